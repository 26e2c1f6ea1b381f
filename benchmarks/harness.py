"""Timing and memory for one row of the speed table."""

import os
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Row:
    """Ours against the best honest rival, or against a floor that nothing could beat."""

    work: str
    against: str
    ours: float  # seconds
    theirs: float  # seconds, scaled up if only a part was timed
    peak_bytes: int | None
    note: str = ""  # say here if the alternative was timed on a part of the work


def timed(work: Callable[[], T], repeat: int = 3) -> tuple[float, T]:
    """The best wall time of ``repeat`` calls, and the last result. With several calls, compiling does not count."""
    best = float("inf")
    for _ in range(repeat):
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
    return best, result


def peak_bytes(work: Callable[[], object]) -> int:
    """The most memory that one call holds at once in Python, NumPy and Numba objects."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def extra_data(name: str) -> Path:
    """A third-party data set, which plals cannot ship. A row that lacks its own is left out."""
    return Path(os.environ.get("PLALS_EXTRA_DATA", "$PLALS_EXTRA_DATA"), name).resolve(strict=True)
