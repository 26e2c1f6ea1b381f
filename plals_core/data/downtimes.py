"""How long repairs took, open ones included."""

from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.log import Log
from plals_core.data.nonparametric import kaplan_meier
from plals_core.kernels.durations import STILL_OPEN


class Downtimes(NamedTuple):
    durations: Floats  # so far, for one that is open
    ended: Flags
    system: Ints

    @classmethod
    def of(cls, log: Log, kind: int) -> Self:
        some = log.with_stops((log.kind == kind) & log.watched)
        return cls(np.minimum(some.up, log.end[some.system]) - some.down, np.isfinite(some.up), some.system)

    def table(self, weights: Floats | None = None) -> Floats:
        """As a simulation takes them."""
        return self.quantiles(np.clip(1 - STILL_OPEN, 1e-9, 1 - 1e-9), weights)

    def quantiles(self, shares: Floats, weights: Floats | None = None) -> Floats:
        """Of Kaplan and Meier's curve. What outlasts the longest takes as long again as a repair does on average."""
        if not self.ended.any():
            return np.full(len(shares), np.inf)
        steps = kaplan_meier(self.durations, self.ended, None, weights)
        beyond = self.durations.max() + self.durations.sum() / self.ended.sum()
        return np.append(steps.times, beyond)[np.searchsorted(1 - steps.values, shares)]

    def in_terms_of(self, scales: Floats) -> "Downtimes":
        """Each over its system's scale."""
        return self._replace(durations=self.durations / scales[self.system])
