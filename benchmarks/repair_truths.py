"""Known truths for the studies of repaired systems. Their plain simulation has nothing from plals."""

import math
from typing import NamedTuple

import numba
import numpy as np
import pandas as pd
from numpy.random import Generator

from plals_core import LoadShareData, read

DAYS = 3650.0  # for which each system is watched
FAILURES = 4  # that a part has in that time, about
REPAIR_TIME, REPAIR_SD = 14.0, 0.6  # the mean of a log-normal, and the standard deviation of its log
SYSTEM, PART, DOWN, UP, IS_OUTAGE = range(5)


class Plant(NamedTuple):
    """Systems whose parts are repaired."""

    shape: float  # of a Weibull life, or for a log-normal the standard deviation of its log
    gamma: float  # the factor on the last working part's hazard
    minimal: bool = False
    log_normal: bool = False
    damage: bool = False  # instead, that part uses up its life gamma times as fast
    shock_rate: float = 0.0
    spread: float = 0.0
    size: int = 2
    repair_time: float = REPAIR_TIME
    repair_sd: float = REPAIR_SD
    replace_at: float = math.inf

    @property
    def scale(self) -> float:
        if self.minimal:
            return DAYS / FAILURES ** (1 / self.shape)
        return DAYS / FAILURES / (math.exp(self.shape**2 / 2) if self.log_normal else math.gamma(1 + 1 / self.shape))

    @property
    def part_life(self) -> float:
        mean = math.exp(self.shape**2 / 2) if self.log_normal else math.gamma(1 + 1 / self.shape)
        return self.scale * mean * math.exp(self.spread**2 / 2)

    def stops(self, n: int, days: float, rng: Generator) -> np.ndarray:
        """A row for each failure."""
        return _simulate(self, self.scale, n, days, rng)

    def mean_outages(self, n: int) -> float:
        """Of one system in all the days, from about ``n`` of them."""
        rng, at_once = np.random.default_rng(0), 50_000
        return (
            float(np.mean([self.stops(at_once, DAYS, rng)[:, IS_OUTAGE].sum() for _ in range(n // at_once)])) / at_once
        )


def as_table(stops: np.ndarray, days: float) -> pd.DataFrame:
    """The log as its owner would have it on that day."""
    seen = stops[stops[:, DOWN] <= days]
    columns = {
        "Station": seen[:, SYSTEM].astype(int),
        "Pump": seen[:, PART].astype(int),
        "Failed (days)": seen[:, DOWN],
    }
    return pd.DataFrame(columns | {"Restored (days)": np.where(seen[:, UP] <= days, seen[:, UP], np.nan)})


def as_data(stops: np.ndarray, n: int, size: int = 2, days: float = DAYS) -> LoadShareData:
    roles = {"system": "Station", "position": "Pump", "time": "Failed (days)", "restored": "Restored (days)"}
    return read(as_table(stops, days), **roles, n_components=size, fleet_size=n, as_of=days, gaps=False)


@numba.njit(cache=True)
def _simulate(plant: Plant, scale: float, n: int, days: float, rng: Generator) -> np.ndarray:
    stops, n_stops = np.empty((1024, 5)), 0
    age, life, back, born = np.empty(plant.size), np.empty(plant.size), np.empty(plant.size), np.empty(plant.size)
    for system in range(n):
        own_scale, now = scale * math.exp(-plant.spread * rng.standard_normal()), 0.0
        for p in range(plant.size):
            age[p], back[p], born[p], life[p] = 0.0, 0.0, 0.0, _life(plant, own_scale, rng)
        while True:
            n_working = 0
            for p in range(plant.size):
                n_working += back[p] <= now
            load = plant.gamma if n_working == 1 else 1.0
            pace, soonest, who, is_planned = load if plant.damage else 1.0, days, -1, False
            for p in range(plant.size):
                if back[p] > now:
                    time = back[p]
                elif plant.damage:
                    time = now + (life[p] - age[p]) / pace
                else:
                    used = (age[p] / own_scale) ** plant.shape + rng.standard_exponential() / load
                    time = now + own_scale * used ** (1 / plant.shape) - age[p]
                due = max(born[p] + plant.replace_at, now) if back[p] <= now else math.inf
                if min(time, due) < soonest:
                    soonest, who, is_planned = min(time, due), p, due < time
            shock = now + rng.standard_exponential() / plant.shock_rate if plant.shock_rate else math.inf
            if who < 0 and shock >= days:
                break
            before, now, is_struck = now, min(soonest, shock), shock < soonest
            for p in range(plant.size):
                if back[p] <= before:
                    age[p] += pace * (now - before)
                elif plant.minimal:
                    age[p] += now - before
                if back[p] > before or not (is_struck or p == who):
                    continue
                if is_planned and not is_struck:
                    age[p], born[p], life[p] = 0.0, now, _life(plant, own_scale, rng)
                    continue
                back[p] = now + plant.repair_time * math.exp(
                    plant.repair_sd * (rng.standard_normal() - plant.repair_sd / 2)
                )
                if not plant.minimal:
                    age[p], born[p], life[p] = 0.0, back[p], _life(plant, own_scale, rng)
                if n_stops == len(stops):
                    stops = np.concatenate((stops, np.empty_like(stops)))
                n_working -= 1
                stops[n_stops] = float(system), float(p), now, back[p], 1.0 * (n_working == 0)
                n_stops += 1
    return stops[:n_stops]


@numba.njit(cache=True)
def _life(plant: Plant, scale: float, rng: Generator) -> float:
    if not plant.damage:
        return 0.0
    if plant.log_normal:
        return scale * math.exp(plant.shape * rng.standard_normal())
    return scale * rng.standard_exponential() ** (1 / plant.shape)


# With a constant hazard, the two kinds of repair are one.
PLANTS = {
    f"Weibull {shape:g}, {'minimal' if minimal else 'perfect'}, γ = {gamma:g}": Plant(shape, gamma, minimal)
    for shape, minimal in ((0.8, False), (0.8, True), (1.0, False), (2.5, False), (2.5, True))
    for gamma in (1.0, 4.0)
}
OTHER_PLANTS = {
    "Weibull 1.5, γ = 4, a common cause": Plant(1.5, 4.0, shock_rate=5e-5),
    "log-normal, independent": Plant(0.6, 1.0, log_normal=True, damage=True),
    "Weibull 2.5, damage ×2": Plant(2.5, 2.0, damage=True),
}
