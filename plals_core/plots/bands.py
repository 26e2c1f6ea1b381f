"""A curve and its band, from whatever draws a result has."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats
from plals_core.cautions import caution, issue
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.options import check_level
from plals_core.results.base import Result
from plals_core.results.evidence import Evidence, bounds
from plals_core.wording import level_percent

_DRAWS = 1_000  # behind a band, at most: more would not move it visibly


class Band(NamedTuple):
    estimate: Floats
    lower: Floats | None = None
    upper: Floats | None = None
    method: str = ""  # with the level
    bayesian: bool = False

    def part(self, where: slice) -> "Band":
        lower, upper = (None if edge is None else edge[where] for edge in (self.lower, self.upper))
        return self._replace(estimate=self.estimate[where], lower=lower, upper=upper)


def checked(result: Result) -> Result:
    if not isinstance(result, Result):
        raise TypeError(
            f"This plot needs a fit, a bootstrap or a posterior, not a {type(result).__name__}. Make one with "
            "plals_mle.fit(data) or plals_bayes.fit(data)."
        )
    return result


def evidence_of(result: Result, level: float | None, most: int = _DRAWS) -> Evidence:
    """The result's draws on one axis, evenly thinned. A fit without a band is not bootstrapped."""
    model = checked(result).model
    if model._own is not None:
        message = "The model's curve is for one factor on the hazard, but any data that are drawn are all the systems'."
        issue([caution("one-of-many", message)])
    if level is not None:
        check_level(level)
    elif not model.shape:
        return Evidence(model, model, "")
    evidence = result._evidence()
    return evidence._replace(draws=thinned(evidence.draws, most))


def band_of(evidence: Evidence, level: float | None, values: Callable[[LoadShareModel], Floats]) -> Band:
    """``values`` gives one curve for each of a model's draws."""

    def rows(model: LoadShareModel) -> Floats:
        return np.atleast_2d(values(model))

    if level is None and evidence.point is not None:
        return Band(rows(evidence.point)[0])
    lower, median, upper = bounds(rows(evidence.draws), level or 0.5)
    if level is None:
        return Band(median, bayesian=True)
    estimate = median if evidence.point is None else rows(evidence.point)[0]
    return Band(estimate, lower, upper, f"{level_percent(level)} {evidence.method}", evidence.point is None)
