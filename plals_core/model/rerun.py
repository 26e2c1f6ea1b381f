"""Simulating a repair log: the same systems, watched for as long and looked after in the same way."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.downtimes import Downtimes
from plals_core.data.log import BY_STOP, BY_SYSTEM, NO_PARTS, Log
from plals_core.data.nonparametric import kaplan_meier
from plals_core.data.runs import Runs
from plals_core.data.spells import MINIMAL, PERFECT, Spells
from plals_core.data.whole_log import WholeLog, birth, has_age
from plals_core.errors import DataError
from plals_core.kernels.service import OUTCOME, SHOCK, STOP, Case, Fleet, Upkeep
from plals_core.kernels.walk import FAILURE, OTHER, PLANNED
from plals_core.life.stages import Stages
from plals_core.model.definition import LoadShareModel
from plals_core.repair.simulation import all_new, case_of, hazards_of, jobs_of, run, starts_at

_SHARES = (np.arange(1_000) + 0.5) / 1_000  # at which a distribution is tabled
_MOST_SYSTEMS = 2_000_000
_MOST_ALIKE = 1_000  # systems in a row, that a replicate simulates one by one. Of more, it takes only those that fail
_MORE_STOPS, _ANY_STOPS = 20, 200  # a system may have so many times the most that one had, and so many besides


@dataclass(frozen=True)
class Rerun:
    """Downtimes are drawn from the log's own, and so is the age at which a part is replaced if it has not failed."""

    log: Log
    fleet: Fleet
    upkeep: Upkeep
    most_stops: int  # of one system: a draw from the prior may have far too many

    @classmethod
    def of(cls, log: Log, runs: Runs) -> Self:
        others = log.with_stops(log.kind == OTHER)
        other_stops = np.empty(len(others.down), STOP)
        for name in BY_STOP:
            other_stops[name] = getattr(others, name)
        upkeep = Upkeep(
            fatal=log.n_components,
            inspect_every=0.0,
            repair_times=Downtimes.of(log, FAILURE).table()[None],
            replacement_ages=np.array([_replacement_ages(log, runs, repair) for repair in (PERFECT, MINIMAL)]),
            replacement_times=Downtimes.of(log, PLANNED).quantiles(_SHARES),
            other_stops=other_stops,
            first_others=others.firsts,
        )
        # A record that ends with its last part's failure does not show for how long the system would have been watched.
        watched = log._replace(end=np.where(log.lost, log.end.max(), log.end))
        most_stops = int(_MORE_STOPS * np.diff(log.firsts).max() + _ANY_STOPS)
        return cls(watched, all_new(watched.end, log.n_components), upkeep, most_stops)

    @property
    def rows(self) -> Ints:
        """Of the data, that each system is."""
        return _one_by_one(self.log.counts)

    def logs(self, stages: Stages, minimal: Flags, shocks: Floats, speeds: Floats, rng: np.random.Generator) -> Log:
        """One log of all the draws' systems, from ``stages (draws, J, N)`` of one part and ``speeds (draws, n)``."""
        jobs = jobs_of(np.arange(len(speeds))[:, None], self.rows, np.arange(speeds.shape[1])).ravel()
        return self._log_of(self._case(stages, minimal, shocks, rng), jobs, starts_at(speeds.ravel()))

    def replicate(self, model: LoadShareModel, hazards: Stages, like: Spells, rng: np.random.Generator) -> Spells:
        """From one model and its `one_part`, as spells of the stages that the data's own reach."""
        counts, case = self.log.counts, self._case(hazards, model._minimal.ravel(), np.ravel(model.common_cause), rng)
        speeds = np.ones(len(counts)) if like.covariates is None else np.exp(model._log_speeds(like.covariates))[0]
        crowds = np.flatnonzero(counts > _MOST_ALIKE)
        singles = _one_by_one(np.where(counts > _MOST_ALIKE, 0, counts))
        failing = [_first_failures(case, row, counts[row], speeds[row], rng) for row in crowds.tolist()]
        n_failing = np.array([len(each) for each in failing], np.int64)

        rows = np.r_[singles, crowds.repeat(n_failing)]
        starts = np.concatenate([starts_at(speeds[singles]), *failing])
        log = self._log_of(case, jobs_of(0, rows, np.arange(len(rows))), starts, crowds, counts[crowds] - n_failing)
        covariates = None if like.covariates is None else like.covariates[np.r_[rows, crowds]]
        return WholeLog(log, Runs.of(log), like.n_stages, covariates, like.resolution).flat(model._rule)

    def _case(self, stages: Stages, minimal: Flags, shocks: Floats, rng: np.random.Generator) -> Case:
        hazards = hazards_of(stages, minimal, shocks, rng.integers(2**63, size=len(shocks)))
        return case_of(hazards, self.fleet, self.upkeep, self.most_stops)

    def _log_of(self, case: Case, jobs: np.ndarray, starts: np.ndarray, idle: Any = (), n_idle: Any = ()) -> Log:
        """A row for each job, and then the ``idle`` rows, each of which stands for so many systems with no stop."""
        outcomes, written, done = np.empty(len(jobs), OUTCOME), [np.empty(0, STOP)], 0
        room = 2 * (len(self.log.down) + self.most_stops + self.log.n_components)
        while done < len(jobs):
            stops = np.empty(room, STOP)
            n_more = run(case._replace(stops=stops), jobs[done:], starts[done:], outcomes[done:])
            written.append(stops[: outcomes["n_stops"][done : done + n_more].sum()])
            done, room = done + n_more, 2 * room

        stops, rows = np.concatenate(written), np.r_[jobs["row"], idle].astype(np.int64)
        stops["system"] = np.arange(len(jobs)).repeat(outcomes["n_stops"])
        stops["up"][stops["up"] > self.log.end[rows[stops["system"]]]] = np.inf
        by_stop: dict[str, Any] = {name: stops[name].copy() for name in BY_STOP}
        by_system: dict[str, Any] = {name: getattr(self.log, name)[rows] for name in BY_SYSTEM}
        return self.log._replace(**by_stop, **by_system, parts=NO_PARTS)._replace(
            counts=np.r_[np.ones(len(jobs)), n_idle]
        )


def _one_by_one(counts: Floats) -> Ints:
    if counts.sum() > _MOST_SYSTEMS:
        raise DataError(f"The logs of over {_MOST_SYSTEMS:,} systems cannot be simulated. Use the profile intervals.")
    return np.repeat(np.arange(len(counts)), counts.astype(np.int64))


def _first_failures(case: Case, row: int, count: float, speed: float, rng: np.random.Generator) -> np.ndarray:
    """The starts of those systems of a crowd that have a failure. None had a planned stop, so none has one before."""
    edges, rates, shock = case.hazards.edges[0] / speed, case.hazards.rates[0], case.hazards.shocks[0]
    times = np.append(edges[edges < case.fleet.horizons[row]], case.fleet.horizons[row])
    hazards = len(rates) * speed * rates[0, : len(times) - 1] + shock  # of any failure, on each piece
    used = np.r_[0, np.cumsum(hazards * np.diff(times))]
    chance = -np.expm1(-used[-1])
    starts = starts_at(np.full(len(_one_by_one(np.array([rng.binomial(int(count), chance)]))), speed))
    levels = -np.log1p(-chance * rng.random(len(starts)))
    starts["time"] = np.interp(levels, used, times)
    is_struck = rng.random(len(starts)) * hazards[np.searchsorted(used, levels, "right") - 1] < shock
    starts["who"] = np.where(is_struck, SHOCK, rng.integers(len(rates), size=len(starts)))
    return starts


def one_part(model: LoadShareModel) -> Stages:
    """A part's hazard in every stage, ``(draws, J, N)``. Without a load rule, a stage never seen has the last one's."""
    size = model.n_components
    edges, rates = model._extended(size).stages().flat()
    known = np.minimum(np.arange(size), rates.shape[1] - 1)
    return Stages(edges[:, :1], (rates / (size - np.arange(rates.shape[1]))[:, None])[:, known])


def _replacement_ages(log: Log, runs: Runs, repair: str) -> Floats:
    rows = runs.rows[has_age(runs, repair)]
    planned, born = rows["ended_by"] == PLANNED, birth(rows, repair)
    if not planned.any():
        return np.full(len(_SHARES), np.inf)
    counts = rows["parts"] * log.counts[rows["system"]]
    steps = kaplan_meier(rows["until"] - born, planned, rows["since"] - born, counts)
    return np.append(steps.times, np.inf)[np.searchsorted(1 - steps.values, _SHARES)]
