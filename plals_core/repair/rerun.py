"""Simulating a repair log: the same systems, watched for as long and looked after in the same way."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.data.dataset import LoadShareData
from plals_core.data.downtimes import Downtimes
from plals_core.data.log import BY_STOP, BY_SYSTEM, NO_PARTS, Log
from plals_core.data.plans import Plan, Plans
from plals_core.data.runs import Runs
from plals_core.data.spells import Spells
from plals_core.data.whole_log import WholeLog
from plals_core.errors import DataError
from plals_core.kernels.cases import OUTCOME, SHOCK, STOP, Case
from plals_core.kernels.walk import ABSENT, FAILURE, OTHER, PLANNED
from plals_core.model.definition import LoadShareModel
from plals_core.repair.outset import Care, Outset, Traits, one_key
from plals_core.repair.simulation import case_of, jobs_of, run, starts_at

_MOST_SYSTEMS = 2_000_000
_MOST_ALIKE = 1_000  # systems in a row, that a replicate simulates one by one. Of more, it takes only those that fail
_MORE_STOPS, _ANY_STOPS = 20, 200  # a system may have so many times the most that one had, and so many besides


@dataclass(frozen=True)
class Rerun:
    """Downtimes are drawn from the log's own, and renewals follow its plans. Other stops come just as they did."""

    log: Log
    case: Case
    model: LoadShareModel

    @classmethod
    def of(cls, data: LoadShareData, model: LoadShareModel) -> Self:
        log, draws = data._log, Traits.of_any(model)
        outset = Outset.new(log.sizes, np.ones(len(log.end), np.int64), None, data._strata is not None)
        outset = outset._replace(plans=_renewals(data._plans, log))
        outset.parts["is_old"] = ~log.aged.repeat(log.sizes) & bool(model._unlike and model._unlike.has_old_parts)
        systems = np.arange(len(log.end)).repeat(log.sizes)
        listed = log.parts.rows_of(systems, np.arange(len(systems)) - log.first_parts[systems], log.end[systems])
        if model._patterns.roles:
            draws = draws._replace(part_factors=model._patterns.of_listed(data)[None, listed])
        if model._own is not None:
            draws = draws._replace(system_factors=model._own.of_rows())
        if (of_parts := model._effects.of_parts(data)) is not None:
            own = of_parts[listed] - model._effects.covariates(data)[systems]
            draws = draws._replace(part_speeds=np.exp(model._log_speeds(own)))
        hazards, fleet, upkeep, *_ = outset.case(
            model, draws, Care(0.0, Downtimes.of(log, FAILURE).table()[None]), one_key(model, 0)
        )

        # A record that ends with its last part's failure does not show for how long the system would have been watched.
        log, rows = log._replace(end=np.where(log.lost, log.end.max(), log.end)), fleet.rows.copy()
        rows["horizon"] = log.end
        others = log.with_stops(np.isin(log.kind, (OTHER, ABSENT)))
        other_stops = np.empty(len(others.down), STOP)
        for name in BY_STOP:
            other_stops[name] = getattr(others, name)
        upkeep = upkeep._replace(other_stops=other_stops, first_others=others.firsts)
        most_stops = int(_MORE_STOPS * np.diff(log.firsts).max() + _ANY_STOPS)  # a prior's draw may have far too many
        return cls(log, case_of(hazards, fleet._replace(rows=rows), upkeep, most_stops), model)

    @property
    def rows(self) -> Ints:
        """Of the data, that each system is."""
        return _one_by_one(self.log.counts)

    def logs(self, draws: Ints, speeds: Floats, rng: np.random.Generator) -> Log:
        """One log of all those draws' systems, which have the ``speeds (draws, n)``."""
        numbers = np.arange(speeds.size).reshape(speeds.shape) + rng.integers(2**62)
        jobs = jobs_of(draws[:, None], self.rows, numbers).ravel()
        return self._log_of(jobs, starts_at(speeds.ravel()))

    def replicate(self, like: Spells, rng: np.random.Generator) -> Spells:
        """From a model that has one draw, as spells of the strata that the data's own reach."""
        counts, model = self.log.counts, self.model
        speeds = np.ones(len(counts)) if like.covariates is None else np.exp(model._log_speeds(like.covariates))[0]
        crowds = np.flatnonzero(counts > _MOST_ALIKE)
        singles = _one_by_one(np.where(counts > _MOST_ALIKE, 0, counts))
        failing = [_first_failures(self.case, row, counts[row], speeds[row], rng) for row in crowds.tolist()]
        n_failing = np.array([len(each) for each in failing], np.int64)

        rows = np.r_[singles, crowds.repeat(n_failing)]
        starts = np.concatenate([starts_at(speeds[singles]), *failing])
        jobs = jobs_of(0, rows, np.arange(len(rows)) + rng.integers(2**62))
        log = self._log_of(jobs, starts, crowds, counts[crowds] - n_failing)
        covariates = None if like.covariates is None else like.covariates[np.r_[rows, crowds]]
        return WholeLog(log, Runs.of(log), like.n_stages, covariates, like.resolution, like.strata).flat(model._rule)

    def _log_of(self, jobs: np.ndarray, starts: np.ndarray, idle: Any = (), n_idle: Any = ()) -> Log:
        """A row for each job, and then the ``idle`` rows, each of which stands for so many systems with no stop."""
        outcomes, written, done = np.empty(len(jobs), OUTCOME), [np.empty(0, STOP)], 0
        room = 2 * (len(self.log.down) + self.case.most_stops + self.log.n_components)
        while done < len(jobs):
            stops = np.empty(room, STOP)
            n_more = run(self.case._replace(stops=stops), jobs[done:], starts[done:], outcomes[done:])
            written.append(stops[: outcomes["n_stops"][done : done + n_more].sum()])
            done, room = done + n_more, 2 * room

        stops, rows = np.concatenate(written), np.r_[jobs["row"], idle].astype(np.int64)
        stops["system"] = np.arange(len(jobs)).repeat(outcomes["n_stops"])
        stops["up"][stops["up"] > self.log.end[rows[stops["system"]]]] = np.inf
        by_stop: dict[str, Any] = {name: stops[name].copy() for name in BY_STOP}
        by_system: dict[str, Any] = {name: getattr(self.log, name)[rows] for name in BY_SYSTEM}
        by_system["counts"] = np.r_[np.ones(len(jobs)), n_idle]
        return self.log._replace(**by_stop, **by_system, parts=NO_PARTS, tags=None)


def _renewals(plans: Plans, log: Log) -> Plans:
    """Those plans alone, for new systems. A row of several systems has had none."""

    def from_new(plan: Plan, is_alone: np.ndarray) -> Plan:
        return plan._replace(every=np.where(is_alone, plan.every, np.inf), last=np.full(len(plan.last), plan.at_first))

    is_alone = log.counts == 1
    return plans._replace(
        service=Plan.none(log.sizes.sum()),
        renewal=from_new(plans.renewal, is_alone.repeat(log.sizes)),
        shutdown=from_new(plans.shutdown, is_alone & (plans.shutdown_kind == PLANNED)),
    )


def _one_by_one(counts: Floats) -> Ints:
    if counts.sum() > _MOST_SYSTEMS:
        raise DataError(f"The logs of over {_MOST_SYSTEMS:,} systems cannot be simulated. Use the profile intervals.")
    return np.repeat(np.arange(len(counts)), counts.astype(np.int64))


def _first_failures(case: Case, row: int, count: float, speed: float, rng: np.random.Generator) -> np.ndarray:
    """The starts of those systems of a crowd that have a failure. None had a planned stop, so none has one before."""
    own, shock = case.fleet.rows[row], case.hazards.shocks[0, 0]
    edges, rates = case.hazards.edges[0, 0, 0] / speed, case.hazards.rates[0, 0, 0, own["first_stage"]]
    times = np.append(edges[edges < own["horizon"]], own["horizon"])
    hazards = own["size"] * speed * rates[: len(times) - 1] + shock  # of any failure, on each piece
    used = np.r_[0, np.cumsum(hazards * np.diff(times))]
    chance = -np.expm1(-used[-1])
    starts = starts_at(np.full(len(_one_by_one(np.array([rng.binomial(int(count), chance)]))), speed))
    levels = -np.log1p(-chance * rng.random(len(starts)))
    starts["time"] = np.interp(levels, used, times)
    is_struck = rng.random(len(starts)) * hazards[np.searchsorted(used, levels, "right") - 1] < shock
    starts["who"] = np.where(is_struck, SHOCK, rng.integers(own["size"], size=len(starts)))
    return starts
