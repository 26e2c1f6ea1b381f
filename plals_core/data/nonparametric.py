"""What the data say about durations without any model: the Kaplan-Meier and Nelson-Aalen curves."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from plals_core.arrays import Flags, Floats


class Steps(NamedTuple):
    """A step function that is ``start`` before ``times[0]``, and ``values[i]`` from ``times[i]`` on."""

    times: Floats
    values: Floats
    start: float

    def at(self, times: ArrayLike) -> Floats:
        return np.append(self.start, self.values)[np.searchsorted(self.times, np.asarray(times), side="right")]


def nelson_aalen(durations: Floats, ended: Flags) -> Steps:
    """The cumulative hazard."""
    times, shares = _shares_failing(durations, ended)
    return Steps(times, np.cumsum(shares), 0.0)


def kaplan_meier(durations: Floats, ended: Flags) -> Steps:
    """The chance of lasting longer than each time. What is censored at a time is still at risk at that time.

    >>> kaplan_meier(np.array([1, 2, 3, 4]), np.array([True, False, True, False])).values.tolist()
    [0.75, 0.375]
    """
    times, shares = _shares_failing(durations, ended)
    return Steps(times, np.cumprod(1 - shares, dtype=np.float64), 1.0)


def _shares_failing(durations: Floats, ended: Flags) -> tuple[Floats, Floats]:
    times, events = np.unique(durations[ended], return_counts=True)
    return times, events / (len(durations) - np.searchsorted(np.sort(durations), times))
