"""Samples simulated from a model, and censored as the data were. `watching` does more, one sample at a time."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.data.dense_spells import DenseSpells
from plals_core.data.nonparametric import Steps, kaplan_meier
from plals_core.kernels.samples import invert, observe
from plals_core.life.stages import Stages
from plals_core.limits import TIE


@dataclass(frozen=True)
class FollowUp:
    """How long each system is watched. With no arrays, all are watched to the end."""

    n_systems: int
    ends: Floats | None = None  # (n,): the age at censoring; NaN where it is unknown, and drawn
    reach: Ints | None = None  # (n,): the record ends with this many failures
    watched: Steps | None = None  # the chance of being watched beyond each age
    passed: Floats | None = None  # for each unknown end: that chance at the system's last failure

    @classmethod
    def of(cls, data: LoadShareData) -> Self:
        return cls.like(spells_of(data))

    @classmethod
    def like(cls, spells: DenseSpells, since: Floats | float = 0.0) -> Self:
        """With an entry for each row of the spells. Its ages count from ``since``."""
        size, n_stages = spells.length.shape
        stopped = spells.censored.sum(axis=1) > 0
        reach = np.where(stopped, n_stages, spells.failed.sum(axis=1))
        if not stopped.any():
            return cls(size) if (reach == n_stages).all() else cls(size, np.full(size, np.inf), reach)
        # A failure on the last day of a test comes just before its end, so it does not show that the test went on.
        ages = spells.total() * np.where(stopped, 1, 1 - TIE) - since
        watched = kaplan_meier(ages, stopped, None if spells.entry is None else spells.entry - since, spells.counts)
        return cls(size, np.where(stopped, ages, np.nan), reach, watched, watched.at(ages[~stopped]))

    @classmethod
    def until(cls, age: float | None, n_systems: int, n_stages: int) -> Self:
        """A test of new systems that stops at ``age``, if one is given."""
        if age is None:
            return cls(n_systems)
        return cls(n_systems, np.full(n_systems, float(age)), np.full(n_systems, n_stages))

    def simulate(self, stages: Stages, on_age: bool, count: int, rng: np.random.Generator) -> Floats:
        """``count`` samples of gaps ``(count, S, n)``, marked as by `observe`. On the stage clock, sorted by row."""
        if on_age:
            gaps = stages.sample(count * self.n_systems, rng, True).reshape(-1, count, self.n_systems)
            self.observe(gaps := np.ascontiguousarray(gaps.swapaxes(0, 1)), rng)
            return gaps
        gaps = rng.standard_exponential((count, len(stages.edges), self.n_systems))
        invert(gaps, np.array(stages.edges), np.array(stages.rates), self.ends is None)
        if self.ends is not None:
            self.observe(gaps, rng)
            gaps.sort()
        return gaps

    def observe(self, gaps: Floats, rng: np.random.Generator) -> None:
        """Cut complete gaps ``(count, S, n)`` short, in place: negated where censored, and NaN where never entered."""
        if self.reach is not None:
            observe(gaps, self.draw_ends(len(gaps), rng), self.reach)

    def draw_ends(self, count: int, rng: np.random.Generator) -> Floats:
        """``(count, n)``: the age at which watching stops."""
        ends = np.tile(np.full(self.n_systems, np.inf) if self.ends is None else self.ends, (count, 1))
        if self.watched is not None and self.passed is not None:
            chances = self.passed * rng.random((count, len(self.passed)))
            later = np.where(self.passed > 0, np.searchsorted(-self.watched.values, -chances), len(self.watched.times))
            ends[:, np.isnan(ends[0])] = np.append(self.watched.times, np.inf)[later]
        return ends
