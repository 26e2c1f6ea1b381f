"""The fleet's level through the calendar, as a weight on each run's exposure; and a discount on old records."""

import math
from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats
from plals_core.data.calendar import Calendar, Pieces, times_of
from plals_core.data.log import Log

_ALIKE = 0.15  # a run is cut where the log of its weight has moved by this much
_MORE_RUNS, _ANY_RUNS = 1.5, 10_000  # the cuts may add so many times the runs, or so many. Past that, they are fewer


class Weighted(NamedTuple):
    rows: np.ndarray  # runs
    weights: Floats  # on the exposure of each
    credits: Floats  # and on its failure


class Memory(NamedTuple):
    """What a part's record says of its factor today."""

    half_life: float = math.inf
    more_variance: float = 0.0  # of today's factors, beyond that of their averages over the log


class Level(NamedTuple):
    calendar: Calendar
    values: Floats  # (P,): the factor on every hazard. Over the log's exposure, it averages 1
    memory: Memory = Memory()

    def credits(self, forgets: bool) -> Floats:
        """What each period's record counts for."""
        ago = self.calendar.today - self.calendar.middles
        return 0.5 ** (ago / self.memory.half_life * forgets)

    def on(self, log: Log, rows: np.ndarray, forgets: bool) -> Weighted:
        """Each run gets the mean weight of its time, after the long ones have been cut."""
        edges, credits = self.calendar.edges, self.credits(forgets)
        by_period, shifts = self.values * credits, times_of(log, rows["system"], np.zeros(len(rows)))
        pieces = Pieces.of(rows["since"], rows["until"], self._cuts(by_period, rows), shifts)
        rows = rows[pieces.span]
        rows["since"], rows["until"] = pieces.begin, pieces.end
        rows["ended_by"][~pieces.is_last] = rows["outage"][~pieces.is_last] = -1

        since, until = pieces.begin + shifts[pieces.span], pieces.end + shifts[pieces.span]
        so_far = np.r_[0, np.cumsum(by_period * np.diff(edges))]
        last = np.searchsorted(edges[1:-1], until)
        weights, is_long = by_period[last], since < edges[last] - 1e-9 * self.calendar.length
        in_all = np.interp(until, edges, so_far) - np.interp(since, edges, so_far)
        np.divide(in_all, until - since, out=weights, where=is_long & (last > 0))
        return Weighted(rows, weights, credits[last])

    def _cuts(self, by_period: Floats, rows: np.ndarray) -> Floats:
        running = (rows["until"] - rows["since"]).sum() / self.calendar.span  # the runs that a cut meets, on average
        most, tolerance = max(_MORE_RUNS * len(rows), _ANY_RUNS) / running, _ALIKE
        while len(periods := _moves(np.log(by_period), tolerance)) > most:
            tolerance *= 1.25
        return self.calendar.edges[periods]


def _moves(logs: Floats, tolerance: float) -> list[int]:
    """The places at which they have moved so far since the last such place."""
    found = [0]
    for place, value in enumerate(logs):
        if abs(value - logs[found[-1]]) > tolerance:
            found.append(place)
    return found[1:]
