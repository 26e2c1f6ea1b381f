"""Late entry, where systems differ: the slow ones were the likelier to last until they entered.

So each record counts from new, and its likelihood is divided by the chance of lasting until its entry. The hazard's
moves see only the tables of the time watched. A run of them is therefore accepted or undone as a whole, by what those
tables leave out (Christen and Fox 2005).
"""

from numpy.random import Generator

from plals_bayes.kernels.counting import fill_hazard, whole_chance
from plals_bayes.kernels.hazard import run_of_moves
from plals_bayes.kernels.metropolis import accepts, copy_point, dot
from plals_bayes.kernels.state import Fleet, Point, State, Target
from plals_core.arrays import Floats
from plals_core.compiled import lean_kernel, outlined
from plals_core.kernels.speeds import RATE
from plals_core.kernels.tally import EXPOSURE


@outlined
def chance_of_entering(fleet: Fleet, effect_z: Floats, spread: float) -> float:
    """The log chance that all the systems which entered late lasted until then."""
    entries, total = fleet.entries, 0.0
    for i in range(len(entries.counts)):
        effect = dot(entries.covariates[i], effect_z)
        total += entries.counts[i] * whole_chance(fleet, entries.spells[i : i + 1], effect, spread)
    return total


@outlined
def _left_out(target: Target, point: Point, fleet: Fleet) -> float:
    """The log chance of lasting until entry at the present speeds, over that at any speed."""
    if point.common.spread == 0:
        return 0.0
    fill_hazard(target, point, fleet)
    used = dot(fleet.entries.sums[EXPOSURE, 0], fleet.hazard[0, RATE])
    return -fleet.common.weight * (used + chance_of_entering(fleet, fleet.effects.z, point.common.spread))


@lean_kernel
def move_hazard(state: State, rng: Generator) -> int:
    """In place of `hazard.move_hazard`."""
    target, now, fleet = state.target, state.now, state.fleet
    copy_point(now, state.saved)
    before = _left_out(target, now, fleet)
    n_accepted = run_of_moves(target, now, state.trial, rng, fleet.common.n_moves)
    fleet.common.left_out = _left_out(target, now, fleet)
    if now.common.spread == 0 or accepts(rng, fleet.common.left_out - before):
        return n_accepted
    copy_point(state.saved, now)
    copy_point(state.saved, state.trial)
    fleet.common.left_out = before
    return 0
