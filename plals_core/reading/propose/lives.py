"""Deciding what each column is in a table of lives. A guess is made only where headers and values agree on it."""

import re
from typing import Any

import numpy as np

from plals_core.data.mapping import END, FAILURE, RUNNING
from plals_core.limits import MAX_COMPONENTS
from plals_core.reading.cells.table import Column, Table
from plals_core.reading.cells.units import unit_of
from plals_core.reading.options import Options
from plals_core.reading.propose.clock import is_end, is_start, set_clock
from plals_core.reading.propose.log_parts import is_size
from plals_core.reading.propose.pairing import pair
from plals_core.reading.propose.statuses import Meanings, is_flag, is_status
from plals_core.reading.propose.systems import component_columns, long_system, wide_system
from plals_core.reading.propose.time_columns import could_be_time, find_times, is_order
from plals_core.reading.propose.watching import (
    ask_about_bounds,
    bound_columns,
    count_column,
    entry_column,
    find_spans,
    last_working_columns,
    open_bounds,
    tally_column,
)
from plals_core.reading.roles import Roles, with_constants
from plals_core.reading.values.glance import are_whole, glance
from plals_core.reading.values.numbers import GAPS_OR_AGES, SPLIT_BY_SIZE
from plals_core.reading.vocabulary import words
from plals_core.reading.vocabulary.headers import heading
from plals_core.remedies import spell
from plals_core.wording import listing


def assign(table: Table, roles: Roles, options: Options, stated: Meanings) -> dict[str, Any]:
    """Add to the roles that were given. Return what else was guessed."""
    with_constants(table, roles, options)
    deciding = [
        column for column, own in stated.items() if {FAILURE, RUNNING, END} & {each.value for each in own.values()}
    ]
    roles.status = roles.status or deciding
    roles.aside += [column for column in stated if column in roles.rest(table)]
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
    _refuse_sizes(table, roles)
    _ask_about_gaps(table, roles, options)
    headers = [heading(column) for column in roles.times]
    facts = {
        "in_order": len(headers) > 1 and all(header.ordinal for header in headers),
        # "Pump 1" and "Pump 2" may be the failures in order, which "Pump A" and "Left pump" hardly are.
        "are_places": len(headers) > 1 and all(each.has(words.COMPONENT) and each.place is None for each in headers),
        "blank_is_exact": any(heading(each).last_working or options.last_working for each in roles.last_working),
    }
    if facts["in_order"] and not options.gaps:
        order = np.argsort([header.place or 0 for header in headers], kind="stable")
        for name in ("times", "status", "start", "as_of", "last_working"):
            setattr(roles, name, [getattr(roles, name)[place] for place in order if getattr(roles, name)])
    return {name: True for name, holds in facts.items() if holds}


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


def _holds_units(column: Column) -> bool:
    named = bool({"unit", "units", "uom", "einheit"} & set(heading(column).stem))
    return named and column.kind == "text" and all(map(unit_of, set(column.sample)))


def _in_stage_order(times: list[Column]) -> list[Column]:
    places = [heading(column).place for column in times]
    if None not in places and len(set(places)) == len(places):
        return sorted(times, key=lambda column: heading(column).place or 0)
    return sorted(times, key=lambda column: heading(column).gaps)  # "Time to first failure" comes before "Gap"


def _set_status(table: Table, roles: Roles, options: Options) -> None:
    n_times = len(roles.times)
    if n_times > 1 and not options.status:
        # A status whose header matches the others' belongs with them, even if all its cells are "ok" or empty.
        stems = {heading(column).stem for column in roles.status if heading(column).mark}
        roles.status += [
            column for column in roles.rest(table) if heading(column).stem in stems and heading(column).mark
        ]
        roles.status.sort(key=lambda column: column.place)
        if options.time:
            marks = {heading(column).mark for column in roles.times} | {()}
            roles.status = [column for column in roles.status if heading(column).mark in marks] or roles.status
    if n_times > 1 and len(roles.status) == 1 and heading(roles.status[0]).ordinal and not options.status:
        roles.status = []  # "First to fail" names a component
    if n_times > 1 and len(roles.status) in (1, n_times + 1):
        roles.system_status = [column for column in roles.status if not heading(column).mark][-1:]
        roles.status = [column for column in roles.status if column not in roles.system_status]
    roles.status = pair(
        table, options, "status", roles.times, roles.status, in_order=bool(options.time and options.status)
    )
    if options.failure_code and not roles.status and not roles.system_status:
        table.stop(
            f"a failure code is given, but no column is clearly a status. Name it with {spell('status', 'COLUMN')}."
        )


def _refuse_sizes(table: Table, roles: Roles) -> None:
    """A column such as "Pumps" or "Number of components" that differs between systems."""
    for column in filter(is_size, roles.rest(table)):
        sizes = glance(table, column)
        if are_whole(sizes) and 0 < (least := np.nanmin(sizes)) < (most := np.nanmax(sizes)):
            table.stop(
                f"{column} gives systems from {least:.0f} to {most:.0f} components. {SPLIT_BY_SIZE} If it means "
                f"something else, give {spell('ignore', column.name)}."
            )


def _ask_about_gaps(table: Table, roles: Roles, options: Options) -> None:
    if options.gaps is not None or roles.dated or roles.last_working or roles.span_start:
        return
    suggestive = [column for column in roles.times if heading(column).gaps]
    if suggestive or re.search(r"between (\w+ )?failures|inter-?(arrival|failure)", table.title, re.IGNORECASE):
        cause = f"the header {suggestive[0]}" if suggestive else "the title"
        table.ask(f"{cause} suggests times between failures. {GAPS_OR_AGES}")
