"""From a repair log's rows to its stops: pairing changes of state, and merging tickets for the same stop."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.log import seats
from plals_core.kernels.walk import FAILURE, OTHER, PLANNED
from plals_core.reading.cells.table import Table, row_list
from plals_core.reading.columns.cast import Roles
from plals_core.reading.values.work import BACK, UPKEEP
from plals_core.remedies import spell
from plals_core.wording import counted


class Stops(NamedTuple):
    row: Ints  # of the table, from 0
    system: Ints
    position: Ints
    down: Floats
    up: Floats  # infinite while it is open
    kind: Ints

    def take(self, chosen: Flags | Ints) -> "Stops":
        return Stops(*(part[chosen] for part in self))  # type: ignore[arg-type]

    def by_part(self, *last: Floats | Flags) -> tuple["Stops", Flags]:
        """In order of part and time, and whether each is of the same part as the one before."""
        parts = self.system * (self.position.max(initial=0) + 1) + self.position
        order = np.lexsort((*last, self.down, parts))
        return self.take(order), np.diff(parts[order], prepend=-1) == 0


def from_states(table: Table, roles: Roles, changes: Stops, entry: Floats) -> Stops:
    """Each row is a going down or a coming back. ``entry`` is for each system."""
    if not roles.component:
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


def without_idle_work(table: Table, roles: Roles, stops: Stops, is_timed: bool) -> Stops:
    """Work that stops nothing and renews nothing is passed over. Other planned work counts as a replacement."""
    takes_no_time = (stops.up == stops.down) | (np.isinf(stops.up) & (stops.kind == OTHER) & (not roles.are_states))
    idle = ((stops.kind == OTHER) & (takes_no_time | (not is_timed))) | (
        (stops.kind == UPKEEP) & takes_no_time & is_timed
    )
    if idle.any():
        table.notes.append(
            f"Passed over, as work that stopped nothing: {row_list(table.rows[np.sort(stops.row[idle])])}."
        )
    stops = stops.take(~idle)
    if (upkeep := stops.kind == UPKEEP).any():
        (column,) = roles.status
        values = list(dict.fromkeys(column.text[stops.row[upkeep]]))[:4]
        table.warn(
            "planned-assumed",
            f"planned work was taken to make the part new ({row_list(table.rows[np.sort(stops.row[upkeep])])}). To say "
            "so, give "
            f"{spell('planned_code', values if len(values) > 1 else values[0])}. If it does not, name the values that "
            f"mean a failure with {spell('failure_code', 'VALUE')}: any other is then a stop that renews nothing.",
        )
    return stops._replace(kind=np.where(upkeep, PLANNED, stops.kind))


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
        table.refuse(column, stops.row[left_open], problem)
    firsts = np.flatnonzero(~joins)
    table.notes.append(
        f"Merged with another row for the same stop: {counted(np.count_nonzero(joins), 'row')} "
        f"({row_list(table.rows[np.sort(stops.row[joins])])})."
    )
    up, kind = np.maximum.reduceat(stops.up, firsts), np.minimum.reduceat(stops.kind, firsts)
    return stops.take(firsts)._replace(up=up, kind=kind)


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


def seated(table: Table, roles: Roles, stops: Stops, n_components: int) -> Stops:
    """With positions, where the log names none."""
    if (stops.kind == PLANNED).any():
        table.stop(
            "some stops are planned replacements, but no column says of which part, so no part's age is known. Name "
            f"that column with {spell('position', 'COLUMN')}. Or take them as stops that renew nothing, by naming only "
            f"the failures with {spell('failure_code', 'VALUE')}."
        )
    position = seats(stops.system, stops.down, stops.up, n_components)
    problem = (
        f"is when all the parts of its system were down already. Check {spell('n_components', n_components)} and the "
        f"row. If a column names the part, give it with {spell('position', 'COLUMN')}."
    )
    table.refuse(roles.times[0], np.unique(stops.row[position < 0]), problem)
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
