"""Fits by mode, by both methods, from the file to the command."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from logs import ORDERS, UTILITY
from numpy.testing import assert_allclose

import plals_bayes
import plals_core
import plals_mle
from plals_cli import main
from plals_core import OptionWarning, datasets, plots, read

# Next year's means, from 600 simulations of the utility that made that log.
TRUTH = {"Blockage": 131, "Seal": 18, "Bearing": 11, "Electrical": 10, "Failed to start": 6}
pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")


@pytest.fixture(scope="module")
def data():
    return read(ORDERS, **UTILITY, mode="Problem Code")


@pytest.fixture(scope="module")
def post(data):
    return plals_bayes.fit(data, rng=1, progress=False)


@pytest.fixture(scope="module")
def forecast(post):
    return post.forecast(365, level=0.95)


def test_the_utilitys_next_year_holds_its_truth_mode_by_mode(post, forecast):
    modes = forecast.modes.set_index("mode")
    assert_allclose(modes["failures"][list(TRUTH)], list(TRUTH.values()), rtol=0.3)
    assert all(modes["lower"][name] <= true <= modes["upper"][name] for name, true in TRUTH.items())
    assert modes["failures"].sum() == pytest.approx(forecast.spares.expected)
    assert forecast.expected == pytest.approx(12.6, rel=0.25)
    assert set(forecast.systems["system"][:4]) == {"SPS18", "SPS12", "SPS04", "SPS34"}
    assert modes["outage_share"].idxmax() == "Blockage"
    assert post.summary().loc["no_start", "lower"] < 0.05 < post.summary().loc["no_start", "upper"]
    assert post.verdict.ok


def test_downtime_and_cost_are_those_of_each_modes_own_repairs(data, forecast):
    modes, stops = forecast.modes.set_index("mode"), data.stops.assign(days=lambda each: each["up"] - each["down"])
    logged = stops.groupby("mode")[["days", "cost"]].mean().loc[modes.index]
    assert_allclose(modes["downtime"] / modes["failures"], logged["days"], rtol=0.15)
    assert_allclose(modes["cost"] / modes["failures"], logged["cost"], rtol=0.03)
    assert forecast.cost.lower < forecast.cost.expected == pytest.approx(modes["cost"].sum())
    assert forecast.stock(30)["stock"].tolist()[1:] < forecast.stock(90)["stock"].tolist()[1:]
    with pytest.raises(ValueError, match="between 0 and 1"):
        forecast.stock(30, 95)


def test_what_ifs_by_mode(post):
    options = {"size": [2, 3], "mode_factors": [None, {"Blockage": 0.5}], "replace_at": [None, {"Seal": 20}]}
    table = post.outages(365, system="SPS12", **options).set_index(["size", "by_mode"])
    now, halved = table.loc[2, ""], table.loc[2, "Blockage halved"]
    assert 0.5 < halved["part_failures"] / now["part_failures"] < 0.6
    assert table.loc[(2, "renewal for Seal at 20 days"), "part_failures"] != now["part_failures"]
    assert table.loc[(3, ""), "part_failures"] == pytest.approx(now["part_failures"], rel=0.03)  # it only waits
    assert '"Blockage" has a part in' in table.attrs["cause"]
    for wrong, words in (({"Ragging": 1}, "There is no mode"), ({"Seal": -1}, "zero or more"), (2, "some modes")):
        with pytest.raises(ValueError, match=words):
            post.forecast(365, mode_factors=wrong)


def test_it_says_what_belongs_to_one_mode_and_what_leaves_out_failures_to_start(post):
    for question in (post.stage_shapes, lambda: plots.hazard(post)):
        with pytest.raises(ValueError, match=r"result.modes\['Blockage'\]"):
            question()
    with pytest.raises(ValueError, match="outages need them all"):
        post.modes["Seal"].forecast(365)
    assert "no-start-left-out" in [each.code for each in post.reliability([100]).attrs["warnings"]]
    assert post.trend()["failures"].sum() == 860
    with pytest.warns(OptionWarning, match="pools all failures"):
        plals_bayes.prior_predictive(post.data, draws=2)


@pytest.mark.slow
def test_it_is_saved_whole_and_the_commands_answer_from_it(post, tmp_path):
    post.save(path := tmp_path / "utility.nc")
    loaded = plals_bayes.load(path)
    assert loaded.summary().equals(post.summary())
    assert loaded.data.stops.equals(post.data.stops)
    assert (loaded.verdict, loaded.settings) == (post.verdict, post.settings)
    assert_allclose(plals_core.load(path).b, post.model.b)
    assert loaded.idata["log_likelihood"]["life"].shape == (4, 250, 40)
    assert loaded.idata["posterior"]["gamma"].dims == ("chain", "draw", "mode", "failure")

    asked = ["predict", str(path), "--horizon", "30", "--spares-lead-time", "30", "--mode-factor", "Seal=0"]
    found = json.loads(CliRunner().invoke(main, [*asked, "--json"]).stdout)["forecast"]
    assert found["modes"][1]["failures"] == 0 < found["stock"][0]["demand"]
    said = CliRunner().invoke(main, ["outages", str(path), "--horizon", "365", "--renew-mode", "Bearing=300"]).stdout
    assert "renewal for Bearing at 300 days" in said


def test_with_one_mode_nothing_changes():
    log = pd.read_csv(Path(datasets.__file__).with_name("pump_stations.csv")).assign(Problem="Seal")
    window = {"n_components": 2, "fleet_size": 12, "as_of": "2024-12-29"}
    plain, named = (
        plals_bayes.fit(read(log, **window, **each), rng=1, progress=False) for each in ({}, {"mode": "Problem"})
    )
    assert named.summary().equals(plain.summary())
    assert not named.modes
    one, other = named.forecast(90), plain.forecast(90)
    assert one.systems.equals(other.systems)
    assert one.modes[["mode", "lower", "upper"]].to_numpy().tolist() == [["Seal", *other.spares[1:]]]
    assert other.modes is None
    assert one.stock(30)["stock"].equals(other.stock(30)["stock"])


@pytest.fixture(scope="module")
def pairs():
    """Two constant hazards. The first is twice as high at the coast."""
    rng, rows = np.random.default_rng(1), []
    for system, part in np.ndindex(30, 2):
        for mode, rate, days in (("Blockage", 0.01 * (1 + system % 2), 0.01), ("Bearing", 0.002, 0.02)):
            times = rng.uniform(0, 999, rng.poisson(1000 * rate))
            rows += [
                (f"S{system}", "AB"[part], time, time + days, mode, ["inland", "coast"][system % 2]) for time in times
            ]
    log = pd.DataFrame(rows, columns=["Station", "Pump", "Failed", "Restored", "Problem", "Where"])
    return read(log, n_components=2, fleet_size=30, as_of=1000, mode="Problem", ignore="Where", gaps=False)


def test_by_maximum_likelihood_each_modes_rate_is_its_count_over_the_time(pairs, tmp_path):
    fit, counts = plals_mle.fit(pairs, n_pieces=1), pairs.stops["mode"].value_counts()
    assert_allclose([fit.modes[name].model.b[0] for name in counts.index], counts / 60_000, rtol=0.002)
    boot = fit.bootstrap(50, rng=1)
    assert_allclose(boot.forecast(1000).modes["failures"], counts, rtol=0.04)
    for result in (fit, boot):
        result.save(tmp_path / "fit.json")
        assert plals_mle.load(tmp_path / "fit.json").summary().equals(result.summary())
    assert_allclose(plals_core.load(tmp_path / "fit.json").b, boot.model.b)
    with pytest.raises(ValueError, match="Each mode has its own likelihood"):
        fit.goodness_of_fit()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["posterior", "likelihood"])
def test_each_mode_has_its_own_effects(method, pairs, tmp_path):
    effects = {"effects": {"Where": "group"}}
    if method == "posterior":
        result, path = plals_bayes.fit(pairs, **effects, rng=1, progress=False), tmp_path / "post.nc"
    else:
        result, path = plals_mle.fit(pairs, **effects).bootstrap(50, rng=1), tmp_path / "fit.json"
    result.under({"Where": "coast"}).save(path)
    at_the_coast = (plals_bayes if method == "posterior" else plals_mle).load(path)
    assert_allclose(result.forecast(1000).modes["failures"], [900, 120], rtol=0.2)
    assert_allclose(at_the_coast.forecast(1000).modes["failures"], [1200, 120], rtol=0.2)
    assert at_the_coast.reliability(required=2)["estimate"][0] == pytest.approx(1 / 0.044, rel=0.25)
    assert at_the_coast.outages(1000)["part_failures"][0] == pytest.approx(44, rel=0.2)
    assert len(at_the_coast.acceleration()) == 4


@pytest.mark.slow
def test_a_back_test_is_by_mode_too(data):
    table = plals_bayes.backtest(data, 365, at="2024-01-01", rng=1, progress=False)
    assert table["failures_lower"][0] <= table["failures"][0] <= table["failures_upper"][0]
