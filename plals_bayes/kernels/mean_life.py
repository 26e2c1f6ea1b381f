"""A log-normal prior on the MTTF, as a density of the level, in compiled form.

Given the rest of the hazard, the mean life falls as the level rises. So the level's density is that of the log mean
life, times how fast that falls. `pymc_model` has the stage clock's again in PyTensor, since NUTS needs its gradient.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from plals_bayes.kernels.constants import LOG_ROOT_TWO_PI
from plals_core.arrays import Floats
from plals_core.compiled import lean_kernel
from plals_core.kernels import chain

_NUDGE = 1e-5  # of the level, either way, to find how fast the mean life falls


class MeanLife(NamedTuple):
    """The pieces, and room to work out the mean life on them."""

    on_age: bool
    edges: Floats  # (S, N)
    rates: Floats  # (S, N), at level zero: whoever calls `log_mean_life` fills it
    by_piece: Floats  # (1, N, S): the rest are for `chain.walk`
    age_zero: Floats
    work: Floats
    curves: Floats

    @classmethod
    def of(cls, widths: Floats, on_age: bool) -> Self:
        edges = np.cumsum(np.roll(widths, 1, axis=-1), axis=-1)
        by_piece, work = np.empty((1, *widths.T.shape)), chain.workspace(len(widths))
        return cls(on_age, edges, np.empty(widths.shape), by_piece, np.zeros((1, 1)), work, np.empty((1, 4, 1)))


@lean_kernel
def log_mean_life(life: MeanLife, level: float) -> float:
    n_stages, n_pieces = life.rates.shape
    factor = math.exp(level)
    if life.on_age:
        for j in range(n_stages):
            for k in range(n_pieces):
                life.by_piece[0, k, j] = factor * life.rates[j, k]
        zero = life.age_zero
        chain.walk(life.edges[:1], life.by_piece, zero, zero, 0.0, True, life.work, life.curves)
        return math.log(life.curves[0, 3, 0])
    total = 0.0
    for j in range(n_stages):
        staying = 1.0
        for k in range(n_pieces - 1):
            rate = factor * life.rates[j, k]
            leaving = -math.expm1(-rate * (life.edges[j, k + 1] - life.edges[j, k]))
            total += staying * leaving / rate
            staying *= 1 - leaving
        total += staying / (factor * life.rates[j, n_pieces - 1])
    return math.log(total)


@lean_kernel
def log_density(life: MeanLife, level: float, centre: float, sd: float) -> float:
    longer, shorter = log_mean_life(life, level - _NUDGE), log_mean_life(life, level + _NUDGE)
    z = ((longer + shorter) / 2 - centre) / sd
    fall = (longer - shorter) / (2 * _NUDGE)
    return -0.5 * z * z - LOG_ROOT_TWO_PI + math.log(fall / sd)


@lean_kernel
def level_for(life: MeanLife, log_life: float) -> float:
    level, step = 0.0, 100.0
    for _ in range(45):  # bisection
        level += step if log_mean_life(life, level) > log_life else -step
        step /= 2
    return level
