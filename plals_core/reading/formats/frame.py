"""From a DataFrame to a table."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from plals_core.errors import DataError
from plals_core.reading.cells.shapes import Cells, as_text, objects, plain
from plals_core.reading.cells.table import Column, Table, check_size

_NAME = "the DataFrame"


def read_frame(source: Any) -> Table:
    """Rows are counted from 1. An index that is more than a count becomes the first column."""
    frame = source if isinstance(source, pd.DataFrame) else source.to_pandas()
    check_size(_NAME, *frame.shape)
    if frame.empty:
        raise DataError(f"{_NAME} has no data. Give one row for each system, or for each component.")
    series = [(label, place, frame.iloc[:, place - 1]) for place, label in enumerate(frame.columns, 1)]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        shadowed = index.name is not None and index.name in list(frame.columns)
        if not shadowed and (index.name is not None or index.dtype.kind not in "iu"):
            series.insert(0, (index.name, 0, index.to_series()))
    # The labels 0, 1, ... of a bare array say no more than a file without a header does.
    bare = list(frame.columns) == list(range(frame.shape[1]))
    columns = [_column(label, place, _cells(values), bare) for label, place, values in series]
    filled = ~np.logical_and.reduce([column.blank for column in columns if column.place])
    if not filled.any():
        raise DataError(f"{_NAME} has only empty cells. Give one row for each system, or for each component.")
    if not filled.all():
        filled |= np.logical_or.reduce([~column.blank for column in columns])
        columns = [Column(c.name, c.place, c.cells[filled], c.typed, c.named) for c in columns]
    return Table(_NAME, np.flatnonzero(filled) + 1, tuple(columns), separator=",").without_repeated_headers()


def _column(label: object, place: int, cells: Cells, bare: bool) -> Column:
    parts = [as_text(plain(part)) for part in (label if isinstance(label, tuple) else (label,))]
    name = " ".join(part for part in parts if part and not re.match(r"Unnamed: \d", part))
    typed = cells.dtype != object or pd.api.types.infer_dtype(cells) != "string"
    return Column(name or (f"column {place}" if place else "index"), place, cells, typed, bool(name) and not bare)


def _cells(values: pd.Series) -> Cells:
    if values.dtype.kind == "f" and values.dtype.itemsize < 8:  # as in `plain`
        return values.to_numpy(dtype=f"f{values.dtype.itemsize}", na_value=np.nan).astype(str).astype(np.float64)
    if values.dtype.kind == "f" or (values.dtype.kind in "iu" and not (values.abs() > 2**53).any()):
        return values.to_numpy(dtype=np.float64, na_value=np.nan)
    if values.dtype != object:  # factorize would take True for 1
        with suppress(TypeError, NotImplementedError):  # and it fails on Arrow's lists and structs
            codes, distinct = pd.factorize(values)
            return objects([*map(plain, distinct.tolist()), ""])[codes]
    return objects(list(map(plain, values.tolist())))
