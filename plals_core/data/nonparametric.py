"""What the data say about durations without any model: the curves of Kaplan-Meier, Nelson-Aalen and Turnbull."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from plals_core.arrays import Flags, Floats

_MOST_CELLS = 1_000  # in Turnbull's estimate: finer steps could not be seen


class Durations(NamedTuple):
    """The arguments of `kaplan_meier` and `nelson_aalen`."""

    durations: Floats
    ended: Flags
    begun: Floats | None = None  # each was watched only from then on
    counts: Floats | None = None

    @property
    def weights(self) -> Floats:
        return np.ones(len(self.durations)) if self.counts is None else self.counts


class Steps(NamedTuple):
    """A step function that is ``start`` before ``times[0]``, and ``values[i]`` from ``times[i]`` on."""

    times: Floats
    values: Floats
    start: float

    def at(self, times: ArrayLike) -> Floats:
        return np.append(self.start, self.values)[np.searchsorted(self.times, np.asarray(times), side="right")]


def nelson_aalen(durations: Floats, ended: Flags, begun: Floats | None = None, counts: Floats | None = None) -> Steps:
    """The cumulative hazard."""
    times, shares = shares_failing(Durations(durations, ended, begun, counts))
    return Steps(times, np.cumsum(shares), 0.0)


def kaplan_meier(durations: Floats, ended: Flags, begun: Floats | None = None, counts: Floats | None = None) -> Steps:
    """The chance of lasting longer than each time. What is censored at a time is still at risk at that time.

    >>> kaplan_meier(np.array([1, 2, 3, 4]), np.array([True, False, True, False])).values.tolist()
    [0.75, 0.375]
    """
    times, shares = shares_failing(Durations(durations, ended, begun, counts))
    return Steps(times, np.cumprod(1 - shares, dtype=np.float64), 1.0)


def shares_failing(seen: Durations) -> tuple[Floats, Floats]:
    """The distinct times of failure, and at each the share of those at risk that failed."""
    durations, ended, begun, counts = seen
    times, rows = np.unique(durations[ended], return_counts=True)
    events = rows if counts is None else np.bincount(np.searchsorted(times, durations[ended]), counts[ended])
    at_risk = reaching(durations, counts, times)
    if begun is not None:
        at_risk -= reaching(np.where(begun > 0, begun, -1), counts, times)
    return times, events / np.maximum(at_risk, events)


def reaching(values: Floats, counts: Floats | None, times: Floats) -> Floats:
    """How many of the values are at least each time."""
    if counts is None:
        return len(values) - np.searchsorted(np.sort(values), times).astype(float)
    order = np.argsort(values)
    return np.append(np.cumsum(counts[order][::-1])[::-1], 0)[np.searchsorted(values[order], times)]


def turnbull(lower: Floats, upper: Floats, counts: Floats) -> Steps:
    """The chance of lasting longer than each time, from lives in (lower, upper], by Turnbull's (1976) iteration.

    A life is exact where the two are equal, and censored where ``upper`` is infinite. Each step comes at the end of
    the span in which the data put it.

    >>> turnbull(np.array([0, 1, 0, 2]), np.array([1, 2, 2, np.inf]), np.ones(4)).values.round(3).tolist()
    [0.625, 0.25]
    """
    times = np.unique(upper[np.isfinite(upper)])
    times = times[np.unique(np.linspace(0, len(times) - 1, min(len(times), _MOST_CELLS)).round().astype(int))]
    last = np.searchsorted(times, upper)
    first = np.minimum(np.searchsorted(times, lower, side="right"), last)
    spans, which = np.unique(np.c_[first, last + 1], axis=0, return_inverse=True)
    shares, size = np.bincount(which.ravel(), counts) / counts.sum(), len(times) + 1
    mass = np.full(size, 1 / size)
    for _ in range(2_000):
        below = np.append(0, np.cumsum(mass))
        pull = shares / np.maximum(below[spans[:, 1]] - below[spans[:, 0]], 1e-300)
        gain = np.cumsum(np.bincount(spans[:, 0], pull, size + 1) - np.bincount(spans[:, 1], pull, size + 1))[:-1]
        mass, moved = mass * gain, np.abs(np.cumsum(mass * (gain - 1))).max()
        if moved < 1e-7:
            break
    return Steps(times, np.clip(1 - np.cumsum(mass)[:-1], 0, 1), 1.0)
