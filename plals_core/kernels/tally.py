"""Adding spells up to the two tables."""

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.compiled import inner, kernel, lean_kernel
from plals_core.limits import GRID_PIECES, ON_EDGE

EVENTS, EXPOSURE, CROSSING = range(3)  # the rows of the sums that spells are added to


@inner
def piece_of(starts: Floats, time: float) -> int:
    piece, count, time = np.uint64(0), np.uint64(len(starts)), time * (1 / ON_EDGE)
    if len(starts) == GRID_PIECES:  # the posterior's: the processor compares several at once
        for k in range(GRID_PIECES):
            piece += np.uint64(starts[k] < time)
        return max(np.int64(piece) - 1, 0)  # type: ignore[return-value]
    while count > 1:  # a bisection with no branch for the processor to guess wrong
        half = count >> np.uint64(1)
        piece, count = piece + half * np.uint64(starts[piece + half] < time), count - half
    return np.int64(piece)  # type: ignore[return-value]


@inner
def add_spell(
    sums: Floats, starts: Floats, stratum: int, begin: float, stop: float, failures: float, at_risk: float
) -> None:
    """Add a spell to ``sums (3, S, N)``. The pieces that it spans wholly are left to `close`."""
    first, last = piece_of(starts, begin) if begin > 0 else 0, piece_of(starts, stop)
    sums[EVENTS, stratum, last] += failures
    sums[EXPOSURE, stratum, last] += at_risk * (stop - (starts[last] if last > first else begin))
    if last > first:
        sums[EXPOSURE, stratum, first] += at_risk * max(starts[first + 1] - begin, 0.0)
        sums[CROSSING, stratum, first + 1] += at_risk
        sums[CROSSING, stratum, last] -= at_risk


@inner
def close(sums: Floats, edges: Floats) -> None:
    for j in range(len(edges)):
        through = 0.0
        for k in range(edges.shape[1] - 1):
            through += sums[CROSSING, j, k]
            sums[EXPOSURE, j, k] += max(through, 0.0) * (edges[j, k + 1] - edges[j, k])


@lean_kernel
def tally(
    strata: Ints, begins: Floats, stops: Floats, failures: Floats, at_risk: Floats, edges: Floats, sums: Floats
) -> None:
    for row in range(len(strata)):
        starts = edges[strata[row]]
        if stops[row] >= starts[0]:
            add_spell(sums, starts, strata[row], max(begins[row], starts[0]), stops[row], failures[row], at_risk[row])
    close(sums, edges)


# The bootstrap counts thousands of plain samples at once, ``(samples, systems, stages)``.


@kernel
def tally_gaps(lengths: Floats, censorings: Flags, edges: Floats) -> tuple[Floats, Floats]:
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


@lean_kernel
def tally_ages(lengths: Floats, censorings: Flags, edges: Floats, sums: Floats) -> None:
    for r in range(len(edges)):
        for i in range(lengths.shape[1]):
            age = 0.0
            for j in range(lengths.shape[2]):
                if lengths[r, i, j] >= 0:
                    add_spell(sums[r], edges[r, j], j, age, age + lengths[r, i, j], 1.0 - censorings[r, i, j], 1.0)
                    age += lengths[r, i, j]
        close(sums[r], edges[r])


@kernel
def first_failures(gaps: Floats, censored: Flags) -> Floats:
    first = np.full(gaps.shape[1], np.inf)
    for i in range(len(gaps)):
        for j in range(len(first)):
            if gaps[i, j] < first[j] and not censored[i, j]:
                first[j] = gaps[i, j]
    return first
