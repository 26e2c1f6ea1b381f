"""The mean cumulative function: the failures that a system has had on average, by its age."""

from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Floats, evenly_spaced
from plals_core.data.log import Log
from plals_core.data.nonparametric import reaching
from plals_core.kernels.walk import FAILURE

_MOST_STEPS, _FEWEST_STEPS, _MOST_VALUES = 1_000, 100, 20_000_000  # that are given. The last is those times the systems


class MeanCumulative(NamedTuple):
    """Nelson's estimate, with the standard error of Lawless and Nadeau (1995), which allows systems to differ."""

    ages: Floats
    means: Floats
    errors: Floats

    @classmethod
    def of(cls, log: Log) -> Self:
        failed = log.with_stops((log.kind == FAILURE) & log.watched)
        ages, steps = np.unique(failed.down, return_inverse=True)
        entry = np.where(log.entry > 0, log.entry, -1)
        watched = reaching(log.end, log.counts, ages) - reaching(entry, log.counts, ages)
        rises = np.bincount(steps, log.counts[failed.system]) / watched

        # A system's part in the error is its own failures less its share of the fleet's, each over the number watched.
        shares, own = np.r_[0, np.cumsum(rises / watched)], np.zeros(len(log.end))
        first, last = (np.searchsorted(ages, each, "right") for each in (entry, log.end))
        shown = evenly_spaced(len(ages), int(np.clip(_MOST_VALUES // len(own), _FEWEST_STEPS, _MOST_STEPS)))
        shown = np.union1d(shown, [len(ages) - 1])
        order, errors = np.argsort(steps), np.empty(len(shown))
        for place, new in enumerate(np.split(order, np.searchsorted(steps[order], shown, "right"))[:-1]):
            np.add.at(own, failed.system[new], 1 / watched[steps[new]])
            so_far = shown[place] + 1
            errors[place] = np.sqrt(
                log.counts @ (own - shares[np.minimum(last, so_far)] + shares[np.minimum(first, so_far)]) ** 2
            )
        return cls(ages[shown], np.cumsum(rises)[shown], errors)
