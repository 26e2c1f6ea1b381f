"""Metropolis moves for the default model's hazard, on the two tables.

Most terms are exactly zero, so the moves work on the terms themselves: they add one, remove one, resize one, or pass
some of one to another. Each move also shifts the level so that the expected number of failures stays the same. That
has the acceptance rate of integrating the level out, under any prior for it. No move needs tuning: steps come in a
range of sizes around the parameter's standard error.

Each move changes the trial state, and returns its log ratio of priors and of proposals.
"""

import math

from numpy.random import Generator

from plals_bayes.model.formulas import N_WEAR
from plals_bayes.sampling.density import load_prior, term_prior
from plals_bayes.sampling.layout import (
    ACTIVE,
    ALL_ACTIVE,
    DOUBLINGS,
    ERROR,
    FAILURES,
    FIRST,
    GAMMA,
    LAST,
    LOAD,
    LOAD_ERROR,
    LOAD_SD,
    LOG_GAMMA,
    MEAN,
    OFFERED,
    ORDERED,
    PACE_SD,
    PACE_Z,
    SHARED,
    SIZE,
    SPREAD,
    STATE_WIDTH,
    TERMS,
    TILT,
    T,
)
from plals_core.arrays import Floats
from plals_core.compiled import inner


@inner
def accepts(rng: Generator, log_ratio: float) -> bool:
    """It always draws a number, so that rounding error, and with it the unit of time, cannot change a seed's draws."""
    chance = rng.random()
    return chance < 1 + log_ratio or (log_ratio > -40 and chance < math.exp(log_ratio))


@inner
def stride(rng: Generator, error: float) -> float:
    """A symmetric step, from half a standard error to a dozen."""
    choice, size = 2 * rng.random() - 1, rng.random()
    return error * choice * (1.5 + 10 * (size * size) * (size * size)) * 1.5


@inner
def _pick(rng: Generator, count: float) -> int:
    return int(rng.random() * count)


@inner
def _pick_active(now: Floats, rng: Generator) -> tuple[int, int]:
    left, owner, t = _pick(rng, now[SHARED, ALL_ACTIVE]), 0, -1
    while left >= now[owner, ACTIVE]:
        left, owner = left - int(now[owner, ACTIVE]), owner + 1
    while left >= 0:
        t += 1
        left -= now[owner, TERMS + t] != 0
    return owner, t


@inner
def _touch(trial: Floats, owner: int) -> None:
    trial[SHARED, FIRST] = min(trial[SHARED, FIRST], max(owner, 1))
    trial[SHARED, LAST] = max(trial[SHARED, LAST], owner if owner else len(trial) - 1)


@inner
def _set(target: Floats, trial: Floats, owner: int, t: int, term: float) -> float:
    """Try a value for a term, and return the change in its log prior."""
    old, trial[owner, TERMS + t] = trial[owner, TERMS + t], term
    trial[owner, ACTIVE] += (term != 0) - (old != 0)
    trial[SHARED, ALL_ACTIVE] += (term != 0) - (old != 0)
    _touch(trial, owner)
    spread = trial[SHARED, SPREAD]
    return term_prior(target[owner], t, term, spread) - term_prior(target[owner], t, old, spread)


@inner
def _birth_or_death(target: Floats, trial: Floats, rng: Generator, birth: bool, owner: int, t: int) -> float:
    if birth:
        owner, t, choice = 0, 0, rng.random()
        while owner + 1 < len(target) and choice >= target[owner, OFFERED + T - 1]:
            owner += 1
        for u in range(T - 1):
            t += choice >= target[owner, OFFERED + u]
    given, term = target[owner], trial[owner, TERMS + t]
    wide, narrow = given[MEAN + t], given[ERROR + t]
    if birth:
        if term != 0:
            return -math.inf
        term = -math.log(1 - rng.random()) * (wide if rng.random() < 0.4 else narrow)
        term = term if given[ORDERED] or rng.random() < 0.5 else -term
    density = 0.4 * math.exp(-abs(term) / wide) / wide + 0.6 * math.exp(-abs(term) / narrow) / narrow
    before = given[OFFERED + t - 1] if t else target[owner - 1, OFFERED + T - 1] if owner else 0.0
    chance = (given[OFFERED + t] - before) * (1 if given[ORDERED] else 0.5)
    offer = math.log(density * chance * (trial[SHARED, ALL_ACTIVE] + birth))
    return _set(target, trial, owner, t, term if birth else 0.0) + (-offer if birth else offer)


@inner
def _pass_on(target: Floats, trial: Floats, rng: Generator, owner: int, t: int) -> float:
    """Between a term and a like one: shift it there, split it, merge the two, or change their balance."""
    other, u, choice = owner, t, rng.random()
    if choice < 0.25:
        other = (owner + 1 + _pick(rng, len(target) - 1)) % len(target)
    if choice >= 0.8:
        u = (t + 1 + _pick(rng, T - 1)) % T
    elif choice < 0.1 or choice >= 0.25:
        near = _pick(rng, 6)  # a jump goes one place, or less often two, either way
        u = (t + 1 + near % (N_WEAR - 1)) % N_WEAR if t < N_WEAR else t + (2 * (near % 2) - 1) * (1 + near // 4)
        if t >= N_WEAR and not N_WEAR <= u < T:
            return -math.inf
    term, partner = trial[owner, TERMS + t], trial[other, TERMS + u]
    rate, count, whole = (
        target[SHARED, SIZE + t] / target[SHARED, SIZE + u],
        trial[SHARED, ALL_ACTIVE],
        rng.random() < 0.5,
    )
    if partner == 0 and whole:
        kept, given, ratio = 0.0, term * rate, rate
    elif partner == 0:
        kept = term * rng.random()
        given, ratio = (term - kept) * rate, abs(term) * rate * count / (count + 1)
    elif whole:
        moved = stride(rng, max(target[owner, ERROR + t], target[other, ERROR + u] / rate))
        kept, given, ratio = term - moved, partner + moved * rate, 1.0
    elif term * partner > 0:
        kept, given = term + partner / rate, 0.0
        ratio = count / (abs(kept) * rate * (count - 1))
    else:
        return -math.inf
    return math.log(ratio) + _set(target, trial, owner, t, kept) + _set(target, trial, other, u, given)


@inner
def _share(target: Floats, trial: Floats, rng: Generator, t: int) -> float:
    """Between a shared term and the stages' own, in such a way that no hazard changes."""
    zeros, emptied = 0, _pick(rng, len(target))
    for owner in range(len(target)):
        zeros += trial[owner, TERMS + t] == 0
    if zeros > 1 or (zeros and trial[emptied, TERMS + t] == 0):
        return -math.inf
    sd, ratio = target[SHARED, PACE_SD] if t < N_WEAR else 0.0, 0.0
    moved = stride(rng, 0.2 * target[SHARED, MEAN + t])
    if zeros:  # the zero passes to another owner
        moved = trial[emptied, TERMS + t] * (math.exp(-sd * trial[emptied, PACE_Z]) if emptied else -1.0)
    for owner in range(len(target)):
        log_pace, old = sd * trial[owner, PACE_Z], trial[owner, TERMS + t]
        new = 0.0 if zeros and owner == emptied else old - moved * (math.exp(log_pace) if owner else -1.0)
        ratio += _set(target, trial, owner, t, new) + log_pace * ((old == 0) - (new == 0))
    return ratio


@inner
def _pace(target: Floats, trial: Floats, rng: Generator) -> float:
    """One stage's pace; or all the paces against the shared wear."""
    owner, ratio, sd = _pick(rng, len(target)), 0.0, target[SHARED, PACE_SD]
    step = stride(rng, 0.7 / math.sqrt(1 + 0.05 * target[owner, FAILURES] if owner else len(target) - 1))
    _touch(trial, owner)
    for j in range(int(trial[SHARED, FIRST]), int(trial[SHARED, LAST]) + 1):
        ratio -= step * (trial[j, PACE_Z] + step / 2)
        trial[j, PACE_Z] += step
    for t in range(0 if owner else N_WEAR):
        if trial[SHARED, TERMS + t] != 0:
            ratio += _set(target, trial, SHARED, t, trial[SHARED, TERMS + t] * math.exp(-sd * step)) - sd * step
    return ratio


@inner
def _by_rule(target: Floats, trial: Floats, change: float) -> float:
    load = trial[2, LOAD]
    for j in range(2, len(target)):
        trial[j, LOAD] = (load / target[2, DOUBLINGS] + change) * target[j, DOUBLINGS]
    return load_prior(target[2], trial[2, LOAD]) - load_prior(target[2], load)


@inner
def untilt(target: Floats, now: Floats, trial: Floats) -> float:
    """Later stages come at later ages, so wear can stand in for load. Take from the rule what the terms have gained."""
    change = 0.0
    for t in range(T):
        change += (now[SHARED, TERMS + t] - trial[SHARED, TERMS + t]) * target[SHARED, TILT + t]
    return _by_rule(target, trial, change)


@inner
def _load(target: Floats, trial: Floats, rng: Generator) -> float:
    """One step of log gamma; or two nearby, with the same sum. Under the load rule, all of them."""
    if target[2, DOUBLINGS]:
        return _by_rule(target, trial, stride(rng, target[2, LOAD_ERROR]))
    j, choice, far = 2 + _pick(rng, len(target) - 2), rng.random(), rng.random()
    other, given = min(j + 1 + int(3 * far * far * far), len(target) - 1), target[j]
    load, partner, ratio, step = trial[j, LOAD], trial[other, LOAD], 0.0, stride(rng, 1.0)
    new = load + step * given[LOAD_ERROR]
    if other == j or choice < 0.4:
        if given[ORDERED] and rng.random() < 0.4:
            ratio = 0.3 * given[LOAD_SD] * step
            new = load * math.exp(ratio)
    else:
        if choice < 0.55:
            new = partner
        elif given[ORDERED] and choice < 0.8:  # a step in the log of their ratio
            new = (load + partner) / (1 + partner / load * math.exp(0.4 * given[LOAD_SD] * step))
            ratio = math.log(new * (load + partner - new) / (load * partner))
        trial[other, LOAD] = load + partner - new
        ratio += load_prior(target[other], load + partner - new) - load_prior(target[other], partner)
    trial[j, LOAD] = new
    return ratio + load_prior(given, new) - load_prior(given, load)


@inner
def keep(state: Floats, source: int, first: int, last: int, loads: bool) -> None:
    """Make both states agree with ``source``: in the shared row, the rows from ``first`` to ``last``, and the loads."""
    state[source, SHARED, FIRST], state[source, SHARED, LAST] = state.shape[1], 0
    for j in range(state.shape[1]):
        kept, replaced = state[source, j], state[1 - source, j]
        if j == SHARED or first <= j <= last:
            for column in range(STATE_WIDTH):
                replaced[column] = kept[column]
        elif loads:
            replaced[LOAD], replaced[LOG_GAMMA], replaced[GAMMA] = kept[LOAD], kept[LOG_GAMMA], kept[GAMMA]


@inner
def propose(target: Floats, trial: Floats, rng: Generator, choice: float) -> float:
    """The move that ``choice`` picks. Below zero, one of the loads."""
    if choice < 0:
        return _load(target, trial, rng)
    if choice < 0.14:
        return _pace(target, trial, rng)
    owner, t, birth = 0, 0, choice < 0.31
    if not birth:
        if not trial[SHARED, ALL_ACTIVE]:
            return -math.inf
        owner, t = _pick_active(trial, rng)
    if choice < 0.48:
        return _birth_or_death(target, trial, rng, birth, owner, t)
    if choice < 0.62:
        return _set(target, trial, owner, t, trial[owner, TERMS + t] + stride(rng, target[owner, ERROR + t]))
    return _pass_on(target, trial, rng, owner, t) if choice < 0.92 else _share(target, trial, rng, t)
