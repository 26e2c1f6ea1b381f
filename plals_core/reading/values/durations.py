"""Lengths of time as logs write them, such as 211:08:29, 45.0 Hrs or 0 days 00:20:00; and times of day."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from plals_core.arrays import Flags, Floats
from plals_core.data.calendar import SECONDS_IN
from plals_core.reading.cells.shapes import is_open_mark, kind_of, normal
from plals_core.reading.cells.table import Column, Table
from plals_core.reading.cells.units import unit_of
from plals_core.reading.values.numbers import read_numbers

_CLOCK = re.compile(r"(?:(\d+) ?(?:days?|d),? \+?)?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?([ap]m)?", re.IGNORECASE)
_TERM = re.compile(r"(\d+(?:\.\d+)?) ?([^\W\d]+)[., ]*")  # as in "2d 3h 5m"
_TYPED = re.compile(r"\d\.\d{17}e[-+]\d\d \w+")  # a spreadsheet's own time of day, as `plain` writes it
_DAY, _HALF_DAY = SECONDS_IN["days"], 12


class Lengths(NamedTuple):
    values: Floats  # NaN where the cell gives none
    in_seconds: Flags  # the cell states its own unit. The others are as they were written


def seconds_in(cell: str) -> float | None:
    """For the forms that are not one number."""
    text = normal(cell[:100])
    if found := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in found.groups()[:4])
        if found[5]:
            hours = hours % _HALF_DAY + _HALF_DAY * (found[5].lower() == "pm")
        return days * _DAY + hours * 3600 + minutes * 60 + seconds
    if re.fullmatch(r"P(\d+D)?(T[\d.HMS]+)?", text):  # ISO 8601
        text = text[1:].replace("T", "")
    terms = [(float(size), "minutes" if word.lower() == "m" else unit_of(word)) for size, word in _TERM.findall(text)]
    if not terms or _TERM.sub("", text) or any(unit not in SECONDS_IN for _, unit in terms):
        return None
    return sum(size * SECONDS_IN[unit or ""] for size, unit in terms)


def holds_lengths(column: Column) -> bool:
    """Whether it could be a column of durations, in which all may be open."""
    if column.kind != "text":
        return column.kind != "date"
    return 2 * sum(seconds_in(cell) is not None for cell in column.sample) >= len(column.sample)


def holds_times_of_day(column: Column) -> bool:
    cells = [cell for cell in column.sample if kind_of(cell) != "missing"]
    if cells and all(_TYPED.fullmatch(cell) for cell in cells):
        return all(float(size) * SECONDS_IN[unit] <= _DAY for size, unit in map(str.split, cells))
    return bool(cells) and all(_CLOCK.fullmatch(cell) and (seconds_in(cell) or 0) <= _DAY for cell in cells)


def read_lengths(table: Table, column: Column, decimal: str | None, meaning: str) -> Lengths:
    """``meaning`` says what a cell should hold."""
    values, in_seconds, numbers = np.full(len(column.cells), np.nan), np.zeros(len(column.cells), bool), column
    if column.cells.dtype == object:
        codes, cells = column.groups
        kinds = list(map(kind_of, cells))
        written = [seconds_in(cell) if kind == "text" else None for cell, kind in zip(cells, kinds, strict=True)]
        is_none = list(map(is_open_mark, cells))
        values = np.array(written, dtype=float)[codes]
        in_seconds = ~np.isnan(values)
        numbers = replace(column, cells=np.where(in_seconds | np.array(is_none)[codes], "", column.cells))
    (found,) = read_numbers(table, [numbers], decimal, {numbers: meaning})
    for unit, places in found.units:
        if unit not in SECONDS_IN:
            table.refuse(column, places, f"is not a length of time. Write {meaning}.")
        found.values[places] *= SECONDS_IN[unit]
        values[places], in_seconds[places] = found.values[places], True
    values = np.where(in_seconds, values, found.values)
    table.refuse(column, values < 0, f"is negative. Write {meaning}.")
    return Lengths(np.where(found.marked, np.nan, values), in_seconds)  # 45+ is still open
