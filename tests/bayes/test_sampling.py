"""Tests that compile a model. They share one file, so that one process compiles each shape once."""

import pickle
import warnings

import numpy as np
import pytest
from designs import design_of, with_data
from numpy.testing import assert_allclose
from scipy import stats

import plals_bayes
import plals_mle
from plals_bayes import groups
from plals_bayes.model.prior_draws import prior_draws
from plals_bayes.sampler import nuts
from plals_bayes.sampler.nuts import Nuts
from plals_core import (
    ConvergenceWarning,
    ExtrapolationWarning,
    FitWarning,
    IntervalWarning,
    LoadShareData,
    LoadShareModel,
    read,
    reliability,
)
from plals_core.data.dataset import spells_of
from plals_core.data.tables import tabulate
from plals_core.model.likelihood import log_likelihood
from plals_core.storage.netcdf import model_of

TRUTH = LoadShareModel([5.0], [0.01, 0.1], [[34.7], [13.9]])
TWIN = {"cuts": [[207], [55]], "origin": [65, 7]}


def fit(data, **options):
    return plals_bayes.fit(data, **{"rng": 1, "progress": False} | options)


def short(data, **options):
    with pytest.warns(ConvergenceWarning):
        return fit(data, draws=50, tune=100, chains=2, max_draws=50, **options)


def worst_r_hat(post):
    import arviz_stats as azs

    return max(float(values.max()) for values in azs.rhat(post.idata).data_vars.values())


@pytest.fixture(scope="module")
def default(motors):
    return fit(motors, times=[60, 102])


@pytest.fixture(scope="module")
def twin(motors):
    return fit(motors, **TWIN)


@pytest.mark.parametrize("name", ["default", pytest.param("twin", marks=pytest.mark.slow)])
def test_motors_converge_and_fit(name, request):
    post = request.getfixturevalue(name)
    assert post.verdict.ok
    assert post.warnings == ()
    assert worst_r_hat(post) <= 1.01
    assert post.verdict.divergences == 0
    assert post.model.shape == (4, 1000)
    assert (post.model.gamma >= 1).all()
    assert (np.diff(np.log(post.model.b)) > -1e-9).all()


@pytest.mark.filterwarnings("ignore:The data cannot settle")
def test_default_lets_motors_fail_before_the_first_failure_seen(default):
    table = default.reliability([60]).set_index("quantity")
    assert table.loc["rmt", "lower"] < 0.97
    assert table.loc["rmt", "upper"] < 1
    assert table.loc["mttf", "lower"] < 228.33 < table.loc["mttf", "upper"]  # the sample's mean life
    assert_allclose(default.idata["posterior"]["rmt"].sel(time=102), reliability.rmt(default.model, 102), rtol=1e-3)


@pytest.mark.slow
def test_twin_matches_importance_sampling(motors, twin):
    """Importance sampling from the prior, with the NumPy likelihood: no PyMC and no NUTS."""
    design = design_of(motors, **TWIN)
    prior = groups.parameters(design, prior_draws(design, 1_000_000, np.random.default_rng(0)))
    model = model_of(prior, groups.constants(design), 2)
    loglik = log_likelihood(
        tabulate(spells_of(motors), np.c_[design.options.origin, design.cuts]), np.log(model.stages().rates)
    )[0]
    weights = np.exp(loglik - loglik.max())
    size = weights.sum() ** 2 / (weights**2).sum()
    for name in ("gamma", "b"):
        sampled = np.log(getattr(twin.model, name)).reshape(4000, -1)
        weighted = np.average(np.log(getattr(model, name)[0]), axis=0, weights=weights)
        assert (abs(sampled.mean(axis=0) - weighted) < 4 * sampled.std(axis=0) * np.sqrt(1 / size + 1 / 1000)).all()


@pytest.mark.slow
def test_large_sample_on_given_cuts_agrees_with_maximum_likelihood():
    data = TRUTH.simulate(5000, rng=2)
    posterior = fit(data, cuts=TRUTH.cuts).summary()
    mle = plals_mle.fit(data, cuts=TRUTH.cuts, origin="zero").summary(method="observed")
    assert_allclose(posterior["estimate"], mle["estimate"], rtol=0.01)
    assert_allclose(posterior["se"], mle["se"], rtol=0.1)


@pytest.mark.slow
def test_simulation_based_calibration_gives_uniform_ranks():
    """The prior's scale comes from one reference sample, so that it is the same for every simulated one."""
    rng = np.random.default_rng(0)
    design = design_of(TRUTH.simulate(30, rng=rng), cuts=TRUTH.cuts)
    constants = groups.constants(design)

    def figures(free):
        model = model_of(groups.parameters(design, free), constants, 2)
        return model, np.dstack([model.gamma, model.b, reliability.mttf(model)])[0]

    (truths, values), ranks = figures(prior_draws(design, 400, rng)), []
    for index, value in enumerate(values):
        counted = with_data(design, truths[0, index].simulate(30, rng=rng))
        free, _ = Nuts(counted, 200, 1, 0.9, rng).extend(390, 39)
        ranks.append((figures(free)[1] < value).sum(axis=0))
    pvalues = [stats.chisquare(np.bincount(column // 4, minlength=10)).pvalue for column in np.transpose(ranks)]
    print("p-values for gamma, b_1, b_2 and MTTF:", pvalues)
    assert min(pvalues) > 0.0025


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1e-9, 1e9])
@pytest.mark.parametrize("cuts", [None, np.array([[200.5], [50.5]])])
def test_time_unit_changes_nothing(motors, cuts, factor):
    post = short(motors, cuts=cuts)
    scaled = short(LoadShareData.from_gaps(motors.gaps * factor), cuts=None if cuts is None else cuts * factor)
    assert_allclose(scaled.model.gamma, post.model.gamma, rtol=1e-9)
    assert_allclose(reliability.rmt(scaled.model, 150 * factor), reliability.rmt(post.model, 150), rtol=1e-8)


@pytest.mark.slow
def test_second_fit_does_not_compile_again(twin, capsys, monkeypatch):
    import nutpie

    monkeypatch.setattr(nutpie, "compile_pymc_model", lambda *_, **__: pytest.fail("compiled again"))
    short(TRUTH.simulate(7, rng=1), cuts=[20, 10], ordered=False, priors={"gamma": (2, 6)}, progress=True)
    assert "Compiling" not in capsys.readouterr().err


@pytest.mark.slow
def test_chains_that_have_not_mixed_are_lengthened_up_to_the_limit(motors):
    with pytest.warns(ConvergenceWarning, match="have not mixed"):
        post = fit(motors, **TWIN, draws=10, chains=2, max_draws=90)
    assert post.verdict.steps == 90
    assert not post.verdict.converged
    with pytest.warns(ConvergenceWarning, match="only 120 draws"):
        assert fit(motors, **TWIN, draws=30, max_draws=5000).verdict.converged


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, TWIN])
def test_a_fit_inside_a_users_model_leaves_that_alone(motors, options, monkeypatch):
    import pymc as pm

    monkeypatch.setattr(nuts, "_compiled", {})
    with pm.Model() as mine:
        short(motors, **options)
    assert not mine.named_vars


@pytest.mark.slow
def test_settings_make_the_same_posterior_again(twin):
    assert (plals_bayes.fit(twin.data, **twin.settings, progress=False).model.b == twin.model.b).all()
    assert (pickle.loads(pickle.dumps(twin)).model.b == twin.model.b).all()


def test_sharp_cut_is_found_near_its_place():
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        post = fit(TRUTH.simulate(150, rng=3), max_draws=4000)
    chances = post.cut_chances().query("stage == 0")
    assert chances.query("28 < time < 40")["probability"].sum() > 0.9
    assert chances.query("time < 20")["probability"].max() < 0.1


def test_stage_with_a_shape_of_its_own_is_told_apart():
    gaps = np.random.default_rng(4).standard_exponential((150, 2)) ** [1, 1 / 3] / [2, 4]
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        shapes = fit(LoadShareData.from_gaps(gaps), max_draws=4000).stage_shapes()
    assert shapes["own_shape"][1] > 0.95
    assert shapes["own_shape"][0] < shapes["own_shape_prior"][0]


@pytest.mark.slow
def test_heavy_censoring_and_ties_give_honest_intervals():
    ages = np.cumsum(np.random.default_rng(5).weibull(3, (300, 2)) * [20, 6], axis=1).round()
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        post = fit(LoadShareData.from_failure_times(np.minimum(ages, 16), ages > 16), max_draws=4000)
    with pytest.warns(ExtrapolationWarning, match="longest record, 16 time units: MTTF"):
        mttf = post.reliability().iloc[0]
    assert post.verdict.misfit is None
    assert mttf["lower"] < 26 * stats.weibull_min(3).mean() < mttf["upper"] < 30


def test_huge_data_say_that_their_weight_is_capped():
    with pytest.warns(IntervalWarning, match="more than 5,000 failures"):
        post = short(LoadShareModel([3.0], [1.0]).simulate(50_000, rng=1))
    assert np.median(post.model.gamma) == pytest.approx(3, rel=0.05)


@pytest.mark.slow
def test_stated_priors_move_the_posterior_and_are_checked_against_the_data(motors, twin):
    with pytest.warns(FitWarning, match="contradict the data"):
        post = fit(motors, **TWIN, priors=plals_bayes.Priors(mttf=(290, 310), gamma=(1.9, 2.1)))
    assert np.median(post.model.gamma) == pytest.approx(2, abs=0.1)
    assert 280 < np.median(reliability.mttf(post.model)) < 305
    assert twin.reliability()["estimate"][0] < 250


def test_a_falling_hazard_that_the_prior_rules_out_gets_a_remedy_that_works(extra_data):
    eyes = read(extra_data / "diabetic_eyes.csv")
    with pytest.warns(FitWarning, match="seems to fall.*Leave out the prior early"):
        assert not fit(eyes, priors={"spread": 0, "early": 0}).verdict.ok
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        assert fit(eyes, priors={"spread": 0}, max_draws=1000).verdict.misfit is None


@pytest.mark.slow
def test_three_components_converge(extra_data):
    post = fit(read(extra_data / "kim_kvam_gaps.csv", gaps=True))
    assert post.verdict.ok
    assert worst_r_hat(post) <= 1.01
    assert (np.diff(post.model.gamma) >= 0).all()
