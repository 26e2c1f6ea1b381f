"""The posterior of a fleet that is old, mixed and unlike."""

import numpy as np
import pandas as pd
import pytest
from designs import model_at
from fleet_truths import AHEAD, DAYS, EPOCH, FLEETS, as_data, as_tables, history
from logs import ROLES, simulated, spells
from numpy.testing import assert_allclose
from scipy import special, stats

import plals_bayes
import plals_mle
from plals_bayes.model import pymc_model
from plals_bayes.model.prior_draws import prior_draws
from plals_core import read
from plals_core.model import by_system

pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
CONSTANT = dict.fromkeys(("wear", "cuts", "early", "common_cause"), 0)


def fit(data, **options):
    return plals_bayes.fit(data, **{"chains": 2, "draws": 200, "max_draws": 600, "rng": 1, "progress": False} | options)


def test_the_spreads_of_the_factors_have_the_posterior_by_quadrature():
    rng = np.random.default_rng(6)
    log = simulated(lambda _: 1.0, 12, 4.0, rng, gamma=1, repair_time=1e-9, speeds=rng.gamma(6, 1 / 6, 12))
    data = read(log, **ROLES, n_components=2, fleet_size=12, as_of=4.0)
    post = fit(data, priors=CONSTANT, repair="perfect", draws=2000, max_draws=8000)
    counts = spells(log, 12, 4.0, 2, []).groupby(["system", "part"])["failed"].sum().to_numpy().reshape(12, 2)

    steps = np.arange(0.05, 1.6, 0.05) + 0.025
    sds, prior = np.r_[0, steps], np.r_[0.5, 0.5 * 0.05 * stats.halfnorm.pdf(steps, scale=0.8) / 0.95]
    levels, factors = np.log(counts.mean()) + np.linspace(-1, 1, 41), np.exp(np.linspace(-5, 2.5, 301))
    means, logs = np.exp(levels)[:, None, None] * factors[:, None], np.empty((len(sds), len(sds)))
    for j, shape in enumerate(np.maximum(sds, 1e-3) ** -2):
        by_count = stats.nbinom.pmf(np.arange(counts.max() + 1), shape, shape / (shape + means))
        given = by_count[..., counts].prod(axis=-1)
        for i, sd in enumerate(sds):
            chances = factors * stats.gamma.pdf(factors, sd**-2, scale=sd**2) if sd else np.isclose(factors, 1)
            # The prior on the level is all but flat.
            logs[i, j] = special.logsumexp(np.log(chances @ given / chances.sum()).sum(axis=-1))
    posterior = np.exp(logs - logs.max()) * np.outer(prior, prior)
    drawn = post.model._unlike.sds.reshape(-1, 2)
    for own, theirs in zip(drawn.T, (posterior.sum(axis=1), posterior.sum(axis=0)), strict=True):
        assert np.mean(own > 0) == pytest.approx(1 - theirs[0] / theirs.sum(), abs=0.05)
        assert own.mean() == pytest.approx(sds @ theirs / theirs.sum(), abs=0.025)


@pytest.mark.slow
def test_pymcs_likelihood_averages_over_its_factors_to_ours():
    log = simulated(lambda _: 0.8, 2, 2.5, np.random.default_rng(5), gamma=1.5, repair_time=0.3)
    data = read(log, **ROLES, n_components=2, fleet_size=2, entry=0.1, as_of=2.5)
    model = plals_bayes.build_model(data, repair="perfect", priors={"factors": 0.999, "early": 0})
    design = pymc_model.design_of(model)
    (output,) = model.replace_rvs_by_values([model["likelihood"]])
    theirs = model.compile_fn(output, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore")
    rng = np.random.default_rng(0)
    free = {name: 0.01 * values for name, values in prior_draws(design, 1, rng).items()}
    free["level"] += np.log(0.8 * design.given.time_scale)
    free |= {name: free[name] - 0.5 for name in ("system_sd_z", "part_sd_z", "load_z", "old_z")}
    point, draws = {name: values[0, 0] for name, values in free.items()}, model_at(design, free)
    assert draws._unlike.has_old_parts
    assert draws._unlike.sds.min() > 0.2
    own = [{name: rng.standard_normal(point[name].shape) for name in ("system_z", "part_z")} for _ in range(1500)]
    logs = np.array([theirs(point | each) for each in own])
    ours = by_system.log_likelihoods(draws, by_system.watched(draws, data)).sum()
    ratios = np.exp(logs - ours)
    assert ratios.mean() == pytest.approx(1, abs=4 * stats.sem(ratios))
    assert stats.sem(ratios) < 0.05


def forecast_of(truth, n):
    true = history(FLEETS[truth], n, 300, np.random.default_rng(2))
    post = fit(data := as_data(FLEETS[truth], true))
    return data, post, post.forecast(AHEAD, rng=1), true.futures.sum(axis=1).mean(axis=0)


def test_parts_of_unknown_age_all_count_and_maximum_likelihood_says_that_it_drops_them():
    data, _, forecast, (_, failures, _) = forecast_of("old, with long lives", 300)
    assert forecast.spares.expected == pytest.approx(failures, rel=3 / np.sqrt(data.n_failures))
    assert "ages-unknown" in [each.code for each in plals_mle.fit(data).warnings]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("truth", "words"),
    [
        ("repairs leave some age", "Repaired parts fail sooner than new ones did"),
        ("a duty pump and a serviced standby", "Parts have different roles"),
        ("mixed sizes", "Systems"),
    ],
)
def test_a_fleet_is_forecast_and_is_saved_whole(truth, words, tmp_path):
    data, post, forecast, (_, failures, _) = forecast_of(truth, 40)
    assert words in str(post.verdict)
    assert forecast.spares.expected == pytest.approx(failures, rel=4 / np.sqrt(data.n_failures))
    assert forecast.parts["failures"].sum() == pytest.approx(forecast.spares.expected, rel=0.05)
    assert forecast.downtime.lower <= forecast.downtime.expected < forecast.downtime.upper
    post.save(tmp_path / "fleet.nc")
    again = plals_bayes.load(tmp_path / "fleet.nc")
    assert again.verdict == post.verdict
    assert again.forecast(AHEAD, rng=1).systems.equals(forecast.systems)
    assert_allclose(again.outages(AHEAD, size="+1")["outages"], post.outages(AHEAD, size="+1")["outages"])


def test_a_condition_may_belong_to_a_part_and_is_said_in_words():
    fleet = FLEETS["nothing differs"]._replace(has_standby=True, shape=1.0)
    orders, register = as_tables(history(fleet, 30, 0, np.random.default_rng(3)))
    register["Make"] = np.where(register["Pump"] == "P0", "A", "B")
    window = {"start": EPOCH, "as_of": EPOCH + pd.Timedelta(days=DAYS)}
    data = read(orders, register=register, system="Station", position="Pump", time="Stopped", **window)
    post = fit(data, effects={"Make": "group"}, repair="perfect")
    assert "Make B lasts" in repr(post)
    parts = post.forecast(AHEAD, rng=1).parts.groupby("part")[["failures", "past"]].sum()
    assert_allclose(parts["failures"], parts["past"] * AHEAD / DAYS, rtol=0.3)
