"""The life of three or more stages, from the product of their moment generating functions.

With M that product and s = tilt + i omega, RMT(t) is the integral of M(s) exp(-s t) / s over omega, and the area under
RMT beyond t is the same with s squared. The midpoint rule with steps of 2 pi / period is exact but for the curve's
copies a period away: those on the left are known, and the period makes those on the right negligible. Terms are added
until their tail is small enough. The tilt puts the accuracy where it is needed, so a far tail takes a pass of its own.

The cost grows only as stages times pieces. What cannot be had to the tolerance is left as NaN, for `convolution`.
"""

import math
from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.compiled import inner, kernel, pasted

_TOLERANCE = 7e-7  # on an estimated bound for the relative error of RMT; errors have stayed below half of it
_RISK_TOLERANCE, _LEAST_RISK = 1e-3, 1e-13  # the same for 1 - RMT, down to where it no longer shows in RMT
_COPIES = 28.0  # the copies on the right are below exp(-this), about 1e-12, of the tilted curve
_LANES, _MOST_TERMS, _MOST_PASSES = 32, 8192, 8  # beyond these, `convolution` is faster
_MOST_LOSS = 4.0  # a pass serves the times at which its tilt gives away at most exp(this) of accuracy
_FASTEST_SHRINKING, _SLOWEST_SHRINKING = 0.125, 0.75  # of the terms, that is trusted to go on with each doubling
_LEAST_TAIL = 1e-13  # more terms would be lost in rounding
_LAST_HAZARD = 200.0  # pieces that start beyond this cumulative hazard are never reached
# Upward tilts are shares of the largest that keeps M finite. Downward ones are multiples of -1 / mean.
_TILTS = np.array([0.95, 0.8, 0.6, 0.4, 0.25, 0.15, 0.08, 0.03, 0.0, *-(4.0 ** np.arange(1, 9))])
_UPWARD = 9  # with zero

EDGE, RATE, HAZARD = range(3)  # the rows of `pieces`, (3, S, N)
TILT, LOG_MGF = range(2)  # of `tilts`
COS, SIN, TURN_COS, TURN_SIN, LEVEL, AREA = range(6)  # of `sums`, which has a column for each time in a pass
RMT, RISK, DENSITY, MRT = range(4)  # of a draw's `curves`
_DONE = math.nan  # a point's place, once it needs no more work


class _Life(NamedTuple):
    """One draw, on a clock that starts at its ``origin``."""

    pieces: Floats
    counts: Ints  # of each stage's pieces
    tilts: Floats
    origin: float
    mean: float


class _Points(NamedTuple):
    """What is asked of one draw: first the times, and then the fractions."""

    places: Floats  # where each lies, or is thought to
    needs: Floats  # the log of the size that the tilted curve may have there
    n_times: int
    fractions: Floats
    floor: float
    curves: Floats  # the answers
    quantiles: Floats


class _Pass(NamedTuple):
    tilt: float
    period: float
    step: float  # between frequencies
    log_mgf: float  # at the tilt


class _Room(NamedTuple):
    """Arrays to work in."""

    waves: Floats
    turns: Floats
    work: Floats
    terms: Floats
    sums: Floats
    served: Ints  # the points of this pass


@inner
def _merge(edges: Floats, rates: Floats, pieces: Floats, counts: Ints) -> tuple[float, float]:
    """Keep the pieces that matter, on clocks that start at the origins. Return their sum, and the mean beyond it."""
    origin = mean = 0.0
    for j in range(len(edges)):
        count, start, hazard = 0, 0.0, 0.0
        for k in range(edges.shape[1]):
            previous = pieces[RATE, j, count - 1] if count else 0.0
            empty = k + 1 < edges.shape[1] and edges[j, k + 1] == edges[j, k]
            if empty or abs(rates[j, k] - previous) <= 1e-11 * previous:
                continue
            if count:
                width = edges[j, k] - start - pieces[EDGE, j, count - 1]
                if hazard + previous * width > _LAST_HAZARD:
                    break
                mean += math.exp(-hazard) * (-math.expm1(-previous * width) / previous if previous else width)
                hazard += previous * width
            else:
                start = edges[j, k]
            pieces[EDGE, j, count] = edges[j, k] - start
            pieces[RATE, j, count] = rates[j, k]
            pieces[HAZARD, j, count] = hazard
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
        last = tilts[LOG_MGF, a] - tilts[TILT, a] * late - late_need
        loss = max(first, last) + 1e6 * max(first - _MOST_LOSS + 1, 0.0)  # the earliest must be served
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
            size = math.exp(tilt * pieces[EDGE, j, k] - pieces[HAZARD, j, k]) / mgf
            angle = step * pieces[EDGE, j, k] / 2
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
def _lanes(pieces: Floats, counts: Ints, tilt: float, step: float, first: int, room: _Room) -> float:
    """Fill ``terms`` with M(s) / s and M(s) / s^2 for the next frequencies, and return the first's total size.

    ``work`` has rows of `_LANES`, end to end, so that the compiler sees that they do not overlap.
    """
    waves, turns, work, terms = room.waves, room.turns, room.work, room.terms
    omega, piece_re, piece_im = 0, _LANES, 2 * _LANES
    stage_re, stage_im = 3 * _LANES, 4 * _LANES
    all_re, all_im = 5 * _LANES, 6 * _LANES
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
    cos, sin = sums[COS], sums[SIN]
    turn_cos, turn_sin = sums[TURN_COS], sums[TURN_SIN]
    level, area = sums[LEVEL], sums[AREA]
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
def _solve(terms: Floats, this: _Pass, fraction: float, t: float) -> float:
    """A quantile, by Newton's method on the logarithm of the nearer tail, kept inside a bracket."""
    tilt, period, step, log_mgf = this
    low, high = 0.0, period
    for _ in range(60):
        cos, sin = math.cos(step * t / 2), math.sin(step * t / 2)
        turn_cos, turn_sin = math.cos(step * t), math.sin(step * t)
        level = slope = 0.0
        for m in range(len(terms)):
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


@inner
def _place_time(life: _Life, points: _Points, i: int, t: float) -> None:
    """Answer at once where a bound is enough."""
    curves, floor, bound = points.curves, points.floor, _chernoff(life.tilts, t)
    late = t > life.mean
    need = bound if late else min(bound + math.log(_RISK_TOLERANCE / _TOLERANCE), 0.0)
    points.needs[i] = max(need, min(math.log(floor / _TOLERANCE), 0.0))
    points.places[i] = _DONE
    curves[RMT, i], curves[RISK, i], curves[DENSITY, i], curves[MRT, i] = 1.0, 0.0, math.nan, math.nan
    if late and bound < math.log(floor):  # surely failed
        curves[RMT, i], curves[RISK, i], curves[MRT, i] = 0.0, 1.0, 0.0
    elif t <= 0 or (t < life.mean and bound < math.log(max(_LEAST_RISK * _RISK_TOLERANCE, floor))):  # surely working
        curves[MRT, i] = life.mean - t
    elif not bound < -_LAST_HAZARD / 2:  # further out, the pieces that `_merge` dropped would matter
        points.places[i] = t


@inner
def _place_fraction(life: _Life, points: _Points, k: int) -> None:
    fraction, i = points.fractions[k], points.n_times + k
    points.places[i] = _DONE
    if fraction == 0:
        points.quantiles[k] = life.origin
    elif fraction == 1:
        points.quantiles[k] = math.inf
    else:
        points.quantiles[k] = math.nan
        points.places[i] = _guess(life.tilts, fraction, life.mean)
    points.needs[i] = _chernoff(life.tilts, points.places[i])


@inner
def _earliest_and_latest(places: Floats) -> tuple[int, int]:
    """Among the points that are left. Both are -1 if none is."""
    first = last = -1
    for i in range(len(places)):
        if places[i] > 0:
            if first < 0 or places[i] < places[first]:
                first = i
            if last < 0 or places[i] > places[last]:
                last = i
    return first, last


@inner
def _enlist(points: _Points, this: _Pass, room: _Room, first: int) -> tuple[int, int]:
    """List the points that a pass can serve, and start the sums of the times. Return how many of each there are."""
    n_served = n_sums = 0
    for i in range(len(points.places)):
        t = points.places[i]
        suits = t < this.period and this.log_mgf - this.tilt * t - points.needs[i] <= _MOST_LOSS
        if i != first and not suits:
            continue
        room.served[n_served] = i
        n_served += 1
        if i < points.n_times:
            cos, sin = math.cos(this.step * t / 2), math.sin(this.step * t / 2)
            room.sums[COS, n_sums], room.sums[SIN, n_sums] = cos, sin
            room.sums[TURN_COS, n_sums], room.sums[TURN_SIN, n_sums] = cos * cos - sin * sin, 2 * cos * sin
            room.sums[LEVEL, n_sums] = room.sums[AREA, n_sums] = 0.0
            n_sums += 1
    return n_served, n_sums


@inner
def _answer_time(life: _Life, points: _Points, this: _Pass, i: int, level: float, area: float, error: float) -> bool:
    """If its two sums, with this bound on their error, are accurate enough."""
    t = points.places[i]
    scale = math.exp(this.log_mgf - this.tilt * t)
    rmt, risk = _tails(scale * level, this.tilt, this.period)
    allowed = max(min(_TOLERANCE * rmt, _RISK_TOLERANCE * max(risk, _LEAST_RISK)), points.floor)
    if not scale * error <= allowed or scale == math.inf:
        return False
    near, far = _tails(0.0, this.tilt, this.period)
    points.curves[RMT, i] = min(rmt, 1.0)
    points.curves[RISK, i] = max(risk, 0.0)
    points.curves[MRT, i] = (scale * area + near * (life.mean - t + this.period * far)) / rmt
    return True


@inner
def _answer_fraction(life: _Life, points: _Points, this: _Pass, i: int, terms: Floats, error: float) -> bool:
    """If the terms are accurate enough at its quantile. Where only the guess was, the quantile becomes the guess."""
    k = i - points.n_times
    fraction = points.fractions[k]
    largest_scale = _TOLERANCE * min(fraction, 1 - fraction) / error
    if not math.exp(this.log_mgf - this.tilt * points.places[i]) <= largest_scale:
        return False
    t = _solve(terms, this, fraction, points.places[i])
    points.places[i], points.needs[i] = t, _chernoff(life.tilts, t)
    if math.exp(this.log_mgf - this.tilt * t) > largest_scale:
        return False
    points.quantiles[k] = life.origin + t
    return True


@pasted
def _run_pass(life: _Life, points: _Points, this: _Pass, room: _Room, first: int) -> None:
    """Double the number of terms until every point that the pass serves has its answer."""
    n_served, n_sums = _enlist(points, this, room, first)
    end, size, tail, n_left = 0, math.nan, math.inf, n_served
    while n_left and end < _MOST_TERMS and not tail < _LEAST_TAIL:
        start, end = end, max(2 * end, _LANES)
        size_before, size = size, 0.0
        for m in range(start, end, _LANES):
            size += _lanes(life.pieces, life.counts, this.tilt, this.step, m, room)
        _add(room.terms, start, end, room.sums, n_sums)

        # Each doubling has shrunk the terms by this ratio, and is taken to go on doing so.
        ratio = max(size / size_before, _FASTEST_SHRINKING)
        if not (start > _LANES and ratio < _SLOWEST_SHRINKING):
            tail = math.inf
            continue
        tail = size * ratio / (1 - ratio)
        error = tail + 2 * math.exp(-_COPIES)
        for place in range(n_served):  # the times come first, as in the sums
            i = room.served[place]
            if i < points.n_times:
                done = _answer_time(life, points, this, i, room.sums[LEVEL, place], room.sums[AREA, place], error)
            else:
                done = _answer_fraction(life, points, this, i, room.terms[:end], error)
            if done:
                points.places[i] = _DONE
                n_left -= 1


@pasted
def _run_passes(life: _Life, points: _Points, room: _Room) -> None:
    places, needs = points.places, points.needs
    for _ in range(_MOST_PASSES):
        first, last = _earliest_and_latest(places)
        if first < 0:
            return
        earliest = places[first]
        tilt, period = _choose(life.tilts, earliest, places[last], needs[first], needs[last])
        period = max(period, 1.5 * earliest)
        step = 2 * math.pi / period
        log_mgf = _start(life.pieces, life.counts, tilt, step, room.waves, room.turns)
        _run_pass(life, points, _Pass(tilt, period, step, log_mgf), room, first)
        if places[first] == earliest:  # even its own pass could not serve it
            return


@kernel
def evaluate(
    edges: Floats, rates: Floats, times: Floats, fractions: Floats, floor: float, curves: Floats, quantiles: Floats
) -> None:
    """Fill ``curves`` with RMT, unreliability, NaN for the density, and MRT. An error below ``floor`` is no error."""
    n_draws, n_stages, n_pieces = edges.shape
    n_times, n_points = times.shape[1], times.shape[1] + len(fractions)
    pieces, counts = np.empty((3, n_stages, n_pieces)), np.empty(n_stages, np.int64)
    tilts, places, needs = np.empty((2, len(_TILTS))), np.empty(n_points), np.empty(n_points)
    room = _Room(
        np.empty((n_stages, n_pieces, 2 * _LANES)),
        np.empty((n_stages, n_pieces, 2)),
        np.empty(7 * _LANES),
        np.empty((_MOST_TERMS, 4)),
        np.empty((6, n_times)),
        np.empty(n_points, np.int64),
    )
    for draw in range(n_draws):
        origin, mean = _merge(edges[draw], rates[draw], pieces, counts)
        _fill_tilts(pieces, counts, mean, tilts)
        life = _Life(pieces, counts, tilts, origin, mean)
        points = _Points(places, needs, n_times, fractions, floor, curves[draw], quantiles[draw])
        for i in range(n_times):
            _place_time(life, points, i, times[draw, i] - origin)
        for k in range(len(fractions)):
            _place_fraction(life, points, k)
        _run_passes(life, points, room)
