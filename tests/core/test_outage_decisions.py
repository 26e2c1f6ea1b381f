"""A result's table of options, and its forecast with repair."""

import numpy as np
import pandas as pd
import pytest
from logs import Known, as_data, simulated, stations
from numpy.testing import assert_allclose
from scipy import linalg, stats

import plals_mle
from plals_core import IntervalWarning, LoadShareModel, PlalsWarning, datasets, plots, reliability
from plals_core.repair import batches

pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
COSTS = {"outage": 100, "downtime": 2, "part": 3, "planned": 1.5, "inspection": 0.1, "extra_part": 20}


@pytest.fixture(scope="module")
def result():
    return plals_mle.fit(datasets.pump_stations()).bootstrap(40, rng=1)


def test_each_row_is_the_models_outages_and_its_cost_adds_them_up(result):
    table = result.outages(3650, size=[2, 3], repair_time=10, inspect_every=50, replace_at=[None, 600], costs=COSTS)
    assert table[["size", "replace_at"]][:4].fillna(0).to_numpy().tolist() == [[2, 0], [2, 600], [3, 0], [3, 600]]
    care = {"repair_time": 10, "inspect_every": 50, "replace_at": 600, "rng": 2}
    point, draws = (reliability.outages(each.resized(3), 3650, **care) for each in (result.fit.model, result.model))
    plain = result.outages(3650, size=3, repair_time=10, inspect_every=50, replace_at=600).iloc[0]
    assert_allclose([plain["outages"], 1 - plain["availability"]], [point.count, point.downtime / 3650], rtol=0.03)
    cost = 100 * draws.count + 2 * draws.downtime + 3 * draws.part_failures + 1.5 * draws.replacements + 7.3 + 20
    row = table.iloc[3]
    amounts = table[["outages", "downtime", "part_failures", "replacements", "inspections", "extra_parts"]]
    assert_allclose(amounts @ np.array(list(COSTS.values())), table["cost"])
    assert_allclose(table.filter(like="cost_of_").sum(axis=1), table["cost"])
    assert_allclose(3650 * (1 - table["availability"]), table["downtime"], atol=1e-9)
    assert row["cost"] == pytest.approx(cost.mean(), rel=0.05)
    assert row["upper"] == pytest.approx(np.quantile(draws.count, 0.975), abs=3 * 2**0.5 * draws.count_error.max())
    assert table["chance_best"].sum() == pytest.approx(1)
    assert table["recommended"].argmax() == table["cost"].argmin()


@pytest.mark.parametrize(
    "asked",
    [
        {"size": 3, "costs": {"outage": 1000, "extra_part": 50_000}},
        {"costs": {"outage": 1000, "extra_part": 50_000}},
        {"replace_at": 100, "costs": {"outage": 1, "planned": 50}},
        {"costs": {"outage": 1, "planned": 50}},
        {"repair_time": 60, "costs": {"outage": 1}},
        {"size": 3, "at_most": 5},
    ],
)
def test_advice_is_to_change_nothing_where_no_change_pays(result, asked):
    table = result.outages(3650, **asked)
    (chosen,) = table[table["recommended"]].itertuples()
    assert len(table) > 1
    assert chosen.option.startswith("2 parts, repairs as in the log")
    assert np.isnan(chosen.replace_at)
    assert table.attrs["recommendation"].startswith("Keep the system as it is") or "at_most" in asked


def test_a_change_that_has_a_price_is_tried_unasked_and_one_that_has_none_is_called_free(result):
    priced = result.outages(3650, costs={"outage": 1000, "extra_part": 5}).attrs["recommendation"]
    assert priced.startswith("Choose 3 parts")
    assert "for the system as it is" in priced
    assert "free" not in priced
    unpriced = result.outages(3650, size=3, repair_time=2, costs={"outage": 1000}).attrs["recommendation"]
    assert unpriced.endswith("This advice takes another part and a quicker repair as free.")
    hidden = result.outages(3650, inspect_every=[30, 900], costs={"outage": 1000, "inspection": 0.1})
    assert hidden.attrs["recommendation"].endswith("inspection every 30 days.")


def test_costs_with_nothing_to_compare_give_no_advice(result):
    table = result.outages(3650, costs={"outage": 1000, "inspection": 1})
    assert not table["recommended"].any()
    assert "There is no advice" in table.attrs["recommendation"]
    assert "option-ignored" in [each.code for each in table.attrs["warnings"]]


def test_the_least_option_that_meets_a_target_is_advised(result):
    table = result.outages(3650, size=[3, 2], repair_time=[1, 3, 30], at_most=0.3)
    chosen = table[table["recommended"]].squeeze()
    assert (chosen["size"], chosen["repair_time"]) == (2, 3)
    assert table.attrs["recommendation"].startswith("Choose repairs of 3 days, which is the least that meets")
    assert "overlap" in table.attrs["cause"]
    assert [text.get_text() for text in plots.outages(table).get_legend().get_texts()][-2:] == [
        "Advised",
        "Target: 0.3",
    ]
    missed = result.outages(3650, at_most=1e-4)
    assert not missed["recommended"].any()
    assert missed.attrs["recommendation"].startswith("No option meets")


def test_no_bound_claims_a_rarer_common_cause_than_the_log_can_show():
    table = plals_mle.fit(datasets.pump_stations(), common_cause=True).bootstrap(20, rng=1).outages(3650, size=3)
    assert table["upper"][0] == pytest.approx(-np.log(0.05) / 12)
    assert "No upper bound is put below 0.25" in table.attrs["notes"][0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"costs": {"pump": 1}}, "Its keys may be outage"),
        ({"costs": {"part": 1}}, "no price on an outage"),
        ({"size": []}, "empty list"),
        ({"size": [1, 2], "required": 2}, "required must be"),
        ({"at_most": 0}, "at_most is 0"),
    ],
)
def test_bad_questions_are_refused(result, options, words):
    with pytest.raises(ValueError, match=words):
        result.outages(3650, **options)


def test_data_without_repairs_need_the_age_clock_and_a_repair_time(motors):
    with pytest.raises(ValueError, match='clock="age"'):
        plals_mle.fit(motors).outages(1000, repair_time=7)
    worn = plals_mle.fit(motors, clock="age").bootstrap(20, rng=1)
    with pytest.raises(ValueError, match="Give repair_time"):
        worn.outages(1000)
    assert "repair-assumed" in [each.code for each in worn.outages(1000, repair_time=7).attrs["warnings"]]


def test_a_resized_result_gives_every_figure(result):
    with pytest.warns(PlalsWarning, match="never seen"):
        triple = result.resized(3)
    table = triple.reliability([500], failed=2)
    assert table["estimate"][0] == pytest.approx(reliability.mttf(result.fit.model.resized(3).given(failed=2)))
    assert "load-unseen" in [each.code for each in table.attrs["warnings"]]
    assert "after 2 failures" in triple.maintenance(1, 10)["policy"].tolist()
    assert triple.outages(1000)["size"].tolist() == [3]
    assert plots.rmt(triple).lines
    with pytest.raises(ValueError, match="own size"):
        triple.forecast(90)


def known(model, data, horizon, repair_time):
    return Known(data, model[np.zeros(50, int)]).forecast(horizon, repair_time=repair_time, rng=1)


def hand_log(*rows, n=3):
    return as_data(pd.DataFrame(rows, columns=["Station", "Pump", "Failed", "Restored"]), n, 1000)


def test_a_forecast_starts_from_who_is_down_now():
    data = hand_log(("S1", "A", 995, np.nan), ("S2", "A", 100, 120), ("S3", "A", 990, np.nan), ("S3", "B", 995, np.nan))
    found = known(LoadShareModel([4], [[0.002]], clock="age", repair="perfect"), data, 60, stats.expon(scale=10))
    chances = 1 - linalg.expm(np.array([[-0.004, 0.004], [0.1, -0.108]]) * 60).sum(axis=1)
    assert found.systems["system"].tolist() == ["S3", "S1", "S2"]
    assert found.systems["failed"].tolist() == [2, 1, 0]
    assert_allclose(found.systems["probability"], [1, *chances[::-1]], rtol=0.03)
    assert found.systems["outages"][0] < 0.2  # the outage that it is in is not counted
    assert "down-now" in [each.code for each in found.warnings]


@pytest.mark.parametrize(("repair", "expected"), [("perfect", -np.expm1(-0.1)), ("minimal", 0.2)])
def test_a_forecast_knows_each_parts_age(repair, expected):
    """Only parts older than 500 fail, each at the rate 0.01. One repaired at once and as old as before goes on so."""
    data = hand_log(("S1", "A", 890, 900), ("S1", "B", 100, 110), n=1)
    found = known(LoadShareModel([1], [[0, 0.01]], [500], clock="age", repair=repair), data, 10, 0)
    assert found.spares.expected == pytest.approx(expected, rel=0.03)


def test_the_prediction_interval_for_spares_is_poissons_where_that_is_exact():
    data = hand_log(("S1", "A", 100, 110), ("S2", "B", 100, 110), n=50)
    found = known(LoadShareModel([1], [[0.002]], clock="age", repair="perfect"), data, 100, 0)
    assert found.spares.expected == pytest.approx(20, rel=1e-6)
    assert_allclose(found.spares[1:], stats.poisson(20).ppf([0.05, 0.95]), atol=1)
    assert (found.n_running, found.expected, found.upper) == (50, 0, 0)


def test_a_large_fleets_interval_holds_all_the_draws():
    """Given its rate, the number of failures is Poisson. Forty draws would miss the upper bound by 40 or so."""
    log = pd.DataFrame({"Station": [f"S{i}" for i in range(400)], "Pump": "A", "Failed": 100, "Restored": 110})
    rates = 0.0075 * np.random.default_rng(1).lognormal(0, 0.2, 1000)
    draws = LoadShareModel(np.ones((1000, 1)), rates[:, None], clock="age", repair="perfect")
    found = Known(as_data(log, 400, 1000), draws).forecast(100, repair_time=0, rng=1)
    counts = np.arange(2000)
    exact = np.searchsorted(stats.poisson.cdf(counts[:, None], 80_000 * rates).mean(axis=1), [0.05, 0.95])
    assert_allclose(found.spares[1:], exact, atol=6)
    assert found.spares.expected == pytest.approx(80_000 * rates.mean(), rel=0.005)


def test_every_system_in_a_log_is_forecast():
    found = plals_mle.fit(stations()).bootstrap(40, rng=1).forecast(90)
    assert found.n_running == 13
    assert found.systems["failed"].tolist() == [1] + [0] * 12  # the one with an open repair is most at risk
    assert "failed parts" in found.describe()


def test_repairs_can_start_now_in_data_that_had_none():
    data = LoadShareModel([3], [0.002]).simulate(60, rng=1)
    ages = np.cumsum(data.gaps, axis=1)
    fleet = type(data).from_failure_times(np.minimum(ages, 300), censored=ages > 300)
    result = plals_mle.fit(fleet, clock="age").bootstrap(40, rng=1)
    never, slowly, soon = (result.forecast(100, repair_time=time) for time in (None, 1e6, 1))
    assert slowly.n_running == never.n_running
    assert slowly.expected == pytest.approx(never.expected, rel=0.03)
    assert soon.expected < never.expected / 10


def test_each_system_is_forecast_in_its_own_conditions_or_in_stated_ones():
    speeds = np.tile([1.0, 3.0], 15)
    log = simulated(lambda age: 0.5, 30, 6, np.random.default_rng(1), speeds=speeds, repair_time=0.02)
    log["Site"] = np.where(log["Station"].str[1:].astype(int) % 2, "mild", "harsh")
    data = as_data(log, log["Station"].nunique(), 6)
    result = plals_mle.fit(data, effects={"Site": "group"}).bootstrap(40, rng=1)
    own, mild, harsh = (
        each.forecast(1).spares.expected for each in (result, *(result.under({"Site": s}) for s in ("mild", "harsh")))
    )
    assert harsh / mild == pytest.approx(3, rel=0.25)
    assert own == pytest.approx((mild + harsh) / 2, rel=0.02)


def test_ten_million_like_systems_are_a_count():
    """With instant repair and no wear, their failures are Poisson. Outages need a shock."""
    data, rates = hand_log(("S1", "A", 100, 110), ("S2", "B", 100, 110), n=10**7), np.array([2e-7, 1e-8])
    model = LoadShareModel([1], [rates[:1]], clock="age", repair="perfect", common_cause=rates[1])
    found, outages = known(model, data, 1000, 0), 1e10 * rates[1]
    assert (found.n_running, found.expected) == (10**7, pytest.approx(outages, rel=0.01))
    assert_allclose([found.lower, found.upper], stats.poisson(outages).ppf([0.05, 0.95]), atol=2)
    assert found.spares.expected == pytest.approx(2e10 * rates.sum(), rel=0.01)


def test_the_systems_of_one_row_each_have_their_own_speed():
    """One speed for all of them would give an interval from 0.55 to 1.55 times the mean."""
    data = hand_log(("S1", "A", 100, 110), n=100_000)
    found = known(LoadShareModel([1], [[1e-5]], clock="age", repair="perfect", spread=0.3), data, 1000, 0)
    assert found.spares.expected == pytest.approx(2000 * np.exp(0.3**2 / 2), rel=0.01)
    assert_allclose(found.spares[1:], stats.poisson(found.spares.expected).ppf([0.05, 0.95]), rtol=0.02)


def test_a_costly_question_gets_fewer_draws_and_says_so(monkeypatch):
    monkeypatch.setattr(batches, "BUDGET", 0.01 * batches.SECOND)
    with pytest.warns(IntervalWarning, match=r"rest on \d\d+ draws and not the usual 400"):
        few = plals_mle.fit(stations()).bootstrap(400, rng=1).outages(1000)
    assert few["lower"][0] < few["outages"][0] < few["upper"][0]
