"""Does the posterior tell a common cause from rounding and from inspections, and does its interval hold the rate?

Run `python benchmarks/common_cause.py`. Each cell is kept in benchmarks/results/common_cause.csv as it finishes, and a
cell that is there already is not run again.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from interval_coverage import posterior
from joblib import Parallel, delayed
from scipy.optimize import brentq
from truths import TRUTHS, Ages, inspected, shocked

from plals_core import LoadShareData, PlalsWarning
from plals_core.files import write_csv

RESULTS = Path(__file__).with_name("results") / "common_cause.csv"
DATA_SETS, SYSTEMS = 200, 50
TIED = 1 / 3  # of the pairs, by rounding or at an inspection
CELLS = [  # a truth, the share of the systems that a shock ends, and how the times are recorded
    ("damage ×2", 0.0, "rounded"),
    ("exponential", 0.0, "rounded"),
    ("damage ×2", 0.1, "exact"),
    ("exponential", 0.1, "exact"),
    ("damage ×2", 0.1, "rounded"),
    ("damage ×2", 0.0, "inspected"),
]


def step_and_rate(ages: Ages, struck: float) -> tuple[float, float]:
    first, last = ages(200_000, np.random.default_rng(0)).T
    step = brentq(lambda step: np.maximum(1 - (last - first) / step, 0).mean() - TIED, 1e-3, 1e3)
    return step, brentq(lambda rate: 1 - np.exp(-rate * last).mean() - struck, 0, 1e3)


def recorded(ages: np.ndarray, how: str, step: float, rng: np.random.Generator) -> LoadShareData:
    if how == "inspected":
        return inspected(ages, step, step * rng.random((len(ages), 1)))
    return LoadShareData.from_failure_times(ages if how == "exact" else np.round(ages / step) * step)


def one(truth: str, how: str, step: float, rate: float, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore", PlalsWarning)
    ages = TRUTHS[truth][0].ages
    rng = np.random.default_rng(seed)
    data = recorded((shocked(ages, rate) if rate else ages)(SYSTEMS, rng), how, step, rng)
    rates = posterior(data, rng).common_cause
    lower, upper = np.quantile(rates, [0.025, 0.975])
    shares = {"tied": np.mean(data.gaps[:, 1] == 0), "may_be": np.mean(rates > 0) >= 0.5}
    return shares | {"is_one": np.mean(rates > 0) >= 0.9, "holds_the_rate": lower <= rate <= upper}


def main() -> None:
    rows = pd.read_csv(RESULTS).to_dict("records") if RESULTS.exists() else []
    for truth, struck, how in CELLS[len(rows) :]:
        step, rate = step_and_rate(TRUTHS[truth][0].ages, struck)
        found = pd.DataFrame(Parallel(-1)(delayed(one)(truth, how, step, rate, seed) for seed in range(DATA_SETS)))
        rows.append({"truth": truth, "struck": struck, "times": how} | (100 * found.mean()).round(1).to_dict())
        write_csv(RESULTS, pd.DataFrame(rows))
    print(pd.DataFrame(rows).to_string(index=False))


if __name__ == "__main__":
    main()
