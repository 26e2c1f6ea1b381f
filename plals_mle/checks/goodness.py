"""The test of fit, whose Monte Carlo p-value repeats the whole fit."""

from dataclasses import replace

import numpy as np

from plals_core.arrays import Floats, Seed, evenly_spaced
from plals_core.cautions import issue
from plals_core.data.cuts import resolve_origin
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.data.dense_spells import DenseSpells
from plals_core.data.spells import Spells
from plals_core.data.tables import tabulate
from plals_core.errors import DataError
from plals_core.kernels.passage import workspace
from plals_core.life.stages import Stages
from plals_core.model.effects import Effects
from plals_mle.checks import rounding
from plals_mle.checks.monte_carlo import MonteCarloTest, pvalue
from plals_mle.estimation.age_search import even_ranks, failure_ages, totals_at
from plals_mle.estimation.iteration import cases_of
from plals_mle.estimation.procedure import Estimates, Procedure, Sample
from plals_mle.estimation.totals import as_spells, empty_totals, totals_of
from plals_mle.intervals.bootstrap import for_failed
from plals_mle.intervals.replicates import Progress, as_watched, how_many, replicate, replicate_log, share_simulated
from plals_mle.kernels.distances import add_legs, sum_of_distances
from plals_mle.kernels.totals import EVENTS, EXPOSURE, LEVEL, TIME

_NAME = "Kolmogorov-Smirnov-type test of fit"
_PULL = 0.25  # by simulation: 0 makes a 5% test reject about 4.2% of the time, and 0.5 about 5.5%
_MOST_PLACES, _FEWER = 200, 30  # at which the failures seen and expected are compared; the second with inspections


def goodness_of_fit(
    data: LoadShareData, procedure: Procedure, n: int | None, rng: Seed, progress: Progress | None
) -> MonteCarloTest:
    count, generator = how_many(n, data, 1_000, bool(procedure.repair)), np.random.default_rng(rng)
    method = f"{_NAME}, with a Monte Carlo p-value that refits"
    if not procedure.repair and share_simulated(spells_of(data)) < 1:
        raise DataError(
            f"{_NAME}: the counts stand for too many tied failures to be tested. Look at the plots instead."
        )
    step = 0.0 if procedure.repair else rounding.resolution(data)
    if step:
        data = rounding.unrounded(data, step, generator, bool(procedure.effects))
        method += f"; ties broken at random within the rounding step, {step:.6g}"
        if not isinstance(procedure.origin, str):
            lowered = np.minimum(procedure.origin, resolve_origin(data, "min"))
            procedure = replace(procedure, origin=tuple(lowered.tolist()))
    (observed,), null = _distance(procedure.sample(data), procedure, data.n_components)
    if np.isnan(observed):
        raise DataError(f"{_NAME}: the data have too few failures in some piece to be tested. Use fewer pieces.")

    def analyse(samples: Sample) -> Floats:
        return _distance(samples, procedure, data.n_components)[0]

    if isinstance(like := procedure.spells(data), Spells):
        effects = Effects.of(data, dict(procedure.effects))
        model = Estimates(*(part[0] for part in null)).model(data.n_components, procedure, effects, like.strata)
        batches = replicate_log(analyse, model, data, like, count, generator, progress)
    else:
        truth = null.stages(data.n_components).take(0)
        # Spreading ties already makes the data fit a little worse.
        if procedure.search == "together" and not (step or procedure.on_age):
            truth = _nearer_in_step(data, truth)
        watched = as_watched(like, data._records.visits)
        batches = replicate(analyse, truth, procedure.on_age, null.slopes[0], watched, count, generator, progress)
    simulated = np.concatenate(batches)
    n_failed = int(np.isnan(simulated).sum())
    cautions = for_failed(n_failed, count, "the p-value")
    issue(cautions)
    return MonteCarloTest(float(observed), pvalue(observed, simulated), count - n_failed, n_failed, method, cautions)


def _nearer_in_step(data: LoadShareData, found: Stages) -> Stages:
    """The fitted model with its cuts moved towards one quantile, which the paper's search assumes of the truth.

    Chance leaves the fitted cuts at unequal quantiles, which the search cannot follow. Replicates from that model fit
    worse than real data do, so the test would reject too seldom.
    """
    origin, levels = found.edges[:, 0], found.hazard_at_edges()[:, 1]
    common = np.average(levels, weights=spells_of(data).failures())
    levels = levels + _PULL * (common - levels)
    return Stages(np.column_stack([origin, origin + levels / found.rates[:, 0]]), found.rates)


def _distance(samples: Sample, procedure: Procedure, n_components: int) -> tuple[Floats, Estimates]:
    estimates = procedure.apply(samples, n_components)
    distances, fitted = np.full(len(estimates.b), np.nan), estimates.fitted
    stages = estimates.take(fitted).stages(samples.n_components if isinstance(samples, Spells) else n_components)
    if isinstance(samples, Spells):
        if fitted[0]:
            own = (
                samples
                if samples.covariates is None
                else samples.scaled(np.exp(samples.covariates @ estimates.slopes[0]))
            )
            distances[:] = _excess_failures(own, stages)
    elif isinstance(samples, DenseSpells):
        if fitted[0]:
            speeds = (
                np.ones(len(samples.length))
                if samples.covariates is None
                else np.exp(samples.covariates @ estimates.slopes[0])
            )
            distances[0] = _of_one(samples.scaled(speeds), stages.take(0), procedure.on_age)
    elif not procedure.on_age:
        distances[fitted] = sum_of_distances(
            samples[fitted], stages.edges, stages.rates, stages.hazard_at_edges(), *empty_totals(*samples.shape[1:])
        )
    elif fitted.any():
        distances[fitted] = _excess_failures(as_spells(samples[fitted]), stages)
    return distances, estimates


def _of_one(spells: DenseSpells, stages: Stages, on_age: bool) -> float:
    """The same distances for a sample that needs spells. Late entry calls for `_excess_failures` on either clock."""
    if not on_age and spells.entry is None:
        totals, sizes, _ = totals_of(spells, stages.edges[:, 0])
        chances = -np.expm1(
            -stages.cumulative_hazard(np.where(np.arange(totals.shape[2]) < sizes[:, None], totals[TIME], 0))
        )
        largest = [np.abs(chances[j, :size] - totals[LEVEL, j, :size]).max(initial=0) for j, size in enumerate(sizes)]
        return float(largest @ np.sqrt(spells.failures() / max(spells.failures()[0], 1)))
    times = np.unique((spells.end if on_age else spells.length)[spells.events])
    places = np.tile(
        times[evenly_spaced(len(times), _MOST_PLACES if spells.earliest is None else _FEWER)], (len(stages.edges), 1)
    )
    edges = np.sort(np.c_[stages.edges, np.maximum(places, stages.edges[:, :1])])
    rates = stages.hazard(np.c_[edges[:, 1:], np.full(len(edges), np.inf)])
    tables = np.array(tabulate(spells, edges, on_age))
    if spells.earliest is not None:
        cases = cases_of(spells._replace(covariates=None))
        add_legs(cases.legs, cases.leg_weights, edges[0].copy(), rates, tables, workspace(len(edges)))
    excess = np.abs(np.cumsum(tables[0] - rates * tables[1], axis=1)).max(axis=1).sum()
    return float(excess / max(tables[0].sum(), 1))


def _excess_failures(spells: DenseSpells | Spells, stages: Stages) -> Floats:
    """Over the stages, the sum of the largest gap between the failures seen by some age and those expected by then.

    On the age clock systems enter a stage late, which makes its Kaplan-Meier curve far too noisy to compare with.
    """
    ages, counts = failure_ages(spells)
    places = np.take_along_axis(ages, even_ranks(0 * counts, counts - 1, _MOST_PLACES), axis=1)
    places = np.sort(np.c_[places, stages.edges[:, 0, 1:]])
    totals, rates = totals_at(spells, places), stages.hazard(np.c_[places, np.full(len(places), np.inf)][:, None])
    expected = np.cumsum(rates * np.diff(totals[:, EXPOSURE], prepend=0.0), axis=-1)
    return np.abs(totals[:, EVENTS] - expected).max(axis=-1).sum(axis=-1) / counts
