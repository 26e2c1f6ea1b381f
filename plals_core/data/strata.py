"""Where systems differ in size, a stratum is a load: a system's parts over those that work."""

from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Floats, Ints


class Strata(NamedTuple):
    loads: Floats  # those that were reached, rising from 1
    size: int  # of the largest system, which is the one that a fitted model describes
    n_stages: int  # and its stages in that model

    @classmethod
    def of(cls, sizes: Ints, runs: np.ndarray) -> Self | None:
        """None if all have one size, so that the strata are the stages."""
        if not np.ptp(sizes):
            return None
        most_down = np.zeros(int(sizes.max()) + 1, np.int64)
        np.maximum.at(most_down, sizes[runs["system"]], runs["stage"])
        ladders = [size / (size - np.arange(most_down[size] + 1)) for size in np.unique(sizes)]
        return cls(np.unique(np.concatenate(ladders)), int(sizes.max()), int(most_down.max()) + 1)

    def of_runs(self, sizes: Ints, n_down: Ints) -> Ints:
        """A load that is not among them gets the place after the last."""
        loads = sizes / (sizes - n_down)
        places = np.searchsorted(self.loads, loads)
        return np.where(np.append(self.loads, 0)[places] == loads, places, len(self.loads))


def rule_loads(size: int, n_stages: int) -> Floats:
    """Those of a system's first stages."""
    return size / (size - np.arange(n_stages))
