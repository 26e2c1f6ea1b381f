"""Fitting each sample of a batch."""

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.compiled import kernel
from plals_mle.kernels.search import Rules, freely, together
from plals_mle.kernels.solver import maximise, workspace
from plals_mle.kernels.totals import accumulate


@kernel
def first_failures(samples: Floats, edges: Floats) -> None:
    for r in range(samples.shape[0]):
        for j in range(samples.shape[1]):
            for i in range(samples.shape[2]):
                if samples[r, j, i] >= 0:
                    edges[r, j, 0] = samples[r, j, i]
                    break


@kernel
def fit_given(events: Floats, component_time: Floats, rules: Rules, loglik: Floats, loads: Floats, b: Floats) -> None:
    work = workspace(events.shape[1], events.shape[2], rules.log_loads)
    for r in range(len(events)):
        loglik[r] = maximise(events[r], component_time[r], rules.ordered, rules.pin, 1.0, loads[r], b[r], work)


@kernel
def fit_together(
    samples: Floats, totals: Floats, sizes: Ints, rules: Rules, loglik: Floats, loads: Floats, b: Floats, edges: Floats
) -> None:
    no_curve = np.empty((0, 0))
    for r in range(len(samples)):
        complete = accumulate(samples[r], edges[r], totals, sizes)
        loglik[r] = together(totals, sizes, complete, rules, edges[r], loads[r], b[r], no_curve)
        settle(sizes, edges[r])


@kernel
def fit_freely(
    samples: Floats, totals: Floats, sizes: Ints, rules: Rules, loglik: Floats, loads: Floats, b: Floats, edges: Floats
) -> None:
    for r in range(len(samples)):
        accumulate(samples[r], edges[r], totals, sizes)
        loglik[r] = freely(totals, sizes, rules, edges[r], loads[r], b[r])
        settle(sizes, edges[r])


@kernel
def settle(sizes: Ints, edges: Floats) -> None:
    """Place the cuts that the data leave open, without changing the likelihood."""
    for j in range(1, len(sizes)):
        for k in range(1, edges.shape[1]):
            if sizes[j] == 0:  # nothing failed: beyond the longest gap, copy the stage before
                edges[j, k] = max(edges[j, k], edges[j - 1, k])
            if k > 1 and edges[j, k] <= edges[j, k - 1]:  # cuts must rise, to be given to another fit
                edges[j, k] = np.nextafter(edges[j, k - 1], np.inf)
