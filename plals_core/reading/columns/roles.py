"""Deciding what each column is. A guess is made only where headers and values agree on it."""

import numpy as np

from plals_core.limits import MAX_COMPONENTS
from plals_core.reading.cells.shapes import as_text, kind_of, plain
from plals_core.reading.cells.table import Column, Table
from plals_core.reading.cells.units import unit_of
from plals_core.reading.columns.cast import Roles
from plals_core.reading.columns.clock import is_end, is_start, set_clock
from plals_core.reading.columns.pairing import pair
from plals_core.reading.columns.systems import component_columns, long_system, wide_system
from plals_core.reading.columns.time_columns import could_be_time, find_times, is_order
from plals_core.reading.columns.watching import (
    ask_about_bounds,
    bound_columns,
    count_column,
    entry_column,
    find_spans,
    last_working_columns,
    open_bounds,
    tally_column,
)
from plals_core.reading.options import Options
from plals_core.reading.values.statuses import is_flag, is_status
from plals_core.remedies import spell
from plals_core.wording import listing


def assign(table: Table, options: Options) -> Roles:
    roles = _given(table, options)
    roles.unit = [c for c in roles.rest(table) if _holds_units(c)][:1]
    roles.count = roles.count or count_column(table, roles.rest(table))
    roles.entry = roles.entry or entry_column(table, roles.rest(table), bool(roles.start))
    if not roles.status:
        roles.status = [column for column in roles.rest(table) if is_status(column)]
    if not (roles.last_working or roles.failed_so_far or roles.start or options.gaps):
        _find_bounds_or_spans(table, roles, options)
    starts = [] if roles.start else [column for column in roles.rest(table) if is_start(column)]
    ends = [column for column in roles.rest(table) if is_end(column) and column not in starts]
    if not roles.times:
        roles.times = find_times(table, roles, options, starts, ends)
    if not (roles.last_working or options.gaps):
        ask_about_bounds(table, roles.times)
    if len(roles.times) > MAX_COMPONENTS:
        table.stop(f"{len(roles.times):,} components is past the limit of {MAX_COMPONENTS:,}. Is each row one system?")
    set_clock(table, roles, options, starts, [column for column in ends if column not in roles.times])
    if len(roles.times) == 1:
        roles.system = roles.system or long_system(table, roles.rest(table), options)
        if roles.system and not roles.span_start:
            roles.failed_so_far = roles.failed_so_far or tally_column(table, roles)
            if not (roles.failed_so_far or roles.component):
                roles.component = component_columns(roles.rest(table), roles.system)
            roles.order = [column for column in roles.rest(table) if options.gaps and is_order(column)][:1]
    elif roles.component:
        table.stop(
            f"position names the part in a table with a row for each, but {listing(roles.times)} are several columns "
            f"of times. Leave it out, or name one with {spell('time', 'COLUMN')}."
        )
    else:
        roles.system = roles.system or wide_system(roles.rest(table))
        if options.gaps and not options.time:
            roles.times = _in_stage_order(roles.times)
    in_order = bool(options.time and options.last_working)
    roles.last_working = pair(table, options, "last_working", roles.times, roles.last_working, in_order=in_order)
    _set_status(table, roles, options)
    return roles


def _given(table: Table, options: Options) -> Roles:
    lists = ("status", "system", "last_working", "count", "failed_so_far")
    given = {name: table.find(name, getattr(options, name)) for name in lists}
    given |= {name: _column_or_value(table, name, getattr(options, name)) for name in ("start", "as_of", "entry")}
    given |= {"times": table.find("time", options.time), "aside": table.find("ignore", options.ignore)}
    given["component"] = table.find("position", options.position)
    named = [column for columns in given.values() for column in columns]
    for column in {column for column in named if named.count(column) > 1}:
        table.stop(f"column {column} is named by two options. Give it one role.")
    for name in ("count", "failed_so_far", "entry"):
        if len(given[name]) > 1:
            table.stop(f"{name} names {listing(given[name])}. Give it one column.")
    return Roles(**given)  # type: ignore[arg-type]


def _find_bounds_or_spans(table: Table, roles: Roles, options: Options) -> None:
    rest = [column for column in roles.rest(table) if column.named]
    possible = [column for column in rest if could_be_time(table, column, True) and not is_flag(column)]
    lower, upper = bound_columns(table, rest + roles.times)
    if not lower:
        lower, upper = open_bounds(table, rest + roles.times)
    if len(lower) == 1 and find_spans(table, roles, options, lower + upper):  # "from" and "to" may head either
        return
    if lower and (not roles.times or set(roles.times) == set(upper)):
        roles.last_working, roles.times = lower, upper
        return
    roles.last_working = last_working_columns(table, rest, roles.times or possible)
    if not roles.last_working:
        find_spans(table, roles, options, possible)


def _column_or_value(table: Table, option: str, value: object) -> list[Column]:
    """The column that an option names, or its date or age repeated down a column that has no place in the table."""
    if value is None:
        return []
    cell = plain(value)
    if isinstance(value, str) and (table.lookup(value) or kind_of(cell) not in ("number", "date")):
        return table.find(option, [value])
    if kind_of(cell) not in ("number", "date"):
        table.stop(f"{option} is {value!r}. Give a column's header, a date or an age.")
    if isinstance(cell, str) and cell.replace(".", "", 1).isdecimal():
        cell = float(cell)
    cells = np.full(len(table.rows), cell, dtype=object if isinstance(cell, str) else np.float64)
    said = {"start": "Systems started at", "entry": "Watching began at", "as_of": "Empty times were last seen at"}
    table.notes.append(f"{said[option]} {as_text(cell)}.")
    return [Column(f"{option}={as_text(cell)}", -1, cells, typed=not isinstance(cell, str), named=False)]


def _holds_units(column: Column) -> bool:
    named = bool({"unit", "units", "uom", "einheit"} & set(column.header.stem))
    return named and column.kind == "text" and all(map(unit_of, set(column.sample)))


def _in_stage_order(times: list[Column]) -> list[Column]:
    places = [column.header.place for column in times]
    if None not in places and len(set(places)) == len(places):
        return sorted(times, key=lambda column: column.header.place or 0)
    return sorted(times, key=lambda column: column.header.gaps)  # "Time to first failure" comes before "Gap"


def _set_status(table: Table, roles: Roles, options: Options) -> None:
    n_times = len(roles.times)
    if n_times > 1 and not options.status:
        # A status whose header matches the others' belongs with them, even if all its cells are "ok" or empty.
        stems = {column.header.stem for column in roles.status if column.header.mark}
        roles.status += [column for column in roles.rest(table) if column.header.stem in stems and column.header.mark]
        roles.status.sort(key=lambda column: column.place)
        if options.time:
            marks = {column.header.mark for column in roles.times} | {()}
            roles.status = [column for column in roles.status if column.header.mark in marks] or roles.status
    if n_times > 1 and len(roles.status) == 1 and roles.status[0].header.ordinal and not options.status:
        roles.status = []  # "First to fail" names a component
    if n_times > 1 and len(roles.status) in (1, n_times + 1):
        roles.system_status = [column for column in roles.status if not column.header.mark][-1:]
        roles.status = [column for column in roles.status if column not in roles.system_status]
    roles.status = pair(
        table, options, "status", roles.times, roles.status, in_order=bool(options.time and options.status)
    )
    if options.failure_code and not roles.status and not roles.system_status:
        table.stop(
            f"a failure code is given, but no column is clearly a status. Name it with {spell('status', 'COLUMN')}."
        )
