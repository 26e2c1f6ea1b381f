"""The moves of the spread, and of each system's speed.

The PyMC model sums over the speeds. Here they are drawn instead, so that the hazard's moves need only the two tables.
But drawn speeds would hold the spread where it is. So a move of the spread sums over a *comb* for each system: evenly
spaced log speeds, one of which is its own. It then picks its new speed from that comb. This is exact for any spacing.
"""

import math

from numpy.random import Generator

from plals_bayes.kernels.constants import (
    ABOVE_LEAST,
    LEAST_SPREAD,
    N_STEADY,
    RIDGE_LEVEL,
    RIDGE_LOADS,
    RIDGE_PARTS,
    RIDGE_SPREAD,
    RIDGE_STEADY,
    SHARED,
    SPREAD_SCALE,
)
from plals_bayes.kernels.counting import close_sums, count_systems, fill_hazard, whole_chance
from plals_bayes.kernels.density import level_prior, loads_prior, terms_prior
from plals_bayes.kernels.late_entry import chance_of_entering
from plals_bayes.kernels.metropolis import REFUSED, accepts, conclude, dot, one_of, stride, work_out_all
from plals_bayes.kernels.state import ANY_SPREAD, EACH_SPEED, Fleet, Point, State, Target, record_of
from plals_core.compiled import inner, lean_kernel, outlined
from plals_core.kernels.speeds import LOG_RATE, RATE, REACH, at_speeds, n_nodes, over_speeds, pick
from plals_core.kernels.tally import EVENTS, EXPOSURE

_SPACING = 0.9, 1.5  # of a comb, in spreads: at random between these. A finer one is slower, and accepts more
_MOST_CHANGE = 2.5  # the factor by which one move may resize the spread, which bounds the teeth of a comb
_NARROW_BIRTHS = 0.6  # this share of new spreads are close to the least, and the rest have the prior's size


@lean_kernel
def move_speeds(state: State, rng: Generator) -> int:
    if state.fleet.common.move == EACH_SPEED:
        _nudge_speeds(state.target, state.now, state.fleet, rng)
    else:
        _shift_speeds(state.target, state.now, state.trial, state.fleet, rng)
    return 0


@lean_kernel
def move_spread(state: State, rng: Generator) -> int:
    if state.fleet.common.move == ANY_SPREAD:
        log_ratio = _add_or_remove_spread(state.trial, state.fleet, rng)
    else:
        log_ratio = _follow_ridge(state.target, state.trial, state.fleet, rng)
    _try_spread(state.target, state.now, state.trial, state.fleet, rng, log_ratio)
    return 0


@outlined
def _nudge_speeds(target: Target, now: Point, fleet: Fleet, rng: Generator) -> None:
    """A step of each system's own speed."""
    spread, logs = now.common.spread, fleet.nodes
    fill_hazard(target, now, fleet)
    for i in range(fleet.common.n_single):
        system = fleet.systems[i]
        width = 3.5 / math.sqrt(1 + 4 * spread * spread * system.n_failures)  # in spreads: each failure narrows it
        z, step = system.own / spread, width * (2 * rng.random() - 1)
        if abs(z + step) < REACH:
            at_speeds(record_of(fleet, i), fleet.hazard, system.effect, spread, min(z, z + step), abs(step), logs, 2)
            gain = logs[1] - logs[0] if step > 0 else logs[0] - logs[1]
            if accepts(rng, gain):
                system.own += spread * step


@outlined
def _shift_speeds(target: Target, now: Point, trial: Point, fleet: Fleet, rng: Generator) -> None:
    """Every system gets faster and the level lower, so that the failures expected stay the same."""
    spread, n_single = now.common.spread, fleet.common.n_single
    shift = stride(rng, spread / math.sqrt(n_single))
    for i in range(n_single):
        if abs(fleet.systems[i].own + shift) >= REACH * spread:
            return
    fill_hazard(target, now, fleet)
    old_fit, old_expected = _fit_and_expected(target, fleet, spread)
    _add_to_speeds(fleet, shift)
    fit, expected = _fit_and_expected(target, fleet, spread)
    level_change = math.log(old_expected / expected)
    trial.common.level += level_change
    trial.common.level_prior = level_prior(target, trial, target.life)
    log_ratio = fit - old_fit + _failures(fleet) * level_change
    accepted = accepts(rng, log_ratio + trial.common.level_prior - now.common.level_prior)
    conclude(now, trial, accepted)
    if not accepted:
        _add_to_speeds(fleet, -shift)


@outlined
def _fit_and_expected(target: Target, fleet: Fleet, spread: float) -> tuple[float, float]:
    """With the present speeds, the log density is the first less the second."""
    count_systems(target, fleet, spread)
    close_sums(fleet)
    fit, expected = fleet.common.beyond_tables, 0.0
    for j in range(len(fleet.hazard)):
        fit += dot(fleet.sums[EVENTS, j], fleet.hazard[j, LOG_RATE])
        expected += dot(fleet.sums[EXPOSURE, j], fleet.hazard[j, RATE])
    return fit, expected


@inner
def _failures(fleet: Fleet) -> float:
    """In the sums. The target's count may be out of date, since shocks change it."""
    total = 0.0
    for j in range(len(fleet.hazard)):
        for events in fleet.sums[EVENTS, j]:
            total += events
    return total


@inner
def _add_to_speeds(fleet: Fleet, shift: float) -> None:
    for i in range(fleet.common.n_single):
        fleet.systems[i].own += shift


@outlined
def _follow_ridge(target: Target, trial: Point, fleet: Fleet, rng: Generator) -> float:
    """A step of the spread, the shared steady terms, the gammas and the level, along one of `ridge`'s directions."""
    terms, pattern = trial.owners[SHARED].terms, 0
    for kind in range(N_STEADY):
        pattern += (terms[kind] != 0) << kind
    direction, step = fleet.directions[pattern, one_of(rng, RIDGE_PARTS)], stride(rng, 1.0)
    old = trial.common.spread
    new = old + step * direction[RIDGE_SPREAD]
    if new < LEAST_SPREAD or not 1 / _MOST_CHANGE < new / old < _MOST_CHANGE:
        return REFUSED
    trial.common.spread = new
    trial.common.level += step * direction[RIDGE_LEVEL]
    for j in range(1, len(trial.loads)):
        trial.loads[j].step += step * direction[RIDGE_LOADS] * target.stages[j].load_share
    for kind in range(N_STEADY):
        terms[kind] += step * direction[RIDGE_STEADY + kind]
    return 0.0


@outlined
def _add_or_remove_spread(trial: Point, fleet: Fleet, rng: Generator) -> float:
    narrow = min(2 * fleet.common.spread_error, SPREAD_SCALE)
    spread = trial.common.spread
    adding = spread == 0
    if adding:
        mean = narrow if rng.random() < _NARROW_BIRTHS else SPREAD_SCALE
        spread = LEAST_SPREAD - mean * math.log(1 - rng.random())
    excess = spread - LEAST_SPREAD
    offer = _NARROW_BIRTHS * math.exp(-excess / narrow) / narrow
    offer += (1 - _NARROW_BIRTHS) * math.exp(-excess / SPREAD_SCALE) / SPREAD_SCALE
    trial.common.spread = spread if adding else 0.0
    return -math.log(offer) if adding else math.log(offer)


@outlined
def spread_prior(fleet: Fleet, spread: float) -> float:
    """Its log density, over the chance that it is zero."""
    if spread == 0:
        return 0.0
    log_height = math.log(math.sqrt(2 / math.pi) / SPREAD_SCALE / ABOVE_LEAST)
    return fleet.common.spread_log_odds + log_height - 0.5 * (spread / SPREAD_SCALE) ** 2


@outlined
def _try_spread(target: Target, now: Point, trial: Point, fleet: Fleet, rng: Generator, log_ratio: float) -> None:
    """Test what `_follow_ridge` or `_add_or_remove_spread` put on trial, with the ratio that it gave."""
    if log_ratio == REFUSED:
        return
    old, new = now.common.spread, trial.common.spread
    typical = math.sqrt(old * new) if old and new else old + new  # it must be the same on the way back
    spacing = typical * (_SPACING[0] + (_SPACING[1] - _SPACING[0]) * rng.random())
    work_out_all(target, trial)
    log_ratio += _prior(target, trial, fleet) - _prior(target, now, fleet)
    if log_ratio == REFUSED:  # against the order
        conclude(now, trial, False)
        return
    if old == 0:
        for i in range(fleet.common.n_single):
            fleet.systems[i].own = spacing * (rng.random() - 0.5)  # any comb is as likely as another
    log_ratio += _on_combs(target, trial, fleet, rng, spacing)
    for i in range(fleet.common.n_single):
        fleet.systems[i].trial_own = fleet.systems[i].own
    log_ratio -= _on_combs(target, now, fleet, rng, spacing)
    accepted = accepts(rng, log_ratio)
    conclude(now, trial, accepted)
    for i in range(fleet.common.n_single):
        if now.common.spread == 0:
            fleet.systems[i].own = 0.0
        elif accepted:
            fleet.systems[i].own = fleet.systems[i].trial_own


@outlined
def _on_combs(target: Target, point: Point, fleet: Fleet, rng: Generator, spacing: float) -> float:
    """The log-likelihood, with each system's speed summed over its comb. Each then picks a speed from it."""
    spread, total = point.common.spread, 0.0
    fill_hazard(target, point, fleet)
    for i in range(len(fleet.systems)):
        system = fleet.systems[i]
        if spread == 0 or i >= fleet.common.n_single:
            total += system.count * whole_chance(fleet, record_of(fleet, i), system.effect, spread)
            continue
        step = spacing / spread
        lowest = (system.own / spread + REACH) % step - REACH
        total += system.count * over_speeds(
            record_of(fleet, i), fleet.hazard, system.effect, spread, lowest, step, fleet.nodes
        )
        system.own = spread * (lowest + step * pick(fleet.nodes, n_nodes(spread, lowest, step), rng.random()))
    return fleet.common.weight * (total - chance_of_entering(fleet, fleet.effects.z, spread))


@outlined
def _prior(target: Target, point: Point, fleet: Fleet) -> float:
    hazard = terms_prior(target, point) + loads_prior(target, point) + point.common.level_prior
    return hazard + spread_prior(fleet, point.common.spread)
