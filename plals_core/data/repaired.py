"""Data with repairs: whether a fit uses their whole history, its spells, and what a user must know about them."""

from collections.abc import Iterator

import numpy as np

from plals_core.arrays import Flags
from plals_core.cautions import caution
from plals_core.data.dataset import LoadShareData
from plals_core.data.endings import joint_failure_caution, more_than_chance
from plals_core.data.spells import MINIMAL, PERFECT, Spells
from plals_core.data.tables import tabulate
from plals_core.data.whole_log import WholeLog, has_age
from plals_core.errors import DataError, PlalsWarning
from plals_core.kernels.walk import FAILURE
from plals_core.options import ignored
from plals_core.remedies import spell
from plals_core.wording import counted

UNREPAIRED = "if nothing is repaired"
GIVE_DOWNTIME = (
    f"Give how long a part is down when reading the log: a column, or one assumed time, as in {spell('downtime', 14)}."
)


def whole_log(data: LoadShareData, with_shocks: bool = False) -> WholeLog:
    resolution = data._log_resolution if with_shocks else None
    return WholeLog(data._log, data._runs, data._runs.n_stages, None, resolution, data._strata, ages_from_entry(data))


def ages_from_entry(data: LoadShareData) -> tuple[str, ...]:
    """The kinds of repair under which too few failures have a known age to show a new part's hazard."""
    if not data._has_repairs or not data._log.entry.any():
        return ()
    unloaded = _unloaded_failures(data)
    return tuple(kind for kind in (PERFECT, MINIMAL) if np.count_nonzero(unloaded & has_age(data._runs, kind)) < 2)


def _unloaded_failures(data: LoadShareData) -> Flags:
    return (data._runs.rows["ended_by"] == FAILURE) & (data._runs.rows["stage"] == 0)


def parts_of(data: LoadShareData, repair: str) -> Spells:
    parts = whole_log(data).flat(repair)
    return parts.without_joint_failures() if data._without_shocks else parts


def uses_the_log(data: LoadShareData, clock: str | None, repair: str | None, as_in_paper: bool) -> bool:
    """``as_in_paper`` says that a row for each part's life is followed only to the first repair, unless asked."""
    if repair is not None and data.inspected:
        raise DataError(
            "Repair cannot be fitted where failures were found only at inspections, since the time that each part was "
            "down is unknown. Leave out repair, and each system is followed to its first."
        )
    if repair is not None and clock == "stage":
        raise ValueError(
            f"repair is for the age clock: {spell('clock', 'stage')} stops at the first repair. Leave out either."
        )
    if not data._has_repairs:
        return False
    if clock == "stage" and data._log.is_mixed:
        raise DataError(
            f"The stage clock takes only systems of one size and kind. Leave out {spell('clock', 'stage')}."
        )
    if clock is None and repair is None and data._log.from_register:
        return not as_in_paper
    if clock == "stage" and data._log.entry.any() and not data._log.from_register:
        raise DataError(
            "The log begins after the parts were new, so no system can be followed to its first repair. Leave out "
            f"{spell('clock', 'stage')}."
        )
    return clock != "stage"


def kinds_of_repair(data: LoadShareData, wanted: tuple[str, ...], takes_old_parts: bool) -> tuple[str, ...]:
    """Those of the kinds wanted that the log can tell about. ``takes_old_parts`` says that ages may be unknown."""
    if not data._log.placed and wanted == (PERFECT,):
        raise DataError(
            "The log does not say which part stopped, so the age of each since its repair is unknown, and only minimal "
            f"repair can be fitted. Leave out repair, or name that column with {spell('position')}."
        )
    if np.count_nonzero(_unloaded_failures(data)) < 2:
        raise DataError("Fewer than two parts failed while all the others worked, so no hazard can be estimated.")
    kinds = tuple(kind for kind in wanted if data._log.placed or kind == MINIMAL)
    if with_ages := tuple(kind for kind in kinds if kind not in ages_from_entry(data)):
        return with_ages
    if takes_old_parts:
        return kinds[:1]
    raise DataError(
        "Fewer than two failures are of parts whose age is known, since the log begins after they were new. Use the "
        "default posterior (plals bayes), which needs no ages, or give each part's date of installation in a "
        f"{spell('register')}."
    )


def is_untimed(data: LoadShareData) -> bool:
    """Whether parts came back, and nothing says how soon."""
    return data._has_repairs and not data._log.timed


def if_unrepaired(data: LoadShareData) -> str:
    """What follows a figure of life, where the data's systems were repaired."""
    return f", {UNREPAIRED}" if data._has_repairs else ""


def refuse_without_downtime(data: LoadShareData, required: int) -> None:
    if is_untimed(data) and required in range(1, size := data.n_components):
        raise DataError(
            f"The log holds no downtime, so nothing is known of a system that has a part down. {GIVE_DOWNTIME} For the "
            f"time to the first failure, give {spell('required', size)}."
        )


def for_first_repair(data: LoadShareData, repair: str | None) -> Iterator[PlalsWarning]:
    """The cautions of a fit that does not use a log."""
    if not data._has_repairs:
        yield from ignored("the data hold no repair.", repair=repair is not None)
        return
    n_later = int(data._log.tally(FAILURE).sum() - data._spells.failures().sum())
    yield caution(
        "replacements-left-out",
        f"{counted(int(data._log.repaired().sum()), 'system')} had a component replaced, and the stage clock follows "
        f"each only until then. That leaves out {counted(n_later, 'later failure')}. To use the whole history, fit "
        f"with {spell('clock', 'age')}.",
    )


def for_pooled_modes(data: LoadShareData) -> list[PlalsWarning]:
    """For a model that is not fitted by mode."""
    why = "this model pools all failures. Only fit, on the whole log, takes each mode and any failure to start apart."
    return ignored(why, **{spell("mode"): bool(data._by_mode)})


def for_log(
    data: LoadShareData, kinds: tuple[str, ...], asked: str | None, takes_old_parts: bool
) -> Iterator[PlalsWarning]:
    """The cautions of a fit that does."""
    log = data._log
    if not log.placed and asked != MINIMAL:
        yield caution(
            "parts-unnamed",
            "The log does not say which part stopped, so only minimal repair was fitted: a repaired part is taken to "
            "be as old as its system. If parts are renewed, that makes old systems look as they are now for ever. Name "
            f"the part's column with {spell('position')}.",
        )
    if not log.timed:
        yield caution(
            "no-downtime",
            "The log holds no downtime, so no load sharing is fitted, and nothing can be said of a system that has "
            f"a part down. {GIVE_DOWNTIME}",
        )
    if kinds[0] in ages_from_entry(data):
        yield caution(
            "ages-unknown",
            "The log shows the age of fewer than two parts that failed, so each part's age counts from the start of "
            "the log. That serves for a forecast, but figures for a new system are then for one as old as these were.",
        )
    elif not takes_old_parts:
        yield from _for_lost_failures(data, kinds)


def _for_lost_failures(data: LoadShareData, kinds: tuple[str, ...]) -> Iterator[PlalsWarning]:
    failed = data._runs.rows["ended_by"] == FAILURE
    lost = {kind: np.count_nonzero(failed & ~has_age(data._runs, kind)) for kind in kinds}
    if any(lost.values()):
        costs = " and ".join(f"{count:,} under {kind} repair" for kind, count in lost.items() if count)
        yield caution(
            "ages-unknown",
            "The log begins after the parts were new, so each is left out until its first renewal, though its stops "
            f"still load the others. Of the {np.count_nonzero(failed):,} failures, that costs {costs}. If parts "
            "differ, the worst then count most, and the figures can be several times too high. The default posterior "
            "(plals bayes) uses every failure.",
        )


def n_unexplained(parts: Spells, step: float) -> int:
    """The joint failures, if there are more than rounding to this step explains. Otherwise none."""
    n_joint = int(np.count_nonzero(parts.endings.size > 1))
    if not n_joint:
        return 0
    failures, time = (table[:, 0] for table in tabulate(parts, np.zeros((parts.n_stages, 1))))
    n_lone = int(np.count_nonzero(parts.endings.size == 1))
    if parts.strata is not None:  # the last part of any size fails at one of many loads
        failures, time = np.array([failures[0], failures[1:].sum()]), np.array([time[1:] @ parts.working[1:]])
    by_rounding = failures[-2] * min(max(n_lone, 1) / max(time[-1], 1e-100) * step / 2, 1)
    return n_joint if more_than_chance(n_joint, by_rounding) else 0


def for_joint_stops(data: LoadShareData, repair: str, remedy: str) -> Iterator[PlalsWarning]:
    """For a fit that has no common cause."""
    if data._log_has_ties and (count := n_unexplained(parts_of(data, repair), data._log_resolution)):
        yield joint_failure_caution(f"In {counted(count, 'outage')}", data._log_resolution, remedy)
