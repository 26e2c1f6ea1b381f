"""A system in service, from each change to the next. Outages, forecasts and replicated logs are all simulated here.

Each part holds the time of its next change. In a small system, a new load draws every failure afresh. In a large one
that would make each change cost as much as all the parts, so failures are drawn under the most that nearby loads give,
and each then happens with the share of that hazard which the load really gives: Lewis and Shedler's thinning.
"""

import math
from typing import NamedTuple

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.compiled import inner, lean_kernel, outlined
from plals_core.kernels.dice import exponential, mixed, uniform
from plals_core.kernels.durations import age_at_failure, piece_at, repair_length
from plals_core.kernels.references import refer
from plals_core.kernels.walk import FAILURE, OTHER, PLANNED

HORIZON, SHOCK, OTHER_STOP = -1, -2, -3  # changes that are not due in a part
_NEARBY = 16  # loads are nearby while the parts down differ by less than one in so many of those that work
_MOST_HEADROOM = 4.0  # past this, too few of the failures that are drawn would happen
# The work of a simulation is counted in these, which take about a nanosecond each.
WORK_OF_A_CHANGE, WORK_OF_A_HAZARD, WORK_OF_A_LOOK = 80, 36, 0.8

PART = np.dtype(
    [
        ("due", float),  # its next change: a failure that may happen, a planned replacement or its return
        ("born", float),  # when its age was zero
        ("replace_on", float),
        ("begun", float),  # when its repair began, or will if the failure is hidden
        ("works", np.bool_),
        ("renews", np.bool_),  # whether it comes back as new
    ],
    align=True,
)
SYSTEM = np.dtype(
    [
        ("draw", np.int64),
        ("row", np.int64),  # of the fleet
        ("speed", float),
        ("dice", np.uint64),
        ("now", float),
        ("n_down", np.int64),
        ("next_shock", float),
        ("next_other", np.int64),  # among the other stops
        ("drawn_in", np.int64),  # the stage under whose hazard the failures were drawn
        ("headroom", float),  # and the factor on that hazard
        ("reach", np.int64),  # by how many the parts down may differ from that stage's
        ("weight", float),
        ("has_been_down", np.bool_),
        ("has_been_down_before", np.bool_),  # it was copied
        ("outages", np.int64),  # the tallies so far
        ("by_shock", np.int64),
        ("downtime", float),
        ("failures", np.int64),
        ("replacements", np.int64),
        ("n_stops", np.int64),
        ("work", float),
    ],
    align=True,
)
STOP = np.dtype([("system", np.int64), ("position", np.int64), ("down", float), ("up", float), ("kind", np.int64)])
# One system to simulate. Those with the same key, row and number have the same random numbers.
JOB = np.dtype([("draw", np.int64), ("row", np.int64), ("number", np.int64)])
# Of a plain run. It may start at a failure that is known: ``who`` is then a part or `SHOCK`, and otherwise `HORIZON`.
START = np.dtype([("speed", float), ("time", float), ("who", np.int64)])
OUTCOME = np.dtype([("outages", float), ("failures", float), ("n_stops", np.int64), ("work", float), ("now", float)])


class Hazards(NamedTuple):
    """The model, in some draws."""

    edges: Floats  # (draws, N)
    rates: Floats  # (draws, J, N): one part's hazard in each stage
    minimal: Flags  # (draws,)
    shocks: Floats  # (draws,)
    keys: np.ndarray  # (draws,): of their random numbers


class Fleet(NamedTuple):
    """The systems at time zero. A first axis of two is for perfect repair and for minimal."""

    born: Floats  # (2, n, J)
    begun: Floats  # (n, J): when each part's repair began. NaN for one that works
    renews: Flags  # (2, n, J): whether it comes back from that as new
    horizons: Floats  # (n,)


class Upkeep(NamedTuple):
    """How they are looked after."""

    fatal: int  # the number of parts down that is an outage
    inspect_every: float  # zero if failures are seen at once
    repair_times: Floats  # (tables, knots), as in `durations`: the draws take them in turn
    replacement_ages: Floats  # (2, values), equally likely. Infinite for never
    replacement_times: Floats  # (values,), equally likely
    other_stops: np.ndarray  # in order: they come as they are
    first_others: Ints  # (n + 1,)


class Case(NamedTuple):
    hazards: Hazards
    fleet: Fleet
    upkeep: Upkeep
    most_work: float  # of one job, which is then cut short
    most_stops: int  # and of one system
    stops: np.ndarray  # where they are written down, if it has any rows


@lean_kernel
def run_plainly(
    whole: Case, jobs: np.ndarray, starts: np.ndarray, systems: np.ndarray, parts: np.ndarray, out: np.ndarray
) -> int:
    """Run each job to its horizon. Return how many were done, which is fewer if there is no room for their stops."""
    case, system, n_written = refer(whole), systems[0], 0
    for j in range(len(jobs)):
        if 0 < len(case.stops) < n_written + case.most_stops + len(parts):
            return j
        start, outcome = starts[j], out[j]
        begin(case, jobs[j], start.speed, system, parts)
        system.now, system.n_stops = start.time, n_written
        draw_future(case, system, parts, system.dice)
        if start.who != HORIZON:
            fail(case, system, parts, start.who)
            _draw_failures(case, system, parts)
        who = 0
        while who != HORIZON and system.work < case.most_work and system.n_stops - n_written < case.most_stops:
            time, who = next_change(case, system, parts)
            change(case, system, parts, time, who)
        outcome.outages, outcome.failures, outcome.n_stops = system.outages, system.failures, system.n_stops - n_written
        outcome.work, outcome.now = system.work, system.now
        n_written = system.n_stops
    return len(jobs)


@inner
def key_of(case: Case, job: np.void) -> np.uint64:
    return mixed(mixed(case.hazards.keys[job["draw"]], job["row"]), job["number"])


@outlined
def begin(case: Case, job: np.void, speed: float, system: np.void, parts: np.ndarray) -> None:
    fleet, row, kind = case.fleet, job["row"], int(case.hazards.minimal[job["draw"]])
    system["draw"], system["row"], system["speed"], system["dice"] = job["draw"], row, speed, key_of(case, job)
    system["now"], system["n_down"], system["next_other"] = 0.0, 0, case.upkeep.first_others[row]
    for p in range(len(parts)):
        part = parts[p]
        part.begun, part.renews = fleet.begun[row, p], fleet.renews[kind, row, p]
        part.works = math.isnan(part.begun)
        _renew(case, system, part, fleet.born[kind, row, p])
        system["n_down"] += not part.works
    system["has_been_down"] = system["n_down"] >= case.upkeep.fatal
    clear_tallies(system)


@inner
def clear_tallies(system: np.void) -> None:
    system["outages"] = system["by_shock"] = system["failures"] = system["replacements"] = system["n_stops"] = 0
    system["downtime"] = system["work"] = 0.0


@outlined
def draw_future(case: Case, system: np.void, parts: np.ndarray, key: np.uint64) -> None:
    """Forget what was going to happen, and draw it afresh given the past."""
    system["dice"] = key
    _draw_shock(case, system)
    for p in range(len(parts)):
        part = parts[p]
        if not part.works:
            part.due = part.begun + _repair_length(case, system, system["now"] - part.begun)
    _draw_failures(case, system, parts)


@inner
def next_change(case: Case, system: np.void, parts: np.ndarray) -> tuple[float, int]:
    """When it comes, and whose it is."""
    soonest, who = case.fleet.horizons[system["row"]], HORIZON
    if system["next_shock"] < soonest:
        soonest, who = system["next_shock"], SHOCK
    if system["next_other"] < case.upkeep.first_others[system["row"] + 1]:
        down = case.upkeep.other_stops[system["next_other"]].down
        if down < soonest:
            soonest, who = down, OTHER_STOP
    for p in range(len(parts)):
        if parts[p].due < soonest:
            soonest, who = parts[p].due, p
    return max(soonest, system["now"]), who


@inner
def change(case: Case, system: np.void, parts: np.ndarray, time: float, who: int) -> None:
    if system["n_down"] >= case.upkeep.fatal:
        system["downtime"] += time - system["now"]
    system["now"] = time
    system["work"] += WORK_OF_A_CHANGE + WORK_OF_A_LOOK * len(parts)
    if who == HORIZON:
        return
    if who == SHOCK:
        fail(case, system, parts, who)
        _draw_shock(case, system)
    elif who == OTHER_STOP:
        stop = case.upkeep.other_stops[system["next_other"]]
        system["next_other"] += 1
        if parts[stop.position].works:
            _take_down(case, system, parts, stop.position, OTHER, stop.up)
    elif not parts[who].works:
        _bring_back(case, system, parts[who])
    elif time >= parts[who].replace_on:
        _replace(case, system, parts, who)
    elif _happens(case, system, parts[who]):
        fail(case, system, parts, who)

    if abs(system["n_down"] - system["drawn_in"]) > system["reach"]:
        _draw_failures(case, system, parts)
    elif who >= 0 and parts[who].works:
        _draw_failure(case, system, parts[who])


@inner
def fail(case: Case, system: np.void, parts: np.ndarray, who: int) -> None:
    """Fail one part now, or by a shock all that work."""
    now, every = system["now"], case.upkeep.inspect_every
    was_up = system["n_down"] < case.upkeep.fatal
    found = every * math.ceil(now / every) if every > 0 else now
    for p in range(len(parts)) if who == SHOCK else range(who, who + 1):
        if parts[p].works:
            _take_down(case, system, parts, p, FAILURE, found + _repair_length(case, system, 0.0))
            parts[p].begun = found
            system["failures"] += 1
    if system["n_down"] < case.upkeep.fatal:
        return

    system["has_been_down"] = True
    system["outages"] += was_up
    system["by_shock"] += was_up and who == SHOCK
    for p in range(len(parts) if every > 0 else 0):
        part = parts[p]
        if not part.works and part.begun > now:  # an outage shows every hidden failure
            part.begun, part.due = now, now + (part.due - part.begun)


@inner
def _take_down(case: Case, system: np.void, parts: np.ndarray, position: int, kind: int, until: float) -> None:
    part = parts[position]
    part.works, part.begun, part.due = False, system["now"], until
    part.renews = kind == PLANNED or (kind == FAILURE and not case.hazards.minimal[system["draw"]])
    if len(case.stops):
        stop = case.stops[system["n_stops"]]
        stop.position, stop.down, stop.up, stop.kind = position, system["now"], until, kind
    system["n_down"] += 1
    system["n_stops"] += 1


@inner
def _replace(case: Case, system: np.void, parts: np.ndarray, position: int) -> None:
    length = _one_of(case.upkeep.replacement_times, system)
    _take_down(case, system, parts, position, PLANNED, system["now"] + length)
    system["replacements"] += 1
    if length == 0:
        _bring_back(case, system, parts[position])


@inner
def _bring_back(case: Case, system: np.void, part: np.void) -> None:
    part["works"] = True
    system["n_down"] -= 1
    if part["renews"]:
        _renew(case, system, part, system["now"])


@inner
def _renew(case: Case, system: np.void, part: np.void, born: float) -> None:
    ages = case.upkeep.replacement_ages[int(case.hazards.minimal[system["draw"]])]
    part["born"], part["replace_on"] = born, born + _one_of(ages, system)


@inner
def _draw_failures(case: Case, system: np.void, parts: np.ndarray) -> None:
    """Of all the working parts, for the present load and those nearby."""
    rates, n_down = case.hazards.rates[system["draw"]], system["n_down"]
    reach, headroom = (len(parts) - n_down) // _NEARBY, 1.0
    for stage in range(max(n_down - reach, 0), n_down + reach + 1 if reach else 0):
        for k in range(rates.shape[1]):
            if rates[stage, k] > headroom * rates[n_down, k]:
                headroom = rates[stage, k] / rates[n_down, k]
    if headroom > _MOST_HEADROOM:
        reach, headroom = 0, 1.0
    system["drawn_in"], system["reach"], system["headroom"] = n_down, reach, headroom
    for p in range(len(parts)):
        if parts[p].works:
            _draw_failure(case, system, parts[p])


@inner
def _draw_failure(case: Case, system: np.void, part: np.void) -> None:
    time = failure_time(case, system, part, system["drawn_in"], exponential(system) / system["headroom"])
    part["due"] = min(time, part["replace_on"])
    system["work"] += WORK_OF_A_HAZARD


@inner
def failure_time(case: Case, system: np.void, part: np.void, stage: int, level: float) -> float:
    """When the part will have borne so much more of that stage's hazard."""
    edges, rates = case.hazards.edges[system["draw"]], case.hazards.rates[system["draw"], stage]
    age = (system["now"] - part["born"]) * system["speed"]
    return part["born"] + age_at_failure(edges, rates, age, level) / system["speed"]


@inner
def _happens(case: Case, system: np.void, part: np.void) -> bool:
    """Whether the failure that is due does."""
    if system["reach"] == 0:
        return True
    rates = case.hazards.rates[system["draw"]]
    k = piece_at(case.hazards.edges[system["draw"]], (system["now"] - part["born"]) * system["speed"])
    return uniform(system) * system["headroom"] * rates[system["drawn_in"], k] <= rates[system["n_down"], k]


@inner
def _draw_shock(case: Case, system: np.void) -> None:
    rate, wait = case.hazards.shocks[system["draw"]], exponential(system)
    system["next_shock"] = system["now"] + wait / rate if rate > 0 else math.inf


@inner
def _repair_length(case: Case, system: np.void, so_far: float) -> float:
    tables = case.upkeep.repair_times
    return repair_length(tables[system["draw"] % len(tables)], so_far, exponential(system))


@inner
def _one_of(values: Floats, system: np.void) -> float:
    return values[0] if len(values) == 1 else values[int(uniform(system) * len(values))]
