"""The error for bad data, and the classes of statistical caution."""

import sys
import warnings
from collections.abc import Iterable, Sequence
from types import FrameType


class DataError(ValueError):
    """The data, or a saved file, cannot give what was asked. The message says where, what, and the remedy."""


class PlalsWarning(UserWarning):
    """A statistical caution. It is issued as a warning and also kept on the result."""


class DataWarning(PlalsWarning):
    """Part of the data was left out, or was read in a way that deserves a look."""


class ConstraintWarning(PlalsWarning):
    """An estimate sits on a constraint, or the data contradict the order of gamma or b."""


class ConvergenceWarning(PlalsWarning):
    """An optimiser, a sampler or some bootstrap replicates did not finish properly."""


class ExtrapolationWarning(PlalsWarning):
    """An answer lies where the data do not reach, so it rests on the model's form."""


class FitWarning(PlalsWarning):
    """The model does not describe the data."""


class IntervalWarning(PlalsWarning):
    """An interval is known to be too narrow, or holds impossible values."""


class OriginWarning(PlalsWarning):
    """An answer is shaped by the failure-free period that a positive origin implies."""


_PACKAGES = ("plals_core", "plals_mle", "plals_bayes")


def issue(cautions: Iterable[PlalsWarning]) -> None:
    """Issue each caution as a warning that points at the user's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_PACKAGES):
        frame, level = frame.f_back, level + 1
    for caution in cautions:
        warnings.warn(caution, stacklevel=level)


def listing(items: Sequence[object], most: int = 5) -> str:
    """The first few items for a message, and how many more there are."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"
