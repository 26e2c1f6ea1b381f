"""Whether next year's forecast holds for fleets that are old, mixed, unlike and serviced.

Run `python benchmarks/fleet_coverage.py`. Each cell is added to benchmarks/results/fleets.csv as it finishes, and a new
run goes on from there.
"""

import warnings
import zlib
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from fleet_truths import AHEAD, FLEETS, as_data, history
from joblib import Parallel, delayed

import plals_bayes
from plals_core import PlalsWarning

SETS = {20: 24, 200: 6}  # logs for each size of fleet. Each is followed by many futures
FUTURES, DRAWS = 1_000, 250
RESULTS = Path(__file__).with_name("results") / "fleets.csv"


def one(name: str, n: int, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore", PlalsWarning)
    fleet, rng = FLEETS[name], np.random.default_rng([zlib.crc32(name.encode()), n, seed])
    true = history(fleet, n, FUTURES, rng)
    post = plals_bayes.fit(as_data(fleet, true), draws=DRAWS, rng=rng, progress=False)
    forecast, totals = post.forecast(AHEAD, level=0.95, rng=rng), true.futures.sum(axis=1).T
    found = {}
    for figure, said, total in zip(
        ("outages", "failures", "downtime"), (forecast, forecast.spares, forecast.downtime), totals, strict=True
    ):
        found |= {f"said_{figure}": said.expected, f"true_{figure}": total.mean()}
        found |= {f"held_{figure}": 100 * np.mean((said.lower <= total) & (total <= said.upper))}

    worst = forecast.systems.nlargest(n // 10, "outages")
    own = true.futures[:, worst["system"].str[1:].astype(int)]
    chances = (own[..., 0] > 0).mean(axis=0)
    is_up = (worst["lower"] < 1).to_numpy()  # one that is down now has the chance 1
    found |= {"said_worst_outages": worst["outages"].sum(), "true_worst_outages": own[..., 0].mean(axis=0).sum()}
    found |= {
        "said_worst_failures": worst["part_failures"].sum(),
        "true_worst_failures": own[..., 1].mean(axis=0).sum(),
    }
    holds = ((worst["lower"] <= chances) & (chances <= worst["upper"]))[is_up & (worst["failed"] == 0)]
    return found | {"held_worst": 100 * holds.mean()}


def cell(name: str, n: int) -> pd.DataFrame:
    rows = pd.DataFrame(Parallel(-1)(delayed(one)(name, n, seed) for seed in range(SETS[n])))
    means, found = rows.mean(), {"truth": name, "n": n}
    for figure in ("outages", "failures", "downtime", "worst_outages", "worst_failures"):
        found[figure] = ratio = means[f"said_{figure}"] / means[f"true_{figure}"]
        if figure == "outages":
            found["its_error"] = (rows["said_outages"] - ratio * rows["true_outages"]).sem() / means["true_outages"]
    return pd.DataFrame([found | means.filter(like="held").to_dict()]).round(3)


if __name__ == "__main__":
    table = pd.read_csv(RESULTS) if RESULTS.exists() else pd.DataFrame(columns=["truth", "n"])
    for name, n in product(FLEETS, SETS):
        if not ((table["truth"] == name) & (table["n"] == n)).any():
            table = pd.concat([table, cell(name, n)]) if len(table) else cell(name, n)
            table.to_csv(RESULTS, index=False)
    print(table.to_string(index=False))
