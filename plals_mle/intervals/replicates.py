"""Simulating and analysing many samples, in batches and on all cores."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from plals_core.arrays import Floats, Seed
from plals_core.compiled import in_chunks, n_threads
from plals_core.data.dataset import LoadShareData
from plals_core.life.stages import Stages
from plals_core.limits import MAX_REPLICATES
from plals_core.model.simulation import FollowUp
from plals_core.options import whole

Progress = Callable[[int, int], object]
Batch = TypeVar("Batch")

# A batch stays in the processor's cache. Its size decides which random numbers a replicate gets, so changing it
# changes the results for a seed; the number of threads does not.
_GAPS_IN_BATCH = 1 << 16
_GAPS_BY_DEFAULT = 200_000_000  # in all the replicates: a few seconds of work


def how_many(n: int | None, data: LoadShareData, usual: int) -> int:
    """The number of replicates: ``n`` if given, else ``usual``, or down to a tenth of it for very large data."""
    if n is not None:
        return whole("n, the number of replicates,", n, 2, MAX_REPLICATES)
    return int(np.clip(_GAPS_BY_DEFAULT // (data.n_systems * data.n_stages), usual // 10, usual))


def replicate(
    analyse: Callable[[Floats], Batch], stages: Stages, on_age: bool, follow_up: FollowUp, *options: Any
) -> list[Batch]:
    """Simulate samples, and return what ``analyse`` makes of each batch. ``options`` are the last of `in_batches`."""

    def work(count: int, rng: np.random.Generator) -> Batch:
        return analyse(follow_up.simulate(stages, on_age, count, rng))

    return in_batches(work, len(stages.edges) * follow_up.n_systems, *options)


def in_batches(
    work: Callable[[int, np.random.Generator], Batch],
    n_gaps: int,
    count: int,
    rng: Seed,
    progress: Progress | None = None,
    threads: bool = True,
) -> list[Batch]:
    """Share ``count`` replicates of ``n_gaps`` gaps each among calls of ``work(how many, generator)``."""
    seed = np.random.default_rng(rng).integers(1 << 63, size=2).tolist()
    size = max(1, _GAPS_IN_BATCH // n_gaps)
    starts = range(0, count, size)

    def run(start: int) -> Batch:
        return work(min(size, count - start), np.random.Generator(np.random.SFC64([*seed, start])))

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
