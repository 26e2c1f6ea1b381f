"""The checks that options share."""

import numpy as np
from numpy.typing import ArrayLike

from plals_core.arrays import Floats
from plals_core.cautions import caution
from plals_core.errors import DataError, PlalsWarning
from plals_core.remedies import spell


class Unstated(int):
    """A default that can be told from the same number when it is stated."""


ONE = Unstated(1)


def floats(name: str, value: ArrayLike) -> Floats:
    """A C-ordered float copy of an option, which must hold no NaN."""
    try:
        array = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a number or a rectangular array of numbers: {error}") from None
    if np.isnan(array).any():
        raise ValueError(f"{name} holds NaN. Give a number in every place.")
    return array


def whole(name: str, value: object, least: int, most: int | None = None) -> int:
    """An option that must be a whole number within bounds."""
    span = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise ValueError(f"{name} must be a whole number {span}, not {value!r}.")
    if value < least or (most is not None and value > most):
        raise ValueError(f"{name} must be a whole number {span}, not {value}.")
    return int(value)


def check_level(level: float) -> float:
    """An interval's level, which must be a fraction."""
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, not {level}. Write 0.95 for a 95% interval.")
    return float(level)


def flag(name: str, value: object) -> bool:
    """An option that is on or off. Text is refused, since "False" would count as true."""
    if value not in (None, 0, 1):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def choice(name: str, value: object, *allowed: str) -> None:
    if value not in allowed:
        *others, last = (f'"{word}"' for word in allowed)
        raise ValueError(f"{name} is {value!r}. Use {', '.join(others)} or {last}.")


def mission_times(times: ArrayLike | None) -> Floats:
    values = floats("times", () if times is None else times).ravel()
    if not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(f"times must be finite and zero or more, not {values.tolist()}.")
    return values


def stages_survived(required: int, n_components: int, n_stages: int) -> int:
    """How many stages a system lives through if it needs ``required`` components, given that so many are known."""
    count = n_components - whole("required", required, 1, n_components) + 1
    if count > n_stages:
        raise DataError(
            f"With required={required} the system lives through {count} more failures, but the data behind this "
            f"model reach only {n_stages}. Set required to {n_components - n_stages + 1} or more, or let "
            f"the load rule reach further: {spell('load_rule', 'power')}."
        )
    return count


def ignored(why: str, **given: object) -> list[PlalsWarning]:
    """The cautions for options that have no effect. Each keyword says whether that option was given."""
    return [caution("option-ignored", f"{name} was ignored: {why}") for name, value in given.items() if value]


def checked_fractions(name: str, p: ArrayLike) -> Floats:
    fractions = floats(name, p)
    if ((fractions < 0) | (fractions > 1)).any():
        raise ValueError(f"{name} must lie between 0 and 1, not {fractions.tolist()}. Write 0.1 for 10%.")
    return fractions
