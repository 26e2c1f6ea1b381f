"""Events and exposure by stage and piece: all that the likelihood needs from the data."""

from typing import NamedTuple

import numpy as np

from plals_core.arrays import Flags, Floats, for_kernel
from plals_core.compiled import kernel
from plals_core.data.spells import Spells
from plals_core.limits import ON_EDGE


class Tables(NamedTuple):
    """The paper's n and T, both ``(..., S, N)``.

    *Exposure* is always the time that systems spent at risk. That of their components is called *component time*.
    """

    events: Floats
    exposure: Floats

    def component_time(self, n_components: int) -> Floats:
        return self.exposure * (n_components - np.arange(self.exposure.shape[-2]))[:, None]


def tabulate(spells: Spells, edges: Floats) -> Tables:
    """Count spells ``(..., n, S)`` on pieces that start at ``edges (..., S, N)``, and are closed on the right.

    Leading axes are separate samples.
    """
    shape = (*spells.length.shape[:-2], *edges.shape[-2:])
    arrays = (for_kernel(part).reshape(-1, *part.shape[-2:]) for part in (*spells, np.broadcast_to(edges, shape)))
    return Tables(*(table.reshape(shape) for table in _tally(*arrays)))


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
