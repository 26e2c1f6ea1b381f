"""One repaired system's state, and how it moves from each change to the next.

A state carries its own random numbers. So a copy of it can be run again exactly, or under another draw or option.
"""

import math
from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats
from plals_core.compiled import inner, outlined
from plals_core.repair.hazards import age_at_failure, hazard_between
from plals_core.repair.repair_times import duration

PART = np.dtype(
    [
        ("born", float),  # when its age was zero
        ("left", float),  # the cumulative hazard that it can still bear
        ("used", float),  # and what it bears until the next change
        ("begun", float),  # when its repair began, or will if the failure is hidden
        ("back", float),
        ("works", np.bool_),
        ("renews", np.bool_),  # whether it comes back as new
    ],
    align=True,
)
SYSTEM = np.dtype(
    [
        ("now", float),
        ("speed", float),
        ("weight", float),
        ("next_shock", float),
        ("dice", np.uint64),
        ("n_down", np.int64),
        ("outages", np.int64),  # so far
        ("failures", np.int64),
        ("replacements", np.int64),
        ("cause", np.int64),  # of the change that it was copied for
    ],
    align=True,
)
HORIZON, SHOCK = -1, -2  # changes that are no one part's

_GOLDEN, _FIRST_MIX, _SECOND_MIX = (np.uint64(n) for n in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


class Care(NamedTuple):
    """The question, and how the system is looked after."""

    horizon: float
    fatal: int  # the number of parts down that is an outage
    inspect_every: float  # zero if failures are seen at once
    replace_at: float  # infinite for never


class Process(NamedTuple):
    """One draw of the model, with that care."""

    edges: Floats
    rates: Floats  # (J, N): one part's hazard in each stage
    minimal: bool
    shock_rate: float
    repair_times: Floats
    care: Care


@inner
def mixed(key: np.uint64, number: int) -> np.uint64:
    """That number's place in a stream of random bits: Steele, Lea and Flood's SplitMix64."""
    bits = key + _GOLDEN * np.uint64(number + 1)
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
    return bits ^ (bits >> np.uint64(31))


@inner
def as_fraction(bits: np.uint64) -> float:
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52  # type: ignore[return-value]


@inner
def _exponential(system: np.void) -> float:
    system["dice"] += _GOLDEN
    return -math.log(as_fraction(mixed(system["dice"], 0)))


@outlined
def draw_future(process: Process, system: np.void, parts: np.ndarray, key: np.uint64) -> None:
    """Forget what was going to happen, and draw it afresh given the past."""
    system["dice"] = key
    _draw_shock(process, system)
    for p in range(len(parts)):
        part = parts[p]
        if part.works:
            part.left = _exponential(system)
        else:
            part.back = part.begun + duration(process.repair_times, system["now"] - part.begun, _exponential(system))


@inner
def _draw_shock(process: Process, system: np.void) -> None:
    wait = _exponential(system)
    system["next_shock"] = system["now"] + wait / process.shock_rate if process.shock_rate > 0 else math.inf


@inner
def failure_time(process: Process, system: np.void, part: np.void, level: float) -> float:
    """When the part will have borne so much more hazard, under the present load."""
    age = (system["now"] - part["born"]) * system["speed"]
    return part["born"] + age_at_failure(process.edges, process.rates[system["n_down"]], age, level) / system["speed"]


@inner
def next_change(process: Process, system: np.void, parts: np.ndarray) -> tuple[float, int]:
    """When it comes, and whose it is. Each working part's ``used`` is set."""
    now, speed = system["now"], system["speed"]
    soonest, who = process.care.horizon, HORIZON
    if system["next_shock"] < soonest:
        soonest, who = system["next_shock"], SHOCK
    for p in range(len(parts)):
        part = parts[p]
        time = part.back
        if part.works:
            time = min(failure_time(process, system, part, part.left), part.born + process.care.replace_at)
        if time < soonest:
            soonest, who = time, p
    soonest = max(soonest, now)
    for p in range(len(parts)):
        part = parts[p]
        part.used = 0.0
        if part.works:
            age, later = (now - part.born) * speed, (soonest - part.born) * speed
            part.used = hazard_between(process.edges, process.rates[system["n_down"]], age, later)
    return soonest, who


@inner
def change(process: Process, system: np.void, parts: np.ndarray, time: float, who: int) -> None:
    system["now"] = time
    for p in range(len(parts)):
        parts[p].left = max(parts[p].left - parts[p].used, 0.0)
    if who == HORIZON:
        return
    if who == SHOCK:
        fail(process, system, parts, who)
        _draw_shock(process, system)
        return
    part = parts[who]
    if not part.works:
        part.works, part.left = True, _exponential(system)
        system["n_down"] -= 1
        if part.renews:
            part.born = time
    elif time >= part.born + process.care.replace_at:
        part.born, part.left = time, _exponential(system)
        system["replacements"] += 1
    else:
        fail(process, system, parts, who)


@outlined
def fail(process: Process, system: np.void, parts: np.ndarray, who: int) -> None:
    """Fail one part now, or by a shock all that work."""
    now, every = system["now"], process.care.inspect_every
    was_up = system["n_down"] < process.care.fatal
    found = every * math.ceil(now / every) if every > 0 else now
    for p in range(len(parts)):
        part = parts[p]
        if part.works and who in (p, SHOCK):
            part.works, part.renews = False, not process.minimal
            part.begun, part.back = found, found + duration(process.repair_times, 0.0, _exponential(system))
            system["n_down"] += 1
            system["failures"] += 1
    if system["n_down"] < process.care.fatal:
        return

    system["outages"] += was_up
    for p in range(len(parts)):
        part = parts[p]
        if not part.works and part.begun > now:  # an outage shows every hidden failure
            part.begun, part.back = now, now + (part.back - part.begun)
