"""The two tests and the comparison. benchmarks/calibration.py measures the tests' size on more data sets."""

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
UNSHARED = LoadShareModel([1.0], [0.01, 0.1], [[34.66], [69.31]])
SAME_CUTS = LoadShareModel([1.0], [0.01, 0.03], [[35], [35]])


@pytest.fixture(scope="module")
def censored(paper_model, stopped):
    rng = np.random.default_rng(1)
    return stopped(np.cumsum(paper_model.simulate(80, rng=rng).gaps, axis=1), rng.uniform(0, 100, (80, 1)))


@pytest.mark.parametrize(
    ("test", "truth", "end", "step"),
    [
        ("goodness_of_fit", None, np.inf, 1e-9),
        ("goodness_of_fit", None, 48, 1e-9),
        ("goodness_of_fit", None, np.inf, 2),
        ("load_sharing_test", UNSHARED, np.inf, 1e-9),
        ("load_sharing_test", UNSHARED, 100, 1e-9),
        ("load_sharing_test", SAME_CUTS, np.inf, 1e-9),
    ],
)
def test_a_true_model_is_rejected_about_one_time_in_twenty(paper_model, stopped, test, truth, end, step):
    rng, rejected = np.random.default_rng(1), 0
    for _ in range(200):
        ages = np.cumsum((truth or paper_model).simulate(80, rng=rng).gaps, axis=1)
        fit = plals_mle.fit(stopped(np.round(ages / step) * step, end))
        rejected += getattr(fit, test)(39, rng=rng).pvalue <= 0.05
    low, high = stats.binom(200, 0.05).interval(0.995)
    assert low <= rejected <= high


def test_misfit_and_load_sharing_are_found(paper_model):
    falling = LoadShareData.from_gaps(np.random.default_rng(1).weibull(0.5, (100, 2)))
    assert plals_mle.fit(falling).goodness_of_fit(199, rng=1).pvalue == 1 / 200
    assert plals_mle.fit(paper_model.simulate(100, rng=1)).load_sharing_test(199, rng=1).pvalue == 1 / 200


def test_a_fit_on_the_boundary_gives_no_evidence_of_load_sharing():
    result = plals_mle.fit(LoadShareModel([0.2], [1.0]).simulate(50, rng=1), n_pieces=1).load_sharing_test(99, rng=1)
    assert (result.statistic, result.pvalue) == (0, 1)


def test_censored_statistic_is_the_weighted_distance_from_kaplan_meier(censored):
    fit, total = plals_mle.fit(censored), 0
    for stage in range(2):
        gaps, failed = spells_of(censored).in_stage(stage)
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
