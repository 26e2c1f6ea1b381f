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
from truths import TRUTHS, Known

import plals_bayes
import plals_mle
from plals_core import DataError, LoadShareData, PlalsWarning
from plals_core.files import write_csv
from plals_core.results.base import Result

HERE = Path(__file__).parent
BLOCKS = HERE.parent / "build" / "coverage"
BLOCK = 20
FIGURES = ["MTTF", "R=.98", "R=.9", "R=.5", "R=.1", "MRT", "early", "late"]


def posterior(data: LoadShareData, rng: np.random.Generator) -> plals_bayes.Posterior:
    """What a user gets, but on short chains that are never lengthened."""
    return plals_bayes.fit(data, chains=2, draws=300, tune=150, max_draws=600, rng=rng, progress=False)


def bootstrap(data: LoadShareData, rng: np.random.Generator) -> plals_mle.Bootstrap:
    return plals_mle.fit(data).bootstrap(500, rng=rng)


def intervals(result: Result, known: Known) -> np.ndarray:
    rows = [result.reliability(known.times).iloc[[0, 1, 2, 3, 4, 7]]]
    for age, time in zip(known.first_failures, known.halfway, strict=True):
        rows.append(result.reliability([time], failures=[age], age=age).iloc[[1]])
    return pd.concat(rows)[["lower", "upper"]].to_numpy().T


def block(name: str, n: int, first: int) -> pd.DataFrame:
    seed = zlib.crc32(name.encode())
    path = BLOCKS / f"{seed}-{n}-{first}.csv"
    if not path.exists():
        warnings.simplefilter("ignore", PlalsWarning)
        truth, tables = TRUTHS[name][0], []
        for index in range(first, first + BLOCK):
            rng = np.random.default_rng([seed, n, index])
            data = truth.sample(n, rng)
            for method in (posterior, bootstrap):
                try:
                    lower, upper = intervals(result := method(data, rng), truth.known)
                except DataError:
                    continue
                weight = result.clocks()["weight"]["age"] if isinstance(result, plals_bayes.Posterior) else 0.0
                columns = {"figure": FIGURES, "value": truth.known.figures, "lower": lower, "upper": upper}
                tables.append(pd.DataFrame(columns).assign(method=method.__name__, age_weight=weight))
        write_csv(path, pd.concat(tables))
    return pd.read_csv(path).assign(truth=name, n=n)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=200)
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--truths", nargs="+", choices=TRUTHS, help="run only these, and keep the other rows")
    parser.add_argument("--sizes", nargs="+", type=int, help="with --truths: only these numbers of systems")
    options = parser.parse_args()
    BLOCKS.mkdir(parents=True, exist_ok=True)
    cells = [(name, n) for name in options.truths or TRUTHS for n in options.sizes or TRUTHS[name][1:]]
    jobs = [delayed(block)(name, n, first) for first in range(0, options.sets, BLOCK) for name, n in cells]
    rows = pd.concat(Parallel(options.workers, verbose=5, batch_size=1)(jobs))
    rows["coverage"] = 100 * rows["value"].between(rows["lower"], rows["upper"])
    rows["width"] = rows["upper"] - rows["lower"]
    groups = rows.groupby(["method", "truth", "n", "figure"], sort=False)
    table = groups[["coverage", "width", "age_weight"]].mean().round(4).assign(sets=groups.size())
    saved = pd.read_csv(path := HERE / "results" / "coverage.csv", index_col=table.index.names)
    write_csv(path, pd.concat([saved.drop(table.index, errors="ignore"), table]).reset_index())
    print(table["coverage"].unstack("figure")[FIGURES].round(1).to_string())


if __name__ == "__main__":
    main()
