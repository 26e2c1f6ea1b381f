"""The life of one or two stages X and Y, in closed form.

Along the line x + y = t, the product of their survival functions is a plain exponential between cuts. With G its
integral over a stretch on which the hazards are u and v,

    RMT(t) = P(X > t) + sum of u G,    density(t) = sum of u v G,
    RMT(t) MRT(t) = E(X - t)+ + E(Y - t)+ + sum of G.
"""

import math

import numpy as np

from plals_core.arrays import Floats
from plals_core.compiled import inner, kernel, lean_kernel

# The rows of a stage's table, which has a column for each piece. Its clock starts at the stage's origin.
EDGE, RATE, HAZARD, RESIDUAL = range(4)


@inner
def _mean_decay(x: float) -> float:
    """The mean of exp(-s) for s from 0 to x."""
    return -math.expm1(-x) / x if x > 1e-12 else 1.0


@inner
def _fill(table: Floats, edges: Floats, rates: Floats, elapsed: float) -> float:
    """Tabulate what is left of a stage after ``elapsed``, and return what is left of its origin."""
    start, last = max(edges[0], elapsed), len(edges) - 1
    for k in range(last + 1):
        table[EDGE, k], table[RATE, k] = max(edges[k] - start, 0.0), rates[k]
        table[HAZARD, k] = table[HAZARD, k - 1] + rates[k - 1] * (table[EDGE, k] - table[EDGE, k - 1]) if k else 0.0
    table[RESIDUAL, last] = 1 / rates[last]
    for k in range(last - 1, -1, -1):
        table[RESIDUAL, k] = _residual(table, k, table[EDGE, k])
    return start - elapsed


@inner
def _residual(table: Floats, k: int, t: float) -> float:
    """The stage's mean residual time at t, which lies in piece k."""
    if k == table.shape[1] - 1:
        return table[RESIDUAL, k]
    width = table[EDGE, k + 1] - t
    used = table[RATE, k] * width
    return width * _mean_decay(used) + math.exp(-used) * table[RESIDUAL, k + 1]


@inner
def _piece(table: Floats, t: float) -> int:
    k = table.shape[1] - 1
    while k > 0 and table[EDGE, k] >= t:
        k -= 1
    return k


@inner
def _hazard(table: Floats, k: int, t: float) -> float:
    return table[HAZARD, k] + table[RATE, k] * (t - table[EDGE, k])


@inner
def _both_within(u: float, v: float) -> float:
    """The chance that two exponentials with rates u and v add up to less than 1."""
    low, high = min(u, v), max(u, v)
    if high < 1e-3:
        return u * v * (1 / 2 - (u + v) / 6 + (u * u + u * v + v * v) / 24 - (u + v) * (u * u + v * v) / 120)
    return low * (_mean_decay(low) - math.exp(-low) * _mean_decay(high - low))


@lean_kernel
def _at(first: Floats, second: Floats, single: bool, t: float, exact_risk: bool) -> tuple[float, float, float, float]:
    """RMT, unreliability, density and MRT at t >= 0, counted from the sum of the origins."""
    end = _piece(first, t)
    alone, residual = _hazard(first, end, t), _residual(first, end, t)
    if single:
        return math.exp(-alone), -math.expm1(-alone), first[RATE, end] * math.exp(-alone), residual
    k, m = 0, _piece(second, t)
    before = _hazard(second, m, t)
    # The sums are kept in units of exp(-least), so that MRT survives where RMT underflows.
    least = min(alone, before)
    rmt = math.exp(least - alone)
    area = rmt * residual + math.exp(least - before) * _residual(second, m, t)
    x, density, risk = 0.0, 0.0, 0.0
    while m >= 0:
        stop = t - second[EDGE, m]
        crossing = k < end and first[EDGE, k + 1] < stop
        if crossing:
            stop = first[EDGE, k + 1]
        u, v, width = first[RATE, k], second[RATE, m], stop - x
        spent, left = _hazard(first, k, x), max(_hazard(second, m, t - stop), 0.0)
        lowest = spent + left + min(u, v) * width
        if lowest < least - 300:
            shrink, least = math.exp(lowest - least), lowest
            rmt, area, density = rmt * shrink, area * shrink, density * shrink
        integral = width * math.exp(least - lowest) * _mean_decay(abs(u - v) * width)
        rmt, area, density = rmt + u * integral, area + integral, density + u * v * integral
        if exact_risk:
            inside = math.expm1(-u * width) * math.expm1(-left) + math.exp(-left) * _both_within(u * width, v * width)
            risk += math.exp(-spent) * inside
        x = stop
        if crossing:
            k += 1
        else:
            m -= 1
    unit = math.exp(-least)
    survival = min(rmt * unit, 1.0)
    if exact_risk and risk < 0.5:
        return 1 - risk, risk, density * unit, area / rmt
    return survival, 1 - survival, density * unit, area / rmt


@inner
def _quantile(first: Floats, second: Floats, single: bool, fraction: float, mean: float) -> float:
    """Newton's method on the logarithm of the nearer tail, kept inside a bracket."""
    low, high, t = 0.0, math.inf, mean
    for _ in range(200):
        rmt, risk, density, _mrt = _at(first, second, single, t, fraction < 1e-3)
        if fraction < 0.5:  # the lower tail is close to a power of t
            excess = np.log(risk / fraction)
            step = t * np.exp(-excess * risk / (density * t))
        else:
            excess = np.log((1 - fraction) / rmt)
            step = t - excess * rmt / density
        low, high = (low, t) if excess > 0 else (t, high)
        if abs(step - t) <= 1e-11 * t:
            return step
        if not low < step < high:
            step = 2 * t if high == math.inf else (low + high) / 2
        t = step
    return t


@kernel
def evaluate(
    edges: Floats, rates: Floats, times: Floats, fractions: Floats, small_risks: bool, curves: Floats, quantiles: Floats
) -> None:
    single = edges.shape[1] == 1
    first, second = np.zeros((4, edges.shape[2])), np.zeros((4, edges.shape[2]))
    for draw in range(len(edges)):
        origin = _fill(first, edges[draw, 0], rates[draw, 0], 0.0)
        if not single:
            origin += _fill(second, edges[draw, 1], rates[draw, 1], 0.0)
        mean = first[RESIDUAL, 0] + second[RESIDUAL, 0]
        for i in range(times.shape[1]):
            t = times[draw, i] - origin
            if t < 0:
                values = 1.0, 0.0, 0.0, mean - t
            elif t == math.inf:
                values = 0.0, 1.0, 0.0, max(first[RESIDUAL, -1], second[RESIDUAL, -1])
            else:
                values = _at(first, second, single, t, small_risks)
            for row in range(4):
                curves[draw, row, i] = values[row]
        for i, fraction in enumerate(fractions):
            if 0 < fraction < 1:
                quantiles[draw, i] = origin + _quantile(first, second, single, fraction, mean)
            else:
                quantiles[draw, i] = origin if fraction == 0 else math.inf


@kernel
def failure_within(edges: Floats, rates: Floats, elapsed: Floats, horizons: Floats, chances: Floats) -> None:
    single = edges.shape[1] == 1
    first, second = np.zeros((4, edges.shape[2])), np.zeros((4, edges.shape[2]))
    for draw in range(len(edges)):
        later = 0.0 if single else _fill(second, edges[draw, 1], rates[draw, 1], 0.0)
        for i in range(elapsed.shape[1]):
            t = horizons[draw, i] - later - _fill(first, edges[draw, 0], rates[draw, 0], elapsed[draw, i])
            chances[draw, i] = _at(first, second, single, t, t > 0)[1] if t > 0 else 0.0
