"""The systems most at risk, with what sets each apart."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from plals_core import LoadShareData
from plals_core.results.forecast import Forecast
from plals_core.wording import counted, number, printable

_STANDS_OUT = 1.5  # times the fleet's
_FEWEST = 3  # failures, from which a system's own record says anything
_MOST_REASONS = 3


def ranked(data: LoadShareData, forecast: Forecast) -> pd.DataFrame:
    """The forecast's systems, with the most outages first, each with its past and the reasons ``why``."""
    past = data.systems.drop_duplicates("system").set_index("system").loc[forecast.systems["system"]]
    table = forecast.systems.assign(past_failures=past["failures"].to_numpy())
    if data._log.timed:
        table["past_outages"] = past["outages"].to_numpy()
    facts = table.assign(size=past["size"].to_numpy(), required=table.get("required", forecast.required))
    facts = facts.join(_own_records(data), on="system")
    counts = facts.get("count", pd.Series(1, facts.index))
    fleet_rate = (facts["part_failures"] @ counts) / (facts["size"] @ counts)
    facts["rate"] = facts["part_failures"] / facts["size"] / max(fleet_rate, 1e-300)
    n_spare = facts["size"] - facts["required"]
    facts["lacks_a_spare"] = _unless_all(n_spare == 0)
    facts["shares_a_spare"] = _unless_all((n_spare == 1) & (facts["required"] > 1))
    reasons = [list(_reasons(row))[:_MOST_REASONS] for row in facts.itertuples()]
    table["why"] = ["; ".join(each) or "nothing sets it apart" for each in reasons]
    return table.sort_values("outages", ascending=False, kind="stable", ignore_index=True)


def _unless_all(is_so: pd.Series) -> pd.Series:
    return is_so & (not is_so.all())


def _own_records(data: LoadShareData) -> pd.DataFrame:
    """By system: its commonest mode, its failures to start, and its repairs' length over the fleet's in like modes."""
    stops = data.stops.query("kind in ('failure', 'no start')")
    modes, lengths = stops.get("mode", pd.Series("", stops.index)), stops["up"] - stops["down"]
    usual = lengths.groupby(modes).transform("mean").where(lengths.notna())
    systems = stops["system"]
    is_telling = lengths.groupby(systems).count() >= _FEWEST
    slowness = (lengths.groupby(systems).sum() / usual.groupby(systems).sum()).where(is_telling)
    found = pd.DataFrame({"slowness": slowness, "no_starts": (stops["kind"] == "no start").groupby(systems).sum()})
    counts = pd.crosstab(systems, modes)
    is_mostly_one = (2 * counts.max(axis=1) > counts.sum(axis=1)) & (counts.shape[1] > 1)
    return found.assign(mostly=counts.idxmax(axis=1).where(is_mostly_one))


def _reasons(row: Any) -> Iterator[str]:
    if row.failed:
        yield f"{counted(row.failed, 'part')} down now"
    if row.lacks_a_spare:
        yield "no part to spare"
    if row.rate >= _STANDS_OUT:
        mostly = f", mostly {printable(row.mostly, 40)}" if isinstance(row.mostly, str) else ""
        yield f"fails {number(row.rate, 2)}× as often{mostly}"
    if row.slowness >= _STANDS_OUT:
        yield f"repairs take {number(row.slowness, 2)}× as long"
    if row.shares_a_spare:
        yield f"only one spare for {row.required} parts"
    if np.nan_to_num(row.no_starts) > 1:
        yield f"{row.no_starts:.0f} failures to start"
