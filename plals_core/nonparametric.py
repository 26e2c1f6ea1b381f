"""What the data say about a stage's length without any model: the Kaplan-Meier and Nelson-Aalen curves."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from plals_core.arrays import Flags, Floats, whole
from plals_core.data import LoadShareData


class Steps(NamedTuple):
    """A step function that is ``start`` before ``times[0]``, and ``values[i]`` from ``times[i]`` on."""

    times: Floats
    values: Floats
    start: float

    def at(self, times: ArrayLike) -> Floats:
        return np.append(self.start, self.values)[np.searchsorted(self.times, np.asarray(times), side="right")]


def kaplan_meier(data: LoadShareData, stage: int) -> Steps:
    """The chance that a system stays in ``stage`` for longer than each time, on the stage's own clock.

    >>> kaplan_meier(LoadShareData.from_gaps([[1], [2], [3], [4]], [[0], [1], [0], [1]]), 0).values.tolist()
    [0.75, 0.375]
    """
    return product_limit(*stage_records(data, stage))


def nelson_aalen(data: LoadShareData, stage: int) -> Steps:
    """The whole stage's cumulative hazard. Divide by the number of working components for that of one component."""
    times, shares = _shares_failing(*stage_records(data, stage))
    return Steps(times, np.cumsum(shares), 0.0)


def stage_records(data: LoadShareData, stage: int) -> tuple[Floats, Flags]:
    """The gaps of the systems that entered ``stage``, and which of them ended in a failure."""
    gaps = data.gaps[:, whole("stage", stage, 0, data.gaps.shape[1] - 1)]
    entered = ~np.isnan(gaps)
    return gaps[entered], ~data.censored[entered, stage]


def product_limit(durations: Floats, ended: Flags) -> Steps:
    """The Kaplan-Meier curve of any durations. One that is censored at a time is still at risk at that time."""
    times, shares = _shares_failing(durations, ended)
    return Steps(times, np.cumprod(1 - shares, dtype=np.float64), 1.0)


def _shares_failing(durations: Floats, ended: Flags) -> tuple[Floats, Floats]:
    times, events = np.unique(durations[ended], return_counts=True)
    return times, events / (len(durations) - np.searchsorted(np.sort(durations), times))
