"""One data set on fixed cuts and origins: what the solver is given."""

from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Floats
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.data.tables import Tables, tabulate
from plals_core.limits import TIE
from plals_mle.estimation.solver import FREE, solve


class Problem(NamedTuple):
    tables: Tables
    component_time: Floats
    constant: float  # the term of the log-likelihood that the solver leaves out
    ordered: bool

    @classmethod
    def of(cls, data: LoadShareData, cuts: Floats, origin: Floats, ordered: bool, on_age: bool = False) -> Self:
        events, exposure = tables = tabulate(spells_of(data), np.column_stack([origin, cuts]), on_age)
        # Rounding error between equal gaps is not exposure: it would give a rate like 1e15.
        ages = np.cumsum(origin * events.sum(axis=1) + exposure.sum(axis=1))
        exposure[exposure <= TIE * ages[:, None]] = 0.0
        constant = float(events.sum(axis=1) @ np.log(data.n_components - np.arange(len(origin))))
        return cls(tables, tables.component_time(data.n_components), constant, ordered)

    def maximum(self, pin: int = FREE, value: float = 1.0) -> tuple[float, Floats, Floats]:
        """The log-likelihood, gamma and b, with the parameter numbered ``pin`` held at ``value``."""
        loglik, gamma, b = solve(self.tables.events, self.component_time, self.ordered, pin, value)
        return loglik + self.constant, gamma, b

    def least(self, index: int) -> float:
        """The smallest value that a parameter can take."""
        return 1.0 if self.ordered and index < len(self.component_time) - 1 else 0.0
