"""The default model's prior and likelihood at a point. They restate the PyMC model's, and a test holds the two equal.

Here the variables are the terms, the steps of log gamma and the spread themselves, and not those that drive them.
"""

import math
from typing import Any

from plals_bayes.kernels import mean_life
from plals_bayes.kernels.constants import BLUR, LEVEL_SD, LOG_ROOT_TWO_PI, N_STEADY, N_TERMS, SHARED
from plals_bayes.kernels.state import Point, Record, Target
from plals_core.compiled import inner, outlined, unordered
from plals_core.limits import GRID_PIECES


@inner
def term_prior(target: Target, owner: int, t: int, term: float, spread: float) -> float:
    """Its log density, over the chance that it is zero."""
    if term == 0:
        return 0.0
    if term < 0 and target.common.ordered:
        return -math.inf
    log_odds, mean = target.owners[owner].log_odds[t], target.common.mean[t]
    if t < N_STEADY or spread == 0:
        return log_odds - abs(term) / mean
    shrunk = 1 + spread / BLUR
    return log_odds - abs(term) * shrunk / mean + math.log(shrunk)


@outlined
def terms_prior(target: Target, point: Point) -> float:
    total = 0.0
    for owner in range(len(point.owners)):
        if point.owners[owner].n_active:
            for t in range(N_TERMS):
                total += term_prior(target, owner, t, point.owners[owner].terms[t], point.common.spread)
    return total


@inner
def load_prior(stage: Record, step: float, ordered: bool) -> float:
    """Apart from a constant. Under the order a step of log gamma is the softplus of a normal."""
    step /= stage.doublings
    if not ordered:
        return -0.5 * ((step - stage.load_centre) / stage.load_sd) ** 2
    if step <= 0:
        return -math.inf
    log_slope = math.log(-math.expm1(-step))
    return -0.5 * ((step + log_slope - stage.load_centre) / stage.load_sd) ** 2 - log_slope


@inner
def n_free_loads(target: Target) -> int:
    """Under the load rule, the first step gives all the others."""
    return 1 if target.common.ruled else len(target.stages) - 1


@outlined
def loads_prior(target: Target, point: Point) -> float:
    total = 0.0
    for j in range(1, 1 + n_free_loads(target)):
        total += load_prior(target.stages[j], point.loads[j].step, target.common.ordered)
    return total


@outlined
def level_prior(target: Target, point: Point, life: Any) -> float:
    """``life`` is the target's. It is an argument so that Numba can see when it is None."""
    if life is None:
        return -0.5 * (point.common.level / LEVEL_SD) ** 2 - math.log(LEVEL_SD) - LOG_ROOT_TWO_PI
    for j in range(len(target.stages)):
        factor = target.stages[j].working * point.loads[j].gamma
        for k in range(GRID_PIECES):
            life.rates[j, k] = factor * math.exp(point.stages[j].log_shape[k])
    centre = target.common.life_centre - point.common.spread**2 / 2  # that of a system of speed 1
    return mean_life.log_density(life, point.common.level, centre, target.common.life_sd)


@inner
def log_likelihood(target: Target, point: Point) -> float:
    """Of the two tables, without its constant."""
    common = point.common
    return common.fit + target.common.failures * common.level - common.expected * math.exp(common.level)


@inner
def work_out(target: Target, trial: Point) -> None:
    """Bring up to date all that follows from the parameters that a move has changed, but for the level's prior."""
    for j in range(trial.common.first, trial.common.last + 1):
        if j and target.common.one_shape and trial.common.first == 0:
            _take_the_first_shape(target, trial, j)
        else:
            _work_out_stage(target, trial, j)
    if trial.common.loads_moved:
        for j in range(1, len(trial.loads)):
            trial.loads[j].log_gamma = trial.loads[j - 1].log_gamma + trial.common.sharing * trial.loads[j].step
            trial.loads[j].gamma = math.exp(trial.loads[j].log_gamma)
    fit = expected = 0.0
    for j in range(len(trial.stages)):
        fit += trial.stages[j].fit + target.stages[j].failures * trial.loads[j].log_gamma
        expected += (trial.stages[j].expected + target.stages[j].old_expected) * trial.loads[j].gamma
    trial.common.fit = fit
    trial.common.expected = expected


@unordered
def _work_out_stage(target: Target, trial: Point, j: int) -> None:
    given, stage = target.stages[j], trial.stages[j]
    shared, own = trial.owners[SHARED], trial.owners[j + 1]
    pace = math.exp(target.common.pace_sd * stage.pace_z)
    for k in range(GRID_PIECES):
        stage.log_shape[k] = 0.0
    if shared.n_active or own.n_active:
        for t in range(N_TERMS):
            term = shared.terms[t] * (pace if t < N_STEADY else 1.0) + own.terms[t]
            if term != 0:
                for k in range(GRID_PIECES):
                    stage.log_shape[k] += term * given.basis[t, k]
    fit = expected = 0.0
    for k in range(GRID_PIECES):
        fit += given.events[k] * stage.log_shape[k]
        stage.exp_shape[k] = _exp(stage.log_shape[k])
        expected += given.exposure[k] * stage.exp_shape[k]
    stage.fit = fit
    stage.expected = expected


@unordered
def _take_the_first_shape(target: Target, trial: Point, j: int) -> None:
    given, first, stage = target.stages[j], trial.stages[0], trial.stages[j]
    fit = expected = 0.0
    for k in range(GRID_PIECES):
        fit += given.events[k] * first.log_shape[k]
        expected += given.exposure[k] * first.exp_shape[k]
    for k in range(GRID_PIECES):
        stage.log_shape[k] = first.log_shape[k]
    stage.fit = fit
    stage.expected = expected


@inner
def _exp(x: float) -> float:
    """Within 1e-11 from -30 to 30, and near enough beyond. Unlike ``math.exp``, it runs on several values at once."""
    y = x if x > -100.0 else -100.0
    y = (y if y < 300.0 else 300.0) * (1 / 256)
    rest = 1 / 120 + y * (1 / 720 + y * (1 / 5040 + y * (1 / 40320)))
    y = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * rest))))
    for _ in range(8):
        y *= y
    return y
