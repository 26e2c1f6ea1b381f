"""The state in which each system was last seen: who is down, and each part's age."""

from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.dataset import LoadShareData
from plals_core.errors import DataError
from plals_core.kernels.walk import ABSENT, OTHER, PLANNED
from plals_core.remedies import spell


class Present(NamedTuple):
    """Of the systems still in service. A first axis of two is for perfect repair and for minimal."""

    rows: Ints  # of the data
    counts: Floats
    system_ages: Floats
    elapsed: Floats  # since a part last stopped or came back
    ages: Floats  # (2, n, J)
    down_for: Floats  # (n, J): NaN for a part that works
    renews: Flags  # (2, n, J): whether a part that is down will come back as new
    n_unknown: int  # the parts that may have been renewed before the log began

    @property
    def n_down(self) -> Ints:
        return np.count_nonzero(~np.isnan(self.down_for), axis=1)

    @classmethod
    def of(cls, data: LoadShareData) -> Self:
        """In data with no repair, that of each failed part starts now."""
        if data.inspected:
            raise DataError(
                "A forecast with repair needs each system's failure times, and these were found only at inspections. "
                f"Leave out {spell('repair_time')}, or ask for the outages of a new system."
            )
        log = data._log
        shape, is_open = (len(log.end), log.n_components), np.isinf(log.up)
        if (shrunk := log.system[is_open & (log.kind == ABSENT) & ~log.lost[log.system]]).size:
            raise DataError(
                f"A forecast needs systems of one size, and {data.names[shrunk[0]]} has had a part removed for good. "
                "Leave such systems out of the log and the register, or ask for the outages of a new system."
            )
        place, end = (log.system, log.position), log.end[log.system]
        renewing = np.array([log.kind != OTHER, np.isin(log.kind, (PLANNED, ABSENT))])
        born, renews = np.zeros((2, *shape)), np.zeros((2, *shape), bool)
        for kind in range(2):
            np.maximum.at(born[kind], place, np.where(renewing[kind] & ~is_open, log.up, 0))
            np.logical_or.at(renews[kind], place, renewing[kind] & is_open)
        down_for, changed = np.full(shape, np.nan), np.zeros(len(log.end))
        down_for[log.system[is_open], log.position[is_open]] = (end - log.down)[is_open] if data._has_repairs else 0
        np.maximum.at(changed, log.system, np.where(is_open, log.down, log.up))

        rows = np.flatnonzero(~log.lost)
        is_unknown = (born[0] < log.entry[:, None]) & np.isnan(down_for) & (log.placed and not log.from_register)
        return cls(
            rows=rows,
            counts=np.array(log.counts[rows], dtype=float),
            system_ages=log.end[rows],
            elapsed=(log.end - changed)[rows],
            ages=np.ascontiguousarray((log.end[:, None] - born)[:, rows]),
            down_for=down_for[rows],
            renews=np.ascontiguousarray(renews[:, rows]),
            n_unknown=int(log.counts[rows] @ is_unknown[rows].sum(axis=1)),
        )
