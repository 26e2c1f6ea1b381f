"""Climbing to the maximum where the tables depend on the estimate."""

import math
from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats
from plals_core.compiled import kernel
from plals_core.kernels import passage
from plals_core.kernels.by_system import FROM_STAGE, ROW, SINCE, STAYS, TO_STAGE, UNTIL
from plals_mle.kernels.search import Rules
from plals_mle.kernels.solver import maximise, workspace

_MOST_ROUNDS = 3_000
# If no system was ever seen in a stage or piece, a rate that would empty it this many times between two inspections
# cannot be told from an infinite one.
_BOUNDLESS = 40.0
_TINY = 1e-200  # stands for a rate of zero


class Cases(NamedTuple):
    """What of a sample cannot be counted once for all."""

    legs: Floats  # (L, 6)
    leg_weights: Floats
    # With effects there is one piece, and the rest have a row for each system; otherwise they have none.
    covariates: Floats  # (n, P)
    events: Floats  # (n, S), weighted, and apart from the legs
    exposure: Floats


@kernel
def expect(
    cases: Cases,
    edges: Floats,
    known: Floats,
    n_components: int,
    point: Floats,
    tables: Floats,
    own: Floats,
    work: Floats,
) -> float:
    """Return the log-likelihood at a point, and fill ``tables (2, S, N)`` with the events and exposure to expect.

    ``known`` are the tables without the legs. With effects, ``own (n, 2, S, 1)`` gets each system's. Exposure is always
    in the time of a system of speed 1.
    """
    _, n_stages, n_pieces = known.shape
    rates, x, loglik = np.empty((n_stages, n_pieces)), cases.covariates, 0.0
    log_speeds = np.zeros(len(x))
    for j in range(n_stages):
        for k in range(n_pieces):
            log_rate = math.log(n_components - j) + point[j] + point[n_stages + k]
            rates[j, k] = math.exp(log_rate)
            tables[0, j, k], tables[1, j, k] = (0.0, 0.0) if len(x) else (known[0, j, k], known[1, j, k])
            loglik += known[0, j, k] * log_rate - rates[j, k] * tables[1, j, k]
    for i in range(len(x)):
        for p in range(x.shape[1]):
            log_speeds[i] += x[i, p] * point[n_stages + n_pieces + p]
        speed = math.exp(log_speeds[i])
        for j in range(n_stages):
            own[i, 0, j, 0], own[i, 1, j, 0] = cases.events[i, j], cases.exposure[i, j] * speed
            loglik += cases.events[i, j] * log_speeds[i] - rates[j, 0] * own[i, 1, j, 0]
    for index in range(len(cases.legs)):
        leg, weight = cases.legs[index], cases.leg_weights[index]
        speed, sums = (math.exp(log_speeds[int(leg[ROW])]), own[int(leg[ROW])]) if len(x) else (1.0, tables)
        since, until, stage, goal = leg[SINCE] * speed, leg[UNTIL] * speed, int(leg[FROM_STAGE]), int(leg[TO_STAGE])
        loglik += weight * passage.passage(edges, rates, since, until, stage, goal, leg[STAYS] > 0, weight, sums, work)
    for i in range(len(x)):
        for j in range(n_stages):
            tables[0, j, 0] += own[i, 0, j, 0]
            tables[1, j, 0] += own[i, 1, j, 0]
    return loglik


@kernel
def _newton(x: Floats, own: Floats, n_components: int, held: int, level_free: bool, point: Floats) -> None:
    """One step in the coefficients and the level together, of at most a factor e in any system's speed."""
    n_stages, size = own.shape[2], x.shape[1] + 1
    system, row, rates = np.zeros((size, size + 1)), np.ones(size), np.empty(n_stages)
    for j in range(n_stages):
        rates[j] = (n_components - j) * math.exp(point[j] + point[n_stages])
    for i in range(len(x)):
        seen = expected = 0.0
        for j in range(n_stages):
            seen, expected = seen + own[i, 0, j, 0], expected + own[i, 1, j, 0] * rates[j]
        for p in range(size):
            row[p] = (x[i, p - 1] if p - 1 != held else 0.0) if p else 1.0 * level_free
        for p in range(size):
            system[p, size] += (seen - expected) * row[p]
            for q in range(size):
                system[p, q] += expected * row[p] * row[q]
    for p in range(size):  # Gauss and Jordan's elimination. What is held has a row of zeros, and stays
        pivot = system[p, p] if system[p, p] > 0 else math.inf
        for q in range(size):
            factor = system[q, p] / pivot
            for column in range(size + 1 if q != p else 0):
                system[q, column] -= factor * system[p, column]
    largest = 1.0
    for p in range(size):
        row[p] = system[p, size] / system[p, p] if system[p, p] > 0 else 0.0
    for i in range(len(x)):
        change = row[0]
        for p in range(1, size):
            change += row[p] * x[i, p - 1]
        largest = max(largest, abs(change))
    for p in range(size):
        point[n_stages + p] += row[p] / largest


@kernel
def climb(
    cases: Cases,
    edges: Floats,
    known: Floats,
    rules: Rules,
    value: float,
    tolerance: float,
    point: Floats,
    tables: Floats,
    work: Floats,
) -> float:
    """Move ``point`` to the maximum, and return its log-likelihood, or -inf if no finite one was found.

    ``rules.pin`` and ``value`` are as for the solver; a pin past its parameters holds a coefficient where it starts.
    """
    _, n_stages, n_pieces = known.shape
    size, n_rates = len(point), n_stages + n_pieces
    pin = rules.pin if rules.pin < n_rates - 1 else -1
    own, time = np.empty((len(cases.covariates), 2, n_stages, 1)), np.empty((n_stages, n_pieces))
    loads, b, solving = np.empty(n_stages), np.empty(n_pieces), workspace(n_stages, n_pieces, rules.log_loads)
    path, scales, ceiling = np.empty((4, size)), np.ones(size), _ceilings(cases, edges, known)
    for i in range(len(own)):
        for p in range(n_rates, size):
            scales[p] = max(scales[p] * (i > 0), abs(cases.covariates[i, p - n_rates]))
    for p in range(size):
        path[0, p] = point[p]
    at, reached, longest = 0, -math.inf, 4.0
    for _ in range(_MOST_ROUNDS):
        here, there = path[at], path[(1, 2, 0, 0)[at]]
        loglik = expect(cases, edges, known, rules.n_components, here, tables, own, work)
        if at == 3 and not loglik >= reached - 1e-9 * abs(reached):  # too bold: go on from the plain rounds
            at, longest = 2, max(longest / 4, 1.0)
            continue
        if not loglik > -math.inf:
            return -math.inf
        for j in range(n_stages):
            for k in range(n_pieces):
                time[j, k] = tables[1, j, k] * (rules.n_components - j)
        if maximise(tables[0], time, rules.ordered, pin, value, loads, b, solving) == -math.inf:
            return -math.inf
        for p in range(size):
            there[p] = here[p] if p >= n_rates else math.log(max(loads[p] if p < n_stages else b[p - n_stages], _TINY))
        if len(own):
            _newton(cases.covariates, own, rules.n_components, rules.pin + 1 - n_rates, pin != n_stages - 1, there)
        moved = 0.0
        for p in range(size):
            point[p], moved = there[p], max(moved, abs(there[p] - here[p]) * scales[p] * _matters(tables, p))
            if abs(there[p]) * scales[p] > 50 and p >= n_rates:
                return -math.inf
        for j in range(n_stages):
            for k in range(n_pieces):
                if loads[j] * b[k] * (rules.n_components - j) > ceiling[j, k] and tables[0, j, k] > 0.5 and pin < 0:
                    return -math.inf
        if moved < tolerance and at < 2:
            return loglik
        if at != 1:
            at = 1 if at == 0 else 0
            continue
        first = second = 0.0
        for p in range(size):
            first += ((path[1, p] - path[0, p]) * scales[p]) ** 2 * _matters(tables, p)
            second += ((path[2, p] - 2 * path[1, p] + path[0, p]) * scales[p]) ** 2 * _matters(tables, p)
        reach = max(1.0, min(math.sqrt(first / (second + 1e-300)), longest, 2 / math.sqrt(first + 1e-300)))
        at, reached, longest = 3, loglik, 4 * longest if reach == longest else longest
        for p in range(size):
            step, bend = path[1, p] - path[0, p], path[2, p] - 2 * path[1, p] + path[0, p]
            path[3, p] = path[0, p] + 2 * reach * step + reach * reach * bend if _matters(tables, p) else path[2, p]
    return -math.inf


@kernel
def _matters(tables: Floats, p: int) -> bool:
    """False for a rate that is on its way to zero, whose log would never settle."""
    n_stages, events = tables.shape[1], 0.0
    if not n_stages <= p < n_stages + tables.shape[2]:
        return True
    for j in range(n_stages):
        events += tables[0, j, p - n_stages]
    return events > 1e-7


@kernel
def _ceilings(cases: Cases, edges: Floats, known: Floats) -> Floats:
    """The rate in each cell from which it counts as infinite."""
    _, n_stages, n_pieces = known.shape
    stages, pieces, width = np.zeros(n_stages), np.zeros(n_pieces), 1e-300
    for leg in cases.legs:
        width += (leg[UNTIL] - leg[SINCE]) / len(cases.legs)
        stages[int(leg[FROM_STAGE])] += leg[SINCE] > 0 or leg[FROM_STAGE] > 0
        stages[min(int(leg[TO_STAGE]), n_stages - 1)] += leg[STAYS]
        for k in range(n_pieces):
            pieces[k] += leg[UNTIL if leg[STAYS] else SINCE] > edges[k] * (1 + 1e-9)
    for j in range(n_stages):
        for k in range(n_pieces):
            stages[j] += known[1, j, k]
            pieces[k] += known[1, j, k]
    ceiling = np.empty((n_stages, n_pieces))
    for j in range(n_stages):
        for k in range(n_pieces):
            ceiling[j, k] = math.inf if stages[j] and pieces[k] else _BOUNDLESS / width
    return ceiling
