"""The places at which the default model may cut each stage."""

from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats
from plals_core.data.nonparametric import Durations, nelson_aalen
from plals_core.data.spells import Spells
from plals_core.data.tables import tabulate
from plals_mle.estimation.solver import solve

# Every stage uses the same quantiles of its failures, which is what keeps gamma identified. They crowd towards zero,
# where questions about high reliability are decided.
_BODY = (np.arange(1, 20) / 20) ** 1.5
# Further cuts lie past the failures, so that the hazard may go on changing where censoring hides it.
# They start close together, since a hazard that wears leaves few systems far out.
_REACH = np.array([0.08, 0.2, 0.45, 1])
_TAIL = len(_REACH)
_TIE = 1e-9  # of the longest time: closer ones differ by rounding error alone
LEVELS = np.concatenate([_BODY, np.ones(_TAIL)])


class Grid(NamedTuple):
    """Both ``(S, N-1)``. Few or tied failures make some cuts coincide, which leaves harmless empty pieces."""

    cuts: Floats
    shares: Floats  # of the stage's expected number of real cuts that falls to each place


def place(spells: Spells, origin: Floats, on_age: bool = False) -> Grid:
    """On the age clock the stages share one grid, at quantiles of all the ages at failure."""
    if on_age:
        # Each component counts as one life, which is censored when its system's record ends.
        rows, ages, lives = np.nonzero(spells.events)[0], spells.end[spells.events], spells.total()
        left = len(origin) - spells.failed.sum(axis=1)
        owners, weights = np.r_[rows, np.flatnonzero(left)], np.r_[np.ones(len(rows)), left[left > 0]]
        stays = Durations(
            np.r_[ages, lives[left > 0]],
            np.arange(len(owners)) < len(rows),
            None if spells.entry is None else spells.entry[owners],
            None if spells.counts is None and left.max() < 2 else weights * spells.weights[owners],
        )
        found = [_row(stays, 0.0, spells.weights.sum() * len(origin))] * len(origin)
    else:
        found = [_row(stays := spells.in_stage(j), start, stays.weights.sum()) for j, start in enumerate(origin)]
    cuts, shares = np.swapaxes(found, 0, 1)
    return Grid(cuts + origin[:, None], shares)


def place_alike(spells: Spells, n_components: int, ruled: bool) -> Grid:
    """One grid on the stage clock, from all the gaps, each measured in its stage's mean by a constant hazard.

    Cuts between a stage's own few failures would fit those, and so hold the effects wherever they were guessed.
    """
    tables, n_stages = tabulate(spells, np.zeros((spells.length.shape[1], 1))), spells.length.shape[1]
    loads = np.append(1, solve(tables.events, tables.component_time(n_components), True, ruled=n_components * ruled)[1])
    rates, stages = loads * (n_components - np.arange(n_stages)), [spells.in_stage(j) for j in range(n_stages)]
    parts = [
        (
            each.durations * rate,
            each.ended,
            rate * (0 * each.weights if each.begun is None else each.begun),
            each.weights,
        )
        for rate, each in zip(rates, stages, strict=True)
    ]
    pooled = Durations(*map(np.concatenate, zip(*parts, strict=True)))
    cuts, shares = _row(pooled, 0.0, pooled.weights.sum())
    return Grid(cuts / rates[:, None], np.tile(shares, (n_stages, 1)))


def _row(stays: Durations, start: float, n_systems: float) -> tuple[Floats, Floats]:
    times, ended, begun, counts = stays
    body = _body(times[ended] - start, None if counts is None else counts[ended], float(times.max() - start))
    tick = _TIE * (times.max() or 1.0)  # in whole ticks, ties stay ties in any unit
    steps = nelson_aalen(np.round(times / tick), ended, None if begun is None else np.round(begun / tick), counts)
    hazard = max(float(steps.at(np.round((start + body[-1]) / tick))), 0.5 / n_systems)
    # The tail reaches to where a constant hazard would leave 2% of the systems.
    tail, unseen = np.maximum((4 / hazard) ** _REACH, 1.08 ** np.arange(1, _TAIL + 1)), np.exp(-hazard)
    # Nothing can rule a change out where much is unseen, and a surprise there would be costly, so it gets more.
    shares = np.repeat([(1 - unseen) / len(_BODY), unseen * (1 + 2 * unseen) / _TAIL], [len(_BODY), _TAIL])
    return np.concatenate([body, body[-1] * tail]), shares


def _body(failures: Floats, counts: Floats | None, longest: float) -> Floats:
    """Quantiles that pass midway between neighbouring failures, and that never come before the first."""
    tie = _TIE * longest
    if not (failures > tie).any():
        failures, counts = np.append(failures, longest), None if counts is None else np.append(counts, 1)
    times = np.sort(failures)
    ends = np.append(np.flatnonzero(np.diff(times) > tie) + 1, len(times))  # of each run of equal times
    middles = (times[ends[:-1] - 1] + times[ends[:-1]]) / 2
    ends = ends if counts is None else np.cumsum(counts[np.argsort(failures)])[ends - 1]
    knots = np.append(middles, times[-1] * (1 + 0.5 / ends[-1]))
    position = np.interp(_BODY * ends[-1], ends, np.arange(len(ends)))
    # A cut inside a run of rounded times would mistake the rounding for a change of hazard.
    tied = np.diff(ends, prepend=0)[np.ceil(position).astype(int)] > 1
    return np.interp(np.where(tied, np.round(position), position), np.arange(len(ends)), knots)
