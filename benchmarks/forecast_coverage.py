"""How often a fleet forecast's 90% interval holds the number of systems that really fail.

Run `python benchmarks/forecast_coverage.py`. The table goes to benchmarks/results/forecasts.csv.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from interval_coverage import posterior
from joblib import Parallel, delayed
from truths import damaged, differing, weibull

from plals_core import LoadShareData, PlalsWarning
from plals_core.results.evidence import Evidence
from plals_core.results.forecast import forecast

FLEETS, LEVEL = 200, 0.9
DAMAGE = differing(damaged(weibull(1, 3), 1, 2), 0.35)
# The truth, the number of systems, the range of their ages today, and the horizon. A mean life is about 1.
CELLS = {
    "damage ×2, systems differ; 40 of mixed ages": (DAMAGE, 40, (0.1, 1.6), 0.25),
    "damage ×2, systems differ; 150 of mixed ages": (DAMAGE, 150, (0.1, 1.6), 0.25),
    "damage ×2, systems differ; 100 of one age": (DAMAGE, 100, (0.9, 0.9), 0.25),
    "damage, J = 3, systems differ; 80 of mixed ages": (
        differing(damaged(weibull(1, 2), 1, 1.5, 3), 0.5),
        80,
        (0.1, 2),
        0.3,
    ),
}


def fleet(cell: str, seed: int) -> dict[str, object]:
    (truth, n, span, horizon), rng = CELLS[cell], np.random.default_rng([list(CELLS).index(cell), seed])
    ages, today = truth(n, rng), rng.uniform(*span, (n, 1))
    data = LoadShareData.from_failure_times(np.minimum(ages, today), ages > today)
    real = np.count_nonzero((ages[:, -1:] > today) & (ages[:, -1:] <= today + horizon))
    with warnings.catch_warnings(action="ignore", category=PlalsWarning):
        found = forecast(Evidence(posterior(data, rng), None, ""), data, horizon, 1, LEVEL, rng, {})
    held = 100 * (found.lower <= real <= found.upper)
    return {
        "fleet": cell,
        "coverage": held,
        "real": real,
        "expected": found.expected,
        "width": found.upper - found.lower,
    }


if __name__ == "__main__":
    tables = []
    for cell in CELLS:
        rows = Parallel(-1)(delayed(fleet)(cell, seed) for seed in range(FLEETS))
        tables.append(pd.DataFrame(rows).groupby("fleet").mean().round(2))
        pd.concat(tables).to_csv(Path(__file__).with_name("results") / "forecasts.csv")
    print(pd.concat(tables).to_string())
