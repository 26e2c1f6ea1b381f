"""A table with named columns, whatever it was read from, and errors that point into it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from plals_core.arrays import Flags, Ints
from plals_core.cautions import caution
from plals_core.errors import DataError, PlalsWarning
from plals_core.limits import MAX_CELLS, MAX_COLUMNS, MAX_COMPONENTS
from plals_core.reading.cells.folding import fold
from plals_core.reading.cells.shapes import Cells, Kind, as_text, kind_of, objects, says_running
from plals_core.reading.options import Name
from plals_core.remedies import spell
from plals_core.wording import listing, printable


@dataclass(frozen=True, eq=False)
class Column:
    """Cells are stripped text. Where ``typed``, they may also be numbers that need no parsing."""

    name: str
    place: int  # counted from 1, as the user sees it
    cells: Cells
    typed: bool = False
    named: bool = True

    @property
    def option(self) -> Name:
        """How an option names it."""
        return self.name if self.named else self.place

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
    questions: list[str] = field(default_factory=list)  # reading goes on by a guess, so that all are asked at once
    found: dict[str, Any] = field(default_factory=dict)  # the options that its cells have settled, such as dayfirst

    def quiet(self) -> "Table":
        """For a trial, of which nothing is to be said."""
        return replace(self, notes=[], cautions=[], questions=[], found={})

    def key(self, column: Column) -> str:
        """Its name in a mapping. Of several with one header, the later ones are numbered."""
        namesakes = [each.place for each in self.columns if each.name == column.name]
        return column.name if column.place == namesakes[0] else f"{column.name} #{namesakes.index(column.place) + 1}"

    def head(self, n_rows: int) -> "Table":
        return self.take(slice(n_rows))

    def take(self, rows: slice | Flags | Ints) -> "Table":
        columns = tuple(replace(column, cells=column.cells[rows]) for column in self.columns)
        return replace(self, rows=self.rows[rows], columns=columns)

    def without_repeated_headers(self) -> "Table":
        """As exports that were joined, or printed in pages, have."""
        named, rows = [column for column in self.columns if column.named], np.arange(len(self.rows))
        for column in named:
            rows = rows[column.cells[rows] == column.name] if column.cells.dtype == object else rows[:0]
        if len(named) < 2 or len(rows) in (0, len(self.rows)):
            return self
        self.notes.append(f"The header again, and not read as data: {row_list(self.rows[rows])}.")
        return self.take(np.delete(np.arange(len(self.rows)), rows))

    def lookup(self, name: Name) -> list[Column]:
        """The columns with this header, in any letter case if none has it exactly."""
        named = [column for column in self.columns if column.name == str(name)]
        named = named or [column for column in self.columns if "#" in str(name) and self.key(column) == name]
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

    def ask(self, question: str) -> None:
        if (asked := f"{self.name}: {question}") not in self.questions:
            self.questions.append(asked)

    def settle(self) -> None:
        """Raise the open questions, if there are any."""
        if len(self.questions) > 1:
            numbered = (f"{number}. {question}" for number, question in enumerate(self.questions, 1))
            raise DataError("\n".join([f"There are {len(self.questions)} questions.", *numbered]))
        if self.questions:
            raise DataError(self.questions[0])

    def stop(self, problem: str) -> NoReturn:
        """With a question that no guess can get past."""
        self.ask(problem)
        self.settle()
        raise AssertionError

    def warn(self, code: str, problem: str) -> None:
        self.cautions.append(caution(code, f"{self.name}: {problem}"))

    def refuse(self, column: Column, bad: Flags | Ints, problem: str) -> None:
        """Raise an error at the first bad cell, if there is one, and list the others."""
        places = np.flatnonzero(bad) if bad.dtype == bool else np.sort(bad).astype(np.int64)
        if not places.size:
            return
        self.settle()  # the cell may be bad only by a wrong guess
        shown = [shorten(as_text(cell)) for cell in column.cells[places[:6]].tolist()]
        first = "the cell" if not shown[0] else shown[0] if kind_of(shown[0]) in ("number", "date") else f'"{shown[0]}"'
        if column.place < 1:  # it stands for an option's value
            raise DataError(f"{self.name}, {column.name}: {first} {problem}")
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


def listed(column: Column) -> str:
    """Its different values, for a message."""
    return listing([f'"{shorten(cell)}"' if cell else "empty cells" for cell in column.groups[1][:100]], 20)


def rivals(option: str, columns: list[Column]) -> str:
    """As remedies. No column is suggested without those that could take its place."""
    return " or ".join(spell(option, column.option) for column in columns)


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
