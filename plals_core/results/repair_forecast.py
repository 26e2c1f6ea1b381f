"""What systems whose parts are repaired will do within a horizon, each from its present state."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from plals_core.arrays import Floats, Ints
from plals_core.cautions import caution
from plals_core.data.dataset import LoadShareData
from plals_core.data.part_spells import PartSpells
from plals_core.data.present import Present, as_log
from plals_core.data.repair_log import MINIMAL, PERFECT, PLANNED, RepairLog
from plals_core.data.runs import Runs
from plals_core.errors import DataError, PlalsWarning
from plals_core.model.by_log import draw_speeds
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.options import check_level
from plals_core.reliability.repaired import as_parts, checked_care, on_part_ages
from plals_core.repair import batches
from plals_core.repair.splitting import FAILURES, OUTAGES, Case, Fleet
from plals_core.results import extrapolation
from plals_core.results.evidence import Evidence, bounds
from plals_core.results.forecast import Forecast, Spares
from plals_core.results.outage_options import RepairTime
from plals_core.results.repairs import as_used, favoured_repair, for_assumed_repair, for_old_parts
from plals_core.wording import counted, level_percent

_DRAWS = 1_000  # for the fleet's totals
_SYSTEMS_SIMULATED, _MOST_FLEETS = 2_000_000, 10_000
# Each system's own figures need split paths. In a large fleet they get fewer draws, which span all the others.
_BATCHES, _FEWEST_FOR_A_SYSTEM, _MOST_FOR_A_SYSTEM = 16_000, 40, 500
_ENOUGH_FAILURES = 1_000  # in their plain simulations, to show how those draws differ from all


class Outset(NamedTuple):
    """Everything from which the systems' futures are simulated."""

    case: Case
    present: Present
    model: LoadShareModel
    cautions: list[PlalsWarning]

    def fleets(self, most: int = _MOST_FLEETS) -> Floats:
        """``(draws, repeats, 2)``: the whole fleet's outages and part failures, in plain simulations."""
        counts, n_draws = self.present.counts, len(self.case.keys)
        n_fleets = min(_SYSTEMS_SIMULATED / counts.sum(), most)
        return batches.fleet_counts(self.case, counts, max(round(n_fleets / n_draws), 1)).reshape(n_draws, -1, 2)


def prediction_bounds(fleets: Floats, level: float) -> Ints:
    """``(2, 2)``: the lower and the upper, for outages and for part failures."""
    ends = np.quantile(fleets, [(1 - level) / 2, (1 + level) / 2], axis=(0, 1), method="inverted_cdf")
    return ends.astype(np.int64)


def _spanning(fleets: Floats, count: int) -> Ints:
    """So many draws, evenly spaced from the one with the fewest outages to the one with the most."""
    order = np.lexsort(fleets.mean(axis=1).T[::-1])
    count = min(count, len(order))
    return order[((np.arange(count) + 0.5) * len(order) / count).astype(np.int64)]


def outset(
    model: LoadShareModel,
    data: LoadShareData,
    horizon: float,
    required: int,
    repair_time: RepairTime,
    rng: np.random.Generator,
    moved: bool = False,
) -> Outset:
    """Systems that are ``moved`` go on in the conditions at which the model's effects are centred."""
    care = checked_care(model, horizon, required)
    log = as_log(data)
    runs = data._runs if data._log is not None else Runs.of(log)
    present = Present.of(log, repairs_start_now=data._log is None)
    if not len(present.rows):
        raise DataError("No system in the data is still in service, so there is no fleet to forecast.")
    model, cautions = on_part_ages(model)
    model = thinned(model, _DRAWS)

    covariates = model._effects.covariates(data) if model._effects else None
    speeds = _speeds(model, log, runs, covariates, rng)[:, present.rows]
    born = -present.ages
    if moved and covariates is not None:
        # A part keeps the wear that it has. The estimate of the effect turns that into an age in the new conditions.
        effects = np.exp(model._log_speeds(covariates[present.rows]))
        speeds, born = speeds / effects, born * np.median(effects, axis=0)[:, None]
    fleet = Fleet(born, -present.down_for, present.renews)
    keys = rng.integers(2**63, size=len(speeds)).astype(np.uint64)
    case = Case(as_parts(model._centred, speeds), np.zeros(len(keys)), repair_time.tables, fleet, care, keys)
    return Outset(case, present, model, cautions)


def _speeds(
    model: LoadShareModel, log: RepairLog, runs: Runs, covariates: Floats | None, rng: np.random.Generator
) -> Floats:
    """``(draws, n)``, given each system's conditions and history."""
    speeds = np.ones((model.shape[0], len(log.end)))
    if not np.any(model.spread):
        return speeds if covariates is None else np.exp(model._log_speeds(covariates))
    for repair, chosen in ((PERFECT, ~model._minimal), (MINIMAL, model._minimal)):
        if chosen.any():
            parts = PartSpells.of(log, runs, repair)._replace(covariates=covariates)
            parts = parts.without_joint_failures() if model._allows_shocks else parts
            speeds[chosen] = draw_speeds(model[chosen]._extended(parts.n_stages), parts, rng)
    return speeds


def forecast(
    evidence: Evidence,
    data: LoadShareData,
    horizon: float,
    required: int,
    level: float,
    repair_time: Any,
    rng: np.random.Generator,
    moved: bool,
) -> Forecast:
    """The forecast that `Result.forecast` returns where parts are repaired."""
    check_level(level)
    repairs = RepairTime.of(repair_time, data, rng)
    start = outset(evidence.draws, data, horizon, required, repairs, rng, moved)
    present, fleets = start.present, start.fleets()
    draws = _spanning(fleets, int(np.clip(_BATCHES // len(present.rows), _FEWEST_FOR_A_SYSTEM, _MOST_FOR_A_SYSTEM)))
    n_batches = int(np.clip(_BATCHES // (len(draws) * len(present.rows)), 1, 4))
    totals = batches.totals_of(start.case, range(n_batches), rng, draws).mean(axis=2)
    lower, _, upper = bounds(batches.chance_of(totals), level)
    means = totals.mean(axis=0)
    if len(draws) < _MOST_FOR_A_SYSTEM and fleets[draws, :, 1].sum() > _ENOUGH_FAILURES:
        means[:, FAILURES] *= fleets[..., 1].mean() / fleets[draws, :, 1].mean()

    n_down = np.isfinite(present.down_for).sum(axis=1)
    systems = pd.DataFrame(
        {
            "system": np.array(data.names, dtype=object)[present.rows],
            "failed": n_down,
            "elapsed": present.elapsed,
            "age": present.system_ages,
            **({"count": present.counts.astype(np.int64)} if (present.counts > 1).any() else {}),
            "probability": batches.chance_of(means),
            "lower": lower,
            "upper": upper,
            "outages": means[:, OUTAGES],
            "part_failures": means[:, FAILURES],
            "method": f"{level_percent(level)} {evidence.method}",
        }
    )
    (fewest, fewest_parts), (most, most_parts) = prediction_bounds(fleets, level).tolist()
    return Forecast(
        horizon=float(horizon),
        required=required,
        expected=float(means[:, OUTAGES] @ present.counts),
        lower=fewest,
        upper=most,
        level=level,
        method=f"{level_percent(level)} prediction interval, {evidence.method}",
        systems=systems.sort_values(["probability", "failed"], ascending=False, kind="stable", ignore_index=True),
        unit=data.unit,
        warnings=(*evidence.warnings, *start.cautions, *_cautions(start, as_used(data, start.model), required, n_down)),
        spares=Spares(float(means[:, FAILURES] @ present.counts), fewest_parts, most_parts),
        repairs=repairs.in_words(data.unit or "time units"),
    )


def _cautions(start: Outset, data: LoadShareData, required: int, n_down: Ints) -> Iterator[PlalsWarning]:
    model, present, care = start.model, start.present, start.case.care
    yield from for_assumed_repair(model)
    yield from extrapolation.for_stages(model, data, required, 0)
    if n_out := int(np.count_nonzero(n_down >= care.fatal)):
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
    if data._log is not None and data._log.tally(PLANNED).any():
        yield caution(
            "planned-left-out",
            "The log has planned replacements, but this forecast is for parts that run until they fail. The spares "
            "are for failures alone.",
        )
    if not model._effects:
        ages = present.ages[int(favoured_repair(model) == MINIMAL)]
        yield from for_old_parts(model, data, np.median(ages) + care.horizon)
