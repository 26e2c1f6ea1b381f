"""Spells: the spans in which nothing changed, in flat rows. Every kind of history is counted and scored in this form.

A *stratum* says which gamma applies: it is the number of parts that are down or, among mixed sizes, the load.
A *rule* says when a part was new, and so what its age is: at the start of the stage or of the system, at its last
repair, or at its last planned replacement.
"""

from typing import Any, NamedTuple

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.nonparametric import Durations
from plals_core.data.strata import Strata
from plals_core.kernels.by_system import ROW
from plals_core.kernels.speeds import SPELL

STAGE, AGE, PERFECT, MINIMAL = "stage", "age", "perfect", "minimal"  # the rules
FINEST = 1e-12  # of an age: the step of times that are exact
_BY_ROW = ("system", "stratum", "begin", "stop", "failed", "at_risk", "other_clock", "ending")


class LastFailures(NamedTuple):
    """The *endings*: failures that left no part working, each of which a shock could explain."""

    system: Ints
    first: Ints  # the stratum in which it would have struck
    size: Ints  # the parts that it would have failed, whether or not their ages are known
    window: Floats  # the span between inspections in which they were found; zero for a recorded time
    log_orders: Floats  # of the orders in which they could have failed, if the parts have no names

    def take(self, chosen: Any) -> "LastFailures":
        return LastFailures(*(each[chosen] for each in self))  # type: ignore[arg-type]


NO_ENDINGS = LastFailures(*np.empty((3, 0), np.int64), *np.empty((2, 0)))


class Spells(NamedTuple):
    """In order of system. Parts whose ages are unknown have no rows."""

    system: Ints
    stratum: Ints
    begin: Floats  # ages of the parts
    stop: Floats
    failed: Flags  # one of them did
    at_risk: Floats  # how many like parts of one system the row stands for
    other_clock: Floats  # what a clock that the rule does not use showed at the beginning, for a check of the rule
    ending: Ints  # the one that the row is part of, or -1
    endings: LastFailures
    weights: Floats  # (n,): how many like systems each stands for
    in_service: Floats  # (n,): the time for which it was watched with a part working, and so open to a shock
    n_components: int
    n_stages: int
    covariates: Floats | None = None  # (n, P)
    # Where a common cause is in question: the step to which times were recorded, for all the endings or for each.
    resolution: Floats | float | None = None
    legs: Floats | None = None  # (L, 6): the spans between inspections in which failures came, which have no rows
    past: "Spells | None" = None  # before a late entry, where that is known. It is taken as given
    strata: Strata | None = None  # with mixed sizes. ``n_components`` is then their number, and only scales the tables

    def flat(self, _rule: str) -> "Spells":
        """They have their rule already."""
        return self

    @property
    def working(self) -> Floats:
        """The parts that work in each stratum."""
        return self.n_components - np.arange(self.n_stages, dtype=float)

    @property
    def counts(self) -> Floats:
        """How many parts of the whole fleet each row stands for."""
        return self.at_risk * self.weights[self.system]

    @property
    def joint(self) -> Flags:
        """The failures of all the working parts at once, where those were several."""
        return np.append(self.endings.size, 0)[self.ending] > 1

    @property
    def was_at_risk(self) -> Flags:
        """For each system: whether it was watched at all."""
        return (self.in_service > 0) | (np.bincount(self.system, self.failed, len(self.weights)) > 0)

    def failures(self) -> Floats:
        """How many were seen at known ages, in each stratum."""
        return np.bincount(self.stratum, self.failed * self.weights[self.system], self.n_stages).astype(float)

    def by_system(self, values: Floats | Flags) -> Floats:
        """``(n, S)``: the sums of a value for each row."""
        cells = np.bincount(self.system * self.n_stages + self.stratum, values, len(self.weights) * self.n_stages)
        return cells.reshape(-1, self.n_stages).astype(float)

    def firsts_of(self, systems: np.ndarray) -> Ints:
        """``(n + 1,)``: where each system's begin, among things that are in order of system."""
        return np.searchsorted(systems, np.arange(len(self.weights) + 1))

    def lives(self, loads: Floats | None = None) -> Durations:
        """For a curve on the age of named parts. With ``loads``, a part counts among those at risk by its stratum's."""
        return Durations(
            self.stop, self.failed, self.begin, self.counts * (1 if loads is None else loads[self.stratum])
        )

    def with_rows(self, chosen: Any) -> "Spells":
        return self._replace(**{name: getattr(self, name)[chosen] for name in _BY_ROW})

    def of_systems(self, chosen: Ints) -> "Spells":
        """Those are in rising order. It keeps no common cause."""
        places = np.full(len(self.weights), -1)
        places[chosen] = np.arange(len(chosen))
        some, legs = self.without_endings().with_rows(places[self.system] >= 0), self.legs
        if legs is not None:
            legs = legs[np.isin(legs[:, ROW], chosen)]
            legs[:, ROW] = places[legs[:, ROW].astype(np.int64)]
        return some._replace(
            system=places[some.system],
            weights=self.weights[chosen],
            in_service=self.in_service[chosen],
            covariates=None if self.covariates is None else self.covariates[chosen],
            resolution=None,
            legs=legs,
            past=self.past and self.past.of_systems(chosen),
        )

    def up_to(self, n_stages: int) -> "Spells":
        """Without the later strata."""
        if n_stages >= self.n_stages:
            return self
        return self.with_rows(self.stratum < n_stages)._replace(n_stages=n_stages)

    def without_joint_failures(self) -> "Spells":
        """With each as a suspension."""
        return self._replace(failed=self.failed & ~self.joint, resolution=None)

    def without_endings(self) -> "Spells":
        return self._replace(ending=np.full(len(self.ending), -1), endings=NO_ENDINGS, resolution=0.0)

    def scaled(self, speeds: Floats) -> "Spells":
        """With each system's ages multiplied by its speed. It is for counting the rows alone."""
        ages: dict[str, Any] = {
            name: getattr(self, name) * speeds[self.system] for name in ("begin", "stop", "other_clock")
        }
        return self._replace(**ages)

    def from_new(self) -> "Spells":
        """With the past among the rows."""
        if self.past is None:
            return self
        both: dict[str, Any] = {name: np.r_[getattr(self.past, name), getattr(self, name)] for name in _BY_ROW}
        legs = None if self.legs is None else np.r_[self.past.legs, self.legs]
        if legs is not None:
            legs = legs[np.argsort(legs[:, ROW], kind="stable")]
        return self._replace(**both, legs=legs, past=None).with_rows(np.argsort(both["system"], kind="stable"))

    def ending_rows(self) -> Ints:
        """In order of their endings, and within one of their strata."""
        rows = np.flatnonzero(self.ending >= 0)
        return rows[np.lexsort((self.stratum[rows], self.ending[rows]))]

    def ending_spells(self) -> "Spells":
        """What a shock would cut from the records, with each ending as a system of its own."""
        endings, own = self.endings, self.with_rows(self.ending_rows())
        is_first = own.stratum == endings.first[own.ending]  # the time up to that failure was run either way
        legs = self.legs
        if legs is not None:  # an ending that was found at an inspection is its system's last leg
            found = np.flatnonzero(endings.window > 0)
            legs = legs[np.searchsorted(legs[:, ROW], endings.system[found], "right") - 1]
            legs[:, ROW] = found
        begin, weights = np.where(is_first, own.stop, own.begin), self.weights[endings.system]
        return own._replace(system=own.ending, begin=begin, weights=weights, legs=legs, past=None)

    def log_volumes(self, unit: float = 1.0) -> Floats:
        """For each ending: what turns the density of its own failures into that of one recorded time, in this unit.

        A part of unknown age is given the crude rate of them all.
        """
        endings, n_known = self.endings, np.bincount(self.ending + 1, minlength=len(self.endings.size) + 1)[1:]
        assert self.resolution is not None
        step = np.where(np.greater(self.resolution, 0), self.resolution, FINEST * self.stop.max(initial=0) + 1e-300)
        volumes = (endings.size - 1) * np.log(step / unit) - endings.log_orders
        if (n_unknown := endings.size - n_known).any():
            volumes += n_unknown * np.log(unit * self.failures().sum() / (self.counts @ (self.stop - self.begin)))
        return np.where(endings.window > 0, 0.0, volumes)

    def packed(self, unit: float = 1.0) -> np.ndarray:
        """The rows as the kernels take them, in this unit of time."""
        rows = np.empty(len(self.system), SPELL)
        rows["begin"], rows["stop"] = self.begin / unit, self.stop / unit
        rows["failed"], rows["stratum"] = self.failed, self.stratum
        rows["at_risk"], rows["log_at_risk"] = self.at_risk, np.log(self.at_risk)
        return rows
