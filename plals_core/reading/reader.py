"""`read`, and its way through the steps."""

import datetime as dt
import os
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from plals_core.cautions import issue
from plals_core.data.dataset import LoadShareData
from plals_core.data.mapping import Entry, FileMapping, load_mapping
from plals_core.errors import DataError
from plals_core.limits import MAX_FILE_BYTES
from plals_core.options import ignored
from plals_core.reading.apply.assembly import apply
from plals_core.reading.cells.table import Table
from plals_core.reading.formats.frame import read_frame
from plals_core.reading.formats.layout import Grid, find_list, find_table
from plals_core.reading.formats.signatures import refuse_other_kinds
from plals_core.reading.formats.text import read_text
from plals_core.reading.formats.workbook import read_workbook
from plals_core.reading.options import Options
from plals_core.reading.propose.proposal import propose, revise
from plals_core.reading.propose.review import review
from plals_core.reading.values.summary_rows import without_labelled_summaries
from plals_core.remedies import spell


def read(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    gaps: bool | None = None,
    n_components: int | str | None = None,
    system: str | int | Sequence[str | int] | None = None,
    time: str | int | Sequence[str | int] | None = None,
    status: str | int | Sequence[str | int] | None = None,
    failure_code: str | int | Sequence[str | int] | None = None,
    start: str | dt.date | float | None = None,
    as_of: str | dt.date | float | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    unit: str | None = None,
    count: str | int | None = None,
    entry: str | dt.date | float | None = None,
    last_working: str | int | Sequence[str | int] | None = None,
    failed_so_far: str | int | None = None,
    fleet_size: int | None = None,
    ignore: str | int | Sequence[str | int] | None = None,
    zero: Literal["failed", "running"] | None = None,
    resolution: float | None = None,
    position: str | int | Sequence[str | int] | None = None,
    restored: str | int | None = None,
    downtime: str | float | dt.timedelta | None = None,
    planned_code: str | int | Sequence[str | int] | None = None,
    join: bool | None = None,
    required: int | str | None = None,
    meanings: Mapping[str, Mapping[Any, str]] | None = None,
    register: str | os.PathLike[str] | pd.DataFrame | None = None,
    mapping: str | os.PathLike[str] | FileMapping | None = None,
    mode: str | int | None = None,
    mode_names: Mapping[Any, str] | None = None,
    cost: str | int | None = None,
) -> LoadShareData:
    """Read failure records from a CSV, TSV, text or xlsx file, or from a DataFrame.

    A row is a system, a component, a failure, a span of age, an inspection, or a stop in a repair log. Most tables need
    no option. A column that could change what the times mean is understood, or raises a `DataError` that names the
    option that settles it. ``data.mapping`` holds all that was stated or guessed.

    Parameters
    ----------
    source
        A path, a pandas DataFrame, or a frame that has ``to_pandas``, as polars' and Arrow's do.
    gaps
        True if the times are between failures. False if they are ages, whatever the headers suggest.
    n_components
        The components in a system, where the table lists only those that failed. For a log, it may be a column, or
        "named" for as many as the log names.
    system, time, status
        The columns with these roles, by header or by place counted from 1. Each takes one or a list.
    failure_code
        The status, or statuses, that mean a failure. Every other one then means still running or, in a repair log, a
        stop that renews nothing.
    start
        When each system started: a column, or one date for all.
    as_of
        When components with an empty time were last seen running: a column, or one date or age for all. In a log of
        failures, that is when the log ends.
    dayfirst
        Whether 01/02/2024 is the first of February.
    decimal
        The decimal mark, "." or ",".
    encoding
        A text file's encoding, such as "cp1250".
    sheet
        A workbook's sheet, by name or by place counted from 1.
    unit
        The unit of the result. Times that state another unit are converted to it.
    count
        The column that says how many like systems a row stands for.
    entry
        From when each system was watched: a column, or one date or age for all.
    last_working
        For failures found at inspections, the column with the visit before: one for each column of times.
    failed_so_far
        In a log with a row for each inspection, the column with the number of components found failed.
    fleet_size
        How many systems were watched, where the table lists only those that had a failure. It needs ``as_of``.
    ignore
        Columns that do not change what the times mean. They can still be conditions.
    zero
        What a time of 0 means: "failed" at once, or still "running", like an empty cell.
    resolution
        The step to which failure times were recorded, in the unit of the result: 30 for days known to the month, and 0
        for exact times. It tells a common cause from a tie by rounding. By default it is found from the times.
    position
        The column that says which of a system's parts a row is about.
    restored
        In a repair log, the column that says when the part was back in service.
    downtime
        Or for how long it was down: a column, with its unit after it if the header has none, as in "Duration (min)";
        or one time to assume for every stop, in the unit of the result.
    planned_code
        The status, or statuses, that mean a planned replacement.
    join
        Whether rows of one part that follow on, by days or across midnight, are one stop.
    required
        How many parts a system needs: a number or, for a log, a column.
    meanings
        What some values of some columns mean, as in ``{"Status": {"Cancelled": "no stop"}}``.
    register
        For a log, its systems or their parts: a path, a frame, or the name of a sheet in the same workbook.
    mapping
        One that was saved, or ``data.mapping``. Nothing is then guessed, and the other options override it.
    mode
        In a repair log, the column that says how each part failed. Each mode then gets a fit of its own.
    mode_names
        Names for its codes, as in ``{"Ragging": "Blockage"}``. Codes with one name are one mode.
    cost
        In a repair log, the column with the cost of each stop. Beside ``mode``, one that is headed "Cost" is found.

    Returns
    -------
    LoadShareData
        The records, with what was read as its ``source``.

    Examples
    --------
    >>> read(pd.DataFrame({"Motor A": [102, 84], "Motor B": [65, "250+"]})).gaps.tolist()
    [[65.0, 37.0], [84.0, 166.0]]
    """
    data = Steps().take(source, Options(**locals()))
    issue(data.warnings)
    return data


class Steps:
    """What each step has found stays here, even if a later one refuses."""

    table: Table | None = None
    register: Table | None = None
    mapping: FileMapping | None = None

    def take(self, source: Any, options: Options) -> LoadShareData:
        given, register = options.mapping, options.register
        saved = given if given is None or isinstance(given, FileMapping) else load_mapping(given)
        kept = {} if saved is None else {name: entry.value for name, entry in saved.settings.items()}
        encoding = kept.get("encoding") if options.encoding is None else options.encoding
        sheet = kept.get("sheet") if options.sheet is None else options.sheet
        if register is None and saved is not None and saved.register:
            register = _kept_register(kept.get("register"), source, given)
        assets, register_name = _register(register, source, encoding)
        self.table = table = without_labelled_summaries(_table(source, encoding, sheet, register_name))
        self.register = assets = assets and replace(assets, questions=table.questions, cautions=table.cautions)
        # Absurd numbers may overflow while columns are compared. Those that are times are then refused by name.
        with np.errstate(over="ignore", invalid="ignore"):
            self.mapping = propose(table, assets, options) if saved is None else revise(saved, table, assets, options)
            self.mapping.settings.update({"register": Entry(register_name, True)} if register_name else {})
            return apply(table, assets, self.mapping, review if saved is None else None)


def _is_a_frame(source: Any) -> bool:
    if isinstance(source, pd.DataFrame) or hasattr(source, "to_pandas"):
        return True
    if isinstance(source, str | os.PathLike):
        return False
    raise TypeError(
        f"read takes a path or a pandas DataFrame, not {type(source).__name__}. Collect a lazy frame first. "
        "For an array, use LoadShareData.from_failure_times."
    )


def _table(source: Any, encoding: str | None, sheet: str | int | None, but_for: str | None) -> Table:
    if _is_a_frame(source):
        table = read_frame(source)
        table.cautions.extend(ignored("a frame is already read.", encoding=encoding, sheet=sheet is not None))
        return table
    table = find_table(_read_file(Path(source), encoding, sheet, but_for))
    table.cautions.extend(ignored("a workbook states its own.", encoding=encoding and table.separator is None))
    return table


def _register(register: Any, source: Any, encoding: str | None) -> tuple[Table | None, str | None]:
    """With the name by which a mapping knows it."""
    if register is None or _is_a_frame(register):
        return register if register is None else replace(read_frame(register), name="the register"), None
    is_a_workbook = not _is_a_frame(source) and zipfile.is_zipfile(Path(source).expanduser())
    if Path(register).expanduser().exists() or not is_a_workbook:
        return find_list(_read_file(Path(register), encoding, None)), Path(register).name
    return replace(find_list(_read_file(Path(source), None, register)), name=f'the sheet "{register}"'), str(register)


def _kept_register(name: Any, source: Any, mapping: Any) -> str | Path:
    """A file of that name beside the log, beside the mapping or here; or else a sheet."""
    if name is None:
        raise DataError(f"The mapping is for a log with a register. Give that too, with {spell('register', 'FILE')}.")
    paths = [
        Path(each).expanduser().with_name(Path(str(name)).name)
        for each in (source, mapping)
        if isinstance(each, str | os.PathLike)
    ]
    return next((path for path in paths if path.exists()), Path(str(name)).name)


def _read_file(path: Path, encoding: str | None, sheet: str | int | None, but_for: str | None = None) -> Grid:
    try:
        with path.expanduser().open("rb") as file:
            # A pipe has no size, so the limit is also applied to what is read.
            size = os.fstat(file.fileno()).st_size
            content = b"" if size > MAX_FILE_BYTES else file.read(size or MAX_FILE_BYTES + 1)
    except (OSError, ValueError, RuntimeError) as error:
        raise DataError(
            f"{path} cannot be read: {getattr(error, 'strerror', None) or error}. Check the path."
        ) from error
    if max(size, len(content)) > MAX_FILE_BYTES:
        raise DataError(f"{path.name} is past the limit of {MAX_FILE_BYTES:,} bytes. Remove the columns not needed.")
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(path.name, content, sheet, but_for)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(
            f"{path.name} is an old .xls workbook, or has a password. Save it as xlsx or CSV, with no password."
        )
    refuse_other_kinds(path.name, content)
    if sheet is not None:
        raise DataError(f"{path.name} is not a workbook, so it has no sheets. Leave out {spell('sheet', sheet)}.")
    return read_text(path.name, content, encoding)
