"""One part's hazard on its own age, as the kernels of this folder take it."""

import math

from plals_core.arrays import Floats
from plals_core.compiled import inner


@inner
def age_at_failure(edges: Floats, rates: Floats, age: float, level: float) -> float:
    """Where the cumulative hazard from this age on reaches the level."""
    for k in range(len(edges) - 1):
        if edges[k + 1] > age:
            used = rates[k] * (edges[k + 1] - age)
            if used > level:
                return age + level / rates[k]
            age, level = edges[k + 1], level - used
    last = rates[len(edges) - 1]
    return age + level / last if last > 0 else math.inf


@inner
def hazard_between(edges: Floats, rates: Floats, age: float, later: float) -> float:
    used = 0.0
    for k in range(len(edges) - 1):
        if edges[k + 1] >= later:
            return used + rates[k] * (later - age)
        if edges[k + 1] > age:
            used += rates[k] * (edges[k + 1] - age)
            age = edges[k + 1]
    return used + rates[len(edges) - 1] * (later - age)
