"""A maximum-likelihood fit, and its bootstrap."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from plals_core import storage
from plals_core.arrays import Floats, Seed, check_level, floats
from plals_core.data import LoadShareData
from plals_core.errors import IntervalWarning, PlalsWarning, issue, listing
from plals_core.figures import Evidence
from plals_core.model import LoadShareModel
from plals_core.results import Result
from plals_mle import checks, comparison, curves, resampling
from plals_mle.checks import MonteCarloTest
from plals_mle.information import expected_events, standard_errors
from plals_mle.likelihood import Likelihood, critical_value
from plals_mle.procedure import Procedure
from plals_mle.replicates import Progress
from plals_mle.summaries import for_impossible, names, parameters, summary_table

_METHODS = {
    "profile": "profile likelihood",
    "observed": "Wald, observed information",
    "expected": "Wald, expected information",
    "as-published": "Wald, as-published information",
}
_PERCENTILE = "percentile bootstrap"


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """What `plals_mle.fit` returns. ``loglik`` includes every constant."""

    data: LoadShareData
    model: LoadShareModel
    loglik: float
    warnings: tuple[PlalsWarning, ...]
    _procedure: Procedure

    @property
    def aic(self) -> float:
        """The paper's AIC, which counts gamma and b only. `compare` also counts the origins and cuts."""
        return 2 * len(names(self.model)) - 2 * self.loglik

    @property
    def settings(self) -> dict[str, Any]:
        """The options as plain data: ``plals_mle.fit(fit.data, **fit.settings)`` makes this fit again."""
        options = {name: _listed(value) for name, value in asdict(self._procedure).items()}
        if options.pop("auto"):
            options["n_pieces"] = "auto"
        return options

    @property
    def search(self) -> pd.DataFrame | None:
        """The search's likelihood curves, or None if there was no search.

        A row gives the ``loglik`` with one ``stage``'s ``cut`` (numbered from 1) at ``time``. In the paper's search all
        stages move together and share one curve; in the free search the other cuts stay where they were chosen.
        """
        return None if self._procedure.search is None else curves.search_curves(self.data, self.model, self._procedure)

    @cached_property
    def _likelihood(self) -> Likelihood:
        return Likelihood.of(self.data, self.model.cuts, self.model.origin, self._procedure.ordered)

    @cached_property
    def _expected_events(self) -> Floats:
        return expected_events(self.model.stages(), self.data)

    @property
    def _as_in_paper(self) -> bool:
        return (self.model.n_components, self.model.n_stages, self.model.n_pieces) == (2, 2, 2)

    def summary(
        self, *, method: Literal["profile", "observed", "expected", "as-published"] = "profile", level: float = 0.95
    ) -> pd.DataFrame:
        """Gamma and b with standard errors and intervals, all of which take the cuts and origins as known.

        Profile intervals respect the order, and come with the observed information's standard errors. "as-published"
        gives the paper's printed errors, which are too small, for two components and two pieces.
        """
        if method not in _METHODS:
            raise ValueError(f"method is {method!r}. Use one of {listing(list(_METHODS))}, or fit.bootstrap().")
        model, level = self.model, check_level(level)
        published = method == "as-published"
        if published and not self._as_in_paper:
            raise ValueError('method="as-published" is for two components and two pieces. Use method="expected".')
        errors, bounds = self._intervals(method, level)
        cautions = for_impossible(model, bounds[0], self._procedure.ordered, "profile")
        if published:
            cautions.append(
                IntervalWarning(
                    "These standard errors match the paper's table by leaving a term out of the information, and are "
                    'too small. For your own work use method="profile" or "expected".'
                )
            )
        fixed = ", cuts fixed" if model.n_pieces > 1 else ""
        return summary_table(model, errors, bounds, _METHODS[method] + fixed, level, cautions)

    def _intervals(self, method: str, level: float) -> tuple[Floats, Floats]:
        """Standard errors, and bounds ``(2, parameters)``."""
        estimates = parameters(self.model)
        if method in ("profile", "observed"):
            means = self._likelihood.fitted_events(self.model.gamma, self.model.b)
        else:
            means = self._expected_events
        errors = standard_errors(estimates, means, as_published=method == "as-published")
        if method == "profile":
            return errors, self._likelihood.intervals(estimates, errors, level)
        return errors, estimates + np.outer([-1, 1], critical_value(level) * errors)

    def profile(self, name: str, *, values: ArrayLike | None = None) -> pd.DataFrame:
        """The highest ``loglik`` with one parameter held at each ``value``: by default, across its 99.9% interval."""
        known, likelihood = names(self.model), self._likelihood
        if name not in known:
            raise ValueError(f"There is no parameter {name!r}. Use one of {listing(known, 12)}.")
        index = known.index(name)
        if values is None:
            estimate, lower, upper = self.summary(level=0.999).loc[name, ["estimate", "lower", "upper"]]
            ends = np.clip([lower, upper], estimate / 1e3, estimate * 1e3)
            values = np.union1d(np.geomspace(ends[0], estimate, 50), np.geomspace(estimate, ends[1], 51))
            values = np.maximum(values, ends[0])
        grid = floats("values", values).ravel()
        if not (np.isfinite(grid) & (grid > 0) & (grid >= likelihood.least(index))).all():
            raise ValueError("values must be finite and positive, and at least 1 for an ordered gamma.")
        return pd.DataFrame({"value": grid, "loglik": [likelihood.maximum(index, value)[0] for value in grid]})

    def bootstrap(self, n: int | None = None, *, rng: Seed = None, progress: Progress | None = None) -> "Bootstrap":
        """Simulate ``n`` data sets from this fit, censored as the data are, and repeat origins, search and fit on each.

        ``n`` is 2,000 by default, falling to 200 for very large data. ``progress(done, total)`` is called as it goes.
        """
        draws, n_failed, cautions = resampling.draw(self.data, self.model, self._procedure, n, rng, progress)
        issue(cautions)
        return Bootstrap(self, self.data, draws, n_failed, self.warnings + cautions)

    def reliability(
        self,
        times: ArrayLike = (),
        quantiles: ArrayLike = (),
        *,
        required: int = 1,
        level: float = 0.95,
        side: Literal["both", "lower", "upper"] = "both",
        failed: int = 0,
        elapsed: float = 0.0,
        rng: Seed = 0,
    ) -> pd.DataFrame:
        """MTTF, RMT, MRT and quantiles as in `Bootstrap.reliability`, from a default bootstrap seeded by ``rng``."""
        source = self if isinstance(rng, int) and rng == 0 else self.bootstrap(rng=rng)
        return Result.reliability(
            source, times, quantiles, required=required, level=level, side=side, failed=failed, elapsed=elapsed
        )

    def goodness_of_fit(
        self, n: int | None = None, *, rng: Seed = None, progress: Progress | None = None
    ) -> MonteCarloTest:
        """The paper's Kolmogorov-Smirnov-type test, for any stages and censoring. A small p-value speaks against the
        model. Each of the ``n`` simulated data sets, 1,000 by default, is refitted."""
        return checks.goodness_of_fit(self.data, self._procedure, n, rng, progress)

    def load_sharing_test(
        self, n: int | None = None, *, rng: Seed = None, progress: Progress | None = None
    ) -> MonteCarloTest:
        """The likelihood-ratio test of "every gamma is 1". A small p-value says that load sharing is real. Both models
        are refitted, search included, to each of the ``n`` simulated data sets, 1,000 by default."""
        return checks.load_sharing(self.data, self._procedure, n, rng, progress)

    def compare(self) -> pd.DataFrame:
        """This model beside exponential stages, Weibull stages and no load sharing. The lowest ``aic_full`` is best.

        ``aic`` is the paper's; ``aic_full`` also counts the origins and cuts that were taken from the data.
        """
        return comparison.compare(self.data, self.model, self.loglik, self._procedure)

    def save(self, path: storage.PathLike) -> None:
        """Write the fit, its data and its settings as JSON, for `plals_mle.load`."""
        storage.write_json(path, "fit", self._content())

    def _content(self) -> storage.Document:
        return {
            "model": storage.encode_model(self.model),
            "loglik": self.loglik,
            "settings": asdict(self._procedure),
            "warnings": storage.encode_warnings(self.warnings),
            "data": storage.encode_data(self.data),
        }

    @cached_property
    def _default_evidence(self) -> Evidence:
        draws, _, cautions = resampling.draw(self.data, self.model, self._procedure, None, 0, None)
        return Evidence(draws, self.model, _PERCENTILE, cautions)

    def _evidence(self) -> Evidence:
        return self._default_evidence

    def __repr__(self) -> str:
        model = self.model
        lines = [
            f"Maximum-likelihood fit to {self.data.n_systems:,} {model.n_components}-component systems: "
            f"log-likelihood {self.loglik:.6g}, AIC {self.aic:.6g}",
            f"  gamma   {_numbers(model.gamma) or 'none: one stage'}",
            f"  b       {_numbers(model.b)}",
            f"  origin  {_numbers(model.origin)}",
        ]
        if model.n_pieces > 1:
            how = "given" if self._procedure.search is None else "searched for"
            lines.append(f"  cuts    {listing([f'[{_numbers(row)}]' for row in model.cuts], 8)} ({how})")
        return "\n".join(lines + [f"  Warning: {caution}" for caution in self.warnings])


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Result):
    """What `Fit.bootstrap` returns. ``model`` holds the replicates that could be fitted; ``n_failed`` could not.

    ``warnings`` are the fit's, then the bootstrap's own.
    """

    fit: Fit
    data: LoadShareData
    model: LoadShareModel
    n_failed: int
    warnings: tuple[PlalsWarning, ...]

    def summary(self, *, method: Literal["percentile", "normal"] = "percentile", level: float = 0.95) -> pd.DataFrame:
        """The fit's gamma and b, with bootstrap standard errors and percentile or bias-corrected normal intervals."""
        if method not in ("percentile", "normal"):
            raise ValueError(f'method is {method!r}. Use "percentile" or "normal".')
        point, draws, level = self.fit.model, parameters(self.model), check_level(level)
        bounds = resampling.interval(parameters(point), draws, method, level)
        cautions = for_impossible(point, bounds[0], self.fit._procedure.ordered, "percentile")
        words = _PERCENTILE if method == "percentile" else "bias-corrected normal bootstrap"
        return summary_table(point, draws.std(axis=0, ddof=1), bounds, words, level, cautions)

    def save(self, path: storage.PathLike) -> None:
        """Write the replicates and the fit that they came from as JSON, for `plals_mle.load`."""
        content = self.fit._content()
        content["fit"] = {name: content.pop(name) for name in ("model", "loglik", "warnings")}
        own = {"model": storage.encode_model(self.model), "warnings": storage.encode_warnings(self.warnings)}
        storage.write_json(path, "bootstrap", content | own | {"n_failed": self.n_failed})

    def _evidence(self) -> Evidence:
        return Evidence(self.model, self.fit.model, _PERCENTILE)

    def __repr__(self) -> str:
        own = [f"  Warning: {caution}" for caution in self.warnings[len(self.fit.warnings) :]]
        head = f"Parametric bootstrap: {self.model.shape[0]:,} replicates fitted, {self.n_failed:,} failed"
        return "\n".join([head, repr(self.fit), *own])


def _numbers(values: Floats) -> str:
    return listing([f"{value:.6g}" for value in values], 8)


def _listed(value: Any) -> Any:
    return [_listed(item) for item in value] if isinstance(value, tuple) else value
