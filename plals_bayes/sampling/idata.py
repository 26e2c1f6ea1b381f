"""The groups of the DataTree that ArviZ reads."""

from collections.abc import Sequence
from functools import cache, partial
from importlib import metadata
from typing import Any

import numpy as np
import xarray as xr

from plals_bayes.model import formulas
from plals_bayes.model.design import Design
from plals_bayes.model.formulas import Arrays
from plals_bayes.model.simulation import level_arguments
from plals_core import reliability
from plals_core.arrays import Flags, Floats
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.model.by_system import draw_speeds, effects_on, log_likelihoods, with_covariates
from plals_core.model.definition import LoadShareModel
from plals_core.model.simulation import FollowUp
from plals_core.model.watching import Watching
from plals_core.version import __version__

_DRAW_AXES = ("chain", "draw")
_VALUES_AT_ONCE = 500_000  # it bounds the memory
_RAMP = 1e-9


def labelled(variables: dict[str, tuple[tuple[str, ...], Floats]], coords: dict[str, Any]) -> xr.Dataset:
    """Arrays of shape ``(chain, draw, ...)`` as a group, without those that are empty."""
    group = xr.Dataset({name: ((*_DRAW_AXES, *dims), value) for name, (dims, value) in variables.items() if value.size})
    return group.assign_coords({dim: coords.get(str(dim), np.arange(size)) for dim, size in group.sizes.items()})


def parameters(design: Design, free: Arrays) -> xr.Dataset:
    """Gamma, b and the stages' shapes, from the sampled variables."""
    log_b, log_shape = formulas.log_shapes(np, design.arrays, free)
    variables: dict[str, tuple[tuple[str, ...], Floats]] = {
        "gamma": (("failure",), np.exp(formulas.log_gammas(np, design.arrays, free)[..., 1:])),
        "b": (("piece",), np.exp(free["level"][..., None] + log_b) / design.arrays["time_scale"]),
    }
    if design.chances is not None:
        variables["stage_shape"] = ("stage", "piece"), np.exp(np.round(log_shape - log_b[..., None, :], 12))
    if "spread_z" in free:
        variables["spread"] = (), formulas.spread(np, design.arrays, free)
    if "doublings" in design.arrays:
        variables["load_exponent"] = (), formulas.load_exponent(np, design.arrays, free)
    if design.pilot is not None:
        variables["effect"] = ("coefficient",), free["effect_z"] @ design.pilot.loadings
    if design.on_age:
        variables["age_clock"] = (), np.ones(free["level"].shape, np.int8)
    return labelled(variables, design.coords)


def mixed(groups: Sequence[xr.Dataset], on_age: Flags) -> xr.Dataset:
    """From the stage clock's draws and the age clock's, each draw's own. One group is left as it is."""
    if len(groups) == 1:
        return groups[0]
    stage, age = groups
    stage = stage.assign(age_clock=0 * age["age_clock"]) if "age_clock" in age else stage
    return age.copy(
        data={name: np.where(on_age.T, values.to_numpy().T, stage[name].to_numpy().T).T for name, values in age.items()}
    )


def unconstrained(design: Design, free: Arrays) -> xr.Dataset:
    return labelled({name: (dims, free[name]) for name, dims in design.free_dims().items()}, design.coords)


def log_prior(design: Design, free: Arrays) -> xr.Dataset:
    """One number for each sampled variable in each draw."""
    given, densities = design.arrays, {name: formulas.normal_logp(value) for name, value in free.items()}
    if "term_z" in free:
        densities["term_z"] = formulas.term_logp(np, free["term_z"], *formulas.term_parameters(given))
    if design.priors.mttf is None:
        densities["level"] = formulas.normal_logp(free["level"], formulas.LEVEL_SD)
    else:
        logp = formulas.age_level_logp if design.on_age else partial(formulas.level_logp, np)
        densities["level"] = logp(free["level"], *level_arguments(design, free))
    shape = free["level"].shape
    return labelled({name: ((), value.reshape(*shape, -1).sum(axis=-1)) for name, value in densities.items()}, {})


def constants(*designs: Design) -> xr.Dataset:
    """The cuts and origins; by default also where each term leaves zero, and its prior chance of doing so.

    The age clock's names begin with ``age_``.
    """
    group = xr.Dataset({"origin": ("stage", designs[0].origin)})
    for design in designs:
        prefix = "age_" * design.on_age
        if design.cuts.size:
            group[f"{prefix}cuts"] = ("stage", "cut"), design.cuts
        if design.chances is not None:
            group[f"{prefix}term_chance"] = ("owner", "term"), design.chances * (1 if design.ordered else 2)
            for name in ("floor", "threshold"):
                group[f"{prefix}term_{name}"] = ("owner", "term"), design.arrays[name]
    coords = design.coords | {"cut": design.coords["piece"][:-1]}
    return group.assign_coords({dim: coords[str(dim)] for dim in group.dims})


def with_mttf(group: xr.Dataset, model: LoadShareModel, required: int) -> xr.Dataset:
    return group.assign(mttf=(_DRAW_AXES, reliability.mttf(model._centred, required=required)))


def curves(model: LoadShareModel, times: Floats, required: int) -> xr.Dataset:
    values = model._centred._life(required).curves(times)
    variables: dict[str, tuple[tuple[str, ...], Floats]] = {
        name: (("time",), getattr(values, name).reshape(*model.shape, -1)) for name in ("rmt", "mrt")
    }
    return labelled(variables, {"time": times})


def observed(data: LoadShareData) -> xr.Dataset:
    """``life`` is how long a system was seen to run, whether it then failed or was censored."""
    spells = spells_of(data).one_by_one()
    variables = {"life": ("system", spells.total()), "gap": (("system", "stage"), spells.length)}
    return xr.Dataset(variables, _coords(data))


def pointwise(model: LoadShareModel, data: LoadShareData) -> xr.Dataset:
    """Of each system's whole record, which is the unit that cross-validation must leave out."""
    values = np.repeat(log_likelihoods(model, with_covariates(model, data)), data.counts, axis=-1)
    # A system that was never at risk scores zero in every draw, and ArviZ cannot fit a tail to equal weights. An even
    # ramp below any digit that is shown keeps it among the systems, so that models can still be compared.
    values[..., ~values.reshape(-1, data.n_systems).any(axis=0)] = np.linspace(-_RAMP, 0, values[..., 0].size).reshape(
        *model.shape, 1
    )
    return labelled({"life": (("system",), values)}, _coords(data))


def predictive(model: LoadShareModel, data: LoadShareData, rng: np.random.Generator) -> xr.Dataset:
    """For each draw, a new data set of the same size, watched as the data were."""
    life, spells = model._centred._life(), with_covariates(model, data)
    gaps = np.empty((len(life.spread), model.n_stages, data.n_systems))
    if (each := spells.one_by_one()).plain:
        step, follow_up = max(1, _VALUES_AT_ONCE // gaps[0].size), FollowUp.like(each)
        for start in range(0, len(gaps), step):
            part = slice(start, start + step)
            gaps[part] = life.take(part).sample(data.n_systems, rng)
            follow_up.observe(gaps[part], rng)
    else:
        watching = Watching.of(spells, data._records.visits, one_by_one=True)
        speeds = np.exp(effects_on(model, each) + life.spread[:, None] * rng.standard_normal(gaps[:, 0].shape))
        if each.entry is not None:
            speeds[:, each.entry > 0] = draw_speeds(model, watching.past.select(each.entry > 0), rng)
        for draw, on_age in enumerate(life.on_age.tolist()):
            gaps[draw] = watching.replicate(life.stages.take(draw), on_age, speeds[draw], rng).length.T
    gaps = np.abs(gaps, out=gaps).reshape(*model.shape, *gaps.shape[1:]).swapaxes(-1, -2)
    variables = {"life": (("system",), np.nansum(gaps, axis=-1)), "gap": (("system", "stage"), gaps)}
    return labelled(variables, _coords(data))


def _coords(data: LoadShareData) -> dict[str, Any]:
    names = data.names
    systems = names if len(set(names)) == data.n_systems else np.arange(1, data.n_systems + 1)
    return {"system": systems, "stage": np.arange(data.n_stages)}


@cache
def credits(by_nuts: bool) -> dict[str, str]:
    """What made the draws, under ArviZ's names."""
    return {
        "inference_library": "nutpie" if by_nuts else "plals",
        "inference_library_version": metadata.version("nutpie") if by_nuts else __version__,
        "modeling_interface": "pymc",
        "modeling_interface_version": metadata.version("pymc"),
    }
