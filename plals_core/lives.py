"""The systems' whole lives as they were seen, and whether a model's reliability curve misses them."""

import numpy as np

from plals_core import display, life
from plals_core.arrays import Flags, Floats
from plals_core.data import LoadShareData
from plals_core.errors import FitWarning, PlalsWarning
from plals_core.model import LoadShareModel, thinned

_DRAWS = 200
_BOUND = 0.975  # the model is taken at this quantile of its draws, on the side that favours it
_UNLIKELY = 1e-3
_EXCESS = 2  # with many systems, a gap smaller than this factor can be sure and still not matter


def observed(data: LoadShareData, required: int) -> tuple[Floats, Flags]:
    """Each system's life, and whether it was seen to end. A record that stops sooner is censored there."""
    last = data.n_components - required
    return np.nansum(data.gaps[:, : last + 1], axis=1), data.failed[:, last]


def cautions(
    draws: LoadShareModel, point: LoadShareModel, data: LoadShareData, required: int
) -> tuple[PlalsWarning, ...]:
    """The caution for far more early failures, or long lives, than the model allows.

    Each stage can fit while the lives do not, if a system that is quick in one stage is quick in all. Censoring only
    hides such systems, so it cannot cause a false alarm.
    """
    from scipy.special import bdtrc

    lives, ended = observed(data, required)
    count, records, failures = len(lives), np.sort(lives), np.sort(lives[ended])
    ranks = np.unique(np.geomspace(1, count, 25).astype(np.int64))
    early, late = failures[ranks[ranks <= len(failures)] - 1], records[-ranks]
    # A life of zero, or one that sets the origins itself, is impossible only through rounding.
    early = early[early > (1 + 1e-9) * point.origin[..., : data.n_components - required + 1].sum(axis=-1).max()]
    times = np.concatenate([early, late])
    curves = life.evaluate(thinned(draws, _DRAWS).stages(required), times, np.empty(0))
    is_early = np.arange(len(times)) < len(early)
    chances = np.quantile(np.where(is_early, curves.unreliability, curves.rmt), _BOUND, axis=0).clip(0, 1)
    seen = np.where(is_early, np.searchsorted(failures, times, "right"), count - np.searchsorted(records, times))
    surprise = np.where((seen > 1) & (seen > _EXCESS * count * chances), bdtrc(seen - 1, count, chances), 1.0)
    worst = int(np.argmin(surprise))
    if surprise[worst] >= _UNLIKELY:
        return ()
    return (
        FitWarning(
            f"The model does not fit the systems' whole lives: {seen[worst]:,} of the {count:,} "
            f"{'had failed by' if is_early[worst] else 'lasted at least'} {display.exact(times[worst])} "
            f"{data.unit or 'time units'}, and the model gives each a chance of at most "
            f"{display.percent(chances[worst])} of that. This can happen when systems differ in build or duty, so that "
            "some fail sooner in every stage."
        ),
    )
