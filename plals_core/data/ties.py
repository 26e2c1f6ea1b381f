"""A part comes back on the day that another fails. Which came first?

A date does not say, and the answer decides whether the failure came under load, and often whether there was an outage.
Either order is open for half a step on average, so the failure came first with the chance r1 / (r0 + r1), where r1 is a
part's rate with the other down and r0 its rate without. Those rates depend on the answer, so both are found together.
"""

from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats, Ints, evenly_spaced
from plals_core.data.log import Log, seats
from plals_core.data.rounding import step_of_log
from plals_core.data.runs import Runs
from plals_core.kernels.walk import FAILURE
from plals_core.limits import TIE

_COARSE = 0.02  # of a repair's mean length: with a finer step, the order moves gamma by under 1%
_OVERLAP = 1 / 3  # of a step: the mean distance between two moments that fall anywhere in it
_ROUNDS = 200  # of finding the rates from the chances, and the chances from the rates


class Settled(NamedTuple):
    log: Log
    n_tied: int = 0
    n_overlapping: int = 0


def with_ties_settled(log: Log, step: float | None = None) -> Settled:
    """With the likely share of those returns put just after the failure. By default, the step is found from the log."""
    returns, failures, stages = _ties(log)
    if not len(returns):
        return Settled(log)
    lengths = (log.up - log.down)[np.isfinite(log.up) & (log.up > log.down)]
    step = step or min(step_of_log(log), lengths.min())
    if step < _COARSE * lengths.mean():
        return Settled(log)

    up = log.up.copy()
    up[returns] = log.down[failures]  # to the last digit
    tied, first = np.unique(failures, return_index=True)  # several parts may come back with one failure
    chances, overlapping = _chances_of_overlap(log._replace(up=up), stages[first]), []
    for stage in np.unique(stages):
        alike = tied[stages[first] == stage]
        overlapping += alike[evenly_spaced(len(alike), round(chances[stage] * len(alike)))].tolist()
    moved = returns[np.isin(failures, overlapping)]
    up[moved] += _OVERLAP * step
    end = log.end.copy()
    np.maximum.at(end, log.system[moved], up[moved])
    position = log.position if log.placed else seats(log.system, log.down, up, log.n_components)
    return Settled(log._replace(up=up, end=end, position=position), len(tied), len(overlapping))


def with_ties_open(log: Log) -> Log:
    """As it was before they were settled, for a log in which some were."""
    last_stop = np.searchsorted(log.system + 1j * log.down, log.system + 1j * np.minimum(log.up, 1e300), "right") - 1
    after, step = log.up - log.down[last_stop], step_of_log(log)
    was_moved = (log.down[last_stop] > log.down) & (np.abs(after - _OVERLAP * step) <= 1e-6 * step)
    return log._replace(up=np.where(was_moved, log.down[last_stop], log.up))


def _ties(log: Log) -> tuple[Ints, Ints, Ints]:
    """For each: the stop that ends, the failure, and the parts that are down if the return comes first."""
    grain = TIE * log.end.max()

    def moments(groups: Ints, times: Floats) -> np.ndarray:
        """Complex numbers sort by their first part, and then by their second."""
        return groups + 1j * np.round(np.minimum(times, 2 * log.end.max()) / grain)

    downs, ups = moments(log.system, log.down), moments(log.system, log.up)
    first = np.minimum(np.searchsorted(downs, ups), len(downs) - 1)
    is_tied = (downs[first] == ups) & (downs != ups) & (log.kind[first] == FAILURE) & log.watched[first]
    if log.placed and is_tied.any():  # a part that stops again was back first
        parts = log.system * log.n_components + log.position
        is_tied &= ~np.isin(moments(parts, log.up), moments(parts, log.down))
    returns = np.flatnonzero(is_tied)
    failures = first[returns]

    n_down = failures - np.searchsorted(np.sort(ups), ups[returns])
    n_stopping = np.searchsorted(downs, ups[returns], side="right") - failures
    could_overlap = n_down + n_stopping <= log.n_components
    stages = n_down - np.bincount(failures, minlength=1)[failures]
    return returns[could_overlap], failures[could_overlap], stages[could_overlap]


def _chances_of_overlap(log: Log, stages: Ints) -> Floats:
    """For a tie in each stage, by the EM algorithm. ``log`` has every return first."""
    runs, size = Runs.of(log).rows, log.n_components + 1
    at_risk = (runs["until"] - runs["since"]) * runs["parts"] * log.counts[runs["system"]]
    time = np.maximum(np.bincount(runs["stage"], at_risk, size), 1e-100)
    failures = np.bincount(runs["stage"], runs["ended_by"] == FAILURE, size)
    n_tied, chances = np.bincount(stages, minlength=size)[:-1], np.full(size - 1, 0.5)
    for _ in range(_ROUNDS):
        moved = chances * n_tied
        rates = np.maximum(failures - np.append(moved, 0) + np.append(0, moved), 1e-9) / time
        chances = rates[1:] / (rates[:-1] + rates[1:])
    return chances
