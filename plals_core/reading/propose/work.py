"""What a value in a repair log seems to mean: a kind of work, a part's new state, or how its order stands."""

from plals_core.data.mapping import BACK, END, FAILURE, NO_SAY, NO_STOP, OPEN, RENEWAL, STOP, UPKEEP
from plals_core.reading.cells.folding import Vocabulary
from plals_core.reading.cells.shapes import code, words_in
from plals_core.reading.cells.table import Column
from plals_core.reading.vocabulary import log_words, words
from plals_core.reading.vocabulary.headers import heading

MOST_STATUSES = 40
PLANNED_WORK = (RENEWAL, UPKEEP, STOP)


def has(cell: str, *vocabularies: Vocabulary) -> bool:
    return any(word in each for word in words_in(cell) for each in vocabularies)


def kind_of_work(cell: str) -> str | None:
    """A noun counts only as the last word: "Valve check" is work, and "Check valve" is a valve."""
    last = " ".join(words_in(cell)[-1:])
    is_planned = has(cell, log_words.PLANNED)
    if has(cell, log_words.NEGATION):
        return FAILURE if is_planned else None
    if has(cell, log_words.UNPLANNED):
        return None if is_planned or has(cell, log_words.CHECK) else FAILURE
    if has(cell if is_planned else last, log_words.CHECK):
        return STOP
    if has(cell, log_words.OVERHAUL) or (is_planned and has(cell, log_words.RENEWAL)):
        return RENEWAL
    if is_planned:
        return UPKEEP
    return END if ends_a_record(cell) else None


def ends_a_record(cell: str) -> bool:
    return has(cell, log_words.LAST_ROW) and not has(cell, log_words.DOWN, log_words.UNPLANNED, log_words.PLANNED)


def standing(cell: str) -> str | None:
    """Of an order."""
    if has(cell, log_words.NEGATION):
        return None
    if has(cell, log_words.CANCELLED):
        return NO_STOP
    if has(cell, log_words.CLOSED, log_words.ACCEPTED):
        return NO_SAY
    return OPEN if has(cell, log_words.OPEN) else None


def new_state(cell: str) -> str | None:
    """BACK, or the kind of stop that begins."""
    work = kind_of_work(cell)
    if work in (FAILURE, *PLANNED_WORK) or has(cell, log_words.DOWN, log_words.NOT_WORKING):
        return BACK if has(cell, log_words.ENDS, log_words.FINISHED) else FAILURE if work in (None, END) else work
    if has(cell, log_words.NEGATION):
        return FAILURE if has(cell, log_words.WORKING) else None
    return BACK if has(cell, log_words.WORKING) or code(cell) in log_words.WORKING else None


def is_general(column: Column) -> bool:
    """Whether its header could be that of any kind of work. False for "Failure type", whose rows are all failures."""
    header = heading(column)
    return header.has(log_words.KIND) and ("event" in header.stem or not header.has(words.FAILURE, words.CAUSE))


def is_a_status(cell: str) -> bool:
    return bool(kind_of_work(cell) or standing(cell)) or code(cell) in ("yes", "no", "true", "false")


def is_power(column: Column) -> bool:
    return any(has(word, log_words.POWER) for word in column.name.split()) or "%" in column.name
