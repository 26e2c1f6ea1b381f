"""The places at which the default model may cut each stage."""

from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.data.nonparametric import nelson_aalen

# Every stage uses the same quantiles of its failures, which is what keeps gamma identified. They crowd towards zero,
# where questions about high reliability are decided.
_BODY = (np.arange(1, 20) / 20) ** 1.5
# Further cuts lie past the failures, so that the hazard may go on changing where censoring hides it.
# They start close together, since a hazard that wears leaves few systems far out.
_REACH = np.array([0.08, 0.2, 0.45, 1])
_TAIL = len(_REACH)
LEVELS = np.concatenate([_BODY, np.ones(_TAIL)])


class Grid(NamedTuple):
    """Both ``(S, N-1)``. Few or tied failures make some cuts coincide, which leaves harmless empty pieces."""

    cuts: Floats
    shares: Floats  # of the stage's expected number of real cuts that falls to each place


def place(data: LoadShareData, origin: Floats, on_age: bool = False) -> Grid:
    """On the age clock the stages share one grid, at quantiles of all the ages at failure."""
    spells = spells_of(data)
    if on_age:
        # Each component counts as one life, which is censored when its system's record ends.
        lives, ages = spells.total(), spells.end[spells.failed]
        body, left = _body(ages, float(lives.max())), np.repeat(lives, len(origin) - spells.failed.sum(axis=1))
        seen = nelson_aalen(np.r_[ages, left], np.arange(len(ages) + len(left)) < len(ages))
        rows = [_row(body, float(seen.at(body[-1])), spells.length.size)] * len(origin)
    else:
        rows = []
        for stage, start in enumerate(origin):
            gaps, failed = spells.in_stage(stage)
            body = _body(gaps[failed] - start, float(gaps.max() - start))
            rows.append(_row(body, float(nelson_aalen(gaps, failed).at(start + body[-1])), len(gaps)))
    cuts, shares = np.swapaxes(rows, 0, 1)
    return Grid(cuts + origin[:, None], shares)


def _row(body: Floats, hazard: float, n_systems: int) -> tuple[Floats, Floats]:
    """``hazard`` is the cumulative hazard at the body's last cut."""
    hazard = max(hazard, 0.5 / n_systems)
    # The tail reaches to where a constant hazard would leave 2% of the systems.
    tail, unseen = np.maximum((4 / hazard) ** _REACH, 1.08 ** np.arange(1, _TAIL + 1)), np.exp(-hazard)
    # Nothing can rule a change out where much is unseen, and a surprise there would be costly, so it gets more.
    shares = np.repeat([(1 - unseen) / len(_BODY), unseen * (1 + 2 * unseen) / _TAIL], [len(_BODY), _TAIL])
    return np.concatenate([body, body[-1] * tail]), shares


def _body(failures: Floats, longest: float) -> Floats:
    """Quantiles that pass midway between neighbouring failures, and that never come before the first."""
    tie = 1e-9 * longest
    times = np.sort(failures) if (failures > tie).any() else np.append(failures, longest)
    ends = np.append(np.flatnonzero(np.diff(times) > tie) + 1, len(times))  # of each run of equal times
    knots = np.append((times[ends[:-1] - 1] + times[ends[:-1]]) / 2, times[-1] * (1 + 0.5 / len(times)))
    position = np.interp(_BODY * len(times), ends, np.arange(len(ends)))
    # A cut inside a run of rounded times would mistake the rounding for a change of hazard.
    tied = np.diff(ends, prepend=0)[np.ceil(position).astype(int)] > 1
    return np.interp(np.where(tied, np.round(position), position), np.arange(len(ends)), knots)
