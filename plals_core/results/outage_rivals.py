"""The options that advice must be compared with, though nobody listed them."""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from plals_core import reliability
from plals_core.data.dataset import LoadShareData
from plals_core.limits import MAX_COMPONENTS
from plals_core.model.by_mode import wears
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.results.mode_options import ByMode
from plals_core.results.outage_options import Option, RepairTime, Request, logged_repairs
from plals_core.results.repairs import unloaded_part

_SHARES_FAILED = (0.05, 0.2, 0.5)  # of the parts, by the ages of replacement that are tried
_DRAWS = 50


def with_rivals(request: Request, model: LoadShareModel, data: LoadShareData, rng: np.random.Generator) -> Request:
    """The listed options, and after them the system as it is, each change that has a price, and their combinations."""
    wants_advice = request.costs is not None or request.at_most is not None
    if not (wants_advice or request.is_named):
        return request
    present = Option(request.size, _present_repair(request, data, rng), None, None)
    if not wants_advice:  # it is needed only to say what the others save
        return replace(request, options=tuple(dict.fromkeys([*request.options, present])), as_it_is=present)
    lists = {field: request.values(field) for field in Option._fields}
    if request.costs is not None:
        if request.costs.extra_part and lists["size"] == [present.size] and present.size < MAX_COMPONENTS:
            lists["size"].append(present.size + 1)
        if request.costs.planned and lists["replace_at"] == lists["mode_ages"] == [None]:
            if model._modes:
                lists["mode_ages"] += _renewals_of_what_wears(model, data)
            else:
                lists["replace_at"] += _ages_to_try(model, request.horizon)
    for field, value in present._asdict().items():
        lists[field].append(value)

    combined = (Option(*each) for each in product(*lists.values()))
    combined = (each for each in combined if not (each.replace_at and each.mode_ages))
    options = tuple(each for each in dict.fromkeys([*request.options, *combined]) if each.size >= request.required)
    return replace(request, options=options, n_shown=len(options), as_it_is=present if present in options else None)


def _present_repair(request: Request, data: LoadShareData, rng: np.random.Generator) -> RepairTime:
    """As in the log. Without one, as in the first option."""
    listed = request.values("repair_time")
    if logged_repairs(data) is None:
        return listed[0] if listed else RepairTime.of(None, data, rng)
    return next((each for each in listed if each.source == "log"), None) or RepairTime.of(
        None, data, rng, request.is_named
    )


def _ages_to_try(model: LoadShareModel, horizon: float) -> list[float]:
    lives = reliability.quantile(unloaded_part(thinned(model, _DRAWS)), _SHARES_FAILED)
    return [float(f"{age:.2g}") for age in np.median(lives, axis=0) if 0 < age < horizon]


def _renewals_of_what_wears(model: LoadShareModel, data: LoadShareData) -> list[ByMode | None]:
    found = []
    for name, mode in zip(data._by_mode, model._modes, strict=True):
        ages = _ages_to_try(mode._centred, math.inf)
        if wears(thinned(mode, _DRAWS), np.array(ages)):
            found += [ByMode.of_ages({name: age}, data) for age in ages[1:]]
    return found
