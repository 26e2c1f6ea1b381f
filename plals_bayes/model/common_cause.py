"""What the model needs for a common cause: the records whose endings a shock could explain, and its prior's scale."""

import numpy as np
import pandas as pd

from plals_core.arrays import Floats, Ints
from plals_core.data.spells import Spells
from plals_core.limits import ON_EDGE

# In shocks for each mean life of a system. With `SHOCK_TAIL`, half of the prior lies below 0.035, and one part
# in twenty above 0.3. Beta factors in published field data are mostly from 1% to 20%.
_SCALE = 0.085


def merged(spells: Spells, cuts: Floats) -> tuple[Spells, Ints]:
    """The endings alone, each as a system. One stands for all that lie on the same pieces, since their odds are equal.

    Which of the endings those are comes second.
    """
    endings, rows = spells.endings, spells.with_rows(spells.ending_rows())
    pieces = np.full((len(endings.size), spells.n_stages), -1)
    for stratum, own_cuts in enumerate(cuts):
        here = rows.stratum == stratum
        pieces[rows.ending[here], stratum] = np.searchsorted(own_cuts * ON_EDGE, rows.stop[here])
    table = pd.DataFrame(np.c_[pieces, endings.size])
    kinds = table.groupby(list(table), sort=False).ngroup().to_numpy()
    firsts = np.unique(kinds, return_index=True)[1]

    kept = rows.with_rows(firsts[kinds[rows.ending]] == rows.ending)
    one_for_each = kept._replace(
        system=kinds[kept.ending],
        ending=kinds[kept.ending],
        endings=endings.take(firsts)._replace(system=np.arange(len(firsts))),
        weights=np.bincount(kinds, spells.weights[endings.system]).astype(float),
        past=None,
    )
    return one_for_each, firsts


def prior_scale(events: Floats, exposure: Floats) -> float:
    """From the two tables, by the mean life that constant hazards would give."""
    return _SCALE / float((exposure.sum(axis=1) / np.maximum(events.sum(axis=1), 1)).sum())
