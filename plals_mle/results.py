"""A maximum-likelihood fit, and its bootstrap."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from plals_core.arrays import Floats, Seed
from plals_core.cautions import caution, issue
from plals_core.data.dataset import LoadShareData, with_resolution
from plals_core.data.dense_spells import DenseSpells, Endings
from plals_core.data.repaired import parts_of
from plals_core.data.spells import Spells
from plals_core.data.strata import rule_loads
from plals_core.errors import PlalsWarning
from plals_core.files import PathLike
from plals_core.model.by_system import with_covariates
from plals_core.model.definition import LoadShareModel
from plals_core.model.effects import in_words
from plals_core.options import ONE, check_level, choice, floats
from plals_core.remedies import spell
from plals_core.results.base import Result
from plals_core.results.common_cause import beta_factor, share_of_failures, shares_in_words
from plals_core.results.conditions import at_centre
from plals_core.results.evidence import Evidence
from plals_core.results.parameter_table import parameter_names, parameter_values, summary_table
from plals_core.results.repairs import MEANINGS, systems_in_words
from plals_core.storage import envelope
from plals_core.storage.encoding import data_as_json, encode_model, encode_warnings
from plals_core.storage.envelope import Document
from plals_core.wording import level_percent, listing, printable, several
from plals_mle.checks import rivals
from plals_mle.checks.common_cause import without_joint_failures
from plals_mle.checks.constraints import on_load_rule
from plals_mle.checks.goodness import goodness_of_fit
from plals_mle.checks.independence import against_independence
from plals_mle.checks.independent_parts import against_independent_parts
from plals_mle.checks.monte_carlo import MonteCarloTest
from plals_mle.estimation.information import information
from plals_mle.estimation.problem import Problem
from plals_mle.estimation.procedure import Estimates, Procedure
from plals_mle.estimation.search_curves import search_curves
from plals_mle.estimation.shocks import Shocks, endings_of
from plals_mle.intervals.bootstrap import bootstrap_interval, draw_replicates
from plals_mle.intervals.profile import across_interval, critical_value, profile_intervals
from plals_mle.intervals.replicates import Progress
from plals_mle.intervals.standard_errors import expected_events, for_impossible, standard_errors

_METHODS = {
    "profile": "profile likelihood",
    "observed": "Wald, observed information",
    "expected": "Wald, expected information",
    "as-published": "Wald, as-published information",
}
_PERCENTILE = "percentile bootstrap"


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A maximum-likelihood fit, from `plals_mle.fit`.

    Attributes
    ----------
    data : LoadShareData
        What was fitted.
    model : LoadShareModel
        The estimates.
    loglik : float
        The log-likelihood, with every constant.
    warnings : tuple
        The cautions.
    """

    data: LoadShareData
    model: LoadShareModel
    loglik: float
    warnings: tuple[PlalsWarning, ...]
    _procedure: Procedure

    @property
    def aic(self) -> float:
        """The paper's AIC, which counts gamma and b only. `compare` also counts the origins and cuts."""
        model = self._fitted
        n_loads = 1 if self._procedure.load_rule else model.n_stages - 1
        return 2 * (n_loads + model.n_pieces + model._slopes.size + self._procedure.common_cause) - 2 * self.loglik

    @property
    def settings(self) -> dict[str, Any]:
        """The options as plain data: ``plals_mle.fit(fit.data, **fit.settings)`` makes this fit again."""
        options = {name: _listed(value) for name, value in asdict(self._procedure).items()}
        if options.pop("auto"):
            options["n_pieces"] = "auto"
        options["effects"] = dict(self._procedure.effects) or None
        return options

    @property
    def search(self) -> pd.DataFrame | None:
        """The search's likelihood curves, or None if there was no search.

        A row gives the ``loglik`` with one ``stage``'s ``cut`` (numbered from 1) at ``time``. In the paper's search all
        stages move together and share one curve; in the free search the other cuts stay where they were chosen.
        """
        if self._procedure.search is None:
            return None
        own = self._without_shocks
        table = search_curves(own.data, own.model, own._procedure, own._problem.constant)
        return table.assign(loglik=table["loglik"] + (self.loglik - own.loglik))

    @cached_property
    def _problem(self) -> Problem:
        if self._procedure.common_cause:
            edges, repair = self.model.stages().edges, self._procedure.repair
            if repair is None:
                shocks = Shocks.of(with_resolution(self.data), edges, self._procedure.on_age)
            else:
                shocks = Shocks.of(parts_of(self.data, repair), edges)
            return self._without_shocks._problem._replace(shocks=shocks)
        model, rules = self._solved, self._procedure.rules_for(self.data)
        return Problem.of(self._spells, model.cuts, model.origin, rules, self._procedure.on_age)

    @cached_property
    def _spells(self) -> DenseSpells | Spells:
        spells = with_covariates(self._fitted, self.data)
        if self._procedure.repair is None:
            return spells
        return parts_of(self.data, self._procedure.repair)._replace(covariates=spells.covariates)

    @property
    def _solved(self) -> LoadShareModel:
        """The model whose parameters the solver has. With mixed sizes, it has a stage for each load."""
        spells = self._spells if self._procedure.strata(self.data) else None
        return self._fitted._for(spells) if isinstance(spells, Spells) else self._fitted

    @property
    def _shocks(self) -> Endings:
        return endings_of(with_resolution(self.data)).tied if self._procedure.common_cause else super()._shocks

    @cached_property
    def _without_shocks(self) -> "Fit":
        """With a common cause: the fit on the same cuts that has none, to the records without their joint failures."""
        if not self._procedure.common_cause:
            return self
        procedure, model = self._procedure.without_shocks, self.model
        data = without_joint_failures(self.data, procedure.repair)
        rules = procedure.rules_for(data)
        problem = Problem.of(procedure.spells(data), model.cuts, model.origin, rules, procedure.on_age)
        loglik, gamma, b, none = problem.maximum()
        found = Estimates(np.array(loglik), np.append(1, gamma), b, model.stages().edges, none, none)
        return Fit(data, found.model(data.n_components, procedure), loglik, (), procedure)

    @cached_property
    def _expected_events(self) -> Floats:
        return expected_events(self._fitted, self.data)

    @property
    def _as_in_paper(self) -> bool:
        model = self.model
        layout = model.n_components, model.n_stages, model.n_pieces, model.clock
        return layout == (2, 2, 2, "stage") and not self._procedure.common_cause

    def summary(
        self, *, method: Literal["profile", "observed", "expected", "as-published"] = "profile", level: float = 0.95
    ) -> pd.DataFrame:
        """Give gamma and b with standard errors and intervals, all of which take the cuts and origins as known.

        Parameters
        ----------
        method
            "profile" respects the order, and comes with the observed information's standard errors. "observed" and
            "expected" are Wald intervals. "as-published" gives the paper's printed errors, which are too small.
        level
            The intervals' level.

        Returns
        -------
        DataFrame
            A row for each parameter: ``estimate``, ``se``, ``lower``, ``upper``, ``method`` and ``level``.
        """
        choice("method", method, *_METHODS)
        model, level = self._fitted, check_level(level)
        published = method == "as-published"
        if published and not self._as_in_paper:
            raise ValueError(
                f"{spell('method', 'as-published')} is for two components and two pieces on the stage clock, with no "
                "common cause. "
                f"Use {spell('method', 'observed')}."
            )
        errors, bounds = self._intervals(method, level)
        cautions = for_impossible(model, bounds[0], self._procedure.ordered, "profile")
        if published:
            cautions.append(
                caution(
                    "as-published",
                    "These standard errors match the paper's table by leaving a term out of the information, and are "
                    f'too small. For your own work use {spell("method", "profile")} or "expected".',
                )
            )
        fixed = ", cuts fixed" if model.n_pieces > 1 else ""
        estimates = parameter_names(model), parameter_values(model)
        return summary_table(*estimates, errors, bounds, _METHODS[method] + fixed, level, cautions)

    def _intervals(self, method: str, level: float) -> tuple[Floats, Floats]:
        """Standard errors, and bounds ``(2, parameters)``."""
        model, problem = self._solved, self._problem
        estimates = np.r_[model.gamma, model.b, model._slopes, [model.common_cause] * model._allows_shocks]
        observed = method in ("profile", "observed")
        matrix = problem.information(model.stages().rates) if observed else information(self._expected_events)
        errors = standard_errors(model, matrix, problem.rules.log_loads, as_published=method == "as-published")
        bounds = estimates + np.outer([-1, 1], critical_value(level) * errors)
        if method == "profile":
            bounds = profile_intervals(problem, estimates, errors, level)
        if (exponent := self._fitted.load_exponent) is None:
            return errors, bounds

        # Each gamma follows from the exponent, and the exponent from the solver's first gamma.
        first_step, gamma, sides = (
            problem.rules.log_loads[1],
            self._fitted.gamma,
            np.array([-1, 1]) * critical_value(level),
        )
        error = errors[0] / estimates[0] / first_step
        gamma_errors = gamma * self._log_loads * error
        ends, gamma_ends = exponent + sides * error, gamma + np.outer(sides, gamma_errors)
        if method == "profile":
            with np.errstate(divide="ignore", over="ignore"):
                ends = np.log(bounds[:, 0]) / first_step
                gamma_ends = np.exp(np.outer(ends, self._log_loads))
        errors = np.insert(errors[model.n_stages - 1 :], model.n_pieces, error)
        bounds = np.insert(bounds[:, model.n_stages - 1 :], model.n_pieces, ends, axis=1)
        return np.r_[gamma_errors, errors], np.c_[gamma_ends, bounds]

    @property
    def _log_loads(self) -> Floats:
        """The log of each gamma, over the load rule's exponent."""
        return np.log(rule_loads(self.data.n_components, self.model.n_stages)[1:])

    def profile(self, name: str, *, values: ArrayLike | None = None) -> pd.DataFrame:
        """Give the highest log-likelihood with one parameter held at each of some values.

        Parameters
        ----------
        name
            A row of `summary`, such as "gamma_1".
        values
            Where to hold it. By default, across its 99.9% interval.

        Returns
        -------
        DataFrame
            ``value`` and ``loglik``.
        """
        known, problem = parameter_names(self._fitted), self._problem
        if name not in known:
            raise ValueError(f"There is no parameter {name!r}. Use one of {listing(known, 12)}.")
        place, signed = known.index(name), name.startswith(("effect_", "load_"))
        by_rule = problem.rules.ruled and name.startswith(("gamma_", "load_"))
        index = (
            0 if by_rule else place - ("load_exponent" in known[:place]) + self._solved.n_stages - self.model.n_stages
        )
        if values is None:
            row = self.summary(level=0.999).loc[name]
            values = across_interval(row["estimate"], row["se"], row["lower"], row["upper"], signed)
        grid = floats("values", values).ravel()
        held = grid
        if by_rule:
            with np.errstate(divide="ignore", invalid="ignore"):
                held = np.exp(problem.rules.log_loads[1] * (grid if signed else np.log(grid) / self._log_loads[place]))
        if not (np.isfinite(held) & ((signed and not by_rule) | (held > 0)) & (held >= problem.least(index))).all():
            raise ValueError("values must be finite, positive for a rate, and at least 1 for an ordered gamma.")
        return pd.DataFrame({"value": grid, "loglik": [problem.maximum(index, value)[0] for value in held]})

    def bootstrap(self, n: int | None = None, *, rng: Seed = None, progress: Progress | None = None) -> "Bootstrap":
        """Simulate data sets from this fit, observed as the data were, and repeat origins, search and fit on each.

        Parameters
        ----------
        n
            How many: by default 2,000, falling to 200 for very large data.
        rng
            A seed, or a NumPy generator.
        progress
            Called as ``progress(done, total)`` as the work goes on.

        Returns
        -------
        Bootstrap
            The replicates, with methods for intervals and figures.
        """
        if self._source is not None:
            return self._source.bootstrap(n, rng=rng, progress=progress)._requiring(self._required)._under(self._stated)
        draws, n_failed, cautions = draw_replicates(self.data, self.model, self._procedure, n, rng, progress)
        issue(cautions)
        return Bootstrap(self, self.data, draws, n_failed, self.warnings + cautions)._requiring(self._required)

    def reliability(
        self,
        times: ArrayLike = (),
        quantiles: ArrayLike = (),
        *,
        required: int = ONE,
        level: float = 0.95,
        side: Literal["both", "lower", "upper"] = "both",
        failed: int = 0,
        elapsed: float = 0.0,
        failures: ArrayLike | None = None,
        age: float | None = None,
        rng: Seed = 0,
    ) -> pd.DataFrame:
        """Give MTTF, RMT, MRT and quantiles of life, with intervals from a default bootstrap.

        Parameters
        ----------
        times
            Mission times for RMT and MRT, in the data's unit.
        quantiles
            Fractions failed, between 0 and 1; 0.1 gives B10 life.
        required
            The system works while this many components do.
        level
            The intervals' level.
        side
            "lower" or "upper" gives one-sided bounds.
        failed
            Ask about the life that remains when this many components have failed. Times then count from now.
        elapsed
            The time since the last of them failed. With none failed, the system's age.
        failures
            Instead of ``failed``: the system's age at each failure so far.
        age
            Instead of ``elapsed``: its age now. The whole history says more, on the age clock or with a spread.
        rng
            The bootstrap's seed, or a NumPy generator.

        Returns
        -------
        DataFrame
            ``quantity``, ``at``, ``estimate``, ``lower``, ``upper``, ``method`` and ``level``. Cautions are issued as
            warnings, and kept in ``attrs["warnings"]``.
        """
        required = self._needed(required)
        self.model._refuse_effects()
        source = self if isinstance(rng, int) and rng == 0 else self.bootstrap(rng=rng)
        past: dict[str, Any] = {"failed": failed, "elapsed": elapsed, "failures": failures, "age": age}
        return Result.reliability(source, times, quantiles, required=required, level=level, side=side, **past)

    def goodness_of_fit(
        self, n: int | None = None, *, rng: Seed = None, progress: Progress | None = None
    ) -> MonteCarloTest:
        """Run the paper's Kolmogorov-Smirnov-type test, for any stages and censoring, on the fit's clock.

        With a common cause it tests the components' own failures, with each joint failure as a suspension.

        Parameters
        ----------
        n
            How many data sets to simulate and refit: by default 1,000, fewer for very large data.
        rng
            A seed, or a NumPy generator.
        progress
            Called as ``progress(done, total)`` as the work goes on.

        Returns
        -------
        MonteCarloTest
            A small p-value speaks against the model.
        """
        own = self._without_shocks
        return goodness_of_fit(own.data, own._procedure, n, rng, progress)

    def load_sharing_test(
        self, n: int | None = None, *, level: float = 0.95, rng: Seed = None, progress: Progress | None = None
    ) -> MonteCarloTest:
        """Test whether a failure raises the survivors' hazard, against independent components of any life distribution.

        It compares components of equal age, after any effects. Without the fit's order, a lowered
        hazard counts too. A condition that a system's components share also makes their failures cluster. Joint
        failures count as shocks, and not as load sharing, if the fit has a common cause or rounding is too fine.
        On a repair log its p-value compares parts in systems of equal age, so it holds under any kind of repair.

        Parameters
        ----------
        n
            How many times to shuffle the failures: by default 1,000, fewer for very large data.
        level
            The level of the interval for the factor on a survivor's hazard.
        rng
            A seed, or a NumPy generator.
        progress
            Called as ``progress(done, total)`` as the work goes on.

        Returns
        -------
        MonteCarloTest
            A small p-value says that the components are not independent. ``factor`` says by how much.
        """
        data, ordered = at_centre(self._fitted, self.data), self._procedure.ordered
        if self._procedure.repair is not None:
            return against_independent_parts(
                data, self._procedure.repair, ordered, n, check_level(level), rng, progress
            )
        return against_independence(data, self._shocks, ordered, n, check_level(level), rng, progress)

    def compare(self) -> pd.DataFrame:
        """Set this model beside exponential and Weibull stages, no load sharing and the other clock, where they apply.

        With a common cause, all are fitted without one, and with each joint failure as a suspension. On a repair
        log, the rivals are no wear, the other kind of repair, and independent parts.

        Returns
        -------
        DataFrame
            A row for each model. ``aic`` is the paper's. ``aic_full`` also counts the origins and cuts that were
            taken from the data, and the lowest is best.
        """
        own = self._without_shocks
        return rivals.compare(own.data, own._fitted, own.loglik, own._procedure, own._problem.constant)

    def save(self, path: PathLike) -> None:
        """Write the fit, its data and its settings as JSON, for `plals_mle.load`.

        Parameters
        ----------
        path
            The file to write. An old one is replaced only once the new one is whole.
        """
        envelope.write_json(path, "fit", self._content())

    def _content(self) -> Document:
        source = self._source or self
        return {
            "model": encode_model(source.model),
            "loglik": self.loglik,
            "settings": asdict(self._procedure),
            "warnings": encode_warnings(source.warnings),
            "data": data_as_json(self.data, source.model._effects),
            "under": dict(self._stated),
            "required": self._required,
        }

    @cached_property
    def _default_evidence(self) -> Evidence:
        draws, _, cautions = draw_replicates(self.data, self.model, self._procedure, None, 0, None)
        return Evidence(draws, self.model, _PERCENTILE, cautions)

    def _draws(self) -> Evidence:
        if self._source is None:
            return self._default_evidence
        evidence = self._source._draws()
        return evidence._replace(draws=evidence.draws._recentred(self._stated), point=self._fitted)

    def _headlines(self) -> list[str]:
        return [repr(self).splitlines()[0], self._layout(), *self._remarks()]

    def _remarks(self) -> list[str]:
        """On the load rule, the effects and the common cause."""
        said = [on_load_rule(self._problem)] if self._procedure.load_rule else []
        if self._procedure.effects:
            said.append(f"b is for {in_words(self._fitted._effects.typical())}.")
        if (shocks := self._problem.shocks if self._procedure.common_cause else None) is not None:
            said.append(f"Every joint failure counts as a shock, and there were {shocks.n_joint:,.0f}.")
        return said

    def _layout(self) -> str:
        """Where the pieces lie, in words."""
        model, divided = self.model, self.model.n_pieces > 1
        if self._procedure.on_age:
            repair, words = self._procedure.repair, "On the age clock: survivors keep their wear."
            if repair is not None:
                words = f"On each part's own age, with {repair} repair: {MEANINGS[repair]}."
            return words + f" Cuts: {several(model.cuts[0])}." * divided
        cuts = f" Cuts by stage: {listing(list(map(several, model.cuts)), 40, '; ')}."
        return f"Origins by stage: {several(model.origin)}." + cuts * divided

    def __repr__(self) -> str:
        model = self.model
        lines = [
            f"Maximum-likelihood fit to {self.data.n_systems:,} {systems_in_words(self.data, model)}: "
            f"log-likelihood {self.loglik:.6g}, AIC {self.aic:.6g}",
            f"  gamma   {several(model.gamma) or 'none: one stage'}",
            f"  b       {several(model.b)}",
            "  clock   age" if self._procedure.on_age else f"  origin  {several(model.origin)}",
        ]
        if self._procedure.repair is not None:
            lines.append(f"  repair  {self._procedure.repair}")
        if model.n_pieces > 1:
            how = "given" if self._procedure.search is None else "searched for"
            rows = model.cuts[:1] if self._procedure.on_age else model.cuts
            lines.append(f"  cuts    {listing([f'[{several(row)}]' for row in rows], 8)} ({how})")
        more = list(zip(parameter_names(self._fitted), parameter_values(self._fitted), strict=True))
        lines += [f"  {printable(name)}  {value:.6g}" for name, value in more[model.n_stages + model.n_pieces - 1 :]]
        lines += [f"  {printable(remark)}" for remark in self._remarks()]
        return "\n".join(lines + [f"  Warning: {caution}" for caution in self.warnings])


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Result):
    """A parametric bootstrap, from `Fit.bootstrap`.

    Attributes
    ----------
    fit : Fit
        The fit that was simulated from, whose values are the estimates.
    data : LoadShareData
        Its data.
    model : LoadShareModel
        The replicates that could be fitted, as draws.
    n_failed : int
        How many could not.
    warnings : tuple
        The fit's cautions, then the bootstrap's own.
    """

    fit: Fit
    data: LoadShareData
    model: LoadShareModel
    n_failed: int
    warnings: tuple[PlalsWarning, ...]

    def summary(self, *, method: Literal["percentile", "normal"] = "percentile", level: float = 0.95) -> pd.DataFrame:
        """Give the fit's gamma and b, with bootstrap standard errors and intervals.

        Parameters
        ----------
        method
            "percentile", or "normal", which corrects the bias.
        level
            The intervals' level.

        Returns
        -------
        DataFrame
            A row for each gamma and b: ``estimate``, ``se``, ``lower``, ``upper``, ``method`` and ``level``.
        """
        choice("method", method, "percentile", "normal")
        point, draws, level = self.fit._fitted, parameter_values(self._fitted), check_level(level)
        bounds = bootstrap_interval(parameter_values(point), draws, method, level)
        cautions = for_impossible(point, bounds[0], self.fit._procedure.ordered, "percentile")
        words = _PERCENTILE if method == "percentile" else "bias-corrected normal bootstrap"
        estimates = parameter_names(point), parameter_values(point)
        return summary_table(*estimates, draws.std(axis=0, ddof=1), bounds, words, level, cautions)

    def save(self, path: PathLike) -> None:
        """Write the replicates and the fit that they came from as JSON, for `plals_mle.load`.

        Parameters
        ----------
        path
            The file to write. An old one is replaced only once the new one is whole.
        """
        envelope.write_json(path, "bootstrap", self._content())

    def _content(self) -> Document:
        content = self.fit._content()
        content["fit"] = {name: content.pop(name) for name in ("model", "loglik", "warnings")}
        source = self._source or self
        own = {"model": encode_model(source.model), "warnings": encode_warnings(source.warnings)}
        return content | own | {"n_failed": self.n_failed, "required": self._required}

    def _draws(self) -> Evidence:
        return Evidence(self._fitted, self.fit._fitted, _PERCENTILE)

    @property
    def _shocks(self) -> Endings:
        return self.fit._shocks

    def _on_common_cause(self, required: int, level: float) -> str:
        if not self.fit.model.common_cause or self.model.n_stages <= self.data.n_components - required:
            return ""
        of_systems, beta = (
            (figure(self.fit.model)[0], *np.quantile(figure(self.model), [(1 - level) / 2, (1 + level) / 2]))
            for figure in (partial(share_of_failures, required=required), beta_factor)
        )
        method = f"{level_percent(level)} {_PERCENTILE}"
        return f"A common cause was fitted. {shares_in_words(of_systems, beta, method, self.data._has_repairs)}"

    def _under(self, stated: Mapping[str, Any]) -> Self:
        result = Result._under(self, stated)
        result._set(fit=self.fit._under(stated))
        return result

    def _headlines(self) -> list[str]:
        return [repr(self).splitlines()[0], *self.fit._headlines()[1:]]

    def __repr__(self) -> str:
        own = [f"  Warning: {caution}" for caution in self.warnings if str(caution) not in map(str, self.fit.warnings)]
        head = f"Parametric bootstrap: {self.model.shape[0]:,} replicates fitted, {self.n_failed:,} failed"
        return "\n".join([head, repr(self.fit), *own])


def _listed(value: Any) -> Any:
    return [_listed(item) for item in value] if isinstance(value, tuple) else value
