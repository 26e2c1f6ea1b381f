"""The maximum-likelihood rows of the speed table."""

import math
import os
import warnings
from itertools import product

import numpy as np
import pandas as pd
from harness import Row, peak_bytes, timed

import plals_mle
from plals_core import LoadShareData, LoadShareModel, PlalsWarning, datasets

WORKING = np.array([2.0, 1.0])


def paper_model(b_1: float, b_2: float) -> LoadShareModel:
    return LoadShareModel([5.0], [b_1, b_2], [[math.log(2) / (2 * b_1)], [math.log(2) / (5 * b_1)]])


def numpy_fit(gaps: np.ndarray) -> np.ndarray:
    """The paper's search and closed form in NumPy, for all samples and cuts at once: gamma, b_1 and b_2.

    ``gaps`` is ``(samples, 2, n)``, sorted. It serves only complete two-component data with no ties.
    """
    n = gaps.shape[-1]
    rank = (n - 1) / 4
    early = int(rank) + 1 + np.arange(int(3 * rank) - math.ceil(rank) + 1)  # each stage's failures up to the cut
    gaps = gaps - gaps[..., :1]
    cuts, sums = gaps[..., early - 1], np.cumsum(gaps, axis=-1)
    cuts[..., 0] += rank % 1 * (gaps[..., early[0]] - cuts[..., 0])
    before = WORKING[:, None] * (sums[..., early - 1] + (n - early) * cuts)
    (w00, w10), (w01, w11) = before.swapaxes(0, 1), (WORKING[:, None] * sums[..., -1:] - before).swapaxes(0, 1)
    half = (2 * early - n) * (w10 * w01 - w11 * w00) / (2 * n * w10 * w11)
    gamma = np.maximum(np.sqrt(half**2 + w00 * w01 / (w10 * w11)) - half, 1)
    b_1, b_2 = 2 * early / (w00 + gamma * w10), 2 * (n - early) / (w01 + gamma * w11)
    falling = b_1 > b_2  # then the two pieces share one rate
    gamma = np.where(falling, np.maximum((w00 + w01) / (w10 + w11), 1), gamma)
    b_1, b_2 = (np.where(falling, 2 * n / (w00 + w01 + gamma * (w10 + w11)), b) for b in (b_1, b_2))
    best = (n * np.log(gamma) + 2 * early * np.log(b_1) + 2 * (n - early) * np.log(b_2)).argmax(axis=1)
    return np.column_stack([values[np.arange(len(best)), best] for values in (gamma, b_1, b_2)])


def numpy_bootstrap(model: LoadShareModel, n: int, replicates: int) -> tuple[float, np.ndarray]:
    """The seconds for one replicate, and the estimates. The first few must equal our fits to the same samples."""
    (origin, cut), (first, second) = (part.T[..., None] for part in model.stages())

    def work() -> tuple[np.ndarray, np.ndarray]:
        levels = np.sort(np.random.default_rng(1).standard_exponential((replicates, 2, n)))
        bend = first * (cut - origin)
        gaps = origin + np.minimum(levels, bend) / first + np.maximum(levels - bend, 0) / second
        return gaps, numpy_fit(gaps)

    seconds, (samples, theirs) = timed(work, 5)
    with warnings.catch_warnings(action="ignore", category=PlalsWarning):
        ours = [plals_mle.fit(LoadShareData.from_gaps(gaps.T)).model for gaps in samples[:50]]
    np.testing.assert_allclose([[*fit.gamma, *fit.b] for fit in ours], theirs[:50], rtol=1e-8)
    return seconds / replicates, theirs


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
    return Row("fit with the cut search, n = 1,000,000", "np.sort of the same gaps", ours, floor, peak)


def bootstrap_of_the_motors() -> Row:
    fit, timed_part = plals_mle.fit(datasets.two_motors()), 10_000
    ours, boot = timed(lambda: fit.bootstrap(10_000, rng=1), repeat=5)
    each, theirs = numpy_bootstrap(fit.model, 18, timed_part)
    draws = np.hstack([boot.model.gamma, boot.model.b])
    assert (abs(draws.mean(axis=0) - theirs.mean(axis=0)) < 4 * draws.std(axis=0) * math.sqrt(2 / timed_part)).all()
    return Row(
        "10,000 bootstrap replicates of the motors, with the search",
        "the closed form in vectorised NumPy",
        ours,
        each * 10_000,
        peak_bytes(lambda: fit.bootstrap(10_000, rng=1)),
        note="it serves only complete data of two components",
    )


def paper_tables(replications: int = 5_000) -> Row:
    timed_part, cells = 500, list(product((100, 200), (0.01, 0.05), (0.1, 0.5)))
    loops = [numpy_bootstrap(paper_model(b_1, b_2), n, timed_part) for n, b_1, b_2 in cells]
    ours, tables = timed(lambda: plals_mle.paper_study(tables="estimation", replications=replications, rng=1), repeat=1)
    for column, table in enumerate(tables.values()):
        means = np.array([estimates[:, column].mean() for _, estimates in loops])
        assert (abs(table["ae"] - means) < 4 * np.sqrt(table["var"] * (1 / timed_part + 1 / replications))).all()
    # Workers cannot be traced from here. Each holds one task of 50 samples at a time, as this run does.
    task = peak_bytes(lambda: plals_mle.paper_study(tables="estimation", replications=50, rng=1, workers=1))
    return Row(
        f"the paper's three estimation tables: 8 cells × {replications:,} samples × 500 replicates",
        "the same NumPy, on one core",
        ours,
        sum(each for each, _ in loops) * replications * 501,
        task * (os.cpu_count() or 1),
        note="scaled from one bootstrap a cell, with no other intervals; memory is one task's, times the workers",
    )


ROWS = [given_cuts, search_at_a_million, bootstrap_of_the_motors, paper_tables]
