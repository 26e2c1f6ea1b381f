"""How the running command words a remedy: as its flags, unless the page runs it."""

from collections.abc import Callable

from plals_core.remedies import Remedy, reworded

wording: Callable[[Remedy], str] = Remedy.as_flags


def worded(message: object) -> str:
    return reworded(message, wording)
