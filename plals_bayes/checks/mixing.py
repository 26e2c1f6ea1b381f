"""R-hat and effective sample sizes."""

import warnings
from typing import NamedTuple

import numpy as np
import xarray as xr

from plals_core.arrays import Floats

# As Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021) advise.
MOST_R_HAT, LEAST_ESS = 1.01, 400


def diagnostics(draws: Floats) -> tuple[Floats, Floats, Floats]:
    """R-hat, bulk ESS and tail ESS of draws ``(chain, draw, ...)``. They are NaN for a constant."""
    from arviz_stats.base import array_stats

    # R-hat sets chains against each other, so a lone chain is split in two.
    half = draws.shape[1] // 2
    chains = draws if len(draws) > 1 else np.concatenate([draws[:, :half], draws[:, half : 2 * half]])
    constant = np.ptp(draws, axis=(0, 1)) <= 1e-9 * np.abs(draws).max(axis=(0, 1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        r_hat = array_stats.rhat(chains, 0, 1)
        bulk = array_stats.ess(draws, 0, 1, method="bulk")
        tail = array_stats.ess(draws, 0, 1, method="tail", prob=(0.05, 0.95))
    return np.where(constant, np.nan, r_hat), np.where(constant, np.nan, bulk), np.where(constant, np.nan, tail)


class Mixing(NamedTuple):
    """The highest R-hat and the lowest effective sample size among some variables."""

    r_hat: float
    ess: float

    @classmethod
    def of(cls, group: xr.Dataset) -> "Mixing":
        draws = np.concatenate([values.to_numpy().reshape(*values.shape[:2], -1) for values in group.values()], axis=-1)
        r_hat, *sizes = diagnostics(draws[..., np.isfinite(draws).all(axis=(0, 1))])
        return cls(float(np.nanmax(r_hat, initial=0)), float(np.nanmin(sizes, initial=draws[..., 0].size)))

    @property
    def enough(self) -> bool:
        return self.r_hat <= MOST_R_HAT and self.ess >= LEAST_ESS

    def __str__(self) -> str:
        return f"R-hat {self.r_hat:.3f}, effective sample size {self.ess:,.0f}"
