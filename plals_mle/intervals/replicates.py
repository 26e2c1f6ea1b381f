"""Simulating and analysing many samples, in batches and on all cores."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from plals_core.arrays import Floats, Seed
from plals_core.compiled import in_chunks, n_threads
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.data.dense_spells import DenseSpells
from plals_core.data.spells import Spells
from plals_core.life.stages import Stages
from plals_core.limits import MAX_REPLICATES
from plals_core.model.definition import LoadShareModel
from plals_core.model.simulation import FollowUp
from plals_core.model.watching import Watching
from plals_core.options import whole
from plals_core.repair.rerun import Rerun

Progress = Callable[[int, int], object]
Batch = TypeVar("Batch")

# A batch stays in the processor's cache. Its size decides which random numbers a replicate gets, so changing it
# changes the results for a seed; the number of threads does not.
_GAPS_IN_BATCH = 1 << 16
_GAPS_BY_DEFAULT = 200_000_000  # in all the replicates: a few seconds of work
_ONE_AT_A_TIME, _INSPECTED = 10, 200  # how many times as much a gap costs in a sample that needs spells
_MOST_STRUCK = 20_000  # systems with a failure, in a replicate of data with counts


def how_many(n: int | None, data: LoadShareData, usual: int, whole_log: bool = False) -> int:
    """The number of replicates: ``n`` if given, else ``usual``, or down to a tenth of it for very large data."""
    if n is not None:
        return whole("n, the number of replicates,", n, 2, MAX_REPLICATES)
    if whole_log:
        return int(np.clip(_GAPS_BY_DEFAULT // (_size_of_log(data) * _ONE_AT_A_TIME), usual // 10, usual))
    spells = spells_of(data)
    size = (
        len(spells.length) if spells.counts is None else len(spells.length) + _struck(spells) * share_simulated(spells)
    )
    cost = _INSPECTED if data.inspected else 1 if spells.plain else _ONE_AT_A_TIME
    return int(np.clip(_GAPS_BY_DEFAULT // (size * data.n_stages * cost), usual // 10, usual))


def _size_of_log(data: LoadShareData) -> int:
    return len(data._runs.rows) + data.n_systems


def _struck(spells: DenseSpells) -> float:
    return float(spells.weights @ spells.events.any(axis=1))


def share_simulated(spells: DenseSpells) -> float:
    """Below 1 if the counts stand for too many failures to simulate: the share of each count that is."""
    return 1.0 if spells.counts is None else min(1.0, max(_MOST_STRUCK, 3 * len(spells.length)) / _struck(spells))


def as_watched(spells: DenseSpells, visits: Floats | None) -> FollowUp | Watching:
    if spells.plain and spells.resolution is None:
        return FollowUp.like(spells)
    if (share := share_simulated(spells)) < 1:  # rounded as they add up, so that rare rows keep their share
        counts = np.diff(np.round(np.cumsum(spells.weights) * share), prepend=0)
        spells = spells._replace(counts=counts).select(counts > 0)
        visits = None if visits is None else visits[counts > 0]
    return Watching.of(spells, visits)


def replicate(
    analyse: Callable[[Any], Batch],
    stages: Stages,
    on_age: bool,
    slopes: Floats,
    watched: FollowUp | Watching,
    *options: Any,
    shock: float = 0.0,
) -> list[Batch]:
    """Simulate samples, and return what ``analyse`` makes of each batch. ``options`` are the last of `in_batches`."""
    if isinstance(watched, FollowUp):

        def work(count: int, rng: np.random.Generator) -> Batch:
            return analyse(watched.simulate(stages, on_age, count, rng))

        return in_batches(work, len(stages.edges) * watched.n_systems, *options)
    x, size = watched.spells.covariates, len(watched.spells.length)
    speeds = np.ones(size) if x is None else np.exp(x @ slopes)

    def singly(count: int, rng: np.random.Generator) -> list[Batch]:
        return [analyse(watched.replicate(stages, on_age, speeds, rng, shock)) for _ in range(count)]

    return [each for batch in in_batches(singly, len(stages.edges) * max(size, 2_000), *options) for each in batch]


def replicate_log(
    analyse: Callable[[Spells], Batch], model: LoadShareModel, data: LoadShareData, like: Spells, *options: Any
) -> list[Batch]:
    """The same for a repair log, whose own spells are ``like``."""
    rerun = Rerun.of(data, model)

    def singly(count: int, rng: np.random.Generator) -> list[Batch]:
        return [analyse(rerun.replicate(like, rng)) for _ in range(count)]

    return [each for batch in in_batches(singly, max(_size_of_log(data), 4_000), *options) for each in batch]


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
