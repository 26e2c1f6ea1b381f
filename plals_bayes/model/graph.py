"""The PyMC model. Every number in it is ``pm.Data``, so one model serves all plain data of the same shape."""

from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Apply, Op

from plals_bayes.model import formulas
from plals_bayes.model.design import Design, pack
from plals_bayes.model.formulas import Array, Arrays
from plals_core.data.spells import FAILED
from plals_core.data.tables import Tables
from plals_core.model.by_system import log_likelihoods
from plals_core.model.definition import LoadShareModel
from plals_core.model.likelihood import log_likelihood


def build(design: Design, packed: bool) -> pm.Model:
    """``packed`` puts all the data in one vector, since nutpie takes seconds to compile each ``pm.Data``."""
    with pm.Model(coords={dim: labels for dim, labels in design.coords.items() if labels}) as model:
        arrays = {name: value for name, value in design.arrays.items() if value.size}
        if packed:
            given = _unpacked(pm.Data("packed", pack(arrays)), arrays)
        else:
            given = {name: pt.specify_shape(pm.Data(name, value), value.shape) for name, value in arrays.items()}
        axes = {name: {"dims": dims, "shape": design.free_shapes()[name]} for name, dims in design.free_dims().items()}
        free = {name: pm.Normal(name, **axes[name]) for name in axes if name not in ("level", "term_z")}
        log_gamma = formulas.log_gammas(pt, given, free)
        if "term_z" in axes:
            free["term_z"] = pm.CustomDist(
                "term_z",
                *formulas.term_parameters(given),
                logp=partial(formulas.term_logp, pt),
                random=formulas.term_draws,
                support_point=lambda _z, _size, floor, *_: pt.zeros_like(floor),
                **axes["term_z"],
            )
        log_b, log_shape = formulas.log_shapes(pt, given, free)
        relative = log_gamma[:, None] + log_shape
        level = _level(given, free, relative, design.on_age)
        loglik = log_likelihood(Tables(given["events"], given["exposure"]), level + relative, pt)
        loglik += given["log_constant"]
        spread = pm.Deterministic("spread", formulas.spread(pt, given, free)) if "spread_z" in free else 0.0
        if design.by_records:
            loglik = _RecordsLogp(design)(level + relative, spread, free.get("effect_z", np.zeros(0)))
        elif "spread_z" in free:
            each = formulas.records_logp(pt, given, level + relative + pt.log(given["working"])[:, None], spread)
            each -= given["records"][..., FAILED].sum(axis=-1) * pt.log(given["time_scale"])
            loglik = pt.switch(spread > 0, (given["record_weights"] * each).sum(), loglik)
        pm.Potential("likelihood", loglik)
        pm.Deterministic("b", pt.exp(level + log_b) / given["time_scale"], dims="piece")
        if "load_z" in free:
            pm.Deterministic("gamma", pt.exp(log_gamma[1:]), dims="failure")
        if "doublings" in given:
            pm.Deterministic("load_exponent", formulas.load_exponent(pt, given, free))
        if design.pilot is not None:
            pm.Deterministic("effect", free["effect_z"] @ design.pilot.loadings, dims="coefficient")
        if "term_z" in free:
            pm.Deterministic("stage_shape", pt.exp(log_shape - log_b), dims=("stage", "piece"))
    return model


def _unpacked(vector: Array, arrays: Arrays) -> Arrays:
    parts, start = {}, 0
    for name, value in arrays.items():
        parts[name] = vector[start : start + value.size].reshape(value.shape) if value.ndim else vector[start]
        start += value.size
    return parts


class _InNumPy(Op):
    """A log density with no gradient."""

    def make_node(self, *inputs: Array) -> Apply:
        return Apply(self, [pt.as_tensor_variable(each) for each in inputs], [pt.dscalar()])


class _AgeLevelLogp(_InNumPy):
    __props__ = ()

    def perform(self, _node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        outputs[0][0] = np.asarray(formulas.age_level_logp(*inputs))


class _RecordsLogp(_InNumPy):
    """The likelihood with inspections or effects, or with late entry and a spread: the sum of each record's own."""

    def __init__(self, design: Design) -> None:
        self._design = design

    def perform(self, _node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        (log_hazards, spread, effect_z), design, given = inputs, self._design, self._design.arrays
        assert design.panel is not None
        loads, b = np.ones(len(design.origin) - 1), np.full(log_hazards.shape[1], 1 / given["time_scale"])
        parts = loads, b, design.cuts, design.origin, int(given["working"][0]), np.exp(log_hazards)
        model = LoadShareModel(*parts, clock=design.clock, spread=spread)._affected(design.effects, effect_z)
        outputs[0][0] = np.asarray(given["record_weights"] @ log_likelihoods(model, design.panel.spells))


def _level(given: Arrays, free: Arrays, relative: Array, on_age: bool) -> Array:
    """The typical log hazard: vague, or whatever gives the MTTF its stated prior."""
    if "mttf_centre" not in given:
        return pm.Normal("level", 0, formulas.LEVEL_SD)
    return pm.CustomDist(
        "level",
        *formulas.level_parameters(pt, given, free, relative),
        logp=(lambda *given: _AgeLevelLogp()(*given)) if on_age else partial(formulas.level_logp, pt),
        random=partial(formulas.level_draws, on_age),
        support_point=lambda *_: pt.zeros((), dtype="float64"),
        signature="(s,n),(s,n),(),()->()",
    )
