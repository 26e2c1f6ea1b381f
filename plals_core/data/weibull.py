"""The parts' lives as an ordinary Weibull analysis takes them: each by itself, whatever load it bore."""

from typing import NamedTuple

import numpy as np

from plals_core.data.dataset import LoadShareData
from plals_core.data.nonparametric import Durations
from plals_core.errors import DataError

_SHAPES = 1e-3, 1e3  # between which the shape is sought


class Weibull(NamedTuple):
    shape: float  # beta
    scale: float  # eta


def part_lives(data: LoadShareData) -> Durations:
    """Failures at age zero have no place on a Weibull plot, and are left out."""
    if data.inspected:
        raise DataError("A Weibull plot needs the ages at failure, and these were found only at inspections.")
    if data._by_part is not None:
        stop, failed, begin, counts = data._by_part.lives()
        is_tied = failed & (stop > 0)  # the later of two failures at one time ends a spell of no length
    else:
        n_failed, _ = data.states()
        system, place = np.nonzero(np.arange(data.gaps.shape[1]) < n_failed[:, None])
        running, weights = np.flatnonzero(n_failed < data.n_components), data._spells.weights
        stop = np.append(np.nancumsum(data.gaps, axis=1)[system, place], data._spells.total()[running])
        failed, begin = np.arange(len(stop)) < len(system), data.entry[np.append(system, running)]
        is_tied = np.zeros(len(stop), bool)
        counts = np.append(weights[system], (weights * (data.n_components - n_failed))[running])
    assert begin is not None
    assert counts is not None
    watched = (stop > begin) | is_tied
    if len(np.unique(stop[watched & failed])) < 2:
        raise DataError("A Weibull plot needs failures at two different ages above zero, at least.")
    return Durations(stop[watched], failed[watched], begin[watched], counts[watched])


def ordinary_weibull(lives: Durations) -> Weibull:
    """By maximum likelihood, with suspensions and late entry. Given the shape, the scale has a closed form."""
    from scipy.optimize import minimize_scalar

    stop, failed, begin, counts = lives
    assert begin is not None
    assert counts is not None
    oldest, n_failures = stop.max(), counts[failed].sum()
    mean_log = counts[failed] @ np.log(stop[failed] / oldest) / n_failures

    def exposure(shape: float) -> float:
        return float(counts @ ((stop / oldest) ** shape - (begin / oldest) ** shape))

    def misfit(log_shape: float) -> float:
        return np.log(exposure(np.exp(log_shape))) - log_shape - np.exp(log_shape) * mean_log

    shape = float(np.exp(minimize_scalar(misfit, bounds=np.log(_SHAPES), options={"xatol": 1e-9}).x))
    return Weibull(shape, float(oldest * (exposure(shape) / n_failures) ** (1 / shape)))
