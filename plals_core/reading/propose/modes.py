"""What is guessed about a column of modes, once it has been named."""

import re
from collections.abc import Mapping

from plals_core.data.mapping import ANY_OTHER, FAILURE, NO_SAY, NO_START, NO_STOP, Entry
from plals_core.reading.apply.tags import CURRENCY
from plals_core.reading.cells.shapes import Cells, code
from plals_core.reading.cells.table import Column, Table, listed, shorten
from plals_core.reading.options import Options
from plals_core.reading.propose import work
from plals_core.reading.propose.log_meanings import only_says_no_start
from plals_core.reading.propose.statuses import Meanings
from plals_core.reading.roles import Roles
from plals_core.reading.vocabulary import log_words
from plals_core.remedies import spell

_DID_NOT_START = re.compile(r"(fail(s|ed|ure)?.to|no|did.not|would.not|will.not).start|fts", re.IGNORECASE)
_COST = re.compile(r"((total|actual) )?costs?( \(.*\))?", re.IGNORECASE)


def find_cost(table: Table, roles: Roles) -> None:
    if roles.mode and not roles.cost:
        named = [column for column in roles.rest(table) if _COST.fullmatch(column.name) and _holds_money(column)]
        roles.cost = named if len(named) == 1 else []


def _holds_money(column: Column) -> bool:
    return column.kind == "number" or any(map(CURRENCY.search, column.sample))


def meanings_of(roles: Roles, guessed: Meanings, stated: Meanings) -> Meanings:
    """A mode has no say in what its row is, unless it is a failure to start, or plainly no failure at all."""
    said = [entry.value for own in (*guessed.values(), *stated.values()) for entry in own.values()]
    has_kinds = any(meaning in (FAILURE, *work.PLANNED_WORK) for meaning in said)
    found = {column: _meanings_of_codes(column.groups[1], has_kinds) for column in roles.mode}
    for column in stated:
        if column not in found and column not in guessed and only_says_no_start(column, roles, stated):
            found[column] = {ANY_OTHER: Entry(NO_SAY, False)}
    return found


def _meanings_of_codes(cells: Cells, has_kinds: bool) -> dict[str, Entry]:
    found: dict[str, str | None] = {ANY_OTHER: NO_SAY}
    for cell in cells:
        is_planned = work.has(cell, log_words.PLANNED, log_words.OVERHAUL) or code(cell) == "inspection"
        if _DID_NOT_START.fullmatch(cell.strip()):
            found[cell] = NO_START
        elif code(cell) in log_words.CANCELLED:
            found[cell] = NO_STOP
        elif is_planned and not has_kinds:
            found[cell] = work.kind_of_work(cell)
    return {cell: Entry(meaning, False) for cell, meaning in found.items() if meaning}


def names_of(table: Table, roles: Roles, options: Options, saved: dict[str, Entry]) -> dict[str, Entry]:
    """Each code's, for the mapping. Unless it is given one, it is its own."""
    given = {} if options.mode_names is None else options.mode_names
    if not isinstance(given, Mapping) or not all(isinstance(name, str) and name.strip() for name in given.values()):
        table.stop(f"give each code with its name, as in {spell('mode_names', {'Ragging': 'Blockage'})}.")
    if not roles.mode:
        if given:
            table.stop(
                f"{spell('mode_names')} is for a column of modes. Name that too, with {spell('mode', 'COLUMN')}."
            )
        return {}
    (column,) = roles.mode
    found = {code(cell): (cell, Entry(cell, False)) for cell in reversed(column.groups[1]) if cell}
    for value in [value for value in map(str, given) if code(value) not in found and value]:
        table.stop(f'no mode is "{shorten(value)}". The column {column} holds {listed(column)}. Correct it.')
    found |= {code(value): (value, entry) for value, entry in saved.items()}
    found |= {code(str(value)): (str(value), Entry(name.strip(), True)) for value, name in given.items()}
    return dict(sorted(found.values()))
