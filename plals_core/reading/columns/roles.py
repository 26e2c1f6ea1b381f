"""Deciding what each column is. A guess is made only where headers and values agree on it."""

import numpy as np

from plals_core.limits import MAX_COMPONENTS
from plals_core.reading.cells import words
from plals_core.reading.cells.shapes import as_text, kind_of, plain
from plals_core.reading.cells.table import Column, Table
from plals_core.reading.cells.units import unit_of
from plals_core.reading.columns.cast import Roles
from plals_core.reading.columns.components import choose_components, is_counter, rough
from plals_core.reading.columns.pairing import pair
from plals_core.reading.columns.systems import component_columns, has_repeats, long_system, wide_system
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
from plals_core.reading.options import Options, spell
from plals_core.reading.values.dates import SERIALS
from plals_core.reading.values.glance import are_labels, glance
from plals_core.reading.values.statuses import is_flag, is_status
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
    starts = [] if roles.start else [column for column in roles.rest(table) if _is_start(column)]
    ends = [column for column in roles.rest(table) if _is_end(column) and column not in starts]
    if not roles.times:
        roles.times = _times(table, roles, options, starts, ends)
    if not (roles.last_working or options.gaps):
        ask_about_bounds(table, roles.times)
    if len(roles.times) > MAX_COMPONENTS:
        table.stop(f"{len(roles.times):,} components is past the limit of {MAX_COMPONENTS:,}. Is each row one system?")
    _set_clock(table, roles, options, starts, [column for column in ends if column not in roles.times])
    if len(roles.times) == 1:
        roles.system = roles.system or long_system(table, roles.rest(table), options)
        if roles.system and not roles.span_start:
            roles.failed_so_far = roles.failed_so_far or tally_column(table, roles)
            roles.component = [] if roles.failed_so_far else component_columns(roles.rest(table), roles.system)
            roles.order = [column for column in roles.rest(table) if options.gaps and _is_order(column)][:1]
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
    named = [column for columns in given.values() for column in columns]
    for column in {column for column in named if named.count(column) > 1}:
        table.stop(f"column {column} is named by two options. Give it one role.")
    for name in ("count", "failed_so_far", "entry"):
        if len(given[name]) > 1:
            table.stop(f"{name} names {listing(given[name])}. Give it one column.")
    return Roles(**given, dated=False)


def _find_bounds_or_spans(table: Table, roles: Roles, options: Options) -> None:
    rest = [column for column in roles.rest(table) if column.named]
    possible = [column for column in rest if _could_be_time(table, column, True) and not is_flag(column)]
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


def _is_start(column: Column) -> bool:
    in_service = column.kind == "date" and ("service" in column.header.stem or column.header.phrase == "from")
    in_service = in_service and not {"out", "last", "next"} & set(column.header.stem)
    return column.kind in ("number", "date") and (column.header.start or in_service) and not column.header.covariate


def _is_end(column: Column) -> bool:
    header = column.header
    ends = header.has(words.END) and not header.has(words.FAILURE, words.COMPONENT) and "life" not in header.stem
    return column.kind != "text" and (header.last_seen or ends)


def _is_order(column: Column) -> bool:
    header = column.header
    numbered = header.has(words.FAILURE) and header.has(words.IDENTIFIER)
    return column.kind == "number" and not header.timed and (header.has(words.ORDER) or numbered)


def _is_date(column: Column) -> bool:
    """Dates, or numbers under a header such as "date": a spreadsheet's serial numbers, or 20240131."""
    if column.kind != "number" or not (column.header.has(words.DATE) or column.header.start):
        return column.kind == "date"
    put_in = column.header.phrase in ("installed", "commissioned")
    return (column.header.has(words.DATE) or put_in) and _could_be_dates(column)


def _could_be_dates(column: Column) -> bool:
    values = rough(column)
    values = values[~np.isnan(values)]
    return bool((((values >= SERIALS[0]) & (values <= SERIALS[1])) | ((values > 19e6) & (values < 22e6))).all())


def _times(table: Table, roles: Roles, options: Options, starts: list[Column], ends: list[Column]) -> list[Column]:
    rest = [column for column in roles.rest(table) if column not in starts]
    headed = any(column.named for column in table.columns if column.place)
    possible = [column for column in rest if _could_be_time(table, column, headed)]
    possible = _without_labels(table, roles, options, possible, ends)
    if ends and all(column in ends for column in possible):
        # Either nothing has failed yet, or the end of each record is its time and a status says why it ended.
        unfailed = [c for c in rest if c.kind in ("empty", "missing") and c.header.has(words.FAILURE) and c not in ends]
        if unfailed and not roles.status:
            return unfailed
    else:
        possible = [column for column in possible if column not in ends]
    dates = [column for column in possible if _is_date(column)]
    numbers = [column for column in possible if column not in dates]
    if any(not is_flag(column) for column in possible):
        numbers = [column for column in numbers if not is_flag(column) or column.header.timed]
    if len(numbers) > 1 or dates:
        counters = [c for c in numbers[:1] + numbers[-1:] if is_counter(c, numbers)]
        numbers, rest = ([column for column in columns if column not in counters[:1]] for columns in (numbers, rest))

    failure_dates = [
        column for column in dates if column.header.has(words.FAILURE, words.COMPONENT) or column.header.mark
    ]
    ages = [column for column in numbers if column.header.timed or column.header.mark]
    if failure_dates and ages and (starts or roles.start):
        table.stop(
            f"there are both dates ({listing(failure_dates)}) and ages ({listing(ages)}). Choose one kind, as in "
            f"{spell('time', [column.name for column in ages[:4]])}."
        )
    chosen = (failure_dates or dates) if not numbers or (failure_dates and not ages) else numbers
    named = any(c.header.timed or c.header.mark or c.header.has(words.FAILURE, words.COMPONENT) for c in numbers)
    if chosen is numbers and not named and sum(column.kind == "date" for column in roles.rest(table)) > 1:
        chosen = []  # the dates may be the record, and the numbers anything
    if not chosen:
        table.stop(
            f"none of the columns {table.listing()} is clearly a time to failure. Name the columns of times with "
            f"{spell('time', 'COLUMN')}."
        )
    if len(chosen) > 1:
        chosen = _time_of_long_table(table, roles, options, chosen) or chosen
    return choose_components(table, chosen, [column for column in rest if column not in ends], options)


def _without_labels(
    table: Table, roles: Roles, options: Options, columns: list[Column], ends: list[Column]
) -> list[Column]:
    """Where systems span several rows, numbers that name a slot or a pump are no rivals to a column of times."""
    sure = [c for c in columns if c.header.timed or c.header.has(words.FAILURE) or _is_date(c) or c in ends]
    unsure = [column for column in columns if column not in sure and not column.header.mark]
    if not (sure and unsure):
        return columns
    labels = [c for c in unsure if c.header.has(words.COMPONENT) or are_labels(glance(table, c))]
    others = [column for column in roles.rest(table) if column not in sure]
    system = roles.system or long_system(table, others, options, insist=False)
    if system and has_repeats(system[0], share=0.3):
        columns = [column for column in columns if column not in labels + system]
    left = [column for column in columns if column not in ends]
    if len(left) == 1 and left[0] in unsure and (rivals := [c for c in sure if not c.header.last_seen]):
        table.stop(
            f"it is not clear whether {left[0]} or {rivals[0]} holds the times to failure. Name the right one, as in "
            f"{spell('time', rivals[0].name)}."
        )
    return columns


def _could_be_time(table: Table, column: Column, headed: bool) -> bool:
    header = column.header
    if (
        column.kind not in ("number", "date")
        or header.identifier
        or header.covariate
        or header.has(words.NOTE)
        or header.so_far
    ):
        return False
    if not column.named:
        # Under a header, a nameless first column is an index and a sparse one is a calculation on the side.
        return bool(column.place) and not (headed and (column is table.columns[0] or column.blank.mean() > 0.5))
    counted = header.has(words.COUNT) or header.stem == ("failures",)
    return header.timed or not (counted or (_is_order(column) and not header.mark))


def _time_of_long_table(table: Table, roles: Roles, options: Options, columns: list[Column]) -> list[Column]:
    """Where systems span several rows, the one column that is headed as a time, if it is plain which that is."""
    timed = [
        column for column in columns if column.header.timed or column.header.has(words.FAILURE) or column.header.gaps
    ]
    timed = [column for column in timed if column.header.timed or column.header.gaps] or timed
    if not timed or any(column.header.mark for column in timed):
        return []
    others = [column for column in roles.rest(table) if column not in timed]
    system = roles.system or long_system(table, others, options, insist=False)
    if not system or not has_repeats(system[0], share=0.3):
        return []
    if len(timed) > 1:  # a patient's age, say, is the same on all their rows
        system_codes = system[0].groups[0]
        first = np.unique(system_codes, return_index=True)[1][system_codes]
        timed = [column for column in timed if (column.cells != column.cells[first]).any()]
    return timed if len(timed) == 1 else []


def _set_clock(table: Table, roles: Roles, options: Options, starts: list[Column], ends: list[Column]) -> None:
    """Settle whether times are dates, and which columns say when the systems started and were last seen."""
    starts = roles.start or starts
    serial = any(map(_is_date, starts)) and not any(column.header.unit for column in roles.times)
    serial = (
        serial and all(map(_could_be_dates, roles.times)) and not any(c.header.has(words.TIME) for c in roles.times)
    )
    if serial and not any(map(_is_date, roles.times)) and not roles.start:
        serial = all(column.kind == "number" for column in starts)  # beside real dates, numbers are ages
    timed = [column for column in roles.times if column.kind in ("number", "date")] or roles.as_of or ends
    roles.dated = serial or any(map(_is_date, timed))
    if roles.dated and not starts and not roles.span_start:
        table.stop(
            f"{listing(roles.times)} holds dates, but nothing says when the systems started. Give a column or one date "
            f"with {spell('start', 'COLUMN')}. If they are ages that the spreadsheet shows as dates, format them as "
            "numbers."
        )
    if roles.dated:
        roles.start = (
            roles.start or [column for column in starts if _is_date(column) or _could_be_dates(column)] or starts
        )
    elif not roles.start and not options.time:
        for column in starts:
            if not _is_date(column) and np.nan_to_num(rough(column)).any():
                table.stop(
                    f"the times may be ages, or readings from which {column} must be subtracted. For readings give "
                    f"{spell('start', column.name)}; for ages, {spell('time', [c.name for c in roles.times[:4]])}."
                    + options.offer("entry", column.name, "If it is the age at which watching began, give {}.")
                    + options.offer("last_working", column.name, "If it is the inspection before a failure, give {}.")
                )
    # Which of two end dates applies does not matter while no time is empty.
    ends = [column for column in ends if column.kind in ("number", "date") and (roles.dated or not _is_date(column))]
    if not roles.as_of and not options.gaps and (len(ends) == 1 or any(column.blank.any() for column in roles.times)):
        roles.as_of = ends
    roles.start = pair(table, options, "start", roles.times, roles.start)
    roles.as_of = pair(table, options, "as_of", roles.times, roles.as_of)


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
