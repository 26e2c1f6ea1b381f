"""The cells of a study: what is simulated, what is measured on each sample, and how it is summed up."""

from dataclasses import asdict, dataclass
from typing import Protocol

import numpy as np

from plals_core import reliability
from plals_core.arrays import Floats
from plals_core.data.cuts import resolve_origin
from plals_core.data.dataset import LoadShareData
from plals_core.data.estimable import check_estimable
from plals_core.data.records import Records
from plals_core.errors import DataError
from plals_core.model.definition import LoadShareModel
from plals_core.model.simulation import FollowUp
from plals_core.results.parameter_table import parameter_names, parameter_values
from plals_core.storage.encoding import encode_model
from plals_core.storage.envelope import Document
from plals_mle import fitting
from plals_mle.estimation.procedure import Procedure
from plals_mle.estimation.totals import as_spells
from plals_mle.intervals.bootstrap import bootstrap_interval, refitted
from plals_mle.results import Fit

_BOOTSTRAP_METHODS = ("percentile", "normal")
_GRID = (np.arange(400) + 0.5) / 400  # the midpoint rule, whose error is far below the Monte Carlo error


class Cell(Protocol):
    def design(self) -> Document:
        """All that decides the samples. It seeds them, so they do not depend on what else is studied."""

    def analysis(self) -> Document:
        """All else that decides the results."""

    def measure(self, count: int, rng: np.random.Generator) -> Floats:
        """Simulate ``count`` samples, and return the measurements of those that could be fitted."""

    def summarise(self, measurements: Floats) -> list[Document]:
        """The cell's rows."""


@dataclass(frozen=True)
class EstimationCell:
    """How well the parameters, and with ``required`` the life, are estimated when the model is true."""

    model: LoadShareModel
    n: int
    procedure: Procedure
    bootstrap: int
    stop_at: float | None = None
    level: float = 0.95
    required: int | None = None
    times: tuple[float, ...] = ()

    def design(self) -> Document:
        return {"model": encode_model(self.model), "n": self.n, "stop_at": self.stop_at}

    def analysis(self) -> Document:
        options = {name: getattr(self, name) for name in ("bootstrap", "level", "required", "times")}
        return asdict(self.procedure) | options

    @property
    def methods(self) -> list[str]:
        in_paper = (self.model.n_components, self.model.n_stages, self.model.n_pieces) == (2, 2, 2)
        in_paper &= not self.procedure.on_age
        from_likelihood = ["profile", "observed", "expected"] + ["as-published"] * in_paper
        return from_likelihood + list(_BOOTSTRAP_METHODS) * (self.bootstrap > 0)

    def quantities(self, model: LoadShareModel) -> Floats:
        if self.required is None:
            return parameter_values(model)
        parts = [parameter_values(model), np.asarray(reliability.mttf(model, required=self.required))[..., None]]
        if self.times:
            parts.append(reliability.rmt(model, self.times, required=self.required))
        return np.concatenate(parts, axis=-1)

    def measure(self, count: int, rng: np.random.Generator) -> Floats:
        """``(samples, 1 + 2 * methods, quantities)``: the estimates, then each method's lower and upper bounds."""
        follow_up = FollowUp.until(self.stop_at, self.n, self.model.n_stages)
        # Two streams, so that the samples are the same with or without a bootstrap.
        for_samples, for_replicates = rng.spawn(2)
        stages, found = self.model.stages(), []
        for _ in range(count):
            fit = self._fit(follow_up.simulate(stages, self.procedure.on_age, 1, for_samples)[0])
            if fit is not None:
                found.append(self._intervals(fit, follow_up, for_replicates))
        return np.reshape(found, (len(found), 1 + 2 * len(self.methods), len(self.quantities(self.model))))

    def _fit(self, sample: Floats) -> Fit | None:
        data = LoadShareData._of(Records(*as_spells(sample)[:2], are_gaps=True), self.model.n_components)
        if data.n_stages < self.model.n_stages:
            return None
        try:
            check_estimable(data)
            return fitting.run(data, self.procedure, resolve_origin(data, self.procedure.origin), sample[None])
        except DataError:
            return None

    def _intervals(self, fit: Fit, follow_up: FollowUp, rng: np.random.Generator) -> Floats:
        estimates = self.quantities(fit.model)
        bounds = np.full((len(self.methods), 2, len(estimates)), np.nan)
        draws = np.empty(0)
        if self.bootstrap:
            draws = self.quantities(refitted(fit.model, self.procedure, follow_up, self.bootstrap, rng, None, False))
        for row, method in zip(bounds, self.methods, strict=True):
            if method not in _BOOTSTRAP_METHODS:
                errors, limits = fit._intervals(method, self.level)
                row[:, : len(errors)] = limits
            elif len(draws) > 1:
                row[:] = bootstrap_interval(estimates, draws, method, self.level)
        return np.vstack([estimates, *bounds])

    def summarise(self, measurements: Floats) -> list[Document]:
        life = [] if self.required is None else ["mttf", *(f"rmt({time:g})" for time in self.times)]
        rows = []
        for index, (name, truth) in enumerate(
            zip(parameter_names(self.model) + life, self.quantities(self.model), strict=True)
        ):
            estimates = measurements[:, 0, index]
            row = {"n": self.n, "quantity": name, "truth": truth, "ae": estimates.mean()}
            row |= {"mse": np.mean((estimates - truth) ** 2), "var": estimates.var(ddof=1)}
            for number, method in enumerate(self.methods):
                lower, upper = measurements[:, 1 + 2 * number : 3 + 2 * number, index].T
                given, covered = ~np.isnan(lower), (lower <= truth) & (truth <= upper)
                row[f"cp_{method}"] = 100 * covered[given].mean() if given.any() else np.nan
                row[f"al_{method}"] = (upper - lower)[given].mean() if given.any() else np.nan
            rows.append(row)
        return rows


@dataclass(frozen=True)
class ApproximationCell:
    """The paper's absolute integrated errors, when its fit is given two-component data from a smooth model.

    In stage j a component's cumulative hazard is ``linear[j] * u + square[j] * u**2``, with ``u = t**power``.
    """

    n: int
    linear: tuple[float, float]
    square: tuple[float, float] = (0.0, 0.0)
    power: float = 1.0
    procedure: Procedure = Procedure(n_pieces=2)  # noqa: RUF009 (it is immutable)

    def design(self) -> Document:
        return {"n": self.n, "linear": self.linear, "square": self.square, "power": self.power}

    def analysis(self) -> Document:
        return asdict(self.procedure)

    def measure(self, count: int, rng: np.random.Generator) -> Floats:
        """``(samples, method, 4)``: the errors of a component's survival by stage, then of its cumulative hazard."""
        working, linear, square = (np.reshape(pair, (2, 1)) for pair in ((2, 1), self.linear, self.square))
        levels = np.sort(rng.standard_exponential((count, 2, self.n))) / working
        samples = (2 * levels / (linear + np.sqrt(linear**2 + 4 * square * levels))) ** (1 / self.power)
        estimates = self.procedure.apply(samples, 2)
        first, last = samples[estimates.fitted, :, :1], samples[estimates.fitted, :, -1:]
        times = first + (last - first) * _GRID
        true = linear * times**self.power + square * times ** (2 * self.power)
        stages = estimates.take(estimates.fitted).stages(2)
        defined = stages.cumulative_hazard(times)
        # The printed errors are what counting the first piece from time zero, not from the origin, gives.
        fitted = np.stack([defined, defined + stages.rates[..., :1] * stages.edges[..., :1]], axis=1) / working
        errors = np.exp(-fitted) - np.exp(-true[:, None]), fitted - true[:, None]
        return np.concatenate([np.abs(error).mean(axis=-1) for error in errors], axis=-1)

    def summarise(self, measurements: Floats) -> list[Document]:
        columns = ("aie_sf_0", "aie_sf_1", "aie_chf_0", "aie_chf_1")
        return [
            {"n": self.n, "method": method, **dict(zip(columns, means, strict=True))}
            for method, means in zip(("as-defined", "as-published"), measurements.mean(axis=0), strict=True)
        ]
