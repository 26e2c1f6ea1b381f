"""What the commands print: text for people, or one JSON object for programs."""

import json
import math
import shutil
import textwrap
from collections.abc import Iterable
from typing import Any

import click
import pandas as pd

from plals_core import PlalsWarning
from plals_core.results import Result


def cautions(*sources: Any) -> list[PlalsWarning]:
    """Every caution on the given data, results, tables and forecasts, once each."""
    found: dict[str, PlalsWarning] = {}
    for source in sources:
        own = source.attrs.get("warnings", ()) if isinstance(source, pd.DataFrame) else source.warnings
        found |= {str(caution): caution for caution in own}
    return list(found.values())


def print_cautions(found: Iterable[PlalsWarning]) -> None:
    for caution in found:
        click.echo(wrapped(f"Warning: {caution}"), err=True)


def document(result: Result, parameters: pd.DataFrame, figures: pd.DataFrame) -> dict[str, Any]:
    """What every command's JSON holds. Add the "warnings" with `print_json`."""
    data = result.data
    return {
        "n_systems": data.n_systems,
        "n_components": data.n_components,
        "n_failures": data.n_failures,
        "n_suspensions": data.n_suspensions,
        "unit": data.unit,
        "read": data.describe(),
        "parameters": parameters.reset_index(names="name").to_dict("records"),
        "reliability": figures.to_dict("records"),
    }


def print_json(content: dict[str, Any], found: Iterable[PlalsWarning]) -> None:
    """Strict JSON: a missing or infinite number is null."""
    click.echo(json.dumps(_strict(content | {"warnings": [str(caution) for caution in found]}), allow_nan=False))


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if hasattr(value, "tolist"):
        return _strict(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def wrapped(text: str) -> str:
    """Text fit for a terminal: folded, and without control characters from a user's file."""
    width = min(shutil.get_terminal_size((100, 0)).columns, 100)
    lines = (printable(line) for line in text.split("\n"))
    return "\n".join(
        textwrap.fill(line, width, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False)
        for line in lines
    )


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
