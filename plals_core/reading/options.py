"""The reader's options, checked as they are declared."""

from collections.abc import Iterable
from typing import Any

from plals_core.declared import READING, Kind
from plals_core.options import choice, flag
from plals_core.remedies import spell

Name = str | int  # a column's header, or its place counted from 1
_SEVERAL = (Kind.COLUMN, Kind.COLUMNS, Kind.TEXTS)


class Options:
    """Each of `plals_core.read`'s is an attribute. Those that name columns or statuses are tuples."""

    def __init__(self, **given: Any) -> None:
        for option in READING:
            value = given[option.name]
            if option.kind in _SEVERAL:
                value = _as_tuple(value)
            elif option.kind is Kind.SWITCH and value is not None:
                value = flag(option.name, value)
            elif option.kind is Kind.CHOICE and value is not None:
                choice(option.name, value, *option.choices)
            setattr(self, option.name, value)

    def __getattr__(self, name: str) -> Any:
        """It tells the type checker that they have no fixed type."""
        raise AttributeError(name)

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


def _as_tuple(value: Any) -> tuple[Any, ...]:
    """An option that takes one value or a list, as a tuple."""
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
