"""What the commands print: text for people, or one JSON object for programs."""

import copy
import json
import math
import shlex
import shutil
import subprocess
import sys
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import pandas as pd

from plals_cli import text
from plals_cli.remedies import worded
from plals_core import PlalsWarning, progress
from plals_core.data import log_description
from plals_core.data.dataset import LoadShareData
from plals_core.files import replacing
from plals_core.model.effects import in_words
from plals_core.results.base import Result
from plals_core.wording import printable

PROGRESS = "plals.progress"  # in the context: what closes the show of progress
ARGUMENTS = "plals.arguments"  # and the command's own words
OF_THE_SHAPE = ("shape-not-converged",)  # cautions that bear on b and the cuts, and on no figure


def echo(text: str, err: bool = False) -> None:
    """The first thing that a command prints ends its show of progress."""
    context = click.get_current_context(silent=True)
    if context is not None and PROGRESS in context.meta:
        context.meta[PROGRESS].close()
    click.echo(text, err=err)


def as_typed(arguments: Sequence[str]) -> str:
    """A command of plals, quoted for this computer's shell."""
    return (subprocess.list2cmdline if sys.platform == "win32" else shlex.join)(["plals", *arguments])


def command() -> str:
    """The one that is running, if any."""
    context = click.get_current_context(silent=True)
    return "" if context is None or ARGUMENTS not in context.meta else printable(as_typed(context.meta[ARGUMENTS]))


def cautions(*sources: Any) -> list[PlalsWarning]:
    """Every caution on the given data, results, tables and forecasts, once each."""
    found: dict[str, PlalsWarning] = {}
    for source in sources:
        own = source.attrs.get("warnings", ()) if isinstance(source, pd.DataFrame) else source.warnings
        found |= {str(caution): caution for caution in own}
    return list(found.values())


def on_figures(found: Iterable[PlalsWarning]) -> list[PlalsWarning]:
    return [each for each in found if each.code not in OF_THE_SHAPE]


def print_cautions(found: Iterable[PlalsWarning]) -> None:
    for message in dict.fromkeys(map(worded, found)):
        echo(wrapped(f"Warning: {message}"), err=True)


def save_plot(path: Path, draw: Callable[[Any], object], size: tuple[float, float]) -> None:
    """``draw`` is given the axes."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    draw(figure.add_subplot())
    with replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=130)


def counts(data: LoadShareData) -> dict[str, Any]:
    names = ("n_systems", "n_components", "n_failures", "n_suspensions", "unit")
    found = {name: getattr(data, name) for name in names} | {"read": data.describe()}
    return found if not data._has_repairs else found | {"repairs": log_description.counts(data._log, data._runs)}


def figures_of(result: Result, asked: bool, **question: Any) -> pd.DataFrame:
    """A result with effects and no conditions has none, which is an error only if some were ``asked`` for."""
    progress.doing("Working out the figures")
    return result.reliability(**question) if asked or not result.model._effects else pd.DataFrame()


def document(result: Result, parameters: pd.DataFrame, figures: pd.DataFrame, level: float = 0.95) -> dict[str, Any]:
    """What every result's JSON holds. Add the "warnings" with `print_json`."""
    content = {
        "parameters": parameters.reset_index(names="name").to_dict("records"),
        "reliability": figures.to_dict("records"),
    }
    if result._stated:
        content["under"] = result._stated
    if result._stated and result._fitted._effects:
        content["acceleration"] = result.acceleration(level=level).to_dict("records")
    return counts(result.data) | content


def print_json(content: dict[str, Any], found: Sequence[PlalsWarning]) -> None:
    """Strict JSON: a missing or infinite number is null."""
    said = {"warnings": [str(each) for each in found], "warning_codes": [each.code for each in found]}
    echo(json.dumps(_strict(content | said), allow_nan=False))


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


def _described(result: Result) -> str:
    """The data, without calling a column ignored that an effect has used."""
    data, used = copy.copy(result.data), result._fitted._effects.forms()
    if (source := data.source) is not None:
        columns = (*source.columns, *((name, "condition") for name in used))
        data._set(
            source=replace(source, columns=columns, ignored=tuple(name for name in source.ignored if name not in used))
        )
    return data.describe()


def show(
    result: Result,
    required: int,
    parameters: pd.DataFrame,
    figures: pd.DataFrame,
    content: dict[str, Any],
    heading: str,
    found: list[Any],
    as_json: bool,
    tail: str = "",
    in_full: bool = False,
) -> None:
    """Print a result. ``content`` adds to the JSON; ``heading`` and ``tail`` go around the text's tables."""
    level = figures["level"].iloc[0] if len(figures) else 0.95
    if as_json:
        print_json(document(result, parameters, figures, level) | {"required": required} | content, found)
        print_cautions(found)
        return

    parts = [wrapped(f"{_described(result)}\n{text.works_while(required, result)}\n\n{heading}".rstrip())]
    title = f"Life ({result.data.unit})" if result.data.unit else "Life"
    stated = in_words(result._stated)
    if len(figures):
        rows = text.figure_rows(figures, in_full)
        parts.append(text.section(title + f" at {stated}" * bool(stated), (figures["method"].iloc[0], rows)))
    if stated and result._fitted._effects:
        factors = result.acceleration(level=level).set_index("conditions")
        rows = text.parameter_rows(factors, in_full)
        parts.append(text.section(f"Times as fast as at {stated}", (factors["method"].iloc[0], rows)))
    if len(parameters):
        ruled = parameters.index.str.startswith("gamma_") & (result.model.load_exponent is not None)
        parameters = parameters[
            ~ruled | parameters.index.str.fullmatch(r"gamma_1(\[.*)?")
        ]  # the exponent gives the rest
        for method, some in parameters.groupby("method", sort=False):
            parts.append(text.section("Parameter", (str(method), text.parameter_rows(some, in_full))))
    parts.append(tail)
    if len(figures):
        parts.append("\n" + wrapped(text.LEGEND))
    elif result.model._effects:
        parts.append("\n" + wrapped(f"Life depends on the conditions. For figures, give {text.under_flags(result)}."))
    echo("\n".join(filter(None, parts)))
    print_cautions(found)
