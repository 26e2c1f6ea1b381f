"""Running the chains, and running longer ones until they have mixed."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from plals_bayes.checks import clocks, predictive
from plals_bayes.checks.mixing import LEAST_ESS, Mixing
from plals_bayes.model.design import Design
from plals_bayes.sampling import idata, metropolis, nuts
from plals_bayes.sampling.chain import Chain
from plals_core.arrays import Floats
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.limits import MAX_DRAWS
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.options import whole
from plals_core.storage.netcdf import model_of

USUAL_DRAWS = 1000  # from four chains, enough to place the ends of a 95% interval
TARGET_ACCEPT = 0.9  # above the usual 0.8, since the data are often few
LEAST_WEIGHT = 0.005  # a clock with less gives no draws, so its chains need not be waited for
_IMPATIENCE = 15  # a spread or many stages leave the shape vague and slow to mix: it gets this many times fewer steps
_MANY_STAGES = 8
_FEW_SYSTEMS = 60
_MANY_SYSTEMS = 400  # with a failure: enough to show any spread that would move a figure
_MOST_SPEEDS = 60_000_000  # steps with a spread times systems, in a chain: about ten seconds
_FACTORS = ("gamma", "load_exponent", "effect")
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
    thrifty: bool  # no limit was given, so it may be lowered where steps are dear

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
        if by_nuts:
            thin = 1 if design.chances is None else max(1, 8 // n_stages)
        else:  # by trial, what most data sets need. A spread needs more, which few systems can afford at once
            thin = 2 if n_stages > 4 else 7 if design.panel and len(design.panel.spells.length) <= _FEW_SYSTEMS else 3
        first = min(limit, draws * thin)
        lengths = draws, whole("tune", tune, 10, MAX_DRAWS), whole("chains", chains, 1, 64), first, limit
        return cls(by_nuts, *lengths, target_accept, progress, max_draws is None)


class Run:
    """One clock's chains. Their figures are worked out only if they are asked for."""

    def __init__(
        self,
        design: Design,
        plan: Plan,
        kept: int,
        steps: int,
        data: LoadShareData,
        rng: np.random.Generator,
        chains: Sequence[Chain] = (),
    ) -> None:
        """Our own sampler goes on from where earlier ``chains`` stopped."""
        thin, tune, progress = steps // kept, plan.tune, plan.progress
        if plan.by_nuts:
            self.chains: list[Chain] = []
            self.free, self.stats = nuts.sample(
                design, kept, tune, plan.chains, thin, rng, progress, plan.target_accept
            )
        else:
            self.chains = list(chains) or [Chain(design, each) for each in rng.spawn(plan.chains)]
            self.free, self.stats = metropolis.sample(design, self.chains, kept, 0 if chains else tune, thin, progress)
        self.posterior, self.diverged = idata.parameters(design, self.free), self.stats["diverging"].any()
        self.model = model_of(self.posterior, idata.constants(design), data.n_components, design.effects)
        self.varied = float(np.mean(np.greater(self.model.spread, 0)))  # the share of the draws with a spread
        recounted = 1.0 if design.pilot or data.inspected else self.varied
        if recounted and design.panel and plan.thrifty:
            most = _MOST_SPEEDS / recounted / len(design.panel.spells.length)
            plan = plan._replace(limit=int(np.clip(most, steps, plan.limit)))
        self.design, self.plan, self.data, self.steps = design, plan, data, thin * kept
        self.last = self.steps + kept > plan.limit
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
        return Mixing.of(self.posterior.drop_vars([*_FACTORS, *_FIGURES], errors="ignore"))

    @cached_property
    def left_out(self) -> tuple[Floats, Floats]:
        return clocks.left_out(self.model, self.data)

    @property
    def _patience(self) -> int:
        return self.plan.limit // (_IMPATIENCE if self.varied > 0.5 or len(self.design.origin) > _MANY_STAGES else 1)

    @property
    def promising(self) -> bool:
        """Whether the figures are worth computing. A shape that would not mix within the limit is not waited for."""
        hopeless = self.shapes.ess * self._patience / self.steps < LEAST_ESS or 2 * self.steps > self._patience
        return self.last or ((self.shapes.enough or hopeless) and not self.diverged)

    def add_figures(self, spanning: Floats, times: Floats, required: int) -> None:
        """The curves cost most, so they wait until gamma and the MTTF have mixed."""
        posterior = idata.with_mttf(self.posterior, self.model, required)
        self._figures = Mixing.of(posterior[[name for name in (*_FACTORS, "mttf") if name in posterior]])
        if self.last or self._figures.diluted(self.share).enough:
            curves = idata.curves(self.model, np.union1d(spanning, times), required)
            self.posterior = posterior.merge(curves.sel(time=times if times.size else spanning))
            self._figures = Mixing.worst([self._figures, Mixing.of(curves.sel(time=spanning))])

    @property
    def done(self) -> bool:
        return "mttf" in self.posterior and self.figures is not None and (self.last or self.figures.enough)

    def longer(self) -> tuple[Plan, int]:
        # R-hat needs about thrice the least effective size to pass surely.
        plan, factor = self.plan, 3 * LEAST_ESS / (self.figures or self.shapes).ess
        accept = 1 - (1 - plan.target_accept) / (3 if self.diverged else 1)
        steps = min(
            int(np.clip(factor, 3, 3 if plan.by_nuts else 12)) * self.steps,
            plan.limit if self.figures or self.diverged else self._patience,
        )
        return plan._replace(target_accept=accept), steps


def until_mixed(
    designs: Sequence[Design], plan: Plan, data: LoadShareData, times: Floats, required: int, rng: np.random.Generator
) -> tuple[list[Run], pd.DataFrame | None]:
    """The runs of the clocks that count, and the table that weighs them if there were two.

    ``times`` are those of the posterior's RMT and MRT. Mixing is judged at times that span the life.
    """
    kept, spanning = plan.draws, None
    runs = [_first_run(design, plan, data, rng) for design in designs]
    while True:
        table, counted = None, runs
        if len(runs) > 1:
            table = clocks.table({run.design.clock: run.left_out for run in runs}, data.n_systems)
            counted = [run for run in runs if table["weight"][run.design.clock] >= LEAST_WEIGHT]
        for run in counted:
            run.share = 1.0 if table is None else table["weight"][run.design.clock] / table["weight"].max()
            if "mttf" not in run.posterior and run.promising:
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
            limit = max((run.plan.limit for run in waiting), default=steps)
            message = f"The chains have not settled. Taking {steps:,} steps each; the limit is {limit:,}."
            print(message, file=sys.stderr, flush=True)
        runs = [
            Run(run.design, waiting[run][0], kept, waiting[run][1], data, rng, run.chains) if run in waiting else run
            for run in runs
        ]


def _first_run(design: Design, plan: Plan, data: LoadShareData, rng: np.random.Generator) -> Run:
    """Many systems are first taken as alike, and may differ only if one that is quick in a stage is so in the next.

    Otherwise they would buy a small spread just to smooth the hazard's steps, at a hundred times the cost.
    """
    if design.may_differ and design.priors.spread < 1 and spells_of(data).failures()[0] >= _MANY_SYSTEMS:
        run = Run(replace(design, alike=True), plan, plan.draws, plan.first, data, rng)
        if not predictive.hints_at_a_spread(run.model, data):
            return run
    return Run(design, plan, plan.draws, plan.first, data, rng)


def _spanning_times(model: LoadShareModel, required: int, rng: np.random.Generator) -> Floats:
    lives = thinned(model._centred, USUAL_DRAWS)._life(required).sample(8, rng).sum(axis=-2)
    return np.unique([float(f"{time:.3g}") for time in np.quantile(lives, 1 - _CHECKED_RELIABILITIES)])
