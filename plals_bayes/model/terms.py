"""The default model's terms: the ways in which a hazard may change, and the prior of each.

A stage's log hazard is a weighted sum of terms: three kinds of steady wear, two of steady fall, and a jump at each cut
of the grid. Each has an *owner*. The first owner's terms are shared by all the stages; then each stage has a set of its
own. A term is exactly zero, or else exponentially distributed.
"""

from typing import Any, NamedTuple

import numpy as np

from plals_bayes.kernels.constants import N_STEADY, N_TERMS
from plals_bayes.model import grid
from plals_bayes.model.priors import Priors
from plals_core.arrays import Floats
from plals_core.limits import GRID_PIECES


class Steady(NamedTuple):
    """The hazard changes as a power of time."""

    acting: Floats  # how much of the power acts at each cut
    share: float  # of the prior's chance of wear, or of early failures
    mean: float  # of the power, if it is not zero


WEAR = {
    "wear": Steady(np.ones_like(grid.LEVELS), 0.53, 2.0),  # throughout, as for a Weibull
    "late wear": Steady(np.sqrt(grid.LEVELS), 0.26, 3.0),  # as for a Gompertz
    "early wear": Steady(-np.log(grid.LEVELS) / 3, 0.21, 4.0),  # as for a log-normal
}
FALLING = {
    "falling": Steady(-np.ones_like(grid.LEVELS), 0.57, 0.35),  # throughout, as for a Weibull of shape below 1
    "early failures": Steady(-((1 - grid.LEVELS) ** 3), 0.43, 2.0),  # only at first: with wear, a bathtub
}
STEADY = WEAR | FALLING
_MEAN_JUMP = 2.0  # in the log hazard, at a real cut

MEANS = np.r_[[kind.mean for kind in STEADY.values()], np.full(GRID_PIECES - 1, _MEAN_JUMP)]
FALLS = np.isin(np.arange(N_TERMS), range(len(WEAR), N_STEADY))

_STANDARD_ERRORS = 6  # in the unit of a term: by trial, where NUTS mixes best
_NEVER = 1e3  # a floor that is never reached
_FURTHEST = 15.0  # thresholds are looked for within this many standard deviations


def steady_steps(cuts: Floats) -> Floats:
    """``(S, N_STEADY, N-1)``: what a power of 1 adds to the log hazard at each cut, which counts from the origin."""
    edges = np.c_[np.zeros(len(cuts)), cuts, cuts[:, -1] ** 2 / cuts[:, -2]]
    middle_to_middle = np.diff(np.log(edges[:, 1:] + edges[:, :-1]))
    return np.array([kind.acting for kind in STEADY.values()]) * middle_to_middle[:, None, :]


def chances(priors: Priors, shares: Floats, ordered: bool, ruled: bool) -> Floats:
    """``(owners, T)``: the chance that each term is above zero. Without the order, it is as likely to be below."""
    n_stages = len(shares)
    of_wear = [1 - (1 - priors.wear) ** kind.share for kind in WEAR.values()]
    of_falling = [1 - (1 - priors.early) ** kind.share for kind in FALLING.values()]
    by_stage = np.c_[np.tile(of_wear + of_falling, (n_stages, 1)), priors.cuts * shares]
    found = np.minimum(np.r_[[by_stage.mean(axis=0)], priors.own_shape * by_stage], 0.9 if ordered else 0.45)
    if ruled:  # the rule says that stages are alike, so few are exceptions
        found[1:] *= min(2 / n_stages, 1)
    return found


def chance_of_zero(chance: Floats, ordered: bool) -> Floats:
    return 1 - chance if ordered else 1 - 2 * chance


def information(basis: Floats, events: Floats) -> Floats:
    """``(owners, T)``: what the data can say about each term, as one over a variance."""
    by_stage = (basis**2 * events[:, None, :]).sum(axis=-1)
    return np.r_[[by_stage.sum(axis=0)], by_stage]


class Drivers(NamedTuple):
    """The prior "zero, or else exponential" in a continuous form, which PyMC and NUTS can take. All are (owners, T).

    Each term is driven by a variable, ``term_z``. Between a floor and a threshold its density is a bell, and the term
    is zero. Beyond them the density has exponential tails, and the term is the excess times a unit.
    """

    floor: Floats
    threshold: Floats
    decay: Floats  # of the tails
    log_height: Floats  # of the bell
    unit: Floats


def drivers(chance: Floats, known: Floats, ordered: bool) -> Drivers:
    """``known`` is the `information`. The prior does not depend on the unit, but the step of NUTS does: at a few
    standard errors, one step size serves whether the term is zero or not."""
    from scipy.special import ndtr

    unit = np.minimum(_STANDARD_ERRORS / np.sqrt(known + 1e-12), 2 * MEANS)
    decay = unit / MEANS

    def bell(threshold: Floats) -> tuple[Floats, Floats]:
        """Its floor and its log height."""
        floor = np.full_like(unit, -_NEVER) if ordered else -threshold
        area = (ndtr(threshold) - ndtr(floor)) * np.sqrt(2 * np.pi)
        return floor, np.log(chance_of_zero(chance, ordered) / area)

    # Bisection, for the threshold at which a tail that joins the bell holds the right chance.
    low, high = np.full_like(unit, -_FURTHEST if ordered else 0.0), np.full_like(unit, _FURTHEST)
    for _ in range(52):
        threshold = (low + high) / 2
        too_likely = tail_chance(threshold, decay, bell(threshold)[1]) > chance
        low, high = np.where(too_likely, threshold, low), np.where(too_likely, high, threshold)
    floor, log_height = bell(threshold)
    return Drivers(floor, threshold, decay, log_height, np.where(chance > 0, unit, 0.0))


def tail_chance(threshold: Floats, decay: Floats, log_height: Floats) -> Floats:
    return np.exp(log_height - 0.5 * threshold**2) / decay


def within_bell(floor: Floats, threshold: Floats, places: Floats) -> Floats:
    """The ``term_z`` of a term that is zero, from uniform numbers."""
    from scipy.special import ndtr, ndtri

    return ndtri(ndtr(floor) + places * (ndtr(threshold) - ndtr(floor)))


def draw(
    floor: Floats, threshold: Floats, decay: Floats, log_height: Floats, rng: np.random.Generator, size: Any = None
) -> Floats:
    """``term_z`` from its prior."""
    kinds, places = rng.random((2, *(np.shape(threshold) if size is None else size)))
    chance = tail_chance(threshold, decay, log_height)
    excess = -np.log1p(-places) / decay
    rising, falling = kinds < chance, (kinds > 1 - chance) & (floor == -threshold)
    return np.select([rising, falling], [threshold + excess, floor - excess], within_bell(floor, threshold, places))
