"""Fleets that are old, of mixed sizes, unlike, and stopped for service. The simulation has nothing from plals.

Where the model has gamma factors these have log-normal ones, and several break it in other ways.
"""

import math
from typing import NamedTuple

import numba
import numpy as np
import pandas as pd
from numpy.random import Generator

from plals_core import LoadShareData, read

DAYS, AHEAD = 2920.0, 365.0  # watched, and then forecast
REPAIR_TIME, REPAIR_SD = 14.0, 0.6  # the mean of a log-normal, and the standard deviation of its log
SERVICE_EVERY, SERVICE_TIME = 365.0, 7.0
STEP_AT = 0.7 * DAYS
WEEK = 7.0  # for which a hazard that follows the calendar is constant
EPOCH = pd.Timestamp("2015-01-01")
SYSTEM, PART, DOWN, UP, KIND = range(5)  # of a stop
WORKS, FAILED, SERVICED = range(3)
AGE, BACK, STATE, SERVICE_ON, FACTOR = range(5)  # of a part


class Fleet(NamedTuple):
    life: float = 900.0  # the mean of a Weibull
    shape: float = 1.5
    gamma: float = 3.0  # for a doubling of the load
    smallest: int = 2
    largest: int = 2
    system_sd: float = 0.0  # of the log of a factor on the hazard
    part_sd: float = 0.0
    crew_sd: float = 0.0  # of the log of a factor on a system's downtimes
    quick_when_bad: float = 0.0  # those are also the system's factor to minus this power
    before: float = 0.0  # the days that the parts ran before the log began
    is_serviced: bool = False
    service_waits: bool = True  # for a repair, where it would bring the system down
    has_standby: bool = False  # the first part runs if it can. The others wait, with a tenth of its hazard
    age_left: float = 0.0  # the share of its age that a part keeps through a repair
    growth: float = 0.0  # of the log of every hazard, in a year
    step: float = 1.0  # a factor on it, from `STEP_AT` on
    season: float = 0.0  # the height of a yearly wave in its log


class History(NamedTuple):
    stops: np.ndarray
    sizes: np.ndarray
    futures: np.ndarray  # (futures, systems, 3): the outages, failures and downtime that follow the log


def history(fleet: Fleet, n: int, n_futures: int, rng: Generator, days: float = DAYS) -> History:
    sizes = rng.integers(fleet.smallest, fleet.largest + 1, n)
    factors = _log_normal(fleet.system_sd, n, rng)
    crews = _log_normal(fleet.crew_sd, n, rng) * factors**-fleet.quick_when_bad
    parts = np.zeros((n, fleet.largest, 5))
    parts[..., FACTOR] = factors[:, None] * _log_normal(fleet.part_sd, parts.shape[:2], rng)
    turns = rng.random((n, 1)) + np.arange(fleet.largest) / sizes[:, None]
    parts[..., SERVICE_ON] = turns % 1 * SERVICE_EVERY - fleet.before if fleet.is_serviced else np.inf
    stops, futures = _simulate(fleet, parts, sizes, crews, days, n_futures, rng)
    return History(stops[stops[:, UP] > 0], sizes, futures)


def _log_normal(sd: float, shape: object, rng: Generator) -> np.ndarray:
    return np.exp(sd * rng.standard_normal(shape) - sd**2 / 2)


def as_tables(found: History, days: float = DAYS) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The work orders, and the register."""
    stops = found.stops
    dates = [
        EPOCH + pd.to_timedelta(np.where(each <= days, each, np.nan), "D").round("s") for each in stops.T[[DOWN, UP]]
    ]
    orders = {
        "Station": [f"S{each:.0f}" for each in stops[:, SYSTEM]],
        "Pump": [f"P{each:.0f}" for each in stops[:, PART]],
    }
    orders |= {
        "Stopped": dates[0],
        "Restored": dates[1],
        "Work": np.where(stops[:, KIND] == FAILED, "Failure", "Inspection"),
    }
    names = [(f"S{system}", f"P{part}") for system, size in enumerate(found.sizes) for part in range(size)]
    return pd.DataFrame(orders), pd.DataFrame(names, columns=["Station", "Pump"])


def as_data(fleet: Fleet, found: History, days: float = DAYS) -> LoadShareData:
    orders, register = as_tables(found, days)
    window = {"entry" if fleet.before else "start": EPOCH, "as_of": EPOCH + pd.Timedelta(days=days)}
    return read(orders, register=register, system="Station", position="Pump", time="Stopped", **window)


@numba.njit(cache=True)
def _simulate(
    fleet: Fleet, parts: np.ndarray, sizes: np.ndarray, crews: np.ndarray, days: float, n_futures: int, rng: Generator
) -> tuple[np.ndarray, np.ndarray]:
    stops, futures = [(0.0, 0.0, 0.0, 0.0, 0.0)], np.zeros((n_futures, len(sizes), 3))
    for system in range(len(sizes)):
        own = parts[system, : sizes[system]]
        _run(fleet, own, crews[system], -fleet.before, days, rng, system, stops)
        for future in range(n_futures):
            futures[future, system] = _run(fleet, own.copy(), crews[system], days, days + AHEAD, rng, -1, stops)
    return np.array(stops)[1:], futures


@numba.njit(cache=True)
def _run(
    fleet: Fleet, parts: np.ndarray, crew: float, now: float, end: float, rng: Generator, system: int, stops: list
) -> tuple[float, float, float]:
    scale, outages, failures, downtime = fleet.life / math.gamma(1 + 1 / fleet.shape), 0.0, 0.0, 0.0
    while now < end:
        working = np.flatnonzero(parts[:, STATE] == WORKS)
        level, until = _level(fleet, now)
        soonest, who, change = min(end, until), -1, WORKS
        for p in range(len(parts)):
            if parts[p, STATE] != WORKS:
                time, kind = parts[p, BACK], WORKS
            else:
                load = (len(parts) / len(working)) ** math.log2(fleet.gamma)
                if fleet.has_standby:
                    load = 2.0 if p == working[0] else 0.2
                load *= level
                used = (parts[p, AGE] / scale) ** fleet.shape + rng.standard_exponential() / (load * parts[p, FACTOR])
                time, kind = now + scale * used ** (1 / fleet.shape) - parts[p, AGE], FAILED
                must_wait = len(working) == 1 and len(parts) > 1
                must_wait &= fleet.service_waits or (parts[:, STATE] == SERVICED).any()
                if parts[p, SERVICE_ON] < time and not must_wait:
                    time, kind = max(parts[p, SERVICE_ON], now), SERVICED
            if time < soonest:
                soonest, who, change = time, p, kind
        downtime += (soonest - now) * (len(working) == 0 and (parts[:, STATE] == FAILED).any())
        parts[:, AGE] += (soonest - now) * (parts[:, STATE] != FAILED)
        now = soonest
        if who < 0:
            continue
        parts[who, STATE] = change
        if change == FAILED:
            parts[who, AGE] *= fleet.age_left
            parts[who, BACK] = now + crew * REPAIR_TIME * math.exp(REPAIR_SD * (rng.standard_normal() - REPAIR_SD / 2))
        elif change == SERVICED:
            parts[who, BACK], parts[who, SERVICE_ON] = now + SERVICE_TIME, parts[who, SERVICE_ON] + SERVICE_EVERY
        if change != WORKS and system >= 0:
            stops.append((float(system), float(who), now, parts[who, BACK], float(change)))
        failures += change == FAILED
        outages += change != WORKS and len(working) == 1 and (parts[:, STATE] == FAILED).any()
    return outages, failures, downtime


@numba.njit(cache=True)
def _level(fleet: Fleet, now: float) -> tuple[float, float]:
    """The factor on every hazard, and until when it lasts. It is 1 before the log begins."""
    if fleet.growth == 0 and fleet.step == 1 and fleet.season == 0:
        return 1.0, math.inf
    if now < 0:
        return 1.0, 0.0
    week = math.floor(now / WEEK + 1e-9)
    years = (week + 0.5) * WEEK / 365.25
    level = math.exp(fleet.growth * years + fleet.season * math.cos(2 * math.pi * years))
    return level * (fleet.step if week * WEEK >= STEP_AT else 1.0), (week + 1) * WEEK


FLEETS = {
    "nothing differs": Fleet(),
    "a week's service every year": Fleet(is_serviced=True),
    "the same, and it does not wait": Fleet(is_serviced=True, service_waits=False),
    "old, and parts differ": Fleet(before=7300.0, part_sd=0.8),
    "old, with long lives": Fleet(life=8000.0, shape=1.2, before=15000.0, system_sd=0.7, part_sd=0.7),
    "the worst stations have short stops": Fleet(system_sd=0.8, quick_when_bad=1.0),
    "mixed sizes": Fleet(smallest=1, largest=4, system_sd=0.4),
    "parts differ": Fleet(part_sd=0.8),
    "a duty pump and a serviced standby": Fleet(has_standby=True, is_serviced=True, shape=1.0),
    "crews differ": Fleet(crew_sd=0.8),
    "repairs leave some age": Fleet(shape=2.5, age_left=0.5),
    "all together": Fleet(
        smallest=2, largest=3, system_sd=0.6, part_sd=0.5, crew_sd=0.5, quick_when_bad=0.7, before=7300.0,
        is_serviced=True, has_standby=True, age_left=0.3,
    ),
}  # fmt: skip
