"""The fit of one sample with inspections or effects, with the search for its cuts.

The cuts lie at ages at which a failure was seen, or between which one came. Each place needs its own `climb`, so only
some are tried at first, and then ever nearer ones around the best.
"""

import numpy as np

from plals_core.arrays import Floats, evenly_spaced
from plals_core.data.dense_spells import DenseSpells
from plals_core.data.tables import tabulate
from plals_core.kernels.by_system import SINCE, UNTIL
from plals_core.kernels.passage import workspace
from plals_core.limits import ON_EDGE
from plals_mle.estimation.iteration import CLOSE, ROUGH, cases_of, start
from plals_mle.kernels.climbing import climb
from plals_mle.kernels.search import Rules

_MOST_PLACES = 400
_ALL, _SOME = 24, 10  # up to the first number of places, all are tried; of more, the second at first
_BETTER = 1e-4  # in the log-likelihood: less is the roughness of a climb


class Places:
    """A sample's likelihood, with its cuts at some of the ``ages``."""

    def __init__(self, spells: DenseSpells, rules: Rules, ages: Floats | None = None, in_window: bool = False) -> None:
        self.cases, self.rules, n_stages = cases_of(spells), rules, spells.length.shape[1]
        self.ages = self._candidates(spells, in_window) if ages is None else ages
        tables = np.array(tabulate(spells, np.tile(np.append(0, self.ages), (n_stages, 1)), True))
        self._totals, self._work = np.cumsum(np.insert(tables, 0, 0, axis=-1), axis=-1), workspace(n_stages)
        self._tried: dict[tuple[int, ...], tuple[float, Floats]] = {}

    def _candidates(self, spells: DenseSpells, in_window: bool) -> Floats:
        found = np.sort(spells.end[spells.events])
        ages = np.unique(np.r_[found, self.cases.legs[:, SINCE], self.cases.legs[:, UNTIL]])
        ages = ages[np.append(ages[1:] > ages[:-1] * ON_EDGE, False)[: len(ages)] & (ages > 0)]
        if in_window and len(found):
            low, high = np.quantile(found, [self.rules.low, self.rules.high])
            ages = ages[(ages * ON_EDGE >= low) & (ages <= high * ON_EDGE)]
        return ages[evenly_spaced(len(ages), _MOST_PLACES)]

    def fit(
        self, chosen: tuple[int, ...], tolerance: float, near: Floats | None = None
    ) -> tuple[float, Floats, Floats]:
        """The log-likelihood, the point, and each piece's failures."""
        known = np.ascontiguousarray(np.diff(self._totals[..., [0, *(place + 1 for place in chosen), -1]]))
        point = start(self.cases, known, self.rules.n_components)
        if near is not None and np.ptp(near[len(known[0]) :][: len(chosen) + 1]) < 5:  # no rate is stuck near zero
            point = near.copy()
        edges, tables = np.append(0.0, self.ages[list(chosen)]), np.empty(known.shape)
        loglik = climb(self.cases, edges, known, self.rules, 1.0, tolerance, point, tables, self._work)
        return loglik, point, tables[0].sum(axis=0)

    def score(self, chosen: tuple[int, ...], near: Floats | None) -> tuple[float, Floats]:
        if chosen not in self._tried:
            loglik, point, events = self.fit(chosen, ROUGH, near)
            self._tried[chosen] = loglik if events.min() > self.rules.min_failures - 0.01 else -np.inf, point
        return self._tried[chosen]

    def search(self, n_cuts: int) -> tuple[float, Floats, Floats]:
        """Add one cut at a time, and then move each until none gains: the log-likelihood, the point and the cuts."""
        chosen: tuple[int, ...] = ()
        point = None
        for count in range(1, n_cuts + 1):
            best, chosen, point = self._add(chosen, None)
            if best == -np.inf:
                return best, np.zeros(self._totals.shape[1] + n_cuts + 1), np.zeros(n_cuts)
            cut, still = 0, 1
            while still < count:
                found = self._add(chosen[:cut] + chosen[cut + 1 :], point)
                cut, still = (cut + 1) % count, still + 1
                if found[0] > best + _BETTER:
                    (best, chosen, point), still = found, 0
        loglik, point, _ = self.fit(chosen, CLOSE, point)
        return loglik, point, self.ages[list(chosen)]

    def _add(self, others: tuple[int, ...], near: Floats | None) -> tuple[float, tuple[int, ...], Floats | None]:
        size = len(self.ages)
        places, step = (
            (range(size), 1) if size <= _ALL else (range(size // _SOME // 2, size, size // _SOME), size // _SOME)
        )
        best, kept, middle, point = -np.inf, others, -1, near
        while True:
            for place in places:
                if 0 <= place < size and place not in others:
                    loglik, found = self.score(chosen := tuple(sorted((*others, place))), near)
                    near = found if loglik > -np.inf else near
                    if loglik > best + _BETTER:
                        best, kept, middle, point = loglik, chosen, place, found
            if step == 1 or middle < 0:
                return best, kept, point
            step, near = (step + 1) // 2, point
            places = range(middle - step, middle + step + 1, 2 * step)
