"""A system in service, from each change to the next. Outages, forecasts and replicated logs are all simulated here.

Each part holds the time of its next change. In a small system, a new load draws every failure afresh. In a large one
that would make each change cost as much as all the parts, so failures are drawn under the most that nearby loads give,
and each then happens with the share of that hazard which the load really gives: Lewis and Shedler's thinning.

A part has an age and a hazard in each mode, and fails in whichever comes first. A stop that leaves a part waiting is
followed at once by a *call*, which is a change like any other: so no change but a shock fails several parts.
"""

import math

import numpy as np

from plals_core.arrays import Floats
from plals_core.compiled import inner, lean_kernel, outlined
from plals_core.kernels.cases import (
    ALL_AT_ONCE,
    CALL,
    HORIZON,
    NEW_LEVEL,
    OTHER_STOP,
    RENEWAL,
    SERVICE,
    SHOCK,
    SHUTDOWN,
    Case,
)
from plals_core.kernels.dice import exponential, gamma, mixed, uniform
from plals_core.kernels.durations import age_at_failure, hazard_between, piece_at, repair_length
from plals_core.kernels.references import refer
from plals_core.kernels.walk import ABSENT, FAILURE, OTHER, PLANNED

_NEARBY = 16  # loads are nearby while the parts down differ by less than one in so many of those that work
_MOST_HEADROOM = 4.0  # past this, too few of the failures that are drawn would happen
# The work of a simulation is counted in these, which take about a nanosecond each.
WORK_OF_A_CHANGE, WORK_OF_A_HAZARD, WORK_OF_A_LOOK = 80, 36, 0.8
COUNTED, EXPECTED = range(2)  # a part's failures in a plain run: as they came, and by its hazard, which varies less
N_FAILED, TIME_DOWN, N_OUTAGES = range(3)  # of a cause in a plain run: its parts, their time down, and its outages


@lean_kernel
def run_plainly(
    whole: Case,
    jobs: np.ndarray,
    starts: np.ndarray,
    room: tuple[np.ndarray, np.ndarray],
    out: np.ndarray,
    by_part: Floats,
    by_cause: Floats,
) -> int:
    """Run each job to its horizon. Return how many were done, which is fewer if there is no room for their stops.

    If ``by_part`` has any rows, it gets one for each part of each job. If ``by_cause`` has any, it gets a table for
    each job.
    """
    case, system, n_written, n_parts = refer(whole), room[0][0], 0, 0
    for j in range(len(jobs)):
        size = case.fleet.rows[jobs[j].row].size
        parts = room[1][: size * n_modes(case)]
        if 0 < len(case.stops) < n_written + case.most_stops + size:
            return j
        start, outcome = starts[j], out[j]
        begin(case, jobs[j], key_of(case, jobs[j]), start.speed, system, parts)
        system.now, system.n_stops = start.time, n_written
        draw_future(case, system, parts, system.dice)
        if start.who != HORIZON:
            fail(case, system, parts, start.who, 0)
            draw_future(case, system, parts, system.dice)
        if len(by_cause):
            _add_repairs(system, parts, HORIZON, by_cause[j])
        who = 0
        while who != HORIZON and system.work < case.most_work and system.n_stops - n_written < case.most_stops:
            time, who = next_change(case, system, parts)
            if len(by_part):
                _look_ahead(case, system, parts, time, who, by_part[n_parts:])
            earlier = system.failures
            change(case, system, parts, time, who)
            if len(by_part) and who != SHOCK and system.failures > earlier:
                by_part[n_parts + system.last_failed, COUNTED] += 1
                by_part[n_parts + system.last_failed, EXPECTED] += who == CALL or size > _NEARBY
            if len(by_cause) and system.failures > earlier:
                _add_repairs(system, parts, who, by_cause[j])
        for cause in range(by_cause.shape[1] * (len(by_cause) > 0)):
            by_cause[j, cause, N_OUTAGES] = system.outages_by[cause] if n_causes(case) > 1 else system.outages
        outcome.outages, outcome.failures, outcome.downtime = system.outages, system.failures, system.downtime
        outcome.n_stops, outcome.work, outcome.now = system.n_stops - n_written, system.work, system.now
        n_written, n_parts = system.n_stops, n_parts + size
    return len(jobs)


@inner
def n_modes(case: Case) -> int:
    return case.hazards.minimal.shape[1]


@inner
def n_causes(case: Case) -> int:
    return case.upkeep.repair_times.shape[1]


@outlined
def _add_repairs(system: np.void, parts: np.ndarray, who: int, by_cause: Floats) -> None:
    """Those that have just begun or, for `HORIZON`, that were open at the start."""
    is_of_one = who not in (SHOCK, HORIZON)
    for p in range(system["last_failed"], system["last_failed"] + 1) if is_of_one else range(0, system["size"]):
        part = parts[p]
        if not part.works and part.kind == FAILURE and (who != SHOCK or part.begun >= system["now"]):
            by_cause[part.cause, N_FAILED] += who != HORIZON
            by_cause[part.cause, TIME_DOWN] += min(part.due, system["horizon"]) - system["now"]


@outlined
def _look_ahead(case: Case, system: np.void, parts: np.ndarray, time: float, who: int, by_part: Floats) -> None:
    """Add a shock's failures, and the hazard until the next change. In a large system that would take too long."""
    size = system["size"]
    for p in range(size if who == SHOCK or size <= _NEARBY else 0):
        if parts[p].works:
            by_part[p, COUNTED] += who == SHOCK
            by_part[p, EXPECTED] += who == SHOCK
            for mode in range(n_modes(case) if size <= _NEARBY else 0):
                by_part[p, EXPECTED] += hazard_until(case, system, parts[mode * size + p], mode, time)


@inner
def key_of(case: Case, job: np.void) -> np.uint64:
    return mixed(mixed(case.hazards.keys[job["draw"]], job["row"]), job["number"])


@outlined
def begin(case: Case, job: np.void, key: np.uint64, speed: float, system: np.void, parts: np.ndarray) -> None:
    fleet, draw, row = case.fleet, job["draw"], case.fleet.rows[job["row"]]
    system["draw"], system["row"], system["dice"], system["now"] = draw, job["row"], key, 0.0
    system["size"], system["fatal"], system["first_stage"] = row.size, row.fatal, row.first_stage
    system["horizon"], system["next_other"] = row.horizon, case.upkeep.first_others[job["row"]]
    system["n_down"], system["n_failed"], system["call"], system["has_standby"] = 0, 0, 0.0, False
    system["next_shutdown"] = _first_stop(case, system, ALL_AT_ONCE, row.every, row.last)
    system["span"], system["next_level"] = 0, case.hazards.level_ends[draw, 0] if len(case.hazards.levels) else math.inf
    if len(case.hazards.no_start):
        system["has_standby"] = uniform(system) < _own(fleet.standby, draw, 0, job["row"])
        system["first_stage"] += system["has_standby"] * case.hazards.standby_stages
    for mode in range(n_modes(case)):
        _begin_mode(case, speed, system, parts[mode * row.size : (mode + 1) * row.size], mode)
    for p in range(row.size):
        part, start = parts[p], fleet.parts[0, _rule_for_plans(case, system), row.first_part + p]
        part.begun, part.kind, part.cause = start.begun, start.kind, start.cause
        part.service_on = _first_stop(case, system, SERVICE, start.every[SERVICE], start.last[SERVICE])
        part.renewal_on = _first_stop(case, system, RENEWAL, start.every[RENEWAL], start.last[RENEWAL])
        part.works, part.due = math.isnan(part.begun), math.inf
        if not part.works and part.kind in (OTHER, PLANNED):
            lengths = case.upkeep.lengths[RENEWAL if part.kind == PLANNED else SERVICE]
            part.due = part.begun + _drawn(lengths, -part.begun, system)
        system["n_down"] += not part.works
        system["n_failed"] += not part.works and part.kind == FAILURE
    system["has_been_down"] = system["is_out"] = system["n_down"] >= row.fatal and system["n_failed"] > 0
    clear_tallies(system)


@outlined
def _begin_mode(case: Case, speed: float, system: np.void, parts: np.ndarray, mode: int) -> None:
    fleet, draw, row = case.fleet, system["draw"], case.fleet.rows[system["row"]]
    factor = _own(fleet.system_factors, draw, mode, system["row"]) * _any_factor(case, system, mode, 0, row.is_any)
    factor *= _own(case.hazards.levels, draw, mode, 0)
    for p in range(len(parts)):
        part, place = parts[p], row.first_part + p
        start = fleet.parts[mode, int(case.hazards.minimal[draw, mode]), place]
        part.born, part.is_old = start.born, start.is_old
        part.speed = speed * _own(fleet.part_speeds, draw, mode, place)
        part.factor = factor * _own(fleet.part_factors, draw, mode, place)
        part.factor *= _any_factor(case, system, mode, 1, start.is_any)


@inner
def _rule_for_plans(case: Case, system: np.void) -> int:
    """1 if a repair leaves the whole part as old as it was. One that mends only its own mode does."""
    return int(n_modes(case) > 1 or case.hazards.minimal[system["draw"], 0])


@inner
def _own(values: Floats, draw: int, mode: int, place: int) -> float:
    return values[draw % len(values), mode, place] if len(values) else 1.0


@inner
def _any_factor(case: Case, system: np.void, mode: int, level: int, is_any: bool) -> float:
    variance = case.hazards.variances[system["draw"], mode, level]
    return gamma(system, 1 / variance) if is_any and variance > 0 else 1.0


@inner
def _first_stop(case: Case, system: np.void, plan: int, every: float, last: float) -> float:
    if every == math.inf:
        return every
    if math.isnan(last):
        return every * uniform(system)
    return last + every * _drawn(case.upkeep.gaps[plan], -last / every, system)


@outlined
def _drawn(table: Floats, so_far: float, system: np.void) -> float:
    return max(table[0], so_far) if table[0] == table[-1] else repair_length(table, so_far, exponential(system))


@inner
def clear_tallies(system: np.void) -> None:
    system["outages"] = system["planned_outages"] = system["by_shock"] = 0
    system["failures"] = system["replacements"] = system["n_stops"] = 0
    system["downtime"] = system["work"] = 0.0
    for cause in range(len(system["outages_by"])):
        system["outages_by"][cause] = 0


@outlined
def draw_future(case: Case, system: np.void, parts: np.ndarray, key: np.uint64) -> None:
    """Forget what was going to happen, but for the plans, and draw it afresh given the past."""
    system["dice"] = key
    _draw_shock(case, system)
    for p in range(system["size"]):
        part = parts[p]
        if not part.works and part.kind == FAILURE:
            part.due = part.begun + _repair_length(case, system, part.cause, system["now"] - part.begun)
    _draw_failures(case, system, parts)


@inner
def next_change(case: Case, system: np.void, parts: np.ndarray) -> tuple[float, int]:
    """When it comes, and whose it is."""
    if system["call"] > 0:
        return system["now"], CALL
    soonest, who = system["horizon"], HORIZON
    if system["next_shock"] < soonest:
        soonest, who = system["next_shock"], SHOCK
    if system["next_shutdown"] < soonest:
        soonest, who = system["next_shutdown"], SHUTDOWN
    if system["next_level"] < soonest:
        soonest, who = system["next_level"], NEW_LEVEL
    if len(case.upkeep.other_stops) and system["next_other"] < case.upkeep.first_others[system["row"] + 1]:
        down = case.upkeep.other_stops[system["next_other"]].down
        if down < soonest:
            soonest, who = down, OTHER_STOP
    for p in range(system["size"]):
        if parts[p].due < soonest:
            soonest, who = parts[p].due, p
    return max(soonest, system["now"]), who


@inner
def change(case: Case, system: np.void, parts: np.ndarray, time: float, who: int) -> None:
    if system["is_out"]:
        system["downtime"] += time - system["now"]
    system["now"] = time
    system["work"] += WORK_OF_A_CHANGE + WORK_OF_A_LOOK * system["size"]
    if who == HORIZON:
        return
    if who == CALL:
        chance, system["call"] = system["call"], 0.0
        if uniform(system) >= chance:
            return
        fail(case, system, parts, CALL, n_modes(case))
    elif who >= 0 and not parts[who].works:
        _bring_back(case, system, parts, who)
    elif who == NEW_LEVEL:
        _change_level(case, system, parts)
    elif who < SHOCK or (who >= 0 and time >= min(parts[who].service_on, parts[who].renewal_on)):
        _stop_as_planned(case, system, parts, who)
    elif who == SHOCK:
        fail(case, system, parts, SHOCK, mode_of_a_shock(case, system))
        _draw_shock(case, system)
    elif parts[who].cause < 0:
        wear = parts[(-1 - parts[who].cause) * system["size"] + who]
        wear.born, wear.is_old = time, False
        system["replacements"] += 1
    elif _happens(case, system, parts, who):
        fail(case, system, parts, who, parts[who].cause)

    if who < SHOCK or abs(system["n_down"] - system["drawn_in"]) > system["reach"]:
        _draw_failures(case, system, parts)
    elif who >= 0 and parts[who].works:
        _draw_failure(case, system, parts, who)


@outlined
def _change_level(case: Case, system: np.void, parts: np.ndarray) -> None:
    levels, span, size = case.hazards.levels[system["draw"]], system["span"] + 1, system["size"]
    system["span"], system["next_level"] = span, case.hazards.level_ends[system["draw"], span]
    for mode in range(n_modes(case)):
        for p in range(mode * size, (mode + 1) * size):
            parts[p].factor *= levels[mode, span] / levels[mode, span - 1]


@outlined
def fail(case: Case, system: np.void, parts: np.ndarray, who: int, cause: int) -> None:
    """Fail one part now; or at a call, any that works; or by a shock, all that do."""
    now, every, earlier = system["now"], case.upkeep.inspect_every, system["outages"]
    found = every * math.ceil(now / every) if every > 0 and who != CALL else now
    was_up, first = system["n_down"] < system["fatal"], _any_working(system, parts) if who == CALL else who
    for p in range(0, system["size"]) if who == SHOCK else range(first, first + 1):
        if parts[p].works:
            _take_down(case, system, parts, p, FAILURE, found + _repair_length(case, system, cause, 0.0))
            parts[p].begun, parts[p].cause, system["last_failed"] = found, cause, p
            system["failures"] += 1
            system["n_failed"] += 1
    _call_another(case, system, 0)
    if system["n_down"] >= system["fatal"]:
        _go_down(case, system, parts, was_up)
        system["by_shock"] += (system["outages"] - earlier) * (who == SHOCK)


@inner
def _call_another(case: Case, system: np.void, after: int) -> None:
    is_waiting = system["has_standby"] and system["n_down"] < system["fatal"]
    system["call"] = case.hazards.no_start[system["draw"], after] if is_waiting else 0.0


@inner
def _any_working(system: np.void, parts: np.ndarray) -> int:
    to_pass = int(uniform(system) * (system["size"] - system["n_down"]))
    for p in range(system["size"]):
        to_pass -= parts[p].works
        if to_pass < 0:
            return p
    return 0


@inner
def mode_of_a_shock(case: Case, system: np.void) -> int:
    rates, mode = case.hazards.shocks[system["draw"]], 0
    if len(rates) > 1:
        level = uniform(system) * rates[-1]
        while mode < len(rates) - 1 and rates[mode] <= level:
            mode += 1
    return mode


@outlined
def blame(case: Case, system: np.void, parts: np.ndarray) -> None:
    """Count the outage that begins now for each cause that has a part down."""
    for cause in range(n_causes(case) if n_causes(case) > 1 else 0):
        for p in range(system["size"]):
            if not parts[p].works and parts[p].kind == FAILURE and parts[p].cause == cause:
                system["outages_by"][cause] += 1
                break


@inner
def _go_down(case: Case, system: np.void, parts: np.ndarray, was_up: bool) -> None:
    """Too few parts work. A planned outage counts as any other once a failure has a part in it."""
    if not system["n_failed"]:
        system["planned_outages"] += was_up
        return
    system["planned_outages"] -= not (was_up or system["is_out"])
    if not system["is_out"]:
        system["outages"] += 1
        blame(case, system, parts)
    system["has_been_down"] = system["is_out"] = True
    for p in range(system["size"]):
        part = parts[p]
        if not part.works and part.begun > system["now"]:  # an outage shows every hidden failure
            part.begun, part.due = system["now"], system["now"] + (part.due - part.begun)


@inner
def _take_down(case: Case, system: np.void, parts: np.ndarray, position: int, kind: int, until: float) -> None:
    part = parts[position]
    part.works, part.begun, part.due, part.kind = False, system["now"], until, kind
    if len(case.stops):
        stop = case.stops[system["n_stops"]]
        stop.position, stop.down, stop.up, stop.kind = position, system["now"], until, kind
    system["n_down"] += 1
    system["n_stops"] += 1


@outlined
def _stop_as_planned(case: Case, system: np.void, parts: np.ndarray, who: int) -> None:
    upkeep, now, was_up = case.upkeep, system["now"], system["n_down"] < system["fatal"]
    if who == OTHER_STOP:
        stop = upkeep.other_stops[system["next_other"]]
        system["next_other"] += 1
        first, after, kind, until = stop.position, stop.position + 1, stop.kind, stop.up
    else:
        plan = ALL_AT_ONCE if who == SHUTDOWN else RENEWAL if now >= parts[who].renewal_on else SERVICE
        kind = upkeep.shutdown_kind if who == SHUTDOWN else PLANNED if plan == RENEWAL else OTHER
        first, after = (0, int(system["size"])) if who == SHUTDOWN else (who, who + 1)
        until = now + _drawn(upkeep.lengths[plan], 0.0, system)
        later = _time_to_wait_for(case, system, parts, after - first) if until > now else now
        if later > now:
            _set_next(system, parts, plan, who, later)
            return
        since = until if plan == RENEWAL and upkeep.restarts[0] else now
        _set_next(system, parts, plan, who, since + _gap(case, system, plan, who))
    for p in range(first, after):
        if parts[p].works:
            _take_down(case, system, parts, p, kind, until)
            system["replacements"] += kind == PLANNED
            if until <= now:
                _bring_back(case, system, parts, p)
    if until > now:
        _call_another(case, system, 1)
    if system["n_down"] >= system["fatal"] and until > now:
        _go_down(case, system, parts, was_up)


@inner
def _time_to_wait_for(case: Case, system: np.void, parts: np.ndarray, n_stopping: int) -> float:
    """A stop that would bring the system down waits for the next part to come back, if that is known to be down."""
    now, soonest, kind = system["now"], math.inf, FAILURE
    if not system["n_down"] < system["fatal"] <= system["n_down"] + n_stopping:
        return now
    for p in range(system["size"]):
        if not parts[p].works and parts[p].begun <= now and parts[p].due < soonest:
            soonest, kind = parts[p].due, parts[p].kind
    if soonest == math.inf or (kind == FAILURE and uniform(system) < case.upkeep.heedless):
        return now
    return max(soonest, now) * (1 + 1e-12) + 1e-300


@inner
def _set_next(system: np.void, parts: np.ndarray, plan: int, who: int, time: float) -> None:
    if plan == ALL_AT_ONCE:
        system["next_shutdown"] = time
    elif plan == RENEWAL:
        parts[who].renewal_on = time
    else:
        parts[who].service_on = time


@outlined
def _gap(case: Case, system: np.void, plan: int, who: int) -> float:
    row = case.fleet.rows[system["row"]]
    every = row.every if plan == ALL_AT_ONCE else case.fleet.parts[0, 0, row.first_part + who].every[plan]
    return every * _drawn(case.upkeep.gaps[plan], 0.0, system)


@inner
def _bring_back(case: Case, system: np.void, parts: np.ndarray, who: int) -> None:
    part, hazards = parts[who], case.hazards
    part.works = True
    system["n_down"] -= 1
    system["n_failed"] -= part.kind == FAILURE
    system["is_out"] &= system["n_down"] >= system["fatal"]
    for mode in range(n_modes(case)):
        is_mended = part.kind == FAILURE and part.cause == mode and not hazards.minimal[system["draw"], mode]
        if is_mended or part.kind in (PLANNED, ABSENT):
            wear = parts[mode * system["size"] + who]
            wear.born, wear.is_old = system["now"], is_mended and hazards.leaves_age[mode]
    if part.renewal_on < math.inf and part.kind == FAILURE and case.upkeep.restarts[_rule_for_plans(case, system)]:
        part.renewal_on = system["now"] + _gap(case, system, RENEWAL, who)


@inner
def _draw_failures(case: Case, system: np.void, parts: np.ndarray) -> None:
    """Of all the working parts, for the present load and those nearby."""
    n_down = system["n_down"]
    reach, headroom = (system["size"] - n_down) // _NEARBY, 1.0
    for mode in range(n_modes(case) if reach else 0):
        rates = case.hazards.rates[system["draw"], mode, 0, system["first_stage"] :]
        headroom = max(headroom, _headroom(rates, n_down, reach))
    if headroom > _MOST_HEADROOM:
        reach, headroom = 0, 1.0
    system["drawn_in"], system["reach"], system["headroom"] = n_down, reach, headroom
    for p in range(system["size"]):
        if parts[p].works:
            _draw_failure(case, system, parts, p)


@outlined
def _headroom(rates: Floats, n_down: int, reach: int) -> float:
    headroom = 1.0
    for stage in range(max(n_down - reach, 0), n_down + reach + 1):
        for k in range(rates.shape[1]):
            if rates[stage, k] > headroom * rates[n_down, k]:
                headroom = rates[stage, k] / rates[n_down, k]
    return headroom


@inner
def _draw_failure(case: Case, system: np.void, parts: np.ndarray, who: int) -> None:
    """The first in any mode, unless something planned comes sooner."""
    part = parts[who]
    part.due = min(part.service_on, part.renewal_on)
    for mode in range(n_modes(case)):
        wear = parts[mode * system["size"] + who]
        time = failure_time(case, system, wear, mode, system["drawn_in"], exponential(system) / system["headroom"])
        if time < part.due:
            part.due, part.cause = time, mode
        if wear.born + case.upkeep.renew_at[mode] < part.due:
            part.due, part.cause = wear.born + case.upkeep.renew_at[mode], -1 - mode
        system["work"] += WORK_OF_A_HAZARD


@inner
def failure_time(case: Case, system: np.void, wear: np.void, mode: int, n_down: int, level: float) -> float:
    """When the part will have borne so much more of that stage's hazard, in the mode whose record this is."""
    hazards, draw, clock, stage = case.hazards, system["draw"], wear["is_old"], system["first_stage"] + n_down
    edges, rates = hazards.edges[draw, mode, clock], hazards.rates[draw, mode, clock, stage]
    age, used = (system["now"] - wear["born"]) * wear["speed"], hazards.used[draw, mode, clock, stage]
    return wear["born"] + age_at_failure(edges, rates, used, age, level / wear["factor"]) / wear["speed"]


@inner
def hazard_until(case: Case, system: np.void, wear: np.void, mode: int, time: float) -> float:
    """That which the part bears from now in that mode, under the present load."""
    hazards, draw, clock, born = case.hazards, system["draw"], wear["is_old"], wear["born"]
    edges = hazards.edges[draw, mode, clock]
    rates = hazards.rates[draw, mode, clock, system["first_stage"] + system["n_down"]]
    age, later = (system["now"] - born) * wear["speed"], (time - born) * wear["speed"]
    return wear["factor"] * hazard_between(edges, rates, age, later)


@inner
def _happens(case: Case, system: np.void, parts: np.ndarray, who: int) -> bool:
    """Whether the failure that is due does."""
    if system["reach"] == 0:
        return True
    draw, mode = system["draw"], parts[who].cause
    wear = parts[mode * system["size"] + who]
    rates = case.hazards.rates[draw, mode, wear.is_old, system["first_stage"] :]
    k = piece_at(case.hazards.edges[draw, mode, wear.is_old], (system["now"] - wear.born) * wear.speed)
    return uniform(system) * system["headroom"] * rates[system["drawn_in"], k] <= rates[system["n_down"], k]


@inner
def _draw_shock(case: Case, system: np.void) -> None:
    rate, wait = case.hazards.shocks[system["draw"], -1], exponential(system)
    system["next_shock"] = system["now"] + wait / rate if rate > 0 else math.inf


@inner
def _repair_length(case: Case, system: np.void, cause: int, so_far: float) -> float:
    tables, draw = case.upkeep.repair_times, system["draw"]
    table, scale = (
        tables[np.uint32(draw) % np.uint32(len(tables)), cause],
        _own(case.fleet.repair_scales, draw, cause, system["row"]),
    )
    return scale * repair_length(table, so_far / scale, exponential(system))
