"""Where the kernels find each number. Two plain arrays compile and run twice as fast as a tuple of twenty.

Both have a row for each *owner* of terms: first the row `SHARED`, then one for each stage. A name below is a column, or
the first of several. What belongs to no stage is in the shared row.
"""

from itertools import accumulate

from plals_bayes.model.formulas import N_WEAR
from plals_core.limits import GRID_PIECES

N, T = GRID_PIECES, N_WEAR + GRID_PIECES - 1  # pieces, and terms
SHARED = 0


def _columns(*widths: int) -> list[int]:
    return [0, *accumulate(widths)]


# The target ``(owners, TARGET_WIDTH)``: the data and the prior.
(
    EVENTS,  # the tables, for the speeds that the systems now have
    EXPOSURE,  # in component time
    EVENTS_ALIKE,  # and with no spread
    EXPOSURE_ALIKE,
    BASIS,  # each term's log hazard on each piece
    LOG_ODDS,  # a term's log density just beside zero, over its chance of being zero
    OFFERED,  # the running total, through all the rows, of the chances with which a birth picks each term
    MEAN,  # of a term that is not zero
    SIZE,  # how much a term does to the log hazard, where a jump does 1
    ERROR,  # roughly its standard error
    TILT,  # under the load rule, how much a shared term does of what the step for a doubling does
    FAILURES,  # in the shared row, all of them
    WORKING,
    WEIGHT,  # of a stage's tables; in the shared row, of what a system says about the spread
    LOAD_CENTRE,  # of the normal behind the step of log gamma into this stage
    LOAD_SD,
    LOAD_ERROR,
    DOUBLINGS,  # under the load rule, that step over the one for a doubling of the load; otherwise zero
    PACE_SD,
    ORDERED,
    TARGET_WIDTH,
) = _columns(N, N, N, N, T * N, T, T, T, T, T, T, *[1] * 9)

# The state ``(2, owners, STATE_WIDTH)``: the values now, and on trial.
NOW, TRIAL = 0, 1
(
    SHAPE,  # the log hazard, less the level and log gamma
    TERMS,
    ACTIVE,  # how many of the row's terms are not zero
    PACE_Z,
    FIT,  # the events times the shape
    TOTAL,  # the exposure times exp(shape)
    LOAD,  # the step of log gamma into this stage
    LOG_GAMMA,
    GAMMA,
    LEVEL,
    LEVEL_PRIOR,
    SPREAD,
    ALL_ACTIVE,
    FIRST,  # the rows whose terms or pace a move has changed
    LAST,
    DENSITY,  # these two are filled in only for a draw
    ACCEPTED,
    STATE_WIDTH,
) = _columns(N, T, *[1] * 15)
