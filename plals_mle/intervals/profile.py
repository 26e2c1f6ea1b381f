"""Profile-likelihood intervals."""

import math
from statistics import NormalDist

import numpy as np

from plals_core import progress
from plals_core.arrays import Floats
from plals_mle.estimation.problem import Problem

_FURTHEST = 60.0  # on the log scale: a profile that is still high this far out never falls


def profile_intervals(problem: Problem, estimates: Floats, errors: Floats, level: float) -> Floats:
    """Profile-likelihood intervals ``(2, parameters)``. The standard errors only say where to look first."""
    z, top = critical_value(level), problem.maximum()[0]
    errors, limits = np.nan_to_num(errors, nan=np.inf), np.empty((2, len(estimates)))
    for index, (estimate, error) in enumerate(zip(estimates.tolist(), errors.tolist(), strict=True)):
        if problem.shocks is not None and index == len(estimates) - 1 and not estimate:
            limits[:, index] = 0.0, _above_no_shocks(problem, index, 1 / problem.shocks.watched, z, top)
        else:
            limits[:, index] = [_limit(problem, index, estimate, error, side * z, top) for side in (-1, 1)]
        progress.advance(index + 1, len(estimates))
    return limits


def _above_no_shocks(problem: Problem, index: int, one_shock: float, z: float, top: float) -> float:
    """The upper limit of a common cause whose estimate is zero."""
    from scipy.optimize import brentq

    def excess(n_shocks: float) -> float:
        return 2 * (top - problem.maximum(index, n_shocks * one_shock)[0]) - z**2

    far = z**2
    while excess(far) < 0:
        far *= 2
    return float(brentq(excess, 0, far)) * one_shock


def _limit(problem: Problem, index: int, estimate: float, error: float, z: float, top: float) -> float:
    """Where the signed root of the deviance reaches z. It is nearly linear in a rate's logarithm, and in a
    coefficient, so secants find it fast."""

    def value_at(shift: float) -> float:
        return estimate + shift * error if least < 0 else max(estimate * math.exp(shift), least)

    def excess(shift: float) -> float:
        return math.sqrt(2 * min(max(top - problem.maximum(index, value_at(shift))[0], 0.0), 1e6)) - z

    least = problem.least(index)
    floor = math.log(least / estimate) if least > 0 else -_FURTHEST
    step, z = z if least < 0 else math.copysign(min(abs(z) * error / estimate, 2.0), z), abs(z)
    near, inside, far = 0.0, -z, max(step, floor)
    while (outside := excess(far)) < 0:
        if not floor < far < _FURTHEST:
            return math.inf if step > 0 else least
        near, inside, far = far, outside, max(2 * far, floor)
    for _ in range(100):  # the Illinois method
        shift = (near * outside - far * inside) / (outside - inside)
        found = excess(shift)
        if abs(found) < 1e-9 or abs(far - near) < 1e-10:
            break
        near, inside = (far, outside) if found * outside < 0 else (near, inside / 2)
        far, outside = shift, found
    return value_at(shift)


def across_interval(estimate: float, error: float, lower: float, upper: float, signed: bool) -> Floats:
    """Values at which to draw a profile, with the estimate among them. An open end is cut short."""
    if signed:
        lower, upper = max(lower, estimate - 20 * error), min(upper, estimate + 20 * error)
        return np.union1d(np.linspace(lower, estimate, 50), np.linspace(estimate, upper, 51))
    estimate = estimate or upper / 1e3  # a common cause's may be zero
    lower, upper = max(lower, estimate / 1e3), min(upper, estimate * 1e3)
    return np.maximum(np.union1d(np.geomspace(lower, estimate, 50), np.geomspace(estimate, upper, 51)), lower)


def critical_value(level: float) -> float:
    """How many standard errors a two-sided interval reaches."""
    return NormalDist().inv_cdf((1 + level) / 2)
