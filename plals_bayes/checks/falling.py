"""A hazard that falls with time, which the ordered model can pass off as a spread.

Fast systems fail first, so a spread also makes the fleet's hazard fall. The predictive check works in each system's own
time, and sees nothing wrong. But the early failures are then under-predicted, so a Weibull for each stage does better.
"""

import math

from plals_bayes.checks.predictive import LEVEL, UNORDERED, Check
from plals_core.arrays import Floats
from plals_core.data.spells import Spells
from plals_mle.checks.rivals import falling_weibull


def check(left_out: list[Floats], spells: Spells) -> Check | None:
    """From each clock's `clocks.left_out`. None if nothing is wrong."""
    if (rival := falling_weibull([spells.in_stage(stage) for stage in range(spells.length.shape[1])])) is None:
        return None
    stage, score = rival
    best = max(float(densities @ spells.weights) for densities in left_out)
    # By Markov's inequality, another model predicts k times as well as the true one with a chance of at most 1 / k.
    pvalue = math.exp(min(best - score, 0))
    problem = (
        f"In stage {stage} the hazard seems to fall with time, as it does when weak units fail first. That explains "
        f"the data better than systems that differ, and means more early failures. {UNORDERED}"
    )
    return Check(pvalue, problem, "hazard-falls") if pvalue < LEVEL else None
