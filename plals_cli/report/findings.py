"""Everything that the page shows, asked of the library once."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import pandas as pd

from plals_cli import output
from plals_cli.report import history, options, spans
from plals_cli.report.fleet import Fleet, fleet_of
from plals_cli.report.kept import Kept
from plals_cli.report.request import Request
from plals_core import DataError, LoadShareData, PlalsWarning, progress
from plals_core.cautions import caution
from plals_core.results.backtest import checked_dates
from plals_core.results.base import Result
from plals_core.results.conditions import mildest
from plals_core.results.figure_table import round_times
from plals_core.results.forecast import Forecast
from plals_core.results.maintenance import compare
from plals_core.results.misfit import Misfit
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
Answer = TypeVar("Answer")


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
    methods: tuple[Method, ...]  # the first gives the answers
    fit: Fit | None
    posterior: "Posterior | None"
    goodness: MonteCarloTest | None
    sharing: MonteCarloTest | None
    rivals: pd.DataFrame | None
    forecast: Forecast | None
    fleet: Fleet | None
    outages: pd.DataFrame | None
    stops: pd.DataFrame | None  # of the one system that was named
    policies: pd.DataFrame | None
    trend: pd.DataFrame | None
    backtest: pd.DataFrame | None
    missing: dict[str, str]  # why, for each of _PARTS that could not be had
    kept: Kept  # for this fit, under these conditions

    @property
    def asked(self) -> list[str]:
        """The sections that answer a question, in the page's order."""
        request, is_of_a_log = self.request, self.methods[0].result.model.repair is not None
        is_asked = {
            "maintenance": request.terms is not None,
            "outages": bool(request.choices),
            "forecast": request.horizon is not None and not is_of_a_log,
            "life": bool(request.times) or not is_of_a_log,
            "fleet": is_of_a_log,
        }
        return [name for name, is_so in is_asked.items() if is_so]

    @property
    def fit_misfit(self) -> Misfit:
        rejected = self.goodness is not None and self.goodness.evidence != "none"
        return Misfit.of(() if self.fit is None else self.methods[-1].cautions, rejected)

    @property
    def misfit(self) -> Misfit:
        """Of the method that gives the answers."""
        return self.fit_misfit if self.posterior is None else Misfit.of(self.methods[0].cautions)

    def cautions_on_answers(self, folded_too: bool = False) -> list[PlalsWarning]:
        """Without those on the second method, the tests and the hazard's shape, which the page has beside each."""
        first = self.methods[0]
        figures = first.figures if folded_too or "life" in self.asked else None
        outages = self.outages if folded_too or "outages" in self.asked else None
        shown = [part for part in (figures, outages, self.forecast, self.backtest, self.policies) if part is not None]
        found = output.cautions(self.data, first.result, first.parameters, *shown)
        return [*output.on_figures(found), *self._absent("outages", "forecast")]

    @property
    def cautions_on_the_fleet(self) -> list[PlalsWarning]:
        if self.fleet is None:
            return []
        tried = () if self.backtest is None else self.backtest.attrs["warnings"]
        found = output.cautions(self.data, self.methods[0].result, self.fleet.forecast)
        return [*found, *(each for each in tried if each.code == "not-converged")]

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


class _Likelihood(NamedTuple):
    """The likelihood fit, with all that is worked out from it alone."""

    fit: Fit | None = None
    bootstrap: Bootstrap | None = None
    goodness: MonteCarloTest | None = None
    sharing: MonteCarloTest | None = None
    rivals: pd.DataFrame | None = None
    missing: tuple[tuple[str, str], ...] = ()


def gather(
    fit: Fit | DataError | None, posterior: "Posterior | None", request: Request, kept: Kept | None = None
) -> Findings:
    """``fit`` may be None, or the error that prevented it, as long as there is a posterior."""
    of_the_fit = kept or Kept()
    kept = of_the_fit.only_for((request.under, request.required, request.level))
    # The cautions stay on the results, from where they reach the page.
    with warnings.catch_warnings(action="ignore", category=PlalsWarning):
        if isinstance(lead := posterior or fit, Result) and lead.model._effects:
            conditions = request.under or mildest(lead.model, lead.data)
            posterior = posterior and posterior.under(conditions)
            fit = fit.under(conditions) if isinstance(fit, Fit) else fit
        likelihood = kept.of("likelihood", lambda: _likelihood(fit, posterior is None, request))
        missing = dict(likelihood.missing)

        def attempt(name: str, work: Callable[[], Answer]) -> Answer | None:
            try:
                return work()
            except ValueError as error:
                missing[name] = str(error)
                return None

        methods = _methods(posterior, likelihood, request, kept)
        result, forecast, fleet, outages, stops = methods[0].result, None, None, None, None
        data, is_of_a_log = result.data, result.model.repair is not None
        if request.choices or (is_of_a_log and data._log.timed and not request.is_brief):
            key = "outages", request.horizon, request.choices
            outages = attempt("outages", lambda: kept.of(key, lambda: options.table_of(result, request)))
        if outages is not None and "system" in outages and outages["system"].nunique() == 1:
            stops = history.stops_of(data, outages["system"].iloc[0])
        if is_of_a_log:
            fleet = attempt("forecast", lambda: fleet_of(result, request, kept))
            forecast = None if fleet is None else fleet.forecast
        elif (horizon := request.horizon) is not None:
            progress.doing("Forecasting")
            forecast = attempt("forecast", lambda: request.in_service(result).forecast(horizon, **request.shared))
        has_trend = posterior is not None and posterior.verdict.level_now is not None
        backtest = attempt("backtest", lambda: _backtest(data, request, of_the_fit))
        progress.doing("Comparing policies")
        policies = request.terms and compare(result._evidence(), result._seen, request.terms)
    return Findings(
        data=data,
        request=request,
        methods=methods,
        fit=likelihood.fit,
        posterior=posterior,
        goodness=likelihood.goodness,
        sharing=likelihood.sharing,
        rivals=likelihood.rivals,
        forecast=forecast,
        fleet=fleet,
        outages=outages,
        stops=stops,
        policies=policies,
        trend=posterior.trend(level=request.level) if posterior is not None and has_trend else None,
        backtest=backtest,
        missing=missing,
        kept=kept,
    )


def _likelihood(fit: Fit | DataError | None, is_needed: bool, request: Request) -> _Likelihood:
    missing: dict[str, str] = {}

    def attempt(name: str, description: str, work: Callable[..., Answer]) -> Answer | None:
        progress.doing(description)
        try:
            return work(rng=request.seed, progress=progress.advance)
        except DataError as error:
            if name == "fit" and is_needed:
                raise
            missing[name] = str(error)
            return None

    if not isinstance(fit, Fit):
        return _Likelihood(missing=(("fit", str(fit)),) if fit else ())
    if (bootstrap := attempt("fit", "Bootstrapping", fit.bootstrap)) is None:
        return _Likelihood(missing=tuple(missing.items()))
    if fit.modes:  # each has tests of its own
        return _Likelihood(fit, bootstrap)
    goodness = attempt("goodness", "Testing the fit", fit.goodness_of_fit)
    sharing = attempt("sharing", "Testing for load sharing", partial(fit.load_sharing_test, level=request.level))
    return _Likelihood(fit, bootstrap, goodness, sharing, fit.compare(), tuple(missing.items()))


def _methods(
    posterior: "Posterior | None", likelihood: _Likelihood, request: Request, kept: Kept
) -> tuple[Method, ...]:
    progress.doing("Working out the figures")
    sources: dict[str, Any] = {} if posterior is None else {"posterior": (posterior, posterior)}
    if likelihood.fit is not None:
        sources["likelihood"] = likelihood.fit, likelihood.bootstrap
    first, _ = next(iter(sources.values()))
    times = request.times or kept.of("times", lambda: round_times(first.model, first._seen, request.required))

    def method(key: str) -> Method:
        source, result = sources[key]
        figures = result.reliability(times, request.quantiles, required=request.required, level=request.level)
        return Method(key, result, kept.of(("summary", key), lambda: source.summary(level=request.level)), figures)

    return tuple(kept.of((key, times, request.quantiles), partial(method, key)) for key in sources)


def _backtest(data: LoadShareData, request: Request, kept: Kept) -> pd.DataFrame | None:
    """From the latest date that leaves its horizon."""
    if request.backtest is None:
        return None
    import plals_bayes

    horizon = spans.backtest_horizon(data)
    at = checked_dates(data, horizon, None, most=1)
    asked: dict[str, Any] = {"at": at, "level": request.level, "rng": request.seed}
    return kept.of(("backtest", asked), partial(plals_bayes.backtest, data, horizon, **asked, **request.backtest))
