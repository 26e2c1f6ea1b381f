"""From an xlsx workbook to a grid of cells."""

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import islice
from typing import Any
from xml.etree import ElementTree

import numpy as np

from plals_core.errors import DataError
from plals_core.limits import MAX_CELLS, MAX_UNPACKED_BYTES
from plals_core.reading.cells.shapes import SERIALS, as_text, kind_of, objects, plain
from plals_core.reading.cells.table import check_size
from plals_core.reading.formats.layout import Grid
from plals_core.reading.formats.number_formats import DURATION, TIME, shown_as, time_shown
from plals_core.reading.options import Name
from plals_core.remedies import spell
from plals_core.wording import listing

_LAST_ROW = 1 << 20  # of any spreadsheet
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_MILLISECONDS_IN_A_DAY = 86_400_000
_STRICT = b"http://purl.oclc.org/ooxml/"


def read_workbook(name: str, content: bytes, sheet: Name | None, but_for: str | None) -> Grid:
    """Unless a sheet is named, it takes the one that has a table, ``but_for`` the register's."""
    try:
        # openpyxl warns of styles and extensions that it drops, none of which bears on the values.
        with warnings.catch_warnings(action="ignore"):
            return _read(name, content, sheet, but_for)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # a damaged archive raises almost anything, from zlib, the XML parser or openpyxl
        raise DataError(
            f"{name} is damaged, or is not an xlsx workbook ({type(error).__name__}). Open it in a spreadsheet and "
            "save it again as xlsx or CSV."
        ) from error


def sheet_names(content: bytes) -> list[str]:
    """There are none if it is not a sound workbook, of which a reading will tell."""
    with suppress(Exception), zipfile.ZipFile(io.BytesIO(content)) as archive:
        (settings,) = (each for each in archive.infolist() if each.filename.endswith("workbook.xml"))
        if settings.file_size <= MAX_UNPACKED_BYTES:
            sheets = ElementTree.fromstring(archive.read(settings)).iterfind(".//{*}sheet")
            return [each.attrib["name"] for each in sheets]
    return []


def _read(name: str, content: bytes, wanted: Name | None, but_for: str | None) -> Grid:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > MAX_UNPACKED_BYTES:
            raise DataError(
                f"{name} unpacks to {size:,} bytes, past the limit of {MAX_UNPACKED_BYTES:,}. Save the sheet as CSV."
            )
        if not any(member.endswith("workbook.xml") for member in archive.namelist()):
            raise DataError(f"{name} is an archive, but not an xlsx workbook. Save the table as xlsx or CSV.")
        settings = b"".join(archive.read(member) for member in archive.namelist() if member.endswith("workbook.xml"))
        if _STRICT in settings:
            content = _transitional(archive)

    from openpyxl import load_workbook

    with closing(load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)) as book:
        book._date_formats = set()  # openpyxl would make a date in 1900 of a duration, and midnight of an empty date
        others = [each for each in book.worksheets if each.title.strip().casefold() != str(but_for).strip().casefold()]
        sheet = _choose(name, others if others and wanted is None else book.worksheets, wanted)
        notes = [f'The sheet read is "{sheet.title}".'] if len(book.worksheets) > 1 else []
        values = {(cell.row, cell.column): _value(cell) for cell in _cells(name, sheet)}
        days_from_1900 = (book.epoch - dt.datetime(1899, 12, 30)).days
        with sheet._get_source() as source:  # openpyxl has no other way to a large sheet's merged cells
            xml = source.read()
    if re.search(rb"[<:]f[\s>/]", xml):
        with closing(load_workbook(io.BytesIO(content), read_only=True, keep_links=False)) as book:
            formulas = {(c.row, c.column): c.value for c in _cells(name, book[sheet.title]) if c.data_type == "f"}
        # Programs that write formulas without computing them store no result, or zeros and a request to compute.
        # openpyxl cannot say whether that request was made: it reports one wherever the workbook is silent.
        unsure = re.search(rb"""fullCalcOnLoad=["'](1|true)""", settings)
        computed = {column for row, column in formulas if values.get((row, column))}
        for place, formula in formulas.items():
            if place not in values or (unsure and place[1] not in computed and values[place] == 0):
                values[place] = formula if isinstance(formula, str) else "=..."

    # Only rows and columns in use take room, however far apart they lie.
    places = np.array(list(values), dtype=np.int64).reshape(-1, 2)
    rows, row_of = np.unique(places[:, 0], return_inverse=True)
    columns, column_of = np.unique(places[:, 1], return_inverse=True)
    check_size(name, len(rows), len(columns))
    cells = np.full((len(rows), len(columns)), "", dtype=object)
    cells[row_of, column_of] = objects(list(values.values()))
    grid = Grid(name, cells, rows, columns, notes, days_from_1900=days_from_1900)
    _fill_merged(grid, re.findall(rb'[<:]mergeCell\s[^>]*ref=["\']([^"\']+)', xml))
    return grid


def _transitional(archive: zipfile.ZipFile) -> bytes:
    """A Strict Open XML workbook in the usual form, from which it differs in its namespaces."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as copy:
        for member in archive.namelist():
            usual = rb"http://schemas.openxmlformats.org/\1/2006/"
            copy.writestr(member, re.sub(_STRICT + rb"(\w+)/", usual, archive.read(member)))
    return content.getvalue()


def _fill_merged(grid: Grid, ranges: list[bytes]) -> None:
    """Among the data, a merged cell holds for all that it covers. Titles and headers are left as they are."""
    from openpyxl.utils import range_boundaries

    first = int(np.argmax((grid.cells != "").sum(axis=1) > 1)) if ranges else 0
    filled = []
    for span in ranges:
        left, top, right, bottom = range_boundaries(span.decode())
        rows, columns = (
            slice(*np.searchsorted(numbers, [low, high + 1]))
            for numbers, low, high in ((grid.rows, top, bottom), (grid.columns, left, right))
        )
        block = grid.cells[rows, columns]
        if block.size > 1 and rows.start >= first and {"number", "date"} & set(map(kind_of, grid.cells[rows.start])):
            block[block == ""] = block[0, 0]
            filled.append(span.decode())
    if filled:
        grid.notes.append(f"Merged cells were read as holding for all that they cover: {listing(filled)}.")


def _choose(name: str, sheets: list[Any], wanted: Name | None) -> Any:
    if wanted is not None:
        found = [sheet for sheet in sheets if sheet.title.strip().casefold() == str(wanted).strip().casefold()]
        found = found or [sheet for place, sheet in enumerate(sheets, 1) if str(place) == str(wanted)]
        if not found:
            raise DataError(f'{name} has no sheet "{wanted}". It has {_titles(sheets)}.')
        return found[0]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    tables = [sheet for sheet in visible if len(visible) == 1 or _holds_table(name, sheet)]
    if len(tables) > 1:
        raise DataError(
            f"{name} has tables on several sheets: {_titles(tables)}. Choose with {spell('sheet', tables[0].title)}."
            f" If one lists the systems of a log, name it with {spell('register', 'NAME')}."
        )
    return (tables or visible)[0]


def _titles(sheets: list[Any]) -> str:
    return listing([f'"{sheet.title}"' for sheet in sheets], 12)


def _holds_table(name: str, sheet: Any) -> bool:
    cells = list(islice(_cells(name, sheet), 5000))
    valued = {cell.row for cell in cells if kind_of(_value(cell)) in ("number", "date")}
    return len(valued) > 1 and len({cell.column for cell in cells}) > 1


def _cells(name: str, sheet: Any) -> Iterator[Any]:
    """The cells that hold something, which includes a formula whose result is empty text."""
    sheet.reset_dimensions()  # the declared size may be wrong, and openpyxl would pad or cut every row to it
    spanned = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        spanned += len(row)
        if spanned > MAX_CELLS or number > _LAST_ROW:
            raise DataError(
                f"{name}: the sheet is past the limit of {MAX_CELLS:,} cells or {_LAST_ROW:,} rows. Delete the stray "
                "cells far from the table."
            )
        for cell in row:
            if cell.value is not None or cell.data_type == "str":
                yield cell


def _value(cell: Any) -> str | float:
    if isinstance(cell.value, str):
        return plain(_unescaped(cell.value))
    value = plain(_as_shown(cell), "hours")
    if isinstance(cell.value, bool) or value == "":
        return value
    if isinstance(value, str):  # a date or a duration, which has its own unit
        return value + "+" * shown_as(cell.number_format, 1.0).suspension
    shown = shown_as(cell.number_format, value)
    if not (shown.suspension or shown.signed or (shown.unit and value)):  # zero is the same in any unit
        return value
    text = as_text(value / 1000**shown.thousands if shown.unit else value)
    if re.fullmatch(r"\d+\.\d{3}", text):  # which could be taken for thousands
        text += "0"
    return "+" * shown.signed + f"{text} {shown.unit or ''}".strip() + "+" * shown.suspension


def _unescaped(text: str) -> str:
    """XML cannot hold every character, so a workbook writes some as _x000D_ (ECMA-376, 22.9.2.19)."""
    if "_x" not in text:
        return text
    text = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)
    text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")  # a pair may stand for one character
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _as_shown(cell: Any) -> Any:
    """A number whose format is that of a date or a time counts days."""
    from openpyxl.utils.datetime import from_excel

    days, shows = cell.value, time_shown(cell.number_format)
    if shows is None or isinstance(days, bool) or not isinstance(days, int | float):
        return days
    if shows == DURATION or (shows == TIME and abs(days) < SERIALS[0]):
        return dt.timedelta(milliseconds=round(days * _MILLISECONDS_IN_A_DAY))
    if days == 0:  # what a formula makes of an empty date
        return None
    try:
        return from_excel(days, cell.parent.parent.epoch)
    except (OverflowError, ValueError):
        return "#VALUE!"
