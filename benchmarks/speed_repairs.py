"""Repair logs, and outages."""

import math
import tempfile
import time
import warnings
from pathlib import Path

import fleet_truths
import numpy as np
import pandas as pd
import real_logs
from harness import Row, extra_data, peak_bytes, timed
from repair_truths import DAYS, IS_OUTAGE, Plant, as_table
from scipy import stats
from speed_command import against_import, python

import plals_bayes
import plals_mle
from plals_core import LoadShareModel, PlalsWarning, datasets, read, reliability
from plals_core.model.definition import thinned
from plals_core.results.outages import DRAWS

RARE = Plant(shape=2.0, gamma=4.0, size=3, repair_time=1.5)  # about 0.0001 outages


def million_row_log() -> Row:
    rng, n = np.random.default_rng(1), 137_000
    with tempfile.TemporaryDirectory() as folder:
        log = as_table(Plant(2.0, 4.0).stops(n, DAYS, rng), DAYS).round(4)
        log.to_csv(f"{folder}/log.csv", index=False)
        ages = np.cumsum(LoadShareModel([5.0], [0.01, 0.1], [[34.7], [13.9]]).simulate(len(log), rng=1).gaps, axis=1)
        plain = pd.DataFrame(rng.permuted(ages, axis=1).round(4), columns=["motor A", "motor B"])
        plain.to_csv(f"{folder}/plain.csv", index_label="system")

        def work() -> plals_mle.Fit:
            return plals_mle.fit(read(f"{folder}/log.csv", n_components=2, fleet_size=n, as_of=DAYS))

        seconds, fit = timed(work)
        assert 3.5 < fit.model.gamma[0] < 4.5
        theirs, _ = timed(lambda: plals_mle.fit(read(f"{folder}/plain.csv")))
        return Row(
            f"read and fit a repair log of {len(log):,} rows", "as many plain rows", seconds, theirs, peak_bytes(work)
        )


def _log_command(spread: float) -> Row:
    days = 2.55 * DAYS
    log = as_table(Plant(2.0, 4.0, spread=spread).stops(100, days, np.random.default_rng(1)), days)
    with tempfile.TemporaryDirectory() as folder:
        log.to_csv(path := f"{folder}/log.csv", index=False)
        work = f"`plals bayes` on a log of 100 systems and {len(log):,} failures" + ", systems differ" * bool(spread)
        return against_import(work, "bayes", path, "--components", "2", "--fleet-size", "100", "--as-of", str(days))


def log_command() -> Row:
    return _log_command(0.0)


def differing_log_command() -> Row:
    return _log_command(0.3)


_FIT_AND_FORECAST = """
import sys, plals_bayes, plals_core
log, register, entry, end = sys.argv[1:]
post = plals_bayes.fit(plals_core.read(log, register=register, entry=entry, as_of=end), rng=1)
post.forecast(365, rng=1)
print(post.data.n_failures, post.verdict.converged)
"""


def _fit_and_forecast(fleet: str, *files_and_window: str) -> Row:
    seconds, (printed, peak) = timed(lambda: python("-c", _FIT_AND_FORECAST, *files_and_window), 2)
    theirs, _ = timed(lambda: python("-c", "import pymc"), 2)
    n_failures, has_mixed = printed.split()
    work = f"read, fit and forecast {fleet}, {int(n_failures):,} failures"
    return Row(work + ": **not converged**" * (has_mixed != b"True"), "`import pymc`", seconds, theirs, peak)


def german_log() -> Row:
    files = extra_data("german_units.csv"), extra_data("german_units_register.csv")
    return _fit_and_forecast("106 German power plants", *map(str, files), "2015-01-01", "2019-12-01")


def _old_fleet(n: int, life: float) -> Row:
    fleet = fleet_truths.Fleet(life=life, before=15000.0, system_sd=0.5, part_sd=0.5)
    orders, register = fleet_truths.as_tables(fleet_truths.history(fleet, n, 0, np.random.default_rng(1)))
    window = fleet_truths.EPOCH, fleet_truths.EPOCH + pd.Timedelta(days=fleet_truths.DAYS)
    with tempfile.TemporaryDirectory() as folder:
        orders.drop(columns="Work").to_csv(log := f"{folder}/log.csv", index=False)
        register.to_csv(assets := f"{folder}/register.csv", index=False)
        return _fit_and_forecast(f"{n:,} old pairs that differ", log, assets, *(str(day.date()) for day in window))


def sparse_fleet() -> Row:
    return _old_fleet(5_000, 9000.0)


def busy_fleet() -> Row:
    return _old_fleet(1_000, 275.0)


def small_busy_fleet() -> Row:
    return _old_fleet(250, 275.0)


def first_log_report() -> Row:
    log = str(Path(datasets.__file__).with_name("pump_stations.csv"))
    window = "--components", "2", "--fleet-size", "12", "--as-of", "2024-12-29"
    work = "`plals report` on the pump stations, with empty caches"
    return against_import(work, "report", log, *window, "-o", "{}/report.html", runs=1, empty_caches=True)


def one_option() -> Row:
    post = plals_bayes.fit(datasets.pump_stations(), rng=1, progress=False)
    seconds, _ = timed(lambda: post.outages(DAYS))
    theirs, _ = timed(lambda: plals_bayes.fit(datasets.two_motors(), rng=1, progress=False))
    found = reliability.outages(thinned(post.model, DRAWS), DAYS, stats.lognorm(0.6, scale=11.7), rng=1)
    worst = found.count_error.max() / found.count.std()
    note = f"the largest error of a draw is {worst:.2f} of the posterior's standard deviation"
    return Row("the pump stations' outages under one option", "the motors' default fit", seconds, theirs, None, note)


def backtest() -> Row:
    data = real_logs.data_of("german_units")
    *_, horizon, dates = real_logs.LOGS["german_units"]
    theirs, _ = timed(lambda: plals_bayes.fit(data, rng=1, progress=False), 2)
    seconds, _ = timed(lambda: plals_bayes.backtest(data, horizon, at=dates, rng=1, progress=False), 2)
    return Row("a back-test of the German power plants at five dates", "their default fit", seconds, theirs, None)


def five_modes() -> Row:
    folder = Path(datasets.__file__).parent
    window = {"register": folder / "utility-register.csv", "entry": "2019-01-01", "as_of": "2025-01-01"}

    def work(mode: str | None) -> float:
        data = read(folder / "utility-orders.csv", **window, mode=mode)
        return plals_bayes.fit(data, rng=1, progress=False).forecast(365, rng=1).spares.expected

    (theirs, pooled), (seconds, by_mode) = timed(lambda: work(None)), timed(lambda: work("Problem Code"))
    assert abs(by_mode / pooled - 1) < 0.15
    return Row("read, fit and forecast the utility in its five modes", "the same log, pooled", seconds, theirs, None)


def _ours(plant: Plant) -> tuple[float, float, float]:
    """The time, the count and its error, with the Weibull in 60 pieces."""
    edges = DAYS * np.linspace(0, 1, 61) ** 2
    b = np.diff((edges / plant.scale) ** plant.shape) / np.diff(edges)
    model = LoadShareModel([1] * (plant.size - 2) + [plant.gamma], b, edges[1:-1], clock="age")
    repairs = stats.lognorm(plant.repair_sd, scale=plant.repair_time * math.exp(-(plant.repair_sd**2) / 2))
    seconds, found = timed(lambda: reliability.outages(model, DAYS, repairs, rng=1))
    return seconds, found.count, found.count_error


def rare_outages() -> Row:
    ours, count, error = _ours(RARE)
    n, rng = 2_000_000, np.random.default_rng(1)
    RARE.stops(1, DAYS, rng)
    start = time.perf_counter()
    seen = sum(RARE.stops(n // 40, DAYS, rng)[:, IS_OUTAGE].sum() for _ in range(40))
    plain = (time.perf_counter() - start) / n * count / error**2 / 2
    assert abs(seen - n * count) < 4 * math.sqrt(n * count)
    note = f"scaled from {n:,} systems on one core to two cores and an equal error"
    return Row(f"{count:.2g} outages, to {error / count:.1%}", "plain compiled simulation", ours, plain, None, note)


def independent_outages() -> Row:
    import surpyval
    from repyability import RepairableRBD

    plant = RARE._replace(gamma=1.0, repair_time=3.0)
    ours, count, error = _ours(plant)
    median = math.log(plant.repair_time) - plant.repair_sd**2 / 2
    part = {
        "reliability": surpyval.Weibull.from_params([plant.scale, plant.shape]),
        "repairability": surpyval.LogNormal.from_params([median, plant.repair_sd]),
    }
    edges = [edge for name in "abc" for edge in (("in", name), (name, "out"))]
    theirs, exact = timed(lambda: RepairableRBD(edges, dict.fromkeys("abc", part)).expected_failures(DAYS))
    assert abs(count / exact - 1) < 0.02
    note = "it solves renewal equations, which need independent parts"
    work = f"{count:.2g} outages of independent parts, to {error / count:.1%}"
    return Row(work, "RePyability's `expected_failures`", ours, theirs, None, note)


warnings.simplefilter("ignore", PlalsWarning)
COMMANDS = [
    first_log_report,
    log_command,
    differing_log_command,
    german_log,
    sparse_fleet,
    busy_fleet,
    small_busy_fleet,
]
ROWS = [million_row_log, one_option, backtest, five_modes, rare_outages, independent_outages]
