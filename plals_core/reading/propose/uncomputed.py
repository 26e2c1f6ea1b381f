"""Cells that hold a spreadsheet's error, or a formula in place of its result."""

import re

import numpy as np

from plals_core.arrays import Flags
from plals_core.reading.cells.shapes import JOINT, is_uncomputed
from plals_core.reading.cells.table import Column, Table
from plals_core.reading.options import Options
from plals_core.reading.propose.components import DERIVED
from plals_core.reading.propose.watching import is_headed_as_count
from plals_core.reading.roles import Roles
from plals_core.reading.vocabulary import words
from plals_core.reading.vocabulary.headers import heading
from plals_core.remedies import spell

# The sum, the difference, the largest and so on of two cells or more, such as a system's life beside its components'.
_FROM_OTHER_CELLS = re.compile(r"=((MAX|MIN|SUM|AVERAGE|ABS)?\()?\$?[A-Z]+\d+([-+:,;]\$?[A-Z]+\d+)+\)?", re.IGNORECASE)


def refuse_unread_columns(table: Table, ignored: list[Column], options: Options) -> None:
    """A column with nothing else in it gets no role, though it may have been the status, the count or the entry."""
    for column in table.columns:
        if column.kind != "missing" or column in ignored or not (bad := _uncomputed(column)).any():
            continue
        telling = _could_change_the_times(column)
        if not telling and _is_harmless(column):
            continue
        name = column.option
        if options.time and not telling:
            table.warn(
                "possible-meaning",
                f"{column} holds only errors or formulas with no saved result, so what it means is unknown. It was "
                f"ignored; to say so, give {spell('ignore', name)}.",
            )
        else:
            problem = _problem(column, bad)
            table.refuse(column, bad, f"{problem} If the column changes nothing, give {spell('ignore', name)}.")


def refuse_unread_cells(table: Table, roles: Roles) -> None:
    """In the columns that are used."""
    for column in roles.described():
        bad = _uncomputed(column)
        if bad.any() and column in roles.system + roles.component:  # a name may begin with "="
            bad &= np.char.startswith(column.text.astype(str), "#")
        if roles.last_working and column in roles.times:  # as NA does in R, it leaves a failure's bound open
            bad &= column.text != "#N/A"
        if bad.any():
            table.refuse(column, bad, _problem(column, bad))


def _uncomputed(column: Column) -> Flags:
    if column.cells.dtype == object:
        joined = JOINT + JOINT.join(column.text.tolist())
        if f"{JOINT}=" in joined or f"{JOINT}#" in joined:
            codes, cells = column.groups
            return np.array(list(map(is_uncomputed, cells)))[codes]
    return np.zeros(len(column.cells), dtype=bool)


def _problem(column: Column, bad: Flags) -> str:
    if column.text[bad.argmax()].startswith("="):
        return "is a formula with no saved result. Open the file in a spreadsheet and save it again."
    return "is a spreadsheet error. Mend the formula, or type the value."


def _could_change_the_times(column: Column) -> bool:
    header = heading(column)
    if header.has(words.STATUS, words.SURVIVAL, words.INDICATOR, words.REASON, words.CAUSE, words.START):
        return True
    if header.entry or header.last_seen or header.last_working or is_headed_as_count(column):
        return True
    return header.has(words.FAILURE) and not _is_worked_out(column)


def _is_harmless(column: Column) -> bool:
    header = heading(column)
    if not column.named:  # a calculation beside the table
        return bool(column.blank.mean() > 0.5) or _is_worked_out(column)
    return header.covariate or header.identifier or header.has(words.NOTE, DERIVED) or _is_worked_out(column)


def _is_worked_out(column: Column) -> bool:
    return all(_FROM_OTHER_CELLS.fullmatch(cell.replace(" ", "")) for cell in column.sample)
