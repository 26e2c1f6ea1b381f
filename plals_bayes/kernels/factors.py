"""The move of a log's factors, and of all that they would otherwise hold still.

Drawn factors would pin the level, their own spreads and the effects where they are. So here each part's factor is
summed out, and each system's is kept as a place ``z`` in its guide, which moves with the rest. That is exact, and
nearly as free as a sum over both. Afterwards the parts' factors are drawn, and weigh the exposure in the two tables.
"""

import math

import numpy as np
from numpy.random import Generator

from plals_bayes.kernels.cells import fill_old, tally
from plals_bayes.kernels.constants import (
    FACTOR_SCALE,
    FACTORS_ABOVE_LEAST,
    LEAST_SPREAD,
    LOG_ROOT_TWO_PI,
    OLD_LEVEL_SD,
    OLD_SLOPE_SD,
)
from plals_bayes.kernels.counting import fill_hazard
from plals_bayes.kernels.density import level_prior
from plals_bayes.kernels.metropolis import REFUSED, accepts, dot, stride
from plals_bayes.kernels.state import LEVEL, OLD_LEVEL, OLD_SLOPE, PART_SD, SYSTEM_SD, Factors, Fleet, Records, State
from plals_core.arrays import Floats
from plals_core.compiled import inner, lean_kernel, outlined
from plals_core.kernels import factors as each
from plals_core.kernels.dice import exponential, gamma, normal, uniform

_NARROW_BIRTHS = 0.6  # this share of new spreads are close to the least, and the rest have the prior's size
_WALK = 2.0  # the standard deviation of a step in z, for where the guide's tail is too short
# With these, `_from_place` follows Cornish and Fisher's series for the log of a gamma, and yet rises everywhere.
_BEND, _BEND_SQUARED, _WIDER = 4 / 3, 0.25, 0.45


@lean_kernel
def move_factors(state: State, rng: Generator) -> int:
    """Each try is picked at random, so their sequence is as likely backwards."""
    own, now = state.fleet.factors, state.now
    own.common.dice = np.uint64(rng.random() * 2.0**53)
    own.common.level = own.values[LEVEL] = now.common.level
    own.common.old_level = own.values[OLD_LEVEL]
    fill_hazard(state.target, now, state.fleet)
    fit = _tally(state.fleet, own.values, own.parts)
    _find_places(own)
    density = _log_density(state, own.values, own.parts, fit)
    for _ in range(own.common.n_tries):
        move, chance = 0, rng.random()
        while chance > own.chances_so_far[move]:
            move += 1
        if move == len(own.chances_so_far) - 1:
            density += _move_systems(own)
            continue
        log_ratio = _propose(own, rng, move)
        if log_ratio == REFUSED:
            continue
        counts_again = move <= len(own.values) + OLD_SLOPE
        parts = own.trial_parts if counts_again else own.parts
        changes_speeds = move < own.covariates.shape[1]
        for i in range(len(parts) if counts_again else 0):
            parts[i].effect = dot(own.covariates[i], own.trial)
        own.common.are_filled &= not changes_speeds
        trial_fit = _tally(state.fleet, own.trial, parts) if counts_again else fit
        trial_density = _log_density(state, own.trial, parts, trial_fit)
        if accepts(rng, log_ratio + trial_density - density):
            density, fit = trial_density, trial_fit
            _keep(own, counts_again)
        elif changes_speeds:
            own.common.are_filled = False
    _draw_factors(own)

    now.common.level = state.trial.common.level = own.values[LEVEL]
    now.common.level_prior = state.trial.common.level_prior = level_prior(state.target, now, state.target.life)
    for p in range(len(state.fleet.effects.z)):
        state.fleet.effects.z[p] = own.values[p]
    return 0


@outlined
def _propose(own: Factors, rng: Generator, move: int) -> float:
    """A step along one direction; or after those, a spread is added or removed. Return the ratio of the proposals."""
    n_values = len(own.values)
    step = stride(rng, 1.0) if move < n_values else 0.0
    for p in range(n_values):
        own.trial[p] = own.values[p] + step * own.directions[min(move, n_values - 1), p]
    for place in (SYSTEM_SD, PART_SD):
        if own.values[place] == 0:
            own.trial[place] = 0.0
        elif own.trial[place] < LEAST_SPREAD:
            return REFUSED
    if move < n_values:
        return 0.0

    place, narrow = SYSTEM_SD + move - n_values, own.common.narrow
    spread = own.values[place]
    is_added = spread == 0
    if is_added:
        spread = LEAST_SPREAD - (narrow if rng.random() < _NARROW_BIRTHS else FACTOR_SCALE) * math.log(1 - rng.random())
    offer = _NARROW_BIRTHS * math.exp((LEAST_SPREAD - spread) / narrow) / narrow
    offer += (1 - _NARROW_BIRTHS) * math.exp((LEAST_SPREAD - spread) / FACTOR_SCALE) / FACTOR_SCALE
    own.trial[place] = spread if is_added else 0.0
    return -math.log(offer) if is_added else math.log(offer)


@inner
def _keep(own: Factors, counts_again: bool) -> None:
    for p in range(len(own.values)):
        own.values[p] = own.trial[p]
    for i in range(len(own.parts) if counts_again else 0):
        part, trial = own.parts[i], own.trial_parts[i]
        part.effect, part.known, part.old = trial.effect, trial.known, trial.old


@outlined
def _tally(fleet: Fleet, values: Floats, parts: Records) -> float:
    """With this slope, but the levels at which the move began."""
    own = fleet.factors
    fill_old(fleet, own.common.old_level, values[OLD_SLOPE])
    return tally(fleet, parts)


@outlined
def _scale(own: Factors, values: Floats, parts: Records) -> float:
    """Give the parts the failures expected at these levels. Return what those add to the failures' log hazards."""
    of_all, of_the_old = values[LEVEL] - own.common.level, values[OLD_LEVEL] - own.common.old_level
    known, old, total = math.exp(of_all), math.exp(of_all + of_the_old), 0.0
    for i in range(len(parts)):
        part = parts[i]
        part.expected = known * part.known + old * part.old
        total += part.failures * of_all + part.old_failures * of_the_old
    return total


@outlined
def _log_density(state: State, values: Floats, parts: Records, fit: float) -> float:
    own, variance, part_variance = state.fleet.factors, values[SYSTEM_SD] ** 2, values[PART_SD] ** 2
    total = fit + _scale(own, values, parts) + each.of_the_counts(parts, part_variance)
    height = each.log_gamma_height(1 / variance) if variance else -LOG_ROOT_TWO_PI
    for i in range(len(own.systems)):
        system = own.systems[i]
        its = parts[system.first : system.next]
        if system.count != 1:
            total += system.count * each.summed_out(its, variance, part_variance, own.nodes)
        elif variance:
            shape, mean = each.guide(its, variance, part_variance)
            step, slope = _from_place(system.z, shape)
            total += _at(its, math.log(mean) + step, variance, part_variance) + height + math.log(slope)
        else:
            total += each.given_the_system(its, 0.0, part_variance) + height - 0.5 * system.z**2
    state.trial.common.level = values[LEVEL]
    return (
        state.fleet.common.weight * total
        + _prior(own, values)
        + level_prior(state.target, state.trial, state.target.life)
    )


@inner
def _from_place(z: float, shape: float) -> tuple[float, float]:
    """The log of a factor over its guide's mean, and its slope in z. So z is nearly normal, whatever the shape."""
    scale = math.sqrt(shape + _WIDER) / shape
    even = z * scale
    root = math.sqrt(1 + _BEND_SQUARED * even**2)
    return even - _BEND * (root - 1) - 1 / (3 * shape), scale * (1 - _BEND * _BEND_SQUARED * even / root)


@inner
def _place_of(step: float, shape: float) -> float:
    """The inverse of that."""
    shifted, rest = step + 1 / (3 * shape) - _BEND, 1 - _BEND**2 * _BEND_SQUARED
    even = (shifted + _BEND * math.sqrt(_BEND_SQUARED * shifted**2 + rest)) / rest
    return even * shape / math.sqrt(shape + _WIDER)


@inner
def _at(parts: Records, log_factor: float, variance: float, part_variance: float) -> float:
    return each.log_gamma_density(log_factor, 1 / variance) + each.given_the_system(parts, log_factor, part_variance)


@inner
def _prior(own: Factors, values: Floats) -> float:
    """Of all but the level. A spread's is over the chance that it is zero."""
    total = -0.5 * ((values[OLD_LEVEL] / OLD_LEVEL_SD) ** 2 + (values[OLD_SLOPE] / OLD_SLOPE_SD) ** 2)
    for p in range(own.covariates.shape[1]):
        total -= 0.5 * values[p] ** 2
    for place in (SYSTEM_SD, PART_SD):
        if values[place]:
            total += own.common.log_odds + math.log(math.sqrt(2 / math.pi) / FACTOR_SCALE / FACTORS_ABOVE_LEAST)
            total -= 0.5 * (values[place] / FACTOR_SCALE) ** 2
    return total


@outlined
def _find_places(own: Factors) -> None:
    """Each system's z. Where it has no factor yet, any will do."""
    variance, part_variance = own.values[SYSTEM_SD] ** 2, own.values[PART_SD] ** 2
    for i in range(len(own.systems)):
        system = own.systems[i]
        if variance and not math.isnan(system.log_factor):
            shape, mean = each.guide(own.parts[system.first : system.next], variance, part_variance)
            system.z = _place_of(system.log_factor - math.log(mean), shape)
        else:
            system.z = normal(own.common)


@outlined
def _move_systems(own: Factors) -> float:
    """Each gets a draw from its guide, or takes a step. Return the change in `_log_density`."""
    variance, part_variance, change = own.values[SYSTEM_SD] ** 2, own.values[PART_SD] ** 2, 0.0
    _scale(own, own.values, own.parts)
    for i in range(len(own.systems) if variance else 0):
        system = own.systems[i]
        if system.count != 1:
            continue
        parts = own.parts[system.first : system.next]
        shape, mean = each.guide(parts, variance, part_variance)
        (old, old_slope), log_offers = _from_place(system.z, shape), 0.0
        if part_variance and uniform(own.common) < 0.25:
            new = old + _WALK * normal(own.common) / math.sqrt(shape)
        else:
            new = math.log(gamma(own.common, shape))
            log_offers = each.log_gamma_density(new, shape) - each.log_gamma_density(old, shape)
        centre = math.log(mean)
        gain = _at(parts, centre + new, variance, part_variance) - _at(parts, centre + old, variance, part_variance)
        if gain - log_offers + exponential(own.common) > 0:
            system.z = _place_of(new, shape)
            change += gain + math.log(_from_place(system.z, shape)[1] / old_slope)
    return change * own.common.weight


@outlined
def _draw_factors(own: Factors) -> None:
    variance, part_variance = own.values[SYSTEM_SD] ** 2, own.values[PART_SD] ** 2
    _scale(own, own.values, own.parts)
    for i in range(len(own.systems)):
        system = own.systems[i]
        parts, system.log_factor = own.parts[system.first : system.next], 0.0
        if system.count != 1 and (variance or part_variance):
            _draw_for_a_crowd(own, parts, system.count, variance, part_variance)
            continue
        if variance:
            shape, mean = each.guide(parts, variance, part_variance)
            system.log_factor = math.log(mean) + _from_place(system.z, shape)[0]
        factor = math.exp(system.log_factor) if variance else 1.0
        for p in range(len(parts)):
            parts[p].factor = factor
            if part_variance:
                shape, mean = each.part_given_the_system(parts[p], factor, part_variance)
                parts[p].factor *= mean * gamma(own.common, shape)


@outlined
def _draw_for_a_crowd(own: Factors, parts: Records, count: float, variance: float, part_variance: float) -> None:
    """Each part's mean factor among so many systems, as a gamma with the right mean and variance."""
    each.summed_out(parts, variance, part_variance, own.nodes)
    for p in range(len(parts)):
        first = second = 0.0
        for m in range(own.nodes.shape[1]):
            factor, chance, scatter = own.nodes[0, m], own.nodes[1, m], 1.0
            if part_variance:
                shape, mean = each.part_given_the_system(parts[p], factor, part_variance)
                factor, scatter = factor * mean, 1 + 1 / shape
            first += chance * factor
            second += chance * factor**2 * scatter
        parts[p].factor = first * gamma(own.common, count / max(second / first**2 - 1, 1e-12))
