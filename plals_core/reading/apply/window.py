"""From when to when each system of a log was watched, and the time from which its ages count."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from plals_core.arrays import Flags, Floats
from plals_core.data.log import JUST_BEFORE
from plals_core.reading.apply.assets import Assets, dates_in
from plals_core.reading.apply.by_system import one_each
from plals_core.reading.apply.log_clock import LogTimes
from plals_core.reading.cells.table import Table
from plals_core.reading.options import Options
from plals_core.reading.roles import Roles
from plals_core.reading.values.dates import without_open_marks
from plals_core.reading.values.names import some_names
from plals_core.remedies import spell
from plals_core.wording import counted


class Window(NamedTuple):
    """For each system."""

    zero: Floats  # the parsed time at which it was new or, if that is unknown, at which its record begins
    aged: Flags  # whether it is known when it was new
    entry: Floats  # these two are ages
    end: Floats
    is_gone: Flags  # its last part was removed
    scale: float  # the parsed times in one unit of age

    def ages(self, times: Floats, systems: np.ndarray) -> Floats:
        return (times - self.zero[systems]) / self.scale + JUST_BEFORE * ~self.aged[systems]


def ask_for_window(table: Table, roles: Roles, listed: Roles | None, options: Options, has_last_rows: bool) -> None:
    def has(role: str, option: str | None = None) -> bool:
        return bool(getattr(roles, role) or (listed and getattr(listed, role)) or options.has(option or role))

    lacking, moment = [], "DATE" if roles.dated else "AGE"
    if roles.dated and not (has("entry") or roles.start or options.has("start")):
        if_new = "" if has("start") else f", or {spell('start', 'DATE')} if the systems were new then"
        lacking.append(f"when the log begins, {spell('entry', 'DATE')}{if_new}")
    if not (has("as_of") or has_last_rows or options.gaps):
        lacking.append(f"when the log ends, {spell('as_of', moment)}")
    if not (has("size", "n_components") or (listed and listed.component)):
        lacking.append(f"the number of parts in a system, {spell('n_components', 'J')}")
    if not lacking:
        return
    offers = ""
    if listed is None:
        offers = options.offer("fleet_size", "N", "Count the systems that had no stop too, with {}.")
        offers += " If the systems differ in size, list them in a register: " + spell("register", "FILE") + "."
        offers += options.offer("n_components", "named", "Or take each to have the parts that the log names, with {}.")
    if not roles.dated:
        offers += options.offer("entry", "AGE", "If the log begins after they were new, give {}.")
    for option in ("restored", "downtime"):
        for column in getattr(roles, option):
            offers += f" If no part was put back into service, {options.set_aside(option, column.name)}."
    table.ask(f"this is a repair log, which lists only the stops. Give {'; '.join(lacking)}.{offers}")


def window_of(assets: Assets, times: LogTimes, options: Options, is_end: Flags, is_stop: Flags) -> Window:
    (table, roles, systems), n_systems = assets.log, len(assets.names)
    start, entry, as_of = (_by_system(assets, times, options, name) for name in ("start", "entry", "as_of"))
    installed, removed = _in_service(assets, options)
    if not np.isnan(installed).all():
        entry = np.where(np.isnan(entry), start, entry)  # a start that is given too is when the log begins
        start = np.where(np.isnan(installed), start, installed)
    if not roles.dated:
        start = np.nan_to_num(start)
    aged = ~np.isnan(start)
    if len(lacking := np.flatnonzero(~aged & np.isnan(entry))):
        table.stop(
            f"nothing says when the record of {some_names(assets.names, lacking)} begins. Give "
            f"{spell('entry', 'DATE')}."
        )

    last_rows = pd.Series(times.stopped[is_end]).groupby(systems[is_end]).min().reindex(range(n_systems)).to_numpy()
    end = np.where(np.isnan(last_rows), as_of, last_rows)
    if options.gaps and np.isnan(end).any():
        table.notes.append("A record with no end was taken to end at its last failure.")
        latest = np.fmax(times.stopped, times.stopped if times.restored is None else times.restored)
        end = np.where(np.isnan(end), pd.Series(latest).groupby(systems).max().reindex(range(n_systems)), end)
    if len(lacking := np.flatnonzero(np.isnan(end))):
        remedy = f"Add one, or say when the log ends with {spell('as_of', 'DATE' if roles.dated else 'AGE')}."
        table.refuse(roles.times[0], np.isin(systems, lacking), f"is of a system that has no last row. {remedy}")
        table.stop(f"nothing says when the record of {some_names(assets.names, lacking)} ends. {remedy}")

    window = Window(np.where(aged, start, entry), aged, entry, end, removed < end, times.scale)
    each = np.arange(n_systems)
    entry, end = np.fmax(window.ages(entry, each), 0), window.ages(np.fmin(end, removed), each)
    window = window._replace(entry=entry, end=end)
    _check(assets, window, window.ages(times.stopped, systems), is_stop)
    is_idle = end <= entry
    if is_idle.any():
        table.notes.append(f"Not in service while the log ran: {some_names(assets.names, np.flatnonzero(is_idle))}.")
    return window._replace(end=np.maximum(end, entry), is_gone=window.is_gone | is_idle)


def _by_system(assets: Assets, times: LogTimes, options: Options, name: str) -> Floats:
    """From a column of the log or the register, or one value for all. NaN where none is given."""
    (table, roles, systems), n_systems = assets.log, len(assets.names)
    if name in times.window and not getattr(roles, name):
        return np.full(n_systems, times.window[name][0])
    if name in times.window:
        return one_each(table, getattr(roles, name)[0], times.window[name], systems, n_systems)
    if name == "start" or assets.register is None or not getattr(assets.register.roles, name):
        return np.full(n_systems, np.nan)
    register, listed, owners = assets.register
    (column,) = getattr(listed, name)
    return one_each(register, column, dates_in(table, register, column, roles.dated, options), owners, n_systems)


def _in_service(assets: Assets, options: Options) -> tuple[Floats, Floats]:
    """By the register: when each system's first part was installed, and when its last was removed."""
    if assets.register is None:
        return np.full(len(assets.names), np.nan), np.full(len(assets.names), np.inf)
    (register, listed, owners), (table, roles, _) = assets.register, assets.log
    installed, removed = (
        pd.Series(dates_in(table, register, without_open_marks(each[0]) if each else None, roles.dated, options))
        for each in (listed.start, listed.removed)
    )
    first = installed.fillna(-np.inf).groupby(owners).min().replace(-np.inf, np.nan)  # unknown if any part's is
    return first.to_numpy(), removed.fillna(np.inf).groupby(owners).max().to_numpy()


def _check(assets: Assets, window: Window, stopped: Floats, is_stop: Flags) -> None:
    table, roles, systems = assets.log
    (column,), aged = roles.times, window.aged[systems]
    remedy = f"or {spell('start', 'DATE')}" if assets.register is None else "or the register"
    table.refuse(column, (stopped < 0) & aged, f"comes before its system was new. Correct it, {remedy}.")
    problem = "is of a system whose log ends before it begins. Check both."
    table.refuse(column, (window.entry >= window.end)[systems] & (assets.register is None), problem)
    problem = "comes after the end of its system's record. Give the end of the whole log, or delete the row."
    table.refuse(column, is_stop & (stopped > window.end[systems]), problem)

    first, last = (each(stopped[is_stop] * window.scale + window.zero[systems[is_stop]]) for each in (np.min, np.max))
    if np.ptp(window.zero) and not window.entry.any() and first - np.median(window.zero) > last - first > 0:
        table.stop(
            f"the first stop comes long after most of the {counted(len(window.zero), 'system')} were new, so the log "
            f"may begin later than they did. Say when it begins, with {spell('entry', 'DATE')}."
        )
