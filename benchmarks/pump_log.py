"""Write the simulated work orders that `datasets.pump_stations` reads. Run `python benchmarks/pump_log.py`."""

from pathlib import Path

import numpy as np
import pandas as pd
from repair_truths import DAYS, DOWN, PART, SYSTEM, UP, Plant

from plals_core import datasets

PLANT, STATIONS, START = Plant(shape=2.0, gamma=4.0), 12, pd.Timestamp("2015-01-01")


def as_dates(days: np.ndarray) -> pd.Index:
    return (START + pd.to_timedelta(np.where(days <= DAYS, days, np.nan), unit="D")).strftime("%Y-%m-%d %H:%M")


if __name__ == "__main__":
    stops = PLANT.stops(STATIONS, DAYS, np.random.default_rng(2))
    stops = stops[np.argsort(stops[:, DOWN])]
    columns = {
        "Work order": [f"WO-{1001 + row}" for row in range(len(stops))],
        "Station": [f"PS-{1 + int(system):02}" for system in stops[:, SYSTEM]],
        "Pump": np.array(["A", "B"])[stops[:, PART].astype(int)],
        "Commissioned": f"{START:%Y-%m-%d}",
        "Failed": as_dates(stops[:, DOWN]),
        "Restored": as_dates(stops[:, UP]),
    }
    pd.DataFrame(columns).to_csv(Path(datasets.__file__).with_name("pump_stations.csv"), index=False)
    print(f"The true mean is {PLANT.mean_outages(1_000_000):.3f} outages, and a part's life {PLANT.part_life:.0f}.")
