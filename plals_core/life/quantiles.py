"""Quantiles of any life, from its two tails."""

from collections.abc import Callable

import numpy as np

from plals_core.arrays import Floats, Ints

_PRECISION = 1e-10  # relative, in time
_MOST_STEPS = 200  # bisection alone would need fewer


def solve(
    tails: Callable[[Ints, Floats], tuple[Floats, Floats]],
    fractions: Floats,
    guesses: Floats,
    precision: float = _PRECISION,
) -> Floats:
    """Times ``(draws, Q)`` at which the ``fractions`` have failed. ``tails(draws, times)`` gives RMT and unreliability.

    Secants on log cumulative hazard against log time, which is a straight line for a Weibull, kept inside a bracket.
    """
    with np.errstate(all="ignore"):
        goal, x = np.log(-np.log1p(-fractions)), np.log(guesses)
        low, high = np.full(x.shape, -np.inf), np.full(x.shape, np.inf)
        last_x, last_y, moving = np.full(x.shape, np.nan), np.full(x.shape, np.nan), np.isfinite(x + goal)
        for count in range(_MOST_STEPS):
            if not (rows := np.flatnonzero(moving.any(axis=1))).size:
                break
            rmt, risk = tails(rows, np.where(moving, np.exp(x), -1.0)[rows])
            y = np.zeros(x.shape)
            y[rows] = np.log(np.where(risk < 0.5, -np.log1p(-np.maximum(risk, 0)), -np.log(np.maximum(rmt, 0)))) - goal
            low, high = np.where(y < 0, x, low), np.where(y > 0, x, high)
            slope = (y - last_y) / (x - last_x)
            step = x - np.clip(y / np.where((slope > 0) & (slope < np.inf), slope, 2.0), -2.0 - count, 2.0 + count)
            # Now and then a plain halving, in case the secants creep along one side of a kink.
            halve = np.isfinite(low + high) & (~((low <= step) & (step <= high)) | (count % 8 == 7))
            last_x, last_y, x = x, y, np.where(moving, np.where(halve, (low + high) / 2, step), x)
            moving &= np.abs(x - last_x) > precision
        return np.where(fractions == 0, 0.0, np.where(fractions == 1, np.inf, np.exp(x)))
