"""Everything that the page shows, asked of the library once."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from decimal import ROUND_DOWN, Context
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from plals_cli import output
from plals_core import DataError, LoadShareData, PlalsWarning, progress
from plals_core.cautions import caution
from plals_core.data.dataset import longest_record
from plals_core.data.estimable import check_estimable
from plals_core.data.repaired import refuse_without_downtime
from plals_core.limits import MAX_COMPONENTS
from plals_core.options import stages_survived
from plals_core.results.backtest import checked_dates
from plals_core.results.base import Result
from plals_core.results.conditions import mildest
from plals_core.results.figure_table import Question, round_times
from plals_core.results.forecast import Forecast
from plals_core.results.maintenance import Terms, compare
from plals_core.results.misfit import Misfit
from plals_core.results.outage_options import Option, RepairTime
from plals_mle import Bootstrap, Fit, MonteCarloTest

if TYPE_CHECKING:
    from plals_bayes import Posterior

_PARTS = {
    "fit": "likelihood fit",
    "goodness": "test of fit",
    "sharing": "load-sharing test",
    "forecast": "forecast",
    "outages": "outages",
}
_FORECAST_SHARE = 0.1  # of the time for which a log's systems were watched
Answer = TypeVar("Answer")


@dataclass(frozen=True, kw_only=True)
class Request:
    times: tuple[float, ...] = ()
    quantiles: tuple[float, ...] = (0.1, 0.5, 0.9)
    required: int = 1
    level: float = 0.95
    horizon: float | None = None
    seed: int = 0
    under: dict[str, str] | None = None
    terms: Terms | None = None
    choices: Mapping[str, Any] = field(default_factory=dict)  # for the table of outages
    backtest: Mapping[str, Any] | None = None  # the options of its fit, if there is to be one

    def check(self, data: LoadShareData, ruled: bool = False) -> None:
        """Refuse a question that no fit to these data could answer, before any is made."""
        Question(self.times, self.quantiles, self.required, self.level)
        if not data._has_repairs:
            check_estimable(data)
        refuse_without_downtime(data, self.required)
        n_stages = data._stages_reached(data._has_repairs)
        stages_survived(self.required, data.n_components, data.n_components if ruled or data._strata else n_stages)


@dataclass(frozen=True)
class Method:
    """What one method says. ``result`` is the posterior or the bootstrap."""

    key: str  # "posterior" or "likelihood"
    result: "Posterior | Bootstrap"
    parameters: pd.DataFrame
    figures: pd.DataFrame

    @property
    def cautions(self) -> list[PlalsWarning]:
        return output.cautions(self.result.data, self.result, self.parameters, self.figures)


@dataclass(frozen=True, kw_only=True)
class Findings:
    data: LoadShareData
    request: Request
    horizon_asked: bool
    methods: tuple[Method, ...]  # the first gives the answers
    fit: Fit | None
    posterior: "Posterior | None"
    goodness: MonteCarloTest | None
    sharing: MonteCarloTest | None
    rivals: pd.DataFrame | None
    forecast: Forecast | None
    outages: pd.DataFrame | None
    policies: pd.DataFrame | None
    trend: pd.DataFrame | None
    backtest: pd.DataFrame | None
    missing: dict[str, str]  # why, for each of _PARTS that could not be had

    @property
    def fit_misfit(self) -> Misfit:
        rejected = self.goodness is not None and self.goodness.evidence != "none"
        return Misfit.of(() if self.fit is None else self.methods[-1].cautions, rejected)

    @property
    def misfit(self) -> Misfit:
        """Of the method that gives the answers."""
        return self.fit_misfit if self.posterior is None else Misfit.of(self.methods[0].cautions)

    @property
    def cautions_on_answers(self) -> list[PlalsWarning]:
        """Without those on the second method, the tests and the hazard's shape, which the page has beside each."""
        asked = [part for part in (self.outages, self.forecast, self.backtest, self.policies) if part is not None]
        first = self.methods[0]
        found = output.cautions(self.data, first.result, first.parameters, first.figures, *asked)
        return [*output.on_figures(found), *self._absent("outages", "forecast")]

    def _absent(self, *names: str) -> list[PlalsWarning]:
        return [
            caution("part-missing", f"The report has no {_PARTS[name]}. {why}")
            for name, why in self.missing.items()
            if name in names
        ]

    @property
    def cautions(self) -> list[PlalsWarning]:
        first, *others = self.methods
        asked = self.goodness, self.sharing, self.outages, self.forecast, self.backtest, self.policies
        parts = [part for part in asked if part is not None]
        own = output.cautions(self.data, first.result, first.parameters, first.figures, *parts)
        said = set(map(str, own))
        beside = [
            caution(each.code, f"On the likelihood fit beside the answers: {each}")
            for other in others
            for each in other.cautions
            if str(each) not in said
        ]
        noted = () if self.outages is None else self.outages.attrs.get("noted", ())
        return [*own, *noted, *beside, *self._absent(*_PARTS)]


def gather(fit: Fit | DataError, posterior: "Posterior | None", request: Request) -> Findings:
    """``fit`` may be the error that prevented it, as long as there is a posterior."""
    missing: dict[str, str] = {}
    horizon_asked = request.horizon is not None

    def attempt(name: str, description: str, work: Callable[..., Answer]) -> Answer | None:
        progress.doing(description)
        try:
            return work(rng=request.seed, progress=progress.advance)
        except DataError as error:
            if name == "fit" and posterior is None:
                raise
            missing[name] = str(error)
            return None

    # The cautions stay on the results, from where they reach the page.
    with warnings.catch_warnings(action="ignore", category=PlalsWarning):
        if isinstance(lead := posterior or fit, Result) and lead.model._effects:
            conditions = request.under or mildest(lead.model, lead.data)
            posterior = posterior and posterior.under(conditions)
            fit = fit.under(conditions) if isinstance(fit, Fit) else fit
        sources: dict[str, tuple[Posterior | Fit, Posterior | Bootstrap]]
        sources = {} if posterior is None else {"posterior": (posterior, posterior)}
        made, goodness, sharing, rivals = None, None, None, None
        if isinstance(fit, DataError):
            if posterior is None:
                raise fit
            missing["fit"] = str(fit)
        elif (bootstrap := attempt("fit", "Bootstrapping", fit.bootstrap)) is not None:
            sources["likelihood"] = fit, bootstrap
            goodness = attempt("goodness", "Testing the fit", fit.goodness_of_fit)
            sharing = attempt(
                "sharing", "Testing for load sharing", partial(fit.load_sharing_test, level=request.level)
            )
            made, rivals = fit, fit.compare()
        progress.doing("Working out the figures")
        first, draws = next(iter(sources.values()))
        required, level = request.required, request.level
        times = request.times or round_times(first.model, first._seen, required)
        methods = []
        for key, (source, result) in sources.items():
            figures = result.reliability(times, request.quantiles, required=required, level=level)
            methods.append(Method(key, result, source.summary(level=level), figures))
        forecast, outages = None, None
        is_of_repairs = draws.model.repair is not None and draws.data._log.timed
        if is_of_repairs or request.choices:
            span = request.horizon or _time_watched(draws._seen)
            try:
                usual = {} if _asks_for_a_change(request.choices) else _usual_choices(draws.data, request.seed)
                asked = {**usual, **request.choices, "required": required, "level": level, "rng": request.seed}
                outages = draws.outages(span, **asked)
                if not request.choices:
                    outages = _with_notes_for_warnings(outages)
                if is_of_repairs and request.horizon is None:
                    request = replace(request, horizon=float(f"{_FORECAST_SHARE * span:.3g}"))
            except ValueError as error:
                missing["outages"] = str(error)
        if request.horizon is not None:
            progress.doing("Forecasting")
            try:
                own = draws if request.under else draws._source or draws
                forecast = own.forecast(request.horizon, required=required, level=level, rng=request.seed)
            except ValueError as error:
                missing["forecast"] = str(error)
        trend, backtest = None, None
        if posterior is not None and posterior.verdict.level_now is not None:
            trend = posterior.trend(level=level)
        try:
            backtest = _backtest(first.data, request)
        except ValueError as error:
            missing["backtest"] = str(error)
        progress.doing("Comparing policies")
        policies = request.terms and compare(draws._evidence(), draws._seen, request.terms)
    return Findings(
        data=first.data,
        request=request,
        horizon_asked=horizon_asked,
        methods=tuple(methods),
        fit=made,
        posterior=posterior,
        goodness=goodness,
        sharing=sharing,
        rivals=rivals,
        forecast=forecast,
        outages=outages,
        policies=policies,
        trend=trend,
        backtest=backtest,
        missing=missing,
    )


def _backtest(data: LoadShareData, request: Request) -> pd.DataFrame | None:
    """From the latest date that leaves the forecast's horizon."""
    if request.backtest is None:
        return None
    import plals_bayes

    horizon = request.horizon or float(f"{_FORECAST_SHARE * data._log.time_watched.max():.3g}")
    at = checked_dates(data, horizon, None, most=1)
    return plals_bayes.backtest(data, horizon, at=at, level=request.level, rng=request.seed, **request.backtest)


def _time_watched(seen: LoadShareData) -> float:
    """The longest that a system was, rounded down so that no figure for that long is beyond the data."""
    longest = longest_record(seen, 1)
    if seen._has_repairs:
        watched = float((seen._log.end - seen._log.entry).max())
        longest = min(watched, longest) if seen._log.entry.any() else watched
    return float(Context(prec=3, rounding=ROUND_DOWN).create_decimal(f"{longest:.10g}"))


def _asks_for_a_change(choices: Mapping[str, Any]) -> bool:
    """By listing one, or by giving it a price."""
    return bool(choices.keys() & Option._fields or choices.get("costs", {}).keys() & {"extra_part", "planned"})


def _usual_choices(data: LoadShareData, seed: int) -> dict[str, Any]:
    """As now, then with repairs that take about half as long, another part, and both."""
    now = RepairTime.of(None, data, np.random.default_rng(seed))
    return {
        "size": [None, "+1" if data.n_components < MAX_COMPONENTS else None],
        "repair_time": [None, float(f"{now.mean / 2:.1g}")],
    }


def _with_notes_for_warnings(table: pd.DataFrame) -> pd.DataFrame:
    """Nobody asked about a new system or another part, so what those assume is said under the table."""
    assumed = [each for each in table.attrs["warnings"] if each.code in ("load-unseen", "before-entry")]
    table.attrs["notes"] += tuple(map(str, assumed))
    table.attrs["warnings"] = tuple(each for each in table.attrs["warnings"] if each not in assumed)
    table.attrs["noted"] = tuple(assumed)
    return table
