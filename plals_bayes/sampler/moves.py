"""Which kernel makes each move."""

import numpy as np

from plals_bayes.kernels import (
    cells,
    counting,
    effects,
    factors,
    hazard,
    inspections,
    late_entry,
    shocks,
    speeds,
    state,
    sweep,
)
from plals_bayes.kernels.state import State
from plals_core.arrays import Ints
from plals_core.kernels.references import address_of

_OF_THE_FLEET = {
    state.HIDDEN_AGES: inspections.move_hidden_ages,
    state.SHOCKS: shocks.move_shocks,
    state.FACTORS: factors.move_factors,
    state.EFFECTS: effects.move_effects,
    state.EFFECTS_AT_FIXED_SPEEDS: effects.move_effects,
    state.ANY_SPREAD: speeds.move_spread,
    state.SPREAD: speeds.move_spread,
    state.EACH_SPEED: speeds.move_speeds,
    state.ALL_SPEEDS: speeds.move_speeds,
}


def addresses(chain: State, rng: np.random.Generator) -> Ints:
    """For `sweep.advance`. A move that has no chance now is not compiled, and must never be given one."""
    has_late_entries = len(chain.fleet.entries.counts) > 0
    kernels = {sweep.HAZARD: (late_entry if has_late_entries else hazard).move_hazard}
    kernels[sweep.RECOUNT] = (cells if len(chain.fleet.factors.parts) else counting).recount
    kernels |= {move: kernel for move, kernel in _OF_THE_FLEET.items() if chain.fleet.chances[move] > 0}
    found = np.zeros(sweep.HAZARD + 1, np.int64)
    found[list(kernels)] = address_of(kernels.values(), chain, rng)
    return found
