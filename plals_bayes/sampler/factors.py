"""The arrays of the factors' move: where it starts, and the directions in which it steps."""

import math

import numpy as np

from plals_bayes.kernels import state
from plals_bayes.kernels.constants import FACTOR_SCALE, OLD_LEVEL_SD, OLD_SLOPE_SD
from plals_bayes.kernels.state import LEVEL, OLD_LEVEL, OLD_SLOPE, PART_SD, SYSTEM_SD, Draws, Factors, Records, filled
from plals_bayes.model import formulas
from plals_bayes.model.design import Design
from plals_bayes.model.formulas import Arrays
from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.by_part import ByPart
from plals_core.kernels.factors import NODES, PART
from plals_core.limits import GRID_PIECES

_N_OWN = -OLD_SLOPE  # the values after the effects
_TRIES, _TRIES_WHEN_LARGE, _LARGE = 10, 7, 2_000  # in a move; and past that many parts
# The shares of the tries, by trial. A direction that changes the ages has to pass over all the spells again.
_FOR_AGES, _FOR_A_VALUE, _FOR_A_SWITCH, _FOR_SYSTEMS = 1.0, 1.5, 1.5, 1.5
_CLEAR, _SELDOM = 0.15, 0.05  # a spread that never falls below the first has its switch tried that much less
_LEARNT = 0.85  # of the steps' covariance, that comes from the draws and not from the first guess


def factors_for(design: Design, free: Arrays) -> Factors:
    """They start at 1, unless the point has its own. A design that has none gets empty arrays."""
    records, given, prior = design.by_part, design.given, design.options.effect_prior
    n_values = _N_OWN + (0 if prior is None else len(prior.guess))
    common, values = filled(state.COMMON_FACTORS, 1), np.zeros(n_values)
    room = values, values.copy(), np.zeros((n_values, n_values)), np.ones(n_values + 3), np.zeros((2, len(NODES)))
    if records is None:
        nothing = filled(state.FACTOR_SYSTEM, 0), filled(PART, 0), filled(PART, 0)
        no_cells = filled(state.CELL, 0), filled(state.FAILURE, 0), np.empty(0, np.int64)
        return Factors(common[0], *nothing, *no_cells, np.empty((0, 0)), np.zeros(GRID_PIECES), *room)

    values[: n_values - _N_OWN] = free.get("effect_z", ())
    values[[SYSTEM_SD, PART_SD]] = formulas.factor_sds(np, given, free)
    values[[OLD_LEVEL, OLD_SLOPE]] = free.get("old_z", 0) * np.array([OLD_LEVEL_SD, OLD_SLOPE_SD])
    firsts, parts = records.first_parts, records.packed_parts()
    systems = filled(state.FACTOR_SYSTEM, len(firsts) - 1, first=firsts[:-1], next=firsts[1:], log_factor=np.nan)
    systems["count"], parts["effect"] = records.spells.weights, records.covariates @ values[: n_values - _N_OWN]
    if "system_z" in free:
        of_systems, of_parts = formulas.factors(np, given, free)
        systems["log_factor"], parts["factor"] = np.log(of_systems), of_systems[records.system] * of_parts

    chance = min(max(design.options.priors.factors, 1e-300), 1 - 1e-15)
    common["log_odds"], common["weight"] = math.log(chance / (1 - chance)), design.weight
    common["n_tries"], common["narrow"] = n_tries(design), min(2 * _errors(design)[SYSTEM_SD], FACTOR_SCALE)
    room[2][:], room[3][:] = directions(design, None), _chances_so_far(design, n_values, np.zeros(2, bool))
    old_times = np.zeros(GRID_PIECES) if given.old_times is None else np.array(given.old_times)
    arrays = *_cells(records, float(given.time_scale)), np.array(records.covariates, order="C"), old_times
    return Factors(common[0], systems, parts, parts.copy(), *arrays, *room)


def _cells(records: ByPart, unit: float) -> tuple[Records, Records, Ints]:
    """Those, the failures, and each spell's cell."""
    strata, spells = records.strata, records.spells
    _, firsts, cell_of = np.unique(records.part * 2 * spells.n_stages + strata, return_index=True, return_inverse=True)
    counts, rows = spells.weights[spells.system[firsts]], np.flatnonzero(spells.failed)
    cells = filled(state.CELL, len(firsts), part=records.part[firsts], stratum=strata[firsts], count=counts)
    failures = filled(state.FAILURE, len(rows), spell=rows, part=records.part[rows], stratum=strata[rows])
    failures["age"] = spells.stop[rows] / unit
    return cells, failures, cell_of


def learn(own: Factors, design: Design, draws: list[Draws]) -> None:
    """From each chain's latest draws. A spread that is clearly there is seldom tried at zero."""
    own.directions[:] = directions(design, draws)
    spreads = np.concatenate([each.of_the_fleet[len(each.level) // 3 :, 1:3] for each in draws])
    own.chances_so_far[:] = _chances_so_far(design, len(own.values), spreads.min(axis=0) > _CLEAR)


def n_tries(design: Design) -> int:
    assert design.by_part is not None
    return _TRIES if len(design.by_part.keys) < _LARGE else _TRIES_WHEN_LARGE


def _chances_so_far(design: Design, n_values: int, is_clear: Flags) -> Floats:
    """Of a step along each direction, of adding or removing each spread, and of moving the systems' factors."""
    free, steps = design.free_dims(), np.full(n_values, _FOR_AGES)
    differ = np.array(["system_sd_z" in free, "part_sd_z" in free])
    steps[OLD_SLOPE], steps[OLD_LEVEL] = np.array([_FOR_AGES, _FOR_A_VALUE]) * ("old_z" in free)
    steps[[SYSTEM_SD, PART_SD]], steps[LEVEL] = (_FOR_A_VALUE + _FOR_A_SWITCH * is_clear) * differ, _FOR_A_VALUE
    switches = _FOR_A_SWITCH * np.where(is_clear, _SELDOM, 1) * differ * (design.options.priors.factors < 1)
    shares = np.cumsum(np.r_[steps, switches, _FOR_SYSTEMS * differ[0]])
    return shares / shares[-1]


def _errors(design: Design) -> Floats:
    """A first guess at the standard errors of the values after the effects."""
    assert design.by_part is not None
    spells, weight = design.by_part.spells, design.weight
    n_old, n_systems = weight * (spells.failed & design.by_part.is_old).sum(), weight * len(spells.weights)
    errors = np.empty(_N_OWN)
    errors[[OLD_SLOPE, OLD_LEVEL]] = np.array([2, 1]) / math.sqrt(n_old + 1)
    errors[[SYSTEM_SD, PART_SD]] = 0.35 * n_systems**-0.35  # by trial
    errors[LEVEL] = math.sqrt(1 / (weight * spells.failed.sum()) + 0.1 / n_systems)
    return errors


def directions(design: Design, draws: list[Draws] | None) -> Floats:
    """Rows that are about a standard error long, by each chain's latest ``draws`` if there are any.

    A row leaves the values before its own alone, so only the first ones change the ages.
    """
    prior, errors = design.options.effect_prior, _errors(design)
    covariance = np.diag(np.r_[np.zeros(0 if prior is None else len(prior.guess)), errors] ** 2)
    if prior is not None:
        covariance[:-_N_OWN, :-_N_OWN] = prior.steps.T @ prior.steps / design.weight
    if draws is not None and len(draws[0].level) > 2 * len(covariance):
        seen = [np.c_[each.effect_z, each.of_the_fleet, each.level][len(each.level) // 3 :] for each in draws]
        covariance += _LEARNT * (np.mean([np.cov(each.T) for each in seen], axis=0) - covariance)
    is_free = np.ones(len(covariance), bool)
    is_free[[OLD_SLOPE, OLD_LEVEL]] = "old_z" in design.free_dims()
    return np.linalg.cholesky(covariance).T * is_free
