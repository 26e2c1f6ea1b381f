"""How far the failures seen are from those expected."""

import math

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.compiled import kernel, lean_kernel
from plals_core.kernels.by_system import FROM_STAGE, SINCE, STAYS, TO_STAGE, UNTIL
from plals_core.kernels.passage import passage
from plals_mle.kernels.totals import EVENTS, LEVEL, TIME, accumulate


@lean_kernel
def add_legs(legs: Floats, weights: Floats, edges: Floats, rates: Floats, tables: Floats, work: Floats) -> None:
    for index in range(len(legs)):
        leg = legs[index]
        stage, goal = int(leg[FROM_STAGE]), int(leg[TO_STAGE])
        passage(edges, rates, leg[SINCE], leg[UNTIL], stage, goal, leg[STAYS] > 0, weights[index], tables, work)


@kernel
def sum_of_distances(
    samples: Floats, edges: Floats, rates: Floats, hazards: Floats, totals: Floats, sizes: Ints
) -> Floats:
    """Over the stages, the sum of the largest gap between fitted and Kaplan-Meier distributions at a failure.

    A stage counts by the root of its share of failures, or the noise of a sparse one would drown the rest.
    """
    count, n_stages, n_pieces = edges.shape
    total = np.empty(count)
    for r in range(count):
        accumulate(samples[r], edges[r], totals, sizes)
        total[r] = 0.0
        for j in range(n_stages):
            largest, k = 0.0, 0
            for i in range(sizes[j]):
                time = totals[TIME, j, i]
                while k + 1 < n_pieces and time > edges[r, j, k + 1]:
                    k += 1
                chance = 1 - math.exp(-hazards[r, j, k] - rates[r, j, k] * (time - edges[r, j, k]))
                largest = max(largest, abs(chance - totals[LEVEL, j, i]))
            total[r] += largest * math.sqrt(totals[EVENTS, j, sizes[j]] / totals[EVENTS, 0, sizes[0]])
    return total
