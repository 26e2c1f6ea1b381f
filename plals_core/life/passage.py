"""The chance of going from one stage to another between two ages, on the age clock: what an inspection shows.

It is an entry of a product of matrix exponentials, summed as in `birth_chain`. A pass backwards also gives the events
and exposure to expect in between, given both ends.
"""

import math

import numpy as np

from plals_core.arrays import Floats
from plals_core.compiled import inner, lean_kernel

_LONGEST = 40.0  # the fastest rate times one step
_MOST_STEPS = 400  # in a leg; a rate that needs more counts as infinite
_MOST_TERMS = 150  # past the first that reaches the last stage: enough for the longest step
_BEHIND, _HORNER, _RATES, _STARTS = range(4)  # rows of the workspace; then the state before each step, and the terms
_TERMS = _STARTS + _MOST_STEPS + 1


def workspace(n_stages: int) -> Floats:
    """The last two columns hold each step's piece and length."""
    return np.empty((_TERMS + _MOST_TERMS + n_stages + 1, n_stages + 3))


@inner
def _terms(rates: Floats, stage: int, size: int, moving: int, step: int, work: Floats) -> tuple[int, float]:
    """Fill the Taylor terms of one step, and return how many there are, and the fastest rate times the step."""
    piece, time, fastest, slowest = int(work[_STARTS + step, -2]), work[_STARTS + step, -1], 0.0, math.inf
    for m in range(size):
        work[_RATES, m] = rate = rates[stage + m, piece] * time if m < moving else 0.0
        work[_TERMS, m], fastest, slowest = work[_STARTS + step, m], max(fastest, rate), min(slowest, rate)
    count, rest = size, fastest - slowest
    while count - size < _MOST_TERMS and (rest > 1e-15 or count - size < fastest - slowest):
        count += 1
        rest *= (fastest - slowest) / (count - size + 1)
    for n in range(1, count):
        arriving, share = 0.0, 1 / n
        for m in range(size):
            old = work[_TERMS + n - 1, m]
            work[_TERMS + n, m], arriving = (
                (old * (fastest - work[_RATES, m]) + arriving) * share,
                old * work[_RATES, m],
            )
    return count, fastest


@lean_kernel
def passage(
    edges: Floats,
    rates: Floats,
    since: float,
    until: float,
    stage: int,
    goal: int,
    stays: bool,
    weight: float,
    tables: Floats,
    work: Floats,
) -> float:
    """The log chance that a system in ``stage`` at one age is in ``goal`` at another; unless it ``stays``, or beyond.

    ``edges (N,)`` and ``rates (S, N)`` are its pieces. The events and exposure to expect, times ``weight``, are added
    to the first two rows of ``tables (_, S, N)``.
    """
    size, piece, n_pieces = goal - stage + 1, 0, len(edges)
    moving = size if stays else size - 1
    while piece + 1 < n_pieces and edges[piece + 1] <= since:
        piece += 1
    if size == 2 and (piece + 1 == n_pieces or until <= edges[piece + 1]):  # the usual case has a closed form
        time = until - since
        out, on = rates[stage, piece] * time, rates[goal, piece] * time if stays else 0.0
        apart = abs(out - on)
        gone = -math.expm1(-apart)
        share = 0.5 - apart / 12 if apart < 1e-3 else 1 / apart - (1 - gone) / gone  # of the time, at the higher rate
        tables[0, stage, piece] += weight
        tables[1, stage, piece] += weight * time * (share if out > on else 1 - share)
        if stays:
            tables[1, goal, piece] += weight * time * (1 - share if out > on else share)
        return math.log(out * (gone / apart if apart else 1.0)) - min(out, on) if out > 0 else -math.inf
    n_steps, log_chance, count, fastest = 0, 0.0, 0, 0.0
    for m in range(size):
        work[_STARTS, m], work[_BEHIND, m] = m == 0, m == size - 1
    while since < until:
        while piece + 1 < n_pieces and edges[piece + 1] <= since:
            piece += 1
        stop = min(until, edges[piece + 1]) if piece + 1 < n_pieces else until
        for m in range(moving):
            stop = min(stop, since + _LONGEST / rates[stage + m, piece])
        if n_steps == _MOST_STEPS:
            return -math.inf
        work[_STARTS + n_steps, -2], work[_STARTS + n_steps, -1] = piece, stop - since
        count, fastest = _terms(rates, stage, size, moving, n_steps, work)
        n_steps, since, total = n_steps + 1, stop, 0.0
        for m in range(size):
            reached = 0.0
            for n in range(count):
                reached += work[_TERMS + n, m]
            work[_STARTS + n_steps, m], total = reached, total + reached
        for m in range(size):
            work[_STARTS + n_steps, m] /= total
        log_chance += math.log(total) - fastest
    if not work[_STARTS + n_steps, size - 1] > 0:
        return -math.inf
    for step in range(n_steps - 1 if weight else -1, -1, -1):
        if step < n_steps - 1:
            count, fastest = _terms(rates, stage, size, moving, step, work)
        piece, time, total = int(work[_STARTS + step, -2]), work[_STARTS + step, -1], 0.0
        spent, left = work[_STARTS + step + 1], work[_TERMS + count]  # rows that are no longer needed
        if step == n_steps - 1:
            log_chance += math.log(spent[size - 1])
        for m in range(size):
            work[_HORNER, m] = spent[m] = left[m] = 0.0
        for n in range(count - 1, -2, -1):  # the last round leaves the chances of reaching the goal from this step
            share = 1 / max(n + 1, 1)
            for m in range(size):
                onward = work[_RATES, m] * work[_HORNER, m + 1] if m + 1 < size else 0.0
                work[_HORNER, m] = (work[_BEHIND, m] + (fastest - work[_RATES, m]) * work[_HORNER, m] + onward) * share
            for m in range(size if n >= 0 else 0):
                spent[m] += work[_TERMS + n, m] * work[_HORNER, m]
                left[m] += work[_TERMS + n, m] * work[_HORNER, m + 1] if m + 1 < size else 0.0
        for m in range(size):
            total += work[_STARTS + step, m] * work[_HORNER, m]
        for m in range(size):
            work[_BEHIND, m] = work[_HORNER, m] / total
        for m in range(moving):
            tables[0, stage + m, piece] += weight * work[_RATES, m] * left[m] / total
            tables[1, stage + m, piece] += weight * time * spent[m] / total
    return log_chance if weight else log_chance + math.log(work[_STARTS + n_steps, size - 1])
