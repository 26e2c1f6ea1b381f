"""The FILE argument and the flags that say how to read it, shared by every command that takes data."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial, wraps
from pathlib import Path
from typing import Any

import click

from plals_core import read
from plals_core.data.dataset import LoadShareData
from plals_core.errors import DataError

# Each key is the name of an option of `read`.
_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "gaps": ("--gaps/--ages", {"help": "The times are between failures, or are ages since the start."}),
    "n_components": (
        "--components",
        {"type": int, "metavar": "J", "help": "Components in a system, where the file lists only the first failures."},
    ),
    "system": (
        "--system",
        {
            "metavar": "COLUMN",
            "multiple": True,
            "help": "The column that names each system. Repeat if it takes several.",
        },
    ),
    "time": (
        "--time",
        {"metavar": "COLUMN", "multiple": True, "help": "A column of times or failure dates. Repeat for each."},
    ),
    "status": (
        "--status",
        {"metavar": "COLUMN", "multiple": True, "help": "A column that says failed or running. Repeat for each."},
    ),
    "failure_code": (
        "--failure-code",
        {"metavar": "VALUE", "multiple": True, "help": "A status that means a failure; all others mean running."},
    ),
    "start": ("--start", {"metavar": "COLUMN|DATE", "help": "When each system started, for a file of dates."}),
    "as_of": ("--as-of", {"metavar": "COLUMN|DATE|AGE", "help": "When components with an empty time were last seen."}),
    "dayfirst": ("--dayfirst/--monthfirst", {"help": "Whether 01/02/2024 is 1 February or January 2."}),
    "decimal": ("--decimal", {"type": click.Choice([".", ","]), "help": "The decimal mark."}),
    "encoding": ("--encoding", {"metavar": "NAME", "help": "The text encoding, such as cp1252."}),
    "sheet": ("--sheet", {"metavar": "NAME", "help": "The sheet of a workbook."}),
    "unit": ("--unit", {"metavar": "UNIT", "help": "The unit of time. Headers in other units are converted to it."}),
    "count": ("--count", {"metavar": "COLUMN", "help": "How many like systems each row stands for."}),
    "entry": ("--entry", {"metavar": "COLUMN|DATE|AGE", "help": "From when each system was watched."}),
    "last_working": (
        "--last-working",
        {"metavar": "COLUMN", "multiple": True, "help": "The inspection before a failure was found. Repeat for each."},
    ),
    "failed_so_far": ("--failed-so-far", {"metavar": "COLUMN", "help": "The number found failed at each inspection."}),
    "fleet_size": (
        "--fleet-size",
        {"type": int, "metavar": "N", "help": "Systems watched, if only failures are listed."},
    ),
    "ignore": ("--ignore", {"metavar": "COLUMN", "multiple": True, "help": "A column that does not change the times."}),
    "zero": ("--zero", {"type": click.Choice(["failed", "running"]), "help": "What a time of 0 means."}),
    "resolution": ("--resolution", {"type": float, "metavar": "STEP", "help": "The step to which times were rounded."}),
    "position": ("--position", {"metavar": "COLUMN", "multiple": True, "help": "The column that names the part."}),
    "restored": ("--restored", {"metavar": "COLUMN", "help": "In a repair log: when the part was back in service."}),
    "downtime": ("--downtime", {"metavar": "COLUMN|TIME", "help": "Or for how long it was down, or is taken to be."}),
    "planned_code": (
        "--planned-code",
        {"metavar": "VALUE", "multiple": True, "help": "A status that means a planned replacement."},
    ),
}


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
    def with_reader(*args: Any, file: Path, **options: Any) -> Any:
        chosen = {name: options.pop(name) for name in _FLAGS}
        given = {name: value for name, value in chosen.items() if value is not None and value != ()}
        return command(*args, read_data=partial(_read, file, given), **options)

    decorated: Callable[..., Any] = with_reader
    for name, (flag, settings) in reversed(_FLAGS.items()):
        decorated = click.option(flag, name, default=None, **settings)(decorated)
    return click.argument("file", type=click.Path(path_type=Path))(decorated)
