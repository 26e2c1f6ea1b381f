"""Outages of a model: against Markov chains, reference simulations and RePyability."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from plals_core import DataError, LoadShareModel, PlalsWarning, reliability
from plals_core.kernels import splitting
from plals_core.kernels.durations import STILL_OPEN
from plals_core.repair.simulation import mean_repair

pytestmark = pytest.mark.filterwarnings("ignore:No system had more than")


def figures(found, horizon):
    return np.array([found.count, found.chance, found.downtime / horizon, found.part_failures])


def by_markov_chain(gamma, b, shock, repair_time, required, horizon):
    size, loads = len(gamma) + 1, [1, *gamma]
    down, rates = np.arange(size + 1), np.zeros((size + 1, size + 1))
    for j in range(size):
        rates[j, j + 1] += (size - j) * loads[j] * b
        rates[j, size] += shock
        rates[j + 1, j] = (j + 1) / repair_time
    out = down > size - required
    entering = np.where(out, 0, rates[:, out].sum(axis=1))
    failing = np.append((size - down[:-1]) * (np.array(loads) * b + shock), 0)
    generator = rates - np.diag(rates.sum(axis=1))

    def time_in(matrix):
        n = len(matrix)
        return linalg.expm(np.block([[matrix, np.eye(n)], [np.zeros((n, 2 * n))]]) * horizon)[0, n:]

    time, spared = time_in(generator), time_in(generator[~out][:, ~out])
    return np.array([time @ entering, spared @ entering[~out], time[out].sum() / horizon, time @ failing])


def test_the_chain_gives_the_reference_values():
    assert_allclose(by_markov_chain([4], 0.001, 5e-5, 10, 1, 3650), [0.4746663, 0.3671076, 6.493355e-4, 7.802512], 1e-6)


@pytest.mark.parametrize(
    "case",
    [
        ([4], 0.001, 0, 10, 1),
        ([4], 0.001, 5e-5, 10, 1),
        ([1.5, 3], 1e-4, 0, 3, 1),
        ([1.5, 3], 1e-4, 0, 3, 2),
        ([1.5, 3], 1e-4, 1e-10, 3, 1),
        ([1.2, 1.5, 2, 4], 0.004, 2e-4, 20, 3),
        ([1.2] * 9, 0.0025, 0, 14, 1),
        ([], 0.01, 0, 30, 1),
        (list(1.04 ** np.arange(1, 40)), 0.004, 0, 20, 28),  # large enough for failures to be thinned
        (list(1.04 ** np.arange(1, 40)), 0.004, 1e-5, 20, 26),
    ],
)
def test_outages_match_a_markov_chain(case):
    gamma, b, shock, repair_time, required = case
    model = LoadShareModel(gamma, [b], clock="age", common_cause=shock)
    found = reliability.outages(model, 3650, stats.expon(scale=repair_time), required, rng=1)
    assert_allclose(figures(found, 3650), by_markov_chain(*case, 3650), rtol=0.02)


WORN = {"gamma": [3], "b": [0.0005, 0.004], "cuts": [400], "clock": "age"}


@pytest.mark.parametrize(
    ("model", "size", "care", "expected"),
    [
        ({}, 2, {}, [0.3994, 0.3399, 1.552e-3, 5.715]),
        ({"repair": "minimal"}, 2, {}, [1.709, 0.8002, 6.548e-3, 12.28]),
        ({}, 2, {"inspect_every": 90}, [1.229, 0.7736, 8.433e-3, 5.748]),
        ({}, 2, {"replace_at": 400}, [0.03794, 0.03687, 1.456e-4, 1.838]),
        ({"common_cause": 5e-5}, 2, {}, [0.4856, 0.3973, 2.214e-3, 5.833]),
        ({}, 3, {}, [0.01629, 0.01606, 4.201e-5, 8.374]),
    ],
)
def test_parts_that_wear_match_millions_of_plain_simulations(model, size, care, expected):
    found = reliability.outages(LoadShareModel(**WORN, **model).resized(size), 1825, 14, rng=1, **care)
    assert_allclose(figures(found, 1825), expected, rtol=0.02)


def test_independent_parts_match_repyability():
    surpyval, repyability = pytest.importorskip("surpyval"), pytest.importorskip("repyability")
    part = {
        "reliability": surpyval.Weibull.from_params([900.0, 2.0]),
        "repairability": surpyval.LogNormal.from_params([2.5, 0.6]),
    }
    diagram = repyability.RepairableRBD([("s", "a"), ("s", "b"), ("a", "t"), ("b", "t")], {"a": part, "b": part})
    edges = np.linspace(0, 3000, 101)
    model = LoadShareModel([1], np.diff((edges / 900) ** 2) / np.diff(edges), edges[1:-1], clock="age")
    found = reliability.outages(model, 3650, stats.lognorm(0.6, scale=np.exp(2.5)), rng=1)
    assert found.count == pytest.approx(float(diagram.expected_failures(3650.0)), rel=0.02)
    assert found.downtime / 3650 == pytest.approx(float(diagram.mission_unavailability(3650.0)), rel=0.02)


def test_a_spread_is_an_average_over_speeds():
    nodes, weights = np.polynomial.hermite_e.hermegauss(15)
    chains = [by_markov_chain([4], 0.001 * np.exp(0.5 * z), 0, 10, 1, 3650) for z in nodes]
    found = reliability.outages(LoadShareModel([4], [0.001], spread=0.5), 3650, stats.expon(scale=10), rng=1)
    assert_allclose(figures(found, 3650), weights @ chains / weights.sum(), rtol=0.02)


@pytest.mark.slow
def test_the_stated_error_is_the_real_one():
    model, exact = LoadShareModel([4], [0.001]), by_markov_chain([4], 0.001, 0, 10, 1, 3650)
    runs = [reliability.outages(model, 3650, stats.expon(scale=10), rng=seed) for seed in range(25)]
    scores = [[(run.count - exact[0]) / run.count_error, (run.chance - exact[1]) / run.chance_error] for run in runs]
    assert (np.abs(np.mean(scores, axis=0)) < 0.7).all()  # 3.5 standard errors
    assert (np.abs(np.std(scores, axis=0) - 1) < 0.5).all()


def test_draws_keep_their_shape_and_share_their_random_numbers():
    b = np.array([1, 1, 1.001, 2]).reshape(2, 2, 1) * 0.001
    found = reliability.outages(LoadShareModel([4], b, clock="age"), 3650, rng=1)
    assert found.count.shape == found.downtime_error.shape == (2, 2)
    assert found.count[0, 0] == found.count[0, 1]
    assert found.count[1, 0] / found.count[0, 0] == pytest.approx(1.002, abs=0.004)


def test_a_table_of_repair_times_keeps_their_mean():
    law = stats.lognorm(1.2, scale=10)
    assert mean_repair(law.isf(STILL_OPEN)[None]) == pytest.approx(law.mean(), rel=2e-3)


def test_only_the_age_clock_gives_outages():
    with pytest.raises(ValueError, match='clock="age"'):
        reliability.outages(LoadShareModel([3], [0.001, 0.01], [[100], [50]]), 1000)
    mixed = LoadShareModel([3], [0.001, 0.01], [[100], [100]], clock=["stage", "age", "stage"])
    with pytest.warns(PlalsWarning, match="favour the stage clock"):
        assert reliability.outages(mixed, 1000, rng=1).count.shape == (1,)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"horizon": -1}, "horizon is -1"),
        ({"repair_time": "14"}, "repair_time is '14'"),
        ({"repair_time": stats.norm(14, 5)}, "no negative times"),
        ({"inspect_every": 0}, "inspect_every is 0"),
        ({"required": 3}, "required must be"),
        ({"replace_at": 1e-3}, "one unit"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        reliability.outages(LoadShareModel(**WORN), **{"horizon": 1000} | options)


def test_resizing_keeps_the_hazard_of_each_number_working():
    pair = LoadShareModel([3], [0.01], common_cause=0.001)
    with pytest.warns(PlalsWarning, match="gets no credit"):
        triple = pair.resized(3)
    assert (triple.gamma.tolist(), triple.b.tolist(), triple.common_cause) == ([1, 3], [0.01], 0.001)
    assert pair.resized(1).b.tolist() == [0.03]
    assert reliability.mttf(LoadShareModel([3], [0.01]).resized(3)) == pytest.approx(100 * (1 / 3 + 1 / 2 + 1 / 3))


def test_a_load_rule_credits_the_lighter_load_and_reaches_the_heavier():
    triple = LoadShareModel([4], [0.009], load_exponent=2.0).resized(3)
    assert_allclose([*triple.b, *triple.gamma], [0.004, 2.25, 9])
    bank = {"gamma": [16 / 9], "b": [0.01], "n_components": 4}
    assert_allclose(LoadShareModel(**bank, load_exponent=2.0).resized(1).b, [0.16])
    with pytest.raises(DataError, match="size of 3 or more"):
        LoadShareModel(**bank).resized(2)


def test_a_horizon_in_the_wrong_unit_is_refused_with_its_cost_before_the_work(monkeypatch):
    monkeypatch.setattr(splitting, "run_batches", pytest.fail)
    with pytest.raises(ValueError, match=r"hours or more: a system of 2 parts has about [\d,]{13} failures"):
        reliability.outages(LoadShareModel([4], [0.001]), 1e12)


def test_a_thousand_parts_fail_as_often_as_independent_ones_must():
    model = LoadShareModel([], [0.001], n_components=1000, load_exponent=0.0, common_cause=1e-4)
    found = reliability.outages(model, 100, 0, rng=1)
    assert (found.part_failures, found.count) == pytest.approx((1000 * 100 * 0.0011, 0.01), rel=0.02)
