"""A log that is followed by part: from each part's own exposure to the failures expected of it, and to the two tables.

A factor only weighs that exposure. So the spells are counted again only when an effect changes the parts' speeds.
"""

import math

from numpy.random import Generator

from plals_bayes.kernels.metropolis import copy_point, work_out_all
from plals_bayes.kernels.state import OLD_LEVEL, OLD_SLOPE, Fleet, Record, Records, State
from plals_core.arrays import Floats
from plals_core.compiled import lean_kernel, outlined, unordered
from plals_core.kernels.speeds import EDGE, LOG_RATE, RATE, USED
from plals_core.kernels.tally import EVENTS, EXPOSURE, piece_of
from plals_core.limits import GRID_PIECES

_LAST = GRID_PIECES - 1


@outlined
def fill_old(fleet: Fleet, old_level: float, slope: float) -> None:
    """The old parts' strata, after `fill_hazard` has filled the others."""
    n_known = len(fleet.hazard) // 2
    for j in range(n_known):
        rows = fleet.hazard[n_known + j]
        for k in range(GRID_PIECES):
            rows[LOG_RATE, k] = fleet.log_levels[j] + old_level + slope * fleet.factors.old_times[k]
            rows[RATE, k] = math.exp(rows[LOG_RATE, k])
        for k in range(1, GRID_PIECES):
            rows[USED, k] = rows[USED, k - 1] + rows[RATE, k - 1] * (rows[EDGE, k] - rows[EDGE, k - 1])


@outlined
def _fill(fleet: Fleet, parts: Records) -> None:
    own = fleet.factors
    for c in range(len(own.cells)):
        for k in range(GRID_PIECES):
            own.cells[c].exposure[k] = 0.0
    for i in range(len(parts)):
        speed = math.exp(parts[i].effect)
        for row in range(parts[i].first, parts[i].next):
            spell, cell = fleet.spells[row], own.cells[own.cell_of[row]]
            edges, begin, stop = fleet.hazard[cell.stratum, EDGE], spell.begin * speed, spell.stop * speed
            for k in range(_LAST):
                cell.exposure[k] += spell.at_risk * max(min(stop, edges[k + 1]) - max(begin, edges[k]), 0.0)
            cell.exposure[_LAST] += spell.at_risk * max(stop - max(begin, edges[_LAST]), 0.0)
    for f in range(len(own.failures)):
        failure = own.failures[f]
        age = failure.age * math.exp(parts[failure.part].effect)
        failure.piece = piece_of(fleet.hazard[failure.stratum, EDGE], age)
    own.common.are_filled = True


@outlined
def tally(fleet: Fleet, parts: Records) -> float:
    """Give the parts their failures, seen and expected. Return the sum of the log hazards at those failures."""
    own, n_known, fit = fleet.factors, len(fleet.hazard) // 2, 0.0
    if not own.common.are_filled:
        _fill(fleet, parts)
    for i in range(len(parts)):
        parts[i].failures = parts[i].old_failures = parts[i].known = parts[i].old = 0.0
    for c in range(len(own.cells)):
        cell = own.cells[c]
        expected = _expected(cell, fleet.hazard[cell.stratum, RATE])
        parts[cell.part].known += expected * (cell.stratum < n_known)
        parts[cell.part].old += expected * (cell.stratum >= n_known)
    for f in range(len(own.failures)):
        failure = own.failures[f]
        part, failed = parts[failure.part], fleet.spells[failure.spell].failed  # unless a shock has taken it
        part.failures += failed
        part.old_failures += failed * (failure.stratum >= n_known)
        fit += failed * (fleet.hazard[failure.stratum, LOG_RATE, failure.piece] + part.effect)
    for i in range(len(parts)):
        parts[i].expected = parts[i].known + parts[i].old
    return fit


@unordered
def _expected(cell: Record, rates: Floats) -> float:
    total = 0.0
    for k in range(GRID_PIECES):
        total += cell.exposure[k] * rates[k]
    return total


@lean_kernel
def recount(state: State, rng: Generator) -> int:
    """Give the target the tables for the present factors and effects. The old parts have one hazard in a stratum."""
    target, fleet, own, n_known = state.target, state.fleet, state.fleet.factors, len(state.target.stages)
    if not own.common.are_filled:
        _fill(fleet, own.parts)
    sums, beyond_tables = fleet.sums, 0.0
    sums[:] = 0.0
    for c in range(len(own.cells)):
        cell, exposure = own.cells[c], sums[EXPOSURE, own.cells[c].stratum]
        weight = cell.count * own.parts[cell.part].factor
        for k in range(GRID_PIECES):
            exposure[k] += weight * cell.exposure[k]
    last, log_factor = -1, 0.0
    for f in range(len(own.failures)):
        failure = own.failures[f]
        if failure.part != last:
            last, log_factor = failure.part, math.log(own.parts[failure.part].factor) + own.parts[failure.part].effect
        sums[EVENTS, failure.stratum, failure.piece] += fleet.spells[failure.spell].failed
        beyond_tables += fleet.spells[failure.spell].failed * log_factor
    beyond_tables *= fleet.common.weight

    target.common.failures = 0.0
    for j in range(n_known):
        stage = target.stages[j]
        stage.failures = stage.old_expected = 0.0
        for k in range(GRID_PIECES):
            old_events = stage.weight * sums[EVENTS, n_known + j, k]
            log_shape = own.values[OLD_LEVEL] + own.values[OLD_SLOPE] * own.old_times[k]
            stage.events[k], stage.exposure[k] = stage.weight * sums[EVENTS, j, k], stage.weight * sums[EXPOSURE, j, k]
            stage.failures += stage.events[k] + old_events
            stage.old_expected += stage.weight * sums[EXPOSURE, n_known + j, k] * math.exp(log_shape)
            beyond_tables += old_events * log_shape
        target.common.failures += stage.failures
    fleet.common.beyond_tables, fleet.common.counted = beyond_tables, True
    work_out_all(target, state.trial)
    copy_point(state.trial, state.now)
    return 0
