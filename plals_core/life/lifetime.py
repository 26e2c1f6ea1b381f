"""A system's life as a distribution object."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from plals_core.arrays import Floats, Seed
from plals_core.cautions import issue
from plals_core.life.distribution import Life
from plals_core.options import checked_fractions, floats, ignored

_VALUES_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Lifetime:
    """The system's life, with the methods of a frozen SciPy distribution. Make one with `LoadShareModel.lifetime`.

    If the model has draws, this is their mixture: the predictive distribution of one new system.
    """

    _life: Life

    def sf(self, x: ArrayLike) -> Floats:
        """The chance of outliving each time.

        Parameters
        ----------
        x
            Times.

        Returns
        -------
        ndarray
            Like ``x``.
        """
        return self._average("rmt", x)

    def cdf(self, x: ArrayLike) -> Floats:
        """The chance of failing by each time.

        Parameters
        ----------
        x
            Times.

        Returns
        -------
        ndarray
            Like ``x``.
        """
        return self._average("unreliability", x)

    def ff(self, x: ArrayLike) -> Floats:
        """The same as `cdf`, under the name that SurPyval and RePyability use.

        Parameters
        ----------
        x
            Times.

        Returns
        -------
        ndarray
            Like ``x``.
        """
        return self.cdf(x)

    def pdf(self, x: ArrayLike) -> Floats:
        """The density at each time.

        Parameters
        ----------
        x
            Times.

        Returns
        -------
        ndarray
            Like ``x``.
        """
        return self._average("density", x)

    def mean(self) -> float:
        """The mean time to failure.

        Returns
        -------
        float
            In the model's unit of time.
        """
        return float(self._life.mean().mean())

    def ppf(self, q: ArrayLike) -> Floats:
        """The inverse of `cdf`.

        Parameters
        ----------
        q
            Fractions failed, from 0 to 1.

        Returns
        -------
        ndarray
            Times, shaped like ``q``.
        """
        fractions = checked_fractions("q", q)
        by_draw = self._life.curves(fractions=fractions.ravel()).quantile
        times, latest = by_draw.min(axis=0), by_draw.max(axis=0)
        unknown = (fractions.ravel() > 0) & (latest > times * (1 + 1e-9))
        if unknown.any():
            from scipy.optimize.elementwise import find_root

            bracket = times[unknown] * (1 - 1e-6), latest[unknown] * (1 + 1e-6)
            wanted, tolerances = (fractions.ravel()[unknown],), {"xrtol": 1e-10}
            times[unknown] = find_root(lambda t, p: self.cdf(t) - p, bracket, args=wanted, tolerances=tolerances).x
        return times.reshape(fractions.shape)[()]

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Seed = None, *, rng: Seed = None) -> Floats:
        """Draw random lives.

        Parameters
        ----------
        size
            How many, or the shape of the answer. By default, one.
        random_state
            SciPy's older name for ``rng``.
        rng
            A seed, or a NumPy generator.

        Returns
        -------
        ndarray
            The lives.
        """
        issue(ignored("rng was given too.", random_state=random_state is not None and rng is not None))
        generator = np.random.default_rng(random_state if rng is None else rng)
        lives = np.empty(() if size is None else size)
        counts = generator.multinomial(lives.size, np.full(len(self._life.spread), 1 / len(self._life.spread)))
        groups = (self._life.take(counts == count).sample(count, generator) for count in np.unique(counts[counts > 0]))
        lives.flat[:] = generator.permutation(np.concatenate([[], *(gaps.sum(axis=1).ravel() for gaps in groups)]))
        return lives[()]

    def _average(self, curve: str, x: ArrayLike) -> Floats:
        times = floats("x", x)
        values, step = np.empty(times.size), max(1, _VALUES_AT_ONCE // len(self._life.spread))
        for start in range(0, times.size, step):
            part = times.ravel()[start : start + step]
            curves = self._life.curves(part, small_risks=curve != "rmt")
            values[start : start + step] = getattr(curves, curve).mean(axis=0)
        return values.reshape(times.shape)[()]
