"""Early failures and a common cause in the default posterior."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import plals_bayes
from plals_bayes.model.formulas import SHOCK_TAIL
from plals_core import FitWarning, LoadShareData, LoadShareModel, OptionWarning, plots, reliability

pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
RUNNING = 700
# The tutorial's stations, and two more that were lost to a flood.
PUMPS = [[410, 522], [655, 590], [700, 380], [700, 700], [298, 471], [612, 700], [540, 505], [700, 700], [455, 601]]
FLOODED = np.array([*PUMPS, [668, 700], [233, 233], [233, 233]], dtype=float)


def fit(data, **options):
    return plals_bayes.fit(
        data, **{"chains": 2, "draws": 500, "max_draws": 2000, "rng": 1, "progress": False} | options
    )


@pytest.fixture(scope="module")
def flooded():
    return fit(LoadShareData.from_failure_times(FLOODED, FLOODED == RUNNING))


def test_a_flood_is_a_common_cause_that_no_policy_prevents(flooded):
    verdict = flooded.verdict
    assert verdict.common_cause_chance > 0.95
    assert "There is a common cause" in str(verdict)
    assert "beta factor" in str(verdict)
    share = flooded.model.common_cause * reliability.mttf(flooded.model)
    assert_allclose(verdict.common_cause_share, np.quantile(share, [0.5, 0.025, 0.975]), rtol=0.01, atol=1e-4)
    at_once = flooded.maintenance(planned_cost=1, failure_cost=10).set_index("policy").loc["after 1 failure"]
    assert at_once["mtbf"] == pytest.approx(1 / np.median(flooded.model.common_cause), rel=0.01)


def test_it_is_saved_plotted_and_given_to_arviz(flooded, tmp_path):
    from matplotlib import pyplot

    flooded.save(tmp_path / "flooded.nc")
    again = plals_bayes.load(tmp_path / "flooded.nc")
    assert again.verdict == flooded.verdict
    assert again.forecast(90).expected == flooded.forecast(90).expected
    assert 0.02 < (again.idata["posterior_predictive"]["gap"][..., 1] == 0).mean() < 0.25
    assert "From the common cause alone" in [line.get_label() for line in plots.unreliability(again).lines]
    assert "All that worked failed at once" in [line.get_label() for line in plots.records(again.data).lines]
    (steps,) = (line for line in plots.survival(again, stage=1).lines if line.get_label() == "Kaplan–Meier")
    assert steps.get_xdata()[1] > 0  # the two that never ran on one pump are not in it
    pyplot.close("all")


def test_a_forecast_adds_the_shocks_to_each_systems_own_chance(flooded):
    row = flooded.forecast(90).systems.query("failed == 0").iloc[0]
    expected = reliability.unreliability(flooded.model.given(age=RUNNING), 90).mean()
    assert row["probability"] == pytest.approx(expected, rel=0.01)


def test_without_one_in_the_prior_joint_failures_draw_a_warning():
    data = LoadShareData.from_failure_times(FLOODED, FLOODED == RUNNING)
    with pytest.warns(FitWarning, match="In 2 systems, all the working components failed at once"):
        post = fit(data, priors={"common_cause": 0}, draws=20, max_draws=20)
    assert post.verdict.common_cause_chance is None
    assert "common_cause" not in post.summary().index


def test_where_none_was_seen_its_chance_is_the_closed_forms():
    """Survivors fail so soon that a shock is no rival there, and only the time without a joint failure counts."""
    rng = np.random.default_rng(0)
    data = LoadShareData.from_gaps(np.c_[rng.exponential(1, 30), rng.exponential(0.01, 30)])
    post = fit(data, clock="stage", draws=2000, max_draws=10_000)
    scale, time = 0.085 / data.gaps.mean(axis=0).sum(), data.gaps[:, 0].sum()
    evidence = integrate.quad(lambda x: SHOCK_TAIL * (1 + x) ** (-SHOCK_TAIL - 1) * np.exp(-x * scale * time), 0, 99)[0]
    expected = 0.3 * evidence / (0.3 * evidence + 0.7)
    assert post.verdict.common_cause_chance == pytest.approx(expected, abs=4 * (expected / 2000) ** 0.5)
    assert post.summary().loc["common_cause", "upper"] > 0
    assert "allow for one behind up to" in str(post.verdict)


@pytest.mark.slow
def test_ties_by_rounding_are_no_common_cause_unless_the_times_are_said_to_be_exact():
    ages = np.cumsum(LoadShareModel([5], [0.002]).simulate(60, rng=1).gaps, axis=1)
    data = LoadShareData.from_failure_times(np.ceil(ages / 80) * 80)
    assert fit(data).verdict.common_cause_chance < 0.5
    exact = LoadShareData._of(data._records._replace(resolution=0.0), 2)
    assert fit(exact).verdict.common_cause_chance == 1


def test_among_many_systems_its_rate_is_found_from_the_tables_alone():
    truth = LoadShareModel([3], [0.002], common_cause=0.0004)
    row = fit(truth.simulate(20_000, rng=1), clock="stage").summary().loc["common_cause"]
    assert abs(row["estimate"] - truth.common_cause) < 2 * row["se"] < 0.15 * truth.common_cause


def test_a_failure_found_at_the_last_one_leaves_it_out_and_says_so():
    ages, found = np.array([[5, 5], [2, 6], [7, 7], [3, 4.0]]), np.array([[0, np.nan], [1, np.nan]] * 2)
    with pytest.warns(OptionWarning, match="cannot be told from a shock"):
        post = fit(LoadShareData.from_failure_times(ages, last_working=found), draws=20, max_draws=20)
    assert post.verdict.common_cause_chance is None


@pytest.mark.parametrize(("shapes", "stage"), [((0.6, 1), 0), ((2, 0.5), 1)])
def test_a_falling_hazard_is_found_while_b_keeps_its_order(shapes, stage):
    gaps = np.random.default_rng(1).weibull(shapes, (100, 2)) * [1, 0.3]
    post = fit(LoadShareData.from_gaps(gaps))
    assert (post.verdict.early_chance > 0.9, post.verdict.early_stage, post.verdict.misfit) == (True, stage, None)
    assert "There are early failures" in str(post.verdict)
    assert (np.diff(post.model.b) >= -1e-12 * post.model.b[..., 1:]).all()
    assert post.stage_shapes().loc[stage, "fall"] > 0.9


def test_with_no_early_failures_in_the_prior_no_hazard_falls(motors):
    post = fit(motors, priors={"early": 0}, draws=100, max_draws=100)
    rates = post.model.stages().rates
    assert (np.diff(rates) >= -1e-9 * rates[..., 1:]).all()
    assert post.verdict.early_chance is None


def test_so_many_ties_that_they_could_hide_a_common_cause_draw_a_warning(flooded):
    ages = np.cumsum(LoadShareModel([3.0], [1.0]).simulate(50, rng=1).gaps, axis=1)
    post = fit(LoadShareData.from_failure_times(np.ceil(ages / 0.3) * 0.3), draws=100, max_draws=100)
    assert "shocks-may-hide" in [each.code for each in post.warnings]
    assert "shocks-may-hide" not in [each.code for each in flooded.warnings]
