"""The report's table of outages: the options that were asked for, or else the usual ones."""

from typing import Any

import numpy as np
import pandas as pd

from plals_cli.report import spans
from plals_cli.report.request import Request
from plals_core import LoadShareData
from plals_core.limits import MAX_COMPONENTS
from plals_core.results.base import Result
from plals_core.results.outage_options import Option, RepairTime


def table_of(result: Result, request: Request) -> pd.DataFrame:
    is_named = "system" in request.choices
    usual_span = spans.usual_horizon(result.data) if is_named else spans.time_watched(result._seen)
    usual = {} if _asks_for_a_change(request) else _usual_choices(result.data, request.seed)
    table = result._quickly().outages(request.horizon or usual_span, **usual, **request.choices, **request.shared)
    return table if request.choices and not usual else _with_notes_for_warnings(table)


def _asks_for_a_change(request: Request) -> bool:
    """By listing one, or by giving it a price."""
    prices = request.choices.get("costs", {})
    return bool(request.choices.keys() & Option._fields or prices.keys() & {"extra_part", "planned"})


def _usual_choices(data: LoadShareData, seed: int) -> dict[str, Any]:
    """Another part; and repairs that take about half as long or, by mode, the commonest one halved."""
    sizes = {"size": [None, "+1" if data.n_components < MAX_COMPONENTS else None]}
    if data._by_mode:
        return sizes | {"mode_factors": [None, {next(iter(data._by_mode)): 0.5}]}
    now = RepairTime.of(None, data, np.random.default_rng(seed))
    return sizes | {"repair_time": [None, float(f"{now.mean / 2:.1g}")]}


def _with_notes_for_warnings(table: pd.DataFrame) -> pd.DataFrame:
    """Nobody asked about a new system or another part, so what those assume is said under the table."""
    assumed = [each for each in table.attrs["warnings"] if each.code in ("load-unseen", "before-entry")]
    table.attrs["notes"] += tuple(map(str, assumed))
    table.attrs["warnings"] = tuple(each for each in table.attrs["warnings"] if each not in assumed)
    table.attrs["noted"] = tuple(assumed)
    return table
