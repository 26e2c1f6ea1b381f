"""The moves of the common cause.

Each ending of a record is either *struck* by a shock, or the system's own. A struck one is cut from its record, and so
from the tables. The rate moves with that choice summed out, and then each ending chooses afresh.
In a repair log, the failures that began each outage are such an ending.

A shock hides the ages of failures that were found at an inspection. Before each choice, a struck ending therefore gets
such ages evenly at random, and its odds allow for that (Carlin and Chib 1995).
"""

import math

from numpy.random import Generator

from plals_bayes.kernels.cells import fill_old
from plals_bayes.kernels.constants import SHOCK_TAIL
from plals_bayes.kernels.counting import fill_hazard
from plals_bayes.kernels.metropolis import accepts, stride
from plals_bayes.kernels.state import OLD_LEVEL, OLD_SLOPE, Fleet, Record, State
from plals_core.compiled import inner, lean_kernel, outlined
from plals_core.kernels.factors import used_and_log_rate
from plals_core.kernels.speeds import at_speeds

_LARGEST_LOG = 300.0  # of odds that count as certain


@lean_kernel
def move_shocks(state: State, rng: Generator) -> int:
    fleet = state.fleet
    fill_hazard(state.target, state.now, fleet)
    if len(fleet.factors.parts):
        fill_old(fleet, fleet.factors.values[OLD_LEVEL], fleet.factors.values[OLD_SLOPE])
    for e in range(len(fleet.shocks.endings)):
        if len(fleet.factors.parts):
            _weigh_by_part(fleet, fleet.shocks.endings[e])
        else:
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
        _choose(fleet, e, rng)
    return 0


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
    """The density of a shock there, or its chance in a window, over the chance of none."""
    return math.expm1(min(rate * ending.window, _LARGEST_LOG)) if ending.window > 0 else rate


@inner
def _weigh(fleet: Fleet, e: int, rng: Generator) -> None:
    """Work out the odds that an ending is struck, but for the chance of the shock."""
    ending, log_speed = fleet.shocks.endings[e], 0.0
    if ending.system >= 0:
        log_speed = fleet.systems[ending.system].effect + fleet.systems[ending.system].own
    if ending.window > 0:
        _take_hidden_ages(ending, fleet, rng)
    at_speeds(fleet.shocks.spells[ending.first : ending.next], fleet.hazard, log_speed, 0.0, 0.0, 0.0, fleet.nodes, 1)
    ending.odds = math.exp(min(-ending.log_volume - fleet.nodes[0], _LARGEST_LOG))


@inner
def _weigh_by_part(fleet: Fleet, ending: Record) -> None:
    """The same in a log, where each of the parts has its own speed and factor. Their failures take no time."""
    log_density = ending.log_volume
    for k in range(ending.first, ending.next):
        cell = fleet.factors.cells[fleet.factors.cell_of[fleet.shocks.places[k]]]
        part, hazard = fleet.factors.parts[cell.part], fleet.hazard[cell.stratum]
        log_density += used_and_log_rate(hazard, fleet.shocks.spells[k].stop * math.exp(part.effect))[1]
        log_density += part.effect + math.log(part.factor)
    ending.odds = math.exp(min(-log_density, _LARGEST_LOG))


@inner
def _take_hidden_ages(ending: Record, fleet: Fleet, rng: Generator) -> None:
    age = fleet.shocks.spells[ending.first].begin
    until = age + ending.window
    for k in range(ending.first, ending.next):
        spell = fleet.shocks.spells[k]
        spell.begin = age
        if ending.n_struck:  # the earliest of the even ages that are left
            age += (until - age) * (1 - rng.random() ** (1 / (ending.next - k)))
        else:
            age = fleet.spells[fleet.shocks.places[k]].stop
        spell.stop = age


@inner
def _choose(fleet: Fleet, e: int, rng: Generator) -> None:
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
        for k in range(ending.first, ending.next):  # the likelihood's constant has these failures too
            common.beyond_tables -= ending.n_struck * fleet.shocks.spells[k].log_at_risk
    if ending.system >= 0 and was_struck != (ending.n_struck > 0):
        _write(ending, fleet)


@inner
def _write(ending: Record, fleet: Fleet) -> None:
    """Put an ending in its record, or cut it out if it is struck."""
    kept = 0.0 if ending.n_struck else 1.0
    for k in range(ending.first, ending.next):
        cut, spell = fleet.shocks.spells[k], fleet.spells[fleet.shocks.places[k]]
        spell.failed = kept * cut.failed
        if cut.stratum == ending.stratum:
            spell.stop = cut.begin if ending.n_struck else cut.stop
        else:
            spell.begin, spell.stop = kept * cut.begin, kept * cut.stop
