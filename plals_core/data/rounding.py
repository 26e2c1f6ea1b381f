"""The step to which times were recorded, found from the times themselves."""

import numpy as np

from plals_core.arrays import Floats, evenly_spaced
from plals_core.data.dense_spells import DenseSpells
from plals_core.data.log import Log
from plals_core.limits import TIE

_MOST_SYSTEMS, _MOST_VALUES = 2_000, 100  # that are looked at
_ENOUGH = 8  # values: fewer would often lie near the multiples of some step by chance
_FINEST = 2_000  # an exact step is looked for down to this many in the least difference between two values
_MOST_STEPS, _TRIES_FOR_A_STEP = 200, 40  # a rough one, down to this many in the largest value
_IN_STEP = 0.9  # the mean cosine of the values' phases. Calendar months give 0.98
_REPEATED = 0.25  # the share of the systems that first fail at the same age as another, which shows coarse times


def recording_step(spells: DenseSpells) -> float:
    """The coarsest step that the times suggest, or zero if they seem exact.

    The gaps between failures count before the ages, since a failure's date may be rounded where the start's is not.
    """
    struck = np.flatnonzero(spells.failed[:, 0])
    spells = spells.select(struck[evenly_spaced(len(struck), _MOST_SYSTEMS)])
    exact = spells.failed & ~spells.hidden
    tie = TIE * spells.end[exact].max(initial=0)
    ages, gaps = spells.end[exact], spells.length[:, 1:][exact[:, 1:] & exact[:, :-1]]
    ages, gaps = ages[ages > tie], gaps[gaps > tie]
    values = gaps if len(gaps) >= _ENOUGH else np.r_[gaps, ages]
    if not len(values):
        return 0.0
    some = values[evenly_spaced(len(values), _MOST_VALUES)]
    return max(_exact_step(values, some, tie), _rough_step(some), _between_repeats(spells.end[exact[:, 0], 0], tie))


def step_of_log(log: Log) -> float:
    """The same from a repair log, by the times between a system's stops."""
    tie = TIE * log.end.max()
    gaps = np.diff(log.down)[np.diff(log.system) == 0]
    values = gaps if np.count_nonzero(gaps > tie) >= _ENOUGH else np.r_[gaps, log.down]
    values = values[values > tie]
    if not len(values):
        return 0.0
    some = values[evenly_spaced(len(values), _MOST_VALUES)]
    return max(_exact_step(some, some, tie), _rough_step(some))


def _exact_step(values: Floats, some: Floats, tie: float) -> float:
    """The largest of which all the values are multiples."""
    differences = np.diff(np.sort(values), prepend=0)
    steps = differences[differences > tie].min() / np.arange(1, _FINEST + 1)
    multiples = some / steps[:, None]
    return float(steps[np.abs(multiples - np.round(multiples)).max(axis=1) < 1e-4].max(initial=0))


def _rough_step(values: Floats) -> float:
    """The largest near whose multiples they lie, as whole months do in days."""
    if len(values) < _ENOUGH:
        return 0.0
    steps = values.max() / np.linspace(2, _MOST_STEPS, _MOST_STEPS * _TRIES_FOR_A_STEP)
    fits = np.cos(2 * np.pi * values / steps[:, None]).mean(axis=1)
    peaks = 1 + np.flatnonzero((fits[1:-1] > _IN_STEP) & (fits[1:-1] >= np.maximum(fits[:-2], fits[2:])))
    for step in steps[peaks]:
        multiples = np.round(values / step)
        if multiples.min() > 0 and len(np.unique(multiples)) > 2:  # and not merely values that are all much alike
            return float(step)
    return 0.0


def _between_repeats(ages: Floats, tie: float) -> float:
    """Where only some times are coarse, the usual distance between the ages that recur."""
    ticks, counts = np.unique(np.round(ages / tie), return_counts=True)
    repeated = counts > 1
    if repeated.sum() < 3 or counts[repeated].sum() < _REPEATED * len(ages):
        return 0.0
    return float(np.quantile(np.diff(ticks[repeated]), 0.25, method="lower") * tie)
