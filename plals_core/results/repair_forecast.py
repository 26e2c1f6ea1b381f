"""What systems whose parts are repaired will do within a horizon, each from its present state."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from plals_core.cautions import caution
from plals_core.data.dataset import LoadShareData
from plals_core.data.modes import ANY_FAILURE
from plals_core.data.present import Present
from plals_core.data.repaired import is_untimed
from plals_core.data.spells import MINIMAL
from plals_core.errors import DataError, PlalsWarning
from plals_core.kernels.service import N_FAILED
from plals_core.kernels.splitting import DOWNTIME, FAILURES, N_TOTALS, OUTAGES, PLANNED_OUTAGES
from plals_core.kernels.walk import FAILURE
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.options import check_level, flag, stages_survived
from plals_core.reliability.repaired import on_part_ages, positive_time
from plals_core.remedies import spell
from plals_core.repair import fleets
from plals_core.repair.batches import chance_of
from plals_core.repair.effort import TRIAL_DRAWS, for_fewer_draws
from plals_core.repair.simulation import Simulation
from plals_core.repair.standing import Standing
from plals_core.repair.starts import Start
from plals_core.results import extrapolation
from plals_core.results.evidence import Evidence, bounds
from plals_core.results.forecast import Asked, Downtime, Forecast, Running, assembled, prediction_bounds
from plals_core.results.mode_forecast import Demand, by_mode, on_causes, outage_shares
from plals_core.results.mode_options import ByMode
from plals_core.results.outage_options import RepairTime
from plals_core.results.repairs import (
    as_used,
    each_mode,
    favoured_repair,
    for_assumed_repair,
    for_no_service,
    for_old_parts,
)
from plals_core.wording import counted, level_percent

_LEAST_WEIGHT = 1e-12  # a forecast shows no smaller chance


def standing_of(data: LoadShareData, model: LoadShareModel, required: int | None, moved: bool) -> Standing:
    """The systems in service, if the model reaches their outages."""
    standing = Standing.of(data, model, required, moved)
    if is_untimed(data):  # nothing is known of a system with a part down, so each needs all its own
        standing, required = standing._replace(required=standing.sizes), None
    if not len(standing.rows):
        raise DataError("No system in the data is still in service, so there is no fleet to forecast.")
    if required is not None and standing.sizes.min() < required <= standing.sizes.max():
        raise ValueError(
            f"required is {required}, but some systems have only {counted(int(standing.sizes.min()), 'part')}. "
            f"Leave it out, and give each system's own number in a column of the {spell('register')}."
        )
    for size, needed in np.unique(np.c_[standing.sizes, standing.required], axis=0).tolist():
        stages_survived(needed, size, model.n_stages if model.load_exponent is None else size)
    return standing


class Setup(NamedTuple):
    """The simulation of a fleet from its present state, in as many draws as can be afforded."""

    simulation: Simulation
    model: LoadShareModel
    plan: fleets.Plan
    n_usual: int  # of the draws
    repairs: RepairTime

    @classmethod
    def of(
        cls,
        model: LoadShareModel,
        standing: Standing,
        horizon: float,
        repair_time: Any,
        service: bool,
        rng: np.random.Generator,
        most_draws: int = fleets.DRAWS,
        factors: ByMode | None = None,
    ) -> Self:
        if repair_time is None and is_untimed(standing.data):
            repair_time = 0.0
        repairs = RepairTime.of(repair_time, standing.data, rng, by_system=model.repair is not None)
        care = repairs.care(horizon)._replace(service=service, factors=factors.values if factors else ())

        def simulation_of(draws: LoadShareModel) -> Simulation:
            start = Start.of(draws, standing, rng)
            keys = rng.integers(2**63, size=math.prod(draws.shape))
            return start.simulation(draws, care, keys)._replace(least_weight=_LEAST_WEIGHT)

        n_usual = min(math.prod(model.shape), fleets.usual_draws(int(standing.sizes.sum())), most_draws)
        plan = fleets.Plan.of(simulation_of(thinned(model, TRIAL_DRAWS)), standing.counts, n_usual)
        model = thinned(model, plan.n_draws)
        return cls(simulation_of(model), model, plan, n_usual, repairs)


def forecast(
    evidence: Evidence,
    standing: Standing,
    asked: Asked,
    repair_time: Any,
    service: bool,
    factors: ByMode | None,
    rng: np.random.Generator,
) -> Forecast:
    """The forecast that `Result.forecast` returns where parts are repaired."""
    check_level(asked.level)
    data, present, rows, counts = standing.data, standing.present, standing.rows, standing.counts
    horizon, (model, for_clock) = positive_time("horizon", asked.horizon), on_part_ages(evidence.draws)
    setup = Setup.of(model, standing, horizon, repair_time, flag("service", service), rng, factors=factors)
    simulation, model, plan, n_usual, repairs = setup
    totals = fleets.fleet_totals(simulation, counts, plan.n_fleets, rng)
    by_draw = fleets.by_system(simulation, plan, totals, rng)
    parts = _parts(standing, simulation, plan.n_for_parts, asked.level, evidence.method)

    means, (lower, _, upper) = by_draw.mean(axis=0), bounds(chance_of(by_draw), asked.level)
    figures: dict[str, np.ndarray] = {"probability": chance_of(means), "lower": lower, "upper": upper}
    figures |= {"outages": means[:, OUTAGES], "part_failures": _scaled(means[:, FAILURES], counts, totals, plan)}
    figures |= {"downtime": means[:, DOWNTIME]}
    figures |= {"planned_outages": means[:, PLANNED_OUTAGES]} if means[:, PLANNED_OUTAGES].any() else {}
    figures |= {"size": standing.sizes, "required": standing.required} if data._log.is_mixed else {}
    running = Running(rows, present.n_down[rows], present.elapsed[rows], data._log.end[rows])
    cautions = (
        *for_clock,
        *for_fewer_draws("the fleet's totals", plan.n_draws, n_usual),
        *for_fewer_draws("each system's figures", plan.n_own_draws, min(n_usual, fleets.FEWEST_FOR_A_SYSTEM)),
        *_for_outages_now(standing),
        *for_standing(standing, model, horizon),
        *_for_loads_unseen(standing, model),
        *for_assumed_repair(model),
        *for_no_service(data, [service]),
    )
    in_words = repairs.in_words(data.unit or "time units")
    in_words += f" and {'planned stops as before' if service else 'no planned stops'}" * data._plans.has_any
    in_words += f", and {factors.words}" if factors else ""
    found = assembled(evidence, data, asked, running, figures, totals[..., :2], cautions, in_words)
    found = _with_modes(found, data, totals, counts @ means, rng)
    if repair_time is None and is_untimed(data):
        return replace(found, parts=parts, repairs="repairs that take no time")
    least, _, most = bounds(totals[..., 2].ravel(), asked.level)
    return replace(
        found, parts=parts, downtime=Downtime(float(figures["downtime"] @ counts), float(least), float(most))
    )


def _with_modes(
    found: Forecast, data: LoadShareData, totals: np.ndarray, by_split_paths: np.ndarray, rng: np.random.Generator
) -> Forecast:
    """The modes' means are scaled to add up to the fleet's, which the simulation knows better."""
    assert found.spares is not None
    futures, modes = fleets.of_causes(totals.reshape(-1, totals.shape[-1])), data._modes
    names = modes.names if modes is not None and len(modes.names) == futures.shape[1] else (ANY_FAILURE,)
    shares = outage_shares(futures, totals[..., 0], np.r_[by_split_paths[OUTAGES], by_split_paths[N_TOTALS:]])
    table, cost = by_mode(data, names, futures, shares, found.level, rng)
    table["failures"] *= found.spares.expected / max(table["failures"].sum(), 1e-300)
    demand = Demand.of(names, table["failures"].to_numpy(), futures[..., N_FAILED], found.horizon)
    if modes is None:
        return replace(found, _demand=demand)
    causes = on_causes(modes, shares) if len(names) > 1 else ""
    return replace(found, modes=table.assign(method=found.method), cost=cost, _demand=demand, _causes=causes)


def _scaled(failures: np.ndarray, counts: np.ndarray, totals: np.ndarray, plan: fleets.Plan) -> np.ndarray:
    """From some draws to all of them, where the plain runs have failures enough to show the difference."""
    if plan.n_own_draws < len(totals) / 2 and totals[..., 1].sum() > fleets.ENOUGH_FAILURES:
        return failures * totals[..., 1].mean() / (failures @ counts)
    return failures


def _parts(standing: Standing, simulation: Simulation, n_runs: int, level: float, method: str) -> pd.DataFrame | None:
    """None if the log does not say which part stopped."""
    data, log, places = standing.data, standing.data._log, standing.places
    if not log.placed:
        return None
    means, counts = fleets.by_part(simulation, n_runs)
    lower, upper = prediction_bounds(counts, level)
    failed = log.with_stops((log.kind == FAILURE) & log.watched)
    struck = log.first_parts[failed.system] + failed.position
    is_of_this_part = log.parts.rows_of(failed.system, failed.position, failed.down) == log.parts.rows_of(
        failed.system, failed.position, log.end[failed.system]
    )
    columns = {
        "system": np.array(data.names, object)[standing.present.systems[places]],
        "part": np.array([*log.parts.name, None], object)[standing.listed],
        **({"count": standing.counts.astype(np.int64).repeat(standing.sizes)} if (standing.counts > 1).any() else {}),
        "failures": means,
        "lower": lower,
        "upper": upper,
        "past": np.bincount(struck[is_of_this_part], minlength=log.sizes.sum())[places],
        "method": f"{level_percent(level)} prediction interval, {method}",
    }
    table = pd.DataFrame(columns)[~standing.present.is_empty[places]]
    return table.sort_values("failures", ascending=False, kind="stable", ignore_index=True)


def _for_loads_unseen(standing: Standing, model: LoadShareModel) -> Iterator[PlalsWarning]:
    if (standing.required < standing.sizes).any():
        yield from extrapolation.for_stages(model, as_used(standing.data, model), int(standing.required.min()), 0)


def _for_outages_now(standing: Standing) -> Iterator[PlalsWarning]:
    present = standing.present
    n_stopped = np.bincount(present.systems, ~np.isnan(present.parts[0]["begun"]))[standing.rows]
    if n_out := int(np.count_nonzero(n_stopped > standing.sizes - standing.required)):
        yield caution(
            "down-now",
            f"Down when last seen: {counted(n_out, 'system')}. Unless that was planned, each has the chance 1, but "
            "only outages that are yet to begin are counted. If a repair is missing from the log, add it.",
        )


def for_standing(standing: Standing, model: LoadShareModel, horizon: float) -> Iterator[PlalsWarning]:
    """The cautions for any figures that start from the present."""
    yield from (each for each in standing.data.warnings if each.code == "long-open")
    found: dict[str, PlalsWarning] = {}
    for mode, data in each_mode(model, standing.data):
        own = standing
        if model._modes:
            own = standing._replace(data=data, present=Present.of(data, mode._unlike is not None))
        found = {each.code: each for each in _for_ages(own, mode, horizon)} | found
    yield from found.values()


def _for_ages(standing: Standing, model: LoadShareModel, horizon: float) -> Iterator[PlalsWarning]:
    data, parts = standing.data, standing.present.parts[int(favoured_repair(model) == MINIMAL), standing.places]
    n_unknown = int(standing.counts.repeat(standing.sizes) @ (parts["is_old"] & np.isnan(parts["begun"])))
    if n_unknown and model._unlike is None:
        yield caution(
            "ages-unknown",
            f"The log shows no renewal of {counted(n_unknown, 'part')}, so the forecast takes each to be as old as its "
            "system.",
        )
    ages = -parts["born"][~parts["is_old"] | (model._unlike is None)]
    if len(ages) and not model._effects:
        yield from for_old_parts(model, as_used(data, model), np.median(ages) + horizon)
