"""What a status means in a repair log: a kind of work, or a part's new state."""

import re
from typing import Any

import numpy as np

from plals_core.arrays import Ints
from plals_core.kernels.walk import FAILURE, OTHER, PLANNED
from plals_core.reading.cells import log_words as vocabulary
from plals_core.reading.cells import words
from plals_core.reading.cells.shapes import as_text, plain
from plals_core.reading.cells.table import Column, Table, shorten
from plals_core.reading.cells.words import Vocabulary, fold
from plals_core.reading.options import Options
from plals_core.reading.values.statuses import code, listed
from plals_core.remedies import spell
from plals_core.wording import listing

# Beside the kinds of stop: planned work that may or may not renew the part, the end of a system's record, a part's
# coming back, and a status that is not understood.
UPKEEP, END, BACK, UNKNOWN = range(OTHER + 1, OTHER + 5)
MOST_STATUSES = 40
_MOST_WORDS = 5  # in a status. More are a remark, which may mention anything


def _has(cell: str, *vocabularies: Vocabulary) -> bool:
    found = re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", cell[:200])))
    return len(found) <= _MOST_WORDS and any(word in each for word in found for each in vocabularies)


def kind_of_work(cell: str) -> int:
    is_planned = _has(cell, vocabulary.PLANNED)
    if _has(cell, vocabulary.NEGATION):
        return FAILURE if is_planned else UNKNOWN
    if _has(cell, vocabulary.UNPLANNED):
        return UNKNOWN if is_planned or _has(cell, vocabulary.CHECK) else FAILURE
    if _has(cell, vocabulary.CHECK):
        return OTHER
    if _has(cell, vocabulary.OVERHAUL) or (is_planned and _has(cell, vocabulary.RENEWAL)):
        return PLANNED
    if is_planned:
        return UPKEEP
    return END if ends_a_record(cell) else UNKNOWN


def ends_a_record(cell: str) -> bool:
    return _has(cell, vocabulary.LAST_ROW) and not _has(cell, vocabulary.DOWN, vocabulary.UNPLANNED, vocabulary.PLANNED)


def names_a_renewal(cell: str) -> bool:
    return _has(cell, vocabulary.RENEWAL, vocabulary.REPAIR)


def new_state(cell: str) -> int:
    """BACK, or the kind of stop that begins."""
    work = kind_of_work(cell)
    is_a_stop = work < END or _has(cell, vocabulary.DOWN, vocabulary.NOT_WORKING)
    if is_a_stop and _has(cell, vocabulary.ENDS, vocabulary.FINISHED):
        return BACK
    if is_a_stop:
        return work if work < END else FAILURE
    if _has(cell, vocabulary.NEGATION):
        return FAILURE if _has(cell, vocabulary.WORKING) else UNKNOWN
    return BACK if _has(cell, vocabulary.WORKING) or code(cell) in vocabulary.WORKING else UNKNOWN


def is_open(cell: str) -> bool:
    """Of an order, or in place of the time at which a part was back."""
    return _has(cell, vocabulary.OPEN, vocabulary.GUESSED, vocabulary.DOWN)


def holds_progress(column: Column) -> bool:
    """Whether it says only which orders are open and which are closed."""
    cells = set(column.sample)
    return column.kind == "text" and all(_has(cell, vocabulary.OPEN, vocabulary.CLOSED) for cell in cells)


def read_work(table: Table, column: Column, options: Options, are_states: bool) -> Ints:
    """What each row is."""
    rows, cells = column.groups
    if len(cells) > MOST_STATUSES and not options.failure_code:
        table.stop(
            f"column {column} has too many different values to be the kind of work. "
            f"Name each that means a failure with {spell('failure_code', 'VALUE')}, or "
            f"{options.set_aside('status', column.name)}."
        )
    failure_codes = _present(table, column, "failure_code", options.failure_code)
    planned_codes = _present(table, column, "planned_code", options.planned_code)
    for both in failure_codes & planned_codes:
        table.stop(f"{shorten(both)} is given as a failure code and as a planned code. Give it once.")

    def meaning(cell: str) -> int:
        usual = new_state(cell) if are_states else kind_of_work(cell)
        if code(cell) in failure_codes | planned_codes:
            return FAILURE if code(cell) in failure_codes else PLANNED
        if usual in (END, BACK):
            return usual
        if failure_codes:
            return OTHER
        return UNKNOWN if planned_codes and usual in (PLANNED, UPKEEP) else usual

    meanings = np.array(list(map(meaning, cells)))
    if are_states and BACK not in meanings and np.count_nonzero(meanings == OTHER) == 1:
        meanings[meanings == OTHER] = BACK
    if (meanings == UNKNOWN).any():
        unknown = listing(
            [f'"{shorten(cell)}"' if cell else "an empty cell" for cell in cells[meanings == UNKNOWN]], 12
        )
        table.stop(
            f"in column {column}, it is not clear whether {unknown} is a failure. The column holds {listed(column)}. "
            f"Name each value that means a failure with {spell('failure_code', 'VALUE')}, and each that means a "
            f"planned replacement with {spell('planned_code', 'VALUE')}. Any other is then a stop that renews nothing. "
            f"If every row is a failure, {options.set_aside('status', column.name)}."
        )
    return meanings[rows]


def _present(table: Table, column: Column, option: str, values: tuple[Any, ...]) -> set[str]:
    given = {code(as_text(plain(value))) for value in values}
    if given and not given & set(map(code, column.groups[1])):
        table.stop(
            f"no status is {listing(sorted(given))}, the {option} given. Column {column} holds {listed(column)}."
        )
    return given


def is_general(column: Column) -> bool:
    """Whether its header could be that of any kind of work. False for "Failure type", whose rows are all failures."""
    header = column.header
    return header.has(vocabulary.KIND) and ("event" in header.stem or not header.has(words.FAILURE, words.CAUSE))
