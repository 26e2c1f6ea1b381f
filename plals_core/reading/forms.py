"""From a table whose columns have roles to the data set: one row a system, or several."""

import re
from dataclasses import replace

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data import LoadShareData, Source, gaps_from_ages, late_failure_cautions
from plals_core.errors import listing
from plals_core.limits import MAX_COMPONENTS
from plals_core.reading.cells import Cells
from plals_core.reading.doubts import doubt_counts, doubt_that_all_failed
from plals_core.reading.numbers import HOW_TO_SUSPEND, read_numbers
from plals_core.reading.options import Options, spell
from plals_core.reading.roles import Roles, assign, head
from plals_core.reading.summaries import count_unlabelled_summaries, without_labelled_summaries
from plals_core.reading.systems import fill_down, group, name_rows, refuse_repeats, some_names
from plals_core.reading.table import Table, check_size, row_list
from plals_core.reading.times import Times, parse, read_times


def build(table: Table, options: Options) -> LoadShareData:
    table = without_labelled_summaries(table)
    roles = assign(table, options)
    _ask_about_gaps(table, roles, options)
    parsed = parse(table, roles, options)
    if not roles.dated and (extra := count_unlabelled_summaries(table, [parsed[c] for c in roles.times], roles.system)):
        shorter = table.head(len(table.rows) - extra)
        table, roles = shorter, head(roles, table, shorter)
        parsed = parse(replace(table, notes=[]), roles, options)
    times = read_times(table, roles, options, parsed)
    doubt_counts(table, roles)
    if not roles.status and not times.running.any():
        doubt_that_all_failed(table, roles, options)

    long = len(roles.times) == 1
    values, running, names, n_components, form = (_long if long else _wide)(table, roles, options, times)
    if options.gaps:
        gaps, censored, form = values, running, "gaps"
    else:
        gaps, censored, lost = gaps_from_ages(values, running)
        table.cautions.extend(late_failure_cautions(lost, names))
    described = roles.described()
    source = Source(
        table.name,
        "dates" if roles.dated else form,
        tuple((column.name, described[column]) for column in table.columns if column in described),
        tuple(column.name for column in roles.rest(table)),
        tuple(table.notes),
    )
    return LoadShareData(gaps, censored, n_components, names, times.unit, source, tuple(table.cautions))


def _ask_about_gaps(table: Table, roles: Roles, options: Options) -> None:
    if options.gaps and (roles.dated or roles.start or roles.as_of):
        table.stop(f"dates, start and as_of give ages, not times between failures. Leave out {spell('gaps', True)}.")
    if options.gaps is not None or roles.dated:
        return
    suggestive = [column for column in roles.times if column.header.gaps]
    if suggestive or re.search(r"between (\w+ )?failures|inter-?(arrival|failure)", table.title, re.IGNORECASE):
        cause = f"the header {suggestive[0]}" if suggestive else "the title"
        table.stop(f"{cause} suggests times between failures. {_gaps_or_ages()}")


def _gaps_or_ages() -> str:
    return f"If they are, give {spell('gaps', True)}. If they are ages since the start, give {spell('gaps', False)}."


def _refuse_empty(table: Table, roles: Roles, options: Options, empty: Flags) -> None:
    remedy = f"{HOW_TO_SUSPEND} Or say when it was last seen, with {spell('as_of', 'AGE')}."
    if options.gaps:
        remedy = (
            "Write how long the system had run in that stage with a plus sign, such as 25+, or 0+ if it was stopped."
        )
    elif roles.dated:
        remedy = (
            f"If it is still running, say when it was last seen: a date or a column, with {spell('as_of', 'DATE')}."
        )
    for column, bad in zip(roles.times, empty.T, strict=True):
        if bad.any():
            what = "is empty, and an empty time is not a suspension" if column.blank[bad.argmax()] else "gives no time"
            table.refuse(column, bad, f"{what}. {remedy}")


def _warn_of_starts(table: Table, rows: Ints) -> None:
    if rows.size:
        table.warn(
            f"components of one system start at different times ({row_list(table.rows[rows])}). Each age was counted "
            "from its own start, but the model assumes that they start together, and does not cover replacements."
        )


def _wide(table: Table, roles: Roles, options: Options, times: Times) -> tuple[Floats, Flags, Cells | None, int, str]:
    values, running = times.values, times.running
    n_columns = values.shape[1]
    n_components = options.n_components or n_columns
    if n_components < n_columns:
        table.stop(
            f"there are {n_columns} columns of times ({listing(roles.times)}), more than "
            f"{spell('n_components', n_components)}. Name the right ones with {spell('time', 'COLUMN')}."
        )
    empty = np.isnan(values)
    ordinal = all(column.header.ordinal for column in roles.times)
    in_order = ordinal and [c.header.place for c in roles.times] == list(range(1, n_columns + 1))
    if options.gaps or in_order:
        # The columns are stages, and a system has no time in those that it never reached.
        ended = np.zeros_like(empty)
        ended[:, 1:] = np.logical_or.accumulate(running | (empty & (n_components > n_columns)), axis=1)[:, :-1]
        stops = empty & (n_components > n_columns) & (np.arange(n_columns) > 0)
        _refuse_empty(table, roles, options, empty & ~ended & ~stops)
        for column, bad in zip(roles.times, (ended & ~empty).T, strict=True):
            if options.gaps:
                table.refuse(column, bad, "follows a suspension or an empty cell, so that stage was never reached.")
    else:
        _refuse_empty(table, roles, options, empty)
    if ordinal and options.gaps is None:
        order = np.argsort([column.header.place or 0 for column in roles.times])
        for index, bad in zip(order[1:], (np.diff(values[:, order], axis=1) < 0).T, strict=True):
            problem = f"is less than the failure before it, so these may be times between failures. {_gaps_or_ages()}"
            table.refuse(roles.times[index], np.flatnonzero(bad)[:1], problem)
    if times.starts is not None:
        _warn_of_starts(table, np.flatnonzero(np.ptp(times.starts, axis=1) > 0))
    if n_components > n_columns:
        table.notes.append(
            f"The columns are the first failures of {n_components} components; each record ends with them."
        )
    if not roles.system:
        return values, running, None, n_components, "wide"
    codes, names = name_rows(table, roles.system)
    if len(names) < len(codes):
        refuse_repeats(
            table,
            roles.system[0],
            codes,
            f". With several columns of times ({listing(roles.times)}), each row must be a different system. Rename "
            f"or delete one, or name the columns with {spell('system', 'COLUMN')} and {spell('time', 'COLUMN')}.",
        )
    return values, running, names, n_components, "wide"


def _long(table: Table, roles: Roles, options: Options, times: Times) -> tuple[Floats, Flags, Cells | None, int, str]:
    _refuse_empty(table, roles, options, np.isnan(times.values))
    n_rows = len(table.rows)
    system = [fill_down(table, column) if column.blank.any() else column for column in roles.system]
    codes, names = name_rows(table, system) if system else (np.arange(n_rows), None)
    counts, n_named = np.bincount(codes), 0
    if roles.component:
        component, distinct = group(roles.component, loosely=True)
        n_named = len(distinct)
        refuse_repeats(
            table,
            roles.component[0],
            codes * len(distinct) + component,
            ", for the same system. A component fails once: delete the repeat. If it takes two columns to name a "
            f"system, give both with {spell('system', 'COLUMN')}.",
        )
    has_status = bool(roles.status or roles.as_of or times.running.any())
    n_components = _count_components(table, roles, options, counts, names, n_named, has_status)
    check_size(table.name, len(counts), int(counts.max()))

    keys: list[Floats | Ints] = [codes]
    if roles.order:
        (stage,) = read_numbers(table, roles.order, options.decimal)
        table.refuse(roles.order[0], np.isnan(stage.values), "is empty. Number each system's gaps in order.")
        keys.insert(0, stage.values)
    order = np.lexsort(keys)
    firsts = np.cumsum(counts) - counts
    slots = np.arange(counts.max()) < counts[:, None]  # (systems, rows of the largest)
    values, running = np.full(slots.shape, np.nan), np.zeros(slots.shape, dtype=bool)
    values[slots], running[slots] = times.values[order, 0], times.running[order, 0]
    if options.gaps:
        follows = (np.cumsum(running, axis=1) - running > 0)[slots]
        table.refuse(
            roles.times[0], order[follows], "follows its system's suspension, so that stage was never reached."
        )
    if times.starts is not None:
        _warn_of_starts(table, np.flatnonzero(times.starts[:, 0] != times.starts[order[firsts], 0][codes]))
    partial = bool((counts < n_components).any())
    if partial:
        table.notes.append(
            "Components with no row were taken to be running when their system's record ends: at its suspension if it "
            "has one, or else at its last failure."
            if has_status
            else "Each row is a failure, and a system's record ends at its last one."
        )
    return values, running, names, n_components, "failures only" if partial and not has_status else "long"


def _count_components(
    table: Table, roles: Roles, options: Options, counts: Ints, names: Cells | None, n_named: int, has_status: bool
) -> int:
    """``counts`` is each system's rows, and ``n_named`` the number of different names that components have."""
    most, given = int(counts.max()), options.n_components
    ask = spell("n_components", "J")
    if names is not None and most > (given or MAX_COMPONENTS):
        bound = spell("n_components", given) if given else f"the limit of {MAX_COMPONENTS:,} components"
        largest = some_names(names, np.flatnonzero(counts == most)[:1])
        table.stop(
            f"system {largest} has {most:,} rows, more than {bound}. Check "
            f"that {listing(roles.system)} names the systems, or give {spell('system', 'COLUMN')}."
        )
    if given and names is None:
        table.warn(
            "no column names the systems, so each row was read as a system of its own, up to its first failure. If "
            f"rows belong together, name their system in a column and give {spell('system', 'COLUMN')}."
        )
    if given:
        return given
    if names is None or most == 1:
        table.stop(
            f"{roles.times[0]} is the only column of times, and no system has a second row. Name the other times with "
            f"{spell('time', 'COLUMN')}, or the column that groups the rows with {spell('system', 'COLUMN')}. If each "
            f"row is a system's first failure, give the number of components with {ask}."
        )
    even = counts.min() == most
    listed = n_named in (most, counts.sum())
    if not has_status and not (even and listed):
        rows = f"{most}" if even else f"{counts.min()} to {most}"
        table.stop(
            f"there is no status, so each row is a failure ({rows} for each system). Give the number of components in "
            f"a system, failed or not, with {ask}."
        )
    if not even:
        usual = int(np.bincount(counts).argmax())
        table.stop(
            f"systems have from {counts.min()} to {most} rows. The usual number is {usual}, but not for "
            f"{some_names(names, np.flatnonzero(counts != usual))}. Give each component one row. If the components "
            f"with no row were still running, give the number in a system with {ask}."
        )
    if most < n_named <= len(counts):
        table.stop(
            f"each system has {most} rows, but {listing(roles.component)} names {n_named} "
            f"different components. Give the number in a system with {ask}."
        )
    return most
