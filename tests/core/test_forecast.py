import csv
import warnings

import numpy as np
import pytest
from core.oracles import random_model
from numpy.testing import assert_allclose
from scipy import stats

import plals_mle
from plals_core import DataError, ExtrapolationWarning, LoadShareData, LoadShareModel, OriginWarning, reliability
from plals_core.results.evidence import Evidence
from plals_core.results.forecast import Asked, forecast


def fleet(model, n, rng, oldest):
    """Systems of mixed ages, with the ages at which their components will really fail."""
    ages, now = np.cumsum(model.simulate(n, rng=rng).gaps, axis=1), rng.uniform(0, oldest, (n, 1))
    return LoadShareData.from_failure_times(np.minimum(ages, now), ages > now), ages - now


def known(model, data, horizon, required=1):
    return forecast(Evidence(model[None], model, "known model"), data, Asked(horizon, required, 0.9), 1, {})


@pytest.mark.parametrize(
    ("n_components", "required"), [(2, 1), *(pytest.param(4, required, marks=pytest.mark.slow) for required in (1, 2))]
)
@pytest.mark.slow
def test_forecast_agrees_with_brute_force(n_components, required):
    model, rng = random_model(np.random.default_rng(3), n_components, 3, spread=0.5), np.random.default_rng(1)
    mttf = reliability.mttf(model, required=required)
    data, until = fleet(model, 40_000, rng, 1.5 * mttf)
    result = known(model, data, 0.4 * mttf, required)
    systems, left = result.systems, until[:, n_components - required]
    assert len(systems) == (left > 0).sum()
    assert systems["probability"].is_monotonic_decreasing
    happened = left[systems["system"].astype(int) - 1] <= 0.4 * mttf
    for part in np.array_split(np.arange(len(systems)), 8):
        chances = systems["probability"].to_numpy()[part]
        assert abs(happened[part].sum() - chances.sum()) <= 4 * np.sqrt((chances * (1 - chances)).sum()) + 1e-6
    for row in systems.iloc[::3000].itertuples():
        exact = reliability.unreliability(
            model.given(failed=row.failed, elapsed=row.elapsed), 0.4 * mttf, required=required
        )
        assert row.probability == pytest.approx(exact, abs=2e-4)


@pytest.mark.parametrize("n_components", [1, 2, 3, 5])
def test_each_chance_is_that_of_the_remaining_life(n_components):
    model = random_model(np.random.default_rng(0), n_components, 3)
    horizon = 0.5 * reliability.mttf(model)
    systems = known(model, fleet(model, 30, np.random.default_rng(2), 2 * horizon)[0], horizon).systems
    exact = [
        model.given(failed=row.failed, elapsed=row.elapsed).lifetime().cdf(horizon) for row in systems.itertuples()
    ]
    assert_allclose(systems["probability"], exact, atol=1e-8)


def test_count_for_identical_systems_is_binomial():
    data = LoadShareData.from_gaps(np.ones((60, 1)), np.ones((60, 1), bool))
    result = known(LoadShareModel([], [1.0]), data, np.log(2))
    assert result.expected == pytest.approx(30)
    assert (result.lower, result.upper) == stats.binom(60, 0.5).interval(0.9)


@pytest.mark.slow
def test_ninety_percent_interval_covers():
    model, rng, covered = LoadShareModel([5.0], [0.01, 0.04], [[34.7], [13.9]]), np.random.default_rng(0), []
    for _ in range(300):
        data, until = fleet(model, 120, rng, 100)
        with warnings.catch_warnings(action="ignore"):
            result = plals_mle.fit(data, cuts=model.cuts, origin="zero").bootstrap(300, rng=rng).forecast(25, rng=rng)
        covered.append(result.lower <= ((until[:, 1] > 0) & (until[:, 1] <= 25)).sum() <= result.upper)
    print("coverage:", np.mean(covered))
    assert np.mean(covered) >= 0.87


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "+B1", " @x", "-2", "a;=1", "Pumpe Süd"]
    data = LoadShareData.from_gaps(np.ones((6, 1)), np.ones((6, 1), bool), names=names)
    known(LoadShareModel([], [1.0]), data, 1).to_csv(tmp_path / "forecast.csv")
    content = (tmp_path / "forecast.csv").read_text(encoding="utf-8-sig")
    assert [row["system"] for row in csv.DictReader(content.splitlines())] == [
        "'=1+1",
        "'+B1",
        "' @x",
        "'-2",
        *names[4:],
    ]
    assert '"a;=1"' in content


def test_no_running_system_is_refused(motors):
    with pytest.raises(DataError, match="No system in the data is still running"):
        plals_mle.fit(motors).forecast(10)


def test_figures_shaped_by_the_origin_or_past_the_data_say_so(motors):
    boot = plals_mle.fit(motors).bootstrap(100, rng=1)
    with pytest.warns(OriginWarning, match=r"RMT\(60\), the 0.1 quantile.*first 72 days"):
        boot.reliability([60, 200], [0.1, 0.5])
    with pytest.warns(ExtrapolationWarning, match=r"350 days: RMT\(400\), MRT\(400\)"):
        table = boot.reliability([400])
    assert [type(caution) for caution in table.attrs["warnings"]] == [ExtrapolationWarning]
    assert boot.reliability([200, 350], [0.5]).attrs["warnings"] == ()


def test_reliability_beyond_what_the_sample_can_show_says_so(motors_posterior):
    with pytest.warns(ExtrapolationWarning, match=r"18 systems.*RMT\(10\), the 0.001 quantile"):
        motors_posterior.reliability([10, 102], [0.001, 0.1])
