"""Reliability figures of a model, for estimates and draws alike, with no Monte Carlo error.

Each result has the model's draw axes, then the shape of the times or fractions. The system works while at least
``required`` of its components do.

>>> from plals_core import LoadShareModel
>>> model = LoadShareModel(gamma=[2.0], b=[0.01])
>>> float(mttf(model)), round(float(rmt(model, 50)), 4)
(100.0, 0.7358)
"""

import numpy as np
from numpy.typing import ArrayLike

from plals_core import life
from plals_core.arrays import Floats, floats, whole
from plals_core.model import LoadShareModel

__all__ = ["mgf", "mrt", "mttf", "quantile", "rmt", "stage_quantile", "unreliability"]
_NONE = np.empty(0)


def rmt(model: LoadShareModel, t: ArrayLike, *, required: int = 1) -> Floats:
    """Reliability at the mission time: the chance that the system still works at ``t``."""
    times = floats("t", t)
    return _shaped(life.evaluate(model.stages(required), times.ravel(), _NONE).rmt, model, times)


def unreliability(model: LoadShareModel, t: ArrayLike, *, required: int = 1) -> Floats:
    """The chance of failing by ``t``. Unlike ``1 - rmt``, it keeps its digits when tiny."""
    times = floats("t", t)
    values = life.evaluate(model.stages(required), times.ravel(), _NONE, small_risks=True)
    return _shaped(values.unreliability, model, times)


def mrt(model: LoadShareModel, t: ArrayLike, *, required: int = 1) -> Floats:
    """Mean residual time: the expected further life of a system known only to be working at ``t``.

    With three or more stages it is NaN where RMT is below 1e-285.
    """
    times = floats("t", t)
    return _shaped(life.evaluate(model.stages(required), times.ravel(), _NONE).mrt, model, times)


def mttf(model: LoadShareModel, *, required: int = 1) -> Floats:
    """Mean time to failure."""
    return model.stages(required).mean().sum(axis=-1)


def quantile(model: LoadShareModel, p: ArrayLike, *, required: int = 1) -> Floats:
    """The time by which a fraction ``p`` of systems have failed."""
    fractions = _fractions(p)
    return _shaped(life.evaluate(model.stages(required), _NONE, fractions.ravel()).quantile, model, fractions)


def stage_quantile(model: LoadShareModel, p: ArrayLike, *, stage: int = 0) -> Floats:
    """The ``p`` quantile of the time spent with ``stage`` components failed."""
    fractions, index = _fractions(p), whole("stage", stage, 0, model.n_stages - 1)
    with np.errstate(divide="ignore"):
        levels = -np.log1p(-fractions.ravel())
    return _shaped(model.stages().select(slice(index, index + 1)).time_at(levels), model, fractions)


def mgf(model: LoadShareModel, s: ArrayLike, *, required: int = 1) -> Floats:
    """The moment generating function of the system's life. It is infinite from the lowest last-piece rate on."""
    values = floats("s", s)
    with np.errstate(over="ignore"):
        return _shaped(model.stages(required).mgf(values.ravel()).prod(axis=-2), model, values)


def _fractions(p: ArrayLike) -> Floats:
    fractions = floats("p", p)
    if ((fractions < 0) | (fractions > 1)).any():
        raise ValueError(f"p must lie between 0 and 1, not {fractions.tolist()}. Write 0.1 for 10%.")
    return fractions


def _shaped(values: Floats, model: LoadShareModel, points: Floats) -> Floats:
    return np.ascontiguousarray(values).reshape(model.shape + points.shape)[()]
