"""Whole histories, with their repairs, as spells of each part's own age."""

from typing import NamedTuple

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.level import Level
from plals_core.data.log import Log
from plals_core.data.runs import Runs
from plals_core.data.spells import MINIMAL, PERFECT, LastFailures, Spells
from plals_core.data.strata import Strata
from plals_core.kernels.walk import FAILURE


class WholeLog(NamedTuple):
    log: Log
    runs: Runs
    n_stages: int
    covariates: Floats | None = None  # (n, P)
    resolution: Floats | float | None = None  # as in `Spells`
    strata: Strata | None = None
    from_entry: tuple[str, ...] = ()  # kinds of repair under which so few ages are known that all count from the entry
    known_under: tuple[str, ...] = ()  # kinds of repair that must give a part an age too, so that they can be compared
    of_parts: Floats | None = None  # the covariates of each part that the log lists, where those of a system differ
    by_role: Floats | None = None  # a factor on the hazard of each of those, as in `Patterns`
    leaves_age: bool = False  # as there
    level: Level | None = None
    forgets: bool = False  # old records are discounted, to give the factors of today

    @property
    def weights(self) -> Floats:
        return self.log.counts

    @property
    def n_strata(self) -> int:
        return self.n_stages if self.strata is None else len(self.strata.loads)

    def select(self, systems: Ints) -> "WholeLog":
        log, listed = self.log.of_systems(systems), self.log.parts_of(systems)
        covariates = None if self.covariates is None else self.covariates[systems]
        of_parts = None if self.of_parts is None else self.of_parts[listed]
        by_role = None if self.by_role is None else self.by_role[listed]
        return self._replace(log=log, runs=Runs.of(log), covariates=covariates, of_parts=of_parts, by_role=by_role)

    def flat(self, rule: str) -> Spells:
        """Of the parts whose ages are known."""
        rows = self.runs.rows
        chosen = ~np.logical_or.reduce([self.is_old(rows, each) for each in (rule, *self.known_under)])
        chosen &= self.stratum_of(rows) < self.n_strata
        return self.spells(rows if chosen.all() else rows[chosen], rule)

    def is_old(self, rows: np.ndarray, rule: str) -> Flags:
        """Whether each run is of a part whose age is unknown."""
        is_worn = is_repaired(rows) if self.leaves_age and rule == PERFECT else False
        return np.isnan(birth(rows, rule)) & (rule not in self.from_entry) | is_worn

    def stratum_of(self, rows: np.ndarray) -> Ints:
        n_down = rows["stage"].astype(np.int64)
        return n_down if self.strata is None else self.strata.of_runs(self.log.sizes[rows["system"]], n_down)

    def spells(self, rows: np.ndarray, rule: str) -> Spells:
        """From some of the runs. A part whose age is unknown counts its time from its system's entry."""
        log, born = self.log, birth(rows, rule)
        born = np.where(np.isnan(born), log.entry[rows["system"]], born)
        return Spells(
            system=rows["system"].astype(np.int64),
            stratum=self.stratum_of(rows),
            begin=rows["since"] - born,
            stop=rows["until"] - born,
            failed=rows["ended_by"] == FAILURE,
            at_risk=rows["parts"].astype(float),
            other_clock=rows["since"] - (0 if rule == PERFECT else np.nan_to_num(rows["renewed"])),
            ending=rows["outage"].astype(np.int64),
            endings=self._endings(),
            weights=log.counts,
            in_service=log.time_watched - self.runs.systems["time_all_down"],
            n_components=log.n_components if self.strata is None else self.n_strata,
            n_stages=self.n_strata,
            covariates=self.covariates,
            resolution=self.resolution,
            strata=self.strata,
        )

    def _endings(self) -> LastFailures:
        onsets = self.runs.rows[self.runs.rows["outage"] >= 0]
        onsets = onsets[np.lexsort((onsets["stage"], onsets["outage"]))]
        size = np.bincount(onsets["outage"])
        firsts, none = onsets[np.cumsum(size) - size], np.zeros(len(size))
        return LastFailures(firsts["system"].astype(np.int64), self.stratum_of(firsts), size, none, none)


def birth(rows: np.ndarray, repair: str) -> Floats:
    """The system's age when each run's part was new."""
    return rows[{PERFECT: "renewed", MINIMAL: "replaced"}[repair]]


def is_repaired(rows: np.ndarray) -> Flags:
    """Whether each run's part has been, since it was new."""
    return ~np.isnan(rows["renewed"]) & (rows["renewed"] != rows["replaced"])


def has_age(runs: Runs, repair: str) -> Flags:
    return ~np.isnan(birth(runs.rows, repair))
