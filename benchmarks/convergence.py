"""How often the default posterior converges where that is hardest: many systems, and one sharp jump.

Run `python benchmarks/convergence.py`. The table goes to benchmarks/results/convergence.csv.
"""

import warnings
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed

import plals_bayes
from plals_core import LoadShareModel, PlalsWarning

TRUTH = LoadShareModel([5.0], [0.01, 0.15], [[34.7], [13.9]])


def one(seed: int) -> dict[str, float]:
    with warnings.catch_warnings(action="ignore", category=PlalsWarning):
        post = plals_bayes.fit(TRUTH.simulate(500, rng=seed), rng=seed, progress=False)
    verdict, rough = post.verdict, any(each.code.endswith("-not-converged") for each in post.warnings)
    return {"converged": verdict.converged, "shape_too": verdict.converged and not rough, "steps": verdict.steps}


if __name__ == "__main__":
    table = pd.DataFrame(Parallel(-1)(delayed(one)(seed) for seed in range(100))).agg(["mean", "median", "max"])
    table.to_csv(Path(__file__).with_name("results") / "convergence.csv")
    print(table)
