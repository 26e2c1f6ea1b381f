"""Noticing coarsely rounded times, and spreading them out again for tests that assume exact ones."""

import numpy as np

from plals_core.arrays import Floats
from plals_core.data.conditions import NONE
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.data.dense_spells import DenseSpells
from plals_core.data.records import Records
from plals_core.limits import ON_EDGE, TIE

# A tie of t among m failures moves the empirical distribution by t / m, against chance variation of 1 / sqrt(m).
_HEAVY = 0.25
_FEWEST_TIED = 3  # two equal times are common even when finely recorded


def resolution(data: LoadShareData) -> float:
    """The step to which times seem to be rounded, or zero if ties are too light to matter."""
    if data.inspected:
        return 0.0
    spells = data._spells if data._spells.counts is None else _few(data._spells)
    failed, ages = spells.events, spells.end
    tie = TIE * float(np.nanmax(ages))
    heavy, steps = False, []
    for values in (spells.length[failed[:, stage], stage] for stage in range(data.n_stages)):
        apart = np.diff(np.sort(values), prepend=-np.inf, append=np.inf) if len(values) else np.empty(0)
        largest = np.diff(np.flatnonzero(apart > tie)).max(initial=0)
        heavy |= bool(largest >= max(_FEWEST_TIED, _HEAVY * np.sqrt(len(values))))
        steps.append(apart[1:-1])
    if not heavy:
        return 0.0
    if data._records.resolution is not None:
        return data._records.resolution
    steps.append(np.diff(np.sort(ages[failed])))
    return min((float(np.median(step[step > tie])) for step in steps if (step > tie).any()), default=0.0)


def _few(spells: DenseSpells) -> DenseSpells:
    return spells.select(spells.events.any(axis=1)).one_by_one(max(len(spells.length), 100_000))


def unrounded(
    data: LoadShareData, step: float, rng: np.random.Generator, with_conditions: bool = False
) -> LoadShareData:
    """The data with each age at failure moved to a random place in the interval that it was rounded from."""
    spells = spells_of(data).failures_apart()
    failed, censored, ages = spells.events, spells.censored, spells.end
    # With no failure at age zero, times may be those of the next inspection; otherwise they were rounded to nearest.
    latest: Floats = ages + (step / 2 if (ages[failed] == 0).any() else 0.0)
    ends = np.where(censored, ages, np.inf).min(axis=1, keepdims=True)
    begun = 0.0 if spells.entry is None else spells.entry[:, None] * ON_EDGE**2
    low, high = np.maximum(latest - step, begun), np.minimum(latest, ends)
    moved = np.sort(np.where(failed, low + rng.random(ages.shape) * (high - low), ages), axis=1)
    records = Records(
        np.diff(moved, axis=1, prepend=0.0), censored, are_gaps=True, entry=spells.entry, counts=spells.counts
    )
    own = np.repeat(np.arange(len(data.gaps)), np.where(data._spells.events.any(axis=1), data.counts, 1))
    kept = {name: values[own] for name, values in data._conditions.columns.items()} if with_conditions else {}
    return LoadShareData._of(records, data.n_components, conditions=NONE._replace(columns=kept))
