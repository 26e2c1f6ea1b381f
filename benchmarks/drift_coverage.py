"""Whether forecasts hold for fleets with a trend, a step or a season, and what allowing for those costs a steady one.

Run `python benchmarks/drift_coverage.py`. Each cell is added to benchmarks/results/drift.csv as it finishes, and a new
run goes on from there.
"""

import warnings
import zlib
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from fleet_truths import AHEAD, Fleet, as_data, history
from joblib import Parallel, delayed

import plals_bayes
from plals_core import PlalsWarning
from plals_core.repair import fleets
from plals_core.results.forecast import prediction_bounds
from plals_core.results.repair_forecast import Setup, standing_of

SETS = {20: 40, 200: 20}  # logs for each size of fleet. Each is followed by many futures
FUTURES, DRAWS, TUNE, FORECASTS = 200, 125, 150, 1_000
RESULTS = Path(__file__).with_name("results") / "drift.csv"
OLD = Fleet(before=7300.0, part_sd=0.5)
TRUTHS = {
    "steady, new": Fleet(),
    "steady, old": OLD,
    "steady, minimal repair": Fleet(shape=2.0, life=1600.0, age_left=1.0),
    "15% worse a year, old": OLD._replace(growth=0.14),
    "15% worse a year, new, no wear": Fleet(shape=1.0, life=1400.0, growth=0.14),
    "15% better a year, new": Fleet(life=600.0, growth=-0.16),
    "doubled in the sixth year, old": OLD._replace(step=2.0),
    "halved in the sixth year, new, no wear": Fleet(shape=1.0, life=700.0, step=0.5),
    "a season of 3 to 1, old": OLD._replace(season=0.55),
}


def bounds_of(post: plals_bayes.Posterior, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The means and the 95% bounds of the outages and failures, as `forecast` simulates them."""
    standing = standing_of(post.data, post.model, None, moved=False)
    simulation = Setup.of(post.model, standing, AHEAD, None, True, rng).simulation
    totals = fleets.fleet_totals(simulation, standing.counts, FORECASTS, rng)[..., :2]
    return totals.mean(axis=(0, 1)), prediction_bounds(totals, 0.95)


def one(name: str, n: int, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore", PlalsWarning)
    fleet, rng = TRUTHS[name], np.random.default_rng([zlib.crc32(name.encode()), n, seed])
    true = history(fleet, n, FUTURES, rng)
    data, totals = as_data(fleet, true), true.futures.sum(axis=1)[:, :2]
    options = {"draws": DRAWS, "max_draws": 2 * DRAWS, "tune": TUNE, "rng": rng, "progress": False}
    post = plals_bayes.fit(data, **options)
    means, (lower, upper) = bounds_of(post, rng)
    held = 100 * ((lower <= totals) & (totals <= upper)).mean(axis=0)
    found = {"said": means[1], "true": totals[:, 1].mean(), "failures_held": held[1], "outages_held": held[0]}
    _, least, most = post.verdict.level_now
    found |= {"worse": 100 * (least > 1), "better": 100 * (most < 1), "season": 100 * bool(post.verdict.season)}
    found |= {"forgets": 100 * bool(post.verdict.half_life)}
    if name.startswith("steady"):
        _, (least, most) = bounds_of(plals_bayes.fit(data, priors={"drift": 0}, **options), rng)
        found["wider"] = (upper - lower)[1] / (most - least)[1]
    return found


def cell(name: str, n: int) -> pd.DataFrame:
    rows = pd.DataFrame(Parallel(-1)(delayed(one)(name, n, seed) for seed in range(SETS[n])))
    means = rows.mean()
    found = {"truth": name, "n": n, "failures": means.pop("said") / means.pop("true")}
    return pd.DataFrame([found | {"its_error": rows["failures_held"].sem()} | means.to_dict()]).round(2)


if __name__ == "__main__":
    table = pd.read_csv(RESULTS) if RESULTS.exists() else pd.DataFrame(columns=["truth", "n"])
    for name, n in product(TRUTHS, SETS):
        if not ((table["truth"] == name) & (table["n"] == n)).any():
            table = pd.concat([table, cell(name, n)]) if len(table) else cell(name, n)
            table.to_csv(RESULTS, index=False)
    print(table.to_string(index=False))
