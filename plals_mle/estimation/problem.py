"""One data set on fixed cuts and origins: what the solver is given."""

from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Floats
from plals_core.data.dense_spells import DenseSpells
from plals_core.data.spells import Spells
from plals_core.data.tables import Tables, tabulate
from plals_core.kernels.passage import workspace
from plals_core.limits import TIE
from plals_mle.estimation import iteration
from plals_mle.estimation.information import information
from plals_mle.estimation.shocks import Shocks
from plals_mle.kernels.climbing import Cases, climb, expect
from plals_mle.kernels.search import Rules
from plals_mle.kernels.solver import FREE, solve

_NUDGE = 1e-4  # of a log rate, for the slope of the score


class Problem(NamedTuple):
    """Parameters are numbered as (gamma_1, ..., b_1, ..., the effects' coefficients or the common cause)."""

    tables: Tables  # with inspections or effects, those to expect at the maximum
    constant: float  # the term of the log-likelihood that the solver leaves out
    rules: Rules
    # Only with inspections or effects: the arguments of `expect`, and where its climbs begin.
    cases: tuple[Cases, Floats, Floats] | None = None
    point: Floats | None = None
    shocks: Shocks | None = None  # with a common cause

    @classmethod
    def of(cls, spells: DenseSpells | Spells, cuts: Floats, origin: Floats, rules: Rules, on_age: bool = False) -> Self:
        edges = np.column_stack([origin, cuts])
        tables, has_legs = tabulate(spells, edges, on_age), False
        if isinstance(spells, DenseSpells):
            tables.exposure[tables.exposure <= _rounding_error(spells, tables, edges, on_age)] = 0.0
            has_legs = spells.earliest is not None
        failures = spells.failures() if has_legs else tables.events.sum(axis=1)
        constant = float(failures @ np.log(rules.n_components - np.arange(len(origin))))
        constant *= isinstance(spells, DenseSpells) or spells.strata is None
        if not has_legs and spells.covariates is None:
            return cls(tables, constant, rules)

        found = iteration.cases_of(spells)
        cases = found, edges[0].copy(), np.array(tables)
        point = iteration.start(found, cases[2], rules.n_components)
        begun = cls(tables, constant, rules, cases, point)
        loglik, reached = begun._climb(FREE, 1.0)
        point = reached if loglik > -np.inf else point
        return begun._replace(tables=Tables(*begun._expect(point)[0]), point=point)

    @property
    def ordered(self) -> bool:
        return self.rules.ordered

    def changed(self, **rules: bool | Floats) -> "Problem":
        return self._replace(rules=self.rules._replace(**rules))  # type: ignore[arg-type]

    def maximum(self, pin: int = FREE, value: float = 1.0) -> tuple[float, Floats, Floats, Floats]:
        """The log-likelihood, gamma, b and the rest, with the parameter numbered ``pin`` held at ``value``."""
        if self.cases is not None:
            loglik, point = self._climb(pin, value)
            loads, b, slopes = np.split(point, np.cumsum(self.tables.events.shape))
            return loglik, np.exp(loads[1:]), np.exp(b), slopes
        if self.shocks is not None:
            loglik, gamma, b, rate = self.shocks.maximum(self.tables, self.rules, pin, value)
            return loglik, gamma, b, np.array([rate])
        time = self.tables.component_time(self.rules.n_components)
        loglik, gamma, b = solve(self.tables.events, time, self.ordered, pin, value, self.rules.log_loads)
        return loglik + self.constant, gamma, b, np.empty(0)

    def least(self, index: int) -> float:
        """The smallest value that a parameter can take."""
        n_stages, n_pieces = self.tables.events.shape
        if index < n_stages - 1:
            return float(self.ordered)
        return 0.0 if index < n_stages + n_pieces - 1 or self.shocks is not None else -np.inf

    def information(self, rates: Floats) -> Floats:
        """The observed information on the logs of gamma and b, and the coefficients, at the maximum's ``rates``."""
        if self.shocks is not None:
            return self.shocks.information(self.tables, rates, self.maximum()[3][0])
        if self.cases is None or self.point is None:
            return information(self.tables.exposure * rates)
        steps = _NUDGE / np.append(np.ones(sum(rates.shape)), np.abs(self.cases[0].covariates).max(axis=0, initial=0))
        slopes = np.array([self._score(self.point - step) - self._score(self.point + step) for step in np.diag(steps)])
        matrix = (slopes / (2 * steps[:, None]))[1:, 1:]
        return (matrix + matrix.T) / 2

    def _climb(self, pin: int, value: float) -> tuple[float, Floats]:
        assert self.cases is not None
        assert self.point is not None
        point, tables = self.point.copy(), np.empty_like(self.cases[2])
        if pin >= 0 and self.least(pin) < 0:
            point[pin + 1] = value
        rules, work = self.rules._replace(pin=pin), workspace(tables.shape[1])
        return climb(*self.cases, rules, value, iteration.EXACT, point, tables, work), point

    def _expect(self, point: Floats) -> tuple[Floats, Floats]:
        assert self.cases is not None
        tables = np.empty_like(self.cases[2])
        own = np.empty((len(self.cases[0].covariates), 2, tables.shape[1], 1))
        expect(*self.cases, self.rules.n_components, point, tables, own, workspace(tables.shape[1]))
        return tables, own

    def _score(self, point: Floats) -> Floats:
        assert self.cases is not None
        (events, exposure), own = self._expect(point)
        loads, b, _ = np.split(point, np.cumsum(events.shape))
        rates = (self.rules.n_components - np.arange(len(loads)))[:, None] * np.exp(loads[:, None] + b)
        excess, each = events - rates * exposure, (own[:, 0] - rates[:, :1] * own[:, 1]).sum(axis=(1, 2))
        return np.concatenate([excess.sum(axis=1), excess.sum(axis=0), each @ self.cases[0].covariates])


def _rounding_error(spells: DenseSpells, tables: Tables, edges: Floats, on_age: bool) -> Floats:
    """That between equal gaps is not exposure: it would give a rate like 1e15.

    A large count of systems that stay in the first stage adds no such error to the later ones.
    """
    if spells.counts is not None:
        tables = tabulate(spells._replace(counts=1.0 * spells.events.any(axis=1) * spells.counts), edges, on_age)
    return TIE * np.cumsum(edges[:, 0] * tables.events.sum(axis=1) + tables.exposure.sum(axis=1))[:, None]
