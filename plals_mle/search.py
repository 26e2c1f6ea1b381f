"""The two searches for cuts. Each takes a sample's steps, fills ``edges[:, 1:]``, ``loads`` and ``b``, and returns the
log-likelihood, or -inf if no cuts leave enough failures in every piece."""

import math
from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.compiled import kernel
from plals_mle.records import EVENTS, EXPOSURE, LEVEL, TIME, reaching, tabulate
from plals_mle.solver import FREE, maximise, two_by_two, workspace

_SLACK = 1e-9  # levels and ranks that are equal but for rounding error
# For each failure: a smaller gain is rounding error, and must not move a cut when the time unit changes.
_GAIN = 1e-12
# The free search starts with cut k at the share (k / N) ** power of each stage's failures.
_POWERS = (1.0, 0.5, 2.0, 0.2, 4.0)


class Rules(NamedTuple):
    """What the compiled loops need to know of a procedure."""

    n_components: int
    ordered: bool
    pin: int
    low: float
    high: float
    min_failures: int


@kernel
def _start_together(steps: Floats, sizes: Ints, complete: bool, rules: Rules, places: Ints) -> tuple[int, bool]:
    """Put each stage at its lower quantile. Return the number of moves, and whether the paper's rule can make them."""
    failures = steps[EVENTS, 0, sizes[0]]
    rank = (failures - 1) * rules.low
    moves = max(int((failures - 1) * rules.high + _SLACK) - math.ceil(rank - _SLACK) + 1, 1)
    furthest = failures * (1 + rules.high) / 2
    in_step = complete
    for j in range(len(sizes)):
        places[j, 0] = reaching(steps[EVENTS, j], sizes[j], int(rank + _SLACK) + 1.0)
        last = places[j, 0] + moves - 1
        in_step = in_step and last < sizes[j] and steps[EVENTS, j, last] <= furthest + 1
    if in_step:
        return moves, True
    last = places[0, 0]
    while (
        last + 1 < sizes[0]
        and steps[EVENTS, 0, last + 1] <= furthest
        and steps[LEVEL, 0, last + 1] <= rules.high + _SLACK
    ):
        last += 1
    for j in range(1, len(sizes)):
        places[j, 0] = 0
    return last - places[0, 0] + 1, False


@kernel
def together(
    steps: Floats, sizes: Ints, complete: bool, rules: Rules, edges: Floats, loads: Floats, b: Floats, curve: Floats
) -> float:
    """The paper's search for one cut in each stage: all start at a quantile, and move to their next value together.

    Censoring or heavy ties would put the stages out of step. Then stage 0 leads, and the others go to the same
    Kaplan-Meier level. ``curve (moves, S + 1)`` receives the cuts and the log-likelihood, if it has the rows.
    """
    n_stages = len(sizes)
    events, exposure, work = np.empty((n_stages, 2)), np.empty((n_stages, 2)), workspace(n_stages, edges.shape[1])
    places, cuts = np.empty((n_stages, 1), dtype=np.int64), np.empty(n_stages)
    kept_events, kept_exposure = np.empty((n_stages, 2)), np.empty((n_stages, 2))
    moves, in_step = _start_together(steps, sizes, complete, rules, places)
    failures = steps[EVENTS, 0, sizes[0]]
    rank = (failures - 1) * rules.low
    closed_form = n_stages == 2 and rules.pin == FREE and sizes[1] > 0
    best = -np.inf
    for move in range(moves):
        early = late = before = after = 0.0
        for j in range(n_stages):
            place = places[j, 0]
            while j > 0 and not in_step and steps[LEVEL, j, place] < steps[LEVEL, 0, places[0, 0] - 1] - _SLACK:
                place += 1
            places[j, 0] = place + (in_step or j == 0)
            cut, failed, spent = steps[TIME, j, place], steps[EVENTS, j, place], steps[EXPOSURE, j, place]
            if move == 0 and in_step:  # the sample quantile lies between two failures
                part = max(rank + 1 - failed, 0.0)
                cut += part * (steps[TIME, j, place + 1] - cut)
                spent += part * (steps[EXPOSURE, j, place + 1] - spent)
            cuts[j] = cut
            events[j, 0], events[j, 1] = failed, steps[EVENTS, j, sizes[j]] - failed
            exposure[j, 0] = spent * (rules.n_components - j)
            exposure[j, 1] = (steps[EXPOSURE, j, sizes[j]] - spent) * (rules.n_components - j)
            early, late = early + events[j, 0], late + events[j, 1]
            before, after = before + exposure[j, 0], after + exposure[j, 1]
        if min(early, late) < rules.min_failures or min(before, after) <= 0:
            continue
        loglik = np.nan
        # `maximise` would do the same, but a call with arrays costs more than the closed form itself.
        if closed_form and min(exposure[0, 0], exposure[0, 1], exposure[1, 0], exposure[1, 1]) > 0:
            second = early + late - failures
            found, gamma, b1, b2 = two_by_two(
                failures, second, early, late, exposure[0, 0], exposure[0, 1], exposure[1, 0], exposure[1, 1]
            )
            if not rules.ordered or (gamma >= 1 and b1 <= b2):
                loglik = found
        if np.isnan(loglik):
            loglik = maximise(events, exposure, rules.ordered, rules.pin, 1.0, loads, b, work)
        if move < len(curve):
            curve[move, n_stages] = loglik
            for j in range(n_stages):
                curve[move, j] = cuts[j]
        if loglik > best + _GAIN * (early + late):
            best = loglik
            for j in range(n_stages):
                edges[j, 1] = cuts[j]
                for k in range(2):
                    kept_events[j, k], kept_exposure[j, k] = events[j, k], exposure[j, k]
    if best == -np.inf:
        return best
    return maximise(kept_events, kept_exposure, rules.ordered, rules.pin, 1.0, loads, b, work)


@kernel
def _best_places(
    steps: Floats, stage: int, size: int, scale: float, b: Floats, least: int, score: Floats, places: Ints
) -> bool:
    """Move all of one stage's cuts to their best places for the hazards ``scale * b``, by dynamic programming.

    Return False if no places leave ``least`` failures in each piece.
    """
    n_cuts = len(b) - 1
    for k in range(n_cuts):
        per_event, per_time = math.log(b[k] / b[k + 1]), scale * (b[k + 1] - b[k])
        earlier, behind = -np.inf, 0
        for i in range(size):
            failed, spent = steps[EVENTS, stage, i], steps[EXPOSURE, stage, i]
            if k == 0:
                earlier = 0.0 if failed >= least and spent > 0 else -np.inf
            while k > 0 and steps[EVENTS, stage, behind] <= failed - least:
                earlier = max(earlier, score[k - 1, behind])
                behind += 1
            score[k, i] = earlier + per_event * failed + per_time * spent
    limit = steps[EVENTS, stage, size]
    gain = _GAIN * limit
    for k in range(n_cuts - 1, -1, -1):
        best = -np.inf
        for i in range(size):
            if steps[EVENTS, stage, i] > limit - least:
                break
            if score[k, i] > best + gain:
                best, places[stage, k] = score[k, i], i
        if best == -np.inf:
            return False
        limit = steps[EVENTS, stage, places[stage, k]]
    return True


@kernel
def freely(steps: Floats, sizes: Ints, rules: Rules, edges: Floats, loads: Floats, b: Floats) -> float:
    """Any number of cuts, each stage's on their own: alternate the best cuts for the rates and the best rates for the
    cuts, from several starts. A stage with too few failures takes the Kaplan-Meier levels of stage 0's cuts."""
    n_stages, n_pieces = edges.shape
    events, exposure, work = np.empty(edges.shape), np.empty(edges.shape), workspace(n_stages, n_pieces)
    places, kept = np.empty((n_stages, n_pieces - 1), np.int64), np.empty((n_stages, n_pieces - 1), np.int64)
    score = np.empty((n_pieces - 1, steps.shape[2]))
    gain = _GAIN * n_stages * steps[EVENTS, 0, sizes[0]]
    best = -np.inf
    for power in _POWERS:
        for j in range(n_stages):
            for k in range(n_pieces - 1):
                target = ((k + 1) / n_pieces) ** power * steps[EVENTS, j, sizes[j]]
                places[j, k] = reaching(steps[EVENTS, j], sizes[j], target)
        reached, allowed = -np.inf, False  # a start need not leave enough failures in each piece
        while True:
            tabulate(steps, sizes, places, rules.n_components, events, exposure)
            loglik = maximise(events, exposure, rules.ordered, rules.pin, 1.0, loads, b, work)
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
                if not _best_places(steps, j, sizes[j], scale, b, rules.min_failures, score, places):
                    allowed &= j > 0
                    for k in range(n_pieces - 1):
                        level = steps[LEVEL, 0, places[0, k]] - _SLACK
                        places[j, k] = reaching(steps[LEVEL, j], sizes[j], level)
            if not allowed:
                break
    if best == -np.inf:
        return best
    for j in range(n_stages):
        for k in range(n_pieces - 1):
            edges[j, k + 1] = steps[TIME, j, kept[j, k]]
    tabulate(steps, sizes, kept, rules.n_components, events, exposure)
    return maximise(events, exposure, rules.ordered, rules.pin, 1.0, loads, b, work)
