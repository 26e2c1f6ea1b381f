"""What every fit, bootstrap and posterior can answer."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from plals_core import jupyter
from plals_core.arrays import Frozen, Seed
from plals_core.cautions import caution, issue
from plals_core.data.dataset import LoadShareData, cut_short, with_resolution
from plals_core.data.dense_spells import Endings
from plals_core.data.endings import unexplained
from plals_core.data.repaired import GIVE_DOWNTIME, is_untimed, refuse_without_downtime
from plals_core.errors import PlalsWarning
from plals_core.jupyter import MOST_ROWS
from plals_core.life.history import History
from plals_core.limits import MAX_COMPONENTS
from plals_core.model import own_factors
from plals_core.model.definition import LoadShareModel
from plals_core.model.resizing import for_unseen_load
from plals_core.options import ONE, Unstated, check_level, ignored, whole
from plals_core.reliability.repaired import on_part_ages
from plals_core.results import outages, repair_forecast
from plals_core.results.conditions import acceleration, at_centre
from plals_core.results.evidence import Evidence
from plals_core.results.extrapolation import for_own_factors
from plals_core.results.figure_table import Question, figure_table
from plals_core.results.forecast import Asked, Forecast, forecast
from plals_core.results.maintenance import Terms, compare
from plals_core.results.mode_options import ByMode
from plals_core.results.outage_options import Choices, Request
from plals_core.results.outage_subjects import kinds_of
from plals_core.results.repairs import as_used, on_part_life
from plals_core.wording import number

_EVERY_FAILURE_COUNTS = (
    f"The log holds no downtime, so this forecast counts every failure as an outage of its system. {GIVE_DOWNTIME}"
)


class Result(Frozen, ABC):
    """The base of `plals_mle.Fit`, `plals_mle.Bootstrap` and `plals_bayes.Posterior`."""

    data: LoadShareData
    model: LoadShareModel
    warnings: tuple[PlalsWarning, ...]

    # A result from `under` has the stated conditions, the model with its effects centred on them, and its source.
    _stated: ClassVar[Mapping[str, Any]] = {}
    _general: ClassVar[LoadShareModel | None] = None
    _source: ClassVar[Any] = None
    _by_mode: ClassVar[Mapping[str, Any]] = {}
    _is_quick: ClassVar[bool] = False  # its outages rest on fewer draws
    _required: ClassVar[int] = 1  # as stated when it was fitted. The command's later questions start from it

    @property
    def modes(self) -> Mapping[str, Self]:
        """Each mode's own result, by its name. It is empty unless a log was fitted by mode."""
        return self._by_mode

    @abstractmethod
    def _draws(self) -> Evidence:
        """The draws that stand for this result's uncertainty, with any effects."""

    def _evidence(self) -> Evidence:
        """The same for the stated conditions, if there are any."""
        evidence = self._draws()
        if not self._stated:
            more = [each for each in for_own_factors(self.model) if str(each) not in map(str, evidence.warnings)]
            return evidence._replace(warnings=(*evidence.warnings, *more))
        return evidence.centred._replace(warnings=(*evidence.warnings, *self._fitted._effects.cautions(self._stated)))

    @property
    def _fitted(self) -> LoadShareModel:
        """The model with any effects."""
        return self._general or self.model

    @cached_property
    def _seen(self) -> LoadShareData:
        """The data, with the ages that the same wear would have taken in the stated conditions."""
        self.model._refuse_effects()
        data = self.data if not self._stated else at_centre(self._fitted, self.data)
        return as_used(data, self.model)

    @cached_property
    def _seen_in_stages(self) -> LoadShareData:
        """The same for a stage's own curves. With a common cause, plain shocks count as suspensions there."""
        if not self.model._allows_shocks or self.data.inspected or self.model.repair is not None:
            return self._seen
        self.model._refuse_effects()
        own = cut_short(self.data, self._shocks)
        if own.n_stages < self.data.n_stages:
            return self._seen
        return at_centre(self._fitted, own) if self._stated else own

    @property
    def _shocks(self) -> Endings:
        """The joint failures that are taken as shocks."""
        return unexplained(with_resolution(self.data))

    def under(self, conditions: Mapping[str, Any]) -> Self:
        """Give the result for systems that run in stated conditions, from a fit with effects.

        Parameters
        ----------
        conditions
            A value for each effect, such as ``{"stress": 60}``. Outside the tested range, it warns. For a model
            that gave `plals_bayes.Lives` a factor: ``{"system": name}`` or ``{"factor": 1.5}``.

        Returns
        -------
        Fit, Bootstrap or Posterior
            Its figures, plots and b are for those conditions. Its forecast moves the running systems to them.
        """
        check = self._fitted._effects.checked if self.model._own is None else own_factors.checked
        result = self._under(check(conditions))
        issue(result.warnings[len(result._source.warnings) :])
        return result

    def _under(self, stated: Mapping[str, Any]) -> Self:
        source: Any = self._source or self
        model, cautions = source.model, source.model._effects.cautions(stated)
        general = model._recentred(stated) if model._own is None else model._times(model._own.chosen(stated, self.data))
        result = replace(source, model=general._centred, warnings=(*source.warnings, *cautions))
        result._set(_stated=dict(stated), _general=general, _source=source, _required=self._required)
        return result

    def _requiring(self, required: int) -> Self:
        result = copy.copy(self)
        result._set(_required=int(required))
        return result

    def _quickly(self) -> Self:
        result = copy.copy(self)
        result._set(_is_quick=True)
        return result

    def _on_part_life(self, level: float) -> str:
        """For a fit to a repair log, whose b is that of one part's whole life."""
        if self.model.repair is None or self.model._effects:
            return ""
        return on_part_life(self._evidence(), self.data.unit, level)

    def _for_remaining_life(self) -> tuple[PlalsWarning, ...]:
        """The cautions that concern only systems which have had a failure."""
        return ()

    def _needed(self, required: int) -> int:
        """A question that leaves the number out has the one that was read with the data."""
        return self.data._required if required is ONE and self.data._required > 1 else required

    def _of_all(self, required: int) -> int | None:
        """The same for the systems in the data. None where each has its own."""
        return None if isinstance(required, Unstated) and np.ptp(self.data._log.required) else self._needed(required)

    def _for_required(self, required: int) -> tuple[PlalsWarning, ...]:
        """The caution for a question that leaves out what the fit stated."""
        if required is not ONE or self._required == 1:
            return ()
        message = (
            f"This answer is for a system that works while 1 component does, but the fit had required={self._required}"
            f". Give required={self._required} here too, or required=1 if that is meant."
        )
        return (caution("required-differs", message),)

    def acceleration(self, against: Mapping[str, Any] | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """Say how many times faster systems age in other conditions than in those given to `under`.

        Parameters
        ----------
        against
            The other conditions. By default, those in the data: at most 12, from the mildest to the harshest.
        level
            The intervals' level.

        Returns
        -------
        DataFrame
            The ``conditions`` in words, with the factor's ``estimate``, ``lower``, ``upper``, ``method`` and ``level``.
        """
        self.model._refuse_effects()
        effects = self._fitted._effects
        other = None if against is None and self._stated and effects else effects.checked(against or {})
        return acceleration(self._draws(), self.data, other, check_level(level))

    @abstractmethod
    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """The parameters, with standard errors and intervals."""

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
    ) -> pd.DataFrame:
        """Give MTTF, RMT, MRT and quantiles of life, each with an interval.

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

        Returns
        -------
        DataFrame
            ``quantity``, ``at``, ``estimate``, ``lower``, ``upper``, ``method`` and ``level``. Cautions are issued as
            warnings, and kept in ``attrs["warnings"]``.
        """
        required = self._needed(required)
        history = History.checked(failed, elapsed, failures, age, self.model.n_components - 1)
        question = Question(times, quantiles, required, level, side, history)
        refuse_without_downtime(self.data, required)
        self.model._given(history)._life(required)  # refuse before any bootstrap is run
        table = figure_table(self._evidence(), self._seen, question)
        table.attrs["warnings"] += self._for_required(required)
        if history.failed:
            table.attrs["warnings"] += self._for_remaining_life()
        issue(table.attrs["warnings"])
        return table

    def forecast(
        self,
        horizon: float,
        *,
        required: int = ONE,
        level: float = 0.9,
        rng: Seed = 0,
        repair_time: Any = None,
        service: bool = True,
        mode_factors: Mapping[str, float] | None = None,
    ) -> Forecast:
        """Forecast which of the systems still running in the data will fail, and how many.

        For a fit to a repair log, it forecasts outages and spare parts, from who is down and each part's age now. With
        effects, each system goes on in its own conditions, unless this result is from `under`.

        Parameters
        ----------
        horizon
            How far ahead to look, from when each system was last seen.
        required
            A system works while this many components do. By default, each has the number that was read for it.
        level
            The level of the intervals.
        rng
            A seed, or a NumPy generator, for simulating the number of failures.
        repair_time
            How long a failed part is down: a number, or a frozen SciPy distribution. By default, as in the log. For
            data without repairs, it asks what happens if they start now.
        service
            False leaves out the log's service stops and planned renewals, which otherwise go on as they did.
        mode_factors
            What if some modes were more or less frequent: ``{"Blockage": 0.5}`` halves that one.

        Returns
        -------
        Forecast
            The number to expect with its interval, and each system's chance.
        """
        more = self._for_required(self._needed(required))
        if is_untimed(self.data) and self.data._log.is_mixed and isinstance(required, Unstated):
            required, more = self.data.n_components, (caution("no-downtime", _EVERY_FAILURE_COUNTS),)
        of_all, required = self._of_all(required), self._needed(required)
        refuse_without_downtime(self.data, required)
        asked, factors = Asked(horizon, required, level), ByMode.of_factors(mode_factors, self.data)
        self._refuse_modes(is_by_mode=factors is not None)
        more += tuple(ignored("the data hold no planned stops.", service=not (service or self.data._plans.has_any)))
        if self.model.repair is None and repair_time is None:
            result = forecast(self._draws(), self.data, asked, rng, self._stated)
        else:
            self._refuse_stage_clock()
            standing = repair_forecast.standing_of(self.data, self._fitted, of_all, bool(self._stated))
            question = asked, repair_time, service, factors, np.random.default_rng(rng)
            result = repair_forecast.forecast(self._draws(), standing, *question)
            more += tuple(self._fitted._effects.cautions(self._stated) if self._stated else ())
        if result.systems["failed"].any():
            more += self._for_remaining_life()
        result = replace(result, warnings=result.warnings + more)
        issue(result.warnings)
        return result

    def maintenance(
        self,
        planned_cost: float | None = None,
        failure_cost: float | None = None,
        *,
        lead_time: float = 0.0,
        required: int = ONE,
        level: float = 0.95,
        planned_downtime: float | None = None,
        failure_downtime: float | None = None,
        min_mtbf: float | None = None,
        min_availability: float | None = None,
    ) -> pd.DataFrame:
        """Compare running to failure with renewing the whole system by age, after component failures, or both.

        An age is chosen by the cost rate averaged over the draws.

        Parameters
        ----------
        planned_cost, failure_cost
            The cost of a planned renewal, and the whole cost of a system failure with its renewal.
        lead_time
            How long a renewal takes to arrange after a component has failed, while the system runs on.
        required
            The system works while this many components do.
        level
            The intervals' level.
        planned_downtime, failure_downtime
            How long the system stands for each kind of renewal. They add the availability.
        min_mtbf, min_availability
            Floors, which rule out any policy whose estimate is lower.

        Returns
        -------
        DataFrame
            A row for each ``policy``, with its ``age`` and ``after_failures`` (NaN for none); ``cost_rate`` with
            ``lower`` and ``upper``; ``saving``, ``mtbf`` and any ``availability``, each with its bounds;
            ``chance_best``, ``allowed`` and ``recommended``. ``attrs`` has the ``recommendation``, ``notes`` that
            explain the table, and the ``warnings``.
        """
        required = self._needed(required)
        floors = planned_downtime, failure_downtime, min_mtbf, min_availability
        terms, seen = Terms.checked(planned_cost, failure_cost, lead_time, required, level, *floors), self._seen
        refuse_without_downtime(self.data, required)
        table = compare(self._evidence(), seen, terms)
        table.attrs["warnings"] += self._for_required(required)
        issue(table.attrs["warnings"])
        return table

    def outages(
        self,
        horizon: float,
        *,
        system: Any = None,
        repair_time: Any = None,
        size: Any = None,
        inspect_every: Any = None,
        replace_at: Any = None,
        service: Any = None,
        mode_factors: Any = None,
        required: int = ONE,
        at_most: float | None = None,
        costs: Mapping[str, float] | None = None,
        level: float = 0.95,
        rng: Seed = 0,
    ) -> pd.DataFrame:
        """Say how often a system will be down if its parts are repaired, and compare ways to change that.

        Each of the six choices is one value or a list, and there is a row for each combination. In a list, None is
        the choice's default. With a target or costs, further rows follow: the system as it is, and each change that
        has a price.

        Parameters
        ----------
        horizon
            How long the system is to serve.
        system
            The name of one in the data, to start from its present state, with its own factors and downtimes. A list, or
            "all", gives rows for each, ranked by what an option would save. By default, an average one that starts new.
        repair_time
            How long a failed part is down: a number, or a frozen SciPy distribution. By default, as in the log.
        size
            The number of parts that share the load, or so many more, as in "+1". By default, as in the data.
        inspect_every
            Failures stay hidden until the next multiple of this time, or an outage. By default, they are seen at once.
        replace_at
            A working part is renewed at this age of its own; at infinity, never. By default, as planned in the log.
            ``{"Bearing": 900}`` renews only what fails in that mode, at that age, beside any plans in the log.
        service
            False leaves out the log's service stops and planned renewals, which otherwise go on as they did.
        mode_factors
            What if some modes were more or less frequent: ``{"Blockage": 0.5}`` halves that one.
        required
            The system works while this many parts do.
        at_most
            A target for one system's mean number of outages within the horizon. An option is advised only if it meets
            it with the probability ``level``.
        costs
            Any of "outage", "downtime" (for each unit of time), "part" (that fails), "planned" (replacement),
            "inspection", and "extra_part" (of keeping one more through the whole horizon).
        level
            The intervals' level.
        rng
            A seed, or a NumPy generator, for the simulation.

        Returns
        -------
        DataFrame
            Each ``option`` in words, and its choices (NaN for none); ``outages`` with ``lower`` and ``upper``;
            the ``chance`` of any, ``availability`` and ``part_failures``, each with its bounds; with a target,
            ``chance_met``; with costs, each amount that has a price, its ``cost_of_...``, the whole ``cost`` and
            ``chance_best``; with ``system``, that name, ``outages_saved`` and any ``cost_saved``; and ``recommended``.
            With costs or a system the estimates are means, so that they add up. ``attrs`` has
            the ``recommendation``, the ``cause`` of the outages that then remain, ``notes`` and the ``warnings``.
        """
        of_all, required = self._of_all(required), self._needed(required)
        refuse_without_downtime(self.data, required)
        self._refuse_stage_clock()
        is_named, generator = system is not None, np.random.default_rng(rng)
        seen = as_used(self.data, self.model) if is_named else self._seen
        given = size, repair_time, inspect_every, replace_at, service, mode_factors
        choices = Choices.checked(dict(zip(Choices._fields, given, strict=True)), self.data, generator, is_named)
        self._refuse_modes(any(isinstance(each, ByMode) for each in (*choices.replace_at, *choices.mode_factors)))
        kinds, groups = list(kinds_of(self.data, self._fitted, system, of_all, bool(self._stated))), []
        for own_size, needed, standing in kinds:
            options = choices.options(own_size, needed, is_alone=len(kinds) == 1)
            request = Request.checked(self.data, options, (own_size, needed), is_named, horizon, level, at_most, costs)
            groups.append(outages.Group(request, standing))
        evidence = self._draws() if is_named else self._evidence()
        table = outages.compare(evidence, seen, groups, self._is_quick, generator)
        no_plans = not self.data._plans.has_any and False in np.ravel(service).tolist()
        table.attrs["warnings"] += (
            *self._for_required(required),
            *ignored("the data hold no planned stops.", service=no_plans),
        )
        if is_named and self._stated:
            table.attrs["warnings"] += tuple(self._fitted._effects.cautions(self._stated))
        issue(table.attrs["warnings"])
        return table

    def _refuse_modes(self, is_by_mode: bool) -> None:
        if self.data._is_of_one_mode:
            raise ValueError(
                "This is the fit of one mode, and outages need them all. Ask the result that it is part of."
            )
        if is_by_mode and self.data._by_mode and not self.model._modes:
            raise ValueError("This result pools the modes. For a what-if by mode, fit the whole log with fit.")

    def _refuse_stage_clock(self) -> None:
        """Before any bootstrap is run."""
        on_part_ages(self.model)

    def resized(self, n_components: int) -> "Result":
        """Give the result for the same load, shared by another number of components.

        Parameters
        ----------
        n_components
            How many a system is to have. A load that was never seen draws a warning that says what is assumed. In a
            fleet of mixed sizes, it gives the fleet's own systems of that size, by the load rule.

        Returns
        -------
        Result
            It answers `reliability`, `maintenance` and `outages`. Its ``data`` and `summary` are still the fit's.
        """
        model, is_mixed = self._sized(self.model, n_components), outages.is_mixed(self.model, self.data)
        unseen = [] if is_mixed else for_unseen_load(self.model.parameters(), self.model.n_components, n_components)
        issue(unseen)
        return Resized(self.data, model, (*self.warnings, *unseen), self)._requiring(self._required)

    def _sized(self, model: LoadShareModel, size: int) -> LoadShareModel:
        if outages.is_mixed(model, self.data):
            return model._of_size(whole("The number of components", size, 1, MAX_COMPONENTS))
        return model._resized(size)

    @abstractmethod
    def _headlines(self) -> list[str]:
        """What Jupyter shows above the parameters."""

    def _repr_html_(self) -> str:
        summary, lines, note = self.summary(), self._headlines(), ""
        if self.model.stage_shape is not None:
            summary = summary[~summary.index.str.startswith("b_")]
            note = " The rates b are in summary(); they mean little one by one."
        shown = summary.iloc[:MOST_ROWS][["estimate", "se", "lower", "upper"]]
        rows = [[name, *(number(value, 4) for value in row)] for name, row in shown.iterrows()]
        note += jupyter.left_out(len(summary) - MOST_ROWS, "parameter")
        table = rows and jupyter.table(["", *shown], rows, f"Intervals: {summary['method'].iloc[0]}.{note}")
        return jupyter.block(lines, table or "", [each for each in self.warnings if str(each) not in lines])


@dataclass(frozen=True, eq=False, repr=False)
class Resized(Result):
    """What `Result.resized` gives."""

    data: LoadShareData
    model: LoadShareModel
    warnings: tuple[PlalsWarning, ...]
    original: Result

    def _draws(self) -> Evidence:
        evidence, size = self.original._evidence(), self.model.n_components
        cautions = (*evidence.warnings, *self.warnings[len(self.original.warnings) :])
        point = evidence.point and self._sized(evidence.point, size)
        return Evidence(self._sized(evidence.draws, size), point, evidence.method, cautions)

    @cached_property
    def _seen(self) -> LoadShareData:
        return self.original._seen

    def _for_remaining_life(self) -> tuple[PlalsWarning, ...]:
        return self.original._for_remaining_life()

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """As `Result.summary`: the parameters that were fitted, before resizing."""
        return self.original.summary(level=level)

    def under(self, conditions: Mapping[str, Any]) -> Any:
        """As `Result.under`."""
        return self.original.under(conditions).resized(self.model.n_components)

    def resized(self, n_components: int) -> Result:
        """As `Result.resized`."""
        return self.original.resized(n_components)

    def outages(self, horizon: float, *, size: Any = None, **options: Any) -> pd.DataFrame:
        """As `Result.outages`."""
        return self.original.outages(horizon, size=self.model.n_components if size is None else size, **options)

    def forecast(self, horizon: float, **options: Any) -> Forecast:
        """Refuse: the systems in the data have the size that they have."""
        raise ValueError(
            "A forecast is for the systems in the data, at their own size. Ask the result before resizing."
        )

    def _headlines(self) -> list[str]:
        return [repr(self), *self.original._headlines()]

    def __repr__(self) -> str:
        return f"A result for {self.data.n_components} components, resized to {self.model.n_components}."
