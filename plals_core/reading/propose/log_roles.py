"""Whether a table is a repair log, and what each of its columns is."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from plals_core.arrays import Flags, Floats, Ints, evenly_spaced
from plals_core.data.calendar import SECONDS_IN
from plals_core.data.mapping import BACK, STATES, STOPS
from plals_core.reading.cells.shapes import says_running
from plals_core.reading.cells.table import Column, Table, rivals
from plals_core.reading.options import Options
from plals_core.reading.propose import log_doubts, log_parts, log_times, work
from plals_core.reading.propose.log_times import MOSTLY, follows, says_back, says_down
from plals_core.reading.propose.statuses import is_flag
from plals_core.reading.roles import NAMED, Roles
from plals_core.reading.values.durations import holds_lengths
from plals_core.reading.values.names import group, has_repeats
from plals_core.reading.vocabulary import log_words, words
from plals_core.reading.vocabulary.headers import heading
from plals_core.remedies import spell
from plals_core.wording import listing

_SOME_ROWS, _FEWEST_SYSTEMS = 20_000, 10  # on which the roles are decided
_IN_A_RUN = 10  # of neighbouring rows. Single ones from a sorted file might never name a system twice
_FEWEST_REPEATS = 2  # of a part's failure, for a log that says nothing else of repairs: one may be a slip
_SNAPSHOT_ROWS, _IN_STEP = 5, 0.8  # of a part, and the share of them that are one step apart


def sample_of(table: Table) -> Ints:
    """Rows from first to last, so that their order changes no guess."""
    return evenly_spaced(len(table.rows), _SOME_ROWS)


def log_roles(
    whole: Table, stated: Roles, options: Options, register: Roles | None
) -> tuple[Roles, dict[str, Any]] | None:
    """With what else was guessed. None if the table is not a repair log."""
    is_stated = any(map(options.has, ("restored", "downtime", "planned_code", "join")))
    is_stated |= register is not None or options.n_components == NAMED
    if options.last_working or options.failed_so_far:
        if is_stated:
            whole.stop(
                "a repair log needs the time of each stop. It cannot be read where failures were found only at "
                "inspections. Leave out the options for a log, and end each system's record at its first repair."
            )
        return None
    table, roles = replace(stated, form=STOPS).take(whole, _with_their_systems(whole, stated, options))
    candidate = _Candidate(table, roles, options, is_stated)
    if not candidate.is_log():
        return None
    facts = candidate.finish(register)
    return roles.moved(dict(zip(table.columns, whole.columns, strict=True))), facts


def _with_their_systems(whole: Table, stated: Roles, options: Options) -> Ints:
    """The rows on which the roles are decided. Those of one system stay together, to show what follows what."""
    if len(whole.rows) <= _SOME_ROWS:
        return np.arange(len(whole.rows))
    firsts = evenly_spaced(len(whole.rows) // _IN_A_RUN, _SOME_ROWS // _IN_A_RUN) * _IN_A_RUN
    some, roles = stated.take(whole, (firsts[:, None] + np.arange(_IN_A_RUN)).ravel())
    systems, _ = log_parts.guess(roles, [column for column in roles.rest(some) if column.named], options)
    if not systems or not has_repeats(systems[0][0]):
        return np.arange(_SOME_ROWS)
    codes = group([whole.columns[some.columns.index(column)] for column in systems[0]])[0]
    chosen = evenly_spaced(codes.max() + 1, max((codes.max() + 1) * _SOME_ROWS // len(codes), _FEWEST_SYSTEMS))
    return np.flatnonzero(np.isin(codes, chosen))


@dataclass
class _Candidate:
    """It fills in ``roles`` as it goes."""

    table: Table
    roles: Roles
    options: Options
    is_stated: bool  # an option says that it is a log

    @property
    def rest(self) -> list[Column]:
        return [column for column in self.roles.rest(self.table) if column.named]

    @cached_property
    def _names(self) -> tuple[Ints, Ints | None]:
        """A guess at each row's system, and at its part."""
        systems, part = log_parts.guess(self.roles, self.rest, self.options)
        none = np.zeros(len(self.table.rows), np.int64) if part else np.arange(len(self.table.rows))
        return group(systems[0])[0] if systems else none, group(part, loosely=True)[0] if part else None

    @cached_property
    def _in_order(self) -> tuple[Ints, Floats, Flags]:
        """The rows by part and time, those times, and whether each row is of the same part as the one before."""
        systems, parts = self._names
        parts = systems if parts is None else systems * (parts.max() + 1) + parts
        times = log_times.whole(self.table, self.roles.times[0])
        order = np.lexsort((times, parts))
        return order, times[order], np.diff(parts[order], prepend=-1) == 0

    @property
    def _n_repeats(self) -> int:
        """The rows that show a part stopping again."""
        _, times, is_next = self._in_order
        systems, parts = self._names
        if parts is None:
            return int(np.maximum(np.bincount(systems) - (self.options.size or len(systems)), 0).sum())
        return int(np.count_nonzero(is_next & (np.diff(times, prepend=np.nan) > 0)))

    def is_log(self) -> bool:
        roles = self.roles
        clocks = log_times.times_of_day(self.rest + roles.times + roles.restored)
        roles.dates_of_day, roles.times_of_day = list(clocks), list(clocks.values())
        lengths = [] if self.options.has("downtime") else [c for c in self.rest if log_times.is_downtime(c)]
        moments = [column for column in self.rest if log_times.is_moment(column) and column not in lengths]
        moments = [column for column in moments if not (heading(column).last_seen or heading(column).entry)]
        moments = self._without_the_window(moments)
        if not (roles.times or self._find_stop(moments, lengths)) or len(roles.times) > 1:
            return self._refuse_if_stated(
                f"Name the one column that says when each stop began, {spell('time', 'COLUMN')}."
            )
        others = [column for column in moments if column not in roles.times]
        if self.options.gaps:
            roles.downtime = roles.downtime or log_times.likeliest_downtime(lengths)
            return (
                self.is_stated
                or self._outnumbers_parts
                or bool(self._n_repeats and self._names[1] is not None and self.options.has("as_of"))
            )
        if self._is_of_installations(others):
            return False
        if not roles.restored:
            self._find_return(others, lengths)
        roles.downtime = roles.downtime or log_times.likeliest_downtime([c for c in lengths if c in self.rest])
        if not (roles.restored or roles.downtime or self.options.has("downtime")):
            self._find_bare_length(others)
        if roles.restored or roles.downtime:
            return self.is_stated or not self._lists_survivors()
        self._refuse_snapshots()
        roles.form = STATES if self._find_states() else STOPS
        may_be_timed = any(map(log_times.is_downtime, roles.times_of_day)) and not self._lists_survivors()
        return self.is_stated or roles.are_states or may_be_timed or self._is_of_swaps() or self._outnumbers_parts

    @property
    def _outnumbers_parts(self) -> bool:
        return self.options.size == 1 and self._names[1] is None and self._n_repeats > 0

    def _without_the_window(self, moments: list[Column]) -> list[Column]:
        """Beside one column that changes within a system, those such as "first age" and "last age" that do not."""
        if self.options.size != 1 or np.bincount(self._names[0]).max() < 2:
            return moments
        fixed = [column for column in moments if log_times.is_constant(self.table, column, self._names[0])]
        for column in fixed if len(fixed) < len(moments) + len(self.roles.times) else ():
            header = heading(column)
            is_an_age = column.kind == "number" and "age" in header.stem
            if "first" in header.mark or (is_an_age and header.start):
                self.roles.entry = self.roles.entry or ([] if self.options.has("entry") else [column])
            elif "last" in header.stem or (is_an_age and header.has(words.END)):
                self.roles.as_of = self.roles.as_of or ([] if self.options.has("as_of") else [column])
        return [column for column in moments if column in self.rest]

    def _refuse_if_stated(self, remedy: str) -> bool:
        if self.is_stated:
            self.table.stop(f"a repair log has a row for each stop. {remedy} There are {self.table.listing()}.")
        return False

    def _find_stop(self, moments: list[Column], lengths: list[Column]) -> bool:
        possible = [c for c in moments if not says_back(c) and not heading(c).has(log_words.PUT_IN)]
        if not possible and len(lengths) == 1 and any(map(says_back, moments)):  # "Time down" and "Time up"
            possible = [lengths.pop()]
            if all(column.kind == "date" for column in moments):
                self.table.stop(
                    f"no column says when each stop began. Add one: when the part was back, less {possible[0]}."
                )
        if sum(bool(heading(column).mark) and not heading(column).timed for column in possible) > 1 or (
            len({heading(column).mark for column in possible if heading(column).mark}) > 1
        ):
            return False  # a column for each component
        for prefer in (
            says_down,
            lambda column: len(set(column.sample)) > 1 or heading(column).start,  # not the date of the export
            lambda column: column.kind == "date",
            lambda column: not log_times.closes_an_order(self.table, column, moments),
            lambda column: not log_times.is_paperwork(column),
        ):
            possible = [column for column in possible if prefer(column)] or possible
        if len(possible) == 2 and (pair := self._as_pair(*possible) or self._as_pair(*possible[::-1])):
            possible = [pair]
        is_evident = self.is_stated or lengths or any(map(says_back, moments))
        if len(possible) > 1 and is_evident and _groups_rows(self.rest):
            self.table.stop(
                f"it is not clear which of {listing(possible)} says when each stop began. Name it: "
                f"{rivals('time', possible)}."
            )
        self.roles.times = possible if len(possible) == 1 else []
        return bool(self.roles.times)

    def _as_pair(self, first: Column, second: Column) -> Column | None:
        is_a_length = heading(second).has(log_words.LENGTH)
        return first if is_a_length or (log_times.may_say_back(second) and follows(self.table, first, second)) else None

    def _is_of_installations(self, others: list[Column]) -> bool:
        """Whether each row is a part's life, from when it was put in."""
        (stopped,) = self.roles.times
        starts = self.roles.start or [c for c in others if heading(c).start or "service" in heading(c).stem]
        starts = [column for column in starts if not says_back(column) and follows(self.table, column, stopped)]
        if starts and not self.roles.start and log_times.is_constant(self.table, starts[0], self._names[0]):
            self.roles.start = [] if self.options.has("start") else starts[:1]
            return False
        if self.options.restored or self.options.has("downtime") or not starts:
            return False
        return not log_times.is_constant(self.table, starts[0], self._names[0])

    def _find_return(self, others: list[Column], lengths: list[Column]) -> None:
        table, (stopped,) = self.table, self.roles.times
        unfilled = [column for column in self.rest if column.kind in ("empty", "missing") and says_back(column)]
        later = [column for column in others + unfilled if column in self.rest and follows(table, stopped, column)]
        later += [column for column in lengths if self._is_later_time(column)]
        sure = [column for column in later if says_back(column) or column in lengths]
        if len(sure) > 1:
            sure = [column for column in sure if not heading(column).has(log_words.FINISHED)] or sure
        possible = sure or [column for column in later if log_times.may_say_back(column) and self._ends_stops(column)]
        possible = [
            column for column in possible if not heading(column).start
        ] or possible  # work starts before it ends
        if len(possible) > 1:
            table.ask(
                f"it is not clear which of {listing(possible)} says when a part was back in service. Name it: "
                f"{rivals('restored', possible)}."
            )
        self.roles.restored = possible[:1]
        self.roles.aside += possible[1:]

    def _is_later_time(self, column: Column) -> bool:
        """Whether "Repair time" is when the repair came, and not how long it took."""
        (stopped,) = self.roles.times
        if column.kind != "number" or stopped.kind != "number" or heading(column).unit != heading(stopped).unit:
            return False
        begin, end = (log_times.whole(self.table, each) for each in (stopped, column))
        return not (end < begin).any() and bool(np.nanmedian(end - begin) < np.nanmedian(begin))

    def _ends_stops(self, column: Column) -> bool:
        """For a header such as "End", which may also close a life, a record, or the bounds of a failure."""
        (stopped,), (systems, parts) = self.roles.times, self._names
        has_another_start = (
            (self.options.has("start") or self.options.has("entry")) and not self.roles.start and heading(stopped).start
        )
        if self.is_stated or has_another_start:
            return not log_times.is_constant(self.table, column, systems)
        if len(np.unique(systems)) == len(systems) or log_times.is_constant(self.table, column, systems):
            return False
        if says_down(stopped):
            return not stopped.blank.any()
        if heading(column).has(words.UPPER) and not self._n_repeats:
            return False
        begin, end = (log_times.whole(self.table, each) for each in (stopped, column))
        return self._settled(log_times.spans_are_stops(begin, end, systems, parts), column, "restored")

    def _settled(self, are_stops: bool | None, column: Column, option: str) -> bool:
        if are_stops is None and not self.options.time:
            (stopped,) = self.roles.times
            as_lives = spell("start", stopped.name) if option == "restored" else spell("time", column.name)
            self.table.stop(
                f"{stopped} and {column} may give each part's life, or the time for which it was down. For time down, "
                f"give {spell(option, column.name)}. For lives, give {as_lives}."
            )
        return bool(are_stops)

    def _find_bare_length(self, others: list[Column]) -> None:
        """A header such as "Duration" or "Hours", beside the time at which something began."""
        (stopped,), (systems, parts) = self.roles.times, self._names
        lengths = [c for c in self.rest if holds_lengths(c) and heading(c).has(log_words.LENGTH) and c.sample]
        if stopped.kind == "date":
            lengths += [c for c in others if c.kind == "number" and heading(c).timed and c not in lengths]
        lengths = [c for c in lengths if not heading(c).has(log_words.LIFE, log_words.LABOUR, log_words.GUESSED)]
        if len(lengths) != 1 or len(np.unique(systems)) == len(systems):
            return
        (column,) = lengths
        if column.kind == "number" and log_times.are_lives(self.table, stopped, column, systems):
            return
        begin, sizes = (log_times.whole(self.table, each) for each in (stopped, column))
        scale = SECONDS_IN.get(heading(column).unit or "", np.nan) if stopped.kind == "date" else 1.0
        are_stops = log_times.spans_are_stops(begin, begin + np.nan_to_num(scale * sizes), systems, parts)
        is_unsure = are_stops and (heading(column).has(words.FAILURE) or (not self._n_repeats and np.isnan(scale)))
        if self._settled(None if is_unsure else are_stops, column, "downtime"):
            self.roles.downtime = lengths

    def _lists_survivors(self) -> bool:
        """Whether it has a row for each component or system, failed or not, so that its downtimes are only a remark."""
        (stopped,), systems = self.roles.times, self._names[0]
        if self._n_repeats:
            return False
        has_a_status = any(
            any(says_running(cell) for cell in set(column.sample)) for column in self.rest if column.kind == "text"
        )
        has_a_flag = any(is_flag(column) and heading(column).has(words.FAILURE, words.STATUS) for column in self.rest)
        is_marked = stopped.blank.any() or any("+" in cell[-1:] or cell[:1] == ">" for cell in stopped.sample)
        is_unnamed = len(np.unique(systems)) == len(systems) and self._names[1] is None
        return bool(has_a_status or has_a_flag or is_marked or is_unnamed or self.roles.status)

    @property
    def _statuses(self) -> list[Column]:
        """The columns that could say what each row is."""
        few = [column for column in self.rest if 1 < len(set(column.sample)) <= work.MOST_STATUSES]
        return self.roles.status or [
            column
            for column in few
            if (column.kind == "text" or is_flag(column)) and not heading(column).has(words.COMPONENT, words.SYSTEM)
        ]

    def _refuse_snapshots(self) -> None:
        if not self._statuses or self._names[1] is None:
            return
        order, times, is_next = self._in_order
        if is_next.sum() < _SNAPSHOT_ROWS * (~is_next).sum():
            return
        steps = pd.Series(np.diff(times)[is_next[1:]]).round(6)
        unchanged = min((np.diff(column.groups[0][order])[is_next[1:]] == 0).mean() for column in self._statuses)
        if steps.value_counts().iloc[0] >= _IN_STEP * len(steps) and unchanged > 0.5:
            self.table.stop(
                "each row is a snapshot of one part at a regular time, which does not say when a part stopped or was "
                "replaced. Keep only the rows in which a part's state changes, or give a row for each stop."
            )

    def _find_states(self) -> bool:
        """Whether a column says that a part went down, and in a later row that it came back."""
        for column in self._statuses:
            rows, cells = column.groups
            states = np.array(list(map(work.new_state, cells)), dtype=object)
            is_worded = BACK in states and any(state not in (BACK, None) for state in states)
            if not (is_worded or len(cells) == 2) or not self._in_order[2].any():
                continue
            order, times, is_next = self._in_order
            is_back = (states == BACK if is_worded else np.arange(2) == 1)[rows[order]]
            changes = is_next & (is_back != np.roll(is_back, 1))
            if not is_worded:
                is_named = column in self.roles.status or heading(column).has(log_words.KIND, words.INDICATOR)
                found = is_named and self._n_repeats >= _FEWEST_REPEATS and changes.sum() >= MOSTLY * is_next.sum()
            elif all(says_running(cell) for cell in cells[states == BACK]):  # as it does of a survivor
                last = pd.Series(times).groupby(self._names[0][order]).transform("max").to_numpy()
                found = self._names[1] is not None and bool((changes & is_back & (times < last)).any())
            else:
                found = bool((changes & is_back).any())
            if found:
                self.roles.status = list(dict.fromkeys([column, *self.roles.status]))
                return True
        return False

    def _last_rows(self) -> Column | None:
        """A status that marks one row of each system as the end of its record, and the others as replacements."""
        systems, _ = log_parts.guess(self.roles, self.rest, self.options)
        named = Roles(system=systems[0] if systems else [])
        return next(
            (each for each in self._statuses if log_parts.marks_last_rows(each, named, work.ends_a_record)), None
        )

    def _is_of_swaps(self) -> bool:
        """Whether parts stop again and again, in a log that says when it ends."""
        if (status := self._last_rows()) is not None:
            others = [cell for cell in status.groups[1] if not work.ends_a_record(cell)]
            if any(work.has(cell, log_words.RENEWAL, log_words.REPAIR) for cell in others) or self._n_repeats > len(
                np.unique(self._names[0])
            ):
                return True
        has_an_end = self.options.has("as_of") or any(heading(column).last_seen for column in self.rest)
        if not has_an_end or self.roles.times[0].blank.any() or not self._n_repeats:
            return False
        if self.options.position:
            return True
        if any("+" in cell[-1:] for cell in self.roles.times[0].sample) or self._n_repeats < _FEWEST_REPEATS:
            return False
        return not any(map(self._explains_repeats, self.rest))

    def _explains_repeats(self, column: Column) -> bool:
        """Whether it would leave each part one row, as the second half of a system's name would."""
        systems, parts = self._names
        if not has_repeats(column, share=0.1) or heading(column).has(words.NOTE, words.CAUSE):
            return False
        sizes = pd.DataFrame({"a": systems, "b": column.groups[0], "c": 0 if parts is None else parts}).value_counts()
        return bool(sizes.max() <= (self.options.size or 1 if parts is None else 1))

    def finish(self, register: Roles | None) -> dict[str, Any]:
        """Give the other roles but the statuses, now that it is known to be a log. Return what else was guessed."""
        table, roles, options = self.table, self.roles, self.options
        used = [date in roles.times + roles.restored for date in roles.dates_of_day]
        roles.dates_of_day, roles.times_of_day = (
            [column for column, is_used in zip(each, used, strict=True) if is_used]
            for each in (roles.dates_of_day, roles.times_of_day)
        )
        roles.dated = log_times.are_dates(roles, options)
        has_last_rows = self._last_rows() is not None
        for name, option, fits in (
            ("as_of", "as_of", lambda column: log_times.is_moment(column) and heading(column).last_seen),
            ("entry", "entry", lambda column: log_times.is_moment(column) and heading(column).entry),
            ("start", "start", self._is_a_start),
            ("size", "n_components", log_parts.is_size),
            ("required", "required", log_parts.is_required),
            ("count", "count", lambda column: heading(column).has(words.COUNT) and column.kind == "number"),
        ):
            if not (getattr(roles, name) or options.has(option) or (register and getattr(register, name))):
                setattr(roles, name, [column for column in self.rest if fits(column)][:1])
        log_parts.settle(table, roles, options, has_last_rows, register is not None)
        log_doubts.ask(table, roles, options)
        return {"join": True} if self._has_day_rows() else {}

    def _is_a_start(self, column: Column) -> bool:
        is_put_in = self.roles.dated and log_times.says_put_in(self.table, column)
        return is_put_in and log_times.is_constant(self.table, column, self._names[0])

    def _has_day_rows(self) -> bool:
        roles, day = self.roles, SECONDS_IN["days"]
        if roles.times[0].kind != "date" or roles.times_of_day or roles.are_states:
            return False
        begin = log_times.whole(self.table, roles.times[0]) / day
        lengths = np.zeros(1)
        if roles.restored:
            lengths = 2 * (log_times.whole(self.table, roles.restored[0]) / day - begin)  # only the same date will do
        elif roles.downtime:
            unit = SECONDS_IN.get(heading(roles.downtime[0]).unit or "", np.inf)
            lengths = log_times.whole(self.table, roles.downtime[0]) * unit / day
            if 1 not in lengths:
                return False
        return log_times.are_day_rows(begin, lengths, group(roles.system + roles.component, loosely=True)[0])


def _groups_rows(columns: list[Column]) -> bool:
    return any(has_repeats(column, share=0.3) for column in columns if column.kind == "text")
