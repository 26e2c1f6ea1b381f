"""The draws that stand for a result's uncertainty, and intervals from them."""

from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats
from plals_core.errors import PlalsWarning
from plals_core.life.history import History
from plals_core.model.definition import LoadShareModel


class Evidence(NamedTuple):
    """Draws of the model, and how to turn a figure's draws into an estimate and an interval."""

    draws: LoadShareModel
    point: LoadShareModel | None  # gives the estimate; without it, the estimate is the draws' median
    method: str  # such as "percentile bootstrap"
    warnings: tuple[PlalsWarning, ...] = ()  # that arose in making the draws, and that nobody has issued yet

    @property
    def reference(self) -> LoadShareModel:
        """The model that cautions are judged by."""
        return self.draws if self.point is None else self.point

    @property
    def slopes(self) -> Floats:
        """The estimates of the effects' coefficients."""
        return np.median(self.reference._slopes.reshape(-1, self.reference._slopes.shape[-1]), axis=0)

    @property
    def centred(self) -> "Evidence":
        return self._replace(draws=self.draws._centred, point=self.point and self.point._centred)

    def given(self, history: History) -> "Evidence":
        return self._replace(draws=self.draws._given(history), point=self.point and self.point._given(history))


def filled(draws: Floats) -> Floats:
    """MRT is NaN in a draw by which a system could hardly be alive. Unless most are so, they count as zero."""
    missing = np.isnan(draws)
    return np.where(missing & (missing.mean(axis=0) < 0.5), 0.0, draws) if missing.any() else draws


def bounds(draws: Floats, level: float, side: str = "both") -> tuple[Floats, Floats, Floats]:
    """The lower bound, median and upper bound along the first axis. An open side is infinite."""
    tail = (1 - level) / 2 if side == "both" else 1 - level
    lower, median, upper = np.quantile(filled(draws), [tail, 0.5, 1 - tail], axis=0)
    return (
        np.full_like(lower, -np.inf) if side == "upper" else lower,
        median,
        np.full_like(upper, np.inf) if side == "lower" else upper,
    )
