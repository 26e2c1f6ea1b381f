"""Refusing data from which neither method can learn."""

import numpy as np

from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.errors import DataError
from plals_core.limits import ON_EDGE, TIE


def check_estimable(data: LoadShareData) -> None:
    """Refuse data from which neither method can learn how lives vary."""
    if not isinstance(data, LoadShareData):
        raise TypeError(
            f"data is a {type(data).__name__}, not a LoadShareData. Make one with plals_core.read or "
            "LoadShareData.from_failure_times."
        )
    if data.n_systems < 2:
        raise DataError("One system cannot show how lives vary, so nothing can be estimated. Add more systems.")
    if data.censored[:, 0].all():
        raise DataError(
            f"None of the {data.n_systems:,} systems has a failure, so no hazard can be estimated. Check what the "
            "status values mean, or follow the systems until some components have failed."
        )
    check_gaps_vary(data, data.n_systems)


def check_gaps_vary(data: LoadShareData, least: int) -> None:
    """Refuse a stage with ``least`` failures or more that all came at the same time, and that nothing outlasted."""
    spells = spells_of(data)
    for stage in range(data.n_stages):
        for some in (spells.select(slice(3)), spells):  # the first systems nearly always settle it
            gaps, failed = some.in_stage(stage)
            first = gaps[failed].min(initial=np.inf)
            if gaps.max(initial=0) - first > (ON_EDGE - 1) * first + TIE * some.total().max():
                break
        else:
            if failed.sum() >= least:
                raise DataError(
                    f"How the length of stage {stage} varies cannot be estimated: all its gaps are equal, {first:g}. "
                    "Record the times more finely, or check that no column was copied."
                    + ' Or use n_pieces=1 with origin="zero" (--pieces 1 --origin zero).'
                    * (least < data.n_systems)
                )
