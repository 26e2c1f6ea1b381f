"""The test of fit and the comparison. benchmarks/calibration.py measures the test's size on more data sets."""

import numpy as np
import pytest
from lifelines import KaplanMeierFitter, NelsonAalenFitter, WeibullFitter
from numpy.testing import assert_allclose
from scipy import stats

import plals_mle
from plals_core import LoadShareData, LoadShareModel
from plals_core.data.dataset import spells_of
from plals_core.data.nonparametric import kaplan_meier, nelson_aalen

pytestmark = pytest.mark.usefixtures("quiet")
WORN = LoadShareModel([3], [0.002, 0.008], [170], clock="age")


@pytest.fixture(scope="module")
def censored(paper_model, stopped):
    rng = np.random.default_rng(1)
    return stopped(np.cumsum(paper_model.simulate(80, rng=rng).gaps, axis=1), rng.uniform(0, 100, (80, 1)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("truth", "end", "step"), [(None, np.inf, 1e-9), (None, 48, 1e-9), (None, np.inf, 2), (WORN, 250, 1e-9)]
)
def test_a_true_model_is_rejected_about_one_time_in_twenty(paper_model, stopped, truth, end, step):
    rng, rejected, model = np.random.default_rng(1), 0, truth or paper_model
    for _ in range(200):
        ages = np.cumsum(model.simulate(80, rng=rng).gaps, axis=1)
        fit = plals_mle.fit(stopped(np.round(ages / step) * step, end), clock=model.clock)
        rejected += fit.goodness_of_fit(39, rng=rng).pvalue <= 0.05
    low, high = stats.binom(200, 0.05).interval(0.995)
    assert low <= rejected <= high


@pytest.mark.parametrize("clock", ["stage", "age"])
def test_misfit_is_found(clock):
    falling = LoadShareData.from_gaps(np.random.default_rng(1).weibull(0.5, (100, 2)))
    assert plals_mle.fit(falling, clock=clock).goodness_of_fit(199, rng=1).pvalue == 1 / 200


def test_censored_statistic_is_the_weighted_distance_from_kaplan_meier(censored):
    fit, total = plals_mle.fit(censored), 0
    for stage in range(2):
        gaps, failed, *_ = spells_of(censored).in_stage(stage)
        seen = KaplanMeierFitter().fit(gaps, failed).survival_function_at_times(gaps[failed]).to_numpy()
        fitted = np.exp(-fit.model.stages().cumulative_hazard(gaps[failed])[stage])
        total += np.abs(seen - fitted).max() * np.sqrt(failed.sum() / censored.failed[:, 0].sum())
    assert fit.goodness_of_fit(9, rng=1).statistic == pytest.approx(total)


def test_weibull_stages_equal_lifelines_under_censoring(censored):
    expected = sum(WeibullFitter().fit(*spells_of(censored).in_stage(stage)).log_likelihood_ for stage in range(2))
    assert plals_mle.fit(censored).compare().loc["Weibull stages", "loglik"] == pytest.approx(expected, abs=1e-5)


def test_comparison_counts_only_what_the_data_chose(motors):
    counts = [
        plals_mle.fit(motors, **options).compare().loc["piecewise", "n_from_data"]
        for options in ({"n_pieces": 3}, {"origin": "zero"}, {"cuts": [207, 55], "origin": "zero"})
    ]
    assert counts == [6, 2, 0]


@pytest.mark.parametrize("stage", [0, 1])
def test_nonparametric_curves_equal_lifelines_with_ties_and_censoring(censored, stage):
    data = LoadShareData.from_gaps(np.ceil(censored.gaps / 3), censored.censored)
    records, times = spells_of(data).in_stage(stage), np.arange(0, 20, 0.5)
    survival = KaplanMeierFitter().fit(*records).survival_function_at_times(times)
    hazard = NelsonAalenFitter(nelson_aalen_smoothing=False).fit(*records).cumulative_hazard_at_times(times)
    assert_allclose(kaplan_meier(*spells_of(data).in_stage(stage)).at(times), survival, atol=1e-12)
    assert_allclose(nelson_aalen(*spells_of(data).in_stage(stage)).at(times), hazard)
