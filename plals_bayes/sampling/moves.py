"""Metropolis moves for the default model, on the two tables.

Most terms are exactly zero, so the moves work on the terms themselves: they add one, remove one, resize one, or pass
some of one to another. Each move also shifts the level so that the expected number of failures stays the same. That
has the acceptance rate of integrating the level out, under any prior for it. No move needs tuning: steps come in a
range of sizes around the parameter's standard error.

These kernels restate the density of the PyMC model, and a test holds the two equal. An array with a first axis of two
holds the current values and the trial ones.
"""

import math
from typing import Any, NamedTuple

from numpy.random import Generator

from plals_bayes.model.formulas import LEVEL_SD, N_WEAR, NUDGE
from plals_core.arrays import Floats, Ints
from plals_core.compiled import inner
from plals_core.life.birth_chain import walk

NOW, TRIAL = 0, 1
LEVEL, FIT, TOTAL, LOG_GAMMA, GAMMA = range(5)  # the rows of `State.sums`; the first has one entry
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


class Target(NamedTuple):
    """The posterior. There are S stages, N pieces, T terms, S + 1 owners of terms, and L steps of log gamma."""

    events: Floats  # (S, N)
    exposure: Floats  # (S, N)
    failures: Floats  # (S,)
    basis: Floats  # (S, T, N)
    log_odds: Floats  # (owners, T): a term's log density just beside zero, over its chance of being zero
    offered: Floats  # (owners * T,): the running total of the chances with which a birth picks each term
    mean: Floats  # (T,): of a term that is not zero
    size: Floats  # (T,): how much a term does to the log hazard, where a jump does 1
    error: Floats  # (owners, T): roughly its standard error
    load_basis: Floats  # (S, L)
    load_prior: Floats  # (3, L): the centre and sd of the normal behind each step, and roughly its standard error
    pace_sd: float
    ordered: bool


class State(NamedTuple):
    terms: Floats  # (2, owners, T)
    pace_z: Floats  # (2, S)
    loads: Floats  # (2, L)
    shape: Floats  # (2, S, N): the log hazard, less the level and log gamma
    sums: Floats  # (2, 5, S): FIT is a stage's events times its shape, and TOTAL its exposure times exp(shape)
    active: Ints  # (1 + owners * T,): how many terms are not zero, then their places
    touched: Ints  # (2 + owners,): how many terms a move has changed, then their places
    level_prior: Floats  # (2,)
    spread: Floats  # (2,)


class StatedLife(NamedTuple):
    """What `formulas.level_logp` takes, then the arguments of the age clock's `walk`, for two levels."""

    working: Floats
    widths: Floats
    centre: float
    sd: float
    on_age: bool
    edges: Floats
    rates: Floats
    no_starts: Floats
    zeros: Floats
    work: Floats
    curves: Floats


@inner
def _shape(target: Target, state: State, j: int) -> None:
    """Work out a stage's trial shape, and its sums."""
    shape, n_pieces = state.shape[TRIAL, j], state.shape.shape[2]
    pace = math.exp(target.pace_sd * state.pace_z[TRIAL, j])
    for k in range(n_pieces):
        shape[k] = 0.0
    for t in range(len(target.mean)):
        term = state.terms[TRIAL, 0, t] * (pace if t < N_WEAR else 1.0) + state.terms[TRIAL, j + 1, t]
        if term != 0:
            for k in range(n_pieces):
                shape[k] += term * target.basis[j, t, k]
    fit, total, known, factor = 0.0, 0.0, 0.0, 1.0
    for k in range(n_pieces):
        if target.exposure[j, k] > 0:
            if shape[k] != known:
                known, factor = shape[k], math.exp(shape[k])
            total += target.exposure[j, k] * factor
        fit += target.events[j, k] * shape[k]
    state.sums[TRIAL, FIT, j], state.sums[TRIAL, TOTAL, j] = fit, total


@inner
def _gammas(target: Target, state: State) -> None:
    for j in range(len(target.failures)):
        log_gamma = 0.0
        for i in range(state.loads.shape[1]):
            log_gamma += target.load_basis[j, i] * state.loads[TRIAL, i]
        if abs(log_gamma - state.sums[TRIAL, LOG_GAMMA, j]) != 0:
            state.sums[TRIAL, LOG_GAMMA, j], state.sums[TRIAL, GAMMA, j] = log_gamma, math.exp(log_gamma)


@inner
def totals(target: Target, state: State, which: int) -> tuple[float, float, float]:
    """The log-likelihood is fit + failures * level - total * exp(level)."""
    fit = failures = total = 0.0
    for j in range(len(target.failures)):
        fit += state.sums[which, FIT, j] + target.failures[j] * state.sums[which, LOG_GAMMA, j]
        failures += target.failures[j]
        total += state.sums[which, TOTAL, j] * state.sums[which, GAMMA, j]
    return fit, failures, total


@inner
def _term_prior(target: Target, owner: int, t: int, term: float) -> float:
    if term == 0:
        return 0.0
    return -math.inf if term < 0 and target.ordered else target.log_odds[owner, t] - abs(term) / target.mean[t]


@inner
def _load_prior(target: Target, i: int, load: float) -> float:
    """Under the order a step is the softplus of a normal."""
    slope = -math.expm1(-load) if target.ordered else 1.0
    if slope <= 0:
        return -math.inf
    z = (load + math.log(slope) - target.load_prior[0, i]) / target.load_prior[1, i]
    return -0.5 * z * z - math.log(slope)


@inner
def level_prior(state: State, life: Any) -> float:
    """Of the trial level. ``life`` is None, or a `StatedLife`."""
    level = state.sums[TRIAL, LEVEL, 0]
    if life is None:
        return -0.5 * (level / LEVEL_SD) ** 2 - math.log(LEVEL_SD) - _LOG_ROOT_TWO_PI
    mttf, slope = _age_mttf(state, life) if life.on_age else _stage_mttf(state, life)
    excess = math.log(mttf) + state.spread[TRIAL] ** 2 / 2 - life.centre
    return -0.5 * (excess / life.sd) ** 2 - _LOG_ROOT_TWO_PI + math.log(slope / mttf / life.sd)


@inner
def _age_mttf(state: State, life: Any) -> tuple[float, float]:
    for row in range(2):
        for j in range(len(life.working)):
            level = state.sums[TRIAL, LEVEL, 0] + row * NUDGE + state.sums[TRIAL, LOG_GAMMA, j]
            for k in range(life.widths.shape[1]):
                life.rates[row, k, j] = life.working[j] * math.exp(level + state.shape[TRIAL, j, k])
    walk(life.edges, life.rates, life.no_starts, life.zeros, True, life.work, life.curves)
    mttf = life.curves[0, 3, 0]
    return mttf, mttf * math.log(mttf / life.curves[1, 3, 0]) / NUDGE


@inner
def _stage_mttf(state: State, life: Any) -> tuple[float, float]:
    """The MTTF, and minus its derivative in the level."""
    working, widths, level, mttf, slope = life.working, life.widths, state.sums[TRIAL, LEVEL, 0], 0.0, 0.0
    for j in range(len(working)):
        before = 0.0
        for k in range(widths.shape[1]):
            rate = working[j] * math.exp(level + state.sums[TRIAL, LOG_GAMMA, j] + state.shape[TRIAL, j, k])
            alive, used = math.exp(-before), rate * widths[j, k]
            leaving = 1.0 if k == widths.shape[1] - 1 else -math.expm1(-used)
            mttf += alive * leaving / rate
            slope += alive * (leaving / rate * (1 + before) - (1 - leaving) * widths[j, k])
            before += used
    return mttf, slope


@inner
def accepts(rng: Generator, log_ratio: float) -> bool:
    """A ratio of 1 but for rounding error draws no number, so that the unit of time cannot change a seed's draws."""
    return log_ratio > -1e-9 or rng.random() < math.exp(log_ratio)


@inner
def _pick(rng: Generator, count: int) -> int:
    return int(rng.random() * count)


@inner
def stride(rng: Generator, error: float) -> float:
    """A symmetric step, from half a standard error to a dozen."""
    choice = 2 * rng.random() - 1
    return error * choice * (1.5 + 10 * rng.random() ** 4) * 1.5


@inner
def _set(target: Target, state: State, owner: int, t: int, term: float) -> float:
    """Try a value for a term, and return the change in its log prior."""
    old, state.terms[TRIAL, owner, t] = state.terms[TRIAL, owner, t], term
    state.touched[0] += 1
    state.touched[state.touched[0]] = owner * len(target.mean) + t
    return _term_prior(target, owner, t, term) - _term_prior(target, owner, t, old)


@inner
def _birth_or_death(target: Target, state: State, rng: Generator) -> float:
    """Each move returns its log ratio of priors and of proposals."""
    count, n_terms, birth = state.active[0], len(target.mean), rng.random() < 0.5
    if birth:
        place, high, choice = 0, len(target.offered) - 1, rng.random()
        while place < high:
            middle = (place + high) // 2
            place, high = (place, middle) if choice < target.offered[middle] else (middle + 1, high)
    elif count:
        place = state.active[1 + _pick(rng, count)]
    else:
        return -math.inf
    owner, t = place // n_terms, place % n_terms
    term, wide, narrow = state.terms[NOW, owner, t], target.mean[t], target.error[owner, t]
    if birth:
        if term != 0:
            return -math.inf
        term = -math.log1p(-rng.random()) * (wide if rng.random() < 0.4 else narrow)
        term = term if target.ordered or rng.random() < 0.5 else -term
    density = 0.4 * math.exp(-abs(term) / wide) / wide + 0.6 * math.exp(-abs(term) / narrow) / narrow
    chance = (target.offered[place] - (target.offered[place - 1] if place else 0.0)) * (1 if target.ordered else 0.5)
    offer = math.log(density * chance * (count + birth))
    return _set(target, state, owner, t, term if birth else 0.0) + (-offer if birth else offer)


@inner
def _pass_on(target: Target, state: State, rng: Generator, owner: int, t: int) -> float:
    """Between a term and a like one: shift it there, split it, merge the two, or change their balance."""
    n_owners, n_terms = target.error.shape
    other, u, choice = owner, t, rng.random()
    if choice < 0.25:
        other = (owner + 1 + _pick(rng, n_owners - 1)) % n_owners
    if choice < 0.1 or 0.25 <= choice < 0.8:
        u = (t + 1 + _pick(rng, N_WEAR - 1)) % N_WEAR if t < N_WEAR else t + (-2, -1, -1, 1, 1, 2)[_pick(rng, 6)]
        if t >= N_WEAR and not N_WEAR <= u < n_terms:
            return -math.inf
    elif choice >= 0.8:
        u = (t + 1 + _pick(rng, n_terms - 1)) % n_terms
    term, partner, rate = state.terms[NOW, owner, t], state.terms[NOW, other, u], target.size[t] / target.size[u]
    count, whole = state.active[0], rng.random() < 0.5
    if partner == 0 and whole:
        kept, given, ratio = 0.0, term * rate, math.log(rate)
    elif partner == 0:
        kept = term * rng.random()
        given, ratio = (term - kept) * rate, math.log(abs(term) * rate * count / (count + 1))
    elif whole:
        moved = stride(rng, max(target.error[owner, t], target.error[other, u] / rate))
        kept, given, ratio = term - moved, partner + moved * rate, 0.0
    elif term * partner > 0:
        kept, given = term + partner / rate, 0.0
        ratio = -math.log(abs(kept) * rate * (count - 1) / count)
    else:
        return -math.inf
    return ratio + _set(target, state, owner, t, kept) + _set(target, state, other, u, given)


@inner
def _share(target: Target, state: State, rng: Generator, t: int) -> float:
    """Between a shared term and the stages' own, in such a way that no hazard changes."""
    n_owners, zeros = len(target.error), 0
    for owner in range(n_owners):
        zeros += state.terms[NOW, owner, t] == 0
    emptied = _pick(rng, n_owners)
    if zeros > 1 or (zeros and state.terms[NOW, emptied, t] == 0):
        return -math.inf
    sd, ratio, moved = target.pace_sd if t < N_WEAR else 0.0, 0.0, stride(rng, 0.2 * target.mean[t])
    if zeros:  # the zero passes to another owner
        moved = state.terms[NOW, emptied, t] * (math.exp(-sd * state.pace_z[NOW, emptied - 1]) if emptied else -1.0)
    for owner in range(n_owners):
        log_pace, old = sd * state.pace_z[NOW, owner - 1] if owner else 0.0, state.terms[NOW, owner, t]
        new = 0.0 if zeros and owner == emptied else old - moved * (math.exp(log_pace) if owner else -1.0)
        ratio += _set(target, state, owner, t, new) + log_pace * ((old == 0) - (new == 0))
    return ratio


@inner
def _pace(target: Target, state: State, rng: Generator, j: int) -> float:
    """One stage's pace; or, for j = -1, all the paces against the shared wear."""
    ratio, step = 0.0, stride(rng, 0.7 / math.sqrt(len(target.failures) if j < 0 else 1 + 0.05 * target.failures[j]))
    for stage in range(max(j, 0), j + 1 if j >= 0 else len(target.failures)):
        state.pace_z[TRIAL, stage] += step
        ratio += 0.5 * (state.pace_z[NOW, stage] ** 2 - state.pace_z[TRIAL, stage] ** 2)
    for t in range(N_WEAR if j < 0 else 0):
        if state.terms[NOW, 0, t] != 0:
            ratio += _set(target, state, 0, t, state.terms[NOW, 0, t] * math.exp(-target.pace_sd * step))
            ratio -= target.pace_sd * step
    return ratio


@inner
def _load(target: Target, state: State, rng: Generator) -> float:
    """One step of log gamma; or two nearby, with the same sum."""
    count = state.loads.shape[1]
    i, choice = _pick(rng, count), rng.random()
    other = min(i + 1 + int(3 * rng.random() ** 3), count - 1)
    load, partner, ratio = state.loads[NOW, i], state.loads[NOW, other], 0.0
    if other == i or choice < 0.4:
        if target.ordered and rng.random() < 0.4:
            ratio = stride(rng, 0.3 * target.load_prior[1, i])
            state.loads[TRIAL, i] = load * math.exp(ratio)
        else:
            state.loads[TRIAL, i] = load + stride(rng, target.load_prior[2, i])
    else:
        if choice < 0.55:
            new = partner
        elif target.ordered and choice < 0.8:  # a step in the log of their ratio
            new = (load + partner) / (1 + partner / load * math.exp(stride(rng, 0.4 * target.load_prior[1, i])))
            ratio = math.log(new * (load + partner - new) / (load * partner))
        else:
            new = load + stride(rng, target.load_prior[2, i])
        state.loads[TRIAL, i], state.loads[TRIAL, other] = new, load + partner - new
        ratio += _load_prior(target, other, load + partner - new) - _load_prior(target, other, partner)
    return ratio + _load_prior(target, i, state.loads[TRIAL, i]) - _load_prior(target, i, load)


@inner
def _list_active(state: State) -> None:
    _, n_owners, n_terms = state.terms.shape
    state.active[0] = 0
    for owner in range(n_owners):
        for t in range(n_terms):
            if state.terms[NOW, owner, t] != 0:
                state.active[0] += 1
                state.active[state.active[0]] = owner * n_terms + t


@inner
def _copy(state: State, source: int, first: int, end: int, loads: bool) -> None:
    """Make both copies agree with ``source``, where the touched terms, stages ``first`` to ``end``, or loads differ."""
    copy, n_terms, listed = 1 - source, state.terms.shape[2], True
    for i in range(1, 1 + state.touched[0]):
        owner, t = state.touched[i] // n_terms, state.touched[i] % n_terms
        listed &= source == NOW or (state.terms[NOW, owner, t] == 0) == (state.terms[TRIAL, owner, t] == 0)
        state.terms[copy, owner, t] = state.terms[source, owner, t]
    if not listed:
        _list_active(state)
    for j in range(first, end):
        state.pace_z[copy, j] = state.pace_z[source, j]
        state.sums[copy, FIT, j], state.sums[copy, TOTAL, j] = state.sums[source, FIT, j], state.sums[source, TOTAL, j]
        for k in range(state.shape.shape[2]):
            state.shape[copy, j, k] = state.shape[source, j, k]
    for j in range(state.sums.shape[2] if loads else 0):
        state.sums[copy, LOG_GAMMA, j], state.sums[copy, GAMMA, j] = (
            state.sums[source, LOG_GAMMA, j],
            state.sums[source, GAMMA, j],
        )
        if j < state.loads.shape[1]:
            state.loads[copy, j] = state.loads[source, j]
    state.sums[copy, LEVEL, 0], state.level_prior[copy] = state.sums[source, LEVEL, 0], state.level_prior[source]
    state.touched[0] = 0


@inner
def sweep(target: Target, state: State, life: Any, rng: Generator, n_moves: int) -> int:
    """Make moves chosen at random, so that the sweep as a whole is reversible. Return how many were accepted."""
    n_stages, n_terms, accepted = len(target.failures), len(target.mean), 0
    fit, failures, total = totals(target, state, NOW)
    # The more stages, the more of the moves go to their gammas.
    for_loads = 0.0 if state.loads.shape[1] == 0 else min(0.08 + 0.04 * state.loads.shape[1], 0.5)
    for _ in range(n_moves):
        choice, first, end, shift, ratio = (rng.random() - for_loads) / (1 - for_loads), n_stages, 0, 0.0, -math.inf
        if choice < 0:
            ratio = _load(target, state, rng)
        elif choice < 0.06:
            ratio, shift = 0.0, stride(rng, 1 / math.sqrt(failures))
        elif choice < 0.14:
            j = _pick(rng, n_stages + 1) - 1
            ratio, first, end = _pace(target, state, rng, j), max(j, 0), n_stages if j < 0 else j + 1
        elif choice < 0.48:
            ratio = _birth_or_death(target, state, rng)
        elif state.active[0]:
            place = state.active[1 + _pick(rng, state.active[0])]
            owner, t = place // n_terms, place % n_terms
            if choice < 0.62:
                ratio = _set(target, state, owner, t, state.terms[NOW, owner, t] + stride(rng, target.error[owner, t]))
            else:
                ratio = _pass_on(target, state, rng, owner, t) if choice < 0.92 else _share(target, state, rng, t)
        for i in range(1, 1 + state.touched[0]):
            owner = state.touched[i] // n_terms
            first, end = min(first, max(owner - 1, 0)), max(end, owner if owner else n_stages)
        source = NOW
        if ratio > -math.inf:
            for j in range(first, end):
                _shape(target, state, j)
            if choice < 0:
                _gammas(target, state)
            new_fit, _, new_total = totals(target, state, TRIAL)
            level = state.sums[NOW, LEVEL, 0]
            state.sums[TRIAL, LEVEL, 0] = new_level = level + shift + math.log(total / new_total)
            ratio += new_fit - fit + failures * (new_level - level)
            if shift != 0:
                ratio -= total * math.exp(level) * math.expm1(shift)
            # The level's prior gets a test of its own, since a stated MTTF makes it costly.
            if accepts(rng, ratio):
                state.level_prior[TRIAL] = level_prior(state, life)
                if accepts(rng, state.level_prior[TRIAL] - state.level_prior[NOW]):
                    source, fit, total, accepted = TRIAL, new_fit, new_total, accepted + 1
        _copy(state, source, first, end, choice < 0)
    return accepted


@inner
def refresh(target: Target, state: State, life: Any) -> None:
    """Work out all that follows from the parameters, in which both copies must agree."""
    for j in range(len(target.failures)):
        _shape(target, state, j)
    _gammas(target, state)
    state.level_prior[TRIAL] = level_prior(state, life)
    _copy(state, TRIAL, 0, len(target.failures), True)
    _list_active(state)


@inner
def log_density(target: Target, state: State) -> float:
    """Apart from constants, with the terms and the steps of log gamma as the variables."""
    fit, failures, total = totals(target, state, NOW)
    level, n_terms = state.sums[NOW, LEVEL, 0], len(target.mean)
    density = fit + failures * level - total * math.exp(level) + state.level_prior[NOW]
    for i in range(1, 1 + state.active[0]):
        owner, t = state.active[i] // n_terms, state.active[i] % n_terms
        density += _term_prior(target, owner, t, state.terms[NOW, owner, t])
    for j in range(len(target.failures)):
        density -= 0.5 * state.pace_z[NOW, j] ** 2
    for i in range(state.loads.shape[1]):
        density += _load_prior(target, i, state.loads[NOW, i])
    return density
