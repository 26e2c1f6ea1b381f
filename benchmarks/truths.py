"""Known truths for the studies, with figures from four million simulated systems, and nothing from plals."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

from plals_core import LoadShareData

RELIABILITIES = np.array([0.98, 0.9, 0.5, 0.1])
EARLY_AND_LATE = np.array([0.15, 0.85])  # quantiles of the first failure, from which remaining life is asked for
Gap = Callable[[np.ndarray], np.ndarray]  # a length of time, as a rising function of a unit exponential
Ages = Callable[[int, np.random.Generator], np.ndarray]  # each system's ages at failure, in order


@dataclass(frozen=True)
class Known:
    times: np.ndarray  # at which the reliability is each of RELIABILITIES
    first_failures: np.ndarray  # the early one and the late one
    halfway: np.ndarray  # the median of the life that then remains
    figures: np.ndarray  # MTTF, the reliabilities, MRT at the median, and the chances of lasting to halfway
    end: float  # of the test or of the staggered ages


@dataclass(frozen=True)
class Truth:
    ages: Ages
    censoring: str = ""  # "stopped": one end date for all; "staggered": uniform ages. Either censors 40% of systems
    watching: str = ""  # "inspected": five times in a mean life, on days of its own; "late": see `_entering_late`

    @cached_property
    def known(self) -> Known:
        ages = self.ages(4_000_000, np.random.default_rng(0))
        first, lives = ages[:, 0], ages[:, -1]
        times = np.quantile(lives, 1 - RELIABILITIES)
        first, left = first[lives > first], (lives - first)[lives > first]  # of those that outlive a first failure
        windows = np.quantile(first, np.add.outer(EARLY_AND_LATE, [-0.01, 0.01]))
        halfway = [np.median(left[(low < first) & (first < high)]) for low, high in windows]
        figures = np.r_[lives.mean(), RELIABILITIES, lives[lives > times[2]].mean() - times[2], 0.5, 0.5]
        end = np.quantile(lives, 0.6)
        if self.censoring == "staggered":
            ends = np.linspace(0.5, 5, 400) * lives.mean()
            end = np.interp(-0.4, [-np.minimum(lives[:100_000] / each, 1).mean() for each in ends], ends)
        return Known(times, np.quantile(first, EARLY_AND_LATE), np.array(halfway), figures, end)

    def ends(self, n: int, rng: np.random.Generator) -> np.ndarray:
        if not self.censoring:
            return np.full((n, 1), np.inf)
        return self.known.end * (rng.random((n, 1)) if self.censoring == "staggered" else np.ones((n, 1)))

    def sample(self, n: int, rng: np.random.Generator) -> LoadShareData:
        if self.watching == "late":
            return self._entering_late(n, rng)
        ages, ends = self.ages(n, rng), self.ends(n, rng)
        if self.watching == "inspected":
            step = self.known.figures[0] / 5
            return inspected(ages, step, step * rng.random((n, 1)))
        return LoadShareData.from_failure_times(np.minimum(ages, ends), ages > ends)

    def _entering_late(self, n: int, rng: np.random.Generator) -> LoadShareData:
        """At uniform ages up to the median life. Only systems that then have all their components are taken."""
        ages, entry = self.ages(20 * n, rng), rng.uniform(0, self.known.times[2], 20 * n)
        kept = np.flatnonzero(ages[:, 0] > entry)[:n]
        return LoadShareData.from_failure_times(ages[kept], entry=entry[kept])


def inspected(ages: np.ndarray, step: float, first: np.ndarray) -> LoadShareData:
    """Each system is seen at its ``first`` visit, and then at even steps."""
    visit = np.ceil((ages - first) / step)
    return LoadShareData.from_failure_times(
        first + step * visit, last_working=np.maximum(first + step * (visit - 1), 0)
    )


def anew(*stages: Gap) -> Ages:
    """Each stage starts afresh."""
    return lambda n, rng: np.cumsum([gap(rng.standard_exponential(n)) for gap in stages], axis=0).T


def damaged(life: Gap, *speeds: float) -> Ages:
    """Each component has a life of its own, and in each stage uses up what is left of it at that stage's speed."""

    def ages(n: int, rng: np.random.Generator) -> np.ndarray:
        lives = np.sort(life(rng.standard_exponential((n, len(speeds)))), axis=1)
        return np.cumsum(np.diff(lives, axis=1, prepend=0) / speeds, axis=1)

    return ages


def differing(ages: Ages, spread: float) -> Ages:
    return lambda n, rng: ages(n, rng) * np.exp(spread * rng.standard_normal((n, 1)))


def shocked(ages: Ages, rate: float) -> Ages:
    return lambda n, rng: np.minimum(ages(n, rng), rng.exponential(1 / rate, (n, 1)))


def weak_batch(ages: Ages, share: float, factor: float) -> Ages:
    return lambda n, rng: ages(n, rng) * np.where(rng.random((n, 1)) < share, factor, 1)


def _pair(lives: Callable[[int, np.random.Generator], np.ndarray]) -> Ages:
    """From two components' own lives: the survivor uses up the rest of its own twice as fast."""
    return lambda n, rng: np.cumsum(np.diff(np.sort(lives(n, rng)), prepend=0) / [1, 2], axis=1)


def _bathtub(n: int, rng: np.random.Generator) -> np.ndarray:
    return np.minimum(rng.weibull(4, (n, 2)), 30 * rng.weibull(0.6, (n, 2)))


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


_WEIBULL = anew(weibull(0.5 ** (2 / 3), 1.5), weibull(3 ** (-2 / 3), 1.5))
_MOTORS = anew(weibull(199, 3.4), weibull(55.6, 1.75))
_DAMAGE = damaged(weibull(1, 3), 1, 2)
_LOG_NORMAL = inverse(stats.lognorm(0.4))
# Each truth, with the numbers of systems that it is studied at.
TRUTHS = {
    "piecewise": (Truth(anew(piecewise(0.02, 0.2), piecewise(0.05, 0.5))), 18, 100),
    "exponential": (Truth(anew(weibull(1 / 2, 1), weibull(1 / 3, 1))), 18, 100),
    "Weibull 1.5": (Truth(_WEIBULL), 18, 100),
    "Weibull 3": (Truth(anew(weibull(0.5 ** (1 / 3), 3), weibull(1 / 3, 3))), 18, 100),
    "quadratic": (Truth(anew(quadratic(1, 1), quadratic(1, 2))), 18, 100),
    "motor-like": (Truth(_MOTORS), 18, 100),
    "random, then wear": (Truth(anew(weibull(1 / 2, 1), weibull(1 / 4, 3))), 18, 100),
    "three components": (Truth(anew(weibull(1, 2), weibull(0.6, 1.5), weibull(0.4, 1))), 50),
    "motor-like, test stopped": (Truth(_MOTORS, "stopped"), 50),
    "Weibull 1.5, staggered ages": (Truth(_WEIBULL, "staggered"), 50),
    "log-normal": (Truth(anew(_LOG_NORMAL, inverse(stats.lognorm(0.5, scale=0.3)))), 50),
    "systems differ": (Truth(differing(anew(weibull(1, 2), weibull(0.5, 2)), 0.5)), 18, 100),
    "independent Weibull": (Truth(damaged(weibull(1, 3), 1, 1)), 18, 100),
    "independent log-normal": (Truth(damaged(_LOG_NORMAL, 1, 1)), 18, 100),
    "age clock": (Truth(lambda n, rng: anew(weibull(1 / 2, 1), weibull(1 / 3, 1))(n, rng) ** 0.4), 18, 100),
    "damage ×2": (Truth(_DAMAGE), 18, 100),
    "damage ×6": (Truth(damaged(weibull(1, 2), 1, 6)), 18, 100),
    "damage ×2, systems differ": (Truth(differing(_DAMAGE, 0.35)), 18, 100),
    "damage, J = 3": (Truth(damaged(weibull(1, 3), 1, 1.5, 3)), 50),
    "damage, J = 4": (Truth(damaged(weibull(1, 3), 1, 4 / 3, 2, 4)), 30),
    "damage ×2, test stopped": (Truth(_DAMAGE, "stopped"), 50),
    "damage ×2, inspected": (Truth(_DAMAGE, watching="inspected"), 50),
    "damage ×2, systems differ, late entry": (Truth(differing(_DAMAGE, 0.35), watching="late"), 50),
    "exponential, systems differ": (Truth(differing(anew(weibull(1, 1), weibull(0.4, 1)), 0.5)), 18, 100),
    "falling hazard": (Truth(anew(weibull(1, 0.6), weibull(0.4, 0.6))), 100),
    "weak batch": (Truth(weak_batch(_DAMAGE, 0.08, 0.12)), 50),
    "Weibull 0.7": (Truth(damaged(weibull(1, 0.7), 1, 2)), 50),
    "bathtub": (Truth(_pair(_bathtub)), 50),
    "burst": (Truth(anew(weibull(1, 2), weibull(0.25, 0.5))), 50),
    "unlike": (Truth(_pair(lambda n, rng: rng.weibull(3, (n, 2)) * [1, 2])), 50),
    "shock, wear": (Truth(shocked(_DAMAGE, 0.12)), 50),
    "shock, J = 3": (Truth(shocked(anew(*[weibull(1 / 3, 1)] * 3), 0.15)), 50),
}
