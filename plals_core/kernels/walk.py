"""The walk through each system's stops, from one change to the next."""

import math
from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.compiled import inner, lean_kernel

FAILURE, PLANNED, OTHER = range(3)  # the kinds of stop. A planned replacement makes the part new, and OTHER does not
RUN = np.dtype(
    [
        ("since", float),  # ages of the system
        ("until", float),
        ("renewed", float),  # when the part was last repaired or replaced; NaN if that is unknown
        ("replaced", float),  # the same, for planned replacements alone
        ("system", np.int32),
        ("outage", np.int32),  # if its failure left no part working, a number for that outage; otherwise -1
        ("stage", np.int16),
        ("parts", np.int16),  # parts that never stop share a row
        ("ended_by", np.int16),  # the kind of its own stop, or -1
    ],
    align=True,
)
TOTALS = np.dtype([("outages", float), ("outage_time", float), ("part_downtime", float), ("n_down", float)])
PART = np.dtype([("back", float), ("renewed", float), ("replaced", float), ("kind", np.int64), ("row", np.int64)])
_WORKING = -1.0  # as the time at which a part is back


class Stops(NamedTuple):
    position: Ints
    down: Floats
    up: Floats
    kind: Ints
    firsts: Ints


class Rules(NamedTuple):
    n_components: int
    timed: bool
    knows_ages: bool
    never_replaced: bool


@lean_kernel
def walk(
    stops: Stops, entry: Floats, end: Floats, rules: Rules, parts: np.ndarray, systems: np.ndarray, rows: np.ndarray
) -> int:
    """Follow each system from one change to the next. Return the number of runs, and fill ``rows`` if there is room."""
    n_rows = n_outages = 0
    for i in range(len(end)):
        s, last = stops.firsts[i], stops.firsts[i + 1]
        n_named = _begin(stops.position[s:last], entry[i] == 0 or rules.knows_ages, rules, parts)
        now, n_down, totals = 0.0, 0, systems[i]
        while True:
            returning = _next_back(parts[:n_named])
            back = parts[returning].back if returning >= 0 else math.inf
            down = stops.down[s] if s < last else math.inf
            since, now = max(now, entry[i]), min(back, down, end[i])
            if now > since:
                totals.part_downtime += n_down * (now - since)
                totals.outage_time += (n_down == rules.n_components) * (now - since)
                for p in range(min(n_named + 1, rules.n_components)):
                    if parts[p].back == _WORKING:
                        n_alike = 1 if p < n_named else rules.n_components - n_named
                        n_rows = _add(rows, n_rows, parts[p], i, n_down, since, now, n_alike)
                n_closed = n_down
            else:
                n_closed = -1
            if back <= now:
                _bring_back(parts[returning], now >= entry[i] or rules.knows_ages)
                n_down -= 1
                continue
            if down > now:
                break

            is_watched, first_stop = now > entry[i] or entry[i] == 0, s
            while s < last and stops.down[s] == now and parts[stops.position[s]].back == _WORKING:
                part = parts[stops.position[s]]
                has_a_run = n_closed >= 0
                if is_watched and stops.kind[s] == FAILURE and n_closed != n_down:  # none in this stage
                    n_rows, has_a_run = _add(rows, n_rows, part, i, n_down, now, now, 1), True
                if has_a_run and len(rows):
                    rows[part.row].ended_by = stops.kind[s]
                part.back, part.kind = stops.up[s], stops.kind[s]
                if rules.timed:
                    n_down += 1
                else:
                    _bring_back(part, is_watched or rules.knows_ages)
                s += 1
            if n_down == rules.n_components and is_watched:
                totals.outages += 1
                if stops.kind[s - 1] == FAILURE and len(rows):
                    for each in range(first_stop, s):
                        rows[parts[stops.position[each]].row].outage = n_outages
                    n_outages += 1
        totals.n_down = n_down
    return n_rows


@inner
def _begin(positions: Ints, knows_ages: bool, rules: Rules, parts: np.ndarray) -> int:
    """Return how many of the first positions ever stop. The one after them stands for the rest."""
    n_named = 0
    for position in positions:
        n_named = max(n_named, position + 1)
    for p in range(min(n_named + 1, len(parts))):
        parts[p].back = _WORKING
        parts[p].renewed = 0.0 if knows_ages else math.nan
        parts[p].replaced = 0.0 if knows_ages or rules.never_replaced else math.nan
    return n_named


@inner
def _next_back(parts: np.ndarray) -> int:
    soonest = -1
    for p in range(len(parts)):
        if parts[p].back != _WORKING and (soonest < 0 or parts[p].back < parts[soonest].back):
            soonest = p
    return soonest


@inner
def _bring_back(part: np.void, is_seen: bool) -> None:
    if is_seen and part["kind"] != OTHER:
        part["renewed"] = part["back"]
    if is_seen and part["kind"] == PLANNED:
        part["replaced"] = part["back"]
    part["back"] = _WORKING


@inner
def _add(
    rows: np.ndarray, n_rows: int, part: np.void, system: int, stage: int, since: float, until: float, n_alike: int
) -> int:
    part["row"] = n_rows
    if len(rows):
        row = rows[n_rows]
        row.since, row.until = since, until
        row.renewed, row.replaced = part["renewed"], part["replaced"]
        row.system, row.stage, row.parts = system, stage, n_alike
        row.ended_by = row.outage = -1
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
