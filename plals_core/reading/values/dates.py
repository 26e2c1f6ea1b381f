"""Columns of dates, as seconds since 1970."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from plals_core.arrays import Flags, Floats, Ints
from plals_core.reading.cells.shapes import SERIALS, by_shape, is_open_mark, match_date, month_of
from plals_core.reading.cells.table import Column, Table
from plals_core.reading.values.numbers import Values, is_no_time, refuse_unreadable
from plals_core.remedies import spell

_DAY = 86400
_SUMMER_TIME = 60  # minutes: zones that differ by no more are one place's
YEARS = 1800, 2100
_SERIAL_1970 = 25569  # spreadsheets count days from 1900
_NO_DATE = re.compile(r"^[0./ :-]+$|\b(9999|1899|1900|0001)[-/.]|[-/.](9999|1899|1900|0001)\b")
_COMPACT = re.compile(r"(?P<year>9999)(?P<month>99)(?P<day>99)")


@dataclass
class _Written:
    """The cells of one shape, whose fields all lie at the same places."""

    target: Values
    places: Ints
    characters: NDArray[np.int32]  # (cells, length)
    match: re.Match[str]

    def shape(self, name: str) -> str:
        return self.match.groupdict().get(name) or ""

    def field(self, name: str) -> Ints:
        if not self.shape(name):
            return np.zeros(len(self.places), dtype=np.int64)
        start, end = self.match.span(name)
        return (self.characters[:, start:end] - ord("0")) @ 10 ** np.arange(end - start - 1, -1, -1)

    def offset(self) -> Ints:
        """Of the time zone, in minutes ahead of UTC."""
        minutes = self.field("zone_hour") * 60 + self.field("zone_minute")
        return -minutes if self.shape("sign") == "-" else minutes

    def refuse(self, table: Table, bad: Flags, problem: str) -> None:
        table.refuse(self.target.column, self.places[bad], problem)


def read_dates(
    table: Table, columns: list[Column], dayfirst: bool | None, starts: Sequence[Column] = ()
) -> list[Values]:
    """The columns share one order of day and month, so that a cell in one can settle the others.

    In those that are ``starts``, a year alone stands for its first day.
    """
    results = [Values(c, np.full(len(c.cells), np.nan), np.zeros(len(c.cells), dtype=bool)) for c in columns]
    written = [group for result in results for group in _scan(table, result, result.column in starts)]
    clocked = [group for group in written if group.shape("hour")]
    if any(group.shape("zone") for group in clocked):
        for group in clocked:
            if not group.shape("zone"):
                table.refuse(group.target.column, group.places, "has no time zone, but others do. Give all or none.")
    if dayfirst is None:
        dayfirst = _day_comes_first(table, [group for group in written if group.shape("first")])
    for group in written:
        group.target.values[group.places] = _seconds(table, group, dayfirst)
        group.target.marked[group.places] = bool(group.shape("above") or group.shape("plus"))
    if zoned := [group for group in written if group.shape("zone")]:
        _to_one_zone(table, results, zoned)
    return results


def _to_one_zone(table: Table, results: list[Values], zoned: list[_Written]) -> None:
    """In place. A date with no zone is in that of the time nearest to it, and so keeps summer time with the rest."""
    times = np.concatenate([group.target.values[group.places] for group in zoned])
    offsets = np.concatenate([group.offset() for group in zoned])
    is_one_place = np.ptp(offsets) <= _SUMMER_TIME
    if is_one_place and not (times % _DAY).any():  # dates alone, to which a program has added midnight and a zone
        return
    order, n_bare = np.argsort(times, kind="stable"), 0
    for result in results:
        own = np.full(len(result.values), np.nan)
        for group in (each for each in zoned if each.target is result):
            own[group.places] = group.offset()
        is_bare = np.isnan(own) & ~np.isnan(result.values)
        problem = "has no time zone, and the other times are in several. Give it one, as in 2024-01-31T00:00+09:00."
        table.refuse(result.column, is_bare & ~is_one_place, problem)
        nearest = np.interp(result.values[is_bare], times[order], np.arange(len(order))).round().astype(np.int64)
        own[is_bare] = offsets[order[nearest]]
        n_bare += len(nearest)
        result.ahead = 60 * np.nan_to_num(own)
        result.values -= result.ahead
    if n_bare:
        zones = " or ".join(map(_zone, np.unique(offsets).tolist()))
        table.notes.append(f"Dates with no time zone were taken to be in that of the other times, {zones}.")


def _zone(offset: int) -> str:
    hours, minutes = divmod(abs(offset), 60)
    return f"UTC{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}"


def is_to_the_day(dates: Values) -> bool:
    return not (np.nan_to_num(dates.as_written) % _DAY).any()


def covering(ends: Values, events: Iterable[Values]) -> Floats:
    """An end with no time of day covers all that happened on that day. So it moves to the last such event."""
    found, days = ends.values, np.where(ends.as_written % _DAY == 0, ends.as_written // _DAY, np.nan)
    for each in events:
        own_days = each.as_written // _DAY
        chosen = np.isin(own_days, days)
        latest = pd.Series(each.values[chosen]).groupby(own_days[chosen]).max()
        found = np.fmax(found, latest.reindex(days).to_numpy())
    return found


def _scan(table: Table, result: Values, with_years: bool) -> list[_Written]:
    cells, shapes = by_shape(result.column.text)
    written, bad = [], []
    for shape, places in shapes:
        if match := match_date(shape) or _COMPACT.fullmatch(shape):
            characters = cells[places].astype(f"U{len(shape)}").view(np.int32).reshape(len(places), -1)
            written.append(_Written(result, places, characters, match))
        elif shape == "9999" and with_years:
            years = cells[places].astype(np.int64)
            result.values[places] = (years - 1970).astype("datetime64[Y]").astype("datetime64[s]").astype(np.int64)
            bad.append(places[(years < YEARS[0]) | (years > YEARS[1])])
        elif re.fullmatch(r"9{5}(\.9+)?", shape):
            serials = cells[places].astype(np.float64) + table.days_from_1900
            result.values[places] = np.round((serials - _SERIAL_1970) * _DAY)
            bad.append(places[(serials < SERIALS[0]) | (serials > SERIALS[1])])
        elif not is_no_time(shape):
            bad.append(places)
    refuse_unreadable(table, result.column, [places for places in bad if places.size], "a date such as 2024-01-31")
    return written


def _day_comes_first(table: Table, written: list[_Written]) -> bool:
    day_first = sum(np.count_nonzero(group.field("first") > 12) for group in written)
    month_first = sum(np.count_nonzero(group.field("other") > 12) for group in written)
    if day_first or month_first:
        table.found["dayfirst"] = bool(day_first >= month_first)
    elif doubtful := [group for group in written if (group.field("first") != group.field("other")).any()]:
        column, group = doubtful[0].target.column, doubtful[0]
        place = group.places[np.argmax(group.field("first") != group.field("other"))]
        table.ask(
            f"in row {table.rows[place]}, column {column}: {column.text[place]} could have the day or the month first. "
            f"Say which: {spell('dayfirst', True)} or {spell('dayfirst', False)}."
        )
    return bool(day_first >= month_first)


def _seconds(table: Table, group: _Written, dayfirst: bool) -> Floats:
    year, month, day = group.field("year"), group.field("month"), group.field("day")
    order = ""
    if group.shape("first"):
        day, month = (group.field(name) for name in (("first", "other") if dayfirst else ("other", "first")))
        order = f" with the {'day' if dayfirst else 'month'} first"
    elif group.shape("name"):
        month = month + month_of(group.shape("name"))
    if len(group.shape("year")) == 2:
        year = year + np.where(year < 69, 2000, 1900)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = (
        start.astype("datetime64[D]").astype(np.int64) for start in (months, months + np.timedelta64(1, "M"))
    )
    hour, minute, second = group.field("hour"), group.field("minute"), group.field("second")
    impossible = (month < 1) | (month > 12) | (day < 1) | (day > following - first)
    impossible |= (hour > (12 if group.shape("half") else 24)) | (minute > 59) | (second > 60)
    group.refuse(table, impossible, f"is not a date{order}. Write all the dates in one way, such as 2024-01-31.")
    group.refuse(
        table,
        (year <= 1904) | (year > 2200),
        "is not a believable date. If it is an age that the spreadsheet shows as a date, format it as a number.",
    )
    if group.shape("half"):
        hour = hour % 12 + 12 * (group.shape("half").lower() == "pm")
    whole = (first + day - 1) * _DAY + hour * 3600 + minute * 60 + second
    return whole + group.field("fraction") / 10 ** len(group.shape("fraction"))


def without_open_marks(column: Column) -> Column:
    """With words such as "ongoing", and dates that only hold the place, made empty."""
    if column.cells.dtype != object:
        return column
    codes, cells = column.groups
    marks = [is_open_mark(cell) or bool(_NO_DATE.search(cell)) for cell in cells]
    return replace(column, cells=np.where(np.array(marks)[codes], "", column.cells))
