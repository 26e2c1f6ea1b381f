"""The lengths of time that a report chooses where none is given."""

from decimal import ROUND_DOWN, Context

from plals_core import LoadShareData
from plals_core.data.calendar import SECONDS_IN
from plals_core.data.dataset import longest_record

_IN_A_YEAR = {"years": 1.0, "months": 12.0, "weeks": 52.0}
_DAYS_IN_A_YEAR = 365
_SHARE_OF_THE_LOG = 0.1
_LEAD_TIMES_IN_A_HORIZON = 12


def year_of(data: LoadShareData) -> float | None:
    """In the data's unit, if that is one of time."""
    if data.unit not in SECONDS_IN:
        return None
    return _IN_A_YEAR.get(data.unit, _DAYS_IN_A_YEAR * SECONDS_IN["days"] / SECONDS_IN[data.unit])


def usual_horizon(data: LoadShareData) -> float:
    """A year, if the log is as long."""
    year, watched = year_of(data), float(data._log.time_watched.max())
    return year if year is not None and year <= watched else _rounded_down(_SHARE_OF_THE_LOG * watched, 1)


def backtest_horizon(data: LoadShareData) -> float:
    """It must leave most of the log to forecast from."""
    usual, watched = usual_horizon(data), float(data._log.time_watched.max())
    return usual if 2 * usual < watched else _rounded_down(watched / 3, 1)


def usual_lead_time(data: LoadShareData) -> float:
    """About a month."""
    return float(f"{usual_horizon(data) / _LEAD_TIMES_IN_A_HORIZON:.1g}")


def time_watched(seen: LoadShareData) -> float:
    """The longest that a system was, rounded down so that no figure for that long is beyond the data."""
    longest = longest_record(seen, 1)
    if seen._has_repairs:
        watched = float(seen._log.time_watched.max())
        longest = min(watched, longest) if seen._log.entry.any() else watched
    return _rounded_down(longest, 3)


def _rounded_down(value: float, digits: int) -> float:
    return float(Context(prec=digits, rounding=ROUND_DOWN).create_decimal(f"{value:.10g}"))
