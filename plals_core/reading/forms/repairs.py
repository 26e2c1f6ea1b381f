"""A repair log: a row for each stop, or for each change of a part's state."""

import numpy as np
import pandas as pd

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.log import NO_PARTS, Log, Parts
from plals_core.data.oddities import look_alikes
from plals_core.kernels.walk import FAILURE
from plals_core.limits import MAX_COMPONENTS
from plals_core.options import ignored
from plals_core.reading.cells import log_words
from plals_core.reading.cells.shapes import Cells, objects
from plals_core.reading.cells.table import Table, row_list, shorten
from plals_core.reading.columns.cast import Roles
from plals_core.reading.columns.systems import fill_down, group, name_rows, spellings
from plals_core.reading.forms import stops as steps
from plals_core.reading.forms.log_checks import finished
from plals_core.reading.forms.log_clock import LogTimes, ask_for_window, read_log_times
from plals_core.reading.forms.stops import Stops
from plals_core.reading.forms.times import Fleet
from plals_core.reading.options import Options
from plals_core.reading.values import work
from plals_core.reading.values.numbers import read_numbers
from plals_core.remedies import spell
from plals_core.wording import counted, listing

_FAR_FROM_NONE = 5  # stops: if most systems in a log have this many, few can have had none
_ALIKE = 0.01  # of the longest record: ends that differ by less are one end
_OUT_OF_ORDER = 0.25  # of a part's rows, in a log that is sorted by part: so many ages that fall are the part's own


def read_log(table: Table, roles: Roles, options: Options) -> tuple[Fleet, str | None]:
    """The fleet, with its log if anything was repaired; and the unit of time."""
    systems, names = _systems(table, roles)
    kinds = np.full(len(systems), FAILURE)
    if roles.status:
        kinds = work.read_work(table, roles.status[0], options, roles.are_states)
    ask_for_window(table, roles, options, has_last_rows=work.END in kinds)
    table.cautions.extend(ignored("a repair log lists only stops.", zero=options.zero))
    size = options.n_components or 0
    times = read_log_times(table, roles, options, systems)
    is_stop = (kinds != work.END) & _has_a_time(table, roles, times)
    entry, end = _window(table, roles, times, systems, kinds == work.END, is_stop)

    positions, parts = _positions(table, roles, systems, names, is_stop, size)
    rows = Stops(np.arange(len(systems)), systems, positions, times.stopped, _returns(table, roles, times), kinds)
    _doubt_ages(table, roles, options, rows.take(is_stop))
    stops = _stops(table, roles, options, times, rows.take(is_stop), entry, end)
    counts = np.ones(len(names))
    if n_unlisted := _n_unlisted(table, options, entry, end, systems, lists_all=not is_stop.all()):
        names, counts = np.append(names, "(not listed)"), np.append(counts, n_unlisted)
        entry, end = np.append(entry, entry[0]), np.append(end, end.min())

    is_timed = bool((stops.up > stops.down).any())
    lost = np.zeros(len(end), bool)  # one that is down at the end is waiting for its repair
    log = Log(*stops[1:], end, entry, counts, lost, size, is_timed, placed=bool(roles.component), parts=parts)
    log = finished(table, log, stops.row, times.unit, times.step)
    form = "changes of state" if roles.are_states else "repair log"
    fleet = Fleet(log.until_first_repair(), names, size, form, systems, False, log if log.has_repairs else None)
    return fleet, times.unit


def _systems(table: Table, roles: Roles) -> tuple[Ints, Cells]:
    if not roles.system:
        table.notes.append("No column names the systems, so all the rows were read as one system's.")
        return np.zeros(len(table.rows), np.int64), objects(["1"])
    codes, names = name_rows(table, [fill_down(table, each) if each.blank.any() else each for each in roles.system])
    order = np.argsort(names.astype(str), kind="stable") if len(names) <= MAX_COMPONENTS else np.arange(len(names))
    order = order[np.argsort([len(name) for name in names[order]], kind="stable")]  # so S2 comes before S10
    return np.argsort(order)[codes], names[order]


def _has_a_time(table: Table, roles: Roles, times: LogTimes) -> Flags:
    """A row with none only lists a system."""
    has_one = ~np.isnan(times.stopped)
    if times.restored is not None:
        table.refuse(roles.times[0], ~has_one & ~np.isnan(times.restored), "is empty. Say when the part stopped.")
    for column in roles.downtime + roles.status:
        table.refuse(roles.times[0], ~has_one & ~column.blank, f"is empty, though {column} is not. Give the time.")
    if not has_one.all():
        table.notes.append(f"With no time, and so no stop: {row_list(table.rows[~has_one])}.")
    return has_one


def _window(
    table: Table, roles: Roles, times: LogTimes, systems: Ints, is_end: Flags, is_stop: Flags
) -> tuple[Floats, Floats]:
    """The ages between which each system was watched."""

    def by_system(values: Floats) -> Floats:
        return pd.Series(values).groupby(systems).min().to_numpy()

    (stopped,) = roles.times
    table.refuse(
        stopped, times.stopped < 0, f"comes before its system was new. Correct it, or {spell('start', 'DATE')}."
    )
    end = by_system(np.where(is_end, times.stopped, np.nan))
    if times.as_of is not None:
        end = np.where(np.isnan(end), by_system(times.as_of), end)
    problem = f"is of a system that has no last row. Add one, or say when the log ends with {spell('as_of', 'AGE')}."
    table.refuse(stopped, np.isnan(end)[systems], problem)
    problem = "comes after the end of its system's record. Give the end of the whole log, or delete the row."
    table.refuse(stopped, is_stop & (times.stopped > end[systems]), problem)
    entry = np.zeros(len(end)) if times.entry is None else np.fmax(by_system(times.entry), 0)
    table.refuse(stopped, (entry >= end)[systems], "is of a system whose log ends before it begins. Check both.")
    return entry, end


def _positions(
    table: Table, roles: Roles, systems: Ints, names: Cells, is_stop: Flags, size: int
) -> tuple[Ints, Parts]:
    """Each system's parts are numbered in the order of their names."""
    if not roles.component:
        return np.zeros(len(systems), np.int64), NO_PARTS
    for column in roles.component:
        table.refuse(
            column, column.blank & is_stop, "is empty. Say which part stopped, with a row for each if several."
        )
    codes, labels = group(roles.component, loosely=True)
    ranks = np.argsort(np.argsort(labels.astype(str), kind="stable"))
    parts, part_of = np.unique((systems * len(labels) + ranks[codes])[is_stop], return_inverse=True)
    owners = parts // len(labels)
    places = np.arange(len(parts)) - np.searchsorted(owners, owners)
    if (places >= size).any():
        system = owners[np.argmax(places >= size)]
        own = dict.fromkeys(roles.component[0].text[(systems == system) & is_stop])
        table.stop(
            f"system {shorten(names[system])} has {counted(len(own), 'different part')} in {listing(roles.component)} "
            f"({listing(list(map(shorten, own)), 6)}), more than {spell('n_components', size)}. Correct that number, "
            "or spell each part one way. Name a replacement by its position, not its serial number."
            + "".join(
                f" {alike} differ only by case, spaces or punctuation." for alike in look_alikes(objects(list(own)))
            )
        )
    positions = np.zeros(len(systems), np.int64)
    positions[is_stop] = places[part_of]
    return positions, Parts(owners, places, spellings(roles.component, codes)[np.argsort(ranks)][parts % len(labels)])


def _returns(table: Table, roles: Roles, times: LogTimes) -> Floats:
    if times.restored is None:
        return times.stopped
    for column in roles.restored:
        table.refuse(column, times.restored < times.stopped, f"comes before {roles.times[0]}. Correct one of them.")
    is_open = np.isnan(times.restored)
    for column in roles.progress:  # an open order's return is only an estimate
        is_open |= np.array(list(map(work.is_open, column.groups[1])))[column.groups[0]]
    return np.where(is_open, np.inf, times.restored)


def _doubt_ages(table: Table, roles: Roles, options: Options, rows: Stops) -> None:
    """A column of ages may count from the part's last repair, and not from the system's start."""
    if roles.dated or options.gaps is not None:
        return
    header, parts = roles.times[0].header, rows.system * MAX_COMPONENTS + rows.position
    by_part = np.argsort(parts, kind="stable")
    is_next = np.diff(parts[by_part]) == 0
    # Ages may come in any order, unless each part's rows stand together or the header speaks of a life.
    is_grouped = np.count_nonzero(np.diff(parts) == 0) == is_next.sum() and bool(roles.component)
    is_of_lives = header.has(log_words.OWN_LIFE) or "to failure" in header.phrase
    falls = (np.diff(rows.down[by_part]) < 0)[is_next].mean() if is_next.any() and (is_grouped or is_of_lives) else 0.0
    if header.gaps or _OUT_OF_ORDER <= falls <= 1 - _OUT_OF_ORDER:
        table.stop(
            f"{roles.times[0]} may count from each part's last repair. A repair log needs the system's age, or the "
            f"date, at each stop. If that is what it holds, give {spell('gaps', False)}."
        )


def _stops(
    table: Table, roles: Roles, options: Options, times: LogTimes, rows: Stops, entry: Floats, end: Floats
) -> Stops:
    is_timed = roles.are_states or times.restored is not None
    stops = steps.from_states(table, roles, rows, entry) if roles.are_states else rows
    stops = steps.without_idle_work(table, roles, stops, is_timed)
    if roles.component:
        stops = steps.merged(table, roles, stops)
    elif not roles.count:
        stops = steps.without_repeats(table, stops, is_timed)
    stops = _one_for_each_part(table, roles, options, stops)
    if times.assumed:
        stops = steps.with_downtime(stops, times.assumed, bool(roles.component))
    elif times.step:
        steps.warn_of_rounding(table, stops)
    if not roles.component:
        stops = steps.seated(table, roles, stops, options.n_components or 0)

    if (past := (stops.up <= entry[stops.system]) & (entry[stops.system] > 0)).any():
        table.notes.append(
            f"Over before the log begins, and not used: {row_list(table.rows[np.sort(stops.row[past])])}."
        )
    stops = stops.take(~past)
    return stops._replace(up=np.where(stops.up > end[stops.system], np.inf, stops.up))


def _one_for_each_part(table: Table, roles: Roles, options: Options, stops: Stops) -> Stops:
    """A count says how many parts a row is about."""
    if not roles.count:
        return stops
    (column,), most = roles.count, 1 if roles.component else options.n_components or 0
    counts = read_numbers(table, [column], options.decimal, {column: "how many parts stopped"})[0].values[stops.row]
    wanted = "1, though the row names one part" if roles.component else f"a number of parts from 0 to {most}"
    problem = f"is not {wanted}. Correct it, or {options.set_aside('count', column.name)}."
    table.refuse(column, stops.row[~np.isin(counts, np.arange(bool(roles.component), most + 1))], problem)
    return stops.take(np.repeat(np.arange(len(counts)), counts.astype(np.int64)))


def _n_unlisted(table: Table, options: Options, entry: Floats, end: Floats, systems: Ints, lists_all: bool) -> int:
    """The systems that had no stop. ``lists_all`` says that the log has rows which are not stops."""
    size = options.fleet_size
    if size is None:
        if np.median(np.bincount(systems)) >= _FAR_FROM_NONE:
            table.notes.append("A system with no stop would not be listed: fleet_size can add such.")
        elif not lists_all:
            table.warn(
                "fleet-size-unknown",
                "the log lists only stops. If some systems had none, the results are too pessimistic: give how many "
                f"were watched with {spell('fleet_size', 'N')}.",
            )
        return 0
    option = spell("fleet_size", size)
    if size < len(end):
        table.stop(f"there are {len(end):,} systems, more than {option}. Give the number that were watched.")
    if size > len(end):
        if np.ptp(entry) or np.ptp(end) > _ALIKE * end.max():
            table.stop(
                "the systems were watched over different spans of age, so that of the ones that are not listed is "
                f"unknown. Leave out {option}, and add a row with no time of a stop for each of them."
            )
        table.notes.append(f"The other {size - len(end):,} of the {size:,} systems were taken to have had no stop.")
    return size - len(end)
