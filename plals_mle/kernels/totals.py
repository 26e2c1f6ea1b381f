"""A sample's running totals, from which the tables at any cuts follow."""

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.compiled import kernel
from plals_core.limits import TIE

TIME, EVENTS, EXPOSURE, LEVEL = range(4)


@kernel
def accumulate(sample: Floats, edges: Floats, totals: Floats, sizes: Ints) -> bool:
    """Fill ``totals`` and ``sizes``, from the origins in ``edges[:, 0]``. Return whether the sample is complete."""
    n_stages, n_systems = sample.shape
    complete, tie = True, 0.0
    for j in range(n_stages):
        start, end = 0, n_systems
        while start < end and sample[j, start] < 0:
            start += 1
        while end > 0 and np.isnan(sample[j, end - 1]):
            end -= 1
        complete &= start == 0 and end == n_systems
        clock = edges[j, 0]
        longest = max(clock, -sample[j, 0], sample[j, end - 1]) if end else clock
        tie += TIE * longest
        size, waiting, at_risk, exposure, survival = 0, start - 1, float(end), 0.0, 1.0
        for i in range(start, end + 1):
            time = sample[j, i] if i < end else longest
            while waiting >= 0 and -sample[j, waiting] < time - tie:
                stopped = max(-sample[j, waiting], clock)
                exposure += at_risk * (stopped - clock)
                clock, at_risk, waiting = stopped, at_risk - 1, waiting - 1
            if time - clock > tie:
                exposure += at_risk * (time - clock)
                clock = time
            if i < end:
                survival *= 1 - 1 / at_risk
                at_risk -= 1
                if size > 0 and time - totals[TIME, j, size - 1] <= tie:
                    size -= 1
            totals[TIME, j, size] = time
            totals[EVENTS, j, size] = min(i + 1, end) - start
            totals[EXPOSURE, j, size] = exposure
            totals[LEVEL, j, size] = 1 - survival if i < end else np.inf
            size += 1
        sizes[j] = size - 1
    return complete


@kernel
def tables_at(totals: Floats, sizes: Ints, places: Ints, n_components: int, events: Floats, time: Floats) -> None:
    """Fill the tables of events and component time, for cuts at the entries ``places (S, N-1)``."""
    n_stages, n_pieces = events.shape
    for j in range(n_stages):
        failed = spent = 0.0
        for k in range(n_pieces):
            place = places[j, k] if k < n_pieces - 1 else sizes[j]
            events[j, k] = totals[EVENTS, j, place] - failed
            time[j, k] = (totals[EXPOSURE, j, place] - spent) * (n_components - j)
            failed, spent = totals[EVENTS, j, place], totals[EXPOSURE, j, place]


@kernel
def reaching(totals: Floats, last: int, target: float) -> int:
    """The first entry, up to ``last``, at which a running total reaches ``target``. Numba compiles this in a fraction
    of the time that it needs for ``searchsorted``."""
    low, high = 0, last
    while low < high:
        middle = (low + high) // 2
        if totals[middle] < target:
            low = middle + 1
        else:
            high = middle
    return low
