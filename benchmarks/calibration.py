"""How often the tests reject a true model, and how well the search finds true cuts.

Run `python benchmarks/calibration.py`. It takes a few minutes and writes CSV files in benchmarks/results/.
"""

import math
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import plals_mle
from plals_core import LoadShareData, LoadShareModel, PlalsWarning

RESULTS = Path(__file__).with_name("results")
DATA_SETS = 1_000
REPLICATES = 199  # with the data set itself, 200: a p-value of exactly 5% can occur
Observer = Callable[[np.ndarray, np.random.Generator], LoadShareData]


def at_medians(gamma: list[float]) -> LoadShareModel:
    """The paper's design: b = (0.01, 0.1), and each stage's cut at its median."""
    loads = [1.0, *gamma]
    cuts = [[math.log(2) / ((len(loads) - j) * load * 0.01)] for j, load in enumerate(loads)]
    return LoadShareModel(gamma, [0.01, 0.1], cuts)


def complete(ages: np.ndarray, rng: np.random.Generator) -> LoadShareData:
    return LoadShareData.from_failure_times(ages)


def stopped(age: float) -> Observer:
    return lambda ages, rng: LoadShareData.from_failure_times(np.minimum(ages, age), ages > age)


def staggered(longest: float) -> Observer:
    def observe(ages: np.ndarray, rng: np.random.Generator) -> LoadShareData:
        ends = rng.uniform(0, longest, (len(ages), 1))
        return LoadShareData.from_failure_times(np.minimum(ages, ends), ages > ends)

    return observe


def rounded(step: float) -> Observer:
    return lambda ages, rng: LoadShareData.from_failure_times(np.round(ages / step) * step)


SAME_CUTS = LoadShareModel([1.0], [0.01, 0.03], [[35.0], [35.0]])
SIZE_CELLS: list[tuple[str, str, LoadShareModel, int, str, Observer]] = [
    ("goodness_of_fit", "gamma 5", at_medians([5.0]), 18, "complete", complete),
    ("goodness_of_fit", "gamma 5", at_medians([5.0]), 100, "complete", complete),
    ("goodness_of_fit", "gamma 5", at_medians([5.0]), 100, "stopped", stopped(48)),
    ("goodness_of_fit", "gamma 2, 4", at_medians([2.0, 4.0]), 100, "staggered", staggered(120)),
    ("goodness_of_fit", "gamma 5", at_medians([5.0]), 100, "rounded to 2", rounded(2)),
    ("load_sharing_test", "cuts at the medians", at_medians([1.0]), 18, "complete", complete),
    ("load_sharing_test", "cuts at the medians", at_medians([1.0]), 100, "complete", complete),
    ("load_sharing_test", "cuts at the medians", at_medians([1.0]), 100, "stopped", stopped(100)),
    ("load_sharing_test", "cuts at the medians, J = 3", at_medians([1.0, 1.0]), 100, "staggered", staggered(250)),
    ("load_sharing_test", "cuts at the medians", at_medians([1.0]), 100, "rounded to 5", rounded(5)),
    ("load_sharing_test", "equal cuts", SAME_CUTS, 50, "complete", complete),
    ("load_sharing_test", "equal cuts", SAME_CUTS, 50, "staggered", staggered(200)),
]


def size(
    seed: int, test: str, truth: str, model: LoadShareModel, n: int, seen: str, observe: Observer
) -> dict[str, object]:
    rng = np.random.default_rng(seed)
    rejected = censored = 0
    for _ in range(DATA_SETS):
        data = observe(np.cumsum(model.simulate(n, rng=rng).gaps, axis=1), rng)
        rejected += getattr(plals_mle.fit(data), test)(REPLICATES, rng=rng).pvalue <= 0.05
        censored += data.n_suspensions
    shares = {"censored_percent": round(100 * censored / n / DATA_SETS), "rejected_percent": 100 * rejected / DATA_SETS}
    return {"test": test, "truth": truth, "n": n, "data": seen} | shares


SEARCH_CELLS = {
    "cuts at the terciles": LoadShareModel([2, 4], [0.01, 0.04, 0.16], [[13.5, 19.3], [10.1, 14.5], [10.1, 14.5]]),
    "cuts at unequal quantiles": LoadShareModel([2, 3], [0.01, 0.03, 0.1], [[10, 30], [5, 12], [20, 30]]),
    "hazard only doubles": LoadShareModel([2, 4], [0.01, 0.02, 0.04], [[15, 30], [10, 20], [10, 20]]),
    "exponential": LoadShareModel([2, 4], [0.01]),
}


def recovery(truth: str, model: LoadShareModel, data_sets: int = 100) -> dict[str, object]:
    """For J = 3 and n = 2,000: the worst cut's error in each data set, and how often "auto" is right."""
    errors, right = [], 0
    for seed in range(data_sets):
        data = model.simulate(2_000, rng=seed)
        right += plals_mle.fit(data, n_pieces="auto").model.n_pieces == model.n_pieces
        cuts = plals_mle.fit(data, n_pieces=model.n_pieces).model.cuts
        errors.append(100 * np.abs(cuts / model.cuts - 1).max(initial=0))
    median, tail = np.quantile(errors, [0.5, 0.9]).round(2)
    return {"truth": truth, "auto_right_percent": 100 * right / data_sets, "error_median": median, "error_90": tail}


def main() -> None:
    warnings.simplefilter("ignore", PlalsWarning)
    for name, rows in (
        ("cut_search", (recovery(*cell) for cell in SEARCH_CELLS.items())),
        ("test_size", (size(seed, *cell) for seed, cell in enumerate(SIZE_CELLS))),
    ):
        table = pd.DataFrame(rows)
        table.to_csv(RESULTS / f"{name}.csv", index=False)
        print(table.to_string(index=False), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
