"""The whole procedure that makes a fit, origins and search included, applied to a batch of samples."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.data.dense_spells import DenseSpells
from plals_core.data.repaired import parts_of
from plals_core.data.spells import Spells
from plals_core.data.strata import Strata, rule_loads
from plals_core.data.tables import tabulate
from plals_core.life.stages import Stages
from plals_core.model.definition import LoadShareModel
from plals_core.model.effects import Effects
from plals_mle.estimation.age_search import search_ages
from plals_mle.estimation.iteration import CLOSE
from plals_mle.estimation.problem import Problem
from plals_mle.estimation.shocks import Shocks, endings_of
from plals_mle.estimation.totals import as_batch, as_sample, empty_totals, totals_of
from plals_mle.estimation.visit_search import Places
from plals_mle.kernels.batches import first_failures, fit_freely, fit_given, fit_together, settle
from plals_mle.kernels.search import Rules, freely, together
from plals_mle.kernels.solver import FREE, NO_RULE, NO_SHARING

WINDOW = (0.25, 0.75)  # the paper does not state its own; any from (0.1, 0.9) to (0.4, 0.6) gives its cuts
MIN_FAILURES = 3  # with fewer in a piece, the search chases chance clusters

Sample = Floats | DenseSpells | Spells  # a batch of plain samples, or one that needs spells


def usual_origin(clock: str, as_in_paper: bool = True) -> Literal["min", "zero"]:
    return "min" if clock == "stage" and as_in_paper else "zero"


class Estimates(NamedTuple):
    """The fits of a batch of samples."""

    loglik: Floats  # (B,), without the constant unless there is a common cause
    loads: Floats  # (B, S)
    b: Floats  # (B, N)
    edges: Floats  # (B, S, N): the origin, then the cuts
    slopes: Floats  # (B, P)
    shock_rates: Floats  # (B, 1) with a common cause, and otherwise (B, 0)

    @property
    def fitted(self) -> Flags:
        """True where the maximum exists, and describes a system that fails in the end."""
        return np.isfinite(self.loglik) & (self.loads > 0).all(axis=1) & (self.b[:, -1] > 0)

    def take(self, index: Flags | slice) -> "Estimates":
        return Estimates(*(part[index] for part in self))

    def stages(self, n_components: int) -> Stages:
        working = n_components - np.arange(self.loads.shape[1])
        return Stages(self.edges, (working * self.loads)[..., None] * self.b[:, None])

    def model(
        self, n_components: int, procedure: "Procedure", effects: Effects | None = None, strata: Strata | None = None
    ) -> LoadShareModel:
        """With ``strata``, these estimates have a stage for each load, and the model is the largest system's."""
        exponent, gamma, edges = None, self.loads[..., 1:], self.edges
        if procedure.load_rule:
            exponent = np.log(self.loads[..., 1]) / procedure.rules(n_components, strata=strata).log_loads[1]
        if strata is not None and exponent is not None:
            gamma = rule_loads(n_components, strata.n_stages)[1:] ** exponent[..., None]
            edges = edges[..., : strata.n_stages, :]
        parts = gamma, self.b, edges[..., 1:], edges[..., 0], n_components
        rates = self.shock_rates[..., 0] if self.shock_rates.shape[-1] else None
        model = LoadShareModel(
            *parts, clock=procedure.clock, load_exponent=exponent, common_cause=rates, repair=procedure.repair
        )
        return model._affected(effects, self.slopes) if effects else model


@dataclass(frozen=True)
class Procedure:
    """The checked settings of a fit, as plain data."""

    n_pieces: int
    origin: str | tuple[float, ...] = "min"
    cuts: tuple[tuple[float, ...], ...] | None = None
    ordered: bool = True
    search: str | None = "together"  # None for given cuts, and for one piece
    window: tuple[float, float] = WINDOW
    min_failures: int = MIN_FAILURES
    auto: bool = False  # whether the data chose n_pieces
    clock: str = "stage"
    load_rule: str | None = None
    effects: tuple[tuple[str, str], ...] = ()  # each condition with its form
    common_cause: bool = False
    repair: str | None = None  # its kind, if a whole log is fitted

    @property
    def on_age(self) -> bool:
        return self.clock == "age"

    def spells(self, data: LoadShareData) -> DenseSpells | Spells:
        effects = Effects.of(data, dict(self.effects))
        covariates = effects.covariates(data) if effects else None
        if self.repair is None:
            return spells_of(data)._replace(covariates=covariates)
        return parts_of(data, self.repair)._replace(covariates=covariates)

    def sample(self, data: LoadShareData) -> Sample:
        """The data as a batch of one."""
        spells = self.spells(data)
        return as_sample(spells, self.on_age)[None] if isinstance(spells, DenseSpells) and spells.plain else spells

    def strata(self, data: LoadShareData) -> Strata | None:
        return data._strata if self.repair else None

    def rules(self, n_components: int, sharing: bool = True, strata: Strata | None = None) -> Rules:
        loads = rule_loads(n_components, n_components) if strata is None else strata.loads
        pin, log_loads = FREE if sharing else NO_SHARING, np.log(loads) if self.load_rule else NO_RULE
        return Rules(len(loads), self.ordered, pin, self.window[0], self.window[1], self.min_failures, log_loads)

    def rules_for(self, data: LoadShareData) -> Rules:
        """With the loads of the stages that they reach, and no others."""
        rules = self.rules(data.n_components, strata=self.strata(data))
        reached = None if self.strata(data) else data._stages_reached(bool(self.repair))
        return rules._replace(log_loads=rules.log_loads[:reached])

    def apply(
        self,
        samples: Sample,
        n_components: int,
        *,
        sharing: bool = True,
        totals: tuple[Floats, Ints] | None = None,
    ) -> Estimates:
        """Fit each sample in ``samples (B, S, n)``, or one that needs spells. Without ``sharing``, gamma is 1.

        A search leaves the last sample's running totals in ``totals``, if that is given, on the stage clock.
        """
        if isinstance(samples, Spells):
            return self._on_parts(samples, self.rules(n_components, sharing, samples.strata))
        count, n_stages, n_systems = (
            (1, *samples.length.shape[::-1]) if isinstance(samples, DenseSpells) else samples.shape
        )
        out = self._blank(count, n_stages)
        edges = out.edges
        rules = self.rules(n_components, sharing)
        if self.common_cause:
            assert isinstance(samples, DenseSpells)
            return self._with_shocks(samples, rules)
        if isinstance(samples, DenseSpells) and (samples.earliest is not None or samples.covariates is not None):
            return self._iterate(samples, rules, edges)
        if self.origin == "min" and isinstance(samples, DenseSpells):
            first = np.where(samples.events, samples.length, np.inf).min(axis=0)
            edges[..., 0] = np.where(first < np.inf, first, 0)
        elif self.origin == "min" and not isinstance(samples, DenseSpells):
            first_failures(samples, edges)
        elif self.origin != "zero":
            edges[..., 0] = self.origin
        if self.search is None:
            if self.cuts is not None:
                edges[..., 1:] = np.maximum(self.cuts, edges[..., :1])
            tables = tabulate(as_batch(samples), edges, self.on_age)
            fit_given(tables.events, tables.component_time(n_components), rules, *out[:3])
            return out
        if self.on_age:
            search_ages(as_batch(samples), rules, self.search == "together", *out[:4])
            return out
        if not isinstance(samples, DenseSpells):
            search = fit_together if self.search == "together" else fit_freely
            search(samples, *(totals or empty_totals(n_stages, n_systems)), rules, *out[:4])
            return out
        sums, sizes, complete = totals_of(samples, edges[0, :, 0])
        if self.search == "together":
            out.loglik[0] = together(sums, sizes, complete, rules, edges[0], out.loads[0], out.b[0], np.empty((0, 0)))
        else:
            out.loglik[0] = freely(sums, sizes, rules, edges[0], out.loads[0], out.b[0])
        settle(sizes, edges[0])
        if totals is not None:
            totals[0][:], totals[1][:] = sums, sizes
        return out

    def _blank(self, count: int, n_stages: int) -> Estimates:
        loads, b, none = np.ones((count, n_stages)), np.ones((count, self.n_pieces)), np.empty((count, 0))
        return Estimates(np.empty(count), loads, b, np.zeros((count, n_stages, self.n_pieces)), none, none)

    def _on_parts(self, parts: Spells, rules: Rules) -> Estimates:
        """The cuts come from a fit without a common cause, in which each joint failure is a suspension."""
        own = parts.without_joint_failures() if self.common_cause else parts
        out = self._blank(1, parts.n_stages)
        if self.search is not None:
            search_ages(own, rules, self.search == "together", *out[:4])
            if not (self.common_cause and out.fitted[0]):
                return out._replace(shock_rates=np.zeros((1, int(self.common_cause))))
        elif self.cuts is not None:
            out.edges[..., 1:] = self.cuts
        problem = Problem.of(own, out.edges[0, :, 1:], out.edges[0, :, 0], rules)
        if self.common_cause:
            problem = problem._replace(shocks=Shocks.of(parts, out.edges[0]), constant=0.0)
        loglik, out.loads[0, 1:], out.b[0], rest = problem.maximum(rules.pin)
        out.loglik[0] = loglik - problem.constant
        return out._replace(shock_rates=rest[None]) if self.common_cause else out._replace(slopes=rest[None])

    def _iterate(self, spells: DenseSpells, rules: Rules, edges: Floats) -> Estimates:
        if self.search is None:
            cuts = np.array(self.cuts[0] if self.cuts else (), dtype=float)
            loglik, point, _ = Places(spells, rules, cuts).fit(tuple(range(len(cuts))), CLOSE)
        else:
            loglik, point, cuts = Places(spells, rules, in_window=self.search == "together").search(self.n_pieces - 1)
        edges[..., 1:], (loads, b, slopes) = cuts, np.split(point[None], np.cumsum(edges.shape[1:]), axis=1)
        loglik -= float(spells.failures() @ np.log(rules.n_components - np.arange(edges.shape[1])))
        return Estimates(np.array([loglik]), np.exp(loads) * (loads > -400), np.exp(b), edges, slopes, np.empty((1, 0)))

    @property
    def without_shocks(self) -> "Procedure":
        return replace(self, common_cause=False)

    def _with_shocks(self, spells: DenseSpells, rules: Rules) -> Estimates:
        """The origins and the cuts come from a fit to the records without their joint failures."""
        own = endings_of(spells).tied.cut_from(spells)
        found = self.without_shocks.apply(own, rules.n_components)._replace(shock_rates=np.zeros((1, 1)))
        if found.fitted[0]:
            tables, shocks = tabulate(own, found.edges[0], self.on_age), Shocks.of(spells, found.edges[0], self.on_age)
            found.loglik[0], found.loads[0, 1:], found.b[0], found.shock_rates[0] = shocks.maximum(tables, rules)
        return found

    def values_from_data(self, n_stages: int) -> int:
        """How many origins and cuts the data chose."""
        each = (self.origin == "min") + (0 if self.search is None else self.n_pieces - 1)
        return each * (1 if self.on_age else n_stages)
