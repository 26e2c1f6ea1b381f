"""What every fit, bootstrap and posterior can answer."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Literal

import pandas as pd
from numpy.typing import ArrayLike

from plals_core import display, figures
from plals_core.arrays import Frozen, Seed
from plals_core.data import LoadShareData
from plals_core.errors import PlalsWarning, issue
from plals_core.figures import Evidence
from plals_core.model import LoadShareModel

if TYPE_CHECKING:
    from plals_core.forecast import Forecast


class Result(Frozen, ABC):
    """The base of `plals_mle.Fit`, `plals_mle.Bootstrap` and `plals_bayes.Posterior`."""

    data: LoadShareData
    model: LoadShareModel
    warnings: tuple[PlalsWarning, ...]

    @abstractmethod
    def _evidence(self) -> Evidence:
        """The draws that stand for this result's uncertainty."""

    @abstractmethod
    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """The parameters, with standard errors and intervals."""

    def reliability(
        self,
        times: ArrayLike = (),
        quantiles: ArrayLike = (),
        *,
        required: int = 1,
        level: float = 0.95,
        side: Literal["both", "lower", "upper"] = "both",
        failed: int = 0,
        elapsed: float = 0.0,
    ) -> pd.DataFrame:
        """MTTF, RMT and MRT at ``times``, and life ``quantiles``, each with an interval.

        The system works while at least ``required`` components do. ``side="lower"`` gives one-sided lower bounds.
        ``failed`` and ``elapsed`` ask about the life that remains, as in `LoadShareModel.given`. Cautions are issued
        as warnings, and kept in the table's ``attrs["warnings"]``.
        """
        question = figures.Question.checked(times, quantiles, required, level, side, failed, elapsed)
        self.model.given(failed=failed, elapsed=elapsed).stages(required)  # refuse before any bootstrap is run
        table = figures.tabulate(self._evidence(), self.data, question)
        issue(table.attrs["warnings"])
        return table

    def forecast(self, horizon: float, *, required: int = 1, level: float = 0.9, rng: Seed = 0) -> "Forecast":
        """For the systems still running in the data: which may fail within ``horizon``, and how many."""
        from plals_core.forecast import forecast

        result = forecast(self._evidence(), self.data, horizon, required, level, rng)
        issue(result.warnings)
        return result

    def _repr_html_(self) -> str:
        return display.of_result(self)
