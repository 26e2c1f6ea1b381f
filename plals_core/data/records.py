"""What was written down about each system, as it was written."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from plals_core.arrays import Flags, Floats
from plals_core.cautions import caution
from plals_core.data.spells import Spells
from plals_core.errors import PlalsWarning
from plals_core.wording import counted, listing


class Records(NamedTuple):
    """One row for each system. A column is a component or, if ``are_gaps``, a stage."""

    times: Floats  # ages at failure or when last seen, or gaps; NaN where there is no record
    running: Flags
    components: NDArray[Any] | None = None  # which component each time is of, (C,) or (n, C), if that is known
    are_gaps: bool = False

    def spells(self) -> Spells:
        """A system is followed until its first suspension, since the load is unknown from then on."""
        if self.are_gaps:
            return Spells(self.times, self.running)
        end = self._first_suspension()
        seen = ~self.running & (self.times <= end)
        ages = np.sort(np.where(seen, self.times, np.inf), axis=1)
        censored = (np.arange(ages.shape[1]) == seen.sum(axis=1, keepdims=True)) & np.isfinite(end)
        ages = np.where(censored, end, ages)
        ages[np.isinf(ages)] = np.nan
        return Spells(np.diff(ages, axis=1, prepend=0.0), censored)

    def cautions(self, labels: NDArray[Any] | None) -> tuple[PlalsWarning, ...]:
        """The caution for failures that the spells leave out."""
        if self.are_gaps or not self.running.any():
            return ()
        rows = np.flatnonzero((~self.running & (self.times > self._first_suspension())).any(axis=1))
        names = (rows + 1 if labels is None else labels[rows]).tolist()
        message = (
            f"{counted(rows.size, 'system')} had a failure after a suspension, which is not used: "
            f"{listing(names, 10)}. A system is followed only until its first suspension, since the load is unknown "
            "from then on. If the suspended component kept running, give its age when the system was last seen."
        )
        return (caution("failure-after-suspension", message),) if rows.size else ()

    def _first_suspension(self) -> Floats:
        return np.where(self.running, self.times, np.inf).min(axis=1, keepdims=True)
