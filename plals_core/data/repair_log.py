"""The history of systems whose parts are repaired: every stop of every part."""

from typing import Any, NamedTuple

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.compiled import lean_kernel
from plals_core.data.records import Records

FAILURE, PLANNED, OTHER = range(3)  # the kinds of stop. A planned replacement makes the part new, and OTHER does not
PERFECT, MINIMAL = "perfect", "minimal"  # after a failure the part is as new, or as old as it was
BY_STOP = ("system", "position", "down", "up", "kind")
BY_SYSTEM = ("end", "entry", "counts", "lost")


class RepairLog(NamedTuple):
    """All times are ages of the system. Stops are in order of system, then of time, with failures first in a tie."""

    system: Ints  # its row in the data
    position: Ints  # of the part in its system, from 0
    down: Floats
    up: Floats  # infinite if the part was still down at the end
    kind: Ints
    end: Floats  # (n,): until when each system was watched
    entry: Floats  # (n,): and from when
    counts: Floats  # (n,): how many like systems the row stands for. Only one with no stop stands for several
    lost: Flags  # (n,): its record ends because its last part failed, so it is no longer in service
    n_components: int
    timed: bool = True  # whether the downtimes are known. If not, every part is back at once
    placed: bool = True  # whether the log says which part stopped
    from_register: bool = False  # a register also gives the parts' ages at entry

    @property
    def firsts(self) -> Ints:
        """``(n + 1,)``: where each system's stops begin."""
        return np.searchsorted(self.system, np.arange(len(self.end) + 1))

    @property
    def watched(self) -> Any:
        """Whether each stop began while its system was watched."""
        entry = self.entry[self.system]
        return (self.down > entry) | (entry == 0)

    @property
    def has_repairs(self) -> bool:
        """Whether it holds more than a record of the first failures could."""
        return bool((np.isfinite(self.up) | (self.kind != FAILURE)).any())

    def tally(self, kind: int) -> Ints:
        """Each system's stops of one kind."""
        return np.bincount(self.system[(self.kind == kind) & self.watched], minlength=len(self.end))

    def in_order(self) -> "RepairLog":
        return self.with_stops(np.lexsort((self.kind, self.down, self.system)))

    def with_stops(self, chosen: Any) -> "RepairLog":
        return self._replace(**{name: getattr(self, name)[chosen] for name in BY_STOP})

    def of_systems(self, rows: Ints) -> "RepairLog":
        """Those rows, in their order. One may be taken several times."""
        firsts = self.firsts
        sizes = np.diff(firsts)[rows]
        system = np.repeat(np.arange(len(rows)), sizes)
        within = np.arange(len(system)) - (np.cumsum(sizes) - sizes)[system]
        some = self.with_stops(firsts[rows][system] + within)
        return some._replace(system=system, **{name: getattr(self, name)[rows] for name in BY_SYSTEM})

    def scaled(self, factors: Floats) -> "RepairLog":
        """With each system's times multiplied by its factor."""
        by_stop = factors[self.system]
        return self._replace(
            down=self.down * by_stop, up=self.up * by_stop, end=self.end * factors, entry=self.entry * factors
        )

    def until_first_repair(self) -> Records:
        """Each system's record, cut off where a part first came back or was stopped on purpose."""
        is_failure, is_instant = self.kind == FAILURE, self.up == self.down
        back = self._earliest(np.where(is_instant, np.inf, self.up))
        stopped = self._earliest(np.where(is_instant | ~is_failure, self.down, np.inf))
        rank = np.arange(len(self.system)) - self.firsts[self.system]
        kept = is_failure & (self.down < back[self.system]) & (self.down <= stopped[self.system])
        kept &= rank < (self.n_components if self.timed else 1)

        n_failed = np.bincount(self.system[kept], minlength=len(self.end))
        times = np.full((len(self.end), min(n_failed.max() + 1, self.n_components)), np.nan)
        times[self.system[kept], rank[kept]] = self.down[kept]
        running = np.arange(times.shape[1]) == n_failed[:, None]
        ends = np.maximum(np.minimum.reduce([back, stopped, self.end]), self.entry)
        times[running] = ends[running.any(axis=1)]
        return Records(times, running, entry=self.entry, counts=self.counts).tidied()

    def repaired(self) -> Any:
        """Whether each system has gone on past the end of `until_first_repair`."""
        return np.bincount(self.system, np.isfinite(self.up) | (self.kind != FAILURE), len(self.end)) > 0

    def _earliest(self, times: Floats) -> Floats:
        earliest = np.full(len(self.end), np.inf)
        np.minimum.at(earliest, self.system, times)
        return earliest


def seats(system: Ints, begin: Floats, until: Floats, n_components: int) -> Ints:
    """Positions for spans whose own are unknown: each takes the lowest that is free, or -1 if none is."""
    order, found = np.lexsort((until, begin, system)), np.empty(len(system), np.int64)
    _seat(order, np.array(system), np.array(begin), np.array(until), np.empty((n_components, 2)), found)
    return found


@lean_kernel
def _seat(order: Ints, system: Ints, begin: Floats, until: Floats, taken: Floats, found: Ints) -> None:
    last_system, n_used = -1, 0
    for row in order:
        if system[row] != last_system:
            last_system, n_used = system[row], 0
        place = 0
        while place < n_used and (taken[place, 1] > begin[row] or taken[place, 0] == begin[row]):
            place += 1
        found[row] = place if place < len(taken) else -1
        if place < len(taken):
            taken[place, 0], taken[place, 1] = begin[row], until[row]
            n_used = max(n_used, place + 1)
