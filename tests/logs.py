"""Repair logs for the tests, and a plain count of their spells that shares nothing with plals."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from plals_core import datasets, read
from plals_core.results.base import Result
from plals_core.results.evidence import Evidence

FOLDER = Path(__file__).parent / "reading" / "files" / "repairs"
WINDOW = {"n_components": 2, "fleet_size": 13, "start": "2021-01-04", "as_of": "2024-01-05"}
ORDERS, REGISTER = (Path(datasets.__file__).with_name(f"utility-{name}.csv") for name in ("orders", "register"))
UTILITY = {"register": REGISTER, "entry": "2019-01-01", "as_of": "2025-01-01"}
ROLES = {"system": "Station", "position": "Pump", "time": "Failed", "restored": "Restored", "gaps": False}


class Known(Result):
    """A result whose draws are given."""

    def __init__(self, data, model):
        self._set(data=data, model=model, warnings=())

    def _draws(self):
        return Evidence(self.model, None, "known")

    summary = _headlines = None


def stations(name="outages", **options):
    return read(FOLDER / f"{name}.csv", **WINDOW | options)


def simulated(
    hazard, n, end, rng, size=2, gamma=3.0, minimal=False, shock=0.0, repair_time=0.15, speeds=None, fixed=False
):
    """A log by thinning. ``hazard`` is a function of the age, and never above 10."""
    rows = []
    for system in range(n):
        speed = 1.0 if speeds is None else speeds[system]
        born, back, now, most = np.zeros(size), np.zeros(size), 0.0, 10 * gamma ** (size - 1) * speed
        while (now := now + rng.exponential(1 / (size * most + shock))) < end:
            working, pick = back <= now, rng.uniform(0, size * most + shock)
            part = int(pick // most)
            if part >= size:
                struck = np.flatnonzero(working)
            else:
                rate = gamma ** (size - working.sum()) * speed * hazard(speed * (now - born[part]))
                struck = [part] * bool(working[part] and pick % most < rate)
            for each in struck:
                back[each] = now + (repair_time if fixed else rng.exponential(repair_time))
                born[each] = born[each] if minimal else back[each]
                rows.append((f"S{system + 1}", "ABCD"[each], now, back[each] if back[each] <= end else np.nan))
    return pd.DataFrame(rows, columns=["Station", "Pump", "Failed", "Restored"])


def as_data(log, n, end, size=2, **options):
    return read(log, **ROLES, n_components=size, fleet_size=n, as_of=end, **options)


def spells(log, n, end, size, cuts, minimal=False):
    """A row for each part in each span over which nothing changes: its system, stage, piece, time and failure."""
    rows = []
    for system in (f"S{number + 1}" for number in range(n)):
        own = log[log["Station"] == system].fillna({"Restored": np.inf})
        changes = np.unique(np.r_[0, own["Failed"], np.minimum(own["Restored"], end), end])
        for since, until in pairwise(changes):
            down = set(own["Pump"][(own["Failed"] <= since) & (own["Restored"] > since)])
            for part in set("ABCD"[:size]) - down:
                stops = own[own["Pump"] == part]
                born = 0 if minimal else stops["Restored"][stops["Restored"] <= since].to_numpy().max(initial=0)
                ages = np.unique(np.clip([0, *cuts, np.inf], since - born, until - born))
                for low, high in pairwise(ages):
                    failed = high == ages[-1] and (stops["Failed"] == until).any()
                    rows.append((system, part, len(down), np.searchsorted(cuts, high), high - low, int(failed)))
    return pd.DataFrame(rows, columns=["system", "part", "stage", "piece", "time", "failed"])
