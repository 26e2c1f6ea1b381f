"""The exact maximum of the likelihood on given tables, with or without the order constraints.

These kernels restate `plals_core.model.likelihood`, since a bootstrap with a search needs millions of maxima (see
docs/evidence/speed.md). They take component time, and so leave out the constant sum of log(J - j), as the paper's
equation 3.2
does. ``loads`` is gamma with its leading 1.
"""

import math

import numpy as np

from plals_core.arrays import Floats
from plals_core.compiled import kernel

FREE = -1  # as `pin`: no parameter is held
NO_SHARING = -2  # as `pin`: every gamma is held at 1
NO_RULE = np.empty(0)
_TOLERANCE = 1e-13  # relative: a few hundred rounding errors
# A held parameter gets this many failures, so that whatever is pooled with it takes its value.
_OVERWHELMING = 1e30
_RULE = 5  # the row of the workspace
_STEEPEST = 200.0  # the log of a gamma that counts as infinite


@kernel
def two_by_two(
    first: float, second: float, early: float, late: float, w00: float, w01: float, w10: float, w11: float
) -> tuple[float, float, float, float]:
    """The paper's equations 3.6, 3.7 and 3.9, extended to censoring: loglik, gamma, b_1 and b_2.

    It takes the failures in each stage, those in each piece, and the component time by stage and piece, all positive.
    """
    square, constant = first * w10 * w11, second * w00 * w01
    linear = (early - second) * w10 * w01 + (late - second) * w11 * w00
    # Dividing through first keeps the discriminant free of the time unit's fourth power.
    half, product = 0.5 * linear / square, constant / square
    root = math.sqrt(half * half + product)
    gamma = product / (root + half) if half > 0 else root - half
    b1, b2 = early / (w00 + gamma * w10), late / (w01 + gamma * w11)
    return second * math.log(gamma) + early * math.log(b1) + late * math.log(b2) - early - late, gamma, b1, b2


@kernel
def workspace(n_stages: int, n_pieces: int, log_loads: Floats) -> Floats:
    """The last row gets any ``log_loads``: what the load rule's exponent multiplies."""
    work = np.zeros((6, max(n_stages, n_pieces, 2)))
    for j in range(min(n_stages, len(log_loads))):
        work[_RULE, j] = log_loads[j]
    return work


@kernel
def _by_rule(work: Floats, out: Floats, ordered: bool, pin: int, value: float) -> None:
    """Like `_ratios`, for ratios that follow the load rule. Newton's method finds the exponent, in a bracket."""
    x, n_stages = work[_RULE], len(out)
    low, high, exponent = 0.0 if ordered else -_STEEPEST / x[n_stages - 1], _STEEPEST / x[n_stages - 1], 0.0
    if 0 <= pin < n_stages - 1:
        low = high = exponent = math.log(value) / x[pin + 1]
    for _ in range(200):
        events = struck = total = first = second = 0.0
        for j in range(n_stages):
            expected = work[1, j] * math.exp(exponent * x[j])
            events, struck = events + work[0, j], struck + work[0, j] * x[j]
            total, first, second = total + expected, first + expected * x[j], second + expected * x[j] * x[j]
        if pin >= n_stages - 1:  # a rate is held, so the level is not free
            score, information = struck - first, second
        else:
            score, information = struck - events * first / total, events * (second / total - (first / total) ** 2)
        low, high = (exponent, high) if score > 0 else (low, exponent)
        new = exponent + score / information
        new = new if low <= new <= high else (low + high) / 2
        if not abs(new - exponent) * x[n_stages - 1] > _TOLERANCE:
            break
        exponent = new
    for j in range(n_stages):
        out[j] = math.exp(exponent * x[j]) if abs(exponent * x[n_stages - 1]) < 0.99 * _STEEPEST else math.nan


@kernel
def _ratios(work: Floats, out: Floats, ordered: bool) -> None:
    """Events over component time, from the first two rows of ``work``; if ``ordered``, their isotonic regression."""
    blocks = 0
    for i in range(len(out)):
        events, time = work[0, i], work[1, i]
        while ordered and blocks > 0 and work[2, blocks - 1] * time >= events * work[3, blocks - 1]:
            blocks -= 1
            events += work[2, blocks]
            time += work[3, blocks]
        work[2, blocks], work[3, blocks], work[4, blocks] = events, time, i
        blocks += 1
    block = 0
    for i in range(len(out)):
        block += i > work[4, block]
        out[i] = work[2, block] / work[3, block]


@kernel
def _rescale_free_loads(
    events: Floats, component_time: Floats, ordered: bool, held: int, loads: Floats, b: Floats
) -> None:
    """Divide the loads that are not held by the factor on b that suits the held ones best, as far as the order allows.

    Only the failures of the held stages tie the level of b to the loads. Among many stages they are few, and ascent
    by blocks alone would creep.
    """
    seen = expected = 0.0
    least, most = 0.0, math.inf
    for j in range(len(loads)):
        if _is_held(loads, j, held, ordered):
            for k in range(len(b)):
                seen += events[j, k]
                expected += component_time[j, k] * loads[j] * b[k]
        elif ordered and j < held:
            least, most = max(least, loads[j] / loads[held]), min(most, loads[j])
        elif ordered:
            most = min(most, loads[j] / loads[held])
    if seen > 0 and expected > 0:
        factor = min(max(seen / expected, least), most)
        for j in range(len(loads)):
            if not _is_held(loads, j, held, ordered):
                loads[j] /= factor


@kernel
def _is_held(loads: Floats, j: int, held: int, ordered: bool) -> bool:
    """The first stage, the ``held`` one, and those that the order has pooled with either."""
    if not ordered:
        return j in (0, held)
    return min(abs(loads[j] - 1), abs(loads[j] / loads[held] - 1)) <= _TOLERANCE


@kernel
def maximise(
    events: Floats,
    component_time: Floats,
    ordered: bool,
    pin: int,
    value: float,
    loads: Floats,
    b: Floats,
    work: Floats,
) -> float:
    """Fill ``loads`` and ``b`` with the maximum and return its log-likelihood, or -inf if no finite one was found.

    ``pin`` is `FREE`, `NO_SHARING`, or the index in (gamma_1, ..., b_1, ...) of a parameter to hold at ``value``.
    The likelihood is concave in the logarithms and each constraint involves one block, so ascent by blocks, each
    solved exactly (for b, by the paper's equation 3.3), reaches the global maximum.
    """
    n_stages, n_pieces = events.shape
    total = 0.0
    for j in range(n_stages):
        loads[j] = 1.0
        for k in range(n_pieces):
            total += events[j, k]
    if n_stages == 2 and n_pieces == 2 and pin == FREE:
        first, early = events[0, 0] + events[0, 1], events[0, 0] + events[1, 0]
        w00, w01, w10, w11 = component_time[0, 0], component_time[0, 1], component_time[1, 0], component_time[1, 1]
        if min(w00, w01, w10, w11) > 0 and 0 < first < total and 0 < early < total:
            loglik, gamma, b[0], b[1] = two_by_two(first, total - first, early, total - early, w00, w01, w10, w11)
            if not ordered or (gamma >= 1 and b[0] <= b[1]):
                loads[1] = gamma
                return loglik
    # The slowest convergence is where a single failure links two groups of cells.
    for _ in range(min(2_000 + 100 * int(total), 2_000_000)):
        for k in range(n_pieces):
            work[0, k] = work[1, k] = 0.0
            for j in range(n_stages):
                work[0, k] += events[j, k]
                work[1, k] += component_time[j, k] * loads[j]
        if pin >= n_stages - 1:
            work[0, pin - n_stages + 1], work[1, pin - n_stages + 1] = _OVERWHELMING, _OVERWHELMING / value
        _ratios(work, b, ordered)
        if pin == NO_SHARING:
            break
        for j in range(n_stages):
            work[0, j] = work[1, j] = 0.0
            for k in range(n_pieces):
                work[0, j] += events[j, k]
                work[1, j] += component_time[j, k] * b[k]
        proposed = work[0, :n_stages]
        if work[_RULE, 1]:
            _by_rule(work, proposed, ordered, pin, value)
        else:
            if pin >= 0:
                work[0, 0] = work[1, 0] = _OVERWHELMING
            if 0 <= pin < n_stages - 1:
                work[0, pin + 1], work[1, pin + 1] = _OVERWHELMING, _OVERWHELMING / value
            _ratios(work, proposed, ordered)
        moved = False
        for j in range(1, n_stages):
            load = proposed[j] / proposed[0]
            if not load < np.inf:
                return -np.inf
            moved |= abs(load - loads[j]) > _TOLERANCE * load
            loads[j] = load
        if not moved:
            break
        if 0 <= pin < n_stages - 1 and not work[_RULE, 1]:
            _rescale_free_loads(events, component_time, ordered, pin + 1, loads, b)
    else:
        return -np.inf
    loglik = 0.0
    for j in range(n_stages):
        for k in range(n_pieces):
            rate = loads[j] * b[k]
            loglik += (events[j, k] * math.log(rate) if events[j, k] > 0 else 0.0) - rate * component_time[j, k]
    return loglik if abs(loglik) < np.inf else -np.inf


def solve(
    events: Floats,
    component_time: Floats,
    ordered: bool,
    pin: int = FREE,
    value: float = 1.0,
    log_loads: Floats = NO_RULE,
) -> tuple[float, Floats, Floats]:
    """`maximise` for one pair of tables: the log-likelihood, gamma and b."""
    loads, b = np.empty(len(events)), np.empty(events.shape[1])
    loglik = maximise(
        events, component_time, ordered, pin, value, loads, b, workspace(len(events), events.shape[1], log_loads)
    )
    return loglik, loads[1:], b
