"""Running batches of split paths until the figures are sure enough, and the error that is left."""

import math
from dataclasses import dataclass

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.compiled import in_chunks
from plals_core.repair import splitting
from plals_core.repair.splitting import (
    BY_SHOCK,
    DOWNTIME,
    FAILURES,
    FIRSTS,
    N_TOTALS,
    OUTAGES,
    PATHS,
    REPLACEMENTS,
    SPARED,
    WORK,
    Case,
    Room,
)

FINE = 0.004  # the relative error that is aimed at
SHARE_OF_SPREAD = 0.18  # or, once the easy work is done, this share of the draws' standard deviation
_EASY_WORK, _MOST_WORK = 4e6, 2e8  # changes of state, times parts
_FEWEST, _MOST_JOBS, _JOBS_AT_ONCE = 6, 400_000, 64
_DRAWS_FOR_A_SPREAD = 20


@dataclass(frozen=True)
class Outages:
    """What to expect of one system within the horizon. Each figure has the draws' shape.

    Attributes
    ----------
    count
        The mean number of outages.
    chance
        That of at least one.
    downtime
        Their mean total length.
    part_failures, replacements
        The mean numbers of parts that fail, and of planned replacements.
    by_common_cause
        The part of ``count`` that shocks begin.
    count_error, chance_error, downtime_error, part_failures_error
        The simulation's standard errors.
    """

    count: Floats
    chance: Floats
    downtime: Floats
    part_failures: Floats
    replacements: Floats
    by_common_cause: Floats
    count_error: Floats
    chance_error: Floats
    downtime_error: Floats
    part_failures_error: Floats


def totals_of(case: Case, batches: range, rng: np.random.Generator, draws: Ints | None = None) -> Floats:
    """``(draws, n, batches, totals)``. By default, of all the draws."""
    from scipy.special import ndtri  # slow to import

    draws = np.arange(len(case.keys)) if draws is None else draws
    shape = (len(draws), case.parts.speeds.shape[1], len(batches))
    draw, system, batch = np.indices(shape).reshape(3, -1)
    jobs = np.column_stack([draws[draw], system, batch, batch + batches.start])
    normals = ndtri((np.arange(PATHS) + rng.random((len(batches), PATHS))) / PATHS)
    out = np.zeros((len(jobs), N_TOTALS))

    def work(some: slice) -> None:
        splitting.run_batches(case, jobs[some], normals, Room.of(case.parts.rates.shape[1]), out[some])

    in_chunks(work, len(jobs), min(_JOBS_AT_ONCE, -(-len(jobs) // 8)))
    if np.isinf(out[:, WORK]).any():
        raise ValueError(
            f"A system would have over {splitting.MOST_CHANGES:,} failures, repairs and replacements within the "
            "horizon. Check that all times are in one unit, or give a shorter horizon."
        )
    return out.reshape(*shape, N_TOTALS)


def chance_of(totals: Floats) -> Floats:
    """First outages and spared systems add up to one, and each is the better known where it is the smaller."""
    either = totals[..., FIRSTS] + totals[..., SPARED]
    return np.divide(totals[..., FIRSTS], either, out=np.ones_like(either), where=either > 0)


def until_sure(case: Case, shape: tuple[int, ...], rng: np.random.Generator, aim: float = FINE) -> Outages:
    """For one system. ``shape`` is the draws'."""
    totals = totals_of(case, range(_FEWEST), rng)[:, 0]
    while (more := _still_needed(totals, aim)).any():
        draws, done = np.flatnonzero(more), totals.shape[1]
        new = np.full((len(totals), more.max(), N_TOTALS), np.nan)  # for batches that a draw does not need
        new[draws] = totals_of(case, range(done, done + more.max()), rng, draws)[:, 0]
        totals = np.concatenate([totals, new], axis=1)

    means, errors = np.nanmean(totals, axis=1), _error(totals)
    chance = chance_of(means)
    slips = (1 - chance[:, None]) * totals[..., FIRSTS] - chance[:, None] * totals[..., SPARED]
    found = {
        "count": means[:, OUTAGES],
        "chance": np.minimum(chance, means[:, OUTAGES]),
        "downtime": means[:, DOWNTIME],
        "part_failures": means[:, FAILURES],
        "replacements": means[:, REPLACEMENTS],
        "by_common_cause": means[:, BY_SHOCK],
        "count_error": errors[:, OUTAGES],
        "chance_error": _error(slips),
        "downtime_error": errors[:, DOWNTIME],
        "part_failures_error": errors[:, FAILURES],
    }
    return Outages(**{name: values.reshape(shape)[()] for name, values in found.items()})


def _error(by_batch: Floats) -> Floats:
    return np.nanstd(by_batch, axis=1, ddof=1) / np.sqrt(np.count_nonzero(~np.isnan(by_batch), axis=1))


def _still_needed(totals: Floats, aim: float) -> Ints:
    """How many more batches each draw is to run. Those that go on all run the same ones."""
    done = np.count_nonzero(~np.isnan(totals[..., WORK]), axis=1)
    watched = totals[..., [OUTAGES, DOWNTIME, FAILURES]]
    means, errors = np.nanmean(watched, axis=1), _error(watched)
    work = max(np.nanmean(totals[..., WORK], axis=1).sum(), 1.0)  # of one batch in every draw

    wanted = done * (np.max(errors / np.maximum(means, 1e-300), axis=1) / aim) ** 2
    if len(totals) >= _DRAWS_FOR_A_SPREAD and (spread := means[:, 0].std()) > 0:
        for_spread = done * (errors[:, 0] / (SHARE_OF_SPREAD * spread)) ** 2
        wanted = np.minimum(wanted, np.maximum(for_spread, _EASY_WORK / work))
    else:
        wanted = np.full(len(totals), wanted.max())
    room = min((_MOST_WORK - np.nansum(totals[..., WORK])) / work, _MOST_JOBS / len(totals) - totals.shape[1])
    goes_on = wanted > done
    if room < 1 or not goes_on.any():
        return np.zeros(len(totals), np.int64)
    more = np.median(1.1 * wanted[goes_on] - done[goes_on])
    return goes_on * math.ceil(min(max(more, _FEWEST / 2), 8 * totals.shape[1], room))


def fleet_counts(case: Case, counts: Floats, repeats: int) -> Floats:
    """``(draws × repeats, 2)``: the outages and part failures of a whole fleet, by plain simulation."""
    jobs = np.ascontiguousarray(np.indices((len(case.keys), repeats)).reshape(2, -1).T)
    out = np.zeros((len(jobs), 2))

    def work(some: slice) -> None:
        splitting.count_plainly(case, jobs[some], counts, Room.of(case.parts.rates.shape[1]), out[some])

    in_chunks(work, len(jobs), -(-len(jobs) // 8))
    return out
