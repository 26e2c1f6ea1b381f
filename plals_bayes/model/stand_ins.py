"""The records that are followed one by one: all of them or, for large data, a sample that stands for all.

A sample's counts are calibrated (Deville and Särndal 1992): they are adjusted until it agrees with the whole fleet in
the totals that decide a fit. Those are the failures seen less those expected, by stage, time and condition. Every
record in it is a real one, since an average of several would hide how their conditions differ.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.data.dense_spells import STOP, DenseSpells
from plals_core.data.tables import tabulate
from plals_core.life.stages import Stages
from plals_core.model.hidden_ages import evenly

# In a stage. More count as this many, or the error of 24 pieces would exceed the posterior's width.
MOST_FAILURES = 5_000
# Records with no failure, and more for each coefficient. By trial, twice as many change no estimate that is shown.
_MOST_UNFAILED, _FOR_A_COEFFICIENT = 400, 200
_MOST_APART = 20 * MOST_FAILURES  # past this many, a row's count has so little weight that it may be struck whole
_QUANTILES = np.array([0.02, 0.1, 0.25, 0.45, 0.65, 0.85, 0.97])  # of a stage's failures, at which totals are split
_BANDS = 3  # of stages, within which the totals are added up
_ROWS_AT_ONCE = 50_000  # it bounds the memory
_KEY_BITS, _TRAIT_BITS = 60, 12  # in a key for sorting, and the most for one trait
_LEEWAY = 1e-4  # a total that the sample can hardly reach is missed, rather than forced by a few huge counts


class StandIns(NamedTuple):
    spells: DenseSpells  # their counts are how many systems each stands for
    n_groups: int  # the last records, which have no failure, and each stand for systems of many speeds


def stage_weights(failures: Floats) -> Floats:
    return np.minimum(MOST_FAILURES / np.maximum(failures, 1), 1)


def stand_ins(spells: DenseSpells, log_speeds: Floats | None = None) -> StandIns:
    """A system with a failure is kept with the weight of the last stage in which it failed, as its chance.

    ``log_speeds`` is a guess at what each one's conditions do.
    """
    n_failed = spells.failed.sum(axis=1)
    chances = stage_weights(spells.failures())[np.maximum(n_failed - 1, 0)]
    # Failures before entry are not counted in any stage, but each such record still needs a speed of its own.
    too_many = (chances * spells.weights)[n_failed > 0].sum() / (MOST_FAILURES * spells.length.shape[1])
    totals = _Totals(spells, log_speeds)
    return _with_the_unfailed(_with_failures(totals, chances / max(too_many, 1)), totals)


def every_failure(spells: DenseSpells, log_speeds: Floats | None) -> StandIns:
    """For effects on systems that are otherwise alike. The likelihood then jumps as each failure crosses a cut, which
    no sample of them could match. Like rows share a speed, so they keep their counts, unless a shock may strike each.
    """
    struck = spells.select(spells.failed[:, 0])
    if spells.resolution is not None and struck.weights.sum() <= _MOST_APART:
        struck = struck.one_by_one()
    return _with_the_unfailed(_counted(struck), _Totals(spells, log_speeds))


def smaller_fleet(spells: DenseSpells, most: int, log_speeds: Floats | None = None) -> DenseSpells:
    """A fleet like this one, for a check, in which about ``most`` systems at most have had a failure."""
    if spells.counts is None and len(spells.length) <= most:
        return spells
    share, totals = min(most / float(spells.tally(spells.failed[:, 0])), 1.0), _Totals(spells, log_speeds)
    some = _with_the_unfailed(_with_failures(totals, np.full(len(spells.length), share)), totals, most).spells
    return some._replace(counts=some.weights * share)


def _with_failures(totals: "_Totals", chances: Floats) -> DenseSpells:
    """Each gets a row of its own, since it needs its own speed and hidden ages."""
    spells = totals.spells
    rows = np.flatnonzero(spells.failed[:, 0])
    if (chances[rows] == 1).all():
        return _counted(spells.select(rows).one_by_one())
    rows = rows[np.lexsort((_z_order(totals.traits(rows)), spells.failed[rows].sum(axis=1)))]
    picked = rows[_systematic(spells.weights[rows] * chances[rows])]
    return totals.calibrated(picked, 1 / chances[picked], rows)


def _with_the_unfailed(struck: DenseSpells, totals: "_Totals", most: int = 0) -> StandIns:
    spells = totals.spells
    n_coefficients = 0 if spells.covariates is None else spells.covariates.shape[1]
    most = max(most, _MOST_UNFAILED + _FOR_A_COEFFICIENT * n_coefficients)
    rows = np.flatnonzero(~spells.failed[:, 0])
    if spells.weights[rows].sum() <= most:
        return StandIns(_joined([struck, _counted(spells.select(rows).one_by_one())]), 0)
    groups = _counted(spells.select(rows)) if len(rows) <= most else _without_failures(totals, rows, most)
    return StandIns(_joined([struck, groups]), len(groups.length))


def _without_failures(totals: "_Totals", rows: Ints, most: int) -> DenseSpells:
    """Most of the sample goes by the failures to expect, so that the oldest few are not lost among the rest."""
    rows = rows[np.argsort(totals.ages[rows], kind="stable")]
    counts = totals.spells.weights[rows]
    risks = counts * totals.expected_first(rows)
    shares = 0.25 * counts / counts.sum() + 0.75 * risks / max(risks.sum(), 1e-300)
    chances = np.minimum(most * shares, 1)
    picked = np.unique(_systematic(chances))
    return totals.calibrated(rows[picked], counts[picked] / chances[picked], rows)


def _z_order(traits: Floats) -> Ints:
    """Keys that put like rows together, so that an even sample covers every trait. They interleave the ranks' bits."""
    n_bits = min(_KEY_BITS // traits.shape[1], _TRAIT_BITS)
    ranks = [np.searchsorted(np.sort(trait), trait) * 2**n_bits // len(trait) for trait in traits.T]
    keys = np.zeros(len(traits), np.int64)
    for bit in reversed(range(n_bits)):
        for rank in ranks:
            keys = 2 * keys + (rank >> bit) % 2
    return keys


def _systematic(expected: Floats) -> Ints:
    """Positions, each taken as often as is expected of it, rounded up or down."""
    running = np.cumsum(expected)
    return np.searchsorted(running, np.arange(0.5, running[-1]))


def _counted(spells: DenseSpells) -> DenseSpells:
    return spells._replace(counts=spells.weights)


def _joined(parts: list[DenseSpells]) -> DenseSpells:
    return DenseSpells(*(None if each[0] is None else np.concatenate(each) for each in zip(*parts, strict=True)))  # type: ignore[arg-type]


class _Totals:
    """What each record adds to the totals that decide a fit, by a rough hazard on each clock."""

    def __init__(self, spells: DenseSpells, log_speeds: Floats | None) -> None:
        self.spells = spells
        self.own = evenly(spells)  # in each system's own time
        if log_speeds is not None:
            self.own = self.own.scaled(np.exp(log_speeds))

    @cached_property
    def ages(self) -> Floats:
        return self.own.total()

    def traits(self, rows: Ints) -> Floats:
        """``(n, T)``: each record's age, the share of it that was in the first stage, and its conditions."""
        ages = self.ages[rows]
        first_shares = self.own.length[rows, 0] / np.maximum(ages, 1e-300)
        conditions = [] if self.own.covariates is None else [self.own.covariates[rows]]
        return np.column_stack([ages, first_shares, *conditions])

    @cached_property
    def _hazards(self) -> list[tuple[bool, Floats, Floats]]:
        """For each clock: whether it is the age, and the edges and rates of a few pieces, ``(S, K)``."""
        hazards = []
        for on_age in (False, True):
            times = self.own.end if on_age else self.own.length
            failures = [stage[seen] for stage, seen in zip(times.T, self.own.events.T, strict=True)]
            edges = np.array([np.append(0, np.quantile(each if len(each) else 0, _QUANTILES)) for each in failures])
            events, exposure = tabulate(self.own, edges, on_age)
            hazards.append((on_age, edges, np.divide(events, exposure, out=0 * events, where=exposure > 0)))
        return hazards

    def expected_first(self, rows: Ints) -> Floats:
        """The first failures to expect of a system with each record."""
        _, edges, rates = self._hazards[0]
        begin, stop, _ = np.nan_to_num(self.own.select(rows, slice(1)).on_clock(False)).T
        first_stage = Stages(edges[:1], rates[:1])
        return np.maximum(first_stage.cumulative_hazard(stop) - first_stage.cumulative_hazard(begin), 0)[0]

    def of(self, rows: Ints) -> Floats:
        """``(n, F)``: the failures seen less those expected, their products, and the same times each condition."""
        some = self.own.select(rows)
        n_failures = some.events.sum(axis=1)[:, None]
        columns = [np.ones((len(rows), 1)), n_failures]
        for on_age, edges, rates in self._hazards:
            excess = _excess(some.on_clock(on_age), edges, rates)
            by_band, middle = excess.sum(axis=2), excess.shape[2] // 2
            columns += [excess.reshape(len(rows), -1), by_band**2, by_band.sum(axis=1, keepdims=True) ** 2]
            if some.covariates is not None:
                halves = np.hstack([by_band, excess[..., :middle].sum(axis=2)])
                columns.append((some.covariates[:, :, None] * halves[:, None]).reshape(len(rows), -1))
        if some.covariates is not None:
            columns.append(some.covariates * n_failures)
        return np.hstack(columns)

    def calibrated(self, picked: Ints, counts: Floats, rows: Ints) -> DenseSpells:
        """The records ``picked``, with counts as near to these as will give the totals of all the ``rows``."""
        chunks = np.array_split(rows, len(rows) // _ROWS_AT_ONCE + 1)
        totals: Floats = np.sum([self.spells.weights[chunk] @ self.of(chunk) for chunk in chunks], axis=0)
        factors = _raking(self.of(picked), counts, totals / float(counts.sum()))
        return self.spells.select(picked)._replace(counts=counts * factors)


def _excess(on_clock: Floats, edges: Floats, rates: Floats) -> Floats:
    """``(n, bands, K)``: on each piece, a record's failures less those expected."""
    n_stages = len(edges)
    n_bands = min(n_stages, _BANDS)
    excess = np.zeros((len(on_clock), n_bands, edges.shape[1]))
    for stage in range(n_stages):
        entered = np.flatnonzero(~np.isnan(on_clock[:, stage, STOP]))
        begin, stop, failed = on_clock[entered, stage].T
        starts, ends = edges[stage], np.append(edges[stage, 1:], np.inf)
        exposure = np.clip(stop[:, None], starts, ends) - np.clip(begin[:, None], starts, ends)
        events = failed[:, None] * (np.searchsorted(ends, stop)[:, None] == np.arange(len(ends)))
        excess[entered, stage * n_bands // n_stages] += events - rates[stage] * exposure
    return excess


def _raking(values: Floats, counts: Floats, wanted: Floats) -> Floats:
    """Factors on the counts, log-linear in ``values (n, F)``, that bring the means of those to what is ``wanted``."""
    from scipy.optimize import minimize

    shares = counts / counts.sum()
    scales = np.sqrt(shares @ values**2)
    used = scales > 0
    values, wanted = values[:, used] / scales[used], wanted[used] / scales[used]

    def distance(tilt: Floats) -> tuple[float, Floats]:
        tilted = shares * np.exp(values @ tilt)
        value = tilted.sum() - wanted @ tilt + _LEEWAY * tilt @ tilt / 2
        return float(value), tilted @ values - wanted + _LEEWAY * tilt

    def curvature(tilt: Floats) -> Floats:
        return (values.T * shares * np.exp(values @ tilt)) @ values + _LEEWAY * np.eye(len(tilt))

    found = minimize(distance, np.zeros(len(wanted)), jac=True, hess=curvature, method="trust-exact", tol=1e-9)
    return np.exp(values @ found.x)
