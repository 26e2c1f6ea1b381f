"""Whether a model misses the data: the check of whole lives, and what all the checks come to."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np

from plals_core import wording
from plals_core.cautions import caution
from plals_core.data.dataset import LoadShareData, lives_of
from plals_core.data.nonparametric import reaching
from plals_core.errors import PlalsWarning
from plals_core.model.definition import thinned
from plals_core.results.evidence import Evidence

_DRAWS = 200  # enough for the bound below
_BOUND = 0.975  # the model is taken at this quantile of its draws, on the side that favours it
_UNLIKELY = 1e-3  # 5%, shared among the 50 ages that are looked at
_EXCESS = 2  # with many systems, a gap smaller than this factor can be sure and still not matter
_FALLING = {"order-contradicted", "hazard-falls"}
_OF_CLOCK = {"wear-carried", "clock-misfit"}
_OF_STAGES = _FALLING | _OF_CLOCK | {"count-misfit", "timing-misfit", "systems-differ", "load-rule-misfit"}
_OF_STAGES |= {"repair-misfit", "calendar-misfit"}


class Misfit(NamedTuple):
    """What a result's cautions, and its test of fit if it has one, say against its model."""

    cautions: tuple[PlalsWarning, ...]  # that speak of a misfit
    stages: bool  # the times between failures do not fit
    lives: bool  # the systems' whole lives do not
    falling: bool  # lifting the order is the remedy
    clock: bool  # the survivors' wear is at fault

    @classmethod
    def of(cls, cautions: Iterable[PlalsWarning], rejected: bool = False) -> Self:
        found = tuple(each for each in cautions if each.code in _OF_STAGES | {"lives-misfit"})
        codes = {each.code for each in found}
        return cls(
            found,
            rejected or bool(codes & _OF_STAGES),
            "lives-misfit" in codes,
            bool(codes & _FALLING),
            bool(codes & _OF_CLOCK),
        )

    def __bool__(self) -> bool:
        return self.stages or self.lives


def for_lives(evidence: Evidence, data: LoadShareData, required: int) -> Iterator[PlalsWarning]:
    """The caution for far more early failures, or long lives, than the model allows.

    Each stage can fit while the lives do not, if a system that is quick in one stage is quick in all. Censoring only
    hides such systems, so it cannot cause a false alarm.
    """
    from scipy.special import betainc

    if data._by_part is not None or evidence.draws.n_components != data.n_components:
        return
    if evidence.draws._own is not None:  # the lives are then of systems with other factors
        return
    lower, upper, counts = lives_of(data, required)
    if not len(counts):
        return
    count, records, failures = int(counts.sum()), np.sort(lower), np.sort(upper[upper < np.inf])
    ranks = np.unique(np.geomspace(1, len(records), 25).astype(np.int64))
    early, late = failures[ranks[ranks <= len(failures)] - 1], records[-ranks]
    # A life of zero, or one that sets the origins itself, is impossible only through rounding.
    origins = evidence.reference.origin[..., : data.n_components - required + 1]
    early = early[early > (1 + 1e-9) * origins.sum(axis=-1).max()]
    times = np.concatenate([early, late])
    curves = thinned(evidence.draws, _DRAWS)._life(required).curves(times)
    is_early = np.arange(len(times)) < len(early)
    chances = np.quantile(np.where(is_early, curves.unreliability, curves.rmt), _BOUND, axis=0).clip(0, 1)
    weights = None if data._spells.counts is None else counts
    seen = np.where(is_early, reaching(-upper, weights, -times), reaching(lower, weights, times)).astype(np.int64)
    surprise = np.where(
        (seen > 1) & (seen > _EXCESS * count * chances), betainc(np.maximum(seen, 1), count - seen + 1, chances), 1.0
    )
    worst = int(np.argmin(surprise))
    if surprise[worst] < _UNLIKELY:
        yield caution(
            "lives-misfit",
            f"The model does not fit the systems' whole lives: {seen[worst]:,} of the {count:,} "
            f"{'had failed by' if is_early[worst] else 'lasted at least'} {wording.exact(times[worst])} "
            f"{data.unit or 'time units'}, and the model gives each a chance of at most "
            f"{wording.percent(chances[worst])} of that. This can happen when systems differ in build or duty, so that "
            "some fail sooner in every stage.",
        )
