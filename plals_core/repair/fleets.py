"""A whole fleet within a horizon: each system's figures, and the totals that the fleet may have."""

from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.kernels.splitting import FAILURES, OUTAGES
from plals_core.repair.batches import totals_of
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

DRAWS, _FEWEST_DRAWS = 1_000, 200  # for the fleet's totals
_SYSTEMS_SIMULATED, _MOST_FLEETS = 2_000_000, 10_000
_SYSTEMS_AT_ONCE = 200_000  # it bounds the memory
_MOST_ALIKE = 256  # systems in a row, that are simulated one by one. More are a *crowd*, whose cost is that of one
_BATCHES_OF_A_CROWD, _RUNS_OF_A_CROWD = 4, 32  # in each draw: for its mean, and for the scatter about that
_ENOUGH_EVENTS = 200  # in those runs, to show a scatter other than Poisson's
# Each system's own figures need split paths. In a large fleet they get fewer draws, which span all the others.
_BATCHES, _MOST_BATCHES, FEWEST_FOR_A_SYSTEM, _MOST_FOR_A_SYSTEM = 16_000, 4, 40, 500
_ENOUGH_FAILURES = 1_000  # in their plain runs, to show how those draws differ from all
_MORE_FOR_A_ROW = 0.003 * SECOND  # added to the budget, so that no fleet is refused for its size alone


class Plan(NamedTuple):
    """How much is simulated."""

    n_draws: int  # for the totals
    n_fleets: int  # in all those draws
    n_own_draws: int  # for each system's figures
    n_batches: int
    n_paths: int

    @classmethod
    def of(cls, trial: Simulation, counts: Floats, n_draws: int) -> Self:
        """Half of the budget is for the totals, and half for the systems."""
        n_rows, is_crowd = len(counts), counts > _MOST_ALIKE
        budget = (BUDGET + _MORE_FOR_A_ROW * n_rows) / 2
        price = price_of(trial, FEWEST_BATCHES * n_rows // 2, budget)

        n_singles = max(counts[~is_crowd].sum(), 1.0)
        of_a_draw = n_singles * price.run + is_crowd.sum() * _BATCHES_OF_A_CROWD * price.batch * FULL / SMALL
        n_used = int(min(max(budget / of_a_draw, _FEWEST_DRAWS), n_draws))
        n_fleets = int(min(_SYSTEMS_SIMULATED / n_singles, budget / (n_singles * price.run), _MOST_FLEETS))

        n_own = int(np.clip(_BATCHES // n_rows, FEWEST_FOR_A_SYSTEM, _MOST_FOR_A_SYSTEM))
        affordable = budget / price.batch / n_rows  # small batches of each system
        n_own = int(min(n_own, n_used, affordable))
        n_full = int(affordable / n_own * SMALL / FULL)
        n_batches = int(np.clip(min(_BATCHES // (n_own * n_rows), n_full), 1, _MOST_BATCHES))
        return cls(n_used, n_fleets, n_own, n_batches, FULL if n_full else SMALL)


def fleet_totals(simulation: Simulation, counts: Floats, n_fleets: int, rng: np.random.Generator) -> Floats:
    """``(draws, repeats, 2)``: the outages and the part failures in about so many futures of the whole fleet."""
    n_draws, is_crowd = len(simulation.speeds), counts > _MOST_ALIKE
    repeats = max(round(n_fleets / n_draws), 1)
    rows = np.repeat(np.flatnonzero(~is_crowd), counts[~is_crowd].astype(np.int64))
    totals: Floats = np.zeros((n_draws * repeats, 2))
    step = max(_SYSTEMS_AT_ONCE // max(len(rows), 1), 1)
    for first in range(0, len(totals) if len(rows) else 0, step):
        fleets = np.arange(first, min(first + step, len(totals)))[:, None]
        numbers = fleets % repeats * len(rows) + np.arange(len(rows))
        totals[first : first + step] = _plain_counts(simulation, jobs_of(fleets // repeats, rows, numbers)).sum(axis=1)
    totals = totals.reshape(n_draws, repeats, 2)
    for row in np.flatnonzero(is_crowd).tolist():
        totals += _of_a_crowd(simulation, row, counts[row], repeats, rng)
    return totals


def _plain_counts(simulation: Simulation, jobs: np.ndarray) -> Floats:
    outcomes = simulation.cut_short_at(MOST_IN_A_JOB).plainly(jobs)
    refuse_unfinished(outcomes["work"])
    return np.stack([outcomes["outages"], outcomes["failures"]], axis=-1)


def _of_a_crowd(simulation: Simulation, row: int, count: float, repeats: int, rng: np.random.Generator) -> Floats:
    """Totals with the mean that split paths give for one of its systems, and the scatter of plain runs."""
    draws = np.arange(len(simulation.speeds))
    batches = totals_of(simulation, draws, row, range(_BATCHES_OF_A_CROWD), FULL, rng)[:, 0]
    means = count * batches.mean(axis=1)[:, None, [OUTAGES, FAILURES]].repeat(repeats, axis=1)
    runs = _plain_counts(simulation, jobs_of(draws[:, None], row, np.arange(_RUNS_OF_A_CROWD)))
    n_events, squares = runs.sum(axis=(0, 1)), _RUNS_OF_A_CROWD * runs.var(axis=1, ddof=1).sum(axis=0)
    scatters = np.where(n_events >= _ENOUGH_EVENTS, squares / np.maximum(n_events, 1), 1.0)
    return np.stack([_counts(means[..., k], scatters[k], rng) for k in range(2)], axis=-1)


def _counts(means: Floats, scatter: float, rng: np.random.Generator) -> Ints:
    """Random ones, whose variance is ``scatter`` times their mean."""
    if scatter < 1:
        n_trials = np.ceil(means / (1 - scatter)).astype(np.int64)
        return rng.binomial(n_trials, means / np.maximum(n_trials, 1))
    return rng.poisson(rng.gamma(means / (scatter - 1), scatter - 1) if scatter > 1 else means)


def by_system(simulation: Simulation, plan: Plan, fleets: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Each row's totals of split paths: ``(some draws, rows, totals)``, and their means."""
    order = np.lexsort(fleets.mean(axis=1).T[::-1])  # from the draw with the fewest outages to that with the most
    count = min(plan.n_own_draws, len(order))
    draws = order[((np.arange(count) + 0.5) * len(order) / count).astype(np.int64)]
    rows = np.arange(len(simulation.first_columns) - 1)
    totals = totals_of(simulation, draws, rows, range(plan.n_batches), plan.n_paths, rng).mean(axis=2)
    means = totals.mean(axis=0)
    if count < _MOST_FOR_A_SYSTEM and fleets[draws, :, 1].sum() > _ENOUGH_FAILURES:
        means[:, FAILURES] *= fleets[..., 1].mean() / fleets[draws, :, 1].mean()
    return totals, means
