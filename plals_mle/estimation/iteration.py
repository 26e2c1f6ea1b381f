"""The maximum where the two tables are not fixed: with inspections, or with effects.

A *round* finds the tables to expect at the present estimates, hands them to the solver (the EM algorithm), and then
takes one Newton step in the effects. Pairs of rounds are extrapolated, by the SQUAREM of Varadhan and Roland (2008).
A *point* is the logs of the loads, from the leading 1, then those of b, then the effects' coefficients.
"""

import math

import numpy as np

from plals_core.arrays import Floats
from plals_core.data.dense_spells import DenseSpells
from plals_core.data.spells import AGE, STAGE, Spells
from plals_core.kernels.by_system import FROM_STAGE, ROW, SINCE, TO_STAGE, UNTIL
from plals_mle.kernels.climbing import Cases

EXACT, CLOSE, ROUGH = 1e-11, 1e-7, 3e-4  # changes in a round: for an estimate, a replicate, and a place in a search
_FEW_LEGS = 200  # more are worth merging where they are equal


def cases_of(spells: DenseSpells | Spells) -> Cases:
    if isinstance(spells, DenseSpells):
        legs, n_stages = spells.legs(), spells.length.shape[1]
    else:
        legs, n_stages = np.empty((0, 6)), spells.n_stages
    weights = spells.weights[legs[:, ROW].astype(np.int64)]
    if spells.covariates is not None:
        rows = spells.rows(STAGE if spells.earliest is None else AGE) if isinstance(spells, DenseSpells) else spells
        events = rows.by_system(rows.failed * rows.weights[rows.system])
        exposure = rows.by_system(rows.counts * (rows.stop - rows.begin)) / rows.working
        return Cases(legs, weights, np.ascontiguousarray(spells.covariates), events, exposure)
    if len(legs) > _FEW_LEGS:
        order = np.lexsort(legs.T[SINCE:])
        firsts = np.flatnonzero(np.diff(legs[order, SINCE:], axis=0, prepend=-1).any(axis=1))
        legs, weights = legs[order[firsts]], np.add.reduceat(weights[order], firsts)
    return Cases(legs, weights, np.empty((0, 0)), np.empty((0, n_stages)), np.empty((0, n_stages)))


def start(cases: Cases, known: Floats, n_components: int) -> Floats:
    """One rate for all."""
    _, n_stages, n_pieces = known.shape
    legs, weights = cases.legs, cases.leg_weights
    events = known[0].sum() + weights @ (legs[:, TO_STAGE] - legs[:, FROM_STAGE])
    exposure = known[1].sum() + weights @ (legs[:, UNTIL] - legs[:, SINCE])
    level = math.log(max(events, 0.5) / max(exposure, 1e-300) / n_components)
    return np.concatenate([np.zeros(n_stages), np.full(n_pieces, level), np.zeros(cases.covariates.shape[1])])
