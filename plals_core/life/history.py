"""What a system's past says of its speed and its age, and so of the life that remains."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from plals_core.arrays import Floats, Ints
from plals_core.life import evaluation, quantiles
from plals_core.life.evaluation import Curves
from plals_core.life.stages import Stages
from plals_core.options import floats, whole
from plals_core.wording import several

_REACH = 5.5  # in standard deviations: the nodes leave out a chance of about 1e-8
_LEAST_WEIGHT = 1e-7  # of a node that is kept
# The steps between nodes. Among many draws, the errors of a coarse rule are far below the draws' own spread.
FINE, COARSE = 0.01, 0.2


class History(NamedTuple):
    """A system in service. Without ``failures``, only the time since the last of them is known."""

    failed: int = 0
    elapsed: float = 0.0
    failures: tuple[float, ...] | None = ()

    @classmethod
    def checked(cls, failed: int, elapsed: float, failures: ArrayLike | None, age: float | None, most: int) -> Self:
        if failures is None and age is None:
            if not 0 <= elapsed < np.inf:
                raise ValueError(f"elapsed is {elapsed}. Give the time since the last failure, zero or more.")
            return cls(whole("failed", failed, 0, most), float(elapsed), None if failed else ())
        if failed or elapsed:
            raise ValueError("Give either failures and age, or failed and elapsed, and not some of each.")
        ages = np.sort(floats("failures", () if failures is None else failures).ravel())
        last = ages.max(initial=0)
        if len(ages) > most or not (np.isfinite(ages) & (ages >= 0)).all():
            raise ValueError(f"failures must be at most {most} ages of zero or more, not {ages.tolist()}.")
        if age is not None and not last <= age < np.inf:
            raise ValueError(f"age is {age}. Give the system's age now, which is at least that at its last failure.")
        return cls(len(ages), 0.0 if age is None else float(age - last), tuple(ages.tolist()))

    @property
    def age(self) -> float | None:
        return None if self.failures is None else max(self.failures, default=0.0) + self.elapsed

    def __bool__(self) -> bool:
        return bool(self.failed or self.elapsed)

    def __str__(self) -> str:
        if self.failures is None:
            return f"{self.failed} failed, the last {self.elapsed:g} ago"
        past = f"{self.failed} failed (at {several(self.failures)})" if self.failed else "none failed"
        return f"{past}, at the age of {self.age:g}"


NEW = History()


def normal_nodes(step: float) -> Floats:
    return step * np.arange(-math.ceil(_REACH / step), math.ceil(_REACH / step) + 1, dtype=np.float64)


def speed_weights(stages: Stages, on_age: bool, spread: Floats, z: Floats, ages: Floats) -> Floats:
    """The chance of each speed ``exp(spread * z)``, ``(draws, systems, nodes)``, given each system's past.

    ``ages (systems, failed + 1)`` are its ages at its failures, and now.
    """
    speeds, gaps = np.exp(spread[:, None, None] * z), np.diff(ages, prepend=0.0)
    logs = -0.5 * z**2 + (ages.shape[1] - 1) * np.log(speeds) + np.zeros((len(ages), 1))
    for j in range(ages.shape[1]):
        stage = stages.select(slice(j, j + 1))
        start, stop = (
            (speeds * clock[:, None]).reshape(len(speeds), 1, -1)
            for clock in ((ages - gaps)[:, j], (ages if on_age else gaps)[:, j])
        )
        change = (stage.cumulative_hazard(start) if on_age and j else 0.0) - stage.cumulative_hazard(stop)
        if j < ages.shape[1] - 1:  # a failure that the model rules out at every speed says nothing about the speed
            change += np.log(np.maximum(stage.hazard(stop), 1e-300))
        logs += change.reshape(logs.shape)
    weights: Floats = np.exp(logs - logs.max(axis=-1, keepdims=True))
    weights /= weights.sum(axis=-1, keepdims=True)
    return weights


class Mixture(NamedTuple):
    """For each draw, some lives of known speed and age, with their chances."""

    stages: Stages  # (parts, S, N)
    on_age: bool
    owner: Ints  # (parts,): the draw that each belongs to, in rising order
    weight: Floats

    @classmethod
    def of(cls, stages: Stages, on_age: bool, spread: Floats, history: History, step: float) -> Self:
        from scipy.special import ndtr

        failed, elapsed, ageless = history.failed, history.elapsed, on_age and history.age is None
        step = 3 * step if ageless and spread.any() else step  # two sets of nodes multiply
        z = normal_nodes(step) if spread.any() else np.zeros(1)
        speeds, later = np.exp(spread[:, None, None] * z[:, None]), stages.select(slice(failed, None))
        if ageless:  # the model's age at the last failure does not depend on the speed
            u, first, none = normal_nodes(step), stages.select(slice(failed)), np.empty((len(spread), 0))
            began = evaluation.evaluate(first, True, none, ndtr(u)).quantile[:, None]
            clocks, stage = began + speeds * elapsed, later.select(slice(1))
            used = stage.cumulative_hazard(clocks.reshape(len(spread), 1, -1)).reshape(clocks.shape)
            logs = stage.cumulative_hazard(began) - used - 0.5 * (u**2 + z[:, None] ** 2)
            weights = np.exp(logs - logs.max(axis=(1, 2), keepdims=True))
        else:
            known, past = (later, [elapsed]) if history.failures is None else (stages, [*history.failures, history.age])
            weights = speed_weights(known, on_age, spread, z, np.array([past])).swapaxes(1, 2)
            clocks = speeds * (past[-1] if on_age else elapsed)
        kept = weights > _LEAST_WEIGHT * weights.max(axis=(1, 2), keepdims=True)
        owner, weight = np.nonzero(kept)[0], weights[kept]
        parts = later.take(owner).after(clocks[kept], on_age).hastened(np.broadcast_to(speeds, kept.shape)[kept])
        return cls(parts, on_age, owner, weight / np.bincount(owner, weight)[owner])

    def average(self, values: Floats) -> Floats:
        """From a row for each part to a row for each draw."""
        return np.add.reduceat((values.T * self.weight).T, np.flatnonzero(np.diff(self.owner, prepend=-1)))

    def take(self, draws: Ints) -> "Mixture":
        """The ``draws`` are in rising order."""
        kept = np.isin(self.owner, draws)
        return Mixture(self.stages.take(kept), self.on_age, np.searchsorted(draws, self.owner[kept]), self.weight[kept])

    def evaluate(self, times: Floats, fractions: Floats, small_risks: bool, floor: float = 0.0) -> Curves:
        def tails(rows: Ints, at: Floats) -> tuple[Floats, Floats]:
            return self.take(rows).evaluate(at, fractions[:0], small_risks)[:2]

        parts = evaluation.evaluate(self.stages, self.on_age, times[self.owner], fractions[:0], small_risks, floor)
        area, found = np.where(parts.rmt > 0, np.nan_to_num(parts.rmt * parts.mrt), 0.0), np.empty((len(times), 0))
        rmt, risk, density, area = map(self.average, (*parts[:3], area))
        if len(fractions):
            means = self.average(evaluation.mean(self.stages, self.on_age))
            found = quantiles.solve(tails, fractions, np.outer(means, np.ones(len(fractions))))
        return Curves(np.minimum(rmt, 1), risk, density, area / np.where(area > 0, rmt, np.nan), found)

    def pick(self, size: int, rng: np.random.Generator) -> Ints:
        """Random parts, ``(draws, size)``."""
        count = self.owner[-1] + 1
        places = np.searchsorted(np.cumsum(self.weight), np.arange(count)[:, None] + rng.random((count, size)))
        return np.minimum(places, len(self.owner) - 1)
