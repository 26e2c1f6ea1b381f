"""A log's own past, as tables: the fleet period by period, and one system stop by stop."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd

from plals_cli.report import spans
from plals_core import LoadShareData
from plals_core.arrays import Floats
from plals_core.data.calendar import SECONDS_IN, Calendar, has_dates
from plals_core.data.cutting import ages_at, time_of
from plals_core.results.backtest import Outcome

_MOST_PERIODS = 40
_SLIVER = 0.05  # of a period: a shorter first one is counted with the next


def by_period(data: LoadShareData, length: float, required: int | None) -> pd.DataFrame | None:
    """The latest periods, counted back from the log's end. None if the systems share no calendar."""
    log, calendar = data._log, Calendar.of(data._log, data.unit)
    if calendar is None:
        return None
    edges, rows = _edges(data, calendar, length), []
    for since, until in pairwise([*edges[:-1], calendar.today + length]):  # the last holds the log's very end
        outcome = Outcome.of(data, since, until - since, required)
        is_watched = (log.end > ages_at(log, since) + _SLIVER * length) & (log.entry < ages_at(log, 0) + until)
        rows.append((log.counts[is_watched].sum(), outcome.failures.sum(), outcome.outages.sum()))
    table = pd.DataFrame(rows, columns=["systems", "failures", "outages"]).astype(np.int64)
    table.insert(0, "start", calendar.as_shown(edges[:-1]))
    table.insert(1, "end", calendar.as_shown(edges[1:]))
    table.attrs = {"length": length, "is_first_short": bool(edges[1] - edges[0] < (1 - _SLIVER) * length)}
    return table if log.timed else table.drop(columns="outages")


def _edges(data: LoadShareData, calendar: Calendar, length: float) -> Floats:
    count = max(math.ceil(calendar.span / length - _SLIVER), 1)
    back = np.arange(min(count, _MOST_PERIODS), -1, -1)
    edges = calendar.today - length * back
    if calendar.is_dated and length == spans.year_of(data):  # leap years must not move the date
        today = pd.Timestamp(calendar.as_shown(calendar.today).item())
        edges = np.array([time_of(today - pd.DateOffset(years=each), data._log, data.unit) for each in back.tolist()])
    if count <= _MOST_PERIODS:
        edges[0] = calendar.edges[0]
    return edges


def _as_shown(data: LoadShareData, row: int, ages: pd.Series) -> pd.Series:
    """Dates, if the log has them."""
    if not has_dates(data._log):
        return ages
    seconds = (data._log.dates[row] + ages) * SECONDS_IN[data.unit or "days"]
    return pd.to_datetime(seconds, unit="s").dt.round("min")


def stops_of(data: LoadShareData, system: str) -> pd.DataFrame:
    """The latest come first. ``attrs`` has the ``window`` in which the system was watched."""
    row, stops = data.names.index(system), data.stops
    stops = stops[stops["system"] == system].sort_values("down", ascending=False, ignore_index=True)
    stops.insert(4, "downtime", stops["up"] - stops["down"] if data._log.timed else np.nan)
    stops = stops.assign(down=_as_shown(data, row, stops["down"]), up=_as_shown(data, row, stops["up"]))
    stops.attrs["window"] = tuple(_as_shown(data, row, pd.Series([data._log.entry[row], data._log.end[row]])))
    return stops
