"""The life of a new system whose speed is log-normal: a mixture of one life over scaled times.

The mixture is a trapezoid rule in the normal variable. All times take their nodes from one lattice in log time, so near
ones share them. Its error is judged by how far the three rules on every third node differ.
What fails goes to a further round.
"""

import math
from collections.abc import Callable
from functools import partial
from statistics import NormalDist

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.kernels.mixing import mix_over_speeds
from plals_core.life import evaluation, quantiles
from plals_core.life.evaluation import Curves
from plals_core.life.stages import Stages

# For those rules, relative to the nearer tail. The full rule is three times better for a life with a sharp edge, and
# far better for a smooth one. Among many draws the errors have either sign, and are lost in the draws' differences.
_TOLERANCE, _AMONG_MANY = 2e-3, 2e-2
# Each round's reach and step in standard deviations, and the absolute error that the life may have. The first rounds
# refine the step, and the rest are for tails that are too small for them.
_ROUNDS = (*((5.5, 1 / n, 1e-8) for n in (2, 6, 18, 54)), *((9.5, 1 / n, 1e-18) for n in (4, 16, 64, 256)))


def evaluate(
    stages: Stages,
    on_age: bool,
    spread: Floats,
    times: Floats,
    fractions: Floats,
    small_risks: bool,
    many: bool,
    accepted: float = 0.0,
) -> Curves:
    """An absolute error that is ``accepted`` spares the far tails their further rounds."""
    n_times, inner = times.shape[1], (fractions > 0) & (fractions < 1)
    centres = np.hstack([times, evaluation.evaluate(stages, on_age, times[:, :0], fractions).quantile])
    found = Curves.empty(len(times), centres.shape[1], 0)._replace(quantile=centres.copy())
    found.put(centres == np.inf, Curves(*map(np.array, (0.0, 1.0, 0.0, np.inf, np.inf))))
    if (begun := times <= 0).any():  # no speed moves these, and only the mean life is left to scale
        plain = evaluation.evaluate(stages, on_age, np.zeros((len(times), 1)), fractions[:0], small_risks)
        factor = np.exp(spread[:, None] ** 2 / 2)
        new: list[Floats | float] = [1.0, 0.0, plain.density * factor * (times == 0), plain.mrt * factor - times]
        for whole, part in zip(found, new, strict=False):
            np.copyto(whole[:, :n_times], part, where=begun)
    waiting = (centres > 0) & (centres < np.inf) & np.r_[np.ones(n_times, bool), inner]
    # A quantile moves from the plain life's by about the speed's own quantile at most, so its nodes reach further.
    further = max((abs(NormalDist().inv_cdf(p)) for p in fractions[inner]), default=0) + spread.max()
    tails, tolerance = np.ones(centres.shape), _AMONG_MANY if many else _TOLERANCE
    for reach, step, floor in _ROUNDS:
        ready = waiting & ((tolerance * tails + accepted > 20 * floor) | (floor == _ROUNDS[-1][2]))
        if not (rows := np.flatnonzero(ready.any(axis=1))).size:
            continue
        now, sd = ready[rows], np.maximum(spread[rows], 1e-12)
        unit = stages.rates[rows, 0, -1:]  # so that the unit of time does not move the lattice
        places = np.log(np.where(now, centres[rows] * unit, 1.0)) / (sd * step)[:, None]
        half = math.ceil((reach + further) / step)
        lattice, firsts = _lay_out(np.where(now, np.round(places), np.nan), half)
        nodes = np.nan_to_num(np.exp(lattice * (sd * step)[:, None]) / unit, nan=-1.0)
        values = np.stack(
            evaluation.evaluate(stages.take(rows), on_age, nodes, fractions[:0], small_risks, floor)[:4], -1
        )
        mix = partial(_mixed, values, sd, step, 2 * half + 1)
        offsets, shifts = (places - np.round(places) + half) * step, np.zeros(now.shape)
        if len(fractions):
            asked = np.s_[:, n_times:]
            shifts[asked] = _shifts(mix, firsts[asked], offsets[asked], fractions, now[asked])
        alive, dead, slope, area, doubt = mix(np.arange(len(rows)), np.where(now, firsts, -1), offsets + shifts)
        left = np.divide(area, alive, out=np.full(now.shape, np.nan), where=alive > 1e3 * floor)
        alive, dead = np.where(dead < 0.5, 1 - dead, alive), np.where(dead < 0.5, dead, 1 - alive)
        for whole, part in zip(
            found, (alive, dead, slope, left, centres[rows] * np.exp(sd[:, None] * shifts)), strict=True
        ):
            whole[rows] = np.where(now, part, whole[rows])
        tails[rows] = np.where(now, np.minimum(alive, dead), tails[rows])
        waiting[rows] &= ~now | (doubt + 10 * floor > tolerance * tails[rows] + accepted + 1e-16)
    return Curves(*(values[:, :n_times] for values in found[:4]), found.quantile[:, n_times:])  # type: ignore[call-arg, arg-type]


def _lay_out(centres: Floats, half: int) -> tuple[Floats, Ints]:
    """Each row's lattice points within ``half`` of a centre, rising after some NaNs; and where each centre's begin."""
    order, size, rows = np.argsort(centres, axis=1), 2 * half + 1, np.arange(len(centres))[:, None]
    rising = centres[rows, order]
    added = np.nan_to_num(np.minimum(np.diff(rising, prepend=-np.inf), size)).astype(np.int64)
    ends, firsts = np.cumsum(added, axis=1), np.empty(centres.shape, np.int64)
    ends += ends[:, -1].max() - ends[:, -1:]
    firsts[rows, order], lattice = ends - size, np.full((len(centres), ends.max()), np.nan)
    used = np.arange(lattice.shape[1]) >= (ends - added)[:, :1]
    lattice[used] = np.repeat((rising + half + 1 - ends).ravel(), added.ravel()) + np.nonzero(used)[1]
    return lattice, firsts


def _mixed(values: Floats, sd: Floats, step: float, size: int, rows: Ints, firsts: Ints, offsets: Floats) -> Floats:
    out = np.zeros((5, *firsts.shape))
    mix_over_speeds(values, sd, step, size, rows, np.ascontiguousarray(firsts), np.ascontiguousarray(offsets), out)
    return out


def _shifts(mix: Callable[..., Floats], firsts: Ints, offsets: Floats, fractions: Floats, wanted: Flags) -> Floats:
    """How far each quantile lies from its nodes' centre. Moving the weights along them needs no new values."""

    def tails(rows: Ints, at: Floats) -> tuple[Floats, Floats]:
        alive, dead = mix(rows, np.where(at > 0, firsts[rows], -1), offsets[rows] + np.log(np.abs(at)))[:2]
        return alive / (alive + dead), dead / (alive + dead)

    found = quantiles.solve(tails, np.clip(fractions, 1e-300, 1 - 1e-16), np.where(wanted, 1.0, np.nan))
    return np.log(np.where(wanted, found, 1.0))
