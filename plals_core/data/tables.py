"""Events and exposure by stage and piece: all that the likelihood needs from the data."""

from typing import NamedTuple

import numpy as np

from plals_core.arrays import Flags, Floats, Ints, for_kernel
from plals_core.compiled import inner, kernel, lean_kernel
from plals_core.data.part_spells import PartSpells
from plals_core.data.spells import BEGIN, FAILED, STOP, Spells
from plals_core.limits import ON_EDGE

EVENTS, EXPOSURE, CROSSING = range(3)  # the rows of the sums that spells are added to


class Tables(NamedTuple):
    """The paper's n and T, both ``(..., S, N)``.

    *Exposure* is always the time that systems spent at risk. That of their components is called *component time*.
    """

    events: Floats
    exposure: Floats

    def component_time(self, n_components: int) -> Floats:
        return self.exposure * (n_components - np.arange(self.exposure.shape[-2]))[:, None]


def tabulate(spells: Spells | PartSpells, edges: Floats, on_age: bool = False) -> Tables:
    """Count spells ``(..., n, S)`` on pieces that start at ``edges (..., S, N)``, and are closed on the right.

    The pieces divide the time since the stage began or, ``on_age``, the system's age. Leading axes are samples.
    The legs between inspections are left out, since what happened in them is not known.
    """
    if isinstance(spells, PartSpells):
        return _of_parts(spells, edges)
    shape = (*spells.length.shape[:-2], *edges.shape[-2:])
    lengths, censored, starts = (
        for_kernel(part).reshape(-1, *part.shape[-2:]) for part in (*spells[:2], np.broadcast_to(edges, shape))
    )
    if spells.plain and not on_age:
        return Tables(*(table.reshape(shape) for table in _tally(lengths, censored, starts)))
    sums = np.zeros((int(np.prod(shape[:-2])), 3, *shape[-2:]))
    if spells.plain:
        _tally_ages(lengths, censored, starts, sums)
    else:
        records = spells.on_clock(on_age).reshape(*lengths.shape, 3)
        _tally_records(for_kernel(records), for_kernel(spells.weights), starts, sums)
    return Tables(sums[:, EVENTS].reshape(shape), sums[:, EXPOSURE].reshape(shape))


def _of_parts(spells: PartSpells, edges: Floats) -> Tables:
    """One sample, on each part's own age. Its component time is given as the time of the systems that it stands for."""
    sums = np.zeros((3, *edges.shape[-2:]))
    given = spells.stage, spells.begin, spells.stop, spells.failed, spells.counts, edges.reshape(edges.shape[-2:])
    _tally_parts(*map(for_kernel, given), sums)  # type: ignore[call-arg, arg-type]
    return Tables(sums[EVENTS].reshape(edges.shape), (sums[EXPOSURE] / spells.working[:, None]).reshape(edges.shape))


@kernel
def _tally(lengths: Floats, censorings: Flags, edges: Floats) -> tuple[Floats, Floats]:
    n_samples, n_stages, n_pieces = edges.shape
    events, exposure, sums = np.empty(edges.shape), np.empty(edges.shape), np.empty((n_pieces, 3))
    for r in range(n_samples):
        for j in range(n_stages):
            length, censored, starts = lengths[r, :, j], censorings[r, :, j], edges[r, j]
            for k in range(n_pieces):
                sums[k, 0] = sums[k, 1] = sums[k, 2] = 0.0  # of the spells that end in it: failures, time, number
            for i in range(len(length)):
                if length[i] >= starts[0]:
                    piece = np.uint64(0)
                    for k in range(1, n_pieces):
                        piece += np.uint64(length[i] > starts[k] * ON_EDGE)
                    sums[piece, 0] += not censored[i]
                    sums[piece, 1] += length[i] - starts[piece]
                    sums[piece, 2] += 1
            through = 0.0
            for k in range(n_pieces - 1, -1, -1):
                events[r, j, k] = sums[k, 0]
                exposure[r, j, k] = sums[k, 1] + (through * (starts[k + 1] - starts[k]) if through else 0.0)
                through += sums[k, 2]
    return events, exposure


@inner
def piece_of(starts: Floats, time: float) -> int:
    piece, count, time = np.uint64(0), np.uint64(len(starts)), time * (1 / ON_EDGE)
    while count > 1:  # a bisection with no branch for the processor to guess wrong
        half = count >> np.uint64(1)
        piece, count = piece + half * np.uint64(starts[piece + half] < time), count - half
    return np.int64(piece)  # type: ignore[return-value]


@inner
def add_spell(
    sums: Floats, starts: Floats, stage: int, begin: float, stop: float, failed: float, weight: float
) -> None:
    """Add a spell to ``sums (3, S, N)``. The pieces that it spans wholly are left to `close`."""
    first, last = piece_of(starts, begin) if begin > 0 else 0, piece_of(starts, stop)
    sums[EVENTS, stage, last] += weight * failed
    sums[EXPOSURE, stage, last] += weight * (stop - (starts[last] if last > first else begin))
    if last > first:
        sums[EXPOSURE, stage, first] += weight * max(starts[first + 1] - begin, 0.0)
        sums[CROSSING, stage, first + 1] += weight
        sums[CROSSING, stage, last] -= weight


@inner
def close(sums: Floats, edges: Floats) -> None:
    for j in range(len(edges)):
        through = 0.0
        for k in range(edges.shape[1] - 1):
            through += sums[CROSSING, j, k]
            sums[EXPOSURE, j, k] += max(through, 0.0) * (edges[j, k + 1] - edges[j, k])


@lean_kernel
def _tally_ages(lengths: Floats, censorings: Flags, edges: Floats, sums: Floats) -> None:
    for r in range(len(edges)):
        for i in range(lengths.shape[1]):
            age = 0.0
            for j in range(lengths.shape[2]):
                if lengths[r, i, j] >= 0:
                    add_spell(sums[r], edges[r, j], j, age, age + lengths[r, i, j], 1.0 - censorings[r, i, j], 1.0)
                    age += lengths[r, i, j]
        close(sums[r], edges[r])


@lean_kernel
def _tally_records(records: Floats, weights: Floats, edges: Floats, sums: Floats) -> None:
    for r in range(len(edges)):
        for i in range(len(weights)):
            for j in range(edges.shape[1]):
                spell, origin = records[r, i, j], edges[r, j, 0]
                if spell[STOP] >= origin:
                    add_spell(
                        sums[r], edges[r, j], j, max(spell[BEGIN], origin), spell[STOP], spell[FAILED], weights[i]
                    )
        close(sums[r], edges[r])


@lean_kernel
def _tally_parts(
    stage: Ints, begin: Floats, stop: Floats, failed: Flags, counts: Floats, edges: Floats, sums: Floats
) -> None:
    for row in range(len(stage)):
        add_spell(sums, edges[stage[row]], stage[row], begin[row], stop[row], 1.0 * failed[row], counts[row])
    close(sums, edges)
