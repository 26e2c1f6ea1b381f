"""The search for cuts that all the stages share."""

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.compiled import inner, kernel
from plals_core.limits import TIE
from plals_mle.kernels.search import GAIN, POWERS, Rules, best_places
from plals_mle.kernels.solver import maximise, workspace
from plals_mle.kernels.totals import EVENTS, EXPOSURE, reaching, tables_at


@kernel
def one_at_a_time(batch: Floats, rules: Rules, loglik: Floats, loads: Floats, b: Floats, kept: Ints) -> None:
    """Try each cut everywhere, until none moves. Several cuts begin where `_alternate` leaves them, or at ``kept``."""
    _, _, n_stages, size = batch.shape
    size, n_cuts = size - 1, kept.shape[1]
    events, time = np.empty((n_stages, n_cuts + 1)), np.empty((n_stages, n_cuts + 1))
    places, sizes = np.empty((n_stages, n_cuts), np.int64), np.full(n_stages, size)
    work = workspace(n_stages, n_cuts + 1, rules.log_loads)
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
