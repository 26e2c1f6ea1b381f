"""A fleet that is unlike and stopped for service, under a known model: against quadrature and closed forms."""

import numpy as np
import pandas as pd
import pytest
from fleet_truths import FLEETS, as_data, history
from logs import ROLES, Known, simulated, spells
from numpy.testing import assert_allclose
from scipy import stats

from plals_core import DataError, LoadShareModel, OptionWarning, read
from plals_core.data.crews import Crews
from plals_core.data.downtimes import Downtimes
from plals_core.data.patterns import Patterns
from plals_core.model import by_factors, by_system
from plals_core.model.definition import thinned
from plals_core.model.unlike import Unlike

pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
YEAR, WEEK = 365, 7


def constant(b, gamma=1.0, sds=(0, 0), n_draws=1):
    model = LoadShareModel(np.full((n_draws, 1), gamma), np.full((n_draws, 1), b), clock="age", repair="perfect")
    return model._differing(Unlike(np.tile(np.array(sds, float), (n_draws, 1)), *np.empty((2, n_draws, 0))))


def nodes(sd, count=1500):
    """Values of a gamma factor, and their chances."""
    values = np.exp(np.linspace(-14, 3.5, count))
    chances = values * stats.gamma.pdf(values, sd**-2, scale=sd**2) if sd else np.ones(1)
    return values if sd else np.ones(1), chances / chances.sum()


@pytest.fixture(scope="module")
def unlike_log():
    log = simulated(lambda _: 0.8, 4, 6.0, np.random.default_rng(3), gamma=2, speeds=[0.4, 1, 2, 3])
    return read(log, **ROLES, n_components=2, fleet_size=4, as_of=6.0), spells(log, 4, 6.0, 2, [])


@pytest.mark.parametrize("sds", [(0.7, 0.5), (0, 0.9), (1.1, 0)])
def test_the_likelihood_and_the_draws_of_the_factors_match_sums_over_both(unlike_log, sds):
    data, rows = unlike_log
    rows = rows.assign(rate=0.8 * 2.0 ** rows["stage"])
    rows = rows.assign(expected=rows["rate"] * rows["time"], fit=rows["failed"] * np.log(rows["rate"]))
    model = constant(0.8, 2.0, sds, 4000)
    whole = by_system.log_of(model, data)
    ours = by_factors.log_likelihoods(thinned(model, 1), whole)[0]
    drawn = by_factors.draw_factors(model, whole, np.random.default_rng(0))
    (of_system, system_chances), (of_part, part_chances) = nodes(sds[0]), nodes(sds[1])
    both = np.outer(of_system, of_part)
    for row, name in enumerate(data.names):
        parts = rows[rows["system"] == name].groupby("part")[["failed", "expected", "fit"]].sum()
        each = [both**n * np.exp(-both * expected) * part_chances for n, expected, _ in parts.to_numpy()]
        joint = system_chances * each[0].sum(axis=1) * each[1].sum(axis=1)
        assert ours[row] == pytest.approx(np.log(joint.sum()) + parts["fit"].sum(), abs=2e-3)
        given = sum((own * both).sum(axis=1) / np.maximum(own.sum(axis=1), 1e-300) for own in each)
        totals = drawn.of_systems[:, row] * drawn.of_parts[:, drawn.records.system == row].sum(axis=1)
        assert totals.mean() == pytest.approx(joint @ given / joint.sum(), abs=4 * totals.std() / np.sqrt(4000))


def serviced(days=(30, 210), length=WEEK, work="Inspection", n_systems=3):
    """Four years in which each pump stops on its own day, and a few fail for ten days."""
    rows = [
        (f"S{system}", pump, year * YEAR + day, year * YEAR + day + length, work)
        for system in range(n_systems)
        for year in range(4)
        for pump, day in zip("AB", days, strict=True)
    ]
    rows += [(f"S{system}", "A", 100 + system, 110 + system, "Failure") for system in range(n_systems)]
    return read(
        pd.DataFrame(rows, columns=["Station", "Pump", "Failed", "Restored", "Work"]),
        **ROLES,
        n_components=2,
        fleet_size=n_systems,
        as_of=4 * YEAR,
    )


def test_service_goes_on_and_can_be_turned_off():
    b, gamma = 1e-4, 3.0
    known = Known(serviced(), constant(b, gamma))
    overlaps, in_service = 2 * b * YEAR * gamma * b * 10, 2 * WEEK * gamma * b  # to the first order in b
    table = known.outages(YEAR, service=[True, False])["outages"]
    assert_allclose(table, [overlaps + in_service, overlaps], rtol=0.06)
    assert known.forecast(YEAR, rng=1).expected == pytest.approx(3 * (overlaps + in_service), rel=0.06)
    without = known.forecast(YEAR, service=False, rng=1)
    assert without.expected == pytest.approx(3 * overlaps, rel=0.06)
    assert "planned-left-out" in [each.code for each in without.warnings]


def test_a_stop_of_the_whole_system_is_a_planned_outage_and_no_other():
    forecast = Known(serviced(days=(30, 30)), constant(1e-6)).forecast(2 * YEAR, rng=1)
    assert_allclose(forecast.systems["planned_outages"], 2, atol=0.01)
    assert forecast.expected < 1e-3


def test_planned_renewals_go_on_and_keep_the_parts_young():
    worn = LoadShareModel([1.0], [1e-5, 1e-2], [400], clock="age", repair="perfect")
    known = Known(serviced(length=0, work="Planned replacement"), worn)
    assert known.forecast(2 * YEAR, rng=1).spares.expected == pytest.approx(6 * 2 * YEAR * 1e-5, rel=0.15)
    assert known.forecast(2 * YEAR, service=False, rng=1).spares.expected > 5
    table = known.outages(2 * YEAR, replace_at=[None, np.inf])
    assert table["part_failures"].iloc[1] > 50 * table["part_failures"].iloc[0]


def two_stations():
    """North has a pump down now, and South's first pump has failed often."""
    rows = [("North", "A", 100, 110), ("North", "B", 998, np.nan), ("South", "B", 50, 60)]
    rows += [("South", "A", day, day + 10) for day in range(100, 900, 100)]
    return read(
        pd.DataFrame(rows, columns=["Station", "Pump", "Failed", "Restored"]),
        **ROLES,
        n_components=2,
        fleet_size=2,
        as_of=1000,
    )


def test_a_named_system_starts_as_it_stands():
    known = Known(two_stations(), constant(1e-3, 4.0))
    table = known.outages(8, system="all", repair_time=10).set_index("system")
    assert table.loc["North", "chance"] == pytest.approx(-np.expm1(-4e-3 * 8), rel=0.04)
    assert table.loc["South", "outages"] == pytest.approx(2e-3 * 4e-3 * 8**2 / 2, rel=0.06)
    with pytest.raises(DataError, match=r'"East" is not in the data. Name one of "North", "South"'):
        known.outages(8, system="East")
    with pytest.warns(OptionWarning, match="no planned stops"):
        known.forecast(8, service=False)


def test_the_fleet_is_ranked_by_what_another_part_would_save():
    known = Known(two_stations(), constant(2e-3, 2.0, (1.0, 0), 400))
    table = known.outages(1000, system="all", size="+1", costs={"outage": 1000, "extra_part": 150})
    added = table[table["size"] == 3].set_index("system")
    assert added.index.tolist() == ["South", "North"]
    assert added["recommended"].tolist() == [True, False]
    present = table[table["size"] == 2].set_index("system")
    assert_allclose(added["cost_saved"], (present["cost"] - added["cost"])[added.index])


def test_each_parts_forecast_is_its_negative_binomial():
    b, shape = 2e-3, 1 / 0.8**2
    parts = Known(two_stations(), constant(b, 1.0, (0, 0.8), 1000)).forecast(1000, repair_time=1e-3, rng=1).parts
    worst = parts.iloc[0]
    assert (worst["system"], worst["part"], worst["past"]) == ("South", "A", 8)
    theirs = stats.nbinom(shape + 8, (shape + b * 920) / (shape + b * 920 + b * 1000))
    assert worst["failures"] == pytest.approx(theirs.mean(), rel=0.04)
    assert_allclose([worst["lower"], worst["upper"]], theirs.interval(0.95), atol=1)


def crews_of(log_scales, n_each, rng):
    systems = np.arange(len(log_scales)).repeat(n_each)
    durations = 10 * np.exp(log_scales[systems] + 0.5 * rng.standard_normal(len(systems)))
    return Crews.of(Downtimes(durations, np.ones(len(systems), bool), systems), len(log_scales))


def test_a_systems_downtimes_count_as_far_as_its_evidence_goes():
    rng = np.random.default_rng(0)
    truth, n_each = 0.5 * rng.standard_normal(900), np.tile([0, 1, 16], 300)
    drawn = np.log(crews_of(truth, n_each, rng).scales(200, rng))
    for n_seen, credit in ((0, 0), (1, 1 / 2), (16, 16 / 17)):
        own = n_each == n_seen
        assert np.polyfit(truth[own], drawn.mean(axis=0)[own], 1)[0] == pytest.approx(credit, abs=0.12)
    assert np.log(crews_of(0 * truth, n_each, rng).scales(200, rng)).std() < 0.05


def test_downtimes_that_follow_the_hazard_tell_of_it():
    rng = np.random.default_rng(1)
    likely = 0.6 * rng.standard_normal(400)
    truth, before = likely + 0.5 * rng.standard_normal(400), likely + 0.5 * rng.standard_normal((300, 400))
    assert crews_of(0.7 * rng.standard_normal(400), 4, rng).link(before, 300, rng) is None
    crews = crews_of(-truth, 4, rng)
    after = before + crews.given_both(crews.link(before, 300, rng), before, rng)[0]
    sd = (1 / 0.5**2 + 4 / 0.5**2) ** -0.5
    assert_allclose([(after.mean(axis=0) - truth).std(), after.std(axis=0).mean()], sd, rtol=0.2)


@pytest.mark.parametrize(
    ("truth", "leaves_age", "has_roles"),
    [
        ("parts differ", False, False),
        ("mixed sizes", False, False),
        ("repairs leave some age", True, False),
        ("a duty pump and a serviced standby", False, True),
    ],
)
def test_each_pattern_is_found_only_where_it_is(truth, leaves_age, has_roles):
    data = as_data(FLEETS[truth], history(FLEETS[truth], 100, 0, np.random.default_rng(1)))
    found = Patterns.of(data, True, True)
    assert (found.leaves_age, bool(found.roles)) == (leaves_age, has_roles)
    if has_roles:  # the standby fails at a tenth of the rate, but for the 5% of the time in which it runs
        assert found.roles["P0 of 2"] == pytest.approx(2 / 1.145, abs=0.1)
        assert found.of_an_average(data, 2).tolist() == pytest.approx([*found.roles.values()])
