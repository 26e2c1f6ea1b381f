"""The forecast on two real logs, from 16 past dates, beside a rival that takes the fleet as steady.

Run `python benchmarks/real_logs.py`, with PLALS_EXTRA_DATA set. Each date is added to benchmarks/results/real_logs.csv
as it finishes. It uses the whole default fit and forecast, where `backtest` uses fewer draws.
"""

import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from harness import extra_data
from scipy import optimize, special, stats

import plals_bayes
from plals_core import LoadShareData, PlalsWarning, read

LOGS = {
    "german_units": (
        "2015-01-01",
        "2019-12-01",
        365,
        ["2017-01-01", "2017-07-01", "2018-01-01", "2018-07-01", "2018-11-01"],
    ),
    "reactor_trips": ("1991-01-01", "2019-01-01", 730, [f"{year}-01-01" for year in range(1997, 2018, 2)]),
}
RESULTS = Path(__file__).with_name("results") / "real_logs.csv"


@cache
def data_of(name: str) -> LoadShareData:
    entry, end, *_ = LOGS[name]
    return read(extra_data(f"{name}.csv"), register=extra_data(f"{name}_register.csv"), entry=entry, as_of=end)


def counts_of(name: str, since: pd.Timestamp, until: pd.Timestamp) -> pd.Series:
    """Each part's failures, straight from the files."""
    log, register = pd.read_csv(extra_data(f"{name}.csv")), pd.read_csv(extra_data(f"{name}_register.csv"))
    counts = log[pd.to_datetime(log["failed"]).between(since, until, "left")].value_counts(["system", "part"])
    return counts.reindex(pd.MultiIndex.from_frame(register), fill_value=0)


def steady_rival(past: pd.Series, share: float) -> tuple[pd.Series, int, int]:
    """Each part's count, drawn towards the fleet's by a fitted gamma; and the bounds of the total."""
    mean = past.mean()

    def misfit(shape: float) -> float:
        return -stats.nbinom.logpmf(past, shape, shape / (shape + mean)).sum()

    shape = optimize.minimize_scalar(misfit, bounds=(0.01, 1000)).x
    rate = shape / mean + 1
    lower, upper = stats.nbinom.interval(0.95, (shape + past).sum(), rate / (rate + share))
    return (shape + past) / rate * share, int(lower), int(upper)


def deviance(seen: pd.Series, expected: pd.Series) -> float:
    return 2 * special.kl_div(seen, expected.reindex(seen.index)).sum(skipna=False)


def one(name: str, date: str) -> dict[str, object]:
    entry, _, horizon, _ = LOGS[name]
    data = data_of(name)
    forecast = plals_bayes.fit(data.until(date), rng=1, progress=False).forecast(horizon, level=0.95, rng=1)
    first, cut = pd.Timestamp(entry), pd.Timestamp(date)
    later = cut + pd.Timedelta(days=horizon)
    seen = counts_of(name, cut, later)
    rival, lower, upper = steady_rival(counts_of(name, first, cut), horizon / (cut - first).days)

    row = {"log": name, "at": date, "failures": seen.sum()} | forecast.spares._asdict()
    row |= {"rival_lower": lower, "rival_upper": upper, "rival_deviance": deviance(seen, rival)}
    row["deviance"] = deviance(seen, forecast.parts.set_index(["system", "part"])["failures"])
    if forecast.downtime is not None:
        outages = [data.until(each).systems["outages"].sum() for each in (cut, later)]
        row |= {"outages": outages[1] - outages[0], "outages_lower": forecast.lower, "outages_upper": forecast.upper}
    return row


def summary(rows: pd.DataFrame) -> dict[str, float]:
    return {
        "held": rows["failures"].between(rows["lower"], rows["upper"]).sum(),
        "rival_held": rows["failures"].between(rows["rival_lower"], rows["rival_upper"]).sum(),
        "outages_held": rows["outages"].between(rows["outages_lower"], rows["outages_upper"]).sum(),
        "upper_over_lower": np.median(rows["upper"] / rows["lower"]),
        "deviance_over_rival": rows["deviance"].sum() / rows["rival_deviance"].sum(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", PlalsWarning)
    found = []
    for log, (*_, dates) in LOGS.items():
        for at in dates:
            found.append(one(log, at))
            (table := pd.DataFrame(found).round(1)).to_csv(RESULTS, index=False)
    print(table.to_string(index=False))
    print(pd.DataFrame({log: summary(rows) for log, rows in table.groupby("log")}).round(3))
