"""A log's calendar: the time that all its systems share, in periods that count back from its last day."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.log import Log
from plals_core.kernels.walk import FAILURE

SECONDS_IN = {
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "milliseconds": 1e-3,
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86400.0,
    "weeks": 604800.0,
    "months": 2629800.0,
    "years": 31557600.0,
}
NO_CALENDAR = "the log has no dates, and its systems' records end at different ages, so they share no calendar."
# Weeks, months and quarters: how many make a year, and the most that a log may have. Shorter ones are tried first.
_USUAL_PERIODS = (52, 60), (12, 72), (4, 160)
_FEWEST_PERIODS, _MOST_OF_ANY_LENGTH = 6, 32
_FAILURES_IN_A_PERIOD = 1.5  # on average, at least
_SAME_END = 0.01  # of the longest record


class Calendar(NamedTuple):
    """Times are since 1970. In a log of ages whose records all end together, they are those ages."""

    edges: Floats  # (P + 1,). The periods are of one length, but for the first
    year: float  # in the data's unit. Infinite if the log has no dates

    @classmethod
    def of(cls, log: Log, unit: str | None) -> Self | None:
        if not has_calendar(log):
            return None
        watched = np.flatnonzero(log.time_watched > 0)
        first, today = times_of(log, watched, log.entry[watched]).min(), times_of(log, watched, log.end[watched]).max()
        year = SECONDS_IN["years"] / SECONDS_IN[unit or "days"] if has_dates(log) else math.inf
        affordable = max(log.tally(FAILURE).sum() / _FAILURES_IN_A_PERIOD, _FEWEST_PERIODS)
        length = (today - first) / int(min(affordable, _MOST_OF_ANY_LENGTH))
        for in_a_year, most in _USUAL_PERIODS:
            if _FEWEST_PERIODS <= (today - first) / year * in_a_year <= min(most, affordable):
                length = year / in_a_year
                break
        later_edges = today - length * np.arange(round((today - first) / length))[::-1]
        return cls(np.r_[first, later_edges], year)

    @property
    def n_periods(self) -> int:
        return len(self.edges) - 1

    @property
    def today(self) -> float:
        return float(self.edges[-1])

    @property
    def length(self) -> float:
        """Of a period."""
        return float(self.edges[-1] - self.edges[-2])

    @property
    def span(self) -> float:
        return float(self.edges[-1] - self.edges[0])

    @property
    def middles(self) -> Floats:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def is_dated(self) -> bool:
        return self.year < math.inf

    def failures_in(self, log: Log) -> Ints:
        """Each period's."""
        failed = log.with_stops((log.kind == FAILURE) & log.watched)
        periods = np.searchsorted(self.edges[1:-1], times_of(log, failed.system, failed.down))
        return np.bincount(periods, minlength=self.n_periods)

    def parts_watched(self, log: Log) -> Floats:
        """Each period's time, summed over the parts of all the systems."""
        pieces = Pieces.of(log.entry, log.end, self.edges[1:-1], np.nan_to_num(log.dates))
        times = (pieces.end - pieces.begin) * (log.counts * log.sizes)[pieces.span]
        return np.bincount(pieces.place, times, self.n_periods).astype(float)

    def as_shown(self, times: Any) -> Any:
        """Dates to the second, or else ages."""
        if not self.is_dated:
            return times
        return np.round(np.asarray(times) * SECONDS_IN["years"] / self.year).astype("datetime64[s]")

    def in_words(self, time: float) -> str:
        return str(self.as_shown(time).astype("datetime64[D]")) if self.is_dated else f"age {time:,.6g}"


def has_dates(log: Log) -> bool:
    return not np.isnan(log.dates).any()


def has_calendar(log: Log) -> bool:
    ends = log.end[~log.lost]
    return has_dates(log) or bool(len(ends) and np.ptp(ends) <= _SAME_END * log.end.max())


def times_of(log: Log, systems: Ints, ages: Floats) -> Floats:
    """In the calendar."""
    return np.nan_to_num(log.dates)[systems] + ages


class Pieces(NamedTuple):
    """Of spans that were cut at some edges."""

    span: Ints  # that each is of
    place: Ints  # how many of the edges come before it
    begin: Floats  # on its span's own clock
    end: Floats
    is_last: Flags

    @classmethod
    def of(cls, begin: Floats, end: Floats, edges: Floats, shifts: Floats | float = 0.0) -> Self:
        """``shifts`` turn each span's own clock into that of the edges."""
        shifts = np.broadcast_to(shifts, len(begin))
        last = np.searchsorted(edges, end + shifts)
        first = np.minimum(np.searchsorted(edges, begin + shifts, "right"), last)
        counts = last - first + 1
        span = np.repeat(np.arange(len(begin)), counts)
        place = (last + 1 - np.cumsum(counts))[span] + np.arange(len(span))
        bounds, is_last = np.r_[-np.inf, edges, np.inf], place == last[span]
        since, until = (np.clip(bounds[each] - shifts[span], begin[span], end[span]) for each in (place, place + 1))
        since = np.where(place == first[span], begin[span], since)
        return cls(span, place, since, np.where(is_last, end[span], until), is_last)
