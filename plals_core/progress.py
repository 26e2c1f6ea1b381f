"""Saying on standard error what a long wait is for.

Work says what it is doing, at no cost if nobody listens. Inside `shown`, a thread passes that on: in one line that it
rewrites, on a terminal or in a notebook, and otherwise in a line for each step. Quick work shows nothing.
"""

import shutil
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager

from numba.core import event

_QUIET = 1.0  # seconds before anything is shown
_REWRITE = 0.25  # between looks at what is being done
_COMPILING = "Compiling. Only the first run of its kind needs this"


class _Display:
    def __init__(self, task: str) -> None:
        self.task, self.share, self.is_compiling = task, 0.0, False
        self._stream, self._began, self._width = sys.stderr, time.monotonic(), 0
        self._in_place = self._stream.isatty() or "ipykernel" in sys.modules
        self._has_compiled = False
        self._said: set[str] = set()
        self._lock, self._ended = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._keep_writing, daemon=True)
        self._thread.start()

    def note_compiling(self) -> None:
        """The first time, it is said at once."""
        self.is_compiling = True
        if not self._has_compiled:
            self._has_compiled = True
            self._write()

    def end(self) -> None:
        self._ended.set()
        self._thread.join()
        if self._width:
            self._stream.write("\r" + " " * self._width + "\r")
            self._stream.flush()

    def _keep_writing(self) -> None:
        pause = _QUIET
        while not self._ended.wait(pause):
            self._write()
            pause = _REWRITE

    def _write(self) -> None:
        step = _COMPILING if self.is_compiling else self.task
        share = f": {self.share:.0%}" if self.share and self._in_place and not self.is_compiling else ""
        line = f"{step}{share} ({time.monotonic() - self._began:.0f} s)"
        with self._lock:
            if self._in_place:
                line = line[: shutil.get_terminal_size().columns - 1]
                self._stream.write("\r" + line.ljust(self._width))
                self._width = len(line)
            elif step not in self._said:
                self._said.add(step)
                self._stream.write(line + "\n")
            self._stream.flush()


_display: _Display | None = None
_is_stopping = threading.Event()


@contextmanager
def stoppable(pool: Executor) -> Iterator[Executor]:
    """After an error or Ctrl-C, the pool's long tasks end when they next report progress."""
    try:
        yield pool
    except BaseException:
        _is_stopping.set()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        _is_stopping.clear()


@contextmanager
def shown(task: str, wanted: bool = True) -> Iterator[None]:
    """Show progress while the block runs. Nothing else should be printed meanwhile."""
    global _display
    if _display is not None or not wanted or sys.stderr is None:
        doing(task)
        yield
        return
    _display = display = _Display(task)
    try:
        yield
    finally:
        _display = None
        display.end()


def doing(task: str) -> None:
    if (display := _display) is not None:
        display.task, display.share = task, 0.0


def advance(done: int, total: int) -> None:
    """It suits the library's ``progress`` options too."""
    if _is_stopping.is_set():
        raise CancelledError
    if (display := _display) is not None:
        display.share = done / total


class _SayCompiling(event.Listener):
    """Numba tells of each kernel that it compiles, and of those that it compiles meanwhile for it."""

    depth = 0

    def on_start(self, _event: event.Event) -> None:
        self.depth += 1
        if (display := _display) is not None:
            display.note_compiling()

    def on_end(self, _event: event.Event) -> None:
        self.depth -= 1
        if (display := _display) is not None:
            display.is_compiling = self.depth > 0


event.register("numba:compile", _SayCompiling())
