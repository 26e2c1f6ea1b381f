"""What all the moves share: steps, the Metropolis test, and keeping or undoing what was tried."""

import math

from numpy.random import Generator

from plals_bayes.kernels.constants import N_TERMS, SHARED
from plals_bayes.kernels.density import level_prior, work_out
from plals_bayes.kernels.state import Point, Record, Target
from plals_core.arrays import Floats
from plals_core.compiled import inner, outlined
from plals_core.limits import GRID_PIECES

REFUSED = -math.inf  # the log ratio of a move that cannot be made


@inner
def accepts(rng: Generator, log_ratio: float) -> bool:
    """It always draws a number, so that rounding error, and with it the unit of time, cannot change a seed's draws."""
    chance = rng.random()
    if chance < 1 + log_ratio:  # which is below its exponential, and quicker
        return True
    return log_ratio > -40 and chance < math.exp(log_ratio)


@inner
def stride(rng: Generator, error: float) -> float:
    """A symmetric step. Most are about a standard error long and a few a dozen, so no move needs tuning."""
    direction, size = 2 * rng.random() - 1, rng.random()
    return error * direction * (2.25 + 15 * size**4)


@inner
def one_of(rng: Generator, count: int) -> int:
    return int(rng.random() * count)


@inner
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for p in range(len(first)):
        total += first[p] * second[p]
    return total


@inner
def touch(trial: Point, owner: int) -> None:
    """Note that the shape has changed in an owner's stage, or in all."""
    if owner == SHARED:
        trial.common.first = 0
        trial.common.last = len(trial.stages) - 1
    else:
        trial.common.first = min(trial.common.first, owner - 1)
        trial.common.last = max(trial.common.last, owner - 1)


@inner
def conclude(now: Point, trial: Point, accepted: bool) -> None:
    """Make the two points equal again, in all that the move has touched."""
    source, copy = (trial, now) if accepted else (now, trial)
    _copy(source, copy, trial.common.first, trial.common.last, trial.common.loads_moved)


@inner
def _copy(source: Point, copy: Point, first: int, last: int, loads: bool) -> None:
    """Field by field, since Numba copies a whole record one byte at a time."""
    if first <= last:
        _copy_owner(source.owners[SHARED], copy.owners[SHARED])
    for j in range(first, last + 1):
        _copy_owner(source.owners[j + 1], copy.owners[j + 1])
        _copy_stage(source.stages[j], copy.stages[j])
    if loads:
        for j in range(1, len(source.loads)):
            copy.loads[j].step = source.loads[j].step
            copy.loads[j].log_gamma = source.loads[j].log_gamma
            copy.loads[j].gamma = source.loads[j].gamma
    copy.common.level = source.common.level
    copy.common.spread = source.common.spread
    copy.common.sharing = source.common.sharing
    copy.common.n_active = source.common.n_active
    copy.common.level_prior = source.common.level_prior
    copy.common.fit = source.common.fit
    copy.common.expected = source.common.expected
    source.common.first = copy.common.first = len(source.stages)
    source.common.last = copy.common.last = -1
    source.common.loads_moved = copy.common.loads_moved = False


@inner
def _copy_owner(source: Record, copy: Record) -> None:
    copy.n_active = source.n_active
    for t in range(N_TERMS):
        copy.terms[t] = source.terms[t]


@inner
def _copy_stage(source: Record, copy: Record) -> None:
    copy.pace_z = source.pace_z
    copy.fit = source.fit
    copy.expected = source.expected
    for k in range(GRID_PIECES):
        copy.log_shape[k] = source.log_shape[k]


@outlined
def copy_point(source: Point, copy: Point) -> None:
    _copy(source, copy, 0, len(source.stages) - 1, True)


@outlined
def work_out_all(target: Target, trial: Point) -> None:
    touch(trial, SHARED)
    trial.common.loads_moved = True
    work_out(target, trial)
    trial.common.level_prior = level_prior(target, trial, target.life)
