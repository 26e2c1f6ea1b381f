"""Questions about a repair log whose columns have their roles, where a guess would change the answer."""

import numpy as np

from plals_core.kernels.walk import PLANNED
from plals_core.reading.cells import log_words, words
from plals_core.reading.cells.table import Column, Table, row_list
from plals_core.reading.columns import log_parts, log_times
from plals_core.reading.columns.cast import Roles
from plals_core.reading.columns.systems import group, has_repeats
from plals_core.reading.options import Options
from plals_core.reading.values import work
from plals_core.reading.values.durations import holds_lengths, holds_times_of_day
from plals_core.reading.values.statuses import is_flag, listed
from plals_core.remedies import spell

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
    if not roles.status:
        _about_kinds(table, roles, unused)
        _about_planned_work(table, unused)


def _refuse_computer_dates(table: Table, stopped: Column, options: Options) -> None:
    if stopped.kind != "number" or stopped.header.unit or options.has("unit"):
        return
    times = log_times.whole(table, stopped)
    if any(low < np.nanmin(times) and np.nanmax(times) < high for low, high in _COMPUTER_DATES):
        table.stop(
            f"{stopped} may count from 1970, as computers do. If so, write such columns as dates. If it holds ages, "
            f"give their unit, as in {spell('unit', 'cycles')}."
        )


def _about_the_stop(table: Table, roles: Roles, unused: list[Column]) -> None:
    """A part is down from its failure, which may come well before the work on it."""
    (stopped,) = roles.times
    if log_times.says_down(stopped):
        return
    if roles.downtime and not roles.restored and stopped.header.has(log_words.FINISHED, log_words.REPAIR):
        table.stop(
            f"{stopped} may say when each part was back, and not when it stopped. If so, add a column for when it "
            f"stopped. If not, give {spell('time', stopped.name)}."
        )
    for column in unused:
        is_a_report = column.kind == "date" and column.header.has(log_words.PAPERWORK)
        is_earlier = is_a_report and not log_times.follows(table, stopped, column)
        if is_earlier and stopped.header.start:
            table.stop(
                f"it is not clear which of {column}, {stopped} says when each stop began. Name it, as in "
                f"{spell('time', column.name)}."
            )


def _about_retirement(table: Table, unused: list[Column]) -> None:
    for column in unused:
        if column.header.has(log_words.RETIRED) and column.kind in ("date", "number"):
            table.stop(
                f"{column} may say when a system's record ends. If so, fill in the log's last day for the others, and "
                f"give {spell('as_of', column.name)}. If not, give {spell('ignore', column.name)}."
            )


def _about_more_downtime(table: Table, stopped: Column, downtime: Column, unused: list[Column]) -> None:
    if log_times.is_of_the_system(downtime):
        table.stop(
            f"{downtime} may be the time for which the whole system was down. Name the column that says how long the "
            f"part was, as in {spell('downtime', downtime.name)}. If none does, give {spell('ignore', downtime.name)}."
        )
    others = [column for column in unused if log_times.is_downtime(column) or _is_a_wait(column)]
    for column in others:
        is_a_rival = column.header.has(log_words.DOWN) or not downtime.header.has(log_words.DOWN)
        if is_a_rival and not log_times.is_of_the_system(column):
            table.stop(
                f"{downtime} may not be all of the time for which a part was down, since there is {column} too. Name "
                f"the column that is, as in {spell('downtime', downtime.name)}. If none is, add one with the total."
            )
    if downtime.header.has(log_words.REPAIR):
        _about_returns(table, stopped, [column for column in unused if column.kind == "date"])


def _is_a_wait(column: Column) -> bool:
    return column.header.has(log_words.WAITING) and column.header.timed and holds_lengths(column)


def _about_returns(table: Table, stopped: Column, unused: list[Column]) -> None:
    for column in unused:
        if holds_times_of_day(column) and (log_times.says_back(column) or log_times.may_say_back(column)):
            table.stop(
                f"{column} gives a time of day, but not the day on which a part was back. Add a column of those dates "
                f"just before it. If it is not when a part was back, give {spell('ignore', column.name)}."
            )
    for column in filter(log_times.is_moment, unused):
        is_later = log_times.says_back(column) or log_times.follows(table, stopped, column)
        if is_later and not log_times.is_paperwork(column):
            table.stop(
                f"{column} may say when each part was back. If so, give {spell('restored', column.name)}. If it "
                f"changes nothing, give {spell('ignore', column.name)}."
            )


def _about_lengths(table: Table, roles: Roles, unused: list[Column]) -> None:
    for column in (*filter(log_times.is_downtime, roles.times_of_day), *filter(log_times.may_be_downtime, unused)):
        table.stop(
            f"{column} may say how long each part was down. If so, give {spell('downtime', column.name)}. If not, "
            f"give {spell('ignore', column.name)}."
        )


def _about_kinds(table: Table, roles: Roles, unused: list[Column]) -> None:
    """A column that varies from one of a part's stops to the next may say which of them are failures."""
    parts = group(roles.system + roles.component, loosely=True)[0]
    for column in filter(_may_be_a_kind, unused):
        if log_parts.most_within(parts, column.groups[0]) > 1:
            table.stop(
                f"{column} may say which rows are not failures: it holds {listed(column)}. If so, give "
                f"{spell('status', column.name)}. If it changes nothing, give {spell('ignore', column.name)}."
            )


def _about_planned_work(table: Table, unused: list[Column]) -> None:
    """With no column for the kind of work, every row counts as a failure."""
    remedy = 'Add a column "Type" that says "failure" or "planned" in each row.'
    for column in unused:
        if column.header.has(log_words.PLANNED) and column.header.has(log_words.TIME_DOWN):
            table.stop(
                f"{column} may mean that some rows are not failures. {remedy} If all are failures, give "
                f"{spell('ignore', column.name)}."
            )
        if column.kind != "text" or not column.header.has(words.NOTE):
            continue
        codes, remarks = column.groups
        is_planned = np.array([work.kind_of_work(remark) in (PLANNED, work.UPKEEP) for remark in remarks])[codes]
        if is_planned.any():
            table.warn(
                "possible-status",
                f"{column} speaks of planned work ({row_list(table.rows[is_planned])}), but every row was counted as "
                f"a failure. {remedy}",
            )


def _may_be_a_kind(column: Column) -> bool:
    header = column.header
    if len(column.groups[1]) > work.MOST_STATUSES or not (column.kind == "text" or is_flag(column)):
        return False
    if work.is_general(column) or (is_flag(column) and header.has(words.FAILURE, log_words.DOWN)):
        return True
    if header.covariate or header.identifier or not has_repeats(column, share=0.5):
        return False
    return not header.has(words.NOTE, words.CAUSE, words.FAILURE, words.COMPONENT, log_words.HARMLESS, log_words.FAULT)
