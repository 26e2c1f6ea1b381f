import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import plals_mle
from plals_core import ConvergenceWarning, LoadShareData, LoadShareModel, compiled
from plals_core.data.dataset import spells_of
from plals_core.data.nonparametric import kaplan_meier
from plals_core.data.records import Records
from plals_core.model.simulation import FollowUp
from plals_mle.estimation.totals import as_spells
from plals_mle.intervals import replicates


def as_data(records):
    return LoadShareData._of(Records(*as_spells(records)[:2], are_gaps=True), len(records))


@pytest.mark.parametrize("end", [np.inf, 300])
@pytest.mark.parametrize(
    "options", [{}, {"n_pieces": 3}, {"cuts": [207, 55]}, {"origin": "zero", "ordered": False}, {"origin": [60, 5]}]
)
def test_each_replicate_is_the_fit_that_its_sample_would_get(motor_ages, stopped, options, end, quiet):
    data = stopped(motor_ages, end)
    fit = plals_mle.fit(data, **options)
    samples = FollowUp.of(data).simulate(fit.model.stages(), False, 15, np.random.default_rng(1))
    draws = fit._procedure.apply(samples, 2).model(2, fit._procedure)
    for index, records in enumerate(samples):
        alone = plals_mle.fit(as_data(records), **options).model
        for name, value in alone.parameters().items():
            assert_allclose(getattr(draws[index], name), value, rtol=1e-9)


def test_replicates_of_an_exponential_rate_have_the_exact_distribution():
    fit = plals_mle.fit(LoadShareModel([], [2.0]).simulate(12, rng=1), n_pieces=1, origin="zero")
    draws = fit.bootstrap(5_000, rng=1).model.b[:, 0]
    assert stats.kstest(draws, stats.invgamma(12, scale=12 * fit.model.b[0]).cdf).pvalue > 0.01


@pytest.mark.parametrize("end", [None, 60])
def test_simulated_gaps_follow_the_model(paper_model, end):
    stages = paper_model.stages()
    data = as_data(FollowUp.until(end, 20_000, 2).simulate(stages, False, 1, np.random.default_rng(1))[0])
    times = np.array([[10, 30, 40], [5, 13, 15.0]])
    found = [kaplan_meier(*spells_of(data).in_stage(stage)).at(times[stage]) for stage in range(2)]
    assert_allclose(found, np.exp(-stages.cumulative_hazard(times)), atol=0.012)


def test_a_stopped_test_stops_every_replicate_on_the_same_day(motor_ages, stopped):
    endless = LoadShareModel([1.0], [1e-15]).stages()
    records = FollowUp.of(stopped(motor_ages, 250)).simulate(endless, False, 50, np.random.default_rng(1))
    assert_allclose(records[:, 0], -250)


def test_unknown_censoring_ages_come_after_the_failure_by_the_reverse_kaplan_meier():
    data = LoadShareData.from_gaps([[1], [2], [3], [4], [5]], [[1], [0], [1], [1], [0]])
    ends = -FollowUp.of(data).simulate(LoadShareModel([], [1e-15]).stages(), False, 4_000, np.random.default_rng(1))
    # Three keep their own age; the failure at 2 draws 3, 4 or never, alike; the failure at 5 is never censored.
    counts = [(ends == age).sum(axis=(1, 2)).mean() for age in (1, 3, 4)]
    assert_allclose(counts, [1, 4 / 3, 4 / 3], atol=0.025)


def test_records_of_failures_only_keep_their_length():
    data = LoadShareData.from_gaps([[1, 2, 3], [2, 1, np.nan], [3, np.nan, np.nan]], n_components=9)
    records = FollowUp.of(data).simulate(LoadShareModel([2, 3], [1]).stages(), False, 20, np.random.default_rng(1))
    assert ((records > 0).sum(axis=2) == [3, 2, 1]).all()


def test_replicates_that_cannot_be_fitted_are_counted_and_reported(motor_ages, stopped, quiet):
    fit = plals_mle.fit(stopped(motor_ages, 150))
    with pytest.warns(ConvergenceWarning, match="of 300 replicates"):
        boot = fit.bootstrap(300, rng=1)
    assert 0 < boot.n_failed == 300 - boot.model.shape[0]
    assert isinstance(boot.warnings[-1], ConvergenceWarning)
    assert any(isinstance(caution, ConvergenceWarning) for caution in fit.reliability().attrs["warnings"])


def test_intervals_are_the_papers_formulas(motor_fit, quiet):
    boot = motor_fit.bootstrap(500, rng=1)
    draws, estimate = boot.model.b[:, 1], motor_fit.model.b[1]
    centre, error = estimate - (draws.mean() - estimate), draws.std(ddof=1)
    expected = {"percentile": np.percentile(draws, [5, 95]), "normal": stats.norm(centre, error).interval(0.9)}
    for method, bounds in expected.items():
        row = boot.summary(method=method, level=0.9).loc["b_2"]
        assert_allclose(row[["estimate", "se", "lower", "upper"]].astype(float), [estimate, error, *bounds])
        assert row["method"].startswith("90%")
        assert method in row["method"]


def test_a_seed_gives_the_same_replicates_on_any_number_of_threads(motor_fit, monkeypatch):
    results = []
    for threads in (1, 3):
        for module in (compiled, replicates):
            monkeypatch.setattr(module, "n_threads", lambda threads=threads: threads)
        calls = []
        results.append(motor_fit.bootstrap(40_000, rng=5, progress=lambda *call, to=calls: to.append(call)).model.b)
        assert calls == sorted(calls)
        assert calls[-1] == (40_000, 40_000)
    assert_array_equal(*results)
    assert len(np.unique(results[0][:, 0])) == 40_000


def test_reliability_of_a_fit_repeats_unless_it_is_given_another_seed(motor_fit):
    pd.testing.assert_frame_equal(motor_fit.reliability([200]), motor_fit.bootstrap(rng=0).reliability([200]))
    assert motor_fit.reliability(rng=1)["lower"][0] != motor_fit.reliability()["lower"][0]


def test_too_many_replicates_are_refused_at_once(motor_fit):
    with pytest.raises(ValueError, match="1,000,000"):
        motor_fit.bootstrap(10**9)
