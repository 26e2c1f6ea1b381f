"""Reliability figures with intervals, from any source of draws."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from plals_core import cautions, life, lives
from plals_core.arrays import Floats, check_level, floats
from plals_core.data import LoadShareData
from plals_core.errors import PlalsWarning
from plals_core.model import LoadShareModel

_VALUES_AT_ONCE = 4_000_000


class Evidence(NamedTuple):
    """Draws of the model, and how to turn a figure's draws into an estimate and an interval."""

    draws: LoadShareModel
    point: LoadShareModel | None  # gives the estimate; without it, the estimate is the draws' median
    method: str  # such as "percentile bootstrap"
    warnings: tuple[PlalsWarning, ...] = ()  # that arose in making the draws, and that nobody has issued yet

    def given(self, failed: int, elapsed: float) -> "Evidence":
        if not failed and not elapsed:
            return self
        point = None if self.point is None else self.point.given(failed=failed, elapsed=elapsed)
        return self._replace(draws=self.draws.given(failed=failed, elapsed=elapsed), point=point)


@dataclass(frozen=True)
class Question:
    times: Floats
    quantiles: Floats
    required: int
    level: float
    side: str
    failed: int
    elapsed: float

    @classmethod
    def checked(
        cls,
        times: ArrayLike | None,
        quantiles: ArrayLike | None,
        required: int,
        level: float,
        side: str,
        failed: int,
        elapsed: float,
    ) -> Self:
        at = floats("times", () if times is None else times).ravel()
        fractions = floats("quantiles", () if quantiles is None else quantiles).ravel()
        if not (np.isfinite(at) & (at >= 0)).all():
            raise ValueError(f"times must be finite and zero or more, not {at.tolist()}.")
        if not ((fractions > 0) & (fractions < 1)).all():
            raise ValueError(f"quantiles must lie between 0 and 1, not {fractions.tolist()}. Write 0.1 for B10 life.")
        if side not in ("both", "lower", "upper"):
            raise ValueError(f'side is {side!r}. Use "both", "lower" or "upper".')
        return cls(at, fractions, required, check_level(level), side, failed, elapsed)


def bounds(draws: Floats, level: float, side: str = "both") -> tuple[Floats, Floats, Floats]:
    """The lower bound, median and upper bound along the first axis. An open side is infinite."""
    tail = (1 - level) / 2 if side == "both" else 1 - level
    lower, median, upper = np.quantile(draws, [tail, 0.5, 1 - tail], axis=0)
    return (
        np.full_like(lower, -np.inf) if side == "upper" else lower,
        median,
        np.full_like(upper, np.inf) if side == "lower" else upper,
    )


def tabulate(evidence: Evidence, data: LoadShareData, question: Question) -> pd.DataFrame:
    """The table that `Result.reliability` returns."""
    remaining = evidence.given(question.failed, question.elapsed)
    times, fractions = question.times, question.quantiles
    step = max(1, _VALUES_AT_ONCE // int(np.prod(remaining.draws.shape)))
    parts = [
        _rows(remaining, times[start : start + step], fractions[start : start + step], question, with_mttf=not start)
        for start in range(0, max(len(times), len(fractions), 1), step)
    ]
    table = pd.concat(parts, ignore_index=True)
    order = table["quantity"].map({"mttf": 0, "rmt": 1, "mrt": 2, "quantile": 3})
    table = table.iloc[np.argsort(order.to_numpy(), kind="stable")].reset_index(drop=True)
    one_sided = f"{evidence.method.removeprefix('equal-tailed ')}, one-sided {question.side} bound"
    table["method"] = f"{100 * question.level:.6g}% {evidence.method if question.side == 'both' else one_sided}"
    table["level"] = question.level
    reference = evidence.draws if evidence.point is None else evidence.point
    table.attrs["warnings"] = (
        *evidence.warnings,
        *lives.cautions(evidence.draws, reference, data, question.required),
        *cautions.for_figures(table, reference, data, question.required, question.failed, question.elapsed),
    )
    return table


def _rows(evidence: Evidence, times: Floats, fractions: Floats, question: Question, with_mttf: bool) -> pd.DataFrame:
    def values(model: LoadShareModel) -> Floats:
        stages = model.stages(question.required)
        curves = life.evaluate(stages, times, fractions)
        return np.hstack([stages.mean().sum(axis=-1).reshape(-1, 1), curves.rmt, curves.mrt, curves.quantile])

    lower, median, upper = bounds(values(evidence.draws), question.level, question.side)
    quantity = np.repeat(["mttf", "rmt", "mrt", "quantile"], [1, len(times), len(times), len(fractions)])
    table = pd.DataFrame(
        {
            "quantity": quantity,
            "at": np.concatenate([[np.nan], times, times, fractions]),
            "estimate": median if evidence.point is None else values(evidence.point)[0],
            "lower": np.maximum(lower, 0),
            "upper": np.minimum(upper, np.where(quantity == "rmt", 1, np.inf)),
        }
    )
    return table if with_mttf else table.iloc[1:]
