"""`Lives` as a PyMC distribution, and the figures as expressions. Nothing here samples."""

import logs
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from pymc.logprob.utils import ParameterValueError
from pymc.testing import BaseTestDistributionRandom, assert_support_point_is_expected
from scipy import stats

import plals_bayes
from plals_bayes import Lives
from plals_core import DataError, LoadShareData, LoadShareModel, datasets, reliability

pytestmark = [
    pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning"),
    pytest.mark.filterwarnings("ignore:PyTensor could not link"),
]
QUICK, REWRITTEN = "FAST_COMPILE", pytensor.compile.Mode("py", "fast_run").excluding("cxx_only", "fusion")
# A complete record, a suspension in each stage, a count, and a late entry before and after a failure.
FIELD = LoadShareData.from_failure_times(
    [[40, 130], [90, 150], [120, 120], [200, 200], [110, 160], [20, 170]],
    [[0, 0], [0, 1], [1, 1], [1, 1], [0, 0], [0, 0]],
    counts=[1, 1, 1, 3, 1, 1],
    entry=[0, 0, 0, 0, 50, 60],
)
GAMMA, B = 3.0, np.array([0.004, 0.01])


def logp(variable, value=None):
    return pm.logp(variable, variable.owner.op.tallies.observed if value is None else value).eval(mode=QUICK)


def test_each_records_density_is_that_worked_by_hand():
    factor = np.array([1, 2, 1, 0.5, 1, 1.5])
    first, second = 2 * B, GAMMA * B  # a stage's rates before and after the age of 100
    used = [
        40 * first[0] + 60 * second[0] + 30 * second[1],
        90 * first[0] + 10 * second[0] + 50 * second[1],
        100 * first[0] + 20 * first[1],
        100 * first[0] + 100 * first[1],
        50 * first[0] + 10 * first[1] + 50 * second[1],
        40 * second[0] + 70 * second[1],
    ]
    struck = [[first[0], second[1]], [first[0]], [], [], [first[1], second[1]], [second[1]]]
    for given in (None, factor):
        own = np.ones(6) if given is None else given
        expected = [np.log(f * np.array(rates)).sum() - f * h for f, rates, h in zip(own, struck, used, strict=True)]
        found = logp(Lives.dist(FIELD, gamma=GAMMA, b=B, cuts=[100], clock="age", factor=given))
        assert_allclose(found, np.repeat(expected, FIELD.counts), rtol=1e-12)


def test_with_one_piece_the_gaps_are_exponential(motors):
    expected = stats.expon(scale=1 / np.array([2 * 0.004, 3 * 0.004])).logpdf(motors.gaps).sum(axis=1)
    assert_allclose(logp(Lives.dist(motors, gamma=3, b=0.004)), expected)
    assert_allclose(logp(Lives.dist(motors, gamma=3, b=0.002, factor=2)), expected)
    assert_allclose(logp(Lives.dist(motors, load_exponent=np.log2(3), b=0.004)), expected)


@pytest.mark.parametrize("repair", ["perfect", "minimal"])
def test_a_logs_density_is_that_of_a_plain_count(repair):
    rng = np.random.default_rng(1)
    log = logs.simulated(lambda age: 0.5 + age / 4, 5, 6, rng, size=3, gamma=1.5)
    data, b, factor = logs.as_data(log, 5, 6, size=3), np.array([0.5, 0.9]), rng.uniform(0.5, 2, 5)
    spells = logs.spells(log, 5, 6, 3, [1.0], minimal=repair == "minimal")
    own = spells["system"].map(dict(zip(data.names, factor, strict=True)))
    rates = own * np.array([1, 1.5, 2.5])[spells["stage"]] * b[spells["piece"] - 1 + (spells["piece"].min() == 0)]
    expected = (spells["failed"] * np.log(rates) - spells["time"] * rates).groupby(spells["system"]).sum()
    found = logp(Lives.dist(data, gamma=[1.5, 2.5], b=b, cuts=[1.0], repair=repair, factor=factor))
    assert_allclose(found, expected[data.names], rtol=1e-10)


@pytest.mark.parametrize("wrong", [{"gamma": -1.0}, {"b": [0.004, 0.0]}, {"factor": -np.ones(6)}])
def test_a_rate_that_is_not_positive_has_no_density(wrong):
    with pm.Model() as model:
        variable = Lives("life", FIELD, **{"gamma": GAMMA, "b": B} | wrong, cuts=[100], clock="age")
    with pytest.raises(ParameterValueError):
        logp(variable)
    assert model.compile_logp(mode=REWRITTEN)({}) == -np.inf


class TestAsPyMCTestsADistribution(BaseTestDistributionRandom):
    pymc_dist = Lives
    pymc_dist_params = {"data": FIELD, "gamma": [GAMMA], "b": B, "cuts": [100], "clock": "age"}  # noqa: RUF012
    expected_rv_op_params = {"gamma": [GAMMA], "b": B, "factor": [1.0]}  # noqa: RUF012
    sizes_to_check = (None, (), 1, (2, 3))
    sizes_expected = tuple((*size, 8, 2, 2, 2) for size in ((), (), (1,), (2, 3)))
    checks_to_run = ("check_pymc_params_match_rv_op", "check_rv_size")


def test_its_support_point_is_the_data():
    with pm.Model() as model:
        variable = model.register_rv(Lives.dist(FIELD, gamma=GAMMA, b=B, cuts=[100], clock="age"), "x")
    assert_support_point_is_expected(model, variable.owner.op.tallies.observed)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (FIELD, {"b": B, "cuts": [100], "clock": "age"}),
        (FIELD, {"b": B, "cuts": [[100], [30]]}),
        (datasets.pump_stations(), {"b": [0.0004, 0.002], "cuts": [600]}),
        (datasets.pump_stations(), {"b": [0.0004, 0.002], "cuts": [600], "repair": "minimal"}),
    ],
)
def test_its_draws_fail_at_the_rates_of_its_density(data, options):
    """In each system, stage and piece, the failures less the hazard that was met have mean zero."""
    factor = np.geomspace(0.5, 2, len(data.counts))
    variable = Lives.dist(data, gamma=GAMMA, factor=factor, **options)
    failures, time = np.moveaxis(pm.draw(variable, 300, random_seed=1, mode=QUICK), 2, 0)
    met = time * factor.repeat(data.counts)[:, None, None] * np.outer([2, GAMMA], options["b"])
    for axes in ((0, 1), (0, 2, 3)):
        assert (abs((failures - met).sum(axis=axes)) < 4 * np.sqrt(met.sum(axis=axes))).all()
    assert failures.sum(axis=(0, 1)).all()


def test_the_sampler_is_left_no_work_for_each_system():
    data = LoadShareModel([GAMMA], B, [100], clock="age").simulate(500, rng=1)
    with pm.Model() as model:
        Lives("life", data, gamma=pm.HalfNormal("gamma"), b=pm.HalfNormal("b", shape=2), cuts=[100], clock="age")
    total = model.logp()
    function = pytensor.function(model.value_vars, [total, *pt.grad(total, model.value_vars)], REWRITTEN)
    assert not any(500 in getattr(each.type, "shape", ()) for each in function.maker.fgraph.variables)
    by_system = model.compile_logp(sum=False, mode=QUICK)({"gamma_log__": 1.0, "b_log__": np.log(B)})
    value, *slopes = function(1.0, np.log(B))
    assert value == pytest.approx(sum(np.sum(each) for each in by_system), rel=1e-12)
    assert slopes[0] == pytest.approx((function(1 + 1e-6, np.log(B))[0] - value) / 1e-6, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"gamma": [2, 3]}, "gamma has 2 values, but the data reach 2 stages"),
        ({"gamma": None}, "gamma has 0 values"),
        ({"b": 0.01}, "b has 1 value, but the cuts make 2 pieces"),
        ({"factor": np.ones(3)}, "factor has 3 values, but the data have 6 rows"),
        ({"load_exponent": 1}, "leave out one of the two"),
        ({"clock": "both"}, "clock"),
    ],
)
def test_mistakes_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        Lives.dist(FIELD, **{"gamma": GAMMA, "b": B, "cuts": [100], "clock": "age"} | options)


def test_inspections_are_sent_to_build_model():
    data = LoadShareData.from_failure_times([[50, 100], [100, 150]], last_working=[[0, 50], [50, 100]])
    with pytest.raises(DataError, match="build_model"):
        Lives.dist(data, gamma=2, b=0.01)


@pytest.mark.parametrize("prior", [pm.LogNormal.dist(1, 0.5), stats.lognorm(0.5), pm.LogNormal])
def test_a_distribution_as_a_prior_is_sent_to_lives(prior, motors):
    for priors in ({"gamma": prior}, {"spread": prior}, prior):
        with pytest.raises(ValueError, match=r"plals_bayes\.Lives"):
            plals_bayes.fit(motors, priors=priors)


def test_a_users_dimensions_are_left_alone(motors):
    with pm.Model(coords={"stage": ["second"], "piece": [1, 2]}) as model:
        gamma, b = pm.HalfNormal("gamma", dims="stage"), pm.HalfNormal("b", dims="piece")
        Lives("life", motors, gamma=gamma, b=b, cuts=[170], clock="age")
        with pytest.raises(ValueError, match="b has 2 values"):
            Lives("other", motors, gamma=gamma, b=b)
    assert model.named_vars_to_dims["life"] == ("system", "tally", "life_stage", "piece")
    assert "life ~ Lives" in " ".join(model.str_repr().split())


@pytest.mark.parametrize(("clock", "cuts"), [("age", [1.0]), ("stage", [[1.0], [0.5], [0.2]])])
def test_the_figures_and_their_slopes_are_the_reliability_modules(clock, cuts):
    def truth(gamma, b, factor):
        return LoadShareModel(gamma, np.multiply(b, factor), cuts, clock=clock)

    point = np.array([2.0, 3.0]), np.array([0.3, 0.8]), np.array([0.5, 2.0])
    gamma, b, factor = inputs = [pt.vector(shape=(2,)) for _ in point]
    data = truth(*point[:2], 1).simulate(30, rng=1)
    with pm.Model():
        Lives("life", data, gamma=gamma, b=b, cuts=cuts, clock=clock, factor=factor[np.arange(30) % 2])
        figures = [plals_bayes.rmt([0.5, 2], factor=factor), plals_bayes.mrt(1, system="2", required=2)]
        figures += [plals_bayes.mttf()]
    weighted = (figures[0] * [[1, 2], [3, 4]]).sum() + figures[1] + figures[2]
    *found, by_gamma, by_b, by_factor = pytensor.function(inputs, [*figures, *pt.grad(weighted, inputs)], QUICK)(*point)

    def expected(gamma, b, factor):
        rmt = np.array([reliability.rmt(truth(gamma, b, each), [0.5, 2]) for each in factor])
        return rmt, reliability.mrt(truth(gamma, b, factor[1]), 1, required=2), reliability.mttf(truth(gamma, b, 1))

    def weighted_at(flat):
        rmt, mrt, mttf = expected(*flat.reshape(3, 2))
        return (rmt * [[1, 2], [3, 4]]).sum() + mrt + mttf

    for ours, theirs in zip(found, expected(*point), strict=True):
        assert_allclose(ours, theirs, rtol=1e-12, strict=True)
    flat = np.ravel(point)
    slopes = [(weighted_at(flat + step) - weighted_at(flat - step)) / 2e-4 for step in 1e-4 * np.eye(6)]
    assert_allclose(np.r_[by_gamma, by_b, by_factor], slopes, rtol=1e-5)


def test_the_figures_of_a_pair_have_their_closed_forms(motors):
    with pm.Model():
        Lives("life", motors, gamma=2.0, b=0.01)
        assert plals_bayes.rmt(50).eval(mode=QUICK) == pytest.approx(2 / np.e)
        assert plals_bayes.mttf(factor=2).eval(mode=QUICK) == pytest.approx(50)
        assert plals_bayes.mrt(50).eval(mode=QUICK) == pytest.approx(75)
        assert plals_bayes.rmt(0).eval(mode=QUICK) < 1  # so that it can be a Beta's mean


def test_a_figure_says_what_it_needs(motors):
    with pm.Model():
        with pytest.raises(ValueError, match=r"no plals_bayes\.Lives"):
            plals_bayes.rmt(100)
        Lives("first", motors, gamma=2.0, b=0.01)
        with pytest.raises(ValueError, match="needs a Lives with a factor"):
            plals_bayes.rmt(100, system="1")
        Lives("second", FIELD, gamma=2.0, b=0.02)
        with pytest.raises(ValueError, match="Say which one, with lives="):
            plals_bayes.mttf()
        assert plals_bayes.mttf(lives="second").eval(mode=QUICK) == pytest.approx(50)
