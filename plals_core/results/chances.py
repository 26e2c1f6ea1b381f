"""Each running system's chance of failing within a horizon, in every draw.

The work grows with the draws times the different records. Past a limit, like records form groups, and only each group's
*leader* is worked out in all the draws. Every other record is compared with its leader in as many draws as it takes to
know the ratio of their chances.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from plals_core.arrays import Floats, Ints, evenly_spaced
from plals_core.data.dense_spells import DenseSpells
from plals_core.life.distribution import Life, step_for
from plals_core.life.history import normal_nodes
from plals_core.model.by_system import at_nodes, effects_on
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.results.evidence import bounds

_MOST_RECORDS = 1_000  # in a stage, that are worked out in every draw
_DRAWS_TO_GROUP, _FIRST_DRAWS, _EXTREME_DRAWS = 8, 64, 24  # in which all the records are
_MORE_DRAWS = 3  # times as many, in each round for the records whose ratio is still unsure
_STANDARD_ERROR = 0.01  # of a ratio that is known, as a share of it
_RECORDS_AT_ONCE = 2_000  # it bounds the memory
_LEAST = 1e-300  # stands for a chance of zero under a logarithm


class Chances(NamedTuple):
    """Of some records, which have had as many failures each."""

    figures: Floats  # (3, n): each one's mean over the draws, and its bounds
    by_draw: Floats  # (draws, groups): the mean chance in each group of like records
    sizes: Ints  # (groups,): the systems in each


class Outlook(NamedTuple):
    model: LoadShareModel
    required: int
    horizon: float
    moved: bool  # from now on all run at the centre of the effects, and not in their own conditions

    def chances(self, spells: DenseSpells, level: float) -> Chances:
        firsts, record_of = self._distinct(spells)
        records, counts = spells.select(firsts), np.bincount(record_of, spells.weights)
        if len(firsts) <= _MOST_RECORDS or math.prod(self.model.shape) <= _FIRST_DRAWS + _EXTREME_DRAWS:
            exact = self._exact(self.model, records)
            return Chances(_figures(exact, level)[:, record_of], exact, counts.astype(np.int64))

        groups, central = _group(self._traits(records), _MOST_RECORDS)
        leaders = records.select(central)
        exact = self._exact(self.model, leaders)
        extremes = self._extreme_draws(leaders, exact)
        factors = self._against_leaders(records, exact, groups, extremes)
        sizes = np.bincount(groups, counts)
        figures = np.minimum(_figures(exact, level)[:, groups] * factors, 1)
        by_draw = np.minimum(exact * np.bincount(groups, counts * factors) / sizes, 1)
        return Chances(figures[:, record_of], by_draw, sizes.astype(np.int64))

    def _extreme_draws(self, leaders: DenseSpells, chances: Floats) -> Ints:
        """Those in which the most leaders have their highest chance, or their quickest or slowest pace."""
        paces = effects_on(self.model, leaders)
        votes = np.bincount(np.r_[chances.argmax(axis=0), paces.argmax(axis=0), paces.argmin(axis=0)])
        return np.argsort(-votes, kind="stable")[: min(_EXTREME_DRAWS, np.count_nonzero(votes))]

    def _against_leaders(self, records: DenseSpells, leaders: Floats, groups: Ints, extremes: Ints) -> Floats:
        """Each record's mean chance over its leader's. ``leaders`` has their chances, ``(draws, groups)``.

        The ``extremes`` count only towards a ratio's error. They show a record that a rare draw puts past a cut.
        """
        ratios, unsure, count = np.ones(len(groups)), np.arange(len(groups)), _FIRST_DRAWS
        while len(unsure):
            count = min(count, len(leaders))
            draws = np.r_[evenly_spaced(len(leaders), count), extremes]
            model = self.model[np.unravel_index(draws, self.model.shape)]
            own, theirs = self._exact(model, records.select(unsure)), leaders[draws][:, groups[unsure]]
            own_means, their_means = (np.maximum(each[:count].mean(axis=0), _LEAST) for each in (own, theirs))
            ratios[unsure] = own_means / their_means
            errors = (own - ratios[unsure] * theirs).std(axis=0) * math.sqrt(1 / count - 1 / len(leaders))
            unsure = unsure[errors > _STANDARD_ERROR * own_means]
            count *= _MORE_DRAWS
        return ratios

    def _distinct(self, spells: DenseSpells) -> tuple[Ints, Ints]:
        """The first of each different record, and which of those each row is."""
        parts = [part for part in (spells.length, spells.earliest, spells.covariates) if part is not None]
        table = pd.DataFrame(np.hstack(parts))
        record_of = table.groupby(list(table), dropna=False, sort=False).ngroup().to_numpy()
        return np.unique(record_of, return_index=True)[1], record_of

    def _exact(self, model: LoadShareModel, records: DenseSpells) -> Floats:
        """``(draws, n)``."""
        life, starts = model._centred._life(self.required), range(0, len(records.length), _RECORDS_AT_ONCE)
        parts = [records.select(slice(start, start + _RECORDS_AT_ONCE)) for start in starts]
        return np.hstack([self._of_some(life, part, effects_on(model, part)) for part in parts])

    def _of_some(self, life: Life, records: DenseSpells, effects: Floats) -> Floats:
        z = normal_nodes(2 * step_for(math.prod(self.model.shape)))  # the same in the few draws as in all

        def weigh(rows: Ints, part: Life) -> Floats:
            logs = at_nodes(part, records, effects[rows], z)
            weights = np.exp(logs - logs.max(axis=-1, keepdims=True, initial=-1e300)) + _LEAST
            return weights / weights.sum(axis=-1, keepdims=True)

        n_failed = int(records.failed[0].sum())
        ages = np.c_[records.end[:, :n_failed], records.total()]
        to_come = np.zeros_like(effects) if self.moved else effects
        return life.failure_within(ages, self.horizon, effects, to_come, weigh, z)

    def _traits(self, records: DenseSpells) -> Floats:
        """``(n, T)``: what the records in a group must be alike in, scaled so that a step of 1 matters as much in each.

        The clocks and the pace count beside the chances, since a rare draw may tell apart what the few do not.
        """
        few = thinned(self.model, _DRAWS_TO_GROUP)
        logs = np.log(np.maximum(self._exact(few, records), 1e-12)).T
        level = logs.mean(axis=1, keepdims=True)
        log_paces = effects_on(few, records).mean(axis=0)
        clocks = np.c_[records.total(), records.states()[1]] * np.exp(log_paces)[:, None]
        longest = np.maximum(clocks.max(axis=0), _LEAST)
        return np.c_[logs - level, level / 4, log_paces, 4 * clocks / longest, np.log(clocks / longest + 0.01) / 2]


def _figures(chances: Floats, level: float) -> Floats:
    lower, _, upper = bounds(chances, level)
    return np.array([chances.mean(axis=0), lower, upper])


def _group(traits: Floats, most: int) -> tuple[Ints, Ints]:
    """Each row's group, and each group's most central row. The widest group is halved, again and again."""

    def entry(rows: Ints) -> tuple[float, int, Ints]:
        return -np.ptp(traits[rows], axis=0).max(), rows[0], rows

    heap = [entry(np.arange(len(traits)))]
    while len(heap) < most and heap[0][0] < -1e-9:
        rows = heapq.heappop(heap)[-1]
        values = traits[rows, np.ptp(traits[rows], axis=0).argmax()]
        lower = values < (values.min() + values.max()) / 2
        heapq.heappush(heap, entry(rows[lower]))
        heapq.heappush(heap, entry(rows[~lower]))

    groups, leaders = np.empty(len(traits), np.int64), np.empty(len(heap), np.int64)
    for group, (_, _, rows) in enumerate(heap):
        groups[rows] = group
        leaders[group] = rows[np.abs(traits[rows] - traits[rows].mean(axis=0)).max(axis=1).argmin()]
    return groups, leaders
