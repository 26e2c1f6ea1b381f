"""What a table says of each system as a whole: its count, its entry, and the rest of its fleet."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from plals_core.arrays import Floats, Ints
from plals_core.data.records import Records
from plals_core.limits import MAX_COUNT
from plals_core.reading.apply.times import Fleet, Times
from plals_core.reading.cells.table import Column, Table
from plals_core.reading.options import Options
from plals_core.reading.roles import Roles
from plals_core.reading.values.numbers import read_numbers
from plals_core.remedies import spell


def completed(table: Table, roles: Roles, options: Options, times: Times, fleet: Fleet) -> Fleet:
    records = fleet.records
    for column in roles.count:
        (counts,) = read_numbers(table, [column], options.decimal, {column: "how many systems the row stands for"})
        otherwise = options.set_aside("count", column.name)
        values = one_each(table, column, counts.values, fleet.codes, len(records.times), otherwise)
        problem = f"is past the limit of {MAX_COUNT:,} systems in a row. Correct it, or {otherwise}."
        table.refuse(column, counts.values > MAX_COUNT, problem)
        wrong = ~((values >= 1) & (values % 1 == 0))[fleet.codes] | counts.marked
        table.refuse(
            column, wrong, f"is not a count of systems, from 1 on. Correct it, delete its row, or {otherwise}."
        )
        records = records._replace(counts=values)
    if times.entry is not None:
        ages = np.where(roles.entry[0].blank, np.nan, times.entry[:, 0])
        otherwise = options.set_aside("entry", roles.entry[0].name)
        entry = np.nan_to_num(one_each(table, roles.entry[0], ages, fleet.codes, len(records.times), otherwise))
        records = records._replace(entry=entry if records.entry is None else np.maximum(entry, records.entry))
    fleet = fleet._replace(records=records.tidied())
    return fleet if options.fleet_size is None else _whole_fleet(table, options.fleet_size, times, fleet)


def first_known(values: NDArray[Any], systems: Ints, n_systems: int) -> NDArray[Any]:
    """Each system's. A value need stand on only one of its rows."""
    rows = np.flatnonzero(~pd.isna(values))[::-1]
    firsts = np.full(n_systems, None if values.dtype == object else np.nan)
    firsts[systems[rows]] = values[rows]
    return firsts


def one_each(
    table: Table, column: Column, values: Floats, systems: Ints, n_systems: int, otherwise: str = ""
) -> Floats:
    firsts = first_known(values, systems, n_systems)
    differs = np.abs(values - firsts[systems]) > 1e-12 * np.abs(values)
    table.refuse(column, differs, f"differs within one system. Give each one value{otherwise and ', or '}{otherwise}.")
    return firsts


def _whole_fleet(table: Table, size: int, times: Times, fleet: Fleet) -> Fleet:
    """With one more row, for the systems that had no failure."""
    records, option = fleet.records, spell("fleet_size", size)
    counts = np.ones(len(records.times)) if records.counts is None else records.counts
    if size < counts.sum():
        table.stop(f"there are {counts.sum():,.0f} systems, more than {option}. Give the number that were watched.")
    ends = np.empty(0) if times.last_seen is None else times.last_seen[~np.isnan(times.last_seen)]
    if not ends.size:
        table.stop(f"{option} needs the age to which all systems were watched. Give it with {spell('as_of', 'AGE')}.")
    if np.ptp(ends) > 1e-9 * ends.max() or (records.entry is not None and np.ptp(records.entry)):
        table.stop(
            "the systems were watched over different spans of age, so that of the ones that are not listed is unknown. "
            f"Leave out {option}, and add a row for each that had no failure, such as 250+."
        )
    if size == counts.sum():
        return fleet

    def longer(part: NDArray[Any] | None, value: Any) -> Any:
        return None if part is None else np.concatenate([part, np.full((1, *part.shape[1:]), value, part.dtype)])

    own = records.components is not None and records.components.ndim == 2
    records = Records(
        longer(records.times, ends[0]),
        longer(records.running, True),
        longer(records.components, "") if own else records.components,
        last_working=longer(records.last_working, np.nan),
        visits=longer(records.visits, ends[0]),
        entry=None if records.entry is None else longer(records.entry, records.entry[0]),
        counts=longer(counts, size - counts.sum()),
    )
    table.notes.append(
        f"The other {size - counts.sum():,.0f} of the {size:,} systems were taken to have had no failure."
    )
    return fleet._replace(records=records.tidied(), names=longer(fleet.names, "(not listed)"))
