"""The move of the ages at which failures came, where those were found at inspections."""

from numpy.random import Generator

from plals_bayes.kernels.counting import fill_hazard
from plals_bayes.kernels.state import State, record_of
from plals_core.compiled import lean_kernel
from plals_core.kernels.hidden_ages import redraw


@lean_kernel
def move_hidden_ages(state: State, rng: Generator) -> int:
    fleet = state.fleet
    fill_hazard(state.target, state.now, fleet)
    for i in range(fleet.common.n_single):
        system = fleet.systems[i]
        spans = fleet.spans[system.first : system.next]
        redraw(record_of(fleet, i), spans, fleet.hazard, system.effect + system.own, rng, fleet.nodes)
    return 0
