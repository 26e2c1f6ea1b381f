"""What one report has worked out, kept for the next. The page asks many questions of one fit."""

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


class Kept:
    """A key is anything whose ``repr`` shows all that the work depends on."""

    def __init__(self) -> None:
        self._results: dict[str, Any] = {}
        self._inner: tuple[str, Kept] | None = None

    def of(self, key: object, work: Callable[[], T]) -> T:
        if repr(key) not in self._results:
            self._results[repr(key)] = work()
        return self._results[repr(key)]

    def only_for(self, key: object) -> "Kept":
        """A store for work that depends on this key too. That of any other key is dropped."""
        if self._inner is None or self._inner[0] != repr(key):
            self._inner = repr(key), Kept()
        return self._inner[1]
