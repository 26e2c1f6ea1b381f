"""What the model needs for a common cause: the records whose endings a shock could explain, and its prior's scale."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from plals_core.arrays import Floats, Ints
from plals_core.data.endings import Endings
from plals_core.data.spells import STOP, Spells
from plals_core.limits import ON_EDGE

# In shocks for each mean life of a system. With `formulas.SHOCK_TAIL`, half of the prior lies below 0.035, and one part
# in twenty above 0.3. Beta factors in published field data are mostly from 1% to 20%.
_SCALE = 0.085


class Doubtful(NamedTuple):
    """The records that have such an ending."""

    spells: Spells
    systems: Ints  # which of the design's stand-ins each is; -1 where only the two tables are kept
    watched: float  # the time for which all the systems were, with the other records too

    @property
    def endings(self) -> Endings:
        return Endings.of(self.spells)


def of_records(spells: Spells) -> Doubtful:
    rows = Endings.of(spells).rows
    return Doubtful(spells.select(rows), rows, _watched(spells))


def of_tables(spells: Spells, cuts: Floats, on_age: bool) -> Doubtful:
    """Endings whose failures lie on the same pieces have the same odds, so one stands for them all."""
    endings = Endings.of(spells)
    ended = spells.select(endings.rows)
    times = ended.on_clock(on_age)[..., STOP].T
    pieces = np.array([np.searchsorted(row * ON_EDGE, each) for row, each in zip(cuts, times, strict=True)]).T
    table = pd.DataFrame(np.where(endings.marks(spells)[endings.rows], pieces, -1))
    kinds = table.groupby(list(table), sort=False).ngroup().to_numpy()
    firsts = np.unique(kinds, return_index=True)[1]
    merged = ended.select(firsts)._replace(counts=np.bincount(kinds, ended.weights).astype(float))
    return Doubtful(merged, np.full(len(firsts), -1), _watched(spells))


def _watched(spells: Spells) -> float:
    return float(spells.weights @ spells.time_watched())


def prior_scale(events: Floats, exposure: Floats) -> float:
    """From the two tables, by the mean life that constant hazards would give."""
    return _SCALE / float((exposure.sum(axis=1) / np.maximum(events.sum(axis=1), 1)).sum())
