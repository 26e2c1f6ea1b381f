"""The compiled loop. A *sweep* tries each of the fleet's moves with its chance, and then many moves of the hazard.

Every move is reversible. So is a sweep that is as likely to run backwards as forwards, which `step` needs.
The moves are called by their addresses, so that a fit compiles only those that it uses.
"""

import math

from numpy.random import Generator

from plals_bayes.kernels.density import log_likelihood
from plals_bayes.kernels.state import FLEET_MOVES, OLD_SLOPE, SPREAD, Draws, Fleet, Point, State, Target
from plals_core.arrays import Ints
from plals_core.compiled import inner, lean_kernel
from plals_core.kernels.references import call, refer

RECOUNT, HAZARD = len(FLEET_MOVES), len(FLEET_MOVES) + 1  # their addresses follow those of the fleet's moves
_FIRST_WITH_A_SPREAD = SPREAD  # the moves from here on need one


@lean_kernel
def advance(whole: State, moves: Ints, rng: Generator, n_sweeps: int, backwards: bool, out: Draws) -> None:
    """Fill ``out`` with draws, ``n_sweeps`` apart. Their log-likelihoods are right only if the sweeps run forwards."""
    state, draws = refer(whole), refer(out)
    common = state.fleet.common
    for index in range(len(draws.level)):
        n_accepted = 0
        for _ in range(n_sweeps):
            if not backwards:
                _move_fleet(state, moves, rng, backwards)
            if not common.counted:
                call(moves[RECOUNT], state, rng)
            n_accepted += call(moves[HAZARD], state, rng)
            if backwards:
                _move_fleet(state, moves, rng, backwards)
        _record(state.target, state.now, state.fleet, draws, index)
        draws.accepted[index] = n_accepted / max(n_sweeps * common.n_moves, 1)


@inner
def _move_fleet(state: State, moves: Ints, rng: Generator, backwards: bool) -> None:
    fleet = state.fleet
    for place in range(len(fleet.chances)):
        move = len(fleet.chances) - 1 - place if backwards else place
        if fleet.chances[move] == 0 or rng.random() >= fleet.chances[move]:
            continue
        if state.now.common.spread == 0 and move >= _FIRST_WITH_A_SPREAD:
            continue
        fleet.common.move = move
        call(moves[move], state, rng)
        fleet.common.counted = False


@inner
def _record(target: Target, now: Point, fleet: Fleet, draws: Draws, index: int) -> None:
    draws.level[index] = now.common.level
    draws.spread[index] = now.common.spread
    draws.sharing[index] = now.common.sharing
    draws.shock_rate[index] = fleet.shocks.common.rate
    for owner in range(len(now.owners)):
        for t in range(draws.terms.shape[2]):
            draws.terms[index, owner, t] = now.owners[owner].terms[t]
    for j in range(len(now.stages)):
        draws.pace_z[index, j] = now.stages[j].pace_z
    for j in range(1, len(now.loads)):
        draws.load_steps[index, j - 1] = now.loads[j].step
    for p in range(len(fleet.effects.z)):
        draws.effect_z[index, p] = fleet.effects.z[p]
    own = fleet.factors
    for p in range(draws.of_the_fleet.shape[1]):
        draws.of_the_fleet[index, p] = own.values[OLD_SLOPE + p]
    for i in range(len(own.systems) if draws.factors.shape[1] else 0):
        draws.factors[index, i] = math.exp(own.systems[i].log_factor)
        for p in range(own.systems[i].first, own.systems[i].next):
            draws.factors[index, len(own.systems) + p] = own.parts[p].factor / draws.factors[index, i]
    beyond_tables = fleet.common.beyond_tables + fleet.common.left_out
    beyond_tables += fleet.shocks.common.beyond_tables - fleet.shocks.common.rate * fleet.shocks.common.watched
    draws.log_likelihood[index] = log_likelihood(target, now) + beyond_tables
