"""Piecewise-exponential stage lengths: everything about one stage that has a closed form."""

from typing import Any, NamedTuple

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.limits import ON_EDGE


class Stages(NamedTuple):
    """Where each piece starts, and the whole stage's hazard on it. Both have shape ``(..., S, N)``.

    The hazard is zero before ``edges[..., 0]``, pieces are closed on the right, and the last runs to infinity.
    Methods that take times or levels take them as ``(..., S, M)``, or anything that broadcasts to that.
    """

    edges: Floats
    rates: Floats

    def select(self, stages: slice) -> "Stages":
        return Stages(self.edges[..., stages, :], self.rates[..., stages, :])

    def take(self, draws: Any) -> "Stages":
        return Stages(self.edges[draws], self.rates[draws])

    def after(self, spent: Floats, on_age: bool) -> "Stages":
        """On a clock that starts when ``spent (...,)`` has passed: in the first stage, or on the age clock in all."""
        shifted = np.arange(self.edges.shape[-2]) < (np.inf if on_age else 1)
        return Stages(np.maximum(self.edges - spent[..., None, None] * shifted[:, None], 0), self.rates)

    def hastened(self, speeds: Floats) -> "Stages":
        """For systems whose ages are these stages' divided by ``speeds (...,)``."""
        return Stages(self.edges / speeds[..., None, None], self.rates * speeds[..., None, None])

    def flat(self) -> "Stages":
        """The same with exactly one draw axis, as the compiled loops want it."""
        edges, rates = (np.array(part, order="C").reshape(-1, *part.shape[-2:]) for part in self)
        return Stages(edges, rates)

    def widths(self) -> Floats:
        return np.diff(self.edges, append=np.inf)

    def hazard_at_edges(self) -> Floats:
        """The cumulative hazard where each piece starts: the paper's kappa."""
        total = np.zeros(self.edges.shape)
        np.cumsum(self.rates[..., :-1] * np.diff(self.edges), axis=-1, out=total[..., 1:])
        return total

    def for_kernels(self) -> Floats:
        """``(..., S, 4, N)``, with the rows that `kernels.speeds` names."""
        return np.stack([*self, np.log(np.maximum(self.rates, 1e-300)), self.hazard_at_edges()], axis=-2)

    def cumulative_hazard(self, times: Floats) -> Floats:
        piece = _piece(self.edges, times)
        inside = np.maximum(times - _take(self.edges, piece), 0)
        return _take(self.hazard_at_edges(), piece) + _take(self.rates, piece) * inside

    def hazard(self, times: Floats) -> Floats:
        return np.where(times >= self.edges[..., :1], _take(self.rates, _piece(self.edges * ON_EDGE, times)), 0.0)

    def time_at(self, levels: Floats) -> Floats:
        """The time at which the cumulative hazard reaches each level."""
        totals = self.hazard_at_edges()
        piece = _piece(totals, levels)
        rest, rates = levels - _take(totals, piece), _take(self.rates, piece)
        return _take(self.edges, piece) + np.divide(rest, rates, out=np.zeros(rest.shape), where=rest > 0)

    def sample(self, size: int, rng: np.random.Generator, on_age: bool = False) -> Floats:
        """Random stage lengths, ``(..., S, size)``."""
        levels = rng.standard_exponential((*self.edges.shape[:-1], size))
        if not on_age:
            return self.time_at(levels)
        ages = [np.zeros_like(levels[..., :1, :])]
        for j in range(levels.shape[-2]):
            stage = self.select(slice(j, j + 1))
            ages.append(
                np.maximum(stage.time_at(stage.cumulative_hazard(ages[-1]) + levels[..., j : j + 1, :]), ages[-1])
            )
        return np.diff(np.concatenate(ages, axis=-2), axis=-2)

    def time_in_pieces(self) -> Floats:
        """The expected time that a system spends in each piece, ``(..., S, N)``."""
        return np.exp(-self.hazard_at_edges()) * _decay_integral(self.rates, self.widths())

    def mean(self) -> Floats:
        return self.edges[..., 0] + self.time_in_pieces().sum(axis=-1)

    def mgf(self, s: Floats) -> Floats:
        """Each stage's moment generating function at ``s (..., 1, M)``, as ``(..., S, M)``. It may be infinite."""
        rates, widths, by_piece = self.rates[..., None], self.widths()[..., None], s[..., None, :]
        decay = rates - by_piece
        with np.errstate(all="ignore"):
            # Integrating each piece from its heavier end keeps a huge factor from meeting a tiny one.
            peak = (
                by_piece * self.edges[..., None]
                - self.hazard_at_edges()[..., None]
                + np.where(decay < 0, -decay * widths, 0)
            )
            terms = np.where(rates > 0, rates * np.exp(peak) * _decay_integral(np.abs(decay), widths), 0.0)
        return np.where(s < rates[..., -1, :], terms.sum(axis=-2), np.inf)


def _piece(starts: Floats, values: Floats) -> Ints:
    piece = np.zeros(np.broadcast_shapes((*starts.shape[:-1], 1), np.shape(values)), dtype=np.int64)
    for k in range(1, starts.shape[-1]):
        piece += values > starts[..., k, None]
    return piece


def _take(table: Floats, piece: Ints) -> Floats:
    return np.take_along_axis(np.broadcast_to(table, (*piece.shape[:-1], table.shape[-1])), piece, axis=-1)


def _decay_integral(rate: Floats, width: Floats) -> Floats:
    """The integral of exp(-rate * x) from 0 to width."""
    with np.errstate(all="ignore"):
        return np.where(rate == 0, width, -np.expm1(-rate * width) / rate)
