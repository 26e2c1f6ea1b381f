"""The maximum and its intervals, against general-purpose tools on random problems."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats

import plals_mle
from plals_core import LoadShareData, LoadShareModel
from plals_core.data.dataset import spells_of
from plals_core.model.by_system import log_likelihoods
from plals_mle.kernels.solver import solve

pytestmark = pytest.mark.usefixtures("quiet")


def problem(seed):
    """Data whose hazards need not be in order, with J to 6 and N to 5, censored for odd seeds; and cuts for them."""
    rng = np.random.default_rng(seed)
    stages, pieces = (2, 2) if seed < 8 else (rng.integers(1, 7), rng.integers(1, 6))
    truth = LoadShareModel(
        rng.lognormal(0.3, 0.5, stages - 1),
        rng.lognormal(0, 0.5, pieces),
        np.sort(rng.uniform(0, 0.6, (stages, pieces - 1))),
    )
    ages = np.cumsum(truth.simulate(int(rng.integers(60, 150)), rng=rng).gaps, axis=1)
    ends = rng.uniform(0, 3 * ages[:, -1].mean(), (len(ages), 1)) if seed % 2 else np.inf
    data = LoadShareData.from_failure_times(np.minimum(ages, ends), ages > ends)
    levels = np.sort(rng.uniform(-0.05, 0.05, (stages, pieces - 1)) + np.arange(1, pieces) / pieces)
    return data, np.array([np.quantile(data.gaps[data.failed[:, j], j], levels[j]) for j in range(stages)])


def split_rows(data, cuts):
    """A row for each system, stage and piece: whether it failed, the design matrix, and the components' exposure."""
    stages, pieces = len(cuts), cuts.shape[1] + 1
    edges = np.column_stack([np.zeros(stages), cuts, np.full(stages, np.inf)])
    gaps = np.nan_to_num(data.gaps)[..., None]
    spent = np.clip(gaps, edges[:, :-1], edges[:, 1:]) - edges[:, :-1]
    _, stage, piece = rows = np.nonzero(spent)
    failed = ((gaps <= edges[:, 1:]) & data.failed[..., None])[rows]
    design = np.hstack([np.eye(stages)[stage][:, 1:], np.eye(pieces)[piece]])
    return failed.astype(float), design, spent[rows] * (stages - stage)


def optimiser_best(data, cuts, start, held=None):
    """The highest log-likelihood that SLSQP finds under the order, with ``held = (index, value)`` fixed."""
    failed, design, exposure = split_rows(data, cuts)
    n_loads, size = len(cuts) - 1, design.shape[1]
    constant = data.failed.sum(axis=0) @ np.log(len(cuts) - np.arange(len(cuts)))

    def loss(x):
        means = exposure * np.exp(design @ x)
        return (means.sum() - failed @ design @ x) / 100, design.T @ (means - failed) / 100

    rises = np.delete(np.eye(size) - np.eye(size, k=-1), n_loads, axis=0)
    constraints = [optimize.LinearConstraint(rises, 0)] if len(rises) else []
    if held:
        constraints.append(optimize.LinearConstraint(np.eye(size)[held[0]], *[np.log(held[1])] * 2))
    result = optimize.minimize(loss, start, jac=True, method="SLSQP", constraints=constraints, tol=1e-14)
    return constant - 100 * result.fun


@pytest.mark.parametrize("seed", range(40))
def test_unordered_fit_equals_a_poisson_glm(seed):
    data, cuts = problem(seed)
    table = plals_mle.fit(data, cuts=cuts, origin="zero", ordered=False).summary(method="observed")
    failed, design, exposure = split_rows(data, cuts)
    glm = sm.GLM(failed, design, sm.families.Poisson(), exposure=exposure).fit(tol=1e-12)
    assert_allclose(table["estimate"], np.exp(glm.params), rtol=1e-6)
    assert_allclose(table["se"], np.exp(glm.params) * glm.bse, rtol=1e-5)


@pytest.mark.parametrize("seed", range(40))
def test_no_optimiser_beats_the_ordered_fit(seed):
    data, cuts = problem(seed)
    fit = plals_mle.fit(data, cuts=cuts, origin="zero")
    assert (np.diff(fit.model.gamma, prepend=1) >= 0).all()
    assert (np.diff(fit.model.b) >= 0).all()
    assert fit.loglik == pytest.approx(log_likelihoods(fit.model, spells_of(data)).sum(), abs=1e-9)
    assert -1e-8 < fit.loglik - optimiser_best(data, cuts, np.zeros(len(cuts) + cuts.shape[1])) < 1e-6


@pytest.mark.parametrize("seed", range(4, 16))
def test_profile_limits_are_where_an_optimiser_finds_the_likelihood_has_fallen(seed):
    data, cuts = problem(seed)
    fit = plals_mle.fit(data, cuts=cuts, origin="zero")
    table = fit.summary(level=0.9)
    for index, (name, row) in enumerate(table.iterrows()):
        for limit in (row["lower"], row["upper"]):
            deviance = 2 * (fit.loglik - optimiser_best(data, cuts, np.log(table["estimate"]), (index, limit)))
            if name.startswith("gamma") and limit == 1:
                assert deviance < stats.chi2(1).ppf(0.9)
            else:
                assert deviance == pytest.approx(stats.chi2(1).ppf(0.9), abs=1e-5)


@pytest.mark.parametrize("ordered", [True, False])
def test_a_held_gamma_among_many_stages_matches_an_optimiser(ordered):
    rng = np.random.default_rng(0)
    events, time = rng.integers(1, 6, (40, 2)).astype(float), rng.uniform(1, 3, (40, 2)) / np.arange(1, 41)[:, None]

    def loss(steps):
        logs = np.append(0, np.cumsum(steps[2:]))[:, None] + np.cumsum(steps[:2])
        return (np.exp(np.minimum(logs, 30)) * time - events * logs).sum() / 100

    bounds = [(None, None)] + [(0 if ordered else None, None)] * 40
    held = {"type": "eq", "fun": lambda steps: steps[2:22].sum() - np.log(5)}
    best = optimize.minimize(loss, np.full(41, 0.05), method="SLSQP", bounds=bounds, constraints=held, tol=1e-12)
    assert solve(events, time, ordered, 19, 5.0)[0] == pytest.approx(-100 * best.fun, abs=1e-6)


def test_profile_curve_peaks_at_the_estimate(motor_fit):
    curve = motor_fit.profile("b_2")
    top = curve.loc[curve["loglik"].idxmax()]
    assert_allclose(top, [motor_fit.model.b[1], motor_fit.loglik])
    assert_allclose(2 * (motor_fit.loglik - curve["loglik"].iloc[[0, -1]]), stats.chi2(1).ppf(0.999), atol=1e-6)
    assert 2 * (motor_fit.loglik - motor_fit.profile("gamma_1", values=[1])["loglik"][0]) == pytest.approx(16.915368)


@pytest.mark.parametrize("end", [np.inf, 45.0])
def test_expected_information_meets_the_observed_in_a_large_sample(stopped, end):
    truth = LoadShareModel([2, 3], [0.01, 0.03, 0.1], [[10, 30], [5, 12], [10, 20]])
    data = stopped(np.cumsum(truth.simulate(40_000, rng=1).gaps, axis=1), end)
    fit = plals_mle.fit(data, cuts=truth.cuts, origin="zero")
    assert_allclose(fit.summary(method="expected")["se"], fit.summary(method="observed")["se"], rtol=0.01)


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("seed", range(10))
def test_the_solvers_likelihood_is_the_plain_one(seed, ordered, paper_model, quiet):
    data, cuts = problem(seed) if seed else (paper_model.simulate(50, rng=1), paper_model.cuts)  # the closed form
    fit = plals_mle.fit(data, cuts=cuts, origin="zero", ordered=ordered)
    assert fit._problem.maximum()[0] == pytest.approx(fit.loglik, rel=1e-12)
