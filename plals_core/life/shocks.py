"""A life that a common cause may cut short: the lesser of the system's own life and an exponential time.

RMT is the own life's, times exp(-rate t). The mean life left needs the own RMT integrated under that factor. The own
life's MRT gives the exact area of any panel of time, so only the factor's slow change across a panel is approximated.
Panels are split until a bound on that error is small, whatever kinks the own life has.
"""

from typing import NamedTuple, Protocol

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.life import quantiles
from plals_core.life.evaluation import Curves

# Each pair is for full accuracy, and for one among many draws, whose errors are lost in their differences.
_TOLERANCE = 1e-9, 1e-3  # on a panel's worst error, as a share of the answer. The usual error is far smaller
_PRECISION = 1e-10, 1e-4  # of a quantile
_REACH = 4.0  # mean lives left: a longer panel is too wide for the usual rule
_MOST_PARTS, _MOST_ROUNDS = 48, 200
_TIME, _RMT, _AREA = range(3)  # what is known at the end of a panel, of the own life


class OwnLife(Protocol):
    def __call__(self, draws: Ints, times: Floats, small_risks: bool, floor: float) -> Curves:
        """Without the common cause, at each of those draws' own times. An absolute error of ``floor`` is accepted."""


class _Panels(NamedTuple):
    """In the order of their draws, and then of time."""

    gap: Ints  # the asked time that each follows, counted through all the draws
    left: Floats  # (3, panels)
    right: Floats

    def take(self, chosen: Flags) -> "_Panels":
        return _Panels(self.gap[chosen], self.left[:, chosen], self.right[:, chosen])


def evaluate(
    own: OwnLife, rates: Floats, times: Floats, fractions: Floats, small_risks: bool, many: bool, with_mrt: bool = True
) -> Curves:
    """``rates (draws,)`` are all positive. MRT costs most, and is NaN unless it is asked for."""
    found = Curves.empty(len(rates), times.shape[1], len(fractions))
    if len(fractions):
        found.quantile[:] = _quantiles(own, rates, fractions, small_risks, _PRECISION[many])
    if not times.shape[1]:
        return found
    since_new, rate = np.maximum(times, 0), rates[:, None]
    plain = own(np.arange(len(rates)), since_new, small_risks, 0.0)
    found.rmt[:], found.unreliability[:] = _tails(plain, rate, since_new)
    found.density[:] = np.exp(-rate * since_new) * (plain.density + rate * plain.rmt) * (times >= 0)
    found.mrt[:] = np.nan
    if with_mrt:
        found.mrt[:] = _mean_left(own, rates, since_new, plain, _TOLERANCE[many]) - np.minimum(times, 0)
    return found


def _tails(plain: Curves, rate: Floats, times: Floats) -> tuple[Floats, Floats]:
    """RMT and unreliability, each a sum of positive terms."""
    spared = np.exp(-rate * times)
    return spared * plain.rmt, spared * plain.unreliability - np.expm1(-rate * times)


def _quantiles(own: OwnLife, rates: Floats, fractions: Floats, small_risks: bool, precision: float) -> Floats:
    def tails(draws: Ints, times: Floats) -> tuple[Floats, Floats]:
        return _tails(own(draws, times, small_risks, 0.0), rates[draws, None], times)

    means = own(np.arange(len(rates)), np.zeros((len(rates), 1)), False, 0.0).mrt
    by_shocks_alone = -np.log1p(-np.minimum(fractions, 1 - 1e-16)) / rates[:, None]
    return quantiles.solve(tails, fractions, np.minimum(means, by_shocks_alone), precision)


def _mean_left(own: OwnLife, rates: Floats, times: Floats, plain: Curves, tolerance: float) -> Floats:
    order = np.argsort(times, axis=1)
    starts = np.take_along_axis(np.array([times, plain.rmt, _areas(plain)]), order[None], axis=2)
    areas = _between(own, rates, starts, tolerance)
    with np.errstate(divide="ignore", invalid="ignore"):
        spared = np.nan_to_num(np.exp(-rates[:, None] * np.diff(starts[_TIME])))
        for place in range(times.shape[1] - 2, -1, -1):
            areas[:, place] += spared[:, place] * areas[:, place + 1]
        np.put_along_axis(areas, order, areas.copy(), axis=1)
        # Where the own life is too unlikely to have an area, its hazard has stopped changing.
        return np.where(areas > 0, areas / plain.rmt, 1 / (1 / plain.mrt + rates[:, None]))


def _areas(plain: Curves) -> Floats:
    """Under the own RMT, beyond each time."""
    known = (plain.rmt > 0) & np.isfinite(plain.mrt)
    return np.multiply(plain.rmt, plain.mrt, out=np.zeros(known.shape), where=known)


def _between(own: OwnLife, rates: Floats, starts: Floats, tolerance: float) -> Floats:
    """The area from each of the rising ``starts (3, draws, M)`` to the next, of a system that no shock had struck."""
    n_times = starts.shape[2]
    never = np.broadcast_to(np.array([np.inf, 0, 0])[:, None, None], (3, len(rates), 1))
    ends, starts = np.dstack([starts[..., 1:], never]).reshape(3, -1), starts.reshape(3, -1)
    rate, totals = np.repeat(rates, n_times), np.zeros(starts.shape[1])
    panels = _Panels(np.arange(len(rate)), starts, ends).take(starts[_AREA] > 0)
    allowed = np.maximum(tolerance * starts[_RMT] * _life_left(starts, rate), 1e-300)
    floor = tolerance / 10 * starts[_RMT, panels.gap].min(initial=1)

    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        gap = panels.gap
        spared = np.exp(-rate[gap] * (panels.left[_TIME] - starts[_TIME, gap]))
        area, error = _rule(panels, rate[gap])
        excess = spared * error / allowed[gap]
        rough = (excess > 1) & (rounds_left > 0)
        totals += np.bincount(gap[~rough], (spared * area)[~rough], len(totals))
        if not rough.any():
            break
        panels = _split(own, panels.take(rough), rate[gap[rough]], excess[rough], n_times, floor)
    return totals.reshape(-1, n_times)


def _life_left(ends: Floats, rate: Floats) -> Floats:
    """The mean, if the own life's hazard were constant from each of the ``ends`` on."""
    return ends[_AREA] / np.maximum(ends[_RMT] + rate * ends[_AREA], 1e-300)


def _rule(panels: _Panels, rate: Floats) -> tuple[Floats, Floats]:
    """Each panel's area, for a system that no shock had struck by its start, and a bound for the error of that."""
    left, right = panels.left, panels.right
    width, life_left = right[_TIME] - left[_TIME], _life_left(left, rate)
    is_wide = width > _REACH * life_left
    onward = left[_RMT] * life_left
    wide_area = onward - np.exp(-rate * width) * right[_RMT] * _life_left(right, rate)

    width = np.where(is_wide, 0.0, width)
    shocks = np.maximum(rate * width, 1e-300)
    own_area = np.clip(left[_AREA] - right[_AREA], width * right[_RMT], width * left[_RMT])
    tilt = shocks * width * np.abs(left[_RMT] - right[_RMT])  # more of the area lies early, where fewer are struck
    area = -np.expm1(-shocks) / shocks * (own_area + tilt / 12)
    return np.where(is_wide, wide_area, area), np.where(is_wide, onward * rate * life_left / 2, tilt / 8)


def _split(own: OwnLife, panels: _Panels, rate: Floats, excess: Floats, n_times: int, floor: float) -> _Panels:
    """Into equal parts, whose errors go as the cube of their width. Of a wide panel, only the start is split so."""
    left, right = panels.left, panels.right
    width, reach = right[_TIME] - left[_TIME], _REACH * _life_left(left, rate)
    is_wide = width > reach
    n_parts = np.clip(np.ceil(np.cbrt(excess) * np.where(is_wide, 2.0, 1.2)), 2, _MOST_PARTS).astype(np.int64)
    n_new = n_parts - 1 + is_wide
    firsts, parent = np.cumsum(n_new) - n_new, np.repeat(np.arange(len(rate)), n_new)
    steps = np.minimum(width, reach) / n_parts
    times = left[_TIME, parent] + steps[parent] * (np.arange(len(parent)) - firsts[parent] + 1)
    new = _at(own, panels.gap[parent] // n_times, times, floor)
    return _Panels(
        np.repeat(panels.gap, n_new + 1),
        np.insert(new, firsts, left, axis=1),
        np.insert(new, firsts + n_new, right, axis=1),
    )


def _at(own: OwnLife, draws: Ints, times: Floats, floor: float) -> Floats:
    """``(3, points)``, for points in the order of their draws, and then of time."""
    rows, firsts, row_of, counts = np.unique(draws, return_index=True, return_inverse=True, return_counts=True)
    places = row_of, np.arange(len(draws)) - firsts[row_of]
    table = np.zeros((len(rows), counts.max()))
    table[places] = times
    plain = own(rows, table, False, floor)  # a short row is filled with zeros, which cost least
    return np.array([times, plain.rmt[places], _areas(plain)[places]])
