"""How often repaired systems will be down under each option, with the uncertainty of the model carried through."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from plals_core import progress
from plals_core.cautions import caution
from plals_core.data.dataset import LoadShareData
from plals_core.errors import PlalsWarning
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.model.resizing import for_unseen_load
from plals_core.options import ignored
from plals_core.reliability.repaired import check_reach, on_part_ages
from plals_core.remedies import spell
from plals_core.repair.batches import Effort, Outages, efforts_for, until_sure
from plals_core.repair.effort import TRIAL_DRAWS, for_fewer_draws
from plals_core.repair.outset import Outset, one_key
from plals_core.repair.simulation import Simulation
from plals_core.repair.standing import Standing
from plals_core.repair.starts import Start
from plals_core.results import extrapolation, outage_advice
from plals_core.results.evidence import Evidence
from plals_core.results.mode_forecast import on_causes
from plals_core.results.outage_options import Option, Request
from plals_core.results.outage_rivals import with_rivals
from plals_core.results.outage_table import Row, ranked, table_of
from plals_core.results.repair_forecast import for_standing
from plals_core.results.repairs import each_mode, for_assumed_repair, for_no_service, for_old_parts
from plals_core.wording import level_percent, listing

DRAWS, _FEWEST_DRAWS = 500, 40
_QUICK_DRAWS, _QUICK_ERROR = 160, 0.24  # for a report, which asks for several tables and gives two digits
_DRAWS_OF_ALL, _OF_ONE_AMONG_MANY = 40_000, 100  # for several systems: the draws of all together, and the least of each
_MOST_ERROR, _FINE_ANYWAY = 0.25, 0.01  # the simulation's error: of the draws' standard deviation, and of their mean


class Group(NamedTuple):
    """Systems of one size and number required, with what is asked of them."""

    request: Request
    standing: Standing | None  # None for an average one that starts new

    def start(self, model: LoadShareModel, data: LoadShareData, seed: int) -> Start:
        if self.standing is not None:
            return Start.of(model, self.standing, np.random.default_rng(seed))
        model._refuse_effects()
        sizes, required = np.array([self.request.size]), np.array([self.request.required])
        return Start.new(model, Outset.new(sizes, required, data._plans, is_mixed(model, data)), data)

    def simulation(self, start: Start, model: LoadShareModel, option: Option, key: int) -> Simulation:
        outset, has_roles = start.by_mode[0][0], any(len(traits.part_factors) for _, traits in start.by_mode)
        if self.standing is None and outset.is_mixed and not has_roles:
            # It is then the fleet's own kind of that size.
            start = Start.new(model, Outset.new(np.array([option.size]), outset.required, outset.plans, is_mixed=True))
        keys = one_key(model, key)
        if self.standing is not None:  # only its mean is given, in which the draws' errors then cancel
            keys = np.random.default_rng(key).integers(2**63, size=len(keys))
        return start.simulation(model, option.care(self.request.horizon), keys)

    def simulate(self, start: Start, model: LoadShareModel, option: Option, seed: int, effort: Effort) -> Outages:
        rng = np.random.default_rng(seed)
        simulation = self.simulation(start, model, option, int(rng.integers(2**63)))
        return until_sure(simulation, (math.prod(model.shape), len(simulation.sizes)), rng, effort)


def is_mixed(model: LoadShareModel, data: LoadShareData) -> bool:
    return model.repair is not None and data._strata is not None


def compare(
    evidence: Evidence, data: LoadShareData, groups: Sequence[Group], is_quick: bool, rng: np.random.Generator
) -> pd.DataFrame:
    """The table that `Result.outages` returns."""
    model, for_clock = on_part_ages(evidence.draws)
    n_systems = sum(len(group.standing.rows) for group in groups if group.standing is not None)
    most_draws = _QUICK_DRAWS if is_quick else DRAWS
    model = thinned(model, min(max(_DRAWS_OF_ALL // max(n_systems, 1), _OF_ONE_AMONG_MANY), most_draws))
    groups = [group._replace(request=with_rivals(group.request, model, data, rng)) for group in groups]
    n_usual, (model, rows) = math.prod(model.shape), _simulated(model, evidence.point, data, groups, is_quick, rng)

    request, standing = groups[0]
    tables = [table_of(own, data, *group) for own, group in zip(rows, groups, strict=True)]
    table = tables[0] if standing is None else ranked(tables)
    is_raised = model._allows_shocks and bool((table["upper"] < request.unseen_shocks).any())
    if is_raised:  # another part can only be as good as the common cause is rare, and no prior should settle that
        table["upper"] = np.maximum(table["upper"], request.unseen_shocks)
        table["chance_upper"] = np.maximum(table["chance_upper"], -np.expm1(-request.unseen_shocks))
    method = f"{level_percent(request.level)} {evidence.method}" + ", widened for a common cause" * is_raised
    table = table.assign(method=method, level=request.level)

    if n_systems > 1:
        advice, cause = outage_advice.for_many(table, data, request), ""
    else:
        advice, place = outage_advice.in_a_sentence(table, data, request), outage_advice.in_view(table)
        found = rows[0][place].draws
        shares = np.ravel(found.by_common_cause / np.maximum(found.count, 1e-300)) if model._allows_shocks else None
        cause = outage_advice.on_the_cause(request.options[place].size, shares, request)
        if found._by_cause is not None and data._modes is not None:
            by_cause = found._by_cause.mean(axis=(0, 1)) / max(found.count.mean(), 1e-300)
            cause = " ".join(
                [on_causes(data._modes, by_cause), *[cause] * bool(shares is not None and np.median(shares) > 0.1)]
            )
    on_the_simulation = (
        *for_fewer_draws("these figures", math.prod(model.shape), n_usual),
        *_for_error(rows[0], request, data),
    )
    cautions = {str(each): each for group in groups for each in _cautions(model, data, group)}.values()
    changes = tuple(table["change"][table["is_asked"]])
    table = table.drop(columns=["change", "is_asked", "as_it_is"])[table["is_asked"]].reset_index(drop=True)
    table.attrs = {
        "horizon": request.horizon,
        "unit": data.unit,
        "at_most": request.at_most,
        "prices": {} if request.costs is None else request.costs.prices,
        "changes": changes,
        "recommendation": advice,
        "cause": cause,
        "notes": (*outage_advice.on_the_floor(request, is_raised), *outage_advice.notes(table, data, request)),
        "warnings": (*evidence.warnings, *for_clock, *cautions, *on_the_simulation),
    }
    return table


def _simulated(
    model: LoadShareModel,
    point: LoadShareModel | None,
    data: LoadShareData,
    groups: Sequence[Group],
    is_quick: bool,
    rng: np.random.Generator,
) -> tuple[LoadShareModel, list[list[Row]]]:
    """The draws that could be afforded, and each group's figures for each of its options."""
    seed, few = int(rng.integers(2**63)), thinned(model, TRIAL_DRAWS)
    if groups[0].request.gives_means:
        point = None
    trials = []
    for group in groups:
        start = group.start(few, data, seed)
        for option in group.request.options:
            check_reach(_sized(few, data, group.request.size)._resized(option.size), group.request.required)
            trials.append(partial(group.simulation, start, few, option, 0))
    n_usual = math.prod(model.shape)
    n_draws, efforts = efforts_for(trials, n_usual, min(n_usual, _FEWEST_DRAWS), 1 if point is None else 2)

    if is_quick:
        efforts = [effort._replace(share_of_spread=_QUICK_ERROR) for effort in efforts]
    if sum(len(group.standing.rows) for group in groups if group.standing) > 1:
        efforts = [effort.for_many_systems() for effort in efforts]
    model, rows, n_done = thinned(model, n_draws), list[list[Row]](), 0
    for group in groups:
        start = group.start(model, data, seed)
        rows.append([])
        for option in group.request.options:
            effort, n_done = efforts[n_done], n_done + 1
            progress.doing(f"Simulating option {n_done} of {len(trials)}")
            at_point = None
            if point is not None:
                at_point = group.simulate(group.start(point, data, seed), point, option, seed, effort.for_one_draw())
            rows[-1].append(Row(group.simulate(start, model, option, seed, effort), at_point))
    return model, rows


def _sized(model: LoadShareModel, data: LoadShareData, size: int) -> LoadShareModel:
    return model._of_size(size) if is_mixed(model, data) else model


def _cautions(model: LoadShareModel, data: LoadShareData, group: Group) -> Iterator[PlalsWarning]:
    request, standing = group
    own, largest = _sized(thinned(model, TRIAL_DRAWS), data, request.size), max(request.values("size"))
    if model._no_start is not None and largest > request.size and (standing or not is_mixed(model, data)):
        yield caution(
            "load-unseen",
            "Where a system has a standby, an added part is taken to wait too, and so to add no failures. Elsewhere "
            "the lighter load gets no more credit than the log shows, which errs on the safe side.",
        )
    elif standing is not None or not is_mixed(model, data):
        yield from for_unseen_load(own.parameters() | {"clock": "age"}, request.size, largest, is_mixed(model, data))
    yield from extrapolation.for_stages(own._resized(largest), data, request.required, 0)
    yield from for_assumed_repair(model)
    yield from for_no_service(data, request.values("service"))
    if standing is None:
        yield from extrapolation.for_entry(data, of_outages=True)
        oldest = max(option.replace_at or np.inf for option in request.options)
        by_mode = (for_old_parts(*each, min(oldest, request.horizon)) for each in each_mode(model, data))
        yield from islice(chain.from_iterable(by_mode), 1)
    else:
        yield from for_standing(standing, model, request.horizon)
    if request.costs is not None:
        unused = {"The cost of an inspection": request.costs.inspection and not any(request.values("inspect_every"))}
        yield from ignored(f"no option has any. Give {spell('inspect_every')}.", **unused)


def _for_error(rows: list[Row], request: Request, data: LoadShareData) -> Iterator[PlalsWarning]:
    rough = [
        f'"{option.in_words(data)}"'
        for option, (found, _) in zip(request.options, rows, strict=True)
        if found.count.shape[-1] == 1
        and np.mean(found.count_error) > max(_MOST_ERROR * np.std(found.count), _FINE_ANYWAY * np.mean(found.count))
    ]
    if rough:
        yield caution(
            "simulation-error",
            f"The simulation's own error is large enough to shift the figures for {listing(rough, 3)}. Ask again "
            f"with another {spell('seed')} to see by how much.",
        )
