"""A system's life as a distribution object."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from plals_core import life, reliability
from plals_core.arrays import Floats, Seed, floats
from plals_core.model import LoadShareModel

_VALUES_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Lifetime:
    """The system's life, with the methods of a frozen SciPy distribution. Make one with `LoadShareModel.lifetime`.

    If the model holds draws, this is their mixture: the predictive distribution of one new system.

    >>> round(float(LoadShareModel(gamma=[2.0], b=[0.01]).lifetime().sf(50)), 4)
    0.7358
    """

    model: LoadShareModel
    required: int = 1

    def __post_init__(self) -> None:
        self.model.stages(self.required)

    def sf(self, x: ArrayLike) -> Floats:
        """The chance of outliving ``x``."""
        return self._average("rmt", x)

    def cdf(self, x: ArrayLike) -> Floats:
        """The chance of failing by ``x``."""
        return self._average("unreliability", x)

    def ff(self, x: ArrayLike) -> Floats:
        """`cdf`, under the name that SurPyval and RePyability use."""
        return self.cdf(x)

    def pdf(self, x: ArrayLike) -> Floats:
        """The density."""
        return self._average("density", x)

    def mean(self) -> float:
        """The MTTF."""
        return float(np.mean(reliability.mttf(self.model, required=self.required)))

    def ppf(self, q: ArrayLike) -> Floats:
        """The inverse of `cdf`."""
        by_draw = reliability.quantile(self.model, q, required=self.required)
        if not self.model.shape:
            return by_draw
        from scipy.optimize.elementwise import find_root

        fractions = floats("q", q)
        by_draw = by_draw.reshape(-1, fractions.size)
        times, latest = by_draw.min(axis=0), by_draw.max(axis=0)
        unknown = (fractions.ravel() > 0) & (latest > times * (1 + 1e-9))
        if unknown.any():
            bracket = times[unknown] * (1 - 1e-6), latest[unknown] * (1 + 1e-6)
            wanted, tolerances = (fractions.ravel()[unknown],), {"xrtol": 1e-10}
            times[unknown] = find_root(lambda t, p: self.cdf(t) - p, bracket, args=wanted, tolerances=tolerances).x
        return times.reshape(fractions.shape)[()]

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Seed = None, *, rng: Seed = None) -> Floats:
        """Random lives. ``random_state`` is SciPy's older name for ``rng``."""
        generator = np.random.default_rng(random_state if rng is None else rng)
        lives = np.empty(() if size is None else size)
        edges, rates = stages = self.model.stages(self.required).flat()
        step = max(1, _VALUES_AT_ONCE // edges[0].size)
        for start in range(0, lives.size, step):
            part = lives.reshape(-1)[start : start + step]
            draws = generator.integers(len(edges), size=len(part))
            part[:] = stages._replace(edges=edges[draws], rates=rates[draws]).sample(1, generator).sum(axis=(1, 2))
        return lives[()]

    def _average(self, curve: str, x: ArrayLike) -> Floats:
        times, stages = floats("x", x), self.model.stages(self.required)
        values, step = np.empty(times.size), max(1, _VALUES_AT_ONCE // int(np.prod(self.model.shape)))
        for start in range(0, times.size, step):
            part = times.ravel()[start : start + step]
            curves = life.evaluate(stages, part, np.empty(0), small_risks=curve != "rmt")
            values[start : start + step] = getattr(curves, curve).mean(axis=0)
        return values.reshape(times.shape)[()]
