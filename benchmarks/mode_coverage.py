"""Whether next year's forecast by mode holds for simulated utilities.

Run `python benchmarks/mode_coverage.py`. Each utility is added to benchmarks/results/modes.csv as it finishes, and a
new run goes on from there.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from utilities import BEGIN, CAUSES, END, YEAR, Station, exports, utility

import plals_bayes
from plals_core import PlalsWarning, read

SETS = {20: 24, 200: 4}  # utilities of each size
FUTURES = {20: 300, 200: 100}
PAIRS, YEARS_OF_A_PAIR = 3, 1_500  # the worst get a third pump, and so many futures
RESULTS = Path(__file__).with_name("results") / "modes.csv"


def outages_of(stations: list[Station], rng: np.random.Generator) -> float:
    return sum(len(each.next_year(rng).outages) for each in stations for _ in range(YEARS_OF_A_PAIR)) / YEARS_OF_A_PAIR


def one(n: int, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore", PlalsWarning)
    rng = np.random.default_rng([n, seed])
    stations = utility(n, rng)
    orders, register = exports(stations, rng)
    data = read(orders, register=register, entry=BEGIN, as_of=END, mode="Problem")
    post = plals_bayes.fit(data, rng=rng, progress=False)
    forecast = post.forecast(YEAR, level=0.95, rng=rng)

    futures = [[each.next_year(rng) for each in stations.values()] for _ in range(FUTURES[n])]
    causes = [[cause for station in future for _, cause, *_ in station.stops] for future in futures]
    outages = [[each for station in future for each in station.outages] for future in futures]
    said, found = forecast.modes.set_index("mode").reindex(CAUSES).fillna(0), {"n": n, "seed": seed}
    truths = {cause: np.array([each.count(cause) for each in causes]) for cause in CAUSES}
    said.loc["outages", ["failures", "lower", "upper"]] = forecast.expected, forecast.lower, forecast.upper
    for name, true in (truths | {"outages": np.array(list(map(len, outages)))}).items():
        row = said.loc[name]
        found |= {f"said {name}": row["failures"], f"true {name}": true.mean()}
        found[f"held {name}"] = 100 * np.mean((row["lower"] <= true) & (true <= row["upper"]))
    shares = pd.Series({cause: sum(cause in each for year in outages for each in year) for cause in CAUSES})
    found["main cause"] = 100 * (said["outage_share"].idxmax() == shares.idxmax())

    pairs = forecast.systems.query("size == 2 and failed == 0").nlargest(PAIRS, "outages")["system"].tolist()
    table = post.outages(YEAR, system=pairs, size=[2, 3], rng=rng).groupby("size")["outages"].sum()
    now, then = (
        outages_of(each, rng)
        for each in ([stations[name] for name in pairs], [stations[name].with_another_pump() for name in pairs])
    )
    found |= {"said saved": table[2] - table[3], "true saved": now - then}
    return found | {"said left": table[3], "true left": then}


def summary(rows: pd.DataFrame) -> pd.Series:
    means = rows.mean()
    ratios = {name[5:]: means[name] / means[f"true {name[5:]}"] for name in means.index if name.startswith("said")}
    within = (abs(np.log(rows["said saved"] / rows["true saved"])) < np.log(1.5)).mean()
    return pd.Series(ratios | means.filter(regex="held|main").to_dict() | {"saved within 1.5": 100 * within}).round(2)


if __name__ == "__main__":
    table = pd.read_csv(RESULTS) if RESULTS.exists() else pd.DataFrame(columns=["n", "seed"])
    done = set(zip(table["n"], table["seed"], strict=True))
    jobs = [delayed(one)(n, seed) for n, count in SETS.items() for seed in range(count) if (n, seed) not in done]
    for row in Parallel(-1, return_as="generator_unordered")(jobs):
        table = pd.concat([table, pd.DataFrame([row])]) if len(table) else pd.DataFrame([row])
        table.sort_values(["n", "seed"]).round(4).to_csv(RESULTS, index=False)
    print(table.groupby("n")[table.columns].apply(summary).T)
