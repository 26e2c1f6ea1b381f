"""Every caution's code, and how cautions are made and issued."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import FrameType

from plals_core import errors
from plals_core.errors import PlalsWarning

# docs/reference/python.md explains each. A code that has been released keeps its meaning and its class.
_CODES = {
    errors.DataWarning: "failure-after-suspension names-alike fleet-size-unknown replacements-left-out "
    "possible-meaning position-differs count-ignored possible-status running-in-notes staggered-starts "
    "no-system-column components-guessed no-header short-rows summary-row-dropped summary-row-kept few-failures "
    "failure-at-zero components-unlisted parts-unnamed no-downtime ages-unknown planned-assumed downtime-rounded "
    "stops-merged repaired-left-out down-now order-unknown long-open meaning-guessed parts-silent",
    errors.ConstraintWarning: "stage-pooled order-binds order-contradicted",
    errors.ConvergenceWarning: "replicates-failed samples-failed not-converged shape-not-converged divergences "
    "few-draws gamma-not-converged",
    errors.ExtrapolationWarning: "beyond-data elapsed-beyond-data horizon-beyond-data stage-unseen piece-unreached "
    "too-rare figures-missing before-entry beyond-conditions load-rule-extrapolates if-not-repaired "
    "load-unseen one-of-many average-level no-start-left-out",
    errors.FitWarning: "lives-misfit hazard-falls count-misfit timing-misfit systems-differ wear-carried "
    "cuts-out-of-step clock-misfit clocks-disagree load-rule-misfit condition-explains remaining-life-off "
    "joint-failures repair-misfit stage-clock-left-out calendar-misfit backtest-missed",
    errors.IntervalWarning: "as-published impossible-values weight-capped no-shock-seen shocks-may-hide "
    "simulation-error fewer-draws",
    errors.OriginWarning: "failure-free-period",
    errors.OptionWarning: "option-ignored age-clock-only required-differs repair-assumed planned-left-out",
    errors.PlalsWarning: "part-missing other cost-flat nothing-pays floor-unmet",
}
CLASS_OF = {code: category for category, codes in _CODES.items() for code in codes.split()}


def caution(code: str, message: str) -> PlalsWarning:
    made = CLASS_OF[code](message)
    made.code = code
    return made


_PACKAGES = ("plals_core", "plals_mle", "plals_bayes")


@contextmanager
def held_back() -> Iterator[None]:
    with warnings.catch_warnings(action="ignore", category=PlalsWarning):
        yield


def issue(cautions: Iterable[PlalsWarning]) -> None:
    """Issue each caution as a warning that points at the user's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_PACKAGES):
        frame, level = frame.f_back, level + 1
    for caution in cautions:
        warnings.warn(caution, stacklevel=level)
