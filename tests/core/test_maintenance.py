"""Renewal policies: their figures, and the comparison."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import plals_mle
from plals_core import LoadShareData, LoadShareModel, OptionWarning, reliability
from plals_core.life.renewal import cycles

pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
COSTS = {"planned_cost": 1, "failure_cost": 10}
SHAPE = {"gamma": [1.5, 4], "b": [0.002, 0.005, 0.02]}
MODELS = {
    "stage": LoadShareModel(**SHAPE, cuts=[[60, 150], [30, 90], [10, 40]], origin=[20, 0, 3]),
    "age": LoadShareModel(**SHAPE, cuts=[80, 200], clock="age"),
    "stage, spread": LoadShareModel(**SHAPE, cuts=[[60, 150], [30, 90], [10, 40]], spread=0.4),
    "age, spread": LoadShareModel(**SHAPE, cuts=[80, 200], clock="age", spread=0.4),
}


@pytest.mark.parametrize("clock", ["stage", "age"])
def test_the_worked_case(clock):
    model, policy = LoadShareModel([4], [0.002], clock=clock), {"after_failures": 1, "lead_time": 14}
    figures = (
        reliability.cost_rate(model, **COSTS, **policy),
        reliability.mtbf(model, **policy),
        reliability.cost_rate(model, **COSTS),
    )
    assert_allclose(figures, [0.00742124, 2484.476, 0.08 / 3], rtol=1e-6)
    down = 0.5 + (20 - 0.5) * 0.105956
    assert reliability.availability(model, 0.5, 20, **policy) == pytest.approx(263.2445 / (263.2445 + down), rel=1e-6)


@pytest.mark.parametrize("clock", ["stage", "age"])
@pytest.mark.parametrize(("age", "lead"), [(300, 14), (10, 14), (400, 250), (200, 1e7), (300, 0)])
def test_exponential_stages_match_their_closed_form(clock, age, lead):
    first, second, reach = 0.004, 0.008, min(age, lead)
    late = np.exp(-first * age) * np.expm1((first - second) * reach) / (first - second)
    after = -np.expm1(-second * reach) / second - late
    expected = (1 + 9 * second * after) / (-np.expm1(-first * age) / first + after)
    model = LoadShareModel([4], [0.002], clock=clock)
    assert reliability.cost_rate(model, **COSTS, age=age, after_failures=1, lead_time=lead) == pytest.approx(
        expected, rel=1e-8
    )


@pytest.mark.parametrize("name", ["stage", "age"])
def test_pieces_match_quadrature_over_the_first_failure(name):
    model, age, lead = MODELS[name], 170.0, 25.0
    first = model.lifetime(required=3)

    def risk(time):
        return first.pdf(time) * reliability.unreliability(
            model.given(failures=[time]), min(lead, age - time), required=1
        )

    chance = integrate.quad(risk, 0, age, points=[20, 55, 60, 80, 145, 150, 157, 160, 167], epsrel=1e-8, limit=200)[0]
    assert cycles(model._life(1), np.array([age]), 1, lead)[0, 0, 0] == pytest.approx(chance, rel=1e-6)
    lived = integrate.quad(lambda time: reliability.rmt(model, time), 0, age, epsrel=1e-9, limit=200)[0]
    assert reliability.mtbf(model, age=age) == pytest.approx(lived / reliability.unreliability(model, age), rel=1e-6)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    ("age", "count", "required"), [(150, None, 1), (np.inf, 2, 1), (220, 1, 1), (180, 2, 1), (120, 1, 2)]
)
def test_policies_match_a_plain_simulation(name, age, count, required):
    model, lead = MODELS[name], 30 * bool(count)
    failures = np.cumsum(model.simulate(300_000, rng=1).gaps, axis=1)
    planned = np.minimum(age, failures[:, count - 1] + lead if count else np.inf)
    failed, lengths = failures[:, 3 - required] <= planned, np.minimum(failures[:, 3 - required], planned)
    rate = (1 + 9 * failed).sum() / lengths.sum()
    error = np.std(1 + 9 * failed - rate * lengths) / lengths.mean() / len(lengths) ** 0.5
    found = reliability.cost_rate(model, **COSTS, age=age, after_failures=count, lead_time=lead, required=required)
    assert found == pytest.approx(rate, abs=4 * error)
    chance, length = cycles(model._life(required), np.array([float(age)]), count, lead, rough=True).ravel()
    assert (1 + 9 * chance) / length == pytest.approx(found, rel=1e-2 if model.spread else 2e-3)


def test_draws_give_each_their_own_figure():
    model = LoadShareModel(
        [[3], [4], [2]], [0.002, 0.01], [[100], [100]], clock=["age", "stage", "age"], spread=[0, 0.2, 0.3]
    )
    options = COSTS | {"age": [90, 60], "after_failures": 1, "lead_time": 10}
    assert_allclose(
        reliability.cost_rate(model, **options), [reliability.cost_rate(model[k], **options) for k in range(3)]
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"failure_cost": 10}, "planned_cost .* is missing"),
        (COSTS | {"planned_cost": -1}, "planned_cost .* is -1"),
        (COSTS | {"failure_cost": np.nan}, "failure_cost .* is nan"),
        (COSTS | {"planned_cost": 12}, "not swapped"),
        (COSTS | {"after_failures": 3}, "survives only 2 component failures"),
        (COSTS | {"after_failures": 1, "required": 3}, "Leave it out"),
        (COSTS | {"after_failures": 1, "lead_time": -2}, "lead_time"),
        (COSTS | {"age": 0}, "above zero"),
    ],
)
def test_bad_terms_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        reliability.cost_rate(MODELS["age"], **options)


def test_a_lead_time_with_no_trigger_is_not_ignored_in_silence():
    with pytest.warns(OptionWarning, match="lead_time"):
        reliability.mtbf(MODELS["age"], age=100, lead_time=5)


@pytest.fixture(scope="module")
def post(motors_posterior):
    return motors_posterior


def test_the_ages_chosen_are_the_cheapest_on_average(post):
    table = post.maintenance(**COSTS, lead_time=14).set_index("policy")
    assert list(table.index) == ["run to failure", "best age", "after 1 failure", "best combination"]
    for name, trigger in (("best age", {}), ("best combination", {"after_failures": 1, "lead_time": 14})):
        row, draws = table.loc[name], post.model[:, ::5]
        costs = reliability.cost_rate(draws, **COSTS, age=row["age"] * np.array([1, 0.85, 0.95, 1.05, 1.15]), **trigger)
        means = costs.mean(axis=(0, 1))
        assert means[0] < 1.002 * means.min()
        assert_allclose(
            row[["cost_rate", "lower", "upper"]].to_numpy(float),
            [means[0], *np.quantile(costs[..., 0], [0.025, 0.975])],
            rtol=0.08,
        )
    assert table["chance_best"].sum() == pytest.approx(1)
    assert table["recommended"].idxmax() == table["cost_rate"].idxmin()
    assert_allclose(table["saving"], 1 - table["cost_rate"] / table["cost_rate"].iloc[0])


def test_a_floor_rules_policies_out(post):
    free = post.maintenance(**COSTS, lead_time=14)
    floor = 2 * free["mtbf"].max()
    table = post.maintenance(**COSTS, lead_time=14, min_mtbf=floor)
    assert table["allowed"].tolist() == (table["mtbf"] >= floor).tolist() == [False, True, False, True]
    assert table["mtbf"][3] < 1.1 * floor
    assert table["chance_best"][~table["allowed"]].sum() == 0
    table = post.maintenance(**COSTS, planned_downtime=5, failure_downtime=30, min_availability=0.9999)
    assert "floor-unmet" in [each.code for each in table.attrs["warnings"]]
    assert not table["recommended"].any()


def codes(data, costs, lead_time=0, **options):
    table = plals_mle.fit(data, **options).bootstrap(200, rng=1).maintenance(*costs, lead_time=lead_time)
    return {each.code for each in table.attrs["warnings"]}, table


def test_it_says_when_nothing_pays_the_curve_is_flat_or_the_age_is_beyond_the_data():
    lives = LoadShareModel([], [0.01]).simulate(200, rng=1)
    found, table = codes(lives, (1, 10), n_pieces=1, origin="zero")
    assert ("nothing-pays" in found, table["recommended"].tolist(), table["age"].isna().all()) == (
        True,
        [True, False],
        True,
    )
    ages = np.cumsum(LoadShareModel([1], [0.002]).simulate(400, rng=1).gaps, axis=1)
    found, table = codes(
        LoadShareData.from_failure_times(np.minimum(ages, 200), ages > 200), (1, 6), 1e4, n_pieces=1, origin="zero"
    )
    assert table["age"][1] > 200
    assert {"cost-flat", "beyond-data"} <= found
