"""A simulated water utility, which shares no code with plals and breaks several of its assumptions.

Only pumps that run can fail, and they age by the time that they run. A standby takes over when a running pump stops,
and may fail to start. Stations differ, blockages grow, and a repair makes only its own mode new.
"""

import copy
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

YEAR, YEARS = 365.0, 6
BEGIN = pd.Timestamp("2019-01-01")
END = BEGIN + pd.Timedelta(days=YEARS * YEAR)
NO_START, NO_START_CHANCE, INSPECTION = "Failed to start", 0.05, "Inspection"
GROWTH = 0.05  # of the blockages in a year
KINDS = {(2, 1): 0.6, (3, 2): 0.2, (3, 1): 0.1, (4, 3): 0.1}  # pumps and pumps needed, with their shares


class Mode(NamedTuple):
    shape: float  # of a Weibull, in days of running
    scale: float
    median_days_down: float
    median_cost: float
    station_sd: float  # of the log of its hazard


MODES = {
    "Blockage": Mode(1.0, 220.0, 0.4, 330.0, 0.7),
    "Seal": Mode(1.5, 1100.0, 9.0, 2200.0, 0.3),
    "Bearing": Mode(3.0, 1900.0, 21.0, 5500.0, 0.2),
}
OTHERS = {NO_START: Mode(0, 0, 1.5, 500.0, 0), INSPECTION: Mode(0, 0, 0.05, 90.0, 0)}
CAUSES = [*MODES, NO_START]


@dataclass
class Station:
    size: int
    needed: int
    has_standby: bool  # otherwise all its pumps run, and share the load
    factors: np.ndarray
    installed: float
    now: float
    ages: np.ndarray  # (pumps, modes), in days of running
    back: np.ndarray  # when each pump's stop ends
    cause: list[str]
    running: list[int]
    stops: list[tuple[int, str, float, float]] = field(default_factory=list)
    outages: list[set[str]] = field(default_factory=list)  # the causes that had a pump down as each began

    @classmethod
    def new(cls, rng: np.random.Generator) -> "Station":
        size, needed = list(KINDS)[rng.choice(len(KINDS), p=list(KINDS.values()))]
        factors = np.exp([rng.normal(-(mode.station_sd**2) / 2, mode.station_sd) for mode in MODES.values()])
        installed = -rng.uniform(0, 20 * YEAR)
        state = np.zeros((size, len(MODES))), np.full(size, -np.inf), [""] * size, list(range(needed))
        return cls(size, needed, rng.random() < 0.7, factors, installed, installed, *state)

    def with_another_pump(self) -> "Station":
        more = copy.deepcopy(self)
        more.size, more.ages = self.size + 1, np.vstack([self.ages, np.zeros(len(MODES))])
        more.back, more.cause = np.append(self.back, -np.inf), [*self.cause, ""]
        return more

    def run(self, until: float, rng: np.random.Generator) -> "Station":
        shapes, scales = np.array([mode[:2] for mode in MODES.values()]).T
        while self.now < until:
            working = np.flatnonzero(self.back <= self.now).tolist()
            idle = [pump for pump in rng.permutation(working).tolist() if pump not in self.running]
            self.running += idle[: self.needed - len(self.running) if self.has_standby else None]
            pace = 1.0 if self.has_standby else min(self.needed / max(len(working), 1), 1.0)
            factors = self.factors * np.r_[(1 + GROWTH) ** (max(self.now, 0) // YEAR), np.ones(len(MODES) - 1)]
            ages = self.ages[self.running]
            lives = scales * ((ages / scales) ** shapes + rng.exponential(size=ages.shape) / factors) ** (1 / shapes)
            waits = (lives - ages) / pace
            failure, visit = self.now + waits.min(initial=np.inf), self.now + rng.exponential(YEAR / self.size)
            later = min(failure, visit, until, (self.now // YEAR + 1) * YEAR, *self.back[self.back > self.now])
            self.ages[self.running] += pace * (later - self.now)
            self.now = later
            if later == failure:
                place, mode = np.unravel_index(waits.argmin(), waits.shape)
                self._fail(self.running[place], int(mode), rng)
            elif later == visit and len(working) > self.needed:
                self._stop(int(rng.choice(working)), INSPECTION, self.now, rng)
        return self

    def _fail(self, pump: int, mode: int, rng: np.random.Generator) -> None:
        self.ages[pump, mode] = 0
        was_up = (self.back <= self.now).sum() >= self.needed
        self._stop(pump, CAUSES[mode], self.now, rng)
        waiting = [each for each in np.flatnonzero(self.back <= self.now) if each not in self.running]
        for place, called in enumerate(rng.permutation(waiting).tolist() if self.has_standby else [], 1):
            if rng.random() >= NO_START_CHANCE:
                self.running.append(called)
                break
            self._stop(called, NO_START, self.now + place / 288, rng)  # it is reported five minutes later
        if was_up and (self.back <= self.now).sum() < self.needed:
            self.outages.append({self.cause[each] for each in np.flatnonzero(self.back > self.now)})

    def _stop(self, pump: int, cause: str, reported: float, rng: np.random.Generator) -> None:
        self.back[pump] = reported + 0.01 + (MODES | OTHERS)[cause].median_days_down * rng.lognormal(0, 0.7)
        self.cause[pump], self.running = cause, [each for each in self.running if each != pump]
        self.stops.append((pump, cause, reported, self.back[pump]))

    def next_year(self, rng: np.random.Generator) -> "Station":
        future = copy.copy(self)
        future.ages, future.back, future.cause, future.running = map(
            copy.copy, (self.ages, self.back, self.cause, self.running)
        )
        future.stops, future.outages = [], []
        return future.run(self.now + YEAR, rng)


def utility(n_stations: int, rng: np.random.Generator) -> dict[str, Station]:
    return {f"PS{number + 1:02}": Station.new(rng).run(YEARS * YEAR, rng) for number in range(n_stations)}


def exports(stations: dict[str, Station], rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The work orders and the register."""

    def date(day: float, form: str = "%Y-%m-%d %H:%M") -> str:
        return f"{BEGIN + pd.Timedelta(days=day):{form}}" if day < YEARS * YEAR else ""

    orders = [
        {
            "Station": name,
            "Pump": f"{name}-{'ABCD'[pump]}",
            "Type": INSPECTION if cause == INSPECTION else "Corrective",
            "Problem": "" if cause == INSPECTION else cause,
            "Failed": date(down),
            "Restored": date(up),
            "Cost": round((MODES | OTHERS)[cause].median_cost * rng.lognormal(0, 0.4)),
        }
        for name, station in stations.items()
        for pump, cause, down, up in station.stops
        if 0 < down < YEARS * YEAR
    ]
    register = [
        {
            "Station": name,
            "Pump": f"{name}-{'ABCD'[pump]}",
            "Pumps needed": station.needed,
            "Installed": date(station.installed, "%Y-%m-%d"),
        }
        for name, station in stations.items()
        for pump in range(station.size)
    ]
    return pd.DataFrame(orders).sort_values("Failed", ignore_index=True), pd.DataFrame(register)
