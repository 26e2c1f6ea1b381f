"""Whether a posterior can be trusted, in plain words."""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from plals_core.arrays import Floats
from plals_core.errors import ConvergenceWarning, FitWarning, PlalsWarning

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


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """The checks on a posterior. ``str(verdict)`` says them in plain words.

    ``r_hat`` and ``ess`` are the worst over gamma, MTTF, RMT and MRT; ``shape_r_hat`` and ``shape_ess`` over b and the
    stages' shapes. ``misfit`` says what the predictive check found wrong, or is None.
    """

    r_hat: float
    ess: float
    shape_r_hat: float
    shape_ess: float
    divergences: int
    steps: int  # that each chain took after tuning
    predictive_pvalue: float
    misfit: str | None

    @property
    def converged(self) -> bool:
        """Whether the sampler can be trusted for gamma and the reliability figures."""
        return Mixing(self.r_hat, self.ess).enough and not self.divergences

    @property
    def ok(self) -> bool:
        """Whether those figures passed every check."""
        return self.converged and self.misfit is None

    def _cautions(self) -> tuple[PlalsWarning, ...]:
        found: list[PlalsWarning] = []
        figures, shapes = Mixing(self.r_hat, self.ess), Mixing(self.shape_r_hat, self.shape_ess)
        wanted = f"at most {MOST_R_HAT} and at least {LEAST_ESS} are wanted"
        longer = f"Raise max_draws (--max-draws; the chains took {self.steps:,} steps)"
        if self.misfit is not None:
            chance = f"p = {self.predictive_pvalue:.2g}" if self.predictive_pvalue > 1e-4 else "p < 0.0001"
            found.append(
                FitWarning(
                    f"The model does not fit these data, so do not rely on its figures ({chance}). {self.misfit}"
                )
            )
        if not figures.enough:
            found.append(
                ConvergenceWarning(
                    f"The chains have not mixed on gamma and the reliability figures ({figures}; {wanted}), so the "
                    f"intervals may move from one seed to another. {longer}, or give the cuts."
                )
            )
        elif not shapes.enough:
            found.append(
                ConvergenceWarning(
                    f"The chains agree on gamma and the reliability figures, but not on the hazard's exact shape "
                    f"({shapes}; {wanted}). Take b and the chances of cuts as rough. {longer} to refine them."
                )
            )
        if self.divergences:
            found.append(
                ConvergenceWarning(
                    f"The sampler diverged in {self.divergences:,} draws, so it may have missed part of the posterior. "
                    "Raise target_accept to 0.99, or give the cuts."
                )
            )
        return tuple(found)

    def __str__(self) -> str:
        lines = [str(caution) for caution in self._cautions()]
        if self.converged:
            lines.append(f"The sampler converged: {Mixing(self.r_hat, self.ess)}, no divergences.")
        if self.misfit is None:
            lines.append(f"The predictive check found no sign of misfit (p = {self.predictive_pvalue:.2g}).")
        return "\n".join(lines)
