"""Each stop's mode and cost, and whether it is a failure to start."""

import re
from dataclasses import replace

import numpy as np

from plals_core.arrays import Floats
from plals_core.data import mapping
from plals_core.data.log import TAG
from plals_core.data.modes import ANY_FAILURE
from plals_core.kernels.walk import FAILURE
from plals_core.reading.apply.meanings import Rows
from plals_core.reading.apply.stops import Stops
from plals_core.reading.cells.shapes import code, kind_of, objects
from plals_core.reading.cells.table import Column, Table
from plals_core.reading.options import Options
from plals_core.reading.roles import Roles
from plals_core.reading.values.numbers import read_numbers

CURRENCY = re.compile("[$£¥€₹₩]")
NOT_STATED = "not stated"  # the mode of a failure whose cell is empty


def costs_in(table: Table, roles: Roles, options: Options) -> Floats:
    """Of each row. An empty cell or "n/a" is a cost that is not known. All may have one currency's sign."""
    if not roles.cost:
        return np.full(len(table.rows), np.nan)
    column = _as_amounts(table, roles.cost[0])
    (costs,) = read_numbers(table, [column], options.decimal, {column: "a cost, or leave the cell empty"})
    problem = f"is not a cost of zero or more. Correct it, or {options.set_aside('cost', column.name)}."
    table.refuse(column, (costs.values < 0) | np.isinf(costs.values), problem)
    return costs.values


def _as_amounts(table: Table, column: Column) -> Column:
    if column.cells.dtype != object:
        return column
    signs = sorted({sign for cell in column.groups[1] for sign in CURRENCY.findall(cell)})
    if len(signs) > 1:
        table.stop(f"the costs in {column} are in {' and '.join(signs)}. Give them all in one currency.")
    plain = {cell: "" if kind_of(cell) == "missing" else CURRENCY.sub("", cell).strip() for cell in column.groups[1]}
    return replace(column, cells=objects([plain.get(cell, cell) for cell in column.cells.tolist()]))


def tags_of(
    table: Table, roles: Roles, rows: Rows, stops: Stops, names: dict[str, mapping.Entry]
) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """As a `Log` has them, with the names of the modes."""
    did_not_start = rows.are(mapping.NO_START)
    if not (roles.mode or roles.cost or did_not_start.any()):
        return None, ()
    rows.point_out(table, mapping.NO_START, did_not_start, "a part that did not start when it was called")
    tags, is_failure = np.zeros(len(stops.row), TAG), stops.kind == FAILURE
    tags["no_start"], tags["cost"] = did_not_start[stops.row] & is_failure, stops.cost
    if not roles.mode:
        return tags, (ANY_FAILURE,)

    cell_of_row, cells = roles.mode[0].groups
    given = {code(value): str(entry.value) for value, entry in names.items()}
    named = [given.get(code(cell), cell or NOT_STATED) for cell in cells]
    spellings = {code(name): name for name in sorted(named, reverse=True)}
    of_failures = np.array([spellings[code(name)] for name in named], object)[cell_of_row[stops.row[is_failure]]]
    modes, tags["mode"][is_failure] = np.unique(of_failures.astype(str), return_inverse=True)
    return tags, tuple(modes.tolist()) or (ANY_FAILURE,)
