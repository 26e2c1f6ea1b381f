"""The columns that got no role, as conditions of the systems or of their parts."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from plals_core.arrays import Ints
from plals_core.data.conditions import Conditions
from plals_core.errors import DataError
from plals_core.reading.apply.assets import Sheet
from plals_core.reading.apply.by_system import first_known
from plals_core.reading.cells.shapes import Cells, normal, objects
from plals_core.reading.cells.table import Column, Table
from plals_core.reading.cells.units import is_measure
from plals_core.reading.values.glance import keeping
from plals_core.reading.values.numbers import read_numbers

_WITH_UNIT = re.compile(r"([-+]?[\d.,]*\d) ?(\D{1,8})")


def conditions_in(
    sheets: list[Sheet], decimal: str | None, names: Cells | None, n_records: int, of_parts: Ints | None
) -> Conditions:
    """The tables have only those columns. ``of_parts`` is each part's row in the last, if that lists parts."""
    found = Conditions({}, {}, {}, {})
    for table, _, systems in sheets:
        for column in [column for column in table.columns if column.named]:
            values, unit = _values(table, column, decimal)
            firsts = first_known(values, systems, n_records)
            if pd.isna(firsts[systems]).any() and _heads_blocks(pd.isna(values)):
                values = pd.Series(values).ffill().to_numpy()
                firsts = first_known(values, systems, n_records)
            if not (differs := ~pd.isna(values) & (values != firsts[systems])).any():
                found.columns.setdefault(column.name, firsts)
            elif of_parts is not None and table is sheets[-1].table:
                found.of_parts[column.name] = values[of_parts]
            else:
                found.varying[column.name] = str(
                    systems[differs][0] + 1 if names is None else names[systems[differs][0]]
                )
            found.units.update({column.name: unit} if unit else {})
    return found


def _heads_blocks(is_missing: NDArray[np.bool_]) -> bool:
    """Whether a value is written once, above the empty cells that it holds for."""
    firsts = np.flatnonzero(~is_missing)
    return bool(len(firsts) > 1 and firsts[0] == 0 and np.diff(firsts, append=len(is_missing)).min() > 1)


def _values(table: Table, column: Column, decimal: str | None) -> tuple[NDArray[Any], str | None]:
    """Numbers if all its filled cells are, and otherwise text; and the unit, if all those cells have one."""
    codes, cells = (kept := keeping(column, "number", "text", "date")).groups
    parts = [_WITH_UNIT.fullmatch(normal(cell)) for cell in cells if cell] if column.kind == "text" else []
    units = {each[2].strip() if each else "" for each in parts}
    unit = next(iter(units)) if len(units) == 1 and is_measure(next(iter(units))) else None
    if unit:
        kept = replace(column, cells=objects([normal(cell).removesuffix(unit).strip() for cell in cells])[codes])
    if kept.kind == "number":
        try:
            return read_numbers(table, [kept], decimal)[0].values, unit
        except DataError:
            pass
    return objects([cell or None for cell in cells])[codes], None
