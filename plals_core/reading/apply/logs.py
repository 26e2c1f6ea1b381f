"""Tables in which each row says how a whole system stood: over a span of age, or at an inspection."""

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.records import Records
from plals_core.limits import ON_EDGE
from plals_core.reading.apply.times import Fleet, Times
from plals_core.reading.cells.shapes import Cells
from plals_core.reading.cells.table import Table, check_size
from plals_core.reading.options import Options
from plals_core.reading.roles import Roles
from plals_core.reading.values.names import name_rows
from plals_core.reading.values.numbers import read_numbers
from plals_core.remedies import spell


def read_spans(table: Table, roles: Roles, options: Options, times: Times) -> Fleet:
    """Each row is a span that ends in a failure or does not, as in R's counting-process form."""
    assert times.last_working is not None
    begin, end = times.last_working[:, 0], times.values[:, 0]
    table.refuse(roles.span_start[0], ~(begin <= end), f"is empty, or comes after {roles.times[0]}. Correct the span.")
    codes, names, order, first, size = _in_order(table, roles, options, "a span of age", end, begin)
    begin, end, failed = begin[order], end[order], ~times.running[order, 0]
    problem = (
        "is not where the system's row before it stops. Its failures are unknown across a gap: end its record there."
    )
    table.refuse(roles.span_start[0], order[~first & ~np.isclose(begin, np.roll(end, 1), ON_EDGE - 1, 0)], problem)
    if roles.dated and not roles.start:
        table.notes.append("Each system was taken to be new at the start of its first span.")
        begin, end = (ages - begin[first][codes[order]] for ages in (begin, end))
    so_far = np.cumsum(failed)
    so_far -= (so_far - failed)[first][codes[order]]
    table.refuse(
        roles.times[0], order[so_far > size], f"is one failure more than {spell('n_components', size)} allows."
    )
    if begin[first].any():
        table.notes.append(
            "A system whose first span starts after zero was taken to have all its components working then."
        )
    last = np.roll(first, -1)
    records = _records(table, codes[order], so_far, failed.astype(np.int64), end, last & ~failed, size)
    return Fleet(records._replace(entry=begin[first]), names, size, "start and stop", codes, False)


def read_inspections(table: Table, roles: Roles, options: Options, times: Times) -> Fleet:
    """Each row is a visit, with the number of components that had failed by then."""
    (column,), ages = roles.failed_so_far, times.values[:, 0]
    if len(roles.times) > 1 or not roles.system or roles.status or roles.last_working or times.running.any():
        table.stop(
            f"with {column}, each row is an inspection, and needs only the system's name and one time. Set any status "
            f"or other time aside with {spell('ignore', 'COLUMN')}."
            + ("" if roles.system else f" Name the systems' column with {spell('system', 'COLUMN')}.")
        )
    (tally,) = read_numbers(table, [column], options.decimal, {column: "how many had failed by then"})
    codes, names, order, first, size = _in_order(table, roles, options, "an inspection", ages, tally.values)
    wrong = ~((tally.values >= 0) & (tally.values <= size) & (tally.values % 1 == 0)) | tally.marked
    table.refuse(column, wrong, f"is not a whole number from 0 to {size}. Give the components found failed.")
    ages, so_far = ages[order], tally.values[order].astype(np.int64)
    before, new = np.where(first, 0, np.roll(ages, 1)), so_far - np.where(first, 0, np.roll(so_far, 1))
    problem = "is less than at the inspection before. Give the running total, and end a record at its first repair."
    table.refuse(column, order[new < 0], problem)
    table.refuse(
        column, order[~first & (new > 0) & (ages == before)], "differs from another row for the same inspection."
    )
    records = _records(table, codes[order], so_far, new, ages, np.roll(first, -1), size, before)
    places = np.arange(len(ages)) - np.flatnonzero(first)[codes[order]]
    check_size(table.name, len(names), int(places.max()) + 1)
    visits = np.full((len(names), places.max() + 1), np.nan)
    visits[codes[order], places] = ages
    return Fleet(records._replace(visits=visits), names, size, "inspection log", codes, False)


def _in_order(
    table: Table, roles: Roles, options: Options, what: str, ages: Floats, second: Floats
) -> tuple[Ints, Cells, Ints, Flags, int]:
    """Each row's system, their names, the rows by system and age, which of those are firsts, and the components."""
    table.refuse(roles.times[0], np.isnan(ages), f"is empty, but each row is {what}. Give its time.")
    if options.n_components is None:
        table.stop(f"each row is {what}. Give the number of components in a system with {spell('n_components', 'J')}.")
    codes, names = name_rows(table, roles.system)
    order = np.lexsort((second, ages, codes))
    return codes, names, order, np.diff(codes[order], prepend=-1) > 0, options.n_components


def _records(
    table: Table,
    codes: Ints,
    so_far: Ints,
    new: Ints,
    ages: Floats,
    ending: Flags,
    size: int,
    before: Floats | None = None,
) -> Records:
    """From rows in order, each of which brings ``new`` failures. After one that is ``ending``, the rest run on."""
    shape = int(codes[-1]) + 1, min(size, int(so_far.max()) + 1)
    check_size(table.name, *shape)
    times, lower, running = np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape, bool)
    rows = np.repeat(np.arange(len(new)), new)
    places = codes[rows], so_far[rows] - np.cumsum(new)[rows] + np.arange(len(rows))
    times[places], lower[places] = ages[rows], np.nan if before is None else before[rows]
    ending = ending & (so_far < size)
    times[codes[ending], so_far[ending]], running[codes[ending], so_far[ending]] = ages[ending], True
    return Records(times, running, last_working=lower)
