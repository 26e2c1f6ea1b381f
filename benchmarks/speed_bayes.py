"""Sampling on the tables, against one term for each observation."""

import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from harness import Row, extra_data, peak_bytes, timed

import plals_bayes
from plals_bayes.checks.mixing import Mixing, diagnostics
from plals_bayes.model.design import design_for
from plals_bayes.model.options import Options
from plals_core import LoadShareData, LoadShareModel, PlalsWarning, datasets, read, reliability

TRUTH = LoadShareModel([5.0], [0.01, 0.1], [[34.7], [13.9]])


def fit(data: LoadShareData) -> plals_bayes.Posterior:
    with warnings.catch_warnings(action="ignore", category=PlalsWarning):
        return plals_bayes.fit(data, cuts=TRUTH.cuts, rng=1, progress=False)


def per_observation(data: LoadShareData) -> object:
    """The same priors on gamma and the rise, with each gap's pieces and exposures worked out beforehand.

    The terms are written by hand, which is about ten times faster than the usual Poisson term for each gap and piece.
    """
    import nutpie
    import pymc as pm
    import pytensor.tensor as pt

    given = design_for(Options.checked(data, TRUTH.cuts), "stage").given._asdict()
    late = data.gaps > TRUTH.cuts.T
    exposure = np.stack([np.minimum(data.gaps, TRUTH.cuts.T), np.maximum(data.gaps - TRUTH.cuts.T, 0)], axis=-1)
    with pm.Model() as model:
        load, rise = (
            pt.softplus(pm.Normal(name, given[f"{name}_centre"][0], given[f"{name}_sd"][0]))
            for name in ("load", "rise")
        )
        log_b = pm.Normal("level", 0, 2.5) + rise * given["basis"][0, 0]
        b, gamma = pm.Deterministic("b", pt.exp(log_b) / given["time_scale"]), pm.Deterministic("gamma", pt.exp(load))
        for stage, rates in enumerate((2 * b, gamma * b)):
            times, is_late = np.ascontiguousarray(exposure[:, stage].T), late[:, stage].copy()
            log_hazard = pt.switch(is_late, pt.log(rates[1]), pt.log(rates[0]))
            pm.Potential(f"stage {stage}", log_hazard - rates[0] * times[0] - rates[1] * times[1])
    return nutpie.compile_pymc_model(model)


def effective_draws() -> Row:
    import nutpie

    data = TRUTH.simulate(10_000, rng=1)
    seconds, post = timed(lambda: fit(data), 5)
    compiled, options = per_observation(data), {"draws": 1000, "tune": 500, "chains": 4, "target_accept": 0.9}
    theirs, trace = timed(lambda: nutpie.sample(compiled, seed=1, progress_bar=False, **options), 2)
    ours = np.dstack([post.model.gamma, post.model.b])
    other = np.dstack([trace["posterior"]["gamma"], trace["posterior"]["b"]])
    assert np.allclose(np.median(ours, axis=(0, 1)), np.median(other, axis=(0, 1)), rtol=0.003)
    ours_size, their_size = (diagnostics(draws)[1].min() / 1000 for draws in (ours, other))
    return Row(
        "1,000 effective draws, given cuts, n = 10,000",
        "PyMC on nutpie, with a hand-tuned term for each observation",
        seconds / ours_size,
        theirs / their_size,
        peak_bytes(lambda: fit(data)),
        note="ours includes the verdict and the prior draws",
    )


def by_hand(data: LoadShareData) -> plals_bayes.Posterior:
    """What a user would write, with the draws and the sampler of `fit`."""
    import pymc as pm

    with warnings.catch_warnings(action="ignore"), pm.Model():
        gamma, b = pm.LogNormal("gamma", 1, 1), pm.LogNormal("b", -3, 2, shape=2)
        plals_bayes.Lives("life", data, gamma=gamma, b=b, cuts=TRUTH.cuts)
        options = {"tune": 500, "chains": 4, "target_accept": 0.9, "nuts_sampler": "nutpie"}
        return plals_bayes.from_pymc(pm.sample(**options, random_seed=1, progressbar=False))


def own_model() -> Row:
    """Each is run in a new process, since `fit` keeps its compiled model and ``pm.sample`` does not."""

    def in_a_process(name: str) -> float:
        code = f"import speed_bayes as s; print(s.{name}(s.TRUTH.simulate(10_000, rng=1)).model.gamma.mean())"
        done = subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parent, capture_output=True, check=True)
        return float(done.stdout)

    (ours, gamma), (theirs, their_gamma) = (timed(partial(in_a_process, name)) for name in ("by_hand", "fit"))
    assert abs(gamma / their_gamma - 1) < 0.003
    work = "a model on `Lives`, sampled by nutpie and given to `from_pymc`, n = 10,000"
    return Row(work, "`fit(cuts=...)`", ours, theirs, None, note="each in a new process, with imports and compiling")


def sampling_a_million() -> Row:
    small, large = (TRUTH.simulate(n, rng=1) for n in (1000, 1_000_000))
    (theirs, _), (seconds, post) = timed(lambda: fit(small)), timed(lambda: fit(large))
    assert abs(np.median(post.model.gamma) - 5) < 0.03
    work = "posterior on given cuts, n = 1,000,000"
    return Row(work, "ours at n = 1,000", seconds, theirs, peak_bytes(lambda: fit(large)), note="the whole fit")


def _against_nuts(name: str, data: LoadShareData) -> Row:
    """Whole fits at the default settings, once each sampler has been compiled, of the model that both can sample."""
    found = []
    for sampler in ("auto", "nuts"):
        work = partial(
            plals_bayes.fit, data, clock="stage", priors={"spread": 0}, sampler=sampler, rng=1, progress=False
        )
        with warnings.catch_warnings(action="ignore", category=PlalsWarning):
            work(draws=10, max_draws=10, tune=10)
            seconds, post = timed(work, 3 if sampler == "auto" else 1)
        draws = post.idata["posterior"].to_dataset()[["gamma", "mttf", "rmt"]]
        found.append((seconds / (Mixing.of(draws).ess / 1000), draws["mttf"]))
    (ours, mttf), (theirs, their_mttf) = found
    assert abs(mttf.mean() - their_mttf.mean()) < 0.25 * mttf.std()
    work = f"1,000 effective draws on the stage clock with no spread, {name}"
    return Row(work, '`sampler="nuts"`', ours, theirs, None, note="for the worst of γ, MTTF and RMT")


def draws_motors() -> Row:
    return _against_nuts("the motors", datasets.two_motors())


def draws_kim_kvam() -> Row:
    return _against_nuts("Kim and Kvam's data", read(extra_data("kim_kvam_gaps.csv"), gaps=True))


def draws_thousand() -> Row:
    gaps = np.random.default_rng(1).weibull(1.5, (1000, 2)) * [1, 0.5]
    return _against_nuts("n = 1,000", LoadShareData.from_gaps(gaps))


def maintenance() -> Row:
    theirs, post = timed(lambda: plals_bayes.fit(datasets.two_motors(), rng=1, progress=False))
    seconds, table = timed(lambda: post.maintenance(1, 10, lead_time=14))
    exact = reliability.cost_rate(post.model, 1, 10, after_failures=1, lead_time=14).mean()
    assert abs(table["cost_rate"][2] / exact - 1) < 1e-3
    return Row("the comparison of renewal policies for the motors", "the default fit itself", seconds, theirs, None)


ROWS = [maintenance, draws_motors, draws_kim_kvam, draws_thousand, effective_draws, own_model, sampling_a_million]
