"""Known truths for the coverage study, with figures worked out independently of plals."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import signal, stats

from plals_core import LoadShareData

RELIABILITIES = np.array([0.98, 0.9, 0.5, 0.1])
Gap = Callable[[np.ndarray], np.ndarray]  # a stage's length, as a rising function of a unit exponential


@dataclass(frozen=True)
class Truth:
    stages: tuple[Gap, ...]
    censoring: str = ""  # "stopped": one end date for all; "staggered": uniform ages. Either censors 40% of systems

    @cached_property
    def life(self) -> tuple[np.ndarray, np.ndarray]:
        """A fine grid of times and the chance of outliving each, by numerical convolution."""
        levels = np.geomspace(1e-12, 25, 200_000)
        step = sum(float(gap(levels[-1])) for gap in self.stages) / 2**18
        mass = np.ones(1)
        for gap in self.stages:
            hazard = np.interp(np.arange(0, gap(levels[-1]), step), gap(levels), levels, left=0)
            mass = signal.fftconvolve(mass, -np.diff(np.exp(-hazard)))
        return (np.arange(len(mass)) + (len(self.stages) + 1) / 2) * step, 1 - np.cumsum(np.maximum(mass, 0))

    def time_at(self, reliability: np.ndarray | float) -> np.ndarray:
        times, survival = self.life
        return np.interp(np.negative(reliability), -survival, times)

    def residual(self, t: float) -> float:
        """The MRT at t."""
        times, survival = self.life
        return float(np.trapezoid(survival[times >= t], times[times >= t]) / np.interp(t, times, survival))

    @cached_property
    def figures(self) -> np.ndarray:
        """MTTF, the four reliabilities, and MRT at the median."""
        return np.r_[self.life[0][0] + self.residual(0), RELIABILITIES, self.residual(float(self.time_at(0.5)))]

    def sample(self, n: int, rng: np.random.Generator) -> LoadShareData:
        ages = np.cumsum([gap(rng.standard_exponential(n)) for gap in self.stages], axis=0).T
        end = np.full((n, 1), np.inf)
        if self.censoring == "stopped":
            end[:] = self.time_at(0.4)
        elif self.censoring == "staggered":
            times, survival = self.life
            share = np.cumsum(survival) / np.arange(1, len(times) + 1)
            end = rng.uniform(0, np.interp(-0.4, -share, times), (n, 1))
        return LoadShareData.from_failure_times(np.minimum(ages, end), ages > end)


def weibull(scale: float, shape: float) -> Gap:
    return lambda e: scale * e ** (1 / shape)


def piecewise(first: float, second: float, share: float = 0.5) -> Gap:
    """The rate changes once ``share`` of the systems have left the stage."""
    level = -np.log1p(-share)
    return lambda e: np.minimum(e, level) / first + np.maximum(e - level, 0) / second


def quadratic(linear: float, square: float) -> Gap:
    return lambda e: 2 * e / (linear + np.sqrt(linear**2 + 4 * square * e))


def inverse(distribution: stats.rv_continuous) -> Gap:
    return lambda e: distribution.isf(np.exp(-e))


_WEIBULL = (weibull(0.5 ** (2 / 3), 1.5), weibull(3 ** (-2 / 3), 1.5))
_MOTORS = (weibull(199, 3.4), weibull(55.6, 1.75))
MAIN = {
    "piecewise": Truth((piecewise(0.02, 0.2), piecewise(0.05, 0.5))),
    "exponential": Truth((weibull(1 / 2, 1), weibull(1 / 3, 1))),
    "Weibull 1.5": Truth(_WEIBULL),
    "Weibull 3": Truth((weibull(0.5 ** (1 / 3), 3), weibull(1 / 3, 3))),
    "quadratic": Truth((quadratic(1, 1), quadratic(1, 2))),
    "motor-like": Truth(_MOTORS),
    "random, then wear": Truth((weibull(1 / 2, 1), weibull(1 / 4, 3))),
}
HARDER = {
    "three components": Truth((weibull(1, 2), weibull(0.6, 1.5), weibull(0.4, 1))),
    "motor-like, test stopped": Truth(_MOTORS, "stopped"),
    "Weibull 1.5, staggered ages": Truth(_WEIBULL, "staggered"),
    "log-normal": Truth((inverse(stats.lognorm(0.4)), inverse(stats.lognorm(0.5, scale=0.3)))),
}
