"""Rare outages, by splitting paths at each number of parts down that is rare.

A few scouts find how many are commonly down. Paths then run plainly to the horizon, and add up the hazard of a failure
while that many are. Copies are taken at even steps of that hazard and made to fail, so that they stand for all such
failures. Each runs until fewer are down again, and adds up the hazard of a further failure, and so on. The copies that
are outages give their expected number, without bias, however rare they are. A shock's copies are outages at once.
A call has its chance of a failure in the place of a hazard. A planned stop has neither, so a path that it
takes past that number is copied by its weight.
"""

import math
from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats
from plals_core.compiled import inner, lean_kernel, outlined, pasted
from plals_core.kernels.cases import CALL, HORIZON, PART, SHOCK, SYSTEM, Case
from plals_core.kernels.dice import as_fraction, mixed
from plals_core.kernels.references import refer
from plals_core.kernels.service import (
    WORK_OF_A_HAZARD,
    begin,
    blame,
    change,
    clear_tallies,
    draw_future,
    fail,
    failure_time,
    hazard_until,
    key_of,
    mode_of_a_shock,
    n_modes,
    next_change,
)

OUTAGES, BY_SHOCK, FIRSTS, SPARED, DOWNTIME, FAILURES, REPLACEMENTS, PLANNED_OUTAGES, WORK = range(N_TOTALS := 9)
# Where there are several causes, the totals go on with the outages in which each has a part.
_COPIES = 4  # for each path of a batch, at each number down
_PATHS_FOR_A_SCOUT = 16
_SLIGHT = 1e-4  # of the outages found so far. Copies that would weigh less are fewer instead, which adds no bias
_RUN, _OWN, _STRUCK, _RUNNING = range(4)  # the crowds: those to run, their two kinds of copy, and the one being run
_BEGINNING = 1 << 40  # the place of that in a batch's random numbers
_WORDS_OF_A_PART = PART.itemsize // 8
_CROWD = np.dtype([("size", np.int64), ("hazard", float), ("mark", float), ("step", float)])


class Room(NamedTuple):
    systems: np.ndarray
    parts: np.ndarray
    system_words: np.ndarray  # the same memory. Numba would copy a record one byte at a time
    part_words: np.ndarray
    crowds: np.ndarray
    n_modes: int
    least_weight: float  # of a copy: figures far below this come out as zero

    @classmethod
    def of(cls, n_paths: int, n_components: int, n_modes: int, least_weight: float) -> "Room":
        shape = (_RUNNING + 1, _COPIES * n_paths + 1)
        systems, parts = np.empty(shape, SYSTEM), np.empty((*shape, n_components * n_modes), PART)
        words = systems.view(np.uint64).reshape(*shape, -1), parts.view(np.uint64).reshape(*shape, -1)
        return cls(systems, parts, *words, np.zeros(shape[0], _CROWD), n_modes, least_weight)


@lean_kernel
def run_batches(whole: Case, jobs: np.ndarray, speeds: Floats, weights: Floats, whole_room: Room, out: Floats) -> None:
    """Each job is a batch, whose paths have a row of ``speeds`` and of ``weights``. ``out`` gets its totals."""
    case, room, n_paths = refer(whole), refer(whole_room), speeds.shape[1]
    for j in range(len(jobs)):
        key, totals, row = key_of(case, jobs[j]), out[j], case.fleet.rows[jobs[j].row]
        for path in range(n_paths):
            own = mixed(mixed(key, _BEGINNING), path)
            begin(case, jobs[j], own, speeds[j, path], room.systems[_RUN, path], room.parts[_RUN, path])
            room.systems[_RUN, path].weight = weights[j, path]
        room.crowds[_RUN].size, room.crowds[_STRUCK].step = n_paths, 0.0

        fewest = 0  # down, for a path to go on
        for level in range(_common_level(case, room, mixed(key, -1), totals), row.fatal):
            _split(case, room, fewest, level, mixed(key, level), totals)
            fewest = level + 1
            _finish(case, room, _STRUCK, fewest, mixed(key, -2 - level), totals)
            room.crowds[_RUN].size = room.crowds[_OWN].size
            for row in range(room.crowds[_RUN].size):
                _copy(room, _OWN, row, _RUN, row)
        _finish(case, room, _RUN, fewest, mixed(key, fewest), totals)


@outlined
def _common_level(case: Case, room: Room, key: np.uint64, totals: Floats) -> int:
    """The most parts down that every scout went past. They have the middle path's speed."""
    level = room.systems[_RUN, 0].fatal - 1
    for scout in range(room.crowds[_RUN].size // _PATHS_FOR_A_SCOUT + 2):
        _start(case, room, _RUN, room.crowds[_RUN].size // 2, mixed(key, scout))
        system, parts = room.systems[_RUNNING, 0], _parts(room)
        most, who = system.n_down, 0
        while level > 0 and most <= level and who != HORIZON and _has_time(case, system, totals):
            time, who = next_change(case, system, parts)
            change(case, system, parts, time, who)
            most = max(most, system.n_down)
        level = max(min(level, most - 1), 0)
        totals[WORK] += system.work
    return level


@outlined
def _split(case: Case, room: Room, fewest: int, level: int, key: np.uint64, totals: Floats) -> None:
    """Run the crowd once to add up its hazards, and again to copy it at even steps of those."""
    own, struck, n_copies = room.crowds[_OWN], room.crowds[_STRUCK], room.systems.shape[1] - 1
    least_struck = max(struck.step, room.least_weight)  # as at the levels below, where nearly all shocks come
    for is_copying in range(2):
        least_own = max(_SLIGHT * (totals[OUTAGES] + struck.hazard), room.least_weight)
        own.step = max(own.hazard / n_copies, least_own) if is_copying else math.inf
        struck.step = max(struck.hazard / n_copies, least_struck) if is_copying else math.inf
        for crowd in (_OWN, _STRUCK):
            sieve = room.crowds[crowd]
            sieve.size, sieve.hazard, sieve.mark = 0, 0.0, sieve.step * as_fraction(mixed(key, -crowd))
        for row in range(room.crowds[_RUN].size):
            _start(case, room, _RUN, row, mixed(key, row))
            failures = _follow(case, room, fewest, level, totals)
            system = room.systems[_RUNNING, 0]
            totals[WORK] += system.work
            if is_copying:
                continue
            totals[FAILURES] += system.weight * failures
            if fewest == 0:
                totals[SPARED] += system.weight * (not system.has_been_down)
                totals[REPLACEMENTS] += system.weight * system.replacements
                totals[PLANNED_OUTAGES] += system.weight * system.planned_outages


@outlined
def _follow(case: Case, room: Room, fewest: int, level: int, totals: Floats) -> float:
    """Run one path while ``fewest`` or more are down. Return its failures, but for those that its copies stand for."""
    system, parts, own = room.systems[_RUNNING, 0], _parts(room), room.crowds[_OWN]
    if system.n_down > level:  # it began past this level, and goes on as it is
        own.hazard += system.weight
        while own.mark < own.hazard:
            _take(room, _OWN)

    failures, who = 0.0, 0
    while who != HORIZON and system.n_down >= fewest and _has_time(case, system, totals):
        time, who = next_change(case, system, parts)
        n_down, earlier, had_outage = system.n_down, system.failures, system.has_been_down
        if n_down <= level:
            failures += _sift_shocks(case, room, time) * (system.size - n_down)
        if n_down == level:
            failures += _sift_a_call(case, room) if who == CALL else _sift_failures(case, room, time)
        change(case, system, parts, time, who)
        if n_down < level and who != SHOCK:
            failures += system.failures - earlier
        if n_down <= level < system.n_down and system.failures == earlier:
            _copy_after_a_planned_stop(case, room, level, had_outage)
    return failures


@outlined
def _copy_after_a_planned_stop(case: Case, room: Room, level: int, had_outage: bool) -> None:
    system = room.systems[_RUNNING, 0]
    crowd = _STRUCK if system.n_down >= system.fatal > level + 1 else _OWN
    sieve = room.crowds[crowd]
    sieve.hazard += system.weight
    while sieve.mark < sieve.hazard:
        copy = room.systems[crowd, _take(room, crowd)]
        copy.outages, copy.has_been_down_before = copy.is_out, had_outage
        if copy.is_out:
            blame(case, copy, _parts(room))


@inner
def _sift_failures(case: Case, room: Room, until: float) -> float:
    """Return the hazard of all the working parts until then."""
    system, parts, own = room.systems[_RUNNING, 0], _parts(room), room.crowds[_OWN]
    total = 0.0
    for mode in range(room.n_modes):
        for p in range(system.size):
            if not parts[p].works:
                continue
            wear = parts[mode * system.size + p]
            used = hazard_until(case, system, wear, mode, until)
            total += used
            own.hazard += system.weight * used
            while own.mark < own.hazard:
                level = used - (own.hazard - own.mark) / system.weight
                when = failure_time(case, system, wear, mode, system.n_down, level)
                _take_and_fail(case, room, _OWN, min(max(when, system.now), until), p, mode)
    system.work += WORK_OF_A_HAZARD * system.size * room.n_modes / 2
    return total


@inner
def _sift_a_call(case: Case, room: Room) -> float:
    """Return the chance that the part fails to start."""
    system, own = room.systems[_RUNNING, 0], room.crowds[_OWN]
    own.hazard += system.weight * system.call
    while own.mark < own.hazard:
        _take_and_fail(case, room, _OWN, system.now, CALL, n_modes(case))
    return system.call


@inner
def _sift_shocks(case: Case, room: Room, until: float) -> float:
    """Return their hazard until then."""
    system, struck = room.systems[_RUNNING, 0], room.crowds[_STRUCK]
    rate = case.hazards.shocks[system.draw, -1]
    struck.hazard += system.weight * rate * (until - system.now)
    while struck.mark < struck.hazard:
        _take_and_fail(case, room, _STRUCK, until - (struck.hazard - struck.mark) / (system.weight * rate), SHOCK, 0)
    return rate * (until - system.now)


@outlined
def _finish(case: Case, room: Room, crowd: int, fewest: int, key: np.uint64, totals: Floats) -> None:
    """Run outages plainly while ``fewest`` or more are down, and count them."""
    for row in range(room.crowds[crowd].size):
        _start(case, room, crowd, row, mixed(key, row))
        system, parts = room.systems[_RUNNING, 0], _parts(room)
        who = 0
        while who != HORIZON and system.n_down >= fewest and _has_time(case, system, totals):
            time, who = next_change(case, system, parts)
            change(case, system, parts, time, who)
        totals[OUTAGES] += system.weight * system.outages
        totals[BY_SHOCK] += system.weight * system.by_shock
        totals[FIRSTS] += system.weight * (system.has_been_down and not system.has_been_down_before)
        totals[DOWNTIME] += system.weight * system.downtime
        totals[FAILURES] += system.weight * system.failures
        totals[WORK] += system.work
        for cause in range(len(totals) - N_TOTALS):
            totals[N_TOTALS + cause] += system.weight * system.outages_by[cause]


@inner
def _has_time(case: Case, system: np.void, totals: Floats) -> bool:
    return totals[WORK] + system["work"] < case.most_work


@outlined
def _start(case: Case, room: Room, crowd: int, row: int, key: np.uint64) -> None:
    _copy(room, crowd, row, _RUNNING, 0)
    draw_future(case, room.systems[_RUNNING, 0], _parts(room), key)


@pasted
def _parts(room: Room) -> np.ndarray:
    """Of the system that is being run."""
    return room.parts[_RUNNING, 0]


@outlined
def _take_and_fail(case: Case, room: Room, crowd: int, when: float, who: int, cause: int) -> None:
    row = _take(room, crowd)
    copy = room.systems[crowd, row]
    copy.now = when
    if who == SHOCK and room.n_modes > 1:
        copy.dice = mixed(copy.dice, row)
        cause = mode_of_a_shock(case, copy)
    fail(case, copy, room.parts[crowd, row], who, cause)
    copy.failures = 0  # their hazard has counted them


@outlined
def _take(room: Room, crowd: int) -> int:
    """Copy the state that is being run, and return the copy's row."""
    sieve = room.crowds[crowd]
    row = min(sieve.size, room.systems.shape[1] - 1)
    sieve.size = row + 1
    sieve.mark += sieve.step
    _copy(room, _RUNNING, 0, crowd, row)
    copy = room.systems[crowd, row]
    copy.weight, copy.has_been_down_before = sieve.step, copy.has_been_down
    clear_tallies(copy)
    return row


@outlined
def _copy(room: Room, crowd: int, row: int, to_crowd: int, to_row: int) -> None:
    for word in range(room.system_words.shape[2]):
        room.system_words[to_crowd, to_row, word] = room.system_words[crowd, row, word]
    for word in range(room.systems[crowd, row].size * room.n_modes * _WORDS_OF_A_PART):
        room.part_words[to_crowd, to_row, word] = room.part_words[crowd, row, word]
