"""What can be said when nothing has failed."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from plals_core.arrays import evenly_spaced
from plals_core.cautions import caution, issue
from plals_core.data.dataset import LoadShareData
from plals_core.data.nonparametric import reaching
from plals_core.errors import DataError
from plals_core.options import check_level, mission_times
from plals_core.wording import counted, exact, level_percent, listing

_MOST_AGES = 6  # shown unasked


def without_failures(
    data: LoadShareData, times: ArrayLike = (), *, requirement: float | None = None, level: float = 0.95
) -> pd.DataFrame:
    """Give a lower bound on RMT from systems of which none has had a failure. It assumes no model.

    If n systems all lasted to an age, the bound is the RMT at which that would have a chance of ``1 - level``.

    Parameters
    ----------
    data
        Records with no failure.
    times
        Mission times. By default, some of the ages that were reached.
    requirement
        An RMT that is to be shown, such as 0.95.
    level
        The bound's one-sided level.

    Returns
    -------
    DataFrame
        The columns of ``reliability()``, with no ``estimate``; the ``systems`` that were watched from new to each time;
        and with a requirement, the ``more_systems`` that must also get there without a failure.

    Examples
    --------
    >>> data = LoadShareData.from_failure_times([[250, 250]], [[1, 1]], counts=[18])
    >>> without_failures(data, requirement=0.9)[["at", "lower", "more_systems"]].round(5).to_numpy().tolist()
    [[250.0, 0.84668, 11.0]]
    """
    risk, spells = math.log1p(-check_level(level)), data._spells
    if data.n_failures:
        raise DataError(f"These data have {counted(data.n_failures, 'failure')}, so they can be fitted. Use fit.")
    if requirement is not None and not 0 < requirement < 1:
        raise ValueError(f"requirement is {requirement}. Give a reliability between 0 and 1, such as 0.95.")
    new = spells.select(data.entry == 0)
    if not (ages := new.total()).any():
        raise DataError("No system has had a failure, and none was watched from new for any time. Nothing can be said.")
    reached = np.unique(ages[ages > 0])
    at = mission_times(times) if np.size(times) else reached[evenly_spaced(len(reached), _MOST_AGES)]
    counts = reaching(ages, new.weights, at).astype(np.int64)
    table = pd.DataFrame(
        {"quantity": "rmt", "at": at, "estimate": np.nan, "lower": np.exp(risk / np.maximum(counts, 1e-9))}
    )
    method = f"{level_percent(level)} binomial, one-sided lower bound"
    table = table.assign(upper=1.0, method=method, level=level, systems=counts)
    if requirement is not None:
        needed = math.ceil(risk / math.log(requirement) - 1e-9)
        table = table.assign(requirement=requirement, more_systems=np.maximum(needed - counts, 0))
    cautions = []
    if late := at[counts == 0].tolist():
        message = f"No system has reached {listing(list(map(exact, late)))}, so nothing bounds the reliability there."
        cautions.append(caution("beyond-data", message))
    if left := data.n_systems - int(new.weights.sum()):
        message = (
            f"The bound leaves out the {counted(left, 'system')} that entered late, whose like may have failed unseen."
        )
        cautions.append(caution("before-entry", message))
    table.attrs["warnings"] = tuple(cautions)
    issue(cautions)
    return table
