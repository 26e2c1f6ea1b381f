"""Saying on standard error what a long wait is for.

Work says what it is doing, at no cost if nobody listens. Inside `shown`, a thread passes that on: in one line that it
rewrites, on a terminal or in a notebook, and otherwise in a new line now and then. Quick work shows nothing.
"""

import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_QUIET = 1.0  # seconds before anything is shown
_REWRITE = 0.25  # between updates of the one line
_NEW_LINE, _NEW_LINE_LATER, _LATER = 1.25, 30.0, 180.0  # between new lines: at first, and after so long
_COMPILING = "Compiling. Only the first run of its kind needs this"


class _Display:
    def __init__(self, task: str) -> None:
        self.task, self.share, self.is_compiling = task, 0.0, False
        self._stream, self._began, self._width = sys.stderr, time.monotonic(), 0
        self._in_place = self._stream.isatty() or "ipykernel" in sys.modules
        self._has_compiled = False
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
            if self._in_place:
                pause = _REWRITE
            else:
                pause = _NEW_LINE if time.monotonic() - self._began < _LATER else _NEW_LINE_LATER

    def _write(self) -> None:
        task = f"{self.task}: {self.share:.0%}" if self.share else self.task
        line = f"{_COMPILING if self.is_compiling else task} ({time.monotonic() - self._began:.0f} s)"
        with self._lock:
            if self._in_place:
                line = line[: shutil.get_terminal_size().columns - 1]
                self._stream.write("\r" + line.ljust(self._width))
                self._width = len(line)
            else:
                self._stream.write(line + "\n")
            self._stream.flush()


_display: _Display | None = None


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
    if (display := _display) is not None:
        display.share = done / total


def compiling(has_begun: bool) -> None:
    if (display := _display) is None:
        return
    if has_begun:
        display.note_compiling()
    else:
        display.is_compiling = False
