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
from plals_core.limits import MAX_COMPONENTS

BY_STOP = ("system", "position", "down", "up", "kind")
# What else may be known of a stop. Its cost may be NaN.
TAG = np.dtype([("mode", np.int64), ("no_start", bool), ("cost", float)])
BY_SYSTEM = ("end", "entry", "counts", "lost", "sizes", "required", "aged", "dates")
# The age at entry of a system whose start is unknown. An entry at zero would say that it was new.
JUST_BEFORE = 2.0**-20


class Parts(NamedTuple):
    """Those that have a name, in order of system, position and time."""

    system: Ints
    position: Ints
    name: NDArray[np.object_]
    installed: Floats  # ages of the system. NaN if that is unknown
    removed: Floats  # infinite if it was not

    @classmethod
    def of(cls, system: Ints, position: Ints, name: NDArray[np.object_]) -> Self:
        return cls(system, position, name, np.full(len(name), np.nan), np.full(len(name), np.inf))

    def rows_of(self, system: Ints, position: Ints, age: Floats) -> Ints:
        """The part that had each position at that age, or else the first that had it. -1 if none has a name."""
        own, wanted = self.system * MAX_COMPONENTS + self.position, system * MAX_COMPONENTS + position
        first = np.searchsorted(own, wanted)
        # Complex numbers sort by their first part, and then by their second.
        latest = np.searchsorted(own + 1j * np.nan_to_num(self.installed, nan=-1e300), wanted + 1j * age, "right") - 1
        return np.where(np.append(own, -1)[first] == wanted, np.maximum(first, latest), -1)

    def absences_within(self, entry: Floats, end: Floats) -> tuple[Ints, Ints, Floats, Floats]:
        """The system, the position and the two ages of each span before a part was installed, or after the last."""
        is_next = np.diff(self.system * MAX_COMPONENTS + self.position, prepend=-1) == 0
        since = np.where(is_next, np.roll(self.removed, 1), -np.inf)
        last = ~np.roll(is_next, -1)
        system, position = np.r_[self.system, self.system[last]], np.r_[self.position, self.position[last]]
        since = np.maximum(np.r_[since, self.removed[last]], entry[system])
        until = np.r_[np.nan_to_num(self.installed, nan=-np.inf), np.full(last.sum(), np.inf)]
        until[until > end[system]] = np.inf
        is_within = (until >= since) & (until > entry[system]) & (since < end[system])
        return system[is_within], position[is_within], since[is_within], until[is_within]


NO_PARTS = Parts.of(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, object))


def alike(n_systems: int, size: int, required: int = 1) -> dict[str, Any]:
    """The fields of a `Log` whose systems have one size, and ages with no dates."""
    numbers = {"sizes": np.full(n_systems, size), "required": np.full(n_systems, required)}
    return numbers | {"aged": np.ones(n_systems, bool), "dates": np.full(n_systems, np.nan)}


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
    lost: Flags  # (n,): its record ends because its last part failed or was removed, so it is no longer in service
    sizes: Ints  # (n,): its parts
    required: Ints  # (n,): and how many of them it needs
    aged: Flags  # (n,): it is known when it was new. Otherwise its ages count from `JUST_BEFORE` its entry
    dates: Floats  # (n,): when it was new, or else entered: the time since 1970. NaN if the log has no dates
    timed: bool = True  # whether the downtimes are known. If not, every part is back at once
    placed: bool = True  # whether the log says which part stopped
    from_register: bool = False  # it had a row for each part's life, and so gives the ages at entry
    parts: Parts = NO_PARTS
    tags: np.ndarray | None = None  # for each stop, where the log has modes, failures to start or costs
    mode_names: tuple[str, ...] = ()

    @classmethod
    def of_records(cls, records: Records, spells: DenseSpells, n_components: int, required: int) -> Self:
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
            **alike(len(lost), n_components, required),
            from_register=True,
            parts=Parts.of(owner, place, names[owner, place]),
        )

    @property
    def n_components(self) -> int:
        """The most that a system has."""
        return int(self.sizes.max())

    @property
    def is_mixed(self) -> bool:
        return bool(np.ptp(self.sizes) or np.ptp(self.required))

    def with_idle(self, like: int, count: int) -> "Log":
        """With one more row, for so many systems that had no stop and were watched as that one was."""
        longer: dict[str, Any] = {name: np.append(getattr(self, name), getattr(self, name)[like]) for name in BY_SYSTEM}
        longer["counts"][-1] = count
        return self._replace(**longer)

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
        tags = None if self.tags is None else self.tags[chosen]
        return self._replace(tags=tags, **{name: getattr(self, name)[chosen] for name in BY_STOP})

    def of_systems(self, rows: Ints) -> "Log":
        """Those rows, in their order. One may be taken several times."""
        (system, stops), (owner, listed) = belonging(self.system, rows), belonging(self.parts.system, rows)
        some, parts = self.with_stops(stops), Parts(owner, *(each[listed] for each in self.parts[1:]))  # type: ignore[arg-type]
        return some._replace(system=system, parts=parts, **{name: getattr(self, name)[rows] for name in BY_SYSTEM})

    def parts_of(self, rows: Ints) -> Ints:
        """The rows of ``parts`` that `of_systems` keeps."""
        return belonging(self.parts.system, rows)[1]

    @property
    def first_parts(self) -> Ints:
        """``(n + 1,)``: where each system's positions begin, among those of all."""
        return np.r_[0, np.cumsum(self.sizes)]

    def scaled(self, factors: Floats) -> "Log":
        """With each system's times multiplied by its factor."""
        by_stop, by_part = factors[self.system], factors[self.parts.system]
        return self._replace(
            parts=self.parts._replace(installed=self.parts.installed * by_part, removed=self.parts.removed * by_part),
            down=self.down * by_stop,
            up=self.up * by_stop,
            end=self.end * factors,
            entry=self.entry * factors,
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
        running = (np.arange(times.shape[1]) == n_failed[:, None]) & (n_failed < self.sizes)[:, None]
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


def belonging(systems: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """Of things that are in order of system, those of the chosen: each one's place among these, and its own row."""
    firsts = np.searchsorted(systems, chosen)
    counts = np.searchsorted(systems, chosen, "right") - firsts
    owner = np.repeat(np.arange(len(chosen)), counts)
    return owner, (firsts - (np.cumsum(counts) - counts))[owner] + np.arange(len(owner))


def seats(system: Ints, begin: Floats, until: Floats, n_components: int) -> Ints:
    """Positions for spans whose own are unknown: each takes the lowest that is free, or -1 if none is."""
    order, found = np.lexsort((until, begin, system)), np.empty(len(system), np.int64)
    seat(order, np.array(system), np.array(begin), np.array(until), np.empty((n_components, 2)), found)
    return found
