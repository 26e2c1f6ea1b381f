"""RMT and MRT for many draws against the paper's simulation, and reading and fitting a large file."""

import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import Row, peak_bytes, timed

import plals_bayes
import plals_mle
from plals_core import LoadShareModel, read, reliability
from plals_core.data.dataset import LoadShareData
from plals_core.errors import PlalsWarning
from plals_core.model.definition import thinned

DRAWS, LIVES, TIMED_DRAWS = 4000, 250_000, 40
ANEW = {"clock": "stage", "priors": {"spread": 0}}


def draws(n_components: int, n_pieces: int) -> LoadShareModel:
    """Like a posterior's, and with every piece's rate different, which is the slowest case for us."""
    rng = np.random.default_rng(1)
    gamma = np.cumprod(np.exp(rng.normal(0.6, 0.15, (DRAWS, n_components - 1))), axis=-1)
    b = np.exp(rng.normal(0, 0.2, (DRAWS, 1)) + np.cumsum(rng.exponential(1.5 / n_pieces, (DRAWS, n_pieces)), axis=-1))
    rates = np.arange(n_components, 0, -1) * np.exp(0.6 * np.arange(n_components) + 0.6)
    return LoadShareModel(gamma, b, -np.log1p(-np.arange(1, n_pieces) / n_pieces) / rates[:, None])


def simulated(model: LoadShareModel, times: np.ndarray) -> np.ndarray:
    """The paper's method: lives by inversion, sorted once for all the times. RMT, MRT and MRT's standard error."""
    rng, results = np.random.default_rng(2), []
    for draw in (model[index] for index in range(model.shape[0])):
        lives = np.zeros(LIVES)
        for starts, heights in zip(*draw.stages(), strict=True):
            knots = np.append(starts, starts[-1] + 50 / heights[-1] + lives.max() * (draw.clock == "age"))
            used, levels = np.append(0, np.cumsum(heights * np.diff(knots))), rng.standard_exponential(LIVES)
            if draw.clock == "age":
                lives = np.interp(np.interp(lives, knots, used) + levels, used, knots)
            else:
                lives += np.interp(levels, used, knots)
        if draw.spread:
            lives *= rng.lognormal(0, draw.spread, LIVES)
        if draw.common_cause:
            lives = np.minimum(lives, rng.exponential(1 / draw.common_cause, LIVES))
        lives.sort()
        alive = np.maximum(LIVES - np.searchsorted(lives, times), 1)
        results.append(
            [alive / LIVES, np.cumsum(lives[::-1])[alive - 1] / alive - times, lives[-1] / 4 / np.sqrt(alive)]
        )
    return np.moveaxis(results, 1, 0)


def posterior(n_components: int, **options: Any) -> LoadShareModel:
    """The default posterior of 50 systems that wear, so that most draws change their rate at each of the 24 pieces."""
    gaps = np.random.default_rng(1).weibull(2, (50, n_components)) / np.arange(1, n_components + 1)
    with warnings.catch_warnings(action="ignore", category=PlalsWarning):
        post = plals_bayes.fit(LoadShareData.from_gaps(gaps), **options, max_draws=1000, rng=1, progress=False)
    return thinned(post.model, DRAWS)


def curves(n_components: int, n_pieces: int | None, options: dict[str, Any] = ANEW) -> Row:
    model = posterior(n_components, **options) if n_pieces is None else draws(n_components, n_pieces)
    times = np.linspace(0, reliability.quantile(model[0], 0.95), 50)

    def ours() -> tuple[np.ndarray, np.ndarray]:
        return reliability.rmt(model, times), reliability.mrt(model, times)

    seconds, (rmt, mrt) = timed(ours)
    exact = model[:TIMED_DRAWS]._life().curves(times, small_risks=True, with_mrt=True)  # by the slower method
    np.testing.assert_allclose(
        [rmt[:TIMED_DRAWS], mrt[:TIMED_DRAWS]], [exact.rmt, exact.mrt], rtol=1e-6 if options is ANEW else 5e-3
    )
    theirs, (their_rmt, their_mrt, error) = timed(lambda: simulated(model[:TIMED_DRAWS], times), 2)
    assert np.abs(rmt[:TIMED_DRAWS] - their_rmt).max() < 0.005
    assert (np.abs(mrt[:TIMED_DRAWS] - their_mrt) < 5 * error)[their_rmt > 1e-3].all()
    return Row(
        f"RMT and MRT at 50 times, 4,000 draws, J = {n_components}, N = {model.n_pieces}"
        + (" (stage clock, no spread)" if options is ANEW else " (age clock, a spread)") * (n_pieces is None),
        "the paper's Monte Carlo, 250,000 lives a draw",
        seconds,
        theirs * DRAWS / TIMED_DRAWS,
        peak_bytes(ours),
        note=f"scaled from {TIMED_DRAWS} draws",
    )


def read_a_million() -> Row:
    measured = []
    with tempfile.TemporaryDirectory() as folder:
        for n in (100_000, 1_000_000):
            ages = np.cumsum(LoadShareModel([5.0], [0.01, 0.1], [[34.7], [13.9]]).simulate(n, rng=1).gaps, axis=1)
            ages, path = np.random.default_rng(1).permuted(ages, axis=1), Path(folder) / f"{n}.csv"
            pd.DataFrame(ages.round(4), columns=["motor A", "motor B"]).to_csv(path, index_label="system")

            def work(path: Path = path) -> plals_mle.Fit:
                return plals_mle.fit(read(path))

            seconds, fit = timed(work)
            assert abs(fit.model.gamma[0] - 5) < 0.1
            measured.append((seconds, peak_bytes(work)))
    (small, small_peak), (large, large_peak) = measured
    note = f"{large_peak / small_peak:.1f}× its memory"
    return Row("read a CSV and fit, n = 1,000,000", "ours at n = 100,000", large, small, large_peak, note=note)


def _named(name: str, *arguments: Any) -> Callable[[], Row]:
    row = partial(curves, *arguments)
    row.__name__ = name
    return row


ROWS = [
    _named("curves_small", 2, 2),
    _named("curves_pieces", 2, 20),
    _named("curves_stages", 5, 3),
    _named("curves_posterior_3", 3, None),
    _named("curves_posterior_5", 5, None),
    _named("curves_spread", 3, None, {"clock": "age", "priors": {"spread": 1}}),
    read_a_million,
]
