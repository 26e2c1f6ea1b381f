"""The shortcuts for large data, against the exact calculation. `benchmarks/shortcuts.py` has more sizes and kinds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import plals_bayes
import plals_mle
from plals_bayes.model import stand_ins
from plals_core import LoadShareData, LoadShareModel
from plals_core.model.by_system import log_likelihoods
from plals_core.model.definition import thinned
from plals_core.results import chances
from plals_core.results.evidence import Evidence
from plals_core.results.forecast import Asked, forecast

pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
EFFECTS = {"load": "power", "site": "group"}


def fleet(n, shape, oldest, seed=1):
    """The load's exponent is 1, and the second site's effect is 0.5."""
    rng = np.random.default_rng(seed)
    load, site = rng.uniform(1, 2, n), rng.choice(["a", "b"], n)
    speeds = load / 1.5 * np.exp(0.5 * (site == "b"))
    ages = np.cumsum(rng.exponential([1 / 2, 1 / 3], (n, 2)), axis=1) ** (1 / shape) / speeds[:, None]
    ends = oldest * rng.random((n, 1))
    return LoadShareData.from_failure_times(
        np.minimum(ages, ends), ages > ends, conditions={"load": load, "site": site}
    )


def fit(data, **options):
    return plals_bayes.fit(data, rng=1, progress=False, **options)


@pytest.mark.slow
def test_a_large_fleet_with_few_failures_keeps_its_effects():
    data = fleet(20_000, 1, 0.01)
    assert 200 < data.n_failures < 330
    ours = fit(data, effects=EFFECTS, priors={"spread": 0}).summary().filter(like="effect", axis=0)
    exact = plals_mle.fit(data, effects=EFFECTS).summary().filter(like="effect", axis=0)
    assert ((ours["estimate"] - exact["estimate"]).abs() < 0.1 * (exact["upper"] - exact["lower"])).all()
    assert ((ours["lower"] < [1, 0.5]) & (ours["upper"] > [1, 0.5])).all()


@pytest.mark.parametrize("n", [5_500, 55_000])
def test_a_sample_of_records_has_the_whole_fleets_slopes(n):
    """Within 0.4 standard errors, which is a tenth of an interval, in the spread, gamma and the level."""
    truth = {"gamma": 3.0, "level": 1.0, "spread": 0.3}

    def model(gamma, level, spread):
        return LoadShareModel([gamma], level * np.array([0.5, 1, 2]), [[0.3, 0.8]] * 2, clock="age", spread=spread)

    spells = model(**truth).simulate(n, rng=1)._spells
    some = stand_ins.stand_ins(spells).spells
    assert len(some.length) == pytest.approx(stand_ins.MOST_FAILURES, abs=1)
    for name, value in truth.items():
        ends = [model(**truth | {name: value * factor}) for factor in (0.95, 1.05)]
        exact, short = (log_likelihoods(ends[1], each) - log_likelihoods(ends[0], each) for each in (spells, some))
        assert abs(exact.mean() - short @ some.weights / n) < 0.4 * exact.std() / len(short) ** 0.5


@pytest.mark.slow
def test_a_forecast_in_groups_keeps_each_systems_chance(monkeypatch):
    post = fit(fleet(150, 4, 1.2), effects=EFFECTS, priors={"spread": 0}, max_draws=1000)
    asked = Evidence(thinned(post.model, 400), None, ""), fleet(3_000, 4, 0.6, seed=2), Asked(0.02, 1, 0.9), 1, {}
    short = forecast(*asked)
    monkeypatch.setattr(chances, "_MOST_RECORDS", 10**9)
    exact = forecast(*asked)
    found = [each.systems.set_index("system")["probability"].sort_index() for each in (short, exact)]
    assert found[1].max() > 100 * found[1].median() or found[1].max() > 0.1  # wear-out sets the oldest apart
    assert not found[0].equals(found[1])
    assert_allclose(*found, rtol=0.05)
    assert short.expected == pytest.approx(exact.expected, rel=0.005)


def test_a_misfit_too_small_to_matter_is_measured_and_not_warned_of():
    rng = np.random.default_rng(1)
    lives = np.sort(rng.weibull(3, (4_000, 2)), axis=1)
    data = LoadShareData.from_failure_times(np.cumsum(np.diff(lives, prepend=0) / [1, 2], axis=1))
    close, far = (fit(data, clock=clock, priors={"spread": 0}, max_draws=2000).verdict for clock in ("age", "stage"))
    assert max(close.predictive_pvalue, far.predictive_pvalue) < 0.05
    assert close.misfit is None
    assert close.rmt_gap < 0.025
    assert f"by up to {close.rmt_gap:.3f}" in str(close)
    assert far.misfit is not None


@pytest.mark.slow
def test_many_stages_with_few_failures_each_do_not_invent_a_jump():
    """With a grid for each stage, the chance of a rise was over 0.97 in every such data set."""
    gaps = np.random.default_rng(0).exponential(size=(10, 30)) / np.arange(30, 0, -1) ** 0.3
    data = LoadShareData.from_failure_times(gaps.cumsum(axis=1))
    b = plals_bayes.fit(data, clock="stage", priors={"spread": 0}, draws=200, rng=1).model.b
    assert np.mean(b[..., -1] > 1.01 * b[..., 0]) < 0.3
