"""The compiled loop. A *sweep* tries each of the fleet's moves with its chance, and then many moves of the hazard.

Every move is reversible. So is a sweep that is as likely to run backwards as forwards, which `step` needs.
"""

from numpy.random import Generator

from plals_bayes.sampler import late_entry, speeds
from plals_bayes.sampler.counting import fill_hazard, recount
from plals_bayes.sampler.density import log_likelihood
from plals_bayes.sampler.effects import move_effects
from plals_bayes.sampler.hazard import move_hazard
from plals_bayes.sampler.metropolis import accepts, copy_point
from plals_bayes.sampler.shocks import move_shocks
from plals_bayes.sampler.state import Draws, Fleet, Point, Target
from plals_core.compiled import inner, lean_kernel, pasted
from plals_core.model.hidden_ages import redraw

FLEET_MOVES = range(8)
HIDDEN_AGES, SHOCKS, EFFECTS, ANY_SPREAD, SPREAD, EFFECTS_AT_FIXED_SPEEDS, EACH_SPEED, ALL_SPEEDS = FLEET_MOVES
_FIRST_WITH_A_SPREAD = SPREAD  # the moves from here on need one


@lean_kernel
def advance(
    target: Target,
    points: tuple[Point, Point, Point],
    fleet: Fleet,
    rng: Generator,
    n_sweeps: int,
    n_moves: int,
    backwards: bool,
    draws: Draws,
) -> None:
    """Fill ``draws``, ``n_sweeps`` apart. The points are the present one, that on trial, and one to fall back on.

    A draw's log-likelihood is right only after a sweep that ran forwards.
    """
    now, trial, saved = points
    for index in range(len(draws.level)):
        n_accepted = 0
        for _ in range(n_sweeps):
            for fleets_turn in (not backwards, backwards):
                if fleets_turn:
                    _move_fleet(target, now, trial, fleet, rng, backwards)
                else:
                    n_accepted += _run_of_hazard_moves(target, now, trial, saved, fleet, rng, n_moves)
        _record(target, now, fleet, draws, index)
        draws.accepted[index] = n_accepted / max(n_sweeps * n_moves, 1)


@pasted
def _move_fleet(target: Target, now: Point, trial: Point, fleet: Fleet, rng: Generator, backwards: bool) -> None:
    for place in range(len(fleet.chances)):
        move = len(fleet.chances) - 1 - place if backwards else place
        if fleet.chances[move] == 0 or rng.random() >= fleet.chances[move]:
            continue
        if now.common.spread == 0 and move >= _FIRST_WITH_A_SPREAD:
            continue
        if move == HIDDEN_AGES:
            _move_hidden_ages(target, now, fleet, rng)
        elif move == SHOCKS:
            fill_hazard(target, now, fleet.hazard)
            move_shocks(target, fleet, rng)
        elif move in (EFFECTS, EFFECTS_AT_FIXED_SPEEDS):
            move_effects(target, now, fleet, rng, move == EFFECTS_AT_FIXED_SPEEDS)
        elif move == EACH_SPEED:
            speeds.nudge_speeds(target, now, fleet, rng)
        elif move == ALL_SPEEDS:
            speeds.shift_speeds(target, now, trial, fleet, rng)
        else:
            if move == ANY_SPREAD:
                log_ratio = speeds.add_or_remove_spread(trial, fleet, rng)
            else:
                log_ratio = speeds.follow_ridge(target, trial, fleet, rng)
            speeds.try_spread(target, now, trial, fleet, rng, log_ratio)
        fleet.common.counted = False


@inner
def _move_hidden_ages(target: Target, now: Point, fleet: Fleet, rng: Generator) -> None:
    fill_hazard(target, now, fleet.hazard)
    for i in range(fleet.common.n_single):
        log_speed = fleet.systems[i].effect + fleet.systems[i].own
        redraw(fleet.records[i], fleet.spans[i], fleet.hazard, log_speed, rng, fleet.nodes)


@pasted
def _run_of_hazard_moves(
    target: Target, now: Point, trial: Point, saved: Point, fleet: Fleet, rng: Generator, n_moves: int
) -> int:
    """Return how many were accepted. See `late_entry` for why they may all be undone."""
    if not fleet.common.counted:
        recount(target, now, trial, fleet, rng)
    needs_a_test = len(fleet.entries.counts) > 0 and now.common.spread > 0
    if needs_a_test:
        copy_point(now, saved)
    before = late_entry.left_out(target, now, fleet)
    n_accepted = move_hazard(target, now, trial, rng, n_moves)
    if not needs_a_test or accepts(rng, late_entry.left_out(target, now, fleet) - before):
        return n_accepted
    copy_point(saved, now)
    copy_point(saved, trial)
    return 0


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
    beyond_tables = fleet.common.beyond_tables + late_entry.left_out(target, now, fleet)
    beyond_tables += fleet.shocks.common.beyond_tables - fleet.shocks.common.rate * fleet.shocks.common.watched
    draws.log_likelihood[index] = log_likelihood(target, now) + beyond_tables
