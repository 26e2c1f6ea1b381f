"""Whole histories, with their repairs, as spells of each part's own age."""

from typing import NamedTuple

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.log import Log
from plals_core.data.runs import Runs
from plals_core.data.spells import MINIMAL, PERFECT, LastFailures, Spells
from plals_core.kernels.walk import FAILURE


class WholeLog(NamedTuple):
    log: Log
    runs: Runs
    n_stages: int
    covariates: Floats | None = None  # (n, P)
    resolution: Floats | float | None = None  # as in `Spells`
    known_under: tuple[str, ...] = ()  # kinds of repair that must give a part an age too, so that they can be compared

    @property
    def weights(self) -> Floats:
        return self.log.counts

    def select(self, systems: Ints) -> "WholeLog":
        log = self.log.of_systems(systems)
        covariates = None if self.covariates is None else self.covariates[systems]
        return self._replace(log=log, runs=Runs.of(log), covariates=covariates)

    def flat(self, rule: str) -> Spells:
        log, rows = self.log, self.runs.rows
        onsets = rows[rows["outage"] >= 0]
        size = np.bincount(onsets["outage"])
        systems = np.zeros(len(size), np.int64)
        systems[onsets["outage"]] = onsets["system"]

        chosen = np.logical_and.reduce([has_age(self.runs, each) for each in (rule, *self.known_under)])
        chosen &= rows["stage"] < self.n_stages
        rows = rows if chosen.all() else rows[chosen]
        born = birth(rows, rule)
        return Spells(
            system=rows["system"].astype(np.int64),
            stratum=rows["stage"].astype(np.int64),
            begin=rows["since"] - born,
            stop=rows["until"] - born,
            failed=rows["ended_by"] == FAILURE,
            at_risk=rows["parts"].astype(float),
            other_clock=rows["since"] - (0 if rule == PERFECT else np.nan_to_num(rows["renewed"])),
            ending=rows["outage"].astype(np.int64),
            endings=LastFailures(systems, log.n_components - size, size, np.zeros(len(size)), np.zeros(len(size))),
            weights=log.counts,
            in_service=log.time_watched - self.runs.systems["time_all_down"],
            n_components=log.n_components,
            n_stages=self.n_stages,
            covariates=self.covariates,
            resolution=self.resolution,
        )


def birth(rows: np.ndarray, repair: str) -> Floats:
    """The system's age when each run's part was new."""
    return rows[{PERFECT: "renewed", MINIMAL: "replaced"}[repair]]


def has_age(runs: Runs, repair: str) -> Flags:
    return ~np.isnan(birth(runs.rows, repair))
