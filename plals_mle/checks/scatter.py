"""Whether some systems of a log have more failures than chance explains. Maximum likelihood takes them as alike."""

from collections.abc import Iterator

import numpy as np

from plals_core.arrays import Floats
from plals_core.cautions import caution
from plals_core.data.spells import Spells
from plals_core.errors import PlalsWarning
from plals_core.life.stages import Stages
from plals_core.model.definition import LoadShareModel

_CLEAR = 3.5  # a z that like systems seldom pass
_MOST_SPELLS = 200_000


def expected(stages: Stages, own: list[Spells]) -> Floats:
    """``(draws, rows)``: the failures in each spell. With one set of spells, by the draws' mean hazard."""
    spells = own[0]
    if len(own) == 1:
        stages = Stages(stages.edges[:1], stages.rates.mean(axis=0, keepdims=True))
    begin, stop, at_risk = np.array([(each.begin, each.stop, each.at_risk) for each in own]).swapaxes(0, 1)
    found = np.empty(stop.shape)
    for stratum, working in enumerate(spells.working):
        rows, hazard = spells.stratum == stratum, stages.select(slice(stratum, stratum + 1))
        used = hazard.cumulative_hazard(stop[:, None, rows]) - hazard.cumulative_hazard(begin[:, None, rows])
        found[:, rows] = used[:, 0] / working
    return found * at_risk


def scatter(spells: Spells, to_expect: Floats) -> Floats:
    """For each draw, the z of the systems' squared surprises, less what chance would give."""
    seen = np.bincount(spells.system, spells.failed, len(spells.weights))
    each = np.array([np.bincount(spells.system, row, len(seen)) for row in to_expect])
    return ((seen - each) ** 2 - seen) @ spells.weights / np.sqrt(2 * each**2 @ spells.weights)


def for_unlike_systems(model: LoadShareModel, spells: Spells) -> Iterator[PlalsWarning]:
    if len(spells.system) > _MOST_SPELLS:
        spells = spells.with_rows(spells.system % -(-len(spells.system) // _MOST_SPELLS) == 0)
    if spells.covariates is not None:
        spells = spells.scaled(np.exp(model._log_speeds(spells.covariates)[0]))
    if scatter(spells, expected(model._centred._for(spells).stages().flat(), [spells]))[0] > _CLEAR:
        yield caution(
            "systems-differ",
            "Some systems have far more failures than others, and maximum likelihood takes them all as alike. So its "
            "intervals are too narrow, gamma may be too high, and its forecast cannot pick out the worst. The default "
            "posterior (plals bayes) allows for that.",
        )
