"""Status columns: which they are, and which of their cells mean a failure."""

import re
from typing import Any

import numpy as np

from plals_core.arrays import Flags
from plals_core.reading.cells.shapes import as_text, kind_of, plain, says_running, status_word
from plals_core.reading.cells.table import Column, Table, shorten
from plals_core.reading.cells.words import FAILURE, IDENTIFIER, INDICATOR, NOTE, STATUS, SURVIVAL, Vocabulary, fold
from plals_core.remedies import spell
from plals_core.wording import listing

_YES = Vocabulary("1 yes y true t ja wahr oui vrai si sim да 是")
_NO = Vocabulary("0 no n false nein falsch non faux nao нет 否")
_NEGATION = Vocabulary("not non no un")
_MOST_CODES = 20


def code(cell: str) -> str:
    """A status as it is compared: "Failed." is "failed", and 1.0 is 1."""
    word = status_word(cell)
    if re.fullmatch(r"\d([.,]0*)?(e\+?0+)?", word):
        return word[0]
    return word


def codes(column: Column) -> set[str]:
    return {code(cell) for cell in set(column.sample) if kind_of(cell) != "missing"}


def is_flag(column: Column) -> bool:
    """Whether a column holds only yes and no in some spelling, or only 1 and 2."""
    found = codes(column)
    return bool(found) and (all(word in _YES or word in _NO or word == "f" for word in found) or found == {"1", "2"})


def is_status(column: Column) -> bool:
    header, found = column.header, codes(column)
    if column.kind == "date" or header.has(NOTE) or header.so_far or not found:
        return False
    worded = [word for word in found if says_running(word) is not None]
    if column.kind == "number":
        if header.timed or header.last_seen:
            return False
        if header.has(STATUS) or (header.has(SURVIVAL) and found <= {"0", "1", "2", "-1"}):
            return True
        if header.has(IDENTIFIER) or header.gaps or "failures" in header.stem:
            return False
        return (header.has(FAILURE, INDICATOR) or header.phrase == "f s") and found <= {"0", "1", "2", "-1"}
    if header.has(STATUS):
        return True
    if header.has(FAILURE, SURVIVAL, INDICATOR) and not header.timed:
        return is_flag(column) or bool(set(worded) - {"r"})
    # Under any other header only words count, and "R" or "F" alone could be a side or a sex.
    return len(worded) == len(found) and (
        found == {"f", "s"} or any(says_running(word) is False for word in found - {"f"})
    )


def read_status(table: Table, columns: list[Column], failure_codes: tuple[Any, ...]) -> list[Flags]:
    """For each column, True where the component was still running. An empty cell is False,
    unless all the others hold a failure code."""
    for column in columns:
        if len(column.groups[1]) > 50 * _MOST_CODES:
            table.stop(f"column {column} has too many different values to be a status. Name another as the status.")
    written = [[code(cell) for cell in column.groups[1]] for column in columns]
    present = {word for words in written for word in words} - {""}
    given = {code(as_text(plain(value))) for value in failure_codes}
    if given and not given & present:
        table.stop(f"no status is {listing(sorted(given))}, the failure code given. They are {_shown(present)}.")
    remedy = f"Write F or S, or name each value that means a failure with {spell('failure_code', 'VALUE')}."
    if given:
        remedy = "Write what happened to the component."
    results = []
    for column, words in zip(columns, written, strict=True):
        meanings = [_given(word, given) if given else _meaning(column, word, present) for word in words]
        unknown = np.array([meaning is None and word != "" for meaning, word in zip(meanings, words, strict=True)])
        table.refuse(
            column,
            unknown[column.groups[0]] & (np.cumsum(unknown[column.groups[0]]) == 1),
            f"could mean failed or still running. The column holds {_shown(set(words) - {''})}. {remedy}",
        )
        if given and present <= given:
            meanings = [not word for word in words]
        results.append(np.array([bool(meaning) for meaning in meanings])[column.groups[0]])
    return results


def listed(column: Column) -> str:
    """Its different values, for a message."""
    return listing([f'"{shorten(cell)}"' if cell else "empty cells" for cell in column.groups[1]], _MOST_CODES)


def _shown(words: set[str]) -> str:
    return listing([shorten(word) for word in sorted(words)], _MOST_CODES)


def _given(word: str, failure_codes: set[str]) -> bool | None:
    return None if kind_of(word) in ("empty", "missing") else word not in failure_codes


def _meaning(column: Column, word: str, present: set[str]) -> bool | None:
    """Whether a status means still running, or None if that is not clear."""
    legend = {
        code(value): says_running(meaning)
        for value, meaning in re.findall(r"(\w+) ?[=:] ?((?:not |still |no )?\w+)", fold(column.name[:200]))
    }
    if legend.get(word) is not None:
        return legend[word]
    if len(legend) == 1 and len(present | set(legend)) == 2 and word:
        (other,) = legend.values()
        return None if other is None else not other
    false = word in _NO or (word == "f" and "t" in present)
    if not false and word not in _YES:
        return True if word == "c" and "f" in present else says_running(word)
    header = column.header
    survival = header.has(SURVIVAL)
    failure = header.has(FAILURE) or (header.has(STATUS) and not survival and not header.has(INDICATOR))
    if legend or failure == survival or (word == "1" and "2" in present):
        return None
    return false == (failure != header.has(_NEGATION))
