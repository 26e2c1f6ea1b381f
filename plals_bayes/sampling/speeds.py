"""Metropolis moves for the spread and each system's speed, between sweeps of the hazard.

A system's log speed is the spread times its own normal ``z``. Given the speeds, the records are counted into the two
tables, and the hazard's moves go on as if systems were alike. With no spread nothing is counted again.

The PyMC model sums over the speeds; here they are drawn instead, and then forgotten.
"""

import math
from typing import Any, NamedTuple

from numpy.random import Generator

from plals_bayes.model.formulas import SPREAD_SCALE
from plals_bayes.sampling.moves import (
    LEVEL,
    LOG_GAMMA,
    NOW,
    TRIAL,
    State,
    Target,
    accepts,
    level_prior,
    stride,
)
from plals_core.arrays import Floats
from plals_core.compiled import inner
from plals_core.data.spells import BEGIN, FAILED, STOP
from plals_core.data.tables import EVENTS, EXPOSURE, add_spell, close
from plals_core.model.by_system import EDGE, LOG_RATE, RATE, REACH, USED, log_chance, over_speeds, pick

COMB = 0.8  # between the values of z that one move compares. Any step is valid; a finer one is slower, and wastes less
GROUP_STEP = 0.4  # between the fixed nodes of a group of systems


class Fleet(NamedTuple):
    """The panel's n records, the last of which may be groups, and the state of their speeds."""

    records: Floats  # (n, S, 3)
    counts: Floats  # (n,)
    weights: Floats  # (S,): of each stage's tables
    weight: float  # of what a system says about the spread
    working: Floats  # (S,)
    alike: Floats  # (2, S, N): the tables with no spread
    log_odds: float  # of a spread, beforehand
    error: float  # roughly the spread's standard error
    often: float  # the share of turns in which the spread is tried on all the speeds at once
    z: Floats  # (2, single records)
    hazard: Floats  # (4, S, N)
    sums: Floats  # (3, S, N)
    nodes: Floats  # room for the weights of a record's nodes


@inner
def _fill_hazard(state: State, fleet: Fleet) -> None:
    hazard = fleet.hazard
    for j in range(len(fleet.working)):
        level = math.log(fleet.working[j]) + state.sums[NOW, LEVEL, 0] + state.sums[NOW, LOG_GAMMA, j]
        for k in range(hazard.shape[2]):
            hazard[LOG_RATE, j, k] = log_rate = level + state.shape[NOW, j, k]
            hazard[RATE, j, k] = (
                hazard[RATE, j, k - 1] if k and log_rate == hazard[LOG_RATE, j, k - 1] else math.exp(log_rate)
            )
            if k:
                width = hazard[EDGE, j, k] - hazard[EDGE, j, k - 1]
                hazard[USED, j, k] = hazard[USED, j, k - 1] + hazard[RATE, j, k - 1] * width


@inner
def _over_speeds(fleet: Fleet, i: int, spread: float, lowest: float, step: float) -> float:
    if spread == 0:
        return log_chance(fleet.records[i], fleet.hazard, 0.0, 1.0)
    return over_speeds(fleet.records[i], fleet.hazard, spread, lowest, step, fleet.nodes)


@inner
def _gain(state: State, life: Any, fleet: Fleet, spread: float) -> float:
    """What a trial spread does to the groups' likelihood, and to the priors apart from its own."""
    state.spread[TRIAL] = spread
    gain = level_prior(state, life) - state.level_prior[NOW]
    for i in range(fleet.z.shape[1], len(fleet.counts)):
        for which in range(2):
            chance = _over_speeds(fleet, i, state.spread[which], -REACH, GROUP_STEP)
            gain += (2 * which - 1) * fleet.weight * fleet.counts[i] * chance
    return gain


@inner
def _decide(state: State, life: Any, fleet: Fleet, rng: Generator, spread: float, ratio: float) -> None:
    source = TRIAL if ratio > -math.inf and accepts(rng, ratio + _gain(state, life, fleet, spread)) else NOW
    state.spread[1 - source] = state.spread[source]
    if source == TRIAL:
        state.level_prior[NOW] = state.level_prior[TRIAL] = level_prior(state, life)
        for i in range(fleet.z.shape[1]):
            fleet.z[NOW, i] = fleet.z[TRIAL, i]


@inner
def _jump(state: State, fleet: Fleet, rng: Generator) -> tuple[float, float]:
    """Add, remove or resize the spread. Each system may take any value on a comb of z's through its own."""
    old, narrow = state.spread[NOW], min(2 * fleet.error, SPREAD_SCALE)
    if old == 0:
        new = -math.log1p(-rng.random()) * (narrow if rng.random() < 0.6 else SPREAD_SCALE)
    else:
        new = 0.0 if rng.random() < 0.5 else abs(old + stride(rng, fleet.error))
    ratio = 0.5 * (old * old - new * new) / SPREAD_SCALE**2
    if old * new == 0:
        size = old + new
        offer = 0.6 * math.exp(-size / narrow) / narrow + 0.4 * math.exp(-size / SPREAD_SCALE) / SPREAD_SCALE
        birth = fleet.log_odds + math.log(0.5 * math.sqrt(2 / math.pi) / SPREAD_SCALE / offer)
        ratio += birth if old == 0 else -birth
    for i in range(fleet.z.shape[1]):
        lowest = COMB * (rng.random() if old == 0 else (fleet.z[NOW, i] + REACH) / COMB % 1) - REACH
        for which in range(2):
            spread = new if which == TRIAL else old
            ratio += (2 * which - 1) * fleet.weight * fleet.counts[i] * _over_speeds(fleet, i, spread, lowest, COMB)
            fleet.z[which, i] = lowest + COMB * pick(fleet.nodes, rng.random()) if spread else 0.0
    return new, ratio


@inner
def _rescale(state: State, fleet: Fleet, rng: Generator) -> tuple[float, float]:
    """Resize the spread, and leave each system's speed as it is."""
    step = stride(rng, 0.7 / math.sqrt(fleet.z.shape[1]))
    old, factor = state.spread[NOW], math.exp(step)
    ratio = step + 0.5 * old * old * (1 - factor * factor) / SPREAD_SCALE**2
    for i in range(fleet.z.shape[1]):
        z = fleet.z[TRIAL, i] = fleet.z[NOW, i] / factor
        change = 0.5 * z * z * (factor * factor - 1) - step
        ratio += fleet.weight * fleet.counts[i] * change if abs(z) < REACH else -math.inf
    return old * factor, ratio


@inner
def _nudge(spread: float, fleet: Fleet, rng: Generator) -> None:
    """Each system's own speed."""
    width = 3.5 / math.sqrt(1 + 4 * spread * spread * len(fleet.working))
    for i in range(fleet.z.shape[1]):
        fleet.z[TRIAL, i], ratio = fleet.z[NOW, i] + width * (2 * rng.random() - 1), 0.0
        if abs(fleet.z[TRIAL, i]) < REACH:
            for which in range(2):
                z = fleet.z[which, i]
                chance = log_chance(fleet.records[i], fleet.hazard, spread * z, math.exp(spread * z))
                ratio += (2 * which - 1) * (chance - 0.5 * z * z)
            if accepts(rng, ratio):
                fleet.z[NOW, i] = fleet.z[TRIAL, i]


@inner
def _binomial(rng: Generator, count: float, chance: float) -> float:
    """By inversion, or where both outcomes are common by the logistic's likeness to the normal."""
    rare, u = min(chance, 1 - chance), rng.random()
    if count * rare > 30:
        return max(
            0.0,
            min(count, round(count * chance + 0.55 * math.log(u / (1 - u)) * (count * chance * (1 - chance)) ** 0.5)),
        )
    found, term = 0.0, (1 - rare) ** count
    while u > term and found < count:
        u, found = u - term, found + 1
        term *= (count - found + 1) / found * rare / (1 - rare)
    return found if chance < 0.5 else count - found


@inner
def _count(fleet: Fleet, rng: Generator, spread: float, shift: float) -> float:
    """Fill the sums, with every z shifted. Return the part of the log density that the tables leave out."""
    sums, edges, rest = fleet.sums, fleet.hazard[EDGE], 0.0
    for row in range(3):
        for j in range(sums.shape[1]):
            for k in range(sums.shape[2]):
                sums[row, j, k] = 0.0
    for i in range(len(fleet.counts)):
        single, left, share, m = i < fleet.z.shape[1], fleet.counts[i], 1.0, 0
        if not single:
            _over_speeds(fleet, i, spread, -REACH, GROUP_STEP)
        while left > 0 and m < len(fleet.nodes):
            z, count = (fleet.z[NOW, i] + shift, left) if single else (m * GROUP_STEP - REACH, 0.0)
            if not single:
                count, share = (
                    _binomial(rng, left, min(fleet.nodes[m] / max(share, 1e-300), 1.0)),
                    share - fleet.nodes[m],
                )
            elif abs(z) >= REACH:
                return -math.inf
            speed, left, m = math.exp(spread * z), left - count, m + 1
            rest -= 0.5 * z * z * fleet.weight * count
            for j in range(len(edges)):
                begin, stop, failed = fleet.records[i, j, BEGIN], fleet.records[i, j, STOP], fleet.records[i, j, FAILED]
                if stop > 0 or failed:
                    add_spell(sums, edges[j], j, begin * speed, stop * speed, failed, count * fleet.weights[j])
                    rest += failed * count * fleet.weights[j] * spread * z
    close(sums, edges)
    return rest


@inner
def _adopt(target: Target, fleet: Fleet, spread: float) -> None:
    for j in range(len(fleet.working)):
        for k in range(fleet.sums.shape[2]):
            target.events[j, k] = fleet.sums[EVENTS, j, k] if spread else fleet.alike[EVENTS, j, k]
            exposure = fleet.sums[EXPOSURE, j, k] * fleet.working[j]
            target.exposure[j, k] = exposure if spread else fleet.alike[EXPOSURE, j, k]


@inner
def update(target: Target, state: State, life: Any, fleet: Fleet, rng: Generator) -> tuple[bool, float]:
    """One turn. Return whether the tables changed, and the part of the log density that they leave out."""
    jumping = rng.random() < fleet.often
    if not (jumping or state.spread[NOW]):
        return False, 0.0
    _fill_hazard(state, fleet)
    before = state.spread[NOW]
    for move in range(1 - jumping, 2):
        if move == 0 or state.spread[NOW]:
            if move:
                _nudge(state.spread[NOW], fleet, rng)
            new, ratio = _rescale(state, fleet, rng) if move else _jump(state, fleet, rng)
            _decide(state, life, fleet, rng, new, ratio)
    spread, rest = state.spread[NOW], 0.0
    if spread == 0:
        _adopt(target, fleet, 0.0)
        return before != 0, 0.0
    # Then all speeds together, against the level, with the same number of failures expected.
    shifting = fleet.z.shape[1] == len(fleet.counts) and rng.random() < fleet.often
    density = total = 0.0
    level = state.sums[NOW, LEVEL, 0]
    for trial in range(1 + shifting):
        shift = stride(rng, 1 / math.sqrt(len(fleet.counts))) if trial else 0.0
        found, expected, failures = _count(fleet, rng, spread, shift), 0.0, 0.0
        new_density = found
        for j in range(len(fleet.working)):
            for k in range(fleet.sums.shape[2]):
                new_density += fleet.sums[EVENTS, j, k] * fleet.hazard[LOG_RATE, j, k]
                expected += fleet.sums[EXPOSURE, j, k] * fleet.hazard[RATE, j, k]
            failures += target.failures[j]
        if trial:
            if found == -math.inf:
                break
            state.sums[TRIAL, LEVEL, 0] = level + math.log(total / expected)
            change = new_density - density + failures * math.log(total / expected)
            if not accepts(rng, change + level_prior(state, life) - state.level_prior[NOW]):
                state.sums[TRIAL, LEVEL, 0] = level
                break
            for i in range(fleet.z.shape[1]):
                fleet.z[NOW, i] += shift
        density, total, rest = new_density, expected, found
        _adopt(target, fleet, spread)
    return True, rest
