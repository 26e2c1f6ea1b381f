"""A progress bar on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


@contextmanager
def progress_bar(description: str, *, delay: float = 0.5) -> Iterator[Callable[[int, int], None]]:
    """Give a ``callback(done, total)`` for the library's ``progress`` options.

    The bar appears only on a terminal, and only for work that is still going after ``delay`` seconds, so that quick
    commands do not pay for importing Rich.
    """
    start = time.monotonic()
    bar: Any = None

    def advance(done: int, total: int) -> None:
        nonlocal bar
        if bar is None:
            if done >= total or time.monotonic() - start < delay or not sys.stderr.isatty():
                return
            bar = stack.enter_context(_rich_bar())
            bar.add_task(description, total=total, completed=done)
        bar.update(bar.task_ids[0], completed=done, total=total)

    with ExitStack() as stack:
        yield advance


def _rich_bar() -> Any:
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
