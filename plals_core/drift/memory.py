"""How much a part's old record says of it today, judged by how well the log's earlier records foretold its later ones.

Where factors wander, today's vary more than their averages over the log do. So that variance is chosen too.
"""

import math
from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats
from plals_core.data.calendar import Calendar
from plals_core.data.level import Memory
from plals_core.drift.counts import Regression

_HALF_LIVES = np.r_[math.inf, 2.0 ** (-np.arange(9) / 2)]  # that are tried, as shares of the log's length
_MORE_VARIANCE = 0.0, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6
_CLEAR_GAIN = 1.92  # in the log-likelihood, over forgetting nothing: a likelihood-ratio test at 5%


class _Records(NamedTuple):
    """The tables are ``(parts, periods)``."""

    calendar: Calendar
    seen: Floats
    expected: Floats  # at a factor of 1
    copies: Floats
    variance: float

    def scores(self, foreseen: Floats, width: int) -> Floats:
        """``(variances, half-lives)``: the log chance of how the failures of each ``width`` periods fell on the parts.

        A part's share is what was ``foreseen`` of it, times the factor that its earlier record gave.
        """
        calendar, scores = self.calendar, np.zeros((len(_MORE_VARIANCE), len(_HALF_LIVES)))
        for first in range(calendar.n_periods - width, 0, -max(width // 4, 1)):
            ago, ahead = calendar.edges[first] - calendar.middles[:first], slice(first, first + width)
            credits = 0.5 ** (ago[:, None] / (_HALF_LIVES * calendar.span))
            seen, expected = self.seen[:, :first] @ credits, self.expected[:, :first] @ credits
            failures, shares = self.seen[:, ahead].sum(axis=1), self.copies * foreseen[:, ahead].sum(axis=1)
            failed = np.flatnonzero(failures)
            for score, more in zip(scores, _MORE_VARIANCE, strict=True):
                factors = (1 / (self.variance + more) + seen) / (1 / (self.variance + more) + expected)
                score += failures[failed] @ np.log(factors[failed] / (shares @ factors))
        return scores


def memory_of(regression: Regression, calendar: Calendar, knows_ages_ahead: bool) -> Memory:
    """Nothing is forgotten unless that clearly explains each next period better, given the parts' ages then.

    How much is then chosen as a forecast would use it: for a year ahead, or a quarter of the log if that is less. Where
    a repair makes a part new, its ages in that time are not known.
    """
    counts, shape = regression.counts, (len(regression.counts.copies), calendar.n_periods)
    cells = counts.part * calendar.n_periods + counts.period[counts.cell]
    seen, expected, running = (
        np.bincount(cells, each, math.prod(shape)).reshape(shape).astype(float)
        for each in (counts.failed, regression.expected(), counts.exposure)
    )
    records = _Records(calendar, seen, expected, counts.copies, regression.variance)
    scores = records.scores(expected, 1)
    if scores.max() < scores[:, 0].max() + _CLEAR_GAIN:
        return Memory()
    width = max(round(min(calendar.year, calendar.span / 4) / calendar.length), 1)
    scores = records.scores(expected if knows_ages_ahead else running, width)
    more, place = np.unravel_index(scores.argmax(), scores.shape)
    return Memory(float(_HALF_LIVES[place] * calendar.span), _MORE_VARIANCE[more]) if place else Memory()
