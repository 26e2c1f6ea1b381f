"""Ages for failures that were found at inspections, where a step needs exact ones."""

import numpy as np
from numpy.random import Generator

from plals_core.arrays import Floats
from plals_core.data.dense_spells import DenseSpells
from plals_core.data.spells import AGE
from plals_core.kernels.hidden_ages import settle
from plals_core.life.stages import Stages
from plals_core.model.by_system import per_part

_GOLDEN = 0.6180339887498949  # its multiples fill an interval evenly, however many are taken


def evenly(spells: DenseSpells) -> DenseSpells:
    """With such failures spread evenly over their spans. It is a start, or places a grid: no estimate rests on it."""
    if spells.earliest is None:
        return spells
    ages, hidden = spells.end, spells.hidden
    shares = (np.arange(1, np.count_nonzero(hidden) + 1) * _GOLDEN) % 1
    ages[hidden] -= shares * (ages - spells.earliest)[hidden]
    return spells._replace(length=np.diff(np.sort(ages, axis=1), axis=1, prepend=0.0), earliest=None)


def spans(spells: DenseSpells) -> Floats:
    """``(n, S, 2)``: the ages between which each failure may move. They are equal where it may not."""
    ages = np.nan_to_num(spells.end)
    lower = ages if spells.earliest is None else np.where(spells.hidden & spells.events, spells.earliest, ages)
    return np.stack([lower, ages], axis=-1)


def drawn(spells: DenseSpells, stages: Stages, speeds: Floats, rng: Generator) -> DenseSpells:
    """With such failures at random ages, as one model on the age clock would have them."""
    start = evenly(spells)
    flat = start._replace(entry=None, resolution=None).flat(AGE)
    rows, places, length = flat.packed(), (flat.system, flat.stratum), start.length.copy()
    hazard, firsts = per_part(stages, flat), flat.firsts_of(flat.system)
    settle(rows, firsts, spans(spells)[places], hazard, np.log(speeds), rng, np.empty(1))
    length[places] = np.maximum(rows["stop"] - rows["begin"], 0)
    return start._replace(length=length)
