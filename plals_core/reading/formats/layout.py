"""Finding the table in a grid: its header, and the titles, notes and stray cells around it."""

import re
from dataclasses import dataclass

import numpy as np

from plals_core.arrays import Flags, Ints
from plals_core.errors import DataError
from plals_core.reading.cells.shapes import Cells, as_text, kind_of, says_running, shape_of
from plals_core.reading.cells.table import Column, Table, row_list, shorten
from plals_core.reading.cells.units import is_measure, unit_of
from plals_core.reading.vocabulary.headers import heading, parse_header
from plals_core.reading.vocabulary.log_words import PLACE
from plals_core.reading.vocabulary.words import FAILURE, NOTE, STATUS, SURVIVAL

_TOP = 200  # rows searched for the header


@dataclass(frozen=True)
class Grid:
    """Every cell of a file or sheet."""

    name: str
    cells: Cells  # (rows, columns): stripped text; from a workbook, numbers too
    rows: Ints  # as a spreadsheet numbers them
    columns: Ints
    notes: list[str]
    separator: str | None = None  # None for a workbook
    lengths: Ints | None = None  # the fields in each line of text
    days_from_1900: int = 0


def find_table(grid: Grid) -> Table:
    filled = grid.cells != ""
    used = np.flatnonzero(filled.any(axis=1))
    if not used.size:
        raise DataError(f"{grid.name} is empty. It needs a header, and a row for each system or component.")
    top = [[as_text(cell) for cell in row] for row in grid.cells[used[:_TOP]].tolist()]
    kinds = np.array([[kind_of(cell) for cell in row] for row in top])
    valued = (kinds == "number") | (kinds == "date")
    if not valued.any():
        raise DataError(
            f"{grid.name} has no rows of times. Below the header, give a row for each system or component, with "
            "ages such as 102 or dates such as 2024-01-31." + _uncomputed_hint(top)
        )
    # Columns of values are known by the lower rows, which are past any titles.
    lower = slice(np.flatnonzero(valued.any(axis=1))[np.count_nonzero(valued.any(axis=1)) // 3], None)
    of_values = valued[lower].sum(axis=0) >= np.maximum((kinds[lower] == "text").sum(axis=0), 1)
    dense = of_values & (2 * valued[lower].sum(axis=0) >= valued[lower].sum(axis=0).max())
    dense = dense if dense.any() else valued.any(axis=0)

    at = _header_row(grid, top, kinds, dense, grid.rows[used[:_TOP]])
    if at is None:
        first = next((at for at, row in enumerate(top) if valued[at].any() and not row[0].startswith("# ")), 0)
        names, n_above = [""] * len(top[0]), first
    else:
        names, first = _names(top, at, dense)
        n_above = at
    title = " ".join(cell for row in top[:n_above] for cell in row if cell)
    if n_above:
        grid.notes.append(f"Above the table, and not read as data: {row_list(grid.rows[used[:n_above]])}.")
    return _table(grid, filled, names, used[first:], used[first if at is None else at], title)


def find_list(grid: Grid) -> Table:
    """A table that may hold only names. Its header is the first row that is as full as most."""
    filled = grid.cells != ""
    used = np.flatnonzero(filled.any(axis=1))
    if len(used) < 2:
        raise DataError(f"{grid.name} lists nothing. It needs a header, and a row for each system or part.")
    n_filled = filled[used].sum(axis=1)
    at = int(np.argmax(n_filled >= np.median(n_filled)))
    if at:
        grid.notes.append(f"Above the register's table, and not read: {row_list(grid.rows[used[:at]])}.")
    names = [" ".join(as_text(cell).split()) for cell in grid.cells[used[at]].tolist()]
    return _table(grid, filled, names, used[at + 1 :], used[at], "")


def _table(grid: Grid, filled: Flags, names: list[str], rows: Ints, header: int, title: str) -> Table:
    body = _without_remarks(grid, filled, rows)
    if not body.size:
        raise DataError(f"{grid.name} has a header but no data. Add a row for each system or component.")

    span = slice(body[0], body[-1] + 1) if body[-1] - body[0] < len(body) else body  # a slice copies nothing
    columns = tuple(
        Column(name or f"column {place}", int(place), grid.cells[span, index], grid.separator is None, bool(name))
        for index, (name, place) in enumerate(zip(names, grid.columns, strict=True))
        if name or filled[body, index].any()
    )
    table = Table(grid.name, grid.rows[body], columns, grid.separator, title, grid.notes, grid.days_from_1900)
    if grid.lengths is not None:
        _check_lengths(table, grid.lengths[body], int(grid.lengths[header]))
    return _without_strays(table).without_repeated_headers()


def _uncomputed_hint(top: list[list[str]]) -> str:
    formulas = any(cell.startswith("=") for row in top for cell in row)
    return " Its formulas have no saved results: open it in a spreadsheet and save it." if formulas else ""


def _header_row(grid: Grid, top: list[list[str]], kinds: Cells, dense: Flags, numbers: Ints) -> int | None:
    """The row above the data that best names the columns of values."""
    valued = (kinds == "number") | (kinds == "date")
    full = valued[:, dense].all(axis=1)
    stop = next((place for place in range(len(top)) if full[place : place + 3].all()), len(top) - 1)
    scores: dict[int, tuple[int, ...]] = {}
    for place, row in enumerate(top[: stop + 1]):
        names = [row[index] for index in np.flatnonzero(dense)]
        headed = any(score[0] >= min(2, len(names)) for score in scores.values())
        if valued[place, dense].any() and not _is_numbering(grid, top, place, dense, headed):
            continue
        names = [name for name in names if kind_of(name) in ("text", "number") or name == "#"]
        is_worded = any(says_running(name) is None or len(name) == 1 for name in names)
        if (is_worded or (names and _names_the_systems(row))) and not _is_units(row, dense):
            after_gap = place > 0 and numbers[place] > numbers[place - 1] + 1
            familiar = sum(parse_header(name).familiar for name in names)
            scores[place] = (len(names), familiar, after_gap, sum(map(bool, row)) * (not full[:place].any()), -place)
    best = max(scores, key=scores.__getitem__, default=None)
    if best is None or (dense.sum() > 1 and (full[:best].any() or sum(map(bool, top[best])) < 2)):
        # Data above it, or one cell over several columns: a bad row or a title in a file with no header.
        return next((place for place in scores if sum(map(bool, top[place])) > 1 and not full[:place].any()), None)
    return best


def _names_the_systems(row: list[str]) -> bool:
    """Beside "Station", the word "Failed" is a header and not a status."""
    headers = [parse_header(cell) for cell in row if kind_of(cell) == "text"]
    return any(not header.mark and (header.identifier or header.has(PLACE)) for header in headers)


def _is_numbering(grid: Grid, top: list[list[str]], place: int, dense: Flags, headed: bool) -> bool:
    """Whether a row numbers the components, as in "System,1,2". ``headed``: a row above could be the header."""
    row = top[place]
    numbered = [index for index, cell in enumerate(row) if kind_of(cell) in ("number", "date")]
    counts = [[str(number + start) for number in range(len(numbered))] for start in (0, 1)]
    if len(numbered) < 2 or [row[index] for index in numbered] not in counts:
        return False
    if any(kind_of(cell) == "number" for above in top[:place] for cell in above):
        return False
    words = [index for index, cell in enumerate(row) if cell and index not in numbered]
    first = parse_header(row[0])
    if first.identifier and not first.mark:
        return True
    if headed or any(dense[index] for index in words):
        return not headed
    below = [other[index] for other in top[place + 1 :] for index in numbered]
    if words and any(shape_of(row[words[0]]) == shape_of(other[words[0]]) for other in top[place + 1 :]):
        return False
    if any(cell in ("1", "2", "3") for cell in below):
        raise DataError(
            f"{grid.name}: the row {shorten(', '.join(row))} could be a header or a system. Start the table with a "
            'header in words, such as "Motor 1,Motor 2".'
        )
    return True


def _is_units(row: list[str], dense: Flags) -> bool:
    """Whether a row holds only units, or dashes in their place."""
    cells = [row[index] for index in np.flatnonzero(dense)]
    if all(unit_of(cell) for cell in cells) and any(cell and not dense[index] for index, cell in enumerate(row)):
        return False  # a header such as "beam,cycles"
    return all(not cell.strip("-–:[]()") or unit_of(cell) or is_measure(cell) for cell in row)


def _names(top: list[list[str]], at: int, dense: Flags) -> tuple[list[str], int]:
    """The columns' names, from a header of up to three rows, and the first row of data."""
    names, first = top[at], at + 1
    if at and any(top[at - 1][1:]) and not any(kind_of(cell) in ("number", "date") for cell in top[at - 1]):
        names = _under_groups(top[at - 1], names)
    if first < len(top) and _is_subheader(top[first], dense):
        names, first = _under_groups(names, top[first], always=True), first + 1
    if first < len(top) and _is_units(top[first], dense):
        units = [cell.strip("-–:[]()") for cell in top[first]]
        names, first = [f"{n} ({u})" if n and u else n for n, u in zip(names, units, strict=True)], first + 1
    return ["" if re.fullmatch(r"Unnamed: \d+", name) else " ".join(name.split()) for name in names], first


def _is_subheader(row: list[str], dense: Flags) -> bool:
    """Whether a row says "Time" or "Status" under each component's name."""
    headers = [parse_header(row[index]) for index in np.flatnonzero(dense) if row[index]]
    known = all(header.timed or header.has(STATUS, FAILURE, SURVIVAL) for header in headers)
    worded = all(kind_of(cell) in ("text", "empty") for cell in row)
    return known and worded and any(header.timed and header.stem for header in headers)


def _under_groups(groups: list[str], names: list[str], *, always: bool = False) -> list[str]:
    """Join a row of merged group names to the names that would not be clear without it."""
    joined, group = [], ""
    for above, name in zip(groups, names, strict=True):
        group = above or group
        header = parse_header(group)
        telling = not parse_header(name).stem and (header.timed or header.covariate or header.gaps)
        joined.append(f"{group} {name}" if name and (always or telling or names.count(name) > 1) else name or above)
    return joined


def _without_remarks(grid: Grid, filled: Flags, body: Ints) -> Ints:
    """Leave out comment lines and footnotes. A lone name stays, since it is a system whose times are missing."""
    lone = np.flatnonzero(filled[body].sum(axis=1) == 1)
    at_end = lone + len(lone) - np.arange(len(lone)) == len(body)
    remarks = []
    for place, last in zip(lone[-1000:], at_end[-1000:], strict=True):
        index = int(filled[body[place]].argmax())
        cell = as_text(grid.cells[body[place], index])
        apart = place > 0 and grid.rows[body[place]] > grid.rows[body[place - 1]] + 1
        like_a_name = any(
            shape_of(as_text(other)) == shape_of(cell) for other in grid.cells[body[: min(place, 200)], index]
        )
        prose = kind_of(cell) == "text" and (apart or ":" in cell or cell[0] == "*" or len(cell.split()) > 2)
        if re.match(r"#\s|```", cell) or (last and prose and not like_a_name):
            remarks.append(place)
    if remarks:
        grid.notes.append(f"Remarks, not read as data: {row_list(grid.rows[body[remarks]])}.")
    return np.delete(body, remarks)


def _without_strays(table: Table) -> Table:
    """Leave out rows that are filled only in columns with no header, such as a sum worked out beside the table."""
    named = [column for column in table.columns if column.named or column is table.columns[0]]
    if len(named) == len(table.columns) or not any(column.named for column in named):
        return table
    inside = np.logical_or.reduce([~column.blank for column in named])
    n_rows = len(inside) - int(inside[::-1].argmax())
    if n_rows == len(inside):
        return table
    table.notes.append(f"Stray cells outside the table were not read: {row_list(table.rows[n_rows:])}.")
    return table.head(n_rows)


def _check_lengths(table: Table, lengths: Ints, expected: int) -> None:
    """A separator too many or too few moves the cells after it under the wrong headers."""
    inside = [column for column in table.columns if column.place <= expected]
    if not inside or (lengths == expected).all():
        return
    last = inside[-1]
    spilled = np.logical_or.reduce([~c.blank & (c.place > expected) for c in table.columns])
    optional = last.kind != "number" or heading(last).has(NOTE) or 2 * last.blank.sum() > len(lengths)
    if optional and (lengths == expected).any():
        spilled |= (lengths > expected) & ~last.blank
    for place in np.flatnonzero(spilled):
        # A separator inside a closing note is harmless.
        if kind_of(last.cells[place]) != "text" or says_running(last.cells[place]) is not None:
            raise DataError(
                f"{table.name}, row {table.rows[place]}: there are {lengths[place]} cells, but the table has "
                f'{expected} columns. Give every column a header, and put quotation marks on a cell such as "1,234".'
            )
    needed = [c.place for c in inside if c.kind == "number" and not heading(c).familiar]
    short = np.flatnonzero(lengths < max(needed, default=0))
    if short.size:
        table.warn(
            "short-rows",
            f"there are fewer cells than headers in {row_list(table.rows[short])}. They were read from the left: "
            "check that no cell is missing in the middle.",
        )
