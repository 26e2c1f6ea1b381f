"""How often 95% intervals hold the truth at a stress below those of an accelerated test.

Run `python benchmarks/accelerated_test.py`. The table goes to benchmarks/results/accelerated_test.csv.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from truths import TRUTHS

import plals_bayes
import plals_mle
from plals_core import LoadShareData, PlalsWarning

TESTS, EACH = 200, 15
STRESSES, SERVICE, EXPONENT = np.array([100.0, 140.0, 200.0]), 60.0, 2.5
TRUTH = TRUTHS["damage ×2"][0]  # at the lowest stress tested
END = 0.95  # of the test: about half the systems at that stress are still running


def one(seed: int) -> pd.DataFrame:
    warnings.simplefilter("ignore", PlalsWarning)
    rng, stress = np.random.default_rng([14, seed]), np.repeat(STRESSES, EACH)
    ages = TRUTH.ages(len(stress), rng) * (STRESSES[0] / stress[:, None]) ** EXPONENT
    data = LoadShareData.from_failure_times(np.minimum(ages, END), ages > END, conditions={"stress": stress})
    times, effects = TRUTH.known.times[1:3] * (STRESSES[0] / SERVICE) ** EXPONENT, {"stress": "power"}
    results = {
        "posterior": plals_bayes.fit(
            data, effects=effects, chains=2, draws=300, tune=150, max_draws=900, rng=rng, progress=False
        ),
        "bootstrap": plals_mle.fit(data, effects=effects).bootstrap(200, rng=rng),
    }
    tables = []
    for method, result in results.items():
        figures = result.under({"stress": SERVICE}).reliability(times, [0.1]).iloc[[5, 1, 2]]
        lower, upper = pd.concat([figures, result.summary().loc[["effect_stress"]]])[["lower", "upper"]].to_numpy().T
        true = np.array([times[0], 0.9, 0.5, EXPONENT])
        columns = {
            "figure": ["B10", "R=.9", "R=.5", "exponent"],
            "coverage": 100.0 * ((lower <= true) & (true <= upper)),
        }
        tables.append(pd.DataFrame(columns).assign(method=method, relative_width=(upper - lower) / true))
    return pd.concat(tables)


if __name__ == "__main__":
    rows = pd.concat(Parallel(-1)(delayed(one)(seed) for seed in range(TESTS)))
    table = rows.groupby(["method", "figure"], sort=False).mean().round(3)
    table.to_csv(Path(__file__).with_name("results") / "accelerated_test.csv")
    print(table.to_string())
