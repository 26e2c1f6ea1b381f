"""Events and exposure by stage and piece: all that the likelihood needs from the data."""

from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats, for_kernel
from plals_core.data.dense_spells import DenseSpells
from plals_core.data.spells import AGE, STAGE, Spells
from plals_core.kernels.tally import EVENTS, EXPOSURE, tally, tally_ages, tally_gaps


class Tables(NamedTuple):
    """The paper's n and T, both ``(..., S, N)``.

    *Exposure* is always the time that systems spent at risk. That of their components is called *component time*.
    """

    events: Floats
    exposure: Floats

    def component_time(self, n_components: int) -> Floats:
        return self.exposure * (n_components - np.arange(self.exposure.shape[-2]))[:, None]


def tabulate(spells: Spells | DenseSpells, edges: Floats, on_age: bool = False) -> Tables:
    """Count spells on pieces that start at ``edges (..., S, N)``, and are closed on the right.

    Dense spells may have leading axes for samples. Their pieces divide the time since the stage began or, ``on_age``,
    the system's age. The legs between inspections are left out, since what happened in them is not known.
    """
    if isinstance(spells, DenseSpells) and spells.plain:
        return _of_plain_samples(spells, edges, on_age)
    flat = spells if isinstance(spells, Spells) else spells.rows(AGE if on_age else STAGE)
    weights, sums = flat.weights[flat.system], np.zeros((3, *edges.shape[-2:]))
    given = (
        flat.stratum,
        flat.begin,
        flat.stop,
        weights * flat.failed,
        weights * flat.at_risk / flat.working[flat.stratum],
    )
    tally(*map(for_kernel, (*given, edges.reshape(edges.shape[-2:]))), sums)  # type: ignore[call-arg, arg-type]
    return Tables(sums[EVENTS].reshape(edges.shape), sums[EXPOSURE].reshape(edges.shape))


def tabulate_by_system(spells: Spells, edges: Floats) -> Tables:
    """``(n, S, N)``, for one system of each row."""
    n_rows, spells = len(spells.weights), spells.up_to(len(edges))
    cells, shares = spells.system * len(edges) + spells.stratum, spells.at_risk / spells.working[spells.stratum]
    edges = np.tile(edges, (n_rows, 1))
    sums = np.zeros((3, *edges.shape))
    tally(*map(for_kernel, (cells, spells.begin, spells.stop, 1.0 * spells.failed, shares, edges)), sums)  # type: ignore[call-arg, arg-type]
    return Tables(*(sums[row].reshape(n_rows, -1, edges.shape[-1]) for row in (EVENTS, EXPOSURE)))


def _of_plain_samples(spells: DenseSpells, edges: Floats, on_age: bool) -> Tables:
    shape = (*spells.length.shape[:-2], *edges.shape[-2:])
    lengths, censored, starts = (
        for_kernel(part).reshape(-1, *part.shape[-2:]) for part in (*spells[:2], np.broadcast_to(edges, shape))
    )
    if not on_age:
        return Tables(*(table.reshape(shape) for table in tally_gaps(lengths, censored, starts)))
    sums = np.zeros((len(lengths), 3, *shape[-2:]))
    tally_ages(lengths, censored, starts, sums)
    return Tables(sums[:, EVENTS].reshape(shape), sums[:, EXPOSURE].reshape(shape))
