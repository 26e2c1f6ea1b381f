"""The prior of the effects, and a first guess at them, by which the grid is placed and the sampler sizes its steps.

The sampled variables, ``effect_z``, are standard normal. ``loadings`` turns them into the coefficients.
"""

from typing import NamedTuple, Self

import numpy as np

from plals_bayes.model.followed import LogSample
from plals_core.arrays import Floats
from plals_core.data.by_part import ByPart
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.data.repaired import whole_log
from plals_core.data.spells import AGE, Spells
from plals_core.model.effects import Effects
from plals_core.model.hidden_ages import evenly

# Of the change in log speed, for one standard deviation of a condition among the systems: across a test's whole range
# that allows a factor of a million. It does not depend on the condition's unit.
_SLOPE_SD = 2.5
_LABEL_SD = 1.5  # of each label's own log speed, so that no label is special
_LOG_SHAPES, _FURTHEST = (-1.5, 2.5), (-8, 8)  # the bounds of the guess: on the Weibull's shape, and on each variable


class EffectPrior(NamedTuple):
    effects: Effects
    loadings: Floats  # (P, P)
    covariates: Floats  # (n, P): what the sampled variables multiply, for each record
    guess: Floats  # (P,)
    # (P, P): rows that are about a standard error long. The first are for systems that differ by their conditions
    # alone, and the second for known speeds with a spread of 1.
    steps: Floats
    steps_given_speeds: Floats
    of_parts: Floats | None = None  # as ``covariates``, where the parts of a system have their own

    @classmethod
    def of(cls, effects: Effects, data: LoadShareData, repair: str | None) -> Self:
        spells = evenly(spells_of(data))
        conditions = effects.covariates(data)
        finest = effects.finest(data)
        loadings = _loadings(effects, finest, np.ones(len(finest)) if effects.are_of_parts(data) else spells.weights)
        covariates, of_parts = conditions @ loadings.T, finest @ loadings.T if effects.are_of_parts(data) else None
        if repair is None:
            flat = spells._replace(covariates=covariates).rows(AGE)
            own, failures = covariates, spells.weights * spells.events.sum(axis=1)
        else:
            sample = LogSample.of(whole_log(data)._replace(covariates=covariates, of_parts=of_parts))
            records = ByPart.of(sample.whole, repair)
            own, weights = records.covariates, records.spells.weights[records.system]
            flat = records.spells._replace(system=records.part, weights=weights, covariates=own)
            failures = np.bincount(records.part, flat.failed)
        shape, guess = _weibull_guess(flat)
        steps = _standard_steps(own, shape**2 * failures), _standard_steps(covariates, spells.weights)
        return cls(effects, loadings, covariates, guess.round(6), *steps, of_parts)


def _loadings(effects: Effects, conditions: Floats, counts: Floats) -> Floats:
    centred = conditions - np.average(conditions, axis=0, weights=counts)
    variances = np.average(centred**2, axis=0, weights=counts)
    covariance, first = np.zeros((len(variances), len(variances))), 0
    for effect in effects:
        own = slice(first, first + len(effect.centre))
        if effect.form == "group":
            covariance[own, own] = _LABEL_SD**2 * (np.eye(len(effect.centre)) + 1)
        else:
            covariance[own, own] = _SLOPE_SD**2 / variances[first]
        first = own.stop
    return np.linalg.cholesky(covariance).T.astype(np.float64)


def _weibull_guess(spells: Spells) -> tuple[float, Floats]:
    """The shape and the variables, by Weibull wear on the parts' ages with a free level for each stage."""
    from scipy.optimize import minimize

    assert spells.covariates is not None
    covariates, counts, failures = spells.covariates, spells.counts, spells.failed * spells.weights[spells.system]
    begin, stop = spells.begin / spells.stop.max(), spells.stop / spells.stop.max()
    by_stage, by_record = spells.failures(), spells.by_system(failures).sum(axis=1)
    log_ages = failures @ np.log(np.maximum(stop, stop[stop > 0].min() / 2))

    def misfit(point: Floats) -> float:
        """Minus the log posterior, with the best levels, for one failure."""
        log_shape, shape = point[0], np.exp(point[0])
        log_speeds = covariates @ point[1:]
        log_speeds -= log_speeds.max()
        each = (stop**shape - begin**shape) * counts * np.exp(shape * log_speeds)[spells.system]
        expected = np.bincount(spells.stratum, each, spells.n_stages)
        fit = by_stage.sum() * log_shape + shape * (by_record @ log_speeds + log_ages)
        return float(by_stage @ np.log(expected + 1e-300) - fit + point @ point / 2) / by_stage.sum()

    n_variables = covariates.shape[1]
    best = minimize(misfit, np.zeros(1 + n_variables), bounds=[_LOG_SHAPES] + [_FURTHEST] * n_variables).x
    return float(np.exp(best[0])), best[1:]


def _standard_steps(covariates: Floats, information: Floats) -> Floats:
    precision = np.eye(covariates.shape[1]) + (covariates.T * information) @ covariates
    return np.ascontiguousarray(np.linalg.cholesky(np.linalg.inv(precision)).T)
