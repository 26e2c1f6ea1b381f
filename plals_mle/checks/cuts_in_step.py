"""Whether the stages' cuts lie at one quantile, as the paper's search assumes."""

from collections.abc import Iterator

import numpy as np

from plals_core.arrays import Floats, Ints, evenly_spaced
from plals_core.cautions import caution
from plals_core.errors import PlalsWarning
from plals_core.model.definition import LoadShareModel
from plals_core.remedies import spell
from plals_core.wording import listing
from plals_mle.checks.constraints import chi_squared_limit
from plals_mle.estimation.totals import empty_totals
from plals_mle.kernels.search import Rules, freely
from plals_mle.kernels.solver import solve
from plals_mle.kernels.totals import EVENTS, LEVEL, TIME, tables_at

_MOST_PLACES = 500  # tried in each stage: far finer than any difference that matters, and quick for large data
_LEAST_APART = 0.02  # quantiles closer than this hardly move gamma, however sure large data make the difference
_UNLIKELY = 0.01  # each of the two signs must be this rare under the paper's assumption


def for_search(totals: Floats, sizes: Ints, rules: Rules, model: LoadShareModel) -> Iterator[PlalsWarning]:
    """The caution for cuts that the free search puts at clearly different quantiles, and with a clearly better fit.

    The gain alone would not do: where the jump is sharp, chance leaves even true cuts a few failures out of step, and
    the free search gains much from that without moving gamma.
    """
    stages = np.arange(model.n_stages)
    if model.n_stages < 2 or totals[EVENTS, stages, sizes].min() < 2 * rules.min_failures:
        return
    totals, sizes = _thinned(totals, sizes)
    edges, loads, b = np.array(model.stages().edges), np.empty(model.n_stages), np.empty(2)

    def places(cuts: Floats) -> Ints:
        return np.array([np.searchsorted(totals[TIME, j, : sizes[j]], cut) for j, cut in enumerate(cuts)])

    events, time = np.empty((2, *edges.shape))
    tables_at(totals, sizes, places(model.cuts), rules.n_components, events, time)
    gain = (
        freely(totals, sizes, rules, edges, loads, b) - solve(events, time, rules.ordered, log_loads=rules.log_loads)[0]
    )
    # Each free cut, like a change point, is worth about three degrees of freedom.
    if not 2 * gain > chi_squared_limit(3 * (model.n_stages - 1), _UNLIKELY):
        return
    failures, shares = totals[[EVENTS, LEVEL]][:, stages, places(edges[:, 1])]
    if np.ptp(shares) < _LEAST_APART:
        return
    # The log of a cumulative hazard that rests on d failures has a variance of about 1 / d.
    logs = np.log(-np.log1p(-shares))
    if failures @ (logs - np.average(logs, weights=failures)) ** 2 > chi_squared_limit(model.n_stages - 1, _UNLIKELY):
        yield caution(
            "cuts-out-of-step",
            "The paper's search puts every stage's cut at the same quantile, but the data favour different ones "
            f"({listing([f'{share:.0%}' for share in shares])}; likelihood ratio {2 * gain:.1f}). Gamma and its "
            f"interval may be well off. Fit with {spell('search', 'free')}, and compare.",
        )


def _thinned(totals: Floats, sizes: Ints) -> tuple[Floats, Ints]:
    kept = [evenly_spaced(size + 1, _MOST_PLACES + 1) for size in sizes]
    fewer, counts = empty_totals(len(sizes), _MOST_PLACES)
    for j, entries in enumerate(kept):
        fewer[:, j, : len(entries)], counts[j] = totals[:, j, entries], len(entries) - 1
    return fewer, counts
