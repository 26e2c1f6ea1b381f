"""The posterior with counts, late entry, inspections, effects and the load rule."""

import numpy as np
import pytest
from designs import design_of, drawn
from numpy.testing import assert_allclose
from scipy import integrate, stats

import plals_bayes
from plals_bayes import groups
from plals_bayes.kernels.constants import LEVEL_SD
from plals_bayes.model import formulas
from plals_bayes.model.prior_draws import prior_draws
from plals_core import DataError, FitWarning, LoadShareData, LoadShareModel, OptionWarning, reliability
from plals_core.data.endings import ties_apart
from plals_core.model.by_system import log_likelihoods, with_covariates
from plals_core.storage.netcdf import model_of

pytestmark = pytest.mark.filterwarnings("ignore::plals_core.PlalsWarning")
AGES = np.array([[3.0, 4.1, 5.0], [1.2, 4.4, 4.6], [6.5, 7.0, 8.0], [8.0, 8.0, 8.0], [2.2, 2.9, 6.1]])
LATE = {"entry": [2.5, 1.1, 6.0, 5.0, 0.0]}
FOUND = {"times": np.ceil(AGES / 2) * 2, "last_working": np.ceil(AGES / 2) * 2 - 2}
STRESS = {"effects": {"stress": "power"}, "load_rule": "power"}
SHOCKS = {"priors": {"spread": 0.6, "common_cause": 0.7}}


def few(times=AGES, **more):
    return LoadShareData.from_failure_times(times, AGES == 8, conditions={"stress": [2, 3, 1, 1, 2]}, **more)


def fit(data, **options):
    return plals_bayes.fit(
        data, **{"chains": 2, "draws": 400, "max_draws": 1200, "rng": 1, "progress": False} | options
    )


@pytest.mark.parametrize(
    ("data", "clock", "options"),
    [
        (few(**LATE, counts=[1, 1, 1, 3, 1]), "stage", {}),
        (few(**LATE), "age", STRESS),
        (few(**FOUND), "age", {}),
        (few(**FOUND, entry=[2, 0, 4, 4, 0]), "age", STRESS),
        (few(), "stage", STRESS),
        (few(np.ceil(AGES), **LATE), "stage", SHOCKS),
        (few(**FOUND), "age", SHOCKS),
    ],
    ids=["late", "late with effects", "inspected", "all at once", "effects", "shocks or rounding", "shocks inspected"],
)
@pytest.mark.slow
def test_the_chain_agrees_with_weighting_the_prior_by_the_exact_likelihood(data, clock, options):
    """The chain draws hidden ages and speeds, and undoes moves for late entry. The weights do none of that."""
    design = design_of(data, clock, **{"priors": {"spread": 0.6}} | options)
    has_effects = "effects" in options
    rng = np.random.default_rng(1)

    def figures(free):
        model = model_of(groups.parameters(design, free), groups.constants(design), 3, design.options.effects)
        wear = formulas.terms(np, design.given, free)[0, :, 0, :3].sum(axis=-1)
        columns = [
            free["level"][0],
            free["level"][0] ** 2,
            *np.log(model.gamma[0]).T,
            model.spread[0],
            model.spread[0] > 0,
            wear,
        ]
        if model._allows_shocks:
            columns += [model.common_cause[0], model.common_cause[0] > 0]
        return model, np.array(columns + ([model._slopes[0, :, 0], model._slopes[0, :, 0] ** 2] if has_effects else []))

    ours = figures(drawn(design, rng, 8000, 2))[1]
    prior, logs = prior_draws(design, 20_000, rng), 0.0
    for name, row, scale in (("level", 0, LEVEL_SD), ("effect_z", -2, 1.0))[
        : 1 + has_effects
    ]:  # a wide net around the chain
        values = ours[row] / (design.options.effect_prior.loadings[0, 0] if row else 1)
        net = stats.t(4, values.mean(), 1.3 * values.std())
        prior[name] = net.rvs(prior[name].shape, random_state=rng)
        logs = logs + (stats.norm(0, scale).logpdf(prior[name]) - net.logpdf(prior[name])).ravel()
    model, theirs = figures(prior)
    spells = with_covariates(model, data)
    logs = logs + log_likelihoods(model, ties_apart(spells) if model._allows_shocks else spells)[0] @ data.counts
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    means = theirs @ weights
    errors = np.hypot(
        np.sqrt((theirs - means[:, None]) ** 2 @ weights**2),
        ours.reshape(len(ours), 20, -1).mean(axis=-1).std(axis=1) / 19**0.5,
    )
    print(np.round([ours.mean(axis=1), means, errors], 3), 1 / (weights @ weights))
    assert (np.abs(ours.mean(axis=1) - means) < 4 * errors).all()


def test_a_late_entry_with_a_spread_is_the_ratio_of_two_integrals():
    model = LoadShareModel([2, 3], [0.05, 0.3], [3.5], clock="age", spread=0.5)
    alike, data = LoadShareModel([2, 3], [0.05, 0.3], [3.5], clock="age"), few(**FOUND, entry=[2, 0, 4, 4, 0])
    z = np.linspace(-6, 6, 601)
    whole, past = (
        integrate.trapezoid(
            [
                stats.norm.pdf(each) * np.exp(log_likelihoods(alike, spells.scaled(np.full(5, np.exp(each / 2)))))
                for each in z
            ],
            z,
            axis=0,
        )
        for spells in (data._spells._replace(entry=None), data._spells.past())
    )
    assert_allclose(log_likelihoods(model, data._spells), np.log(whole / past), atol=5e-3)


def test_counts_give_the_design_of_repeated_rows_and_cost_nothing(motors):
    ages, counts = np.r_[np.cumsum(motors.gaps, axis=1), [[300, 300]]], np.arange(19) % 3 + 1
    counted, repeated = (
        LoadShareData.from_failure_times(
            np.repeat(ages, each, axis=0), np.repeat(ages == 300, each, axis=0), counts=other
        )
        for each, other in ((1, counts), (counts, None))
    )
    for clock in ("stage", "age"):
        one, other = (design_of(data, clock, {"spread": 0.3}) for data in (counted, repeated))
        for name in ("events", "exposure", "basis", "records"):
            assert_allclose(getattr(one.given, name), getattr(other.given, name), atol=1e-9)
    post = fit(LoadShareData.from_failure_times(ages, ages == 300, counts=[1] * 18 + [10**9]), priors={"spread": 0})
    risk = reliability.unreliability(post.model, 290, required=2)
    assert np.median(risk) == pytest.approx(18e-9, rel=0.3)
    assert "log_likelihood" not in post.idata.children


def test_inspections_get_the_age_clock_and_it_says_so(tmp_path):
    with pytest.warns(OptionWarning, match="only the age clock"):
        post = fit(data := few(**FOUND, counts=[2, 1, 1, 3, 1]))
    assert post.clocks()["weight"].tolist() == [0, 1]
    assert post.idata["log_likelihood"]["life"].shape[-1] == 8
    assert (post.idata["posterior_predictive"]["life"] % 2 == 0).all()
    post.save(tmp_path / "saved.nc")
    assert plals_bayes.load(tmp_path / "saved.nc").forecast(2).expected == post.forecast(2).expected
    with pytest.raises(DataError, match='clock="age"'):
        fit(data, clock="stage")
    with pytest.raises(ValueError, match="default model"):
        fit(data, cuts=[4])
    with pytest.warns(OptionWarning, match="entered after a failure"):
        assert fit(few(**FOUND, entry=[4, 0, 0, 0, 0]), clock="age").verdict.spread_chance is None


@pytest.fixture(scope="module")
def tested():
    rng = np.random.default_rng(1)
    conditions = {
        "volts": np.repeat([10.0, 20, 40], 16),
        "site": np.tile(["a", "b", "c", "a"], 12),
        "bay": rng.random(48),
    }
    lives = np.sort(rng.weibull(3, (48, 2)), axis=1)
    speeds = (conditions["volts"] / 10) ** 1.5 * np.where(conditions["site"] == "b", 1.4, 1)
    return 100 * np.cumsum(np.diff(lives, prepend=0) / [1, 2], axis=1) / speeds[:, None], conditions


@pytest.mark.slow
def test_effects_are_found_whatever_the_unit_or_the_labels_order(tested, tmp_path):
    ages, conditions = tested
    other = {
        "volts": conditions["volts"] * 1e3,
        "site": [{"a": "z", "b": "y", "c": "x"}[label] for label in conditions["site"]],
    }
    posts = [
        fit(
            LoadShareData.from_failure_times(ages, conditions=each),
            effects={"volts": "power", "site": "group"},
            max_draws=4000,
        )
        for each in (conditions, other)
    ]
    table = posts[0].summary(level=0.99).loc[["effect_volts", "effect_site[b]", "effect_site[c]"]]
    assert ((table["lower"] < [1.5, np.log(1.4), 0]) & (table["upper"] > [1.5, np.log(1.4), 0])).all()
    under = posts[0].under({"volts": 6, "site": "b"}), posts[1].under({"volts": 6e3, "site": "y"})
    one, two = (np.log(reliability.quantile(each.model, 0.1)) for each in under)
    assert abs(one.mean() - two.mean()) < 4 * one.std() * (2 / 200) ** 0.5
    assert one.std() == pytest.approx(two.std(), rel=0.2)
    under[0].save(tmp_path / "saved.nc")
    same = plals_bayes.load(tmp_path / "saved.nc")
    assert same.probability("rmt", at=80, at_least=0.9) == under[0].probability("rmt", at=80, at_least=0.9)
    assert list(same.data.conditions) == ["volts", "site"]
    with pytest.raises(ValueError, match="none were given"):
        posts[0].probability("mttf", at_least=50)


def test_a_condition_that_explains_a_spread_is_named(tested):
    with pytest.warns(FitWarning, match='"volts" explains'):
        fit(LoadShareData.from_failure_times(tested[0], conditions=tested[1]))


def test_the_load_rule_is_found_on_both_clocks_and_tested():
    truth = LoadShareModel((5 / np.arange(4, 1, -1)) ** 2.0, [0.01], n_components=5)
    post = fit(truth.simulate(60, rng=1), load_rule="power")
    assert_allclose(post.model.gamma[..., -1], 2.5**post.model.load_exponent)
    lower, upper = post.summary(level=0.99).loc["load_exponent", ["lower", "upper"]]
    assert 1.2 < lower < 2 < upper < 2.8
    assert post.verdict.load_rule_pvalue > 0.01
    assert "load-rule-extrapolates" in [each.code for each in post.reliability().attrs["warnings"]]
    with pytest.warns(FitWarning, match="Free gammas do clearly better"):
        fit(LoadShareModel([8, 8, 8], [1]).simulate(80, rng=1), load_rule="power", clock="stage", priors={"spread": 0})
