"""The columns of a repair log that say when a part stopped, and when it was back or for how long it was down."""

import re
from itertools import product

import numpy as np
import pandas as pd

from plals_core.arrays import Floats, Ints
from plals_core.data.calendar import SECONDS_IN
from plals_core.reading.cells.folding import Vocabulary
from plals_core.reading.cells.shapes import kind_of, plain
from plals_core.reading.cells.table import Column, Table
from plals_core.reading.options import Options
from plals_core.reading.propose.clock import could_be_dates
from plals_core.reading.propose.statuses import is_flag
from plals_core.reading.roles import Roles
from plals_core.reading.values.dates import YEARS, without_open_marks
from plals_core.reading.values.durations import holds_lengths, holds_times_of_day
from plals_core.reading.values.glance import are_whole, glance, share_below
from plals_core.reading.vocabulary import log_words, words
from plals_core.reading.vocabulary.headers import heading

MOSTLY = 0.85  # of the rows or systems: the others are slips, which are refused by name later
_SELDOM_BEFORE = 0.6
_FOLLOWING = 0.2  # of a part's dates: failures cluster, but seldom so closely
_SHORT, _LONG = 0.25, 0.5  # of the parts' time: spans that fill less are stops, and those that fill more are lives


def _words(column: Column, *vocabularies: Vocabulary) -> bool:
    return any(word in each for word in heading(column).phrase.split() for each in vocabularies)


def is_downtime(column: Column) -> bool:
    """By its header alone."""
    header = heading(column)
    if not holds_lengths(column) or header.measured or _words(column, log_words.GUESSED, log_words.LABOUR):
        return False
    if _words(column, log_words.RUNNING_TOTAL):
        return False
    if _words(column, log_words.TIME_DOWN) or re.search(r"\btime to (repair|restor|fix|recover|resol)", header.phrase):
        return not _words(column, words.START, words.END, words.DATE, words.COVARIATE, words.CAUSE)
    is_a_length = header.timed or _words(column, log_words.LENGTH)
    return is_a_length and _words(column, log_words.DOWN, log_words.REPAIR) and not _words(column, log_words.MOMENT)


def likeliest_downtime(lengths: list[Column]) -> list[Column]:
    """The part's before its system's, and all of the time down before that of the repair alone."""
    return sorted(lengths, key=lambda column: (is_of_the_system(column), not _words(column, log_words.DOWN)))[:1]


def is_of_the_system(length: Column) -> bool:
    return _words(length, words.SYSTEM, log_words.PLACE, log_words.OF_ALL) and not _words(length, words.COMPONENT)


def says_put_in(table: Table, column: Column, or_started: bool = False) -> bool:
    """Dates, or years, under a header such as "Installed"."""
    told = (log_words.PUT_IN, log_words.BUILT, *([words.START] * or_started))
    if not (_words(column, *told) or (or_started and "service" in heading(column).stem)) or _words(
        column, words.END, log_words.OF_PAPER
    ):
        return False
    return column.kind == "date" or (column.kind == "number" and (are_years(table, column) or could_be_dates(column)))


def are_years(table: Table, column: Column) -> bool:
    values = glance(table, column)
    is_whole = column.kind == "number" and are_whole(values)
    return is_whole and bool(YEARS[0] <= np.nanmin(values) <= np.nanmax(values) <= YEARS[1])


def is_moment(column: Column) -> bool:
    """Whether it could say when something happened."""
    header = heading(column)
    if column.kind != "number":
        return column.kind == "date"
    if header.identifier or header.measured or header.has(words.COUNT) or header.phrase == "failures":
        return False
    if is_flag(column) and not header.timed:
        return False
    if _words(column, log_words.TIME_DOWN) and _words(column, log_words.GUESSED, log_words.RUNNING_TOTAL):
        return False
    told = (words.FAILURE, words.START, words.END, words.DATE, log_words.DOWN, log_words.BACK, log_words.MOMENT)
    if header.covariate and not _words(column, log_words.REPAIR, words.OTHER_TIME):
        return False
    return header.timed or _words(column, *told)


def says_back(column: Column) -> bool:
    """Whether its header alone says that a part came back then."""
    if _words(column, log_words.GUESSED, words.FAILURE) and not _words(column, words.END):
        return False
    if "set up" in heading(column).phrase or heading(column).last_seen:
        return False
    is_an_end = _words(column, words.END, log_words.FINISHED) and not _words(column, log_words.GUESSED)
    return _words(column, log_words.BACK) or (
        is_an_end and _words(column, log_words.DOWN, log_words.REPAIR, words.FAILURE)
    )


def may_say_back(column: Column) -> bool:
    if _words(column, log_words.GUESSED) or heading(column).last_seen or "life" in heading(column).stem:
        return False
    in_service = "service" in heading(column).stem and not _words(column, log_words.DOWN)
    told = (words.END, words.UPPER, words.START, log_words.FINISHED, log_words.REPAIR, log_words.RENEWAL)
    is_in_or_on = [word for word in heading(column).stem if not _is_about_time(word)] in (["in"], ["on"])
    return in_service or is_in_or_on or _words(column, *told)


def _is_about_time(word: str) -> bool:
    return word in words.DATE or word in words.TIME


def says_down(column: Column) -> bool:
    return _words(column, words.FAILURE, log_words.DOWN, log_words.NOT_WORKING) and not says_back(column)


def is_paperwork(column: Column) -> bool:
    return _words(column, log_words.PAPERWORK, log_words.GUESSED, log_words.LABOUR) and not says_down(column)


def closes_an_order(table: Table, column: Column, others: list[Column]) -> bool:
    """As "Closed" does after "Reported", which is then the nearer to the failure."""
    if not (_words(column, log_words.FINISHED, log_words.REPAIR, log_words.RENEWAL) or "end" in heading(column).stem):
        return False
    return any(is_paperwork(other) and follows(table, other, column) for other in others if other is not column)


def may_be_downtime(column: Column) -> bool:
    """Such as "Out for"."""
    if not holds_lengths(column) or is_flag(column) or not column.sample or is_paperwork(column):
        return False
    header = heading(column)
    is_another = header.covariate or header.identifier or header.has(words.COUNT, words.CAUSE, log_words.KIND)
    return _words(column, log_words.DOWN, log_words.REPAIR) and not is_another


def times_of_day(columns: list[Column]) -> dict[Column, Column]:
    """For each column of dates whose times of day stand apart, the column that has them."""
    clocks = [
        column
        for column in columns
        if holds_times_of_day(column) and not _words(column, log_words.LENGTH, log_words.TIME_DOWN, log_words.LABOUR)
    ]
    dates = list(filter(_holds_days, columns))
    if len(clocks) == len(dates) > 1:
        return dict(zip(dates, clocks, strict=True))
    twins = {date: clock for date, clock in product(dates, clocks) if _are_twins(date, clock)}
    beside = {
        date: clock
        for date, clock in product(dates, clocks)
        if clock.place == date.place + 1 and clock not in twins.values() and not _words(clock, log_words.REPAIR)
    }
    return beside | twins


def _holds_days(column: Column) -> bool:
    """Dates with no time of day, which may be a spreadsheet's serial numbers."""
    if column.kind == "number":
        return heading(column).has(words.DATE) and could_be_dates(column) and all(map(str.isdecimal, column.sample))
    return column.kind == "date" and not any(":" in cell for cell in column.sample)


def _are_twins(date: Column, clock: Column) -> bool:
    """As "Date out" and "Time out" are."""
    return all(map(_is_about_time, set(heading(date).phrase.split()) ^ set(heading(clock).phrase.split())))


def whole(table: Table, column: Column) -> Floats:
    """Its values in all the rows: seconds for dates, and for a spreadsheet's serial numbers beside those."""
    return glance(table, column, np.arange(len(table.rows)))


def follows(table: Table, first: Column, second: Column) -> bool:
    """Whether the second is seldom before the first."""
    if second.kind in ("empty", "missing"):
        return True
    before, after = glance(table, first), glance(table, second)
    if np.isnan(after).all():
        after = glance(table, without_open_marks(second))
    # If they cannot be compared, the cell that is to blame is named when it is read.
    return first.kind == second.kind and (share_below(before, after) > _SELDOM_BEFORE or not (after < before).any())


def is_constant(table: Table, column: Column, systems: Ints) -> bool:
    """Within each system, where that can be told; and otherwise in the whole table."""
    values = pd.Series(whole(table, column))
    sizes = values.groupby(systems).agg(["count", "nunique"])
    several = sizes[sizes["count"] > 1]
    return bool((several["nunique"] == 1).mean() >= MOSTLY if len(several) else values.nunique() <= 1)


def spans_are_stops(begin: Floats, end: Floats, systems: Ints, parts: Ints | None) -> bool | None:
    """True if the values show that they are stops, False if that they are lives, and None if they do not show it."""
    rows = pd.DataFrame({"system": systems, "part": 0 if parts is None else parts, "begin": begin, "end": end})
    rows = rows[rows.groupby("system")["begin"].transform("count") > 1].sort_values(["system", "part", "begin"])
    if rows.empty:
        return False
    by_system = rows.groupby("system")
    together = (rows["begin"] == by_system["begin"].transform("min")).groupby(rows["system"]).sum() > 1
    linked = rows["begin"] == rows.groupby(["system", "part"])["end"].shift()
    if together.mean() >= MOSTLY or linked.sum() >= MOSTLY * (len(rows) - len(together)):
        return False
    window = np.fmax(by_system["end"].max(), by_system["begin"].max()) - by_system["begin"].min()
    filled = (rows["end"] - rows["begin"]).sum() / max((window * by_system["part"].nunique()).sum(), 1e-300)
    if filled > _LONG:
        return False
    return True if filled < _SHORT else None


def are_lives(table: Table, moment: Column, length: Column, systems: Ints) -> bool:
    """Whether, in some unit, the lengths lead back from a system's failures to one start."""
    when, sizes = whole(table, moment), whole(table, length)
    units = [heading(length).unit] if heading(length).unit in SECONDS_IN else ["hours", "days"]
    for scale in (SECONDS_IN[unit or ""] for unit in units) if moment.kind == "date" else (1.0,):
        starts = pd.Series(when - scale * sizes).groupby(systems)
        spans = (starts.max() - starts.min())[starts.count() > 1]
        if spans.empty or (spans <= (SECONDS_IN["days"] if moment.kind == "date" else 0)).mean() >= MOSTLY:
            return True
    return False


def are_dates(roles: Roles, options: Options) -> bool:
    """Whether the stops are given as dates, which may be a spreadsheet's serial numbers."""
    (stopped,) = roles.times
    if stopped.kind != "number" or heading(stopped).unit:
        return stopped.kind == "date"
    window = [kind_of(plain(value)) for value in (options.start, options.as_of) if value is not None]
    window += [column.kind for column in roles.start + roles.as_of]
    return ("date" in window or heading(stopped).has(words.DATE)) and could_be_dates(stopped)


def are_day_rows(begin: Floats, lengths: Floats, parts: Ints) -> bool:
    """Whether far more of a part's dates come on the day after its last than chance explains. All are in days."""
    order = np.lexsort((begin, parts))
    steps = np.diff(begin[order])[np.diff(parts[order]) == 0]
    if not len(steps) or (begin % 1 > 0).any() or np.nanmax(lengths, initial=0) > 1:
        return False
    by_chance = len(begin) / len(np.unique(parts)) / (np.nanmax(begin) - np.nanmin(begin) + 1)
    n_following = np.count_nonzero(steps == 1)
    return bool(n_following > 1 and n_following / len(steps) > min(_FOLLOWING + 2 * by_chance, MOSTLY))
