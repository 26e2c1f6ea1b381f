"""What every fit, bootstrap and posterior can answer."""

from abc import ABC, abstractmethod
from typing import Literal

import pandas as pd
from numpy.typing import ArrayLike

from plals_core import jupyter
from plals_core.arrays import Frozen, Seed
from plals_core.cautions import issue
from plals_core.data.dataset import LoadShareData
from plals_core.errors import PlalsWarning
from plals_core.jupyter import MOST_ROWS
from plals_core.life.history import History
from plals_core.model.definition import LoadShareModel
from plals_core.results.evidence import Evidence
from plals_core.results.figure_table import Question, figure_table
from plals_core.results.forecast import Forecast, forecast
from plals_core.wording import number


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
        failures: ArrayLike | None = None,
        age: float | None = None,
    ) -> pd.DataFrame:
        """Give MTTF, RMT, MRT and quantiles of life, each with an interval.

        Parameters
        ----------
        times
            Mission times for RMT and MRT, in the data's unit.
        quantiles
            Fractions failed, between 0 and 1; 0.1 gives B10 life.
        required
            The system works while this many components do.
        level
            The intervals' level.
        side
            "lower" or "upper" gives one-sided bounds.
        failed
            Ask about the life that remains when this many components have failed. Times then count from now.
        elapsed
            The time since the last of them failed. With none failed, the system's age.
        failures
            Instead of ``failed``: the system's age at each failure so far.
        age
            Instead of ``elapsed``: its age now. The whole history says more, on the age clock or with a spread.

        Returns
        -------
        DataFrame
            ``quantity``, ``at``, ``estimate``, ``lower``, ``upper``, ``method`` and ``level``. Cautions are issued as
            warnings, and kept in ``attrs["warnings"]``.
        """
        history = History.checked(failed, elapsed, failures, age, self.data.n_components - 1)
        question = Question(times, quantiles, required, level, side, history)
        self.model._given(history)._life(required)  # refuse before any bootstrap is run
        table = figure_table(self._evidence(), self.data, question)
        issue(table.attrs["warnings"])
        return table

    def forecast(self, horizon: float, *, required: int = 1, level: float = 0.9, rng: Seed = 0) -> Forecast:
        """Forecast which of the systems still running in the data will fail, and how many.

        Parameters
        ----------
        horizon
            How far ahead to look, from when each system was last seen.
        required
            A system works while this many components do.
        level
            The level of the intervals.
        rng
            A seed, or a NumPy generator, for simulating the number of failures.

        Returns
        -------
        Forecast
            The number to expect with its interval, and each system's chance.
        """
        result = forecast(self._evidence(), self.data, horizon, required, level, rng)
        issue(result.warnings)
        return result

    @abstractmethod
    def _headlines(self) -> list[str]:
        """What Jupyter shows above the parameters."""

    def _repr_html_(self) -> str:
        summary, lines, note = self.summary(), self._headlines(), ""
        if self.model.stage_shape is not None:
            summary = summary[~summary.index.str.startswith("b_")]
            note = " The rates b are in summary(); they mean little one by one."
        shown = summary.iloc[:MOST_ROWS][["estimate", "se", "lower", "upper"]]
        rows = [[name, *(number(value, 4) for value in row)] for name, row in shown.iterrows()]
        note += jupyter.left_out(len(summary) - MOST_ROWS, "parameter")
        table = rows and jupyter.table(["", *shown], rows, f"Intervals: {summary['method'].iloc[0]}.{note}")
        return jupyter.block(lines, table or "", [each for each in self.warnings if str(each) not in lines])
