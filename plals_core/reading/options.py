"""The reader's options, checked as they are declared."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from plals_core.declared import READING, Kind
from plals_core.errors import DataError
from plals_core.limits import MAX_COMPONENTS, MAX_COUNT
from plals_core.options import choice, flag, whole
from plals_core.remedies import spell

Name = str | int  # a column's header, or its place counted from 1
_SEVERAL = (Kind.COLUMN, Kind.COLUMNS, Kind.TEXTS)
# Only a mapping has these: the form; whether times are dates; whether the columns of times are the failures in order,
# or are places in a system; and whether a failure with no inspection before it has an exact time.
FACTS = ("form", "dated", "in_order", "are_places", "blank_is_exact")
_NOT_SETTINGS = (*_SEVERAL, Kind.MEANINGS, Kind.PAIRS, Kind.FILE)  # a mapping has those in its other parts
SETTINGS = (*(option.name for option in READING if option.kind not in _NOT_SETTINGS), "required")


class Options:
    """Each of `plals_core.read`'s is an attribute, and so is each fact. Those that name columns or codes are tuples."""

    def __init__(self, **given: Any) -> None:
        if (decimal := given.get("decimal")) not in (None, ".", ","):
            raise DataError(f"decimal is {decimal!r}. Give {spell('decimal', '.')} or {spell('decimal', ',')}.")
        self.stated = {name for name, value in given.items() if value is not None}
        vars(self).update({name: given.get(name) for name in FACTS})
        for name in set(FACTS[1:]) & self.stated:
            flag(name, given[name])
        for option in READING:
            value = given.get(option.name)
            if option.kind in _SEVERAL:
                value = _as_tuple(value)
            elif option.kind is Kind.SWITCH and value is not None:
                value = flag(option.name, value)
            elif option.kind is Kind.CHOICE and value is not None:
                choice(option.name, value, *option.choices)
            setattr(self, option.name, value)
        self.n_components: Any = _parts("n_components", given.get("n_components"))
        self.required: Any = _parts("required", given.get("required"))
        if self.has("fleet_size"):
            whole("fleet_size", self.fleet_size, 1, MAX_COUNT)
        step = self.resolution
        if step is not None and not (isinstance(step, int | float | np.number) and 0 <= step < np.inf):
            raise DataError(f"resolution is {step!r}. Give one time of zero or more, as in {spell('resolution', 30)}.")

    def __getattr__(self, name: str) -> Any:
        """It tells the type checker that they have no fixed type."""
        raise AttributeError(name)

    @property
    def size(self) -> int | None:
        """The number of parts in a system, if one is given for all."""
        return self.n_components if isinstance(self.n_components, int) else None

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


def _parts(option: str, number: Any) -> int | str | None:
    if number is None or isinstance(number, str):
        return int(number) if number and number.isdecimal() and int(number) else number
    if isinstance(number, bool) or not isinstance(number, int | np.integer) or number < 1:
        raise DataError(f"{spell(option, 'J')} must be a whole number of at least 1, not {number!r}.")
    if number > MAX_COMPONENTS:
        raise DataError(f"{spell(option, int(number))} is past the limit of {MAX_COMPONENTS:,} components.")
    return int(number)


def _as_tuple(value: Any) -> tuple[Any, ...]:
    """An option that takes one value or a list, as a tuple."""
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
