"""Running each variant's chains, mixing their draws, and the rule for how long to go on.

The *variants* are the two clocks or, for a repair log, the two kinds of repair.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from plals_bayes import groups
from plals_bayes.checks import clocks, predictive
from plals_bayes.checks.clocks import Scored
from plals_bayes.checks.mixing import LEAST_ESS, Mixing
from plals_bayes.model.design import Design, design_for
from plals_bayes.model.formulas import Arrays
from plals_bayes.model.options import Options
from plals_bayes.sampler.chains import Chains
from plals_bayes.sampler.nuts import Nuts
from plals_core import progress
from plals_core.arrays import Floats
from plals_core.data.dataset import spells_of
from plals_core.limits import MAX_DRAWS
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.model.unlike import FACTORS
from plals_core.options import whole
from plals_core.storage.netcdf import FACTOR, model_of

USUAL_DRAWS = 1000  # from four chains, enough to place the ends of a 95% interval
FEW_DRAWS = 250  # for each of several modes: four chains then have as many as any forecast uses
TARGET_ACCEPT = 0.9  # above the usual 0.8, since the data are often few
LEAST_WEIGHT = 0.005  # a clock with less gives no draws, so its chains need not go on
_LEAST_SHARE = 0.2  # of the leader's steps, for a clock with little weight, which is known only roughly at first
_MARGIN = 2  # R-hat needs about so many times the least effective size to pass
_OF_A_MODE = 1.2, 500  # that margin and the draws that are judged, where there are several fits to wait for
_MANY_SYSTEMS = 400  # with a failure: enough to show any spread that would move a figure
_CHECKED_RELIABILITIES = np.array([0.98, 0.9, 0.5, 0.1])


class Plan(NamedTuple):
    """The options that say how to sample."""

    by_nuts: bool
    draws: int
    tune: int
    chains: int
    max_draws: int | None
    target_accept: float
    is_rough: bool = False  # the draws are only for a fleet's totals, which need few

    @classmethod
    def checked(
        cls, by_nuts: bool, draws: int, tune: int, chains: int, max_draws: int | None, target_accept: float
    ) -> Self:
        draws = whole("draws", draws, 10, MAX_DRAWS)
        if not 0 < target_accept < 1:
            raise ValueError(f"target_accept is {target_accept}. It must lie between 0 and 1.")
        if max_draws is not None:
            max_draws = whole("max_draws", max_draws, draws, MAX_DRAWS)
        tune, chains = whole("tune", tune, 10, MAX_DRAWS), whole("chains", chains, 1, 64)
        return cls(by_nuts, draws, tune, chains, max_draws, float(target_accept))


class Figures(NamedTuple):
    """Which become variables of the posterior."""

    times: Floats  # of RMT and MRT. If there are none, four that span the life are taken
    required: int


@dataclass(frozen=True, eq=False)
class Run:
    """One clock's draws, ``(chain, draw, ...)``."""

    design: Design
    free: Arrays
    stats: Arrays
    scored: Scored  # the records on which the variants are compared
    given: xr.Dataset | None = None  # the parameters, if they come from a user's own model and not from ``free``
    own_constants: xr.Dataset = field(default_factory=xr.Dataset)  # of that model

    @cached_property
    def parameters(self) -> xr.Dataset:
        return groups.parameters(self.design, self.free) if self.given is None else self.given

    @cached_property
    def model(self) -> LoadShareModel:
        options, constants = self.design.options, groups.constants(self.design).merge(self.own_constants)
        return model_of(self.parameters, constants, options.data.n_components, options.effects)

    @cached_property
    def left_out(self) -> Floats:
        options = self.design.options
        model = thinned(self.model, FEW_DRAWS) if options.data._is_of_one_mode else self.model
        return clocks.left_out(model, self.scored, options.repairs)


def scored_records(options: Options) -> Scored:
    return clocks.scored(
        options.data, options.effects, options.guessed_log_speeds, options.patterns if options.repairs else None
    )


class Sample:
    """The draws that a user gets. Each comes from one clock's chains, picked by the clocks' weights."""

    def __init__(
        self, runs: Sequence[Run], table: pd.DataFrame | None, figures: Figures, steps: int, rng: np.random.Generator
    ) -> None:
        self.runs, self.table, self._figures, self.steps = runs, table, figures, steps
        self.weights = [1.0 if table is None else float(table["weight"][run.design.variant]) for run in runs]
        self.is_second = rng.random(runs[0].model.shape) < self.weights[-1] / sum(self.weights)
        self._rng = np.random.default_rng(rng.integers(1 << 63))
        options, constants = runs[0].design.options, groups.constants(*(run.design for run in runs))
        constants = constants.merge(runs[0].own_constants)
        parameters = groups.mixed([run.parameters for run in runs], self.is_second)
        self.model = model_of(parameters, constants, options.data.n_components, options.effects)
        self.parameters = groups.with_mttf(parameters, self.model, figures.required)

    @property
    def divergences(self) -> int:
        return sum(int(run.stats["diverging"].sum()) for run in self.runs if "diverging" in run.stats)

    @property
    def posterior(self) -> xr.Dataset:
        times = self._figures.times if self._figures.times.size else self._spanning_times
        return self.parameters.merge(self._curves.sel(time=times))

    @cached_property
    def life_mixing(self) -> Mixing:
        """Of the MTTF and the effects, which cost little to check."""
        return self._mixing_of("mttf", "effect", FACTOR)

    @cached_property
    def figure_mixing(self) -> Mixing:
        """Of those, and of RMT and MRT across the life."""
        return Mixing.worst([self.life_mixing, Mixing.of(self._curves.sel(time=self._spanning_times))])

    @cached_property
    def gamma_mixing(self) -> Mixing:
        return self._mixing_of("gamma", "load_exponent", "spread", "common_cause", *FACTORS)

    @cached_property
    def shape_mixing(self) -> Mixing:
        return self._mixing_of("b", "stage_shape")

    def _mixing_of(self, *names: str) -> Mixing:
        return Mixing.of(self.parameters[[name for name in names if name in self.parameters]])

    @cached_property
    def _spanning_times(self) -> Floats:
        life = thinned(self.model._centred, USUAL_DRAWS)._life(self._figures.required)
        lives = life.sample(8, self._rng).sum(axis=-2)
        return np.unique([float(f"{time:.3g}") for time in np.quantile(lives, 1 - _CHECKED_RELIABILITIES)])

    @cached_property
    def _curves(self) -> xr.Dataset:
        progress.doing("Working out RMT and MRT for each draw")
        return groups.curves(self.model, np.union1d(self._spanning_times, self._figures.times), self._figures.required)


def more_steps(sample: Sample, patience: int, limit: int, margin: float) -> int | None:
    """How long the chains should be, or None if they are long enough.

    They go on until the figures have mixed, up to the ``limit``. For gamma, the spread and the hazard's shape, on which
    nobody acts directly, they go on only within the ``patience``.
    """
    for mixing, most in (("life", limit), ("gamma", patience), ("shape", patience), ("figure", limit)):
        if sample.steps >= most:
            continue
        found: Mixing = getattr(sample, f"{mixing}_mixing")
        if not found.enough or sample.divergences:
            return min(sample.steps * int(np.clip(np.ceil(margin * LEAST_ESS / found.ess), 2, 8)), most)
    return None


def _more_for_totals(sample: Sample, limit: int) -> int | None:
    return None if sample.life_mixing.roughly_enough or sample.steps >= limit else min(2 * sample.steps, limit)


def sample_until_mixed(
    options: Options, designs: Sequence[Design], plan: Plan, figures: Figures, rng: np.random.Generator
) -> tuple[Sample, int]:
    """The draws, and the most steps that the chains were allowed."""
    scored = scored_records(options)
    started = {design.variant: _start(design, plan, scored, rng) for design in designs}
    samplers = {variant: sampler for variant, (sampler, _) in started.items()}
    runs = {variant: first_look for variant, (_, first_look) in started.items() if first_look is not None}
    table = _weigh(runs)

    leader = samplers[options.variants[0] if table is None else str(table["weight"].idxmax())]
    steps, patience, limit = leader.lengths(plan.draws)
    if plan.max_draws is not None and plan.max_draws != limit:  # a user's own limit is for gamma and the shape too
        steps, patience, limit = min(steps, plan.max_draws), plan.max_draws, plan.max_draws
    margin, most_judged = _OF_A_MODE if options.data._is_of_one_mode else (_MARGIN, USUAL_DRAWS)
    count, finished = plan.draws, set()
    while True:
        counted = [variant for variant in samplers if table is None or table["weight"][variant] >= LEAST_WEIGHT]
        if behind := [variant for variant in counted if variant not in finished]:
            for variant in behind:
                progress.doing(f"Sampling {_in_words(variant)}, to {steps:,} steps of at most {limit:,}")
                own_steps = int(steps * min(leader.step_cost / samplers[variant].step_cost, _share(table, variant)))
                runs[variant] = Run(samplers[variant].design, *samplers[variant].extend(own_steps, count), scored)
            finished |= set(behind)
            table = _weigh(runs)  # by which the other variant may count after all
            continue
        progress.doing("Checking that the chains have mixed")
        sample = Sample([runs[variant] for variant in counted], table, figures, steps, rng)
        longer = _more_for_totals(sample, limit) if plan.is_rough else more_steps(sample, patience, limit, margin)
        if longer is None:
            return sample, limit
        steps, finished = longer, set()
        count = max(plan.draws, min(steps, most_judged))  # too few draws could never show that they have mixed


def _share(table: pd.DataFrame | None, variant: str) -> float:
    """Of the leader's steps. A variant that gives fewer of the draws needs fewer, and never gets more time."""
    if table is None:
        return 1.0
    return max(float(table["weight"][variant] / table["weight"].max()), _LEAST_SHARE)


def _in_words(variant: str) -> str:
    return f"on the {variant} clock" if variant in ("stage", "age") else f"with {variant} repair"


def _start(design: Design, plan: Plan, scored: Scored, rng: np.random.Generator) -> tuple[Chains | Nuts, Run | None]:
    """A tuned sampler, and the draws that it discarded last."""
    if plan.by_nuts:
        return Nuts(design, plan.tune, plan.chains, plan.target_accept, rng), None
    progress.doing(f"Tuning {_in_words(design.variant)}")
    chains = Chains(design, plan.chains, rng)
    first_look = Run(design, chains.tune(plan.tune), {}, scored)
    options = design.options
    if options.priors.spread and not design.may_differ and predictive.hints_at_a_spread(first_look.model, scored):
        return _start(design_for(options, design.variant), plan, scored, rng)
    return chains, first_look


def first_design(options: Options, variant: str) -> Design:
    """Many systems are first taken as alike, and may differ only if one that is quick in a stage is so in the next.

    Otherwise they would buy a small spread just to smooth the hazard's steps, at a hundred times the cost.
    """
    data = options.data
    many = (data._failures_by_system.sum() if options.repairs else spells_of(data).failures()[0]) >= _MANY_SYSTEMS
    return design_for(options, variant, alike=bool(many and options.priors.spread < 1))


def _weigh(runs: dict[str, Run]) -> pd.DataFrame | None:
    """The variants' table, once there are draws on two."""
    if len(runs) < 2:
        return None
    progress.doing("Weighing the two models")
    first = next(iter(runs.values()))
    densities = {clock: run.left_out for clock, run in runs.items()}
    return clocks.table(densities, first.scored.weights, first.design.options.data.n_systems)
