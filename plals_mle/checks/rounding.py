"""Noticing coarsely rounded times, and spreading them out again for tests that assume exact ones."""

import numpy as np

from plals_core.arrays import Floats
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.limits import TIE

# A tie of t among m failures moves the empirical distribution by t / m, against chance variation of 1 / sqrt(m).
_HEAVY = 0.25
_FEWEST_TIED = 3  # two equal times are common even when finely recorded


def resolution(data: LoadShareData) -> float:
    """The step to which times seem to be rounded, or zero if ties are too light to matter."""
    failed, ages = data.failed, data._spells.end
    tie = TIE * float(np.nanmax(ages))
    heavy, steps = False, []
    for values in (data.gaps[failed[:, stage], stage] for stage in range(data.n_stages)):
        apart = np.diff(np.sort(values), prepend=-np.inf, append=np.inf) if len(values) else np.empty(0)
        largest = np.diff(np.flatnonzero(apart > tie)).max(initial=0)
        heavy |= bool(largest >= max(_FEWEST_TIED, _HEAVY * np.sqrt(len(values))))
        steps.append(apart[1:-1])
    if not heavy:
        return 0.0
    steps.append(np.diff(np.sort(ages[failed])))
    return min((float(np.median(step[step > tie])) for step in steps if (step > tie).any()), default=0.0)


def unrounded(data: LoadShareData, step: float, rng: np.random.Generator) -> LoadShareData:
    """The data with each age at failure moved to a random place in the interval that it was rounded from."""
    spells = spells_of(data)
    failed, censored, ages = spells.failed, spells.censored, spells.end
    # With no failure at age zero, times may be those of the next inspection; otherwise they were rounded to nearest.
    latest: Floats = ages + (step / 2 if (ages[failed] == 0).any() else 0.0)
    ends = np.where(censored, ages, np.inf).min(axis=1, keepdims=True)
    low, high = np.maximum(latest - step, 0), np.minimum(latest, ends)
    moved = np.sort(np.where(failed, low + rng.random(ages.shape) * (high - low), ages), axis=1)
    return LoadShareData(np.diff(moved, axis=1, prepend=0.0), censored, data.n_components)
