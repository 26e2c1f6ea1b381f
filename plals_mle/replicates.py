"""Samples simulated from a model and observed as the data were, in batches."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self, TypeVar

import numpy as np

from plals_core.arrays import Floats, Ints, Seed, whole
from plals_core.compiled import in_chunks, kernel, n_threads
from plals_core.data import LoadShareData
from plals_core.limits import MAX_REPLICATES
from plals_core.nonparametric import Steps, product_limit
from plals_core.stages import Stages
from plals_mle.records import SHORTEST, TIE

Progress = Callable[[int, int], object]
Batch = TypeVar("Batch")

# A batch stays in the processor's cache. Its size decides which random numbers a replicate gets, so changing it
# changes the results for a seed; the number of threads does not.
_GAPS_IN_BATCH = 1 << 16
_GAPS_BY_DEFAULT = 200_000_000


@dataclass(frozen=True)
class FollowUp:
    """How long each system is watched. With no arrays, all are watched to the end."""

    n_systems: int
    ends: Floats | None = None  # (n,): the age at censoring; NaN where it is unknown, and drawn
    reach: Ints | None = None  # (n,): the record ends with this many failures
    watched: Steps | None = None  # the chance of being watched beyond each age
    passed: Floats | None = None  # for each unknown end: that chance at the system's last failure

    @classmethod
    def of(cls, data: LoadShareData) -> Self:
        n_stages = data.n_stages
        stopped = data.censored.sum(axis=1) > 0
        reach = np.where(stopped, n_stages, data.failed.sum(axis=1))
        if not stopped.any():
            complete = (reach == n_stages).all()
            return cls(data.n_systems) if complete else cls(data.n_systems, np.full(data.n_systems, np.inf), reach)
        # A failure on the last day of a test comes just before its end, so it does not show that the test went on.
        ages = np.nansum(data.gaps, axis=1) * np.where(stopped, 1, 1 - TIE)
        watched = product_limit(ages, stopped)
        return cls(data.n_systems, np.where(stopped, ages, np.nan), reach, watched, watched.at(ages[~stopped]))

    @classmethod
    def until(cls, age: float | None, n_systems: int, n_stages: int) -> Self:
        """A test of new systems that stops at ``age``, if one is given."""
        if age is None:
            return cls(n_systems)
        return cls(n_systems, np.full(n_systems, float(age)), np.full(n_systems, n_stages))

    def simulate(self, stages: Stages, count: int, rng: np.random.Generator) -> Floats:
        """The records of ``count`` samples, ``(count, S, n)``."""
        records = rng.standard_exponential((count, len(stages.edges), self.n_systems))
        _invert(records, np.array(stages.edges), np.array(stages.rates), self.ends is None)
        if self.ends is not None:
            self.observe(records, rng)
            records.sort()
        return records

    def observe(self, gaps: Floats, rng: np.random.Generator) -> None:
        """Cut complete gaps ``(count, S, n)`` short, in place: negated where censored, and NaN where never entered."""
        if self.ends is None or self.reach is None:
            return
        ends = np.tile(self.ends, (len(gaps), 1))
        if self.watched is not None and self.passed is not None:
            chances = self.passed * rng.random((len(gaps), len(self.passed)))
            later = np.searchsorted(-self.watched.values, -chances)
            ends[:, np.isnan(self.ends)] = np.append(self.watched.times, np.inf)[later]
        _observe(gaps, ends, self.reach)


@kernel
def _invert(draws: Floats, edges: Floats, rates: Floats, in_order: bool) -> None:
    """Turn unit exponentials into gaps. ``in_order`` takes them as the spacings of a sorted sample, saving the sort."""
    count, n_stages, n_systems = draws.shape
    for r in range(count):
        for j in range(n_stages):
            level, piece, start, end = 0.0, -1, 0.0, 0.0
            for i in range(n_systems):
                if in_order:
                    level += draws[r, j, i] / (n_systems - i)
                else:
                    level, piece, end = draws[r, j, i], -1, 0.0
                while level >= end:
                    piece, start, end = piece + 1, end, np.inf
                    if piece + 1 < edges.shape[1]:
                        end = start + rates[j, piece] * (edges[j, piece + 1] - edges[j, piece])
                draws[r, j, i] = edges[j, piece] + (level - start) / rates[j, piece]


@kernel
def _observe(gaps: Floats, ends: Floats, reach: Ints) -> None:
    count, n_stages, n_systems = gaps.shape
    for r in range(count):
        for i in range(n_systems):
            left = ends[r, i]
            for j in range(n_stages):
                gap = gaps[r, j, i]
                if left < 0 or j >= reach[i]:
                    gaps[r, j, i] = np.nan
                elif gap > left:
                    gaps[r, j, i] = -max(left, SHORTEST)
                left -= gap


def how_many(n: int | None, data: LoadShareData, usual: int) -> int:
    """The number of replicates: ``n`` if given, else ``usual``, or down to a tenth of it for very large data."""
    if n is not None:
        return whole("n, the number of replicates,", n, 2, MAX_REPLICATES)
    return int(np.clip(_GAPS_BY_DEFAULT // (data.n_systems * data.n_stages), usual // 10, usual))


def replicate(
    analyse: Callable[[Floats], Batch],
    stages: Stages,
    follow_up: FollowUp,
    count: int,
    rng: Seed,
    progress: Progress | None = None,
    threads: bool = True,
) -> list[Batch]:
    """Simulate ``count`` samples, and return what ``analyse`` makes of each batch of their records."""
    seed = np.random.default_rng(rng).integers(1 << 63, size=2).tolist()
    size = max(1, _GAPS_IN_BATCH // (len(stages.edges) * follow_up.n_systems))
    starts = range(0, count, size)

    def run(start: int) -> Batch:
        generator = np.random.Generator(np.random.SFC64([*seed, start]))
        return analyse(follow_up.simulate(stages, min(size, count - start), generator))

    if not threads:
        return [run(start) for start in starts]
    done: dict[int, Batch] = {}

    def keep(now: range, part: slice) -> None:
        done.update({start: run(start) for start in now[part]})

    # Working in rounds keeps `progress` and Ctrl-C on the caller's thread.
    per_round = n_threads() * (16 if size > 1 else 2)
    for first in range(0, len(starts), per_round):
        now = starts[first : first + per_round]
        in_chunks(partial(keep, now), len(now), 1)
        if progress is not None:
            progress(min(now[-1] + size, count), count)
    return [done[start] for start in starts]
