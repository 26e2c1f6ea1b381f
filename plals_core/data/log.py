"""The one history that all data hold: systems, and every stop of their parts.

A system that was never repaired is a history whose stops have no end.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.dense_spells import DenseSpells
from plals_core.data.records import Records
from plals_core.kernels.walk import FAILURE, seat

BY_STOP = ("system", "position", "down", "up", "kind")
BY_SYSTEM = ("end", "entry", "counts", "lost")


class Parts(NamedTuple):
    """Those that have a name, in order of system and position."""

    system: Ints
    position: Ints
    name: NDArray[np.object_]

    def names_of(self, system: Ints, position: Ints) -> NDArray[np.object_]:
        """None for a part that has none."""
        own, wanted = self.system + 1j * self.position, system + 1j * position  # they sort by one, then the other
        places = np.searchsorted(own, wanted)
        return np.where(np.append(own, -1)[places] == wanted, np.append(self.name, "")[places], np.array(None))


NO_PARTS = Parts(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, object))


class Log(NamedTuple):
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
    parts: Parts = NO_PARTS

    @classmethod
    def of_records(cls, records: Records, spells: DenseSpells, n_components: int) -> Self:
        """No part comes back. Their positions are the order in which they failed."""
        n_failed, _ = spells.states()
        system, position = np.nonzero(np.arange(spells.length.shape[1]) < n_failed[:, None])
        down, lost = np.nancumsum(spells.length, axis=1)[system, position], n_failed == n_components
        last_failure = np.zeros(len(lost))
        np.maximum.at(last_failure, system, down)
        names = records.names_in_order()
        owner, place = np.nonzero(names != "")
        return cls(
            system=system,
            position=position,
            down=down,
            up=np.full(len(down), np.inf),
            kind=np.full(len(down), FAILURE),
            end=np.where(lost, last_failure, np.maximum(spells.total(), last_failure)),
            entry=np.zeros(len(lost)) if spells.entry is None else spells.entry,
            counts=spells.weights,
            lost=lost,
            n_components=n_components,
            from_register=True,
            parts=Parts(owner, place, names[owner, place]),
        )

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

    @property
    def time_watched(self) -> Floats:
        return np.maximum(self.end - self.entry, 0)

    def in_order(self) -> "Log":
        return self.with_stops(np.lexsort((self.kind, self.down, self.system)))

    def with_stops(self, chosen: Any) -> "Log":
        return self._replace(**{name: getattr(self, name)[chosen] for name in BY_STOP})

    def of_systems(self, rows: Ints) -> "Log":
        """Those rows, in their order and without their parts' names. One may be taken several times."""
        firsts = self.firsts
        sizes = np.diff(firsts)[rows]
        system = np.repeat(np.arange(len(rows)), sizes)
        within = np.arange(len(system)) - (np.cumsum(sizes) - sizes)[system]
        some = self.with_stops(firsts[rows][system] + within)
        return some._replace(system=system, parts=NO_PARTS, **{name: getattr(self, name)[rows] for name in BY_SYSTEM})

    def scaled(self, factors: Floats) -> "Log":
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
    seat(order, np.array(system), np.array(begin), np.array(until), np.empty((n_components, 2)), found)
    return found
