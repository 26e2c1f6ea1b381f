"""A common cause by maximum likelihood. Every joint failure at the end of a record counts as a shock.

Such a record is censored there. A last failure on its own may be a shock too, so it has the rate of its stage plus the
common cause's. The EM algorithm shares those failures out, and each of its steps is a fit without a common cause.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Floats
from plals_core.data.dense_spells import DenseSpells, Endings
from plals_core.data.spells import AGE, STAGE, Spells
from plals_core.data.tables import Tables, tabulate
from plals_mle.estimation.information import information
from plals_mle.kernels.search import Rules
from plals_mle.kernels.solver import FREE, solve

_TOLERANCE, _MOST_STEPS = 1e-11, 5_000  # relative


def endings_of(spells: DenseSpells) -> Endings:
    """With the times taken as exact."""
    if spells.resolution is None:
        return Endings.of(spells._replace(resolution=np.where(spells.censored.any(axis=1), np.nan, 0.0)))
    return Endings.of(spells._replace(resolution=0 * spells.resolution))


class Shocks(NamedTuple):
    """What the likelihood needs beside the two tables, which are those of the records without their joint failures."""

    n_joint: float
    watched: float  # the time for which all the systems were
    lone: Floats  # (S, N): those of the tables' events that ended a record

    @classmethod
    def of(cls, spells: DenseSpells | Spells, edges: Floats, on_age: bool = True) -> Self:
        if isinstance(spells, DenseSpells):
            exact = spells._replace(resolution=np.zeros(len(spells.length)))
            spells = exact.flat(AGE if on_age else STAGE, endings=endings_of(spells))
        lone = spells._replace(failed=(spells.ending >= 0) & ~spells.joint)
        n_joint = spells.weights[spells.endings.system] @ (spells.endings.size > 1)
        return cls(float(n_joint), float(spells.weights @ spells.in_service), tabulate(lone, edges).events)

    def maximum(
        self, tables: Tables, rules: Rules, pin: int = FREE, value: float = 1.0
    ) -> tuple[float, Floats, Floats, float]:
        """The log-likelihood with every constant, gamma, b and the rate. That comes after b in the order of ``pin``."""
        is_held = pin == sum(tables.events.shape) - 1
        working = rules.n_components - np.arange(len(tables.events))
        time, struck = tables.component_time(rules.n_components), np.zeros(self.lone.shape)
        pin = FREE if is_held else pin
        for _ in range(_MOST_STEPS):
            loglik, gamma, b = solve(tables.events - struck, time, rules.ordered, pin, value, rules.log_loads)
            if loglik == -math.inf:
                return loglik, gamma, b, 0.0
            rates = np.outer(working * np.append(1, gamma), b)
            rate = value if is_held else self._best_rate(rates)
            before, struck = struck, self.lone * self._shares(rates, rate)
            if np.abs(struck - before).max() <= _TOLERANCE * max(struck.max(), 1):
                break
        return self._log_likelihood(tables, rates, rate), gamma, b, rate

    def _best_rate(self, rates: Floats) -> float:
        """Given the stages' own. The score falls, and is convex, so Newton's steps from below never overshoot."""
        counts, own = np.append(self.lone[self.lone > 0], self.n_joint), np.append(rates[self.lone > 0], 0.0)
        counts, own = counts[counts > 0], own[counts > 0]
        rate = self.n_joint / self.watched
        for _ in range(_MOST_STEPS):
            excess = counts @ (1 / (own + rate)) - self.watched
            if not excess > _TOLERANCE * self.watched:
                break
            rate += excess / (counts @ (own + rate) ** -2)
        return float(rate)

    def _shares(self, rates: Floats, rate: float) -> Floats:
        """Of the lone failures, that are shocks."""
        return rate / np.maximum(rates + rate, 1e-300)

    def _log_likelihood(self, tables: Tables, rates: Floats, rate: float) -> float:
        from scipy.special import xlogy

        own = xlogy(tables.events - self.lone, rates) + xlogy(self.lone, rates + rate) - tables.exposure * rates
        return float(own.sum() + xlogy(self.n_joint, rate) - rate * self.watched)

    def information(self, tables: Tables, rates: Floats, rate: float) -> Floats:
        """On the logs of gamma, b and the rate: what known causes would give, less what is lost (Louis 1982)."""
        shares = self._shares(rates, rate)
        lost = self.lone * shares * (1 - shares)
        matrix = np.pad(information(tables.exposure * rates - lost), (0, 1))
        matrix[-1, :-1] = matrix[:-1, -1] = np.r_[lost[1:].sum(axis=1), lost.sum(axis=0)]
        matrix[-1, -1] = rate * self.watched - lost.sum()
        return matrix
