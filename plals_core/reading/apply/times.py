"""From the columns of times, dates and statuses to each cell's age and whether it is a suspension."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.calendar import SECONDS_IN
from plals_core.data.log import Log
from plals_core.data.records import Records
from plals_core.options import ignored
from plals_core.reading.cells.shapes import Cells
from plals_core.reading.cells.table import Column, Table, row_list
from plals_core.reading.cells.units import unit_of
from plals_core.reading.options import Options
from plals_core.reading.roles import Roles
from plals_core.reading.values.dates import covering, read_dates
from plals_core.reading.values.glance import keeping
from plals_core.reading.values.numbers import HOW_TO_SUSPEND, IF_ABSENT, Values, read_numbers
from plals_core.remedies import spell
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
    said = {"start": "Systems started at", "entry": "Watching began at", "as_of": "Empty times were last seen at"}
    for option, _, value in (column.name.partition("=") for column in columns if column.place < 0):
        table.notes.append(f"{said[option]} {value}.")
    for column in roles.entry:
        if column.kind == "date" and not roles.dated:
            table.stop(f"{column} says when watching began as a date, but the times are ages. Give it as an age too.")
    # An upper bound that is missing or infinite leaves the failure open.
    cells = [keeping(c, "number", "date", "text") if roles.last_working and c in roles.times else c for c in columns]
    if roles.dated:
        found = read_dates(table, cells, options.dayfirst, roles.start)
        events = [each for column, each in zip(columns, found, strict=True) if column in roles.times + roles.start]
        for column in set(roles.as_of) - set(roles.times):
            last_seen = found[columns.index(column)]
            last_seen.values = covering(last_seen, events)
    else:
        meanings = dict.fromkeys(roles.entry, "the age at which watching began, or 0 if that was from new")
        meanings |= dict.fromkeys(roles.start, "the reading at which the system started")
        found = read_numbers(table, cells, options.decimal, meanings)
    return dict(zip(columns, found, strict=True))


def read_times(
    table: Table, roles: Roles, options: Options, parsed: dict[Column, Values], says_running: dict[int, Flags]
) -> Times:
    """``says_running`` is for each status, by its place."""
    if roles.dated:
        unit = target_unit(table, ["days"], options.unit, roles.times)
        scale = SECONDS_IN[unit or "days"]  # dates are parsed as seconds
    else:
        unit, scale = to_one_unit(table, roles, options, list(parsed.values())), 1.0
    if options.dayfirst is not None:
        table.cautions.extend(ignored("the times are not dates.", dayfirst=not roles.dated))
    statuses = [says_running[column.place] for column in roles.status]
    sheet = _Sheet(table, roles, options, parsed, statuses, scale)

    ages, running, absent = map(np.column_stack, zip(*map(sheet.component, range(len(roles.times))), strict=True))
    entry = sheet.entry()
    times = Times(
        ages,
        running,
        sheet.values(roles.start) / scale if roles.start else None,
        unit,
        absent,
        last_seen=sheet.since_start(roles.as_of),
        last_working=sheet.since_start(roles.last_working or roles.span_start, "a later one, or the start itself"),
        entry=entry,
    )
    for column in roles.system_status:
        _check_system_status(table, column, times, says_running[column.place])
    return times


@dataclass(frozen=True)
class _Sheet:
    """The parsed columns. An ``index`` picks one column of times, and the column that goes with it in each role."""

    table: Table
    roles: Roles
    options: Options
    parsed: dict[Column, Values]
    statuses: list[Flags]  # whether each says "running"
    scale: float  # the parsed values in one unit of time

    def values(self, columns: list[Column]) -> Floats:
        return np.column_stack([self.parsed[column].values for column in columns])

    def component(self, index: int) -> tuple[Floats, Flags, Flags]:
        """Its column of `Times`' values, running and absent."""
        roles, column = self.roles, self.roles.times[index]
        values, running = self.parsed[column].values, self.parsed[column].marked
        empty = np.isnan(values)
        if self.statuses:
            self._check_status(index, empty, running)
            running = running | self.statuses[index]
        absent = empty & ~running & _says_nothing(column) & (not roles.last_working)
        if roles.last_working:
            self._check_last_working(index, values, ~(running | empty))

        if roles.as_of:
            values, running = self._or_last_seen(index, values), running | empty
        elif roles.last_working:
            values, running = np.where(empty, self.parsed[roles.last_working[index]].values, values), running | empty
        if roles.start:
            values = self._less_start(index, values, empty)

        what = "between failures" if self.options.gaps else "ages since the system started"
        self.table.refuse(column, values < 0, f"is negative. Times are {what}.")
        self.table.refuse(column, np.isinf(values), "is too large. Check the number and its unit.")
        return values / self.scale + 0.0, running & ~np.isnan(values), absent  # adding zero turns -0 into 0

    def _check_status(self, index: int, empty: Flags, marked: Flags) -> None:
        column, status, refuse = self.roles.times[index], self.roles.status[index], self.table.refuse
        stated = ~status.blank | self.statuses[index]
        failed = stated & ~self.statuses[index]
        refuse(column, marked & failed, f"is marked as still running, but {status} says that it failed.")
        refuse(column, empty & failed, f"has no time, but {status} says that it failed. Give the time.")
        refuse(status, ~(stated | empty | marked), "is empty. Write F for a failure or S for a suspension.")

    def _check_last_working(self, index: int, values: Floats, failed: Flags) -> None:
        table, column, before = self.table, self.roles.times[index], self.roles.last_working[index]
        lower = self.parsed[before].values
        table.refuse(before, failed & (lower > values), f"comes after the failure in {column}. Correct one of them.")
        unbounded = failed & np.isnan(lower)
        if not self.options.blank_is_exact:
            problem = "is empty. Write 0 for a failure before the first inspection, or its own time if that is exact."
            table.refuse(before, unbounded, problem)
        if unbounded.any():
            table.notes.append(f"Read as exact, since {before} is empty: {row_list(table.rows[unbounded])}.")

    def _or_last_seen(self, index: int, values: Floats) -> Floats:
        """The values, with the time that the system was last seen for those that are empty."""
        column, seen = self.roles.times[index], self.roles.as_of[index]
        last = self.parsed[seen].values
        if not self.roles.dated:  # either may have passed through single precision, or a change of unit
            latest = np.fmax.reduce([self.parsed[other].values for other in self.roles.times])
            last = np.where(np.abs(latest - last) <= np.finfo(np.float32).eps * last, np.fmax(latest, last), last)
        if seen.place < 0:  # one time for all, from an option
            self.table.refuse(column, values > last, f"comes after {seen.name}. Give the end of the whole record.")
        values = np.where(np.isnan(values), last, values)
        self.table.refuse(seen, np.isnan(values), f"is empty, and so is {column}. Say when it was last seen running.")
        return values

    def _less_start(self, index: int, values: Floats, empty: Flags) -> Floats:
        start, refuse = self.roles.start[index], self.table.refuse
        refuse(start, np.isnan(self.parsed[start].values), "is empty. Say when the system started.")
        ages = values - self.parsed[start].values
        if self.roles.as_of:
            refuse(self.roles.as_of[index], empty & (ages < 0), f"comes before its start in {start}.")
        refuse(self.roles.times[index], ages < 0, f"comes before its start in {start}. Correct one of them.")
        return ages

    def since_start(self, columns: list[Column], remedy: str | None = None) -> Floats | None:
        """These columns as ages. Given a ``remedy``, one that is negative is refused."""
        if not columns:
            return None
        ages = self.values(columns)
        if self.roles.start:
            ages = ages - self.values(self.roles.start[: len(columns)])
        if remedy:
            for column, negative in zip(columns, (ages < 0).T, strict=True):
                self.table.refuse(column, negative, f"comes before the system started. Give {remedy}.")
        return ages / self.scale

    def entry(self) -> Floats | None:
        """A system that started after watching began was watched from new."""
        ages = self.since_start(self.roles.entry, None if self.roles.start else "the age at which watching began")
        if ages is None:
            return None
        if np.isnan(ages).any():
            self.table.notes.append(f"An empty cell in {self.roles.entry[0]} was read as watched from new.")
        return np.fmax(ages, 0)


def _says_nothing(column: Column) -> Flags:
    if column.cells.dtype != object:
        return column.blank
    return column.blank | pd.Series(column.cells).isin(["-", "--", "–", "—"]).to_numpy()


def _check_system_status(table: Table, column: Column, times: Times, running: Flags) -> None:
    """One status for several times cannot say which is the suspension, so it may only agree with them."""
    table.refuse(
        column,
        running & ~(times.running | np.isnan(times.values)).any(axis=1),
        "says that the system is still running, but not which components are. Write their ages with a plus sign, such "
        "as 250+, or put a status column beside each time.",
    )


def to_one_unit(table: Table, roles: Roles, options: Options, parsed: list[Values]) -> str | None:
    """Convert the values in place, and return their unit."""
    parts: list[tuple[Values, str, Ints]] = []
    for result in parsed:
        stated = list(result.units)
        for column in roles.unit if result.column.place >= 0 else []:
            codes, names = column.groups
            known = np.array([unit_of(name) or "" for name in names[:1000]])
            table.refuse(column, np.isin(codes, np.flatnonzero(known != ""), invert=True), "is not a unit of time.")
            stated = [(str(unit), np.flatnonzero(known[codes] == unit)) for unit in dict.fromkeys(known[::-1])] + stated
        if result.column.place in roles.units:
            stated.insert(0, (roles.units[result.column.place], np.arange(len(result.values))))
        taken = np.isnan(result.values)
        for unit, places in reversed(stated):  # a cell's own unit comes before its row's, and that before the header's
            places = places[~taken[places]]
            taken[places] = True
            parts += [(result, unit, places)] if places.size else []
        if result.units:
            _check_bare_numbers(table, options, result, ~taken & (result.values != 0))
    units = list(dict.fromkeys(unit for _, unit, _ in parts))
    target = target_unit(table, units, options.unit, list(dict.fromkeys(result.column for result, _, _ in parts)))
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


def target_unit(table: Table, units: list[str], wanted: str | None, columns: list[Column]) -> str | None:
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
    log: Log | None = None  # the whole history, if anything was repaired
    unit: str | None = None
