"""What a table says of each system as a whole: its count, its entry, its conditions, and the rest of its fleet."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from plals_core.arrays import Floats, Ints
from plals_core.data.conditions import Conditions
from plals_core.data.records import Records
from plals_core.errors import DataError
from plals_core.limits import MAX_COUNT
from plals_core.reading.cells.shapes import Cells, objects
from plals_core.reading.cells.table import Column, Table
from plals_core.reading.columns.cast import Roles
from plals_core.reading.forms.times import Fleet, Times
from plals_core.reading.options import Options
from plals_core.reading.values.glance import keeping
from plals_core.reading.values.numbers import read_numbers
from plals_core.remedies import spell


def completed(table: Table, roles: Roles, options: Options, times: Times, fleet: Fleet) -> Fleet:
    records = fleet.records
    for column in roles.count:
        (counts,) = read_numbers(table, [column], options.decimal, {column: "how many systems the row stands for"})
        otherwise = options.set_aside("count", column.name)
        values = _one_each(table, column, counts.values, fleet, otherwise)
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
        entry = np.nan_to_num(_one_each(table, roles.entry[0], ages, fleet, otherwise))
        records = records._replace(entry=entry if records.entry is None else np.maximum(entry, records.entry))
    fleet = fleet._replace(records=records.tidied())
    return fleet if options.fleet_size is None else _whole_fleet(table, options.fleet_size, times, fleet)


def _first_known(values: NDArray[Any], codes: Ints) -> NDArray[Any]:
    """Each system's. A value need stand on only one of its rows."""
    return pd.Series(values, dtype=values.dtype).groupby(codes).first().to_numpy(dtype=values.dtype)


def _one_each(table: Table, column: Column, values: Floats, fleet: Fleet, otherwise: str) -> Floats:
    firsts = _first_known(values, fleet.codes)
    differs = np.abs(values - firsts[fleet.codes]) > 1e-9 * values
    table.refuse(column, differs, f"differs within one system. Give each one value, or {otherwise}.")
    return np.array(firsts)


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


def conditions_in(table: Table, decimal: str | None, codes: Ints, names: Cells | None, n_records: int) -> Conditions:
    """``table`` has only the columns that got no role."""
    found = Conditions({}, {})
    for column in table.columns:
        values = _values(table, column, decimal)
        firsts = _first_known(values, codes)
        if (differs := ~pd.isna(values) & (values != firsts[codes])).any():
            found.varying[column.name] = str(codes[differs][0] + 1 if names is None else names[codes[differs][0]])
        else:
            missing = np.full(n_records - len(firsts), None if values.dtype == object else np.nan)
            found.columns.setdefault(column.name, np.concatenate([firsts, missing]))
    return found


def _values(table: Table, column: Column, decimal: str | None) -> NDArray[Any]:
    """Numbers if all its filled cells are, and otherwise text."""
    if column.kind == "number":
        try:
            (found,) = read_numbers(replace(table, notes=[]), [keeping(column, "number", "text", "date")], decimal)
        except DataError:
            pass
        else:
            return found.values
    codes, cells = keeping(column, "number", "text", "date").groups
    return objects([cell or None for cell in cells])[codes]
