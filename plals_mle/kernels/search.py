"""The two searches for cuts. Each takes a sample's totals, fills ``edges[:, 1:]``, ``loads`` and ``b``, and returns the
log-likelihood, or -inf if no cuts leave enough failures in every piece."""

import math
from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.compiled import kernel
from plals_mle.kernels.solver import FREE, maximise, two_by_two, workspace
from plals_mle.kernels.totals import EVENTS, EXPOSURE, LEVEL, TIME, reaching, tables_at

_SLACK = 1e-9  # levels and ranks that are equal but for rounding error
# For each failure: a smaller gain is rounding error, and must not move a cut when the time unit changes.
GAIN = 1e-12
# The free search starts with cut k at the share (k / N) ** power of each stage's failures.
POWERS = (1.0, 0.5, 2.0, 0.2, 4.0)


class Rules(NamedTuple):
    """What the compiled loops need to know of a procedure."""

    n_components: int
    ordered: bool
    pin: int
    low: float
    high: float
    min_failures: int
    log_loads: Floats  # of each stage under the load rule. Otherwise there are none

    @property
    def ruled(self) -> bool:
        return bool(len(self.log_loads))


@kernel
def _start_together(totals: Floats, sizes: Ints, complete: bool, rules: Rules, places: Ints) -> tuple[int, bool]:
    """Put each stage at its lower quantile. Return the number of moves, and whether the paper's rule can make them."""
    failures = totals[EVENTS, 0, sizes[0]]
    rank = (failures - 1) * rules.low
    moves = max(int((failures - 1) * rules.high + _SLACK) - math.ceil(rank - _SLACK) + 1, 1)
    furthest = failures * (1 + rules.high) / 2
    in_step = complete
    for j in range(len(sizes)):
        places[j, 0] = reaching(totals[EVENTS, j], sizes[j], int(rank + _SLACK) + 1.0)
        last = places[j, 0] + moves - 1
        in_step = in_step and last < sizes[j] and totals[EVENTS, j, last] <= furthest + 1
    if in_step:
        return moves, True
    last = places[0, 0]
    while (
        last + 1 < sizes[0]
        and totals[EVENTS, 0, last + 1] <= furthest
        and totals[LEVEL, 0, last + 1] <= rules.high + _SLACK
    ):
        last += 1
    for j in range(1, len(sizes)):
        places[j, 0] = 0
    return last - places[0, 0] + 1, False


@kernel
def together(
    totals: Floats, sizes: Ints, complete: bool, rules: Rules, edges: Floats, loads: Floats, b: Floats, curve: Floats
) -> float:
    """The paper's search for one cut in each stage: all start at a quantile, and move to their next value together.

    Censoring or heavy ties would put the stages out of step. Then stage 0 leads, and the others go to the same
    Kaplan-Meier level. ``curve (moves, S + 1)`` receives the cuts and the log-likelihood, if it has the rows.
    """
    n_stages = len(sizes)
    events, component_time, work = (
        np.empty((n_stages, 2)),
        np.empty((n_stages, 2)),
        workspace(n_stages, edges.shape[1], rules.log_loads),
    )
    places, cuts = np.empty((n_stages, 1), dtype=np.int64), np.empty(n_stages)
    kept_events, kept_time = np.empty((n_stages, 2)), np.empty((n_stages, 2))
    moves, in_step = _start_together(totals, sizes, complete, rules, places)
    failures = totals[EVENTS, 0, sizes[0]]
    rank = (failures - 1) * rules.low
    closed_form = n_stages == 2 and rules.pin == FREE and sizes[1] > 0
    best = -np.inf
    for move in range(moves):
        early = late = before = after = 0.0
        for j in range(n_stages):
            place = places[j, 0]
            while j > 0 and not in_step and totals[LEVEL, j, place] < totals[LEVEL, 0, places[0, 0] - 1] - _SLACK:
                place += 1
            places[j, 0] = place + (in_step or j == 0)
            cut, failed, spent = totals[TIME, j, place], totals[EVENTS, j, place], totals[EXPOSURE, j, place]
            if move == 0 and in_step:  # the sample quantile lies between two failures
                part = max(rank + 1 - failed, 0.0)
                cut += part * (totals[TIME, j, place + 1] - cut)
                spent += part * (totals[EXPOSURE, j, place + 1] - spent)
            cuts[j] = cut
            events[j, 0], events[j, 1] = failed, totals[EVENTS, j, sizes[j]] - failed
            component_time[j, 0] = spent * (rules.n_components - j)
            component_time[j, 1] = (totals[EXPOSURE, j, sizes[j]] - spent) * (rules.n_components - j)
            early, late = early + events[j, 0], late + events[j, 1]
            before, after = before + component_time[j, 0], after + component_time[j, 1]
        if min(early, late) < rules.min_failures or min(before, after) <= 0:
            continue
        loglik = np.nan
        # `maximise` would do the same, but a call with arrays costs more than the closed form itself.
        if (
            closed_form
            and min(component_time[0, 0], component_time[0, 1], component_time[1, 0], component_time[1, 1]) > 0
        ):
            second = early + late - failures
            found, gamma, b1, b2 = two_by_two(
                failures,
                second,
                early,
                late,
                component_time[0, 0],
                component_time[0, 1],
                component_time[1, 0],
                component_time[1, 1],
            )
            if not rules.ordered or (gamma >= 1 and b1 <= b2):
                loglik = found
        if np.isnan(loglik):
            loglik = maximise(events, component_time, rules.ordered, rules.pin, 1.0, loads, b, work)
        if move < len(curve):
            curve[move, n_stages] = loglik
            for j in range(n_stages):
                curve[move, j] = cuts[j]
        if loglik > best + GAIN * (early + late):
            best = loglik
            for j in range(n_stages):
                edges[j, 1] = cuts[j]
                for k in range(2):
                    kept_events[j, k], kept_time[j, k] = events[j, k], component_time[j, k]
    if best == -np.inf:
        return best
    return maximise(kept_events, kept_time, rules.ordered, rules.pin, 1.0, loads, b, work)


@kernel
def best_places(
    totals: Floats, stage: int, size: int, scale: float, b: Floats, least: int, score: Floats, places: Ints
) -> bool:
    """Move all of one stage's cuts to their best places for the hazards ``scale * b``, by dynamic programming.

    Return False if no places leave ``least`` failures in each piece.
    """
    n_cuts = len(b) - 1
    for k in range(n_cuts):
        per_event, per_time = math.log(b[k] / b[k + 1]), scale * (b[k + 1] - b[k])
        earlier, behind = -np.inf, 0
        for i in range(size):
            failed, spent = totals[EVENTS, stage, i], totals[EXPOSURE, stage, i]
            if k == 0:
                earlier = 0.0 if failed >= least and spent > 0 else -np.inf
            while k > 0 and totals[EVENTS, stage, behind] <= failed - least:
                earlier = max(earlier, score[k - 1, behind])
                behind += 1
            score[k, i] = earlier + per_event * failed + per_time * spent
    limit = totals[EVENTS, stage, size]
    gain = GAIN * limit
    for k in range(n_cuts - 1, -1, -1):
        best = -np.inf
        for i in range(size):
            if totals[EVENTS, stage, i] > limit - least:
                break
            if score[k, i] > best + gain:
                best, places[stage, k] = score[k, i], i
        if best == -np.inf:
            return False
        limit = totals[EVENTS, stage, places[stage, k]]
    return True


@kernel
def freely(totals: Floats, sizes: Ints, rules: Rules, edges: Floats, loads: Floats, b: Floats) -> float:
    """Any number of cuts, each stage's on their own: alternate the best cuts for the rates and the best rates for the
    cuts, from several starts. A stage with too few failures takes the Kaplan-Meier levels of stage 0's cuts."""
    n_stages, n_pieces = edges.shape
    events, component_time, work = (
        np.empty(edges.shape),
        np.empty(edges.shape),
        workspace(n_stages, n_pieces, rules.log_loads),
    )
    places, kept = np.empty((n_stages, n_pieces - 1), np.int64), np.empty((n_stages, n_pieces - 1), np.int64)
    score = np.empty((n_pieces - 1, totals.shape[2]))
    gain = GAIN * n_stages * totals[EVENTS, 0, sizes[0]]
    best = -np.inf
    for power in POWERS:
        for j in range(n_stages):
            for k in range(n_pieces - 1):
                target = ((k + 1) / n_pieces) ** power * totals[EVENTS, j, sizes[j]]
                places[j, k] = reaching(totals[EVENTS, j], sizes[j], target)
        reached, allowed = -np.inf, False  # a start need not leave enough failures in each piece
        while True:
            tables_at(totals, sizes, places, rules.n_components, events, component_time)
            loglik = maximise(events, component_time, rules.ordered, rules.pin, 1.0, loads, b, work)
            if loglik <= reached + gain:
                break
            if allowed:
                reached = loglik
            if allowed and loglik > best + gain:
                best = loglik
                for j in range(n_stages):
                    for k in range(n_pieces - 1):
                        kept[j, k] = places[j, k]
            allowed = True
            for j in range(n_stages):
                scale = loads[j] * (rules.n_components - j)
                if not best_places(totals, j, sizes[j], scale, b, rules.min_failures, score, places):
                    allowed &= j > 0
                    for k in range(n_pieces - 1):
                        level = totals[LEVEL, 0, places[0, k]] - _SLACK
                        places[j, k] = reaching(totals[LEVEL, j], sizes[j], level)
            if not allowed:
                break
    if best == -np.inf:
        return best
    for j in range(n_stages):
        for k in range(n_pieces - 1):
            edges[j, k + 1] = totals[TIME, j, kept[j, k]]
    tables_at(totals, sizes, kept, rules.n_components, events, component_time)
    return maximise(events, component_time, rules.ordered, rules.pin, 1.0, loads, b, work)
