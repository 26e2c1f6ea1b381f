"""The moves of the gammas, through the steps of log gamma from stage to stage. They are among the hazard's."""

import math

from numpy.random import Generator

from plals_bayes.kernels.constants import N_TERMS, SHARED
from plals_bayes.kernels.density import load_prior
from plals_bayes.kernels.metropolis import one_of, stride
from plals_bayes.kernels.state import Point, Target
from plals_core.compiled import inner

# The shares of the tries, by trial. A step that has no later neighbour is always moved alone.
_ALONE, _SWAPPED, _BY_RATIO = 0.4, 0.15, 0.25  # the rest move an amount to the neighbour
_BY_FACTOR = 0.4  # of the moves of one step: under the order, a small step needs that


@inner
def move_loads(target: Target, trial: Point, rng: Generator) -> float:
    if target.common.ruled:
        return _change_rule(target, trial, stride(rng, target.stages[1].load_error))
    j = 1 + one_of(rng, len(trial.loads) - 1)
    neighbour = min(j + 1 + int(3 * rng.random() ** 3), len(trial.loads) - 1)  # mostly the next
    chance = rng.random()
    if neighbour == j or chance < _ALONE:
        if target.common.ordered and rng.random() < _BY_FACTOR:
            return _scale_step(target, trial, rng, j)
        return _set(target, trial, j, trial.loads[j].step + stride(rng, target.stages[j].load_error))
    if chance < _ALONE + _SWAPPED:
        return _keep_sum(target, trial, j, neighbour, trial.loads[neighbour].step)
    if target.common.ordered and chance < _ALONE + _SWAPPED + _BY_RATIO:
        return _change_ratio(target, trial, rng, j, neighbour)
    return _keep_sum(target, trial, j, neighbour, trial.loads[j].step + stride(rng, target.stages[j].load_error))


@inner
def start_or_stop_sharing(target: Target, trial: Point, rng: Generator) -> float:
    """Between independent parts and gammas of their own. Either way the steps are drawn afresh from their prior."""
    for j in range(1, len(trial.loads)):
        stage = target.stages[j]
        if j == 1 or not target.common.ruled:
            step = stage.load_centre + stage.load_sd * _normal(rng)
            step = math.log1p(math.exp(step)) if target.common.ordered else step
        else:
            step = trial.loads[1].step / target.stages[1].doublings
        trial.loads[j].step = step * stage.doublings
    trial.common.loads_moved = True
    trial.common.sharing = 1 - trial.common.sharing
    return target.common.sharing_log_odds if trial.common.sharing else -target.common.sharing_log_odds


@inner
def _normal(rng: Generator) -> float:
    """By Box and Muller's formula, which compiles far sooner than NumPy's own."""
    return math.sqrt(-2 * math.log(1 - rng.random())) * math.cos(2 * math.pi * rng.random())


@inner
def _set(target: Target, trial: Point, j: int, step: float) -> float:
    """Try a value for a step, and return the change in its log prior."""
    old, ordered = trial.loads[j].step, target.common.ordered
    trial.loads[j].step = step
    trial.common.loads_moved = True
    return load_prior(target.stages[j], step, ordered) - load_prior(target.stages[j], old, ordered)


@inner
def _scale_step(target: Target, trial: Point, rng: Generator, j: int) -> float:
    log_factor = stride(rng, 0.3 * target.stages[j].load_sd)
    return _set(target, trial, j, trial.loads[j].step * math.exp(log_factor)) + log_factor


@inner
def _keep_sum(target: Target, trial: Point, j: int, neighbour: int, step: float) -> float:
    """The neighbour makes up for the change, so that the gammas beyond it stay as they are."""
    both = trial.loads[j].step + trial.loads[neighbour].step
    return _set(target, trial, j, step) + _set(target, trial, neighbour, both - step)


@inner
def _change_ratio(target: Target, trial: Point, rng: Generator, j: int, neighbour: int) -> float:
    old, other = trial.loads[j].step, trial.loads[neighbour].step
    new = (old + other) / (1 + other / old * math.exp(stride(rng, 0.4 * target.stages[j].load_sd)))
    return _keep_sum(target, trial, j, neighbour, new) + math.log(new * (old + other - new) / (old * other))


@inner
def _change_rule(target: Target, trial: Point, change: float) -> float:
    """Under the load rule, change the step for a doubling of the load, and with it all."""
    for_a_doubling = trial.loads[1].step / target.stages[1].doublings + change
    for j in range(2, len(trial.loads)):
        trial.loads[j].step = for_a_doubling * target.stages[j].doublings
    return _set(target, trial, 1, for_a_doubling * target.stages[1].doublings)


@inner
def offset_wear(target: Target, now: Point, trial: Point) -> float:
    """Later stages come at later ages, so wear can stand in for load. Take from the rule what the terms have gained."""
    gained = 0.0
    for t in range(N_TERMS):
        gained += (trial.owners[SHARED].terms[t] - now.owners[SHARED].terms[t]) * target.common.tilt[t]
    return _change_rule(target, trial, -gained)
