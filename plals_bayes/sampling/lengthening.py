"""Running the chains, and running longer ones until they have mixed."""

import sys
from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from plals_bayes.checks import clocks
from plals_bayes.checks.mixing import LEAST_ESS, Mixing
from plals_bayes.model.design import Design
from plals_bayes.sampling import idata, metropolis, nuts
from plals_core.arrays import Floats
from plals_core.data.dataset import LoadShareData
from plals_core.limits import MAX_DRAWS
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.options import whole
from plals_core.storage.netcdf import model_of

USUAL_DRAWS = 1000  # from four chains, enough to place the ends of a 95% interval
TARGET_ACCEPT = 0.9  # above the usual 0.8, since the data are often few
LEAST_WEIGHT = 0.005  # a clock with less gives no draws, so its chains need not be waited for
_IMPATIENCE = 15  # a spread leaves the shape vague and slow to mix, so it gets this many times fewer steps
_FIGURES = ("mttf", "rmt", "mrt", "time")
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


class Run:
    """One clock's chains. Their figures are worked out only if they are asked for."""

    def __init__(
        self, design: Design, plan: Plan, kept: int, steps: int, data: LoadShareData, rng: np.random.Generator
    ) -> None:
        sample = partial(nuts.sample, target_accept=plan.target_accept) if plan.by_nuts else metropolis.sample
        self.design, self.plan, self.data, self.steps = design, plan, data, steps // kept * kept
        self.last = steps >= plan.limit
        self.free, self.stats = sample(design, kept, plan.tune, plan.chains, steps // kept, rng, plan.progress)
        self.posterior, self.diverged = idata.parameters(design, self.free), self.stats["diverging"].any()
        self.model = model_of(self.posterior, idata.constants(design), data.n_components)
        self.share = 1.0  # its clock's weight, over the favoured one's
        self._figures: Mixing | None = None

    @property
    def figures(self) -> Mixing | None:
        return self._figures and self._figures.diluted(self.share)

    @property
    def shapes(self) -> Mixing:
        return self._shapes.diluted(self.share)

    @cached_property
    def _shapes(self) -> Mixing:
        return Mixing.of(self.posterior.drop_vars(["gamma", *_FIGURES], errors="ignore"))

    @cached_property
    def left_out(self) -> Floats:
        return clocks.left_out(self.model, self.data)

    @property
    def promising(self) -> bool:
        """Whether the figures are worth computing. A shape that would not mix within the limit is not waited for."""
        patience = self.plan.limit / (_IMPATIENCE if np.median(self.model.spread) else 1)
        hopeless = self.shapes.ess * patience / self.steps < LEAST_ESS or self.steps >= patience
        return self.last or ((self.shapes.enough or hopeless) and not self.diverged)

    def add_figures(self, spanning: Floats, times: Floats, required: int) -> None:
        posterior = idata.with_mttf(self.posterior, self.model, required)
        curves = idata.curves(self.model, np.union1d(spanning, times), required)
        judged = posterior[[name for name in ("gamma", "mttf") if name in posterior]].merge(curves.sel(time=spanning))
        self.posterior = posterior.merge(curves.sel(time=times if times.size else spanning))
        self._figures = Mixing.of(judged)

    @property
    def done(self) -> bool:
        return self.figures is not None and (self.last or self.figures.enough)

    def longer(self) -> tuple[Plan, int]:
        # R-hat needs about thrice the least effective size to pass surely.
        plan, factor = self.plan, 3 * LEAST_ESS / (self.figures or self.shapes).ess
        accept = 1 - (1 - plan.target_accept) / (3 if self.diverged else 1)
        steps = min(int(np.clip(factor, 3, 3 if plan.by_nuts else 12)) * self.steps, plan.limit)
        return plan._replace(target_accept=accept), steps


def until_mixed(
    designs: Sequence[Design], plan: Plan, data: LoadShareData, times: Floats, required: int, rng: np.random.Generator
) -> tuple[list[Run], pd.DataFrame | None]:
    """The runs of the clocks that count, and the table that weighs them if there were two.

    ``times`` are those of the posterior's RMT and MRT. Mixing is judged at times that span the life.
    """
    kept, spanning = plan.draws, None
    runs = [Run(design, plan, kept, plan.first, data, rng) for design in designs]
    while True:
        table, counted = None, runs
        if len(runs) > 1:
            table = clocks.table({run.design.clock: run.left_out for run in runs}, data.n_systems)
            counted = [run for run in runs if table["weight"][run.design.clock] >= LEAST_WEIGHT]
        for run in counted:
            run.share = 1.0 if table is None else table["weight"][run.design.clock] / table["weight"].max()
            if run.figures is None and run.promising:
                spanning = _spanning_times(run.model, required, rng) if spanning is None else spanning
                run.add_figures(spanning, times, required)
        waiting = {run: run.longer() for run in counted if not run.done}
        if not waiting and len({run.model.shape for run in counted}) == 1:
            return counted, table
        steps = max((steps for _, steps in waiting.values()), default=kept)
        kept = max(kept, min(steps, USUAL_DRAWS))
        for run in counted:  # the clocks must keep as many draws as each other
            if run.model.shape[1] < kept:
                waiting[run] = waiting.get(run, (run.plan,))[0], max(waiting.get(run, (0, run.steps))[1], kept)
        if plan.progress:
            message = f"The chains have not settled. Taking {steps:,} steps each; the limit is {plan.limit:,}."
            print(message, file=sys.stderr, flush=True)
        runs = [
            Run(run.design, waiting[run][0], kept, waiting[run][1], data, rng) if run in waiting else run
            for run in runs
        ]


def _spanning_times(model: LoadShareModel, required: int, rng: np.random.Generator) -> Floats:
    lives = thinned(model, USUAL_DRAWS)._life(required).sample(8, rng).sum(axis=-2)
    return np.unique([float(f"{time:.3g}") for time in np.quantile(lives, 1 - _CHECKED_RELIABILITIES)])
