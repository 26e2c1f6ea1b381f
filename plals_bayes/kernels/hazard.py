"""The moves of the hazard. They see the data only as the two tables.

Most terms are exactly zero, so the moves work on the terms themselves. Each changes the point on trial, and returns
the log ratio of its priors and of its proposals. The level then follows, so that the failures expected stay the same.
That has the acceptance rate of integrating the level out, under any prior for it.
"""

import math

import numpy as np
from numpy.random import Generator

from plals_bayes.kernels import loads
from plals_bayes.kernels.constants import LEVEL_SD, N_STEADY, N_TERMS, SHARED
from plals_bayes.kernels.density import level_prior, term_prior, work_out
from plals_bayes.kernels.metropolis import REFUSED, accepts, conclude, one_of, stride, touch
from plals_bayes.kernels.state import Point, State, Target
from plals_core.arrays import Ints
from plals_core.compiled import inner, lean_kernel, outlined, pasted

LEVEL, ONE_PACE, ALL_PACES, BIRTH, DEATH, RESIZE, PASS_ON, SHARE_OUT, LOAD, SHARING = range(10)
# How often each is tried, by trial. The ratios of BIRTH and DEATH count on their shares being equal.
_SHARES = {LEVEL: 6, ONE_PACE: 5, ALL_PACES: 3, BIRTH: 17, DEATH: 17, RESIZE: 14, PASS_ON: 30, SHARE_OUT: 8}
_FOR_LOADS, _FOR_EACH_LOAD, _MOST_FOR_LOADS = 8, 6, 100  # the share of LOAD grows with the gammas that are free
_WIDE_BIRTHS = 0.4  # this share of new terms have the prior's size, and the rest about that of their standard error


def menu(n_free_loads: int, may_be_independent: bool) -> Ints:
    for_loads = min(_FOR_LOADS + _FOR_EACH_LOAD * n_free_loads, _MOST_FOR_LOADS) if n_free_loads else 0
    shares = _SHARES | {LOAD: for_loads, SHARING: for_loads // 2 if may_be_independent else 0}
    return np.repeat(list(shares), list(shares.values()))


@lean_kernel
def move_hazard(state: State, rng: Generator) -> int:
    return run_of_moves(state.target, state.now, state.trial, rng, state.fleet.common.n_moves)


@outlined
def run_of_moves(target: Target, now: Point, trial: Point, rng: Generator, n_moves: int) -> int:
    """Try moves at random, and return how many were accepted."""
    n_accepted = 0
    for _ in range(n_moves):
        log_ratio = _propose(target, trial, rng)
        accepted = log_ratio > REFUSED and _passes(target, now, trial, rng, log_ratio)
        conclude(now, trial, accepted)
        n_accepted += accepted
    return n_accepted


@pasted
def _passes(target: Target, now: Point, trial: Point, rng: Generator, log_ratio: float) -> bool:
    if target.common.ruled and trial.common.last > trial.common.first and trial.common.sharing:
        log_ratio += loads.offset_wear(target, now, trial)
    work_out(target, trial)
    level_change = math.log(now.common.expected / trial.common.expected)
    trial.common.level += level_change
    log_ratio += trial.common.fit - now.common.fit + target.common.failures * level_change
    if not accepts(rng, log_ratio):
        return False
    # The level's prior gets a test of its own, since a stated MTTF makes it costly.
    trial.common.level_prior = level_prior(target, trial, target.life)
    return accepts(rng, trial.common.level_prior - now.common.level_prior)


@pasted
def _propose(target: Target, trial: Point, rng: Generator) -> float:
    move = target.menu[one_of(rng, len(target.menu))]
    if move == LEVEL:
        return _shift_level(target, trial, rng)
    if move == LOAD:
        return loads.move_loads(target, trial, rng)
    if move == SHARING:
        return loads.start_or_stop_sharing(target, trial, rng)
    if move == ONE_PACE:
        return _change_one_pace(target, trial, rng)
    if move == ALL_PACES:
        return _trade_paces_for_wear(target, trial, rng)
    if move == BIRTH:
        return _give_birth(target, trial, rng)
    if trial.common.n_active == 0:
        return REFUSED
    owner, t = _an_active_term(trial, rng)
    if move == DEATH:
        return _remove(target, trial, owner, t)
    if move == RESIZE:
        return _resize(target, trial, rng, owner, t)
    if move == PASS_ON:
        return _pass_on(target, trial, rng, owner, t)
    return _share_out(target, trial, rng, t)


@inner
def _an_active_term(point: Point, rng: Generator) -> tuple[int, int]:
    """Its owner and its number."""
    to_skip, owner = one_of(rng, point.common.n_active), 0
    while to_skip >= point.owners[owner].n_active:
        to_skip -= point.owners[owner].n_active
        owner += 1
    t = -1
    while to_skip >= 0:
        t += 1
        to_skip -= point.owners[owner].terms[t] != 0
    return owner, t


@inner
def _set(target: Target, trial: Point, owner: int, t: int, term: float) -> float:
    """Try a value for a term, and return the change in its log prior."""
    old, spread = trial.owners[owner].terms[t], trial.common.spread
    trial.owners[owner].terms[t] = term
    trial.owners[owner].n_active += (term != 0) - (old != 0)
    trial.common.n_active += (term != 0) - (old != 0)
    touch(trial, owner)
    return term_prior(target, owner, t, term, spread) - term_prior(target, owner, t, old, spread)


@inner
def _shift_level(target: Target, trial: Point, rng: Generator) -> float:
    """The one move that changes the failures expected, so its ratio includes the likelihood's."""
    failures = target.common.failures
    shift = stride(rng, 1 / math.sqrt(failures + LEVEL_SD**-2))
    expected = trial.common.expected * math.exp(trial.common.level)
    trial.common.level += shift
    return failures * shift - expected * math.expm1(shift)


@inner
def _change_one_pace(target: Target, trial: Point, rng: Generator) -> float:
    j = one_of(rng, len(trial.stages))
    touch(trial, j + 1)
    return _add_to_pace(trial, j, stride(rng, 0.7 / math.sqrt(1 + 0.05 * target.stages[j].failures)))


@inner
def _trade_paces_for_wear(target: Target, trial: Point, rng: Generator) -> float:
    """Every stage feels the shared steady terms more and they are smaller, so that no hazard changes."""
    step, log_ratio = stride(rng, 0.7 / math.sqrt(len(trial.stages))), 0.0
    touch(trial, SHARED)
    for j in range(len(trial.stages)):
        log_ratio += _add_to_pace(trial, j, step)
    log_factor = -target.common.pace_sd * step
    for t in range(N_STEADY):
        term = trial.owners[SHARED].terms[t]
        if term != 0:
            log_ratio += _set(target, trial, SHARED, t, term * math.exp(log_factor)) + log_factor
    return log_ratio


@inner
def _add_to_pace(trial: Point, j: int, step: float) -> float:
    old = trial.stages[j].pace_z
    trial.stages[j].pace_z = old + step
    return -step * (old + step / 2)


@inner
def _give_birth(target: Target, trial: Point, rng: Generator) -> float:
    chance, owner, t = rng.random(), 0, 0
    while owner + 1 < len(target.owners) and chance >= target.owners[owner].offered_so_far[N_TERMS - 1]:
        owner += 1
    for earlier in range(N_TERMS - 1):
        t += chance >= target.owners[owner].offered_so_far[earlier]
    if trial.owners[owner].terms[t] != 0 or target.owners[owner].offered[t] == 0:
        return REFUSED
    mean = target.common.mean[t] if rng.random() < _WIDE_BIRTHS else target.owners[owner].error[t]
    term = -mean * math.log(1 - rng.random())
    if not target.common.ordered and rng.random() < 0.5:
        term = -term
    log_offer = _log_offer(target, owner, t, term, trial.common.n_active + 1)
    return _set(target, trial, owner, t, term) - log_offer


@inner
def _remove(target: Target, trial: Point, owner: int, t: int) -> float:
    log_offer = _log_offer(target, owner, t, trial.owners[owner].terms[t], trial.common.n_active)
    return _set(target, trial, owner, t, 0.0) + log_offer


@inner
def _log_offer(target: Target, owner: int, t: int, term: float, n_active: int) -> float:
    """The density of a birth of this term, over the chance that a death picks it from ``n_active``."""
    wide, narrow = target.common.mean[t], target.owners[owner].error[t]
    density = _WIDE_BIRTHS * math.exp(-abs(term) / wide) / wide
    density += (1 - _WIDE_BIRTHS) * math.exp(-abs(term) / narrow) / narrow
    of_its_sign = 1.0 if target.common.ordered else 0.5
    return math.log(density * of_its_sign * target.owners[owner].offered[t] * n_active)


@inner
def _resize(target: Target, trial: Point, rng: Generator, owner: int, t: int) -> float:
    return _set(target, trial, owner, t, trial.owners[owner].terms[t] + stride(rng, target.owners[owner].error[t]))


@inner
def _pass_on(target: Target, trial: Point, rng: Generator, owner: int, t: int) -> float:
    """From a term to a partner that can do much the same. Splitting and merging are each other's reverse.

    A fall does the opposite of a rise, so those two grow together, and one merges by cancelling the other.
    """
    other, u = _a_partner(rng, len(target.owners), owner, t)
    if u < 0:
        return REFUSED
    term, partner = trial.owners[owner].terms[t], trial.owners[other].terms[u]
    rate = target.common.size[t] / target.common.size[u]  # so much of the partner does what 1 of the term does
    count_stays = rng.random() < 0.5
    if partner == 0 and count_stays:
        term, partner, ratio = _hand_over(term, rate)
    elif partner == 0:
        term, partner, ratio = _split(term, rate, 1 - rng.random(), trial.common.n_active)
    elif count_stays:
        error = max(target.owners[owner].error[t], target.owners[other].error[u] / abs(rate))
        term, partner, ratio = _rebalance(term, partner, rate, stride(rng, error))
    elif term * partner > 0 and term * (term + partner / rate) > 0:
        term, partner, ratio = _merge(term, partner, rate, trial.common.n_active)
    else:
        return REFUSED
    return math.log(ratio) + _set(target, trial, owner, t, term) + _set(target, trial, other, u, partner)


# Whose term a partner is, and which, with its share of the tries.
_OTHER_OWNER, _OTHER_OWNER_NEARBY, _NEARBY = 0.15, 0.1, 0.55  # the rest are any term of the same owner


@inner
def _a_partner(rng: Generator, n_owners: int, owner: int, t: int) -> tuple[int, int]:
    """Its owner and its number, which is negative if there is none. Each of the two is as likely to pick the other."""
    chance = rng.random()
    if chance < _OTHER_OWNER:
        return _another(rng, n_owners, owner), t
    if chance < _OTHER_OWNER + _OTHER_OWNER_NEARBY:
        return _another(rng, n_owners, owner), _nearby(rng, t)
    if chance < _OTHER_OWNER + _OTHER_OWNER_NEARBY + _NEARBY:
        return owner, _nearby(rng, t)
    return owner, _another(rng, N_TERMS, t)


@inner
def _another(rng: Generator, count: int, this: int) -> int:
    return (this + 1 + one_of(rng, count - 1)) % count


@inner
def _nearby(rng: Generator, t: int) -> int:
    """Another steady term, or a jump one place away, or less often two."""
    if t < N_STEADY:
        return _another(rng, N_STEADY, t)
    u = t + (-2, -1, -1, 1, 1, 2)[one_of(rng, 6)]
    return u if N_STEADY <= u < N_TERMS else -1


# These four return the new term, the new partner, and the ratio of the proposals with the change of variables.


@inner
def _hand_over(term: float, rate: float) -> tuple[float, float, float]:
    return 0.0, term * rate, abs(rate)


@inner
def _split(term: float, rate: float, chance: float, n_active: int) -> tuple[float, float, float]:
    kept = chance if rate > 0 else 1 / chance
    ratio = abs(term * rate) * n_active / (n_active + 1)
    return term * kept, term * (1 - kept) * rate, ratio / _density_of_kept(kept)


@inner
def _merge(term: float, partner: float, rate: float, n_active: int) -> tuple[float, float, float]:
    merged = term + partner / rate
    ratio = n_active / (abs(merged * rate) * (n_active - 1))
    return merged, 0.0, ratio * _density_of_kept(term / merged)


@inner
def _density_of_kept(kept: float) -> float:
    """Of the factor that a split leaves on the term: uniform, or the inverse of that."""
    return 1.0 if kept <= 1 else 1 / kept**2


@inner
def _rebalance(term: float, partner: float, rate: float, moved: float) -> tuple[float, float, float]:
    return term - moved, partner + moved * rate, 1.0


@inner
def _share_out(target: Target, trial: Point, rng: Generator, t: int) -> float:
    """Between a shared term and the stages' own, in such a way that no hazard changes.

    If every owner has the term, any amount moves. If one lacks it, so much moves that another lacks it instead.
    """
    n_lacking, emptied = 0, one_of(rng, len(trial.owners))
    for owner in range(len(trial.owners)):
        n_lacking += trial.owners[owner].terms[t] == 0
    if n_lacking > 1 or (n_lacking == 1 and trial.owners[emptied].terms[t] == 0):
        return REFUSED
    if n_lacking:
        to_shared = trial.owners[emptied].terms[t] / _loss(target, trial, emptied, t)
    else:
        to_shared = stride(rng, 0.2 * target.common.mean[t])
    log_ratio = 0.0
    for owner in range(len(trial.owners)):
        old, loss = trial.owners[owner].terms[t], _loss(target, trial, owner, t)
        new = 0.0 if n_lacking and owner == emptied else old - to_shared * loss
        log_ratio += _set(target, trial, owner, t, new) + math.log(abs(loss)) * ((old == 0) - (new == 0))
    return log_ratio


@inner
def _loss(target: Target, point: Point, owner: int, t: int) -> float:
    """What an owner's term loses for each 1 that the shared term gains."""
    if owner == SHARED:
        return -1.0
    if t >= N_STEADY:
        return 1.0
    return math.exp(target.common.pace_sd * point.stages[owner - 1].pace_z)
