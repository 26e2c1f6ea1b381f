"""Late entry, where systems differ: the slow ones were the likelier to last until they entered.

So each record counts from new, and its likelihood is divided by the chance of lasting until its entry. The hazard's
moves see only the tables of the time watched. A run of them is therefore accepted or undone as a whole, by what those
tables leave out (Christen and Fox 2005).
"""

from plals_bayes.sampler.counting import fill_hazard, whole_chance
from plals_bayes.sampler.metropolis import dot
from plals_bayes.sampler.state import Fleet, Point, Target
from plals_core.arrays import Floats
from plals_core.compiled import outlined
from plals_core.data.tables import EXPOSURE
from plals_core.model.by_system import RATE


@outlined
def chance_of_entering(fleet: Fleet, effect_z: Floats, spread: float) -> float:
    """The log chance that all the systems which entered late lasted until then."""
    entries, total = fleet.entries, 0.0
    for i in range(len(entries.counts)):
        total += entries.counts[i] * whole_chance(
            fleet, entries.records[i], dot(entries.covariates[i], effect_z), spread
        )
    return total


@outlined
def left_out(target: Target, point: Point, fleet: Fleet) -> float:
    """The log chance of lasting until entry at the present speeds, over that at any speed."""
    if not len(fleet.entries.counts) or point.common.spread == 0:
        return 0.0
    fill_hazard(target, point, fleet.hazard)
    used = dot(fleet.entries.sums[EXPOSURE, 0], fleet.hazard[0, RATE])
    return -fleet.common.weight * (used + chance_of_entering(fleet, fleet.effects.z, point.common.spread))
