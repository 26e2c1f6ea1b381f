"""The state in which each system was last seen: who is down, and each part's age."""

from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.dataset import LoadShareData
from plals_core.data.repair_log import FAILURE, OTHER, PLANNED, RepairLog
from plals_core.errors import DataError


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

    @classmethod
    def of(cls, log: RepairLog, repairs_start_now: bool) -> Self:
        shape, is_open = (len(log.end), log.n_components), np.isinf(log.up)
        place, end = (log.system, log.position), log.end[log.system]
        renewing = np.array([log.kind != OTHER, log.kind == PLANNED])
        born, renews = np.zeros((2, *shape)), np.zeros((2, *shape), bool)
        for kind in range(2):
            np.maximum.at(born[kind], place, np.where(renewing[kind] & ~is_open, log.up, 0))
            np.logical_or.at(renews[kind], place, renewing[kind] & is_open)
        down_for, changed = np.full(shape, np.nan), np.zeros(len(log.end))
        down_for[log.system[is_open], log.position[is_open]] = 0 if repairs_start_now else (end - log.down)[is_open]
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


def as_log(data: LoadShareData) -> RepairLog:
    """Their own, or one in which no part has come back yet."""
    if data._log is not None:
        return data._log
    if data.inspected:
        raise DataError(
            "A forecast with repair needs each system's failure times, and these were found only at inspections. "
            "Leave out repair_time (--repair-time), or ask for the outages of a new system."
        )
    spells, (n_failed, _) = data._spells, data.states()
    system, position = np.nonzero(np.arange(data.gaps.shape[1]) < n_failed[:, None])
    down, end = np.nancumsum(data.gaps, axis=1)[system, position], spells.total()
    last = np.zeros(len(end))
    np.maximum.at(last, system, down)
    lost = n_failed == data.n_components
    end = np.where(lost, last, np.maximum(end, last))
    kind, up = np.full(len(down), FAILURE), np.full(len(down), np.inf)
    return RepairLog(
        system, position, down, up, kind, end, data.entry, spells.weights, lost, data.n_components, from_register=True
    )
