"""RMT, MRT and MTTF as expressions in a PyMC model. The reliability module works them out, so they agree with it."""

import copy
import math
from itertools import pairwise
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.graph import Apply, Op

from plals_bayes.blocks.subjects import Subject, subject_in
from plals_bayes.model.formulas import Array, Arrays
from plals_bayes.model.importing import allow_python_in_numba
from plals_bayes.model.pymc_model import design_of, parameters_of
from plals_core.arrays import Floats
from plals_core.data.dataset import LoadShareData
from plals_core.data.repaired import refuse_without_downtime
from plals_core.life import evaluation
from plals_core.life.stages import Stages
from plals_core.model.definition import LoadShareModel
from plals_core.model.own_factors import row_named
from plals_core.options import mission_times

_STEP = 1e-5  # of each parameter, for the slopes
_LEAST_RATE, _MOST_RATE = 1e-100, 1e100  # a sampler may try more extreme ones, for which the figure is NaN
_LEAST_CHANCE = 2.0**-53  # by which RMT stays clear of 0 and 1, where a Beta's mean may not be


def rmt(
    t: ArrayLike, *, required: int | None = None, system: Any = None, factor: Array = None, lives: str | None = None
) -> Array:
    """Give the reliability at a mission time, as an expression in the current model.

    Parameters
    ----------
    t
        One time or several, in the data's unit.
    required
        The system works while this many components do. By default, the number that was read with the data, or 1.
    system
        The name of one in the data, for its own factor. By default the factor is 1.
    factor
        Instead of ``system``: a factor on the hazard, or several. It may be an expression.
    lives
        The name of the `Lives`, if the model has several. A model from `build_model` serves too.

    Returns
    -------
    TensorVariable
        With the shape of ``factor``, and then that of ``t``.
    """
    return pt.clip(_expression("rmt", t, required, system, factor, lives), _LEAST_CHANCE, 1 - _LEAST_CHANCE)


def mrt(
    t: ArrayLike, *, required: int | None = None, system: Any = None, factor: Array = None, lives: str | None = None
) -> Array:
    """Give the mean residual time of a system that still works, as an expression in the current model.

    Parameters
    ----------
    t, required, system, factor, lives
        As in `rmt`.

    Returns
    -------
    TensorVariable
        With the shape of ``factor``, and then that of ``t``.
    """
    return _expression("mrt", t, required, system, factor, lives)


def mttf(*, required: int | None = None, system: Any = None, factor: Array = None, lives: str | None = None) -> Array:
    """Give the mean time to failure, as an expression in the current model.

    Parameters
    ----------
    required, system, factor, lives
        As in `rmt`.

    Returns
    -------
    TensorVariable
        With the shape of ``factor``.
    """
    return _expression("mttf", 0.0, required, system, factor, lives)


def _expression(kind: str, t: Any, required: int | None, system: Any, factor: Array, lives: str | None) -> Array:
    if isinstance(t, pt.TensorVariable):
        raise TypeError("t is an expression, but the times must be plain numbers.")
    if system is not None and factor is not None:
        raise ValueError("system stands for its own factor, so leave out one of the two.")
    subject, times = subject_in(pm.modelcontext(None), lives), mission_times(t)
    data, template, parameters = _described(subject)
    if system is not None:
        if not (isinstance(subject, Subject) and subject.has_factors):
            raise ValueError("system needs a Lives with a factor for each system. Leave it out.")
        factor = subject.factor[row_named(system, data)]
    required = int(data._required) if required is None else required
    refuse_without_downtime(data, required)

    factors = pt.as_tensor_variable(1.0 if factor is None else factor).astype("float64")
    shapes = {name: np.shape(template.parameters()[name]) for name in parameters}
    packed = pt.concatenate([pt.flatten(each) for each in parameters.values()])
    allow_python_in_numba()
    values = _Figure(_Curve(kind, times, required, template, shapes))(packed, factors.flatten())
    return values.reshape((*factors.shape, *np.shape(t)), ndim=factors.ndim + np.ndim(t))


def _described(subject: Subject | pm.Model) -> tuple[LoadShareData, LoadShareModel, Arrays]:
    """The data, a model with the right cuts and clock, and the expressions for its other parameters."""
    if not isinstance(subject, Subject):
        return design_of(subject).options.data, *parameters_of(subject)
    tallies, b = subject.tallies, subject.b if subject.has_factors else subject.b * subject.factor
    parameters = {"gamma": tallies.gammas(subject.load), "b": b}
    if tallies.options.ruled:
        parameters["load_exponent"] = subject.load[0]
    return tallies.data, tallies.model(np.ones(subject.load.type.shape), np.ones(subject.b.type.shape)), parameters


class _Curve:
    """One kind of figure, as a function of the parameters in one vector."""

    def __init__(
        self, kind: str, times: Floats, required: int, template: LoadShareModel, shapes: dict[str, tuple[int, ...]]
    ) -> None:
        self.kind, self.times, self.required, self.template, self.shapes = kind, times, required, template, shapes
        ends = np.cumsum([0, *map(math.prod, shapes.values())]).tolist()
        self.places = {name: slice(*span) for name, span in zip(shapes, pairwise(ends), strict=True)}
        self.unit_stages, self.on_age = template.stages(required), bool(template._on_age)

    def at(self, packed: Floats, factors: Floats) -> Floats:
        """``(points, factors, times)``, from ``packed (points, P)`` and ``factors (points, factors)``."""
        rows = packed.repeat(factors.shape[1], axis=0)
        given = {name: rows[:, place].reshape(len(rows), *self.shapes[name]) for name, place in self.places.items()}
        given["b"] = given["b"] * factors.reshape(-1, 1)
        rates = np.concatenate([given["gamma"], given["b"]], axis=1)
        if not _LEAST_RATE < rates.min() <= rates.max() < _MOST_RATE:
            return np.full((*factors.shape, len(self.times)), np.nan)
        values = self._of_any(given) if given.keys() - {"gamma", "b"} else self._of_the_papers(**given)
        return values.reshape(*factors.shape, -1)

    def _of_any(self, given: dict[str, Floats]) -> Floats:
        model = copy.copy(self.template)
        model._set(**given)
        life = model._life(self.required)
        if self.kind == "mttf":
            return life.mean()
        return getattr(life.curves(self.times, with_mrt=self.kind == "mrt"), self.kind)

    def _of_the_papers(self, gamma: Floats, b: Floats) -> Floats:
        """The same kernels with less around them, since NUTS asks at every step."""
        edges, rates = self.unit_stages
        rates = rates * b[:, None]
        rates[:, 1:] *= gamma[:, : len(edges) - 1, None]
        stages = Stages(edges[None].repeat(len(b), axis=0), rates)
        if self.kind == "mttf":
            return evaluation.mean(stages, self.on_age)
        times = self.times[None].repeat(len(b), axis=0)
        return getattr(evaluation.evaluate(stages, self.on_age, times, self.times[:0]), self.kind)


class _Figure(Op):
    __props__ = ("curve",)

    def __init__(self, curve: _Curve) -> None:
        self.curve = curve

    def __str__(self) -> str:
        return f"plals_{self.curve.kind}"

    def make_node(self, packed: Array, factors: Array) -> Apply:
        return Apply(self, [packed, factors], [pt.matrix(shape=(factors.type.shape[0], len(self.curve.times)))])

    def perform(self, _node: Apply, inputs: list[Floats], outputs: list[list[Floats]]) -> None:
        outputs[0][0] = np.ascontiguousarray(self.curve.at(inputs[0][None], inputs[1][None])[0])

    def pullback(self, inputs: list[Array], _outputs: Any, slopes: list[Array]) -> list[Array]:
        return _Slopes(self.curve)(*inputs, slopes[0])

    L_op = pullback  # its name before PyTensor 3


class _Slopes(Op):
    """By central differences. NUTS is exact with any gradient, and only slower with a poor one."""

    __props__ = ("curve",)

    def __init__(self, curve: _Curve) -> None:
        self.curve = curve

    def __str__(self) -> str:
        return f"plals_{self.curve.kind}_slopes"

    def make_node(self, packed: Array, factors: Array, weights: Array) -> Apply:
        return Apply(self, [packed, factors, weights], [packed.type(), factors.type()])

    def perform(self, _node: Apply, inputs: list[Floats], outputs: list[list[Floats]]) -> None:
        packed, factors, weights = inputs
        nudges = _STEP * np.eye(len(packed) + 1)  # the last is of all the factors, since each has figures of its own
        scales = 1 + np.concatenate([nudges, -nudges])
        above, below = self.curve.at(packed * scales[:, :-1], factors * scales[:, -1:]).reshape(2, -1, *weights.shape)
        by_log = ((above - below) / (2 * _STEP) * weights).sum(axis=-1)
        outputs[0][0] = np.divide(by_log[:-1].sum(axis=1), packed, out=np.zeros(len(packed)), where=packed != 0)
        outputs[1][0] = by_log[-1] / factors
