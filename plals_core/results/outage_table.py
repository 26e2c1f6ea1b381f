"""From the simulated figures of each option to the table of options."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from plals_core.arrays import Flags, Floats
from plals_core.data.dataset import LoadShareData
from plals_core.repair.batches import Outages
from plals_core.repair.standing import Standing
from plals_core.results.choices import WORTH_IT, chances_best, with_interval
from plals_core.results.outage_options import Request, amounts_of, logged_repairs

_MOST_SHOWN = 20  # rows of named systems, in which the first have the most to gain


class Row(NamedTuple):
    """One option's figures, ``(draws, systems)``."""

    draws: Outages
    point: Outages | None


def table_of(rows: list[Row], data: LoadShareData, request: Request, standing: Standing | None) -> pd.DataFrame:
    """A row for each option of each system. ``change``, ``is_asked`` and ``as_it_is`` are only for the words."""
    options, level, horizon = request.options, request.level, request.horizon
    n_draws, n_systems = rows[0].draws.count.shape

    def figure(name: str) -> tuple[Floats, Floats]:
        draws = np.stack([getattr(row.draws, name) for row in rows], axis=-1).reshape(n_draws, -1)
        if request.gives_means:
            return draws.mean(axis=0), draws
        if rows[0].point is None:
            return np.median(draws, axis=0), draws
        return np.array([getattr(row.point, name).item() for row in rows]), draws

    (estimates, counts), (downtime, downtimes) = figure("count"), figure("downtime")
    table = _choices(data, request, standing).assign(
        **with_interval("outages", estimates, counts, level, main=True),
        **with_interval("chance", *figure("chance"), level),
        **with_interval("availability", 1 - downtime / horizon, 1 - downtimes / horizon, level),
        **with_interval("part_failures", *figure("part_failures"), level),
    )
    if (planned := figure("planned_outages")[0]).any():
        table["planned_outages"] = planned
    allowed, costs = np.ones((n_systems, len(options)), bool), None
    if request.at_most is not None:
        table["chance_met"] = (counts <= request.at_most).mean(axis=0)
        allowed = table["chance_met"].to_numpy().reshape(allowed.shape) >= level
    if request.costs is not None:
        amounts = [amounts_of(row.draws, option, request) for row, option in zip(rows, options, strict=True)]
        for name, price in request.costs.prices.items():
            table[name] = np.stack([each[name].mean(axis=0) for each in amounts], axis=-1).ravel()
            table[f"cost_of_{name}"] = price * table[name]
        totals = np.stack([request.costs.total(each) for each in amounts], axis=-1)
        costs = totals.mean(axis=0)
        table = table.assign(**with_interval("cost", costs.ravel(), totals.reshape(n_draws, -1), level))
        totals = np.where(allowed | ~allowed.any(axis=1, keepdims=True), totals, np.inf)
        table["chance_best"] = np.concatenate([chances_best(totals[:, i]) for i in range(n_systems)])
    if standing is not None and request.as_it_is is not None:
        for name in ["outages", *["cost"] * (costs is not None)]:
            values = table[name].to_numpy().reshape(allowed.shape)
            table[f"{name}_saved"] = (values[:, [options.index(request.as_it_is)]] - values).ravel()
    chosen = [_advised(request, allowed[i], None if costs is None else costs[i]) for i in range(n_systems)]
    return table.assign(recommended=np.concatenate([np.arange(len(options)) == each for each in chosen]))


def _choices(data: LoadShareData, request: Request, standing: Standing | None) -> pd.DataFrame:
    options, rows = request.options, np.zeros(1, np.int64) if standing is None else standing.rows
    names_repairs = request.varies("repair_time") or logged_repairs(data) is not None
    columns = {
        "option": [option.in_words(data, row) for row in rows for option in options],
        "change": [option.changes(data, request.size, names_repairs) for option in options] * len(rows),
        "size": [option.size for option in options] * len(rows),
        "repair_time": [option.repair_time.mean_at(row) for row in rows for option in options],
        "inspect_every": [option.inspect_every or np.nan for option in options] * len(rows),
        "replace_at": [np.nan if each.replace_at in (None, np.inf) else each.replace_at for each in options]
        * len(rows),
        **({"service": [option.service for option in options] * len(rows)} if data._plans.has_any else {}),
        **({"by_mode": by_mode * len(rows)} if any(by_mode := [option.by_mode for option in options]) else {}),
        "is_asked": [place < request.n_shown for place in range(len(options))] * len(rows),
        "as_it_is": [option == request.as_it_is for option in options] * len(rows),
    }
    names = {} if standing is None else {"system": np.array(data.names, object)[rows].repeat(len(options))}
    return pd.DataFrame(names | columns)


def _advised(request: Request, allowed: Flags, costs: Floats | None) -> int | None:
    """An earlier candidate stays unless a later one is worth the change."""
    options = request.options
    candidates = sorted(np.flatnonzero(allowed).tolist(), key=lambda place: options[place].effort)
    if costs is None or len(options) == 1:
        return candidates[0] if candidates and request.at_most is not None else None
    chosen = None
    for place in sorted(candidates, key=lambda place: options[place] != request.as_it_is):
        if chosen is None or costs[place] < costs[chosen] - WORTH_IT * abs(costs[chosen]):
            chosen = place
    return chosen


def ranked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """The systems with the most to gain from an option come first, and among equals those with the most outages."""
    table = pd.concat(tables, ignore_index=True)
    for name in ("planned_outages", "outages_saved", "cost_saved"):
        if name in table:
            table[name] = table[name].fillna(0.0)
    keys = [name for name in ("cost_saved", "outages_saved", "outages") if name in table]
    best = table[keys].where(table["is_asked"]).groupby(table["system"], sort=False).transform("max").fillna(-np.inf)
    return table.iloc[np.lexsort([table["system"].factorize()[0], *(-best[name] for name in keys[::-1])])].reset_index(
        drop=True
    )


def shown(table: pd.DataFrame) -> pd.DataFrame:
    """The rows for a plot or a screen."""
    return table.head(_MOST_SHOWN) if "system" in table else table
