"""What every fit, bootstrap and posterior can answer."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import pandas as pd
from numpy.typing import ArrayLike

from plals_core import jupyter
from plals_core.arrays import Frozen, Seed
from plals_core.cautions import caution, issue
from plals_core.data.dataset import LoadShareData, cut_short, with_resolution
from plals_core.data.endings import Endings, unexplained
from plals_core.errors import PlalsWarning
from plals_core.jupyter import MOST_ROWS
from plals_core.life.history import History
from plals_core.model.definition import LoadShareModel
from plals_core.options import ONE, check_level
from plals_core.results.conditions import acceleration, at_centre
from plals_core.results.evidence import Evidence
from plals_core.results.figure_table import Question, figure_table
from plals_core.results.forecast import Forecast, forecast
from plals_core.results.maintenance import Terms, compare
from plals_core.wording import number


class Result(Frozen, ABC):
    """The base of `plals_mle.Fit`, `plals_mle.Bootstrap` and `plals_bayes.Posterior`."""

    data: LoadShareData
    model: LoadShareModel
    warnings: tuple[PlalsWarning, ...]

    # A result from `under` has the stated conditions, the model with its effects centred on them, and its source.
    _stated: ClassVar[Mapping[str, Any]] = {}
    _general: ClassVar[LoadShareModel | None] = None
    _source: ClassVar[Any] = None
    _required: ClassVar[int] = 1  # as stated when it was fitted. The command's later questions start from it

    @abstractmethod
    def _draws(self) -> Evidence:
        """The draws that stand for this result's uncertainty, with any effects."""

    def _evidence(self) -> Evidence:
        """The same for the stated conditions, if there are any."""
        evidence = self._draws()
        if not self._stated:
            return evidence
        return evidence.centred._replace(warnings=(*evidence.warnings, *self._fitted._effects.cautions(self._stated)))

    @property
    def _fitted(self) -> LoadShareModel:
        """The model with any effects."""
        return self._general or self.model

    @cached_property
    def _seen(self) -> LoadShareData:
        """The data, with the ages that the same wear would have taken in the stated conditions."""
        self.model._refuse_effects()
        return self.data if not self._stated else at_centre(self._fitted, self.data)

    @cached_property
    def _seen_in_stages(self) -> LoadShareData:
        """The same for a stage's own curves. With a common cause, plain shocks count as suspensions there."""
        if not self.model._allows_shocks or self.data.inspected:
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
            A value for each effect, such as ``{"stress": 60}``. Outside the tested range, it warns.

        Returns
        -------
        Fit, Bootstrap or Posterior
            Its figures, plots and b are for those conditions. Its forecast moves the running systems to them.
        """
        result = self._under(self._fitted._effects.checked(conditions))
        issue(result.warnings[len(result._source.warnings) :])
        return result

    def _under(self, stated: Mapping[str, Any]) -> Self:
        source: Any = self._source or self
        general, cautions = source.model._recentred(stated), source.model._effects.cautions(stated)
        result = replace(source, model=general._centred, warnings=(*source.warnings, *cautions))
        result._set(_stated=dict(stated), _general=general, _source=source, _required=self._required)
        return result

    def _requiring(self, required: int) -> Self:
        result = copy.copy(self)
        result._set(_required=int(required))
        return result

    def _for_remaining_life(self) -> tuple[PlalsWarning, ...]:
        """The cautions that concern only systems which have had a failure."""
        return ()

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
        other = None if against is None and self._stated else self._fitted._effects.checked(against or {})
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
        history = History.checked(failed, elapsed, failures, age, self.data.n_components - 1)
        question = Question(times, quantiles, required, level, side, history)
        self.model._given(history)._life(required)  # refuse before any bootstrap is run
        table = figure_table(self._evidence(), self._seen, question)
        table.attrs["warnings"] += self._for_required(required)
        if history.failed:
            table.attrs["warnings"] += self._for_remaining_life()
        issue(table.attrs["warnings"])
        return table

    def forecast(self, horizon: float, *, required: int = ONE, level: float = 0.9, rng: Seed = 0) -> Forecast:
        """Forecast which of the systems still running in the data will fail, and how many.

        With effects, each goes on in its own conditions, unless this result is from `under`.

        Parameters
        ----------
        horizon
            How far ahead to look, from when each system was last seen.
        required
            A system works while this many components do.
        level
            The level of the intervals.
        rng
            A seed, or a NumPy generator, for simulating the number of failures.

        Returns
        -------
        Forecast
            The number to expect with its interval, and each system's chance.
        """
        result = forecast(self._draws(), self.data, horizon, required, level, rng, self._stated)
        more = self._for_required(required)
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
        floors = planned_downtime, failure_downtime, min_mtbf, min_availability
        terms, seen = Terms.checked(planned_cost, failure_cost, lead_time, required, level, *floors), self._seen
        table = compare(self._evidence(), seen, terms)
        table.attrs["warnings"] += self._for_required(required)
        issue(table.attrs["warnings"])
        return table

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
