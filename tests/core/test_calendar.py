"""A log's calendar: cutting it at a date, the mean cumulative function, and a level that drifts."""

import numpy as np
import pandas as pd
import pytest
from fleet_truths import EPOCH, FLEETS, as_tables, history
from logs import Known, as_data, simulated, stations
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import special

from plals_core import DataError, LoadShareModel, plots, read
from plals_core.data.calendar import Calendar
from plals_core.data.level import Level
from plals_core.data.mcf import MeanCumulative
from plals_core.data.patterns import Patterns
from plals_core.drift.draws import TERMS, Drift
from plals_core.drift.paths import Prior
from plals_core.model.unlike import Unlike

pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
YEAR = 365.25


def in_order(frame):
    return frame.sort_values(list(frame.columns[:3])).reset_index(drop=True)


@pytest.mark.parametrize("date", ["2016-03-01", "2020-11-17"])
def test_a_cut_log_is_what_an_export_of_that_day_would_have_given(date):
    orders, register = as_tables(history(FLEETS["all together"], 15, 0, np.random.default_rng(1)))
    roles = {"register": register, "system": "Station", "position": "Pump", "time": "Stopped", "entry": EPOCH}
    cut = read(orders, as_of="2023-01-01", **roles).until(date)
    then = orders[orders["Stopped"] < date].assign(Restored=orders["Restored"].where(orders["Restored"] < date))
    exported = read(then, as_of=pd.Timestamp(date) - pd.Timedelta(seconds=1), **roles)
    assert_frame_equal(in_order(cut.systems), in_order(exported.systems), atol=1e-4)
    # The reader passes over an inspection that has no end.
    stops = cut.stops[cut.stops["up"].notna() | (cut.stops["kind"] == "failure")]
    assert_frame_equal(in_order(stops), in_order(exported.stops), atol=1e-4)


@pytest.mark.parametrize(
    ("when", "words"),
    [("2030-01-01", "ends before"), ("2021-01-05", "no stop before"), (400, "Give a date"), ("May", "Give a date")],
)
def test_a_cut_that_cannot_be_made_says_why(when, words):
    with pytest.raises(ValueError, match=words):
        stations().until(when)


def test_only_a_log_can_be_cut(motors):
    with pytest.raises(DataError, match="only a repair log"):
        motors.until(100)


@pytest.mark.slow
def test_the_mean_cumulative_function_is_surpyvals():
    from surpyval.recurrent import NonParametricCounting

    rng = np.random.default_rng(2)
    log = simulated(lambda _: 0.8, 9, 6.0, rng, speeds=rng.gamma(3, 1 / 3, 9))
    whole = as_data(log, 9, 6.0)._log
    ends = rng.uniform(3, 6, len(whole.end))
    cut = whole.with_stops(whole.down < ends[whole.system])._replace(end=ends)
    theirs = NonParametricCounting.fit(
        x=np.r_[cut.down, ends],
        i=np.r_[cut.system, np.arange(len(ends))],
        c=np.r_[np.zeros(len(cut.down), int), np.ones(len(ends), int)],
    )
    ours = MeanCumulative.of(cut)
    places = np.searchsorted(theirs.x, ours.ages)
    assert_allclose(ours.means, theirs.mcf_hat[places])
    assert_allclose(ours.errors**2, theirs.var[places])


def test_the_plot_of_that_function_ends_at_the_failures_of_an_average_system():
    (line,) = plots.mcf(stations()).get_lines()
    assert line.get_ydata()[-1] == pytest.approx(34 / 13)


@pytest.mark.parametrize("seen", [[20, 22, 31, 28, 45, 52, 49, 70], [30, 27, 33, 26, 35, 29, 31, 28]])
def test_the_levels_posterior_is_its_prior_weighted_by_the_exact_likelihood(seen):
    rng, count = np.random.default_rng(0), 400_000
    seen, expected = np.array(seen, float), np.linspace(28, 34, 8)
    calendar = Calendar(np.arange(9) * YEAR / 4, YEAR)
    prior = Prior.of(calendar, 0.75)
    sizes = prior.sizes[rng.choice(len(prior.sizes), count, p=special.softmax(prior.log_chances))]
    logs = sum(sizes[:, [k]] * rng.standard_normal((count, b.shape[1])) @ b.T for k, b in enumerate(prior.bases))
    shares = special.softmax(logs + np.log(expected), axis=1)
    weights = special.softmax(np.log(shares) @ seen)
    levels = shares * expected.sum() / expected
    means = weights @ levels

    drawn = Drift.of(Level(calendar, np.ones(8)), seen, expected, 0.75, (8000,), rng)
    assert_allclose(drawn.levels.mean(axis=0), means, rtol=0.02)
    assert_allclose(drawn.levels.std(axis=0), np.sqrt(weights @ (levels - means) ** 2), rtol=0.15)
    assert np.mean(drawn.terms.any(axis=1)) == pytest.approx(weights @ sizes.any(axis=1), abs=0.03)


def drifting(data, today, terms, n_draws=400):
    """Independent parts that fail once in 500 days at a level of 1."""
    calendar = Calendar.of(data._log, data.unit)
    levels = np.full((n_draws, calendar.n_periods), today)
    drift = Drift(levels, levels, np.tile([terms.get(name, 0.0) for name in TERMS], (n_draws, 1)))
    patterns = Patterns(level=Level(calendar, np.ones(calendar.n_periods)))
    model = LoadShareModel(np.ones((n_draws, 1)), np.full((n_draws, 1), 1 / 500), clock="age", repair="perfect")
    unlike = Unlike(np.zeros((n_draws, 2)), *np.empty((2, n_draws, 0)), patterns, drift)
    return Known(data, model._differing(unlike))


def test_a_forecast_starts_from_todays_level_and_follows_the_season():
    data, horizon = stations(), YEAR / 2
    forecast = drifting(data, 3.0, {"sin 1": 0.8}).forecast(horizon, repair_time=1e-6, rng=1)
    days = (pd.Timestamp("2024-01-05") - pd.Timestamp(0)).days + np.linspace(0, horizon, 1000)
    season = np.exp(0.8 * np.sin(2 * np.pi * days / YEAR)) / special.i0(0.8)
    assert forecast.spares.expected == pytest.approx(26 * 3.0 / 500 * horizon * season.mean(), rel=0.04)


def test_a_wandering_level_widens_a_forecast_and_leaves_its_mean():
    steady, wandering = (
        drifting(stations(), 4.0, {"step": step}, 1000).forecast(730, repair_time=1e-6, rng=1).spares
        for step in (0, 0.1)
    )
    assert steady.expected == pytest.approx(26 * 4.0 / 500 * 730, rel=0.02)
    assert wandering.expected == pytest.approx(steady.expected, rel=0.04)
    assert wandering.upper - wandering.lower > 1.8 * (steady.upper - steady.lower)
