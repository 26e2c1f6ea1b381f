"""The names of systems and parts, and the grouping of rows by them."""

import re

import numpy as np
import pandas as pd

from plals_core.arrays import Ints
from plals_core.reading.cells.shapes import JOINT, Cells, normal, objects
from plals_core.reading.cells.table import Column, Table, shorten
from plals_core.reading.values.summary_rows import is_label


def has_repeats(column: Column, share: float = 0.0) -> bool:
    """Whether more than this share of the filled cells repeat an earlier one."""
    n_filled = np.count_nonzero(~column.blank)
    return bool(n_filled - (len(column.groups[1]) - column.blank.any()) > share * n_filled)


def group(columns: list[Column], *, loosely: bool = False) -> tuple[Ints, Cells]:
    """A code for each row, and the distinct names, by one column or several together."""
    if len(columns) == 1:
        codes, names = columns[0].groups
    else:
        codes = np.zeros(len(columns[0].cells), np.int64)
        for column in columns:
            codes = pd.factorize(codes * len(column.groups[1]) + column.groups[0])[0]
        names = spellings(columns, codes)
    written = JOINT.join(names.tolist()) + JOINT
    # Differences that cannot be seen, and the ".0" that a whole number gains on export, do not make another name.
    tidy = re.sub(r"\x1b\[[\d;]*m", "", normal(written))
    if any(space in tidy for space in ("  ", "\t", "\n")):
        tidy = re.sub(r"\s+", " ", tidy)
    if ".0\0" in tidy and tidy.replace(".0\0", "").replace(JOINT, "").isdecimal():
        tidy = tidy.replace(".0\0", JOINT)
    if loosely:
        tidy = tidy.casefold().replace(".\0", JOINT)
    if tidy == written and len(columns) == 1:
        return codes, names
    merged, names = pd.factorize(objects(tidy.split(JOINT)[:-1]))
    return merged[codes], names


def most_within(systems: Ints, labels: Ints) -> int:
    """The most different labels that one system has."""
    size = labels.max() + 1
    return int(np.bincount(np.unique(systems * size + labels) // size).max())


def matched(columns: list[Column], others: list[Column]) -> Ints:
    """For each row, the first of another table's that has the same names in its columns, or -1."""
    (codes, names), (other_codes, other_names) = group(columns, loosely=True), group(others, loosely=True)
    firsts = np.append(np.unique(other_codes, return_index=True)[1], -1)
    return firsts[pd.Index(other_names).get_indexer(names)][codes]


def spellings(columns: list[Column], codes: Ints) -> Cells:
    """Each of `group`'s names, as it was first written."""
    firsts = np.unique(codes, return_index=True)[1]
    return objects([" / ".join(words) for words in zip(*(column.text[firsts] for column in columns), strict=True)])


def _filled_down(table: Table, column: Column) -> Column:
    """A long table often names a system on its first row only, or in a merged cell."""
    firsts = np.flatnonzero(~column.blank)
    sizes = np.diff(firsts, append=len(column.blank))
    if not firsts.size or firsts[0] or has_repeats(column) or sizes.min() < 2 or sizes.min() != sizes.max():
        return column
    table.notes.append(f"Empty cells in {column} were read as the name above them.")
    return Column(column.name, column.place, np.repeat(column.cells[firsts], sizes), column.typed, column.named)


def name_rows(table: Table, columns: list[Column], fills: bool = True) -> tuple[Ints, Cells]:
    """Each row's system and the systems' names, once the names are seen to be sound."""
    columns = [_filled_down(table, column) if fills and column.blank.any() else column for column in columns]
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
