"""How often the tests reject a true model or find load sharing, and how well the search finds true cuts.

Run `python benchmarks/calibration.py`. It takes a few minutes and writes CSV files in benchmarks/results/.
"""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from truths import Ages, damaged, differing, inverse, weibull

import plals_mle
from plals_core import LoadShareData, LoadShareModel, PlalsWarning
from plals_core.errors import DataError

RESULTS = Path(__file__).with_name("results")
DATA_SETS = 1_000
REPLICATES = 199  # with the data set itself, 200: a p-value of exactly 5% can occur
Observer = Callable[[np.ndarray, np.random.Generator], LoadShareData]
Cell = tuple[str, Ages, int, str, Observer]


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


def lives_of(model: LoadShareModel) -> Ages:
    return lambda n, rng: np.cumsum(model.simulate(n, rng=rng).gaps, axis=1)


WORN = LoadShareModel([3.0], [0.002, 0.008], [170], clock="age")
FIT_CELLS: list[Cell] = [
    ("gamma 5", lives_of(at_medians([5.0])), 18, "complete", complete),
    ("gamma 5", lives_of(at_medians([5.0])), 100, "complete", complete),
    ("gamma 5", lives_of(at_medians([5.0])), 100, "stopped", stopped(48)),
    ("gamma 2, 4", lives_of(at_medians([2.0, 4.0])), 100, "staggered", staggered(120)),
    ("gamma 5", lives_of(at_medians([5.0])), 100, "rounded to 2", rounded(2)),
    ("age clock", lives_of(WORN), 18, "complete", complete),
    ("age clock", lives_of(WORN), 100, "staggered", staggered(600)),
]
LIVES = {"exponential": weibull(1, 1), "Weibull 3": weibull(1, 3), "log-normal": inverse(stats.lognorm(0.4))}
SEEN = {"complete": complete, "stopped": stopped(1.1), "staggered": staggered(3), "rounded to 0.2": rounded(0.2)}
INDEPENDENT_CELLS: list[Cell] = [
    *((name, damaged(life, 1, 1), n, *seen) for name, life in LIVES.items() for n in (18, 50) for seen in SEEN.items()),
    *(("Weibull 3, J = 4", damaged(LIVES["Weibull 3"], 1, 1, 1, 1), 30, *seen) for seen in SEEN.items()),
]
POWER_CELLS: list[Cell] = [
    (name, ages, n, seen, SEEN[seen])
    for name, ages in {
        "exponential, hazard ×2": damaged(LIVES["exponential"], 1, 2),
        "Weibull 3, damage ×1.5": damaged(LIVES["Weibull 3"], 1, 1.5),
        "Weibull 3, damage ×2": damaged(LIVES["Weibull 3"], 1, 2),
        "no sharing, but systems differ": differing(damaged(LIVES["Weibull 3"], 1, 1), 0.35),
    }.items()
    for n in (18, 50)
    for seen in ("complete", "staggered")
]


def goodness_of_fit(data: LoadShareData, truth: str) -> Callable[..., plals_mle.MonteCarloTest]:
    return plals_mle.fit(data, clock="age" if truth == "age clock" else "stage").goodness_of_fit


def load_sharing_test(data: LoadShareData, truth: str) -> Callable[..., plals_mle.MonteCarloTest]:
    return plals_mle.fit(data, n_pieces=1, origin="zero").load_sharing_test


def rejections(seed: int, test: Callable[..., Any], cell: Cell) -> dict[str, object]:
    """Data that are refused count as not rejected."""
    (truth, ages, n, seen, observe), rng = cell, np.random.default_rng(seed)
    rejected = censored = 0
    for _ in range(DATA_SETS):
        data = observe(ages(n, rng), rng)
        censored += data.n_suspensions
        with suppress(DataError):
            rejected += test(data, truth)(REPLICATES, rng=rng).pvalue <= 0.05
    shares = {"censored_percent": round(100 * censored / n / DATA_SETS), "rejected_percent": 100 * rejected / DATA_SETS}
    return {"test": test.__name__, "truth": truth, "n": n, "data": seen} | shares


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
    true = [*product([goodness_of_fit], FIT_CELLS), *product([load_sharing_test], INDEPENDENT_CELLS)]
    for name, rows in (
        ("cut_search", (recovery(*cell) for cell in SEARCH_CELLS.items())),
        ("test_size", (rejections(seed, *case) for seed, case in enumerate(true))),
        ("test_power", (rejections(seed, load_sharing_test, cell) for seed, cell in enumerate(POWER_CELLS))),
    ):
        table = pd.DataFrame(rows)
        table.to_csv(RESULTS / f"{name}.csv", index=False)
        print(table.to_string(index=False), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
