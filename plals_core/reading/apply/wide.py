"""A table with a row for each system."""

import numpy as np

from plals_core.data.records import Records
from plals_core.reading.apply.sizes import check_columns
from plals_core.reading.apply.times import Fleet, Times, refuse_empty, warn_of_starts
from plals_core.reading.cells.shapes import objects
from plals_core.reading.cells.table import Table
from plals_core.reading.options import Options
from plals_core.reading.roles import Roles
from plals_core.reading.values.names import name_rows, refuse_repeats
from plals_core.reading.values.numbers import GAPS_OR_AGES
from plals_core.remedies import spell
from plals_core.wording import counted, listing


def read_wide(table: Table, roles: Roles, options: Options, times: Times) -> Fleet:
    values, running = times.values, times.running
    n_columns = values.shape[1]
    n_components = options.n_components or n_columns
    if n_components < n_columns:
        table.stop(
            f"there are {n_columns} columns of times ({listing(roles.times)}), more than "
            f"{spell('n_components', n_components)}. Correct that number."
            + options.offer("time", "COLUMN", "Or name the right columns with {}.")
        )
    empty = np.isnan(values)
    ordinal = bool(options.in_order)
    if options.gaps or ordinal:
        # The columns are stages, and a system has no time in those that it never reached.
        ended = np.zeros_like(empty)
        ended[:, 1:] = np.logical_or.accumulate(running | (empty & (n_components > n_columns)), axis=1)[:, :-1]
        stops = empty & (n_components > n_columns) & (np.arange(n_columns) > 0)
        refuse_empty(table, roles, options, empty & ~ended & ~stops)
        for column, bad in zip(roles.times, (ended & ~empty).T, strict=True):
            if options.gaps:
                table.refuse(column, bad, "follows a suspension or an empty cell, so that stage was never reached.")
    else:
        check_columns(table, roles, values, running, times.absent)
        refuse_empty(table, roles, options, empty)
    if ordinal and options.gaps is None:
        for column, bad in zip(roles.times[1:], (np.diff(values, axis=1) < 0).T, strict=True):
            problem = f"is less than the failure before it, so these may be times between failures. {GAPS_OR_AGES}"
            table.refuse(column, np.flatnonzero(bad)[:1], problem)
    if times.starts is not None:
        warn_of_starts(table, np.flatnonzero(np.ptp(times.starts, axis=1) > 0))
    if n_components > n_columns:
        _say_what_is_unlisted(table, n_components, n_columns, in_stages=ordinal or bool(options.gaps))
    components = None if ordinal or options.gaps else objects([column.name for column in roles.times])
    records = Records(values, running, components, bool(options.gaps), times.last_working)
    positions = False if ordinal else options.are_places
    if not roles.system:
        return Fleet(records, None, n_components, "wide", np.arange(len(values)), positions)
    codes, names = name_rows(table, roles.system, fills=False)
    if len(names) < len(codes):
        refuse_repeats(
            table,
            roles.system[0],
            codes,
            f". With several columns of times ({listing(roles.times)}), each row must be a different system. Rename "
            "or delete one."
            + options.offer("system", "COLUMN", "If other columns name the systems, give each with {}.")
            + options.offer("time", "COLUMN", "If a row is one component, name its time with {}."),
        )
    return Fleet(records, names, n_components, "wide", codes, positions)


def _say_what_is_unlisted(table: Table, n_components: int, n_columns: int, in_stages: bool) -> None:
    """A warning, unless the headers or ``gaps`` have already said that the columns are the first failures."""
    meaning = (
        f"the {n_columns} columns were read as the first failures of {n_components} components. So each system really "
        f"had {counted(n_components - n_columns, 'more component')}, which outlived its record. This does not ask "
        f'"what if we had {n_components}?"'
    )
    if in_stages:
        table.notes.append(meaning[0].upper() + meaning[1:])
    else:
        table.warn("components-unlisted", f"{meaning} If they had {n_columns}, leave out {spell('n_components')}.")
