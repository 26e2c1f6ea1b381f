"""A column's values where its role is not yet known, and a bad cell is therefore no error."""

from dataclasses import replace

import numpy as np

from plals_core.arrays import Floats, Ints, evenly_spaced
from plals_core.errors import DataError
from plals_core.reading.cells.shapes import by_shape, kind_of
from plals_core.reading.cells.table import Column, Table
from plals_core.reading.values.dates import read_dates
from plals_core.reading.values.numbers import read_numbers

_MOST_SYSTEMS = 500  # that a column is judged on
_MOST_LABEL = 30


def some_rows(codes: Ints) -> Ints:
    """All the rows of some systems, from the first to the last."""
    chosen = np.zeros(codes.max() + 1, bool)
    chosen[evenly_spaced(len(chosen), _MOST_SYSTEMS)] = True
    return np.flatnonzero(chosen[codes])


def keeping(column: Column, *kinds: str) -> Column:
    """With the cells of other kinds made empty."""
    if column.cells.dtype != object:
        return replace(column, cells=np.where(np.isinf(column.cells), np.nan, column.cells))
    cells = column.cells.copy()
    for shape, places in by_shape(column.text)[1]:
        if kind_of(shape) not in kinds:
            cells[places] = ""
    return replace(column, cells=cells)


def glance(table: Table, column: Column, rows: Ints | None = None) -> Floats:
    """Numbers, or for dates seconds, in some rows. NaN where a cell is neither."""
    rows = evenly_spaced(len(table.rows), _MOST_SYSTEMS) if rows is None else rows
    some = keeping(replace(column, cells=column.cells[rows]), column.kind)
    quiet = replace(table.quiet(), rows=table.rows[rows])
    # Where the column alone cannot settle how it is written, either way serves to compare it with its neighbours.
    for dayfirst, decimal in ((None, None), (True, "."), (False, ",")):
        try:
            found = (
                read_dates(quiet, [some], dayfirst) if column.kind == "date" else read_numbers(quiet, [some], decimal)
            )
        except DataError:
            continue
        return found[0].values
    return np.full(len(rows), np.nan)


def are_whole(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return bool(known.size and (known % 1 == 0).all() and known.min() >= 0)


def are_labels(values: Floats) -> bool:
    """Small whole numbers that repeat."""
    known = values[~np.isnan(values)]
    return bool(are_whole(known) and known.max() <= _MOST_LABEL and len(np.unique(known)) <= 0.75 * len(known))


def share_below(lower: Floats, upper: Floats) -> float:
    """Among the rows that have both and in which they differ, the share in which the first is less."""
    below, above = np.count_nonzero(lower < upper), np.count_nonzero(lower > upper)
    return below / (below + above) if below else 0.0
