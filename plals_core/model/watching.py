"""Simulating a fleet as the data's own was watched: with its counts, late entries, inspections and conditions."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from plals_core.arrays import Floats, Ints, for_kernel
from plals_core.data.dense_spells import DenseSpells
from plals_core.kernels.samples import live
from plals_core.life.stages import Stages
from plals_core.model.simulation import FollowUp
from plals_core.model.visits import Visits

_MOST_GROUPS = 20  # of equal conditions, that are each censored in their own way; more are taken together


@dataclass(frozen=True)
class Watching:
    """Each system begins as it stood at its entry."""

    spells: DenseSpells  # in which a row with a count has no failure
    past: DenseSpells
    since: Floats  # the age from which each one's follow-up counts
    groups: list[tuple[Ints, FollowUp]]
    visits: Visits | None

    @classmethod
    def of(cls, spells: DenseSpells, logged: Floats | None = None, one_by_one: bool = False) -> Self:
        """``logged`` are each row's visits, if the records list them."""
        if logged is not None and spells.counts is not None:
            repeats = np.where(spells.events.any(axis=1) | one_by_one, spells.counts, 1)
            logged = np.repeat(logged, repeats.astype(np.int64), axis=0)
        spells = spells.one_by_one() if one_by_one else spells.failures_apart()
        since, stopped, ages = np.zeros(len(spells.length)), spells.censored.any(axis=1), spells.total()
        # Watching may stop at an age or after a time. The one that varies less is taken as the rule.
        if spells.entry is not None and stopped.any() and (ages - spells.entry)[stopped].std() < ages[stopped].std():
            since = spells.entry
        kinds = np.zeros(len(ages), np.int64)
        if spells.covariates is not None:
            kinds = np.unique(spells.covariates, axis=0, return_inverse=True)[1].ravel()
            kinds *= kinds.max() < _MOST_GROUPS
        members = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
        groups = [(rows, FollowUp.like(spells.select(rows), since[rows])) for rows in members]
        visits = None if spells.earliest is None else Visits.of(spells, logged)
        if visits is not None and visits.whole and logged is None and not visits.exact.any():  # each was seen once
            groups = [
                (np.arange(len(ages)), FollowUp(len(ages), ages - since, np.full(len(ages), spells.length.shape[1])))
            ]
        return cls(spells, spells.past(), since, groups, visits)

    def replicate(
        self,
        stages: Stages,
        on_age: bool,
        speeds: Floats,
        rng: np.random.Generator,
        shock: float = 0.0,
        factors: Floats | None = None,
    ) -> DenseSpells:
        """One sample, from ``stages (S, N)``, each row's speed, and the rate of a common cause.

        ``factors`` on each row's hazard are for spells that have no counts.
        """
        size, n_stages = self.spells.length.shape
        ends, reach, rows = np.empty(size), np.full(size, n_stages), np.arange(size)
        for members, follow_up in self.groups:
            ends[members] = follow_up.draw_ends(1, rng)[0] + self.since[members]
            reach[members] = n_stages if follow_up.reach is None else follow_up.reach
        counts, risks = self.spells.counts, np.ones(size)
        shock_ages = None
        if counts is not None:
            rows, counts, risks, shock_ages = self._apart(stages, on_age, speeds, shock, ends, rng)
        elif shock:
            shock_ages = self.past.total() + rng.standard_exponential(size) / shock
        begun = self.past.select(rows)
        levels = rng.standard_exponential(begun.length.shape)
        with np.errstate(divide="ignore"):  # those that were picked to fail must do so in time, and the others not
            levels[begun.censored] = np.where(risks > 0, -np.log1p(risks * np.expm1(-levels[begun.censored])), np.inf)
        if factors is not None:
            levels /= factors[:, None]
        length, censored, ends = begun.length, begun.censored, ends[rows]
        live(*map(for_kernel, (*stages, speeds[rows], levels, ends, reach[rows])), on_age, length, censored)  # type: ignore[arg-type, call-arg]
        if shock_ages is not None:
            _strike(begun, shock_ages, reach[rows])
        exact = begun._replace(entry=None if self.spells.entry is None else self.spells.entry[rows], counts=counts)
        return exact if self.visits is None else self.visits.inspect(exact, rows, ends, rng)

    def _apart(
        self, stages: Stages, on_age: bool, speeds: Floats, shock: float, ends: Floats, rng: np.random.Generator
    ) -> tuple[Ints, Floats, Floats, Floats | None]:
        """What `_failing` gives, after rows of their own for the systems that a shock reaches; and its age in each."""
        if not shock:
            return *self._failing(stages, on_age, speeds, self.spells.weights, rng), None
        entry = self.past.total()
        in_time = -np.expm1(-shock * np.maximum(ends - entry, 0))
        n_struck = rng.binomial(self.spells.weights.astype(np.int64), in_time)
        struck = np.repeat(np.arange(len(ends)), n_struck)
        ages, ones = entry[struck] - np.log1p(-in_time[struck] * rng.random(len(struck))) / shock, np.ones(len(struck))
        rows, counts, risks = self._failing(stages, on_age, speeds, self.spells.weights - n_struck, rng)
        return np.r_[struck, rows], np.r_[ones, counts], np.r_[ones, risks], np.r_[ages, np.full(len(rows), np.inf)]

    def _failing(
        self, stages: Stages, on_age: bool, speeds: Floats, counts: Floats, rng: np.random.Generator
    ) -> tuple[Ints, Floats, Floats]:
        """Give a row of its own only to each system that fails: the rows, their counts, and their chances of that."""
        lumps = np.flatnonzero(counts > 1)
        clocks = self.spells.select(lumps).on_clock(on_age)[..., :2] * speeds[lumps, None, None]
        begin, stop = (stages.cumulative_hazard(np.nan_to_num(side)) for side in clocks.T)
        risks = np.ones(len(counts))
        risks[lumps] = -np.expm1(-np.maximum(stop - begin, 0).sum(axis=0))
        struck = rng.binomial(counts.astype(np.int64), risks)
        apart, spared = np.repeat(np.arange(len(counts)), struck), np.flatnonzero(struck < counts)
        return (
            np.r_[apart, spared],
            np.r_[np.ones(len(apart)), (counts - struck)[spared]],
            np.r_[risks[apart], 0.0 * spared],
        )


def _strike(spells: DenseSpells, shock_ages: Floats, reach: Ints) -> None:
    """In place: a shock within a record ends it, with all the failures that were still to be recorded."""
    rows = np.flatnonzero(shock_ages < spells.total())
    ages = np.fmin(spells.end[rows], shock_ages[rows, None])
    ages[np.arange(ages.shape[1]) >= reach[rows, None]] = np.nan
    spells.length[rows] = np.diff(ages, axis=1, prepend=0.0)
    spells.censored[rows] = False
