"""The history as tables for people."""

import numpy as np
import pandas as pd

from plals_core.arrays import Floats
from plals_core.data.log import JUST_BEFORE, Log
from plals_core.data.runs import Runs
from plals_core.kernels.walk import ABSENT, FAILURE, OTHER, PLANNED

KINDS = {FAILURE: "failure", PLANNED: "renewal", OTHER: "stop"}


def of_systems(log: Log, names: list[str]) -> pd.DataFrame:
    totals = Runs.totals_of(log)
    columns = {"system": names, "count": log.counts.astype(np.int64), "size": log.sizes, "required": log.required}
    columns |= {"watched": log.time_watched, "failures": log.tally(FAILURE)}
    columns |= {name: totals[name].astype(np.int64) for name in ("outages", "planned_outages")}
    return pd.DataFrame(columns | {"downtime": totals["outage_time"]})


def of_stops(log: Log, names: list[str], earliest: Floats | None) -> pd.DataFrame:
    """A stop that had not ended has no ``up``. If a system's start is unknown, its times count from its entry."""
    log = log.with_stops(log.kind != ABSENT)
    parts, zero = log.parts.rows_of(log.system, log.position, log.down), JUST_BEFORE * ~log.aged[log.system]
    columns = {"system": np.array(names, object)[log.system], "part": np.array([*log.parts.name, None], object)[parts]}
    columns |= {} if earliest is None else {"earliest": earliest}
    columns |= {"down": log.down - zero, "up": np.where(np.isinf(log.up), np.nan, log.up - zero)}
    stops = pd.DataFrame(columns | {"kind": pd.Series(log.kind).map(KINDS)})
    if log.tags is None:
        return stops
    is_failure = log.kind == FAILURE
    stops.loc[is_failure & log.tags["no_start"], "kind"] = "no start"
    stops["mode"] = np.where(is_failure, np.array(log.mode_names, object)[log.tags["mode"]], None)  # type: ignore[call-overload]
    return stops if np.isnan(log.tags["cost"]).all() else stops.assign(cost=log.tags["cost"])
