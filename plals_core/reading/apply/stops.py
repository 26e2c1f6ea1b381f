"""From a repair log's rows to its stops: pairing changes of state, and merging tickets for the same stop."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data import mapping
from plals_core.data.log import Parts, seats
from plals_core.kernels.walk import ABSENT, FAILURE, OTHER, PLANNED
from plals_core.reading.apply.meanings import Rows
from plals_core.reading.cells.table import Table, row_list
from plals_core.reading.roles import Roles
from plals_core.remedies import spell
from plals_core.wording import counted

UPKEEP, BACK = ABSENT + 1, ABSENT + 2  # beside the kinds of stop, until the rows have been made into stops
_MINUTE = 60.001  # seconds: a day may be written to end at 23:59


class Stops(NamedTuple):
    row: Ints  # of the table, from 0
    system: Ints
    position: Ints
    down: Floats
    up: Floats  # infinite while it is open
    kind: Ints
    cost: Floats

    def take(self, chosen: Flags | Ints) -> "Stops":
        return Stops(*(part[chosen] for part in self))  # type: ignore[arg-type]

    def by_part(self, *last: Floats | Flags) -> tuple["Stops", Flags]:
        """In order of part and time, and whether each is of the same part as the one before."""
        parts = self.system * (self.position.max(initial=0) + 1) + self.position
        order = np.lexsort((*last, self.down, parts))
        return self.take(order), np.diff(parts[order], prepend=-1) == 0


def from_states(table: Table, roles: Roles, changes: Stops, entry: Floats, is_placed: bool) -> Stops:
    """Each row is a going down or a coming back. ``entry`` is for each system."""
    if not is_placed:
        return _from_unnamed_states(table, roles, changes)
    changes, is_next = changes.by_part(changes.kind == BACK)
    is_back = changes.kind == BACK
    was_down = is_next & ~np.roll(is_back, 1)
    # A part that comes back in its first row was down when the log began, or is only said to work then.
    unmatched = is_back & ~is_next & (changes.down > entry[changes.system])
    problem = "says that a part came back, but no row says when it went down. Add that row, or delete this one."
    table.refuse(roles.status[0], changes.row[unmatched & (entry[changes.system] == 0)], problem)
    if n_idle := np.count_nonzero(is_back & ~was_down & ~unmatched):
        table.notes.append(f"Passed over, since the part was working already: {counted(n_idle, 'row')}.")

    part = np.cumsum(~is_next)
    returns = pd.Series(np.where(is_back, changes.down, np.nan)).groupby(part).bfill().fillna(np.inf).to_numpy()
    down = np.where(unmatched, entry[changes.system], changes.down)
    return changes._replace(down=down, up=returns, kind=np.where(unmatched, OTHER, changes.kind)).take(
        ~is_back | unmatched
    )


def _from_unnamed_states(table: Table, roles: Roles, changes: Stops) -> Stops:
    """A system's returns answer its stops in their order."""
    changes, _ = changes.by_part(changes.kind == BACK)
    is_back = changes.kind == BACK
    n_down = pd.Series(np.where(is_back, -1, 1)).groupby(changes.system).cumsum().to_numpy()
    problem = "says that a part came back, but none was down. Add the row in which it went down, or delete this one."
    table.refuse(roles.status[0], changes.row[n_down < 0][:1], problem)
    turn = pd.Series(is_back).groupby([changes.system, is_back]).cumcount().to_numpy()
    returns = pd.Series(changes.down[is_back], pd.MultiIndex.from_arrays([changes.system[is_back], turn[is_back]]))
    up = returns.reindex(pd.MultiIndex.from_arrays([changes.system, turn])).fillna(np.inf).to_numpy()
    return changes._replace(up=up).take(~is_back)


def without_idle_work(table: Table, rows: Rows, stops: Stops, is_timed: bool, are_states: bool) -> Stops:
    """Work that stops nothing and renews nothing is passed over. Other upkeep counts as a replacement."""
    takes_no_time = (stops.up == stops.down) | (np.isinf(stops.up) & (stops.kind == OTHER) & (not are_states))
    idle = (stops.kind == OTHER) & (takes_no_time | (not is_timed))
    idle |= (stops.kind == UPKEEP) & takes_no_time & is_timed
    if idle.any():
        numbers = row_list(table.rows[np.sort(stops.row[idle])])
        table.notes.append(f"Passed over, as work that stopped nothing: {counted(idle.sum(), 'row')} ({numbers}).")
    stops, is_kept = stops.take(~idle), np.isin(np.arange(len(table.rows)), stops.row[~idle])
    for meaning, what, code in (
        (mapping.UPKEEP, "planned work was taken to make the part new", "planned-assumed"),
        (mapping.RENEWAL, "no failure, but a planned renewal", None),
        (mapping.STOP, "no failure, but a stop that renews nothing", None),
    ):
        rows.point_out(table, meaning, is_kept & rows.are(meaning), what, code)
    return stops._replace(kind=np.where(stops.kind == UPKEEP, PLANNED, stops.kind))


def joined_by_day(table: Table, stops: Stops, day: float, assumed: float | None, is_guess: bool) -> Stops:
    """Each row is a day on which its part was down. A stop of several days lasts to the end of its first."""
    stops, is_next = stops.by_part()
    lengths = np.where(stops.up > stops.down, stops.up - stops.down, day if assumed is None else assumed)
    follows = is_next & np.isclose(np.diff(stops.down, prepend=np.nan), day) & (stops.kind == np.roll(stops.kind, 1))
    goes_on = np.roll(follows, -1)
    down = np.where(goes_on & ~follows, stops.down + np.maximum(day - lengths, 0), stops.down)
    up = np.where(goes_on, np.roll(stops.down, -1), stops.down + lengths)
    if is_guess and follows.any():
        table.warn(
            "stops-merged",
            f"each row was read as a day on which its part was down, since {counted(follows.sum(), 'row')} come on the "
            f"day after another. If each is a failure of its own, give {spell('join', False)}.",
        )
    return stops._replace(down=down, up=up)


def joined_at_midnight(stops: Stops, at_midnight: Flags, scale: float) -> Stops:
    """A stop that ends with its day goes on if its part's next one begins with the next."""
    if not at_midnight[stops.row].any():
        return stops
    stops, is_next = stops.by_part()
    wait = stops.down - np.roll(stops.up, 1)
    goes_on = np.roll(is_next & at_midnight[stops.row] & (wait > 0) & (wait < _MINUTE / scale), -1)
    return stops._replace(up=np.where(goes_on, np.roll(stops.down, -1), stops.up))


def with_absences(table: Table, roles: Roles, stops: Stops, parts: Parts, entry: Floats, end: Floats) -> Stops:
    """A position is empty until its part is installed, and once that is removed."""
    if not (np.isfinite(parts.removed).any() or (parts.installed > entry[parts.system]).any()):
        return stops
    own = parts.rows_of(stops.system, stops.position, stops.down)
    if roles.component:
        problem = "comes when its part was not installed, by the register. Correct one of them."
        table.refuse(
            roles.times[0], stops.row[(stops.down < parts.installed[own]) | (stops.down > parts.removed[own])], problem
        )
        stops = stops._replace(up=np.minimum(stops.up, parts.removed[own]))
    system, position, since, until = parts.absences_within(entry, end)
    kinds, costs = np.full(len(since), ABSENT), np.full(len(since), np.nan)
    empty = Stops(np.zeros(len(since), np.int64), system, position, since, until, kinds, costs)
    return Stops._make(map(np.concatenate, zip(stops, empty, strict=True)))


def merged(table: Table, roles: Roles, stops: Stops) -> Stops:
    """Rows that repeat, and tickets for one part that overlap, are one stop. It is a failure if any of them was."""
    stops, is_next = stops.by_part()
    if not is_next.any():
        return stops
    if (is_copy := is_next & (stops.down == np.roll(stops.down, 1))).any():  # one that was closed is the later
        closed = pd.Series(np.where(np.isinf(stops.up), np.nan, stops.up)).groupby(np.cumsum(~is_copy)).transform("max")
        stops = stops._replace(up=closed.fillna(np.inf).to_numpy())
    reach = pd.Series(stops.up).groupby(np.cumsum(~is_next)).cummax().to_numpy()
    joins = is_next & (stops.down <= np.roll(reach, 1))
    if not joins.any():
        return stops
    # A second open ticket soon after the first is for the same stop. One that is closed, or comes much later, is not.
    has_ended, wait = np.isfinite(stops.up), stops.down - np.roll(stops.down, 1)
    longest = (stops.up - stops.down)[has_ended].max(initial=0)
    swallowed = joins & np.isinf(np.roll(reach, 1)) & (wait > np.where(has_ended, 0, longest))
    left_open = np.flatnonzero(np.isinf(stops.up) & np.roll(swallowed, -1))
    for column in (roles.restored + roles.downtime)[:1]:
        problem = "leaves the part down, but it has a later stop. Say when it was back, or delete the row."
        problem += f" Or assume one time for every stop, as in {spell('downtime', 14)}." * bool(column.blank.all())
        table.refuse(column, stops.row[left_open], problem)
    firsts = np.flatnonzero(~joins)
    table.notes.append(
        f"Merged with another row for the same stop: {counted(np.count_nonzero(joins), 'row')} "
        f"({row_list(table.rows[np.sort(stops.row[joins])])})."
    )
    up, kind = np.maximum.reduceat(stops.up, firsts), np.minimum.reduceat(stops.kind, firsts)
    # The row of the first failure gives the mode. A row that only repeats another adds no cost.
    stop_of = np.cumsum(~joins)
    row = stops.row[np.lexsort((stops.kind, stop_of))[firsts]]
    is_repeated = is_copy & (stops.cost == np.roll(stops.cost, 1))
    cost = pd.Series(np.where(is_repeated, 0.0, stops.cost)).groupby(stop_of).sum(min_count=1).to_numpy()
    return stops.take(firsts)._replace(row=row, up=up, kind=kind, cost=cost)


def with_downtime(stops: Stops, assumed: float, is_placed: bool) -> Stops:
    """A part that stops again sooner than that was back by then."""
    stops, is_next = stops.by_part()
    following = np.where(np.roll(is_next, -1) & is_placed, np.roll(stops.down, -1), np.inf)
    return stops._replace(up=np.minimum(stops.down + assumed, following))


def without_repeats(table: Table, stops: Stops, is_timed: bool) -> Stops:
    """Where no part is named, two equal rows are one stop if they give its end, and otherwise two parts."""
    again = (
        pd.DataFrame({name: getattr(stops, name) for name in ("system", "down", "up", "kind")}).duplicated().to_numpy()
    )
    if not again.any():
        return stops
    taken = "one stop" if is_timed else "so many parts"
    table.warn(
        "stops-merged",
        f"some rows repeat an earlier one ({row_list(table.rows[np.sort(stops.row[again])])}), and no column names the "
        f"part. They were read as {taken}. If that is wrong, "
        + ("add a column that names the part." if is_timed else "delete them."),
    )
    return stops.take(~again) if is_timed else stops


def seated(table: Table, roles: Roles, stops: Stops, sizes: Ints) -> Stops:
    """With positions, where the log names none."""
    if (stops.kind == PLANNED).any():
        table.stop(
            "some stops are planned replacements, but no column says of which part, so no part's age is known. Name "
            f'that column with {spell("position", "COLUMN")}. Or give their values the meaning "stop", with '
            f"{spell('meanings')}, so that they renew nothing."
        )
    position = seats(stops.system, stops.down, stops.up, int(sizes.max()))
    problem = (
        f"is when all the parts of its system were down already. Check the number of parts, and the "
        f"row. If a column names the part, give it with {spell('position', 'COLUMN')}."
    )
    table.refuse(roles.times[0], np.unique(stops.row[(position < 0) | (position >= sizes[stops.system])]), problem)
    return stops._replace(position=position)


def warn_of_rounding(table: Table, stops: Stops) -> None:
    """For dates with no time of day."""
    failures = stops.take(stops.kind == FAILURE)
    n_instant = np.count_nonzero(failures.up == failures.down)
    if 4 * n_instant >= len(failures.row) > n_instant:
        table.warn(
            "downtime-rounded",
            f"{n_instant:,} of the {len(failures.row):,} repairs ended on the day of the failure, and so count as "
            "taking no time. The other parts then seem to run under load for less time than they did, which overstates "
            "gamma. Give the times of day, or a column of durations.",
        )
