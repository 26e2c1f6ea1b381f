"""The columns that name systems and components in a table of lives."""

import numpy as np

from plals_core.reading.cells.shapes import shape_of
from plals_core.reading.cells.table import Column, Table, rivals
from plals_core.reading.options import Options
from plals_core.reading.propose.components import is_counter
from plals_core.reading.propose.statuses import codes as status_codes
from plals_core.reading.values.names import group, has_repeats
from plals_core.reading.vocabulary import words
from plals_core.reading.vocabulary.headers import heading
from plals_core.wording import listing


def _rank(column: Column) -> int:
    """How surely a header names the system: 0 is surest, and 4 means that it names something else."""
    header = heading(column)
    if column.kind in ("date", "empty", "missing") or header.covariate or header.timed:
        return 4
    if header.mark and header.phrase not in ("i", "n"):
        return 4
    if header.has(words.NOTE, words.FAILURE, words.ORDER, words.COUNT, words.SURVIVAL, words.INDICATOR, words.REASON):
        return 4
    if header.has(words.SYSTEM):
        return 0
    if header.identifier and not header.has(words.COMPONENT):
        return 2 if {"row", "index", "idx", "record", "obs"} & set(header.stem) else 1
    return 3


def wide_system(columns: list[Column]) -> list[Column]:
    """The column of names in a table with one row for each system, if it has one."""
    named = sorted((column for column in columns if _rank(column) < 3), key=_rank)
    likely = [column for column in columns if _rank(column) == 3 and _holds_names(column)]
    unique = [column for column in named + likely if not has_repeats(column) and column.blank.mean() < 0.5]
    if named and has_repeats(named[0]) and not has_repeats(named[0], share=0.3):
        return named[:1]  # a few repeats are mistakes, whatever the row numbers beside them say
    numbered = [column for column in likely if not has_repeats(column, share=0.3) and "9" in shape_of(column.sample[0])]
    return (
        unique
        or [column for column in named if _rank(column) == 0 or heading(column).has(words.IDENTIFIER)]
        or numbered
    )[:1]


def _holds_names(column: Column) -> bool:
    if column.kind == "text":
        return all(len(cell.split()) <= 3 for cell in column.sample)
    return heading(column).identifier or (not column.named and column.place <= 1) or is_counter(column, [])


def long_system(table: Table, columns: list[Column], options: Options, *, insist: bool = True) -> list[Column]:
    """The column that groups a long table's rows into systems. None if each row seems to be a system."""
    possible = [column for column in columns if _rank(column) < 4]
    grouping = [column for column in possible if has_repeats(column) or (column.blank.any() and _rank(column) < 2)]
    if any(_rank(column) == 0 for column in possible) and not any(_rank(column) == 0 for column in grouping):
        return wide_system(possible)
    rank = min(map(_rank, grouping), default=4)
    best = [column for column in grouping if _rank(column) == rank]
    best = [column for column in best if len(column.groups[1]) > 1] or best
    if rank == 3:
        best = [column for column in best if _looks_like_systems(column, options.size)]
    if best and all(np.array_equal(column.groups[0], best[0].groups[0]) for column in best):
        return best[:1]
    varied = [column for column in grouping if len(column.groups[1]) > 1 and not heading(column).has(words.COMPONENT)]
    if insist and varied and (best or not any(_rank(column) == 1 for column in possible)):
        table.stop(
            f"it is not clear which of {listing(best or varied)} names the system that each row belongs to. Say which: "
            f"{rivals('system', sorted(best or varied, key=lambda column: -len(column.groups[1])))}."
        )
    return wide_system(possible) if insist else []


def _looks_like_systems(column: Column, n_components: int | None) -> bool:
    """Under a header that we do not know: many small groups, or as many rows together as the user said at most."""
    codes, names = column.groups
    largest = np.bincount(codes).max()
    together = bool((np.diff(codes) >= 0).all())
    if column.kind == "number" and not all(cell.removesuffix(".0").isdecimal() for cell in column.sample):
        return False
    if status_codes(column) == {"0", "1"} or len(names) < 2:
        return False
    return bool(len(names) > largest or (together and (len(names) == largest or largest <= (n_components or 0))))


def component_columns(columns: list[Column], system: list[Column]) -> list[Column]:
    """The columns of a long table that tell a system's components apart."""
    return [
        column
        for column in columns
        if (heading(column).has(words.COMPONENT) or heading(column).stem == ("unit",))
        and _rank(column) < 4
        and not column.blank.any()
        and len(column.groups[1]) > 1
        and not _is_of_the_whole_system(column, system)
    ]


def _is_of_the_whole_system(column: Column, system: list[Column]) -> bool:
    """Whether it is the same on all of a system's rows, as which eye was treated is, or the make of the pumps."""
    systems = group(system)[0]
    values, some_value = column.groups[0], np.zeros(systems.max() + 1, np.int64)
    some_value[systems] = values
    return len(some_value) < len(systems) and np.array_equal(values, some_value[systems])
