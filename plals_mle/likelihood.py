"""The likelihood of one data set on fixed cuts and origins, and its profiles."""

import math
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Floats
from plals_core.data import LoadShareData
from plals_core.tables import count
from plals_mle.records import TIE
from plals_mle.solver import FREE, solve

_FURTHEST = 60.0  # on the log scale: a profile that is still high this far out never falls


class Likelihood(NamedTuple):
    events: Floats  # (S, N)
    exposure: Floats  # (S, N), of components
    offset: float  # see `constant`
    ordered: bool

    @classmethod
    def of(cls, data: LoadShareData, cuts: Floats, origin: Floats, ordered: bool) -> Self:
        events, exposure = count(data, cuts, origin)
        # Rounding error between equal gaps is not exposure: it would give a rate like 1e15.
        ages = np.cumsum(origin * events.sum(axis=1) + exposure.sum(axis=1))
        exposure[exposure <= TIE * ages[:, None]] = 0.0
        working = data.n_components - np.arange(len(origin))
        return cls(events, exposure * working[:, None], constant(events.sum(axis=1), data.n_components), ordered)

    def maximum(self, pin: int = FREE, value: float = 1.0) -> tuple[float, Floats, Floats]:
        """The log-likelihood, gamma and b, with the parameter numbered ``pin`` held at ``value``."""
        loglik, gamma, b = solve(self.events, self.exposure, self.ordered, pin, value)
        return loglik + self.offset, gamma, b

    def fitted_events(self, gamma: Floats, b: Floats) -> Floats:
        return self.exposure * np.outer(np.append(1.0, gamma), b)

    def least(self, index: int) -> float:
        """The smallest value that a parameter can take."""
        return 1.0 if self.ordered and index < len(self.events) - 1 else 0.0

    def intervals(self, estimates: Floats, errors: Floats, level: float) -> Floats:
        """Profile-likelihood intervals ``(2, parameters)``. The standard errors only say where to look first."""
        z, top = critical_value(level), self.maximum()[0]
        starts = list(enumerate(zip(estimates.tolist(), np.minimum(z * errors / estimates, 2.0).tolist(), strict=True)))
        return np.array([[self._limit(i, at, side * step, z, top) for i, (at, step) in starts] for side in (-1, 1)])

    def _limit(self, index: int, estimate: float, step: float, z: float, top: float) -> float:
        """Where the root of the deviance reaches z. It is nearly linear in the logarithm, so secants find it fast."""

        def excess(shift: float) -> float:
            value = max(estimate * math.exp(shift), least)
            return math.sqrt(2 * min(max(top - self.maximum(index, value)[0], 0.0), 1e6)) - z

        least = self.least(index)
        floor = math.log(least / estimate) if least else -_FURTHEST
        near, inside, far = 0.0, -z, max(step, floor)
        while (outside := excess(far)) < 0:
            if not floor < far < _FURTHEST:
                return math.inf if step > 0 else least
            near, inside, far = far, outside, max(2 * far, floor)
        for _ in range(100):  # the Illinois method
            shift = (near * outside - far * inside) / (outside - inside)
            found = excess(shift)
            if abs(found) < 1e-9 or abs(far - near) < 1e-10:
                break
            near, inside = (far, outside) if found * outside < 0 else (near, inside / 2)
            far, outside = shift, found
        return max(estimate * math.exp(shift), least)


def constant(failures: Floats, n_components: int) -> float:
    """The term of the log-likelihood that the solver leaves out, from each stage's number of failures."""
    return float(failures @ np.log(n_components - np.arange(len(failures))))


def critical_value(level: float) -> float:
    """How many standard errors a two-sided interval reaches."""
    return NormalDist().inv_cdf((1 + level) / 2)
