"""The moves of the effects of recorded conditions."""

from numpy.random import Generator

from plals_bayes.kernels.counting import fill_hazard, whole_chance
from plals_bayes.kernels.late_entry import chance_of_entering
from plals_bayes.kernels.metropolis import REFUSED, accepts, dot, stride
from plals_bayes.kernels.state import EFFECTS_AT_FIXED_SPEEDS, Fleet, State, record_of
from plals_core.arrays import Floats
from plals_core.compiled import inner, lean_kernel, outlined
from plals_core.kernels.speeds import REACH, at_speeds


@lean_kernel
def move_effects(state: State, rng: Generator) -> int:
    """A step along each direction. Each system's speed changes with its effect, and its random part stays.

    At fixed speeds, it is the random part that changes. That is the better move where the records show the
    speeds well, as those of many failures do.
    """
    fleet, spread = state.fleet, state.now.common.spread
    effects, speeds_stay = fleet.effects, fleet.common.move == EFFECTS_AT_FIXED_SPEEDS
    directions = effects.steps_given_speeds if speeds_stay else effects.steps
    fill_hazard(state.target, state.now, fleet)
    density = _log_density(fleet, effects.z, spread, speeds_stay)
    for direction in directions:
        step = stride(rng, spread if speeds_stay else 1.0)
        for p in range(len(direction)):
            effects.trial_z[p] = effects.z[p] + step * direction[p]
        trial_density = _log_density(fleet, effects.trial_z, spread, speeds_stay)
        if accepts(rng, trial_density - density):
            density = trial_density
            _keep(fleet)
    return 0


@outlined
def _log_density(fleet: Fleet, z: Floats, spread: float, speeds_stay: bool) -> float:
    """Of all that depends on the effects. Each system's two parts are put on trial."""
    total = -chance_of_entering(fleet, z, spread)
    for i in range(len(fleet.systems)):
        system, record = fleet.systems[i], record_of(fleet, i)
        system.trial_effect = dot(fleet.effects.covariates[i], z)
        system.trial_own = system.own
        if i >= fleet.common.n_single:
            total += system.count * whole_chance(fleet, record, system.trial_effect, spread)
        elif speeds_stay:
            system.trial_own += system.effect - system.trial_effect
            if abs(system.trial_own) >= REACH * spread:
                return REFUSED
            total -= system.count * 0.5 * (system.trial_own / spread) ** 2
        else:
            at_speeds(record, fleet.hazard, system.trial_effect + system.own, 0.0, 0.0, 0.0, fleet.nodes, 1)
            total += system.count * fleet.nodes[0]
    return fleet.common.weight * total - 0.5 * dot(z, z)


@inner
def _keep(fleet: Fleet) -> None:
    for p in range(len(fleet.effects.z)):
        fleet.effects.z[p] = fleet.effects.trial_z[p]
    for system in fleet.systems:
        system.effect = system.trial_effect
        system.own = system.trial_own
