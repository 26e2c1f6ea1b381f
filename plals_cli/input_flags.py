"""The FILE argument and the flags that say how to read it, shared by every command that takes data."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial, wraps
from pathlib import Path
from typing import Any

import click

from plals_cli.flags import gathered, was_given
from plals_core import declared, read
from plals_core.data.dataset import LoadShareData
from plals_core.errors import DataError


def _read(file: Path, options: dict[str, Any], conditions: Iterable[str] = ()) -> LoadShareData:
    """Naming a column as a condition settles what it is. If there is no such column, the fit says so."""
    if conditions:
        aside: dict[str, Any] = {"ignore": (*options.get("ignore", ()), *conditions)}
        with suppress(DataError):
            return read(file, **options | aside)
    return read(file, **options)


def input_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add FILE and the reading flags. The command gets ``read_data``, a function that returns the data, instead."""

    @wraps(command)
    def with_reader(*args: Any, file: Path, reading: dict[str, Any], **options: Any) -> Any:
        if was_given("required"):
            reading["required"] = click.get_current_context().params["required"]
        return command(*args, read_data=partial(_read, file, reading), **options)

    return click.argument("file", type=click.Path(path_type=Path))(gathered("reading", declared.READING)(with_reader))
