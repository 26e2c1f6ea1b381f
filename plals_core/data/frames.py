"""The history as tables for people."""

import numpy as np
import pandas as pd

from plals_core.arrays import Floats
from plals_core.data.log import Log
from plals_core.data.runs import Runs
from plals_core.kernels.walk import FAILURE, OTHER, PLANNED

KINDS = {FAILURE: "failure", PLANNED: "renewal", OTHER: "stop"}


def of_systems(log: Log, names: list[str]) -> pd.DataFrame:
    totals = Runs.totals_of(log)
    columns = {"system": names, "count": log.counts.astype(np.int64), "size": log.n_components}
    columns |= {"watched": log.time_watched, "failures": log.tally(FAILURE)}
    return pd.DataFrame(columns | {"outages": totals["outages"].astype(np.int64), "downtime": totals["outage_time"]})


def of_stops(log: Log, names: list[str], earliest: Floats | None) -> pd.DataFrame:
    """A stop that had not ended has no ``up``."""
    columns = {"system": np.array(names, object)[log.system], "part": log.parts.names_of(log.system, log.position)}
    columns |= {} if earliest is None else {"earliest": earliest}
    columns |= {"down": log.down, "up": np.where(np.isinf(log.up), np.nan, log.up)}
    return pd.DataFrame(columns | {"kind": pd.Series(log.kind).map(KINDS)})
