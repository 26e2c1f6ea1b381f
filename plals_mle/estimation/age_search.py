"""The search for cuts on the age clock, where all stages share them.

The candidates are ages at failure. One pass over the spells gives running totals at all of them. Where there are too
many, an even selection is tried first, and then ever finer ones around the best.
"""

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.data.dense_spells import DenseSpells
from plals_core.data.spells import Spells
from plals_core.data.tables import tabulate
from plals_mle.kernels.age_cuts import one_at_a_time
from plals_mle.kernels.search import Rules

_MOST_PLACES = 200  # in one pass


def failure_ages(spells: DenseSpells | Spells) -> tuple[Floats, Ints]:
    """For a batch: each sample's ages at failure in rising order, filled up with infinities, and how many it has."""
    if isinstance(spells, Spells):
        return np.append(np.sort(spells.stop[spells.failed]), np.inf)[None], np.array([spells.failed.sum()])
    ages = np.sort(np.where(spells.events, spells.end, np.inf).reshape(len(spells.length), -1))
    return ages, np.isfinite(ages).sum(axis=1)


def window(spells: DenseSpells | Spells, counts: Ints, span: tuple[float, float]) -> tuple[Ints, Ints]:
    """The places among the `failure_ages` of two quantiles. A batch with counts has one sample."""
    if isinstance(spells, Spells) or spells.counts is None:
        last = np.maximum(counts - 1, 0)
        return np.ceil(span[0] * last).astype(np.int64), (span[1] * last).astype(np.int64)
    so_far = np.cumsum(spells.counts[np.nonzero(spells.events)[1]][np.argsort(spells.end[spells.events])])
    last = np.maximum(so_far.max(initial=0) - 1, 0)
    return np.searchsorted(so_far, [np.ceil(span[0] * last)], "right"), np.searchsorted(
        so_far, [span[1] * last], "right"
    )


def even_ranks(low: Ints, high: Ints, most: int) -> Ints:
    """From ``low`` to ``high``, along a new last axis. Some repeat where a span is shorter than the longest."""
    steps = np.linspace(0, 1, int(np.clip((high - low).max() + 1, 1, most)))
    return (low[..., None] + steps * np.maximum(high - low, 0)[..., None]).round().astype(np.int64)


def totals_at(spells: DenseSpells | Spells, places: Floats) -> Floats:
    """Totals ``(B, 3, S, K + 1)`` at the rising ages ``places (B, K)``, and at the end."""
    edges = np.c_[np.zeros(len(places)), np.nan_to_num(places, posinf=0.0)][:, None]
    edges = edges.repeat(spells.n_stages if isinstance(spells, Spells) else spells.length.shape[-1], axis=1)
    return np.stack([np.roll(edges, -1, axis=-1), *np.cumsum(tabulate(spells, edges, True), axis=-1)], axis=1)


def search_ages(
    spells: DenseSpells | Spells, rules: Rules, in_window: bool, loglik: Floats, loads: Floats, b: Floats, edges: Floats
) -> None:
    """Fill the estimates of a batch. ``in_window`` keeps a cut between the rules' quantiles of the ages at failure."""
    ages, counts = failure_ages(spells)
    quantiles = (rules.low, rules.high) if in_window else (0, 1)
    ranks, n_cuts = even_ranks(*window(spells, counts, quantiles), _MOST_PLACES), b.shape[1] - 1
    rows, loglik[:], kept = np.arange(len(ages))[:, None], -np.inf, np.zeros((len(ages), n_cuts), np.int64)
    while True:
        one_at_a_time(totals_at(spells, ages[rows, ranks]), rules, loglik, loads, b, kept)
        chosen = ranks[rows, kept]
        edges[..., 1:] = np.nan_to_num(ages[rows, chosen], posinf=0.0)[:, None]
        low = np.where(ranks[:, None] < chosen[..., None], ranks[:, None], ranks[:, :1, None]).max(axis=-1)
        high = np.where(ranks[:, None] > chosen[..., None], ranks[:, None], ranks[:, -1:, None]).min(axis=-1)
        if np.maximum(high - chosen, chosen - low)[np.isfinite(loglik)].max(initial=0) <= 1:
            return
        finer = even_ranks(low, high, max(_MOST_PLACES // n_cuts, 5)).reshape(len(ages), -1)
        ranks = np.sort(np.c_[finer, chosen])
        kept = (ranks[:, None] < chosen[..., None]).sum(axis=-1)
