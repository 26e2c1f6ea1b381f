"""Running batches of split paths until the figures are sure enough, and the error that is left."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.kernels.splitting import (
    BY_SHOCK,
    DOWNTIME,
    FAILURES,
    FIRSTS,
    N_TOTALS,
    OUTAGES,
    PLANNED_OUTAGES,
    REPLACEMENTS,
    SPARED,
    WORK,
)
from plals_core.repair.effort import (
    BUDGET,
    FEWEST_BATCHES,
    FULL,
    MOST_IN_A_JOB,
    SECOND,
    SMALL,
    price_of,
    refuse_unfinished,
)
from plals_core.repair.simulation import Simulation, jobs_of

FINE = 0.004  # the relative error that is aimed at
SHARE_OF_SPREAD = 0.18  # or, once the easy work is done, this share of the draws' standard deviation
_EASY_WORK, _AMPLE_WORK = 0.07 * SECOND, 4 * SECOND  # for one option
_USUAL_FIRST, _FEWEST_FIRST = 6, 2  # the batches in each draw before their error is looked at
_MOST_JOBS = 400_000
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
    planned_outages
        The mean number in which no failure has a part. They are not in ``count`` or ``downtime``.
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
    planned_outages: Floats | float = 0.0
    _by_cause: Floats | None = None  # on a last axis: the part of ``count`` in which each has a part


class Effort(NamedTuple):
    """What one option gets."""

    n_paths: int = FULL
    n_first: int = _USUAL_FIRST
    most_work: float = _AMPLE_WORK
    share_of_spread: float = SHARE_OF_SPREAD

    def for_one_draw(self) -> "Effort":
        return self._replace(n_first=_USUAL_FIRST)

    def for_many_systems(self) -> "Effort":
        """Their means need no more than the first batches."""
        return self._replace(n_first=_FEWEST_FIRST, most_work=0.0)


def efforts_for(
    trials: Sequence[Callable[[], Simulation]], n_draws: int, fewest_draws: int, n_runs: int = 1
) -> tuple[int, list[Effort]]:
    """How many draws the options can afford together, and each one's effort in each of its ``n_runs``."""
    fewest = max(_FEWEST_FIRST * fewest_draws, FEWEST_BATCHES)
    prices: list[float] = []
    for trial in trials:
        n_rows = len((simulation := trial()).sizes)
        prices.append(n_rows * price_of(simulation, fewest * n_rows, spent=fewest * sum(prices)).batch)
    affordable = BUDGET / sum(prices)  # small batches of each option
    n_draws = int(np.clip(affordable / _FEWEST_FIRST, fewest_draws, n_draws))
    n_paths, n_first = FULL, int(affordable / n_draws * SMALL / FULL)
    if n_first < (_FEWEST_FIRST if n_draws >= _DRAWS_FOR_A_SPREAD else _USUAL_FIRST):
        n_paths, n_first = SMALL, int(affordable / n_draws)
    n_first = int(np.clip(n_first, _FEWEST_FIRST, _USUAL_FIRST))
    return n_draws, [Effort(n_paths, n_first, min(affordable * price / n_runs, _AMPLE_WORK)) for price in prices]


def totals_of(
    simulation: Simulation, draws: Ints, rows: Ints | int, batches: range, n_paths: int, rng: np.random.Generator
) -> Floats:
    """``(..., batches, totals)``, where the ``draws`` and the ``rows`` broadcast."""
    jobs = jobs_of(draws[..., None], np.asarray(rows)[..., None], np.array(batches))
    totals = simulation.cut_short_at(MOST_IN_A_JOB).in_batches(jobs, n_paths, rng)
    refuse_unfinished(totals[..., WORK])
    return totals


def chance_of(totals: Floats) -> Floats:
    """First outages and spared systems add up to one, and each is the better known where it is the smaller."""
    either = totals[..., FIRSTS] + totals[..., SPARED]
    return np.divide(totals[..., FIRSTS], either, out=np.ones_like(either), where=either > 0)


def until_sure(
    simulation: Simulation, shape: tuple[int, ...], rng: np.random.Generator, effort: Effort, aim: float = FINE
) -> Outages:
    """``shape`` is the figures': the draws', and then the systems' if there are several."""
    draws, rows = np.divmod(np.arange(math.prod(shape)), len(simulation.sizes))
    totals = totals_of(simulation, draws, rows, range(effort.n_first), effort.n_paths, rng)
    while (more := _still_needed(totals, aim, effort)).any():
        some, done = np.flatnonzero(more), totals.shape[1]
        new = np.full((len(totals), more.max(), totals.shape[-1]), np.nan)  # for batches that a draw does not need
        new[some] = totals_of(simulation, draws[some], rows[some], range(done, done + more.max()), effort.n_paths, rng)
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
        "planned_outages": means[:, PLANNED_OUTAGES],
        "count_error": errors[:, OUTAGES],
        "chance_error": _error(slips),
        "downtime_error": errors[:, DOWNTIME],
        "part_failures_error": errors[:, FAILURES],
    }
    by_cause = means[:, N_TOTALS:].reshape(*shape, -1) if simulation.n_causes > 1 else None
    return Outages(**{name: values.reshape(shape)[()] for name, values in found.items()}, _by_cause=by_cause)


def _error(by_batch: Floats) -> Floats:
    return np.nanstd(by_batch, axis=1, ddof=1) / np.sqrt(np.count_nonzero(~np.isnan(by_batch), axis=1))


def _still_needed(totals: Floats, aim: float, effort: Effort) -> Ints:
    """How many more batches each draw is to run. Those that go on all run the same ones."""
    done = np.count_nonzero(~np.isnan(totals[..., WORK]), axis=1)
    watched = totals[..., [OUTAGES, DOWNTIME, FAILURES]]
    means, errors = np.nanmean(watched, axis=1), _error(watched)
    work = max(np.nanmean(totals[..., WORK], axis=1).sum(), 1.0)  # of one batch in every draw

    wanted = done * (np.max(errors / np.maximum(means, 1e-300), axis=1) / aim) ** 2
    if len(totals) >= _DRAWS_FOR_A_SPREAD and (spread := means[:, 0].std()) > 0:
        for_spread = done * (errors[:, 0] / (effort.share_of_spread * spread)) ** 2
        wanted = np.minimum(wanted, np.maximum(for_spread, _EASY_WORK / work))
    else:
        wanted = np.full(len(totals), wanted.max())
    room = min((effort.most_work - np.nansum(totals[..., WORK])) / work, _MOST_JOBS / len(totals) - totals.shape[1])
    goes_on = wanted > done
    if room < 1 or not goes_on.any():
        return np.zeros(len(totals), np.int64)
    more = np.median(1.1 * wanted[goes_on] - done[goes_on])
    return goes_on * math.ceil(min(max(more, _USUAL_FIRST / 2), 8 * totals.shape[1], room))
