"""A table with a row for each part that was ever put in, some of them after another came out."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.log import NO_PARTS, Log, Parts, alike, seats
from plals_core.kernels.walk import FAILURE, PLANNED
from plals_core.limits import ON_EDGE
from plals_core.reading.apply.log_checks import finished
from plals_core.reading.apply.times import Fleet, Times
from plals_core.reading.cells.table import Table, row_list
from plals_core.reading.roles import Roles
from plals_core.reading.values.names import group, spellings
from plals_core.wording import counted


@dataclass(frozen=True)
class Installations:
    """All times are ages of the row's system."""

    table: Table
    roles: Roles
    times: Times
    systems: Ints
    put_in: Floats
    slack: Floats  # the rounding error of a difference of dates
    is_new: Flags  # a replacement
    first_repair: Floats

    @classmethod
    def of(cls, table: Table, roles: Roles, times: Times) -> Self | None:
        """None if no part was replaced."""
        if times.starts is None or not roles.system or roles.system[0].blank.any():
            return None
        systems, starts = group(roles.system)[0], times.starts[:, 0]
        put_in = starts - _least(starts, systems)
        if not put_in.any():
            return None
        removal, slack = _least(np.where(put_in > 0, np.inf, times.values[:, 0]), systems), 1e-14 * np.abs(starts)
        is_new = (put_in > 0) & (put_in + slack >= removal)
        if not is_new.any():
            return None
        first_repair = np.maximum(_least(np.where(is_new, put_in, np.inf), systems), removal)
        return cls(table, roles, times, systems, put_in, slack, is_new, first_repair)

    @property
    def _outlasting(self) -> Flags:
        """The first parts that were still there at their system's first repair."""
        return ~self.is_new & (self.times.values[:, 0] > self.first_repair * ON_EDGE + self.slack)

    def first_parts(self) -> tuple[Table, Roles, Times]:
        """The rows of the parts that the systems began with, each followed to its system's first repair."""
        times, end, failed = self.times, self.first_repair, ~self.times.running[:, 0]
        if times.last_working is not None:  # a part that was found failed later is known to have worked only so far
            end = np.where(failed, np.fmin(end, times.last_working[:, 0]), end)
        ages = np.where(self._outlasting, end, times.values[:, 0])
        cut = replace(times, values=ages[:, None], running=(self._outlasting | ~failed)[:, None])
        return *self.roles.take(self.table, ~self.is_new), cut.take(~self.is_new)

    def log(self, fleet: Fleet) -> Log | None:
        """The whole history of the systems in ``fleet``, which is of the first parts. None if it cannot be had."""
        if self.times.last_working is not None:
            self._warn("failures were found only at inspections, so the time that each was down is unknown")
            return None
        if self.roles.count:
            self._warn("a row with a count cannot say which of its systems a replacement went to")
            return None
        if np.isnan(self.times.values).any():
            self._warn("some replacements have no time of failure, and none at which they were last seen")
            return None
        removed = self._snapped(self.put_in + self.times.values[:, 0])
        own = np.zeros(self.systems.max() + 1, np.int64)
        own[self.systems[~self.is_new]] = fleet.codes
        systems = own[self.systems]
        positions = self._positions(systems, removed, fleet.n_components)
        if positions is None:
            self._warn(f"more than {fleet.n_components} parts would have been in a system at one time")
            return None

        order = np.lexsort((self.put_in, positions, systems))
        systems, positions, put_in, removed = systems[order], positions[order], self.put_in[order], removed[order]
        failed, is_next = ~self.times.running[order, 0], (np.diff(systems) == 0) & (np.diff(positions) == 0)
        is_last, back = np.append(~is_next, True), np.append(np.where(is_next, put_in[1:], np.inf), np.inf)
        if failed.all() and self.times.last_seen is not None:
            self.table.warn(
                "down-now",
                "every part that is listed has failed, so every system was taken to be down at the end. If parts "
                "are still in service, add a row for each, with no time of failure.",
            )
        end = self._ends(systems, order, removed, is_last & ~failed, fleet)
        is_late = np.append(True, ~is_next) & (put_in > 0)  # its place stood empty until then
        is_stop = failed | ~is_last
        log = Log(
            system=np.r_[systems[is_stop], systems[is_late]],
            position=np.r_[positions[is_stop], positions[is_late]],
            down=np.r_[np.minimum(removed, back)[is_stop], np.zeros(is_late.sum())],
            up=np.r_[back[is_stop], put_in[is_late]],
            kind=np.r_[np.where(failed, FAILURE, PLANNED)[is_stop], np.full(is_late.sum(), PLANNED)],
            end=end,
            entry=np.zeros(len(end)) if fleet.records.entry is None else fleet.records.entry,
            counts=np.ones(len(end)) if fleet.records.counts is None else fleet.records.counts,
            lost=self._lost(systems, order, removed, is_last & failed, end, fleet.n_components),
            **alike(len(end), fleet.n_components),
            from_register=True,
            parts=self._parts(systems, positions, order),
        )
        return self._until_the_end(log, np.r_[order[is_stop], order[is_late]])

    def _parts(self, systems: Ints, positions: Ints, order: Ints) -> Parts:
        """A place has a name if every part that stood in it had that one."""
        if not self.roles.component:
            return NO_PARTS
        codes, _ = group(self.roles.component, loosely=True)
        firsts = np.flatnonzero((np.diff(systems, prepend=-1) != 0) | (np.diff(positions, prepend=-1) != 0))
        least, most = (each.reduceat(codes[order], firsts) for each in (np.minimum, np.maximum))
        named = firsts[least == most]
        return Parts.of(systems[named], positions[named], spellings(self.roles.component, codes)[codes[order][named]])

    def _lost(self, systems: Ints, order: Ints, removed: Floats, is_down: Flags, end: Floats, size: int) -> Flags:
        """The systems whose records end with the failure of their last part, before the register itself does."""
        assert self.times.starts is not None
        n_down = np.bincount(systems, is_down & (removed <= end[systems] * ON_EDGE), len(end))
        is_ending = is_down & (removed * ON_EDGE >= end[systems])
        if self.times.last_seen is not None:
            seen = (self.times.starts + self.times.last_seen)[order, 0]
            is_ending &= ~(seen + self.slack[order] >= np.fmax.reduce(seen))
        return (n_down == size) & (np.bincount(systems, is_ending, len(end)) > 0)

    def _snapped(self, removed: Floats) -> Floats:
        """A removal that differs from a time of putting in by rounding error alone is at that time."""
        known = np.append(np.unique(self.put_in), np.inf)
        nearest = known[np.searchsorted(known, removed - self.slack - 1e-14 * removed)]
        return np.where(np.abs(nearest - removed) <= self.slack + 1e-14 * removed, nearest, removed)

    def _positions(self, systems: Ints, removed: Floats, size: int) -> Ints | None:
        """As the register names them, if those can be places. Otherwise a part takes the first that is free."""
        if self.roles.component:
            labels = group(self.roles.component, loosely=True)[0]
            named = pd.Series(labels).groupby(systems).rank(method="dense").to_numpy().astype(np.int64) - 1
            order = np.lexsort((self.put_in, named, systems))
            is_next = (np.diff(systems[order]) == 0) & (np.diff(named[order]) == 0)
            too_soon = (self.put_in[order][1:] < removed[order][:-1]) & ~self.times.running[order[:-1], 0]
            if named.max() < size and not (is_next & too_soon).any():
                return named
        seated = seats(systems, self.put_in, removed, size)
        return None if (seated < 0).any() else seated

    def _ends(self, systems: Ints, order: Ints, removed: Floats, is_running: Flags, fleet: Fleet) -> Floats:
        """A system is followed until a part that stays in it is last seen, or else for as long as anything is known."""
        latest = removed
        if self.times.last_seen is not None:
            latest = np.fmax(latest, (self.put_in + self.times.last_seen[:, 0])[order])
        by_system = pd.DataFrame({"running": np.where(is_running, removed, np.nan), "latest": latest}).groupby(systems)
        end = by_system["running"].min().fillna(by_system["latest"].max()).to_numpy()
        return np.append(end, np.nanmax(fleet.records.times[len(end) :], axis=1))  # the systems that are not listed

    def _until_the_end(self, log: Log, rows: Ints) -> Log:
        is_later = log.down > log.end[log.system] * ON_EDGE
        if n_lost := np.count_nonzero(is_later & (log.kind == FAILURE)):
            self.table.warn(
                "failure-after-suspension",
                f"{counted(n_lost, 'failure')} came after another part of the system was last seen, and cannot be "
                "used, since the load is unknown from then on. Give one day last seen for all the parts of a system.",
            )
        log = log.with_stops(~is_later)
        end = log.end[log.system]
        log = log._replace(
            down=np.minimum(log.down, end), up=np.where(log.up > end * ON_EDGE, np.inf, np.minimum(log.up, end))
        )
        log = log._replace(timed=bool((log.up > log.down).any()))
        return finished(self.table, log, rows[~is_later], self.times.unit)

    def _warn(self, why: str) -> None:
        n_later = np.count_nonzero(~self.times.running[:, 0] & (self.is_new | self._outlasting))
        self.table.warn(
            "replacements-left-out",
            f"{counted(len(np.unique(self.systems[self.is_new])), 'system')} had a component replaced, and each is "
            f"followed only until then, since {why}. Left out: {counted(int(self.is_new.sum()), 'replacement')} "
            f"({row_list(self.table.rows[self.is_new])}) and {counted(n_later, 'later failure')}.",
        )


def _least(values: Floats, systems: Ints) -> Floats:
    """For each row, the least in its system."""
    return pd.Series(values).groupby(systems).transform("min").to_numpy()
