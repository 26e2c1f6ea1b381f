"""From a repair log's columns of times, and the window in the options, to ages of the systems."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from plals_core.arrays import Flags, Floats, Ints
from plals_core.errors import DataError
from plals_core.options import ignored
from plals_core.reading.cells.shapes import as_text, kind_of, objects, plain
from plals_core.reading.cells.table import Column, Table, row_list
from plals_core.reading.cells.units import SECONDS_IN
from plals_core.reading.columns import log_times
from plals_core.reading.columns.cast import Roles
from plals_core.reading.forms.times import target_unit, to_one_unit
from plals_core.reading.options import Options
from plals_core.reading.values.dates import covering, is_to_the_day, read_dates
from plals_core.reading.values.durations import Lengths, read_lengths
from plals_core.reading.values.numbers import Values, read_numbers
from plals_core.remedies import spell

_DAY, _HOUR = SECONDS_IN["days"], SECONDS_IN["hours"]
_CLOCK_MONTHS = (3, 4, 9, 10, 11)
_WINDOW = ("start", "entry", "as_of")
_USUAL_UNITS = ("seconds", "minutes", "hours", "days", "weeks")
_DOWNTIME = "how long the part was down, or nothing if it still is"


class LogTimes(NamedTuple):
    """For each row, as ages of its system. What the log does not have is None, and what a row lacks is NaN."""

    stopped: Floats
    restored: Floats | None
    assumed: float | None  # one downtime for all
    entry: Floats | None
    as_of: Floats | None
    unit: str | None
    step: float | None  # a day, if the times are dates alone


def ask_for_window(table: Table, roles: Roles, options: Options, has_last_rows: bool) -> None:
    lacking = []
    if roles.dated and not (roles.start or options.has("start")):
        lacking.append(f"when the systems were new, {spell('start', 'DATE')}")
    if not (roles.as_of or options.has("as_of") or has_last_rows):
        lacking.append(f"when the log ends, {spell('as_of', 'DATE' if roles.dated else 'AGE')}")
    if options.n_components is None:
        lacking.append(f"the number of parts in a system, {spell('n_components', 'J')}")
    if lacking:
        table.stop(
            f"this is a repair log, which lists only the stops. Give {'; '.join(lacking)}."
            + options.offer("fleet_size", "N", "Count the systems that had no stop too, with {}.")
            + options.offer(
                "entry", "DATE" if roles.dated else "AGE", "If the log begins after they were new, give {}."
            )
            + "".join(
                f" If no part was put back into service, {options.set_aside(option, column.name)}."
                for option, column in (
                    *(("restored", c) for c in roles.restored),
                    *(("downtime", c) for c in roles.downtime),
                )
            )
        )


def read_log_times(table: Table, roles: Roles, options: Options, systems: Ints) -> LogTimes:
    window = {name: _window_column(table, roles, options, name) for name in _WINDOW}
    columns = {"stopped": roles.times[0], "restored": next(iter(roles.restored), None)} | window
    known = {name: column for name, column in columns.items() if column is not None}
    try:
        parsed, unit = _parse(table, roles, options, known)
    except DataError:
        if "restored" not in known:
            raise
        known["restored"] = log_times.without_open_marks(known["restored"])  # it is too slow to do unless needed
        parsed, unit = _parse(table, roles, options, known)
    table.refuse(roles.times[0], parsed["stopped"].marked, "is marked as still running. A repair log lists only stops.")
    if "restored" in parsed:
        parsed["restored"].values[parsed["restored"].marked] = np.nan
    for date, clock in zip(roles.dates_of_day, roles.times_of_day, strict=True):
        time_of_day = read_lengths(table, clock, options.decimal, "a time of day").values
        parsed["stopped" if date in roles.times else "restored"].values += np.nan_to_num(time_of_day)

    to_the_day = roles.dated and is_to_the_day(parsed["stopped"])
    if roles.downtime:
        per_second = 1.0 if roles.dated else 1 / SECONDS_IN.get(unit or "", np.nan)
        returns = _with_lengths(table, roles, options, parsed, per_second, to_the_day)
        parsed["restored"] = replace(parsed.get("restored", parsed["stopped"]), values=returns)
    values = {name: each.values for name, each in parsed.items()}
    if roles.dated and "as_of" in parsed:
        values["as_of"] = covering(parsed["as_of"], [parsed[name] for name in parsed.keys() - _WINDOW])
    for name, column in window.items():
        if column is not None:
            values[name] = _for_each_row(table, column, values[name], systems, may_be_empty=name == "entry")

    scale = SECONDS_IN[unit or "days"] if roles.dated else 1.0  # the parsed values in one unit of the result
    ages = {name: (each - values.get("start", 0.0)) / scale for name, each in values.items()}
    assumed, step = _assumed(table, roles, options, unit), _DAY / scale if to_the_day else None
    return LogTimes(ages["stopped"], ages.get("restored"), assumed, ages.get("entry"), ages.get("as_of"), unit, step)


def _window_column(table: Table, roles: Roles, options: Options, name: str) -> Column | None:
    """Its column, or one cell for the whole fleet."""
    if columns := getattr(roles, name):
        return columns[0]
    if not options.has(name):
        return None
    cell = plain(getattr(options, name))
    if kind_of(cell) not in ("number", "date"):
        table.stop(f"{name} is {getattr(options, name)!r}. Give a column's header, a date or an age.")
    if (kind_of(cell) == "date") != roles.dated:
        are, wanted = ("dates", "DATE") if roles.dated else ("ages", "AGE")
        leave_out = ", or leave it out" * (name == "start" and not roles.dated)
        table.stop(f"the times in {roles.times[0]} are {are}. Give {spell(name, wanted)} in that form{leave_out}.")
    if isinstance(cell, str) and cell.replace(".", "", 1).isdecimal():
        cell = float(cell)
    said = {"start": "The systems were new at", "entry": "The log begins at", "as_of": "The log ends at"}
    table.notes.append(f"{said[name]} {as_text(cell)}.")
    cells = objects([cell]) if isinstance(cell, str) else np.array([cell])
    return Column(f"{name}={as_text(cell)}", -1, cells, typed=not isinstance(cell, str), named=False)


def _parse(
    table: Table, roles: Roles, options: Options, columns: dict[str, Column]
) -> tuple[dict[str, Values], str | None]:
    """Dates as seconds, or ages in the result's unit; and that unit."""
    if roles.dated:
        found = read_dates(table, list(columns.values()), options.dayfirst)
        return dict(zip(columns, found, strict=True)), target_unit(table, ["days"], options.unit, roles.times)
    meanings = dict.fromkeys(columns.values(), "the system's age at that time")
    found = read_numbers(table, list(columns.values()), options.decimal, meanings)
    table.cautions.extend(ignored("the times are not dates.", dayfirst=options.dayfirst is not None))
    return dict(zip(columns, found, strict=True)), to_one_unit(table, roles, options, found)


def _for_each_row(table: Table, column: Column, values: Floats, systems: Ints, may_be_empty: bool) -> Floats:
    """A system's value need stand on only one of its rows."""
    if column.place < 0:
        return np.broadcast_to(values, len(systems))
    firsts = pd.Series(values).groupby(systems).transform("first").to_numpy()
    table.refuse(column, np.abs(values - firsts) > 0, "differs within one system. Give each one value.")
    if not may_be_empty:
        table.refuse(column, np.isnan(firsts), "is empty. Give it for each system.")
    return firsts


def _with_lengths(
    table: Table, roles: Roles, options: Options, parsed: dict[str, Values], per_second: float, to_the_day: bool
) -> Floats:
    """When each part was back. Where a row gives both that and a duration, they must agree."""
    (column,), stopped = roles.downtime, parsed["stopped"].values
    restored = parsed["restored"].values if "restored" in parsed else None
    written = read_lengths(table, column, options.decimal, _DOWNTIME)
    bare = ~written.in_seconds & (written.values > 0)
    unit = log_times.downtime_column(table, options.downtime)[1] or column.header.unit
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
    if not bare.any() or (np.isnan(per_second) and unit in (None, roles.times[0].header.unit)):
        return 1.0
    if np.isnan(per_second):
        _ask_for_the_ages_unit(table, roles)
    if unit in SECONDS_IN:
        return SECONDS_IN[unit or ""] * per_second
    if spans is not None and (both := bare & (spans > 0)).any():
        ratio = np.median(spans[both] / written.values[both])
        return min((SECONDS_IN[each] * per_second for each in _USUAL_UNITS), key=lambda size: abs(np.log(size / ratio)))
    table.stop(
        f"the durations in {column} have no unit of time. Put it in the header, or give it after the column's name, as "
        f"in {spell('downtime', f'{column.name} (minutes)')}."
    )


def _ask_for_the_ages_unit(table: Table, roles: Roles) -> None:
    table.stop(
        f"the downtimes have a unit of time, but the ages in {roles.times[0]} have none that they can be converted to. "
        f"Give the ages' own, as in {spell('unit', 'hours')}, or give both in one unit."
    )


def _assumed(table: Table, roles: Roles, options: Options, unit: str | None) -> float | None:
    value: Any = options.downtime
    if value is None or roles.downtime:
        return None
    cell = plain(value)
    if isinstance(cell, str) and kind_of(cell) == "number" and cell.replace(".", "", 1).isdecimal():
        cell = float(cell)
    one = Column("downtime", -1, objects([cell]) if isinstance(cell, str) else np.array([cell]), named=False)
    try:
        (length,), (in_seconds,) = read_lengths(replace(table, notes=[]), one, ".", _DOWNTIME)
    except DataError:
        length, in_seconds = np.nan, False
    if np.isnan(length):
        table.stop(f"downtime is {value!r}. Give a column, or one time of zero or more, as in {spell('downtime', 14)}.")
    if in_seconds and unit not in SECONDS_IN:
        _ask_for_the_ages_unit(table, roles)
    length = length / SECONDS_IN[unit or ""] if in_seconds else length
    if roles.restored or roles.are_states:
        table.cautions.extend(ignored("the log says when each part was back.", downtime=True))
        return None
    table.notes.append(f"Each part was taken to be down for {length:g} {unit or 'time units'}.")
    return float(length)
