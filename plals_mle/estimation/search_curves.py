"""The likelihood curves of the search for cuts, for plotting."""

import numpy as np
import pandas as pd

from plals_core.arrays import Floats, Ints
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.model.definition import LoadShareModel
from plals_mle.estimation.procedure import Procedure
from plals_mle.estimation.search import Rules, together
from plals_mle.estimation.solver import solve
from plals_mle.estimation.totals import EVENTS, TIME, accumulate, empty_totals, sorted_gaps, tables_at

_POINTS = 300  # on one curve, at most, besides the chosen cut


def search_curves(data: LoadShareData, model: LoadShareModel, procedure: Procedure, constant: float) -> pd.DataFrame:
    edges = np.array(model.stages().edges)
    totals, sizes = empty_totals(model.n_stages, data.n_systems)
    complete = accumulate(sorted_gaps(spells_of(data)), edges, totals, sizes)
    rules = procedure.rules(data.n_components)
    if procedure.search == "together":
        curve = np.full((sizes[0], model.n_stages + 1), np.nan)
        together(totals, sizes, complete, rules, edges, np.empty(model.n_stages), np.empty(2), curve)
        curve = curve[np.isfinite(curve[:, -1])]
        curve = curve[_thinned(0, len(curve), int(np.argmax(curve[:, -1])))]
        rows = [(j, 1, point[j], point[-1]) for j in range(model.n_stages) for point in curve]
    else:
        rows = _one_cut_at_a_time(totals, sizes, model.cuts, rules)
    table = pd.DataFrame(rows, columns=["stage", "cut", "time", "loglik"])
    table["loglik"] += constant
    return table


def _one_cut_at_a_time(totals: Floats, sizes: Ints, cuts: Floats, rules: Rules) -> list[tuple[int, int, float, float]]:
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
            rows.append((j, k + 1, totals[TIME, j, place], solve(events, component_time, rules.ordered)[0]))
    return [row for row in rows if np.isfinite(row[-1])]


def _thinned(first: int, end: int, best: int) -> Ints:
    return np.union1d(np.linspace(first, end - 1, np.clip(end - first, 0, _POINTS)).round(), [best]).astype(np.int64)
