"""The records that the sampler follows one by one: all of them, or for large data a few that stand for the rest."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from plals_core.arrays import Floats, Ints
from plals_core.data.spells import Spells

# In a stage. More count as this many, or the error of 24 pieces would exceed the posterior's width.
MOST_FAILURES = 5_000
_POOL = 40_000  # rows that a check's sample is picked from: sorting a million would take longer than the fit
_MOST_UNFAILED = 1_500  # systems with no failure that are followed one by one; more are put in groups by age
_GROUPS, _BANDS = 64, 8  # by age; and by each of the age at entry and the speed that conditions give


class Panel(NamedTuple):
    spells: Spells  # their counts are how many systems each stands for
    n_grouped: int  # the last records, which each stand for systems of many speeds


def stage_weights(failures: Floats) -> Floats:
    return np.minimum(MOST_FAILURES / np.maximum(failures, 1), 1)


def panel(spells: Spells, log_speeds: Floats | None = None) -> Panel:
    """Systems with as many failures are sampled together, at the weight of the last stage in which they failed.

    ``log_speeds`` is a guess at what each one's conditions do.
    """
    failed, weights = spells.failed.sum(axis=1), stage_weights(spells.failures())
    kinds = failed if spells.entry is None else failed * (len(weights) + 1) + spells.events.sum(axis=1)
    parts, grouped = [], spells.weights @ (failed == 0) > _MOST_UNFAILED
    for kind in np.unique(kinds[failed >= grouped]).tolist():
        members = spells.select(kinds == kind)
        number, total = int(failed[np.argmax(kinds == kind)]), members.weights.sum()
        parts.append(_some(members, min(math.ceil(total * (weights[number - 1] if number else 1)), MOST_FAILURES)))
    if not grouped:
        return Panel(_joined(parts), 0)
    groups = _grouped(spells.select(failed == 0), None if log_speeds is None else log_speeds[failed == 0])
    return Panel(_joined([*parts, groups]), len(groups.length))


def sample_of(spells: Spells, most: int) -> Spells:
    """A smaller fleet like this one, with at most ``most`` systems that have had a failure, each in a row of its own.

    At most as many rows stand for the others.
    """
    if spells.counts is None and len(spells.length) <= most:
        return spells
    parts = []
    for rows in filter(len, map(np.flatnonzero, (spells.failed[:, 0], ~spells.failed[:, 0]))):
        if spells.counts is None and len(rows) > _POOL:
            pool = spells.select(rows[np.random.default_rng(0).choice(len(rows), _POOL, replace=False)])
        else:
            pool = spells.select(rows)
        some = _some(pool, most)
        parts.append(some._replace(counts=some.weights * (len(rows) / len(pool.length))))
    both = _joined(parts)
    return both._replace(counts=both.weights / both.weights[0])


def _some(spells: Spells, size: int) -> Spells:
    """An even sample, whose counts add up to the whole."""
    total, spells = spells.weights.sum(), spells if spells.counts is None else spells.one_by_one(20 * size)
    some = spells.select(representative(spells.length[:, 0], spells.total(), size))
    return some._replace(counts=np.full(len(some.length), total / len(some.length)))


def _joined(parts: list[Spells]) -> Spells:
    return Spells(*(None if each[0] is None else np.concatenate(each) for each in zip(*parts, strict=True)))  # type: ignore[arg-type]


def _grouped(spells: Spells, log_speeds: Floats | None) -> Spells:
    """Systems with no failure, as the means of groups of like ones."""
    ages, group = spells.total(), np.zeros(len(spells.length), np.int64)
    for values, count in ((ages, _GROUPS), (spells.entry, _BANDS), (log_speeds, _BANDS)):
        if values is not None:
            # Half the groups are even in number and half in value, so that the oldest few are not lost among the rest.
            even = np.linspace(0, 1, count // 2, endpoint=False)
            if len(bounds := pd.unique(values)) > count:
                bounds = np.union1d(np.quantile(values, even), values.min() + even * np.ptp(values))
            group = group * (count + 1) + np.searchsorted(np.sort(bounds), values, side="right")
    _, firsts, group = np.unique(group, return_index=True, return_inverse=True)
    sizes, some = np.bincount(group, spells.weights), spells.select(firsts)

    def means(values: Floats) -> Floats:
        return np.bincount(group, spells.weights * values) / sizes

    some.length[:, 0] = means(ages)
    covariates = None if spells.covariates is None else np.column_stack(list(map(means, spells.covariates.T)))
    return some._replace(
        entry=None if spells.entry is None else means(spells.entry),
        counts=sizes.astype(np.float64),
        covariates=covariates,
    )


def representative(first: Floats, second: Floats, size: int) -> Ints:
    """``size`` positions, evenly spread over two values: in bands of the first, and along each by the second."""
    if size >= len(first):
        return np.arange(len(first))
    order = np.argsort(first)
    bands = [band[np.argsort(second[band])] for band in np.array_split(order, math.ceil(size**0.5))]
    return np.concatenate(bands)[((np.arange(size) + 0.5) * len(first) / size).astype(np.int64)]
