"""Our sampler's density is that of the PyMC model, which is the definition."""

import numba
import numpy as np
import pytest
from designs import design_of, model_at
from numpy.testing import assert_allclose
from scipy import special

from plals_bayes.kernels import density, shocks, speeds
from plals_bayes.model import formulas, pymc_model, terms
from plals_bayes.model.prior_draws import prior_draws
from plals_bayes.sampler.chain import Chain, as_variables
from plals_core import LoadShareData, LoadShareModel
from plals_core.data.endings import ties_apart
from plals_core.model import by_system

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning", "ignore:PyTensor could")

AGES = np.array([[3.0, 4.1, 7.0], [1.2, 4.4, 7.6], [2.5, 4.6, 8.0], [8.0, 8.0, 8.0], [2.2, 4.9, 6.1]])
LATE = {"entry": [2.0, 1.1, 0.0, 5.0, 0.0]}
# The first system's second failure, and the third's, were found at inspections.
FOUND = {"last_working": np.where(np.isin(AGES, [4.1, 4.6]), 3.5, np.nan)}
STRESS = {"effects": {"stress": "power"}}
SPREAD = {"priors": {"spread": 0.9}}


def few(**more):
    return LoadShareData.from_failure_times(AGES, AGES == 8, conditions={"stress": [2, 3, 1, 1, 2]}, **more)


def censored(n_components):
    truth = LoadShareModel(np.arange(2, n_components + 1), [0.5, 1.0], [[0.3]] * n_components)
    ages = np.cumsum(truth.simulate(40, rng=n_components).gaps, axis=1)
    return LoadShareData.from_failure_times(np.minimum(ages, 1.2), ages > 1.2)


def evaluator(model, output):
    (output,) = model.replace_rvs_by_values([output])
    return model.compile_fn(output, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore")


def points(design, count):
    """Prior draws, pushed so that many terms are not zero and the rest is mild."""
    free = prior_draws(design, count, np.random.default_rng(0))
    factors = {"term_z": 1.4, "effect_z": 0.1}
    return [{name: value[0, k] * factors.get(name, 0.5) for name, value in free.items()} for k in range(count)]


@numba.njit
def kernels_prior(target, point, fleet):
    hazard = density.terms_prior(target, point) + density.loads_prior(target, point)
    others = speeds.spread_prior(fleet, point.common.spread) + shocks.rate_prior(
        fleet.shocks.common, fleet.shocks.common.rate
    )
    return hazard + density.level_prior(target, point, target.life) + others


def change_of_variables(design, point):
    """From the density of the terms, the steps of log gamma and the spread to that of the variables behind them."""
    given, sizes = design.given, formulas.terms(np, design.given, point)
    spread = np.asarray(formulas.spread(np, given, point))
    zero = terms.chance_of_zero(design.chances, design.options.ordered)
    bell = given.log_height - point["term_z"] ** 2 / 2
    total = np.where(sizes == 0, bell, np.log(formulas.units(given, spread) * zero)).sum()
    if design.options.ordered and "load_z" in point:
        total += special.log_expit(given.load_centre + given.load_sd * point["load_z"]).sum()
    for name, value_of, chance in (
        ("spread_z", formulas.spread, given.spread_chance),
        ("shock_z", formulas.shock_rate, given.shock_chance),
    ):
        if value_of(np, given, point):
            nudged = value_of(np, given, {name: point[name] + np.array([-1e-5, 1e-5])})
            total += np.log(np.diff(nudged)[0] / 2e-5 * (1 - chance))
        elif name in point:
            total += formulas.normal_logp(point[name])
    return total + sum(formulas.normal_logp(point[name]).sum() for name in ("pace_z", "effect_z") if name in point)


@pytest.mark.parametrize(
    ("n_components", "options"),
    [
        (1, {}),
        (3, {"ordered": False, "priors": {"spread": 0.5, "common_cause": 0.5}}),
        (4, {"clock": "age", "load_rule": "power"}),
        # A prior on the MTTF has a sampler of its own to compile.
        pytest.param(2, {"priors": {"mttf": (1, 3), "spread": 0.5}}, marks=pytest.mark.slow),
        pytest.param(2, {"clock": "age", "priors": {"mttf": (1, 3)}}, marks=pytest.mark.slow),
    ],
)
def test_the_prior_is_the_models_apart_from_a_constant(n_components, options):
    design = design_of(censored(n_components), **options)
    model = pymc_model.build(design)
    theirs, differences = evaluator(model, model.varlogp), []
    for point in points(design, 12):
        chain = Chain(design, point, np.random.default_rng(0))
        ours = kernels_prior(chain.target, chain.points[0], chain.fleet) + change_of_variables(design, point)
        differences.append(ours - theirs(point))
    assert np.ptp(differences) < 1e-6


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (censored(1), {}),
        (censored(3), {"ordered": False}),
        (censored(4), {"clock": "age", "load_rule": "power"}),
        (few(entry=[2.5, 4.0, 6.0, 5.0, 0.0]), {"clock": "age"}),
        (few(entry=[2.5, 4.0, 6.0, 5.0, 0.0], counts=[1, 2, 1, 3, 1]), STRESS),
    ],
)
def test_move_by_move_the_likelihood_stays_the_models(data, options):
    design = design_of(data, **options)
    model, rng = pymc_model.build(design), np.random.default_rng(1)
    theirs = evaluator(model, model["likelihood"])
    draws = Chain(design, points(design, 1)[0], rng).advance(6, 5, 40)
    free = as_variables(design, draws, rng)
    expected = [theirs({name: value[k] for name, value in free.items()}) for k in range(6)]
    assert_allclose(draws.log_likelihood + design.given.log_constant, expected, rtol=1e-9)
    assert np.ptp(expected) > 0.1


def likelihood_of(chain):
    """With its present speeds and hidden ages."""
    chain.fleet.common["counted"] = False
    return chain.advance(1, 1, 0).log_likelihood[0] + chain.design.given.log_constant


def summed_over_what_is_drawn(chain):
    """Systems are independent, so each one's speed and hidden age can be summed out while the others' stay."""
    fleet, spread = chain.fleet, float(chain.points[0].common["spread"])
    fleet.chances[:] = 0
    nodes = by_system.NODES if spread else np.zeros(1)
    total = base = likelihood_of(chain)
    for system in fleet.systems:
        kept, logs, own = fleet.spells.copy(), [], np.arange(system["first"], system["next"])
        hidden = own[np.diff(fleet.spans[own])[:, 0] > 0] if len(fleet.spans) else []
        low, high = fleet.spans[hidden[0]] if len(hidden) else (0, 1)
        ages = low + (high - low) * (np.arange(150) + 0.5) / 150 if len(hidden) else [None]
        for z in nodes:
            system["own"] = spread * z
            for age in ages:
                if age is not None:
                    fleet.spells["stop"][hidden[0]] = fleet.spells["begin"][hidden[0] + 1] = age
                logs.append(likelihood_of(chain) - base)
        system["own"], fleet.spells[:] = 0.0, kept
        width = (high - low) * chain.design.given.time_scale / len(ages) if len(hidden) else 1.0
        total += special.logsumexp(logs) + np.log(width) - special.logsumexp(-(nodes**2) / 2)
    return total


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "options", "tolerance"),
    [
        (few(), SPREAD, 1e-8),
        (few(), SPREAD | STRESS | {"clock": "age"}, 1e-8),
        # The sampler takes the chance of lasting until entry on fewer nodes.
        (few(**LATE), SPREAD | STRESS, 2e-3),
        # And here the test's own sum over a hidden age is rough where the hazard jumps.
        (few(**FOUND), {"clock": "age"}, 5e-3),
        (few(**FOUND, **LATE), SPREAD | STRESS | {"clock": "age"}, 5e-3),
    ],
    ids=["speeds", "speeds and effects", "late entry", "inspections", "all at once"],
)
def test_summed_over_speeds_and_hidden_ages_the_likelihood_is_the_models(data, options, tolerance, monkeypatch):
    monkeypatch.setattr(by_system, "_STRIDES", ((np.inf, 1),))  # the model's own nodes
    design = design_of(data, **options)
    assert design.followed.n_groups == 0
    model = pymc_model.build(design)
    theirs = evaluator(model, model["likelihood"])
    for point in sorted(points(design, 5), key=theirs)[-2:]:  # at an absurd point, a few nodes are too few
        chain = Chain(design, point, np.random.default_rng(0))
        assert (chain.points[0].common["spread"] > 0) == design.may_differ
        assert summed_over_what_is_drawn(chain) == pytest.approx(theirs(point), abs=tolerance)
        draws = model_at(design, {name: np.asarray(value)[None, None] for name, value in point.items()})
        in_numpy = by_system.log_likelihoods(draws, by_system.with_covariates(draws, data)).sum()
        # The model scales its nodes' weights up to 1, and NumPy leaves out the one speed in 100,000 beyond them.
        assert in_numpy == pytest.approx(theirs(point), abs=1e-5 * data.n_systems if design.may_differ else 1e-8)


# Three failures at once, two, one, and two that were found at the same inspection.
STRUCK = np.array([[3.0, 3.0, 3.0], [1.0, 4.0, 4.0], [2.0, 5.0, 7.0], [8.0, 8.0, 8.0], [2.0, 6.0, 6.0]])
SHOCKS = {"priors": {"common_cause": 0.99}}


def struck(**more):
    return LoadShareData.from_failure_times(STRUCK, STRUCK == 8, conditions={"stress": [2, 3, 1, 1, 2]}, **more)


def summed_over_the_causes(chain, seed):
    """The likelihood at the causes that the chain has drawn, over their chance."""
    chain.rng = np.random.default_rng(seed)
    chain.settle(1)
    endings, rate = chain.fleet.shocks.endings, chain.fleet.shocks.common["rate"]
    chain.fleet.chances[:] = 0
    odds = rate * endings["odds"]
    chances = special.xlogy(endings["n_struck"], odds) - endings["count"] * np.log1p(odds)
    return likelihood_of(chain) - chances.sum(), tuple(endings["n_struck"])


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (struck(), SHOCKS),
        (struck(counts=[3, 1, 40, 2, 1]), SHOCKS | {"clock": "age"}),
        (struck(entry=[2.0, 0.5, 0.0, 5.0, 0.0]), SHOCKS | STRESS),
    ],
    ids=["tables", "counts", "effects and late entry"],
)
def test_whichever_endings_are_struck_the_likelihood_is_the_models(data, options):
    design = design_of(data, **options)
    model = pymc_model.build(design)
    theirs, point = evaluator(model, model["likelihood"]), points(design, 1)[0] | {"shock_z": np.array(1.0)}
    ours, causes = zip(
        *(summed_over_the_causes(Chain(design, point, np.random.default_rng(0)), seed) for seed in range(8)),
        strict=True,
    )
    assert len(set(causes)) > 1
    assert_allclose(ours, theirs(point), atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("inspected", [False, True])
def test_with_a_common_cause_the_models_likelihood_is_numpys(inspected, monkeypatch):
    monkeypatch.setattr(by_system, "_STRIDES", ((np.inf, 1),))
    data = struck(last_working=np.where(STRUCK == 6, 4.5, np.nan) if inspected else None)
    design = design_of(data, "age", {"spread": 0.9, "common_cause": 0.99}, **STRESS)
    model = pymc_model.build(design)
    for point in points(design, 2):
        draws = model_at(design, {name: np.asarray(value)[None, None] for name, value in point.items()})
        spells = ties_apart(by_system.with_covariates(draws, data))
        assert draws.common_cause > 0
        expected = evaluator(model, model["likelihood"])(point)
        assert by_system.log_likelihoods(draws, spells).sum() == pytest.approx(expected, abs=1e-4)
