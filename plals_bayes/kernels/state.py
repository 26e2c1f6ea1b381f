"""What the compiled sampler holds. The parts are NumPy records, so that a kernel can name their fields."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from plals_bayes.kernels.constants import N_TERMS
from plals_bayes.kernels.mean_life import MeanLife
from plals_core.arrays import Floats, Ints
from plals_core.compiled import pasted
from plals_core.limits import GRID_PIECES

Record = Any  # one element of a record array
Records = NDArray[np.void]
_BY_PIECE, _BY_TERM = (float, (GRID_PIECES,)), (float, (N_TERMS,))


def _fields(**types: Any) -> np.dtype[np.void]:
    return np.dtype(list(types.items()), align=True)


def filled(fields: np.dtype[np.void], length: int, /, **values: Any) -> Records:
    """Fields that are not given start at zero."""
    records = np.zeros(length, fields)
    for name, value in values.items():
        records[name] = value
    return records


# The target: the data and the prior.

COMMON_TARGET = _fields(
    failures=float,  # in all the stages
    ordered=bool,
    one_shape=bool,  # for all the stages
    ruled=bool,  # the gammas follow the load rule
    pace_sd=float,
    sharing_log_odds=float,  # beforehand, against every gamma being exactly 1
    life_centre=float,  # of the log MTTF, if that has a prior
    life_sd=float,
    mean=_BY_TERM,  # of a term that is not zero
    size=_BY_TERM,  # what a term does to the log hazard, where a jump does 1. It is negative for a fall
    tilt=_BY_TERM,  # under the load rule: how much a shared term does of what the step for a doubling does
)
OWNER_TARGET = _fields(
    log_odds=_BY_TERM,  # a term's log density just beside zero, over its chance of being zero
    offered=_BY_TERM,  # the chance that a birth picks the term
    offered_so_far=_BY_TERM,  # the running total of that, through all the owners
    error=_BY_TERM,  # roughly the term's standard error
)
STAGE_TARGET = _fields(
    events=_BY_PIECE,  # the two tables, for the speeds that the systems now have
    exposure=_BY_PIECE,  # in component time
    basis=(float, (N_TERMS, GRID_PIECES)),  # each term's log hazard
    old_expected=float,  # the exposure of parts of unknown age, times their shape
    failures=float,  # theirs too
    working=float,
    weight=float,  # of its tables: below 1 for very many failures
    load_centre=float,  # of the normal behind the step of log gamma into this stage
    load_sd=float,
    load_error=float,
    load_share=float,  # the doublings of the load that the failure before it makes
    doublings=float,  # under the load rule, that step over the one for a doubling of the load; otherwise 1
)


class Target(NamedTuple):
    common: Record
    owners: Records  # (S + 1,): that of the shared terms, and then each stage
    stages: Records  # (S,)
    menu: Ints  # the hazard's moves, each as often as its share
    life: MeanLife | None  # if the MTTF has a prior. Numba leaves out the code for what is None


# A point: the parameters, and what follows from them.

COMMON = _fields(
    level=float,
    spread=float,
    sharing=float,  # 1 if the steps of log gamma act, and 0 if the parts are independent
    n_active=np.int64,  # the terms that are not zero
    level_prior=float,  # its log density
    fit=float,  # the log-likelihood is fit + failures * level - expected * exp(level)
    expected=float,
    first=np.int64,  # the stages whose shapes a move has changed
    last=np.int64,
    loads_moved=bool,
)
OWNER = _fields(terms=_BY_TERM, n_active=np.int64)
STAGE = _fields(
    pace_z=float,
    log_shape=_BY_PIECE,  # the log hazard, less the level and log gamma
    exp_shape=_BY_PIECE,  # room for its exponential
    fit=float,  # the events times the log shape
    expected=float,  # the exposure times the shape
)
LOAD = _fields(step=float, log_gamma=float, gamma=float)  # the step of log gamma is that into the stage


class Point(NamedTuple):
    """A chain has two. A move changes the one on trial, and afterwards they are made equal again."""

    common: Record
    owners: Records  # (S + 1,)
    stages: Records  # (S,)
    loads: Records  # (S,)


# The fleet: the records, where the tables depend on speeds, effects or hidden ages. Plain data have none.

COMMON_FLEET = _fields(
    n_single=np.int64,  # the records that have a speed of their own. The rest are groups, with no failure
    weight=float,  # of what a record says about the spread and the effects
    spread_log_odds=float,  # beforehand
    spread_error=float,  # roughly its standard error
    counted=bool,  # the target's tables are those of the present speeds, effects and hidden ages
    beyond_tables=float,  # what they leave out of the log density
    left_out=float,  # and what late entry adds to that: see `late_entry`
    move=np.int64,  # the one that is being made, where a kernel serves two
    n_moves=np.int64,  # of the hazard, in a sweep
)
SYSTEM = _fields(
    first=np.int64,  # its spells run from this one up to the next
    next=np.int64,
    count=float,  # how many it stands for
    n_failures=float,  # or if it is not repaired, the stages
    entry=float,  # the age at which it entered, if that says something of its speed
    effect=float,  # the part of its log speed that its conditions give
    own=float,  # and the part that is random, whose standard deviation is the spread
    trial_effect=float,
    trial_own=float,
)


COMMON_SHOCKS = _fields(
    rate=float,  # of the common cause
    log_odds=float,  # beforehand, that it is above zero
    scale=float,  # of its prior
    error=float,  # roughly the standard error of its log
    watched=float,  # the time for which all the systems were, with the fleet's weight
    n_tries=np.int64,  # of the rate, in one move
    n_struck=float,
    beyond_tables=float,  # what the struck endings add to the log density
)
ENDING = _fields(
    system=np.int64,  # whose record it ends; -1 if only the tables are kept
    stratum=np.int64,  # in which a shock would strike
    first=np.int64,  # its spells, as for a system
    next=np.int64,
    count=float,  # how many it stands for, with the fleet's weight
    window=float,  # as in `Endings`
    log_volume=float,  # of the room that its failures' ages have, less that for a recorded time
    odds=float,  # that it is struck, over the chance of the shock
    n_struck=float,
)


class Shocks(NamedTuple):
    common: Record
    endings: Records  # (E,)
    spells: Records  # what shocks would cut from the records
    places: Ints  # where each of those stands among the fleet's


class Effects(NamedTuple):
    z: Floats  # (P,)
    trial_z: Floats
    covariates: Floats  # (n, P)
    steps: Floats  # (P, P): as in `EffectPrior`
    steps_given_speeds: Floats


class Entries(NamedTuple):
    """The different ways in which systems entered late, each with all its components working."""

    spells: Records  # (p,): from new until then
    counts: Floats  # (p,)
    covariates: Floats  # (p, P)
    sums: Floats  # (3, 1, N): the tables of that time, for the present speeds


COMMON_FACTORS = _fields(
    log_odds=float,  # beforehand, that systems differ; and the same that parts do
    narrow=float,  # the size of a new spread that the data could miss
    weight=float,
    n_tries=np.int64,
    level=float,  # at the start of the move
    old_level=float,
    dice=np.uint64,
    are_filled=bool,  # the cells and the failures' pieces are those of the parts' present effects
)
CELL = _fields(part=np.int64, stratum=np.int64, count=float, exposure=_BY_PIECE)  # a part's own table, a row at a time
FAILURE = _fields(spell=np.int64, part=np.int64, stratum=np.int64, age=float, piece=np.int64)
FACTOR_SYSTEM = _fields(
    first=np.int64,  # its parts run from this one up to the next
    next=np.int64,
    count=float,  # how many it stands for. Only those with no stop stand for several
    log_factor=float,
    z=float,
)
OLD_SLOPE, SYSTEM_SD, PART_SD, OLD_LEVEL, LEVEL = range(-5, 0)  # the values that follow the effects'


class Factors(NamedTuple):
    """Of a log that is followed part by part. Its spells are the fleet's, whose old parts have strata of their own."""

    common: Record
    systems: Records
    parts: Records
    trial_parts: Records
    cells: Records
    failures: Records
    cell_of: Ints  # each spell
    covariates: Floats  # (parts, P)
    old_times: Floats  # (N,)
    values: Floats  # (P + 5,)
    trial: Floats
    directions: Floats
    chances_so_far: Floats  # of each kind of try
    nodes: Floats


class Fleet(NamedTuple):
    common: Record
    systems: Records  # (n,)
    spells: Records  # as they were watched, but from new where the system has an ``entry``
    spans: Floats  # (spells, 2): between which ages each failure may move. It has no rows if none is hidden
    effects: Effects
    entries: Entries
    shocks: Shocks
    factors: Factors
    directions: Floats  # in which the spread and the hazard move together: see `ridge`
    chances: Floats  # of each of the fleet's moves being tried in a sweep
    alike: Floats  # (2, S, N): the tables with no spread, if they are fixed. Otherwise it has no rows
    hazard: Floats  # (S, 4, N): the rest is room to work in
    log_levels: Floats  # (S,)
    sums: Floats  # (3, S, N)
    nodes: Floats


@pasted
def record_of(fleet: Fleet, i: int) -> Records:
    return fleet.spells[fleet.systems[i].first : fleet.systems[i].next]


class State(NamedTuple):
    """All that a move may read or change. The points are the present one, that on trial, and one to fall back on."""

    target: Target
    now: Point
    trial: Point
    saved: Point
    fleet: Fleet


FLEET_MOVES = range(9)
HIDDEN_AGES, SHOCKS, FACTORS, EFFECTS, ANY_SPREAD, SPREAD, EFFECTS_AT_FIXED_SPEEDS, EACH_SPEED, ALL_SPEEDS = FLEET_MOVES


class Draws(NamedTuple):
    """One row for each draw."""

    level: Floats
    spread: Floats
    sharing: Floats
    shock_rate: Floats
    terms: Floats  # (draws, S + 1, T)
    pace_z: Floats  # (draws, S)
    load_steps: Floats  # (draws, S - 1)
    effect_z: Floats  # (draws, P)
    of_the_fleet: Floats  # (draws, 4): the values of `Factors` between the effects and the level
    factors: Floats  # (draws, systems + parts), if they are variables. Otherwise it has no columns
    log_likelihood: Floats  # with the speeds, factors and hidden ages that were drawn
    accepted: Floats  # the share of the hazard's moves
