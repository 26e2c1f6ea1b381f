"""Columns of numbers, read exactly, with their decimal marks, suspension signs and units."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from operator import itemgetter

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.reading.cells.shapes import (
    JOINT,
    Cells,
    by_shape,
    is_dash,
    kind_of,
    match_number,
    objects,
    says_running,
)
from plals_core.reading.cells.table import Column, Table
from plals_core.reading.cells.units import unit_of
from plals_core.remedies import spell

_VALID = {
    mark: re.compile(rf"(9*|9{{1,3}}([{other}' ])(99\2)*(999\2)*999)([{mark}]9*)?") for mark, other in (".,", ",.")
}


@dataclass
class Values:
    """A column's numbers. An empty cell, a dash or a word such as "running" is NaN."""

    column: Column
    values: Floats
    marked: Flags  # written as 250+ or >250
    units: list[tuple[str, Ints]] = field(default_factory=list)  # units written in cells, with their places
    signed: Flags | bool = False  # written as +250
    ahead: Floats | float = 0.0  # for dates: the seconds by which a cell's own zone is ahead of that of the values

    @property
    def as_written(self) -> Floats:
        """Dates by each one's own clock, on which a day begins at a multiple of 24 hours."""
        return self.values + self.ahead


@dataclass
class _Written:
    """The cells of one shape."""

    target: Values
    places: Ints
    cells: Cells
    match: re.Match[str]

    def fits(self, mark: str) -> bool:
        digits = self.match["digits"]
        if not _VALID[mark].fullmatch(digits):
            return False
        if re.fullmatch(rf"9*([{mark}]9*)?", digits):
            return True
        first = self.match.start("digits")
        plain = self.match.end("value") == self.match.end("digits")
        return plain and "0" not in map(itemgetter(first), self.cells)  # 0,125 has no thousands


def read_numbers(
    table: Table, columns: list[Column], decimal: str | None, meanings: Mapping[Column, str] | None = None
) -> list[Values]:
    """The columns share one decimal mark, so that a cell in one can settle the others.

    ``meanings`` says what a column holds, if that is not a time to failure: advice on suspensions would mislead there.
    """
    remedies = {column: f"Write {meaning}." for column, meaning in (meanings or {}).items()}
    results = [Values(c, np.full(len(c.cells), np.nan), np.zeros(len(c.cells), dtype=bool)) for c in columns]
    written = [group for result in results for group in _scan(table, result, remedies.get(result.column))]
    mark = decimal or _decimal_mark(table, written)
    for group in written:
        if not group.fits(mark):
            table.refuse(
                group.target.column,
                group.places,
                f'is not a number with "{mark}" as its decimal mark. Write all the numbers in one way.',
            )
        _convert(group, mark)
    for result in results:
        table.refuse(
            result.column, np.isinf(result.values), f"is infinite. {remedies.get(result.column, HOW_TO_SUSPEND)}"
        )
    return results


HOW_TO_SUSPEND = "For a component that is still running, write its age with a plus sign, such as 250+."
GAPS_OR_AGES = (
    f"If they are, give {spell('gaps', True)}. If they are ages since the start, give {spell('gaps', False)}."
)
SPLIT_BY_SIZE = "Systems of different sizes cannot be fitted together: put each size in a file of its own."
IF_ABSENT = "If the system has no such component, put it in a file with those of its own size."


def is_no_time(shape: str) -> bool:
    return is_dash(shape) or bool(says_running(shape))


def refuse_unreadable(table: Table, column: Column, places: list[Ints], wanted: str) -> None:
    """Refuse cells that are not what their column holds, with the remedy that suits the first."""
    if not places:
        return
    bad = np.concatenate(places)
    cell = str(column.cells[bad.min()])
    if cell.startswith(("<", "≤")):
        problem = (
            "says only that the failure came earlier. Give that time alone, with 0 or the inspection before it in a "
            'column such as "Last inspected".'
        )
    elif kind_of(cell) == "missing":
        problem = f"is not {wanted}, and a missing time is not a suspension. {HOW_TO_SUSPEND} {IF_ABSENT}"
    else:
        problem = f"is not {wanted}. Give one time in each cell, with a plus sign after it if it is still running."
    table.refuse(column, bad, problem)


def _scan(table: Table, result: Values, remedy: str | None) -> list[_Written]:
    column = result.column
    if column.cells.dtype != object:
        result.values[:] = column.cells
        return []
    cells = column.cells
    if column.typed:
        typed = np.fromiter(map(type, cells), dtype=object, count=len(cells)) != np.array(str, dtype=object)
        result.values[typed] = cells[typed]
        cells = np.where(typed, "", cells)
    cells, shapes = by_shape(cells)
    written, bad = [], []
    for shape, places in shapes:
        match = match_number(shape)
        if match and any(valid.fullmatch(match["digits"]) for valid in _VALID.values()):
            written.append(_Written(result, places, cells[places], match))
        elif not is_no_time(shape):
            bad.append(places)
    if bad and remedy:
        table.refuse(column, np.concatenate(bad), f"is not a number. {remedy}")
    refuse_unreadable(table, column, bad, "a number")
    return written


def _decimal_mark(table: Table, written: list[_Written]) -> str:
    votes = {mark: sum(len(group.places) for group in written if not group.fits(mark)) for mark in ".,"}
    if any(votes.values()):
        mark = table.found["decimal"] = min(votes, key=votes.__getitem__)
        return mark
    doubtful = [group for group in written if re.search("[.,]", group.match["digits"])]
    signs = {sign for group in doubtful for sign in ".," if sign in group.match["digits"]}
    # A spreadsheet separates cells with commas where its decimal mark is a point, and with semicolons where it is not.
    if not signs or (table.separator in (",", " ") and signs == {"."}):
        return "."
    if table.separator == "," and signs == {","}:
        table.notes.append("Commas in numbers were read as separating thousands.")
        return "."
    if table.separator == ";" and signs == {","} and not any(group.match["digits"] == "999" for group in written):
        table.notes.append("Commas in numbers were read as decimal marks.")
        return ","
    table.refuse(
        doubtful[0].target.column,
        doubtful[0].places[:1],
        f"could have decimals or thousands. Give the decimal mark: {spell('decimal', '.')} or {spell('decimal', ',')}.",
    )
    raise AssertionError


def _convert(group: _Written, mark: str) -> None:
    match, cells = group.match, group.cells
    if match["value"] != match.string:
        cells = objects(list(map(itemgetter(slice(*match.span("value"))), cells)))
    if match["digits"].strip("9") not in ("", "." if mark == "." else ""):
        plain = str.maketrans({**dict.fromkeys(".,' "), mark: "."})
        cells = objects(JOINT.join(cells.tolist()).translate(plain).split(JOINT))
    group.target.values[group.places] = cells.astype(np.float64)
    group.target.marked[group.places] = bool(match["above"] or match["plus"] or match["last_plus"])
    if match["value"].startswith("+"):
        group.target.signed = group.target.signed | np.isin(np.arange(len(group.target.values)), group.places)
    if unit := unit_of(match["unit"] or ""):
        group.target.units.append((unit, group.places))
