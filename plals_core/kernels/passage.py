"""The chance of going from one stage to another between two ages, on the age clock: what an inspection shows.

It is an entry of a product of matrix exponentials, summed as in `birth_chain`. A pass backwards also gives the events
and exposure to expect in between, given both ends.
"""

import math
from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats
from plals_core.compiled import inner, lean_kernel

_LONGEST = 40.0  # the fastest rate times one step
_MOST_STEPS = 400  # in a leg
_INSTANT = _LONGEST * _MOST_STEPS / 2  # a rate times its leg counts as no more than this: the stage then takes no time
_MOST_TERMS = 150  # past the first that reaches the last stage: enough for the longest step
_BEHIND, _HORNER, _RATES, _STARTS = range(4)  # rows of the workspace; then the state before each step, and the terms
_TERMS = _STARTS + _MOST_STEPS + 1
_PIECE, _LENGTH = -2, -1  # the columns that describe a step, in the row of the state before it
_EVENTS, _EXPOSURE = range(2)


class _Route(NamedTuple):
    """The stages that a system passes through."""

    rates: Floats  # (S, N), of all the stages
    first: int
    size: int
    n_moving: int  # those that it can leave
    most_rate: float


def workspace(n_stages: int) -> Floats:
    return np.empty((_TERMS + _MOST_TERMS + n_stages + 1, n_stages + 3))


@inner
def _rate(route: _Route, m: int, piece: int) -> float:
    return min(route.rates[route.first + m, piece], route.most_rate)


@inner
def _terms(route: _Route, step: int, work: Floats) -> tuple[int, float]:
    """Fill the Taylor terms of one step, and return how many there are, and the fastest rate times the step."""
    piece, time = int(work[_STARTS + step, _PIECE]), work[_STARTS + step, _LENGTH]
    fastest, slowest = 0.0, math.inf
    for m in range(route.size):
        rate = _rate(route, m, piece) * time if m < route.n_moving else 0.0
        work[_RATES, m] = rate
        work[_TERMS, m] = work[_STARTS + step, m]
        fastest, slowest = max(fastest, rate), min(slowest, rate)

    span = fastest - slowest
    n_more, next_size = 0, span
    while n_more < _MOST_TERMS and (next_size > 1e-15 or n_more < span):
        n_more += 1
        next_size *= span / (n_more + 1)

    for n in range(1, route.size + n_more):
        arriving, share = 0.0, 1 / n
        for m in range(route.size):
            old = work[_TERMS + n - 1, m]
            work[_TERMS + n, m] = (old * (fastest - work[_RATES, m]) + arriving) * share
            arriving = old * work[_RATES, m]
    return route.size + n_more, fastest


@inner
def _one_failure(route: _Route, piece: int, time: float, weight: float, tables: Floats) -> float:
    """The usual case, within one piece, has a closed form."""
    stage, stays = route.first, route.n_moving == route.size
    out = route.rates[stage, piece] * time
    on = route.rates[stage + 1, piece] * time if stays else 0.0
    apart = abs(out - on)
    gone = -math.expm1(-apart)
    at_higher_rate = 0.5 - apart / 12 if apart < 1e-3 else 1 / apart - (1 - gone) / gone  # the share of the time
    before = at_higher_rate if out > on else 1 - at_higher_rate
    tables[_EVENTS, stage, piece] += weight
    tables[_EXPOSURE, stage, piece] += weight * time * before
    if stays:
        tables[_EXPOSURE, stage + 1, piece] += weight * time * (1 - before)
    if not out > 0:
        return -math.inf
    return math.log(out * (gone / apart if apart else 1.0)) - min(out, on)


@inner
def _piece_at(edges: Floats, age: float, piece: int) -> int:
    """Searching on from ``piece``."""
    while piece + 1 < len(edges) and edges[piece + 1] <= age:
        piece += 1
    return piece


@inner
def _forwards(
    route: _Route, edges: Floats, piece: int, since: float, until: float, work: Floats
) -> tuple[float, int, int, float]:
    """Fill the state after each step. Return the log chance, the number of steps, and what `_terms` gave last."""
    log_chance, n_steps, n_terms, fastest = 0.0, 0, 0, 0.0
    for m in range(route.size):
        work[_STARTS, m] = m == 0
    while since < until:
        if n_steps == _MOST_STEPS:
            return -math.inf, 0, 0, 0.0
        piece = _piece_at(edges, since, piece)
        stop = min(until, edges[piece + 1]) if piece + 1 < len(edges) else until
        for m in range(route.n_moving):
            stop = min(stop, since + _LONGEST / _rate(route, m, piece))
        work[_STARTS + n_steps, _PIECE] = piece
        work[_STARTS + n_steps, _LENGTH] = stop - since
        n_terms, fastest = _terms(route, n_steps, work)
        n_steps += 1
        log_chance += math.log(_add_up(route.size, n_terms, n_steps, work)) - fastest
        since = stop
    at_goal = work[_STARTS + n_steps, route.size - 1]
    return (log_chance + math.log(at_goal) if at_goal > 0 else -math.inf), n_steps, n_terms, fastest


@inner
def _add_up(size: int, n_terms: int, step: int, work: Floats) -> float:
    """Make the terms into the state before ``step``, scaled to a sum of 1. Return the sum that it had."""
    total = 0.0
    for m in range(size):
        reached = 0.0
        for n in range(n_terms):
            reached += work[_TERMS + n, m]
        work[_STARTS + step, m] = reached
        total += reached
    for m in range(size):
        work[_STARTS + step, m] /= total
    return total


@inner
def _horner_round(size: int, fastest: float, share: float, work: Floats) -> None:
    for m in range(size):
        onward = work[_RATES, m] * work[_HORNER, m + 1] if m + 1 < size else 0.0
        work[_HORNER, m] = (work[_BEHIND, m] + (fastest - work[_RATES, m]) * work[_HORNER, m] + onward) * share


@inner
def _step_back(
    route: _Route, step: int, n_terms: int, fastest: float, weight: float, tables: Floats, work: Floats
) -> None:
    """Add what to expect within a step. The chances of reaching the goal after it become those from before it."""
    size = route.size
    spent, left = work[_STARTS + step + 1], work[_TERMS + n_terms]  # rows that are no longer needed
    for m in range(size):
        work[_HORNER, m] = spent[m] = left[m] = 0.0
    for n in range(n_terms - 1, -1, -1):
        _horner_round(size, fastest, 1 / (n + 1), work)
        for m in range(size):
            spent[m] += work[_TERMS + n, m] * work[_HORNER, m]
            left[m] += work[_TERMS + n, m] * work[_HORNER, m + 1] if m + 1 < size else 0.0
    _horner_round(size, fastest, 1.0, work)

    total = 0.0
    for m in range(size):
        total += work[_STARTS + step, m] * work[_HORNER, m]
    for m in range(size):
        work[_BEHIND, m] = work[_HORNER, m] / total
    piece, time = int(work[_STARTS + step, _PIECE]), work[_STARTS + step, _LENGTH]
    for m in range(route.n_moving):
        tables[_EVENTS, route.first + m, piece] += weight * work[_RATES, m] * left[m] / total
        tables[_EXPOSURE, route.first + m, piece] += weight * time * spent[m] / total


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
    size = goal - stage + 1
    route = _Route(rates, stage, size, size if stays else size - 1, _INSTANT / (until - since))
    piece = _piece_at(edges, since, 0)
    if size == 2 and (piece + 1 == len(edges) or until <= edges[piece + 1]):
        return _one_failure(route, piece, until - since, weight, tables)

    log_chance, n_steps, n_terms, fastest = _forwards(route, edges, piece, since, until, work)
    if weight == 0 or log_chance == -math.inf:
        return log_chance
    for m in range(size):
        work[_BEHIND, m] = m == size - 1
    for step in range(n_steps - 1, -1, -1):
        if step < n_steps - 1:  # the last step's terms are still there
            n_terms, fastest = _terms(route, step, work)
        _step_back(route, step, n_terms, fastest, weight, tables, work)
    return log_chance
