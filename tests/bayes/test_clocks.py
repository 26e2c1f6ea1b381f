"""The default posterior's average over both clocks, and its spread."""

import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import plals_bayes
import plals_core
from plals_core import FitWarning, LoadShareData, LoadShareModel, OptionWarning, plots, reliability
from plals_core.model.definition import on_clock

pytestmark = pytest.mark.filterwarnings(
    "ignore::plals_core.ConvergenceWarning", "ignore::plals_core.ExtrapolationWarning"
)


def fit(data, **options):
    return plals_bayes.fit(data, **{"rng": 1, "progress": False, "draws": 500, "max_draws": 2000} | options)


@pytest.fixture(scope="module")
def independent():
    return LoadShareData.from_failure_times(np.random.default_rng(1).weibull(3, (200, 2)))


@pytest.fixture(scope="module")
def torn(motors):
    return fit(motors)


@pytest.fixture(scope="module")
def differing():
    rng = np.random.default_rng(2)
    return fit(LoadShareData.from_gaps(rng.weibull(2, (150, 2)) * [1, 0.5] * rng.lognormal(0, 0.5, (150, 1))))


@pytest.mark.slow
def test_a_real_spread_is_not_taken_for_a_falling_hazard():
    rng = np.random.default_rng(2)
    gaps = rng.exponential([100, 40], (100, 2)) * rng.lognormal(0, 1, (100, 1))
    assert stats.weibull_min.fit(gaps[:, 0], floc=0)[0] < 0.8
    verdict = fit(LoadShareData.from_gaps(gaps)).verdict
    assert verdict.misfit is None
    assert verdict.spread_chance > 0.9 > verdict.early_chance


def test_independent_components_mislead_the_stage_clock_and_not_the_default(independent):
    time, post = stats.weibull_min(3).ppf(0.1**0.5), fit(independent)
    with pytest.warns(FitWarning, match="carry their wear.*Leave out clock"):
        alone = fit(independent, clock="stage", priors={"spread": 0})
    assert post.clocks()["weight"]["age"] > 0.9
    assert "favour the age clock" in str(post.verdict)
    assert post.verdict.misfit is None
    late = np.exp(1.0**3 - 1.15**3)  # a survivor aged 1 lasts another 0.15
    for result, holds in ((post, True), (alone, False)):
        left = reliability.rmt(result.model.given(failures=[1.0], age=1.0), 0.15)
        assert (np.quantile(left, 0.025) < late < np.quantile(left, 0.975)) == holds
    assert np.median(reliability.rmt(post.model, time)) == pytest.approx(0.9, abs=0.04)


def test_systems_that_differ_are_found_and_a_history_then_tells_their_speed(differing):
    spread = differing.summary().loc["spread"]
    assert spread["lower"] < 0.5 < spread["upper"] < 0.7
    assert "Systems seem to differ" in str(differing.verdict)
    assert differing.verdict.misfit is None
    fast, slow = (differing.reliability(failures=[age]).iloc[0] for age in (0.3, 2))
    assert fast["upper"] < differing.reliability(failed=1)["estimate"][0] < slow["lower"]


def test_draws_follow_the_weights_and_scores_are_arvizs(torn, motors):
    import arviz_stats as azs

    table = torn.clocks()
    assert table["weight"].sum() == pytest.approx(1)
    assert float(torn.idata["posterior"]["age_clock"].mean()) == pytest.approx(table["weight"]["age"], abs=0.04)
    assert 0.1 < table["weight"]["age"] < 0.5
    for clock in ("stage", "age"):
        alone = fit(motors, clock=clock)
        assert alone.clocks()["weight"][clock] == 1
        with warnings.catch_warnings(action="ignore"):
            loo = azs.loo(alone.idata)
        assert [table["elpd_loo"][clock], table["se"][clock]] == pytest.approx([loo.elpd, loo.se], abs=0.8)
        assert np.median(on_clock(torn.model, clock).gamma) == pytest.approx(np.median(alone.model.gamma), rel=0.12)
        assert set(torn.cut_chances(clock=clock)["clock"]) == {clock}


def test_clocks_that_disagree_about_a_figure_say_so(torn):
    with pytest.warns(FitWarning, match="cannot settle whether survivors start as new.*MTTF is") as caught:
        torn.reliability(failures=[20], age=20)
    assert "clocks-disagree" in {each.message.code for each in caught}
    assert torn.reliability([200]).attrs["warnings"] == ()


@pytest.mark.filterwarnings("ignore:The data cannot settle")
def test_everything_survives_saving_and_the_settings_make_it_again(torn, tmp_path):
    torn.save(tmp_path / "both.nc")
    loaded = plals_bayes.load(tmp_path / "both.nc")
    assert repr(loaded) == repr(torn)
    assert loaded.clocks().equals(torn.clocks())
    assert loaded.reliability([30], failures=[130], age=150).equals(torn.reliability([30], failures=[130], age=150))
    assert_array_equal(plals_core.load(tmp_path / "both.nc").clock, torn.model.clock)
    assert_array_equal(plals_bayes.fit(loaded.data, **loaded.settings, progress=False).model.b, torn.model.b)


def test_an_old_posteriors_settings_ask_for_the_old_model(motors_posterior):
    assert (motors_posterior.settings["clock"], motors_posterior.settings["priors"]["spread"]) == ("stage", 0)
    assert motors_posterior.clocks()["weight"].tolist() == [1, 0]
    with pytest.raises(ValueError, match="nothing on the age clock"):
        motors_posterior.cut_chances(clock="age")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cuts": [207, 55], "clock": "both"}, 'clock="both" .* was ignored'),
        ({"cuts": [207, 55], "priors": {"spread": 0.3}}, "The prior spread was ignored"),
        ({"origin": "min", "priors": plals_bayes.Priors(spread=0.3)}, 'it needs origin="zero"'),
    ],
)
def test_options_that_cannot_apply_warn(motors, options, words):
    with pytest.warns(OptionWarning, match=words):
        assert set(plals_bayes.prior_predictive(motors, **options)["prior"]).isdisjoint({"spread", "age_clock"})


def test_the_prior_of_the_spread_is_as_stated(motors):
    spread = plals_bayes.prior_predictive(motors, draws=5000, rng=1)["prior"]["spread"].to_numpy()
    assert np.mean(spread > 0) == pytest.approx(0.3, abs=0.02)
    assert stats.kstest(spread[spread > 0], stats.truncnorm(0.05 / 0.4, np.inf, 0, 0.4).cdf).pvalue > 0.001


@pytest.mark.parametrize(("clock", "spread"), [("age", 0), ("age", 0.4), ("stage", 0.4)])
def test_a_pooled_stage_is_that_of_simulated_systems(clock, spread):
    model = LoadShareModel([3], [0.002, 0.008], [[170], [170]], clock=clock, spread=spread)
    gaps, times = model.simulate(100_000, rng=1).gaps, np.linspace(0, 150, 301)
    used, hazard = model._life().staying(np.quantile(gaps[:, :1], np.arange(0.005, 1, 0.01), axis=0), times)[:, 0]
    assert_allclose(np.exp(-used), (gaps[:, 1:] > times).mean(axis=0), atol=0.008)
    assert np.trapezoid(hazard, times) == pytest.approx(used[-1], rel=0.01)


def test_stage_plots_follow_the_data_on_either_clock(differing, independent):
    for post in (differing, fit(independent, clock="age")):
        ax = plots.survival(post, stage=1, ax=Figure().add_subplot())
        times, chances = next(line for line in ax.lines if line.get_label().startswith("Posterior")).get_data()
        assert_allclose(chances, (post.data.gaps[:, 1:] > times).mean(axis=0), atol=0.09)
    assert plots.hazard(post, stage=1, ax=Figure().add_subplot()).get_xlabel() == "Age"


@pytest.mark.filterwarnings("ignore::plals_core.FitWarning")
@pytest.mark.filterwarnings("ignore:In 8 of the 32 systems that failed")
def test_components_that_fail_together_leave_the_age_clocks_hazard_bounded():
    ages = np.ceil(np.random.default_rng(0).weibull(2, (30, 2)) * 4)
    post = fit(LoadShareData.from_failure_times(np.r_[ages, [[12, 12], [12, 12]]]), clock="age")
    assert np.median(post.model.stages().rates[..., 1, 19]) < 20  # in a unit to which the ages were rounded
