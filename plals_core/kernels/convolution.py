"""The life of three or more stages, by adding one stage at a time to a density held as polynomial panels.

A stage's density is exponential on each piece, so the new density at any time is an exact sum of windowed integrals
of the old one (`_windows`). It is sampled at Chebyshev nodes, and panels shrink until the mass that they may get
wrong is a tiny share of the nearer tail. Kinks are made panel ends while they are few.

All of it is in one file because Numba's cache would not notice an edit to a kernel in another.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from plals_core.arrays import Floats, Ints
from plals_core.compiled import kernel

_TERMS = 12  # coefficients of a panel, in powers of u, which runs from -1 to 1
_SERIES = 18  # of a running integral: enough for exp(-u) to full precision
_DECAY, _SIZE = _SERIES, _SERIES + 1  # two more slots: its exponential term, and a bound for its rounding error
_NODES = -np.cos(np.linspace(0, np.pi, _TERMS))
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1))
_TO_POWERS = np.array([np.pad(chebyshev.cheb2poly(np.eye(n + 1)[n]), (0, _TERMS - n - 1)) for n in range(_TERMS)])
_INVERSES = 1 / np.arange(1.0, _SERIES + 2)

# Tail mass that a pass may ignore, and the smallest tail probability that it answers. Later passes are rarely needed.
_FLOORS, _TRUSTED = (1e-19, 1e-50, 1e-295), (1e-10, 1e-40, 1e-285)
_MOST_KINKS, _MOST_PANELS = 100, 200_000

Panels = tuple[Floats, Floats]  # P + 1 bounds, and (P, _TERMS) coefficients
Running = tuple[Floats, Floats, Floats]  # (P, N, _SERIES + 2) integrals; for each rate, its switch point and jump


@kernel
def _pieces(edges: Floats, rates: Floats, elapsed: float) -> Floats:
    """Rows of edge, rate and survival for what is left of a stage, on a clock that starts at its origin."""
    table = np.ones((3, len(edges)))
    start = max(edges[0], elapsed)
    for k in range(len(edges)):
        table[0, k], table[1, k] = max(edges[k] - start, 0.0), rates[k]
        if k:
            table[2, k] = table[2, k - 1] * math.exp(-rates[k - 1] * (table[0, k] - table[0, k - 1]))
    return table


@kernel
def _merged(edges: Floats, rates: Floats) -> tuple[Floats, Floats]:
    """A stage without its empty pieces, its cuts that change nothing, and any start with no hazard."""
    kept_edges, kept_rates, count = edges.copy(), rates.copy(), 0
    for k in range(len(edges)):
        previous = kept_rates[count - 1] if count else 0.0
        if (k == len(edges) - 1 or edges[k + 1] > edges[k]) and abs(rates[k] - previous) > 1e-14 * previous:
            kept_edges[count], kept_rates[count] = edges[k], rates[k]
            count += 1
    return kept_edges[:count], kept_rates[:count]


@kernel
def _extent(stage: Floats, floor: float) -> tuple[float, float, float]:
    """A stage's mean, its highest rate, and when its survival falls to the floor."""
    mean, fastest, reach = 0.0, 0.0, 0.0
    for k in range(stage.shape[1]):
        edge, rate, alive = stage[0, k], stage[1, k], stage[2, k]
        width = stage[0, k + 1] - edge if k + 1 < stage.shape[1] else math.inf
        mean += alive * (-math.expm1(-rate * width) / rate if rate > 0 else width)
        fastest = max(fastest, rate)
        if alive > floor:
            reach = edge + min(width, math.log(alive / floor) / rate)
    return mean, fastest, reach


@kernel
def _chebyshev(values: Floats, n: int) -> float:
    total = 0.0
    for i in range(_TERMS):
        total += _TO_CHEBYSHEV[n, i] * values[i]
    return total


@kernel
def _append(bounds: Floats, coefs: Floats, count: int, end: float, values: Floats) -> Panels:
    """Store panel number ``count`` from its values at the nodes, growing the arrays if they are full."""
    if count == len(coefs):
        bounds, coefs = np.concatenate((bounds, bounds[1:])), np.concatenate((coefs, coefs))
    bounds[count + 1] = end
    for i in range(_TERMS):
        coefs[count, i] = 0.0
    for n in range(_TERMS):
        weight = _chebyshev(values, n)
        for i in range(_TERMS):
            coefs[count, i] += weight * _TO_POWERS[n, i]
    return bounds, coefs


@kernel
def _moments(bounds: Floats, coefs: Floats, p: int, u: float) -> tuple[float, float, float]:
    """In panel p: the density at u, the mass from there to the panel's end, and that mass's moment about u."""
    half = (bounds[p + 1] - bounds[p]) / 2
    value, mass, moment, power = 0.0, 0.0, 0.0, 1.0
    for n in range(_TERMS):
        value += coefs[p, n] * power
        power *= u
        mass += coefs[p, n] * (1 - power) * _INVERSES[n]
        moment += coefs[p, n] * (1 - power * u) * _INVERSES[n + 1]
    return value, half * mass, half * half * (moment - u * mass)


@kernel
def _totals(bounds: Floats, coefs: Floats) -> Floats:
    """At each bound: the mass below it, the mass above it, and the integral of the mass above."""
    count = len(coefs)
    totals = np.zeros((3, count + 1))
    for p in range(count - 1, -1, -1):
        _, mass, moment = _moments(bounds, coefs, p, -1.0)
        totals[0, p + 1] = mass
        totals[1, p] = totals[1, p + 1] + mass
        totals[2, p] = totals[2, p + 1] + totals[1, p + 1] * (bounds[p + 1] - bounds[p]) + moment
    for p in range(count):
        totals[0, p + 1] += totals[0, p]
    return totals


@kernel
def _find(bounds: Floats, x: float) -> int:
    """The last bound at or below x, or 0."""
    low, high = 0, len(bounds)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if bounds[middle] <= x else (low, middle)
    return low


@kernel
def _at(bounds: Floats, coefs: Floats, totals: Floats, t: float) -> tuple[float, float, float, float]:
    """RMT, unreliability, density and MRT."""
    if t <= 0:
        return 1.0, 0.0, 0.0, totals[2, 0] / totals[1, 0] - t
    if t >= bounds[-1]:
        return 0.0, 1.0, 0.0, math.nan
    p = _find(bounds, t)
    density, mass, moment = _moments(bounds, coefs, p, 2 * (t - bounds[p]) / (bounds[p + 1] - bounds[p]) - 1)
    below, above = max(totals[0, p + 1] - mass, 0.0), max(totals[1, p + 1] + mass, 0.0)
    area = totals[2, p + 1] + totals[1, p + 1] * (bounds[p + 1] - t) + moment
    return above / (above + below), below / (above + below), max(density, 0.0), area / above


@kernel
def _running(bounds: Floats, coefs: Floats, rates: Floats) -> Running:
    """For each rate r, a solution of y' = density - r y on every panel.

    It is integrated from the left up to the peak of x * density * exp(r x), and from the right beyond it. Then no
    window is the small difference of two large values.
    """
    count = len(coefs)
    series = np.zeros((count, len(rates), _SERIES + 2))
    switches, jumps = np.zeros(len(rates)), np.zeros(len(rates))
    logs, decay = np.empty(count), np.ones(_SERIES)
    for p in range(count):
        logs[p] = math.log(max(coefs[p, 0] * bounds[p + 1], 1e-320))
    for k, rate in enumerate(rates):
        switch, peak = 0, -math.inf
        for p in range(count):
            height = logs[p] + rate * (bounds[p] + bounds[p + 1]) / 2
            if height > peak or rate * (bounds[p + 1] - bounds[p]) > 8:
                switch, peak = p + 1, max(peak, height)
        switches[k], known = bounds[switch], 0.0
        for step in range(count):
            forward = step < switch
            p = step if forward else count - 1 - (step - switch)
            if step == switch:
                jumps[k], known = known, 0.0
            half = (bounds[p + 1] - bounds[p]) / 2
            steep = rate * half
            if steep > 1:  # a polynomial that solves the equation exactly, plus an exponential
                for n in range(_TERMS - 1, -1, -1):
                    series[p, k, n] = (half * coefs[p, n] - (n + 1) * series[p, k, n + 1]) * (1 / steep)
            else:  # a power series alone
                for n in range(_SERIES - 1):
                    source = half * coefs[p, n] if n < _TERMS else 0.0
                    series[p, k, n + 1] = source * _INVERSES[n] - steep * _INVERSES[n] * series[p, k, n]
                    decay[n + 1] = -steep * _INVERSES[n] * decay[n]
            even, odd, size = 0.0, 0.0, 0.0
            for n in range(0, _SERIES, 2):
                even, odd = even + series[p, k, n], odd + series[p, k, n + 1]
                size += abs(series[p, k, n]) + abs(series[p, k, n + 1])
            fall = math.exp(-steep)
            free = known - (even - odd) if forward else (known - (even + odd)) / (fall * fall)  # at the left end
            known = even + odd + free * fall * fall if forward else even - odd + free
            series[p, k, _SIZE] = size + abs(free)
            if steep > 1:
                series[p, k, _DECAY] = free
            else:
                for n in range(_SERIES):
                    series[p, k, n] += free * fall * decay[n]
        jumps[k] = known if switch == count else jumps[k] - known
    return series, switches, jumps


@kernel
def _windows(
    bounds: Floats, running: Running, stage: Floats, weights: Floats, times: Floats, cursors: Ints, out: Floats
) -> float:
    """At each time, the sum over pieces k of ``weights[k]`` times the chance of being in piece k of the new stage.

    With the rates as weights, that is the density of the new sum. Returns the size of the terms, for rounding error.
    """
    series, switches, jumps = running
    size = 0.0
    for i in range(len(times)):
        out[i] = 0.0
    for k in range(stage.shape[1]):
        before, p, largest = max(k - 1, 0), cursors[k], 0.0
        entering, leaving = weights[k] * stage[2, k], weights[before] * stage[2, k] * (k > 0)
        for i in range(len(times)):
            x = times[i] - stage[0, k]
            if x <= 0:
                continue
            if x >= switches[k] and (k + 1 == stage.shape[1] or times[i] - stage[0, k + 1] < switches[k]):
                straddling = entering * jumps[k] * math.exp(-stage[1, k] * (x - switches[k]))
                out[i], largest = out[i] + straddling, max(largest, abs(straddling))
            if x >= bounds[-1]:
                continue
            while bounds[p + 1] <= x:
                p += 1
            while bounds[p] > x:
                p -= 1
            inside = x - bounds[p]
            u = 2 * inside / (bounds[p + 1] - bounds[p]) - 1
            square, even, odd = u * u, 0.0, 0.0
            for n in range(_SERIES - 2, -1, -2):
                even = even * square + (entering * series[p, k, n] - leaving * series[p, before, n])
                odd = odd * square + (entering * series[p, k, n + 1] - leaving * series[p, before, n + 1])
            out[i] += even + u * odd
            if series[p, k, _DECAY] != 0:
                out[i] += entering * series[p, k, _DECAY] * math.exp(-stage[1, k] * inside)
            if k and series[p, before, _DECAY] != 0:
                out[i] -= leaving * series[p, before, _DECAY] * math.exp(-stage[1, before] * inside)
            largest = max(largest, entering * series[p, k, _SIZE] + leaving * series[p, before, _SIZE])
        cursors[k], size = p, size + largest
    return size


@kernel
def _first(stage: Floats, floor: float, finest: float) -> Panels:
    """One stage's density."""
    bounds, coefs, values = np.zeros(65), np.zeros((64, _TERMS)), np.empty(_TERMS)
    reach, x, count = _extent(stage, floor)[2], 0.0, 0
    for k in range(stage.shape[1]):
        edge, rate, alive = stage[0, k], stage[1, k], stage[2, k]
        stop = min(stage[0, k + 1], reach) if k + 1 < stage.shape[1] else reach
        while x < stop:
            end = min(x + max(min(2.5 / rate, max(finest, x)), 1e-15 * x), stop)
            for i in range(_TERMS):
                values[i] = alive * rate * math.exp(-rate * (x - edge + (end - x) * (_NODES[i] + 1) / 2))
            bounds, coefs = _append(bounds, coefs, count, end, values)
            x, count = end, count + 1
    return bounds[: count + 1], coefs[:count]


@kernel
def _add(old: Panels, stage: Floats, kinks: Floats, scale: float, accuracy: tuple[float, float, float]) -> Panels:
    """The density after adding a stage. Its hazard is at most ``1 / scale``.

    ``accuracy`` is the relative tolerance, the tail mass to ignore, and the width of the first panel if the far lower
    tail is wanted (infinite if not).
    """
    tolerance, floor, finest = accuracy
    running, totals = _running(old[0], old[1], stage[1]), _totals(old[0], old[1])
    mean, _, reach = _extent(stage, floor)
    cursors, ones = np.zeros(stage.shape[1], np.int64), np.ones(stage.shape[1])
    bounds, coefs = np.zeros(129), np.zeros((128, _TERMS))
    times, values = np.empty(_TERMS), np.empty(_TERMS)
    x, below, count, kink, step = 0.0, 0.0, 0, 0, mean / 2
    while x < old[0][-1] + reach and count < _MOST_PANELS:
        while kink < len(kinks) and kinks[kink] <= x * (1 + 1e-14):
            kink += 1
        end = x + min(step, max(finest, x))
        at_kink = kink < len(kinks) and kinks[kink] < end
        if at_kink:
            end = kinks[kink]
        width = end - x
        for i in range(_TERMS):
            times[i] = x + width * (_NODES[i] + 1) / 2
        size = _windows(old[0], running, stage, stage[1], times, cursors, values)
        least, most = math.inf, 0.0
        for value in values:
            least, most = min(least, max(value, 0.0)), max(most, value)
        error = (abs(_chebyshev(values, _TERMS - 1)) + abs(_chebyshev(values, _TERMS - 2))) * width
        rounding = 1e-15 * (size * width + (most - least) * end)
        ignored = _FLOORS[0] if below < 0.5 and finest == math.inf else floor
        allowed = tolerance * min(below, least * max(width, scale)) + ignored + rounding
        if error > allowed and width > 1e-13 * x and not end <= finest < math.inf:
            step = width * (0.5 if error < 1e3 * allowed else 0.25)
            continue
        grown = width * min(max(0.9 * (allowed / error) ** 0.1, 1.0), 3.0)
        step = max(step, grown) if at_kink else grown
        bounds, coefs = _append(bounds, coefs, count, end, values)
        below += abs(_moments(bounds, coefs, count, -1.0)[1])
        x, count = end, count + 1
        if below > 0.5 and least * scale < floor:
            _windows(old[0], running, stage, ones, times[-1:], cursors, values)
            if values[0] + _at(old[0], old[1], totals, x)[0] < floor:
                break
    return bounds[: count + 1], coefs[:count]


@kernel
def _sum(edges: Floats, rates: Floats, floor: float, finest: float) -> tuple[float, Floats, Floats]:
    """The sum of the stages: when it can first end, and the panels of its density from then on."""
    stages, origin = [], 0.0
    means = np.empty(len(edges))
    for j in range(len(edges)):
        starts, heights = _merged(edges[j], rates[j])
        stages.append(_pieces(starts, heights, 0.0))
        origin, means[j] = origin + starts[0], _extent(stages[j], floor)[0]
    accuracy = (1e-9 if len(edges) <= 3 else 2e-8, floor, finest)
    panels, kinks, scale = (np.zeros(1), np.zeros((0, _TERMS))), np.zeros(1), 0.0
    for added in range(len(edges)):  # short stages first: they smooth each other before a long one copies their kinks
        j = int(np.argmin(means))
        stage, means[j] = stages[j], math.inf
        scale = max(scale, 1 / _extent(stage, floor)[1])
        few = added < 2 or len(kinks) * stage.shape[1] <= _MOST_KINKS
        kinks = _all_sums(kinks, stage[0]) if few else kinks[:0]
        panels = _add(panels, stage, kinks, scale, accuracy) if added else _first(stage, floor, finest)
    return origin, panels[0], panels[1]


@kernel
def _all_sums(first: Floats, second: Floats) -> Floats:
    """Every sum of one value from each of two sorted arrays, in order."""
    sums, taken = np.empty(len(first) * len(second)), np.zeros(len(second), np.int64)
    for i in range(len(sums)):
        sums[i], best = math.inf, 0
        for k in range(len(second)):
            if taken[k] < len(first) and first[taken[k]] + second[k] < sums[i]:
                sums[i], best = first[taken[k]] + second[k], k
        taken[best] += 1
    return sums


@kernel
def _quantile(bounds: Floats, coefs: Floats, totals: Floats, fraction: float) -> float:
    low, high = 0.0, bounds[-1]
    while high - low > 1e-13 * high and high > 1e-300:
        middle = (low + high) / 2
        rmt, risk, _, _ = _at(bounds, coefs, totals, middle)
        early = risk < fraction if fraction < 0.5 else rmt > 1 - fraction
        low, high = (middle, high) if early else (low, middle)
    return high


@kernel
def evaluate(
    edges: Floats, rates: Floats, times: Floats, fractions: Floats, small_risks: bool, curves: Floats, quantiles: Floats
) -> None:
    """What cannot be computed is left as NaN: MRT where RMT is below 1e-285, and all of a sum that loses mass."""
    curves.fill(math.nan)
    quantiles.fill(math.nan)
    for draw in range(len(edges)):
        finest = math.inf
        for depth in range(len(_FLOORS)):
            origin, bounds, coefs = _sum(edges[draw], rates[draw], _FLOORS[depth], finest)
            totals, trusted, done = _totals(bounds, coefs), _TRUSTED[depth], True
            if not abs(totals[1, 0] - 1) < 1e-6:
                break
            for i in range(times.shape[1]):
                t = times[draw, i] - origin
                if math.isnan(curves[draw, 3, i]):
                    values = _at(bounds, coefs, totals, t)
                    for row in range(4):
                        curves[draw, row, i] = values[row]
                    early = small_risks and t > 0 and values[1] < trusted and depth < len(_FLOORS) - 1
                    if early or values[0] < trusted:
                        curves[draw, 3, i], done = math.nan, False
                        finest = min(finest, t / 100) if early else finest
            for i, fraction in enumerate(fractions):
                if not 0 < fraction < 1:
                    quantiles[draw, i] = origin if fraction == 0 else math.inf
                elif min(fraction, 1 - fraction) < trusted:
                    done = False
                    finest = min(finest, fraction / rates[draw].max()) if fraction < 0.5 else finest
                elif math.isnan(quantiles[draw, i]):
                    quantiles[draw, i] = origin + _quantile(bounds, coefs, totals, fraction)
            if done:
                break


@kernel
def failure_within(edges: Floats, rates: Floats, elapsed: Floats, horizons: Floats, chances: Floats) -> None:
    """The later stages are summed once for a draw; each system then costs one set of windows."""
    time, staying = np.empty(1), np.empty(1)
    for draw in range(len(edges)):
        later, bounds, coefs = _sum(edges[draw, 1:], rates[draw, 1:], _FLOORS[0], math.inf)
        starts, heights = _merged(edges[draw, 0], rates[draw, 0])
        running, totals = _running(bounds, coefs, heights), _totals(bounds, coefs)
        cursors, ones = np.zeros(len(starts), np.int64), np.ones(len(starts))
        for i in range(elapsed.shape[1]):
            time[0] = horizons[draw, i] - later - max(starts[0] - elapsed[draw, i], 0.0)
            _windows(bounds, running, _pieces(starts, heights, elapsed[draw, i]), ones, time, cursors, staying)
            chance = _at(bounds, coefs, totals, time[0])[1] - staying[0] / totals[1, 0]
            chances[draw, i] = min(max(chance, 0.0), 1.0) if abs(totals[1, 0] - 1) < 1e-6 else math.nan
