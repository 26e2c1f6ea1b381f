"""How often 95% intervals hold the truth: the default posterior beside the paper's bootstrap.

    python benchmarks/interval_coverage.py [--sets 200] [--workers 2]

Each block of data sets is kept in build/coverage as it finishes, so an interrupted run resumes. Delete that folder
after changing the model. The table goes to benchmarks/results/coverage.csv.
"""

import argparse
import warnings
import zlib
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from truths import TRUTHS, Known

import plals_mle
from plals_bayes.model.options import Options
from plals_bayes.sampler.run import TARGET_ACCEPT, Figures, Plan, first_design, sample_until_mixed
from plals_core import DataError, LoadShareData, LoadShareModel, PlalsWarning, reliability
from plals_core.files import write_csv
from plals_core.results.evidence import bounds

HERE = Path(__file__).parent
BLOCKS = HERE.parent / "build" / "coverage"
BLOCK = 20
FIGURES = ["MTTF", "R=.98", "R=.9", "R=.5", "R=.1", "MRT", "early", "late"]


def posterior(data: LoadShareData, rng: np.random.Generator) -> LoadShareModel:
    """The draws of `plals_bayes.fit`, but from short chains that are never lengthened, and without its verdict."""
    options = Options.checked(data)
    designs = [first_design(options, variant) for variant in options.variants]
    plan = Plan(by_nuts=False, draws=300, tune=150, chains=2, max_draws=600, target_accept=TARGET_ACCEPT)
    return sample_until_mixed(options, designs, plan, Figures(np.empty(0), 1), rng)[0].model


def bootstrap(data: LoadShareData, rng: np.random.Generator) -> LoadShareModel:
    return plals_mle.fit(data).bootstrap(500, rng=rng).model


def intervals(model: LoadShareModel, known: Known) -> np.ndarray:
    """As in ``result.reliability``."""
    draws = [reliability.mttf(model), reliability.rmt(model, known.times), reliability.mrt(model, known.times[2])]
    for age, time in zip(known.first_failures, known.halfway, strict=True):
        draws.append(reliability.rmt(model.given(failures=[age], age=age), time))
    lower, _, upper = bounds(np.hstack([each.reshape(np.prod(model.shape), -1) for each in draws]), 0.95)
    return np.array([lower, upper])


METHODS = {"posterior": posterior, "bootstrap": bootstrap}


def block(method: str, name: str, n: int, first: int) -> pd.DataFrame:
    seed = zlib.crc32(name.encode())
    path = BLOCKS / f"{method}-{seed}-{n}-{first}.csv"
    if not path.exists():
        warnings.simplefilter("ignore", PlalsWarning)
        truth, tables = TRUTHS[name][0], []
        for index in range(first, first + BLOCK):
            rng = np.random.default_rng([seed, n, index])
            data = truth.sample(n, rng)
            try:
                lower, upper = intervals(model := METHODS[method](data, rng), truth.known)
            except DataError:
                continue
            weight = np.mean(np.asarray(model.clock) == "age")
            columns = {"figure": FIGURES, "value": truth.known.figures, "lower": lower, "upper": upper}
            tables.append(pd.DataFrame(columns).assign(method=method, age_weight=weight))
        write_csv(path, pd.concat(tables))
    return pd.read_csv(path).assign(truth=name, n=n)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=200)
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--truths", nargs="+", choices=TRUTHS, help="run only these, and keep the other rows")
    parser.add_argument("--sizes", nargs="+", type=int, help="with --truths: only these numbers of systems")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    options = parser.parse_args()
    BLOCKS.mkdir(parents=True, exist_ok=True)
    cells = [(name, n) for name in options.truths or TRUTHS for n in options.sizes or TRUTHS[name][1:]]
    tasks = product(range(0, options.sets, BLOCK), cells, options.methods)
    jobs = [delayed(block)(method, name, n, first) for first, (name, n), method in tasks]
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
