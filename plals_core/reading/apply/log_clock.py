"""A repair log's columns of times, and the window in the options, in one unit."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.calendar import SECONDS_IN
from plals_core.errors import DataError
from plals_core.options import ignored
from plals_core.reading.apply.times import target_unit, to_one_unit
from plals_core.reading.cells.shapes import kind_of, objects, plain
from plals_core.reading.cells.table import Column, Table, row_list
from plals_core.reading.options import Options
from plals_core.reading.roles import WINDOW, Roles, constant
from plals_core.reading.values.dates import covering, is_to_the_day, read_dates, without_open_marks
from plals_core.reading.values.durations import Lengths, read_lengths
from plals_core.reading.values.numbers import Values, read_numbers
from plals_core.remedies import spell

_DAY, _HOUR = SECONDS_IN["days"], SECONDS_IN["hours"]
_CLOCK_MONTHS = (3, 4, 9, 10, 11)
_USUAL_UNITS = ("seconds", "minutes", "hours", "days", "weeks")
_DOWNTIME = "how long the part was down, or nothing if it still is"


class LogTimes(NamedTuple):
    """For each row: dates in seconds, or ages. What the log does not have is None, and what a row lacks is NaN."""

    stopped: Floats
    restored: Floats | None
    is_running: Flags  # a time between failures that ends a record, such as 250+
    at_midnight: Flags
    window: dict[str, Floats]  # one value, where an option gives it for all
    scale: float  # those in one ``unit``
    unit: str | None
    assumed: float | None  # one downtime for all, in that unit
    step: float | None  # a day in that unit, if the times are dates alone


def read_log_times(table: Table, roles: Roles, options: Options) -> LogTimes:
    restored = next((column for column in roles.restored if not (options.has("downtime") and column.blank.all())), None)
    columns = {"stopped": roles.times[0], "restored": restored}
    columns |= {name: _window_column(table, roles, options, name) for name in WINDOW}
    known = {name: column for name, column in columns.items() if column is not None}
    try:
        parsed, unit = _parse(table, roles, options, known)
    except DataError:
        if restored is not None:
            known["restored"] = without_open_marks(restored)  # it is too slow to do unless needed
        parsed, unit = _parse(table, roles, options, known)
    is_running = parsed["stopped"].marked
    table.refuse(
        roles.times[0], is_running & (not options.gaps), "is marked as still running. A repair log lists only stops."
    )
    if restored is not None:
        parsed["restored"].values[parsed["restored"].marked] = np.nan
    for date, clock in zip(roles.dates_of_day, roles.times_of_day, strict=True):
        time_of_day = read_lengths(table, clock, options.decimal, "a time of day").values
        if (name := "stopped" if date in roles.times else "restored") in parsed:
            parsed[name].values += np.nan_to_num(time_of_day)

    to_the_day = roles.dated and is_to_the_day(parsed["stopped"])
    if roles.downtime:
        per_second = 1.0 if roles.dated else 1 / SECONDS_IN.get(unit or "", np.nan)
        returns = _with_lengths(table, roles, options, parsed, per_second, to_the_day)
        parsed["restored"] = replace(parsed.get("restored", parsed["stopped"]), values=returns)
    values = {name: each.values for name, each in parsed.items()}
    if roles.dated and "as_of" in parsed:
        values["as_of"] = covering(parsed["as_of"], [parsed[name] for name in parsed.keys() - WINDOW])
    scale = SECONDS_IN[unit or "days"] if roles.dated else 1.0
    assumed = _assumed(table, roles, options, unit, "restored" in parsed)
    table.settle()
    stopped = values.pop("stopped")
    back = values.pop("restored", None)
    at_midnight = parsed["stopped"].as_written % _DAY == 0
    return LogTimes(
        stopped, back, is_running, at_midnight, values, scale, unit, assumed, _DAY / scale if to_the_day else None
    )


def from_gaps(table: Table, roles: Roles, options: Options, times: LogTimes, parts: Ints) -> LogTimes:
    """Each row's time is that for which its part ran, from its last return."""
    if roles.restored or (roles.component and "as_of" not in times.window and options.size != 1):
        table.stop(
            "a repair log needs the time of each stop. From times between failures, that takes a column of downtimes "
            f"and not of returns; and for several parts, the age at which the log ends, {spell('as_of', 'AGE')}."
        )
    table.refuse(roles.times[0], times.stopped < 0, "is negative. Times are between failures.")
    down_for = np.zeros(len(parts)) if times.restored is None else times.restored - times.stopped
    after = np.nan_to_num(down_for) + (times.assumed or 0)
    stopped = pd.Series(times.stopped + after).groupby(parts).cumsum().to_numpy() - after
    table.notes.append("Each time was read as that for which the part ran, in the order of the rows.")
    return times._replace(stopped=stopped, restored=None if times.restored is None else stopped + down_for)


def _window_column(table: Table, roles: Roles, options: Options, name: str) -> Column | None:
    """Its column, or one cell for the whole fleet."""
    if columns := getattr(roles, name):
        return columns[0]
    if not options.has(name):
        return None
    column = constant(table, name, getattr(options, name), 1)
    is_a_year = name == "start" and roles.dated and len(column.text[0]) == 4
    if (column.kind == "date") != roles.dated and not is_a_year:
        are, wanted = ("dates", "DATE") if roles.dated else ("ages", "AGE")
        leave_out = ", or leave it out" * (name == "start" and not roles.dated)
        table.stop(f"the times in {roles.times[0]} are {are}. Give {spell(name, wanted)} in that form{leave_out}.")
    said = {"start": "The systems were new at", "entry": "The log begins at", "as_of": "The log ends at"}
    table.notes.append(f"{said[name]} {column.text[0]}.")
    return column


def _parse(
    table: Table, roles: Roles, options: Options, columns: dict[str, Column]
) -> tuple[dict[str, Values], str | None]:
    """Dates as seconds, or ages in the result's unit; and that unit."""
    if roles.dated:
        found = read_dates(
            table, list(columns.values()), options.dayfirst, [columns["start"]] if "start" in columns else []
        )
        return dict(zip(columns, found, strict=True)), target_unit(table, ["days"], options.unit, roles.times)
    meanings = dict.fromkeys(columns.values(), "the system's age at that time")
    found = read_numbers(table, list(columns.values()), options.decimal, meanings)
    table.cautions.extend(ignored("the times are not dates.", dayfirst=options.dayfirst is not None))
    return dict(zip(columns, found, strict=True)), to_one_unit(table, roles, options, found)


def _with_lengths(
    table: Table, roles: Roles, options: Options, parsed: dict[str, Values], per_second: float, to_the_day: bool
) -> Floats:
    """When each part was back. Where a row gives both that and a duration, they must agree."""
    (column,), stopped = roles.downtime, parsed["stopped"].values
    restored = parsed["restored"].values if "restored" in parsed else None
    written = read_lengths(table, column, options.decimal, _DOWNTIME)
    bare = ~written.in_seconds & (written.values > 0)
    unit = roles.units.get(column.place)
    size = _unit_size(table, roles, unit, per_second, written, None if restored is None else restored - stopped, bare)
    if written.in_seconds.any() and np.isnan(per_second):
        _ask_for_the_ages_unit(table, roles)
    lengths = np.where(written.in_seconds, written.values * per_second, written.values * size)
    if restored is None:
        return stopped + lengths

    rounding = np.where(written.in_seconds, np.nan_to_num(60 * per_second), size * _last_digit(written.values[bare]))
    slack = rounding + _DAY * to_the_day + 1e-3 * lengths
    problem = f"disagrees with {roles.times[0]} and {roles.restored[0]}. Correct it, or "
    misfit = np.abs(restored - stopped - lengths)
    wrong = misfit > slack
    if (
        roles.dated
        and (by_clocks := wrong & (np.abs(misfit - _HOUR) <= slack) & _may_change_clocks(stopped, restored)).any()
    ):
        table.notes.append(
            f"Across a change of the clocks, and so an hour from its dates: {row_list(table.rows[by_clocks])}."
        )
        has_no_zone = np.equal(parsed["stopped"].ahead, parsed["restored"].ahead)
        restored, wrong = np.where(by_clocks & has_no_zone, stopped + lengths, restored), wrong & ~by_clocks
    wrong &= restored >= stopped
    table.refuse(column, wrong, f"{problem}{options.set_aside('downtime', column.name)}.")
    # A duration is finer than a date alone. With no return the order is open, and its duration is only that so far.
    return np.where(to_the_day & (restored >= stopped) & (lengths > 0), stopped + lengths, restored)


def _may_change_clocks(stopped: Floats, restored: Floats) -> Flags:
    """Whether each stop touches a month in which summer time begins or ends somewhere."""
    first, last = (np.nan_to_num(each).astype("datetime64[s]").astype("datetime64[M]") for each in (stopped, restored))
    months_to_wait = (np.subtract.outer(_CLOCK_MONTHS, first.astype(np.int64) + 1) % 12).min(axis=0)
    return months_to_wait <= (last - first).astype(np.int64)


def _last_digit(values: Floats) -> float:
    return next((10.0**-digits for digits in range(4) if (np.round(values, digits) == values).all()), 1e-3)


def _unit_size(
    table: Table, roles: Roles, unit: str | None, per_second: float, written: Lengths, spans: Floats | None, bare: Flags
) -> float:
    """Of the durations that have no unit of their own, in the parsed values."""
    (column,) = roles.downtime
    if not bare.any() or (np.isnan(per_second) and unit in (None, roles.units.get(roles.times[0].place))):
        return 1.0
    if np.isnan(per_second):
        _ask_for_the_ages_unit(table, roles)
    if unit in SECONDS_IN:
        return SECONDS_IN[unit or ""] * per_second
    if spans is not None and (both := bare & (spans > 0)).any():
        ratio = np.median(spans[both] / written.values[both])
        return min((SECONDS_IN[each] * per_second for each in _USUAL_UNITS), key=lambda size: abs(np.log(size / ratio)))
    table.ask(
        f"the durations in {column} have no unit of time. Put it in the header, or give it after the column's name, as "
        f"in {spell('downtime', f'{column.name} (minutes)')}."
    )
    return 1.0


def _ask_for_the_ages_unit(table: Table, roles: Roles) -> None:
    table.stop(
        f"the downtimes have a unit of time, but the ages in {roles.times[0]} have none that they can be converted to. "
        f"Give the ages' own, as in {spell('unit', 'hours')}, or give both in one unit."
    )


def _assumed(table: Table, roles: Roles, options: Options, unit: str | None, has_returns: bool) -> float | None:
    value: Any = options.downtime
    if value is None or roles.downtime:
        return None
    cell = plain(value)
    if isinstance(cell, str) and kind_of(cell) == "number" and cell.replace(".", "", 1).isdecimal():
        cell = float(cell)
    one = Column("downtime", -1, objects([cell]) if isinstance(cell, str) else np.array([cell]), named=False)
    try:
        (length,), (in_seconds,) = read_lengths(table.quiet(), one, ".", _DOWNTIME)
    except DataError:
        length, in_seconds = np.nan, False
    if np.isnan(length):
        table.stop(f"downtime is {value!r}. Give a column, or one time of zero or more, as in {spell('downtime', 14)}.")
    if in_seconds and unit not in SECONDS_IN:
        _ask_for_the_ages_unit(table, roles)
    length = length / SECONDS_IN[unit or ""] if in_seconds else length
    if has_returns or roles.are_states:
        table.cautions.extend(ignored("the log says when each part was back.", downtime=True))
        return None
    table.notes.append(f"Each part was taken to be down for {length:g} {unit or 'time units'}.")
    return float(length)
