"""What a report says of a repaired fleet as it stands."""

from dataclasses import dataclass

import pandas as pd

from plals_cli.report import history, ranking, spans
from plals_cli.report.kept import Kept
from plals_cli.report.request import Request
from plals_core import LoadShareData, progress
from plals_core.results.base import Result
from plals_core.results.forecast import Forecast
from plals_core.results.outage_options import unseen_shocks
from plals_core.wording import number

_MOST_TRIED = 40  # of the systems with the most outages, for another part


@dataclass(frozen=True)
class Fleet:
    data: LoadShareData
    forecast: Forecast
    ranking: pd.DataFrame
    history: pd.DataFrame | None
    lead_time: float
    stock: pd.DataFrame
    cause: str  # of an average system's outages, where no modes say more
    gains: pd.DataFrame | None  # from another part, within the usual horizon
    why_no_gains: str


def fleet_of(result: Result, request: Request, kept: Kept) -> Fleet:
    """Only the forecast depends on the horizon that was asked for."""
    data, usual = result.data, spans.usual_horizon(result.data)
    horizon, lead_time = request.horizon or usual, request.spares_lead_time or spans.usual_lead_time(data)

    def forecast_for(span: float) -> Forecast:
        progress.doing("Forecasting")
        return kept.of(("forecast", span), lambda: request.in_service(result).forecast(span, **request.shared))

    forecast, cause, gains, why_no_gains = forecast_for(horizon), "", None, ""
    if data._log.timed:
        try:
            gains = kept.of("gains", lambda: _gains(result, forecast_for(usual), request))
            if not forecast._causes:
                cause = kept.of("cause", lambda: result._quickly().outages(usual, **request.shared).attrs["cause"])
        except ValueError as error:
            why_no_gains = str(error)
    return Fleet(
        data=data,
        forecast=forecast,
        ranking=ranking.ranked(data, forecast),
        history=history.by_period(data, min(horizon, usual), result._of_all(request.required)),
        lead_time=lead_time,
        stock=forecast.stock(lead_time, request.spares_chance),
        cause=cause,
        gains=gains,
        why_no_gains=why_no_gains,
    )


def _gains(result: Result, forecast: Forecast, request: Request) -> pd.DataFrame:
    """The share of its outages that a system would be spared, applied to the forecast, so that the two agree."""
    worst = forecast.systems.nlargest(_MOST_TRIED, "outages").drop_duplicates("system").set_index("system")["outages"]
    own = request.in_service(result)._quickly()
    tried = own.outages(forecast.horizon, system=list(worst.index), size="+1", **request.shared)
    rows = tried.drop_duplicates("system").set_index("system")
    share = (rows["outages_saved"] / (rows["outages"] + rows["outages_saved"])).fillna(0.0)
    table = pd.DataFrame({"outages": worst, "with_another_part": worst * (1 - share), "outages_saved": worst * share})
    table = table.sort_values("outages_saved", ascending=False).reset_index().assign(horizon=forecast.horizon)
    table.attrs["assumed"] = [str(each) for each in tried.attrs["warnings"] if each.code == "load-unseen"][:1]
    floor = unseen_shocks(result.data, forecast.horizon, request.level)
    if result.model._allows_shocks and table["with_another_part"].iloc[0] < floor:
        table.attrs["assumed"].append(
            f"The log cannot rule out {number(floor, 2)} outages from a common cause, which no part would prevent."
        )
    return table
