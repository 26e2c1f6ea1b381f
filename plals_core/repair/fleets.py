"""A whole fleet within a horizon: each system's figures, each part's, and the totals that the fleet may have."""

from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.kernels.service import COUNTED, EXPECTED
from plals_core.kernels.splitting import DOWNTIME, FAILURES, OUTAGES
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
TOTALS = {"outages": OUTAGES, "failures": FAILURES, "downtime": DOWNTIME}  # those, in their order
_OF_A_CAUSE = 3  # totals
_MOST_FACTORS = 5_000_000  # draws times parts
_SYSTEMS_SIMULATED, _MOST_FLEETS = 2_000_000, 10_000
_SYSTEMS_AT_ONCE = 200_000  # it bounds the memory
_MOST_ALIKE = 256  # systems in a row, that are simulated one by one. More are a *crowd*, whose cost is that of one
_BATCHES_OF_A_CROWD, _RUNS_OF_A_CROWD = 4, 32  # in each draw: for its mean, and for the scatter about that
_ENOUGH_EVENTS = 200  # in those runs, to show a scatter other than Poisson's
# Each system's own figures need split paths. In a large fleet they get fewer draws, which span all the others.
_BATCHES, _MOST_BATCHES, FEWEST_FOR_A_SYSTEM, _MOST_FOR_A_SYSTEM = 16_000, 4, 40, 500
ENOUGH_FAILURES = 10_000  # in the plain runs, for their mean to be the better estimate
_MORE_FOR_A_ROW = 0.003 * SECOND  # added to the budget, so that no fleet is refused for its size alone
_PARTS_SIMULATED, _RUNS_OF_A_PART = (
    2_000_000,
    (200, 2_000),
)  # for the table of parts: in all, and the least and the most


def usual_draws(n_parts: int) -> int:
    """A huge fleet has fewer, each of which is simulated more often."""
    return int(np.clip(_MOST_FACTORS // n_parts, _FEWEST_DRAWS, DRAWS))


class Plan(NamedTuple):
    """How much is simulated."""

    n_draws: int  # for the totals
    n_fleets: int  # in all those draws
    n_own_draws: int  # for each system's figures
    n_batches: int
    n_paths: int
    n_for_parts: int  # runs of each system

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
        n_for_parts = int(np.clip(min(_PARTS_SIMULATED / trial.sizes.sum(), n_fleets / 2), *_RUNS_OF_A_PART))

        # Where factors make each draw of a system differ, many small batches do better than a few full ones.
        n_paths = SMALL if len(trial.case.fleet.system_factors) else FULL
        n_wanted = _BATCHES * (1 if n_paths == FULL else 2) // len(trial.case.fleet.parts)  # each mode adds to the work
        affordable = budget / price.batch / n_rows  # small batches of each system
        n_own = int(min(np.clip(n_wanted // n_rows, FEWEST_FOR_A_SYSTEM, _MOST_FOR_A_SYSTEM), n_used, affordable))
        n_afforded = int(affordable / n_own * SMALL / n_paths)
        n_batches = int(np.clip(min(n_wanted // (n_own * n_rows), n_afforded), 1, _MOST_BATCHES * FULL // n_paths))
        return cls(n_used, n_fleets, n_own, n_batches, n_paths if n_afforded else SMALL, n_for_parts)


def fleet_totals(simulation: Simulation, counts: Floats, n_fleets: int, rng: np.random.Generator) -> Floats:
    """``(draws, repeats, totals)``, in about so many futures of the whole fleet: the `TOTALS`, and then `of_causes`."""
    n_draws, is_crowd = len(simulation.speeds), counts > _MOST_ALIKE
    repeats = max(round(n_fleets / n_draws), 1)
    rows = np.repeat(np.flatnonzero(~is_crowd), counts[~is_crowd].astype(np.int64))
    totals: Floats = np.zeros((n_draws * repeats, len(TOTALS) + _OF_A_CAUSE * simulation.n_causes))
    step = max(_SYSTEMS_AT_ONCE // max(len(rows), 1), 1)
    for first in range(0, len(totals) if len(rows) else 0, step):
        fleets = np.arange(first, min(first + step, len(totals)))[:, None]
        numbers = fleets % repeats * len(rows) + np.arange(len(rows))
        totals[first : first + step] = _plain_totals(simulation, jobs_of(fleets // repeats, rows, numbers)).sum(axis=1)
    totals = totals.reshape(n_draws, repeats, -1)
    for row in np.flatnonzero(is_crowd).tolist():
        totals += _of_a_crowd(simulation, row, counts[row], repeats, rng)
    return totals


def of_causes(totals: Floats) -> Floats:
    """``(..., causes, 3)``: each one's failed parts, their time down, and the outages in which it has a part."""
    return totals[..., len(TOTALS) :].reshape(*totals.shape[:-1], -1, _OF_A_CAUSE)


def _plain_totals(simulation: Simulation, jobs: np.ndarray, by_part: Floats | None = None) -> Floats:
    by_cause = np.zeros((jobs.size, simulation.n_causes, _OF_A_CAUSE))
    outcomes = simulation.cut_short_at(MOST_IN_A_JOB).plainly(jobs, by_part, by_cause)
    refuse_unfinished(outcomes["work"])
    return np.concatenate([*(outcomes[name][..., None] for name in TOTALS), by_cause.reshape(*jobs.shape, -1)], axis=-1)


def _of_a_crowd(simulation: Simulation, row: int, count: float, repeats: int, rng: np.random.Generator) -> Floats:
    """Totals with the mean that split paths give for one of its systems, and the scatter of plain runs."""
    draws = np.arange(len(simulation.speeds))
    batches = totals_of(simulation, draws, row, range(_BATCHES_OF_A_CROWD), FULL, rng)
    means = count * batches.mean(axis=1)[:, None, list(TOTALS.values())].repeat(repeats, axis=1)
    runs = _plain_totals(simulation, jobs_of(draws[:, None], row, np.arange(_RUNS_OF_A_CROWD)))
    sums, squares = runs.sum(axis=(0, 1)), _RUNS_OF_A_CROWD * runs.var(axis=1, ddof=1).sum(axis=0)
    scatters = np.where(sums >= _ENOUGH_EVENTS, squares / np.maximum(sums, 1), 1.0)
    outages, failures = (_counts(means[..., k], scatters[k], rng) for k in range(2))
    length = means[..., 2] / np.maximum(means[..., 0], 1e-300)  # of an outage, each of which is taken as exponential
    # The causes share those as they do in the plain runs.
    n_failed, time_down, n_outages = of_causes(sums).T + 1e-300
    failed = rng.multinomial(failures, n_failed / n_failed.sum())
    by_cause = np.stack(
        [failed, failed * time_down / n_failed, outages[..., None] * n_outages / max(sums[0], 1)], axis=-1
    )
    return np.dstack([outages, failures, rng.gamma(outages, length), by_cause.reshape(*failures.shape, -1)])


def _counts(means: Floats, scatter: float, rng: np.random.Generator) -> Ints:
    """Random ones, whose variance is ``scatter`` times their mean."""
    if scatter < 1:
        n_trials = np.ceil(means / (1 - scatter)).astype(np.int64)
        return rng.binomial(n_trials, means / np.maximum(n_trials, 1))
    return rng.poisson(rng.gamma(means / (scatter - 1), scatter - 1) if scatter > 1 else means)


def by_system(simulation: Simulation, plan: Plan, fleets: Floats, rng: np.random.Generator) -> Floats:
    """Each row's totals of split paths, ``(some draws, rows, totals)``, in draws from its best to its worst."""
    fleet, rows = simulation.case.fleet, np.arange(len(simulation.sizes))
    risks = np.log(fleets[..., :2].mean(axis=1) @ (1, 1e-3) + 1e-300)[:, None]  # failures settle a tie in outages
    if len(fleet.system_factors):
        # The commonest mode stands for all.
        own = fleet.system_factors[:, 0] * np.add.reduceat(fleet.part_factors[:, 0], fleet.rows["first_part"], axis=1)
        risks = risks + fleet.rows["fatal"] * np.log(own + 1e-300)
    count = min(plan.n_own_draws, len(risks))
    ranks = (np.arange(count)[:, None] + rng.random(risks.shape[1:] if risks.shape[1] > 1 else ())) * len(risks) / count
    draws = np.take_along_axis(np.argsort(risks, axis=0), ranks.astype(np.int64), axis=0)
    return totals_of(simulation, draws, rows, range(plan.n_batches), plan.n_paths, rng).mean(axis=2)


def by_part(simulation: Simulation, n_runs: int) -> tuple[Floats, np.ndarray]:
    """Each part's mean number of failures, and its numbers in so many runs, ``(runs, parts)``."""
    n_parts, rows = simulation.sizes.sum(), np.arange(len(simulation.sizes))
    means, counts = np.zeros(n_parts), np.empty((n_runs, n_parts), np.float32)
    step = max(_SYSTEMS_AT_ONCE // n_parts, 1)
    for first in range(0, n_runs, step):
        runs = np.arange(first, min(first + step, n_runs))[:, None]
        found = np.zeros((len(runs), n_parts, 2))
        _plain_totals(simulation, jobs_of(runs * len(simulation.speeds) // n_runs, rows, runs), found.reshape(-1, 2))
        means += found[..., EXPECTED].sum(axis=0) / n_runs
        counts[first : first + step] = found[..., COUNTED]
    return means, counts
