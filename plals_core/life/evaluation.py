"""The life of a system of known speed, on either clock, computed without simulation.

On the stage clock it is a sum of stages. `closed_form` serves one or two, and `fourier` more. `convolution` is slower,
but reaches any tail: it serves what `fourier` cannot. The age clock is `birth_chain`'s, with `leaps` for
many stages. None divides by a difference of
rates, so equal rates cost no accuracy.

All take stages with one axis of draws, and each draw's own times. A negative time costs next to nothing.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from plals_core.arrays import Floats, Ints, for_kernel
from plals_core.kernels import closed_form, convolution, fourier
from plals_core.kernels.chain import LEAST_FLOOR
from plals_core.life import birth_chain, quantiles
from plals_core.life.stages import Stages

_FEW_PIECES = 5  # they cost little on panels, which are the more accurate
_FEW_STAGES = 10  # with more, the methods that keep every digit of the tails are too slow to be tried first
_FAR_TAIL = 1e-5  # a chance for which they are needed all the same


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
        return _on_age(stages, times, fractions, small_risks, floor)
    edges, rates, times, fractions = map(for_kernel, (*stages, times, fractions))
    curves, found = np.empty((len(edges), 4, times.shape[1])), np.empty((len(edges), len(fractions)))
    left = [slice(None)] if curves.size or found.size else []
    _, n_stages, n_pieces = edges.shape
    is_large = n_stages > _FEW_STAGES or (n_stages > 2 and n_pieces > _FEW_PIECES)
    if left and is_large and not small_risks:
        fourier.evaluate(edges, rates, times, fractions, floor, curves, found)
        missing = np.isnan(curves[:, 3]).any(axis=1) | np.isnan(found).any(axis=1)
        left = [slice(draw, draw + 1) for draw in np.flatnonzero(missing)]
    for part in left:
        engine = closed_form if edges.shape[1] <= 2 else convolution
        engine.evaluate(edges[part], rates[part], times[part], fractions, small_risks, curves[part], found[part])
    return Curves(curves[:, 0], curves[:, 1], curves[:, 2], curves[:, 3], found)


def _on_age(stages: Stages, times: Floats, fractions: Floats, small_risks: bool, floor: float) -> Curves:
    if floor or small_risks:
        curves = birth_chain.curves(stages, times, floor=floor / 10)
    else:
        curves = birth_chain.curves(stages, times, floor=_quick_floor(stages))
        if _quick_floor(stages):
            far = (curves[:, 0] < _FAR_TAIL).any(axis=1)
            curves[far] = birth_chain.curves(stages.take(far), times[far])
    return Curves(curves[:, 0], curves[:, 1], curves[:, 2], curves[:, 3], _age_quantiles(stages, fractions))


def _age_quantiles(stages: Stages, fractions: Floats) -> Floats:
    if not len(fractions):
        return np.empty((len(stages.edges), 0))
    floor = _quick_floor(stages) if np.minimum(fractions, 1 - fractions).min() > _FAR_TAIL else 0.0

    def tails(rows: Ints, at: Floats) -> tuple[Floats, Floats]:
        found = birth_chain.curves(stages.take(rows), at, with_mrt=False, floor=floor)
        return found[:, 0], found[:, 1]

    return quantiles.solve(tails, fractions, np.outer(mean(stages, True), np.ones(len(fractions))))


def _quick_floor(stages: Stages) -> float:
    """The absolute error to accept on the age clock, where no far tail is asked about."""
    return LEAST_FLOOR if stages.edges.shape[1] > _FEW_STAGES else 0.0


def mean(stages: Stages, on_age: bool) -> Floats:
    if not on_age:
        return stages.mean().sum(axis=-1)
    return birth_chain.curves(stages, np.zeros((len(stages.edges), 1)), floor=_quick_floor(stages))[:, 3, 0]


def failure_within(stages: Stages, on_age: bool, clocks: Floats, horizons: Floats) -> Floats:
    """The chance of failing within each horizon, for a system in the first stage with each time on its clock."""
    if on_age:
        return birth_chain.curves(stages, clocks + horizons, starts=clocks)[:, 1]
    chances = np.empty(clocks.shape)
    engine = closed_form if stages.edges.shape[1] <= 2 else convolution
    engine.failure_within(*map(for_kernel, (*stages, clocks, horizons)), chances)
    return chances
