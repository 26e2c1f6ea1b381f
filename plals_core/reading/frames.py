"""From a DataFrame, or any typed value, to the cells that the reader works on."""

import datetime as dt
import re
import unicodedata
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from plals_core.errors import DataError
from plals_core.reading.cells import JOINT, Cells, objects
from plals_core.reading.table import Column, Table, as_text, check_size
from plals_core.reading.words import SECONDS_IN

_NAME = "the DataFrame"


def plain(value: object, duration_unit: str = "days") -> str | float:
    """A value as a number or as stripped text. Dates and durations become text that can be read in only one way."""
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value.replace(JOINT, " ").strip())
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Timestamp(value) if isinstance(value, np.datetime64) else pd.Timedelta(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, int | np.integer) and abs(int(value)) > 2**53:
        return str(value)  # a long serial number would lose digits as a float
    if isinstance(value, Real | Decimal):
        return float(value) if value == value else ""
    if isinstance(value, dt.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value, tzinfo=None) - dt.datetime.min
    if isinstance(value, dt.timedelta):
        return f"{value.total_seconds() / SECONDS_IN[duration_unit]:.17e} {duration_unit}"
    return plain(str(value))


def read_frame(frame: pd.DataFrame) -> Table:
    """Rows are counted from 1. An index that is more than a count becomes the first column."""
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
    return Table(_NAME, np.flatnonzero(filled) + 1, tuple(columns), separator=",")


def _column(label: object, place: int, cells: Cells, bare: bool) -> Column:
    parts = [as_text(plain(part)) for part in (label if isinstance(label, tuple) else (label,))]
    name = " ".join(part for part in parts if part and not re.match(r"Unnamed: \d", part))
    typed = cells.dtype != object or pd.api.types.infer_dtype(cells) != "string"
    return Column(name or (f"column {place}" if place else "index"), place, cells, typed, bool(name) and not bare)


def _cells(values: pd.Series) -> Cells:
    if values.dtype.kind == "f" or (values.dtype.kind in "iu" and not (values.abs() > 2**53).any()):
        return values.to_numpy(dtype=np.float64, na_value=np.nan)
    if values.dtype == object:  # factorize would take True for 1, and fails on a list
        return objects(list(map(plain, values.tolist())))
    codes, distinct = pd.factorize(values)
    return objects([*map(plain, distinct.tolist()), ""])[codes]
