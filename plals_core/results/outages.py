"""How often a repaired system will be down under each option, with the uncertainty of the model carried through."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from plals_core import progress
from plals_core.arrays import Floats
from plals_core.cautions import caution
from plals_core.data.dataset import LoadShareData
from plals_core.errors import PlalsWarning
from plals_core.kernels.walk import PLANNED
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.model.resizing import for_unseen_load
from plals_core.options import ignored
from plals_core.reliability.repaired import checked_care, new_system, of_new_system, on_part_ages
from plals_core.remedies import spell
from plals_core.repair.batches import Effort, Outages, efforts_for
from plals_core.repair.effort import TRIAL_DRAWS, for_fewer_draws
from plals_core.repair.simulation import Care, Simulation
from plals_core.results import extrapolation, outage_advice
from plals_core.results.choices import WORTH_IT, chances_best, with_interval
from plals_core.results.evidence import Evidence
from plals_core.results.outage_options import Option, Request, amounts_of
from plals_core.results.outage_rivals import with_rivals
from plals_core.results.repairs import for_assumed_repair, for_old_parts
from plals_core.wording import counted, level_percent, listing

DRAWS, _FEWEST_DRAWS = 500, 40
_MOST_ERROR, _FINE_ANYWAY = 0.25, 0.01  # the simulation's error: of the draws' standard deviation, and of their mean


class _Row(NamedTuple):
    draws: Outages
    point: Outages | None


def compare(evidence: Evidence, data: LoadShareData, request: Request, rng: np.random.Generator) -> pd.DataFrame:
    """The table that `Result.outages` returns."""
    model, for_clock = on_part_ages(evidence.draws)
    model, seed, rows = thinned(model, DRAWS), int(rng.integers(2**63)), []
    request = with_rivals(request, model, data, rng)
    # A cost is to be paid on average, and only means add up to it.
    at_point = evidence.point if request.costs is None else None
    trials = [partial(_trial, thinned(model, TRIAL_DRAWS), option, request) for option in request.options]
    n_usual = math.prod(model.shape)
    n_draws, efforts = efforts_for(trials, n_usual, min(n_usual, _FEWEST_DRAWS), 1 if at_point is None else 2)
    model = thinned(model, n_draws)
    for place, (option, effort) in enumerate(zip(request.options, efforts, strict=True), 1):
        progress.doing(f"Simulating option {place} of {len(request.options)}")
        point = None if at_point is None else _simulate(at_point, option, request, seed, effort.for_one_draw())
        rows.append(_Row(_simulate(model, option, request, seed, effort), point))

    table = _table(rows, data, request)
    is_raised = model._allows_shocks and bool((table["upper"] < request.unseen_shocks).any())
    if is_raised:  # another part can only be as good as the common cause is rare, and no prior should settle that
        table["upper"] = np.maximum(table["upper"], request.unseen_shocks)
        table["chance_upper"] = np.maximum(table["chance_upper"], -np.expm1(-request.unseen_shocks))
    method = f"{level_percent(request.level)} {evidence.method}" + ", widened for a common cause" * is_raised
    table = table.assign(method=method, level=request.level)
    place = outage_advice.in_view(table)
    found = rows[place].draws
    shock_shares = found.by_common_cause / np.maximum(found.count, 1e-300) if model._allows_shocks else None
    on_the_simulation = *for_fewer_draws("these figures", n_draws, n_usual), *_for_error(rows, table)
    table.attrs = {
        "horizon": request.horizon,
        "unit": data.unit,
        "at_most": request.at_most,
        "prices": {} if request.costs is None else request.costs.prices,
        "recommendation": outage_advice.in_a_sentence(table, data, request),
        "cause": outage_advice.on_the_cause(request.options[place].size, shock_shares, request),
        "notes": (*outage_advice.on_the_floor(request, is_raised), *outage_advice.notes(table, request)),
        "warnings": (*evidence.warnings, *for_clock, *_cautions(model, data, request), *on_the_simulation),
    }
    return table


def _under(option: Option, model: LoadShareModel, request: Request) -> tuple[LoadShareModel, Care, Floats]:
    model = model._resized(option.size)
    care = checked_care(model, request.horizon, request.required, option.inspect_every, option.replace_at)
    return model, care, option.repair_time.tables


def _trial(model: LoadShareModel, option: Option, request: Request) -> Simulation:
    return new_system(*_under(option, model, request))


def _simulate(model: LoadShareModel, option: Option, request: Request, seed: int, effort: Effort) -> Outages:
    return of_new_system(*_under(option, model, request), seed, effort)


def _table(rows: list[_Row], data: LoadShareData, request: Request) -> pd.DataFrame:
    options, level = request.options, request.level

    def figure(name: str) -> tuple[Floats, Floats]:
        draws = np.column_stack([getattr(row.draws, name) for row in rows])
        if request.costs is not None:
            return draws.mean(axis=0), draws
        if rows[0].point is None:
            return np.median(draws, axis=0), draws
        return np.array([getattr(row.point, name) for row in rows]), draws

    estimates, counts = figure("count")
    downtime, downtimes = figure("downtime")
    table = pd.DataFrame(
        {
            "option": [option.in_words(data.unit or "time units") for option in options],
            "size": [option.size for option in options],
            "repair_time": [option.repair_time.mean for option in options],
            "inspect_every": [option.inspect_every or np.nan for option in options],
            "replace_at": [option.replace_at or np.nan for option in options],
            **with_interval("outages", estimates, counts, level, main=True),
            **with_interval("chance", *figure("chance"), level),
            **with_interval("availability", 1 - downtime / request.horizon, 1 - downtimes / request.horizon, level),
            **with_interval("part_failures", *figure("part_failures"), level),
        }
    )
    allowed = np.ones(len(rows), bool)
    if request.at_most is not None:
        table["chance_met"] = (counts <= request.at_most).mean(axis=0)
        allowed = table["chance_met"].to_numpy() >= level
    candidates = sorted(np.flatnonzero(allowed).tolist(), key=lambda place: options[place].effort)
    chosen = candidates[0] if candidates and request.at_most is not None else None
    if request.costs is not None:
        amounts = [
            amounts_of(row.draws, option, request.horizon, data.n_components)
            for row, option in zip(rows, options, strict=True)
        ]
        for name, price in request.costs.prices.items():
            table[name] = [each[name].mean() for each in amounts]
            table[f"cost_of_{name}"] = price * table[name]
        costs = np.column_stack([request.costs.total(each) for each in amounts])
        means = costs.mean(axis=0)
        table = table.assign(**with_interval("cost", means, costs, level))
        table["chance_best"] = chances_best(np.where(allowed | ~allowed.any(), costs, np.inf))
        if len(options) > 1:
            chosen = _cheapest(sorted(candidates, key=lambda place: options[place] != request.as_it_is), means)
    return table.assign(recommended=np.arange(len(rows)) == chosen)


def _cheapest(candidates: list[int], costs: Floats) -> int | None:
    """An earlier candidate stays unless a later one is worth the change."""
    chosen = None
    for place in candidates:
        if chosen is None or costs[place] < costs[chosen] - WORTH_IT * abs(costs[chosen]):
            chosen = place
    return chosen


def _cautions(model: LoadShareModel, data: LoadShareData, request: Request) -> Iterator[PlalsWarning]:
    options = request.options
    largest = max(option.size for option in options)
    yield from for_unseen_load(model.parameters() | {"clock": "age"}, data.n_components, largest)
    yield from extrapolation.for_stages(model._resized(largest), data, request.required, 0)
    yield from for_assumed_repair(model)
    yield from extrapolation.for_entry(data, of_outages=True)
    oldest = max(option.replace_at or np.inf for option in options)
    yield from for_old_parts(model, data, min(oldest, request.horizon))
    if request.costs is not None:
        unused = {"The cost of an inspection": request.costs.inspection and not any(request.values("inspect_every"))}
        yield from ignored(f"no option has any. Give {spell('inspect_every')}.", **unused)
    n_planned = int(data._log.tally(PLANNED).sum())
    if n_planned and not any(option.replace_at for option in options):
        yield caution(
            "planned-left-out",
            f"The log has {counted(n_planned, 'planned replacement')}, but these figures are for parts that run until "
            f"they fail. To go on replacing them, give {spell('replace_at')}.",
        )


def _for_error(rows: list[_Row], table: pd.DataFrame) -> Iterator[PlalsWarning]:
    rough = [
        f'"{name}"'
        for name, (found, _) in zip(table["option"], rows, strict=True)
        if np.mean(found.count_error) > max(_MOST_ERROR * np.std(found.count), _FINE_ANYWAY * np.mean(found.count))
    ]
    if rough:
        yield caution(
            "simulation-error",
            f"The simulation's own error is large enough to shift the figures for {listing(rough, 3)}. Ask again "
            f"with another {spell('seed')} to see by how much.",
        )
