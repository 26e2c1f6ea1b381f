"""The sampler's compiled loop. A *sweep* is many moves of the hazard, chosen at random, with turns of the speeds."""

import math
from typing import Any

from numpy.random import Generator

from plals_bayes.model.formulas import LEVEL_SD
from plals_bayes.sampling.density import level_prior, log_density, totals, work_out
from plals_bayes.sampling.extras import after_turn, before_turn, confirm
from plals_bayes.sampling.layout import (
    ACCEPTED,
    DENSITY,
    DOUBLINGS,
    FAILURES,
    FIRST,
    LAST,
    LEVEL,
    LEVEL_PRIOR,
    NOW,
    SHARED,
    STATE_WIDTH,
    TERMS,
    TRIAL,
)
from plals_bayes.sampling.moves import accepts, keep, propose, stride, untilt
from plals_bayes.sampling.speeds import turn
from plals_core.arrays import Floats
from plals_core.compiled import lean_kernel

_FOR_LEVEL = 0.06  # of the moves, apart from those of the loads


@lean_kernel
def advance(
    target: Floats,
    state: Floats,
    life: Any,
    fleet: Any,
    extras: Any,
    rng: Generator,
    n_sweeps: int,
    n_moves: int,
    draws: Floats,
) -> None:
    """Fill ``draws`` with states ``n_sweeps`` apart, without their shapes.

    With a spread, the log density is that of the model with the speeds that were drawn, and so with hidden ages.
    ``extras`` is None for plain records. With effects, a draw has one more row, for their variables.
    """
    now, trial, n_loads, failures = state[NOW], state[TRIAL], len(target) - 2, target[SHARED, FAILURES]
    # The more stages, the more of the moves go to their gammas.
    for_loads = min(0.08 + 0.04 * n_loads, 0.5) if n_loads else 0.0
    ruled = n_loads > 0 and target[2, DOUBLINGS] > 0
    for_loads = 0.12 if ruled else for_loads
    stale, rest, fit, total = True, 0.0, 0.0, 0.0
    for draw in draws:
        accepted = 0
        for move in range(n_sweeps * n_moves + 1):
            if fleet is not None and move % fleet.every == 1:
                if extras is not None:
                    before_turn(target, state, fleet, extras, rng)
                stale, rest = turn(target, state, life, fleet, extras, rng)
                if extras is not None:
                    stale = after_turn(target, state, fleet, extras, rng) or stale
            choice, shift, ratio = (rng.random() - for_loads) / (1 - for_loads), 0.0, 0.0
            if stale:  # the tables are new, so instead of a move all is worked out afresh
                trial[SHARED, FIRST], trial[SHARED, LAST], choice = 1, len(target) - 1, -1.0
            elif 0 <= choice < _FOR_LEVEL:
                shift = stride(rng, 1 / math.sqrt(failures + LEVEL_SD**-2))
            else:
                ratio = propose(target, trial, rng, choice)
                if ruled and choice >= 0 and trial[SHARED, LAST] > trial[SHARED, FIRST]:
                    ratio, choice = ratio + untilt(target, now, trial), -1.0
            first, last, source = int(trial[SHARED, FIRST]), int(trial[SHARED, LAST]), NOW
            if ratio > -math.inf:
                work_out(target, state, first, last, choice < 0)
                new_fit, new_total = totals(target, trial)
                change = 0.0 if stale else shift + math.log(total / new_total)
                trial[SHARED, LEVEL] += change
                ratio += new_fit - fit + failures * change
                if shift != 0:
                    ratio -= total * math.exp(now[SHARED, LEVEL]) * math.expm1(shift)
                # The level's prior gets a test of its own, since a stated MTTF makes it costly.
                if stale or accepts(rng, ratio):
                    trial[SHARED, LEVEL_PRIOR] = level_prior(target, trial, life)
                    if stale or accepts(rng, trial[SHARED, LEVEL_PRIOR] - now[SHARED, LEVEL_PRIOR]):
                        source, fit, total, accepted = TRIAL, new_fit, new_total, accepted + (not stale)
            keep(state, source, first, last, choice < 0)
            stale = False
        if extras is not None:
            stale = not confirm(target, state, fleet, extras, rng)
            for p in range(extras.slopes.shape[1]):
                draw[len(target), p] = extras.slopes[NOW, p]
        for j in range(len(target)):
            for column in range(TERMS, STATE_WIDTH):
                draw[j, column - TERMS] = now[j, column]
        draw[SHARED, DENSITY - TERMS] = log_density(target, now) + rest
        draw[SHARED, ACCEPTED - TERMS] = accepted / (n_sweeps * n_moves + 1)
