"""What the model of a log has beyond the two tables: factors for systems and parts, and a hazard for unknown ages.

An *old* part was new at some unknown time before the log began. Until it is renewed, its hazard is the level times a
power of ``1 + t / typical``, where t is the time since its entry. For parts that are caught at random ages, that is
nearly constant, and rises if they wear. Where repairs leave some age, a repaired part is old too, and t is the time
since its repair.
"""

from typing import NamedTuple, Self

import numpy as np

from plals_bayes.model.followed import LogSample
from plals_core.arrays import Floats
from plals_core.data.by_part import ByPart
from plals_core.data.whole_log import WholeLog
from plals_core.errors import DataError
from plals_core.limits import GRID_PIECES

MOST_FAILURES = 40_000  # past this many, the fit is to an even sample of the systems
_CROWD = 32  # like systems that never stopped: so many are summed over together, and fewer are followed one by one
_MOST_VARIABLES = 100_000  # systems, in a PyMC model
_REACH = 1.5  # times the longest that a part stayed old: its hazard stops changing there


class OldPieces(NamedTuple):
    cuts: Floats  # (N-1,), in the data's unit
    log_times: Floats  # (N,): what the power multiplies, in the middle of each

    @classmethod
    def of(cls, whole: WholeLog, rules: tuple[str, ...]) -> Self | None:
        """None if every age is known."""
        for rule in rules:
            old = whole.spells(whole.runs.rows[whole.is_old(whole.runs.rows, rule)], rule)
            if old.stop.any():
                typical = old.counts @ (old.stop - old.begin) / max(old.counts[old.begin == 0].sum(), 1)
                steps = np.linspace(0, np.log1p(_REACH * old.stop.max() / typical), GRID_PIECES)
                return cls(typical * np.expm1(steps[1:]), steps + steps[1] / 2 - np.log1p(0.5))
        return None


def by_part(whole: WholeLog, rule: str, one_by_one: bool) -> tuple[ByPart, float]:
    """With the share of the systems that they are. ``one_by_one`` lets no row stand for several."""
    if not one_by_one:
        sample = LogSample.of(whole, MOST_FAILURES)
        whole, share = sample.whole, sample.share
    elif whole.weights.sum() > _MOST_VARIABLES:
        raise DataError(
            f"A PyMC model has a factor for each system, and cannot hold over {_MOST_VARIABLES:,}. Leave out the prior "
            "factors, or use fit."
        )
    else:
        share = 1.0
    counts = whole.weights
    is_apart = (counts % 1 == 0) & (counts > 1) & ((counts < _CROWD) | one_by_one)
    if is_apart.any():
        rows = np.arange(len(counts)).repeat(np.where(is_apart, counts, 1).astype(np.int64))
        whole = whole.select(rows)
        whole = whole._replace(log=whole.log._replace(counts=np.where(is_apart, 1.0, counts)[rows]))
    return ByPart.of(whole, rule), share
