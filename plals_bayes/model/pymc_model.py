"""The PyMC model, which is the definition. Every number in it is ``pm.Data``."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import undefined_grad
from pytensor.graph import Apply, Op

from plals_bayes.kernels.constants import LEVEL_SD
from plals_bayes.model import formulas, stated_life, terms
from plals_bayes.model.design import Design
from plals_bayes.model.formulas import Array, Arrays, Given, Row
from plals_core.arrays import Floats
from plals_core.data.strata import rule_loads
from plals_core.data.tables import Tables
from plals_core.limits import ON_EDGE
from plals_core.model.by_system import NODES, legs_at_speeds
from plals_core.model.definition import LoadShareModel
from plals_core.model.likelihood import log_likelihood

_NEVER = 1e-300  # a chance whose log is still finite


def build(design: Design) -> pm.Model:
    """For a user, with each array under its own name. Inside another model's context it joins that one."""
    with pm.Model(coords=_coords(design)) as model:
        earlier = set(model.named_vars)
        data = {name: pt.specify_shape(pm.Data(name, value), value.shape) for name, value in arrays(design).items()}
        _define(design, design.given._replace(**data))
    model.plals_design, model.plals_names = design, [name for name in model.named_vars if name not in earlier]
    for holder in _outwards(model):
        holder.plals_models = [*getattr(holder, "plals_models", ()), model]
    return model


def _outwards(model: pm.Model) -> Iterator[pm.Model]:
    """A model, and each that encloses it."""
    while model is not None:
        yield model
        model = model.parent


def build_packed(design: Design) -> pm.Model:
    """For NUTS, with all the data in one vector, since nutpie takes seconds to compile each ``pm.Data``."""
    with pm.Model(coords=_coords(design), model=None) as model:
        vector, data, start = pm.Data("packed", packed(arrays(design))), {}, 0
        for name, value in arrays(design).items():
            data[name] = vector[start : start + value.size].reshape(value.shape) if value.ndim else vector[start]
            start += value.size
        _define(design, design.given._replace(**data))
    return model


def arrays(design: Design) -> dict[str, Floats]:
    """Those that the model uses. One that it did not would accept ``pm.set_data``, and change nothing."""
    unused: tuple[str, ...] = ()
    if design.given.records is not None:
        unused = ("events", "exposure", "log_constant")
    if design.given.mttf_centre is None and design.given.legs is None:
        unused += ("working",)
    if design.by_part is not None:
        unused += ("windows",) + ("n_alike",) * (not design.parts_differ)
    if design.n_stages == 1 and not np.size(design.given.rise_centre if design.chances is None else ()):
        unused += ("may_fall",)
    present = {name: value for name, value in design.given._asdict().items() if value is not None and value.size}
    return {name: value for name, value in present.items() if name not in unused}


def packed(data: dict[str, Floats]) -> Floats:
    return np.concatenate([value.ravel() for value in data.values()])


def _coords(design: Design) -> dict[str, list[object]]:
    return {dim: labels for dim, labels in design.coords.items() if labels}


def _define(design: Design, given: Given) -> None:
    free = _priors(design, given)
    log_gamma = formulas.log_gammas(pt, given, free)
    log_b, log_shape = formulas.log_shapes(pt, given, free)
    log_hazards = free["level"] + log_gamma[:, None] + log_shape  # of one component

    rate = formulas.shock_rate(pt, given, free)
    if given.records is None:
        loglik = _of_the_tables(given, log_hazards, rate)
    elif design.by_part is not None:
        loglik = _of_the_parts(given, free, log_hazards, free["level"] + log_gamma[:, None], rate)
    else:
        loglik = _of_the_records(given, free, log_hazards, rate)
    if "shock_z" in free:
        loglik -= rate * given.watched  # no shock came before an ending
        pm.Deterministic("common_cause", rate / given.time_scale)
    pm.Potential("likelihood", loglik)

    pm.Deterministic("b", pt.exp(free["level"] + log_b) / given.time_scale, dims="piece")
    if "load_z" in free:
        pm.Deterministic("gamma", pt.exp(log_gamma[1:]), dims="failure")
    if "term_z" in free:
        pm.Deterministic("stage_shape", pt.exp(log_shape - log_b), dims=("stage", "piece"))
    if "spread_z" in free:
        pm.Deterministic("spread", formulas.spread(pt, given, free))
    if "system_z" in free:
        for name, sd, factors in zip(
            ("system", "part"), formulas.factor_sds(pt, given, free), formulas.factors(pt, given, free), strict=True
        ):
            if f"{name}_z" in free:
                pm.Deterministic(f"{name}_factor_sd", sd)
                pm.Deterministic(f"{name}_factor", factors, dims=f"own_{name}")
    if "old_z" in free:
        pm.Deterministic(
            "old_b", pt.exp(free["level"] + formulas.old_log_shape(given, free)) / given.time_scale, dims="piece"
        )
    if design.options.ruled:
        pm.Deterministic("load_exponent", formulas.load_exponent(pt, given, free))
    if design.options.effect_prior is not None:
        pm.Deterministic("effect", free["effect_z"] @ design.options.effect_prior.loadings, dims="coefficient")


def _priors(design: Design, given: Given) -> Arrays:
    """The sampled variables. All but the terms' and the level are standard normal."""
    shapes, free = design.free_shapes(), {}
    for name, dims in design.free_dims().items():
        if name not in ("level", "term_z"):
            free[name] = pm.Normal(name, dims=dims, shape=shapes[name])
    if "term_z" in shapes:
        free["term_z"] = pm.CustomDist(
            "term_z",
            *given.term_prior,
            logp=partial(formulas.term_logp, pt),
            random=terms.draw,
            support_point=lambda _z, _size, floor, *_: pt.zeros_like(floor),
            dims=("owner", "term"),
            shape=shapes["term_z"],
        )
    if given.mttf_centre is None:
        free["level"] = pm.Normal("level", 0, LEVEL_SD)
    else:
        free["level"] = pm.CustomDist(
            "level",
            *formulas.level_prior(pt, given, free),
            logp=_age_level_logp if design.on_age else _stage_level_logp,
            random=partial(stated_life.draw, design.on_age),
            support_point=lambda *_: pt.zeros((), dtype="float64"),
            signature="(s,n),(s,n),(),()->()",
        )
    return free


def _of_the_tables(given: Given, log_hazards: Array, rate: Array) -> Array:
    loglik = log_likelihood(Tables(given.events, given.exposure), log_hazards, pt) + given.log_constant
    if given.ended is None:
        return loglik
    alike = pt.zeros((1, given.ended_weights.shape[0]))
    return loglik + (given.ended_weights * _or_struck(given, rate, log_hazards, alike)).sum()


def _of_the_records(given: Given, free: Arrays, log_hazards: Array, rate: Array) -> Array:
    """Each system's likelihood is summed over the speeds that it may have. Its past at entry is given."""
    log_speeds, log_chances = _speeds(given, free, given.covariates, given.record_weights.shape[0])
    logs = _at_speeds(given, given.records, given.legs, log_hazards, log_speeds)
    if given.ended is not None:
        systems = given.ended_systems.astype("int64")
        logs = pt.inc_subtensor(logs[:, systems], _or_struck(given, rate, log_hazards, log_speeds[:, systems]))
    each = _log_sum(logs + log_chances)
    if given.pasts is not None:
        each -= _log_sum(_at_speeds(given, given.pasts, given.past_legs, log_hazards, log_speeds) + log_chances)
    return (given.record_weights * each).sum()


def _of_the_parts(given: Given, free: Arrays, log_hazards: Array, log_levels: Array, rate: Array) -> Array:
    """Each part of a log has its own speed, and its own factor with its system's."""
    old = log_levels + formulas.old_log_shape(given, free) if "old_z" in free else log_hazards
    row = Row(*(given.records[:, column] for column in range(len(Row._fields))))
    parts, strata = row.system.astype("int64"), row.stratum.astype("int64")
    log_speeds = _speeds(given, free, given.covariates, given.record_weights.shape[0])[0][0, parts]
    factors = 1.0
    if "system_z" in free:
        of_systems, of_parts = formulas.factors(pt, given, free)
        factors = (of_systems[given.owners.astype("int64")] * of_parts)[parts]

    events, exposure = _tables_of(given, row, pt.exp(log_speeds)[:, None])
    own = pt.concatenate([log_hazards, old])[strata]
    at_failures = (events * own).sum(axis=-1) + row.failed * (pt.log(factors) + log_speeds)
    each = at_failures - factors * (exposure * pt.exp(own)).sum(axis=-1) - row.failed * pt.log(given.time_scale)
    loglik = (given.record_weights[parts] * each).sum()
    if given.ended is None:
        return loglik
    densities = pt.inc_subtensor(pt.zeros(given.log_volumes.shape[0] + 1)[given.ended.astype("int64")], at_failures)
    log_odds = pt.log(pt.maximum(rate, _NEVER)) - densities[:-1] - given.log_volumes
    return loglik + (given.ended_weights * pt.where(rate > 0, pt.softplus(log_odds), 0.0)).sum()


def _tables_of(given: Given, row: Row, speeds: Array) -> Tables:
    """Of each spell, on a last axis for the pieces."""
    strata = row.stratum.astype("int64")
    edges, ends = given.edges[strata], given.ends[strata]
    begin, stop = speeds * row.begin[:, None], speeds * row.stop[:, None]
    starts = pt.set_subtensor(edges[:, 0], -1.0)  # a failure at zero is in the first piece
    events = row.failed[:, None] * (stop > starts * ON_EDGE) * (stop <= ends * ON_EDGE)
    return Tables(events, row.at_risk[:, None] * (pt.clip(stop, edges, ends) - pt.clip(begin, edges, ends)))


def _or_struck(given: Given, rate: Array, log_hazards: Array, log_speeds: Array) -> Array:
    """``(nodes, endings)``: the log of the factor by which a shock, as another cause, raises each one's density."""
    own = _at_speeds(given, given.ended, given.ended_legs, log_hazards, log_speeds, in_data_time=False)
    chances = pt.where(given.windows > 0, pt.expm1(rate * given.windows), rate)
    log_odds = pt.log(pt.maximum(chances, _NEVER)) - own - given.log_volumes
    return pt.where(rate > 0, pt.softplus(log_odds), 0.0)


def _speeds(given: Given, free: Arrays, covariates: Array, n_records: Array) -> tuple[Array, Array]:
    """By node and record: the log speeds that a system may have, and their log chances."""
    log_speeds, log_chances = pt.zeros((1, n_records)), np.zeros((1, 1))
    if "effect_z" in free:
        # The likelihood jumps where a failure crosses a cut, so a gradient would mislead NUTS.
        log_speeds += covariates @ undefined_grad(free["effect_z"])
    if "spread_z" in free:
        log_speeds += formulas.spread(pt, given, free) * NODES[:, None]
        log_chances = formulas.normal_logp(NODES[:, None])
        log_chances -= np.logaddexp.reduce(log_chances)
    return log_speeds, log_chances


def _log_sum(logs: Array) -> Array:
    top = logs.max(axis=0)
    return top + pt.log(pt.exp(logs - top).sum(axis=0))


def _at_speeds(
    given: Given, spells: Array, legs: Array, log_hazards: Array, log_speeds: Array, in_data_time: bool = True
) -> Array:
    """``(nodes, n)``: the likelihood of each system's spells, with its ages multiplied by each speed."""
    row = Row(*(spells[:, column] for column in range(len(Row._fields))))
    systems, strata = row.system.astype("int64"), row.stratum.astype("int64")
    events, exposure = _tables_of(given, row, pt.exp(log_speeds[:, systems, None]))
    own_tables = Tables(events[:, :, None], exposure[:, :, None])
    each = log_likelihood(own_tables, log_hazards[strata][:, None], pt)
    each += row.failed * (pt.log(row.at_risk) + log_speeds[:, systems] - int(in_data_time) * pt.log(given.time_scale))
    logs = pt.inc_subtensor(pt.zeros_like(log_speeds)[:, systems], each)
    if legs is None:
        return logs
    return logs + _LegsAtSpeeds()(legs, given.edges[0], pt.exp(log_hazards) * given.working[:, None], log_speeds)


class _LegsAtSpeeds(Op):
    """The same for the spans between inspections in which failures came. It has no gradient."""

    __props__ = ()

    def make_node(self, *inputs: Array) -> Apply:
        return Apply(self, [pt.as_tensor_variable(each) for each in inputs], [inputs[-1].type()])

    def perform(self, _node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        outputs[0][0] = legs_at_speeds(*inputs)


def _stage_level_logp(level: Array, rates: Array, widths: Array, centre: Array, sd: Array) -> Array:
    """`stated_life.log_density` on the stage clock, where the mean life has a closed form."""
    hazard = rates * pt.exp(level)[..., None, None]
    used = hazard * widths
    before = pt.cumsum(used, axis=-1) - used
    last = np.eye(widths.type.shape[-1])[-1]  # everything that reaches the last piece ends in it
    time = pt.exp(-before) * (last - pt.expm1(-used)) / hazard
    mean_life = time.sum(axis=(-2, -1))
    fall = (time * (1 + before) - pt.exp(-before - used) * widths).sum(axis=(-2, -1)) / mean_life
    return formulas.normal_logp((pt.log(mean_life) - centre) / sd) + pt.log(fall / sd)


def _age_level_logp(*inputs: Array) -> Array:
    return _AgeLevelLogp()(*inputs)


class _AgeLevelLogp(Op):
    """On the age clock it has none, and so no gradient."""

    __props__ = ()

    def make_node(self, *inputs: Array) -> Apply:
        return Apply(self, [pt.as_tensor_variable(each) for each in inputs], [pt.dscalar()])

    def perform(self, _node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        outputs[0][0] = stated_life.logp(True, *inputs)


def built_in(model: pm.Model) -> pm.Model:
    """The model from `build` that a user means by this one, which may enclose it or lie inside it."""
    for holder in _outwards(model):
        match getattr(holder, "plals_models", []):
            case [only]:
                return only
            case [_, *_]:
                raise ValueError("This model holds several from plals_bayes.build_model. Say which one, with model=.")
    raise ValueError("This model does not come from plals_bayes.build_model, and has no plals_bayes.Lives. Use either.")


def is_built(model: pm.Model) -> bool:
    return any(hasattr(holder, "plals_models") for holder in _outwards(model))


def parameters_of(model: pm.Model) -> tuple[LoadShareModel, Arrays]:
    """A model with the cuts and the clock of one from `build`, and the expressions for its other parameters."""
    design = design_of(model)
    options = design.options
    if options.effects:
        raise ValueError("With effects the figures depend on the conditions, so they have no expression. Use Lives.")
    names = ("gamma", "b", "stage_shape", "spread", "common_cause", "load_exponent")
    found = {"gamma": pt.zeros(0)} | {name: model[name] for name in names if model.name_for(name) in model.plals_names}
    if options.strata is not None:  # from a stage for each load to the largest system's
        found["gamma"] = rule_loads(options.strata.size, options.n_stages)[1:] ** found["load_exponent"]
    stages, n_pieces = slice(options.n_stages), design.cuts.shape[1] + 1
    if "stage_shape" in found:
        found["stage_shape"] = found["stage_shape"][stages]
    shapes = {"gamma": (options.n_stages - 1,), "b": (n_pieces,), "stage_shape": (options.n_stages, n_pieces)}
    ones: dict[str, Any] = {name: np.ones(shapes.get(name, ())) for name in found}
    places: dict[str, Any] = {"cuts": design.cuts[stages], "origin": options.origin[stages], "clock": options.clocks[0]}
    return LoadShareModel(**ones, **places, n_components=options.data.n_components), found


def design_of(model: pm.Model) -> Design:
    """That from which `build` made a model. Our sampler and our checks work from it, and not from the graph."""
    design: Design = model.plals_design
    for name, value in arrays(design).items():
        if not np.array_equal(model[name].get_value(), value):
            raise ValueError(
                f'"{name}" has been changed with set_data, which plals cannot follow. Build a model for the new data '
                "or priors instead."
            )
    return design
