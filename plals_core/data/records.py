"""What was written down about each system, as it was written."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from plals_core.arrays import Flags, Floats
from plals_core.data.dense_spells import DenseSpells

ARRAYS = ("times", "running", "last_working", "visits", "entry", "counts")  # the fields that are numbers


class Records(NamedTuple):
    """One row for each system, or for several like ones. A column is a component or, if ``are_gaps``, a stage."""

    times: Floats  # ages at failure or when last seen, or gaps; NaN where there is no record
    running: Flags
    components: NDArray[Any] | None = None  # which component each time is of, (C,) or (n, C), if that is known
    are_gaps: bool = False
    last_working: Floats | None = None  # like times: a failure came after this age. NaN where its time is exact
    visits: Floats | None = None  # (n, V): the age at every inspection, where a log lists them; then NaN
    entry: Floats | None = None  # (n,)
    counts: Floats | None = None  # (n,)
    resolution: float | None = None  # the step to which times were recorded, if that was stated

    def tidied(self) -> "Records":
        """Without what says nothing, so that such data are treated like any others."""
        lower, entry, counts = self.last_working, self.entry, self.counts
        if lower is not None:
            lower = np.where(self.running | ~(lower < self.times), np.nan, lower)
        return self._replace(
            last_working=None if lower is None or np.isnan(lower).all() else lower,
            entry=entry if entry is not None and entry.any() else None,
            counts=counts if counts is not None and (counts != 1).any() else None,
        )

    def scaled(self, factors: Floats) -> "Records":
        """With each row's ages multiplied by its factor."""
        ages = {name: getattr(self, name) for name in ("times", "last_working", "visits", "entry")}
        scaled = {name: (part.T * factors).T for name, part in ages.items() if part is not None}
        return self._replace(**scaled, resolution=None)

    def spells(self) -> DenseSpells:
        """A system is followed until its first suspension, since the load is unknown from then on."""
        if self.are_gaps:
            return DenseSpells(self.times, self.running, self.entry, self.counts)
        end = self.first_suspension()
        seen = ~self.running & (self.times <= end)
        ages, earliest = np.where(seen, self.times, np.inf), None
        if self.last_working is not None:  # at equal ages, what was found then came before what failed then
            lower = np.where(seen, self.last_working, np.nan)
            earliest = np.take_along_axis(lower, np.lexsort((lower, ages), axis=1), axis=1)
        ages.sort(axis=1)
        censored = (np.arange(ages.shape[1]) == seen.sum(axis=1, keepdims=True)) & np.isfinite(end)
        ages = np.where(censored, end, ages)
        ages[np.isinf(ages)] = np.nan
        return DenseSpells(np.diff(ages, axis=1, prepend=0.0), censored, self.entry, self.counts, earliest)

    def first_suspension(self) -> Floats:
        return np.where(self.running, self.times, np.inf).min(axis=1, keepdims=True)

    def names_in_order(self) -> NDArray[Any]:
        """Each system's components, those that failed first and in that order. With no names, it has no columns."""
        if self.components is None:
            return np.empty((len(self.times), 0), object)
        ages = np.where(~self.running & (self.times <= self.first_suspension()), self.times, np.inf)
        order = np.lexsort((ages,) if self.last_working is None else (self.last_working, ages), axis=1)
        return np.take_along_axis(np.broadcast_to(self.components, ages.shape), order, axis=1)
