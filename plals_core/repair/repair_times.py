"""A distribution of repair times, as a table of the times by which given shares of repairs are still open."""

import math

import numpy as np

from plals_core.arrays import Floats
from plals_core.compiled import inner

# The table is even in the root of the cumulative hazard, so it holds both the body and the long repairs that overlap.
_KNOTS, _STEP = 512, 0.01
STILL_OPEN = np.exp(-((_STEP * np.arange(_KNOTS)) ** 2))


def mean_of(tables: Floats) -> float:
    return float(np.mean((tables[:, 1:] + tables[:, :-1]) / 2 @ -np.diff(STILL_OPEN)))


@inner
def duration(table: Floats, so_far: float, exponential: float) -> float:
    """The whole length of a repair that has lasted ``so_far``, from a standard exponential random number."""
    place = math.sqrt(_hazard_by(table, so_far) + exponential) / _STEP
    knot = min(int(place), _KNOTS - 2)
    return max(table[knot] + (place - knot) * (table[knot + 1] - table[knot]), so_far)


@inner
def _hazard_by(table: Floats, time: float) -> float:
    if time <= table[0]:
        return 0.0
    low, high = 0, _KNOTS - 1
    if time >= table[high]:
        return (_STEP * high) ** 2
    while high - low > 1:
        middle = (low + high) // 2
        if table[middle] <= time:
            low = middle
        else:
            high = middle
    return (_STEP * (low + (time - table[low]) / (table[high] - table[low]))) ** 2
