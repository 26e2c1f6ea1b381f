"""Everything that the page shows, asked of the library once."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import pandas as pd

from plals_cli import output
from plals_core import DataError, LoadShareData, PlalsWarning, progress
from plals_core.cautions import caution
from plals_core.data.estimable import check_estimable
from plals_core.options import stages_survived
from plals_core.results.base import Result
from plals_core.results.conditions import mildest
from plals_core.results.figure_table import Question, round_times
from plals_core.results.forecast import Forecast
from plals_core.results.maintenance import Terms, compare
from plals_core.results.misfit import Misfit
from plals_mle import Bootstrap, Fit, MonteCarloTest

if TYPE_CHECKING:
    from plals_bayes import Posterior

_PARTS = {"fit": "likelihood fit", "goodness": "test of fit", "sharing": "load-sharing test", "forecast": "forecast"}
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

    def check(self, data: LoadShareData, ruled: bool = False) -> None:
        """Refuse a question that no fit to these data could answer, before any is made."""
        Question(self.times, self.quantiles, self.required, self.level)
        check_estimable(data)
        stages_survived(self.required, data.n_components, data.n_components if ruled else data.n_stages)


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
    policies: pd.DataFrame | None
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
    def cautions(self) -> list[PlalsWarning]:
        first, *others = self.methods
        parts = [part for part in (self.goodness, self.sharing, self.forecast, self.policies) if part is not None]
        own = output.cautions(self.data, first.result, first.parameters, first.figures, *parts)
        said = set(map(str, own))
        beside = [
            caution(each.code, f"On the likelihood fit beside the answers: {each}")
            for other in others
            for each in other.cautions
            if str(each) not in said
        ]
        absent = [
            caution("part-missing", f"The report has no {_PARTS[name]}. {why}") for name, why in self.missing.items()
        ]
        return [*own, *beside, *absent]


def gather(fit: Fit | DataError, posterior: "Posterior | None", request: Request) -> Findings:
    """``fit`` may be the error that prevented it, as long as there is a posterior."""
    missing: dict[str, str] = {}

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
            posterior, fit = (
                posterior and posterior.under(conditions),
                fit.under(conditions) if isinstance(fit, Fit) else fit,
            )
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
        forecast = None
        if request.horizon is not None:
            try:
                own = draws if request.under else draws._source or draws
                forecast = own.forecast(request.horizon, required=required, level=level, rng=request.seed)
            except DataError as error:
                missing["forecast"] = str(error)
        progress.doing("Comparing policies")
        policies = request.terms and compare(draws._evidence(), draws._seen, request.terms)
    return Findings(
        data=first.data,
        request=request,
        methods=tuple(methods),
        fit=made,
        posterior=posterior,
        goodness=goodness,
        sharing=sharing,
        rivals=rivals,
        forecast=forecast,
        policies=policies,
        missing=missing,
    )
