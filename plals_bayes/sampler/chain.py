"""One chain of our own sampler, which starts from and gives the variables of the PyMC model."""

from typing import Any, Self

import numpy as np

from plals_bayes.kernels import state, sweep
from plals_bayes.kernels.constants import (
    ABOVE_LEAST,
    FACTOR_SCALE,
    FACTORS_ABOVE_LEAST,
    LEAST_SPREAD,
    N_TERMS,
    OLD_LEVEL_SD,
    OLD_SLOPE_SD,
    SHOCK_TAIL,
    SPREAD_SCALE,
)
from plals_bayes.kernels.state import Draws, State
from plals_bayes.model import formulas, terms
from plals_bayes.model.design import Design
from plals_bayes.model.formulas import Arrays
from plals_bayes.model.prior_draws import prior_draws
from plals_bayes.sampler import factors, moves, ridge, setup
from plals_core.arrays import Flags, Floats

# Among many systems: the chances of adding or removing the spread in a sweep, and of resizing it.
_IN_DOUBT, _WHEN_CLEAR = (0.8, 0.3), (0.05, 1.0)
_CLEAR_SPREAD = 3 * LEAST_SPREAD


class Chain:
    def __init__(self, design: Design, start: Arrays, rng: np.random.Generator) -> None:
        self.design, self.rng = design, rng
        self.target = setup.target_for(design)
        self.fleet = setup.fleet_for(design, start)
        self.points = now, trial, saved = tuple(setup.point_at(design, start) for _ in range(3))
        self._state = State(self.target, now, trial, saved, self.fleet)
        self._moves = moves.addresses(self._state, rng)
        self._sweep_with([], 1, 0)  # no move: it works out all that follows from the start

    @classmethod
    def from_prior(cls, design: Design, rng: np.random.Generator) -> Self:
        """It starts at a draw from the prior, but with effects and a level that suit the data."""
        start = {name: value[0, 0] for name, value in prior_draws(design, 1, rng).items()}
        if (prior := design.options.effect_prior) is not None:  # far from the guess, the grid would miss the data
            start["effect_z"] = prior.guess + 2 * start["effect_z"] @ prior.steps
        if not design.may_differ:
            start.pop("spread_z", None)
        if "old_z" in start:
            start["old_z"] = start["old_z"] / 4
        log_shapes = formulas.log_shapes(np, design.given, start)[1]
        relative = formulas.log_gammas(np, design.given, start)[:, None] + log_shapes
        start["level"] = np.log(design.given.events.sum() / (design.given.exposure * np.exp(relative)).sum())
        return cls(design, start, rng)

    def advance(self, count: int, n_sweeps: int, n_moves: int, backwards: bool = False) -> Draws:
        """The next ``count`` draws, ``n_sweeps`` apart. Each sweep has ``n_moves`` of the hazard."""
        n_stages, own = self.design.n_stages, self.fleet.factors
        draws = Draws(
            level=np.empty(count),
            spread=np.empty(count),
            sharing=np.empty(count),
            shock_rate=np.empty(count),
            terms=np.empty((count, n_stages + 1, N_TERMS)),
            pace_z=np.empty((count, n_stages)),
            load_steps=np.empty((count, n_stages - 1)),
            effect_z=np.empty((count, len(self.fleet.effects.z))),
            of_the_fleet=np.empty((count, 4)),
            factors=np.empty((count, (len(own.systems) + len(own.parts)) * self.design.options.names_factors)),
            log_likelihood=np.empty(count),
            accepted=np.empty(count),
        )
        self.fleet.common["n_moves"] = n_moves
        sweep.advance(self._state, self._moves, self.rng, n_sweeps, backwards, draws)
        return draws

    def settle(self, n_sweeps: int) -> None:
        """Move only the speeds, the hidden ages and the endings' causes, until they suit the present point."""
        shocks = self.fleet.shocks.common
        usual, shocks["n_tries"] = int(shocks["n_tries"]), 0
        self._sweep_with([state.HIDDEN_AGES, state.SHOCKS, state.EACH_SPEED], n_sweeps, 0)
        shocks["n_tries"] = usual

    def find_hazard(self, n_sweeps: int, n_moves: int) -> None:
        """Leave the speeds alone. They would run far off to suit a hazard from the prior, and might stay there."""
        self._sweep_with([state.SHOCKS], n_sweeps, n_moves)

    def _sweep_with(self, moves: list[int], n_sweeps: int, n_moves: int) -> None:
        usual = self.fleet.chances.copy()
        self.fleet.chances[:] = 0.0
        self.fleet.chances[moves] = usual[moves] > 0
        self.advance(1, n_sweeps, n_moves)
        self.fleet.chances[:] = usual

    def snapshot(self) -> list[Any]:
        """All that the moves change, for `restore`. The tables are counted afresh after either."""
        self.fleet.common["counted"] = False
        return [part.copy() for part in self._moving_parts()]

    def restore(self, snapshot: list[Any]) -> None:
        self.fleet.common["counted"] = self.fleet.factors.common["are_filled"] = False
        for part, saved in zip(self._moving_parts(), snapshot, strict=True):
            part[...] = saved

    def _moving_parts(self) -> list[Any]:
        parts = [self.fleet.systems, self.fleet.spells, self.fleet.effects.z]
        parts += [self.fleet.shocks.common.base, self.fleet.shocks.endings]
        parts += [self.fleet.factors.systems, self.fleet.factors.parts, self.fleet.factors.values]
        for point in self.points:
            parts += [point.common.base, point.owners, point.stages, point.loads]
        return parts

    def learn(self, draws: list[Draws]) -> None:
        """While it is tuned: how a log's factors are best moved, or among many systems, their spread."""
        if self.design.by_part is not None:
            factors.learn(self.fleet.factors, self.design, draws)
        if not self.design.may_differ or len(self.fleet.systems) < ridge.FEWEST_RECORDS:
            return
        spread = self.points[0].common["spread"]
        if spread > 0:
            self.fleet.directions[:] = ridge.directions(self.design, self.target, self.points[0], self.fleet)
        self.fleet.chances[[state.ANY_SPREAD, state.SPREAD]] = _IN_DOUBT if spread < _CLEAR_SPREAD else _WHEN_CLEAR


def as_variables(design: Design, draws: Draws, rng: np.random.Generator) -> Arrays:
    """The variables of the PyMC model that give these draws.

    Many values of ``term_z`` give a term of zero, and so it is with the spread and the common cause. The moves never
    look at which, so one is drawn from the prior here.
    """
    from scipy.special import ndtr

    given = design.given
    free = {"level": draws.level, "pace_z": draws.pace_z, "effect_z": draws.effect_z}

    units = formulas.units(given, draws.spread)
    excess = np.divide(draws.terms, units, out=np.zeros(draws.terms.shape), where=draws.terms != 0)
    when_zero = terms.within_bell(given.floor, given.threshold, rng.random(draws.terms.shape))
    free["term_z"] = np.select([excess > 0, excess < 0], [given.threshold + excess, given.floor + excess], when_zero)

    steps = draws.load_steps[:, :1] / given.doublings[0] if design.options.ruled else draws.load_steps
    if design.options.ordered:
        steps = steps + np.log(-np.expm1(-steps))  # the inverse of the softplus
    free["load_z"] = (steps - given.load_centre) / given.load_sd

    if given.independence is not None:
        sharing_chance = np.array(1 - design.options.independence)
        free["sharing_z"] = _driver(draws.sharing > 0, 1 - rng.random(len(draws.sharing)), sharing_chance, rng)
    if given.spread_chance is not None:
        beyond = 2 * ndtr(-draws.spread / SPREAD_SCALE) / ABOVE_LEAST
        free["spread_z"] = _driver(draws.spread > 0, beyond, given.spread_chance, rng)
    if given.shock_chance is not None:
        beyond = (1 + draws.shock_rate / given.shock_scale) ** -SHOCK_TAIL
        free["shock_z"] = _driver(draws.shock_rate > 0, beyond, given.shock_chance, rng)
    if design.by_part is not None:
        free |= _of_the_fleet(design, draws, rng)
    return {name: free[name] for name in design.free_dims()}


def _of_the_fleet(design: Design, draws: Draws, rng: np.random.Generator) -> Arrays:
    from scipy.special import gammainc, gammaincc, ndtr, ndtri

    assert design.by_part is not None
    slope, system_sd, part_sd, old_level = draws.of_the_fleet.T
    free = {"old_z": np.c_[old_level / OLD_LEVEL_SD, slope / OLD_SLOPE_SD]}
    own = np.split(draws.factors, [len(design.by_part.spells.weights)], axis=1)
    for name, sd, values, n_alike in zip(
        ("system", "part"), (system_sd, part_sd), own, (1, design.by_part.n_alike), strict=True
    ):
        beyond = 2 * ndtr(-sd / FACTOR_SCALE) / FACTORS_ABOVE_LEAST
        free[f"{name}_sd_z"] = _driver(sd > 0, beyond, np.array(design.options.priors.factors), rng)
        if design.options.names_factors:
            shape = n_alike / np.maximum(sd, LEAST_SPREAD)[:, None] ** 2
            places = np.where(
                values < 1, ndtri(gammainc(shape, shape * values)), -ndtri(gammaincc(shape, shape * values))
            )
            free[f"{name}_z"] = np.where(sd[:, None] > 0, places, rng.standard_normal(values.shape))
    return free


def _driver(is_on: Flags, beyond: Floats, chance: Floats, rng: np.random.Generator) -> Floats:
    """The normal variable behind a quantity that may be zero. ``beyond`` is the share of its prior above its value."""
    from scipy.special import ndtri

    when_zero = 1 - (1 - chance) * rng.random(len(is_on))
    return -ndtri(np.where(is_on, chance * beyond, when_zero))
