"""Monte Carlo tests that repeat the whole fit: goodness of fit, and no load sharing."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from plals_core.arrays import Floats, Ints, Seed
from plals_core.cautions import issue
from plals_core.compiled import kernel
from plals_core.data.cuts import resolve_origin
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.errors import DataError, PlalsWarning
from plals_core.life.stages import Stages
from plals_core.model.definition import LoadShareModel
from plals_core.model.simulation import FollowUp
from plals_mle.checks import rounding
from plals_mle.estimation.problem import Problem
from plals_mle.estimation.procedure import Estimates, Procedure
from plals_mle.estimation.solver import NO_SHARING
from plals_mle.estimation.totals import EVENTS, LEVEL, TIME, accumulate, empty_totals, sorted_gaps
from plals_mle.intervals.bootstrap import for_failed
from plals_mle.intervals.replicates import Progress, how_many, replicate

# Each sample's statistic, NaN if it cannot be fitted, and its fit under the null hypothesis.
Statistic = Callable[[Floats, Procedure, int], tuple[Floats, Estimates]]
SIGNIFICANT, _STRONG = 0.05, 0.01  # by convention
_COMMON_LEVELS = np.linspace(0.1, 0.9, 25)
_BENEFIT = 1.0  # of the doubt, in log-likelihood, for the null model that gives the larger p-values
_PULL = 0.25  # by simulation: 0 makes a 5% test reject about 4.2% of the time, and 0.5 about 5.5%
_EQUAL = 1e-7  # statistics closer than this differ by rounding error


@dataclass(frozen=True)
class MonteCarloTest:
    """A test's outcome.

    Attributes
    ----------
    statistic, pvalue : float
        How far the data stray from the hypothesis, and how often chance alone would stray as far.
    n_replicates, n_failed : int
        The simulated data sets behind the p-value, and those that could not be fitted.
    method : str
        The test's name, and how its p-value was made.
    warnings : tuple
        The cautions.
    """

    statistic: float
    pvalue: float
    n_replicates: int
    n_failed: int
    method: str
    warnings: tuple[PlalsWarning, ...] = ()

    @property
    def evidence(self) -> str:
        """Against the hypothesis: "strong" for a p-value below 0.01, "some" below 0.05, and otherwise "none"."""
        return "strong" if self.pvalue < _STRONG else "some" if self.pvalue < SIGNIFICANT else "none"

    def __str__(self) -> str:
        return (
            f"{self.method}: statistic {self.statistic:.6g}, p = {self.pvalue:.2g} ({self.n_replicates:,} replicates)."
        )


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
        data = rounding.unrounded(data, step, generator)
        method += f"; ties broken at random within the rounding step, {step:.6g}"
        if not isinstance(procedure.origin, str):
            lowered = np.minimum(procedure.origin, resolve_origin(data, "min"))
            procedure = replace(procedure, origin=tuple(lowered.tolist()))
    (observed,), null = statistic(sorted_gaps(spells_of(data))[None], procedure, data.n_components)
    if np.isnan(observed):
        raise DataError(f"{name}: the data have too few failures in some piece to be tested. Use fewer pieces.")

    def analyse(samples: Floats) -> Floats:
        return statistic(samples, procedure, data.n_components)[0]

    truth = Stages(*(part[0] for part in null.stages(data.n_components)))
    if statistic is _likelihood_ratio and procedure.search == "together":
        truth = _likeliest_null(data, truth, procedure)
    elif procedure.search == "together" and not step:  # spreading ties already makes the data fit a little worse
        truth = _nearer_in_step(data, truth)
    simulated = np.concatenate(replicate(analyse, truth, FollowUp.of(data), count, generator, progress))
    n_failed = int(np.isnan(simulated).sum())
    cautions = for_failed(n_failed, count, "the p-value")
    issue(cautions)
    pvalue = (1 + np.count_nonzero(simulated >= observed - _EQUAL)) / (1 + count - n_failed)
    return MonteCarloTest(float(observed), float(pvalue), count - n_failed, n_failed, method, cautions)


def _nearer_in_step(data: LoadShareData, found: Stages) -> Stages:
    """The fitted model with its cuts moved towards one quantile, which the paper's search assumes of the truth.

    Chance leaves the fitted cuts at unequal quantiles, which the search cannot follow. Replicates from that model fit
    worse than real data do, so the test would reject too seldom.
    """
    origin, levels = found.edges[:, 0], found.hazard_at_edges()[:, 1]
    common = np.average(levels, weights=data.failed.sum(axis=0)[: len(levels)])
    levels = levels + _PULL * (common - levels)
    return Stages(np.column_stack([origin, origin + levels / found.rates[:, 0]]), found.rates)


def _likeliest_null(data: LoadShareData, found: Stages, procedure: Procedure) -> Stages:
    """The search's model without load sharing or, if about as likely, one with its cut equally far from every origin.

    Components that ignore the load wear on the same schedule in each stage. The paper's search cannot find that
    model, as it keeps the cuts at equal quantiles; simulating only from its own fit rejects it as often as 1 in 5.
    """
    origin = found.edges[:, 0]
    waits = (data.gaps[:, : len(origin)] - origin)[data.failed[:, : len(origin)]]
    # The margin keeps a failure that lies on a cut in the first piece, whatever the rounding error.
    common = np.unique(np.quantile(waits, _COMMON_LEVELS, method="lower")) * (1 + 1e-9)
    best = Problem.of(data, found.edges[:, 1:], origin, procedure.ordered).maximum(NO_SHARING)[0] - _BENEFIT
    for cuts in ((origin + wait)[:, None] for wait in common):
        problem = Problem.of(data, cuts, origin, procedure.ordered)
        loglik, gamma, b = problem.maximum(NO_SHARING)
        if loglik > best + _EQUAL and problem.tables.events.sum(axis=0).min() >= procedure.min_failures:
            best, found = loglik, LoadShareModel(gamma, b, cuts, origin, data.n_components).stages()
    return found


def _likelihood_ratio(samples: Floats, procedure: Procedure, n_components: int) -> tuple[Floats, Estimates]:
    full, null = (procedure.apply(samples, n_components, sharing=sharing) for sharing in (True, False))
    ratio = np.subtract(full.loglik, null.loglik, out=np.full(len(samples), np.nan), where=full.fitted & null.fitted)
    return np.where(ratio < _EQUAL, 0.0, 2 * ratio), null


def _distance(samples: Floats, procedure: Procedure, n_components: int) -> tuple[Floats, Estimates]:
    estimates = procedure.apply(samples, n_components)
    distances, fitted = np.full(len(samples), np.nan), estimates.fitted
    stages = estimates.take(fitted).stages(n_components)
    distances[fitted] = _sum_of_distances(
        samples[fitted], stages.edges, stages.rates, stages.hazard_at_edges(), *empty_totals(*samples.shape[1:])
    )
    return distances, estimates


@kernel
def _sum_of_distances(
    samples: Floats, edges: Floats, rates: Floats, hazards: Floats, totals: Floats, sizes: Ints
) -> Floats:
    """Over the stages, the sum of the largest gap between fitted and Kaplan-Meier distributions at a failure.

    A stage counts by the root of its share of failures, or the noise of a sparse one would drown the rest.
    """
    count, n_stages, n_pieces = edges.shape
    total = np.empty(count)
    for r in range(count):
        accumulate(samples[r], edges[r], totals, sizes)
        total[r] = 0.0
        for j in range(n_stages):
            largest, k = 0.0, 0
            for i in range(sizes[j]):
                time = totals[TIME, j, i]
                while k + 1 < n_pieces and time > edges[r, j, k + 1]:
                    k += 1
                chance = 1 - math.exp(-hazards[r, j, k] - rates[r, j, k] * (time - edges[r, j, k]))
                largest = max(largest, abs(chance - totals[LEVEL, j, i]))
            total[r] += largest * math.sqrt(totals[EVENTS, j, sizes[j]] / totals[EVENTS, 0, sizes[0]])
    return total
