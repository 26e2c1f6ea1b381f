"""Runs: the spans in which a part worked while the same number of others were down."""

from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import for_kernel
from plals_core.data.log import Log
from plals_core.errors import DataError
from plals_core.kernels.walk import PART, PLANNED, RUN, TOTALS, Rules, Stops, walk
from plals_core.limits import MAX_RUNS


class Runs(NamedTuple):
    rows: np.ndarray  # in order of system and of time
    systems: np.ndarray  # (n,): each one's totals while it was watched, and how many parts were down at the end

    @classmethod
    def of(cls, log: Log) -> Self:
        systems = np.zeros(len(log.end), TOTALS)
        n_rows = _walk(log, systems, np.empty(0, RUN))
        if n_rows > MAX_RUNS:
            raise DataError(
                f"The parts ran in {n_rows:,} separate spells, which is past the limit of {MAX_RUNS:,}. Use fewer "
                "systems, or a shorter span of the log."
            )
        rows = np.empty(n_rows, RUN)
        _walk(log, systems.copy(), rows)
        return cls(rows, systems)

    @staticmethod
    def totals_of(log: Log) -> np.ndarray:
        """Their ``systems`` alone."""
        _walk(log, systems := np.zeros(len(log.end), TOTALS), np.empty(0, RUN))
        return systems

    @property
    def n_stages(self) -> int:
        return int(self.rows["stage"].max(initial=0)) + 1


def _walk(log: Log, systems: np.ndarray, rows: np.ndarray) -> int:
    stops = Stops(*map(for_kernel, (log.position, log.down, log.up, log.kind, log.firsts)))
    # Under minimal repair a part is as old as its system, unless it may have been replaced before the log began.
    rules = Rules(log.n_components, log.timed, log.from_register, not (log.kind == PLANNED).any())
    return walk(
        stops, for_kernel(log.entry), for_kernel(log.end), rules, np.empty(log.n_components, PART), systems, rows
    )
