"""R-hat and effective sample sizes."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from plals_core.arrays import Floats, evenly_spaced
from plals_core.cautions import caution
from plals_core.compiled import in_chunks
from plals_core.errors import PlalsWarning
from plals_core.remedies import spell

# As Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021) advise.
MOST_R_HAT, LEAST_ESS = 1.01, 400
_STUCK = 1000.0  # the R-hat of chains that never move, which is infinite and so could not be saved
_MOST_ENTRIES = 72  # all of the shapes of three stages


def diagnostics(draws: Floats) -> tuple[Floats, Floats, Floats]:
    """R-hat, bulk ESS and tail ESS of draws ``(chain, draw, variable)``. They are NaN for a constant.

    These are arviz-stats' figures, and a test holds them so. Importing and calling it would add half to a small fit.
    """
    found = np.full((3, draws.shape[-1]), np.nan)
    varied = np.flatnonzero(np.ptp(draws, axis=(0, 1)) > 1e-9 * np.abs(draws).max(axis=(0, 1)))

    def work(part: slice) -> None:
        values = np.moveaxis(draws, -1, 0)[varied[part]]
        half = values.shape[-1] // 2
        halves = np.concatenate([values[..., :half], values[..., -half:]], axis=1)
        scores, ordered = _normal_scores(halves)
        everything = values.reshape(len(values), -1) if values.shape[-1] % 2 else ordered  # sorted is quicker
        median = np.median(ordered, axis=1)[:, None, None]
        low, high = np.quantile(everything, [0.05, 0.95], axis=1)[..., None, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            r_hat = np.fmax(_r_hat(scores), _r_hat(_normal_scores(np.abs(halves - median))[0]))
            found[:, varied[part]] = r_hat, _ess(scores), np.fmin(_ess(halves <= low), _ess(halves <= high))

    in_chunks(work, len(varied), 16)
    return found[0], found[1], found[2]


def _normal_scores(values: Floats) -> tuple[Floats, Floats]:
    """The normal quantile of each value's rank within its variable, ties sharing theirs; and the values in order."""
    from scipy.special import ndtri

    flat = values.reshape(len(values), -1)
    order, count = np.argsort(flat, axis=1), flat.shape[1]
    ordered, scores = np.take_along_axis(flat, order, axis=1), np.empty(flat.shape)
    starts = np.flatnonzero(np.diff(ordered, axis=1, prepend=-np.inf))  # of each run of equal values
    lengths = np.diff(starts, append=flat.size)
    by_half_rank = ndtri((np.arange(2 * count) / 2 + 5 / 8) / (count + 1 / 4))
    in_order = np.repeat(by_half_rank[2 * (starts % count) + lengths - 1], lengths)
    np.put_along_axis(scores, order, in_order.reshape(flat.shape), axis=1)
    return scores.reshape(values.shape), ordered


def _r_hat(chains: Floats) -> Floats:
    between, within = chains.mean(axis=2).var(axis=1, ddof=1), chains.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(between / within + 1 - 1 / chains.shape[2])


def _ess(chains: NDArray[Any]) -> Floats:
    """By Geyer's initial monotone sequence."""
    from scipy import fft

    _, n_chains, length = chains.shape
    means, size = chains.mean(axis=2), fft.next_fast_len(2 * length, real=True)
    power = np.abs(fft.rfft((chains - means[..., None]).astype(np.float32), size)) ** 2
    covariances = fft.irfft(power.mean(axis=1, dtype=np.float64), size)[:, :length] / length
    variance = covariances[:, :1] + means.var(axis=1, ddof=1, keepdims=True)
    correlations = 1 - (covariances[:, :1] * length / (length - 1) - covariances) / variance
    correlations[:, 0] = 1
    even, odd = correlations[:, 0 : length - 2 : 2], correlations[:, 1 : length - 1 : 2]
    kept = np.logical_and.accumulate(even + odd > 0, axis=1)
    kept[:, -1] = False
    last = np.maximum(even[np.arange(len(even)), kept.sum(axis=1)], 0)
    time = 2 * (np.minimum.accumulate(even + odd, axis=1) * kept).sum(axis=1) + last - 1
    return n_chains * length / np.maximum(time, 1 / np.log10(n_chains * length))


_ROUGH_R_HAT, _ROUGH_ESS = 1.05, 100


class Mixing(NamedTuple):
    """The highest R-hat and the lowest effective sample size among some variables."""

    r_hat: float
    ess: float

    @classmethod
    def of(cls, group: xr.Dataset) -> "Mixing":
        """A long variable is judged by some of its entries, evenly spaced."""
        if not group:
            return cls(1.0, LEAST_ESS)
        variables = [values.to_numpy().reshape(*values.shape[:2], -1) for values in group.values()]
        draws = np.concatenate([each[..., evenly_spaced(each.shape[-1], _MOST_ENTRIES)] for each in variables], axis=-1)
        r_hat, *sizes = diagnostics(draws[..., np.isfinite(draws).all(axis=(0, 1))])
        return cls(min(float(np.nanmax(r_hat, initial=0)), _STUCK), float(np.nanmin(sizes, initial=draws[..., 0].size)))

    @classmethod
    def worst(cls, several: Iterable["Mixing"]) -> "Mixing":
        r_hats, sizes = zip(*several, strict=True)
        return cls(max(r_hats), min(sizes))

    @property
    def roughly_enough(self) -> bool:
        """For a forecast's totals, in whose intervals chance weighs more than the parameters do."""
        return self.r_hat <= _ROUGH_R_HAT and self.ess >= _ROUGH_ESS

    @property
    def enough(self) -> bool:
        return self.r_hat <= MOST_R_HAT and self.ess >= LEAST_ESS

    def __str__(self) -> str:
        return f"R-hat {self.r_hat:.3f}, effective sample size {self.ess:,.0f}"


def for_few_draws(count: int) -> Iterator[PlalsWarning]:
    if count < LEAST_ESS:
        yield caution(
            "few-draws",
            f"The chains have mixed, but only {count} draws were kept, so the ends of the intervals are rough. Raise "
            f"{spell('draws')} until all the chains together keep {LEAST_ESS} or more.",
        )
