"""A repair log: a row for each stop, or for each change of a part's state."""

from dataclasses import replace

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data import mapping
from plals_core.data.cutting import NOT_LISTED
from plals_core.data.log import BY_STOP, Log, Parts
from plals_core.kernels.walk import ABSENT, FAILURE, OTHER, PLANNED
from plals_core.limits import MAX_COMPONENTS
from plals_core.options import ignored
from plals_core.reading.apply import stops as steps
from plals_core.reading.apply.assets import (
    Assets,
    in_the_register,
    named_in_the_log,
    required_of,
    rows_in_register,
    sizes_of,
)
from plals_core.reading.apply.log_checks import finished, warn_of_silent_parts
from plals_core.reading.apply.log_clock import LogTimes, from_gaps, read_log_times
from plals_core.reading.apply.meanings import Rows, Say
from plals_core.reading.apply.stops import BACK, UPKEEP, Stops
from plals_core.reading.apply.tags import costs_in, tags_of
from plals_core.reading.apply.times import Fleet
from plals_core.reading.apply.window import Window, ask_for_window, window_of
from plals_core.reading.cells.table import Column, Table, row_list
from plals_core.reading.options import Options
from plals_core.reading.roles import NAMED, Roles
from plals_core.reading.values.numbers import read_numbers
from plals_core.remedies import spell

_FAR_FROM_NONE = 5  # stops: if most systems in a log have this many, few can have had none
_ALIKE = 0.01  # of the longest record: ends that differ by less are one end
_KINDS = {mapping.RENEWAL: PLANNED, mapping.STOP: OTHER, mapping.UPKEEP: UPKEEP, mapping.BACK: BACK}


def read_log(
    table: Table,
    roles: Roles,
    options: Options,
    says: list[Say],
    register: tuple[Table, Roles] | None,
    modes: dict[str, mapping.Entry],
) -> tuple[Fleet, Assets]:
    rows = Rows.of(says, len(table.rows))
    rows.point_out(table, mapping.NO_STOP, rows.are(mapping.NO_STOP), "left out, as no stop", "meaning-guessed")
    if (is_nobodys := rows.are(mapping.NO_STOP) & _names_nobody(table, roles, register)).any():
        (table, roles), rows = roles.take(table, ~is_nobodys), rows.take(~is_nobodys)
    ask_for_window(table, roles, register and register[1], options, bool(rows.are(mapping.END).any()))
    table.cautions.extend(ignored("a repair log lists only stops.", zero=options.zero))
    times = read_log_times(table, _without_times(roles, rows.are(mapping.NO_STOP)), options)
    is_end = rows.are(mapping.END) | times.is_running
    is_stop = ~(is_end | rows.are(mapping.NO_STOP))
    is_stop &= _has_a_time(table, roles, times, is_stop)
    if not is_stop.any():
        table.stop(
            "no row is a stop. Check what its values were taken to mean, and say so with " + spell("meanings") + "."
        )

    if register is None:
        assets = named_in_the_log(table, roles, is_stop, options.n_components == NAMED)
    else:
        assets = in_the_register(table, roles, *register, options, is_stop)
    if options.gaps:
        times = from_gaps(table, roles, options, times, assets.log.systems * MAX_COMPONENTS + assets.positions)
    sizes, window = sizes_of(assets, options), window_of(assets, times, options, is_end, is_stop)
    table.settle()
    parts = assets.parts
    parts = parts._replace(
        installed=window.ages(parts.installed, parts.system), removed=window.ages(parts.removed, parts.system)
    )
    stops = _stops(assets, options, times, rows, window, is_stop, sizes, parts)
    tags, mode_names = tags_of(table, roles, rows, stops, modes)
    log = Log(
        **{name: getattr(stops, name) for name in BY_STOP},
        end=window.end,
        entry=window.entry,
        counts=np.ones(len(sizes)),
        lost=window.is_gone,  # one that is down at the end is waiting for its repair
        sizes=sizes,
        required=required_of(assets, sizes, options),
        aged=window.aged,
        dates=window.zero / times.scale if roles.dated else np.full(len(sizes), np.nan),
        timed=bool((stops.up > stops.down)[stops.kind != ABSENT].any()),
        placed=bool(roles.component or sizes.max() == 1),
        parts=parts,
        tags=tags,
        mode_names=mode_names,
    )
    log, names = _with_the_unlisted(assets, options, log, lists_all=register is not None or not is_stop.all())
    log = finished(table, log, stops.row, times.unit, times.step)
    if options.size and register is None and roles.component:
        warn_of_silent_parts(table, log, names)
    form = "changes of state" if roles.are_states else "repair log"
    is_plain = not (log.has_repairs or log.is_mixed) and log.aged.all()
    records, systems = log.until_first_repair(), assets.log.systems
    return Fleet(records, names, log.n_components, form, systems, False, None if is_plain else log, times.unit), assets


def _names_nobody(table: Table, roles: Roles, register: tuple[Table, Roles] | None) -> Flags:
    if register is not None:
        return rows_in_register(table, roles, *register) < 0
    return np.logical_or.reduce([column.blank for column in roles.system] or [np.zeros(len(table.rows), bool)])


def _without_times(roles: Roles, rows: Flags) -> Roles:
    """A row that is no stop still names its system, but its times need not be sound."""

    def emptied(column: Column) -> Column:
        return replace(column, cells=np.where(rows, "" if column.cells.dtype == object else np.nan, column.cells))

    columns = [*roles.times, *roles.restored, *roles.downtime, *roles.times_of_day] if rows.any() else []
    return roles.moved({column: emptied(column) for column in columns})


def _has_a_time(table: Table, roles: Roles, times: LogTimes, among: Flags) -> Flags:
    """A row with none only lists a system."""
    has_none = np.isnan(times.stopped) & among
    if times.restored is not None:
        table.refuse(roles.times[0], has_none & ~np.isnan(times.restored), "is empty. Say when the part stopped.")
    for column in roles.downtime + roles.status:
        table.refuse(roles.times[0], has_none & ~column.blank, f"is empty, though {column} is not. Give the time.")
    if has_none.any():
        table.notes.append(f"With no time, and so no stop: {row_list(table.rows[has_none])}.")
    return ~has_none


def _stops(
    assets: Assets,
    options: Options,
    times: LogTimes,
    rows: Rows,
    window: Window,
    is_stop: Flags,
    sizes: Ints,
    parts: Parts,
) -> Stops:
    (table, roles, systems), entry, end = assets.log, window.entry, window.end
    kinds = np.array([_KINDS.get(meaning, FAILURE) for meaning in mapping.MEANINGS])[rows.meaning]
    down, up = (window.ages(each, systems) for each in (times.stopped, _returns(table, roles, times, rows, is_stop)))
    if roles.dated:  # what happened on the first day is in the log
        down = np.where((down == entry[systems]) & (down > 0), np.nextafter(down, np.inf), down)
    up, costs = np.maximum(up, down), costs_in(table, roles, options)
    stops = Stops(np.arange(len(systems)), systems, assets.positions, down, up, kinds, costs).take(is_stop)
    is_timed, is_placed = roles.are_states or times.restored is not None, bool(roles.component) or sizes.max() == 1
    if roles.are_states:
        stops = steps.from_states(table, roles, stops, entry, is_placed)
    stops = steps.without_idle_work(table, rows, stops, is_timed, roles.are_states)
    if options.join is not False and times.step and options.join:
        stops = steps.joined_by_day(table, stops, times.step, times.assumed, is_guess="join" not in options.stated)
    elif options.join is not False and roles.dated:
        stops = steps.joined_at_midnight(stops, times.at_midnight, times.scale)
    if is_placed:
        stops = steps.merged(table, roles, stops)
    elif not roles.count:
        stops = steps.without_repeats(table, stops, is_timed)
    stops = _one_for_each_part(table, roles, options, stops, sizes)
    if times.assumed and not (stops.up > stops.down).any():
        stops = steps.with_downtime(stops, times.assumed, is_placed)
    elif times.step:
        steps.warn_of_rounding(table, stops)
    if not is_placed:
        stops = steps.seated(table, roles, stops, sizes)

    if (past := (stops.up <= entry[stops.system]) & (entry[stops.system] > 0)).any():
        table.notes.append(
            f"Over before the log begins, and not used: {row_list(table.rows[np.sort(stops.row[past])])}."
        )
    stops = steps.with_absences(table, roles, stops.take(~past), parts, entry, end)
    return stops._replace(down=np.maximum(stops.down, 0), up=np.where(stops.up > end[stops.system], np.inf, stops.up))


def _returns(table: Table, roles: Roles, times: LogTimes, rows: Rows, is_stop: Flags) -> Floats:
    if times.restored is None:
        return times.stopped
    for column in roles.restored:
        table.refuse(column, times.restored < times.stopped, f"comes before {roles.times[0]}. Correct one of them.")
    is_open = np.isnan(times.restored)
    rows.point_out(
        table, mapping.OPEN, is_stop & ~is_open, "taken as still down, though a return is given", "meaning-guessed"
    )
    for say in rows.says:
        is_open = is_open | say.means(mapping.OPEN)
    return np.where(is_open, np.inf, times.restored)


def _one_for_each_part(table: Table, roles: Roles, options: Options, stops: Stops, sizes: Ints) -> Stops:
    """A count says how many parts a row is about."""
    if not roles.count:
        return stops
    (column,), most = roles.count, 1 if roles.component else int(sizes.max())
    counts = read_numbers(table, [column], options.decimal, {column: "how many parts stopped"})[0].values[stops.row]
    wanted = "1, though the row names one part" if roles.component else f"a number of parts from 0 to {most}"
    problem = f"is not {wanted}. Correct it, or {options.set_aside('count', column.name)}."
    table.refuse(column, stops.row[~np.isin(counts, np.arange(bool(roles.component), most + 1))], problem)
    stops = stops._replace(cost=stops.cost / np.maximum(counts, 1))
    return stops.take(np.repeat(np.arange(len(counts)), counts.astype(np.int64)))


def _with_the_unlisted(assets: Assets, options: Options, log: Log, lists_all: bool) -> tuple[Log, np.ndarray]:
    """With the systems that had no stop, and all the names. ``lists_all`` says that some are listed without one."""
    table, size, n_listed = assets.log.table, options.fleet_size, len(log.end)
    if size is None and not lists_all and np.median(np.bincount(assets.log.systems)) >= _FAR_FROM_NONE:
        table.notes.append(f"A system with no stop would not be listed. To count such, give {spell('fleet_size')}.")
    elif size is None and not lists_all:
        table.warn(
            "fleet-size-unknown",
            "the log lists only stops. If some systems had none, the results are too pessimistic: give how many were "
            f"watched with {spell('fleet_size', 'N')}, or list them all in a {spell('register')}.",
        )
    if size is None or size == n_listed:
        return log, assets.names
    option = spell("fleet_size", size)
    if size < n_listed:
        table.stop(f"there are {n_listed:,} systems, more than {option}. Give the number that were watched.")
    if np.ptp(log.entry) or np.ptp(log.end) > _ALIKE * log.end.max() or log.is_mixed:
        how = "differ in size" if log.is_mixed else "were watched over different spans of age"
        table.stop(
            f"the systems {how}, so that of the ones that are not listed is unknown. Leave out {option}, and list them "
            "all in a register, or add a row with no time of a stop for each."
        )
    table.notes.append(f"The other {size - n_listed:,} of the {size:,} systems were taken to have had no stop.")
    return log.with_idle(int(log.end.argmin()), size - n_listed), np.append(assets.names, NOT_LISTED)
