"""The reader's options, and how a message names them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

Name = str | int  # a column's header, or its place counted from 1

_OPPOSITES = {"gaps": "--ages", "dayfirst": "--monthfirst"}


@dataclass(frozen=True)
class Options:
    """See `plals_core.read`."""

    gaps: bool | None
    n_components: int | None
    system: tuple[Name, ...]
    time: tuple[Name, ...]
    status: tuple[Name, ...]
    failure_code: tuple[Any, ...]
    start: Any
    as_of: Any
    dayfirst: bool | None
    decimal: str | None
    unit: str | None
    count: tuple[Name, ...]
    entry: Any
    last_working: tuple[Name, ...]
    failed_so_far: tuple[Name, ...]
    fleet_size: int | None
    ignore: tuple[Name, ...]
    zero: str | None
    position: tuple[Name, ...]
    restored: tuple[Name, ...]
    downtime: Any
    planned_code: tuple[Any, ...]

    def has(self, option: str) -> bool:
        """Whether it was given. A message must not ask for one that was."""
        value = getattr(self, option)
        return value is not None and not (isinstance(value, tuple) and not value)

    def offer(self, option: str, value: Any, sentence: str) -> str:
        """A sentence of advice, with ``{}`` for the option and a space before it. Nothing if the option was given."""
        return "" if self.has(option) else " " + sentence.replace("{}", spell(option, value))

    def set_aside(self, option: str, column: Name) -> str:
        """How to say that a column does not have the role that it was read in."""
        if self.has(option):
            return f"name another column for {option}"
        return f"give {spell('ignore', column)}"


def as_tuple(value: Any) -> tuple[Any, ...]:
    """An option that takes one value or a list, as a tuple."""
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def spell(option: str, value: Any) -> str:
    """An option as Python and the command write it. A string in capitals, such as COLUMN, is a placeholder."""
    flag = "--" + option.removeprefix("n_").replace("_", "-")
    if isinstance(value, bool):
        return f"{option}={value} ({flag if value else _OPPOSITES[option]})"
    values = value if isinstance(value, list) else [value]
    python = [str(item) if not isinstance(item, str) or item in _PLACEHOLDERS else f'"{item}"' for item in values]
    shell = [str(item) if str(item).replace("_", "").isalnum() else f'"{item}"' for item in values]
    written = f"[{', '.join(python)}]" if isinstance(value, list) else python[0]
    return f"{option}={written} ({' '.join(f'{flag} {item}' for item in shell)})"


_PLACEHOLDERS = ("COLUMN", "DATE", "AGE", "J", "N", "NAME", "VALUE")
