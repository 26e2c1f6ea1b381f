"""The distribution of a sum of stages, computed without simulation.

`closed_form` serves one or two stages, and `fourier` more. `convolution` is slower, but reaches any tail: it serves
what `fourier` cannot. None divides by a difference of rates, so equal rates cost no accuracy.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from plals_core.arrays import Floats
from plals_core.compiled import in_chunks
from plals_core.life import closed_form, convolution, fourier
from plals_core.life.stages import Stages

_FEW_PIECES = 5


class Life(NamedTuple):
    """One row for each draw; one column for each time, or for each fraction in ``quantile``."""

    rmt: Floats
    unreliability: Floats
    density: Floats
    mrt: Floats
    quantile: Floats


def evaluate(stages: Stages, times: ArrayLike = (), fractions: ArrayLike = (), *, small_risks: bool = False) -> Life:
    """``small_risks`` gives the density, and keeps the full relative accuracy of unreliabilities, at some cost."""
    edges, rates = stages.flat()
    times, fractions = np.array(times, dtype=float), np.array(fractions, dtype=float)
    curves, quantiles = np.empty((len(edges), 4, len(times))), np.empty((len(edges), len(fractions)))
    engine, size = _engine(edges, len(times) + 8 * len(fractions))

    # Few pieces cost little on panels, which are the more accurate.
    by_series = engine is convolution and not small_risks and edges.shape[2] > _FEW_PIECES

    def work(draws: slice) -> None:
        left = [draws]
        if by_series:
            fourier.evaluate(edges[draws], rates[draws], times, fractions, curves[draws], quantiles[draws])
            missing = np.isnan(curves[draws, 3]).any(axis=1) | np.isnan(quantiles[draws]).any(axis=1)
            left = [slice(draw, draw + 1) for draw in draws.start + np.flatnonzero(missing)]
        for part in left:
            engine.evaluate(edges[part], rates[part], times, fractions, small_risks, curves[part], quantiles[part])

    if curves.size or quantiles.size:
        in_chunks(work, len(edges), size)
    return Life(curves[:, 0], curves[:, 1], curves[:, 2], curves[:, 3], quantiles)


def failure_within(stages: Stages, elapsed: Floats, horizon: float) -> Floats:
    """The chance of failing within ``horizon`` after each time already spent in the first stage: ``(draws, M)``."""
    edges, rates = stages.flat()
    elapsed = np.array(elapsed, dtype=float)
    chances = np.empty((len(edges), len(elapsed)))
    engine, size = _engine(edges, len(elapsed))

    def work(draws: slice) -> None:
        engine.failure_within(edges[draws], rates[draws], elapsed, float(horizon), chances[draws])

    in_chunks(work, len(edges), size)
    return chances


def _engine(edges: Floats, n_points: int) -> tuple[ModuleType, int]:
    """The module for this many stages, and how many draws make a few milliseconds of work for it."""
    if edges.shape[1] <= 2:
        return closed_form, max(1, 50_000 // max(1, n_points * edges.shape[2]))
    return convolution, 32
