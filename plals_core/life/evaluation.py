"""The life of a system of known speed, on either clock, computed without simulation.

On the stage clock it is a sum of stages. `closed_form` serves one or two, and `fourier` more. `convolution` is slower,
but reaches any tail: it serves what `fourier` cannot. The age clock is `birth_chain`'s. None divides by a difference of
rates, so equal rates cost no accuracy.

All take stages with one axis of draws, and each draw's own times. A negative time costs next to nothing.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from plals_core.arrays import Floats, Ints, for_kernel
from plals_core.life import birth_chain, closed_form, convolution, fourier, quantiles
from plals_core.life.stages import Stages

_FEW_PIECES = 5  # they cost little on panels, which are the more accurate


class Curves(NamedTuple):
    """One row for each draw; one column for each time, or for each fraction in ``quantile``."""

    rmt: Floats
    unreliability: Floats
    density: Floats
    mrt: Floats
    quantile: Floats

    @classmethod
    def empty(cls, n_draws: int, n_times: int, n_fractions: int) -> Self:
        return cls(*(np.empty((n_draws, count)) for count in [n_times] * 4 + [n_fractions]))

    def put(self, rows: Any, found: "Curves") -> None:
        for whole, part in zip(self, found, strict=True):
            whole[rows] = part


def evaluate(
    stages: Stages, on_age: bool, times: Floats, fractions: Floats, small_risks: bool = False, floor: float = 0.0
) -> Curves:
    """``small_risks`` gives the density, and the full relative accuracy of unreliabilities, at some cost.

    An absolute error below ``floor`` is accepted, if that saves work.
    """
    if on_age:
        return _on_age(stages, times, fractions, floor)
    edges, rates, times, fractions = map(for_kernel, (*stages, times, fractions))
    curves, found = np.empty((len(edges), 4, times.shape[1])), np.empty((len(edges), len(fractions)))
    left = [slice(None)] if curves.size or found.size else []
    if left and edges.shape[1] > 2 and edges.shape[2] > _FEW_PIECES and not small_risks:
        fourier.evaluate(edges, rates, times, fractions, floor, curves, found)
        missing = np.isnan(curves[:, 3]).any(axis=1) | np.isnan(found).any(axis=1)
        left = [slice(draw, draw + 1) for draw in np.flatnonzero(missing)]
    for part in left:
        engine = closed_form if edges.shape[1] <= 2 else convolution
        engine.evaluate(edges[part], rates[part], times[part], fractions, small_risks, curves[part], found[part])
    return Curves(curves[:, 0], curves[:, 1], curves[:, 2], curves[:, 3], found)


def _on_age(stages: Stages, times: Floats, fractions: Floats, floor: float) -> Curves:
    def tails(rows: Ints, at: Floats) -> tuple[Floats, Floats]:
        found = birth_chain.curves(stages.take(rows), at, with_mrt=False)
        return found[:, 0], found[:, 1]

    curves, found = birth_chain.curves(stages, times, floor=floor / 10), np.empty((len(times), 0))
    if len(fractions):
        found = quantiles.solve(tails, fractions, np.outer(mean(stages, True), np.ones(len(fractions))))
    return Curves(curves[:, 0], curves[:, 1], curves[:, 2], curves[:, 3], found)


def mean(stages: Stages, on_age: bool) -> Floats:
    return (
        birth_chain.curves(stages, np.zeros((len(stages.edges), 1)))[:, 3, 0] if on_age else stages.mean().sum(axis=-1)
    )


def failure_within(stages: Stages, on_age: bool, clocks: Floats, horizons: Floats) -> Floats:
    """The chance of failing within each horizon, for a system in the first stage with each time on its clock."""
    if on_age:
        return birth_chain.curves(stages, clocks + horizons, starts=clocks)[:, 1]
    chances = np.empty(clocks.shape)
    engine = closed_form if stages.edges.shape[1] <= 2 else convolution
    engine.failure_within(*map(for_kernel, (*stages, clocks, horizons)), chances)
    return chances
