"""The numbers that the model's formulas and the compiled sampler share."""

import math
from statistics import NormalDist

from plals_core.limits import GRID_PIECES

SHARED = 0  # the first owner of terms
N_STEADY = 5  # the terms of steady wear or fall. They come first, and the jumps follow
N_TERMS = N_STEADY + GRID_PIECES - 1

LEVEL_SD = 2.5  # of the log hazard, around the first stage's failures per unit of exposure
SPREAD_SCALE = 0.4  # of the half-normal: the fastest system in ten then typically ages twice as fast as the slowest
LEAST_SPREAD = 0.05  # a smaller one means nothing to a user, and would serve only to nudge failures across a cut
ABOVE_LEAST = 2 * NormalDist(0, SPREAD_SCALE).cdf(-LEAST_SPREAD)
FACTOR_SCALE = 0.8  # the same for a log's factors. In real logs their standard deviation is often near 1
FACTORS_ABOVE_LEAST = 2 * NormalDist(0, FACTOR_SCALE).cdf(-LEAST_SPREAD)
OLD_LEVEL_SD, OLD_SLOPE_SD = 1.5, 1.0  # for a part of unknown age: of its log hazard about the level, and of its power
# A spread smooths a sudden rise of the hazard, so the data cannot size the jump, and a huge one could stand in for
# wear. The chains would then stick. So a spread of this size halves the jumps that are expected, and so on.
BLUR = 0.12
SHOCK_TAIL = 2.0  # of the common cause's prior, a Lomax. An exponential's would hold back a rate that is plainly high
LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)

# What a direction along the ridge of the spread changes. The shared steady terms come last, and `RIDGE_LOADS` is every
# step of log gamma at once.
RIDGE_SPREAD, RIDGE_LEVEL, RIDGE_LOADS, RIDGE_STEADY = range(4)
RIDGE_PARTS = RIDGE_STEADY + N_STEADY
