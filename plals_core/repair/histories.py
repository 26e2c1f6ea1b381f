"""Simulating the stops of systems in service, one by one."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from plals_core.arrays import Flags, Floats, Ints
from plals_core.compiled import inner, kernel
from plals_core.data.repair_log import FAILURE, OTHER, PLANNED
from plals_core.repair.hazards import age_at_failure

SYSTEM, POSITION, DOWN, UP, KIND = range(5)  # the columns of what is simulated


class Parts(NamedTuple):
    """The model, in some draws."""

    edges: Floats  # (draws, N)
    rates: Floats  # (draws, J, N): one part's hazard in each stage
    minimal: Flags  # (draws,)
    shocks: Floats  # (draws,)
    speeds: Floats  # (draws, n)


class Upkeep(NamedTuple):
    """How the systems are looked after. Each table holds equally likely values."""

    repair_times: Floats
    replacement_times: Floats
    replacement_ages: Floats  # (2, values): under perfect repair and under minimal. Infinite for none
    other_stops: Floats  # (M, 5): they come as they did, in order
    first_others: Ints  # (n + 1,)
    most_stops: int  # of one system: a draw from the prior may have far too many


@kernel
def simulate(parts: Parts, upkeep: Upkeep, ends: Floats, rng: Generator) -> Floats:
    """The stops of each draw's systems, which are numbered on from draw to draw."""
    n_draws, n_systems = parts.speeds.shape
    state = np.empty((3, parts.rates.shape[1]))
    room = upkeep.most_stops + parts.rates.shape[1]
    stops, n_stops = np.empty((2 * room, 5)), 0
    for draw in range(n_draws):
        for i in range(n_systems):
            if n_stops + room > len(stops):
                stops = np.concatenate((stops, np.empty_like(stops)))
            n_new = _one_system(parts, upkeep, draw, i, ends[i], state, rng, stops[n_stops:])
            for row in range(n_stops, n_stops + n_new):
                stops[row, SYSTEM] = draw * n_systems + i
            n_stops += n_new
    return stops[:n_stops]


@inner
def _one_system(
    parts: Parts, upkeep: Upkeep, draw: int, i: int, end: float, state: Floats, rng: Generator, stops: Floats
) -> int:
    """Every hazard is drawn afresh at each change, which the exponential's lack of memory allows."""
    born, due, back = state[0], state[1], state[2]
    speed, ages = parts.speeds[draw, i], upkeep.replacement_ages[int(parts.minimal[draw])]
    for p in range(len(born)):
        born[p], due[p], back[p] = 0.0, _one_of(ages, rng), 0.0
    now, n_stops, other = 0.0, 0, upkeep.first_others[i]
    while n_stops < upkeep.most_stops:
        n_down = 0
        for p in range(len(back)):
            n_down += back[p] > now

        soonest, who, kind = end, -1, -1
        for p in range(len(born)):
            if back[p] > now:
                time, cause = back[p], -1
            else:
                age = (now - born[p]) * speed
                age = age_at_failure(parts.edges[draw], parts.rates[draw, n_down], age, rng.standard_exponential())
                time, cause = max(born[p] + age / speed, now), FAILURE
                if due[p] < time:
                    time, cause = max(due[p], now), PLANNED
            if time < soonest:
                soonest, who, kind = time, p, cause
        if other < upkeep.first_others[i + 1] and upkeep.other_stops[other, DOWN] < soonest:
            soonest, who, kind = upkeep.other_stops[other, DOWN], int(upkeep.other_stops[other, POSITION]), OTHER
        shock = now + rng.standard_exponential() / parts.shocks[draw] if parts.shocks[draw] > 0 else math.inf
        is_struck = shock < soonest
        if who < 0 and not is_struck:
            break

        now, kind = (shock, FAILURE) if is_struck else (soonest, kind)
        for p in range(len(born)):
            if kind < 0 or back[p] > now or not (is_struck or p == who):
                continue
            if kind == OTHER:
                back[p] = upkeep.other_stops[other, UP]
            else:
                back[p] = now + _one_of(upkeep.repair_times if kind == FAILURE else upkeep.replacement_times, rng)
            if kind == PLANNED or (kind == FAILURE and not parts.minimal[draw]):
                born[p], due[p] = back[p], back[p] + _one_of(ages, rng)
            stop = stops[n_stops]
            stop[POSITION], stop[DOWN], stop[UP], stop[KIND] = p, now, back[p], kind
            n_stops += 1
        other += kind == OTHER
    return n_stops


@inner
def _one_of(values: Floats, rng: Generator) -> float:
    return values[int(rng.random() * len(values))]
