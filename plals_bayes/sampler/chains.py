"""Several chains of our own sampler on one clock, run side by side on threads.

The kernels release the GIL, so threads serve as well as processes, and need no guard in the user's script. Each chain
has its own random numbers, so the number of threads changes nothing.
"""

import math

import numpy as np

from plals_bayes.kernels.state import Draws
from plals_bayes.model.design import Design
from plals_bayes.model.formulas import Arrays
from plals_bayes.model.prior_draws import log_priors
from plals_bayes.sampler import factors, setup
from plals_bayes.sampler.chain import Chain, as_variables
from plals_core import progress
from plals_core.arrays import evenly_spaced, streams
from plals_core.compiled import in_chunks
from plals_core.limits import MAX_DRAWS

_MOVES, _MOVES_FOR_A_STAGE = 30, 15  # in a step: by trial, about the number after which gamma has forgotten its past
_STAGES_UNDER_THE_RULE = 4  # it leaves few stages anything of their own, so more count as this many
_MOST_BETWEEN_TURNS = 100  # moves of the hazard, before the fleet's have their turn, unless those take longer
_MOST_BY_PART = 800  # among a log's factors they get half as long, up to this many, past which they gain no more
# Roughly how long things take, in microseconds. They set only the lengths of runs, which must not depend on a clock.
_MOVE, _MOVE_FOR_A_STAGE = 0.12, 0.012
_SPELL_WITH_A_SPEED, _SPELL, _ENDING = 0.25, 0.04, 0.15
_SPELL_IN_A_CELL = 0.01
_PART, _PASSES_BESIDES = 0.04, 4  # in each try of the factors' move, and in so many more
_AT_ONCE = 100_000  # a chain's turn on a thread, which is how long Ctrl-C may have to wait
_FOR_A_DRAW, _QUICK, _LONGEST = 140, 600_000, 15_000_000  # for each draw of a first run, and then for a whole chain
_FIRST_APART, _MOST_APART = 5, 80  # steps between draws: what few data sets exceed, and the most
_HAZARD_FIRST = 30  # steps' worth of its moves, before the fleet's begin
_LESSONS = 3  # in tuning, after each of which a chain looks for the best directions to move in


class Chains:
    """A *step* is one sweep, or several for systems of many stages."""

    def __init__(self, design: Design, n_chains: int, rng: np.random.Generator) -> None:
        self.design, self.steps = design, 0
        self._rng, *own = streams(rng, n_chains + 1)
        self._chains = [Chain.from_prior(design, each) for each in own]
        self._kept: list[Draws] = []

        n_stages = min(design.n_stages, _STAGES_UNDER_THE_RULE) if design.options.ruled else design.n_stages
        moves, move_cost = _MOVES + _MOVES_FOR_A_STAGE * n_stages, _MOVE + _MOVE_FOR_A_STAGE * design.n_stages
        fleet_cost = _fleet_cost(design)
        # Where the fleet's moves take long, the hazard's get a fifth as long, in which they can go a long way.
        self._n_moves = max(min(moves, _MOST_BETWEEN_TURNS), round(fleet_cost / 5 / move_cost))
        if design.by_part is not None:
            self._n_moves = max(min(moves, _MOST_BETWEEN_TURNS), min(round(fleet_cost / 2 / move_cost), _MOST_BY_PART))
        self._n_sweeps = math.ceil(moves / self._n_moves)
        self.step_cost = self._n_sweeps * (self._n_moves * move_cost + fleet_cost)

    def lengths(self, draws: int) -> tuple[int, int, int]:
        """The steps to take at first, the most that gamma or the shape is worth, and the most that the figures are."""
        first = draws * int(np.clip(_FOR_A_DRAW / self.step_cost, 1, _FIRST_APART))
        limit = max(first, draws * min(int(_LONGEST / self.step_cost / draws), _MOST_APART))
        patience = max(first, min(draws * int(_QUICK / self.step_cost / draws), limit))
        if self.design.by_part is not None:  # how much its members differ is among a fleet's answers
            patience = min(max(patience, 2 * first), limit)
        return min(first, MAX_DRAWS), min(patience, MAX_DRAWS), min(limit, MAX_DRAWS)

    def tune(self, steps: int) -> Arrays:
        """Let the chains find their way. Return the last of their draws, for a first look."""
        for chain in self._chains:
            chain.find_hazard(_HAZARD_FIRST * self._n_sweeps, self._n_moves)
        for _ in range(_LESSONS):
            draws = self._advance(steps // (_LESSONS + 1), 1)
            for chain in self._chains:
                chain.learn(draws)
        return self._variables(self._advance(steps - _LESSONS * (steps // (_LESSONS + 1)), 1))

    def extend(self, steps: int, count: int) -> tuple[Arrays, Arrays]:
        """Run on to about so many steps. Return ``count`` draws from all along each chain, and their statistics."""
        n_old = min(count * self.steps // steps, len(self._kept[0].level), count) if self._kept else 0
        new = [_rows(draws, evenly_spaced(len(draws.level), n_old)) for draws in self._kept]
        if n_old < count:
            apart = max((steps - self.steps) // (count - n_old), 1)
            more = self._advance(count - n_old, apart)
            self.steps += apart * (count - n_old)
            new = [_joined(parts) for parts in zip(new, more, strict=True)] if new else more
        self._kept = new
        free = self._variables(new)
        log_likelihoods = np.array([draws.log_likelihood for draws in new]) + self.design.given.log_constant
        stats = {
            "lp": log_likelihoods + sum(log_priors(self.design, free).values()),
            "acceptance_rate": np.array([draws.accepted for draws in new]),
        }
        return free, stats

    def _advance(self, count: int, apart: int) -> list[Draws]:
        """Each chain's next ``count`` draws, so many steps apart."""
        blocks: list[list[Draws]] = [[] for _ in self._chains]
        at_once = max(int(_AT_ONCE / (apart * self.step_cost)), 1)
        for done in range(0, count, at_once):
            size = min(at_once, count - done)

            def work(which: slice, size: int = size) -> None:
                blocks[which.start].append(
                    self._chains[which.start].advance(size, apart * self._n_sweeps, self._n_moves)
                )

            in_chunks(work, len(self._chains), 1)
            progress.advance(done + size, count)
        return [_joined(parts) for parts in blocks]

    def _variables(self, draws: list[Draws]) -> Arrays:
        free = as_variables(self.design, _joined(draws), self._rng)
        return {name: values.reshape(len(draws), -1, *values.shape[1:]) for name, values in free.items()}


def _fleet_cost(design: Design) -> float:
    """Of the fleet's moves in one sweep."""
    n_endings = 0 if design.doubtful is None else len(design.doubtful.endings.size)
    of_shocks = n_endings * _ENDING * setup.shock_move_chance(design)
    if design.by_part is not None:
        n_spells, n_parts = len(design.by_part.part), len(design.by_part.keys)
        return (
            of_shocks
            + n_spells * (_SPELL if design.options.effects else _SPELL_IN_A_CELL)
            + n_parts * _PART * (factors.n_tries(design) + _PASSES_BESIDES)
        )
    if design.followed is None:
        return of_shocks
    n_spells = len(design.followed.spells.system)
    if design.may_differ or design.options.data.inspected:
        return of_shocks + n_spells * _SPELL_WITH_A_SPEED
    return of_shocks + n_spells * _SPELL * (1 + len(design.options.effects.coefficients()))


def _rows(draws: Draws, rows: slice | np.ndarray) -> Draws:
    return Draws(*(values[rows] for values in draws))


def _joined(parts: list[Draws] | tuple[Draws, ...]) -> Draws:
    return Draws(*map(np.concatenate, zip(*parts, strict=True)))
