"""Real data, against values computed independently of plals."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import plals_mle
from plals_core import ConstraintWarning, DataError, DataWarning, IntervalWarning, LoadShareData, OriginWarning


def assert_fit(fit, gamma, b, loglik):
    assert_allclose(fit.model.gamma, [gamma], atol=5e-7)
    assert_allclose(fit.model.b, b, rtol=5e-6)
    assert fit.loglik == pytest.approx(loglik, abs=5e-7)


def test_motors_give_the_papers_fit(motor_fit):
    model = motor_fit.model
    assert model.origin.tolist() == [65, 7]
    assert model.cuts.tolist() == [[207], [55]]
    assert_allclose([*model.gamma, *model.b], [4.271228524583, 0.003355363846, 0.013441594673], rtol=0, atol=5e-13)
    assert motor_fit.loglik == pytest.approx(-181.671239685, abs=5e-10)
    assert motor_fit.aic == pytest.approx(369.342479, abs=5e-7)
    assert motor_fit.warnings == ()


@pytest.mark.parametrize("low", [0.1, 0.2, 0.3, 0.4])
def test_motors_cuts_do_not_depend_on_the_window(motors, low):
    assert plals_mle.fit(motors, window=(low, 1 - low)).model.cuts.tolist() == [[207], [55]]


def test_motors_profile_interval(motor_fit):
    row = motor_fit.summary().loc["gamma_1"]
    assert_allclose([row["lower"], row["upper"]], [2.179380, 8.367449], atol=5e-7)
    assert row["method"] == "95% profile likelihood, cuts fixed"


@pytest.mark.parametrize(
    ("method", "errors"),
    [("observed", [1.45399, 0.00087178, 0.00448271]), ("expected", [1.433717, 0.00090359, 0.00422127])],
)
def test_motors_standard_errors(motor_fit, method, errors):
    table = motor_fit.summary(method=method)
    assert_allclose(table["se"], errors, rtol=6e-6)
    assert method in table["method"].iloc[0]


def test_as_published_matches_the_printed_table_and_warns(motor_fit):
    with pytest.warns(IntervalWarning, match="too small"):
        table = motor_fit.summary(method="as-published")
    assert_allclose(table["se"], [1.190110, 0.00075006, 0.00397394], rtol=7e-6)
    assert_allclose(table[["lower", "upper"]], [[1.9386, 6.6038], [0.0019, 0.0048], [0.0056, 0.0212]], atol=1e-4)
    assert len(table.attrs["warnings"]) == 1


def test_motors_bootstrap_interval_for_gamma_is_the_papers(motor_fit, quiet):
    boot = motor_fit.bootstrap(20_000, rng=1)
    # The margin is the Monte Carlo error of a bootstrap of about 1,000, since the paper's size is not known.
    for method, printed in (("percentile", [3.0754, 8.0279]), ("normal", [0.8456, 5.8172])):
        found = boot.summary(method=method).loc["gamma_1", ["lower", "upper"]]
        assert_allclose(found.astype(float), printed, atol=0.2)


def test_motors_test_statistic(motor_fit):
    assert motor_fit.goodness_of_fit(99, rng=1).statistic == pytest.approx(0.205806, abs=5e-7)


def test_motors_comparison(motor_fit):
    table = motor_fit.compare()
    assert_allclose(table["loglik"][:4], [-181.6712, -199.6499, -184.2113, -181.671240 - 16.915368 / 2], atol=5e-5)
    assert_allclose(table.loc["piecewise", ["aic", "aic_full"]].astype(float), [369.34, 377.34], atol=5e-3)
    assert table["aic_full"].idxmin() == "Weibull stages"


def test_motors_reliability_has_bootstrap_intervals_and_warns_of_the_origin(motor_fit):
    with pytest.warns(OriginWarning, match="72"):
        table = motor_fit.reliability([102]).set_index("quantity")
    assert_allclose(table["estimate"], [221.356785915, 0.9647985709, 124.0958926], rtol=1e-9)
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()
    assert set(table["method"]) == {"95% percentile bootstrap"}


def test_motors_with_origin_zero(motors):
    assert_fit(plals_mle.fit(motors, cuts=[207, 55], origin="zero"), 5.118868, [0.00215205, 0.01196882], -189.480316)
    assert_fit(plals_mle.fit(motors, n_pieces=1, origin="zero"), 7.184358, [0.00279938], -199.649931)


def test_motors_stopped_at_day_250(motor_ages, stopped):
    fit = plals_mle.fit(stopped(motor_ages, 250), cuts=[[207], [55]], origin=[65, 7])
    assert_fit(fit, 4.990906, [0.00324175, 0.01071812], -146.146008)


def test_kim_kvam_rates(extra_data):
    data = LoadShareData.from_gaps(pd.read_csv(extra_data / "kim_kvam_gaps.csv"))
    model = plals_mle.fit(data, n_pieces=1, origin="zero").model
    assert_allclose(np.append(1, model.gamma) * model.b, [0.06963303, 0.17873101, 0.32404407], atol=5e-9)


@pytest.mark.filterwarnings("ignore:In 6 systems")
def test_eyes_count_zero_gaps_as_failures(eyes):
    assert_fit(plals_mle.fit(eyes, n_pieces=1, origin="zero"), 1.350293, [0.0103538], -770.901833)


@pytest.mark.filterwarnings("ignore:In 6 systems")
def test_eyes_contradict_the_order(eyes):
    with pytest.warns(ConstraintWarning, match="contradict the order"):
        fit = plals_mle.fit(eyes, cuts=[12, 12], origin="zero")
    assert_fit(fit, 1.350293, [0.0103538] * 2, -770.901833)
    free = plals_mle.fit(eyes, cuts=[12, 12], origin="zero", ordered=False)
    assert_fit(free, 1.299050, [0.01513965, 0.00785593], -762.681299)


def test_wires_give_life_to_the_tenth_break_and_refuse_the_last(wires, quiet):
    fit = plals_mle.fit(wires, n_pieces=1, origin="zero")
    assert fit.model.n_stages == 19
    rates = (35 - np.arange(10)) * np.append(1, fit.model.gamma[:9]) * fit.model.b
    row = fit.reliability(required=26).iloc[0]
    assert row["estimate"] == pytest.approx((1 / rates).sum())
    assert 0 < row["lower"] < row["estimate"] < row["upper"] < np.inf
    with pytest.raises(DataError, match="required"):
        fit.reliability()


def test_wires_with_the_defaults_fit_and_say_what_to_try(wires):
    with pytest.warns(ConstraintWarning), pytest.warns(DataWarning, match="n_pieces=1"):
        fit = plals_mle.fit(wires)
    assert np.isfinite(fit.summary()[["estimate", "se", "lower", "upper"]]).all(axis=None)
