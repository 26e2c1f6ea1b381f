"""MTTF, RMT, MRT, quantiles and the MGF of a model."""

import numpy as np
from numpy.typing import ArrayLike

from plals_core.arrays import Floats
from plals_core.model.definition import LoadShareModel
from plals_core.options import checked_fractions, floats, whole


def rmt(model: LoadShareModel, t: ArrayLike, *, required: int = 1) -> Floats:
    """Reliability at the mission time: the chance that a system still works at each time.

    Parameters
    ----------
    model
        An estimate, or a model with draws.
    t
        Times, in the data's unit.
    required
        The system works while this many components do.

    Returns
    -------
    ndarray
        The draws' shape, then that of ``t``.
    """
    times = floats("t", t)
    return _shaped(model._life(required).curves(times.ravel()).rmt, model, times)


def unreliability(model: LoadShareModel, t: ArrayLike, *, required: int = 1) -> Floats:
    """The chance of failing by each time. Unlike ``1 - rmt``, it keeps its digits when tiny.

    Parameters
    ----------
    model
        An estimate, or a model with draws.
    t
        Times, in the data's unit.
    required
        The system works while this many components do.

    Returns
    -------
    ndarray
        The draws' shape, then that of ``t``.
    """
    times = floats("t", t)
    values = model._life(required).curves(times.ravel(), small_risks=True)
    return _shaped(values.unreliability, model, times)


def mrt(model: LoadShareModel, t: ArrayLike, *, required: int = 1) -> Floats:
    """Mean residual time: the expected further life of a system known only to be working at each time.

    It may be NaN where RMT is below 1e-285, or below 1e-15 with a spread.

    Parameters
    ----------
    model
        An estimate, or a model with draws.
    t
        Times, in the data's unit.
    required
        The system works while this many components do.

    Returns
    -------
    ndarray
        The draws' shape, then that of ``t``.
    """
    times = floats("t", t)
    return _shaped(model._life(required).curves(times.ravel(), with_mrt=True).mrt, model, times)


def mttf(model: LoadShareModel, *, required: int = 1) -> Floats:
    """Mean time to failure.

    Parameters
    ----------
    model
        An estimate, or a model with draws.
    required
        The system works while this many components do.

    Returns
    -------
    ndarray
        The draws' shape.
    """
    return model._life(required).mean().reshape(model.shape)[()]


def quantile(model: LoadShareModel, p: ArrayLike, *, required: int = 1) -> Floats:
    """The time by which a fraction of systems have failed.

    Parameters
    ----------
    model
        An estimate, or a model with draws.
    p
        Fractions from 0 to 1; 0.1 gives B10 life.
    required
        The system works while this many components do.

    Returns
    -------
    ndarray
        The draws' shape, then that of ``p``.
    """
    fractions = checked_fractions("p", p)
    return _shaped(model._life(required).curves(fractions=fractions.ravel()).quantile, model, fractions)


def stage_quantile(model: LoadShareModel, p: ArrayLike, *, stage: int = 0) -> Floats:
    """A quantile of the time spent in one stage, by a system that enters it.

    Parameters
    ----------
    model
        An estimate, or a model with draws.
    p
        Fractions from 0 to 1.
    stage
        The number of components that have failed.

    Returns
    -------
    ndarray
        The draws' shape, then that of ``p``.
    """
    model = model._extended(model.n_components)
    fractions, index = checked_fractions("p", p), whole("stage", stage, 0, model.n_stages - 1)
    model._refuse_effects()
    if not model._as_in_paper or np.any(model.common_cause):
        return quantile(model.given(failed=index), p, required=model.n_components - index)
    with np.errstate(divide="ignore"):
        levels = -np.log1p(-fractions.ravel())
    return _shaped(model.stages().select(slice(index, index + 1)).time_at(levels), model, fractions)


def mgf(model: LoadShareModel, s: ArrayLike, *, required: int = 1) -> Floats:
    """The moment generating function of the system's life. It is infinite from the lowest last-piece rate on.

    With a spread it is infinite for every positive argument. A common cause adds its rate to both limits.

    Parameters
    ----------
    model
        An estimate, or a model with draws.
    s
        Its arguments, per unit of time.
    required
        The system works while this many components do.

    Returns
    -------
    ndarray
        The draws' shape, then that of ``s``.
    """
    values = floats("s", s)
    life = model._life(required)
    return _shaped(np.transpose([life.mgf(value) for value in values.ravel()]), model, values)


def _shaped(values: Floats, model: LoadShareModel, points: Floats) -> Floats:
    return np.ascontiguousarray(values).reshape(model.shape + points.shape)[()]
