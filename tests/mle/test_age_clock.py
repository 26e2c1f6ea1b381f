"""Maximum likelihood on the age clock."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

import plals_mle
from plals_core import LoadShareModel, reliability
from plals_mle.estimation import age_search

pytestmark = pytest.mark.usefixtures("quiet")
TRUTH = LoadShareModel([2, 3], [0.002, 0.008], [170], clock="age")


@pytest.fixture(scope="module")
def censored(stopped):
    rng = np.random.default_rng(1)
    return stopped(np.cumsum(TRUTH.simulate(25, rng=rng).gaps, axis=1).round(), rng.uniform(100, 500, (25, 1)))


def test_the_motors_match_the_reference(motors):
    fit = plals_mle.fit(motors, clock="age", cuts=[200])
    assert_allclose([*fit.model.gamma, *fit.model.b, fit.loglik], [2.742153, 0.00203543, 0.01096664, -191.408359], 3e-6)
    assert_allclose(fit.reliability([102, 350])["estimate"][:3], [226.126054, 0.914244, 0.0512806], rtol=1e-6)


@pytest.mark.parametrize("n_pieces", [2, 3])
def test_the_search_finds_the_best_ages_at_failure(censored, n_pieces):
    ages = np.cumsum(censored.gaps, axis=1)[censored.failed]
    tried = [
        plals_mle.fit(censored, clock="age", cuts=cuts).loglik
        for cuts in combinations(np.unique(ages), n_pieces - 1)
        if np.bincount(np.searchsorted(cuts, ages), minlength=n_pieces).min() >= 3
    ]
    fit = plals_mle.fit(censored, clock="age", n_pieces=n_pieces)
    assert [fit.loglik, fit.search["loglik"].max()] == pytest.approx([max(tried)] * 2, abs=1e-9)


def test_the_window_holds_the_cut(censored):
    ages = np.cumsum(censored.gaps, axis=1)[censored.failed]
    cut = plals_mle.fit(censored, clock="age", search="together", window=(0.1, 0.2)).model.cuts[0, 0]
    assert np.quantile(ages, 0.1) <= cut <= np.quantile(ages, 0.2)


def test_large_data_are_searched_in_passes_to_the_same_end(monkeypatch):
    data = LoadShareModel([2], [0.002, 0.008, 0.04], [100, 200], clock="age").simulate(3000, rng=1)
    fit = plals_mle.fit(data, clock="age", n_pieces="auto")
    assert_allclose(fit.model.cuts, [[100, 200]] * 2, rtol=0.01)
    monkeypatch.setattr(age_search, "_MOST_PLACES", 10_000)
    assert fit.loglik == pytest.approx(plals_mle.fit(data, clock="age", n_pieces=3).loglik, abs=1e-6)


def test_every_kind_of_interval_covers_under_censoring():
    table = plals_mle.study(TRUTH, 80, replications=300, bootstrap=100, stop_at=260, known_cuts=True, rng=1, workers=1)
    coverage = table[["cp_profile", "cp_observed", "cp_expected", "cp_percentile"]].stack().dropna()
    assert len(coverage) == 17
    assert coverage.between(89, 99).all()
    assert_allclose(table["al_expected"][:4], table["al_observed"][:4], rtol=0.05)


def test_the_bootstrap_repeats_the_search_and_survives_saving(censored, tmp_path):
    boot = plals_mle.fit(censored, clock="age").bootstrap(100, rng=1)
    boot.save(tmp_path / "boot.json")
    loaded = plals_mle.load(tmp_path / "boot.json")
    assert len(np.unique(loaded.model.cuts)) > 50
    assert loaded.forecast(50).systems.equals(boot.forecast(50).systems)
    assert repr(plals_mle.fit(loaded.data, **loaded.fit.settings)) == repr(boot.fit)


def test_a_forecast_uses_each_systems_age(censored):
    boot = plals_mle.fit(censored, clock="age", cuts=[170]).bootstrap(50, rng=1)
    for row in boot.forecast(40).systems.itertuples():
        failures = np.cumsum(censored.gaps[int(row.system) - 1])[: row.failed]
        later = boot.model.given(failures=failures, age=row.age)
        assert row.probability == pytest.approx(reliability.unreliability(later, 40).mean())


def test_compare_sets_the_clocks_and_independent_components_side_by_side():
    data = LoadShareModel([1], [0.002, 0.02], [170], clock="age").simulate(200, rng=1)
    stage, age = (plals_mle.fit(data, clock=clock).compare() for clock in ("stage", "age"))
    assert stage.loc["independent components", "aic_full"] < stage["aic_full"].iloc[:4].min() - 50
    assert (
        0 <= stage.loc["age clock", "loglik"] - stage.loc["independent components", "loglik"] < 10.83 / 2
    )  # p = 0.001
    assert stage.loc["age clock"].equals(age.loc["piecewise"])
    assert age.loc["stage clock"].equals(stage.loc["piecewise"])
    assert stage.loc["independent components"].equals(age.loc["independent components"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"origin": "min"}, "no origins"),
        ({"cuts": [[207], [55]]}, "share one list"),
        ({"cuts": [900]}, "no system spent any time"),
        ({"clock": "both"}, 'Use "stage" or "age"'),
    ],
)
def test_what_the_age_clock_cannot_do_is_refused(motors, options, words):
    with pytest.raises(ValueError, match=words):
        plals_mle.fit(motors, **{"clock": "age"} | options)
