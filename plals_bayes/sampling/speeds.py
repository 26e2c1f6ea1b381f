"""Metropolis moves for the spread and each system's speed, between sweeps of the hazard.

A system's log speed is the spread times its own normal ``z``. Given the speeds, the records are counted into the two
tables, and the hazard's moves go on as if systems were alike. With no spread nothing is counted again.

The PyMC model sums over the speeds; here they are drawn instead, and then forgotten.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from plals_bayes.model.formulas import ABOVE_LEAST, LEAST_SPREAD, SPREAD_SCALE
from plals_bayes.sampling.density import level_prior, terms_prior
from plals_bayes.sampling.layout import (
    EVENTS,
    EVENTS_ALIKE,
    EXPOSURE,
    EXPOSURE_ALIKE,
    FAILURES,
    LEVEL,
    LEVEL_PRIOR,
    LOG_GAMMA,
    NOW,
    SHAPE,
    SHARED,
    SPREAD,
    TRIAL,
    WEIGHT,
    WORKING,
)
from plals_bayes.sampling.moves import accepts, stride
from plals_core.arrays import Floats
from plals_core.compiled import inner, lean_kernel
from plals_core.data import tables
from plals_core.data.spells import BEGIN, FAILED, STOP
from plals_core.data.tables import add_spell, close
from plals_core.model.by_system import EDGE, LOG_RATE, RATE, REACH, USED, at_speeds, over_speeds, pick

COMB = 0.8  # between the values of z that one move compares. Any step is valid; a finer one is slower, and accepts more
GROUP_STEP = 0.4  # between the fixed nodes of a group of systems
COUNT, EFFECT = 2, 3  # the columns of `Fleet.systems` that follow z now and on trial; the last is a log speed


class Fleet(NamedTuple):
    """The panel's n records, the last of which may be groups, and the state of their speeds."""

    records: Floats  # (n, S, 3)
    systems: Floats  # (n, 4)
    hazard: Floats  # (S, 4, N)
    sums: Floats  # (3, S, N)
    nodes: Floats  # room for the weights of a record's nodes
    n_single: int
    log_odds: float  # of a spread, beforehand
    error: float  # roughly the spread's standard error
    often: float  # the share of turns in which the spread is tried with all the speeds free
    every: int  # a turn comes after this many moves of the hazard, which then take about as long as it does
    shiftable: bool  # all speeds may be shifted at once: there are no groups, and no late entry


@inner
def fill_hazard(target: Floats, now: Floats, hazard: Floats) -> None:
    for j in range(len(hazard)):
        rows, level = hazard[j], math.log(target[j + 1, WORKING]) + now[SHARED, LEVEL] + now[j + 1, LOG_GAMMA]
        for k in range(hazard.shape[2]):
            rows[LOG_RATE, k] = level + now[j + 1, SHAPE + k]
            same = k and rows[LOG_RATE, k] == rows[LOG_RATE, k - 1]
            rows[RATE, k] = rows[RATE, k - 1] if same else math.exp(rows[LOG_RATE, k])
            if k:
                rows[USED, k] = rows[USED, k - 1] + rows[RATE, k - 1] * (rows[EDGE, k] - rows[EDGE, k - 1])


@inner
def _jump(old: float, fleet: Fleet, rng: Generator) -> tuple[float, float]:
    """Add, remove or resize the spread: the new one, and the log ratio of its priors and proposals."""
    narrow = min(2 * fleet.error, SPREAD_SCALE)
    if old == 0:
        new = LEAST_SPREAD - math.log(1 - rng.random()) * (narrow if rng.random() < 0.6 else SPREAD_SCALE)
    else:
        new = 0.0 if rng.random() < 0.5 else abs(old + stride(rng, fleet.error))
    if old * new:
        return new, 0.0
    excess = old + new - LEAST_SPREAD
    offer = 0.6 * math.exp(-excess / narrow) / narrow + 0.4 * math.exp(-excess / SPREAD_SCALE) / SPREAD_SCALE
    birth = fleet.log_odds + math.log(0.5 * math.sqrt(2 / math.pi) / SPREAD_SCALE / ABOVE_LEAST / offer)
    return new, -birth if old else birth


@inner
def _free(fleet: Fleet, rng: Generator, first: int, old: float, new: float) -> float:
    """What a new spread does to the records from ``first`` on, if each may take any z on a comb through its own."""
    gain = 0.0
    for i in range(first, len(fleet.systems)):
        system, lowest, step = fleet.systems[i], -REACH, GROUP_STEP
        if i < fleet.n_single:
            place = (system[NOW] + REACH) / COMB if old else rng.random()
            lowest, step = COMB * (place - int(place)) - REACH, COMB
        for which in range(2):
            chance = over_speeds(
                fleet.records[i], fleet.hazard, system[EFFECT], new if which else old, lowest, step, fleet.nodes
            )
            gain += (2 * which - 1) * system[COUNT] * chance
            system[which] = lowest + step * pick(fleet.nodes, rng.random())
    return gain


@inner
def _nudge(fleet: Fleet, rng: Generator, spread: float, step: float) -> float:
    """Move each system's own speed. Then keep it for a spread that is ``step`` larger in the log: return the gain."""
    width, gain, shrunk = 3.5 / math.sqrt(1 + 4 * spread * spread * len(fleet.hazard)), 0.0, math.exp(-step)
    for i in range(fleet.n_single):
        system, move = fleet.systems[i], width * (2 * rng.random() - 1)
        if abs(system[NOW] + move) < REACH:
            at_speeds(
                fleet.records[i],
                fleet.hazard,
                system[EFFECT],
                spread,
                system[NOW] + min(move, 0.0),
                abs(move),
                fleet.nodes,
                2,
            )
            if accepts(rng, math.copysign(1.0, move) * (fleet.nodes[1] - fleet.nodes[0])):
                system[NOW] += move
        system[TRIAL] = z = system[NOW] * shrunk
        gain += system[COUNT] * (0.5 * (system[NOW] ** 2 - z * z) - step) if abs(z) < REACH else -math.inf
    return gain


@inner
def _binomial(rng: Generator, count: float, chance: float) -> float:
    """By inversion or, where both outcomes are common, from a logistic with the same mean and variance."""
    rare, u = min(chance, 1 - chance), rng.random()
    if count * rare > 30:
        noise = math.log(u / (1 - u)) * math.sqrt(3 * count * chance * (1 - chance)) / math.pi
        return max(0.0, min(count, np.floor(count * chance + noise + 0.5)))
    found, term = 0.0, math.exp(count * math.log(1 - rare))
    while u > term and found < count:
        u, found = u - term, found + 1
        term *= (count - found + 1) / found * rare / (1 - rare)
    return found if chance < 0.5 else count - found


@inner
def _watched(
    extras: Any, i: int, j: int, edges: Floats, begin: float, stop: float, failed: float, speed: float, weight: float
) -> tuple[float, float]:
    """Add what came before a spell was watched to the past's sums. Return where the rest begins, and its failure."""
    if extras is None:
        return begin, failed
    entry = extras.entry[i, j] * speed
    if entry <= begin:
        return begin, failed
    gone = failed * (entry >= stop)
    add_spell(extras.past_sums, edges, j, begin, min(entry, stop), gone, weight)
    return min(entry, stop), failed - gone


@inner
def count_tables(target: Floats, fleet: Fleet, extras: Any, rng: Generator, spread: float, shift: float) -> float:
    """Fill the sums, with every z shifted. Return the part of the log density that the tables leave out."""
    sums, edges, rest = fleet.sums, fleet.hazard[:, EDGE], 0.0
    for place in range(sums.size):
        sums.flat[place] = 0.0
        if extras is not None:
            extras.past_sums.flat[place] = 0.0
    for i in range(len(fleet.systems)):
        record, left, share, m = fleet.records[i], fleet.systems[i, COUNT], 1.0, 0
        effect = fleet.systems[i, EFFECT]
        if i >= fleet.n_single:
            over_speeds(record, fleet.hazard, effect, spread, -REACH, GROUP_STEP, fleet.nodes)
        while left > 0 and m < len(fleet.nodes):
            z, count = fleet.systems[i, NOW] + shift, left
            if i >= fleet.n_single:
                z, count = m * GROUP_STEP - REACH, _binomial(rng, left, min(fleet.nodes[m] / max(share, 1e-300), 1.0))
                share -= fleet.nodes[m]
            elif abs(z) >= REACH:
                return -math.inf
            speed, left, m = math.exp(effect + spread * z), left - count, m + 1
            rest -= 0.5 * z * z * target[SHARED, WEIGHT] * count * (spread > 0)
            for j in range(len(edges)):
                stop, failed, weight = record[j, STOP] * speed, record[j, FAILED], count * target[j + 1, WEIGHT]
                begin, seen = _watched(
                    extras,
                    i,
                    j,
                    edges[j],
                    record[j, BEGIN] * speed,
                    stop,
                    failed,
                    speed,
                    count * target[SHARED, WEIGHT],
                )
                if stop > 0 or seen:
                    add_spell(sums, edges[j], j, begin, stop, seen, weight)
                    rest += seen * weight * (effect + spread * z)
    close(sums, edges)
    if extras is not None:
        close(extras.past_sums, edges)
    return rest


@lean_kernel
def entering(fleet: Fleet, extras: Any, spread: float, which: int) -> float:
    """The log chance that systems stand as they did at their entry, by which a late entry's likelihood is divided."""
    total = 0.0
    for i in range(len(extras.pasts)):
        effect = 0.0
        for p in range(extras.slopes.shape[1]):
            effect += extras.past_rows[i, 1 + p] * extras.slopes[which, p]
        chance = over_speeds(extras.pasts[i], fleet.hazard, effect, spread, -REACH, GROUP_STEP, fleet.nodes)
        total += extras.past_rows[i, 0] * chance
    return total


@inner
def turn(target: Floats, state: Floats, life: Any, fleet: Fleet, extras: Any, rng: Generator) -> tuple[bool, float]:
    """Return whether the tables changed, and the part of the log density that they leave out."""
    now, trial, jumping = state[NOW, SHARED], state[TRIAL, SHARED], rng.random() < fleet.often
    before, density, total, rest, found = now[SPREAD], 0.0, 0.0, 0.0, 0.0
    if not (jumping or before):
        return False, 0.0
    fill_hazard(target, state[NOW], fleet.hazard)
    for move in range(1 - jumping, 4):
        old, shift, ratio = now[SPREAD], 0.0, 0.0
        if move and not old:
            break
        if move < 2:  # the spread: first with the speeds free, then with them held
            if move:
                step = stride(rng, 0.7 / math.sqrt(fleet.n_single))
                new, ratio = old * math.exp(step), step + target[SHARED, WEIGHT] * _nudge(fleet, rng, old, step)
            else:
                new, ratio = _jump(old, fleet, rng)
            if 0 < new < LEAST_SPREAD:
                continue
            ratio += target[SHARED, WEIGHT] * _free(fleet, rng, move * fleet.n_single, old, new)
            if extras is not None:
                ratio += target[SHARED, WEIGHT] * (
                    entering(fleet, extras, old, NOW) - entering(fleet, extras, new, NOW)
                )
            ratio, trial[SPREAD] = ratio + 0.5 * (old * old - new * new) / SPREAD_SCALE**2, new
            ratio += terms_prior(target, state[TRIAL]) - terms_prior(target, state[NOW])
        else:  # the tables: first as they are, then with all speeds shifted against the level
            if move == 3 and not (jumping and fleet.shiftable):
                break
            shift = stride(rng, 1 / math.sqrt(fleet.n_single)) * (move - 2)
            found = count_tables(target, fleet, extras, rng, old, shift)
            if found == -math.inf:
                break
            new_density, expected = found, 0.0
            for j in range(len(fleet.hazard)):
                for k in range(fleet.sums.shape[2]):
                    new_density += fleet.sums[tables.EVENTS, j, k] * fleet.hazard[j, LOG_RATE, k]
                    expected += fleet.sums[tables.EXPOSURE, j, k] * fleet.hazard[j, RATE, k]
            if move == 3:
                trial[LEVEL] += math.log(total / expected)
                ratio = new_density - density + target[SHARED, FAILURES] * math.log(total / expected)
            density, total = new_density, expected
        trial[LEVEL_PRIOR] = level_prior(target, state[TRIAL], life) if move != 2 else now[LEVEL_PRIOR]
        kept = accepts(rng, ratio + trial[LEVEL_PRIOR] - now[LEVEL_PRIOR])
        for column in range(LEVEL, SPREAD + 1):
            now[column] = trial[column] = trial[column] if kept else now[column]
        for i in range(fleet.n_single if kept else 0):
            fleet.systems[i, NOW] = fleet.systems[i, TRIAL] if move < 2 else fleet.systems[i, NOW] + shift
        if kept and (move >= 2 or not now[SPREAD]):
            rest = found if move >= 2 else 0.0
            for j in range(len(fleet.hazard)):
                given = target[j + 1]
                for k in range(fleet.sums.shape[2]):
                    counted = fleet.sums[tables.EVENTS, j, k], fleet.sums[tables.EXPOSURE, j, k] * given[WORKING]
                    alike = given[EVENTS_ALIKE + k], given[EXPOSURE_ALIKE + k]
                    given[EVENTS + k], given[EXPOSURE + k] = counted if move >= 2 else alike
    return before + now[SPREAD] > 0, rest
