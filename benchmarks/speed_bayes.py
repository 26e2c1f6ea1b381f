"""Sampling on the tables, against one term for each observation."""

import warnings

import numpy as np
from harness import Row, peak_bytes, timed

import plals_bayes
from plals_bayes.design import prepare
from plals_bayes.verdict import diagnostics
from plals_core import LoadShareData, LoadShareModel, PlalsWarning

TRUTH = LoadShareModel([5.0], [0.01, 0.1], [[34.7], [13.9]])


def fit(data: LoadShareData) -> plals_bayes.Posterior:
    with warnings.catch_warnings(action="ignore", category=PlalsWarning):
        return plals_bayes.fit(data, cuts=TRUTH.cuts, rng=1, progress=False)


def per_observation(data: LoadShareData) -> object:
    """The same priors, with each gap's piece and exposures worked out beforehand."""
    import nutpie
    import pymc as pm
    import pytensor.tensor as pt

    given = prepare(data, TRUTH.cuts, None, "zero", True, None).arrays
    late = data.gaps > TRUTH.cuts.T
    after = np.where(late, data.gaps - TRUTH.cuts.T, 0)
    with pm.Model() as model:
        load, rise = (
            pt.softplus(pm.Normal(x, given[f"{x}_centre"][0], given[f"{x}_spread"][0])) for x in ("load", "rise")
        )
        b = pm.Deterministic(
            "b", pt.exp(pm.Normal("level", 0, 2.5) + rise * given["basis"][0, 0]) / given["time_scale"]
        )
        gamma = pm.Deterministic("gamma", pt.exp(load))
        for stage, factor in enumerate((2, gamma)):
            log_hazard = pt.switch(late[:, stage], pt.log(factor * b[1]), pt.log(factor * b[0]))
            used = factor * (b[0] * (data.gaps - after)[:, stage] + b[1] * after[:, stage])
            pm.Potential(f"stage {stage}", log_hazard - used)
    return nutpie.compile_pymc_model(model)


def effective_draws() -> Row:
    import nutpie

    data = TRUTH.simulate(10_000, rng=1)
    seconds, post = timed(lambda: fit(data))
    compiled, options = per_observation(data), {"draws": 1000, "tune": 500, "chains": 4, "target_accept": 0.9}
    theirs, trace = timed(lambda: nutpie.sample(compiled, seed=1, progress_bar=False, **options), 2)
    ours = np.dstack([post.model.gamma, post.model.b])
    other = np.dstack([trace["posterior"]["gamma"], trace["posterior"]["b"]])
    assert np.allclose(np.median(ours, axis=(0, 1)), np.median(other, axis=(0, 1)), rtol=0.003)
    ours_size, their_size = (diagnostics(draws)[1].min() / 1000 for draws in (ours, other))
    return Row(
        "1,000 effective draws, given cuts, n = 10,000",
        "a PyMC model with a term for each observation, on nutpie",
        seconds / ours_size,
        theirs / their_size,
        peak_bytes(lambda: fit(data)),
        faster=50,
        note="ours is the whole fit with its checks; neither includes compiling",
    )


def sampling_a_million() -> Row:
    small, large = (TRUTH.simulate(n, rng=1) for n in (1000, 1_000_000))
    (theirs, _), (seconds, post) = timed(lambda: fit(small)), timed(lambda: fit(large))
    assert abs(np.median(post.model.gamma) - 5) < 0.03
    work = "posterior on given cuts, n = 1,000,000"
    return Row(
        work, "ours at n = 1,000", seconds, theirs, peak_bytes(lambda: fit(large)), at_most=2, note="the whole fit"
    )


ROWS = [effective_draws, sampling_a_million]
