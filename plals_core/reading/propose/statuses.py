"""Status columns: which they are, and which of their cells mean a failure."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from plals_core.data.mapping import ANY_OTHER, FAILURE, NO_SAY, NO_STOP, RUNNING, Entry
from plals_core.reading.cells.folding import Vocabulary, fold
from plals_core.reading.cells.shapes import as_text, code, kind_of, plain, says_running
from plals_core.reading.cells.table import Column, Table, listed, shorten
from plals_core.reading.options import Options
from plals_core.reading.roles import Roles
from plals_core.reading.vocabulary import words
from plals_core.reading.vocabulary.headers import heading
from plals_core.remedies import spell
from plals_core.wording import listing

Meanings = dict[Column, dict[str, Entry]]

_YES = Vocabulary("1 yes y true t ja wahr oui vrai si sim да 是")
_NO = Vocabulary("0 no n false nein falsch non faux nao нет 否")
_NEGATION = Vocabulary("not non no un")
_MOST_CODES = 20


def codes(column: Column) -> set[str]:
    return {code(cell) for cell in set(column.sample) if kind_of(cell) != "missing"}


def is_flag(column: Column) -> bool:
    """Whether a column holds only yes and no in some spelling, or only 1 and 2."""
    found = codes(column)
    return bool(found) and (all(word in _YES or word in _NO or word == "f" for word in found) or found == {"1", "2"})


def is_status(column: Column) -> bool:
    header, found = heading(column), codes(column)
    if column.kind == "date" or header.has(words.NOTE) or header.so_far or not found:
        return False
    worded = [word for word in found if says_running(word) is not None]
    if column.kind == "number":
        if header.timed or header.last_seen:
            return False
        if header.has(words.STATUS) or (header.has(words.SURVIVAL) and found <= {"0", "1", "2", "-1"}):
            return True
        if header.has(words.IDENTIFIER) or header.gaps or "failures" in header.stem:
            return False
        return (header.has(words.FAILURE, words.INDICATOR) or header.phrase == "f s") and found <= {"0", "1", "2", "-1"}
    if header.has(words.STATUS):
        return True
    if header.has(words.FAILURE, words.SURVIVAL, words.INDICATOR) and not header.timed:
        return is_flag(column) or bool(set(worded) - {"r"})
    # Under any other header only words count, and "R" or "F" alone could be a side or a sex.
    return len(worded) == len(found) and (
        found == {"f", "s"} or any(says_running(word) is False for word in found - {"f"})
    )


def is_yes(cell: str) -> bool | None:
    return True if code(cell) in _YES else False if code(cell) in _NO else None


def codes_given(values: Iterable[Any]) -> dict[str, str]:
    """As they are compared, and as they were written."""
    return {code(as_text(plain(value))): as_text(plain(value)) for value in values}


def stated_meanings(table: Table, options: Options) -> Meanings:
    given, found = options.meanings or {}, {}
    if not isinstance(given, Mapping) or not all(isinstance(each, Mapping) for each in given.values()):
        table.stop(f"meanings is {given!r}. Give it as in {spell('meanings', {'Status': {'Cancelled': NO_STOP}})}.")
    for name, own in given.items():
        column = table.find("meanings", [name])[0]
        found[column] = {as_text(plain(value)): Entry(meaning, True) for value, meaning in own.items()}
        present = set(map(code, column.groups[1]))
        for value in found[column]:
            if code(value) not in present and value != ANY_OTHER and not value.startswith("="):
                table.stop(f'a meaning is given for "{shorten(value)}", but {column} holds only {listed(column)}.')
    return found


def of_lives(table: Table, roles: Roles, options: Options) -> Meanings:
    """An empty cell says nothing, unless all the others hold a failure code."""
    columns, given = [*roles.status, *roles.system_status], codes_given(options.failure_code)
    for column in columns:
        if len(column.groups[1]) > 50 * _MOST_CODES:
            table.stop(f"column {column} has too many different values to be a status. Name another as the status.")
    present = {code(cell) for column in columns for cell in column.groups[1]} - {""}
    if missing := sorted(given.keys() - present):
        table.stop(
            f"no status is {listing(missing)}, the failure code given. They are "
            f"{listing(sorted(map(shorten, present)), _MOST_CODES)}."
        )

    def is_running(column: Column, cell: str) -> bool | None:
        if not given:
            return _meaning(column, code(cell), present)
        return None if kind_of(cell) == "missing" else code(cell) not in given

    found: Meanings = {}
    for column in columns:
        said = {cell: is_running(column, cell) for cell in column.groups[1] if cell}
        found[column] = {
            cell: Entry(RUNNING if each else FAILURE, bool(given)) for cell, each in said.items() if each is not None
        }
        found[column][""] = Entry(RUNNING, True) if given and present <= given.keys() else Entry(NO_SAY, False)
    return found


def says_of_survival(column: Column, cell: str) -> bool | None:
    return _meaning(column, code(cell), codes(column))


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
    header = heading(column)
    survival = header.has(words.SURVIVAL)
    failure = header.has(words.FAILURE) or (
        header.has(words.STATUS) and not survival and not header.has(words.INDICATOR)
    )
    if legend or failure == survival or (word == "1" and "2" in present):
        return None
    return false == (failure != header.has(_NEGATION))
