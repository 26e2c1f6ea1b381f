"""The directions in which the spread and the hazard can move together, with the speeds summed out.

Lives vary because of a spread, or for lack of wear, and many records still hardly tell the two apart. The posterior
then lies along a narrow ridge, which moves of one thing at a time would take very long to follow. The records' scores
give its direction: their products add up to the information (Berndt, Hall, Hall and Hausman 1974).
"""

import numpy as np

from plals_bayes.kernels.constants import (
    LEVEL_SD,
    N_STEADY,
    RIDGE_LEVEL,
    RIDGE_LOADS,
    RIDGE_PARTS,
    RIDGE_SPREAD,
    RIDGE_STEADY,
    SPREAD_SCALE,
)
from plals_bayes.kernels.state import Fleet, Point, Target
from plals_bayes.model.design import Design
from plals_bayes.model.terms import MEANS
from plals_core.arrays import Floats, evenly_spaced
from plals_core.life.distribution import Life
from plals_core.life.stages import Stages
from plals_core.model.by_system import NODES, at_nodes

N_PATTERNS = 2**N_STEADY  # of the steady terms that are not zero, as the bits of a number
FEWEST_RECORDS = 200  # with fewer the ridge is broad, and the scores are so noisy that they would mislead
_MOST_SPELLS = 2_000  # enough for a direction
_NUDGE = 1e-4


def spread_alone(error: float) -> Floats:
    """What `directions` gives, where nothing is known of the ridge."""
    found = np.zeros((N_PATTERNS, RIDGE_PARTS, RIDGE_PARTS))
    found[:, :, RIDGE_SPREAD] = error
    return found


def directions(design: Design, target: Target, point: Point, fleet: Fleet) -> Floats:
    """``(patterns, rows, parts)``: steps of about a standard error, near a point that has a spread.

    Each row moves one part, and with it those that are quicker to follow it. A term that is zero stays so.
    """
    prior_sds = np.r_[SPREAD_SCALE, LEVEL_SD, design.given.load_sd.min(), MEANS[:N_STEADY]]
    precision = _information(design, target, point, fleet) + np.diag(prior_sds**-2)
    found = np.zeros((N_PATTERNS, RIDGE_PARTS, RIDGE_PARTS))
    for pattern in range(N_PATTERNS):
        steady = [RIDGE_STEADY + kind for kind in range(N_STEADY) if pattern >> kind & 1]
        parts = [RIDGE_SPREAD, *steady, RIDGE_LOADS, RIDGE_LEVEL]
        rows = np.linalg.cholesky(np.linalg.inv(precision[np.ix_(parts, parts)])).T
        found[pattern][:, parts] = np.r_[rows, np.tile(rows[0], (RIDGE_PARTS - len(rows), 1))]
    return found


def _information(design: Design, target: Target, point: Point, fleet: Fleet) -> Floats:
    assert design.followed is not None
    everything, spread = design.followed.own_failures, float(point.common["spread"])
    n_systems = len(everything.weights)
    rows = evenly_spaced(n_systems, max(_MOST_SPELLS * n_systems // len(everything.system), 2))
    stages = _nudged_stages(design, target, point)
    life = Life(stages, np.full(RIDGE_PARTS, design.on_age), np.full(RIDGE_PARTS, spread), np.zeros(RIDGE_PARTS))
    logs = at_nodes(life, everything.of_systems(rows), np.tile(fleet.systems["effect"][rows], (RIDGE_PARTS, 1)), NODES)
    logs = np.maximum(logs, -1e300)

    # A record's score is the mean of its scores at each speed, weighted by how likely that speed is.
    shares = np.exp(logs[RIDGE_SPREAD] - logs[RIDGE_SPREAD].max(axis=1, keepdims=True))
    shares /= shares.sum(axis=1, keepdims=True)
    scores = (shares * (logs - logs[RIDGE_SPREAD])).sum(axis=-1) / _NUDGE
    scores[RIDGE_SPREAD] = shares @ (NODES**2 - 1) / spread
    weights = everything.weights[rows] * fleet.common["weight"] * n_systems / len(rows)
    return (scores * weights) @ scores.T


def _nudged_stages(design: Design, target: Target, point: Point) -> Stages:
    """With each part a little larger in turn, in the data's unit. That for the spread is the point's own."""
    given = design.given
    changes = np.zeros((RIDGE_PARTS, *given.events.shape))
    changes[RIDGE_LEVEL] = 1
    changes[RIDGE_LOADS] = np.cumsum(target.stages["load_share"])[:, None]
    paces = np.exp(given.pace_sd * point.stages["pace_z"])
    changes[RIDGE_STEADY:] = paces[:, None] * given.basis[:, :N_STEADY].swapaxes(0, 1)
    log_hazards = point.common["level"] + point.loads["log_gamma"][:, None] + point.stages["log_shape"]
    rates = given.working[:, None] * np.exp(log_hazards + _NUDGE * changes) / given.time_scale
    return Stages(np.broadcast_to(np.c_[design.options.origin, design.cuts], rates.shape), rates)
