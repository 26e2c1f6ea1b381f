"""Reading the files as the command would, and keeping all that the page shows of that."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import click
import numpy as np

from plals_cli import flags
from plals_cli.app.fields import in_words
from plals_cli.app.sources import Files
from plals_cli.input_flags import input_options
from plals_core import LoadShareData, PlalsWarning
from plals_core.data.mapping import ANY_OTHER, FileMapping, Use, load_mapping
from plals_core.reading.cells.shapes import code
from plals_core.reading.cells.table import Column, Table
from plals_core.reading.formats.workbook import sheet_names
from plals_core.reading.options import Options
from plals_core.reading.reader import Steps
from plals_core.remedies import remedies_in

_ROWS_SHOWN = 4
_MOST_VALUES = 40  # of a column. One more line stands for the rest


class Head(NamedTuple):
    """The top of a table."""

    name: str
    n_rows: int
    cells: dict[str, list[str]]  # by column
    uses: dict[str, Use]  # empty if no mapping could be proposed


class Value(NamedTuple):
    text: str
    n_rows: int
    meaning: str | None  # None if it is in doubt


class Layout(NamedTuple):
    """What can be shown of the files, whether or not they could be read."""

    heads: tuple[Head, ...] = ()  # the records', and any register's
    mapping: FileMapping | None = None
    values: tuple[tuple[str, list[Value]], ...] = ()  # of each column that has a say in what a row is

    @property
    def columns(self) -> list[str]:
        return list(self.heads[0].cells) if self.heads else []

    @property
    def form(self) -> str | None:
        return None if self.mapping is None or "form" not in self.mapping.settings else self.mapping.settings["form"][0]


class Reading(NamedTuple):
    data: LoadShareData | None
    error: str = ""
    layout: Layout = Layout()
    sheets: Sequence[str] = ()


NOT_TRIED = Reading(None, "Correct the field that is marked below.")


@click.command()
@input_options
@flags.flag_of("required")
def _parse(read_data: partial[LoadShareData], **_: Any) -> tuple[Any, ...]:
    return read_data.args


def read(files: Files, arguments: Sequence[str]) -> Reading:
    assert files.records is not None
    steps, data, error, stated = Steps(), None, "", []
    sheets = sheet_names(files.records.content)
    with files.on_disk() as folder, warnings.catch_warnings(action="ignore", category=PlalsWarning):
        try:
            path, options = _parse.main([*files.arguments(folder), *arguments], standalone_mode=False)
            stated = [*options.get("meanings", {}), *filter(None, [options.get("mode")])]
            if "mapping" in options and "register" not in options:
                _refuse_without_register(load_mapping(options["mapping"]), sheets)
            data = steps.take(path, Options(**options))
        except click.ClickException as refusal:
            error = in_words(refusal)
        except ValueError as refusal:
            error = str(refusal).replace(str(folder / "_")[:-1], "")
    return Reading(data, error, _layout(steps, [*stated, *_columns_in_doubt(error)]), sheets)


def _refuse_without_register(mapping: FileMapping, sheets: Sequence[str]) -> None:
    """The command would look for it in other folders."""
    name = mapping.settings["register"].value if "register" in mapping.settings else None
    if mapping.register and name not in sheets:
        raise ValueError("The mapping is for a log with a register. Drop the register too.")


def _columns_in_doubt(error: str) -> list[str]:
    remedies = remedies_in(error).values()
    return [column for remedy in remedies if remedy.name == "meanings" for column in remedy.value or ()]


def _layout(steps: Steps, also_listed: list[str]) -> Layout:
    table, mapping = steps.table, steps.mapping
    if table is None:
        return Layout()
    heads = [_head(table, {} if mapping is None else mapping.columns)]
    if steps.register is not None:
        heads.append(_head(steps.register, {} if mapping is None else mapping.register))
    meanings = {} if mapping is None else mapping.meanings
    statuses = [name for name, use in heads[0].uses.items() if use.role in ("status", "system_status")]
    listed = [name for name in dict.fromkeys([*statuses, *meanings, *also_listed]) if table.lookup(name)]
    values = [(name, _values(table.lookup(name)[0], meanings.get(name, {}))) for name in listed]
    return Layout(tuple(heads), mapping, tuple(values))


def _head(table: Table, uses: dict[str, Use]) -> Head:
    top = table.head(_ROWS_SHOWN)
    return Head(table.name, len(table.rows), {top.key(each): each.text.tolist() for each in top.columns}, uses)


def _values(column: Column, entries: dict[str, Any]) -> list[Value]:
    """The commonest come first."""
    meanings, other = {code(text): entry.value for text, entry in entries.items()}, entries.get(ANY_OTHER)
    places, texts = column.groups
    counts, found = np.bincount(places), dict[str, Value]()
    for place in np.argsort(-counts, kind="stable").tolist():
        key = code(texts[place])  # spellings that are read alike count as one
        seen = found.get(key, Value(texts[place], 0, meanings.get(key, other and other.value)))
        found[key] = seen._replace(n_rows=seen.n_rows + int(counts[place]))
    shown, rest = list(found.values())[:_MOST_VALUES], list(found.values())[_MOST_VALUES:]
    return shown + [Value(ANY_OTHER, sum(each.n_rows for each in rest), other and other.value)] * bool(rest)
