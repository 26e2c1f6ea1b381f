"""Our own sampler: that it draws from the posterior, and how it behaves in a process."""

import signal
import subprocess
import sys
import threading
from functools import partial

import numpy as np
import pytest
from designs import design_of, drawn, model_at, with_data, with_given
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import plals_bayes
from plals_bayes import groups
from plals_bayes.checks.mixing import diagnostics
from plals_bayes.model import formulas, stand_ins
from plals_bayes.model.prior_draws import prior_draws
from plals_bayes.model.terms import FALLS
from plals_bayes.sampler.chain import Chain
from plals_core import ConvergenceWarning, LoadShareData, LoadShareModel, OptionWarning, compiled, reliability

pytestmark = pytest.mark.filterwarnings("ignore::plals_core.FitWarning", "ignore::plals_core.ConvergenceWarning")


@pytest.mark.parametrize(
    ("n_components", "clock", "ordered", "priors"),
    [
        (2, "stage", True, {}),
        (3, "stage", False, {}),
        (4, "stage", True, {"wear": 0.8, "cuts": 3, "own_shape": 1}),
        (2, "stage", True, {"mttf": (1, 3), "spread": 0.5}),
        (3, "age", True, {"spread": 0.5, "cuts": 1}),
        (3, "stage", True, {"common_cause": 0.7, "early": 0.7}),
        (2, "age", True, {"common_cause": 0.7, "early": 0.7, "spread": 0.5}),
    ],
)
@pytest.mark.slow
def test_simulation_based_calibration_gives_uniform_ranks(n_components, clock, ordered, priors):
    """The grid and the prior's scale come from one reference sample, so they are the same for every simulated one.

    Without the order many samples lie far off that grid, which a real fit's never does, and need longer chains. So does
    a later stage's own falling term, which trades off against its gamma: draws that are alike crowd the end ranks.
    """
    rng, size = np.random.default_rng(1), 12 if "spread" in priors else 25
    reference = LoadShareModel(np.arange(2, n_components + 1), [0.5]).simulate(size, rng=rng)
    design = design_of(reference, clock, priors, ordered=ordered)

    def figures(free):
        model, terms = model_at(design, free), formulas.terms(np, design.given, free)
        counts = [(terms[:, :, owners] != 0).sum(axis=(2, 3)) for owners in (slice(1), slice(1, None))]
        rates = model.stages().rates[..., [0, -1], [0, 12]]
        values = np.dstack(
            [
                model.gamma,
                rates,
                reliability.mttf(model),
                free["pace_z"][..., 0],
                *counts,
                model.spread + 0 * rates[..., 0],
                model.common_cause + 0 * rates[..., 0],
                terms[..., FALLS].sum(axis=(2, 3)),
            ]
        )[0]
        return model, np.log(np.abs(values) + 1e-300) + 1e-9 * rng.random(values.shape)  # ties fall at random

    apart = 60 if design.may_differ else 20
    if not ordered or "own_shape" in priors or ("early" in priors and n_components > 2):
        apart = 100
    (truths, values), ranks = figures(prior_draws(design, 300, rng)), []
    for index, value in enumerate(values):
        counted = with_data(design, truths[0, index].simulate(size, rng=rng))
        ranks.append((figures(drawn(counted, rng, 19, apart))[1] < value).sum(axis=0))
    pvalues = [stats.chisquare(np.bincount(column // 2, minlength=10)).pvalue for column in np.transpose(ranks)]
    print("p-values:", np.round(pvalues, 3))
    assert min(pvalues) > 0.01 / len(pvalues)


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.slow
def test_without_data_each_term_is_on_as_often_as_its_prior_says(ordered):
    """Far sharper than calibration for a slip in a move's ratio, since every move is accepted often."""
    reference = LoadShareModel([2, 3], [0.5]).simulate(25, rng=0)
    design = design_of(reference, ordered=ordered, priors={"wear": 0.8, "early": 0.7, "cuts": 2, "own_shape": 1})
    faint = with_given(design, events=1e-40 * design.given.events, exposure=1e-150 * design.given.exposure)
    free = drawn(faint, np.random.default_rng(1), 20_000, 10)
    prior = prior_draws(design, 100_000, np.random.default_rng(2))

    def summaries(point):
        terms = np.abs(formulas.terms(np, design.given, point))[0]
        parts = [
            each[..., kind].sum(axis=-1)
            for each in (terms > 0, terms)
            for kind in (slice(1), slice(1, 3), slice(3, 4), slice(4, 5), slice(5, None))
        ]
        return np.hstack([*parts, point["load_z"][0], point["load_z"][0] ** 2, point["pace_z"][0] ** 2])

    ours, theirs = summaries(free), summaries(prior)
    error = np.sqrt(ours.reshape(40, 500, -1).mean(axis=1).var(axis=0) / 39 + theirs.var(axis=0) / len(theirs))
    assert (np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) < 4.5 * error).all()


def simulated(shapes, n, end=np.inf):
    ages = np.cumsum(np.random.default_rng(n).standard_exponential((n, 2)) ** np.divide(1, shapes) * [1, 0.4], axis=1)
    return LoadShareData.from_failure_times(np.minimum(ages, end), ages > end)


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize(
    "data",
    [None, simulated([1, 1], 30), simulated([3, 3], 60, end=1.3), simulated([1, 3], 40), simulated([0.7, 1.5], 25)],
    ids=["motors", "exponential", "censored wear", "own shapes", "falling"],
)
@pytest.mark.slow
def test_the_two_samplers_agree_within_monte_carlo_error(data, ordered, motors):
    import arviz_stats as azs

    data = data or motors
    options = {"times": np.quantile(np.nansum(data.gaps, axis=1), [0.1, 0.5]), "ordered": ordered, "max_draws": 3000}
    options |= {"clock": "age" if data.n_suspensions else "stage", "priors": {"spread": 0, "common_cause": 0}}
    found = []
    for sampler in ("auto", "nuts"):
        post = plals_bayes.fit(data, sampler=sampler, **options, rng=1, progress=False)
        draws = np.log(post.idata["posterior"].to_dataset()[["gamma", "mttf", "rmt"]])
        draws = draws.merge(((draws - draws.mean(("chain", "draw"))) ** 2).rename({name: f"{name}2" for name in draws}))
        parts = draws.mean(("chain", "draw")), azs.mcse(draws)
        found.append([np.hstack([part[name].to_numpy() for name in draws]) for part in parts])
    (ours, our_error), (theirs, their_error) = found
    assert (np.abs(ours - theirs) < 4.5 * np.hypot(our_error, their_error)).all()


def short(data, **options):
    return plals_bayes.fit(data, **{"draws": 50, "max_draws": 50, "rng": 1, "progress": False} | options)


def test_a_seed_gives_the_same_draws_on_any_cores(motors, monkeypatch):
    draws = []
    for threads in (1, 3):
        monkeypatch.setattr(compiled, "n_threads", lambda threads=threads: threads)
        draws.append(short(motors).model.b)
    assert_array_equal(*draws)


def test_equal_generators_give_equal_draws_whatever_their_kind(motors):
    one = np.random.Generator(np.random.Philox(key=1))
    other = np.random.Generator(np.random.Philox(5))
    other.bit_generator.state = one.bit_generator.state
    assert_array_equal(short(motors, rng=one).model.b, short(motors, rng=other).model.b)


def test_a_longer_run_keeps_as_many_draws_as_were_asked_for(motors):
    with pytest.warns(ConvergenceWarning, match="only 80 draws were kept"):
        post = short(motors, draws=20, max_draws=None)
    assert post.verdict.steps > 20 * 10
    assert post.verdict.converged
    assert post.model.shape == post.idata["sample_stats"]["lp"].shape == (4, 20)


@pytest.mark.slow
def test_the_default_fit_never_imports_pymc():
    code = "import sys, plals_bayes, plals_core; plals_bayes.fit(plals_core.datasets.two_motors(), draws=10, tune=10)"
    code += "; assert not {'pymc', 'pytensor', 'nutpie'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)


def test_ctrl_c_stops_the_chains_and_gives_no_partial_result(motors, monkeypatch, request):
    blocks, advance = [], Chain.advance

    def interrupted(chain, *lengths):
        blocks.append(None)
        if len(blocks) == 5:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return advance(chain, *lengths)

    monkeypatch.setattr(Chain, "advance", interrupted)
    before = set(threading.enumerate())
    request.addfinalizer(
        partial(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.default_int_handler))
    )
    with pytest.raises(KeyboardInterrupt):
        plals_bayes.fit(motors, tune=100_000, rng=1, progress=False)
    for thread in set(threading.enumerate()) - before:
        thread.join()
    assert len(blocks) < 20  # of over 100
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning", "ignore:Estimated shape")
def test_idata_keeps_its_names_and_arviz_works_on_it(motors, motors_posterior):
    import arviz_plots as azp
    import arviz_stats as azs
    from matplotlib import pyplot

    with pytest.warns(OptionWarning, match="target_accept was ignored: it is for NUTS"):
        post = plals_bayes.fit(motors, target_accept=0.99, rng=1, progress=False)
    tree = post.idata
    for name, group in motors_posterior.idata.children.items():
        assert name == "sample_stats" or set(group.data_vars) <= set(tree[name].data_vars)
    assert set(tree["sample_stats"].data_vars) >= {"lp", "acceptance_rate", "energy", "diverging"}
    assert "Divergences do not apply" in str(post.verdict)
    assert "no divergences" not in str(post.verdict)
    for plot in (azp.plot_trace, azp.plot_rank):
        plot(tree, var_names=["gamma"])
    pyplot.close("all")
    released = plals_bayes.fit(motors, clock="stage", priors={"spread": 0}, rng=1, progress=False).idata
    table = azs.compare({"now": tree, "again": released, "released": motors_posterior.idata})["elpd_diff"]
    assert abs(table["again"] - table["released"]) < 1
    assert azs.psense_summary(tree, var_names=["mttf"])["likelihood"].iloc[0] > 0


@pytest.mark.parametrize("shape", [(4, 1000), (2, 51), (1, 200)])
def test_diagnostics_are_arvizs(shape):
    from arviz_stats.base import array_stats

    noise = np.random.default_rng(0).standard_normal((*shape, 3))
    draws = np.dstack(
        [
            noise[..., 0],
            np.cumsum(noise[..., 1], axis=1),
            np.maximum(noise[..., 2] + 0.1 * np.arange(shape[0])[:, None], 0),
        ]
    )
    r_hat, bulk, tail = diagnostics(draws)
    if shape[0] > 1:  # ArviZ does not judge a lone chain
        assert_allclose(r_hat, array_stats.rhat(draws, 0, 1), rtol=1e-9)
    assert_allclose(bulk, array_stats.ess(draws, 0, 1, method="bulk"), rtol=0.02)
    assert_allclose(tail, array_stats.ess(draws, 0, 1, method="tail", prob=(0.05, 0.95)), rtol=0.02)


@pytest.mark.slow
def test_systems_in_groups_give_the_posterior_of_systems_one_by_one(monkeypatch):
    ages = np.cumsum(LoadShareModel([3], [1, 4], [0.5], clock="age", spread=0.6).simulate(300, rng=1).gaps, axis=1)
    ends, found = np.random.default_rng(1).uniform(0, 0.6, (300, 1)), []
    data = LoadShareData.from_failure_times(np.minimum(ages, ends), ages > ends)
    for most in (1000, 40):
        monkeypatch.setattr(stand_ins, "_MOST_UNFAILED", most)
        design = design_of(data, "age", {"spread": 1, "cuts": 0})
        assert (design.followed.n_groups > 0) == (most == 40)
        draws = groups.parameters(design, drawn(design, np.random.default_rng(2), 2000, 10))
        values = np.c_[draws["spread"][0], np.log(draws["gamma"][0]), np.log(draws["b"][0, :, [2, 15]])]
        found.append((values.mean(axis=0), values.reshape(20, 100, -1).mean(axis=1).var(axis=0) / 19))
    assert (np.abs(found[0][0] - found[1][0]) < 4.5 * np.sqrt(found[0][1] + found[1][1])).all()
