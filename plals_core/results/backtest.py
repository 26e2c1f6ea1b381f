"""A forecast from a past date, beside what then happened."""

from collections.abc import Iterator
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from plals_core.arrays import Floats, Ints
from plals_core.cautions import caution
from plals_core.data.calendar import NO_CALENDAR, Calendar
from plals_core.data.cutting import ages_at, time_of
from plals_core.data.dataset import LoadShareData
from plals_core.data.runs import Runs
from plals_core.errors import DataError, PlalsWarning
from plals_core.kernels.walk import FAILURE
from plals_core.model.definition import LoadShareModel
from plals_core.remedies import spell
from plals_core.repair import fleets
from plals_core.results.forecast import prediction_bounds
from plals_core.results.repair_forecast import Setup, standing_of
from plals_core.wording import counted, number

FIGURES = ("failures", "outages")
_WORST = 0.2  # the share of the systems on which a ranking is judged
_USUAL_DATES = 5
_LEAST_PAST = 1 / 3  # of the log, before any date that is chosen by default
_DRAWS, _FLEETS, _RUNS_OF_A_SYSTEM = 500, 2_000, 500  # at most


def checked_dates(data: LoadShareData, horizon: float, at: Any, most: int = _USUAL_DATES) -> list[Any]:
    """By default, the latest whose horizons do not overlap."""
    if not data._has_repairs:
        raise DataError("These data hold no repair, and a back-test is for a repair log.")
    if (calendar := Calendar.of(data._log, data.unit)) is None:
        raise DataError(f"A back-test cuts all systems at one time, but {NO_CALENDAR} Give the log with its dates.")
    unit = data.unit or "time units"
    if at is None:
        times = calendar.today - horizon * np.arange(most, 0, -1)
        times = times[times - calendar.edges[0] >= max(horizon, _LEAST_PAST * calendar.span)]
        if not len(times):
            raise DataError(
                f"The log covers {number(calendar.span)} {unit}, which is too short to forecast {horizon:g} of them "
                f"from the rest. Give a {spell('horizon')} of under half the log."
            )
        return [calendar.in_words(time) if calendar.is_dated else float(time) for time in times]

    dates = list(at) if np.ndim(at) else [at]
    if not dates:
        raise ValueError("at is an empty list. Give at least one date, or leave it out.")
    for date in dates:
        if time_of(date, data._log, data.unit) + horizon > calendar.today + 1e-9 * calendar.span:
            raise DataError(
                f"The log ends less than {horizon:g} {unit} after {date}, so it cannot say what happened. Give "
                f"{calendar.in_words(calendar.today - horizon)} or earlier, or a shorter {spell('horizon')}."
            )
    return dates


class Outcome(NamedTuple):
    """For each row of the whole log, within the horizon."""

    failures: Floats
    outages: Floats
    has_left: np.ndarray  # its record ends within it

    @classmethod
    def of(cls, data: LoadShareData, time: float, horizon: float, required: int | None) -> Self:
        log = data._log
        since, until = ages_at(log, time), ages_at(log, time + horizon)
        has_left = (log.end > since) & (log.end < until - 1e-9 * horizon)
        log = log.with_stops(log.down < until[log.system])
        log = log._replace(entry=np.maximum(log.entry, since), end=np.minimum(log.end, until))
        if required is not None:
            log = log._replace(required=np.full(len(log.end), required))
        return cls(log.tally(FAILURE).astype(float), Runs.totals_of(log)["outages"], has_left)


class Trial(NamedTuple):
    """Of one date."""

    row: dict[str, Any]
    notes: list[str]

    @classmethod
    def of(
        cls,
        model: LoadShareModel,
        data: LoadShareData,
        date: Any,
        horizon: float,
        required: int | None,
        level: float,
        rng: np.random.Generator,
    ) -> Self:
        """``model`` was fitted to the ``data`` until that date."""
        (then, sources), time = data._cut_at(date), time_of(date, data._log, data.unit)
        standing = standing_of(then, model, required, moved=False)
        standing = standing.take(np.flatnonzero((then._log.end >= ages_at(then._log, time))[standing.rows]))
        setup = Setup.of(model, standing, horizon, None, True, rng, _DRAWS)
        totals = fleets.fleet_totals(setup.simulation, standing.counts, min(setup.plan.n_fleets, _FLEETS), rng)
        by_part, _ = fleets.by_part(setup.simulation, min(setup.plan.n_for_parts, _RUNS_OF_A_SYSTEM))
        by_system = np.add.reduceat(by_part, standing.sizes.cumsum() - standing.sizes)

        outcome = Outcome.of(data, time, horizon, required)
        is_unlisted = (data._log.entry < ages_at(data._log, time)) & ~np.isin(np.arange(len(data.gaps)), sources)
        happened = {name: _of_rows(getattr(outcome, name), sources, is_unlisted)[standing.rows] for name in FIGURES}
        row: dict[str, Any] = {"at": date if isinstance(date, Real) else pd.Timestamp(date)}
        for name in FIGURES:
            said = totals[..., [list(fleets.TOTALS).index(name)]]
            (lower,), (upper,) = prediction_bounds(said, level)
            figures = {"": int(happened[name].sum()), "_expected": said.mean(), "_lower": lower, "_upper": upper}
            is_known = name == "failures" or data._log.timed
            row |= {name + suffix: value if is_known else np.nan for suffix, value in figures.items()}
        past = then._log.tally(FAILURE)[standing.rows]
        for name, ranks in (("ranking", by_system), ("ranking_by_count", past)):
            row[name] = _share_in_the_worst(ranks, happened["failures"], standing.counts)
        return cls(row, list(_notes(date, outcome, int(happened["failures"].sum()))))


def _of_rows(values: Floats, sources: Ints, is_unlisted: np.ndarray) -> Floats:
    """From the whole log's rows to those of the earlier one."""
    return np.append(values, values[is_unlisted].sum())[sources]


def _share_in_the_worst(ranks: np.ndarray, failures: Floats, counts: Floats) -> float:
    """Of the failures. Systems that tie share their places."""
    if not failures.any() or counts.sum() < 1 / _WORST:
        return np.nan
    _, places = np.unique(-ranks, return_inverse=True)
    systems, caught = (np.r_[0, np.bincount(places, each).cumsum()] for each in (counts, failures))
    return float(np.interp(_WORST * systems[-1], systems, caught) / caught[-1])


def _notes(date: Any, outcome: Outcome, n_counted: int) -> Iterator[str]:
    if n_others := int(outcome.failures.sum()) - n_counted:
        yield f"Not counted after {date}: {counted(n_others, 'failure')} of systems that were not yet in the log."
    if n_left := int(outcome.has_left.sum()):
        yield f"The forecast from {date} could not know that {counted(n_left, 'system')} would leave the log."


def has_missed(table: pd.DataFrame, figure: str) -> pd.Series:
    return (table[figure] < table[f"{figure}_lower"]) | (table[figure] > table[f"{figure}_upper"])


def as_text(date: Any) -> str:
    return f"age {date:,.6g}" if isinstance(date, Real) else f"{pd.Timestamp(date):%Y-%m-%d}"


def in_words(table: pd.DataFrame, span: str) -> str:
    """``span`` is the horizon, with its unit."""
    figures = [name for name in FIGURES if table[name].notna().any()]
    if len(table) == 1:
        (row,) = table.to_dict("records")
        said = " and ".join(f"{row[f'{name}_lower']:,} to {row[f'{name}_upper']:,} {name}" for name in figures)
        missed = [name for name in figures if has_missed(table, name).any()]
        words = f"From the log until {as_text(row['at'])}, the forecast for the next {span} would have been {said}. "
        words += f"There were {' and '.join(f'{row[name]:,}' for name in figures)}, so it would have "
        words += f"missed the {' and the '.join(missed)}." if missed else "held."
    else:
        held = " and ".join(f"the {name} at {(~has_missed(table, name)).sum()}" for name in figures)
        words = f"Of {len(table)} past dates, the forecast for the next {span} held {held}."
    if table["ranking"].isna().all():
        return words
    return (
        f"{words} The fifth of the systems that it ranked worst went on to have {table['ranking'].mean():.0%} of the "
        f"failures; ranked by their past count, {table['ranking_by_count'].mean():.0%}."
    )


def for_misses(table: pd.DataFrame) -> Iterator[PlalsWarning]:
    misses = [
        f"{row[name]:,} {name} after {as_text(row['at'])}, for {row[f'{name}_lower']:,} to {row[f'{name}_upper']:,}"
        for name in FIGURES
        for row in table[has_missed(table, name)].to_dict("records")
    ]
    if misses:
        yield caution(
            "backtest-missed",
            f"In the back-test, the forecast missed: there were {'; '.join(misses)}. Chance alone does that now and "
            "then. But if the fleet or its records changed then, today's forecast may miss in the same way.",
        )
