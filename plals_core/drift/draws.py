"""Draws of the fleet's level: through the log, and on from today."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from plals_core.arrays import Floats
from plals_core.data.calendar import Calendar
from plals_core.data.level import Level
from plals_core.drift.paths import NOISE, SEASON, SLOPE, WALK, Paths, Prior, Quadratic, season_in
from plals_core.limits import ON_EDGE

TERMS = ("step", "slope", "noise", "cos 1", "sin 1", "cos 2", "sin 2")  # of the log level. The first three: a period's
_NEARLY_ALL = 0.975
_ROUNDS = 3  # of finding the peak
_SLOPE_FADES = 0.5  # by a factor of e, in this share of the log's length
_MOST_SPANS = 120  # ahead. Past that, each holds several periods
_STEADY = 0.02  # a variance of the level within the horizon, so small that its mean can stand for it


class Ahead(NamedTuple):
    """``(draws, spans)``. Times count from today, and each draw's last span has no end."""

    ends: Floats
    levels: Floats


NO_DRIFT = Ahead(np.empty((0, 0)), np.empty((0, 0)))


class Drift(NamedTuple):
    """Each array has the draws' axes first. Levels are factors on the hazard of the model's b."""

    levels: Floats  # (..., P)
    trends: Floats  # (..., P): the same, with the season and the noise at their means
    terms: Floats  # (..., TERMS)

    @classmethod
    def of(cls, fitted: Level, seen: Floats, expected: Floats, chance: float, shape: Any, rng: Any) -> Self:
        """From each period's failures, and those expected at a level of 1. The ``fitted`` level gives their scale."""
        calendar, count = fitted.calendar, math.prod(shape)
        prior, logs = Prior.of(calendar, chance), np.log(fitted.values)
        for _ in range(_ROUNDS - 1):
            logs = Paths(Prior.of(calendar, chance, is_coarse=True), _given_the_total(seen, expected, logs)).mean()
        sizes, drawn = Paths(prior, _given_the_total(seen, expected, logs)).draw(count, rng)

        walk, slope, season, noise = (own @ basis.T for own, basis in zip(drawn, prior.bases, strict=True))
        levels = np.exp(walk + slope + season + noise)
        trends = np.exp(walk + slope + sizes[:, [NOISE]] ** 2 / 2) * _mean_season(calendar, drawn[SEASON])
        scales = (expected @ fitted.values / (levels @ expected))[:, None]
        step, rise = sizes[:, WALK] / np.sqrt(calendar.n_periods), drawn[SLOPE] * calendar.length / calendar.span
        terms = np.column_stack([step, rise, sizes[:, NOISE], drawn[SEASON]])
        return cls(*(each.reshape(*shape, -1) for each in (scales * levels, scales * trends, terms)))

    def take(self, draws: Any) -> "Drift":
        return Drift(self.levels[draws], self.trends[draws], self.terms[draws])

    @property
    def flat(self) -> "Drift":
        """With the draws on one axis."""
        return Drift(*(each.reshape(-1, each.shape[-1]) for each in self))

    @property
    def has_moved(self) -> bool:
        """Whether nearly all draws have today's trend on one side of its mean."""
        trends = self.flat.trends
        ratios = trends[:, -1] / trends.mean(axis=1)
        return bool(max(np.mean(ratios > ON_EDGE), np.mean(ratios < 1 / ON_EDGE)) > _NEARLY_ALL)

    def ahead(self, calendar: Calendar, horizon: float, rng: np.random.Generator) -> Ahead:
        """One future for each draw. The walk and the noise leave its mean alone."""
        _, trends, terms = self.flat
        (step, slope, noise), waves = terms.T[:3, :, None], terms[:, 3:]
        n_periods = horizon / calendar.length
        in_a_span = math.ceil(n_periods / _MOST_SPANS)
        edges = np.append(np.arange(0, n_periods * (1 - 1e-9), in_a_span), n_periods)
        since_last = (edges[1:] + edges[:-1]) / 2 + 1 / 2  # from the middle of the log's last period, in periods

        normals = rng.standard_normal((2, len(terms), len(since_last)))
        logs = step * np.cumsum(np.sqrt(np.diff(since_last, prepend=0)) * normals[0], axis=1) - step**2 * since_last / 2
        logs += noise / math.sqrt(in_a_span) * normals[1] - noise**2 / in_a_span / 2
        fading = _SLOPE_FADES * calendar.n_periods
        logs -= slope * fading * np.expm1(-since_last / fading)
        logs += waves @ season_in(calendar, calendar.today + calendar.length * edges).T
        levels = trends[:, -1:] * np.exp(logs) / _mean_season(calendar, waves, in_a_span)
        return _with_steady_ones_joined(calendar.length * edges, np.maximum(levels, 1e-12))


def _given_the_total(seen: Floats, expected: Floats, logs: Floats) -> Quadratic:
    """The likelihood of how the failures are shared among the periods, about some log levels."""
    means = expected * np.exp(logs)
    means *= seen.sum() / means.sum()
    precision = np.diag(means) - np.outer(means, means) / means.sum()
    return Quadratic(precision, seen - means + precision @ logs)


def _mean_season(calendar: Calendar, waves: Floats, in_a_span: int = 1) -> Floats:
    """``(draws, 1)``: of its factor, over spans of so many periods."""
    edges = calendar.today + in_a_span * calendar.length * np.arange(_MOST_SPANS + 1)
    return np.exp(waves @ season_in(calendar, edges).T).mean(axis=1, keepdims=True)


def _with_steady_ones_joined(edges: Floats, levels: Floats) -> Ahead:
    shares = np.diff(edges) / edges[-1]
    means = levels @ shares
    is_steady = levels**2 @ shares < (1 + _STEADY) * means**2
    ends = np.where(is_steady[:, None], np.inf, np.append(edges[1:-1], np.inf))
    return Ahead(ends, np.where(is_steady[:, None], means[:, None], levels))
