"""What the commands print: text for people, or one JSON object for programs."""

import json
import math
import shutil
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import click
import pandas as pd

from plals_cli import text
from plals_core import PlalsWarning
from plals_core.results.base import Result
from plals_core.wording import printable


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


def print_json(content: dict[str, Any], found: Sequence[PlalsWarning]) -> None:
    """Strict JSON: a missing or infinite number is null."""
    said = {"warnings": [str(each) for each in found], "warning_codes": [each.code for each in found]}
    click.echo(json.dumps(_strict(content | said), allow_nan=False))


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


def show(
    result: Result,
    parameters: pd.DataFrame,
    figures: pd.DataFrame,
    content: dict[str, Any],
    heading: str,
    found: list[Any],
    as_json: bool,
    tail: str = "",
) -> None:
    """Print a result. ``content`` adds to the JSON; ``heading`` and ``tail`` go around the text's tables."""
    if as_json:
        print_json(document(result, parameters, figures) | content, found)
    else:
        parts = [wrapped(f"{result.data.describe()}\n\n{heading}")]
        if len(parameters):
            parts.append(text.section("Parameter", (parameters["method"].iloc[0], text.parameter_rows(parameters))))
        title = f"Life ({result.data.unit})" if result.data.unit else "Life"
        parts += [text.section(title, (figures["method"].iloc[0], text.figure_rows(figures))), tail]
        click.echo("\n".join(filter(None, parts)) + "\n\n" + wrapped(text.LEGEND))
    print_cautions(found)
