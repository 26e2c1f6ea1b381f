"""Simulating a repair log: the same systems, watched for as long and looked after in the same way."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.downtimes import Downtimes
from plals_core.data.nonparametric import kaplan_meier
from plals_core.data.part_spells import PartSpells, birth, has_age
from plals_core.data.repair_log import BY_STOP, BY_SYSTEM, FAILURE, MINIMAL, OTHER, PERFECT, PLANNED, RepairLog
from plals_core.data.runs import Runs
from plals_core.errors import DataError
from plals_core.life.stages import Stages
from plals_core.model.definition import LoadShareModel
from plals_core.repair import histories

_SHARES = (np.arange(1_000) + 0.5) / 1_000  # at which a distribution is tabled
_MOST_SYSTEMS = 2_000_000
_MORE_STOPS, _ANY_STOPS = 20, 200  # a system may have so many times the most that one had, and so many besides


@dataclass(frozen=True)
class Rerun:
    """Downtimes are drawn from the log's own, and so is the age at which a part is replaced if it has not failed."""

    log: RepairLog  # with a row for each system
    rows: Ints  # of the data, that each of those is
    upkeep: histories.Upkeep

    @classmethod
    def of(cls, log: RepairLog, runs: Runs) -> Self:
        if log.counts.sum() > _MOST_SYSTEMS:
            raise DataError(
                f"The logs of over {_MOST_SYSTEMS:,} systems cannot be simulated. Use the profile intervals."
            )
        rows = np.repeat(np.arange(len(log.end)), log.counts.astype(np.int64))
        # A record that ends with its last part's failure does not show for how long the system would have been watched.
        each = log._replace(end=np.where(log.lost, log.end.max(), log.end)).of_systems(rows)
        others = each.with_stops(each.kind == OTHER)
        upkeep = histories.Upkeep(
            repair_times=Downtimes.of(log, FAILURE).quantiles(_SHARES),
            replacement_times=Downtimes.of(log, PLANNED).quantiles(_SHARES),
            replacement_ages=np.array([_replacement_ages(log, runs, repair) for repair in (PERFECT, MINIMAL)]),
            other_stops=np.column_stack([getattr(others, name) for name in BY_STOP]).astype(float),
            first_others=others.firsts,
            most_stops=int(_MORE_STOPS * np.diff(log.firsts).max() + _ANY_STOPS),
        )
        return cls(each._replace(counts=np.ones(len(rows))), rows, upkeep)

    def logs(
        self, stages: Stages, minimal: Flags, shocks: Floats, speeds: Floats, rng: np.random.Generator
    ) -> RepairLog:
        """One log of all the draws' systems, from ``stages (draws, J, N)`` of one part and ``speeds (draws, n)``."""
        parts = kernel_parts(stages, minimal, shocks, speeds)
        stops = histories.simulate(parts, self.upkeep, np.array(self.log.end), rng)
        by_system: dict[str, Any] = {name: np.tile(getattr(self.log, name), len(speeds)) for name in BY_SYSTEM}
        system, position, kind = stops[:, [histories.SYSTEM, histories.POSITION, histories.KIND]].T.astype(np.int64)
        down, up = stops[:, histories.DOWN], stops[:, histories.UP]
        up = np.where(up > by_system["end"][system], np.inf, up)
        return self.log._replace(system=system, position=position, down=down, up=up, kind=kind, **by_system)

    def replicate(
        self, model: LoadShareModel, hazards: Stages, like: PartSpells, rng: np.random.Generator
    ) -> PartSpells:
        """From one model and its `one_part`, as spells of the stages that the data's own reach."""
        covariates = None if like.covariates is None else like.covariates[self.rows]
        speeds = np.ones((1, len(self.rows))) if covariates is None else np.exp(model._log_speeds(covariates))
        log = self.logs(hazards, model._minimal.ravel(), np.ravel(model.common_cause), speeds, rng)
        runs = Runs.of(log)
        chosen = has_age(runs, str(model.repair)) & (runs.rows["stage"] < like.n_stages)
        parts = PartSpells.of(log, runs, str(model.repair), chosen)
        return parts._replace(n_stages=like.n_stages, covariates=covariates, resolution=like.resolution)


def one_part(model: LoadShareModel) -> Stages:
    """A part's hazard in every stage, ``(draws, J, N)``. Without a load rule, a stage never seen has the last one's."""
    size = model.n_components
    edges, rates = model._extended(size).stages().flat()
    known = np.minimum(np.arange(size), rates.shape[1] - 1)
    return Stages(edges[:, known], (rates / (size - np.arange(rates.shape[1]))[:, None])[:, known])


def kernel_parts(stages: Stages, minimal: Flags, shocks: Floats, speeds: Floats) -> histories.Parts:
    """From `one_part`, as every simulation of repair takes it."""
    given: tuple[Any, ...] = stages.edges[:, 0], stages.rates, minimal, shocks, speeds
    return histories.Parts(*(np.array(each, order="C") for each in given))


def _replacement_ages(log: RepairLog, runs: Runs, repair: str) -> Floats:
    rows = runs.rows[has_age(runs, repair)]
    planned, born = rows["ended_by"] == PLANNED, birth(rows, repair)
    if not planned.any():
        return np.full(len(_SHARES), np.inf)
    counts = rows["parts"] * log.counts[rows["system"]]
    steps = kaplan_meier(rows["until"] - born, planned, rows["since"] - born, counts)
    return np.append(steps.times, np.inf)[np.searchsorted(1 - steps.values, _SHARES)]
