"""What else was recorded of each system, such as its site or its stress."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from plals_core.arrays import Ints
from plals_core.errors import DataError


class Conditions(NamedTuple):
    columns: dict[str, NDArray[Any]]  # a value for each record: numbers with NaN, or text with None, where missing
    varying: dict[str, str]  # the columns that change within a system, each with the name of one such system
    of_parts: dict[str, NDArray[Any]]  # a value for each part of a register, where those of a system differ
    units: dict[str, str]  # that were written in a column's cells

    def take(self, systems: Ints, parts: Ints) -> "Conditions":
        """A system of -1 has none."""
        columns = {name: each[systems] for name, each in self.columns.items()}
        for each in columns.values():
            each[systems < 0] = None if each.dtype == object else np.nan
        return self._replace(columns=columns, of_parts={name: each[parts] for name, each in self.of_parts.items()})


NONE = Conditions({}, {}, {}, {})


def checked_conditions(given: pd.DataFrame | Mapping[str, Any] | None, n_rows: int) -> Conditions:
    if given is None:
        return NONE
    if not hasattr(given, "items"):
        raise DataError("conditions must be a DataFrame or a dict, with one value for each system under each name.")
    columns = {}
    for name, values in given.items():
        if np.shape(values) != (n_rows,):
            raise DataError(
                f'The condition "{name}" has shape {np.shape(values)}, but there are {n_rows} systems. Give one value '
                "for each row."
            )
        series = pd.Series(np.asarray(values, dtype=object)).infer_objects()
        if series.dtype.kind in "iuf" or pd.api.types.infer_dtype(series.dropna()) in ("integer", "floating"):
            columns[str(name)] = pd.to_numeric(series).to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
        else:
            columns[str(name)] = np.array([None if pd.isna(each) else str(each) or None for each in series], object)
    return NONE._replace(columns=columns)
