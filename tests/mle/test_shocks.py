"""A common cause by maximum likelihood, against the reference values and a general optimiser."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_hess

import plals_mle
from plals_core import DataError, FitWarning, IntervalWarning, LoadShareData, LoadShareModel, read

pytestmark = pytest.mark.usefixtures("quiet")
TRUTH = LoadShareModel([2, 4], [0.002, 0.006], [150], clock="age", common_cause=0.001)
OPTIONS = {"clock": "age", "cuts": [150], "common_cause": True}


def sample(size=80, seed=0):
    ages = np.cumsum(TRUTH.simulate(size, rng=seed).gaps, axis=1)
    return LoadShareData.from_failure_times(np.minimum(ages, 330), ages > 330)


def written_out(logs, data):
    """The log-likelihood, one system at a time."""
    loads, b, rate = np.exp(np.append(0, logs[:2])), np.exp(logs[2:4]), np.exp(logs[4])
    total = 0.0
    for gaps, censored in zip(data.gaps, data.censored, strict=True):
        ages = np.append(0, np.cumsum(gaps))
        for j in np.flatnonzero(~np.isnan(gaps)):
            begin, end = ages[j : j + 2]
            early = min(end, 150) - min(begin, 150)
            total -= (3 - j) * loads[j] * (b[0] * early + b[1] * (end - begin - early)) + rate * (end - begin)
            own = (3 - j) * loads[j] * b[int(end > 150)]
            if j < 2 and ages[3] == end and not censored.any():
                total += np.log(rate)
                break
            total += 0 if censored[j] else np.log(own + rate * (j == 2))
    return total


def test_the_eyes_reference_values(extra_data):
    eyes = read(extra_data / "diabetic_eyes.csv")
    model = plals_mle.fit(eyes, n_pieces=1, origin="zero", common_cause=True).model
    assert_allclose([model.common_cause, model.b[0], model.gamma[0]], [0.00106193, 0.00982283, 1.090445], rtol=5e-6)
    with pytest.warns(FitWarning, match="In 6 systems, all the working components failed at once"):
        assert plals_mle.fit(eyes, n_pieces=1, origin="zero").model.gamma[0] == pytest.approx(1.350293, abs=1e-6)


def test_the_maximum_its_errors_and_its_profile_limits_match_an_optimiser():
    fit = plals_mle.fit(data := sample(), **OPTIONS)
    table = fit.summary()
    logs = np.log(table["estimate"].to_numpy())
    best = optimize.minimize(lambda x: -written_out(x, data), logs + 0.1)
    assert table.index[-1] == "common_cause"
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-7)
    assert_allclose(logs, best.x, atol=1e-4)
    covariance = np.linalg.inv(-approx_hess(logs, written_out, args=(data,)))
    assert_allclose(table["se"] / table["estimate"], np.sqrt(np.diag(covariance)), rtol=1e-3)
    for index in (1, 4):
        held = np.log(table["upper"].iloc[index])
        rest = optimize.minimize(
            lambda x, i=index, at=held: -written_out(np.insert(x, i, at), data), np.delete(logs, index)
        )
        assert 2 * (fit.loglik + rest.fun) == pytest.approx(stats.chi2(1).ppf(0.95), abs=1e-4)
    assert fit.aic == 10 - 2 * fit.loglik


def test_the_bootstrap_simulates_shocks_and_is_saved_with_them(tmp_path):
    fit = plals_mle.fit(sample(200), **OPTIONS)
    boot = fit.bootstrap(300, rng=1)
    assert_allclose(boot.summary()["se"], fit.summary()["se"], rtol=0.25)
    assert np.mean(boot.model.common_cause) == pytest.approx(fit.model.common_cause, rel=0.04)
    boot.save(tmp_path / "boot.json")
    again = plals_mle.load(tmp_path / "boot.json")
    assert again.reliability([50]).equals(boot.reliability([50]))
    assert plals_mle.fit(again.data, **again.fit.settings).loglik == fit.loglik


@pytest.mark.parametrize("options", [{}, {"n_pieces": "auto"}, {"clock": "age"}, {"load_rule": "power"}])
def test_every_method_of_a_fit_works_with_a_common_cause(options):
    fit = plals_mle.fit(sample(), common_cause=True, **options)
    row = fit.summary().loc["common_cause"]
    assert row["lower"] < TRUTH.common_cause < row["upper"]
    assert fit.profile("common_cause")["loglik"].max() == pytest.approx(fit.loglik)
    assert fit.search is None or np.isclose(fit.search["loglik"], fit.loglik).any()
    assert 0 < fit.goodness_of_fit(50, rng=1).pvalue <= 1
    assert "common cause" in fit.load_sharing_test(50, rng=1).method
    assert fit.compare()["loglik"].notna().all()
    assert "counts as a shock" in repr(fit)


def test_with_no_joint_failure_the_rate_is_zero_but_its_interval_is_not(motors):
    with pytest.warns(IntervalWarning, match="No joint failure was seen"):
        fit = plals_mle.fit(motors, n_pieces=1, origin="zero", common_cause=True)
    row = fit.summary().loc["common_cause"]
    assert row["estimate"] == row["lower"] == 0
    # The last stage's own rate can give way to it, so only the first stage's time counts against it.
    assert row["upper"] == pytest.approx(stats.chi2(1).ppf(0.95) / 2 / motors.gaps[:, 0].sum())


def test_ties_that_rounding_explains_are_not_called_a_common_cause():
    ages = np.cumsum(LoadShareModel([5], [0.002]).simulate(60, rng=1).gaps, axis=1)
    rounded = LoadShareData.from_failure_times(np.ceil(ages / 80) * 80)
    assert (rounded.gaps[:, 1] == 0).mean() > 0.2
    assert "joint-failures" not in [each.code for each in plals_mle.fit(rounded, n_pieces=1).warnings]
    with pytest.warns(FitWarning, match="rounding to 80 could explain"):
        plals_mle.fit(rounded, n_pieces=1, common_cause=True)


def test_what_cannot_be_fitted_is_refused_with_the_way_out():
    with pytest.raises(ValueError, match="cannot simulate a common cause"):
        plals_mle.study(TRUTH, [20])
    found = LoadShareData.from_failure_times([[2, 4], [4, 4], [2, 6]], last_working=[[0, 2], [2, 2], [0, 4]])
    with pytest.raises(ValueError, match=r"cannot be fitted with inspections.*default posterior"):
        plals_mle.fit(found, common_cause=True)
    with pytest.raises(DataError, match="some system must have run on"):
        plals_mle.fit(LoadShareData.from_gaps([[2], [3.5], [7]], n_components=2), common_cause=True)


@pytest.mark.slow
def test_shocks_among_independent_parts_are_not_taken_for_load_sharing():
    rng, rejected = np.random.default_rng(0), 0
    for _ in range(300):
        ages = np.minimum(rng.exponential(1, (40, 3)), rng.exponential(1 / 0.5, (40, 1)))
        fit = plals_mle.fit(LoadShareData.from_failure_times(ages), n_pieces=1, origin="zero")
        rejected += fit.load_sharing_test(99, rng=rng).pvalue <= 0.05
    assert rejected <= stats.binom(300, 0.05).ppf(0.995)
