"""Rare outages, by splitting paths at each number of parts down.

Paths with none down run plainly to the horizon, and add up the hazard of a failure. Copies are taken at even steps of
that hazard and made to fail, so that they stand for all first failures. Each runs plainly until that many are no longer
down, and adds up the hazard of a further failure, and so on. The last hazard is the expected number of outages, without
bias, however rare they are. Shocks are copied apart from other failures, since they are rarer and matter more.
"""

import math
from typing import NamedTuple

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.compiled import inner, lean_kernel, outlined
from plals_core.repair.histories import Parts
from plals_core.repair.process import (
    HORIZON,
    PART,
    SHOCK,
    SYSTEM,
    Care,
    Process,
    as_fraction,
    change,
    draw_future,
    fail,
    failure_time,
    mixed,
    next_change,
)

PATHS, _COPIES = 32, 128  # in a batch: paths to the horizon, and copies of each kind at each number down
MOST_CHANGES = 200_000  # in one path
OUTAGES, BY_SHOCK, FIRSTS, SPARED, DOWNTIME, FAILURES, REPLACEMENTS, WORK = range(N_TOTALS := 8)
_OWN, _STRUCK, _EARLIER = range(3)  # why parts are down: their own failures, a shock, or from before the start
_SIEVE = np.dtype([("hazard", float), ("mark", float), ("step", float)])


class Fleet(NamedTuple):
    """The systems at time zero."""

    born: Floats  # (2, n, J): under perfect repair and under minimal
    begun: Floats  # (n, J): when each part's repair began. NaN for one that works
    renews: Flags  # (2, n, J): whether it comes back from that as new


class Case(NamedTuple):
    parts: Parts
    spreads: Floats  # (draws,): of a system's log speed about that in ``parts``
    repair_times: Floats  # (tables, knots): the draws take them in turn
    fleet: Fleet
    care: Care
    keys: np.ndarray  # (draws,): draws with one key have the same random numbers


class Room(NamedTuple):
    """Three crowds of states: those to run, their copies, and the one being run."""

    systems: np.ndarray
    parts: np.ndarray
    sieves: np.ndarray  # for own failures and for shocks
    n_copies: Ints

    @classmethod
    def of(cls, n_components: int) -> "Room":
        shape = (3, 2 * _COPIES)
        crowds = np.zeros(shape, SYSTEM), np.zeros((*shape, n_components), PART)
        return cls(*crowds, np.zeros(2, _SIEVE), np.zeros(1, np.int64))


@lean_kernel
def run_batches(case: Case, jobs: Ints, normals: Floats, room: Room, out: Floats) -> None:
    """Each job is a draw, a system, a row of ``normals`` and a batch's number. ``out`` gets the totals of each."""
    for job in range(len(jobs)):
        draw, i, totals = jobs[job, 0], jobs[job, 1], out[job]
        process, key = _process_of(case, draw), mixed(mixed(case.keys[draw], i), jobs[job, 3])
        _line_up(case, draw, i, normals[jobs[job, 2]], room)
        size, fatal = PATHS, case.care.fatal
        for level in range(fatal + 1):
            if level == fatal:
                _count_outages(room.systems[level % 2], size, totals)
            size = _split(process, level, size, mixed(key, level), room, totals)


@lean_kernel
def count_plainly(case: Case, jobs: Ints, counts: Floats, room: Room, out: Floats) -> None:
    """Each job is a draw and a repeat's number. ``out`` gets the whole fleet's outages and failures in each."""
    system, parts = room.systems[0, 0], room.parts[0, 0]
    for job in range(len(jobs)):
        draw = jobs[job, 0]
        process, key = _process_of(case, draw), mixed(case.keys[draw], jobs[job, 1])
        for i in range(len(counts)):
            for alike in range(int(counts[i])):
                _begin(case, draw, i, system, parts)
                draw_future(process, system, parts, mixed(mixed(key, i), alike))
                out[job, 0] -= system.outages
                who = 0
                while who != HORIZON:
                    time, who = next_change(process, system, parts)
                    change(process, system, parts, time, who)
                out[job, 0] += system.outages
                out[job, 1] += system.failures


@inner
def _process_of(case: Case, draw: int) -> Process:
    model, repair_times = case.parts, case.repair_times[draw % len(case.repair_times)]
    return Process(
        model.edges[draw], model.rates[draw], model.minimal[draw], model.shocks[draw], repair_times, case.care
    )


@outlined
def _begin(case: Case, draw: int, i: int, system: np.void, parts: np.ndarray) -> None:
    fleet, kind, n_down = case.fleet, int(case.parts.minimal[draw]), 0
    for p in range(len(parts)):
        part = parts[p]
        part.born, part.begun, part.renews = fleet.born[kind, i, p], fleet.begun[i, p], fleet.renews[kind, i, p]
        part.works = math.isnan(part.begun)
        n_down += not part.works
    system["now"], system["speed"], system["cause"] = 0.0, case.parts.speeds[draw, i], _EARLIER
    system["n_down"], system["outages"] = n_down, n_down >= case.care.fatal
    system["failures"] = system["replacements"] = 0


@inner
def _line_up(case: Case, draw: int, i: int, normals: Floats, room: Room) -> None:
    """Fast systems have most of the outages, so more of them are run, each with less weight."""
    spread = case.spreads[draw]
    shift = min(3 * spread, 1.5)
    for path in range(PATHS):
        system = room.systems[0, path]
        _begin(case, draw, i, system, room.parts[0, path])
        system.speed *= math.exp(spread * (normals[path] + shift))
        system.weight = math.exp(-shift * normals[path] - shift**2 / 2) / PATHS


@inner
def _count_outages(systems: np.ndarray, size: int, totals: Floats) -> None:
    for row in range(size):
        system = systems[row]
        if system.cause != _EARLIER:
            totals[OUTAGES] += system.weight
            totals[BY_SHOCK] += system.weight * (system.cause == _STRUCK)
            totals[FIRSTS] += system.weight * (system.outages == 1)


@inner
def _split(process: Process, level: int, size: int, key: np.uint64, room: Room, totals: Floats) -> int:
    """Run a crowd once to add up its hazard, and again to copy it at even steps of that. Return how many copies."""
    room.n_copies[0] = 0
    for is_copying in range(1 if level == process.care.fatal else 2):
        for kind in range(2):
            sieve = room.sieves[kind]
            sieve.step = sieve.hazard / _COPIES if is_copying and sieve.hazard > 0 else math.inf
            sieve.hazard, sieve.mark = 0.0, sieve.step * as_fraction(mixed(key, kind))
        for row in range(size):
            _copy(room, level % 2, row, 2, 0)
            system, parts = room.systems[2, 0], room.parts[2, 0]
            draw_future(process, system, parts, mixed(key, 2 + row))
            start = system.now
            n_changes, failures = _follow(process, level, room)
            if is_copying:
                continue
            totals[WORK] += n_changes * len(parts) if n_changes < MOST_CHANGES else math.inf
            if level == process.care.fatal:
                totals[DOWNTIME] += system.weight * (system.now - start)
            if level == 0:
                totals[SPARED] += system.weight * (system.outages == 0)
                totals[FAILURES] += system.weight * failures
                totals[REPLACEMENTS] += system.weight * system.replacements
            if n_changes == MOST_CHANGES:
                return 0
    return room.n_copies[0]


@outlined
def _follow(process: Process, level: int, room: Room) -> tuple[int, float]:
    """Until fewer than ``level`` are down. Return the number of changes, and the hazard of all the parts' failures."""
    system, parts = room.systems[2, 0], room.parts[2, 0]
    own, struck = room.sieves[0], room.sieves[1]
    if system.n_down > level:  # it is already past this level, and goes on as it is
        sieve = room.sieves[int(system.cause == _STRUCK)]
        sieve.hazard += system.weight
        while sieve.mark < sieve.hazard:
            _take(room, level, sieve)

    n_changes, failures, who = 0, 0.0, 0
    while who != HORIZON and system.n_down >= level and n_changes < MOST_CHANGES:
        time, who = next_change(process, system, parts)
        shocks = process.shock_rate * (time - system.now)
        failures += shocks * (len(parts) - system.n_down)
        for p in range(len(parts)):
            failures += parts[p].used
        if system.n_down == level:
            for p in range(len(parts)):
                own.hazard += system.weight * parts[p].used
                while own.mark < own.hazard:
                    borne = parts[p].used - (own.hazard - own.mark) / system.weight
                    when = min(max(failure_time(process, system, parts[p], borne), system.now), time)
                    _make_fail(process, room, level, _take(room, level, own), when, p)
            struck.hazard += system.weight * shocks
            while struck.mark < struck.hazard:
                when = time - (struck.hazard - struck.mark) / (system.weight * process.shock_rate)
                _make_fail(process, room, level, _take(room, level, struck), when, SHOCK)
        change(process, system, parts, time, who)
        n_changes += 1
    return n_changes, failures


@inner
def _take(room: Room, level: int, sieve: np.void) -> int:
    """Copy the state that is being run, and return the copy's row."""
    row = min(room.n_copies[0], 2 * _COPIES - 1)
    room.n_copies[0] = row + 1
    _copy(room, 2, 0, 1 - level % 2, row)
    room.systems[1 - level % 2, row].weight = sieve["step"]
    sieve["mark"] += sieve["step"]
    return row


@inner
def _make_fail(process: Process, room: Room, level: int, row: int, when: float, who: int) -> None:
    copy = room.systems[1 - level % 2, row]
    copy.now, copy.cause = when, _STRUCK if who == SHOCK else _OWN
    fail(process, copy, room.parts[1 - level % 2, row], who)


@inner
def _copy(room: Room, crowd: int, row: int, to_crowd: int, to_row: int) -> None:
    room.systems[to_crowd, to_row] = room.systems[crowd, row]
    for p in range(room.parts.shape[2]):
        room.parts[to_crowd, to_row, p] = room.parts[crowd, row, p]
