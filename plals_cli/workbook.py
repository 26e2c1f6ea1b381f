"""Results as an Excel workbook: numbers as numbers with their units, and users' text as text."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from plals_cli import output, text
from plals_cli.remedies import worded
from plals_core import PlalsWarning, __version__
from plals_core.files import replacing, write_csv
from plals_core.results.base import Result

_MOST_ROWS, _MOST_LETTERS = 1_048_575, 32_767  # that a sheet and a cell can hold
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LIKE_AN_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")  # a spreadsheet would show _x0041_ as A
_TIMES = "at age elapsed horizon downtime repair_time inspect_every replace_at lead_time mtbf mtbf_lower mtbf_upper"
_FIGURES = {"mttf": "MTTF", "rmt": "RMT", "mrt": "MRT", "quantile": "quantile"}


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


def save_table(
    path: Path, result: Result, required: int, name: str, table: pd.DataFrame, answers: Sequence[str], found: Any
) -> None:
    """As a workbook or as CSV, by the file's name."""
    if is_workbook(path):
        write(path, result, required, {name: table}, answers, found)
    else:
        write_csv(path, table)


def write(
    path: Path,
    result: Result,
    required: int,
    tables: Mapping[str, pd.DataFrame],
    answers: Sequence[str],
    cautions: Iterable[PlalsWarning],
) -> None:
    write_sheets(path, result.data.unit, tables, answers, _assumptions(result, required), cautions)


def write_sheets(
    path: Path,
    unit: str | None,
    tables: Mapping[str, pd.DataFrame],
    answers: Sequence[str],
    assumptions: Sequence[str],
    cautions: Iterable[PlalsWarning],
) -> None:
    from openpyxl import Workbook

    if command := output.command():
        assumptions = [*assumptions, f"The command: {command}"]
    sheets = {
        "Answer": pd.DataFrame({"Answer": [worded(each) for each in answers]}),
        **{name: _with_units(table, unit or "time units") for name, table in tables.items()},
        "Assumptions": pd.DataFrame({"Assumptions": assumptions}),
        "Warnings": pd.DataFrame([(each.code, worded(each)) for each in cautions], columns=["code", "warning"]),
    }
    if (most := max(map(len, sheets.values()))) > _MOST_ROWS:
        raise ValueError(f"{path} would need {most:,} rows, more than a sheet holds. Write the forecast as CSV.")
    book = Workbook(write_only=True)
    for name, table in sheets.items():
        _fill(book.create_sheet(name), table)
    with replacing(path) as temporary:
        book.save(temporary)


def _assumptions(result: Result, required: int) -> list[str]:
    return [
        *result.data.describe().splitlines(),
        text.works_while(required, result),
        *(worded(line) for headline in result._headlines() for line in headline.splitlines()),
        text.assumed(result),
        "Chances and shares are fractions of 1. An empty cell means none. Each row's interval is by its method.",
        f"Made with plals {__version__}, by the model of Biswas, Ganguly and Mitra (arXiv:2301.01477).",
    ]


def _with_units(table: pd.DataFrame, unit: str) -> pd.DataFrame:
    if {"quantity", "estimate"} <= set(table):
        is_quantile = table["quantity"] == "quantile"
        return pd.DataFrame(
            {
                "figure": table["quantity"].map(_FIGURES),
                f"mission time ({unit})": table["at"].mask(is_quantile),
                "fraction failed": table["at"].where(is_quantile),
                **{name: table[name] for name in ("estimate", "lower", "upper")},
                "unit": table["quantity"].map(lambda name: "chance" if name == "rmt" else unit),
                "method": table["method"],
            }
        )
    units = dict.fromkeys(_TIMES.split(), unit)
    if "cost_rate" in table:
        units |= dict.fromkeys(("cost_rate", "lower", "upper"), f"1/{unit}")
    return table.rename(columns={name: f"{name} ({each})" for name, each in units.items()})


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    def cell(value: Any, is_header: bool = False) -> Any:
        if value is pd.NaT:
            return None
        if isinstance(value, float) and not math.isfinite(value):
            value = None if math.isnan(value) else "infinite"
        if not isinstance(value, str):
            return value
        value = _LIKE_AN_ESCAPE.sub("_x005F_", _UNWRITABLE.sub(" ", value))
        made = WriteOnlyCell(sheet, value[:_MOST_LETTERS])
        made.data_type, made.quotePrefix = "s", True  # never a formula or an error, even after it is edited
        if is_header:
            made.font = Font(bold=True)
        elif len(value) > widest:
            made.alignment = Alignment(wrap_text=True, vertical="top")
        return made

    widest = 110 if len(table.columns) <= 2 else 60
    for place, name in enumerate(table, 1):
        lengths = [len(value) for value in (name, *table[name].head(200)) if isinstance(value, str)]
        lengths += [len("2025-01-01 12:00:00")] * (table[name].dtype.kind == "M")
        sheet.column_dimensions[get_column_letter(place)].width = min(max(11, *lengths) + 2, widest)
    sheet.freeze_panes = "A2"
    sheet.append([cell(name, is_header=True) for name in table])
    for row in table.astype(object).itertuples(index=False):
        sheet.append([cell(value) for value in row])
