"""What the recommended renewal policy really costs, beside the best one and a plug-in Weibull's.

Run `python benchmarks/policies.py`. Each cell is added to benchmarks/results/policies.csv as it finishes.
"""

import warnings
import zlib
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from interval_coverage import posterior
from joblib import Parallel, delayed
from scipy import special, stats
from truths import TRUTHS

from plals_core import LoadShareData, PlalsWarning
from plals_core.results.evidence import Evidence
from plals_core.results.maintenance import Terms, compare

SETS, PLANNED, FAILURE = 200, 1.0, 10.0
LEAD = 0.06  # of the mean life, as 14 days are of the motors'
CELLS = list(product(["motor-like", "damage ×2, systems differ", "Weibull 1.5"], [18, 100]))


@cache
def true_costs(name: str) -> tuple[float, np.ndarray, np.ndarray]:
    """The lead time, some ages, and the cost rates there without and with renewal after a failure, by simulation."""
    first, lives = TRUTHS[name][0].ages(2_000_000, np.random.default_rng(0)).T
    lead, ages, rates = LEAD * lives.mean(), np.geomspace(lives.mean() / 100, lives.max(), 2000), []
    for ends in (lives, np.minimum(lives, first + lead)):
        rising, failures = np.sort(ends), np.sort(lives[lives == ends])
        done = np.searchsorted(rising, ages)
        time = np.append(0, np.cumsum(rising))[done] + ages * (len(ends) - done)
        rates.append((PLANNED * len(ends) + (FAILURE - PLANNED) * np.searchsorted(failures, ages)) / time)
    return lead, ages, np.array(rates)


def weibull_age(lives: np.ndarray) -> float:
    """The usual answer: a Weibull for the systems' lives, taken as known, and the best age for it."""
    shape, _, scale = stats.weibull_min.fit(lives, floc=0)
    used = np.geomspace(1e-6, 30, 2000)
    time = special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, used)
    return scale * used[np.argmin((PLANNED - (FAILURE - PLANNED) * np.expm1(-used)) / time)] ** (1 / shape)


def one(name: str, n: int, seed: int, lead: float, ages: np.ndarray, rates: np.ndarray) -> dict[str, float]:
    warnings.simplefilter("ignore", PlalsWarning)
    rng = np.random.default_rng([zlib.crc32(name.encode()), n, seed, 15])
    failures = TRUTHS[name][0].ages(n, rng)
    data = LoadShareData.from_failure_times(failures)
    table = compare(Evidence(posterior(data, rng), None, ""), data, Terms.checked(PLANNED, FAILURE, lead))
    policies = zip(table["age"].fillna(np.inf), table["after_failures"].fillna(0).astype(int), strict=True)
    true = np.array([np.interp(age, ages, rates[count]) for age, count in policies])
    held, chosen = (
        100.0 * ((table["lower"] <= true) & (true <= table["upper"])).to_numpy(),
        table["recommended"].argmax(),
    )
    return {
        "ours_over_best": true[chosen] / rates.min(),
        "weibull_over_best": np.interp(weibull_age(failures[:, -1]), ages, rates[0]) / rates.min(),
        "our_age_alone_over_best": true[1] / rates.min(),
        "coverage_recommended": held[chosen],
        "coverage_all_rows": held.mean(),
    }


if __name__ == "__main__":
    table = pd.DataFrame()
    for name, n in CELLS:
        rows = pd.DataFrame(Parallel(-1)(delayed(one)(name, n, seed, *true_costs(name)) for seed in range(SETS)))
        table = pd.concat([table, pd.DataFrame([{"truth": name, "n": n} | rows.mean().round(3).to_dict()])])
        table.to_csv(Path(__file__).with_name("results") / "policies.csv", index=False)
    print(table.to_string(index=False))
