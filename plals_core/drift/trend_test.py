"""Whether a log's failures follow the calendar, for a fit that has no drift."""

import math
from typing import NamedTuple, Self

import numpy as np

from plals_core.data.calendar import Calendar
from plals_core.data.dataset import LoadShareData
from plals_core.data.repaired import whole_log
from plals_core.drift.counts import Counts, affordable
from plals_core.drift.first_look import steady

LEVEL = 0.005  # for the two tests together
_FAILURES_IN_A_SPAN = 10  # at least, on average, for the test of scatter


class TrendTest(NamedTuple):
    pvalue: float
    finding: str

    @classmethod
    def of(cls, data: LoadShareData, rule: str) -> Self | None:
        """Score tests for a slope and for any other difference between periods, given ages, loads and parts."""
        from scipy.special import chdtrc  # slow to import

        if (calendar := Calendar.of(data._log, data.unit)) is None:
            return None
        counts = Counts.of(affordable(whole_log(data), calendar), rule, calendar)
        precision, pull, _ = steady(counts, calendar).likelihood()
        times = calendar.middles - calendar.middles.mean()
        z = times @ pull / math.sqrt(max(times @ precision @ times, 1e-300))
        of_a_slope, of_scatter = math.erfc(abs(z) / math.sqrt(2)), 1.0

        if (n_spans := min(int(counts.seen.sum() / _FAILURES_IN_A_SPAN), calendar.n_periods)) > 2:
            spans = np.arange(calendar.n_periods) * n_spans // calendar.n_periods == np.arange(1, n_spans)[:, None]
            statistic = spans @ pull @ np.linalg.pinv(spans @ precision @ spans.T) @ (spans @ pull)
            of_scatter = float(chdtrc(n_spans - 1, statistic))
        finding = "Failures are more frequent in some periods of the log than in others"
        if of_a_slope < LEVEL / 2:
            finding = f"Failures have become {'more' if z > 0 else 'less'} frequent through the log"
        return cls(min(2 * of_a_slope, 2 * of_scatter, 1.0), f"{finding}, beyond what the parts' ages explain")

    @property
    def is_clear(self) -> bool:
        return self.pvalue < LEVEL
