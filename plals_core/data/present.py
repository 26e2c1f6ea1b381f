"""The state in which each system was last seen: who is down, and each part's age."""

from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.dataset import LoadShareData
from plals_core.data.log import Log
from plals_core.data.repaired import ages_from_entry
from plals_core.data.runs import Runs
from plals_core.data.spells import MINIMAL, PERFECT
from plals_core.data.whole_log import birth, is_repaired
from plals_core.errors import DataError
from plals_core.kernels.cases import AT_START
from plals_core.kernels.walk import ABSENT, WORKING
from plals_core.remedies import spell


class Present(NamedTuple):
    """Of every row of the data. Times count from the end of its record."""

    log: Log
    parts: np.ndarray  # (2, positions), under perfect repair and under minimal. They have no plans yet

    @classmethod
    def of(cls, data: LoadShareData, has_old_hazard: bool, leaves_age: bool = False) -> Self:
        """Without a hazard for them, parts of unknown age are as old as their systems."""
        if data.inspected:
            raise DataError(
                "A forecast with repair needs each system's failure times, and these were found only at inspections. "
                f"Leave out {spell('repair_time')}, or ask for the outages of a new system."
            )
        log, last = data._log, Runs.last_states(data._log)
        parts = np.zeros((2, len(last)), AT_START)
        entry, end = log.entry.repeat(log.sizes), log.end.repeat(log.sizes)
        for own, rule in zip(parts, (PERFECT, MINIMAL), strict=True):
            is_unknown, from_entry = np.isnan(birth(last, rule)), rule in ages_from_entry(data)
            own["born"] = np.where(is_unknown, entry * (has_old_hazard or from_entry), birth(last, rule)) - end
            own["is_old"] = is_unknown & (not from_entry)
        parts[0]["is_old"] |= leaves_age & is_repaired(last)
        # In data with no repair, that of each failed part starts now.
        parts["begun"] = np.where(last["back"] == WORKING, np.nan, (last["down"] - end) * data._has_repairs)
        parts["kind"], parts["every"] = last["kind"], np.inf
        return cls(log, parts)

    @property
    def systems(self) -> Ints:
        """Of each position."""
        return np.arange(len(self.log.end)).repeat(self.log.sizes)

    @property
    def positions(self) -> Ints:
        return np.arange(self.parts.shape[1]) - self.log.first_parts[self.systems]

    @property
    def is_empty(self) -> Flags:
        """Of each position."""
        return ~np.isnan(self.parts[0]["begun"]) & (self.parts[0]["kind"] == ABSENT)

    @property
    def in_service(self) -> Ints:
        """The rows that have not been lost, and still have as many parts as they need."""
        log = self.log
        return np.flatnonzero(~log.lost & (log.sizes - self._count(self.is_empty) >= log.required))

    @property
    def n_down(self) -> Ints:
        return self._count(~np.isnan(self.parts[0]["begun"]) & ~self.is_empty)

    @property
    def elapsed(self) -> Floats:
        """Since a part last stopped or came back."""
        log, changed = self.log, np.zeros(len(self.log.end))
        np.maximum.at(changed, log.system, np.where(np.isinf(log.up), log.down, log.up))
        return log.end - changed

    def _count(self, chosen: Flags) -> Ints:
        return np.bincount(self.systems[chosen], minlength=len(self.log.end))
