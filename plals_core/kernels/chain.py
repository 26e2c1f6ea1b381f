"""Advancing the chain of stages along the age clock.

Its matrix exponential is summed in a form whose every term is positive, so the smallest chances keep their digits. A
state vector has a chance for each stage, then that of having failed, then the time spent working.
"""

import math

import numpy as np

from plals_core.arrays import Floats
from plals_core.compiled import inner, lean_kernel
from plals_core.kernels.leaps import LEAST_WIDTH, leap_on

_PRECISION, _ROUGH = 1e-13, 1e-8  # of a series, relative to each of its entries; the second is for a mixture's nodes
_NEGLIGIBLE = 1e-18  # of the chance of working at the last time asked about: what outlives this adds nothing to MRT
LEAST_FLOOR = 1e-10  # an absolute error from which `leaps` are good enough
_SHORT = 12.0  # transitions of the fastest stage, up to which a series is quicker than they are
_SHORT_CHAIN = 4  # stages, up to which a series is always quick
STATE, TERM, MATRICES = range(3)  # the first rows of the workspace: the last begins two square matrices


@lean_kernel
def _series(
    rates: Floats, fastest: float, time: float, precision: float, least: float, state: Floats, term: Floats
) -> None:
    """Advance ``state`` by Taylor's series, with ``fastest`` added to the diagonal to make it positive.

    It ends when no entry grows by more than ``precision`` of itself, plus ``least``.
    """
    count, scale = len(rates), math.exp(-fastest * time)
    for j in range(count + 2):
        state[j] = term[j] = state[j] * scale
    order, settled = 0, False
    while not settled:
        order += 1
        step, settled, arriving, working = time / order, order > fastest * time, 0.0, 0.0
        for j in range(count + 2):
            rate, old = rates[j] if j < count else 0.0, term[j]
            term[j] = step * (old * (fastest - rate) + (arriving if j <= count else working))
            state[j] += term[j]
            settled &= not term[j] > precision * state[j] + least
            arriving, working = old * rate, working + (old if j < count else 0.0)


@inner
def _fastest(rates: Floats) -> float:
    fastest = 0.0
    for j in range(len(rates)):
        fastest = max(fastest, rates[j])
    return fastest


@inner
def _advance_roughly(rates: Floats, time: float, alive: float, work: Floats) -> None:
    """`advance`, with errors that are small only beside the chance of being ``alive``."""
    fastest = _fastest(rates)
    if fastest * time > _SHORT:
        leap_on(rates, time, work[STATE], work[MATRICES:])
    else:
        _series(rates, fastest, time, _PRECISION, _PRECISION * alive, work[STATE], work[TERM])


@lean_kernel
def advance(rates: Floats, time: float, precision: float, work: Floats) -> None:
    """Advance the state by ``time``. Where the series would be long, a short step's matrix is squared repeatedly."""
    size, fastest = len(rates) + 2, _fastest(rates)
    if fastest * time <= min(10 * size + size * size, 500):
        _series(rates, fastest, time, precision, 0.0, work[STATE], work[TERM])
        return
    squarings, here, there = int(math.log(fastest * time) / math.log(2)), MATRICES, MATRICES + size
    time *= 0.5**squarings
    for i in range(size):
        for j in range(size):
            work[here + i, j] = i == j
        _series(rates, fastest, time, _PRECISION, 0.0, work[here + i], work[TERM])
    for _ in range(squarings):
        time *= 2
        for i in range(size):
            for j in range(i + 1, size):
                total = 0.0
                for k in range(i, j + 1):
                    total += work[here + i, k] * work[here + k, j]
                work[there + i, j] = total
            work[there + i, i] = math.exp(-rates[i] * time) if i < len(rates) else 1.0
        here, there = there, here
    for j in range(size - 1, -1, -1):
        total = 0.0
        for i in range(j + 1):
            total += work[STATE, i] * work[here + i, j]
        work[STATE, j] = total


@lean_kernel
def walk(
    edges: Floats,
    rates: Floats,
    starts: Floats,
    times: Floats,
    floor: float,
    to_end: bool,
    work: Floats,
    curves: Floats,
) -> None:
    """``rates`` is ``(draws, N, S)``, and each draw's ``times`` rise. With ``starts``, each time has its own walk."""
    _, n_pieces, count = rates.shape
    state, n_times, own = work[STATE], times.shape[1], starts.shape[1] > 0
    for draw in range(len(edges)):
        age, piece, alive, beyond = 0.0, 0, 1.0, 0.0
        for i in range(n_times + to_end):
            if own or i == 0:
                age, piece = starts[draw, i] if own else 0.0, 0
                for j in range(count + 2):
                    state[j] = j == 0
            goal, least = (times[draw, i], floor) if i < n_times else (edges[draw, n_pieces - 1], _NEGLIGIBLE * alive)
            while age < goal < math.inf and (alive > least or own):
                while piece + 1 < n_pieces and edges[draw, piece + 1] <= age:
                    piece += 1
                stop = min(goal, edges[draw, piece + 1]) if piece + 1 < n_pieces else goal
                if floor >= LEAST_FLOOR and count > _SHORT_CHAIN:
                    _advance_roughly(rates[draw, piece], stop - age, 1.0 if own else alive, work)
                else:
                    advance(rates[draw, piece], stop - age, _ROUGH if floor else _PRECISION, work)
                age, alive = stop, 0.0
                for j in range(count):
                    alive += state[j]
            if i < n_times:
                curves[draw, 0, i], curves[draw, 1, i] = (alive, state[count]) if age >= goal else (0.0, 1.0)
                curves[draw, 2, i] = state[count - 1] * rates[draw, piece, count - 1] if 0 <= goal <= age else 0.0
                curves[draw, 3, i], state[count + 1] = state[count + 1], 0.0  # the time worked since the time before
        reached = 0.0
        for j in range(count):
            reached += state[j]
            beyond += reached / rates[draw, n_pieces - 1, j] if alive > least else 0.0
        beyond += state[count + 1]
        for i in range(n_times - 1, -1, -1):
            worked, rmt = curves[draw, 3, i], curves[draw, 0, i]
            curves[draw, 3, i] = beyond / rmt - min(times[draw, i], 0.0) if to_end and rmt > 1e-285 else math.nan
            beyond += worked
            if curves[draw, 1, i] < 0.5:
                curves[draw, 0, i] = 1 - curves[draw, 1, i]
            else:
                curves[draw, 1, i] = 1 - rmt


def workspace(n_stages: int) -> Floats:
    return np.zeros((MATRICES + 2 * (n_stages + 2), max(n_stages + 2, LEAST_WIDTH)))
