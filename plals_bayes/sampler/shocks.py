"""The moves of the common cause.

Each ending of a record is either *struck* by a shock, or the system's own. A struck one is cut from its record, and so
from the tables. The rate moves with that choice summed out, and then each ending chooses afresh.
In a repair log, the failures that began each outage are such an ending.

A shock hides the ages of failures that were found at an inspection. Before each choice, a struck ending therefore gets
such ages evenly at random, and its odds allow for that (Carlin and Chib 1995).
"""

import math

from numpy.random import Generator

from plals_bayes.model.formulas import SHOCK_TAIL
from plals_bayes.sampler.metropolis import accepts, stride
from plals_bayes.sampler.state import Fleet, Record, Target
from plals_core.arrays import Floats
from plals_core.compiled import inner, outlined
from plals_core.data.spells import BEGIN, FAILED, STOP
from plals_core.model.by_system import at_speeds

_LARGEST_LOG = 300.0  # of odds that count as certain


@outlined
def move_shocks(target: Target, fleet: Fleet, rng: Generator) -> None:
    """``fleet.hazard`` is up to date."""
    for e in range(len(fleet.shocks.endings)):
        _weigh(fleet, e, rng)
    common = fleet.shocks.common
    density = log_density(fleet, common.rate)
    for _ in range(common.n_tries):
        rate, log_ratio = _propose(common, rng)
        trial_density = log_density(fleet, rate)
        if accepts(rng, log_ratio + trial_density - density):
            common.rate, density = rate, trial_density
    common.n_struck = common.beyond_tables = 0.0
    for e in range(len(fleet.shocks.endings)):
        _choose(target, fleet, e, rng)


@inner
def _propose(common: Record, rng: Generator) -> tuple[float, float]:
    """A rate, and the log ratio of the proposals. A new one is of the size that no joint failure would leave."""
    mean = 1 / (common.watched + SHOCK_TAIL / common.scale)
    if rng.random() < 0.5:
        log_factor = stride(rng, common.error)
        return common.rate * math.exp(log_factor), log_factor
    if common.rate > 0:
        return 0.0, -math.log(mean) - common.rate / mean
    rate = -mean * math.log(1 - rng.random())
    return rate, math.log(mean) + rate / mean


@outlined
def log_density(fleet: Fleet, rate: float) -> float:
    """The prior and the likelihood of a rate, over those of zero."""
    if rate == 0:
        return 0.0
    total = 0.0
    for ending in fleet.shocks.endings:
        total += ending.count * math.log1p(_shock_chance(ending, rate) * ending.odds)
    return total - rate * fleet.shocks.common.watched + rate_prior(fleet.shocks.common, rate)


@inner
def rate_prior(common: Record, rate: float) -> float:
    """Its log density, over the chance that it is zero."""
    if rate == 0:
        return 0.0
    return common.log_odds + math.log(SHOCK_TAIL / common.scale) - (SHOCK_TAIL + 1) * math.log1p(rate / common.scale)


@inner
def _shock_chance(ending: Record, rate: float) -> float:
    """As in `Endings.shock_chances`."""
    return math.expm1(min(rate * ending.window, _LARGEST_LOG)) if ending.window > 0 else rate


@inner
def _weigh(fleet: Fleet, e: int, rng: Generator) -> None:
    """Work out the odds that an ending is struck, but for the chance of the shock."""
    ending, spells, log_speed = fleet.shocks.endings[e], fleet.shocks.spells[e], 0.0
    if ending.system >= 0:
        log_speed = fleet.systems[ending.system].effect + fleet.systems[ending.system].own
    if ending.window > 0:
        _take_hidden_ages(ending, fleet.records[ending.system], spells, rng)
    at_speeds(spells, fleet.hazard, log_speed, 0.0, 0.0, 0.0, fleet.nodes, 1)
    ending.odds = math.exp(min(-ending.log_volume - fleet.nodes[0], _LARGEST_LOG))


@inner
def _take_hidden_ages(ending: Record, record: Floats, spells: Floats, rng: Generator) -> None:
    age = spells[ending.first, BEGIN]
    until = age + ending.window
    for j in range(ending.first, ending.last + 1):
        spells[j, BEGIN] = age
        if ending.n_struck:  # the earliest of the even ages that are left
            age += (until - age) * (1 - rng.random() ** (1 / (ending.last + 1 - j)))
        else:
            age = record[j, STOP]
        spells[j, STOP] = age


@inner
def _choose(target: Target, fleet: Fleet, e: int, rng: Generator) -> None:
    ending, common = fleet.shocks.endings[e], fleet.shocks.common
    chance, was_struck = _shock_chance(ending, common.rate), ending.n_struck > 0
    odds = chance * ending.odds
    ending.n_struck = 0.0
    if odds > 0:  # a record of its own is struck whole or not at all; a count need not be a whole number
        n_choosing = 1 if ending.system >= 0 else max(int(ending.count + 0.5), 1)
        ending.n_struck = ending.count * rng.binomial(n_choosing, odds / (1 + odds)) / n_choosing
    if ending.n_struck:
        common.n_struck += ending.n_struck
        common.beyond_tables += ending.n_struck * (math.log(chance) - ending.log_volume)
        for j in range(ending.first, ending.last + 1):  # the likelihood's constant has these failures too
            common.beyond_tables -= ending.n_struck * math.log(target.stages[j].at_risk)
    if ending.system >= 0 and was_struck != (ending.n_struck > 0):
        _write(ending, fleet.shocks.spells[e], fleet.records[ending.system, ending.offset :])


@inner
def _write(ending: Record, spells: Floats, record: Floats) -> None:
    """Put an ending in its record, or cut it out if it is struck."""
    kept = 0.0 if ending.n_struck else 1.0
    record[ending.first, STOP] = spells[ending.first, BEGIN if ending.n_struck else STOP]
    record[ending.first, FAILED] = kept * spells[ending.first, FAILED]
    for j in range(ending.first + 1, ending.last + 1):
        for part in range(3):
            record[j, part] = kept * spells[j, part]
