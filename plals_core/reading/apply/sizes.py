"""Noticing systems of different sizes. A component that a system lacks must not be read as one that still runs."""

import math
from typing import NoReturn

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.reading.cells.table import Table, row_list
from plals_core.reading.roles import Roles
from plals_core.reading.values.numbers import SPLIT_BY_SIZE
from plals_core.wording import listing

_UNLIKELY = 0.02  # that like components would leave such a pattern of empty cells


def check_columns(table: Table, roles: Roles, ages: Floats, running: Flags, absent: Flags) -> None:
    """For a row for each system. ``absent`` marks the cells with no time and no status, which ``ages`` may fill."""
    short = absent.any(axis=1)
    if not short.any():
        return
    written = np.where(absent, np.nan, ages)
    only_last_columns = not (absent[:, :-1] & ~absent[:, 1:]).any() and not absent[:, 0].any()
    in_order_of_failure = not (np.diff(written, axis=1) < 0).any()
    if not only_last_columns or in_order_of_failure:
        return
    # Where empty cells are the survivors, they fall in any column alike, and no survivor is marked in another way.
    log_chance = -sum(math.log(math.comb(absent.shape[1], count)) for count in absent[short].sum(axis=1)[:100])
    marked = running & ~absent
    runs_to_the_end = ~(np.nanmax(np.where(marked, ages, 0), axis=1) < np.nanmax(ages, axis=1))
    if log_chance < math.log(_UNLIKELY) or (marked.any(axis=1) & runs_to_the_end).any():
        lacking = [column for column, cells in zip(roles.times, absent.T, strict=True) if cells.any()]
        _refuse(
            table,
            f"only {listing(lacking)} is ever empty ({row_list(table.rows[short])}), so those systems seem to have "
            "fewer components",
            "write its age with a plus sign, such as 250+",
        )


def check_rows(table: Table, roles: Roles, codes: Ints, running: Flags) -> None:
    """For a row for each component. A table that lists survivors one by one lists every component."""
    counts = np.bincount(codes)
    short = counts < counts.max()
    one_by_one = np.bincount(codes, running).max() > 1 or (bool(roles.component) and running.any())
    if one_by_one and short.any():
        _refuse(
            table,
            f"systems have from {counts.min()} to {counts.max()} rows, though running components have rows too. Those "
            f"with fewer ({row_list(table.rows[short[codes]])}) seem to have fewer components, unless a system's name "
            "is spelt in two ways",
            "add its row",
        )


def _refuse(table: Table, sign: str, remedy: str) -> NoReturn:
    table.stop(f"{sign}. {SPLIT_BY_SIZE} If such a component exists and is still running, {remedy}.")
