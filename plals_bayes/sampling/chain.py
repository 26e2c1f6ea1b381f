"""One Metropolis chain, in the variables of the PyMC model.

There a term is zero while its ``term_z`` lies between a floor and a threshold. The moves never look at that value, so
it is drawn afresh for each draw.
"""

from collections.abc import Iterator

import numpy as np

from plals_bayes.model import formulas
from plals_bayes.model.design import Design, term_information, term_means
from plals_bayes.model.formulas import N_WEAR, Arrays
from plals_bayes.model.simulation import prior_draws
from plals_bayes.sampling import moves
from plals_core.arrays import Floats

_MOVES, _MOVES_FOR_A_STAGE = 30, 15  # in a sweep: by trial, about the number after which gamma has forgotten its past
_MOVES_AT_ONCE = 100_000  # a few hundredths of a second, which is how long Ctrl-C may have to wait


class Chain:
    def __init__(self, design: Design, rng: np.random.Generator, start: Arrays | None = None) -> None:
        """Without a ``start``, it begins at a draw from the prior, with a level that suits the data."""
        self._design, (self._rng, self._filling) = design, rng.spawn(2)
        self._target, given = _target(design), design.arrays
        self._life = None
        if design.priors.mttf is not None:
            self._life = given["working"], given["widths"], float(given["mttf_centre"]), float(given["mttf_sd"])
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
        )
        self._placed, self._width = start is not None, 3 + loads.size + n_stages + terms.size
        self.n_moves = _MOVES + _MOVES_FOR_A_STAGE * n_stages

    def advance(self, count: int, n_sweeps: int) -> Floats:
        """The next ``count`` draws, as the kernel gives them."""
        rows = np.empty((count, self._width))
        moves.advance(self._target, self._state, self._life, self._rng, n_sweeps, self.n_moves, rows)
        return rows

    def blocks(self, draws: int, tune: int, thin: int) -> Iterator[Floats]:
        """All of a run, a little at a time. The blocks that tune are empty."""
        if not self._placed:
            self.advance(1, 0)
            sums = self._state.sums
            sums[:, moves.LEVEL] = np.log(self._target.failures.sum() / (sums[0, moves.TOTAL] @ sums[0, moves.GAMMA]))
        size = max(1, _MOVES_AT_ONCE // (thin * self.n_moves))
        for total, kept in ((tune, 0), (draws, size)):
            for start in range(0, total, size):
                yield self.advance(min(size, total - start), thin)[:kept]

    def translate(self, rows: Floats, term_z: Floats | None = None) -> tuple[Arrays, Arrays]:
        """The model's variables in some draws, and the statistics. ``term_z`` gives its value where a term is zero."""
        from scipy.special import ndtr, ndtri

        given, target = self._design.arrays, self._target
        n_stages, n_loads = target.load_basis.shape
        loads, pace_z, terms = np.split(rows[:, 3:], [n_loads, n_loads + n_stages], axis=1)
        terms, (floor, threshold, _, log_height) = (
            terms.reshape(-1, *target.error.shape),
            formulas.term_parameters(given),
        )
        if term_z is None:
            term_z = ndtri(ndtr(floor) + self._filling.random(terms.shape) * (ndtr(threshold) - ndtr(floor)))
        excess = np.divide(terms, given["unit"], out=np.zeros(terms.shape), where=terms != 0)
        term_z = np.where(terms > 0, threshold, np.where(terms < 0, floor, term_z)) + excess
        slopes = -np.expm1(-loads) if target.ordered else np.ones_like(loads)
        free = {"level": rows[:, 2], "pace_z": pace_z, "term_z": term_z}
        free |= {"load_z": (loads + np.log(slopes) - target.load_prior[0]) / target.load_prior[1]}
        # From the density of the terms and steps to that of the variables that drive them.
        with np.errstate(divide="ignore"):
            moved = np.log(given["unit"] * _chance_of_zero(self._design))
        density = rows[:, 0] + np.where(terms == 0, log_height - term_z**2 / 2, moved).sum(axis=(1, 2))
        density += np.log(slopes).sum(axis=1) + given["log_constant"] + (n_stages + n_loads) * formulas.normal_logp(0.0)
        return {name: free[name] for name in self._design.free_dims()}, {"lp": density, "accepted": rows[:, 1]}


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
