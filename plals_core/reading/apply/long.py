"""A table with a row for each component, or for each failure."""

from typing import Any

import numpy as np
import pandas as pd

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.oddities import look_alikes
from plals_core.data.records import Records
from plals_core.limits import MAX_COMPONENTS
from plals_core.reading.apply.sizes import check_rows
from plals_core.reading.apply.times import Fleet, Times, refuse_empty, warn_of_starts
from plals_core.reading.cells.shapes import Cells
from plals_core.reading.cells.table import Table, check_size
from plals_core.reading.options import Options
from plals_core.reading.roles import Roles
from plals_core.reading.values.names import group, name_rows, refuse_repeats, some_names
from plals_core.reading.values.numbers import SPLIT_BY_SIZE, read_numbers
from plals_core.remedies import spell
from plals_core.wording import counted, listing

_FAR_FROM_NONE = 5  # failures: if most systems in a log have this many, few can have had none


def read_long(table: Table, roles: Roles, options: Options, times: Times) -> Fleet:
    refuse_empty(table, roles, options, np.isnan(times.values))
    n_rows = len(table.rows)
    codes, names = name_rows(table, roles.system) if roles.system else (np.arange(n_rows), None)
    counts, n_named = np.bincount(codes), 0
    if roles.component:
        component, distinct = group(roles.component, loosely=True)
        n_named = len(distinct)
        refuse_repeats(
            table,
            roles.component[0],
            codes * len(distinct) + component,
            ", for the same system. A component fails once: delete the repeat. "
            f"If {roles.component[0]} does not name the component, give {spell('ignore', roles.component[0].name)}."
            + (" If it takes two columns to name a system, name both." if options.system else "")
            + options.offer("system", "COLUMN", "If it takes two columns to name a system, give each with {}.")
            + options.offer("start", "COLUMN", "If it was replaced, say when each was put in, with {}.")
            + options.offer(
                "position", roles.component[0].name, f"If each row is a repair, give {{}} and {spell('as_of')}."
            ),
        )
    check_rows(table, roles, codes, times.running[:, 0])
    has_status = bool(roles.status or roles.as_of or times.running.any())
    n_components = _count_components(
        table, roles, options, counts, names, n_named, has_status, bool(times.running.any())
    )
    check_size(table.name, len(counts), int(counts.max()))

    keys: list[Floats | Ints] = [codes]
    if roles.order:
        (stage,) = read_numbers(table, roles.order, options.decimal, {roles.order[0]: "which failure it is"})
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
        warn_of_starts(table, np.flatnonzero(times.starts[:, 0] != times.starts[order[firsts], 0][codes]))
    components = lower = None
    if roles.component and not options.gaps:
        components = np.full(slots.shape, "", dtype=object)
        components[slots] = distinct[component[order]]
    if times.last_working is not None:
        lower = np.full(slots.shape, np.nan)
        lower[slots] = times.last_working[order, 0]
    records, short = Records(values, running, components, bool(options.gaps), lower), counts < n_components
    if short.any():
        records = _with_the_unlisted(table, records, short, times, codes, has_status)
    log = (short.any() or options.as_of is not None) and not times.running.any() and options.fleet_size is None
    if log and options.as_of is None and np.median(counts) >= _FAR_FROM_NONE:
        table.notes.append(
            "A system with no failure would not be listed. "
            f"To count such, give {spell('as_of')} and {spell('fleet_size')}."
        )
    elif log:
        table.warn(
            "fleet-size-unknown",
            "the table lists only failures. If some systems had none, the results are too pessimistic: give how many "
            f"were watched with {spell('fleet_size', 'N')}."
            + options.offer("as_of", "AGE", "So they are if some ran on after their last: give when the log ends, {}.")
            + " Or add a row for each survivor, such as 250+.",
        )
    if counts.min() == counts.max() < n_components and (times.running.any() or roles.status):
        table.notes.append(
            f"Each system has {counted(int(counts[0]), 'row')}, and was taken to have had {n_components} components: "
            f'the others outlived its record. This does not ask "what if we had {n_components}?"'
        )
    positions = bool(roles.component) and (not all(map(str.isdecimal, distinct[:20])) or None)
    return Fleet(
        records, names, n_components, "failures only" if short.any() and not has_status else "long", codes, positions
    )


def _with_the_unlisted(
    table: Table, records: Records, short: Flags, times: Times, codes: Ints, has_status: bool
) -> Records:
    """The components with no row run on, to a system's own end if the table gives one."""
    latest, ends = np.fmax.reduce(records.times, axis=1), np.full(len(short), np.nan)
    if times.last_seen is not None:
        seen = pd.Series(times.last_seen[:, 0]).groupby(codes)
        ends = np.where(
            (seen.min() == seen.max()) & ((seen.max() > latest) | (np.ptp(times.last_seen) == 0)), seen.max(), np.nan
        )
    if records.last_working is not None:  # the inspection that found the last failure found no more
        ends = np.fmax(ends, latest)
    if not (rows := np.flatnonzero(short & ~records.running.any(axis=1) & ~np.isnan(ends))).size:
        table.notes.append(
            "Components with no row were taken to be running when their system's record ends: at its suspension if it "
            "has one, or else at its last failure."
            if has_status
            else "Each row is a failure, and a system's record ends at its last one."
        )
        return records
    table.notes.append("Components with no row were taken to be running when their system was last seen.")
    places = rows, np.count_nonzero(~np.isnan(records.times[rows]), axis=1)
    more = (0, 0), (0, int(places[1].max() == records.times.shape[1]))
    fills: dict[str, Any] = {"times": np.nan, "running": False, "components": "", "last_working": np.nan}
    parts = {name: getattr(records, name) for name in fills}
    records = records._replace(
        **{name: np.pad(part, more, constant_values=fills[name]) for name, part in parts.items() if part is not None}  # type: ignore[arg-type]
    )
    records.times[places], records.running[places] = ends[rows], True
    return records


def _count_components(
    table: Table,
    roles: Roles,
    options: Options,
    counts: Ints,
    names: Cells | None,
    n_named: int,
    has_status: bool,
    some_running: bool,
) -> int:
    """``counts`` is each system's rows, and ``n_named`` the number of different names that components have."""
    most, given = int(counts.max()), options.n_components
    ask = spell("n_components", "J")
    if names is not None and most > (given or MAX_COMPONENTS):
        bound = spell("n_components", given) if given else f"the limit of {MAX_COMPONENTS:,} components"
        largest = some_names(names, np.flatnonzero(counts == most)[:1])
        table.stop(
            f"system {largest} has {most:,} rows, more than {bound}. Check "
            f"that {listing(roles.system)} names the systems."
            + options.offer("system", "COLUMN", "If it takes others, give each with {}.")
            + options.offer("downtime", "VALUE", "If failed parts were repaired, say how long that takes with {}.")
        )
    if given and names is None:
        table.warn(
            "no-system-column",
            "no column names the systems, so each row was read as a system of its own, up to its first failure. If "
            f"rows belong together, name their system in a column and give {spell('system', 'COLUMN')}.",
        )
    if given:
        return given
    if names is None or most == 1:
        table.stop(
            f"{roles.times[0]} is the only column of times, and no system has a second row."
            + (" If there are more, name them all." if options.time else "")
            + options.offer("time", "COLUMN", "If there are more, name each with {}.")
            + options.offer("system", "COLUMN", "If rows belong together, name the column that groups them with {}.")
            + f" If each row is a system's first failure, give the number of components with {ask}."
        )
    even = counts.min() == most
    listed = n_named in (most, counts.sum())
    if not has_status and not (even and listed):
        rows = f"{most}" if even else f"{counts.min()} to {most}"
        table.stop(
            f"there is no status, so each row is a failure ({rows} for each system). Give the number of components in "
            f"a system, failed or not, with {ask}."
            + ("" if even else f" That number must be the same for all. {SPLIT_BY_SIZE}")
            + "".join(f" {alike} differ only by case, spaces or punctuation." for alike in look_alikes(names)[:3])
        )
    if not even:
        usual = int(np.bincount(counts).argmax())
        table.stop(
            f"systems have from {counts.min()} to {most} rows. The usual number is {usual}, but not for "
            f"{some_names(names, np.flatnonzero(counts != usual))}. {SPLIT_BY_SIZE} If all have as "
            f"many components, and those with no row were still running, give that number with {ask}."
            + "".join(f" {alike} differ only by case, spaces or punctuation." for alike in look_alikes(names)[:3])
        )
    if most < n_named <= len(counts) and not some_running:  # a table that lists survivors lists them all
        table.stop(
            f"each system has {most} rows, but {listing(roles.component)} names {n_named} "
            f"different components. Give the number in a system with {ask}."
        )
    return most
