"""How far a model is from many records, in the figures that users act on.

With enough data, a test rejects any model. What then matters is whether the misfit would move an answer.
"""

from typing import NamedTuple

import numpy as np

from plals_core import reliability
from plals_core.arrays import Floats, evenly_spaced
from plals_core.data.dataset import LoadShareData, lives_of
from plals_core.data.dense_spells import DenseSpells
from plals_core.data.nonparametric import kaplan_meier, turnbull
from plals_core.model.by_system import log_likelihoods
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.results.conditions import at_centre

FEWEST_FAILURES = 300  # first ones. With fewer, chance alone would leave a model further off than is allowed below
# A model fits well enough within these: in RMT, in the chance of lasting after an unusual failure, and as the factor by
# which it understates a small chance of failing. It may overstate one, since the first piece cannot follow early wear.
_RMT, _REMAINING, _RISK = 0.025, 0.2, 1.5
_FEWEST_IN_TAIL = 30  # failures, for their share to be known to about a third
_DRAWS, _TIMES, _STAGES = 20, 60, 4  # that are looked at
_UNUSUAL = 0.2  # a failure is early or late if it is in this share of them


class Distance(NamedTuple):
    """The largest gaps between the model and the records' own curves. They include the records' noise."""

    rmt: float
    remaining: float  # in the chance of lasting, after an early or a late failure
    risk: float  # a factor

    @property
    def matters(self) -> bool:
        return not (self.rmt <= _RMT and self.remaining <= _REMAINING and self.risk <= _RISK)


def measure(model: LoadShareModel, data: LoadShareData, exact: DenseSpells) -> Distance | None:
    """``exact`` are some of the records, with covariates and no hidden age. None if the data cannot show it."""
    draws, alike = thinned(model, _DRAWS), at_centre(model, data)
    gaps, factors = [], []
    for stage in evenly_spaced(data.n_stages, _STAGES).tolist():
        required = data.n_components - stage
        lower, upper, counts = lives_of(alike, required)
        if not stage and counts[upper < np.inf].sum() < FEWEST_FAILURES:
            return None
        if (upper < np.inf).any():
            gap, factor = _from_lives(draws._centred, required, lower, upper, counts)
            gaps.append(gap)
            factors.append(factor)
    later = np.unique(evenly_spaced(data.n_stages - 1, _STAGES) + 1).tolist()
    return Distance(max(gaps), max((_after_a_failure(draws, exact, stage) for stage in later), default=0), max(factors))


def _from_lives(
    draws: LoadShareModel, required: int, lower: Floats, upper: Floats, counts: Floats
) -> tuple[float, float]:
    ended = upper < np.inf
    exact = (lower == upper)[ended].all()
    curve = kaplan_meier(lower, ended, None, counts) if exact else turnbull(lower, upper, counts)
    # The curve's far end rests on the few systems that ran so long, and its start on the first few failures.
    order = np.argsort(lower)
    last = lower[order][np.searchsorted(np.cumsum(counts[order]), max(counts.sum() - FEWEST_FAILURES / 2, 0))]
    places = np.unique(np.geomspace(1, len(curve.times), _TIMES).astype(np.int64)) - 1
    places = np.union1d(places, evenly_spaced(len(curve.times), _TIMES))
    places = places[curve.times[places] <= max(last, curve.times[0])]
    seen = 1 - curve.values[places]
    expected = reliability.unreliability(draws, curve.times[places], required=required).mean(axis=0)
    known = np.maximum(seen, expected) * counts.sum() >= _FEWEST_IN_TAIL
    ratios = np.log(np.maximum(seen[known], 1e-300) / np.maximum(expected[known], 1e-300))
    return float(np.abs(seen - expected).max()), float(np.exp(ratios.max(initial=0)))


def _after_a_failure(draws: LoadShareModel, spells: DenseSpells, stage: int) -> float:
    """By the model, the cumulative hazard that a system meets in a stage is a unit exponential, whatever its past."""
    spells = spells.select(spells.events[:, stage - 1] & ~np.isnan(spells.length[:, stage]), slice(stage + 1))
    if not len(spells.length):
        return 0.0
    still_running = spells._replace(censored=spells.censored | (np.arange(stage + 1) == stage), entry=None)
    just_begun = still_running._replace(length=spells.length * (np.arange(stage + 1) < stage))
    hazards = (log_likelihoods(draws, just_begun) - log_likelihoods(draws, still_running)).mean(axis=0)

    began = spells.end[:, stage - 1]
    if spells.covariates is not None:
        began = began * np.exp(draws._log_speeds(spells.covariates).mean(axis=0))
    early, late = np.quantile(began, [_UNUSUAL, 1 - _UNUSUAL])
    gaps = []
    for rows in (began <= early, began >= late):
        curve = kaplan_meier(hazards[rows], ~spells.censored[rows, stage], None, spells.weights[rows])
        gaps.append(np.abs(curve.values - np.exp(-curve.times)).max(initial=0))
    return float(max(gaps))
