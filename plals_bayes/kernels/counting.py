"""From the records to the two tables, for the speeds that the systems now have."""

import math

from numpy.random import Generator

from plals_bayes.kernels.metropolis import copy_point, work_out_all
from plals_bayes.kernels.state import Fleet, Point, Records, State, Target, record_of
from plals_core.arrays import Floats
from plals_core.compiled import inner, lean_kernel, outlined, pasted
from plals_core.kernels.speeds import EDGE, LOG_RATE, RATE, REACH, USED, n_nodes, over_speeds
from plals_core.kernels.tally import EVENTS, EXPOSURE, add_spell, close
from plals_core.limits import GRID_PIECES

GROUP_STEP = 0.4  # between the speeds that a group's systems may have, in standard deviations


@outlined
def fill_hazard(target: Target, point: Point, fleet: Fleet) -> None:
    """A part's hazard in each stage, in the form that a record's likelihood takes."""
    for j in range(len(target.stages)):
        rows = fleet.hazard[j]
        level = fleet.log_levels[j] = point.common.level + point.loads[j].log_gamma
        for k in range(GRID_PIECES):
            rows[LOG_RATE, k] = level + point.stages[j].log_shape[k]
            rows[RATE, k] = math.exp(rows[LOG_RATE, k])
        for k in range(1, GRID_PIECES):
            rows[USED, k] = rows[USED, k - 1] + rows[RATE, k - 1] * (rows[EDGE, k] - rows[EDGE, k - 1])


@outlined
def whole_chance(fleet: Fleet, record: Records, effect: float, spread: float) -> float:
    """A record's log chance, summed over the speeds that a group may have. ``fleet.nodes`` gets their shares."""
    return over_speeds(record, fleet.hazard, effect, spread, -REACH, GROUP_STEP, fleet.nodes)


@lean_kernel
def recount(state: State, rng: Generator) -> int:
    """Give the target the tables for the present speeds, effects and hidden ages."""
    target, now, trial, fleet = state.target, state.now, state.trial, state.fleet
    if now.common.spread == 0 and len(fleet.alike):
        if fleet.shocks.common.n_struck:
            _take_out_the_struck(target, fleet)
            _set_tables(target, fleet.sums)
        else:
            _set_tables(target, fleet.alike)
        fleet.common.beyond_tables = 0.0
    else:
        fill_hazard(target, now, fleet)
        count_systems(target, fleet, now.common.spread)
        _count_groups(target, fleet, rng, now.common.spread)
        close_sums(fleet)
        _set_tables(target, fleet.sums)
    fleet.common.counted = True
    work_out_all(target, trial)
    copy_point(trial, now)
    return 0


@outlined
def _take_out_the_struck(target: Target, fleet: Fleet) -> None:
    """Make the sums the fixed tables, without the endings that shocks made."""
    sums = fleet.sums
    sums[:] = 0.0
    for e in range(len(fleet.shocks.endings)):
        ending = fleet.shocks.endings[e]
        for k in range(ending.first, ending.next if ending.n_struck else 0):
            spell = fleet.shocks.spells[k]
            count = ending.n_struck / fleet.common.weight * target.stages[spell.stratum].weight
            _add_spell(fleet, spell.stratum, spell.begin, spell.stop, count * spell.failed, count * spell.at_risk)
    close_sums(fleet)
    for table in (EVENTS, EXPOSURE):
        for j in range(sums.shape[1]):
            for k in range(GRID_PIECES):
                sums[table, j, k] = max(fleet.alike[table, j, k] - sums[table, j, k], 0.0)


@inner
def _set_tables(target: Target, tables: Floats) -> None:
    target.common.failures = 0.0
    for j in range(len(target.stages)):
        stage = target.stages[j]
        stage.failures = 0.0
        for k in range(GRID_PIECES):
            stage.events[k] = tables[EVENTS, j, k]
            stage.exposure[k] = tables[EXPOSURE, j, k]
            stage.failures += stage.events[k]
        target.common.failures += stage.failures


@outlined
def count_systems(target: Target, fleet: Fleet, spread: float) -> None:
    """Start the sums anew, with the systems that have a speed of their own."""
    fleet.sums[:] = 0.0
    fleet.entries.sums[:] = 0.0
    fleet.common.beyond_tables = 0.0
    for i in range(fleet.common.n_single):
        _add(target, fleet, i, fleet.systems[i].own, fleet.systems[i].count, spread)


@outlined
def close_sums(fleet: Fleet) -> None:
    close(fleet.sums, fleet.hazard[:, EDGE])
    close(fleet.entries.sums, fleet.hazard[:1, EDGE])


@outlined
def _count_groups(target: Target, fleet: Fleet, rng: Generator, spread: float) -> None:
    for i in range(fleet.common.n_single, len(fleet.systems)):
        if spread == 0:
            _add(target, fleet, i, 0.0, fleet.systems[i].count, spread)
        else:
            _deal_out(target, fleet, rng, i, spread)


@pasted
def _deal_out(target: Target, fleet: Fleet, rng: Generator, i: int, spread: float) -> None:
    """A group's systems take speeds at random, by how likely each is to have lasted as they did."""
    group = fleet.systems[i]
    whole_chance(fleet, record_of(fleet, i), group.effect, spread)
    left = max(int(group.count + 0.5), 1)
    each = group.count / left  # the count of a sampled record need not be whole
    chance_left = 1.0
    for m in range(n_nodes(spread, -REACH, GROUP_STEP)):
        dealt = rng.binomial(left, fleet.nodes[m] / max(chance_left, fleet.nodes[m], 1e-300))
        if dealt:
            _add(target, fleet, i, spread * (m * GROUP_STEP - REACH), dealt * each, spread)
        left -= dealt
        chance_left -= fleet.nodes[m]
        if left == 0:
            break


@outlined
def _add(target: Target, fleet: Fleet, i: int, own: float, count: float, spread: float) -> None:
    """So many systems with one record, and one speed."""
    system = fleet.systems[i]
    log_speed, beyond_tables = system.effect + own, 0.0
    speed = math.exp(log_speed)
    for row in range(system.first, system.next):
        spell = fleet.spells[row]
        begin, weight = spell.begin * speed, count * target.stages[spell.stratum].weight
        if row == system.first and system.entry > 0:
            begin = system.entry * speed
            add_spell(fleet.entries.sums, fleet.hazard[0, EDGE], 0, 0.0, begin, 0.0, count * spell.at_risk)
        _add_spell(fleet, spell.stratum, begin, spell.stop * speed, weight * spell.failed, weight * spell.at_risk)
        beyond_tables += spell.failed * weight * log_speed  # a density in time, where the tables' is in own time
    if spread > 0:
        beyond_tables -= count * fleet.common.weight * 0.5 * (own / spread) ** 2
    fleet.common.beyond_tables += beyond_tables


@inner
def _add_spell(fleet: Fleet, stratum: int, begin: float, stop: float, failures: float, at_risk: float) -> None:
    add_spell(fleet.sums, fleet.hazard[stratum, EDGE], stratum, begin, stop, failures, at_risk)
