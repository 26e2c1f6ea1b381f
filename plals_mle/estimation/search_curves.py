"""The likelihood curves of the search for cuts, for plotting."""

from itertools import product

import numpy as np
import pandas as pd

from plals_core.arrays import Floats, Ints, evenly_spaced
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.data.spells import Spells
from plals_core.model.definition import LoadShareModel
from plals_mle.estimation.age_search import failure_ages, totals_at, window
from plals_mle.estimation.procedure import Procedure
from plals_mle.estimation.totals import as_batch, as_sample, empty_totals, totals_of
from plals_mle.estimation.visit_search import Places
from plals_mle.kernels.search import Rules, together
from plals_mle.kernels.solver import solve
from plals_mle.kernels.totals import EVENTS, TIME, accumulate, tables_at

_POINTS = 300  # on one curve, at most, besides the chosen cut
_CLIMBS = 40  # the same with inspections, where each costs more
Rows = list[tuple[int, int, float, float]]


def search_curves(data: LoadShareData, model: LoadShareModel, procedure: Procedure, constant: float) -> pd.DataFrame:
    curves = _inspected if data.inspected else _on_age if procedure.on_age else _on_stages
    rows = curves(data, model, procedure)
    table = pd.DataFrame(rows, columns=["stage", "cut", "time", "loglik"])
    table["loglik"] += constant * (not data.inspected)
    return table


def _on_stages(data: LoadShareData, model: LoadShareModel, procedure: Procedure) -> Rows:
    edges = np.array(model.stages().edges)
    if (spells := spells_of(data)).plain:
        totals, sizes = empty_totals(model.n_stages, data.n_systems)
        complete = accumulate(as_sample(spells), edges, totals, sizes)
    else:
        totals, sizes, complete = totals_of(spells, model.origin)
    rules = procedure.rules(data.n_components)
    if procedure.search != "together":
        return _one_cut_at_a_time(totals, sizes, model.cuts, rules)
    curve = np.full((sizes[0], model.n_stages + 1), np.nan)
    together(totals, sizes, complete, rules, edges, np.empty(model.n_stages), np.empty(2), curve)
    curve = curve[np.isfinite(curve[:, -1])]
    curve = curve[_thinned(0, len(curve), int(np.argmax(curve[:, -1])))]
    return [(j, 1, point[j], point[-1]) for j in range(model.n_stages) for point in curve]


def _on_age(data: LoadShareData, model: LoadShareModel, procedure: Procedure) -> Rows:
    sample, cuts, rules = procedure.sample(data), model.cuts[0], procedure.rules_for(data)
    spells = sample if isinstance(sample, Spells) else as_batch(sample)
    n_strata = spells.n_stages if isinstance(spells, Spells) else model.n_stages
    (ages,), counts = failure_ages(spells)
    (low,), (high,) = window(spells, counts, procedure.window if procedure.search == "together" else (0, 1))
    places = np.union1d(ages[_thinned(low, high + 1, high)], cuts)
    (totals,), sizes, rows = totals_at(spells, places[None]), np.full(n_strata, len(places)), []
    events, component_time = np.empty((2, n_strata, model.n_pieces))
    for k, place in product(range(len(cuts)), range(len(places))):
        tried = np.tile(np.searchsorted(places, cuts), (n_strata, 1))
        tried[:, k] = place
        tables_at(totals, sizes, tried, rules.n_components, events, component_time)
        if events.sum(axis=0).min() >= procedure.min_failures and component_time.sum(axis=0).min() > 0:
            loglik = solve(events, component_time, procedure.ordered, log_loads=rules.log_loads)[0]
            rows += [(j, k + 1, places[place], loglik) for j in range(model.n_stages) if loglik > -np.inf]
    return sorted(rows)


def _inspected(data: LoadShareData, model: LoadShareModel, procedure: Procedure) -> Rows:
    places = Places(spells_of(data), procedure.rules(data.n_components), in_window=procedure.search == "together")
    chosen, rows, near = np.searchsorted(places.ages, model.cuts[0]).tolist(), [], None
    for k, best in enumerate(chosen):
        for place in np.union1d(evenly_spaced(len(places.ages), _CLIMBS), [best]).tolist():
            tried = (*chosen[:k], place, *chosen[k + 1 :])
            if (np.diff(tried) > 0).all() and (found := places.score(tried, near))[0] > -np.inf:
                loglik, near = found
                rows += [(j, k + 1, places.ages[place], loglik) for j in range(model.n_stages)]
    return sorted(rows)


def _one_cut_at_a_time(totals: Floats, sizes: Ints, cuts: Floats, rules: Rules) -> Rows:
    chosen = np.array([np.searchsorted(totals[TIME, j, : sizes[j]], row) for j, row in enumerate(cuts)])
    events, component_time = np.empty((2, len(cuts), cuts.shape[1] + 1))
    rows = []
    for (j, k), best in np.ndenumerate(chosen):
        failed = totals[EVENTS, j, : sizes[j] + 1]
        before, after = np.concatenate([[0], failed[chosen[j]], failed[-1:]])[[k, k + 2]]
        first = np.searchsorted(failed, before + rules.min_failures)
        end = np.searchsorted(failed, after - rules.min_failures, side="right")
        places = chosen.copy()
        for place in _thinned(int(first), int(end), best):
            places[j, k] = place
            tables_at(totals, sizes, places, rules.n_components, events, component_time)
            rows.append(
                (
                    j,
                    k + 1,
                    totals[TIME, j, place],
                    solve(events, component_time, rules.ordered, log_loads=rules.log_loads)[0],
                )
            )
    return [row for row in rows if np.isfinite(row[-1])]


def _thinned(first: int, end: int, best: int) -> Ints:
    return np.union1d(np.linspace(first, end - 1, np.clip(end - first, 0, _POINTS)).round(), [best]).astype(np.int64)
