"""The systems most at risk, with what sets each apart."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from plals_core import LoadShareData
from plals_core.results.forecast import Forecast
from plals_core.wording import counted, number, printable

_OFTEN, _SLOW = 1.25, 1.5  # times the fleet's rate of failures, and its length of repairs
_FEWEST = 3  # failures, from which a system's own record says anything
_MOST_REASONS, _BETWEEN = 3, "; "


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
    facts["is_large"] = (n_spare == 0) & (facts["size"] > facts["size"].median())
    reasons = [list(_reasons(row))[:_MOST_REASONS] for row in facts.itertuples()]
    table["why"] = [_BETWEEN.join(each) or "nothing sets it apart" for each in reasons]
    return table.sort_values("outages", ascending=False, kind="stable", ignore_index=True)


def apart(whys: pd.Series) -> tuple[str, list[str]]:
    """The reasons that all these systems share, and each one's others."""
    reasons = [why.split(_BETWEEN) for why in whys]
    shared = [each for each in reasons[0] if len(reasons) > 1 and all(each in own for own in reasons)]
    return _BETWEEN.join(shared), [_BETWEEN.join(each for each in own if each not in shared) for own in reasons]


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
    if row.rate >= _OFTEN:
        mostly = f", mostly {printable(row.mostly, 40)}" if isinstance(row.mostly, str) else ""
        yield f"likely to fail {number(row.rate, 2)}× as often{mostly}"
    if row.slowness >= _SLOW:
        yield f"repairs take {number(row.slowness, 2)}× as long"
    if row.is_large:
        yield f"{row.size} parts that can fail"
    if row.shares_a_spare:
        yield f"only one spare for {row.required} parts"
    if np.nan_to_num(row.no_starts) > 1:
        yield f"{row.no_starts:.0f} failures to start"
