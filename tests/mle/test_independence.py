"""The test of load sharing. benchmarks/calibration.py measures its size and power on more data sets."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg

import plals_mle
from plals_core import DataError, LoadShareData, LoadShareModel

pytestmark = pytest.mark.usefixtures("quiet")


def run(data, n=39, rng=1, **options):
    return plals_mle.fit(data, n_pieces=1, origin="zero", **options).load_sharing_test(n, rng=rng)


def test_the_motors_match_the_reference_and_a_plain_shuffle(motor_fit, motor_ages):
    result, rng = motor_fit.load_sharing_test(20_000, rng=1), np.random.default_rng(2)
    assert (result.factor, result.statistic) == pytest.approx((2.5117, 4.549), abs=1e-4)
    assert (result.lower, result.upper) == pytest.approx((1.080, 5.686), abs=1e-3)
    shuffled = (
        LoadShareData.from_failure_times(rng.permutation(motor_ages.ravel()).reshape(-1, 2)) for _ in range(2000)
    )
    share = np.mean([run(data, 2).statistic >= result.statistic for data in shuffled])
    assert result.pvalue == pytest.approx(share, abs=3.5 * np.sqrt(0.015 / 2000))
    assert "shared within a system" in str(result)


def test_factor_equals_statsmodels_with_ties_and_censoring(stopped):
    rng = np.random.default_rng(3)
    ages = np.ceil(np.cumsum(LoadShareModel([2, 3], [0.1], clock="age").simulate(60, rng=rng).gaps, axis=1))
    ends = rng.integers(2, 20, (60, 1))
    rows = []
    for row, (end,) in zip(ages, ends, strict=True):
        for age in row:
            rows.append((0, min(row[0], end), age == row[0] <= end, 0))
            if min(age, end) > row[0]:
                rows.append((row[0] + 0.5, min(age, end), age <= end, 1))
    entry, time, failed, loaded = np.array(rows, dtype=float).T
    cox = PHReg(time, loaded[:, None], failed, entry, ties="breslow")
    best, result = cox.fit().params, run(stopped(ages, ends))
    assert result.factor == pytest.approx(np.exp(best[0]), rel=1e-6)
    assert result.statistic == pytest.approx(2 * (cox.loglike(best) - cox.loglike(0 * best)), rel=1e-6)
    assert 2 * (cox.loglike(best) - cox.loglike(np.log([result.upper]))) == pytest.approx(3.841459, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n_components", "longest", "step", "ordered"),
    [(2, 1e9, 1e-9, True), (2, 2, 1e-9, True), (3, 2, 0.25, True), (2, 1e9, 0.25, False)],
)
def test_independent_wearing_components_are_rejected_one_time_in_twenty(stopped, n_components, longest, step, ordered):
    rng, rejected = np.random.default_rng(1), 0
    for _ in range(400):
        ages = np.ceil(rng.weibull(3, (40, n_components)) / step) * step
        rejected += run(stopped(ages, rng.uniform(0, longest, (40, 1))), rng=rng, ordered=ordered).pvalue <= 0.05
    low, high = stats.binom(400, 0.05).interval(0.995)
    assert low <= rejected <= high


def test_load_sharing_is_found_and_a_lowered_hazard_only_without_the_order():
    raised, lowered = (LoadShareModel([gamma], [1.0]).simulate(100, rng=1) for gamma in (4, 0.2))
    assert run(raised, 199).pvalue == run(lowered, 199, ordered=False).pvalue == 1 / 200
    result = run(lowered)
    assert (result.statistic, result.pvalue) == (0, 1)
    assert result.upper < 1


def test_perfect_clusters_give_an_open_interval_and_no_overlap_is_refused():
    result = run(LoadShareData.from_failure_times([[1, 1.1], [2, 2.2], [3, 3.1], [4, 4.3]]), 999)
    assert (result.factor, result.upper) == (np.inf, np.inf)
    assert 1 < result.lower < 100
    assert result.pvalue == pytest.approx(1 / 105, abs=0.01)  # one way in 105 to pair eight ages
    with pytest.raises(DataError, match="cannot be tested"):
        run(LoadShareData.from_gaps([[1], [2], [3]], n_components=2))
