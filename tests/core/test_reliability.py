import mpmath as mp
import numpy as np
import pytest
from core.oracles import exact_life, random_model
from numpy.testing import assert_allclose
from scipy import integrate, stats

from plals_core import DataError, LoadShareModel, reliability

MOTORS = LoadShareModel([4.271228524583], [0.003355363846, 0.013441594673], [[207], [55]], [65, 7])
TIMES = [102, 167.5, 227.5, 272.5, 350]
FRACTIONS = np.array([1e-12, 1e-9, 1e-4, 0.1, 0.5, 0.9, 1 - 1e-4, 1 - 1e-9, 1 - 1e-13])


def erlang(n_stages, wobble=0.0, n_pieces=1):
    """Every stage has rate 1, give or take the wobble."""
    stage = np.arange(1, n_stages)
    b = (1 + wobble * np.arange(n_pieces)) / n_stages
    cuts = np.sqrt(np.arange(1, n_stages + 1)[:, None] / n_stages * np.arange(1, n_pieces))
    return LoadShareModel(n_stages / (n_stages - stage) * (1 + wobble * stage), b, cuts)


def assert_exact(model, rtol=1e-8):
    times = reliability.quantile(model, FRACTIONS)
    rmt, risk, mrt = np.transpose([exact_life(model, t) for t in times])
    assert_allclose(reliability.rmt(model, times), rmt, rtol=rtol)
    assert_allclose(reliability.mrt(model, times), mrt, rtol=rtol)
    # A time just past a long origin has lost digits before plals sees it.
    assert_allclose(reliability.unreliability(model, times)[1:], risk[1:], rtol=1e-5)
    assert_allclose(risk[1:], FRACTIONS[1:], rtol=1e-5)
    assert_allclose(rmt[4:], 1 - FRACTIONS[4:], rtol=1e-5)


def test_motors_give_the_recomputed_figures():
    rmt = [0.9647985709, 0.7129724835, 0.4712274312, 0.2709957768, 0.0426936315]
    mrt = [124.0958926, 89.34185356, 60.22834826, 42.99148350, 37.62767654]
    assert_allclose(reliability.rmt(MOTORS, TIMES), rmt, atol=1e-10, rtol=0)
    assert_allclose(reliability.mrt(MOTORS, TIMES), mrt, rtol=4e-10)
    assert reliability.mttf(MOTORS) == pytest.approx(221.356785915, abs=1e-8)
    quantiles = reliability.quantile(MOTORS, [0.01, 0.1, 0.5, 0.9])
    assert_allclose(quantiles, [87.202829, 126.148986, 220.575638, 316.900873], atol=5e-7, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("n_components", "n_pieces"), [(1, 3), (2, 1), (2, 2), (2, 5), (3, 1), (3, 2), (3, 4)])
def test_up_to_three_stages_agree_with_mpmath(n_components, n_pieces, seed):
    assert_exact(random_model(np.random.default_rng(seed), n_components, n_pieces, ordered=seed % 2 == 0))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("n_components", [2, 3])
def test_rates_that_differ_by_orders_of_magnitude_agree_with_mpmath(n_components, seed):
    assert_exact(random_model(np.random.default_rng(seed), n_components, 2, spread=5, ordered=seed % 2 == 0))


@pytest.mark.parametrize(("n_components", "n_pieces"), [(4, 3), (6, 2), (30, 1)])
@pytest.mark.slow
def test_more_stages_agree_with_mpmath(n_components, n_pieces):
    assert_exact(random_model(np.random.default_rng(1), n_components, n_pieces, spread=0.4), rtol=1e-6)


@pytest.mark.parametrize("b", [[0.0, 1.0, 2.0], [1.0, 0.0, 2.0]])
@pytest.mark.parametrize("gamma", [[2.7], [1.9, 4.3]])
def test_piece_with_no_hazard_agrees_with_mpmath(b, gamma):
    assert_exact(LoadShareModel(gamma, b, [[0.2, 0.9], [0.1, 0.5], [0.15, 0.3]][: len(gamma) + 1]))


@pytest.mark.parametrize("wobble", [0, 1e-15, 1e-11])
@pytest.mark.parametrize("n_stages", [2, 3, 10, 50])
def test_equal_and_nearly_equal_rates_give_the_erlang_distribution(n_stages, wobble):
    model, truth = erlang(n_stages, wobble, n_pieces=3), stats.gamma(n_stages)
    times = np.r_[truth.ppf([1e-100, 1e-25, 1e-9, 0.01, 0.5]), truth.isf([0.01, 1e-9, 1e-25, 1e-200])]
    assert_allclose(reliability.rmt(model, times), truth.sf(times), rtol=1e-6)
    assert_allclose(reliability.unreliability(model, times), truth.cdf(times), rtol=1e-6)
    assert_allclose(reliability.quantile(model, [1e-20, 0.3]), truth.ppf([1e-20, 0.3]), rtol=1e-6)


@pytest.mark.parametrize("required", [1, 26, 49, 50])
def test_k_out_of_fifty_without_load_sharing_is_binomial(required):
    model = LoadShareModel(np.ones(49), [1.0])
    times = reliability.quantile(model, FRACTIONS, required=required)
    broken = stats.binom(50, -np.expm1(-times))
    assert_allclose(reliability.unreliability(model, times, required=required), broken.sf(50 - required), rtol=1e-6)
    working = stats.binom(50, np.exp(-times))
    assert_allclose(reliability.rmt(model, times, required=required), working.sf(required - 1), rtol=1e-6)
    assert reliability.mttf(model, required=required) == pytest.approx(np.sum(1 / np.arange(required, 51)))


@pytest.mark.parametrize(("n_components", "n_pieces"), [(2, 2), (3, 20), (8, 5)])
def test_papers_simulation_agrees(n_components, n_pieces):
    model, n = random_model(np.random.default_rng(2), n_components, n_pieces, spread=0.5), 200_000
    lives = model.simulate(n, rng=3).gaps.sum(axis=1)
    for t in np.quantile(lives, [0.05, 0.5, 0.95]):
        left = lives[lives > t] - t
        rmt = reliability.rmt(model, t)
        assert abs(len(left) / n - rmt) < 4 * np.sqrt(rmt * (1 - rmt) / n)
        assert abs(left.mean() - reliability.mrt(model, t)) < 4 * stats.sem(left)


def test_mrt_survives_where_rmt_underflows():
    assert reliability.rmt(erlang(2), 5000) == 0
    assert reliability.mrt(erlang(2), 5000) == pytest.approx(5002 / 5001, rel=1e-12)
    assert reliability.mrt(erlang(3), 500) == pytest.approx((500**2 + 4 * 500 + 6) / (500**2 + 2 * 500 + 2), rel=1e-8)
    assert np.isnan(reliability.mrt(erlang(3), 5000))


@pytest.mark.parametrize("model", [MOTORS, random_model(np.random.default_rng(0), 4, 2)])
def test_ends_of_the_time_axis(model):
    assert reliability.rmt(model, [-1, 0, model.origin.sum(), np.inf]).tolist() == [1, 1, 1, 0]
    assert reliability.mrt(model, 0) == pytest.approx(reliability.mttf(model), rel=1e-9)
    assert_allclose(reliability.quantile(model, [0, 1]), [model.origin.sum(), np.inf])


@pytest.mark.parametrize("factor", [1e-9, 1e9])
@pytest.mark.parametrize("n_components", [2, 4])
def test_time_unit_does_not_matter(n_components, factor):
    model = random_model(np.random.default_rng(5), n_components, 3)
    scaled = LoadShareModel(model.gamma, model.b / factor, model.cuts * factor, model.origin * factor)
    times = reliability.quantile(model, [0.001, 0.5, 0.999])
    assert_allclose(reliability.rmt(scaled, times * factor), [0.999, 0.5, 0.001], rtol=1e-8)
    assert_allclose(reliability.mrt(scaled, times * factor), reliability.mrt(model, times) * factor, rtol=1e-8)


def test_mgf_is_the_integral_and_infinite_past_the_lowest_last_rate():
    for s in (-0.05, 0, 2 * MOTORS.b[0], 0.01):
        area = integrate.quad(
            lambda t, s=s: np.exp(s * t) * reliability.rmt(MOTORS, t), 0, 3000, points=[72, 120, 214, 262], epsrel=1e-11
        )
        assert reliability.mgf(MOTORS, s) == pytest.approx(1 + s * area[0], rel=1e-7)
    assert reliability.mgf(MOTORS, 2 * MOTORS.b[1]) == np.inf
    assert reliability.mgf(LoadShareModel([3.0], [1.0]), 1, required=2) == pytest.approx(2)


def test_stage_quantile_inverts_the_stage_distribution():
    first, second = MOTORS.gamma[0] * MOTORS.b
    fractions = [0, -mp.expm1(-first * 13), -mp.expm1(-first * 48 - second * 25), 1]
    assert_allclose(reliability.stage_quantile(MOTORS, np.array(fractions, float), stage=1), [7, 20, 80, np.inf])


@pytest.mark.parametrize("name", ["rmt", "unreliability", "mrt", "quantile", "stage_quantile", "mgf"])
@pytest.mark.parametrize("n_stages", [2, 3])
def test_draw_axes_come_first_and_each_draw_stands_alone(name, n_stages):
    rng, function = np.random.default_rng(0), getattr(reliability, name)
    model = LoadShareModel(rng.uniform(1, 3, (2, 20, n_stages - 1)), rng.uniform(1, 2, (20, 2)), [[0.3]] * n_stages)
    points = rng.uniform(0.1, 0.9, (4, 3))
    assert function(model, points).shape == (2, 20, 4, 3)
    assert function(model, 0.5).shape == (2, 20)
    assert_allclose(function(model, points)[1, 17], function(model[1, 17], points), rtol=1e-13)


def test_life_beyond_the_stages_seen_is_refused():
    with pytest.raises(DataError, match="required to 34 or more"):
        reliability.mttf(LoadShareModel([2.0], [1.0], n_components=35))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: reliability.rmt(MOTORS, np.nan), "NaN"),
        (lambda: reliability.rmt(MOTORS, 1, required=3), "required must be a whole number from 1 to 2"),
        (lambda: reliability.quantile(MOTORS, 10), "Write 0.1"),
        (lambda: reliability.stage_quantile(MOTORS, 0.5, stage=2), "stage must be"),
    ],
)
def test_bad_question_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(("n_components", "n_pieces"), [(3, 24), (5, 24), (19, 8)])
@pytest.mark.parametrize(("spread", "ordered"), [(1, True), (2, False)])
def test_the_series_agrees_with_the_panels(n_components, n_pieces, spread, ordered):
    rng, fractions = np.random.default_rng(0), [1e-20, 1e-4, 0.1, 0.5, 0.999]
    for _ in range(5):
        model = random_model(rng, n_components, n_pieces, spread, ordered)
        times = np.linspace(0, reliability.quantile(model, 1 - 1e-6), 30)
        fast, exact = (model._life().curves(times, fractions, small_risks=slow) for slow in (False, True))
        for name in ("rmt", "mrt", "quantile"):
            assert_allclose(getattr(fast, name), getattr(exact, name), rtol=1e-6)
        assert_allclose(fast.unreliability, exact.unreliability, rtol=1e-3, atol=1e-15)
