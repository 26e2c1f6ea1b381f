"""Refusing arrays that cannot be failure records."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from plals_core.arrays import Flags, Floats
from plals_core.errors import DataError
from plals_core.limits import MAX_COMPONENTS, MAX_COUNT


def checked_times(name: str, values: ArrayLike, censored: ArrayLike | None) -> tuple[Floats, Flags]:
    try:
        table = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise DataError(_why_not_numbers(name, values)) from None
    if np.asarray(values).dtype.kind in "mM":
        raise DataError(f"{name} holds dates or durations. Convert them to numbers, or use plals_core.read.")
    if table.ndim != 2 or not table.size:
        raise DataError(f"{name} has shape {table.shape}. Give a table with one row for each system.")
    refuse_cells(np.isinf(table), name, table, "is infinite. For a component still running, give its age and censor it")
    refuse_cells(table < 0, name, table, "is negative. Times are durations, so they start at zero")
    if censored is None:
        return table, np.zeros(table.shape, dtype=bool)
    flags = np.asarray(censored)
    if flags.shape != table.shape:
        raise DataError(f"censored has shape {flags.shape} but {name} has {table.shape}. Give one flag for each value.")
    if flags.dtype != bool:
        refuse_cells(
            (flags != 0) & (flags != 1), "censored", flags, "is not a flag. Use True where it was still running"
        )
    return table, np.array(flags, dtype=bool, order="C")


def _why_not_numbers(name: str, values: ArrayLike) -> str:
    cells = np.array(values, dtype=object)
    if cells.ndim == 2:
        for (row, column), cell in np.ndenumerate(cells):
            try:
                float(cell)
            except (TypeError, ValueError):
                return f"{name}, row {row + 1}, column {column + 1}: {cell!r} is not a number. Give times as numbers."
    return f"{name} is not a table of numbers. Give one row for each system, all of the same length."


def refuse_cells(bad: Flags, name: str, values: NDArray[Any], problem: str) -> None:
    if not bad.any():
        return
    first, *rest = (
        f"row {row + 1}, column {column + 1}: {values[row, column]}" for row, column in np.argwhere(bad)[:6]
    )
    more = np.count_nonzero(bad) - 1 - len(rest)
    others = f" Also {'; '.join(rest)}{f'; and {more:,} more' if more else ''}." if rest else ""
    raise DataError(f"{name}, {first} {problem}.{others}")


def checked_components(given: int | None, n_columns: int) -> int:
    number = n_columns if given is None else given
    if isinstance(number, bool) or not isinstance(number, int | np.integer) or number < n_columns:
        raise DataError(f"n_components is {given!r}. Give a whole number of at least {n_columns}, the data's columns.")
    if number > MAX_COMPONENTS:
        raise DataError(f"{number:,} components is past the limit of {MAX_COMPONENTS:,}. Is each row one system?")
    return int(number)


def checked_names(names: Sequence[object] | NDArray[Any] | None, n_systems: int) -> NDArray[Any] | None:
    if names is None:
        return None
    if len(names) != n_systems:
        raise DataError(f"There are {len(names)} names for {n_systems} systems. Give one name for each row.")
    return np.array([str(name) for name in names], dtype=object)


def check_gaps(gaps: Floats, censored: Flags) -> None:
    absent = np.isnan(gaps)
    refuse_cells(absent[:, :1], "gaps", gaps, "is empty, but every system starts in stage 0. Give the time it ran")
    after_end = np.zeros_like(absent)
    after_end[:, 1:] = (absent | censored)[:, :-1] & ~absent[:, 1:]
    refuse_cells(after_end, "gaps", gaps, "follows a censored or empty gap. Use NaN for a stage never entered")


def checked_last_working(values: ArrayLike | None, times: Floats, running: Flags) -> Floats | None:
    if values is None:
        return None
    lower = checked_times("last_working", values, None)[0]
    if lower.shape != times.shape:
        raise DataError(
            f"last_working has shape {lower.shape} but times has {times.shape}. Give one age for each time, and NaN "
            "where the time is exact."
        )
    refuse_cells((lower > times) & ~running, "last_working", lower, "comes after its failure. Give the visit before")
    return lower


def checked_by_system(name: str, values: ArrayLike | None, n_rows: int) -> Floats | None:
    """``entry`` or ``counts``."""
    if values is None:
        return None
    if np.shape(values) not in ((), (n_rows,)):
        raise DataError(f"{name} has shape {np.shape(values)}, but there are {n_rows} rows. Give one for each.")
    column = np.broadcast_to(values, n_rows)[:, None]
    numbers = column.astype(np.float64) if column.dtype.kind in "iuf" else checked_times(name, column, None)[0]
    if name == "counts":
        wrong = ~((numbers >= 1) & (numbers <= MAX_COUNT) & (np.floor(numbers) == numbers))
        refuse_cells(wrong, name, column, f"is not a whole number from 1 to {MAX_COUNT:,}. Delete a row that has none")
    else:
        refuse_cells(
            ~((numbers >= 0) & (numbers < np.inf)), name, column, "is not an age. Give 0 for one watched from new"
        )
    return numbers[:, 0].copy()
