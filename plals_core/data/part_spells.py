"""A repair log as spells of each part's own age. They add up to the same two tables as a system's spells do."""

from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.nonparametric import Durations
from plals_core.data.repair_log import FAILURE, PERFECT, RepairLog
from plals_core.data.runs import Runs
from plals_core.data.spells import BEGIN, FAILED, STOP
from plals_core.errors import DataError
from plals_core.limits import MAX_RUNS

_FINEST = 1e-12  # of the oldest age: the step of times that are exact


class Outages(NamedTuple):
    """Those that failures began, each of which a shock could explain."""

    system: Ints
    size: Ints  # the parts that failed at that moment, whether or not their ages are known


class PartSpells(NamedTuple):
    """A row for each span of a part's age in one stage. Parts whose ages are unknown have none."""

    system: Ints
    stage: Ints
    begin: Floats
    stop: Floats
    failed: Flags
    parts: Floats  # how many like parts of one system the row stands for
    outage: Ints  # the one that its failure began, or -1
    outages: Outages
    weights: Floats  # (n,): how many like systems each stands for
    in_service: Floats  # (n,): the time for which it was watched with a part working, and so open to a shock
    n_components: int
    n_stages: int
    covariates: Floats | None = None  # (n, P)
    resolution: float | None = None  # where a common cause is in question: the step to which times were recorded

    @classmethod
    def of(cls, log: RepairLog, runs: Runs, repair: str, chosen: Flags | None = None) -> Self:
        """``chosen`` marks the runs to use. By default they are all those that this kind of repair gives an age."""
        rows, onsets = runs.rows, runs.rows[runs.rows["outage"] >= 0]
        outages = Outages(np.zeros(onsets["outage"].max(initial=-1) + 1, np.int64), np.bincount(onsets["outage"]))
        outages.system[onsets["outage"]] = onsets["system"]

        chosen = has_age(runs, repair) if chosen is None else chosen
        rows = rows if chosen.all() else rows[chosen]
        born = birth(rows, repair)
        return cls(
            system=rows["system"].astype(np.int64),
            stage=rows["stage"].astype(np.int64),
            begin=rows["since"] - born,
            stop=rows["until"] - born,
            failed=rows["ended_by"] == FAILURE,
            parts=rows["parts"].astype(float),
            outage=rows["outage"].astype(np.int64),
            outages=outages,
            weights=log.counts,
            in_service=np.maximum(log.end - log.entry, 0) - runs.systems["outage_time"],
            n_components=log.n_components,
            n_stages=runs.n_stages,
        )

    @property
    def working(self) -> Floats:
        """The parts that work in each stage."""
        return self.n_components - np.arange(self.n_stages, dtype=float)

    @property
    def counts(self) -> Floats:
        """How many parts of the whole fleet each row stands for."""
        return self.parts * self.weights[self.system]

    @property
    def joint(self) -> Flags:
        """The failures of all the working parts at once, where those were several."""
        return np.append(self.outages.size, 0)[self.outage] > 1

    def failures(self) -> Floats:
        """How many were seen in each stage."""
        return np.bincount(self.stage[self.failed], minlength=self.n_stages).astype(float)

    def by_system(self, values: Floats | Flags) -> Floats:
        """``(n, S)``: the sums of a value for each row."""
        cells = np.bincount(self.system * self.n_stages + self.stage, values, len(self.weights) * self.n_stages)
        return cells.reshape(-1, self.n_stages).astype(float)

    def lives(self, loads: Floats | None = None) -> Durations:
        """For a curve on the parts' age. With ``loads``, a part counts among those at risk by its stage's."""
        return Durations(self.stop, self.failed, self.begin, self.counts * (1 if loads is None else loads[self.stage]))

    def without_joint_failures(self) -> "PartSpells":
        """With each as a suspension."""
        return self._replace(failed=self.failed & ~self.joint, resolution=None)

    def scaled(self, speeds: Floats) -> "PartSpells":
        """With each system's ages multiplied by its speed."""
        return self._replace(begin=self.begin * speeds[self.system], stop=self.stop * speeds[self.system])

    def log_volumes(self) -> Floats:
        """For each outage: what turns the known parts' hazards into the density of failures at one recorded time.

        A part of unknown age is given the crude rate of them all.
        """
        assert self.resolution is not None
        step = max(self.resolution, _FINEST * self.stop.max())
        crude = self.failed.sum() / (self.counts @ (self.stop - self.begin))
        n_unknown = self.outages.size - np.bincount(self.outage + 1, minlength=len(self.outages.size) + 1)[1:]
        return (self.outages.size - 1) * np.log(step) + n_unknown * np.log(crude)

    def onsets(self) -> Floats:
        """``(outages, S, 3)``: the failures that began each, as spells of no length."""
        found, rows = np.zeros((len(self.outages.size), self.n_stages, 3)), self.outage >= 0
        found[self.outage[rows], self.stage[rows]] = np.c_[self.stop[rows], self.stop[rows], self.failed[rows]]
        return found

    def records(self) -> tuple[Floats, Ints]:
        """``(n, L, 3)``: each system's spells as `Spells.on_clock` has them, where row l is in stage l mod S.

        With a ``resolution``, the `onsets` have rows of their own. The first of each one's follows.
        """
        n_systems, n_stages = len(self.weights), self.n_stages
        apart = self.resolution is not None
        rows = np.repeat(np.arange(len(self.system)), self.parts.astype(np.int64))
        system, stage = self.system[rows], self.stage[rows]
        n_onsets = np.bincount(self.outages.system, minlength=n_systems) * apart
        blocks = n_onsets[system] + _ranks(system * n_stages + stage)
        n_blocks = max(blocks.max(initial=0) + 1, n_onsets.max())
        if n_systems * n_blocks * n_stages > MAX_RUNS:
            raise DataError(
                "Some systems have too many stops to be followed one by one. Fit without effects, and with "
                'priors={"spread": 0} (--prior-spread 0).'
            )

        records = np.zeros((n_systems, n_blocks, n_stages, 3))
        failed = self.failed & ~(apart & (self.outage >= 0))
        for column, values in ((BEGIN, self.begin), (STOP, self.stop), (FAILED, failed)):
            records[system, blocks, stage, column] = values[rows]
        places = _ranks(self.outages.system)
        if apart:
            records[self.outages.system, places] = self.onsets()
        return records.reshape(n_systems, -1, 3), places * n_stages


def birth(rows: np.ndarray, repair: str) -> Floats:
    """The system's age when each run's part was new."""
    return rows["renewed" if repair == PERFECT else "replaced"]


def has_age(runs: Runs, repair: str) -> Flags:
    return ~np.isnan(birth(runs.rows, repair))


def _ranks(groups: Ints) -> Ints:
    """How many before each are of its group."""
    order = np.argsort(groups, kind="stable")
    ranks = np.empty(len(groups), np.int64)
    ranks[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return ranks
