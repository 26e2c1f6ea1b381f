"""Questions about a repair log whose columns have their roles, where a guess would change the answer."""

import numpy as np

from plals_core.reading.cells.table import Column, Table, rivals
from plals_core.reading.options import Options
from plals_core.reading.propose import log_times
from plals_core.reading.roles import Roles
from plals_core.reading.values.durations import holds_lengths, holds_times_of_day
from plals_core.reading.values.glance import glance, some_rows
from plals_core.reading.values.names import group, has_repeats, most_within
from plals_core.reading.vocabulary import log_words
from plals_core.reading.vocabulary.headers import heading
from plals_core.remedies import spell

_OUT_OF_ORDER = 0.25  # of a part's rows, in a log that is sorted by part: so many ages that fall are the part's own
_COMPUTER_DATES = (6e8, 3e9), (6e11, 3e12)  # from 1989 to 2065, in seconds and in milliseconds since 1970


def ask(table: Table, roles: Roles, options: Options) -> None:
    unused = [column for column in roles.rest(table) if column.named]
    _refuse_computer_dates(table, roles.times[0], options)
    if not options.time:
        _about_the_stop(table, roles, unused)
    _about_retirement(table, unused)
    if not (roles.restored or roles.are_states or options.has("downtime")):
        if roles.downtime:
            _about_more_downtime(table, roles.times[0], roles.downtime[0], unused)
        else:
            _about_returns(table, roles.times[0], unused)
            _about_lengths(table, roles, unused)
    if roles.system:
        _about_the_window(table, roles, options, unused)
    if not roles.dated and options.gaps is None and not roles.are_states:
        _about_ages(table, roles)


def _refuse_computer_dates(table: Table, stopped: Column, options: Options) -> None:
    if stopped.kind != "number" or heading(stopped).unit or options.has("unit"):
        return
    times = log_times.whole(table, stopped)
    if any(low < np.nanmin(times) and np.nanmax(times) < high for low, high in _COMPUTER_DATES):
        table.ask(
            f"{stopped} may count from 1970, as computers do. If so, write such columns as dates. If it holds ages, "
            f"give their unit, as in {spell('unit', 'cycles')}."
        )


def _about_the_stop(table: Table, roles: Roles, unused: list[Column]) -> None:
    """A part is down from its failure, which may come well before the work on it."""
    (stopped,) = roles.times
    if log_times.says_down(stopped):
        return
    if roles.downtime and not roles.restored and heading(stopped).has(log_words.FINISHED, log_words.REPAIR):
        table.ask(
            f"{stopped} may say when each part was back, and not when it stopped. If so, add a column for when it "
            f"stopped. If not, give {spell('time', stopped.name)}."
        )
    for column in unused:
        is_a_report = column.kind == "date" and heading(column).has(log_words.PAPERWORK)
        is_earlier = is_a_report and not log_times.follows(table, stopped, column)
        if is_earlier and heading(stopped).start:
            table.ask(
                f"it is not clear which of {column}, {stopped} says when each stop began. A part is down "
                f"from its failure, and not only while it is worked on. Name it: {rivals('time', [column, stopped])}."
            )


def _about_retirement(table: Table, unused: list[Column]) -> None:
    for column in unused:
        if heading(column).has(log_words.RETIRED) and column.kind in ("date", "number"):
            table.ask(
                f"{column} may say when a system's record ends. If so, fill in the log's last day for the others, and "
                f"give {spell('as_of', column.name)}. If not, give {spell('ignore', column.name)}."
            )


def _about_more_downtime(table: Table, stopped: Column, downtime: Column, unused: list[Column]) -> None:
    if log_times.is_of_the_system(downtime):
        table.ask(
            f"{downtime} may be the time for which the whole system was down. Name the column that says how long the "
            f"part was, as in {spell('downtime', downtime.name)}. If none does, give {spell('ignore', downtime.name)}."
        )
    others = [column for column in unused if log_times.is_downtime(column) or _is_a_wait(column)]
    for column in others:
        is_a_rival = heading(column).has(log_words.DOWN) or not heading(downtime).has(log_words.DOWN)
        if is_a_rival and not log_times.is_of_the_system(column):
            table.ask(
                f"{downtime} may not be all of the time for which a part was down, since there is {column} too. Name "
                f"the column that is: {rivals('downtime', [downtime, column])}. If none is, add one with the total."
            )
    if heading(downtime).has(log_words.REPAIR):
        _about_returns(table, stopped, [column for column in unused if column.kind == "date"])


def _is_a_wait(column: Column) -> bool:
    return heading(column).has(log_words.WAITING) and heading(column).timed and holds_lengths(column)


def _about_returns(table: Table, stopped: Column, unused: list[Column]) -> None:
    for column in unused:
        if holds_times_of_day(column) and (log_times.says_back(column) or log_times.may_say_back(column)):
            table.ask(
                f"{column} gives a time of day, but not the day on which a part was back. Add a column of those dates "
                f"just before it. If it is not when a part was back, give {spell('ignore', column.name)}."
            )
    moments = [column for column in unused if log_times.is_moment(column) and not log_times.is_paperwork(column)]
    moments = [column for column in moments if len(column.groups[1]) > 1 or len(table.rows) == 1]
    if later := [each for each in moments if log_times.says_back(each) or log_times.follows(table, stopped, each)]:
        names = [column.name for column in later]
        table.ask(
            f"{' or '.join(map(str, later))} may say when each part was back. If so, give {rivals('restored', later)}. "
            f"If not, give {spell('ignore', names if len(names) > 1 else names[0])}."
        )


def _about_lengths(table: Table, roles: Roles, unused: list[Column]) -> None:
    for column in (*filter(log_times.is_downtime, roles.times_of_day), *filter(log_times.may_be_downtime, unused)):
        table.ask(
            f"{column} may say how long each part was down. If so, give {spell('downtime', column.name)}. If not, "
            f"give {spell('ignore', column.name)}."
        )


def _about_the_window(table: Table, roles: Roles, options: Options, unused: list[Column]) -> None:
    """A time that each system has once, and that comes before or after all its stops."""
    (stopped,), systems = roles.times, group(roles.system)[0]
    for column in unused:
        if column.kind != stopped.kind or not (column.kind == "date" or log_times.is_moment(column)):
            continue
        if len(column.groups[1]) < 2 or most_within(systems, column.groups[0]) > 1 or not has_repeats(roles.system[0]):
            continue
        is_before, is_after = log_times.follows(table, column, stopped), log_times.follows(table, stopped, column)
        offers = ""
        if is_before and not (roles.start or options.has("start")):
            offers = options.offer("start", column.name, "If it is when each was new, give {}.")
            offers += options.offer("entry", column.name, "If it is when its record begins, give {}.")
        elif is_after and not roles.as_of:
            offers = options.offer("as_of", column.name, "If it is when its record ends, give {}.")
        if offers:
            table.ask(
                f"{column} has one value for each system.{offers} If it changes nothing, give "
                f"{spell('ignore', column.name)}."
            )


def _about_ages(table: Table, roles: Roles) -> None:
    """A column of ages may count from the part's last repair, and not from the system's start."""
    header, parts = heading(roles.times[0]), group(roles.system + roles.component, loosely=True)[0]
    some = some_rows(parts)
    by_part = some[np.argsort(parts[some], kind="stable")]
    is_next = np.diff(parts[by_part]) == 0
    # Ages may come in any order, unless each part's rows stand together or the header speaks of a life.
    is_grouped = np.count_nonzero(np.diff(parts)) == parts.max()
    is_of_lives = header.has(log_words.OWN_LIFE) or "to failure" in header.phrase
    falls = (np.diff(glance(table, roles.times[0], by_part)) < 0)[is_next]
    if header.gaps or (
        (is_grouped or is_of_lives) and len(falls) and _OUT_OF_ORDER <= falls.mean() <= 1 - _OUT_OF_ORDER
    ):
        table.ask(
            f"{roles.times[0]} may count from each part's last repair. If so, give {spell('gaps', True)}. If it is the "
            f"system's age at each stop, give {spell('gaps', False)}."
        )
