"""A quick model of a log's counts, which tells the calendar from the parts' ages and from their differences.

Failures are Poisson in cells of period, age and load. The log hazard is linear in the log of the age, perhaps with
bends, and each part has a gamma factor. It serves only to find the fleet's level before the real fit, and to test for
a trend.
"""

from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Flags, Floats, Ints, evenly_spaced
from plals_core.data.by_part import ByPart
from plals_core.data.calendar import Calendar, Pieces
from plals_core.data.whole_log import WholeLog
from plals_core.drift.paths import Quadratic

_MOST_PIECES = 500_000  # past this many, an even sample of the systems is used
_AGE_SHARES = np.array([0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.92])  # of the failures, below each edge
_BENDS = np.array([0.05, 0.2, 0.5, 0.8])
_LOADS = 4  # strata that are told apart
_LEVEL_SD, _POWER_SD, _BEND_SD, _LOAD_SD, _OLD_SD = 10.0, 1.0, 0.8, 2.0, 1.5  # of the priors
_VARIANCES = 0.01 * 2 ** np.arange(10)  # of the factors, that are tried
_LONGEST_STEP = 2.0  # of Newton's method, in the log of a cell's rate


def affordable(whole: WholeLog, calendar: Calendar) -> WholeLog:
    rows, n_systems = whole.runs.rows, len(whole.weights)
    n_pieces = 3 * len(rows) + (rows["until"] - rows["since"]).sum() / calendar.length
    if n_pieces <= _MOST_PIECES:
        return whole
    return whole.select(evenly_spaced(n_systems, max(int(n_systems * _MOST_PIECES / n_pieces), 1)))


class Counts(NamedTuple):
    """Pieces of the spells, each of one part in one cell. Failures that came together are left out."""

    rule: str  # by which the ages count
    part: Ints
    cell: Ints
    exposure: Floats  # of one system, in mean times between failures
    failed: Flags
    copies: Floats  # (parts,): the systems that each one's stands for
    period: Ints  # (cells,)
    seen: Floats
    design: Floats  # (cells, Q): it multiplies standard normals. The last columns are the bends

    @classmethod
    def of(cls, whole: WholeLog, rule: str, calendar: Calendar) -> Self:
        records = ByPart.of(whole, rule)
        spells, owners, copies = records.spells, records.part, records.spells.weights[records.system]
        if not whole.log.placed:  # only systems can be told apart
            owners, copies = spells.system, spells.weights
        failed = spells.failed & ~spells.joint
        ages = spells.stop[failed & ~records.is_old & (spells.stop > 0)]
        ages = ages if len(ages) else np.array([calendar.span])

        by_period = records.by_period(calendar)
        pieces = Pieces.of(by_period.begin, by_period.end, np.quantile(ages, _AGE_SHARES))
        rows, period = by_period.span[pieces.span], by_period.place[pieces.span]
        failed = failed[rows] & by_period.is_last[pieces.span] & pieces.is_last
        exposure, part = (pieces.end - pieces.begin) * spells.at_risk[rows], owners[rows]

        shape = calendar.n_periods, len(_AGE_SHARES) + 1, 2, _LOADS
        traits = period, pieces.place, records.is_old[rows], np.minimum(spells.stratum, _LOADS - 1)[rows]
        cell = np.ravel_multi_index(traits, shape)
        in_all = np.bincount(cell, exposure * copies[part])
        age_sums = np.bincount(cell, exposure * copies[part] * (pieces.begin + pieces.end) / 2)
        used, is_kept = np.flatnonzero(in_all), in_all[cell] > 0
        cell, failed = (np.cumsum(in_all > 0) - 1)[cell[is_kept]], failed[is_kept]
        periods, _, is_old, loads = np.unravel_index(used, shape)

        typical = float(np.mean(spells.stop[records.is_old])) if records.is_old.any() else 1.0
        design = _design(age_sums[used] / in_all[used], is_old > 0, loads, ages, typical)
        exposure = exposure[is_kept] * max(failed.sum(), 1) / in_all.sum()
        seen = np.bincount(cell, failed, len(used)).astype(float)
        return cls(rule, part[is_kept], cell, exposure, failed, copies, periods, seen, design)

    @property
    def rigid(self) -> "Counts":
        """Without the bends."""
        return self._replace(design=self.design[:, : -len(_BENDS)])


def _design(ages: Floats, is_old: Flags, loads: Ints, at_failures: Floats, typical: float) -> Floats:
    """An old part's hazard is a power of ``1 + age / typical``, as in the real fit."""
    logs, bends = np.log(ages), np.log(np.quantile(at_failures, _BENDS))
    columns = [np.full(len(ages), _LEVEL_SD), _OLD_SD * is_old, _POWER_SD * is_old * np.log1p(ages / typical)]
    columns += [_LOAD_SD * (loads == load) for load in range(1, _LOADS)]
    columns += [_POWER_SD * ~is_old * (logs - np.log(np.median(at_failures)))]
    columns += [_BEND_SD * ~is_old * np.minimum(logs - bend, 0) for bend in bends]
    return np.column_stack(columns)


class Regression:
    """The model at some coefficients, factors and log levels, which each step improves."""

    def __init__(self, counts: Counts, n_periods: int) -> None:
        self.counts, self.log_levels = counts, np.zeros(n_periods)
        self._coefficients = np.zeros(counts.design.shape[1])
        self._of_parts = np.bincount(counts.part[counts.failed], minlength=len(counts.copies))
        self._update()

    def step(self, log_levels: Floats | None = None) -> None:
        """To the best coefficients by the present quadratic, given those log levels."""
        design, before = self.counts.design, self._log_rates
        if log_levels is not None:
            self.log_levels = log_levels
        target = self._pulls - self.means * self.log_levels[self.counts.period]
        change = np.linalg.solve(self._hessian(), design.T @ target) - self._coefficients
        moved = self._log_rates + design @ change - before
        self._coefficients += change / max(moved.max() / _LONGEST_STEP, 1)
        self._update()

    def likelihood(self) -> Quadratic:
        """Of the log levels, with the coefficients summed out."""
        design, count, logs = self.counts.design, len(self.log_levels), self._log_rates
        by_period = self.counts.period == np.arange(count)[:, None]
        cross, own, hessian = (by_period * self.means) @ design, design.T @ self._pulls, self._hessian()
        solved = np.linalg.solve(hessian, np.c_[cross.T, own])
        height = self._log_likelihood - (self._pulls - self.means * logs / 2) @ logs
        height += (own @ solved[:, -1] - np.linalg.slogdet(hessian)[1]) / 2
        precision = np.diag(by_period @ self.means) - cross @ solved[:, :-1]
        return Quadratic(precision, by_period @ self._pulls - cross @ solved[:, -1], float(height))

    def expected(self) -> Floats:
        """The failures of each piece, at a factor of 1."""
        return self.counts.exposure * np.exp(self._log_rates)[self.counts.cell]

    @property
    def _log_rates(self) -> Floats:
        return self.counts.design @ self._coefficients + self.log_levels[self.counts.period]

    @property
    def _pulls(self) -> Floats:
        return self.counts.seen + self.means * (self._log_rates - 1)

    def _hessian(self) -> Floats:
        design = self.counts.design
        return design.T @ (self.means[:, None] * design) + np.eye(design.shape[1])

    def _update(self) -> None:
        """The factors' likeliest variance, and each cell's mean given the factors."""
        counts, seen, by_piece = self.counts, self._of_parts, self.expected()
        expected = np.bincount(counts.part, by_piece, len(seen))
        with_more = len(seen) - np.cumsum(np.bincount(seen))  # the parts that failed more than 0, 1, 2... times
        variances = _VARIANCES[:, None]
        of_failures = np.log1p(variances * np.arange(len(with_more))) @ with_more
        of_exposure = ((1 / variances + seen) * np.log1p(variances * expected)) @ counts.copies
        logs = of_failures - of_exposure
        self.variance = float(_VARIANCES[logs.argmax()])
        self._log_likelihood = logs.max() + counts.seen @ self._log_rates
        factors = counts.copies * (1 + self.variance * seen) / (1 + self.variance * expected)
        self.means = np.bincount(counts.cell, by_piece * factors[counts.part], len(counts.seen))
