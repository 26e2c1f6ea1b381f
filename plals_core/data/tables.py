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
def _tally(length: Floats, censored: Flags, edges: Floats) -> tuple[Floats, Floats]:
    n_samples, n_stages, n_pieces = edges.shape
    events, exposure, leaving = np.zeros(edges.shape), np.zeros(edges.shape), np.zeros(edges.shape)
    for r in range(n_samples):
        for i in range(length.shape[1]):
            for j in range(n_stages):
                gap = length[r, i, j]
                if gap >= edges[r, j, 0]:
                    piece = 0
                    for k in range(1, n_pieces):
                        piece += gap > edges[r, j, k] * ON_EDGE
                    events[r, j, piece] += not censored[r, i, j]
                    exposure[r, j, piece] += gap - edges[r, j, piece]
                    leaving[r, j, piece] += 1
        for j in range(n_stages):
            through = 0.0
            for k in range(n_pieces - 1, 0, -1):
                through += leaving[r, j, k]
                exposure[r, j, k - 1] += through * (edges[r, j, k] - edges[r, j, k - 1])
    return events, exposure
