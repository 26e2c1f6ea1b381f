"""A common cause in every figure, against the reference values, closed forms, quadrature and simulation."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from plals_core import DataError, LoadShareData, LoadShareModel, read, reliability
from plals_core.data.endings import ties_apart
from plals_core.model.by_system import log_likelihoods, with_covariates
from plals_core.model.watching import Watching

WORN = {"gamma": [2, 3], "b": [0.002, 0.008], "cuts": [170], "clock": "age"}
ANEW = {"gamma": [3], "b": [0.002, 0.008], "cuts": [[170], [40]], "origin": [10, 0]}
THREE = {"gamma": [2, 4], "b": 1e-4 * 1.9 ** np.arange(12), "cuts": np.tile(np.linspace(20, 200, 11), (3, 1))}
JUMP = {"gamma": [], "b": [1e-4, 0.5], "cuts": [[100]]}


def test_reference_values():
    model = LoadShareModel(**WORN, common_cause=0.0005)
    assert_allclose(reliability.rmt(model, [100, 300]), [0.923278, 0.148345], atol=1e-6)
    assert reliability.mttf(model) == pytest.approx(223.351780, abs=1e-6)
    assert reliability.rmt(model.given(failures=[130], age=150), 60) == pytest.approx(0.628459, abs=1e-6)


@pytest.mark.parametrize("rate", [1e-9, 0.003, 50.0])
def test_one_exponential_part_keeps_its_closed_forms_in_both_tails(rate):
    model, total = LoadShareModel([], [0.01], common_cause=rate), 0.01 + rate
    times, fractions = np.array([1e-14, 0.3, 40, 600]) / total, np.array([1e-12, 0.5, 1 - 1e-9])
    assert_allclose(reliability.rmt(model, times), np.exp(-total * times), rtol=1e-11)
    assert_allclose(reliability.unreliability(model, times), -np.expm1(-total * times), rtol=1e-11)
    assert_allclose(reliability.mrt(model, [*times, -1.0]), np.r_[np.zeros(4), 1] + 1 / total, rtol=1e-7)
    assert_allclose(reliability.quantile(model, fractions), -np.log1p(-fractions) / total, rtol=1e-7)
    assert_allclose(model.lifetime().pdf(times), total * np.exp(-total * times), rtol=1e-11)
    s = np.array([-total, rate, 0.9 * total, 1.1 * total])
    assert_allclose(reliability.mgf(model, s), np.where(s < total, total / (total - s), np.inf), rtol=1e-7)


def area_beyond(plain, rate, time):
    """By Gauss's rule on many panels, from the RMT of the model without the common cause."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    edges = np.union1d(np.linspace(0, 700, 141), np.geomspace(700, 30_000, 40))
    edges = np.append(time, edges[edges > time])
    times = np.array([a + (b - a) * (nodes + 1) / 2 for a, b in pairwise(edges)])
    return np.diff(edges) / 2 @ (reliability.rmt(plain, times) * np.exp(-rate * (times - time))) @ weights


@pytest.mark.parametrize("rate", [0.0003, 0.02])
@pytest.mark.parametrize("spread", [0, 0.4])
@pytest.mark.parametrize("parts", [WORN, ANEW, THREE, JUMP])
def test_the_mean_life_left_matches_quadrature(parts, spread, rate):
    plain, model = LoadShareModel(**parts, spread=spread), LoadShareModel(**parts, spread=spread, common_cause=rate)
    times = np.array([110.0, 0, 50])
    expected = [area_beyond(plain, rate, time) for time in times] / reliability.rmt(plain, times)
    assert_allclose(reliability.mrt(model, times), expected, rtol=5e-4 if spread else 1e-6)  # a spread's own error
    many = LoadShareModel(**parts, spread=spread, common_cause=np.full(30, rate))
    assert_allclose(reliability.mrt(many, times)[0], expected, rtol=3e-3 if spread else 1e-4)
    assert_allclose(reliability.rmt(many, reliability.quantile(many, [0.01, 0.9])[0])[0], [0.99, 0.1], atol=3e-4)


@pytest.mark.parametrize("parts", [WORN, ANEW])
def test_remaining_life_with_a_spread_matches_quadrature(parts):
    past = {"failures": [90], "age": 120}
    plain = LoadShareModel(**parts, spread=0.4).given(**past)
    model = LoadShareModel(**parts, spread=0.4, common_cause=0.002).given(**past)
    assert reliability.rmt(model, 60) == pytest.approx(reliability.rmt(plain, 60) * np.exp(-0.12), rel=1e-12)
    assert reliability.mttf(model) == pytest.approx(area_beyond(plain, 0.002, 0), rel=1e-5)


def test_simulated_shocks_fail_all_that_work_at_once():
    model, size = LoadShareModel(**WORN, spread=0.3, common_cause=0.002), 100_000
    gaps = model.simulate(size, rng=1).gaps
    lives, whole_struck = gaps.sum(axis=1), 0.002 * reliability.mttf(model, required=3)
    assert abs(lives.mean() - reliability.mttf(model)) < 4 * lives.std() / size**0.5
    assert abs((gaps[:, 1] == 0).mean() - whole_struck) < 4 * 0.5 / size**0.5
    assert (gaps[gaps[:, 1] == 0, 2] == 0).all()


@pytest.mark.parametrize("spread", [0, 0.4])
@pytest.mark.parametrize("parts", [WORN, ANEW])
@pytest.mark.parametrize(
    ("age", "count", "lead"), [(150, None, 0), (None, 1, 0), (None, 1, 30), (150, 1, 30), (150, 1, 0)]
)
def test_policies_match_simulation(parts, spread, age, count, lead):
    size, rng = 400_000, np.random.default_rng(2)
    ages = np.cumsum(LoadShareModel(**parts, spread=spread).simulate(size, rng=rng).gaps, axis=1)
    failure = np.minimum(ages[:, -1], rng.exponential(1 / 0.002, size))
    planned = np.minimum(age or np.inf, ages[:, 0] + lead if count else np.inf)
    failed, lengths = failure < planned, np.minimum(failure, planned)
    expected = lengths.sum() / failed.sum()
    error = (lengths - expected * failed).std() / failed.mean() / size**0.5
    model = LoadShareModel(**parts, spread=spread, common_cause=0.002)
    assert abs(reliability.mtbf(model, age=age, after_failures=count, lead_time=lead) - expected) < 4 * error


@pytest.mark.parametrize("parts", [WORN, ANEW])
def test_acting_at_once_on_a_first_failure_leaves_only_the_shocks(parts):
    model = LoadShareModel(**parts, common_cause=0.0005)
    assert reliability.mtbf(model, after_failures=1) == pytest.approx(2000, rel=1e-9)


def likelihood(model, data):
    return np.exp(log_likelihoods(model, with_covariates(model, data)))


def test_the_chances_of_all_rounded_records_add_up_to_one():
    """A tie is a shock or two quick failures, and a quarter of the pairs tie here."""
    model, step = LoadShareModel([6], [0.1], clock="age", common_cause=0.003), 1.0
    first, gap = (grid.ravel() for grid in np.meshgrid(np.arange(0.5, 80), np.arange(40.0)))
    data = LoadShareData.from_gaps(np.c_[first, gap])
    assert data._resolution == step
    chances = np.exp(log_likelihoods(model, ties_apart(with_covariates(model, data))))
    assert (chances * np.where(gap == 0, step / 2, step)).sum() * step == pytest.approx(1, abs=0.004)


def test_two_found_at_one_inspection_have_the_chance_of_failing_in_between():
    model = LoadShareModel([3], [0.002, 0.008], [170], clock="age", common_cause=0.001)
    data = LoadShareData.from_failure_times([[200, 200]], last_working=[[120, 120]])
    expected = reliability.rmt(model, 120, required=2) * reliability.unreliability(model.given(age=120), 80)
    assert likelihood(model, data)[0] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("counts", [None, [40_000, 10_000]])
def test_a_fleet_is_simulated_with_shocks_as_it_was_watched(counts):
    model, size = LoadShareModel([3], [0.002], common_cause=0.001), 2 if counts else 50_000
    data = LoadShareData.from_failure_times(
        np.full((size, 2), 200.0), np.ones((size, 2)), entry=np.full(size, 50.0), counts=counts
    )
    spells = Watching.of(data._spells).replicate(model.stages(), False, np.ones(size), np.random.default_rng(0), 0.001)
    assert spells.weights.sum() == 50_000
    assert spells.tally(spells.failed[:, 1]) / 50_000 == pytest.approx(reliability.unreliability(model, 150), abs=0.008)
    assert spells.tally(spells.length[:, 1] == 0) / 50_000 == pytest.approx(0.2 * (1 - np.exp(-0.75)), abs=0.006)


def months_in_days(ages):
    dates = np.datetime64("2015-01") + np.round(ages / 30.44).astype(int)
    return (dates.astype("datetime64[D]") - np.datetime64("2015-01-01")).astype(float)


@pytest.mark.parametrize(
    ("record", "step"),
    [
        (lambda ages: ages, 0),
        (np.round, 1),
        (lambda ages: np.round(ages) / 365.25, 1 / 365.25),
        (lambda ages: np.round(ages, 2), 0.01),
        (lambda ages: np.ceil(ages / 90) * 90, 90),
        (months_in_days, 30.44),
        (lambda ages: np.round(ages / 7) * 7 + np.arange(40)[:, None] % 7, 7),  # on Mondays, from any day
    ],
)
def test_the_step_of_the_recording_is_found(record, step):
    ages = np.cumsum(LoadShareModel([4], [0.001], common_cause=0.0005).simulate(40, rng=3).gaps, axis=1) + 30
    assert LoadShareData.from_failure_times(record(ages))._resolution == pytest.approx(step, rel=0.02)


def test_a_stated_step_is_used_and_said():
    data = read(pd.DataFrame({"Motor A": [102, 84], "Motor B": [102, 250]}), resolution=30)
    assert data._resolution == 30
    assert "steps of 30" in data.describe()
    with pytest.raises(DataError, match="resolution is -1"):
        read(pd.DataFrame({"Motor A": [102, 84], "Motor B": [102, 250]}), resolution=-1)


def test_a_shock_ends_any_stage():
    model = LoadShareModel([3], [0.002], common_cause=0.001)
    assert reliability.stage_quantile(model, 0.5, stage=1) == pytest.approx(np.log(2) / 0.007)
