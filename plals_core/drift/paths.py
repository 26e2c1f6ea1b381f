"""The posterior of the fleet's log level in each period.

It is the sum of a random walk, a steady slope, a season, and each period's own noise. Any of them may be absent. Given
their sizes the prior is normal, and the likelihood is taken as normal about its peak (Laplace's method), so each choice
of sizes has a posterior and an evidence in closed form. The sizes are then summed over on a grid.
"""

from itertools import product
from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.data.calendar import Calendar

WALK, SLOPE, SEASON, NOISE = range(4)
# Each term's possible standard deviations, which are equally likely, and its chance in a fleet that drifts at all.
# The walk's and the slope's are of the change over the whole log.
_SIZES = 0.1 * 2 ** (np.arange(9) / 2), np.array([0.7]), np.array([0.3, 0.15]), 0.035 * 2 ** (np.arange(10) / 2)
_CHANCES = 0.7, 0.4, 0.3, 0.6
_HARMONICS = np.array([1, 1, 2, 2])  # of the year: a cosine and a sine of each
_YEARS_FOR_A_SEASON, _PERIODS_FOR_A_SEASON = 1.9, 3.9  # at least: in the log, and in a year
_NEGLIGIBLE = 1e-4  # of the posterior
_VALUES_AT_ONCE = 1_000_000  # it bounds the memory


class Quadratic(NamedTuple):
    """A log-likelihood of the log levels x: ``height + pull @ x - x @ precision @ x / 2``."""

    precision: Floats
    pull: Floats
    height: float = 0.0


def season_in(calendar: Calendar, edges: Floats) -> Floats:
    """``(spans, 4)``: the mean of each wave between some edges."""
    middles, lengths = (edges[1:] + edges[:-1])[:, None] / 2, np.diff(edges)[:, None]
    phases = 2 * np.pi * _HARMONICS * middles / calendar.year - np.array([0, 1, 0, 1]) * np.pi / 2
    return np.cos(phases) * np.sinc(_HARMONICS * lengths / calendar.year) / _HARMONICS


class Prior(NamedTuple):
    bases: tuple[Floats, ...]  # (P, k) for each term: it is this times standard normals, times its size
    sizes: Floats  # (choices, 4)
    log_chances: Floats

    @classmethod
    def of(cls, calendar: Calendar, chance: float, is_coarse: bool = False) -> Self:
        """``chance`` is that of any drift."""
        count = calendar.n_periods
        walk = np.tri(count) / np.sqrt(count)
        slope = (calendar.middles - calendar.middles.mean())[:, None] / calendar.span
        bases = walk - walk.mean(axis=0), slope, season_in(calendar, calendar.edges), np.eye(count)

        options = []
        for term, (sizes, own) in enumerate(zip(_SIZES, _CHANCES, strict=True)):
            some = sizes[:: 1 + is_coarse]
            is_possible = term != SEASON or _may_show_a_season(calendar)
            options.append([(0.0, 1 - own), *((size, own / len(some)) for size in some if is_possible)])
        choices = np.array(list(product(*options)))
        chances = choices[..., 1].prod(axis=1)
        chances = np.r_[1 - chance, chance * chances[1:] / chances[1:].sum()]
        return cls(bases, choices[..., 0], np.log(np.maximum(chances, 1e-300)))


def _may_show_a_season(calendar: Calendar) -> bool:
    return _PERIODS_FOR_A_SEASON * calendar.length <= calendar.year <= calendar.span / _YEARS_FOR_A_SEASON


class Paths:
    """The posterior. The likelihood is that of seeing ``root.T @ x`` with standard normal errors."""

    def __init__(self, prior: Prior, likelihood: Quadratic) -> None:
        self._prior = prior
        root = np.linalg.cholesky(likelihood.precision + 1e-8 * np.eye(len(likelihood.pull)))
        self._seen = np.linalg.solve(root, likelihood.pull)
        self._bases = [root.T @ basis for basis in prior.bases]
        self._covariances = np.array([basis @ basis.T for basis in self._bases])

        n_batches = 1 + len(prior.sizes) * len(root) ** 2 // _VALUES_AT_ONCE
        batches = np.array_split(np.arange(len(prior.sizes)), n_batches)
        logs = prior.log_chances + np.concatenate([self._log_evidences(each) for each in batches])
        weights = np.exp(logs - logs.max())
        self.chances = weights / weights.sum()
        self.log_evidence = likelihood.height + self._seen @ self._seen / 2 + logs.max() + np.log(weights.sum())

    def _covariance(self, choices: Ints | int) -> Floats:
        """Of what is seen."""
        return np.eye(len(self._seen)) + np.tensordot(self._prior.sizes[choices] ** 2, self._covariances, 1)

    def _log_evidences(self, choices: Ints) -> Floats:
        """Bordered with what was seen, one Cholesky factor gives both the determinant and the sum of squares."""
        count = len(self._seen)
        bordered = np.empty((len(choices), count + 1, count + 1))
        bordered[:, :count, :count] = self._covariance(choices)
        bordered[:, count, :count] = bordered[:, :count, count] = self._seen
        bordered[:, count, count] = 2 * self._seen @ self._seen + 1
        factors = np.linalg.cholesky(bordered)
        log_roots = np.log(np.diagonal(factors, axis1=1, axis2=2)[:, :count]).sum(axis=1)
        return -log_roots - (factors[:, count, :count] ** 2).sum(axis=1) / 2

    def mean(self) -> Floats:
        likely = np.flatnonzero(self.chances > _NEGLIGIBLE)
        solved = np.linalg.solve(self._covariance(likely), self._seen[:, None])[..., 0]
        by_term = (self.chances[likely, None] * self._prior.sizes[likely] ** 2).T @ solved / self.chances[likely].sum()
        terms = zip(self._prior.bases, self._bases, by_term, strict=True)
        return np.sum([basis @ (seen.T @ pull) for basis, seen, pull in terms], axis=0)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, list[Floats]]:
        """The sizes ``(count, 4)``, and each term's coefficients ``(count, k)``.

        Each is a draw from the prior, moved by what it fails to explain (Matheron's rule).
        """
        choices = rng.choice(len(self.chances), count, p=self.chances)
        sizes = self._prior.sizes[choices]
        drawn = [sizes[:, [k]] * rng.standard_normal((count, each.shape[1])) for k, each in enumerate(self._bases)]
        left = self._seen - rng.standard_normal((count, len(self._seen)))
        for coefficients, basis in zip(drawn, self._bases, strict=True):
            left -= coefficients @ basis.T
        for choice in np.unique(choices).tolist():
            left[choices == choice] = np.linalg.solve(self._covariance(choice), left[choices == choice].T).T
        return sizes, [drawn[k] + sizes[:, [k]] ** 2 * (left @ basis) for k, basis in enumerate(self._bases)]
