"""A table with named columns, whatever it was read from, and errors that point into it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NoReturn

import numpy as np
import pandas as pd

from plals_core.arrays import Flags, Ints
from plals_core.cautions import caution
from plals_core.errors import DataError, PlalsWarning
from plals_core.limits import MAX_CELLS, MAX_COLUMNS, MAX_COMPONENTS
from plals_core.reading.cells.headers import Header, parse_header
from plals_core.reading.cells.shapes import Cells, Kind, as_text, kind_of, objects, says_running
from plals_core.reading.cells.words import fold
from plals_core.reading.options import Name
from plals_core.wording import listing, printable


@dataclass(frozen=True, eq=False)
class Column:
    """Cells are stripped text. Where ``typed``, they may also be numbers that need no parsing."""

    name: str
    place: int  # counted from 1, as the user sees it
    cells: Cells
    typed: bool = False
    named: bool = True

    @cached_property
    def header(self) -> Header:
        return parse_header(self.name if self.named else "")

    @cached_property
    def text(self) -> Cells:
        return objects(list(map(as_text, self.cells.tolist()))) if self.typed else self.cells

    @cached_property
    def blank(self) -> Flags:
        return self.cells == "" if self.cells.dtype == object else np.isnan(self.cells)

    @cached_property
    def sample(self) -> list[str]:
        """Filled cells from the top, and from all the way down."""
        filled = np.flatnonzero(~self.blank)
        chosen = np.concatenate([filled[:200], filled[200 :: 1 + len(filled) // 200]])
        return [as_text(cell) for cell in self.cells[chosen].tolist()]

    @cached_property
    def kind(self) -> Kind:
        """What the column is meant to hold. A third is enough, so that bad cells are reported and not passed over."""
        kinds = Counter(map(kind_of, self.sample))
        words = sum(kind_of(cell) == "text" and not says_running(cell) for cell in self.sample)
        valued = kinds["number"] + kinds["date"]
        if valued and 2 * valued >= words:
            return "date" if kinds["date"] >= kinds["number"] else "number"
        return "text" if kinds["text"] else "missing" if kinds["missing"] else "empty"

    @cached_property
    def groups(self) -> tuple[Ints, Cells]:
        """A code for each cell, and the distinct cells as text in order of appearance."""
        if self.cells.dtype != object:
            codes, numbers = pd.factorize(self.cells, use_na_sentinel=False)
            return codes, objects(list(map(as_text, numbers.tolist())))
        # Hashing is the slow step, and a long table's rows come in runs with one name.
        changes = np.append(True, self.text[1:] != self.text[:-1])
        codes, distinct = pd.factorize(self.text[changes])
        return codes[np.cumsum(changes) - 1], distinct

    def __str__(self) -> str:
        return f'"{shorten(self.name)}"'


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length, with what has been noticed while reading them."""

    name: str
    rows: Ints  # each row's number, as a spreadsheet shows it
    columns: tuple[Column, ...]
    separator: str | None = None
    title: str = ""
    notes: list[str] = field(default_factory=list)
    days_from_1900: int = 0  # to the day from which its serial dates count
    cautions: list[PlalsWarning] = field(default_factory=list)

    def head(self, n_rows: int) -> "Table":
        return self.take(slice(n_rows))

    def take(self, rows: slice | Flags) -> "Table":
        columns = tuple(replace(column, cells=column.cells[rows]) for column in self.columns)
        return replace(self, rows=self.rows[rows], columns=columns)

    def lookup(self, name: Name) -> list[Column]:
        """The columns with this header, in any letter case if none has it exactly."""
        named = [column for column in self.columns if column.name == str(name)]
        return named or [column for column in self.columns if _loose(column.name) == _loose(str(name))]

    def find(self, option: str, names: Sequence[Name]) -> list[Column]:
        """The columns that an option names: by header, by place, or as a list with commas."""
        found: list[Column] = []
        for name in names:
            columns = self.lookup(name) or [column for column in self.columns if str(column.place) == str(name)]
            if not columns and "," in str(name):
                columns = self.find(option, [part.strip() for part in str(name).split(",")])
            if not columns:
                self.stop(f'{option} names "{name}", but there is no such column. There are {self.listing()}.')
            found += [column for column in columns if column not in found]
        return found

    def listing(self) -> str:
        return listing(self.columns, 12)

    def stop(self, problem: str) -> NoReturn:
        raise DataError(f"{self.name}: {problem}")

    def warn(self, code: str, problem: str) -> None:
        self.cautions.append(caution(code, f"{self.name}: {problem}"))

    def refuse(self, column: Column, bad: Flags | Ints, problem: str) -> None:
        """Raise an error at the first bad cell, if there is one, and list the others."""
        places = np.flatnonzero(bad) if bad.dtype == bool else np.sort(bad).astype(np.int64)
        if not places.size:
            return
        shown = [shorten(as_text(cell)) for cell in column.cells[places[:6]].tolist()]
        first = "the cell" if not shown[0] else shown[0] if kind_of(shown[0]) in ("number", "date") else f'"{shown[0]}"'
        others = [
            f"row {row}" + (f" ({cell})" if cell else "")
            for row, cell in zip(self.rows[places[1:6]], shown[1:], strict=True)
        ]
        more = f" and {places.size - 6:,} more" if places.size > 6 else ""
        also = f" Also {', '.join(others)}{more}." if others else ""
        raise DataError(f"{self.name}, row {self.rows[places[0]]}, column {column}: {first} {problem}{also}")


def shorten(text: str) -> str:
    """A user's text on one short line."""
    return printable(text, 60)


def row_list(rows: Sequence[int] | Ints) -> str:
    return f"row{'' if len(rows) == 1 else 's'} {listing(list(rows))}"


def check_size(name: str, n_rows: int, n_columns: int) -> None:
    if n_columns > MAX_COLUMNS:
        raise DataError(
            f"{name}: {n_columns:,} columns is past the limit of {MAX_COLUMNS:,} ({MAX_COMPONENTS:,} components). "
            "Is each row one system?"
        )
    if n_rows * n_columns > MAX_CELLS:
        raise DataError(
            f"{name}: {n_rows:,} rows of {n_columns:,} cells is past the limit of {MAX_CELLS:,} cells. Remove the "
            "columns that are not needed."
        )


def _loose(name: str) -> str:
    return re.sub(r"[\s_]+", " ", fold(name)).strip()
