"""The test of load sharing on a repair log.

If parts are independent, whether the others are down says nothing of a part's own past. So at any age of the systems,
a working part is as likely to fail where another is down as where none is, whatever its life distribution and however
it is repaired. Cox's partial likelihood compares the two, and for the p-value each failure strikes one of the parts
then working at random.

That holds under any repair, but does not measure gamma, since a part under load has often just come back.
So the factor comes from the same comparison at equal ages of the parts.
"""

import numpy as np
import pandas as pd

from plals_core.arrays import Floats, Seed
from plals_core.data.dataset import LoadShareData
from plals_core.data.nonparametric import reaching
from plals_core.data.repaired import GIVE_DOWNTIME
from plals_core.data.whole_log import birth, has_age
from plals_core.errors import DataError
from plals_core.kernels.walk import FAILURE
from plals_mle.checks.independence import factor_interval
from plals_mle.checks.monte_carlo import MonteCarloTest
from plals_mle.intervals.replicates import Progress, how_many, in_batches
from plals_mle.kernels.risk_sets import FAILURES, LOADED, STRUCK, WHOLE, likeliest_factor


def against_independent_parts(
    data: LoadShareData, repair: str, ordered: bool, n: int | None, level: float, rng: Seed, progress: Progress | None
) -> MonteCarloTest:
    if not data._log.timed:
        raise DataError(f"Load sharing cannot be tested, since the log holds no downtime. {GIVE_DOWNTIME}")
    table, count = _risk_sets(data, None), how_many(n, data, 1_000, whole_log=True)
    if not table.shape[1]:
        raise DataError(
            "Load sharing cannot be tested: no part failed at an age when one system had a part down and another had "
            "none."
        )
    failures, shares = table[FAILURES].astype(np.int64), table[LOADED] / (table[WHOLE] + table[LOADED])

    def work(size: int, generator: np.random.Generator) -> Floats:
        return generator.binomial(failures, shares, (size, len(shares))).sum(axis=1).astype(float)

    simulated, seen = np.concatenate(in_batches(work, len(shares), count, rng, progress)), table[STRUCK].sum()
    # The count is often only two or three, so half of its own chance counts: else the test would reject too seldom.
    above = (np.count_nonzero(simulated > seen) + (np.count_nonzero(simulated == seen) + 1) / 2) / (count + 1)
    pvalue = above if ordered else 2 * min(above, 1 - above)
    log_factor, ratio = likeliest_factor(table)
    statistic = 0.0 if ordered and log_factor < 0 else ratio
    method = (
        "Partial-likelihood test against independent parts, at equal ages of their systems, with a "
        f"{'one-sided' if ordered else 'two-sided'} Monte Carlo mid-p-value"
    )
    by_part = _risk_sets(data, repair)
    factor, lower, upper = factor_interval(by_part, likeliest_factor(by_part)[0], level)
    return MonteCarloTest(statistic, float(pvalue), count, 0, method, (), factor, lower, upper, level)


def _risk_sets(data: LoadShareData, repair: str | None) -> Floats:
    """A column for each age at which a part failed, while some worked under load and some did not.

    The age is the part's own under a kind of repair, and otherwise its system's. Parts that fail together count as they
    stood just before, so a shock adds as much to both sides.
    """
    rows = data._runs.rows if repair is None else data._runs.rows[has_age(data._runs, repair)]
    born = 0.0 if repair is None else birth(rows, repair)
    since, until, failed = rows["since"] - born, rows["until"] - born, rows["ended_by"] == FAILURE
    counts = rows["parts"] * data._log.counts[rows["system"]]
    failures = pd.DataFrame(rows[failed][["system", "until", "stage"]])
    was_loaded = failures.groupby(["system", "until"])["stage"].transform("min").to_numpy() > 0

    ages, places = np.unique(until[failed], return_inverse=True)
    table = np.empty((4, len(ages)))
    table[FAILURES], table[STRUCK] = np.bincount(places), np.bincount(places, was_loaded)
    for row, chosen in ((WHOLE, rows["stage"] == 0), (LOADED, rows["stage"] > 0)):
        table[row] = reaching(until[chosen], counts[chosen], ages) - reaching(since[chosen], counts[chosen], ages)
    return np.ascontiguousarray(table[:, (table[WHOLE] > 0) & (table[LOADED] > 0)])
