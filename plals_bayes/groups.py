"""The groups of the DataTree that ArviZ reads."""

from collections.abc import Sequence
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
import xarray as xr

from plals_bayes import log_groups
from plals_bayes.model import formulas
from plals_bayes.model.design import Design
from plals_bayes.model.formulas import Arrays
from plals_bayes.model.prior_draws import log_priors
from plals_bayes.model.terms import chance_of_zero
from plals_core import reliability
from plals_core.arrays import Flags, Floats
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.data.spells import MINIMAL
from plals_core.data.strata import rule_loads
from plals_core.model.by_system import draw_speeds, effects_on, log_likelihoods, watched, with_covariates
from plals_core.model.definition import LoadShareModel
from plals_core.model.simulation import FollowUp
from plals_core.model.unlike import FACTORS
from plals_core.model.watching import Watching
from plals_core.version import __version__

_LARGEST_LOG = 200  # of a hazard. A prior draw may pass it far beyond the data, where it is as good as infinite
_DRAW_AXES = ("chain", "draw")
_AXES = ("system", "stage")
_VALUES_AT_ONCE = 500_000  # it bounds the memory
_RAMP = 1e-9


def labelled(variables: dict[str, tuple[tuple[str, ...], Floats]], coords: dict[str, Any]) -> xr.Dataset:
    """Arrays of shape ``(chain, draw, ...)`` as a group, without those that are empty."""
    group = xr.Dataset({name: ((*_DRAW_AXES, *dims), value) for name, (dims, value) in variables.items() if value.size})
    return group.assign_coords({dim: coords.get(str(dim), np.arange(size)) for dim, size in group.sizes.items()})


def parameters(design: Design, free: Arrays) -> xr.Dataset:
    """Gamma, b and the stages' shapes, from the sampled variables."""
    given, effect_prior = design.given, design.options.effect_prior
    log_b, log_shape = (np.clip(each, -_LARGEST_LOG, _LARGEST_LOG) for each in formulas.log_shapes(np, given, free))
    variables: dict[str, tuple[tuple[str, ...], Floats]] = {
        "gamma": (("failure",), np.exp(formulas.log_gammas(np, given, free)[..., 1:])),
        "b": (("piece",), np.exp(free["level"][..., None] + log_b) / given.time_scale),
    }
    if design.chances is not None:
        variables["stage_shape"] = ("stage", "piece"), np.exp(np.round(log_shape - log_b[..., None, :], 12))
    if (strata := design.options.strata) is not None:  # from a stage for each load to the largest system's
        exponent = formulas.load_exponent(np, given, free)[..., None] if design.options.ruled else log_b[..., :1]
        variables["gamma"] = ("failure",), rule_loads(strata.size, strata.n_stages)[1:] ** exponent
        if "stage_shape" in variables:
            variables["stage_shape"] = ("stage", "piece"), variables["stage_shape"][1][..., : strata.n_stages, :]
    if design.by_part is not None:
        for name, sd in zip(FACTORS, formulas.factor_sds(np, given, free), strict=True):
            variables[name] = (), sd + np.zeros(free["level"].shape)
    if "old_z" in free:
        variables["old_b"] = (
            ("piece",),
            np.exp(free["level"][..., None] + formulas.old_log_shape(given, free)) / given.time_scale,
        )
    if "spread_z" in free:
        variables["spread"] = (), formulas.spread(np, given, free)
    if "shock_z" in free:
        variables["common_cause"] = (), formulas.shock_rate(np, given, free) / given.time_scale
    if design.options.ruled:
        variables["load_exponent"] = (), formulas.load_exponent(np, given, free)
    if effect_prior is not None:
        variables["effect"] = ("coefficient",), free["effect_z"] @ effect_prior.loadings
    return _with_variant(design, variables)


def of_given(design: Design, gamma: Floats, b: Floats, load_exponent: Floats) -> xr.Dataset:
    """The same from a user's own model. The exponent has a last axis, and counts only under the load rule."""
    variables: dict[str, tuple[tuple[str, ...], Floats]] = {"gamma": (("failure",), gamma), "b": (("piece",), b)}
    if design.options.ruled:
        variables["load_exponent"] = (), load_exponent[..., 0]
    return _with_variant(design, variables)


def _with_variant(design: Design, variables: dict[str, tuple[tuple[str, ...], Floats]]) -> xr.Dataset:
    shape = variables["b"][1].shape[:-1]
    if design.on_age:
        variables["age_clock"] = (), np.ones(shape, np.int8)
    if design.repair is not None:
        variables["minimal_repair"] = (), np.full(shape, design.repair == MINIMAL, np.int8)
    return labelled(variables, _own_coords(design))


def _own_coords(design: Design) -> dict[str, Any]:
    stages = list(range(design.options.n_stages))
    return design.coords | {"stage": stages, "failure": stages[1:]}


def mixed(groups: Sequence[xr.Dataset], is_second: Flags) -> xr.Dataset:
    """From the draws of two clocks or two kinds of repair, each draw's own. One group is left as it is."""
    if len(groups) == 1:
        return groups[0]
    first, second = groups
    if "age_clock" in second and "age_clock" not in first:
        first = first.assign(age_clock=0 * second["age_clock"])
    picked = {
        name: np.where(is_second.T, values.to_numpy().T, first[name].to_numpy().T).T for name, values in second.items()
    }
    return second.copy(data=picked)


def statistics(values: Arrays) -> xr.Dataset:
    """One number for each draw, under each name."""
    return labelled({name: ((), each) for name, each in values.items()}, {})


def as_from_nuts(stats: xr.Dataset) -> xr.Dataset:
    """Our own sampler's statistics, also under the names that ArviZ's plots ask for. With no momentum, the energy is
    minus the log density."""
    lp = stats["lp"]
    fixed = {"diverging": False, "maxdepth_reached": False, "depth": 0, "n_steps": 0, "step_size": np.nan}
    constant = {name: xr.full_like(lp, value, dtype=type(value)) for name, value in fixed.items()}
    return stats.assign(constant | {"energy": -lp, "mean_tree_accept": stats["acceptance_rate"]})


def unconstrained(design: Design, free: Arrays) -> xr.Dataset:
    return labelled({name: (dims, free[name]) for name, dims in design.free_dims().items()}, design.coords)


def log_prior(design: Design, free: Arrays) -> xr.Dataset:
    """One number for each sampled variable in each draw."""
    return statistics(log_priors(design, free))


def constants(*designs: Design) -> xr.Dataset:
    """The cuts and origins; by default also where each term leaves zero, and its prior chance of doing so.

    The age clock's names begin with ``age_``, and those for minimal repair with ``minimal_``.
    """
    options = designs[0].options
    group = xr.Dataset({"origin": ("stage", options.origin[: options.n_stages])})
    if options.old_pieces is not None:
        group["old_cuts"] = "cut", options.old_pieces.cuts
    if options.patterns.leaves_age:
        group["repair_leaves_age"] = np.int8(1)
    if roles := options.patterns.roles:
        group["role_factor"] = xr.DataArray(list(roles.values()), {"role": list(roles)})
    if (level := options.patterns.level) is not None:
        group["period_edges"], group["year"] = ("period_edge", level.calendar.edges), level.calendar.year
        group["fitted_level"] = "period", level.values
        group = group.assign(level.memory._asdict())
    for design in designs:
        prefix = design.prefix
        if design.cuts.size:
            group[f"{prefix}cuts"] = ("stage", "cut"), design.cuts[: options.n_stages]
        if design.chances is not None:
            group[f"{prefix}term_chance"] = (
                ("owner", "term"),
                1 - chance_of_zero(design.chances, design.options.ordered),
            )
            for name in ("floor", "threshold"):
                group[f"{prefix}term_{name}"] = ("owner", "term"), getattr(design.given, name)
    coords = _own_coords(design) | {"cut": design.coords["piece"][:-1]}
    return group.assign_coords({dim: coords[str(dim)] for dim in group.dims if dim in coords})


def with_mttf(group: xr.Dataset, model: LoadShareModel, required: int) -> xr.Dataset:
    return group.assign(mttf=(_DRAW_AXES, reliability.mttf(model._centred, required=required)))


def curves(model: LoadShareModel, times: Floats, required: int) -> xr.Dataset:
    values = model._centred._life(required).curves(times, with_mrt=True)
    variables: dict[str, tuple[tuple[str, ...], Floats]] = {
        name: (("time",), getattr(values, name).reshape(*model.shape, -1)) for name in ("rmt", "mrt")
    }
    return labelled(variables, {"time": times})


def observed(data: LoadShareData, whole_log: bool) -> xr.Dataset:
    """``life`` is how long a system was seen to run, whether it then failed or was censored."""
    if whole_log:
        found = log_groups.by_system(data._log, data._runs.n_stages)
        variables = {name: (_AXES[: each.ndim], np.repeat(each, data.counts, axis=0)) for name, each in found.items()}
        return xr.Dataset(variables, _coords(data, data._runs.n_stages))
    spells = spells_of(data).one_by_one()
    variables = {"life": (("system",), spells.total()), "gap": (("system", "stage"), spells.length)}
    return xr.Dataset(variables, _coords(data, data.n_stages))


def pointwise(model: LoadShareModel, data: LoadShareData) -> xr.Dataset:
    """Of each system's whole record, which is the unit that cross-validation must leave out."""
    return by_system(log_likelihoods(model, watched(model, data)), data)


def by_system(scores: Floats, data: LoadShareData) -> xr.Dataset:
    """From the log-likelihood of each row, ``(chain, draw, n)``."""
    values = np.repeat(scores, data.counts, axis=-1)
    # A system that was never at risk scores zero in every draw, and ArviZ cannot fit a tail to equal weights. An even
    # ramp below any digit that is shown keeps it among the systems, so that models can still be compared.
    values[..., ~values.reshape(-1, data.n_systems).any(axis=0)] = np.linspace(-_RAMP, 0, values[..., 0].size).reshape(
        *scores.shape[:-1], 1
    )
    return labelled({"life": (("system",), values)}, {"system": system_labels(data)})


def predictive(model: LoadShareModel, data: LoadShareData, rng: np.random.Generator) -> xr.Dataset:
    """For each draw, a new data set of the same size, watched as the data were."""
    if model.repair is not None:
        found = log_groups.simulated(model, data, rng)
        return labelled(
            {name: (_AXES[: each.ndim - 2], each) for name, each in found.items()}, _coords(data, model.n_stages)
        )
    life, spells = model._centred._life(), with_covariates(model, data)
    gaps = np.empty((len(life.spread), model.n_stages, data.n_systems))
    if (each := spells.one_by_one()).plain and model._own is None:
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
        factors = model._own and model._own.of_rows().repeat(data.counts, axis=1)
        for draw, on_age in enumerate(life.on_age.tolist()):
            own = None if factors is None else factors[draw]
            records = watching.replicate(life.stages.take(draw), on_age, speeds[draw], rng, life.shock[draw], own)
            gaps[draw] = records.length.T
    gaps = np.abs(gaps, out=gaps).reshape(*model.shape, *gaps.shape[1:]).swapaxes(-1, -2)
    variables = {"life": (("system",), np.nansum(gaps, axis=-1)), "gap": (("system", "stage"), gaps)}
    return labelled(variables, _coords(data, model.n_stages))


def _coords(data: LoadShareData, n_stages: int) -> dict[str, Any]:
    return {"system": system_labels(data), "stage": np.arange(n_stages)}


def system_labels(data: LoadShareData) -> Any:
    """Their names, if each has its own."""
    names = data.names
    return names if len(set(names)) == data.n_systems else np.arange(1, data.n_systems + 1)


@cache
def credits(sampler: str) -> dict[str, str]:
    """What made the draws, under ArviZ's names."""
    if sampler == "metropolis":
        return {"inference_library": "plals", "inference_library_version": __version__}
    library = "nutpie" if sampler == "nuts" else "pymc"
    return {
        "inference_library": library,
        "inference_library_version": metadata.version(library),
        "modeling_interface": "pymc",
        "modeling_interface_version": metadata.version("pymc"),
    }
