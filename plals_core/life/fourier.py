"""The life of three or more stages, from the product of their moment generating functions.

With M that product and s = tilt + i omega, RMT(t) is the integral of M(s) exp(-s t) / s over omega, and the area under
RMT beyond t is the same with s squared. The midpoint rule with steps of 2 pi / period is exact but for the curve's
copies a period away: those on the left are known, and the period makes those on the right negligible. Terms are added
until their tail is small enough. The tilt puts the accuracy where it is needed, so a far tail takes a pass of its own.

The cost grows only as stages times pieces. What cannot be had to the tolerance is left as NaN, for `convolution`.
"""

import math

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.compiled import inner, kernel

_TOLERANCE = 7e-7  # on an estimated bound for the relative error of RMT; errors have stayed below half of it
_RISK_TOLERANCE, _LEAST_RISK = 1e-3, 1e-13  # the same for 1 - RMT, down to where it no longer shows in RMT
_COPIES = 28.0  # the copies on the right are below exp(-this), about 1e-12, of the tilted curve
_LANES, _MOST_TERMS, _MOST_PASSES = 32, 8192, 8  # beyond these, `convolution` is faster
_MOST_LOSS = 4.0  # a pass serves the times at which its tilt gives away at most exp(this) of accuracy
_LAST_HAZARD = 200.0  # pieces that start beyond this cumulative hazard are never reached
# Upward tilts are shares of the largest that keeps M finite. Downward ones are multiples of -1 / mean.
_TILTS = np.array([0.95, 0.8, 0.6, 0.4, 0.25, 0.15, 0.08, 0.03, 0.0, *-(4.0 ** np.arange(1, 9))])
_UPWARD = 9  # with zero

EDGE, RATE, HAZARD = range(3)  # the rows of `pieces`, (3, S, N)
TILT, LOG_MGF = range(2)  # of `tilts`
COS, SIN, TURN_COS, TURN_SIN, LEVEL, AREA = range(6)  # of `sums`, which has a column for each time in a pass


@inner
def _merge(edges: Floats, rates: Floats, pieces: Floats, counts: Ints) -> tuple[float, float]:
    """Keep the pieces that matter, on clocks that start at the origins. Return their sum, and the mean beyond it."""
    origin = mean = 0.0
    for j in range(len(edges)):
        count, start, hazard = 0, 0.0, 0.0
        for k in range(edges.shape[1]):
            previous = pieces[RATE, j, count - 1] if count else 0.0
            if (k + 1 < edges.shape[1] and edges[j, k + 1] == edges[j, k]) or abs(
                rates[j, k] - previous
            ) <= 1e-11 * previous:
                continue
            if count:
                width = edges[j, k] - start - pieces[EDGE, j, count - 1]
                if hazard + previous * width > _LAST_HAZARD:
                    break
                mean += math.exp(-hazard) * (-math.expm1(-previous * width) / previous if previous else width)
                hazard += previous * width
            else:
                start = edges[j, k]
            pieces[EDGE, j, count], pieces[RATE, j, count], pieces[HAZARD, j, count] = (
                edges[j, k] - start,
                rates[j, k],
                hazard,
            )
            count += 1
        origin, mean, counts[j] = origin + start, mean + math.exp(-hazard) / pieces[RATE, j, count - 1], count
    return origin, mean


@inner
def _mgf(pieces: Floats, j: int, count: int, tilt: float) -> float:
    total, here = 0.0, 1.0
    for k in range(count - 1):
        there = math.exp(tilt * pieces[EDGE, j, k + 1] - pieces[HAZARD, j, k + 1])
        decay, width = pieces[RATE, j, k] - tilt, pieces[EDGE, j, k + 1] - pieces[EDGE, j, k]
        total += pieces[RATE, j, k] * ((here - there) / decay if abs(decay * width) > 1e-6 else here * width)
        here = there
    return total + pieces[RATE, j, count - 1] * here / (pieces[RATE, j, count - 1] - tilt)


@inner
def _fill_tilts(pieces: Floats, counts: Ints, mean: float, tilts: Floats) -> None:
    largest = math.inf
    for j in range(len(counts)):
        largest = min(largest, min(pieces[RATE, j, counts[j] - 1], 300 / pieces[EDGE, j, counts[j] - 1]))
    for a in range(len(_TILTS)):
        tilts[TILT, a], tilts[LOG_MGF, a] = _TILTS[a] * (largest if a < _UPWARD else 1 / mean), 0.0
        for j in range(len(counts)):
            tilts[LOG_MGF, a] += math.log(_mgf(pieces, j, counts[j], tilts[TILT, a]))


@inner
def _chernoff(tilts: Floats, t: float) -> float:
    """The log of a bound for the nearer tail at t."""
    least = 0.0
    for a in range(len(_TILTS)):
        least = min(least, tilts[LOG_MGF, a] - tilts[TILT, a] * t)
    return least


@inner
def _choose(tilts: Floats, early: float, late: float, early_need: float, late_need: float) -> tuple[float, float]:
    """The tilt and period of a pass for the earliest time that is left, and for as many later ones as can be.

    A need is the log of the size that the tilted curve may have at that time.
    """
    best, chosen = math.inf, 0
    for a in range(1, len(_TILTS)):
        first = tilts[LOG_MGF, a] - tilts[TILT, a] * early - early_need
        loss = max(first, tilts[LOG_MGF, a] - tilts[TILT, a] * late - late_need) + 1e6 * max(
            first - _MOST_LOSS + 1, 0.0
        )
        if loss < best:
            best, chosen = loss, a
    tilt = tilts[TILT, chosen]
    period = (_COPIES - tilts[LOG_MGF, chosen]) / -tilt if tilt < 0 else math.inf
    for a in range(min(chosen, _UPWARD)):
        period = min(period, (_COPIES + tilts[LOG_MGF, a] - tilts[LOG_MGF, chosen]) / (tilts[TILT, a] - tilt))
    if tilt >= 0 and period > 16 * late:  # a long tail is better damped than covered
        return -2 / late, 16 * late
    return tilt, period


@inner
def _start(pieces: Floats, counts: Ints, tilt: float, step: float, waves: Floats, turns: Floats) -> float:
    """Each edge's exp(s edge - hazard) / M(tilt) at the first frequencies, and its turn to the next. Return log M."""
    total = 0.0
    for j in range(len(counts)):
        mgf = _mgf(pieces, j, counts[j], tilt)
        total += math.log(mgf)
        for k in range(counts[j]):
            size, angle = (
                math.exp(tilt * pieces[EDGE, j, k] - pieces[HAZARD, j, k]) / mgf,
                step * pieces[EDGE, j, k] / 2,
            )
            cos, sin = math.cos(angle), math.sin(angle)
            waves[j, k, 0], waves[j, k, _LANES], filled = size * cos, size * sin, 1
            cos, sin = cos * cos - sin * sin, 2 * cos * sin
            while filled < _LANES:
                for m in range(filled):
                    re, im = waves[j, k, m], waves[j, k, _LANES + m]
                    waves[j, k, filled + m], waves[j, k, _LANES + filled + m] = re * cos - im * sin, re * sin + im * cos
                cos, sin, filled = cos * cos - sin * sin, 2 * cos * sin, 2 * filled
            turns[j, k, 0], turns[j, k, 1] = cos, sin
    return total


@inner
def _lanes(
    pieces: Floats,
    counts: Ints,
    tilt: float,
    step: float,
    first: int,
    waves: Floats,
    turns: Floats,
    work: Floats,
    terms: Floats,
) -> float:
    """Fill ``terms`` with M(s) / s and M(s) / s^2 for the next frequencies, and return the first's total size.

    ``work`` has rows of `_LANES`, end to end, so that the compiler sees that they do not overlap.
    """
    omega, piece_re, piece_im, stage_re, stage_im, all_re, all_im = (
        0,
        _LANES,
        2 * _LANES,
        3 * _LANES,
        4 * _LANES,
        5 * _LANES,
        6 * _LANES,
    )
    for m in range(_LANES):
        work[omega + m], work[all_re + m], work[all_im + m] = (first + m + 0.5) * step, 1.0, 0.0
    for j in range(len(counts)):
        for m in range(piece_re, all_re):
            work[m] = 0.0
        for k in range(counts[j]):
            rate, cos, sin, wave = pieces[RATE, j, k], turns[j, k, 0], turns[j, k, 1], waves[j, k]
            decay = rate - tilt
            for m in range(_LANES):  # the wave times rate / (rate - s), less the same for the piece before
                share = rate / (decay * decay + work[omega + m] * work[omega + m])
                new_re, new_im, re, im = share * decay, share * work[omega + m], wave[m], wave[_LANES + m]
                rise_re, rise_im = new_re - work[piece_re + m], new_im - work[piece_im + m]
                work[piece_re + m], work[piece_im + m] = new_re, new_im
                work[stage_re + m] += rise_re * re - rise_im * im
                work[stage_im + m] += rise_re * im + rise_im * re
                wave[m], wave[_LANES + m] = re * cos - im * sin, re * sin + im * cos
        for m in range(_LANES):
            re, im = work[all_re + m], work[all_im + m]
            work[all_re + m] = re * work[stage_re + m] - im * work[stage_im + m]
            work[all_im + m] = re * work[stage_im + m] + im * work[stage_re + m]
    size = 0.0
    for m in range(_LANES):
        inverse = 1 / (tilt * tilt + work[omega + m] * work[omega + m])
        cos, sin, weight = tilt * inverse, -work[omega + m] * inverse, step / math.pi
        re, im = weight * work[all_re + m], weight * work[all_im + m]
        re, im = re * cos - im * sin, re * sin + im * cos
        terms[first + m, 0], terms[first + m, 1], size = re, im, size + abs(re) + abs(im)
        terms[first + m, 2], terms[first + m, 3] = re * cos - im * sin, re * sin + im * cos
    return size


@inner
def _add(terms: Floats, first: int, end: int, sums: Floats, count: int) -> None:
    """Add some terms, times exp(-i omega t), to the sums of ``count`` times."""
    cos, sin, turn_cos, turn_sin, level, area = (
        sums[COS],
        sums[SIN],
        sums[TURN_COS],
        sums[TURN_SIN],
        sums[LEVEL],
        sums[AREA],
    )
    for m in range(first, end, 2):
        a, b, c, d = terms[m, 0], terms[m, 1], terms[m, 2], terms[m, 3]
        e, f, g, h = terms[m + 1, 0], terms[m + 1, 1], terms[m + 1, 2], terms[m + 1, 3]
        for i in range(count):
            x, y, u, v = cos[i], sin[i], turn_cos[i], turn_sin[i]
            p, q = x * u - y * v, x * v + y * u
            level[i] += a * x + b * y + e * p + f * q
            area[i] += c * x + d * y + g * p + h * q
            cos[i], sin[i] = p * u - q * v, p * v + q * u


@inner
def _tails(series: float, tilt: float, period: float) -> tuple[float, float]:
    """RMT and 1 - RMT from the series, with the copies on the left taken away."""
    return series + 1 / (1 + math.exp(tilt * period)), 1 / (1 + math.exp(-tilt * period)) - series


@inner
def _solve(terms: Floats, end: int, tilt: float, period: float, log_mgf: float, fraction: float, t: float) -> float:
    """A quantile, by Newton's method on the logarithm of the nearer tail, kept inside a bracket."""
    low, high, step = 0.0, period, 2 * math.pi / period
    for _ in range(60):
        cos, sin, turn_cos, turn_sin = (
            math.cos(step * t / 2),
            math.sin(step * t / 2),
            math.cos(step * t),
            math.sin(step * t),
        )
        level = slope = 0.0
        for m in range(end):
            level += terms[m, 0] * cos + terms[m, 1] * sin
            slope += (m + 0.5) * (terms[m, 0] * sin - terms[m, 1] * cos)
            cos, sin = cos * turn_cos - sin * turn_sin, cos * turn_sin + sin * turn_cos
        scale = math.exp(log_mgf - tilt * t)
        (rmt, risk), density = _tails(scale * level, tilt, period), scale * (tilt * level + step * slope)
        if fraction < 0.5:
            late, guess = risk > fraction, t * math.exp(math.log(fraction / risk) * risk / (density * t))
        else:
            late, guess = rmt < 1 - fraction, t + math.log(rmt / (1 - fraction)) * rmt / density
        if abs(guess - t) <= 1e-6 * t:  # the next step would be the square of that
            return guess
        low, high = (low, t) if late else (t, high)
        t = guess if low < guess < high else min((low + high) / 2, 2 * t)
    return math.nan


@inner
def _guess(tilts: Floats, fraction: float, mean: float) -> float:
    """Roughly the quantile: where the best Chernoff bound is thrice the tail."""
    t = math.inf if fraction > 0.5 else 0.0
    for a in range(len(_TILTS)):
        if fraction > 0.5 and tilts[TILT, a] > 0:
            t = min(t, (tilts[LOG_MGF, a] - math.log(3 * (1 - fraction))) / tilts[TILT, a])
        elif fraction <= 0.5 and tilts[TILT, a] < 0:
            t = max(t, (tilts[LOG_MGF, a] - math.log(3 * fraction)) / tilts[TILT, a])
    return min(max(t, mean), mean / (1 - fraction)) if fraction > 0.5 else min(t, mean)


@kernel
def evaluate(
    edges: Floats, rates: Floats, times: Floats, fractions: Floats, floor: float, curves: Floats, quantiles: Floats
) -> None:
    """Fill ``curves`` with RMT, unreliability, NaN for the density, and MRT. An error below ``floor`` is no error."""
    _, n_stages, n_pieces = edges.shape
    n_times, n_points = times.shape[1], times.shape[1] + len(fractions)
    pieces, counts, tilts = np.empty((3, n_stages, n_pieces)), np.empty(n_stages, np.int64), np.empty((2, len(_TILTS)))
    waves, turns = np.empty((n_stages, n_pieces, 2 * _LANES)), np.empty((n_stages, n_pieces, 2))
    work, terms, sums = np.empty(7 * _LANES), np.empty((_MOST_TERMS, 4)), np.empty((6, n_times))
    # For each time and fraction: where it lies, or NaN once it is done; and its need.
    places, needs, served = np.empty(n_points), np.empty(n_points), np.empty(n_points, np.int64)
    for draw in range(len(edges)):
        origin, mean = _merge(edges[draw], rates[draw], pieces, counts)
        _fill_tilts(pieces, counts, mean, tilts)
        for i in range(n_points):
            if i < n_times:
                t = times[draw, i] - origin
                bound = _chernoff(tilts, t)
                sure = t <= 0 or (t < mean and bound < math.log(max(_LEAST_RISK * _RISK_TOLERANCE, floor)))
                curves[draw, 0, i], curves[draw, 1, i], curves[draw, 2, i] = 1.0, 0.0, math.nan
                curves[draw, 3, i] = mean - t if sure else math.nan
                places[i] = math.nan if sure or bound < -_LAST_HAZARD / 2 else t
                needs[i] = bound if t > mean else min(bound + math.log(_RISK_TOLERANCE / _TOLERANCE), 0.0)
                needs[i] = max(needs[i], min(math.log(floor / _TOLERANCE), 0.0))
                if t > mean and bound < math.log(floor):
                    curves[draw, 0, i], curves[draw, 1, i], curves[draw, 3, i], places[i] = 0.0, 1.0, 0.0, math.nan
            else:
                fraction = fractions[i - n_times]
                quantiles[draw, i - n_times] = origin if fraction == 0 else math.inf if fraction == 1 else math.nan
                places[i] = _guess(tilts, fraction, mean) if 0 < fraction < 1 else math.nan
                needs[i] = _chernoff(tilts, places[i])
        for _ in range(_MOST_PASSES):
            first = last = -1
            for i in range(n_points):
                if places[i] > 0:
                    first = i if first < 0 or places[i] < places[first] else first
                    last = i if last < 0 or places[i] > places[last] else last
            if first < 0:
                break
            tilt, period = _choose(tilts, places[first], places[last], needs[first], needs[last])
            period = max(period, 1.5 * places[first])
            step = 2 * math.pi / period
            log_mgf, count, waiting = _start(pieces, counts, tilt, step, waves, turns), 0, 0
            for i in range(n_points):  # the times come first
                t = places[i]
                if i == first or (t < period and log_mgf - tilt * t - needs[i] <= _MOST_LOSS):
                    served[waiting], waiting = i, waiting + 1
                    if i < n_times:
                        cos, sin = math.cos(step * t / 2), math.sin(step * t / 2)
                        sums[COS, count], sums[SIN, count], sums[LEVEL, count], sums[AREA, count] = cos, sin, 0.0, 0.0
                        sums[TURN_COS, count], sums[TURN_SIN, count] = cos * cos - sin * sin, 2 * cos * sin
                        count += 1
            end, size, left, tail, began = 0, math.nan, waiting, math.inf, places[first]
            while left and end < _MOST_TERMS and not tail < 1e-13:
                start, end, before, size = end, max(2 * end, _LANES), size, 0.0
                for m in range(start, end, _LANES):
                    size += _lanes(pieces, counts, tilt, step, m, waves, turns, work, terms)
                _add(terms, start, end, sums, count)
                # Each doubling has shrunk the terms by this ratio, and is taken to go on doing so.
                ratio = max(size / before, 0.125)
                tail = size * ratio / (1 - ratio) if start > _LANES and ratio < 0.75 else math.inf
                for place in range(waiting):
                    i = served[place]
                    t = places[i]
                    scale = math.exp(log_mgf - tilt * t)
                    error = scale * (tail + 2 * math.exp(-_COPIES))
                    if not error < math.inf:
                        continue
                    if i < n_times:
                        rmt, risk = _tails(scale * sums[LEVEL, place], tilt, period)
                        if error <= max(min(_TOLERANCE * rmt, _RISK_TOLERANCE * max(risk, _LEAST_RISK)), floor):
                            near, far = _tails(0.0, tilt, period)
                            area = scale * sums[AREA, place] + near * (mean - t + period * far)
                            curves[draw, 0, i], curves[draw, 1, i], curves[draw, 3, i] = (
                                min(rmt, 1.0),
                                max(risk, 0.0),
                                area / rmt,
                            )
                            places[i], left = math.nan, left - 1
                        continue
                    fraction = fractions[i - n_times]
                    allowed = _TOLERANCE * min(fraction, 1 - fraction) / (tail + 2 * math.exp(-_COPIES))
                    if scale <= allowed:
                        t = _solve(terms, end, tilt, period, log_mgf, fraction, t)
                        places[i], needs[i] = t, _chernoff(tilts, t)
                        if not math.exp(log_mgf - tilt * t) > allowed:
                            quantiles[draw, i - n_times], places[i], left = origin + t, math.nan, left - 1
            if places[first] == began:  # even its own pass could not serve it
                break
