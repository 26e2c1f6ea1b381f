"""The default model's log density, on the arrays of `layout`.

These kernels restate the density of the PyMC model, and a test holds the two equal.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from plals_bayes.model.formulas import BLUR, LEVEL_SD, N_WEAR, NUDGE
from plals_bayes.sampling.layout import (
    ACTIVE,
    BASIS,
    DOUBLINGS,
    EVENTS,
    EXPOSURE,
    FAILURES,
    FIT,
    GAMMA,
    LEVEL,
    LEVEL_PRIOR,
    LOAD,
    LOAD_CENTRE,
    LOAD_SD,
    LOG_GAMMA,
    LOG_ODDS,
    MEAN,
    ORDERED,
    PACE_SD,
    PACE_Z,
    SHAPE,
    SHARED,
    SPREAD,
    TERMS,
    TOTAL,
    TRIAL,
    WORKING,
    N,
    T,
)
from plals_core.arrays import Floats
from plals_core.compiled import inner, unordered
from plals_core.life.birth_chain import walk

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


class StatedLife(NamedTuple):
    """What `formulas.level_logp` takes, then the arguments of the age clock's `walk`, for two levels."""

    widths: Floats
    centre: float
    sd: float
    on_age: bool
    edges: Floats
    rates: Floats
    no_starts: Floats
    zeros: Floats
    work: Floats
    curves: Floats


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


@unordered
def work_out(target: Floats, state: Floats, first: int, last: int, loads: bool) -> None:
    """From the trial parameters: the shapes and sums of some rows and, with ``loads``, every gamma."""
    shared = state[TRIAL, SHARED]
    for j in range(first, last + 1):
        given, row = target[j], state[TRIAL, j]
        pace = math.exp(given[PACE_SD] * row[PACE_Z])
        for k in range(N):
            row[SHAPE + k] = 0.0
        for t in range(T if shared[ACTIVE] + row[ACTIVE] else 0):
            term = shared[TERMS + t] * (pace if t < N_WEAR else 1.0) + row[TERMS + t]
            if term != 0:
                for k in range(N):
                    row[SHAPE + k] += term * given[np.uint64(BASIS + t * N + k)]
        fit = total = 0.0
        for k in range(N):
            fit += given[EVENTS + k] * row[SHAPE + k]
            total += given[EXPOSURE + k] * _exp(row[SHAPE + k])
        row[FIT], row[TOTAL] = fit, total
    for j in range(2, len(target) if loads else 0):
        state[TRIAL, j, LOG_GAMMA] = log_gamma = state[TRIAL, j - 1, LOG_GAMMA] + state[TRIAL, j, LOAD]
        state[TRIAL, j, GAMMA] = math.exp(log_gamma)


@inner
def totals(target: Floats, rows: Floats) -> tuple[float, float]:
    """The log-likelihood is fit + failures * level - total * exp(level)."""
    fit = total = 0.0
    for j in range(1, len(target)):
        fit += rows[j, FIT] + target[j, FAILURES] * rows[j, LOG_GAMMA]
        total += rows[j, TOTAL] * rows[j, GAMMA]
    return fit, total


@inner
def term_prior(given: Floats, t: int, term: float, spread: float) -> float:
    if term <= 0 and (term == 0 or given[ORDERED]):
        return 0.0 if term == 0 else -math.inf
    shrunk = 1 + spread / BLUR if t >= N_WEAR else 1.0
    return given[LOG_ODDS + t] - abs(term) * shrunk / given[MEAN + t] + (math.log(shrunk) if shrunk > 1 else 0.0)


@inner
def terms_prior(target: Floats, rows: Floats) -> float:
    density = 0.0
    for j in range(len(target)):
        for t in range(T if rows[j, ACTIVE] else 0):
            density += term_prior(target[j], t, rows[j, TERMS + t], rows[SHARED, SPREAD])
    return density


@inner
def load_prior(given: Floats, load: float) -> float:
    """Under the order a step is the softplus of a normal. Under the load rule, that for a doubling is."""
    load /= given[DOUBLINGS] if given[DOUBLINGS] else 1.0
    slope = -math.expm1(-load) if given[ORDERED] else 1.0
    if slope <= 0:
        return -math.inf
    z = (load + math.log(slope) - given[LOAD_CENTRE]) / given[LOAD_SD]
    return -0.5 * z * z - math.log(slope)


@inner
def level_prior(target: Floats, trial: Floats, life: Any) -> float:
    """``life`` is None, or a `StatedLife`."""
    if life is None:
        return -0.5 * (trial[SHARED, LEVEL] / LEVEL_SD) ** 2 - math.log(LEVEL_SD) - _LOG_ROOT_TWO_PI
    for row in range(1 + life.on_age):
        for j in range(1, len(target)):
            level = trial[SHARED, LEVEL] + row * NUDGE + trial[j, LOG_GAMMA]
            for k in range(N):
                life.rates[row, k, j - 1] = target[j, WORKING] * math.exp(level + trial[j, SHAPE + k])
    mttf = slope = 0.0  # the slope is minus the MTTF's derivative in the level
    if life.on_age:
        walk(life.edges, life.rates, life.no_starts, life.zeros, 0.0, True, life.work, life.curves)
        mttf = life.curves[0, 3, 0]
        slope = mttf * math.log(mttf / life.curves[1, 3, 0]) / NUDGE
    for j in range(0 if life.on_age else len(life.widths)):
        before = 0.0
        for k in range(N):
            rate, alive, width = life.rates[0, k, j], math.exp(-before), life.widths[j, k]
            leaving = 1.0 if k == N - 1 else -math.expm1(-rate * width)
            mttf += alive * leaving / rate
            slope += alive * (leaving / rate * (1 + before) - (1 - leaving) * width)
            before += rate * width
    excess = math.log(mttf) + trial[SHARED, SPREAD] ** 2 / 2 - life.centre
    return -0.5 * (excess / life.sd) ** 2 - _LOG_ROOT_TWO_PI + math.log(slope / mttf / life.sd)


@inner
def log_density(target: Floats, rows: Floats) -> float:
    """Apart from constants, with the terms and the steps of log gamma as the variables."""
    (fit, total), level = totals(target, rows), rows[SHARED, LEVEL]
    density = fit + target[SHARED, FAILURES] * level - total * math.exp(level) + rows[SHARED, LEVEL_PRIOR]
    for j in range(len(target)):
        density += (
            load_prior(target[j], rows[j, LOAD]) if j == 2 or (j > 2 and not target[j, DOUBLINGS]) else 0.0
        ) - 0.5 * rows[j, PACE_Z] ** 2
    return density + terms_prior(target, rows)
