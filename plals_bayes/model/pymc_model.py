"""The PyMC model, which is the definition. Every number in it is ``pm.Data``."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import undefined_grad
from pytensor.graph import Apply, Op

from plals_bayes.model import formulas, stated_life, terms
from plals_bayes.model.design import Design
from plals_bayes.model.formulas import Array, Arrays, Given
from plals_core.arrays import Floats
from plals_core.data.spells import BEGIN, FAILED, STOP
from plals_core.data.tables import Tables
from plals_core.limits import ON_EDGE
from plals_core.model.by_system import NODES, legs_at_speeds
from plals_core.model.likelihood import log_likelihood

_CERTAIN = 300.0  # log odds


def build(design: Design) -> pm.Model:
    """For a user, with each array under its own name. Inside another model's context it joins that one."""
    with pm.Model(coords=_coords(design)) as model:
        data = {name: pt.specify_shape(pm.Data(name, value), value.shape) for name, value in arrays(design).items()}
        _define(design, design.given._replace(**data))
    model.plals_design = design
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
    uses_system_rates = design.parts is None and not (design.given.records is None and design.given.ended is None)
    if design.given.mttf_centre is None and not uses_system_rates:
        unused += ("working",)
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

    log_rates = log_hazards + pt.log(given.working)[:, None]  # of all that work
    if design.parts is not None:
        loglik = _of_a_log(given, free, log_hazards)
    elif design.stand_ins is None:
        loglik = log_likelihood(Tables(given.events, given.exposure), log_hazards, pt) + given.log_constant
    else:
        loglik = _of_the_fleet(given, free, log_rates)
    if "shock_z" in free:
        if design.parts is None:
            loglik += _of_shocks(given, free, log_rates)
        pm.Deterministic("common_cause", formulas.shock_rate(pt, given, free) / given.time_scale)
    pm.Potential("likelihood", loglik)

    pm.Deterministic("b", pt.exp(free["level"] + log_b) / given.time_scale, dims="piece")
    if "load_z" in free:
        pm.Deterministic("gamma", pt.exp(log_gamma[1:]), dims="failure")
    if "term_z" in free:
        pm.Deterministic("stage_shape", pt.exp(log_shape - log_b), dims=("stage", "piece"))
    if "spread_z" in free:
        pm.Deterministic("spread", formulas.spread(pt, given, free))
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
        free["level"] = pm.Normal("level", 0, formulas.LEVEL_SD)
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


def _of_the_fleet(given: Given, free: Arrays, log_rates: Array) -> Array:
    """Each record's likelihood. Its past at entry is given."""
    summed = partial(_over_speeds, given, free, log_rates, given.covariates)
    each = summed(given.records, given.legs)
    if given.pasts is not None:
        each -= summed(given.pasts, given.past_legs)
    return (given.record_weights * each).sum()


def _of_shocks(given: Given, free: Arrays, log_rates: Array) -> Array:
    """What a common cause adds: no shock came before a record's ending, and one may have made that."""
    rate = formulas.shock_rate(pt, given, free)
    if given.ended is None:
        return -rate * given.watched
    summed = partial(_over_speeds, given, free, log_rates, given.ended_covariates)
    log_odds = summed(given.struck, given.struck_legs) - summed(given.ended, given.ended_legs) - given.log_volumes
    chances = pt.where(given.windows > 0, pt.expm1(rate * given.windows), rate / given.time_scale)
    each = pt.log1p(chances * pt.exp(pt.minimum(log_odds, _CERTAIN)))
    return (given.ended_weights * each).sum() - rate * given.watched


def _of_a_log(given: Given, free: Arrays, log_hazards: Array) -> Array:
    """With repairs. A system may have several outages, each of which a shock may have begun."""
    rate = formulas.shock_rate(pt, given, free)
    if given.records is None:
        loglik = log_likelihood(Tables(given.events, given.exposure), log_hazards, pt) + given.log_constant
        if given.ended is not None:
            loglik += (given.ended_weights * _or_struck(given, rate, log_hazards, pt.zeros((1, 1)))).sum()
    else:
        n_systems, n_stages = given.records.shape[0], log_hazards.shape[0]
        log_speeds, log_chances = _speeds(given, free, given.covariates, n_systems)
        by_round = given.records.reshape((n_systems, -1, n_stages, 3))  # each round goes once through the stages
        logs = _at_speeds(given, by_round, log_hazards, log_speeds[..., None]).sum(axis=-1)
        if given.ended is not None:
            systems = given.ended_systems.astype("int64")
            logs = pt.inc_subtensor(logs[:, systems], _or_struck(given, rate, log_hazards, log_speeds[:, systems]))
        loglik = (given.record_weights * _log_sum(logs + log_chances)).sum()
    return loglik if given.watched is None else loglik - rate * given.watched


def _or_struck(given: Given, rate: Array, log_hazards: Array, log_speeds: Array) -> Array:
    """``(nodes, outages)``: the log of the factor by which a shock, as another cause, raises each one's density."""
    n_failed = given.ended[..., FAILED].sum(axis=-1)
    own = _at_speeds(given, given.ended, log_hazards, log_speeds) + n_failed * pt.log(given.time_scale)
    return pt.log1p(rate * pt.exp(pt.minimum(-own - given.log_volumes, _CERTAIN)))


def _over_speeds(given: Given, free: Arrays, log_rates: Array, covariates: Array, records: Array, legs: Array) -> Array:
    """Each record's log chance, summed over the speeds that its system may have."""
    log_speeds, log_chances = _speeds(given, free, covariates, records.shape[0])
    logs = _at_speeds(given, records, log_rates, log_speeds)
    if legs is not None:
        logs += _LegsAtSpeeds()(legs, given.edges[0], pt.exp(log_rates), log_speeds)
    return _log_sum(logs + log_chances)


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


def _at_speeds(given: Given, records: Array, log_rates: Array, log_speeds: Array) -> Array:
    """``(nodes, n)``: the likelihood of each record's own two tables, with its ages multiplied by each speed."""
    speeds = pt.exp(log_speeds)[..., None, None]
    begin, stop, failed = speeds * records[..., BEGIN, None], speeds * records[..., STOP, None], records[..., FAILED]
    starts = pt.set_subtensor(given.edges[:, 0], -1.0)  # a failure at zero is in the first piece
    events = failed[..., None] * (stop > starts * ON_EDGE) * (stop <= given.ends * ON_EDGE)
    exposure = pt.clip(stop, given.edges, given.ends) - pt.clip(begin, given.edges, given.ends)
    change_of_unit = failed.sum(axis=-1) * (log_speeds - pt.log(given.time_scale))
    return log_likelihood(Tables(events, exposure), log_rates, pt) + change_of_unit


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
    raise ValueError("This model does not come from plals_bayes.build_model. Add your own terms to that one.")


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
