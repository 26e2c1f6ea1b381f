"""The records on which a spread of speeds is judged: all of them, or for large data a few that stand for the rest."""

import math
from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.data.spells import Spells

MOST_FAILURES = (
    5_000  # in a stage. More count as this many, or the error of 24 pieces would exceed the posterior's width
)
_MOST_UNFAILED = 1_500  # systems with no failure that are followed one by one; more are put in groups by age
_GROUPS = 64


class Panel(NamedTuple):
    spells: Spells
    counts: Floats  # how many systems each record stands for
    n_grouped: int  # the last records, which each stand for systems of many speeds


def stage_weights(failures: Floats) -> Floats:
    return np.minimum(MOST_FAILURES / np.maximum(failures, 1), 1)


def panel(data: LoadShareData) -> Panel:
    """Systems with as many failures are sampled together, at the weight of the last stage in which they failed."""
    spells = spells_of(data)
    failed, lives, weights = spells.failed.sum(axis=1), spells.total(), stage_weights(spells.failed.sum(axis=0))
    rows, counts, grouped = [], [], np.count_nonzero(failed == 0) > _MOST_UNFAILED
    for number in np.unique(failed[failed >= grouped]).tolist():
        members = np.flatnonzero(failed == number)
        size = math.ceil(len(members) * (weights[number - 1] if number else 1))
        rows.append(members[representative(spells.length[members, 0], lives[members], size)])
        counts.append(np.full(size, len(members) / size))
    chosen = spells.select(np.concatenate(rows))
    if not grouped:
        return Panel(chosen, np.concatenate(counts), 0)
    ages = np.sort(lives[failed == 0])
    # Half the groups are even in number and half in age, so that the oldest few are not lost among the rest.
    bounds = np.union1d(np.quantile(ages, even := np.linspace(0, 1, _GROUPS // 2, endpoint=False)), even * ages[-1])
    group = np.unique(np.searchsorted(bounds, ages, side="right"), return_inverse=True)[1]
    sizes, first = np.bincount(group), np.arange(data.n_stages) == 0
    lengths = np.where(first, (np.bincount(group, ages) / sizes)[:, None], np.nan)
    both = Spells(np.r_[chosen.length, lengths], np.r_[chosen.censored, ~np.isnan(lengths)])
    return Panel(both, np.concatenate([*counts, sizes]), len(sizes))


def representative(first: Floats, second: Floats, size: int) -> Ints:
    """``size`` positions, evenly spread over two values: in bands of the first, and along each by the second."""
    if size >= len(first):
        return np.arange(len(first))
    order = np.argsort(first)
    bands = [band[np.argsort(second[band])] for band in np.array_split(order, math.ceil(size**0.5))]
    return np.concatenate(bands)[((np.arange(size) + 0.5) * len(first) / size).astype(np.int64)]
