"""How often the posterior's predictive check fails on 18 pairs, as many as the paper's motors.

Run `python benchmarks/check_power.py`. The table goes to benchmarks/results/check_power.csv.
"""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import plals_bayes
from plals_core import LoadShareData, PlalsWarning

DATA_SETS, SYSTEMS = 60, 18
Gaps = Callable[[int, np.random.Generator], np.ndarray]
TRUTHS: dict[str, Gaps] = {
    "wear, as the model has it": lambda n, rng: rng.weibull(2, (n, 2)) * [200, 60],
    "a failure eases the survivor fourfold": lambda n, rng: rng.exponential([100, 800], (n, 2)),
    "a failure eases it twentyfold": lambda n, rng: rng.exponential([100, 4000], (n, 2)),
    "two batches, one three times as lasting": lambda n, rng: (
        rng.weibull(8, (n, 2)) * [100, 30] * rng.choice([1, 3], (n, 2))
    ),
    "a late first failure is followed at once": lambda n, rng: (
        lambda first: np.c_[first, rng.weibull(4, n) * 60 * (200 / first) ** 2]
    )(rng.weibull(3, n) * 200),
}


def one(truth: str, seed: int) -> dict[str, bool]:
    data = LoadShareData.from_gaps(TRUTHS[truth](SYSTEMS, np.random.default_rng(seed)))
    with warnings.catch_warnings(action="ignore", category=PlalsWarning):
        verdict = plals_bayes.fit(data, draws=100, max_draws=2000, rng=seed, progress=False).verdict
    return {"fails": verdict.misfit is not None, "p_is_1": verdict.predictive_pvalue == 1}


if __name__ == "__main__":
    table = pd.DataFrame(columns=["fails", "p_is_1"]).rename_axis("truth")
    for truth in TRUTHS:
        table.loc[truth] = pd.DataFrame(Parallel(-1)(delayed(one)(truth, seed) for seed in range(DATA_SETS))).mean()
        table.round(3).to_csv(Path(__file__).with_name("results") / "check_power.csv")
    print(table)
