"""Factors on the hazard that a user's own PyMC model gives the systems."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.data.dataset import LoadShareData
from plals_core.errors import DataError
from plals_core.wording import listing, printable

CHOOSE = "under({'system': name}) or under({'factor': 1.5})"


class OwnFactors(NamedTuple):
    values: Floats  # (..., groups), with all the draws' axes first
    group: Ints  # of each row of the data. Systems of one site, say, share theirs
    is_stated: bool = False  # one was chosen for all the systems, and is part of b

    def take(self, draws: Any) -> Self:
        return self._replace(values=self.values[draws])

    def of_rows(self, rows: Any = slice(None)) -> Floats:
        """``(draws, rows)``."""
        return self.values.reshape(-1, self.values.shape[-1])[:, self.group[rows]]

    def chosen(self, stated: Mapping[str, Any], data: LoadShareData) -> Floats:
        """In each draw, that which `checked` conditions name."""
        if "factor" in stated:
            return np.full(self.values.shape[:-1], stated["factor"])
        return self.values[..., self.group[row_named(stated["system"], data)]]

    def as_stated(self) -> "OwnFactors":
        return OwnFactors(np.ones((*self.values.shape[:-1], 1)), np.zeros_like(self.group), is_stated=True)


def checked(conditions: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(conditions, Mapping) or list(conditions) not in (["system"], ["factor"]):
        raise ValueError(f"The conditions given are {conditions!r}. Name a system or state a factor: {CHOOSE}.")
    if "system" in conditions:
        return {"system": str(conditions["system"])}
    try:
        factor = float(conditions["factor"])
    except (TypeError, ValueError):
        factor = np.nan
    if not 0 < factor < np.inf:
        raise ValueError(f"factor is {conditions['factor']!r}. Give one number above zero.")
    return {"factor": factor}


def row_named(system: Any, data: LoadShareData) -> int:
    names = data.names
    if names.count(str(system)) == 1:
        return names.index(str(system))
    shown = printable(str(system), 40)
    if str(system) in names:
        raise DataError(f'Several rows of the data are named "{shown}". Give each a name of its own.')
    known = listing([f'"{printable(each, 40)}"' for each in names], 8)
    raise DataError(f'The system "{shown}" is not in the data. Name one of {known}.')
