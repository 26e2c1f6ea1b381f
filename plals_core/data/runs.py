"""Runs: the spans in which a part worked while the same number of others were down."""

from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Floats, Ints, for_kernel
from plals_core.data.log import Log
from plals_core.errors import DataError
from plals_core.kernels.walk import PART, PLANNED, RUN, TOTALS, Rules, Stops, Systems, walk
from plals_core.limits import MAX_COMPONENTS, MAX_RUNS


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

    @staticmethod
    def last_states(log: Log) -> np.ndarray:
        """Of the part in each position of each system, at the end."""
        _walk(log, np.zeros(len(log.end), TOTALS), np.empty(0, RUN), parts := np.zeros(log.sizes.sum(), PART))
        return parts

    @property
    def n_stages(self) -> int:
        return int(self.rows["stage"].max(initial=0)) + 1


def _walk(log: Log, systems: np.ndarray, rows: np.ndarray, parts: np.ndarray | None = None) -> int:
    stops = Stops(*map(for_kernel, (log.position, log.down, log.up, log.kind, log.firsts)))
    # Under minimal repair a part's age counts from its installation, unless it may have been replaced before entry.
    rules = Rules(log.timed, log.from_register, not (log.kind == PLANNED).any())
    born, places = np.where(log.aged, 0.0, np.nan), log.first_parts[:-1] * (parts is not None)
    fleet = Systems(
        *map(for_kernel, (log.entry, log.end, log.sizes, log.required, born, *_installed(log, born), places))
    )
    return walk(stops, fleet, rules, np.empty(log.n_components, PART) if parts is None else parts, systems, rows)


def _installed(log: Log, born: Floats) -> tuple[Floats, Ints]:
    """When the named part that had each position at entry was, and where each system's begin."""
    parts = log.parts
    if np.isnan(parts.installed).all():
        is_first = (np.diff(parts.system * MAX_COMPONENTS + parts.position, prepend=-1) > 0) & (not log.from_register)
        systems, installed = parts.system[is_first], born[parts.system[is_first]]
    else:
        rows = np.unique(parts.rows_of(parts.system, parts.position, log.entry[parts.system]))
        systems, installed = parts.system[rows], parts.installed[rows]
    return installed, np.searchsorted(systems, np.arange(len(log.end) + 1))
