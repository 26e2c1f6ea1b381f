"""What systems whose parts are repaired will do within a horizon, each from its present state."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.cautions import caution
from plals_core.data.dataset import LoadShareData
from plals_core.data.present import Present
from plals_core.data.repaired import whole_log
from plals_core.data.spells import MINIMAL, PERFECT
from plals_core.errors import DataError, PlalsWarning
from plals_core.kernels.service import Fleet
from plals_core.kernels.splitting import FAILURES, OUTAGES
from plals_core.kernels.walk import PLANNED
from plals_core.model.by_system import draw_speeds
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.options import check_level
from plals_core.reliability.repaired import checked_care, hazards, on_part_ages
from plals_core.repair import fleets
from plals_core.repair.batches import chance_of
from plals_core.repair.effort import TRIAL_DRAWS, for_fewer_draws
from plals_core.repair.simulation import Care, Simulation, case_of
from plals_core.results import extrapolation
from plals_core.results.evidence import Evidence, bounds
from plals_core.results.forecast import Asked, Forecast, Running, assembled
from plals_core.results.outage_options import RepairTime
from plals_core.results.repairs import as_used, favoured_repair, for_assumed_repair, for_old_parts
from plals_core.wording import counted

_SPEEDS_OF_A_ROW, _SPEEDS_OF_ALL = 32, 4_000  # in each draw, at most, for rows that stand for several systems
_LEAST_WEIGHT = 1e-12  # a forecast shows no smaller chance


class Outset(NamedTuple):
    """Everything from which the systems' futures are simulated."""

    data: LoadShareData
    present: Present
    care: Care
    repair_times: Floats
    moved: bool = False  # the systems go on in the conditions at which the model's effects are centred

    def simulation(self, model: LoadShareModel, rng: np.random.Generator) -> Simulation:
        present, n_draws = self.present, math.prod(model.shape)
        n_speeds = np.ones(len(present.rows), np.int64)
        if np.any(model.spread) and (n_shared := np.count_nonzero(present.counts > 1)):
            most = np.clip(_SPEEDS_OF_ALL // n_shared, 1, _SPEEDS_OF_A_ROW)
            n_speeds = np.minimum(present.counts, most).astype(np.int64)
        speeds, born = self._speeds(model, n_speeds, rng), -present.ages
        if self.moved and model._effects:
            # A part keeps the wear that it has. The effect's estimate turns that into an age in the new conditions.
            effects = np.exp(model._log_speeds(model._effects.covariates(self.data)[present.rows]))
            speeds, born = speeds / effects.repeat(n_speeds, axis=1), born * np.median(effects, axis=0)[:, None]
        fleet = Fleet(born, -present.down_for, present.renews, np.full(len(n_speeds), self.care.horizon))
        upkeep = self.care.upkeep(self.repair_times, len(n_speeds))
        case = case_of(hazards(model._centred, rng.integers(2**63, size=n_draws)), fleet, upkeep)
        return Simulation(case, speeds, np.r_[0, n_speeds.cumsum()], np.zeros(n_draws), _LEAST_WEIGHT)

    def _speeds(self, model: LoadShareModel, n_speeds: Ints, rng: np.random.Generator) -> Floats:
        """Given each system's conditions and history. Those of one row each come from their own share of all."""
        covariates = model._effects.covariates(self.data) if model._effects else None
        whole = whole_log(self.data)._replace(covariates=covariates, resolution=0.0 if model._allows_shocks else None)
        whole = whole.select(self.present.rows.repeat(n_speeds))
        places = np.arange(n_speeds.sum()) - (n_speeds.cumsum() - n_speeds).repeat(n_speeds)
        span = 1 / n_speeds.repeat(n_speeds)
        return draw_speeds(model, whole.flat(PERFECT) if model.repair is None else whole, rng, places * span, span)


def forecast(
    evidence: Evidence, data: LoadShareData, asked: Asked, repair_time: Any, rng: np.random.Generator, moved: bool
) -> Forecast:
    """The forecast that `Result.forecast` returns where parts are repaired."""
    check_level(asked.level)
    repairs = RepairTime.of(repair_time, data, rng)
    care, present = checked_care(evidence.draws, asked.horizon, asked.required), Present.of(data)
    if not len(present.rows):
        raise DataError("No system in the data is still in service, so there is no fleet to forecast.")
    model, for_clock = on_part_ages(evidence.draws)
    outset, n_usual = Outset(data, present, care, repairs.tables, moved), min(math.prod(model.shape), fleets.DRAWS)
    plan = fleets.Plan.of(outset.simulation(thinned(model, TRIAL_DRAWS), rng), present.counts, n_usual)
    model = thinned(model, plan.n_draws)
    simulation = outset.simulation(model, rng)
    totals = fleets.fleet_totals(simulation, present.counts, plan.n_fleets, rng)
    by_draw, means = fleets.by_system(simulation, plan, totals, rng)

    lower, _, upper = bounds(chance_of(by_draw), asked.level)
    figures = {"probability": chance_of(means), "lower": lower, "upper": upper}
    figures |= {"outages": means[:, OUTAGES], "part_failures": means[:, FAILURES]}
    running = Running(present.rows, present.n_down, present.elapsed, present.system_ages)
    cautions = (
        *for_clock,
        *for_fewer_draws("the fleet's totals", plan.n_draws, n_usual),
        *for_fewer_draws("each system's figures", plan.n_own_draws, min(n_usual, fleets.FEWEST_FOR_A_SYSTEM)),
        *_cautions(outset, model, as_used(data, model), asked.required),
    )
    in_words = repairs.in_words(data.unit or "time units")
    return assembled(evidence, data, asked, running, figures, totals, cautions, in_words)


def _cautions(outset: Outset, model: LoadShareModel, data: LoadShareData, required: int) -> Iterator[PlalsWarning]:
    present, care = outset.present, outset.care
    yield from for_assumed_repair(model)
    yield from extrapolation.for_stages(model, data, required, 0)
    if n_out := int(np.count_nonzero(present.n_down >= care.fatal)):
        yield caution(
            "down-now",
            f"Down when last seen: {counted(n_out, 'system')}. Each has the chance 1, but only outages that are yet to "
            "begin are counted. If a repair is missing from the log, add it.",
        )
    yield from (each for each in data.warnings if each.code == "long-open")
    if present.n_unknown:
        yield caution(
            "ages-unknown",
            f"The log shows no renewal of {counted(present.n_unknown, 'part')}, so the forecast takes each to be as "
            "old as its system.",
        )
    if data._log.tally(PLANNED).any():
        yield caution(
            "planned-left-out",
            "The log has planned replacements, but this forecast is for parts that run until they fail. The spares "
            "are for failures alone.",
        )
    if not model._effects:
        ages = present.ages[int(favoured_repair(model) == MINIMAL)]
        yield from for_old_parts(model, data, np.median(ages) + care.horizon)
