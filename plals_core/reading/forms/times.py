"""From the columns of times, dates and statuses to each cell's age and whether it is a suspension."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.records import Records
from plals_core.options import ignored
from plals_core.reading.cells.shapes import Cells
from plals_core.reading.cells.table import Column, Table, row_list
from plals_core.reading.cells.units import SECONDS_IN, unit_of
from plals_core.reading.columns.cast import Roles
from plals_core.reading.options import Options, spell
from plals_core.reading.values.dates import read_dates
from plals_core.reading.values.glance import keeping
from plals_core.reading.values.numbers import HOW_TO_SUSPEND, IF_ABSENT, Values, read_numbers
from plals_core.reading.values.statuses import read_status
from plals_core.wording import listing


@dataclass(frozen=True)
class Times:
    """One row for each of the table's, and one column for each column of times. An empty time is NaN."""

    values: Floats
    running: Flags
    starts: Floats | None  # in the unit of the ages, from any zero
    unit: str | None
    absent: Flags  # the cell gave no time, and no status or word said that its component was running
    last_seen: Floats | None = None  # these three are ages too
    last_working: Floats | None = None  # or where a row is a span, its start
    entry: Floats | None = None  # one column

    def take(self, rows: Flags | Ints) -> "Times":
        return replace(self, **{name: part[rows] for name, part in vars(self).items() if isinstance(part, np.ndarray)})  # type: ignore[arg-type]


def parse(table: Table, roles: Roles, options: Options) -> dict[Column, Values]:
    columns = list(
        dict.fromkeys([*roles.times, *roles.start, *roles.as_of, *roles.last_working, *roles.span_start, *roles.entry])
    )
    for column in roles.entry:
        if column.kind == "date" and not roles.dated:
            table.stop(f"{column} says when watching began as a date, but the times are ages. Give it as an age too.")
    # An upper bound that is missing or infinite leaves the failure open.
    cells = [keeping(c, "number", "date", "text") if roles.last_working and c in roles.times else c for c in columns]
    found = read_dates(table, cells, options.dayfirst) if roles.dated else read_numbers(table, cells, options.decimal)
    return dict(zip(columns, found, strict=True))


def read_times(table: Table, roles: Roles, options: Options, parsed: dict[Column, Values]) -> Times:
    if roles.dated:
        unit: str | None = _target_unit(table, ["days"], options.unit, roles.times)
    else:
        unit = _to_one_unit(table, roles, options, list(parsed.values()))
    if options.dayfirst is not None:
        table.cautions.extend(ignored("the times are not dates.", dayfirst=not roles.dated))
    statuses = read_status(table, roles.status, options.failure_code) if roles.status else []
    ages, suspensions, absences = [], [], []
    for index, column in enumerate(roles.times):
        values, running = parsed[column].values, parsed[column].marked
        empty = np.isnan(values)
        if statuses:
            status, stated = roles.status[index], ~roles.status[index].blank | statuses[index]
            failed = stated & ~statuses[index]
            table.refuse(column, running & failed, f"is marked as still running, but {status} says that it failed.")
            table.refuse(column, empty & failed, f"has no time, but {status} says that it failed. Give the time.")
            table.refuse(status, ~(stated | empty | running), "is empty. Write F for a failure or S for a suspension.")
            running = running | statuses[index]
        absences.append(empty & ~running & _says_nothing(column) & (not roles.last_working))
        if roles.last_working:
            before = roles.last_working[index]
            lower, found = parsed[before].values, ~(running | empty)
            table.refuse(before, found & (lower > values), f"comes after the failure in {column}. Correct one of them.")
            if not (before.header.last_working or options.last_working):
                problem = (
                    "is empty. Write 0 for a failure before the first inspection, or its own time if that is exact."
                )
                table.refuse(before, found & np.isnan(lower), problem)
            if (exact := found & np.isnan(lower)).any():
                table.notes.append(f"Read as exact, since {before} is empty: {row_list(table.rows[exact])}.")
            if not roles.as_of:
                values, running = np.where(empty, lower, values), running | empty
        if roles.as_of:
            seen = roles.as_of[index]
            last = parsed[seen].values
            latest = np.fmax.reduce([parsed[other].values for other in roles.times])
            if roles.dated:  # a date with no time of day covers any failure on that day
                last = np.where((last % 86400 == 0) & (latest // 86400 == last // 86400), latest, last)
            else:  # either may have passed through single precision, or a change of unit
                last = np.where(np.abs(latest - last) <= np.finfo(np.float32).eps * last, np.fmax(latest, last), last)
            if seen.place < 0:
                table.refuse(column, values > last, f"comes after {seen.name}. Give the end of the whole record.")
            values, running = np.where(empty, last, values), running | empty
            table.refuse(seen, np.isnan(values), f"is empty, and so is {column}. Say when it was last seen running.")
        if roles.start:
            start = roles.start[index]
            table.refuse(start, np.isnan(parsed[start].values), "is empty. Say when the system started.")
            values = values - parsed[start].values
            if roles.as_of:
                table.refuse(roles.as_of[index], empty & (values < 0), f"comes before its start in {start}.")
            table.refuse(column, values < 0, f"comes before its start in {start}. Correct one of them.")
        what = "between failures" if options.gaps else "ages since the system started"
        table.refuse(column, values < 0, f"is negative. Times are {what}.")
        table.refuse(column, np.isinf(values), "is too large. Check the number and its unit.")
        ages.append(values / SECONDS_IN[unit or "days"] if roles.dated else values + 0.0)
        suspensions.append(running & ~np.isnan(values))
    scale = SECONDS_IN[unit or "days"] if roles.dated else 1.0
    starts = np.column_stack([parsed[column].values for column in roles.start]) if roles.start else None

    def since_start(columns: list[Column], what: str = "") -> Floats | None:
        if not columns:
            return None
        found = np.column_stack([parsed[column].values for column in columns]) - (
            0 if starts is None else starts[:, : len(columns)]
        )
        for column, wrong in zip(columns, (found < 0).T, strict=True):
            table.refuse(column, wrong & bool(what), f"comes before the system started. Give {what}.")
        return found / scale

    entry = since_start(roles.entry, "" if roles.start else "the age at which watching began")
    if entry is not None and np.isnan(entry).any():
        table.notes.append(f"An empty cell in {roles.entry[0]} was read as watched from new.")
    times = Times(
        np.column_stack(ages),
        np.column_stack(suspensions),
        None if starts is None else starts / scale,
        unit,
        np.column_stack(absences),
        since_start(roles.as_of),
        since_start(roles.last_working or roles.span_start, "a later one, or the start itself"),
        None if entry is None else np.fmax(entry, 0),
    )
    for column in roles.system_status:
        _check_system_status(table, column, times, options)
    return times


def _says_nothing(column: Column) -> Flags:
    if column.cells.dtype != object:
        return column.blank
    return column.blank | pd.Series(column.cells).isin(["-", "--", "–", "—"]).to_numpy()


def _check_system_status(table: Table, column: Column, times: Times, options: Options) -> None:
    """One status for several times cannot say which is the suspension, so it may only agree with them."""
    (running,) = read_status(table, [column], options.failure_code)
    table.refuse(
        column,
        running & ~(times.running | np.isnan(times.values)).any(axis=1),
        "says that the system is still running, but not which components are. Write their ages with a plus sign, such "
        "as 250+, or put a status column beside each time.",
    )


def _to_one_unit(table: Table, roles: Roles, options: Options, parsed: list[Values]) -> str | None:
    """Convert the values in place, and return their unit."""
    parts: list[tuple[Values, str, Ints]] = []
    for result in parsed:
        stated = list(result.units)
        for column in roles.unit if result.column.place >= 0 else []:
            codes, names = column.groups
            known = np.array([unit_of(name) or "" for name in names[:1000]])
            table.refuse(column, np.isin(codes, np.flatnonzero(known != ""), invert=True), "is not a unit of time.")
            stated = [(str(unit), np.flatnonzero(known[codes] == unit)) for unit in dict.fromkeys(known[::-1])] + stated
        if result.column.header.unit:
            stated.insert(0, (result.column.header.unit, np.arange(len(result.values))))
        taken = np.isnan(result.values)
        for unit, places in reversed(stated):  # a cell's own unit comes before its row's, and that before the header's
            places = places[~taken[places]]
            taken[places] = True
            parts += [(result, unit, places)] if places.size else []
        if result.units:
            _check_bare_numbers(table, options, result, ~taken & (result.values != 0))
    units = list(dict.fromkeys(unit for _, unit, _ in parts))
    target = _target_unit(table, units, options.unit, list(dict.fromkeys(result.column for result, _, _ in parts)))
    for result, unit, places in parts:
        if target is not None and unit != target:
            result.values[places] = result.values[places] * SECONDS_IN[unit] / SECONDS_IN[target]
    return target


def _check_bare_numbers(table: Table, options: Options, result: Values, bare: Flags) -> None:
    """Numbers with no unit, in a column whose other cells have one, are safe only if nothing is converted."""
    units = {unit for unit, _ in result.units}
    if bare.any() and units == {"seconds"} and not options.unit:
        problem = "may be in seconds, or suspended. Write a suspension as 250+, or write the unit in every cell."
        table.refuse(result.column, result.units[0][1], problem)
    if options.unit and units != {unit_of(options.unit)}:
        problem = f"has no unit, though other cells are in {listing(sorted(units))}. Put the unit in the header."
        table.refuse(result.column, bare, problem)


def _target_unit(table: Table, units: list[str], wanted: str | None, columns: list[Column]) -> str | None:
    target = (unit_of(wanted) or wanted) if wanted else next(iter(units), None)
    involved = list(dict.fromkeys([*units, target]))
    if len(involved) == 1:
        return target
    if not all(unit in SECONDS_IN for unit in involved):
        table.stop(f"{listing(involved)} cannot be converted into one another. Give {listing(columns)} in one unit.")
    if not wanted:
        table.stop(
            f"the times in {listing(columns)} are in different units: {listing(units)}. To convert them, with 24 hours "
            f"to a day, give {spell('unit', target)}."
        )
    table.notes.append(f"Times in {listing([unit for unit in units if unit != target])} were converted to {target}.")
    return target


def gaps_or_ages() -> str:
    return f"If they are, give {spell('gaps', True)}. If they are ages since the start, give {spell('gaps', False)}."


def refuse_empty(table: Table, roles: Roles, options: Options, empty: Flags) -> None:
    remedy = f"{HOW_TO_SUSPEND} Or say when it was last seen, with {spell('as_of', 'AGE')}."
    if options.gaps:
        remedy = (
            "Write how long the system had run in that stage with a plus sign, such as 25+, or 0+ if it was stopped."
        )
    elif roles.dated:
        remedy = (
            f"If it is still running, say when it was last seen: a date or a column, with {spell('as_of', 'DATE')}."
        )
    if len(roles.times) > 1:
        remedy += f" {IF_ABSENT}"
    for column, bad in zip(roles.times, empty.T, strict=True):
        if bad.any():
            what = "is empty, and an empty time is not a suspension" if column.blank[bad.argmax()] else "gives no time"
            table.refuse(column, bad, f"{what}. {remedy}")


def warn_of_starts(table: Table, rows: Ints) -> None:
    if rows.size:
        table.warn(
            "staggered-starts",
            f"components of one system start at different times ({row_list(table.rows[rows])}). Each age was counted "
            "from its own start, but the model assumes that they start together.",
        )


class Fleet(NamedTuple):
    """What a form makes of a table."""

    records: Records
    names: Cells | None
    n_components: int
    form: str
    codes: Ints  # the system of each of the table's rows
    positions: bool | None = None  # whether the components' names are places in a system
