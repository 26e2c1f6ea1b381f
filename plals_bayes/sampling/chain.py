"""One Metropolis chain, in the variables of the PyMC model.

There a term is zero while its ``term_z`` lies between a floor and a threshold. The moves never look at that value, so
it is drawn afresh for each draw.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator

from plals_bayes.model import formulas
from plals_bayes.model.design import Design, term_information, term_means
from plals_bayes.model.formulas import N_WEAR, SPREAD_SCALE, Arrays
from plals_bayes.model.panel import Panel, stage_weights
from plals_bayes.model.simulation import prior_draws
from plals_bayes.sampling import moves
from plals_bayes.sampling.moves import NOW, State, StatedLife, Target, log_density, refresh, sweep
from plals_bayes.sampling.speeds import GROUP_STEP, Fleet, update
from plals_core.arrays import Floats
from plals_core.compiled import lean_kernel
from plals_core.life.birth_chain import workspace
from plals_core.model.by_system import EDGE, REACH

_MOVES, _MOVES_FOR_A_STAGE = 30, 15  # in a sweep: by trial, about the number after which gamma has forgotten its past
_ALL_SPEEDS = 25  # records, for each sweep, whose every speed is weighed: that takes about as long as the sweep
_MOVES_AT_ONCE = 100_000  # a few hundredths of a second, which is how long Ctrl-C may have to wait
DENSITY, ACCEPTED, LEVEL, SPREAD, _SCALARS = range(5)  # the first columns of the kernel's draws


class Chain:
    def __init__(self, design: Design, rng: np.random.Generator, start: Arrays | None = None) -> None:
        """Without a ``start``, it begins at a draw from the prior, with a level that suits the data."""
        self._design, (self._rng, self._filling) = design, rng.spawn(2)
        self._target, given = _target(design), design.arrays
        self._life = None
        if design.priors.mttf is not None:
            self._life = _stated_life(design)
        point = start or {name: value[0, 0] for name, value in prior_draws(design, 1, rng, level=False).items()}
        (n_stages, n_pieces), terms = given["events"].shape, formulas.terms(np, given, point)
        loads = formulas.increments(np, "load", given, point) if "load_z" in point else np.empty(0)
        sums = np.ones((2, 5, n_stages))
        sums[:, moves.LOG_GAMMA], sums[:, moves.LEVEL] = 0.0, point.get("level", 0.0)
        self._state = moves.State(
            terms=np.array([terms, terms]),
            pace_z=np.array([point["pace_z"]] * 2),
            loads=np.array([loads, loads]),
            shape=np.zeros((2, n_stages, n_pieces)),
            sums=sums,
            active=np.zeros(1 + terms.size, np.int64),
            touched=np.zeros(3 + n_stages, np.int64),
            level_prior=np.zeros(2),
            spread=np.zeros(2) + formulas.spread(np, given, point),
        )
        self._fleet = None if design.panel is None else _fleet(design, design.panel)
        if start is None and self._fleet is not None and self._fleet.often < 1:
            self._state.spread[:] *= self._fleet.error  # with many systems, a large one would take long to shrink
        self._placed, self._width = start is not None, _SCALARS + loads.size + n_stages + terms.size
        self.n_moves = _MOVES + _MOVES_FOR_A_STAGE * n_stages

    def advance(self, count: int, n_sweeps: int) -> Floats:
        """The next ``count`` draws, as the kernel gives them."""
        rows = np.empty((count, self._width))
        _advance(self._target, self._state, self._life, self._fleet, self._rng, n_sweeps, self.n_moves, rows)
        return rows

    def blocks(self, draws: int, tune: int, thin: int) -> Iterator[Floats]:
        """All of a run, a little at a time. The blocks that tune are empty."""
        if not self._placed:
            self.advance(1, 0)
            sums = self._state.sums
            sums[:, moves.LEVEL] = np.log(self._target.failures.sum() / (sums[0, moves.TOTAL] @ sums[0, moves.GAMMA]))
        size = max(
            1, _MOVES_AT_ONCE // (thin * (self.n_moves + (0 if self._fleet is None else self._fleet.records.size // 6)))
        )
        for total, kept in ((tune, 0), (draws, size)):
            for start in range(0, total, size):
                yield self.advance(min(size, total - start), thin)[:kept]

    def translate(self, rows: Floats, term_z: Floats | None = None) -> tuple[Arrays, Arrays]:
        """The model's variables in some draws, and the statistics. ``term_z`` gives its value where a term is zero."""
        from scipy.special import ndtr, ndtri

        given, target = self._design.arrays, self._target
        n_stages, n_loads = target.load_basis.shape
        loads, pace_z, terms = np.split(rows[:, _SCALARS:], [n_loads, n_loads + n_stages], axis=1)
        terms, (floor, threshold, _, log_height) = (
            terms.reshape(-1, *target.error.shape),
            formulas.term_parameters(given),
        )
        if term_z is None:
            term_z = ndtri(ndtr(floor) + self._filling.random(terms.shape) * (ndtr(threshold) - ndtr(floor)))
        excess = np.divide(terms, given["unit"], out=np.zeros(terms.shape), where=terms != 0)
        term_z = np.where(terms > 0, threshold, np.where(terms < 0, floor, term_z)) + excess
        slopes = -np.expm1(-loads) if target.ordered else np.ones_like(loads)
        free = {"level": rows[:, LEVEL], "pace_z": pace_z, "term_z": term_z}
        free |= {"load_z": (loads + np.log(slopes) - target.load_prior[0]) / target.load_prior[1]}
        # From the density of the terms and steps to that of the variables that drive them.
        with np.errstate(divide="ignore"):
            moved = np.log(given["unit"] * _chance_of_zero(self._design))
        density = rows[:, DENSITY] + np.where(terms == 0, log_height - term_z**2 / 2, moved).sum(axis=(1, 2))
        density += np.log(slopes).sum(axis=1) + given["log_constant"] + (n_stages + n_loads) * formulas.normal_logp(0.0)
        if self._fleet is not None:
            chance, spreads = given["spread_chance"], rows[:, SPREAD]
            above = 2 * chance * ndtr(-spreads / SPREAD_SCALE)
            free["spread_z"] = -ndtri(np.where(spreads > 0, above, 1 - (1 - chance) * self._filling.random(len(rows))))
            density += formulas.normal_logp(free["spread_z"])
        return {name: free[name] for name in self._design.free_dims()}, {"lp": density, "accepted": rows[:, ACCEPTED]}


@lean_kernel
def _advance(
    target: Target, state: State, life: Any, fleet: Any, rng: Generator, n_sweeps: int, n_moves: int, draws: Floats
) -> None:
    """Fill each row of ``draws``, ``n_sweeps`` apart. With a spread, the log density is that with the speeds drawn."""
    _, n_owners, n_terms = state.terms.shape
    changed, rest = True, 0.0
    for row in draws:
        accepted = 0
        for _ in range(max(n_sweeps, 1)):
            if fleet is not None and n_sweeps:
                moved, rest = update(target, state, life, fleet, rng)
                changed |= moved
            if changed:
                refresh(target, state, life)
            accepted, changed = accepted + sweep(target, state, life, rng, n_moves if n_sweeps else 0), False
        row[DENSITY], row[ACCEPTED] = log_density(target, state) + rest, accepted / max(n_sweeps * n_moves, 1)
        row[LEVEL], row[SPREAD], at = state.sums[NOW, moves.LEVEL, 0], state.spread[NOW], _SCALARS
        for i in range(state.loads.shape[1]):
            row[at], at = state.loads[NOW, i], at + 1
        for j in range(n_owners - 1):
            row[at], at = state.pace_z[NOW, j], at + 1
        for owner in range(n_owners):
            for t in range(n_terms):
                row[at], at = state.terms[NOW, owner, t], at + 1


def _stated_life(design: Design) -> StatedLife:
    given, (n_stages, n_pieces) = design.arrays, design.arrays["widths"].shape
    prior = given["working"], given["widths"], float(given["mttf_centre"]), float(given["mttf_sd"]), design.on_age
    edges, work = np.tile(np.cumsum(np.roll(given["widths"][0], 1)), (2, 1)), workspace(n_stages)
    rates = np.empty((2, n_pieces, n_stages))
    return StatedLife(*prior, edges, rates, np.empty((2, 0)), np.zeros((2, 1)), work, np.empty((2, 4, 1)))


def _fleet(design: Design, panel: Panel) -> Fleet:
    given, chance = design.arrays, min(design.priors.spread, 1 - 1e-15)
    failures, size = panel.counts @ panel.spells.failed, len(panel.counts)
    hazard = np.zeros((4, *given["edges"].shape))
    hazard[EDGE] = given["edges"]
    return Fleet(
        records=given["records"].copy(),
        counts=panel.counts.astype(float),
        weights=stage_weights(failures),
        weight=float(stage_weights(failures).min()),
        working=given["working"].copy(),
        alike=np.array([given["events"], given["exposure"]]),
        log_odds=math.log(chance / (1 - chance)),
        error=0.35 * size**-0.35,
        often=float(np.clip(_ALL_SPEEDS / size, 0.03, 1)),
        z=np.zeros((2, size - panel.n_grouped)),
        hazard=hazard,
        sums=hazard[:3].copy(),
        nodes=np.zeros(round(2 * REACH / GROUP_STEP) + 1),
    )


def _chance_of_zero(design: Design) -> Floats:
    assert design.chances is not None
    return 1 - design.chances * (1 if design.ordered else 2)


def _target(design: Design) -> moves.Target:
    given, chances = design.arrays, design.chances
    assert chances is not None
    events, mean = given["events"], term_means(chances.shape[1])
    information = term_information(given["basis"], events)
    failures, norm = events.sum(axis=1), np.sqrt(information[0] + 1e-9)
    with np.errstate(divide="ignore"):
        log_odds = np.log(chances / _chance_of_zero(design) / mean)
    # By the root of its chance, so that a single jump, which is unlikely, still gets its turn.
    offered = np.cumsum(np.sqrt(chances)) / max(np.sqrt(chances).sum(), 1e-300)
    load_basis = np.tri(len(events), len(events) - 1, -1)
    later = failures @ load_basis
    load_error = 1 / np.sqrt(1 + later * (1 - later / failures.sum()))
    return moves.Target(
        events=events.copy(),
        exposure=given["exposure"].copy(),
        failures=failures,
        basis=np.ascontiguousarray(given["basis"]),
        log_odds=log_odds,
        offered=offered,
        mean=mean,
        size=np.where(np.arange(len(mean)) < N_WEAR, norm / norm[N_WEAR:].max(), 1.0),
        error=1 / np.sqrt(information + 1 / mean**2),
        load_basis=load_basis,
        load_prior=np.array([given["load_centre"], given["load_sd"], np.minimum(load_error, given["load_sd"])]),
        pace_sd=float(given["pace_sd"]),
        ordered=design.ordered,
    )
