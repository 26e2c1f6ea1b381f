"""The directions in which the spread and the hazard can move together, with the speeds summed out.

Lives vary because of a spread, or for lack of wear, and many records still hardly tell the two apart. The posterior
then lies along a narrow ridge, which moves of one thing at a time would take very long to follow. The records' scores
give its direction: their products add up to the information (Berndt, Hall, Hall and Hausman 1974).
"""

import numpy as np

from plals_bayes.model.design import Design
from plals_bayes.model.formulas import LEVEL_SD, SPREAD_SCALE
from plals_bayes.model.terms import MEANS, N_STEADY
from plals_bayes.sampler.state import Fleet, Point, Target
from plals_core.arrays import Floats, evenly_spaced
from plals_core.data.endings import unexplained
from plals_core.life.distribution import Life
from plals_core.life.stages import Stages
from plals_core.model.by_system import NODES, at_nodes

# What a direction changes. The shared steady terms come last, and `LOADS` is every step of log gamma at once.
SPREAD, LEVEL, LOADS, FIRST_STEADY = range(4)
N_PARTS = FIRST_STEADY + N_STEADY
N_PATTERNS = 2**N_STEADY  # of the steady terms that are not zero, as the bits of a number
FEWEST_RECORDS = 200  # with fewer the ridge is broad, and the scores are so noisy that they would mislead
_MOST_SPELLS = 2_000  # enough for a direction
_NUDGE = 1e-4


def spread_alone(error: float) -> Floats:
    """What `directions` gives, where nothing is known of the ridge."""
    found = np.zeros((N_PATTERNS, N_PARTS, N_PARTS))
    found[:, :, SPREAD] = error
    return found


def directions(design: Design, target: Target, point: Point, fleet: Fleet) -> Floats:
    """``(patterns, rows, parts)``: steps of about a standard error, near a point that has a spread.

    Each row moves one part, and with it those that are quicker to follow it. A term that is zero stays so.
    """
    prior_sds = np.r_[SPREAD_SCALE, LEVEL_SD, design.given.load_sd.min(), MEANS[:N_STEADY]]
    precision = _information(design, target, point, fleet) + np.diag(prior_sds**-2)
    found = np.zeros((N_PATTERNS, N_PARTS, N_PARTS))
    for pattern in range(N_PATTERNS):
        steady = [FIRST_STEADY + kind for kind in range(N_STEADY) if pattern >> kind & 1]
        parts = [SPREAD, *steady, LOADS, LEVEL]
        rows = np.linalg.cholesky(np.linalg.inv(precision[np.ix_(parts, parts)])).T
        found[pattern][:, parts] = np.r_[rows, np.tile(rows[0], (N_PARTS - len(rows), 1))]
    return found


def _information(design: Design, target: Target, point: Point, fleet: Fleet) -> Floats:
    assert design.stand_ins is not None
    spells, spread = design.stand_ins.spells, float(point.common["spread"])
    if spells.resolution is not None:
        spells = unexplained(spells).cut_from(spells)
    rows = evenly_spaced(len(spells.length), max(_MOST_SPELLS // design.n_stages, 2))
    stages = _nudged_stages(design, target, point)
    life = Life(stages, np.full(N_PARTS, design.on_age), np.full(N_PARTS, spread), np.zeros(N_PARTS))
    logs = at_nodes(life, spells.select(rows), np.tile(fleet.systems["effect"][rows], (N_PARTS, 1)), NODES)
    logs = np.maximum(logs, -1e300)

    # A record's score is the mean of its scores at each speed, weighted by how likely that speed is.
    shares = np.exp(logs[SPREAD] - logs[SPREAD].max(axis=1, keepdims=True))
    shares /= shares.sum(axis=1, keepdims=True)
    scores = (shares * (logs - logs[SPREAD])).sum(axis=-1) / _NUDGE
    scores[SPREAD] = shares @ (NODES**2 - 1) / spread
    weights = spells.weights[rows] * fleet.common["weight"] * len(spells.length) / len(rows)
    return (scores * weights) @ scores.T


def _nudged_stages(design: Design, target: Target, point: Point) -> Stages:
    """With each part a little larger in turn, in the data's unit. That for the spread is the point's own."""
    given = design.given
    changes = np.zeros((N_PARTS, *given.events.shape))
    changes[LEVEL] = 1
    changes[LOADS] = np.cumsum(target.stages["load_share"])[:, None]
    paces = np.exp(given.pace_sd * point.stages["pace_z"])
    changes[FIRST_STEADY:] = paces[:, None] * given.basis[:, :N_STEADY].swapaxes(0, 1)
    log_hazards = point.common["level"] + point.loads["log_gamma"][:, None] + point.stages["log_shape"]
    rates = given.working[:, None] * np.exp(log_hazards + _NUDGE * changes) / given.time_scale
    return Stages(np.broadcast_to(np.c_[design.options.origin, design.cuts], rates.shape), rates)
