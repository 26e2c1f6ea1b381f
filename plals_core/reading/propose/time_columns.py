"""Finding the columns that hold the times to failure, where the user has not named them."""

import numpy as np

from plals_core.reading.cells.table import Column, Table, rivals
from plals_core.reading.options import Options
from plals_core.reading.propose.clock import is_date
from plals_core.reading.propose.components import choose_components, is_counter
from plals_core.reading.propose.statuses import is_flag
from plals_core.reading.propose.systems import long_system
from plals_core.reading.roles import Roles
from plals_core.reading.values.glance import are_labels, glance
from plals_core.reading.values.names import has_repeats
from plals_core.reading.vocabulary import words
from plals_core.reading.vocabulary.headers import heading
from plals_core.remedies import spell
from plals_core.wording import listing


def find_times(table: Table, roles: Roles, options: Options, starts: list[Column], ends: list[Column]) -> list[Column]:
    """``starts`` and ``ends`` are the columns that are headed as such."""
    rest = _without(roles.rest(table), starts)
    headed = any(column.named for column in table.columns if column.place)
    possible = [column for column in rest if could_be_time(table, column, headed)]
    possible = _without_labels(table, roles, options, possible, ends)

    # With only ends, either nothing has failed yet, or the end of a record is its time and a status says why it ended.
    only_ends = ends and not _without(possible, ends)
    unfailed = [column for column in _without(rest, ends) if _awaits_failures(column)]
    if only_ends and unfailed and not roles.status:
        return unfailed
    if not only_ends:
        possible = _without(possible, ends)

    dates = [column for column in possible if is_date(column)]
    numbers = _without(possible, dates)
    if not all(map(is_flag, possible)):
        numbers = [column for column in numbers if heading(column).timed or not is_flag(column)]
    counter = _row_counter(numbers, dates)
    chosen = _dates_or_numbers(table, roles, dates, _without(numbers, counter), starts)
    if not chosen:
        table.stop(
            f"none of the columns {table.listing()} is clearly a time to failure. Name the columns of times with "
            f"{spell('time', 'COLUMN')}."
        )
    if len(chosen) > 1:
        chosen = _time_of_long_table(table, roles, options, chosen) or chosen
    return choose_components(table, chosen, _without(rest, counter + ends), options)


def _without(columns: list[Column], others: list[Column]) -> list[Column]:
    return [column for column in columns if column not in others]


def _awaits_failures(column: Column) -> bool:
    return column.kind in ("empty", "missing") and heading(column).has(words.FAILURE)


def _row_counter(numbers: list[Column], dates: list[Column]) -> list[Column]:
    """The first or the last column of numbers, if it only counts the rows and something else could be the time."""
    if len(numbers) < 2 and not dates:
        return []
    return [column for column in numbers[:1] + numbers[-1:] if is_counter(column, numbers)][:1]


def _names_a_failure(column: Column) -> bool:
    return heading(column).has(words.FAILURE, words.COMPONENT) or bool(heading(column).mark)


def _dates_or_numbers(
    table: Table, roles: Roles, dates: list[Column], numbers: list[Column], starts: list[Column]
) -> list[Column]:
    failure_dates = [column for column in dates if _names_a_failure(column)]
    ages = [column for column in numbers if heading(column).timed or heading(column).mark]
    if failure_dates and ages and (starts or roles.start):
        table.stop(
            f"there are both dates ({listing(failure_dates)}) and ages ({listing(ages)}). Choose one kind, as in "
            f"{spell('time', [column.name for column in ages[:4]])}."
        )
    if not numbers:
        return failure_dates or dates
    if failure_dates and not ages:
        return failure_dates
    if any(heading(column).timed or _names_a_failure(column) for column in numbers):
        return numbers
    n_dates = sum(column.kind == "date" for column in roles.rest(table))
    return numbers if n_dates < 2 else []  # two dates may be the record, and the numbers anything


def _without_labels(
    table: Table, roles: Roles, options: Options, columns: list[Column], ends: list[Column]
) -> list[Column]:
    """Where systems span several rows, numbers that name a slot or a pump are no rivals to a column of times."""
    sure = [c for c in columns if heading(c).timed or heading(c).has(words.FAILURE) or is_date(c) or c in ends]
    unsure = [column for column in columns if column not in sure and not heading(column).mark]
    if not (sure and unsure):
        return columns
    labels = [c for c in unsure if heading(c).has(words.COMPONENT) or are_labels(glance(table, c))]
    others = [column for column in roles.rest(table) if column not in sure]
    system = roles.system or long_system(table, others, options, insist=False)
    if system and has_repeats(system[0], share=0.3):
        columns = [column for column in columns if column not in labels + system]
    left = [column for column in columns if column not in ends]
    if len(left) == 1 and left[0] in unsure and (others := [c for c in sure if not heading(c).last_seen]):
        table.stop(
            f"it is not clear whether {left[0]} or {others[0]} holds the times to failure. Name the right one: "
            f"{rivals('time', [*others, left[0]])}."
        )
    return columns


def could_be_time(table: Table, column: Column, headed: bool) -> bool:
    header = heading(column)
    if (
        column.kind not in ("number", "date")
        or header.identifier
        or header.covariate
        or header.has(words.NOTE)
        or header.so_far
    ):
        return False
    if not column.named:
        # Under a header, a nameless first column is an index and a sparse one is a calculation on the side.
        return bool(column.place) and not (headed and (column is table.columns[0] or column.blank.mean() > 0.5))
    counted = header.has(words.COUNT) or header.stem == ("failures",)
    return header.timed or not (counted or (is_order(column) and not header.mark))


def is_order(column: Column) -> bool:
    header = heading(column)
    numbered = header.has(words.FAILURE) and header.has(words.IDENTIFIER)
    return column.kind == "number" and not header.timed and (header.has(words.ORDER) or numbered)


def _time_of_long_table(table: Table, roles: Roles, options: Options, columns: list[Column]) -> list[Column]:
    """Where systems span several rows, the one column that is headed as a time, if it is plain which that is."""
    timed = [
        column
        for column in columns
        if heading(column).timed or heading(column).has(words.FAILURE) or heading(column).gaps
    ]
    timed = [column for column in timed if heading(column).timed or heading(column).gaps] or timed
    if not timed or any(heading(column).mark for column in timed):
        return []
    others = [column for column in roles.rest(table) if column not in timed]
    system = roles.system or long_system(table, others, options, insist=False)
    if not system or not has_repeats(system[0], share=0.3):
        return []
    if len(timed) > 1:  # a patient's age, say, is the same on all their rows
        system_codes = system[0].groups[0]
        first = np.unique(system_codes, return_index=True)[1][system_codes]
        timed = [column for column in timed if (column.cells != column.cells[first]).any()]
    return timed if len(timed) == 1 else []
