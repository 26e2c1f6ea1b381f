"""The maximum-likelihood rows of the speed table."""

import math
import os
import time
import warnings
from itertools import product

import numpy as np
import pandas as pd
from harness import Row, peak_bytes, timed
from scipy.optimize import minimize

import plals_mle
from plals_core import LoadShareData, LoadShareModel, PlalsWarning, datasets

WORKING = np.array([2.0, 1.0])


def paper_model(b_1: float, b_2: float) -> LoadShareModel:
    return LoadShareModel([5.0], [b_1, b_2], [[math.log(2) / (2 * b_1)], [math.log(2) / (5 * b_1)]])


def scipy_fit(gaps: np.ndarray) -> np.ndarray:
    """The paper's algorithm for complete two-component data: gamma, b_1 and b_2.

    For each candidate cut it tabulates once, and maximises the profile likelihood in gamma from the last answer.
    """
    n, origin = len(gaps), gaps.min(axis=0)
    cuts, upper = np.quantile(gaps, [0.25, 0.75], axis=0)
    best, found, start = -np.inf, np.empty(3), [1.0]
    for _ in range(np.count_nonzero((gaps[:, 0] >= cuts[0]) & (gaps[:, 0] <= upper[0]))):
        early = np.count_nonzero(gaps <= cuts)
        events = np.array([early, 2 * n - early])
        spent = [(np.minimum(gaps, cuts) - origin).sum(axis=0), np.maximum(gaps - cuts, 0).sum(axis=0)]
        exposure = WORKING * np.array(spent)  # (piece, stage)
        result = minimize(_profile, start, (events, exposure, n), method="L-BFGS-B", jac=True, bounds=[(0, None)])
        start, gamma = result.x, math.exp(result.x[0])
        b, loglik = events / (exposure @ [1, gamma]), -result.fun
        if b[0] > b[1]:  # on the boundary the two pieces share one rate
            totals = exposure.sum(axis=0)
            gamma = max(totals[0] / totals[1], 1.0)
            b = np.full(2, 2 * n / (totals @ [1, gamma]))
            loglik = 2 * n * math.log(b[0]) + n * math.log(gamma)
        if loglik > best + 1e-9:
            best, found = loglik, np.array([gamma, *b])
        cuts = np.where(gaps > cuts, gaps, np.inf).min(axis=0)
    return found


def _profile(x: np.ndarray, events: np.ndarray, exposure: np.ndarray, n: int) -> tuple[float, np.ndarray]:
    gamma = math.exp(x[0])
    b = events / (exposure[:, 0] + gamma * exposure[:, 1])
    return -(events @ np.log(b) + n * x[0]), np.array([gamma * (b @ exposure[:, 1]) - n])


def scipy_bootstrap(model: LoadShareModel, n: int, replicates: int) -> tuple[float, np.ndarray]:
    """The loop's seconds for one replicate, and its estimates. Each must equal our fit to the same sample."""
    stages, rng = model.stages(), np.random.default_rng(1)
    start = time.perf_counter()
    samples = [stages.sample(n, rng).T for _ in range(replicates)]
    theirs = np.array([scipy_fit(gaps) for gaps in samples])
    seconds = (time.perf_counter() - start) / replicates
    with warnings.catch_warnings(action="ignore", category=PlalsWarning):
        ours = [plals_mle.fit(LoadShareData.from_gaps(gaps)).model for gaps in samples]
    np.testing.assert_allclose([[*fit.gamma, *fit.b] for fit in ours], theirs, rtol=1e-3)
    return seconds, theirs


def given_cuts() -> Row:
    """Against whichever of statsmodels and lifelines is faster. Neither's time includes reshaping the data for it."""
    import statsmodels.api as sm
    from lifelines import PiecewiseExponentialRegressionFitter

    cuts = np.array([[15.0, 30.0], [15.0, 30.0]])
    data = LoadShareModel([3.0], [0.01, 0.02, 0.05], cuts).simulate(100_000, rng=1)

    def work() -> plals_mle.Fit:
        return plals_mle.fit(data, cuts=cuts, origin="zero")

    ours, fit = timed(work, repeat=10)
    gaps, edges = data.gaps[..., None], np.array([0, *cuts[0], np.inf])
    spent = np.clip(gaps, edges[:-1], edges[1:]) - edges[:-1]  # (system, stage, piece)
    _, stage, piece = rows = np.nonzero(spent)
    design = np.column_stack([stage, np.eye(3)[piece]])
    failed, exposure = (gaps <= edges[1:])[rows].astype(float), spent[rows] * WORKING[stage]
    glm, result = timed(lambda: sm.GLM(failed, design, sm.families.Poisson(), exposure=exposure).fit(), repeat=2)
    np.testing.assert_allclose([*fit.model.gamma, *fit.model.b], np.exp(result.params), rtol=1e-6)

    frame = pd.DataFrame({"gap": data.gaps.ravel(), "stage": np.tile([0.0, 1.0], data.n_systems)}).head(20_000)
    columns = {f"lambda_{k}_": "1 + stage" for k in range(3)}
    fitter = PiecewiseExponentialRegressionFitter(cuts[0].tolist())
    # Without a short timeline, lifelines predicts every row at every distinct time, which does not fit in memory.
    with warnings.catch_warnings(action="ignore"):
        regression, _ = timed(lambda: fitter.fit(frame, "gap", regressors=columns, timeline=[1.0, 100.0]), repeat=1)
    return Row(
        "fit on given cuts, n = 100,000, J = 2, N = 3",
        "the faster of a statsmodels Poisson GLM and lifelines",
        ours,
        min(glm, 10 * regression),
        peak_bytes(work),
        faster=100,
        note=f"statsmodels took {glm:.2g} s, lifelines {regression:.2g} s on a tenth of the rows, scaled by 10 "
        "(time only: its model is looser).",
    )


def search_at_a_million() -> Row:
    truth = paper_model(0.01, 0.1)
    data = truth.simulate(1_000_000, rng=1)
    ours, fit = timed(lambda: plals_mle.fit(data), repeat=7)
    by_stage = np.ascontiguousarray(data.gaps.T)  # the layout that sorts fastest
    floor, ordered = timed(lambda: np.sort(by_stage), repeat=7)
    np.testing.assert_array_equal(fit.model.origin, ordered[:, 0])
    np.testing.assert_allclose(fit.model.cuts, truth.cuts, rtol=0.01)
    peak = peak_bytes(lambda: plals_mle.fit(data))
    return Row("fit with the cut search, n = 1,000,000", "np.sort of the same gaps", ours, floor, peak, at_most=8)


def bootstrap_of_the_motors() -> Row:
    fit, timed_part = plals_mle.fit(datasets.two_motors()), 300
    ours, boot = timed(lambda: fit.bootstrap(10_000, rng=1), repeat=5)
    each, theirs = scipy_bootstrap(fit.model, 18, timed_part)
    draws = np.hstack([boot.model.gamma, boot.model.b])
    assert (abs(draws.mean(axis=0) - theirs.mean(axis=0)) < 4 * draws.std(axis=0) / math.sqrt(timed_part)).all()
    return Row(
        "10,000 bootstrap replicates of the motors, with the search",
        "a loop over replicates and cuts with scipy.optimize",
        ours,
        each * 10_000,
        peak_bytes(lambda: fit.bootstrap(10_000, rng=1)),
        faster=500,
        note=f"The loop was timed on {timed_part} replicates and scaled.",
    )


def paper_tables(replications: int = 5_000) -> Row:
    timed_part, cells = 25, list(product((100, 200), (0.01, 0.05), (0.1, 0.5)))
    loops = [scipy_bootstrap(paper_model(b_1, b_2), n, timed_part) for n, b_1, b_2 in cells]
    ours, tables = timed(lambda: plals_mle.paper_study(tables="estimation", replications=replications, rng=1), repeat=1)
    for column, table in enumerate(tables.values()):
        means = np.array([estimates[:, column].mean() for _, estimates in loops])
        assert (abs(table["ae"] - means) < 4 * np.sqrt(table["var"] * (1 / timed_part + 1 / replications))).all()
    # Workers cannot be traced from here. Each holds one task of 50 samples at a time, as this run does.
    task = peak_bytes(lambda: plals_mle.paper_study(tables="estimation", replications=50, rng=1, workers=1))
    return Row(
        f"the paper's three estimation tables: 8 cells × {replications:,} samples × 500 replicates",
        "the same loop",
        ours,
        sum(each for each, _ in loops) * replications * 501,
        task * (os.cpu_count() or 1),
        faster=1_000,
        note=f"The loop was timed on {timed_part} fits a cell and scaled. Memory is one task's, times the workers.",
    )


ROWS = [given_cuts, search_at_a_million, bootstrap_of_the_motors, paper_tables]
