"""ArviZ's groups for systems that run in stated conditions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from plals_bayes.groups import curves, with_mttf
from plals_core.model.definition import LoadShareModel
from plals_core.model.effects import in_words
from plals_core.storage.netcdf import FACTOR, Groups, model_of


def restated(groups: Groups, model: LoadShareModel, conditions: Mapping[str, Any], required: int) -> Groups:
    """The groups that the conditions change. ``model`` is the posterior as it was fitted, with its effects."""
    covariates = xr.DataArray(model._effects.at(conditions), dims="coefficient")
    speeds = {name: np.exp(groups[name]["effect"] @ covariates) for name in ("posterior", "prior")}
    changed = {
        name: groups[name].assign(b=groups[name]["b"] * speed, mttf=groups[name]["mttf"] / speed)
        for name, speed in speeds.items()
    }
    for name, speed in speeds.items() if "old_b" in groups["posterior"] else ():
        changed[name]["old_b"] = groups[name]["old_b"] * speed
    if model._allows_shocks:  # they do not change with the conditions, so the MTTF does not simply scale
        for name in changed:
            draws = model_of(groups[name], groups["constant_data"], model.n_components, model._effects)
            changed[name] = with_mttf(changed[name], draws._hastened(np.asarray(speeds[name])), required)
    typical = float(np.median(speeds["posterior"]))

    times = np.unique([float(f"{time / typical:.3g}") for time in groups["posterior"]["time"].to_numpy()])
    figures = curves(model._recentred(conditions), times, required)
    changed["posterior"] = changed["posterior"].drop_vars(["rmt", "mrt", "time"]).assign(figures.data_vars)

    constants = groups["constant_data"]
    cuts = {
        name: constants[name] / typical
        for name in ("cuts", "age_cuts", "minimal_cuts", "old_cuts")
        if name in constants
    }
    changed["constant_data"] = constants.assign(cuts)
    return {name: group.assign_attrs(under=in_words(conditions)) for name, group in changed.items()}


def at_one_factor(groups: Groups, model: LoadShareModel, stated: Mapping[str, Any], required: int) -> Groups:
    """The same for a user's own factors. ``model`` has the chosen one in its b."""
    posterior = groups["posterior"].drop_vars([FACTOR, "rmt", "mrt"])
    posterior = with_mttf(posterior.assign(b=posterior["b"].copy(data=model.b)), model, required)
    figures = curves(model, posterior["time"].to_numpy(), required)
    return {"posterior": posterior.assign(figures.data_vars).assign_attrs(under=in_words(stated))}
