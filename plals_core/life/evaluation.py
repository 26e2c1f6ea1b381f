"""The distribution of a sum of stages, computed without simulation.

`closed_form` serves one or two stages. `convolution` adds any number, on adaptive polynomial panels.
Neither divides by a difference of rates, so equal rates and small tail probabilities cost no accuracy.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from plals_core.arrays import Floats
from plals_core.compiled import in_chunks
from plals_core.life import closed_form, convolution
from plals_core.life.stages import Stages


class Life(NamedTuple):
    """One row for each draw; one column for each time, or for each fraction in ``quantile``."""

    rmt: Floats
    unreliability: Floats
    density: Floats
    mrt: Floats
    quantile: Floats


def evaluate(stages: Stages, times: ArrayLike = (), fractions: ArrayLike = (), *, small_risks: bool = False) -> Life:
    """``small_risks`` keeps the relative accuracy of unreliabilities below 1e-10, at some cost."""
    edges, rates = stages.flat()
    times, fractions = np.array(times, dtype=float), np.array(fractions, dtype=float)
    curves, quantiles = np.empty((len(edges), 4, len(times))), np.empty((len(edges), len(fractions)))
    engine, size = _engine(edges, len(times) + 8 * len(fractions))

    def work(draws: slice) -> None:
        engine.evaluate(edges[draws], rates[draws], times, fractions, small_risks, curves[draws], quantiles[draws])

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
    return convolution, 16
