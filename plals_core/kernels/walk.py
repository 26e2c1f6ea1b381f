"""The walk through each system's stops, from one change to the next."""

import math
from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.compiled import inner, lean_kernel

# The kinds of stop. A planned replacement makes the part new, and OTHER does not. ABSENT is a position with no part.
FAILURE, PLANNED, OTHER, ABSENT = range(4)
RUN = np.dtype(
    [
        ("since", float),  # ages of the system
        ("until", float),
        ("renewed", float),  # when the part was last repaired or replaced; NaN if that is unknown
        ("replaced", float),  # the same, for planned replacements alone
        ("system", np.int32),
        ("outage", np.int32),  # if its failure left no part working, a number for that; otherwise -1
        ("stage", np.int16),
        ("position", np.int16),
        ("parts", np.int16),  # parts that never stop share a row, unless a register lists them
        ("ended_by", np.int8),  # the kind of its own stop, or -1
        ("awaits_repair", np.bool_),  # one of the parts that are down has failed
    ],
    align=True,
)
TOTALS = np.dtype(
    [
        ("outages", float),  # times with too few parts working, in which a failure had a part
        ("planned_outages", float),  # and in which none did
        ("outage_time", float),  # of both
        ("time_all_down", float),
        ("part_downtime", float),
        ("n_down", float),
    ]
)
PART = np.dtype(
    [("down", float), ("back", float), ("renewed", float), ("replaced", float), ("kind", np.int64), ("row", np.int64)]
)
WORKING = -1.0  # as the time at which a part is back


class Stops(NamedTuple):
    position: Ints
    down: Floats
    up: Floats
    kind: Ints
    firsts: Ints  # (n + 1,)


class Systems(NamedTuple):
    entry: Floats
    end: Floats
    sizes: Ints
    required: Ints
    born: Floats  # when its first parts were new, or NaN
    installed: Floats  # the same for each position, where a register lists them
    firsts: Ints  # (n + 1,): among those
    places: Ints  # (n,): where its parts are kept. They are left as they stood at the end


class Rules(NamedTuple):
    timed: bool
    knows_ages: bool
    never_replaced: bool


@lean_kernel
def walk(stops: Stops, fleet: Systems, rules: Rules, room: np.ndarray, systems: np.ndarray, rows: np.ndarray) -> int:
    """Follow each system from one change to the next. Return the number of runs, and fill ``rows`` if there is room."""
    n_rows = n_endings = 0
    for i in range(len(systems)):
        s, last, entry, size = stops.firsts[i], stops.firsts[i + 1], fleet.entry[i], fleet.sizes[i]
        parts = room[fleet.places[i] : fleet.places[i] + size]
        n_named = _begin(stops.position[s:last], fleet, i, rules, parts)
        now, n_down, n_failed, totals, fatal = 0.0, 0, 0, systems[i], size - fleet.required[i] + 1
        is_planned = False  # the outage that it is in
        while True:
            returning = _next_back(parts[:n_named])
            back = parts[returning].back if returning >= 0 else math.inf
            down = stops.down[s] if s < last else math.inf
            since, now = max(now, entry), min(back, down, fleet.end[i])
            n_closed = n_down if now > since else -1
            if now > since:
                totals.part_downtime += n_down * (now - since)
                totals.outage_time += (n_down >= fatal) * (now - since)
                totals.time_all_down += (n_down == size) * (now - since)
                for p in range(min(n_named + 1, size)):
                    if parts[p].back == WORKING:
                        n_rows = _add(rows, n_rows, parts, p, i, n_down, since, now, 1 if p < n_named else size - p)
                        if len(rows):
                            rows[n_rows - 1].awaits_repair = n_failed > 0
            if back <= now:
                n_down, n_failed = n_down - 1, n_failed - (parts[returning].kind == FAILURE)
                is_planned &= n_down >= fatal
                _bring_back(parts[returning], now >= entry or rules.knows_ages)
                continue
            if down > now:
                break

            is_watched, first_stop, was_up = now > entry or entry == 0, s, n_down < fatal
            while s < last and stops.down[s] == now and parts[stops.position[s]].back == WORKING:
                part, has_a_run = parts[stops.position[s]], n_closed >= 0
                if is_watched and stops.kind[s] == FAILURE and n_closed != n_down:  # none in this stage
                    n_rows, has_a_run = _add(rows, n_rows, parts, stops.position[s], i, n_down, now, now, 1), True
                if has_a_run and len(rows):
                    rows[part.row].ended_by = stops.kind[s]
                part.down, part.back, part.kind = now, stops.up[s], stops.kind[s]
                if rules.timed or part.kind == ABSENT:
                    n_down, n_failed = n_down + 1, n_failed + (part.kind == FAILURE)
                else:
                    totals.outages += is_watched and part.kind == FAILURE and n_down + 1 == fatal
                    _bring_back(part, is_watched or rules.knows_ages)
                s += 1
            if is_watched and n_down >= fatal and (was_up or is_planned):
                totals.outages += n_failed > 0
                totals.planned_outages += (n_failed == 0) - int(is_planned)
                is_planned = n_failed == 0
            if is_watched and n_down == size and stops.kind[s - 1] == FAILURE and len(rows):
                for each in range(first_stop, s):
                    rows[parts[stops.position[each]].row].outage = n_endings
                n_endings += 1
        totals.n_down = n_down
    return n_rows


@inner
def _begin(positions: Ints, fleet: Systems, i: int, rules: Rules, parts: np.ndarray) -> int:
    """Return how many of the first positions are listed or ever stop. The one after them stands for the rest."""
    installed = fleet.installed[fleet.firsts[i] : fleet.firsts[i + 1]]
    n_named = len(installed)
    for position in positions:
        n_named = max(n_named, position + 1)
    for p in range(len(parts)):
        born = installed[p] if p < len(installed) else fleet.born[i]
        is_seen = rules.knows_ages or born >= fleet.entry[i]
        parts[p].back = WORKING
        parts[p].renewed = born if is_seen else math.nan
        parts[p].replaced = born if is_seen or rules.never_replaced else math.nan
    return n_named


@inner
def _next_back(parts: np.ndarray) -> int:
    soonest = -1
    for p in range(len(parts)):
        if parts[p].back != WORKING and (soonest < 0 or parts[p].back < parts[soonest].back):
            soonest = p
    return soonest


@inner
def _bring_back(part: np.void, is_seen: bool) -> None:
    if is_seen and part["kind"] != OTHER:
        part["renewed"] = part["back"]
    if is_seen and part["kind"] in (PLANNED, ABSENT):
        part["replaced"] = part["back"]
    part["back"] = WORKING


@inner
def _add(
    rows: np.ndarray,
    n_rows: int,
    parts: np.ndarray,
    position: int,
    system: int,
    stage: int,
    since: float,
    until: float,
    n_alike: int,
) -> int:
    part = parts[position]
    part["row"] = n_rows
    if len(rows):
        row = rows[n_rows]
        row.since, row.until = since, until
        row.renewed, row.replaced = part["renewed"], part["replaced"]
        row.system, row.stage, row.position, row.parts = system, stage, position, n_alike
        row.ended_by = row.outage = -1
        row.awaits_repair = False
    return n_rows + 1


@lean_kernel
def seat(order: Ints, system: Ints, begin: Floats, until: Floats, taken: Floats, found: Ints) -> None:
    last_system, n_used = -1, 0
    for row in order:
        if system[row] != last_system:
            last_system, n_used = system[row], 0
        place = 0
        while place < n_used and (taken[place, 1] > begin[row] or taken[place, 0] == begin[row]):
            place += 1
        found[row] = place if place < len(taken) else -1
        if place < len(taken):
            taken[place, 0], taken[place, 1] = begin[row], until[row]
            n_used = max(n_used, place + 1)
