"""The age clock and the spread of speeds, against mpmath, quadrature and simulation."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from plals_core import LoadShareData, LoadShareModel, reliability
from plals_core.data.dataset import spells_of
from plals_core.data.dense_spells import DenseSpells
from plals_core.data.tables import tabulate
from plals_core.model.by_system import log_likelihoods
from plals_core.model.likelihood import log_likelihood
from plals_core.results.evidence import bounds

WORN = {"gamma": [2, 3], "b": [0.002, 0.008], "cuts": [170], "clock": "age"}
ANEW = {"gamma": [3], "b": [0.002, 0.008], "cuts": [[170], [40]]}
STEEP = {"gamma": [2, 4], "b": 1e-4 * 1.9 ** np.arange(12), "cuts": np.tile(np.linspace(20, 200, 11), (3, 1))}
ONE_STAGE = {"gamma": [], "b": [1e-4, 0.5], "cuts": [[100]]}


def test_reference_values_from_matrix_exponentials():
    model = LoadShareModel(**WORN)
    assert_allclose(reliability.rmt(model, [100, 300]), [0.970616, 0.172352], atol=1e-6)
    assert reliability.mttf(model) == pytest.approx(238.169853, abs=1e-6)
    assert reliability.rmt(model, 100, required=2) == pytest.approx(0.847260, abs=1e-6)
    later = model.given(failures=[130], age=150)
    assert (reliability.rmt(later, 60), reliability.mttf(later)) == pytest.approx((0.647599, 87.871889), abs=1e-6)


def exactly(model, time):
    """RMT, unreliability and MRT, by sums of exponentials at 120 digits. The rates must differ."""
    edges, rates = model.stages()
    count, knots = len(rates), sorted({*edges[0], time})
    with mpmath.workdps(120):
        state, area = [mpmath.mpf(1)] + [mpmath.mpf(0)] * (count - 1), 0
        for start, stop in zip(knots, [*knots[1:], mpmath.inf], strict=True):
            alive = sum(state) if start == time else None if start < time else alive  # noqa: F821
            rate = [mpmath.mpf(each) for each in rates[:, np.searchsorted(edges[0], start, "right") - 1]]
            decay, terms = [mpmath.exp(-each * (stop - mpmath.mpf(start))) for each in rate], []
            for j in range(count):
                terms = [term * rate[j - 1] / (rate[j] - rate[i]) for i, term in enumerate(terms)]
                terms.append(state[j] - sum(terms))
                state[j] = sum(term * decay[i] for i, term in enumerate(terms))
                area += sum(term * (1 - decay[i]) / rate[i] for i, term in enumerate(terms)) * (start >= time)
        return [float(alive), float(1 - alive), float(area / alive)]


@pytest.mark.parametrize("count", [1, 2, 5, 30])
def test_age_clock_matches_mpmath_far_into_both_tails(count):
    loads = (count / np.arange(count - 1, 0, -1)) ** 1.37
    model = LoadShareModel(loads, [0.001, 0.004, 0.05], [150, 400], clock="age")
    fractions = np.array([1e-9, 1e-4, 0.5, 1 - 1e-6])
    times = reliability.quantile(model, fractions)
    while reliability.rmt(model, times[-1]) > 1e-13:
        times = np.append(times, 1.1 * times[-1])
    expected = np.array([exactly(model, time) for time in times])
    found = [figure(model, times) for figure in (reliability.rmt, reliability.unreliability, reliability.mrt)]
    assert_allclose(np.transpose(found), expected, rtol=1e-10)
    assert_allclose(expected[:4, 1], fractions, rtol=1e-8)
    assert reliability.mttf(model) == pytest.approx(exactly(model, 0.0)[2], rel=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_leaps_over_many_stages_of_far_apart_rates_match_mpmath(seed):
    rng = np.random.default_rng(seed)
    loads, shapes = np.exp(np.cumsum(rng.exponential(0.25, 39))), np.exp(np.cumsum(rng.exponential(0.4, (40, 6)), 1))
    model = LoadShareModel(loads, np.full(6, 1e-4), [50, 100, 200, 300, 400], clock="age", stage_shape=shapes)
    fractions = np.array([1e-4, 0.1, 0.5, 0.9, 1 - 1e-4])
    times = reliability.quantile(model, fractions)
    expected = np.array([exactly(model, time) for time in times])
    assert_allclose(expected[:, 1], fractions, atol=1e-9)
    assert_allclose(reliability.rmt(model, times), expected[:, 0], rtol=1e-8)
    assert_allclose(reliability.mrt(model, times), expected[:, 2], rtol=1e-8)


def test_with_every_gamma_one_the_components_are_independent():
    model, times = LoadShareModel([1, 1], [0.002, 0.008], [170], clock="age"), np.array([10.0, 170, 500])
    failed = 1 - np.exp(-0.002 * times - 0.006 * np.maximum(times - 170, 0))
    assert_allclose(reliability.unreliability(model, times), failed**3, rtol=1e-12)


@pytest.mark.parametrize("spread", [0.02, 0.3, 1.2])
@pytest.mark.parametrize("parts", [WORN, ANEW, STEEP, STEEP | {"clock": "age"}, ONE_STAGE])
def test_a_spread_matches_quadrature_in_both_tails(parts, spread):
    plain, model = LoadShareModel(**parts), LoadShareModel(**parts, spread=spread)
    fractions = np.array([1e-9, 1e-5, 0.01, 0.5, 0.99, 1 - 1e-6, 1 - 1e-12])
    times, z = reliability.quantile(model, fractions), np.linspace(-10, 10, 2001 if spread < 0.1 else 8001)
    speeds, weights = np.exp(spread * z), stats.norm.pdf(z) * (z[1] - z[0])
    scaled = np.outer(times, speeds)
    alive = reliability.rmt(plain, scaled)
    rmt, risk = alive @ weights, reliability.unreliability(plain, scaled) @ weights
    assert_allclose(np.minimum(rmt, risk), np.minimum(fractions, 1 - fractions), rtol=1e-3)
    assert_allclose([reliability.rmt(model, times), reliability.unreliability(model, times)], [rmt, risk], rtol=1e-3)
    area = np.nan_to_num(alive * reliability.mrt(plain, scaled)) @ (weights / speeds)
    assert_allclose(reliability.mrt(model, times), area / rmt, rtol=1e-3)
    assert_allclose([reliability.mrt(model, 0), reliability.mttf(model)], reliability.mttf(plain) * (weights @ speeds))


def one_at_a_time(parts, spread, count, rng):
    """Ages at failure by thinning, which shares nothing with the library's inversion."""
    model, ages = LoadShareModel(**parts), np.zeros((count, 1))
    for edges, rates in zip(*model.stages(), strict=True):
        now, waiting = ages[:, -1].copy(), np.arange(count)
        while waiting.size:
            now[waiting] += rng.exponential(1 / rates.max(), waiting.size)
            clock = now[waiting] - (0 if model.clock == "age" else ages[waiting, -1])
            waiting = waiting[rng.random(waiting.size) > rates[np.searchsorted(edges, clock) - 1] / rates.max()]
        ages = np.c_[ages, now]
    return ages[:, 1:] / np.exp(spread * rng.standard_normal((count, 1)))


@pytest.mark.parametrize(("parts", "spread"), [(WORN, 0), (WORN, 0.5), (ANEW, 0.5)])
def test_simulation_and_remaining_life_match_a_plain_simulation(parts, spread):
    model = LoadShareModel(**parts, spread=spread)
    ages = one_at_a_time(parts, spread, 1_000_000, np.random.default_rng(1))
    ours = np.cumsum(model.simulate(20_000, rng=2).gaps, axis=1)
    assert stats.ks_2samp(ours[:, -1], ages[:50_000, -1]).pvalue > 0.001
    first, second, last = ages[:, 0], ages[:, 1], ages[:, -1]
    for given, left in (
        ({"failures": [40], "age": 70}, (last - 70)[(abs(first - 40) < 2) & (second > 70)]),
        ({"failed": 1, "elapsed": 30}, (last - first - 30)[second - first > 30]),
        ({"age": 200}, (last - 200)[first > 200]),
    ):
        later = model.given(**given)
        assert abs(reliability.mttf(later) - left.mean()) < 4 * left.std() / len(left) ** 0.5 + 0.002 * left.mean()
        assert abs(np.mean(left > reliability.quantile(later, 0.5)) - 0.5) < 2 / len(left) ** 0.5 + 0.002
        assert abs(np.mean(left > 60) - reliability.rmt(later, 60)) < 2 / len(left) ** 0.5 + 0.002


def test_draws_may_differ_in_clock_and_spread():
    clocks, spreads, shared = ["age", "stage", "age", "stage"], [0, 0.4, 0.2, 0], WORN | {"cuts": [[170]] * 3}
    model = LoadShareModel(**shared | {"clock": clocks}, spread=spreads)
    alone = [LoadShareModel(**shared | {"clock": c}, spread=s) for c, s in zip(clocks, spreads, strict=True)]
    assert_allclose(reliability.rmt(model, [90, 300]), [reliability.rmt(each, [90, 300]) for each in alone], rtol=1e-5)
    assert_allclose(reliability.mttf(model[1:3]), [reliability.mttf(each) for each in alone[1:3]])


def test_the_motors_tables_on_the_age_clock(motors):
    events, exposure = tabulate(spells_of(motors), np.array([[0.0, 200]] * 2), on_age=True)
    assert (events.tolist(), exposure.tolist()) == ([[9, 9], [5, 13]], [[2940, 275], [364, 531]])


@pytest.mark.parametrize("spread", [0, 0.2, 0.9])
@pytest.mark.parametrize("parts", [WORN, ANEW])
def test_each_systems_likelihood_is_the_plain_one_summed_over_speeds(parts, spread):
    model = LoadShareModel(**parts, spread=spread)
    ages = np.cumsum(model.simulate(12, rng=1).gaps, axis=1)
    spells = spells_of(LoadShareData.from_failure_times(np.minimum(ages, 260), ages > 260))
    z, (edges, rates) = np.linspace(-6, 6, 1201), model.stages()
    lengths = (spells.length * np.exp(spread * z)[:, None, None])[:, :, None]
    tables = tabulate(
        DenseSpells(lengths, np.broadcast_to(spells.censored[:, None], lengths.shape)), edges, model.clock == "age"
    )
    logs = log_likelihood(tables, np.log(rates)) + np.outer(spread * z, spells.failed.sum(axis=1))
    expected = np.log(stats.norm.pdf(z) @ np.exp(logs) * 0.01)
    # A fourfold jump makes the likelihood a step in the speed, which nodes place only to within their distance.
    assert_allclose(log_likelihoods(model, spells), expected, atol=0.15 if spread else 1e-8)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"clock": "wall"}, "clock is 'wall'"),
        ({"cuts": [[100], [200], [300]]}, "share one list"),
        ({"origin": [5, 0, 0]}, "no origins"),
        ({"spread": -1}, "spread must be"),
    ],
)
def test_impossible_models_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        LoadShareModel(**WORN | options)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"failures": [130], "age": 100}, "at least that at its last failure"),
        ({"failures": [130], "elapsed": 5}, "not some of each"),
        ({"failures": [1, 2, 3]}, "at most 2"),
    ],
)
def test_impossible_histories_are_refused(given, words):
    with pytest.raises(ValueError, match=words):
        LoadShareModel(**WORN).given(**given)


def test_a_few_draws_that_rule_out_an_age_leave_its_interval():
    model = LoadShareModel([2], np.geomspace(0.001, 10, 101)[:, None] / 1000, clock="age", spread=0.05)
    values = reliability.mrt(model, [5e3, 1e9])
    lower, median, _ = bounds(values, 0.5)
    assert 0 < np.isnan(values[:, 0]).sum() < 25
    assert [lower[0], median[0]] == pytest.approx(values[[75, 50], 0])
    assert np.isnan(median[1])
