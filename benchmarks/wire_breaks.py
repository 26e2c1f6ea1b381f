"""Predicting each wire break from the earlier ones in its beam, with that beam left out of the fit.

Run `python benchmarks/wire_breaks.py`, with PLALS_EXTRA_DATA set. The table goes to benchmarks/results/wire_breaks.csv.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from harness import extra_data
from joblib import Parallel, delayed

import plals_bayes
from plals_core import PlalsWarning, read

WIRES, PENALTY = 35, 20  # the interval score of a 90% interval adds 2 / 0.1 times any miss


def left_out(table: pd.DataFrame, beam: str, ordered: bool) -> pd.DataFrame:
    warnings.simplefilter("ignore", PlalsWarning)
    own, data = table[table["beam"] == beam], read(table[table["beam"] != beam], n_components=WIRES)
    options = {"effects": {"stress_range": "power"}, "load_rule": "power", "ordered": ordered}
    post = plals_bayes.fit(data, **options, chains=2, draws=500, max_draws=3000, rng=1, progress=False)
    model, ages = post.under({"stress_range": own["stress_range"].iloc[0]}).model, np.sort(own["cycles"])
    lives = [model.given(failures=ages[:j]).lifetime(required=WIRES - j).rvs(20_000, rng=1) for j in range(len(ages))]
    (lower, upper), gaps = np.quantile(lives, [0.05, 0.95], axis=1), np.diff(ages, prepend=0)
    miss = np.maximum(lower - gaps, 0) + np.maximum(gaps - upper, 0)
    return pd.DataFrame({"ordered": ordered, "coverage": 100.0 * (miss == 0), "score": upper - lower + PENALTY * miss})


if __name__ == "__main__":
    breaks = pd.read_csv(extra_data("wire_breaks.csv"))
    jobs = [delayed(left_out)(breaks, beam, ordered) for ordered in (False, True) for beam in breaks["beam"].unique()]
    means = pd.concat(Parallel(-1)(jobs)).groupby("ordered").mean().round(1)
    means.to_csv(Path(__file__).with_name("results") / "wire_breaks.csv")
    print(means.to_string())
