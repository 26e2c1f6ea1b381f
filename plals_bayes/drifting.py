"""The draws of a fleet's level, given those of its hazard.

The chains take the level that a first look found. What they fit then says how many failures each period should have
had, and the level is drawn anew from that. So it also takes up whatever the hazard's shape could not follow.
"""

import numpy as np
import xarray as xr

from plals_bayes.groups import labelled
from plals_bayes.model.fleet import MOST_FAILURES
from plals_bayes.model.followed import LogSample
from plals_bayes.model.options import Options
from plals_core import progress
from plals_core.data.dataset import LoadShareData
from plals_core.drift.counts import affordable
from plals_core.drift.draws import TERMS, Drift
from plals_core.model.by_factors import by_period
from plals_core.model.by_system import log_of
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.results.trend import Trend
from plals_core.storage.netcdf import DRIFT, Groups, model_of

_DRAWS = 100  # for the mean hazard and factors


def with_drift(groups: Groups, options: Options, rng: np.random.Generator) -> Groups:
    """With more in ``posterior`` and ``constant_data``, if the fleet may drift."""
    if (fitted := options.patterns.level) is None:
        return groups
    progress.doing("Following the fleet through the calendar")
    data, posterior, constants = options.data, groups["posterior"], groups["constant_data"]
    model = model_of(posterior, constants, data.n_components, options.effects)
    whole = affordable(LogSample.of(log_of(model, data), MOST_FAILURES).whole, fitted.calendar)
    seen, expected = by_period(thinned(model, _DRAWS), whole, fitted.calendar, rng)
    drift = Drift.of(fitted, seen, expected, options.priors.drift, model.shape, rng)

    dims = ("period",), ("period",), ("drift_term",)
    drawn = labelled(dict(zip(DRIFT, zip(dims, drift, strict=True), strict=True)), {"drift_term": list(TERMS)})
    return groups | {
        "posterior": posterior.assign(drawn.data_vars),
        "constant_data": constants.assign(expected_failures=("period", expected), lone_failures=("period", seen)),
    }


def trend_in(model: LoadShareModel, data: LoadShareData, constants: xr.Dataset) -> Trend | None:
    level, drift = model._patterns.level, model._unlike and model._unlike.drift
    if level is None or not drift:
        return None
    return Trend(
        data, level, drift.flat, constants["lone_failures"].to_numpy(), constants["expected_failures"].to_numpy()
    )
