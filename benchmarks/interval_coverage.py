"""How often 95% intervals hold the truth: the default posterior beside the paper's bootstrap.

    python benchmarks/interval_coverage.py [--sets 200] [--workers 2]

Each block of data sets is kept in build/coverage as it finishes, so an interrupted run resumes. Delete that folder
after changing the model. The table goes to benchmarks/results/coverage.csv.
"""

import argparse
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from truths import HARDER, MAIN, RELIABILITIES, Truth

import plals_bayes
import plals_mle
from plals_core import DataError, LoadShareData, PlalsWarning
from plals_core.files import write_csv

HERE = Path(__file__).parent
BLOCKS = HERE.parent / "build" / "coverage"
BLOCK = 20
TRUTHS = MAIN | HARDER
CELLS = [(name, n) for name in MAIN for n in (18, 100)] + [(name, 50) for name in HARDER]
FIGURES = ["MTTF", "R=.98", "R=.9", "R=.5", "R=.1", "MRT"]


def posterior(data: LoadShareData, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """What a user gets, but on short chains that are never lengthened."""
    post = plals_bayes.fit(data, draws=500, tune=200, max_draws=500, rng=rng, progress=False)
    return _intervals(post.reliability(times))


def _intervals(table: pd.DataFrame) -> np.ndarray:
    return table[["lower", "upper"]].to_numpy()[[0, 1, 2, 3, 4, 7]].T


def bootstrap(data: LoadShareData, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    try:
        table = plals_mle.fit(data).bootstrap(500, rng=rng).reliability(times)
    except DataError:
        return np.full((2, len(FIGURES)), np.nan)
    return _intervals(table)


def block(name: str, n: int, first: int) -> pd.DataFrame:
    seed = zlib.crc32(name.encode())
    path = BLOCKS / f"{seed}-{n}-{first}.csv"
    if not path.exists():
        warnings.simplefilter("ignore", PlalsWarning)
        truth: Truth = TRUTHS[name]
        times, rows = truth.time_at(RELIABILITIES), []
        for index in range(first, first + BLOCK):
            rng = np.random.default_rng([seed, n, index])
            data = truth.sample(n, rng)
            for method in (posterior, bootstrap):
                rows += zip([method.__name__] * 6, FIGURES, truth.figures, *method(data, times, rng), strict=True)
        write_csv(path, pd.DataFrame(rows, columns=["method", "figure", "value", "lower", "upper"]))
    return pd.read_csv(path).assign(truth=name, n=n)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=200)
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--truths", nargs="+", choices=TRUTHS, help="run only these, and only print the table")
    options = parser.parse_args()
    BLOCKS.mkdir(parents=True, exist_ok=True)
    cells = [cell for cell in CELLS if cell[0] in (options.truths or TRUTHS)]
    jobs = [delayed(block)(name, n, first) for first in range(0, options.sets, BLOCK) for name, n in cells]
    rows = pd.concat(Parallel(options.workers, verbose=5, batch_size=1)(jobs)).dropna()
    rows["coverage"] = 100 * rows["value"].between(rows["lower"], rows["upper"])
    rows["width"] = rows["upper"] - rows["lower"]
    groups = rows.groupby(["method", "truth", "n", "figure"], sort=False)
    table = groups.agg(sets=("coverage", "size"), coverage=("coverage", "mean"), width=("width", "mean")).round(4)
    if not options.truths:
        write_csv(HERE / "results" / "coverage.csv", table.reset_index())
    print(
        table["coverage"].unstack("figure", sort=False).round(1).sort_index(level=0, sort_remaining=False).to_string()
    )


if __name__ == "__main__":
    main()
