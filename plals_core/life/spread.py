"""The life of a new system whose speed is log-normal: a mixture of one life over scaled times.

The mixture is a trapezoid rule in the normal variable. It is checked against the rule on every other node, and what
fails goes to a further round.
"""

import math

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.life import evaluation, quantiles
from plals_core.life.evaluation import Curves
from plals_core.life.stages import Stages

_TOLERANCE = 1e-3  # between the two rules, relative to the nearer tail; the finer one is then several times better
_COMMON = 1e-3  # a tail above this needs no nodes far out
# Each round's reach and step in standard deviations, and the absolute error that the life may have.
_ROUNDS = ((5.5, 1 / 2, 1e-8), (5.5, 1 / 8, 1e-8), (9.5, 1 / 4, 1e-18), (9.5, 1 / 16, 1e-18), (9.5, 1 / 128, 1e-18))


def evaluate(
    stages: Stages, on_age: bool, spread: Floats, times: Floats, fractions: Floats, small_risks: bool
) -> Curves:
    from scipy.special import ndtri

    sd, n_times = spread[:, None], times.shape[1]
    plain = evaluation.evaluate(stages, on_age, times[:, :0], fractions).quantile
    inner = (fractions > 0) & (fractions < 1)
    # A quantile moves from the plain life's by about the speed's own quantile at most, so its nodes reach further.
    centres, further = np.hstack([times, plain]), np.abs(ndtri(fractions[inner])).max(initial=0) + spread.max()
    found = Curves.empty(len(times), centres.shape[1], 0)._replace(quantile=centres.copy())
    waiting, rare = np.isfinite(centres) & np.r_[np.ones(n_times, bool), inner], np.zeros(centres.shape, bool)
    found.put(~np.isfinite(centres), Curves(*map(np.array, (0.0, 1.0, 0.0, np.inf, np.inf))))
    for reach, step, floor in _ROUNDS:
        now = waiting & ~(rare & (reach < _ROUNDS[-1][0]))
        if not (rows := np.flatnonzero(now.any(axis=1))).size:
            continue
        half = 2 * math.ceil((reach + further) / step / 2)
        z, now = step * np.arange(-half, half + 1), now[rows]
        speeds = np.exp(sd[rows, None] * z)
        scaled = np.where(now[..., None], centres[rows, :, None] * speeds, -1.0)
        at_nodes = evaluation.evaluate(
            stages.take(rows), on_age, scaled.reshape(len(rows), -1), fractions[:0], small_risks, floor
        )
        rmt, risk, density, mrt = (values.reshape(scaled.shape) for values in at_nodes[:4])
        shifts = np.zeros(now.shape)
        if len(fractions):
            shifts[:, n_times:] = _shifts(z, rmt[:, n_times:], risk[:, n_times:], fractions, now[:, n_times:])
        weights = _weights(z, shifts)
        area = np.where(rmt > 0, np.nan_to_num(rmt * mrt), 0.0) / speeds
        alive, dead, slope, beyond = ((weights * values).sum(axis=-1) for values in (rmt, risk, density * speeds, area))
        coarse = 2 * (weights * np.where((dead < 0.5)[..., None], risk, rmt))[..., ::2].sum(axis=-1)
        tail = np.minimum(alive, dead)
        with np.errstate(divide="ignore", invalid="ignore"):
            left = np.where(alive > 1e3 * floor, beyond / alive, np.nan)
        alive, dead = np.where(dead < 0.5, 1 - dead, alive), np.where(dead < 0.5, dead, 1 - alive)
        for whole, part in zip(
            found, (alive, dead, slope, left, centres[rows] * np.exp(sd[rows] * shifts)), strict=True
        ):
            whole[rows] = np.where(now, part, whole[rows])
        rare[rows] |= now & (tail < _COMMON) & (centres[rows] > 0)
        rough = (np.abs(coarse - tail) > _TOLERANCE * tail + 1e-16) | (rare[rows] & (reach < _ROUNDS[-1][0]))
        waiting[rows] &= ~now | rough
    return Curves(*(values[:, :n_times] for values in found[:4]), found.quantile[:, n_times:])  # type: ignore[call-arg, arg-type]


def _weights(z: Floats, shifts: Floats) -> Floats:
    """For a time that is ``shifts`` standard deviations later than the one that the nodes were laid around."""
    return np.exp(-0.5 * (z - shifts[..., None]) ** 2) * (z[1] - z[0]) / math.sqrt(2 * math.pi)


def _shifts(z: Floats, rmt: Floats, risk: Floats, fractions: Floats, wanted: Flags) -> Floats:
    """How far each quantile lies from its nodes' centre. Moving the weights along them needs no new values."""

    def tails(rows: Ints, at: Floats) -> tuple[Floats, Floats]:
        weights = _weights(z, np.log(np.abs(at)))
        weights /= weights.sum(axis=-1, keepdims=True)
        return (weights * rmt[rows]).sum(axis=-1), (weights * risk[rows]).sum(axis=-1)

    found = quantiles.solve(tails, np.clip(fractions, 1e-300, 1 - 1e-16), np.where(wanted, 1.0, np.nan))
    return np.log(np.where(wanted, found, 1.0))
