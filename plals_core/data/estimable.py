"""Refusing data from which neither method can learn."""

from typing import Any

import numpy as np

from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.errors import DataError
from plals_core.limits import ON_EDGE, TIE
from plals_core.remedies import spell


def check_type(data: LoadShareData) -> None:
    if not isinstance(data, LoadShareData):
        raise TypeError(
            f"data is a {type(data).__name__}, not a LoadShareData. Make one with plals_core.read or "
            "LoadShareData.from_failure_times."
        )


def check_estimable(data: LoadShareData) -> None:
    """Refuse records from which neither method can learn how lives vary. A whole log has checks of its own."""
    check_type(data)
    if data.n_systems < 2:
        raise DataError("One system cannot show how lives vary, so nothing can be estimated. Add more systems.")
    if data.censored[:, 0].all() or (data._spells.entry is not None and not data._spells.failures().any()):
        raise DataError(
            f"None of the {data.n_systems:,} systems has a failure, so no hazard can be estimated. Check what the "
            "status values mean. If that is so, plals_mle.without_failures (or plals fit) gives a bound on reliability."
        )
    if not (data._spells.entry is None or data._spells.failures()[0]):
        raise DataError(
            "No first failure came while its system was watched, so the hazard of a whole system cannot be estimated. "
            "Add systems that were watched from before their first failure."
        )
    if not data.inspected:
        check_gaps_vary(data, data.n_systems)


def check_gaps_vary(data: LoadShareData, least: int) -> None:
    """Refuse a stage with ``least`` failures or more that all came at the same time, and that nothing outlasted."""
    spells = spells_of(data)
    for stage in range(data.n_stages):
        for some in (spells.select(slice(3)), spells):  # the first systems nearly always settle it
            gaps, failed, *_ = seen = some.in_stage(stage)
            first = gaps[failed].min(initial=np.inf)
            if gaps.max(initial=0) - first > (ON_EDGE - 1) * first + TIE * some.total().max():
                break
        else:
            if seen.weights @ failed >= least:
                raise DataError(
                    f"How the length of stage {stage} varies cannot be estimated: all its gaps are equal, {first:g}. "
                    "Record the times more finely, or check that no column was copied."
                    + f" Or use {spell('n_pieces', 1)} with {spell('origin', 'zero')}."
                    * (least < data.n_systems)
                )


def check_clock(data: LoadShareData, clock: str) -> None:
    if data.inspected and clock == "stage":
        raise DataError(
            "Some failures are known only to lie between two ages, so the time since them is unknown, and the stage "
            f"clock cannot be used. Use {spell('clock', 'age')}, or leave the clock out."
        )


def checked_rule(load_rule: Any, data: LoadShareData, whole_log: bool) -> Any:
    """Systems of mixed sizes always follow it."""
    n_stages = data._stages_reached(whole_log)
    if load_rule not in (None, "power"):
        raise ValueError(f'load_rule is {load_rule!r}. Use "power", or leave it out for free gammas.')
    if load_rule and n_stages < 2:
        raise DataError(
            "No system was followed after its first failure, so the load rule's exponent cannot be estimated. Leave "
            "out load_rule."
        )
    return "power" if whole_log and data._strata is not None and n_stages > 1 else load_rule
