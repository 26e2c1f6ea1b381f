import pickle

import numpy as np
import pytest
from core.oracles import random_model
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from plals_core import DataError, DataWarning, LoadShareData, LoadShareModel, reliability
from plals_core.data.cuts import resolve_origin
from plals_core.data.dataset import spells_of
from plals_core.data.tables import tabulate
from plals_core.model.by_system import log_likelihoods
from plals_core.model.likelihood import log_likelihood

nan = np.nan


def test_ages_become_gaps_until_the_first_suspension():
    times = [[30, 10, 20], [10, 25, 25], [5, 5, 9], [7, 7, 7]]
    data = LoadShareData.from_failure_times(times, [[0, 0, 0], [0, 0, 1], [0, 0, 1], [1, 1, 1]])
    assert_array_equal(data.gaps, [[10, 10, 10], [10, 15, 0], [5, 0, 4], [7, nan, nan]])
    assert data.censored.astype(int).tolist() == [[0, 0, 0], [0, 0, 1], [0, 0, 1], [1, 0, 0]]
    assert (data.n_failures, data.n_suspensions) == (7, 3)


def test_failure_after_a_suspension_names_its_system():
    with pytest.warns(DataWarning, match="pump 2"):
        data = LoadShareData.from_failure_times([[1, 2], [3, 9]], [[0, 0], [1, 0]], names=["pump 1", "pump 2"])
    assert_array_equal(data.gaps[1], [3, nan])
    assert len(data.warnings) == 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: LoadShareData.from_failure_times([[1, 2], [3, -12]]), "row 2, column 2: -12.0 is negative"),
        (lambda: LoadShareData.from_failure_times([[np.inf, 2]]), "row 1, column 1: inf is infinite"),
        (lambda: LoadShareData.from_failure_times([[1, nan]]), "is empty"),
        (lambda: LoadShareData.from_failure_times([[1, "soon"]]), "column 2: 'soon' is not a number"),
        (lambda: LoadShareData.from_failure_times([[1, 2], [3]]), "same length"),
        (lambda: LoadShareData.from_failure_times([1, 2]), "one row for each system"),
        (lambda: LoadShareData.from_failure_times([[1, 2]], [[1, 2]]), "not a flag"),
        (lambda: LoadShareData.from_failure_times([[1, 2]], [1]), "one flag for each value"),
        (lambda: LoadShareData.from_gaps([[1, 2]], [[1, 0]]), "follows a censored"),
        (lambda: LoadShareData.from_gaps([[1, 2]], n_components=1), "at least 2"),
        (lambda: LoadShareData.from_gaps([[1, 2]], n_components=5000), "limit of 1,000"),
    ],
)
def test_bad_data_are_named(make, message):
    with pytest.raises(DataError, match=message):
        make()


def test_censored_system_adds_exposure_but_no_event(motors):
    ages = np.cumsum(motors.gaps, axis=1)
    stopped = LoadShareData.from_failure_times(np.minimum(ages, 250), ages > 250)
    cuts, origin = np.array([[207.0], [55.0]]), np.array([65.0, 7.0])
    assert np.array(tabulate(spells_of(motors), np.c_[origin, cuts])).tolist() == [
        [[10, 8], [11, 7]],
        [[1833, 212], [607, 162]],
    ]
    assert np.array(tabulate(spells_of(stopped), np.c_[origin, cuts])).tolist() == [
        [[10, 6], [8, 4]],
        [[1833, 192], [378, 110]],
    ]


def test_simulated_stages_have_the_models_hazard():
    model = LoadShareModel([3.0], [0.5, 2.0], [[1.2], [0.4]], [1.0, 0.1], n_components=4)
    gaps = model.simulate(5000, rng=1).gaps
    for stage, (load, origin, cut) in enumerate([(4, 1.0, 1.2), (9, 0.1, 0.4)]):
        hazard = load * (0.5 * (np.minimum(gaps[:, stage], cut) - origin) + 2 * np.maximum(gaps[:, stage] - cut, 0))
        assert stats.kstest(hazard, "expon").pvalue > 0.001


@pytest.mark.parametrize(("failed", "fraction", "required"), [(0, 0.6, 1), (1, 0.5, 1), (1, 0.2, 3), (3, 0.9, 1)])
def test_remaining_life_agrees_with_brute_force(failed, fraction, required):
    model = random_model(np.random.default_rng(3), 4, 3, spread=0.5)
    gaps, elapsed = model.simulate(300_000, rng=1).gaps, reliability.stage_quantile(model, fraction, stage=failed)
    left = gaps[gaps[:, failed] > elapsed, failed : 5 - required].sum(axis=1) - elapsed
    life = model.given(failed=failed, elapsed=elapsed).lifetime(required=required)
    assert abs(life.mean() - left.mean()) < 4 * stats.sem(left)
    assert stats.kstest(left, life.cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cuts": [1, 2]}, r"must end in \(2, 1\)"),
        ({"b": [1, 0]}, "must be positive"),
        ({"b": [-1, 1]}, "not negative"),
        ({"origin": [5, 0]}, "before its origin"),
        ({"gamma": np.ones((3, 1)), "b": np.ones((4, 2))}, "do not broadcast"),
        ({"n_components": 1}, "n_components"),
    ],
)
def test_impossible_model_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        LoadShareModel(**{"gamma": [2], "b": [1, 2], "cuts": [[1], [1]]} | options)


def test_model_and_data_stay_read_only_after_pickling(motors):
    model, data = pickle.loads(pickle.dumps((LoadShareModel([2.0], [1.0]), motors)))
    assert not model.b.flags.writeable
    assert not data.gaps.flags.writeable


@pytest.mark.parametrize("n_components", [1, 2, 4])
@pytest.mark.parametrize("draws", [(), (2, 3)])
def test_lifetime_is_one_consistent_distribution(n_components, draws):
    one = random_model(np.random.default_rng(1), n_components, 2, spread=0.5)
    scales = np.linspace(1, 3, int(np.prod(draws))).reshape(*draws, 1)
    life = LoadShareModel(one.gamma, one.b * scales, one.cuts, one.origin).lifetime()
    times = life.ppf([0.001, 0.3, 0.999])
    assert_allclose(life.sf(times), [0.999, 0.7, 0.001], rtol=1e-7)
    grid = np.linspace(times[0], times[1], 20_001)
    assert integrate.trapezoid(life.pdf(grid), grid) == pytest.approx(0.299, rel=1e-4)
    lives = life.rvs((100, 50), random_state=1)
    assert stats.kstest(lives.ravel(), life.ff).pvalue > 0.001
    assert abs(life.mean() - lives.mean()) < 4 * stats.sem(lives, axis=None)
    assert np.ndim(life.rvs(rng=1)) == np.ndim(life.ppf(0.5)) == 0


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_lifetime_is_a_block_in_a_repyability_diagram():
    from repyability import NonRepairableRBD

    life = LoadShareModel([2.0], [0.01]).lifetime()  # Erlang(2) with rate 0.02
    diagram = NonRepairableRBD([("in", "a"), ("in", "b"), ("a", "out"), ("b", "out")], {"a": life, "b": life})
    times = np.array([50.0, 200.0])
    assert_allclose(diagram.sf(times), 1 - stats.gamma(2, scale=50).cdf(times) ** 2)


def test_failure_on_a_cut_stays_in_its_piece_in_any_unit(motors):
    for unit in (365.25, 7, 1e-9, 1 / 86_400):
        data = LoadShareData.from_failure_times(np.cumsum(motors.gaps, axis=1) / unit)
        cuts, origin = np.array([[207], [55]]) / unit, resolve_origin(data, np.array([65, 7]) / unit)
        counted, stages = (
            tabulate(spells_of(data), np.c_[origin, cuts]),
            LoadShareModel([4.0], [1, 3], cuts, origin).stages(),
        )
        assert counted.events.tolist() == [[10, 8], [11, 7]]
        each = log_likelihoods(LoadShareModel([4.0], [1, 3], cuts, origin), spells_of(data))
        assert each.sum() == pytest.approx(log_likelihood(counted, np.log(stages.rates)))


def test_calling_the_class_checks_and_copies():
    gaps, censored = np.array([[1.0, 2], [3, 4]]), np.zeros((2, 2), bool)
    data = LoadShareData(gaps, censored, 2)
    gaps[0, 0], censored[1, 1] = -1, True
    assert (data.gaps[0, 0], data.n_suspensions) == (1, 0)
    with pytest.raises(DataError, match="is negative"):
        LoadShareData(gaps, censored, 2)


def test_likelihood_is_the_product_of_the_gaps_densities():
    model = LoadShareModel([3.0], [0.5, 2.0], [[1.2], [0.4]], n_components=4)
    data = LoadShareData.from_gaps([[1.5, 0.3], [0.7, 0.9], [2, nan]], [[0, 0], [0, 1], [1, 0]], 4)
    expected = [
        np.log(8) - 2 * 1.2 - 8 * 0.3 + np.log(4.5) - 4.5 * 0.3,
        np.log(2) - 2 * 0.7 - 4.5 * 0.4 - 18 * 0.5,
        -2 * 1.2 - 8 * 0.8,
    ]
    assert_allclose(log_likelihoods(model, spells_of(data)), expected)
