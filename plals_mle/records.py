"""Samples in the form that the compiled loops read, and their running totals.

A sample's *records* are ``(S, n)``: each stage's gaps in rising order, negated where censored, and NaN at the end for
systems that never entered the stage. One array lets NumPy's vectorised sort order a whole batch at once.

Its *steps* are ``(4, S, n + 1)``: at each distinct failure time of a stage, the time, the failures and the systems'
exposure so far, and the Kaplan-Meier chance of having failed. One more entry, at index ``sizes[j]``, holds the stage's
longest gap and its totals. With them the tables for any cuts take a few subtractions.
"""

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.compiled import in_chunks, kernel
from plals_core.data import LoadShareData

TIME, EVENTS, EXPOSURE, LEVEL = range(4)
# Gaps are differences of ages, so equal ones can differ by rounding error. This share of the ages counts as a tie.
TIE = 1e-12
SHORTEST = 1e-300  # a censored gap of zero, which must keep its sign


def records_of(data: LoadShareData) -> Floats:
    records = np.empty((data.n_stages, data.n_systems))

    def fill(stages: slice) -> None:
        for stage in range(stages.start, stages.stop):
            _sign(data.gaps, data.censored, stage, records[stage])
        records[stages].sort()

    in_chunks(fill, len(records), max(1, 200_000 // data.n_systems))
    return records


@kernel
def _sign(gaps: Floats, censored: Flags, stage: int, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = -max(gaps[i, stage], SHORTEST) if censored[i, stage] else gaps[i, stage]


def empty_steps(n_stages: int, n_systems: int) -> tuple[Floats, Ints]:
    return np.empty((4, n_stages, n_systems + 1)), np.empty(n_stages, dtype=np.int64)


@kernel
def accumulate(records: Floats, edges: Floats, steps: Floats, sizes: Ints) -> bool:
    """Fill ``steps`` and ``sizes``, from the origins in ``edges[:, 0]``. Return whether the sample is complete."""
    n_stages, n_systems = records.shape
    complete, tie = True, 0.0
    for j in range(n_stages):
        start, end = 0, n_systems
        while start < end and records[j, start] < 0:
            start += 1
        while end > 0 and np.isnan(records[j, end - 1]):
            end -= 1
        complete &= start == 0 and end == n_systems
        clock = edges[j, 0]
        longest = max(clock, -records[j, 0], records[j, end - 1]) if end else clock
        tie += TIE * longest
        size, waiting, at_risk, exposure, survival = 0, start - 1, float(end), 0.0, 1.0
        for i in range(start, end + 1):
            time = records[j, i] if i < end else longest
            while waiting >= 0 and -records[j, waiting] < time - tie:
                stopped = max(-records[j, waiting], clock)
                exposure += at_risk * (stopped - clock)
                clock, at_risk, waiting = stopped, at_risk - 1, waiting - 1
            if time - clock > tie:
                exposure += at_risk * (time - clock)
                clock = time
            if i < end:
                survival *= 1 - 1 / at_risk
                at_risk -= 1
                if size > 0 and time - steps[TIME, j, size - 1] <= tie:
                    size -= 1
            steps[TIME, j, size] = time
            steps[EVENTS, j, size] = min(i + 1, end) - start
            steps[EXPOSURE, j, size] = exposure
            steps[LEVEL, j, size] = 1 - survival if i < end else np.inf
            size += 1
        sizes[j] = size - 1
    return complete


@kernel
def tabulate(steps: Floats, sizes: Ints, places: Ints, n_components: int, events: Floats, exposure: Floats) -> None:
    """Fill the tables for cuts at the steps numbered ``places (S, N-1)``. The exposure is that of components."""
    n_stages, n_pieces = events.shape
    for j in range(n_stages):
        failed = spent = 0.0
        for k in range(n_pieces):
            place = places[j, k] if k < n_pieces - 1 else sizes[j]
            events[j, k] = steps[EVENTS, j, place] - failed
            exposure[j, k] = (steps[EXPOSURE, j, place] - spent) * (n_components - j)
            failed, spent = steps[EVENTS, j, place], steps[EXPOSURE, j, place]


@kernel
def reaching(totals: Floats, last: int, target: float) -> int:
    """The first step, up to ``last``, at which a running total reaches ``target``. Numba compiles this in a fraction
    of the time that it needs for ``searchsorted``."""
    low, high = 0, last
    while low < high:
        middle = (low + high) // 2
        if totals[middle] < target:
            low = middle + 1
        else:
            high = middle
    return low
