"""From what ``pm.sample`` drew to our own draws."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pytensor.graph import ancestors

from plals_bayes import groups
from plals_bayes.blocks.subjects import Subject
from plals_bayes.checks.clocks import whole_records
from plals_bayes.model.formulas import Array, Arrays
from plals_bayes.model.pymc_model import design_of
from plals_bayes.sampler.run import Run, scored_records
from plals_core.arrays import Floats
from plals_core.storage.netcdf import FACTOR, FACTOR_GROUP, Groups


class Drawn(NamedTuple):
    run: Run
    own: Groups  # all that is the user's


def drawn_in(trace: Any, subject: Subject | pm.Model, model: pm.Model) -> Drawn:
    found = _groups_of(trace)
    if "posterior" not in found:
        raise ValueError("The trace has no posterior. Give what pm.sample returned.")
    stats = {str(name): _for_each_draw(values.to_numpy()) for name, values in found.pop("sample_stats", {}).items()}
    if isinstance(subject, Subject):
        return Drawn(_of_lives(found["posterior"], subject, model, stats), found)

    design = design_of(subject)
    names = {name: subject.name_for(name) for name in design.free_dims()}
    free = dict(zip(names, _values_of(found["posterior"], list(names.values())), strict=True))
    own = {name: group.drop_vars(subject.plals_names, errors="ignore") for name, group in found.items()}
    return Drawn(Run(design, free, stats, scored_records(design.options)), own)


def _groups_of(trace: Any) -> Groups:
    if isinstance(trace, xr.DataTree):
        return {name: child.to_dataset().copy(deep=True) for name, child in trace.children.items()}
    return {name: trace[name].copy(deep=True) for name in trace}


def _values_of(posterior: xr.Dataset, names: list[str]) -> list[Floats]:
    if missing := [name for name in names if name not in posterior]:
        raise ValueError(f"The trace lacks {', '.join(missing)}. Sample this model, and keep all its variables.")
    return [posterior[name].transpose("chain", "draw", ...).to_numpy() for name in names]


def _for_each_draw(statistic: np.ndarray) -> np.ndarray:
    """Where several steps report one statistic: their mean, or for a flag or a message, the first that is set."""
    by_step = statistic.reshape(*statistic.shape[:2], -1)
    if by_step.shape[-1] > 1 and statistic.dtype.kind in "iuf":
        return by_step.mean(axis=-1)
    return np.take_along_axis(by_step, by_step.astype(bool).argmax(axis=-1, keepdims=True), axis=-1)[..., 0]


def _of_lives(posterior: xr.Dataset, subject: Subject, model: pm.Model, stats: Arrays) -> Run:
    seen = model.root.rvs_to_values[model.root[subject.name]]
    if not np.array_equal(getattr(seen, "data", ()), subject.tallies.observed):
        raise ValueError(f'"{subject.name}" is observed with other values than its data. Give those to a new Lives.')
    design, shape = subject.tallies.design, (posterior.sizes["chain"], posterior.sizes["draw"])

    def stacked(draws: Iterator[Floats]) -> Floats:
        values = np.array(list(draws))
        return values.reshape(*shape, values.shape[-1])

    load = stacked(_in_each_draw(subject.load, posterior, model))
    b = stacked(_in_each_draw(subject.b if subject.has_factors else subject.b * subject.factor, posterior, model))
    parameters = groups.of_given(design, subject.tallies.gammas(load), b, load[..., :1])
    if not subject.has_factors:
        return Run(design, {}, stats, scored_records(design.options), parameters)

    # Systems that have one factor in every draw are kept once. A sum with random weights tells which those are.
    rng = np.random.default_rng(0)
    sums = sum(rng.random() * np.log(each) for each in _in_each_draw(subject.factor, posterior, model))
    _, firsts, group = np.unique(sums, return_index=True, return_inverse=True)
    factors = stacked(each[firsts] for each in _in_each_draw(subject.factor, posterior, model))
    parameters[FACTOR] = ("chain", "draw", FACTOR_GROUP), factors
    constants = xr.Dataset({f"{FACTOR_GROUP}_of": ("record", group)})
    return Run(design, {}, stats, whole_records(design.options.data, design.repair is not None), parameters, constants)


def _in_each_draw(expression: Array, posterior: xr.Dataset, model: pm.Model) -> Iterator[Floats]:
    root = model.root
    needed = set(ancestors([expression], blockers=root.basic_RVs))
    free, seen = ([each for each in variables if each in needed] for variables in (root.free_RVs, root.observed_RVs))
    givens = {each: root.rvs_to_values[each] for each in seen}
    function = pytensor.function(free, expression, givens=givens, mode="FAST_COMPILE", allow_input_downcast=True)
    draws = _values_of(posterior, [each.name for each in free])
    for draw in np.ndindex(posterior.sizes["chain"], posterior.sizes["draw"]):
        yield np.array(function(*(each[draw] for each in draws)))
