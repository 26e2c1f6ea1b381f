"""Numbers that people write in place of a time where nothing has failed: 0, 99999, or +250."""

import numpy as np

from plals_core.arrays import Flags, Floats
from plals_core.options import ignored
from plals_core.reading.cells.table import Column, Table, row_list
from plals_core.reading.options import Options
from plals_core.reading.roles import Roles
from plals_core.reading.values.numbers import HOW_TO_SUSPEND, Values
from plals_core.remedies import spell

_NINES = 10.0 ** np.arange(3, 13) - 1
_FAR = 3  # times the longest other time: nines that lie so far out are no measurement
_FROM_ROUNDING = 3  # rounding may put up to this many times as many failures at zero as at the next step


def settle_zeros(table: Table, roles: Roles, options: Options, parsed: dict[Column, Values]) -> None:
    """Make the zeros that mean "no failure" empty, in place. Ask if that may be what they mean."""
    are_ages = not (roles.dated or roles.failed_so_far or roles.span_start)
    times = [parsed[column] for column in roles.times]
    zeros = [(each.values == 0) & ~each.marked & are_ages for each in times]
    if not any(map(np.any, zeros)):
        table.cautions.extend(ignored("no time is 0.", zero=options.zero))
    elif options.zero == "running":
        for each, cells in zip(times, zeros, strict=True):
            each.values[cells] = np.nan
        table.notes.append("A time of 0 was read as no failure.")
    elif options.zero is None and options.gaps:
        if len(times) > 1:  # a later gap of zero is two failures at once
            _ask_about_zeros(table, roles, times[:1], zeros[:1])
    elif options.zero is None and (roles.as_of or not roles.status):
        _ask_about_zeros(table, roles, times, zeros)


def _ask_about_zeros(table: Table, roles: Roles, times: list[Values], zeros: list[Flags]) -> None:
    count = sum(map(np.count_nonzero, zeros))
    if not count:
        return
    when = "" if roles.as_of else f", and say when it was last seen with {spell('as_of', 'COLUMN')}"
    remedy = (
        f"If it means no failure, give {spell('zero', 'running')}{when}. If the component failed at once, give "
        f"{spell('zero', 'failed')}."
    )
    has_own_marks = any(each.marked.any() for each in times)
    by_rounding = _rounding_explains(count, np.concatenate([each.values for each in times]))
    if by_rounding and not roles.as_of:
        table.notes.append("A time of 0 was read as a failure that came too early to be told from the start.")
    elif (count == 1 or has_own_marks) and not roles.as_of:
        rows = table.rows[np.any(zeros, axis=0)]
        table.warn("failure-at-zero", f"a time of 0 was read as a failure at that age ({row_list(rows)}). {remedy}")
    else:
        for each, cells in zip(times, zeros, strict=True):
            table.refuse(each.column, cells, f"may mean a failure at age 0, or no failure. {remedy}")


def _rounding_explains(n_zeros: int, values: Floats) -> bool:
    """Whether the times lie on a coarse grid, whose first step is about as crowded as zero."""
    levels, counts = np.unique(values[values > 0], return_counts=True)
    if len(levels) < 2 or counts[0] < 2:
        return False
    is_first_step = levels[0] <= np.diff(levels).min() * (1 + 1e-6)
    return bool(is_first_step and n_zeros <= _FROM_ROUNDING * counts[0])


def refuse_nines(table: Table, roles: Roles, parsed: dict[Column, Values]) -> None:
    if roles.dated or roles.status:
        return
    times = [parsed[column] for column in roles.times]
    values = np.concatenate([each.values for each in times])
    longest = np.fmax.reduce(values)
    if longest in _NINES and longest > _FAR * values[values < longest].max(initial=0):
        for each in times:
            problem = f"is far beyond the other times, and may stand for no failure. {HOW_TO_SUSPEND}"
            table.refuse(each.column, (each.values == longest) & ~each.marked, f"{problem} If it failed, add a status.")


def refuse_signs(table: Table, roles: Roles, parsed: dict[Column, Values]) -> None:
    """Some programs put a plus sign before every number. Before only some, it is likely to mark a suspension."""
    times = [parsed[column] for column in roles.times]
    if roles.status or all(np.all(each.signed | ~(each.values > 0)) for each in times):
        return
    problem = f"has a plus sign before it, which may mean that it had not failed. {HOW_TO_SUSPEND}"
    for each in times:
        table.refuse(each.column, each.signed & ~each.marked, f"{problem} If it failed, take the sign away.")
