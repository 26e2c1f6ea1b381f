"""Monte Carlo tests that repeat the whole fit: goodness of fit, and no load sharing."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from plals_core.arrays import Floats, Ints, Seed
from plals_core.compiled import kernel
from plals_core.data import LoadShareData
from plals_core.errors import DataError, PlalsWarning, issue
from plals_core.stages import Stages
from plals_core.tables import resolve_origin
from plals_mle import rounding
from plals_mle.procedure import Estimates, Procedure
from plals_mle.records import EVENTS, LEVEL, TIME, accumulate, empty_steps, records_of
from plals_mle.replicates import FollowUp, Progress, how_many, replicate
from plals_mle.resampling import for_failed

# Each sample's statistic, NaN if it cannot be fitted, and its fit under the null hypothesis.
Statistic = Callable[[Floats, Procedure, int], tuple[Floats, Estimates]]
_EQUAL = 1e-7  # statistics closer than this differ by rounding error


@dataclass(frozen=True)
class MonteCarloTest:
    """A test's outcome. The p-value rests on the ``n_replicates`` simulated data sets that could be fitted."""

    statistic: float
    pvalue: float
    n_replicates: int
    n_failed: int
    method: str
    warnings: tuple[PlalsWarning, ...] = ()


def goodness_of_fit(
    data: LoadShareData, procedure: Procedure, n: int | None, rng: Seed, progress: Progress | None
) -> MonteCarloTest:
    return _test("Kolmogorov-Smirnov-type test of fit", _distance, data, procedure, n, rng, progress)


def load_sharing(
    data: LoadShareData, procedure: Procedure, n: int | None, rng: Seed, progress: Progress | None
) -> MonteCarloTest:
    if data.n_stages < 2:
        raise DataError("Load sharing cannot be tested: no system was followed after its first failure.")
    return _test("Likelihood-ratio test of no load sharing", _likelihood_ratio, data, procedure, n, rng, progress)


def _test(
    name: str,
    statistic: Statistic,
    data: LoadShareData,
    procedure: Procedure,
    n: int | None,
    rng: Seed,
    progress: Progress | None,
) -> MonteCarloTest:
    count, generator = how_many(n, data, 1_000), np.random.default_rng(rng)
    method = f"{name}, with a Monte Carlo p-value that refits"
    if step := rounding.resolution(data):
        data = rounding.spread(data, step, generator)
        method += f"; ties broken at random within the rounding step, {step:.6g}"
        if not isinstance(procedure.origin, str):
            lowered = np.minimum(procedure.origin[: data.n_stages], resolve_origin(data, "min"))
            procedure = replace(procedure, origin=tuple(lowered.tolist()))
    (observed,), null = statistic(records_of(data)[None], procedure, data.n_components)
    if np.isnan(observed):
        raise DataError(f"{name}: the data have too few failures in some piece to be tested. Use fewer pieces.")

    def analyse(records: Floats) -> Floats:
        return statistic(records, procedure, data.n_components)[0]

    truth = Stages(*(part[0] for part in null.stages(data.n_components)))
    simulated = np.concatenate(replicate(analyse, truth, FollowUp.of(data), count, generator, progress))
    n_failed = int(np.isnan(simulated).sum())
    cautions = for_failed(n_failed, count, "the p-value")
    issue(cautions)
    pvalue = (1 + np.count_nonzero(simulated >= observed - _EQUAL)) / (1 + count - n_failed)
    return MonteCarloTest(float(observed), float(pvalue), count - n_failed, n_failed, method, cautions)


def _likelihood_ratio(records: Floats, procedure: Procedure, n_components: int) -> tuple[Floats, Estimates]:
    full, null = (procedure.apply(records, n_components, sharing=sharing) for sharing in (True, False))
    ratio = np.subtract(full.loglik, null.loglik, out=np.full(len(records), np.nan), where=full.fitted & null.fitted)
    return np.where(ratio < _EQUAL, 0.0, 2 * ratio), null


def _distance(records: Floats, procedure: Procedure, n_components: int) -> tuple[Floats, Estimates]:
    estimates = procedure.apply(records, n_components)
    distances, fitted = np.full(len(records), np.nan), estimates.fitted
    stages = estimates.take(fitted).stages(n_components)
    distances[fitted] = _sum_of_distances(
        records[fitted], stages.edges, stages.rates, stages.hazard_at_edges(), *empty_steps(*records.shape[1:])
    )
    return distances, estimates


@kernel
def _sum_of_distances(
    records: Floats, edges: Floats, rates: Floats, hazards: Floats, steps: Floats, sizes: Ints
) -> Floats:
    """Over the stages, the sum of the largest gap between fitted and Kaplan-Meier distributions at a failure.

    A stage counts by the root of its share of failures, or the noise of a sparse one would drown the rest.
    """
    count, n_stages, n_pieces = edges.shape
    total = np.empty(count)
    for r in range(count):
        accumulate(records[r], edges[r], steps, sizes)
        total[r] = 0.0
        for j in range(n_stages):
            largest, k = 0.0, 0
            for i in range(sizes[j]):
                time = steps[TIME, j, i]
                while k + 1 < n_pieces and time > edges[r, j, k + 1]:
                    k += 1
                chance = 1 - math.exp(-hazards[r, j, k] - rates[r, j, k] * (time - edges[r, j, k]))
                largest = max(largest, abs(chance - steps[LEVEL, j, i]))
            total[r] += largest * math.sqrt(steps[EVENTS, j, sizes[j]] / steps[EVENTS, 0, sizes[0]])
    return total
