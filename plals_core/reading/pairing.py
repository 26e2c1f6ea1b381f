"""Matching each column of times with its own status, start or last-seen column."""

import numpy as np

from plals_core.errors import listing
from plals_core.reading.options import spell
from plals_core.reading.table import Column, Table


def pair(
    table: Table, option: str, times: list[Column], others: list[Column], *, in_order: bool = False
) -> list[Column]:
    """For each time, the column that goes with it: the one with its mark or name, or else the one beside it.

    ``in_order`` says that the user listed both. All times may share one start or last-seen column, but not a status.
    """
    shared = option != "status"
    if not others or (len(others) == 1 and (len(times) == 1 or (shared and not others[0].header.mark))):
        return others * len(times)
    if len(others) == len(times):
        by_mark = {column.header.mark: column for column in others}
        if set(by_mark) == {column.header.mark for column in times} and len(by_mark) == len(times):
            return [by_mark[column.header.mark] for column in times]
        ordered, beside = (sorted(columns, key=lambda column: column.place) for columns in (times, others))
        by_name = {time: [c for c in others if _mentions(c, time, times)] for time in times}
        if all(len(found) == 1 for found in by_name.values()) and len({f[0] for f in by_name.values()}) == len(times):
            return [by_name[time][0] for time in times]
        if in_order:
            return others
        steps = {other.place - time.place for time, other in zip(ordered, beside, strict=True)}
        if len(steps) == 1 and abs(steps.pop()) < min(np.diff([column.place for column in ordered])):
            return [beside[ordered.index(time)] for time in times]
    needed = "Give one for each time" if len(times) > 1 and not shared else "Name the right one"
    table.stop(
        f"it is not clear how {listing(others)} goes with {listing(times)}. {needed} with {spell(option, 'COLUMN')}"
        + (f", in the order of {spell('time', 'COLUMN')}." if len(times) > 1 and not shared else ".")
    )


def _mentions(column: Column, time: Column, times: list[Column]) -> bool:
    """Whether a header has the words that set this time's header apart, as "Fan status" does for "Fan hours"."""
    own = set(time.header.phrase.split()).difference(*(t.header.phrase.split() for t in times if t is not time))
    return bool(own) and own <= set(column.header.phrase.split())
