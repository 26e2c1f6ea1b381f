"""The columns that name systems and components, and the grouping of rows by them."""

import re

import numpy as np
import pandas as pd

from plals_core.arrays import Ints
from plals_core.reading.cells import words
from plals_core.reading.cells.shapes import JOINT, Cells, normal, objects, shape_of
from plals_core.reading.cells.table import Column, Table, shorten
from plals_core.reading.columns.components import is_counter
from plals_core.reading.options import Options
from plals_core.reading.values.statuses import codes as status_codes
from plals_core.reading.values.summary_rows import is_label
from plals_core.remedies import spell
from plals_core.wording import listing


def has_repeats(column: Column, share: float = 0.0) -> bool:
    """Whether more than this share of the filled cells repeat an earlier one."""
    n_filled = np.count_nonzero(~column.blank)
    return bool(n_filled - (len(column.groups[1]) - column.blank.any()) > share * n_filled)


def _rank(column: Column) -> int:
    """How surely a header names the system: 0 is surest, and 4 means that it names something else."""
    header = column.header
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
        unique or [column for column in named if _rank(column) == 0 or column.header.has(words.IDENTIFIER)] or numbered
    )[:1]


def _holds_names(column: Column) -> bool:
    if column.kind == "text":
        return all(len(cell.split()) <= 3 for cell in column.sample)
    return column.header.identifier or (not column.named and column.place <= 1) or is_counter(column, [])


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
        best = [column for column in best if _looks_like_systems(column, options.n_components)]
    if best and all(np.array_equal(column.groups[0], best[0].groups[0]) for column in best):
        return best[:1]
    varied = [column for column in grouping if len(column.groups[1]) > 1 and not column.header.has(words.COMPONENT)]
    if insist and varied and (best or not any(_rank(column) == 1 for column in possible)):
        table.stop(
            f"it is not clear which of {listing(best or varied)} names the system that each row belongs to. Say which, "
            f"as in {spell('system', max(best or varied, key=lambda column: len(column.groups[1])).name)}."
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
        if (column.header.has(words.COMPONENT) or column.header.stem == ("unit",))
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


def group(columns: list[Column], *, loosely: bool = False) -> tuple[Ints, Cells]:
    """A code for each row, and the distinct names, by one column or several together."""
    if len(columns) == 1:
        codes, names = columns[0].groups
    else:
        codes, names = pd.factorize(objects(list(map(" / ".join, zip(*(c.text for c in columns), strict=True)))))
    written = JOINT.join(names.tolist()) + JOINT
    # Differences that cannot be seen, and the ".0" that a whole number gains on export, do not make another name.
    tidy = re.sub(r"\x1b\[[\d;]*m", "", normal(written))
    if any(space in tidy for space in ("  ", "\t", "\n")):
        tidy = re.sub(r"\s+", " ", tidy)
    if ".0\0" in tidy and tidy.replace(".0\0", "").replace(JOINT, "").isdecimal():
        tidy = tidy.replace(".0\0", JOINT)
    if loosely:
        tidy = tidy.casefold().replace(".\0", JOINT)
    if tidy == written:
        return codes, names
    merged, names = pd.factorize(objects(tidy.split(JOINT)[:-1]))
    return merged[codes], names


def spellings(columns: list[Column], codes: Ints) -> Cells:
    """Each of `group`'s names, as it was first written."""
    firsts = np.unique(codes, return_index=True)[1]
    return objects([" / ".join(words) for words in zip(*(column.text[firsts] for column in columns), strict=True)])


def fill_down(table: Table, column: Column) -> Column:
    """A long table often names a system on its first row only, or in a merged cell."""
    firsts = np.flatnonzero(~column.blank)
    sizes = np.diff(firsts, append=len(column.blank))
    if not firsts.size or firsts[0] or has_repeats(column) or sizes.min() < 2 or sizes.min() != sizes.max():
        return column
    table.notes.append(f"Empty cells in {column} were read as the name above them.")
    return Column(column.name, column.place, np.repeat(column.cells[firsts], sizes), column.typed, column.named)


def name_rows(table: Table, columns: list[Column]) -> tuple[Ints, Cells]:
    """Each row's system and the systems' names, once the names are seen to be sound."""
    for column in columns:
        table.refuse(
            column, column.blank, "is empty. Name the system on every row, and delete rows that belong to none."
        )
    codes, names = group(columns)
    joined = JOINT + JOINT.join(names.tolist()) + JOINT
    folded = joined.casefold()
    for word in ("total", "mean", "average", "sum"):
        for found in re.finditer(rf"{word}[^\0]{{0,20}}\0", folded):
            place = folded.count(JOINT, 0, found.start()) - 1
            if is_label(names[place]) or re.search(r"\stotal$", names[place], re.IGNORECASE):
                table.refuse(columns[0], codes == place, "is a summary among the data, not a system. Delete its row.")
            break
    return codes, names


def refuse_repeats(table: Table, column: Column, codes: Ints, problem: str) -> None:
    """Refuse the rows whose code came before."""
    if not np.diff(np.sort(codes)).all():
        again = pd.Index(codes).duplicated()
        first = table.rows[np.argmax(codes == codes[again.argmax()])]
        table.refuse(column, again, f"is also in row {first}{problem}")


def some_names(names: Cells, places: Ints) -> str:
    more = f" and {len(places) - 5:,} more" if len(places) > 5 else ""
    return ", ".join(shorten(name) for name in names[places[:5]]) + more
