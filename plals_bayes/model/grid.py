"""The places at which the default model may cut each stage."""

from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats
from plals_core.data.dense_spells import DenseSpells
from plals_core.data.nonparametric import Durations, nelson_aalen
from plals_core.data.spells import Spells
from plals_core.data.strata import rule_loads
from plals_core.data.tables import tabulate
from plals_core.limits import GRID_TAIL
from plals_mle.kernels.solver import solve

# Every stage uses the same quantiles of its failures, which is what keeps gamma identified. They crowd towards zero,
# where questions about high reliability are decided.
_BODY = (np.arange(1, 20) / 20) ** 1.5
# Further cuts lie past the failures, so that the hazard may go on changing where censoring hides it.
# They start close together, since a hazard that wears leaves few systems far out.
_REACH = np.array([0.08, 0.2, 0.45, 1])
# Their share of the jumps tends to the first as more systems outlast the failures, and is half that at the second.
_MOST_FOR_TAIL, _MUCH_UNSEEN = 3.3, 0.25
_TIE = 1e-9  # of the longest time: closer ones differ by rounding error alone
LEVELS = np.concatenate([_BODY, np.ones(GRID_TAIL)])


class Grid(NamedTuple):
    """Both ``(S, N-1)``. Few or tied failures make some cuts coincide, which leaves harmless empty pieces."""

    cuts: Floats
    shares: Floats  # of the stage's expected number of real cuts that falls to each place


def by_rule(spells: DenseSpells | Spells, rule: str, origin: Floats) -> Grid:
    if isinstance(spells, Spells):
        return by_part_age(spells)
    return by_stage(spells, origin) if rule == "stage" else by_age(spells)


def by_stage(spells: DenseSpells, origin: Floats) -> Grid:
    """On the stage clock each stage has its own, at quantiles of its gaps."""
    rows = []
    for stage, start in enumerate(origin):
        stays = spells.in_stage(stage)
        rows.append(_row(stays, start, stays.weights.sum()))
    cuts, shares = np.swapaxes(rows, 0, 1)
    return Grid(cuts + origin[:, None], shares)


def by_age(spells: DenseSpells) -> Grid:
    """On the age clock the stages share one, at quantiles of all the ages at failure.

    Each component counts as one life, which is censored when its system's record ends.
    """
    n_stages = spells.length.shape[1]
    struck = np.nonzero(spells.events)[0]  # the system of each failure
    n_left = n_stages - spells.failed.sum(axis=1)
    spared = np.flatnonzero(n_left)
    systems = np.r_[struck, spared]
    counts = np.r_[np.ones(len(struck)), n_left[spared]] * spells.weights[systems]
    lives = Durations(
        durations=np.r_[spells.end[spells.events], spells.total()[spared]],
        ended=np.arange(len(systems)) < len(struck),
        begun=None if spells.entry is None else spells.entry[systems],
        counts=None if (counts == 1).all() else counts,
    )
    cuts, shares = _row(lives, 0.0, spells.weights.sum() * n_stages)
    return Grid(np.tile(cuts, (n_stages, 1)), np.tile(shares, (n_stages, 1)))


def by_part_age(parts: Spells) -> Grid:
    """The same for a repair log, on each part's own age."""
    lives = parts.lives()
    cuts, shares = _row(lives, 0.0, max(lives.weights[parts.begin == 0].sum(), parts.weights.sum()))
    return Grid(np.tile(cuts, (parts.n_stages, 1)), np.tile(shares, (parts.n_stages, 1)))


def pooled(spells: DenseSpells, n_components: int, ruled: bool) -> Grid:
    """One grid on the stage clock, from all the gaps, each measured in its stage's mean by a constant hazard.

    Cuts between a stage's own few failures would fit those, and so hold the effects wherever they were guessed.
    """
    n_stages = spells.length.shape[1]
    tables = tabulate(spells, np.zeros((n_stages, 1)))
    gamma = solve(
        tables.events,
        tables.component_time(n_components),
        True,
        log_loads=np.log(rule_loads(n_components, n_stages * ruled)),
    )[1]
    rates = np.append(1, gamma) * (n_components - np.arange(n_stages))
    parts = []
    for stage, rate in enumerate(rates):
        stays = spells.in_stage(stage)
        begun = np.zeros(len(stays.ended)) if stays.begun is None else stays.begun
        parts.append((stays.durations * rate, stays.ended, begun * rate, stays.weights))
    gaps = Durations(*map(np.concatenate, zip(*parts, strict=True)))
    cuts, shares = _row(gaps, 0.0, gaps.weights.sum())
    return Grid(cuts / rates[:, None], np.tile(shares, (n_stages, 1)))


def _row(stays: Durations, start: float, n_systems: float) -> tuple[Floats, Floats]:
    """One stage's cuts, counted from its ``start``, and their shares."""
    times, ended, begun, counts = stays
    body = _body(times[ended] - start, None if counts is None else counts[ended], float(times.max() - start))
    tick = _TIE * (times.max() or 1.0)  # in whole ticks, ties stay ties in any unit
    steps = nelson_aalen(np.round(times / tick), ended, None if begun is None else np.round(begun / tick), counts)
    hazard = max(float(steps.at(np.round((start + body[-1]) / tick))), 0.5 / n_systems)
    # The tail reaches to where a constant hazard would leave 2% of the systems.
    tail, unseen = np.maximum((4 / hazard) ** _REACH, 1.08 ** np.arange(1, GRID_TAIL + 1)), np.exp(-hazard)
    # Nothing can rule a change out where much is unseen, and a surprise there would be costly, so it gets more.
    for_tail = _MOST_FOR_TAIL * unseen**3 / (unseen**3 + _MUCH_UNSEEN**3)
    shares = np.repeat([(1 - unseen) / len(_BODY), for_tail / GRID_TAIL], [len(_BODY), GRID_TAIL])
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
