"""The reader's one rule: a column that could change what the times mean is understood, or it stops the read.

Here the columns that got no role are judged by their values, whatever their headers. Where the user has named the
columns of times, a doubt is only a warning.
"""

import re
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.calendar import SECONDS_IN
from plals_core.reading.apply.times import Times
from plals_core.reading.cells.shapes import as_text
from plals_core.reading.cells.table import Column, Table, listed
from plals_core.reading.options import Options
from plals_core.reading.propose.doubts import doubt_counts, doubt_that_all_failed, tells_components_apart
from plals_core.reading.roles import Roles
from plals_core.reading.values.glance import are_labels, are_whole, glance, share_below, some_rows
from plals_core.reading.values.names import group
from plals_core.reading.vocabulary import words
from plals_core.reading.vocabulary.headers import heading
from plals_core.remedies import spell

_NO_FAILURE = re.compile(
    r"schedul|overhaul|preventi|planned|\bpm\b|retire|decommission|\bsold\b|in service|(end of|ended)\b"
)
_MOST_LEVELS = 12  # of a status
_MOST_WORDS = 4  # in one
_UNLIKELY = 0.02  # that a pattern in a column is chance
_FEWEST = 4  # rows, for a column to be said never to exceed another
_NEAR = 0.25  # of a time: a column that stays below this share could hardly change it


class _Look(NamedTuple):
    """Some systems' rows, each system's in order of age."""

    rows: Ints
    codes: Ints
    times: Times

    @property
    def follows(self) -> Flags:
        """Whether a row is of the same system as the one before."""
        return np.append(False, np.diff(self.codes) == 0)

    @property
    def latest(self) -> Floats:
        return np.fmax.reduce(self.times.values, axis=1)

    def is_constant(self, values: Floats | Ints) -> bool:
        return not np.nan_to_num(np.diff(values))[self.follows[1:]].any()


def review(table: Table, roles: Roles, options: Options, times: Times) -> None:
    """Of a table of lives, as the guessed mapping reads it."""
    doubt_counts(table, roles)
    if not (roles.status or roles.failed_so_far or times.running.any()):
        doubt_that_all_failed(table, roles, options)
        table.settle()
    long = len(roles.times) == 1 and bool(roles.system)
    codes = group(roles.system)[0] if long else np.arange(len(table.rows))
    rows = some_rows(codes)
    rows = rows[np.lexsort((times.values[rows, 0], codes[rows]))]
    look = _Look(rows, codes[rows], times.take(rows))
    if not (options.time or options.gaps or roles.last_working):
        _judge_components(table, roles, look)
    if roles.as_of and options.as_of is None and not roles.last_working:
        _judge_last_seen(table, roles, look)
    if long and roles.status and not (roles.component or roles.span_start or options.status or options.gaps):
        _judge_visits(table, roles, look)
    time = roles.times[0]
    if long and not (options.time or heading(time).familiar) and look.follows.any() and look.is_constant(look.latest):
        table.stop(
            f"{time} never changes within a system, so it may not be a time. Name that with {spell('time', 'COLUMN')}."
        )
    if heading(time).last_working and not (options.time or look.times.running.all()):
        table.stop(
            f"{time} says when a component last worked, and no column says when it was found failed. Add one; or if "
            f"these are the times of failure, give {spell('time', time.name)}."
        )
    for column in roles.rest(table):
        if doubt := _doubt(table, roles, options, look, column):
            name = column.option
            if not options.time:
                table.ask(f"{column} {doubt} If it changes nothing, give {spell('ignore', name)}.")
            table.warn("possible-meaning", f"{column} {doubt} It was ignored; to say so, give {spell('ignore', name)}.")


def _doubt(table: Table, roles: Roles, options: Options, look: _Look, column: Column) -> str | None:
    header, name = heading(column), column.option
    if column.kind in ("empty", "missing") or header.measured:
        return None
    if column.kind != "text" and (column.kind == "number" or roles.dated):
        values = glance(table, column, look.rows)
        if not roles.count and _may_be_counts(column, look, values):
            return f"may say how many like systems a row stands for. If so, give {spell('count', name)}."
        if not (roles.status or roles.component or roles.failed_so_far) and _may_be_tally(look, values):
            return (
                f"may give the components found failed by each inspection. If so, give {spell('failed_so_far', name)}."
            )
        if column.kind == "date" and look.times.starts is not None:
            values = values / SECONDS_IN[look.times.unit or "days"] - look.times.starts[:, 0]
        known = (
            header.covariate
            or header.identifier
            or header.gaps
            or header.ordinal
            or header.has(words.NOTE, words.COMPONENT, words.COUNT)
        )
        if not (known or options.gaps or are_labels(values)) and (doubt := _as_age(roles, options, look, values, name)):
            return doubt
    if not (roles.status or roles.failed_so_far) and column.kind != "date" and _may_be_status(roles, look, column):
        return (
            f"may say which times are not failures: it holds {listed(column)}. If so, give {spell('status', name)}."
            + options.offer("failure_code", "VALUE", "Name each value that means a failure with {}.")
        )
    return None


def _may_be_counts(column: Column, look: _Look, values: Floats) -> bool:
    """Labels are used about evenly, and without gaps. Counts crowd at 1, with a few far above."""
    if not (are_whole(values) and look.is_constant(values)) or heading(column).timed:
        return False
    levels, sizes = np.unique(values[~look.follows & ~np.isnan(values)], return_counts=True)
    if len(levels) < 2 or not 1 <= levels[0] <= 3 or sizes.max() == 1:
        return False
    crowded, gaps = levels[0] == 1 and sizes[0] >= 0.5 * sizes.sum(), levels[-1] > 2 * len(levels) + 2
    if heading(column).covariate or heading(column).identifier or heading(column).familiar:
        return bool(crowded and gaps)
    return bool(gaps or (sizes[0] > 0.6 * sizes.sum() and levels[0] == 1 and levels[-1] > 2))


def _may_be_tally(look: _Look, values: Floats) -> bool:
    """It moves one way as each system ages, and does more than number the rows."""
    steps = np.diff(values)[look.follows[1:]]
    moving = len(np.unique(look.codes[1:][look.follows[1:]][steps != 0]))
    one_way = (steps >= 0).all() or (steps <= 0).all()
    return bool(are_labels(values) and one_way and moving >= 3 and (np.abs(steps) != 1).any())


def _as_age(roles: Roles, options: Options, look: _Look, values: Floats, name: str | int) -> str | None:
    ages, latest = look.times.values, look.latest
    both = ~np.isnan(values + latest)
    before = np.where(look.follows, np.roll(latest, 1), 0)
    ordered = np.sort(ages, axis=1)
    derived = [*ordered.T, *np.diff(ordered, axis=1).T, latest - before, ages.sum(axis=1), ages.mean(axis=1)]
    slack = 1.0 if roles.dated else 0.0  # days may be counted with both ends
    if both.sum() < _FEWEST or any(np.allclose(values[both], each[both], 0.01, slack) for each in derived):
        return None
    if (
        share_below(values, latest) == 1
        and np.nanmin(values) >= 0
        and np.nanmax(values / np.maximum(latest, 1e-300)) >= _NEAR
    ):
        meanings = {
            "entry": "the age from which a system was watched",
            "last_working": "the inspection before a failure",
        }
        open_ones = [
            f"{meaning}, {spell(role, name)}" for role, meaning in meanings.items() if not getattr(roles, role)
        ]
        if open_ones:
            return f"never exceeds the times, so it may be {', or '.join(open_ones)}."
    near = share_below(latest, values) == 1 and np.nanmedian(values - latest) < np.nanmax(latest)
    if near and look.is_constant(values) and options.size and not (roles.as_of or look.times.running.any()):
        return (
            "is never below the times, so it may be when each system was last seen. If so, give "
            f"{spell('as_of', name)}."
        )
    if (
        near
        and not roles.last_working
        and not look.is_constant(values)
        and np.nanmedian(values - latest) < np.nanmedian(latest)
    ):
        as_time = "make it the time" if options.time else f"give {spell('time', name)}"
        return (
            f"is never below the times, so the two may be bounds. If so, {as_time} and "
            f"give {spell('last_working', roles.times[0].name)}."
        )
    return None


def _may_be_status(roles: Roles, look: _Look, column: Column) -> bool:
    """Text, blanks or codes that split the times which were read as failures."""
    header, own = heading(column), _own_time(roles, column)
    failures = ~(look.times.running | np.isnan(look.times.values))
    failed = failures.min(axis=1) if own is None else failures[:, own]
    levels, texts = pd.factorize(np.array([as_text(cell) for cell in column.cells[look.rows].tolist()], dtype=object))
    used = np.unique(levels[failed])
    most_levels = max(_MOST_LEVELS, failed.sum() / 2) if header.has(words.REASON) else _MOST_LEVELS
    if not 2 <= len(used) <= most_levels:
        return False

    # A time that is headed "End" or "Removed" does not say that the end was a failure.
    ending = any(heading(time).has(words.END) and not heading(time).has(words.FAILURE) for time in roles.times)
    if header.has(words.REASON) and (ending or not header.has(words.FAILURE)):
        return True
    if _names_a_planned_end(column, list(texts[used])):
        return True
    if look.times.running.any() and not ending:  # the table has its own way to mark suspensions
        return False
    if own is not None and header.has(words.CAUSE) and (ending or "" in texts[used]):
        return True
    if len(roles.times) == 1 and roles.system and tells_components_apart(roles.system[0], column):
        return False
    by_component = len(roles.times) > 1 or not look.is_constant(levels)
    if own is not None and by_component and _is_unexplained_text(column):
        return True
    return not header.ordinal and any(_ends_records(look, failed & (levels == level), failed) for level in used)


def _own_time(roles: Roles, column: Column) -> int | None:
    """Which column of times it goes with, as "Cause A" does with "Pump A". None if it is about the whole row."""
    marks = [heading(time).mark for time in roles.times]
    if heading(column).mark and heading(column).mark in marks:
        return marks.index(heading(column).mark)
    return 0 if len(marks) == 1 else None


def _names_a_planned_end(column: Column, texts: list[str]) -> bool:
    """In a few words, such as "scheduled overhaul". Remarks may mention anything."""
    if heading(column).has(words.NOTE) and not heading(column).has(words.CAUSE, words.REASON):
        return False
    return any(len(text.split()) <= _MOST_WORDS and _NO_FAILURE.search(text.casefold()) for text in texts)


def _is_unexplained_text(column: Column) -> bool:
    header = heading(column)
    if column.kind != "text" or header.covariate or header.identifier:
        return False
    return not header.has(words.NOTE, words.CAUSE, words.COMPONENT, words.ORDER)


def _ends_records(look: _Look, marked: Flags, among: Flags) -> bool:
    """Whether the marked rows are too like suspensions for chance: all last in their systems, or all the oldest."""
    latest = look.latest
    last = latest == pd.Series(latest).groupby(look.codes).transform("max").to_numpy()
    tied = np.ptp(look.times.values, axis=1) == 0
    signs = (last, tied, latest == np.nanmax(latest))
    return any(
        sign[marked].all() and sign[among].mean() ** (marked.sum() - 1) < _UNLIKELY for sign in signs
    ) and not _is_order(look, marked)


def _is_order(look: _Look, marked: Flags) -> bool:
    """A column that only says "second" marks exactly one row in each system of several."""
    return bool(look.follows.any() and (np.bincount(look.codes, marked)[np.unique(look.codes)] == 1).all())


def _judge_components(table: Table, roles: Roles, look: _Look) -> None:
    """Of like components, none always fails before another, unless the columns are the failures in order."""
    headers, ages = [heading(column) for column in roles.times], look.times.values
    named = all(header.has(words.COMPONENT) and len(header.mark) < 2 for header in headers)
    if named or len(headers) > _MOST_LEVELS or any(header.ordinal or header.has(words.SYSTEM) for header in headers):
        return
    pairs = [pair for each in combinations(range(len(headers)), 2) for pair in (each, each[::-1])]
    below = [(a, b) for a, b in pairs if not (ages[:, a] > ages[:, b]).any()]
    sure = [(a, b) for a, b in below if 0.5 ** np.count_nonzero(ages[:, a] < ages[:, b]) * len(pairs) < _UNLIKELY]
    marks = "".join(sorted("".join(header.mark) or "?" for header in headers))
    numbered = marks.isdecimal() or marks in "abcdefghijkl xyz" or not any(column.named for column in roles.times)
    if sure and not (numbered and 2 * len(below) >= len(pairs)):
        low, high = (roles.times[place].option for place in sure[0])
        table.stop(
            f"{roles.times[sure[0][0]]} never exceeds {roles.times[sure[0][1]]}, which like components would. If it "
            f"is the age from which a system was watched, give {spell('entry', low)}. If the two are bounds of one "
            f"failure, give {spell('last_working', low)} and {spell('time', high)}, for each such pair. If they "
            f"say when a part stopped and was back, give {spell('time', low)} and {spell('restored', high)}. If all "
            f"are ages at failure, name them with {spell('time', 'COLUMN')}."
        )


def _judge_last_seen(table: Table, roles: Roles, look: _Look) -> None:
    ages, seen = np.where(look.times.running, np.nan, look.times.values), look.times.last_seen
    assert seen is not None
    if np.count_nonzero(seen < ages) >= _FEWEST and share_below(seen, ages) == 1:
        name = roles.as_of[0].name
        table.stop(
            f"{roles.as_of[0]} comes before the failures. If it is the inspection before each, give "
            f"{spell('last_working', name)}. If the times are exact, give {spell('as_of', name)}."
        )


def _judge_visits(table: Table, roles: Roles, look: _Look) -> None:
    """A component that was last seen running seldom comes before another's failure. A visit that found none does."""
    running, ages = look.times.running[:, 0], look.times.values[:, 0]
    late = ~running & look.follows & np.roll(running, 1) & (ages > np.roll(ages, 1))
    if 2 * (count := len(np.unique(look.codes[late]))) > len(np.unique(look.codes[~running])) and count >= _FEWEST:
        name = roles.status[0].name
        table.stop(
            "in most systems a failure comes after a row that says running, so the rows may be inspections. If "
            f"{roles.status[0]} is the number found failed, give {spell('failed_so_far', name)}. If each row is a "
            f"component, give {spell('status', name)}."
        )
