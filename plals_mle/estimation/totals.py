"""Samples in the form that the search reads, and their running totals.

A *sample* is ``(S, n)``: each stage's gaps in rising order, negated where censored, and NaN at the end for systems that
never entered the stage. One array lets NumPy's vectorised sort order a whole batch at once. On the age clock a
sample is not sorted, since a system's gaps must stay together.

Its *totals* are ``(4, S, n + 1)``: at each distinct failure time of a stage, the time, the failures and the exposure so
far, and the Kaplan-Meier chance of having failed. One more entry, at index ``sizes[j]``, holds the stage's longest gap
and its sums. With them the tables for any cuts take a few subtractions, where `tabulate` would pass over every spell.
"""

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.compiled import in_chunks
from plals_core.data.dense_spells import DenseSpells
from plals_core.data.nonparametric import Durations, shares_failing
from plals_core.kernels.samples import SHORTEST
from plals_core.limits import TIE

_WORTH_A_THREAD = 200_000  # gaps: sorting fewer takes less time than starting one


def as_sample(spells: DenseSpells, on_age: bool = False) -> Floats:
    sample = np.empty(spells.length.shape[::-1])

    def fill(stages: slice) -> None:
        sample[stages] = spells.length.T[stages]
        censored = spells.censored.T[stages]
        sample[stages][censored] = -np.maximum(sample[stages][censored], SHORTEST)
        if not on_age:
            sample[stages].sort()

    in_chunks(fill, len(sample), max(1, _WORTH_A_THREAD // len(spells.length)))
    return sample


def as_spells(samples: Floats) -> DenseSpells:
    """Sorted gaps no longer line up by system, which a fit on the stage clock does not need."""
    gaps = np.ascontiguousarray(samples.swapaxes(-1, -2))
    return DenseSpells(np.abs(gaps), gaps < 0)


def as_batch(samples: Floats | DenseSpells) -> DenseSpells:
    """Either a batch of samples, or spells as a batch of one."""
    if not isinstance(samples, DenseSpells):
        return as_spells(samples)
    return samples._replace(length=samples.length[None], censored=samples.censored[None])


def totals_of(spells: DenseSpells, origins: Floats) -> tuple[Floats, Ints, bool]:
    """What `accumulate` gives, for spells with counts or late entry, which no sample can hold."""
    totals, sizes = empty_totals(len(origins), len(spells.length))
    tie = 0.0
    for j, origin in enumerate(origins):
        stays = spells.in_stage(j)
        longest = stays.durations.max(initial=origin)
        tie += TIE * longest
        times, shares = shares_failing(stays)
        kept = np.append(np.diff(times) > tie, True)[: len(times)]
        times, sizes[j] = np.append(times[kept], longest), np.count_nonzero(kept)
        events, exposure = _along(stays, origin, times)
        levels = np.append(1 - np.cumprod(1 - shares)[kept], np.inf)
        totals[:, j, : len(times)] = times, events, exposure, levels
    complete = spells.entry is None and bool(spells.failed.all())
    return totals, sizes, complete


def _along(stays: Durations, origin: float, times: Floats) -> tuple[Floats, Floats]:
    """The failures and the exposure up to each time."""
    weights = stays.weights

    def spent(ends: Floats) -> Floats:
        order = np.argsort(ends)
        rising = np.maximum(ends[order] - origin, 0)
        done = np.searchsorted(rising, times - origin)
        going_on = np.append(np.cumsum(weights[order][::-1])[::-1], 0)[done]
        return np.append(0, np.cumsum(rising * weights[order]))[done] + (times - origin) * going_on

    events = np.bincount(np.searchsorted(times, stays.durations[stays.ended]), weights[stays.ended], len(times))
    return np.cumsum(events), spent(stays.durations) - (0 if stays.begun is None else spent(stays.begun))


def empty_totals(n_stages: int, n_systems: int) -> tuple[Floats, Ints]:
    return np.empty((4, n_stages, n_systems + 1)), np.empty(n_stages, dtype=np.int64)
