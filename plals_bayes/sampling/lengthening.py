"""Running the chains, and running longer ones until they have mixed."""

import sys
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from plals_bayes.checks.mixing import LEAST_ESS, Mixing
from plals_bayes.model.design import Design
from plals_bayes.model.formulas import Arrays
from plals_bayes.sampling import idata, metropolis, nuts
from plals_core.arrays import Floats
from plals_core.limits import MAX_DRAWS
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.options import whole
from plals_core.storage.netcdf import model_of

USUAL_DRAWS = 1000  # from four chains, enough to place the ends of a 95% interval
TARGET_ACCEPT = 0.9  # above the usual 0.8, since the data are often few
_CHECKED_RELIABILITIES = np.array([0.98, 0.9, 0.5, 0.1])


class Plan(NamedTuple):
    by_nuts: bool
    draws: int
    tune: int
    chains: int
    first: int  # the steps of each chain at the first try
    limit: int  # and at most
    target_accept: float
    progress: bool

    @classmethod
    def checked(
        cls,
        design: Design,
        by_nuts: bool,
        draws: int,
        tune: int,
        chains: int,
        max_draws: int | None,
        target_accept: float,
        progress: bool,
    ) -> Self:
        draws, n_stages = whole("draws", draws, 10, MAX_DRAWS), len(design.origin)
        if not 0 < target_accept < 1:
            raise ValueError(f"target_accept is {target_accept}. It must lie between 0 and 1.")
        limit = min(draws * (max(3, 64 // n_stages) if by_nuts else 100), MAX_DRAWS)
        limit = limit if max_draws is None else whole("max_draws", max_draws, draws, MAX_DRAWS)
        first = min(limit, draws * (1 if design.chances is None else max(1, 8 // n_stages) if by_nuts else 2))
        lengths = draws, whole("tune", tune, 10, MAX_DRAWS), whole("chains", chains, 1, 64), first, limit
        return cls(by_nuts, *lengths, target_accept, progress)


class Run(NamedTuple):
    free: Arrays
    stats: Arrays
    posterior: xr.Dataset
    model: LoadShareModel
    figures: Mixing
    shapes: Mixing
    steps: int


def until_mixed(
    design: Design, plan: Plan, n_components: int, times: Floats, required: int, rng: np.random.Generator
) -> Run:
    """``times`` are those of the posterior's RMT and MRT. Mixing is judged at times that span the life."""
    constants, kept, steps, accept = idata.constants(design), plan.draws, plan.first, plan.target_accept
    while True:
        sample = partial(nuts.sample, target_accept=accept) if plan.by_nuts else metropolis.sample
        free, stats = sample(design, kept, plan.tune, plan.chains, steps // kept, rng, plan.progress)
        posterior, diverged, last = idata.parameters(design, free), stats["diverging"].any(), steps >= plan.limit
        model = model_of(posterior, constants, n_components)
        worst = shapes = Mixing.of(posterior.drop_vars("gamma", errors="ignore"))
        hopeless = shapes.ess * plan.limit / steps < LEAST_ESS  # not worth waiting for, if the figures have mixed
        if last or ((shapes.enough or hopeless) and not diverged):  # only then are the figures worth computing
            spanning = _spanning_times(model, required, rng)
            posterior = idata.with_mttf(posterior, model, required)
            curves = idata.curves(model, np.union1d(spanning, times), required)
            judged = posterior.drop_vars(["b", "stage_shape"], errors="ignore").merge(curves.sel(time=spanning))
            worst = figures = Mixing.of(judged)
            if last or figures.enough:
                posterior = posterior.merge(curves.sel(time=times if times.size else spanning))
                return Run(free, stats, posterior, model, figures, shapes, steps // kept * kept)
        # R-hat needs about thrice the least effective size to pass surely.
        steps = min(int(np.clip(3 * LEAST_ESS / worst.ess, 3, 3 if plan.by_nuts else 12)) * steps, plan.limit)
        kept, accept = max(kept, min(steps, USUAL_DRAWS)), 1 - (1 - accept) / (3 if diverged else 1)
        if plan.progress:
            message = f"The chains have not settled. Taking {steps:,} steps each; the limit is {plan.limit:,}."
            print(message, file=sys.stderr, flush=True)


def _spanning_times(model: LoadShareModel, required: int, rng: np.random.Generator) -> Floats:
    lives = thinned(model, USUAL_DRAWS).stages(required).sample(8, rng).sum(axis=-2)
    return np.unique([float(f"{time:.3g}") for time in np.quantile(lives, 1 - _CHECKED_RELIABILITIES)])
