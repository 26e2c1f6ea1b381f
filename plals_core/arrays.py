"""Array types, and immutability."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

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


def evenly_spaced(count: int, most: int) -> Ints:
    """At most ``most`` evenly spaced positions out of ``count``, with both ends."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def streams(rng: np.random.Generator, count: int) -> list[np.random.Generator]:
    """Independent generators. Unlike ``rng.spawn``, they follow from its state, and any generator has them."""
    return [np.random.default_rng(seed) for seed in rng.integers(1 << 63, size=(count, 2)).tolist()]


def for_kernel(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only view in C order. Numba compiles once for each kind of array, so kernels are given only this kind."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
