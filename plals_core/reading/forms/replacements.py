"""Components that were put in after another came out. The model has no repair, so a system's record ends there."""

from dataclasses import replace

import numpy as np
import pandas as pd

from plals_core.arrays import Floats
from plals_core.limits import ON_EDGE
from plals_core.reading.cells.table import Table, row_list
from plals_core.reading.columns.cast import Roles
from plals_core.reading.columns.systems import group
from plals_core.reading.forms.times import Times
from plals_core.wording import counted


def without_replacements(table: Table, roles: Roles, times: Times) -> tuple[Table, Roles, Times]:
    """For a table with a row for each component."""
    if times.starts is None or not roles.system or roles.system[0].blank.any():
        return table, roles, times
    codes, starts, ages = group(roles.system)[0], times.starts[:, 0], times.values[:, 0]

    def first(values: Floats) -> Floats:
        return pd.Series(values).groupby(codes).transform("min").to_numpy()

    put_in = starts - first(starts)
    if not put_in.any():
        return table, roles, times
    removal, slack = first(np.where(put_in > 0, np.inf, ages)), 1e-14 * np.abs(starts)  # of a difference of dates
    new = (put_in > 0) & (put_in + slack >= removal)
    if not new.any():
        return table, roles, times
    end = np.maximum(first(np.where(new, put_in, np.inf)), removal)
    over, failed = ~new & (ages > end * ON_EDGE + slack), ~times.running[:, 0]
    table.warn(
        "replacements-left-out",
        f"{counted(len(np.unique(codes[new])), 'system')} had a component replaced, and each is followed only until "
        f"then, since the model has no repair. Left out: {counted(int(new.sum()), 'replacement')} "
        f"({row_list(table.rows[new])}) and {counted(int((failed & (new | over)).sum()), 'later failure')}.",
    )
    if times.last_working is not None:  # a component that was found failed later is known to have worked only so far
        end = np.where(failed, np.fmin(end, times.last_working[:, 0]), end)
    cut = replace(times, values=np.where(over, end, ages)[:, None], running=(over | ~failed)[:, None])
    return *roles.take(table, ~new), cut.take(~new)
