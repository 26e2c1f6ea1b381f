"""The chance that a waiting part fails to start when it is called.

A log does not say which systems have a standby, nor whether a planned stop calls one. So only a share of the systems
may fail to start at all, and a planned stop may count for less than a failure. Both are estimated with the chance.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from plals_core.arrays import Floats
from plals_core.data.modes import Calls

_N_CHANCES = 200
_SHARES = np.linspace(0.05, 1, 20)  # of the systems. That all have a standby is as likely as all the rest
_PLANNED = np.linspace(0, 1, 5)  # the chance after a planned stop, over that after a failure


class NoStart(NamedTuple):
    """Each array has the draws' axes."""

    chance: Floats  # at a call after a failure, in a system that has a standby
    share: Floats  # of the systems that have one
    planned: Floats

    @classmethod
    def drawn(cls, calls: Calls, counts: Floats, shape: tuple[int, ...], rng: np.random.Generator) -> Self:
        """From the posterior on a grid, with Jeffreys' prior for the chance. With no ``shape``, its medians."""
        records, kind_of = np.unique(np.hstack(calls), axis=0, return_inverse=True)
        rate, error = calls.failed.sum() / calls.made.sum(), 5 / np.sqrt(calls.failed.sum())
        angles = np.arcsin(np.sqrt([rate * np.exp(-error), min(rate * np.exp(error) / _SHARES[0], 1)]))
        edges = np.geomspace(angles[0], angles[1], _N_CHANCES + 1)  # that prior is flat in the angle
        chances = np.sin((edges[1:] + edges[:-1]) / 2) ** 2
        grid = cls(*np.meshgrid(chances, _SHARES, _PLANNED, indexing="ij"))
        logs = np.log(np.diff(edges))[:, None, None] + np.log(len(_SHARES) - 1) * (grid.share == 1)
        for record, count in zip(records, np.bincount(kind_of.ravel(), counts), strict=True):
            logs = logs + count * grid._log_chances(record[:2], record[2:])[0]

        weights = np.exp(logs - logs.max()).ravel()
        picked = rng.choice(len(weights), shape or 10_000, p=weights / weights.sum())
        draws = [each.ravel()[picked] for each in grid]
        return cls(*(each if shape else np.array(np.median(each)) for each in draws))

    def take(self, draws: Any) -> "NoStart":
        return NoStart(self.chance[draws], self.share[draws], self.planned[draws])

    @property
    def at_calls(self) -> Floats:
        """``(draws, 2)``: after a failure, and after a planned stop."""
        return np.c_[np.ravel(self.chance), np.ravel(self.chance * self.planned)]

    def chances_of_standby(self, calls: Calls) -> Floats:
        """``(draws, n)``: that each system has one, given its own calls."""
        either, with_one = self._of_each(calls)
        return np.exp(with_one - either)

    def log_likelihoods(self, calls: Calls) -> Floats:
        """``(draws, n)``."""
        return self._of_each(calls)[0]

    def _of_each(self, calls: Calls) -> tuple[Floats, Floats]:
        return NoStart(*(np.reshape(each, (-1, 1)) for each in self))._log_chances(calls.made.T, calls.failed.T)

    def _log_chances(self, made: Floats, failed: Floats) -> tuple[Floats, Floats]:
        """Of a system's answers to its calls; and of those together with its having a standby."""
        from scipy.special import xlog1py, xlogy

        with_one = np.log(self.share)
        for after, chance in enumerate((self.chance, self.chance * self.planned)):
            with_one = with_one + xlogy(failed[after], chance) + xlog1py(made[after] - failed[after], -chance)
        with np.errstate(divide="ignore"):
            return np.logaddexp(with_one, np.log((1 - self.share) * (failed.sum(axis=0) == 0))), with_one
