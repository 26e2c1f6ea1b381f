"""What a simulation will cost, from a few trial runs, and how much of it a question can afford.

Work is counted and not timed, so that a seed gives one answer on every computer.
"""

from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats, evenly_spaced
from plals_core.cautions import caution
from plals_core.errors import PlalsWarning
from plals_core.kernels.splitting import WORK
from plals_core.repair.simulation import Simulation, jobs_of
from plals_core.wording import counted, number

SECOND = 2e9  # the work that two cores of a usual computer do in one
BUDGET = 15 * SECOND  # for one question
MOST_IN_A_JOB = BUDGET / 2
FULL, SMALL = 32, 8  # the paths in a batch
FEWEST_BATCHES = 20  # small ones, that can give any answer
TRIAL_DRAWS = 8
_TRIAL_RUNS, _TRIAL_BATCHES = 32, 4
_MOST_IN_A_RUN, _MOST_IN_A_BATCH = 0.02 * SECOND, BUDGET / FEWEST_BATCHES  # of a trial, so that a refusal comes at once
_RUNS_IN_A_BATCH = 2 * SMALL  # at least: each path is run twice


class Price(NamedTuple):
    """The mean work for one system."""

    run: float
    batch: float  # a small one


def price_of(simulation: Simulation, n_batches: int, budget: float = BUDGET, spent: float = 0.0) -> Price:
    """It refuses if so many small batches would cost more than is left."""
    n_draws, horizons = len(simulation.speeds), simulation.case.fleet.rows["horizon"]
    places = np.arange(_TRIAL_RUNS)
    draws = np.resize(evenly_spaced(n_draws, _TRIAL_RUNS), _TRIAL_RUNS)
    jobs = jobs_of(draws, places * len(horizons) // _TRIAL_RUNS, places)
    runs = simulation.cut_short_at(_MOST_IN_A_RUN).plainly(jobs)
    shares_run = np.maximum(runs["now"] / horizons[jobs["row"]], 1e-30)
    run, n_stops = (float(np.mean(runs[name] / shares_run)) for name in ("work", "n_stops"))

    batch = run * _RUNS_IN_A_BATCH
    if spent + n_batches * batch < budget:
        step = _TRIAL_RUNS // _TRIAL_BATCHES
        typical = jobs[np.argsort(runs["work"], kind="stable")[step // 2 :: step]]
        totals = simulation.cut_short_at(_MOST_IN_A_BATCH).in_batches(typical, SMALL, np.random.default_rng(0))
        batch = float(totals[:, WORK].mean())
    if (needed := spent + n_batches * batch) >= budget:
        raise ValueError(
            f"Even a rough simulation of this would take {_in_words(needed / SECOND)} or more: a system of "
            f"{counted(int(simulation.sizes.max()), 'part')} has about {number(n_stops, 2)} failures and "
            "planned stops within the horizon. "
            "Check that all times are in one unit. If they are, ask about a shorter horizon"
            + (", or about fewer options at a time." if spent else ".")
        )
    return Price(run, batch)


def refuse_unfinished(works: Floats) -> None:
    """A rare draw may cost far more than those that were tried."""
    if works.max(initial=0) >= MOST_IN_A_JOB:
        raise ValueError(
            "In some draws of the model, a system has too many failures within the horizon to be simulated. Check that "
            "all times are in one unit. If they are, ask about a shorter horizon."
        )


def for_fewer_draws(what: str, n_used: int, n_usual: int) -> list[PlalsWarning]:
    if n_used >= n_usual:
        return []
    message = (
        f"To answer in reasonable time, {what} rest on {counted(n_used, 'draw')} and not the usual {n_usual:,}, so "
        "the ends of their intervals are rough. A shorter horizon, or fewer options, would get more."
    )
    return [caution("fewer-draws", message)]


def _in_words(seconds: float) -> str:
    for unit, length in (("day", 86_400), ("hour", 3_600), ("minute", 60)):
        if seconds >= 2 * length:
            return f"{number(seconds / length, 2)} {unit}s"
    return f"{seconds:.0f} seconds"
