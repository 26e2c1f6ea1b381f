"""When the two clocks of a posterior give different answers."""

from collections.abc import Iterator, Sequence

import numpy as np

from plals_core.arrays import Flags, Floats
from plals_core.cautions import caution
from plals_core.errors import PlalsWarning
from plals_core.model.definition import LoadShareModel
from plals_core.remedies import spell
from plals_core.results.evidence import bounds
from plals_core.wording import listing, number

_LEAST_SHARE = 0.05  # of the draws: a clock with fewer hardly moves an interval


def clocks_disagree(values: Floats, on_age: Flags) -> tuple[Flags, Floats]:
    """For each column of ``values (draws, figures)``: whether one clock's median lies outside the other's 95% interval.

    The medians ``(2, figures)`` follow, the stage clock's first.
    """
    if not _LEAST_SHARE <= np.mean(on_age) <= 1 - _LEAST_SHARE:
        return np.zeros(values.shape[1], bool), np.full((2, values.shape[1]), np.nan)
    lower, medians, upper = np.swapaxes([bounds(values[on_age == side], 0.95) for side in (False, True)], 0, 1)
    return ((medians[::-1] < lower) | (medians[::-1] > upper)).any(axis=0), medians


def for_clocks(model: LoadShareModel, names: Sequence[str], values: Floats) -> Iterator[PlalsWarning]:
    """``values`` has a row for each of the model's draws, and a column for each name."""
    apart, medians = clocks_disagree(values, np.broadcast_to(model._on_age, model.shape).ravel())
    cases = [
        f"{name} is {number(stage, 4)} or {number(age, 4)}"
        for name, (stage, age) in zip(np.compress(apart, names), medians.T[apart], strict=True)
    ]
    if cases:
        yield caution(
            "clocks-disagree",
            "The data cannot settle whether survivors start as new or keep their wear, and it matters. In that order: "
            f"{listing(cases, 4, '; ')}. The intervals allow for both. If you know which holds, fit with "
            f"{spell('clock', 'stage')} or {spell('clock', 'age')}.",
        )
