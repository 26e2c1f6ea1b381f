"""Array types, immutability, and the checks that options share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Seed = int | np.random.SeedSequence | np.random.Generator | None


class Frozen:
    """A base for frozen dataclasses whose arrays stay read-only, after pickling too."""

    def _set(self, **fields: Any) -> None:
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)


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


def spread(count: int, most: int) -> Ints:
    """At most ``most`` evenly spaced positions out of ``count``, with both ends."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)
