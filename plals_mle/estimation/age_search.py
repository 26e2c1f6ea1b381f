"""The search for cuts on the age clock, where all stages share them.

The candidates are ages at failure. One pass over the spells gives running totals at all of them. Where there are too
many, an even selection is tried first, and then ever finer ones around the best.
"""

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.compiled import inner, kernel
from plals_core.data.part_spells import PartSpells
from plals_core.data.spells import Spells
from plals_core.data.tables import tabulate
from plals_core.limits import TIE
from plals_mle.estimation.search import GAIN, POWERS, Rules, best_places
from plals_mle.estimation.solver import maximise, workspace
from plals_mle.estimation.totals import EVENTS, EXPOSURE, reaching, tables_at

_MOST_PLACES = 200  # in one pass


def failure_ages(spells: Spells | PartSpells) -> tuple[Floats, Ints]:
    """For a batch: each sample's ages at failure in rising order, filled up with infinities, and how many it has."""
    if isinstance(spells, PartSpells):
        return np.append(np.sort(spells.stop[spells.failed]), np.inf)[None], np.array([spells.failed.sum()])
    ages = np.sort(np.where(spells.events, spells.end, np.inf).reshape(len(spells.length), -1))
    return ages, np.isfinite(ages).sum(axis=1)


def window(spells: Spells | PartSpells, counts: Ints, span: tuple[float, float]) -> tuple[Ints, Ints]:
    """The places among the `failure_ages` of two quantiles. A batch with counts has one sample."""
    if isinstance(spells, PartSpells) or spells.counts is None:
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


def totals_at(spells: Spells | PartSpells, places: Floats) -> Floats:
    """Totals ``(B, 3, S, K + 1)`` at the rising ages ``places (B, K)``, and at the end."""
    edges = np.c_[np.zeros(len(places)), np.nan_to_num(places, posinf=0.0)][:, None]
    edges = edges.repeat(spells.n_stages if isinstance(spells, PartSpells) else spells.length.shape[-1], axis=1)
    return np.stack([np.roll(edges, -1, axis=-1), *np.cumsum(tabulate(spells, edges, True), axis=-1)], axis=1)


def search_ages(
    spells: Spells | PartSpells, rules: Rules, in_window: bool, loglik: Floats, loads: Floats, b: Floats, edges: Floats
) -> None:
    """Fill the estimates of a batch. ``in_window`` keeps a cut between the rules' quantiles of the ages at failure."""
    ages, counts = failure_ages(spells)
    quantiles = (rules.low, rules.high) if in_window else (0, 1)
    ranks, n_cuts = even_ranks(*window(spells, counts, quantiles), _MOST_PLACES), b.shape[1] - 1
    rows, loglik[:], kept = np.arange(len(ages))[:, None], -np.inf, np.zeros((len(ages), n_cuts), np.int64)
    while True:
        _search(totals_at(spells, ages[rows, ranks]), rules, loglik, loads, b, kept)
        chosen = ranks[rows, kept]
        edges[..., 1:] = np.nan_to_num(ages[rows, chosen], posinf=0.0)[:, None]
        low = np.where(ranks[:, None] < chosen[..., None], ranks[:, None], ranks[:, :1, None]).max(axis=-1)
        high = np.where(ranks[:, None] > chosen[..., None], ranks[:, None], ranks[:, -1:, None]).min(axis=-1)
        if np.maximum(high - chosen, chosen - low)[np.isfinite(loglik)].max(initial=0) <= 1:
            return
        finer = even_ranks(low, high, max(_MOST_PLACES // n_cuts, 5)).reshape(len(ages), -1)
        ranks = np.sort(np.c_[finer, chosen])
        kept = (ranks[:, None] < chosen[..., None]).sum(axis=-1)


@kernel
def _search(batch: Floats, rules: Rules, loglik: Floats, loads: Floats, b: Floats, kept: Ints) -> None:
    """Try each cut everywhere, until none moves. Several cuts begin where `_alternate` leaves them, or at ``kept``."""
    _, _, n_stages, size = batch.shape
    size, n_cuts = size - 1, kept.shape[1]
    events, time = np.empty((n_stages, n_cuts + 1)), np.empty((n_stages, n_cuts + 1))
    places, sizes = np.empty((n_stages, n_cuts), np.int64), np.full(n_stages, size)
    work = workspace(n_stages, n_cuts + 1, rules.ruled)
    for r in range(len(batch)):
        totals, best, gain = batch[r], -np.inf, GAIN * n_stages * batch[r, EVENTS, 0, size]
        if n_cuts > 1 and loglik[r] == -np.inf:
            _alternate(totals, sizes, rules, places, events, time, work, loads[r], b[r], kept[r])
        cut, still = 0, 0
        while still < n_cuts:
            still += 1
            for k in range(n_cuts):
                places[0, k] = kept[r, k]
            for place in range(size):
                places[0, cut] = place
                if _tables(totals, sizes, places, rules, events, time):
                    found = maximise(events, time, rules.ordered, rules.pin, 1.0, loads[r], b[r], work)
                    if found > best + gain:
                        best, kept[r, cut], still = found, place, 1
            cut = (cut + 1) % n_cuts
        for k in range(n_cuts):
            places[0, k] = kept[r, k]
        loglik[r] = best
        if _tables(totals, sizes, places, rules, events, time):
            maximise(events, time, rules.ordered, rules.pin, 1.0, loads[r], b[r], work)


@kernel
def _alternate(
    totals: Floats,
    sizes: Ints,
    rules: Rules,
    places: Ints,
    events: Floats,
    time: Floats,
    work: Floats,
    loads: Floats,
    b: Floats,
    kept: Ints,
) -> None:
    """The best cuts for the rates, and the best rates for the cuts, in turn and from several starts."""
    size, best, gain = sizes[0], -np.inf, GAIN * len(sizes) * totals[EVENTS, 0, sizes[0]]
    pooled, score = np.empty((3, 1, size + 1)), np.empty((len(kept), size + 1))
    _pool(totals, loads, rules.n_components, pooled)
    for power in POWERS:
        for k in range(len(kept)):
            places[0, k] = reaching(pooled[EVENTS, 0], size - 1, ((k + 1) / len(b)) ** power * pooled[EVENTS, 0, size])
        reached, first = -np.inf, True  # a start need not leave enough failures in each piece
        while True:
            allowed = _tables(totals, sizes, places, rules, events, time)
            found = maximise(events, time, rules.ordered, rules.pin, 1.0, loads, b, work)
            if not (found > reached + gain and (allowed or first)):
                break
            reached, first = found if allowed else reached, False
            if reached > best + gain:
                best = reached
                for k in range(len(kept)):
                    kept[k] = places[0, k]
            _pool(totals, loads, rules.n_components, pooled)
            if not best_places(pooled, 0, size, 1.0, b, rules.min_failures, score, places):
                break


@inner
def _pool(totals: Floats, loads: Floats, n_components: int, pooled: Floats) -> None:
    """All the stages as one, whose exposure is component time weighted by gamma."""
    for i in range(totals.shape[2]):
        pooled[EVENTS, 0, i] = pooled[EXPOSURE, 0, i] = 0.0
        for j in range(len(loads)):
            pooled[EVENTS, 0, i] += totals[EVENTS, j, i]
            pooled[EXPOSURE, 0, i] += totals[EXPOSURE, j, i] * loads[j] * (n_components - j)


@inner
def _tables(totals: Floats, sizes: Ints, places: Ints, rules: Rules, events: Floats, time: Floats) -> bool:
    """Fill the tables for stage 0's places. Return whether each piece has enough failures, and some exposure."""
    for j in range(1, len(places)):
        for k in range(places.shape[1]):
            places[j, k] = places[0, k]
    tables_at(totals, sizes, places, rules.n_components, events, time)
    allowed = True
    for k in range(events.shape[1]):
        failed = spent = 0.0
        for j in range(len(events)):
            failed, spent = failed + events[j, k], spent + time[j, k]
        allowed &= failed >= rules.min_failures and spent > TIE * totals[EXPOSURE, 0, sizes[0]]
    return allowed
