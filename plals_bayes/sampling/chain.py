"""One Metropolis chain, in the variables of the PyMC model.

There a term is zero while its ``term_z`` lies between a floor and a threshold, and the spread while ``spread_z`` lies
below one. The moves never look at those values, so they are drawn afresh for each draw.
"""

import math
from collections.abc import Iterator

import numpy as np

from plals_bayes.model import formulas
from plals_bayes.model.design import Design, term_information, term_means
from plals_bayes.model.formulas import ABOVE_LEAST, N_WEAR, SPREAD_SCALE, Arrays
from plals_bayes.model.panel import Panel, stage_weights
from plals_bayes.model.simulation import prior_draws
from plals_bayes.sampling import layout as at
from plals_bayes.sampling import sweeps
from plals_bayes.sampling.density import StatedLife
from plals_bayes.sampling.extras import extras_of
from plals_bayes.sampling.speeds import EFFECT, GROUP_STEP, Fleet
from plals_core.arrays import Floats
from plals_core.life.birth_chain import workspace
from plals_core.model.by_system import EDGE, REACH

_MOVES, _MOVES_FOR_A_STAGE = 30, 15  # in a sweep: by trial, about the number after which gamma has forgotten its past
_ALL_SPEEDS = 25  # records, for each sweep, whose every speed is weighed: that takes about as long as the sweep
_TUNING_SWEEPS = 3  # at most, for each draw that is discarded: a chain finds its way long before it has mixed
_MOVES_AT_ONCE = 100_000  # a few hundredths of a second, which is how long Ctrl-C may have to wait


class Chain:
    def __init__(self, design: Design, rng: np.random.Generator, start: Arrays | None = None) -> None:
        """Without a ``start``, it begins at a draw from the prior, with a level that suits the data."""
        self._design, (self._rng, self._filling) = design, rng.spawn(2)
        self._target, given, self._placed = _target(design), design.arrays, start is not None
        self._life = None if design.priors.mttf is None else _stated_life(design)
        self._fleet = None if design.panel is None else _fleet(design, design.panel)
        self.n_moves = _MOVES + _MOVES_FOR_A_STAGE * (
            min(len(design.origin), 4) if "doublings" in given else len(design.origin)
        )
        point = start or {name: value[0, 0] for name, value in prior_draws(design, 1, rng, level=False).items()}
        rows, terms = np.zeros((len(self._target), at.STATE_WIDTH)), formulas.terms(np, given, point)
        rows[:, at.TERMS : at.TERMS + at.T], rows[:, at.ACTIVE] = terms, np.count_nonzero(terms, axis=1)
        rows[1:, at.PACE_Z], rows[:, at.GAMMA] = point["pace_z"], 1.0
        if "load_z" in point:
            rows[2:, at.LOAD] = formulas.increments(np, "load", given, point) * given.get("doublings", 1.0)
        spread = formulas.spread(np, given, point)
        if start is None and self._fleet is not None and self._fleet.often < 1:
            spread = 0.0  # with many systems, a needless one is slow to go
        rows[at.SHARED, [at.LEVEL, at.SPREAD, at.ALL_ACTIVE]] = point["level"], spread, np.count_nonzero(terms)
        self._state, slopes = np.array([rows, rows]), point.get("effect_z", np.empty(0))
        if design.pilot is not None and start is None:  # far from the guess, the grid would miss the data
            slopes = design.pilot.guess + 2 * slopes @ design.pilot.steps[0]
        self._extras = extras_of(design, rows, slopes) if design.by_records else None
        if self._fleet is not None and self._extras is not None:
            self._fleet.systems[:, EFFECT] = self._extras.covariates @ slopes

    def advance(self, count: int, n_sweeps: int) -> Floats:
        """The next ``count`` draws, as the kernel gives them."""
        draws = np.empty((count, len(self._target) + bool(self._design.pilot), at.STATE_WIDTH - at.TERMS))
        sweeps.advance(
            self._target, self._state, self._life, self._fleet, self._extras, self._rng, n_sweeps, self.n_moves, draws
        )
        return draws

    def blocks(self, draws: int, tune: int, thin: int) -> Iterator[Floats]:
        """All of a run, a little at a time. The blocks that tune are empty."""
        if not self._placed:
            self._placed = True
            self.advance(1, 0)
            expected = self._state[at.NOW, :, at.TOTAL] @ self._state[at.NOW, :, at.GAMMA]
            self._state[:, at.SHARED, at.LEVEL] = np.log(self._target[at.SHARED, at.FAILURES] / expected)
        spells = 0 if self._fleet is None else self._fleet.records[..., 0].size
        size = max(1, _MOVES_AT_ONCE // (thin * (self.n_moves + spells // 4)))
        for total, kept, apart in ((tune, 0, min(thin, _TUNING_SWEEPS)), (draws, size, thin)):
            for start in range(0, total, size):
                yield self.advance(min(size, total - start), apart)[:kept]

    def translate(self, draws: Floats, term_z: Floats | None = None) -> tuple[Arrays, Arrays]:
        """The model's variables in some draws, and the statistics. ``term_z`` gives its value where a term is zero."""
        from scipy.special import ndtr, ndtri

        draws, effect_z = draws[:, : len(self._target)], draws[:, -1, : len(self._design.effects.coefficients())]

        def column(name: int, rows: int | slice = at.SHARED) -> Floats:
            return draws[:, rows, name - at.TERMS]

        given, terms, loads = self._design.arrays, draws[..., : at.T], column(at.LOAD, slice(2, None))
        loads = loads[:, :1] / given["doublings"][0] if "doublings" in given else loads
        floor, threshold, _, log_height = formulas.term_parameters(given)
        if term_z is None:
            term_z = ndtri(ndtr(floor) + self._filling.random(terms.shape) * (ndtr(threshold) - ndtr(floor)))
        units = formulas.units(given, column(at.SPREAD))
        excess = np.divide(terms, units, out=np.zeros(terms.shape), where=terms != 0)
        term_z = np.where(terms > 0, threshold, np.where(terms < 0, floor, term_z)) + excess
        slopes = -np.expm1(-loads) if self._design.ordered else np.ones_like(loads)
        free = {"level": column(at.LEVEL), "pace_z": column(at.PACE_Z, slice(1, None)), "term_z": term_z}
        free |= {"load_z": (loads + np.log(slopes) - given["load_centre"]) / given["load_sd"], "effect_z": effect_z}
        # From the density of the terms and steps to that of the variables that drive them.
        with np.errstate(divide="ignore"):
            moved = np.log(units * _chance_of_zero(self._design))
        density = column(at.DENSITY) + np.where(terms == 0, log_height - term_z**2 / 2, moved).sum(axis=(1, 2))
        n_normals = loads.shape[1] + free["pace_z"].shape[1]
        density += np.log(slopes).sum(axis=1) + given["log_constant"] + n_normals * formulas.normal_logp(0.0)
        density += formulas.normal_logp(effect_z).sum(axis=1)
        if self._design.may_differ:
            chance, spreads = given["spread_chance"], column(at.SPREAD)
            above, below = (
                2 * chance * ndtr(-spreads / SPREAD_SCALE) / ABOVE_LEAST,
                (1 - chance) * self._filling.random(len(draws)),
            )
            free["spread_z"] = -ndtri(np.where(spreads > 0, above, 1 - below))
            density += formulas.normal_logp(free["spread_z"])
        return {name: free[name] for name in self._design.free_dims()}, {"lp": density, "accepted": column(at.ACCEPTED)}


def _chance_of_zero(design: Design) -> Floats:
    assert design.chances is not None
    return 1 - design.chances * (1 if design.ordered else 2)


def _target(design: Design) -> Floats:
    given, chances = design.arrays, design.chances
    assert chances is not None
    events, mean, target = given["events"], term_means(at.T), np.zeros((len(chances), at.TARGET_WIDTH))
    information, failures = term_information(given["basis"], events), events.sum(axis=1)
    norm, later = np.sqrt(information[0] + 1e-9), np.cumsum(failures[::-1])[-2::-1]
    with np.errstate(divide="ignore"):
        log_odds = np.log(chances / _chance_of_zero(design) / mean)
    weights = np.ones(len(events)) if design.panel is None else stage_weights(design.panel.spells.failures())
    by_owner = {
        at.LOG_ODDS: log_odds,
        # By the root of its chance, so that a single jump, which is unlikely, still gets its turn.
        at.OFFERED: np.cumsum(np.sqrt(chances)).reshape(chances.shape) / max(np.sqrt(chances).sum(), 1e-300),
        at.MEAN: np.tile(mean, (len(chances), 1)),
        at.SIZE: np.tile(np.where(np.arange(at.T) < N_WEAR, norm / norm[N_WEAR:].max(), 1.0), (len(chances), 1)),
        at.ERROR: 1 / np.sqrt(information + 1 / mean**2),
        at.FAILURES: np.append(failures.sum(), failures),
        at.WEIGHT: np.append(weights.min(), weights),
        **dict.fromkeys((at.EVENTS, at.EVENTS_ALIKE), events),
        **dict.fromkeys((at.EXPOSURE, at.EXPOSURE_ALIKE), given["exposure"]),
        at.BASIS: given["basis"],
        at.WORKING: given.get("working", failures[:0]),
        at.LOAD_CENTRE: given["load_centre"],
        at.LOAD_SD: given["load_sd"],
        at.LOAD_ERROR: np.minimum(1 / np.sqrt(1 + later * (1 - later / failures.sum())), given["load_sd"]),
    }
    if "doublings" in given:
        so_far = np.append(0, np.cumsum(given["doublings"]))
        error = (failures @ (so_far - np.average(so_far, weights=failures)) ** 2 + given["load_sd"][0] ** -2) ** -0.5
        one = {at.LOAD_CENTRE: given["load_centre"][0], at.LOAD_SD: given["load_sd"][0], at.LOAD_ERROR: error}
        by_owner |= {column: np.full(len(later), value) for column, value in one.items()}
        so_far -= np.average(so_far, weights=failures)
        tilts = so_far @ (given["basis"] * events[:, None]).sum(axis=-1) * error**2
        by_owner |= {at.DOUBLINGS: given["doublings"], at.TILT: np.tile(tilts, (len(chances), 1))}
    for column, values in by_owner.items():  # each fills the last rows
        if len(values):
            target[-len(values) :, column : column + values[0].size] = values.reshape(len(values), -1)
    target[:, [at.PACE_SD, at.ORDERED]] = float(given["pace_sd"]), design.ordered
    return target


def _stated_life(design: Design) -> StatedLife:
    given, n_stages = design.arrays, len(design.origin)
    prior = given["widths"], float(given["mttf_centre"]), float(given["mttf_sd"]), design.on_age
    edges, rates = np.tile(np.cumsum(np.roll(given["widths"][0], 1)), (2, 1)), np.empty((2, at.N, n_stages))
    return StatedLife(
        *prior, edges, rates, np.empty((2, 0)), np.zeros((2, 1)), workspace(n_stages), np.empty((2, 4, 1))
    )


def _fleet(design: Design, panel: Panel) -> Fleet:
    given, chance, size = design.arrays, np.clip(design.priors.spread, 1e-300, 1 - 1e-15), len(panel.spells.length)
    hazard = np.zeros((len(design.origin), 4, at.N))
    hazard[:, EDGE] = given["edges"]
    return Fleet(
        records=given["records"].copy(),
        systems=np.c_[np.zeros((size, 2)), panel.spells.weights, np.zeros(size)],
        hazard=hazard,
        sums=np.zeros((3, len(hazard), at.N)),
        nodes=np.zeros(round(2 * REACH / GROUP_STEP) + 1),
        n_single=size - panel.n_grouped,
        log_odds=math.log(chance / (1 - chance)),
        error=0.35 * size**-0.35,
        often=0.0
        if design.alike or not design.may_differ
        else float(np.clip(_ALL_SPEEDS / size / max(len(hazard) / 4, 1), 0.03, 1)),
        shiftable=not panel.n_grouped and panel.spells.entry is None,
        every=max(
            _MOVES + 2 * _MOVES_FOR_A_STAGE, min(size * len(hazard) // 2, _MOVES + _MOVES_FOR_A_STAGE * len(hazard))
        ),
    )
