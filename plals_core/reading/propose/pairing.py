"""Matching each column of times with its own status, start or last-seen column."""

from collections import Counter

import numpy as np

from plals_core.reading.cells.table import Column, Table
from plals_core.reading.options import Options
from plals_core.reading.vocabulary.headers import heading
from plals_core.remedies import spell
from plals_core.wording import listing


def pair(
    table: Table, options: Options, option: str, times: list[Column], others: list[Column], *, in_order: bool = False
) -> list[Column]:
    """For each time, the column that goes with it: the one with its mark or name, or else the one beside it.

    ``in_order`` says that the user listed both. All times may share one start or last-seen column, but not a status.
    """
    shared = option not in ("status", "last_working")
    if not others or (len(others) == 1 and (len(times) == 1 or (shared and not heading(others[0]).mark))):
        return others * len(times)
    if len(others) == len(times):
        by_mark = {heading(column).mark: column for column in others}
        if set(by_mark) == {heading(column).mark for column in times} and len(by_mark) == len(times):
            return [by_mark[heading(column).mark] for column in times]
        ordered, beside = (sorted(columns, key=lambda column: column.place) for columns in (times, others))
        if by_name := _by_name(times, others):
            return by_name
        if in_order:
            return others
        steps = {other.place - time.place for time, other in zip(ordered, beside, strict=True)}
        if len(steps) == 1 and abs(steps.pop()) < min(np.diff([column.place for column in ordered])):
            return [beside[ordered.index(time)] for time in times]
    if options.has(option):
        table.stop(
            f"{option} names {listing(others)}, but the times are in {listing(times)}. Name one column for each of "
            "those, in their order."
        )
    needed = "Give one for each time" if len(times) > 1 and not shared else "Name the right one"
    table.stop(
        f"it is not clear how {listing(others)} goes with {listing(times)}. {needed} with {spell(option, 'COLUMN')}"
        + (f", in the order of {spell('time', 'COLUMN')}." if len(times) > 1 and not shared else ".")
    )


def _by_name(times: list[Column], others: list[Column]) -> list[Column]:
    """Pair by the words that set each time's header apart, as "Fan" does in "Fan hours" and "Fan status"."""
    phrases = {column: set(heading(column).phrase.split()) for column in times + others}
    uses = Counter(word for time in times for word in phrases[time])
    paired = []
    for time in times:
        own = {word for word in phrases[time] if uses[word] == 1}
        found = [column for column in others if own and own <= phrases[column]]
        if len(found) != 1 or found[0] in paired:
            return []
        paired += found
    return paired
