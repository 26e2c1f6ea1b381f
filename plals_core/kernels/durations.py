"""How long a part lasts, and how long its repair takes."""

import math

import numpy as np

from plals_core.arrays import Floats
from plals_core.compiled import inner

# A table of repair times holds those by which these shares of repairs are still open. They are even in the root of the
# cumulative hazard, so it holds both the body and the long repairs that overlap.
_KNOTS, _STEP = 512, 0.01
STILL_OPEN = np.exp(-((_STEP * np.arange(_KNOTS)) ** 2))


@inner
def piece_at(edges: Floats, age: float) -> int:
    piece = 0
    for k in range(1, len(edges)):
        piece += edges[k] <= age
    return piece


@inner
def age_at_failure(edges: Floats, rates: Floats, used: Floats, age: float, level: float) -> float:
    """Where the cumulative hazard from this age on reaches the level. ``used`` is that from new to each edge."""
    now = piece_at(edges, age)
    total = used[now] + rates[now] * (age - edges[now]) + level
    then = piece_at(used, total)
    return age + level / rates[now] if then <= now else edges[then] + (total - used[then]) / rates[then]


@inner
def hazard_between(edges: Floats, rates: Floats, age: float, later: float) -> float:
    used = 0.0
    for k in range(piece_at(edges, age), len(edges) - 1):
        if edges[k + 1] >= later:
            return used + rates[k] * (later - age)
        used += rates[k] * (edges[k + 1] - age)
        age = edges[k + 1]
    return used + rates[len(edges) - 1] * (later - age)


@inner
def repair_length(table: Floats, so_far: float, exponential: float) -> float:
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
