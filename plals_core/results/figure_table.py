"""The table of reliability figures with their intervals, from any source of draws."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from plals_core import reliability
from plals_core.arrays import Floats
from plals_core.data.dataset import LoadShareData, longest_record
from plals_core.data.repaired import if_unrepaired
from plals_core.errors import PlalsWarning
from plals_core.life.history import NEW, History
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.options import check_level, choice, floats, mission_times
from plals_core.results import extrapolation, misfit
from plals_core.results.clocks import for_clocks
from plals_core.results.evidence import Evidence, bounds
from plals_core.wording import level_percent

_VALUES_AT_ONCE = 4_000_000  # draws times figures: it bounds the memory
_QUANTITIES = ("mttf", "rmt", "mrt", "quantile")
_NARROWER = 2  # a reader who saw an interval this many times narrower would act differently
_NEGLIGIBLE = 1e-3  # reliabilities below this all mean "it will have failed"
_ROUND_TIMES = 6  # at most: a table that can be taken in at a glance


class Question:
    """What `Result.reliability` was asked, checked."""

    def __init__(
        self,
        times: ArrayLike | None = (),
        quantiles: ArrayLike | None = (),
        required: int = 1,
        level: float = 0.95,
        side: str = "both",
        history: History = NEW,
    ) -> None:
        fractions = floats("quantiles", () if quantiles is None else quantiles).ravel()
        if not ((fractions > 0) & (fractions < 1)).all():
            raise ValueError(f"quantiles must lie between 0 and 1, not {fractions.tolist()}. Write 0.1 for B10 life.")
        choice("side", side, "both", "lower", "upper")
        self.times, self.quantiles, self.level, self.side = mission_times(times), fractions, check_level(level), side
        self.required, self.history = required, history


def figure_table(evidence: Evidence, data: LoadShareData, question: Question) -> pd.DataFrame:
    """The table that `Result.reliability` returns."""
    remaining = evidence.given(question.history)
    times, fractions = question.times, question.quantiles
    step = max(1, _VALUES_AT_ONCE // int(np.prod(remaining.draws.shape)))
    parts, disputes = [], list[PlalsWarning]()
    for start in range(0, max(len(times), len(fractions), 1), step):
        rows, values = _rows(remaining, times[start : start + step], fractions[start : start + step], question)
        parts.append(rows.iloc[min(start, 1) :])
        disputes += for_clocks(remaining.draws, extrapolation.figure_names(rows), values)
    table = pd.concat(parts).sort_values("quantity", key=lambda names: names.map(_QUANTITIES.index), kind="stable")
    one_sided = f"{evidence.method.removeprefix('equal-tailed ')}, one-sided {question.side} bound"
    method = f"{level_percent(question.level)} {evidence.method if question.side == 'both' else one_sided}"
    method += if_unrepaired(data)
    table = table.reset_index(drop=True).assign(method=method, level=question.level)
    table.attrs["warnings"] = (*figure_cautions(table, evidence, data, question), *disputes[:1])
    return table


def figure_cautions(
    table: pd.DataFrame, evidence: Evidence, data: LoadShareData, question: Question
) -> tuple[PlalsWarning, ...]:
    """The cautions for the rows of ``table``, which needs ``quantity``, ``at`` and ``estimate``."""
    beyond = extrapolation.for_figures(table, evidence.reference, data, question.required, question.history)
    return (*evidence.warnings, *misfit.for_lives(evidence, data, question.required), *beyond)


def _rows(evidence: Evidence, times: Floats, fractions: Floats, question: Question) -> tuple[pd.DataFrame, Floats]:
    """Some of the table, and the draws behind each row."""

    def values(model: LoadShareModel) -> Floats:
        life = model._life(question.required)
        curves = life.curves(times, fractions, with_mrt=True)
        return np.hstack([life.mean()[:, None], curves.rmt, curves.mrt, curves.quantile])

    lower, median, upper = bounds(draws := values(evidence.draws), question.level, question.side)
    quantity = np.repeat(_QUANTITIES, [1, len(times), len(times), len(fractions)])
    table = pd.DataFrame(
        {
            "quantity": quantity,
            "at": np.concatenate([[np.nan], times, times, fractions]),
            "estimate": median if evidence.point is None else values(evidence.point)[0],
            "lower": np.maximum(lower, 0),
            "upper": np.minimum(upper, np.where(quantity == "rmt", 1, np.inf)),
        }
    )
    return table, draws


def disagree(one: Any, other: Any) -> bool:
    """Whether a reader would act differently on two rows for the same figure."""
    if one.quantity == "rmt" and max(one.estimate, other.estimate) < _NEGLIGIBLE:
        return False
    narrow, wide = sorted((one.upper - one.lower, other.upper - other.lower))
    apart = any(row.estimate < rival.lower or row.estimate > rival.upper for row, rival in ((one, other), (other, one)))
    return apart or wide > _NARROWER * narrow


def round_times(model: LoadShareModel, data: LoadShareData, required: int) -> tuple[float, ...]:
    """Round, evenly spaced times from early in life to late, as far as the data reach."""
    ends = reliability.quantile(thinned(model, 20), [0.005, 0.9], required=required)
    early, late = np.median(ends.reshape(-1, 2), axis=0)
    late = min(late, longest_record(data, required))
    early = early if early < late else 0.0
    least = (late - early) / _ROUND_TIMES
    power = 10.0 ** math.floor(math.log10(least))
    step = next(size * power for size in (1, 2, 2.5, 5, 10) if size * power >= least)
    steps = range(max(1, round(early / step)), math.floor(late / step) + 1)
    return tuple(float(f"{count * step:.12g}") for count in steps)
