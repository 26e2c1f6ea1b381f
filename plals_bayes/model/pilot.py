"""The prior of the effects, and a first guess at them, by which the grid is placed and the sampler sizes its steps.

The sampled variables are standard normal, and ``loadings`` turns them into the coefficients.
"""

from typing import NamedTuple, Self

import numpy as np

from plals_bayes.model.panel import sample_of
from plals_core.arrays import Floats
from plals_core.data.spells import Spells
from plals_core.model.effects import Effects

# Of the change in log speed, for one standard deviation of a condition among the systems: across a test's whole range
# that allows a factor of a million. It does not depend on the condition's unit.
_SLOPE_SD = 2.5
_LABEL_SD = 1.5  # of each label's own log speed, so that no label is special
_MOST_SYSTEMS = 2_000


class Pilot(NamedTuple):
    effects: Effects
    loadings: Floats  # (P, P)
    guess: Floats  # (P,), of the sampled variables
    steps: Floats  # (2, P, P): rows that are about a standard error long, given the speeds, and for a spread of 1

    @classmethod
    def of(cls, effects: Effects, spells: Spells) -> Self:
        """From exact spells with covariates, by Weibull wear on the age clock and a level for each stage."""
        from scipy.linalg import block_diag
        from scipy.optimize import minimize

        assert spells.covariates is not None
        variances = np.average(
            (spells.covariates - np.average(spells.covariates, 0, spells.weights)) ** 2, 0, spells.weights
        )
        blocks: list[Floats] = []
        for effect in effects:
            size, variance = len(effect.centre), variances[sum(map(len, blocks))]
            covariance = _LABEL_SD**2 * (np.eye(size) + 1) if effect.form == "group" else [[_SLOPE_SD**2 / variance]]
            blocks.append(np.linalg.cholesky(covariance).T)
        loadings, some = block_diag(*blocks), sample_of(spells, _MOST_SYSTEMS)
        x, weights = some.covariates @ loadings.T, some.weights
        begin, stop, failed = np.nan_to_num(some.on_clock(True) / [some.total().max(), some.total().max(), 1]).T
        begin, struck, by_stage = np.minimum(begin, stop), weights * failed.sum(axis=0), failed @ weights
        log_ages = (failed * np.log(np.maximum(stop, stop[stop > 0].min() / 2))).sum(axis=0) @ weights

        def misfit(point: Floats) -> float:
            shape, logs = np.exp(point[0]), x @ point[1:]
            used = (stop**shape - begin**shape) @ (weights * np.exp(shape * (logs - logs.max())))
            fit = struck.sum() * point[0] + shape * (struck @ (logs - logs.max()) + log_ages)
            return float(by_stage @ np.log(used + 1e-300) - fit + point @ point / 2) / struck.sum()

        found = minimize(misfit, np.zeros(1 + len(loadings)), bounds=[(-1.5, 2.5)] + [(-8, 8)] * len(loadings)).x
        informations = (np.exp(2 * found[0]) * struck, weights)
        steps = [np.linalg.cholesky(np.linalg.inv(np.eye(len(loadings)) + (x.T * each) @ x)).T for each in informations]
        return cls(effects, loadings, found[1:].round(6), np.array(steps))
