"""A fleet that changes through the calendar, and the back-test of its forecast."""

import numpy as np
import pandas as pd
import pytest
from fleet_truths import AHEAD, EPOCH, Fleet, as_data, as_tables, history
from logs import stations
from pandas.testing import assert_frame_equal

import plals_bayes
import plals_mle
from plals_core import DataError, FitWarning, plots, read

pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
QUICK = {"chains": 2, "draws": 100, "tune": 100, "max_draws": 200, "rng": 1, "progress": False}
OLD = Fleet(before=7300.0, part_sd=0.5)
ROLES = {"system": "Station", "position": "Pump", "time": "Stopped", "entry": EPOCH, "as_of": "2022-12-30"}
SAID = [f"{figure}_{part}" for figure in ("failures", "outages") for part in ("expected", "lower", "upper")]


def truth(fleet, n=80):
    true = history(fleet, n, 100, np.random.default_rng(1))
    return as_data(fleet, true), true.futures[..., 1].sum(axis=1).mean()


def codes(result):
    return [each.code for each in result.warnings]


def test_a_fleet_that_is_getting_worse_is_forecast_from_today_and_a_steady_fit_warns(tmp_path):
    data, failures = truth(OLD._replace(growth=0.2))
    post = plals_bayes.fit(data, **QUICK)
    trend, spares = post.trend(), post.forecast(AHEAD, level=0.95, rng=1).spares
    assert trend.attrs["answer"].startswith("The fleet is getting worse")
    assert trend["failures"].sum() == data.n_failures
    assert 1.4 * data.n_failures / 8 < spares.expected
    assert spares.lower < failures < spares.upper
    assert plots.trend(post).get_lines()[0].get_ydata()[-1] == trend["failures"].iloc[-1]
    assert "average-level" in [each.code for each in post.reliability([100]).attrs["warnings"]]
    post.save(tmp_path / "worse.nc")
    assert_frame_equal(plals_bayes.load(tmp_path / "worse.nc").trend(), trend)

    assert "calendar-misfit" in codes(plals_mle.fit(data))
    steady = plals_bayes.fit(data, priors={"drift": 0}, **QUICK)
    assert steady.verdict.misfit_code == "calendar-misfit"
    with pytest.raises(ValueError, match="no drift"):
        steady.trend()


def test_wear_is_not_taken_for_a_fleet_that_is_getting_worse():
    data, _ = truth(Fleet(shape=2.5, life=2500.0))
    answer = plals_bayes.fit(data, **QUICK).trend().attrs["answer"]
    assert answer.startswith("Nothing shows a lasting change")
    assert "Their ages alone" in answer
    assert "calendar-misfit" not in codes(plals_mle.fit(data, n_pieces=3))


@pytest.mark.slow
def test_improvement_is_not_taken_for_a_hazard_that_falls_with_age():
    data, failures = truth(Fleet(shape=1.0, life=500.0, growth=-0.2, before=3000.0))
    post = plals_bayes.fit(data, **QUICK)
    assert "getting better" in str(post.verdict)
    assert post.forecast(AHEAD, rng=1).spares.expected == pytest.approx(failures, rel=0.3)


@pytest.mark.slow
def test_a_season_is_found_with_its_peak():
    chance, ratio, month = plals_bayes.fit(truth(OLD._replace(season=0.55))[0], **QUICK).verdict.season
    assert chance > 0.99
    assert ratio == pytest.approx(np.exp(2 * 0.55), rel=0.35)
    assert month in ("December", "January")


@pytest.mark.slow
def test_the_check_of_fit_names_a_burst():
    orders, register = as_tables(history(OLD, 60, 0, np.random.default_rng(1)))
    stopped = pd.Timestamp("2019-02-01") + pd.to_timedelta(np.linspace(0, 20, len(register)), "D").round("s")
    burst = register.assign(Stopped=stopped, Restored=stopped + pd.Timedelta(hours=1), Work="Failure")
    verdict = plals_bayes.fit(read(pd.concat([orders, burst]), register=register, **ROLES), **QUICK).verdict
    assert verdict.misfit_code == "calendar-misfit"
    assert "to 2019-03" in verdict.misfit or "to 2019-04" in verdict.misfit


def test_nothing_after_the_cut_changes_a_back_tested_forecast():
    cut = pd.Timestamp("2020-06-01")
    orders, register = as_tables(history(OLD._replace(life=500.0), 8, 0, np.random.default_rng(4)))
    orders.loc[len(orders)] = "S0", "P0", cut - pd.Timedelta(days=2), cut + pd.Timedelta(days=3), "Failure"

    later = orders["Stopped"] >= cut
    changed = orders[~later | (orders["Station"] > "S3")].copy()
    changed.loc[changed["Restored"] >= cut, "Restored"] += pd.Timedelta(days=1)
    changed.loc[len(orders)] = "A new one", "P0", pd.Timestamp("2021-02-01"), pd.Timestamp("2021-09-01"), "Failure"
    bought = pd.Timestamp("2020-09-01")
    more = [("A new one", "P0", bought), ("A new one", "P1", bought), ("S5", "A third", bought)]
    other = pd.concat([pd.DataFrame(more, columns=["Station", "Pump", "Installed"]), register], ignore_index=True)
    other.loc[other["Station"] == "S1", "Removed"] = pd.Timestamp("2020-08-01")

    first, second = (
        plals_bayes.backtest(read(log, register=assets, **ROLES), 365, at=cut, **QUICK)
        for log, assets in ((orders, register), (changed, other))
    )
    assert_frame_equal(first[SAID], second[SAID], check_exact=True)
    assert first["failures"][0] == orders["Stopped"].between(cut, cut + pd.Timedelta(days=365)).sum()
    assert second["failures"][0] < first["failures"][0]
    assert "1 failure of systems that were not yet in the log" in second.attrs["notes"][0]


def test_a_back_test_says_when_it_would_have_missed():
    data, _ = truth(OLD._replace(step=4.0), 20)
    with pytest.warns(FitWarning, match="the forecast missed"):
        table = plals_bayes.backtest(data, 365, at="2020-08-01", **QUICK)
    assert "so it would have missed the failures" in table.attrs["answer"]
    assert "Missed" in plots.backtest(table).get_legend_handles_labels()[1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"horizon": 700}, "too short"),
        ({"horizon": 365, "at": "2023-06-01"}, "Give 2023-01-05 or earlier"),
        ({"horizon": 365, "at": []}, "empty list"),
        ({"horizon": 365, "clock": "stage"}, "stage clock"),
    ],
)
def test_a_back_test_that_cannot_be_made_says_why(options, words):
    with pytest.raises(ValueError, match=words):
        plals_bayes.backtest(stations(), **options)


def test_a_back_test_needs_a_log(motors):
    with pytest.raises(DataError, match="for a repair log"):
        plals_bayes.backtest(motors, 30)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "window", "horizon", "at", "failures", "outages"),
    [
        ("german_units", ("2015-01-01", "2019-12-01"), 365, ["2017-07-01", "2018-07-01"], [560, 524], [150, 169]),
        ("reactor_trips", ("1991-01-01", "2019-01-01"), 730, ["2001-01-01", "2013-01-01"], [150, 97], [np.nan] * 2),
    ],
)
def test_a_back_test_holds_on_the_real_logs(extra_data, name, window, horizon, at, failures, outages):
    files = {"source": extra_data / f"{name}.csv", "register": extra_data / f"{name}_register.csv"}
    table = plals_bayes.backtest(read(**files, entry=window[0], as_of=window[1]), horizon, at=at, rng=1)
    assert table["failures"].tolist() == failures
    np.testing.assert_array_equal(table["outages"], outages)
    assert "backtest-missed" not in [each.code for each in table.attrs["warnings"]]
