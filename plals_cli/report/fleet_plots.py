"""The report's own plots of a repair log: the fleet's past with its forecast, and one system's stops."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from plals_cli.report import sentences
from plals_cli.report.fleet import Fleet
from plals_core import LoadShareData
from plals_core.plots import style
from plals_core.wording import printable

_PAST, _PART_OF_A_PERIOD, _AHEAD = "#8c8c8c", "#d0d0d0", "#0072b2"
_OF_MODES = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
_MARKERS = "oXsD^v"
_TITLES = {"failures": "Failed parts", "outages": "Outages"}
_BAR = 0.8  # of its period
_MOST_LABELLED = 12  # bars
_MOST_LANES = 12


def past_and_forecast(fleet: Fleet, figure: str, ax: Axes) -> None:
    """``figure`` is "failures" or "outages". A forecast for several periods is drawn as their average."""
    table, forecast = fleet.history, fleet.forecast
    assert table is not None
    assert forecast.spares is not None
    starts, ends = _on_the_axis(table["start"]), _on_the_axis(table["end"])
    colours = [_PAST] * len(table)
    colours[0] = _PART_OF_A_PERIOD if table.attrs["is_first_short"] else _PAST
    bars = ax.bar((starts + ends) / 2, table[figure], _BAR * (ends - starts), color=colours)
    if len(table) <= _MOST_LABELLED:
        ax.bar_label(bars, fmt="{:,.0f}", fontsize="small", color=style.GREY)

    counts = forecast.spares if figure == "failures" else (forecast.expected, forecast.lower, forecast.upper)
    share, width = table.attrs["length"] / forecast.horizon, (ends - starts).max()
    (expected, lower, upper), middle = share * np.array(counts), ends[-1] + width / 2
    ax.bar(middle, expected, _BAR * width, color=_AHEAD)
    ax.plot([middle, middle], [lower, upper], color=style.INK, marker="_", markersize=7, linewidth=1.2)
    words = "Forecast" if share == 1 else "Forecast,\non average"
    above: dict[str, Any] = {"xytext": (0, 3), "textcoords": "offset points", "ha": "right", "fontsize": "small"}
    ax.annotate(words, (middle + _BAR * width / 2, max(upper, expected)), color=_AHEAD, **above)

    ax.set(xlim=(starts[0], ends[-1] + 0.95 * width), ylim=(0, 1.25 * max(upper, expected, table[figure].max(), 1)))
    ax.yaxis.set_major_locator(ticker.MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    title = f"{_TITLES[figure]} every {sentences.span(fleet.data, table.attrs['length'])}"
    _finish(ax, fleet.data, title, is_dated=table["start"].dtype.kind == "M")
    ax.grid(False, axis="x")


def stops(data: LoadShareData, table: pd.DataFrame, ax: Axes) -> None:
    """``table`` has one system's. Each part has a lane, unless there are too many."""
    names = table["part"].fillna("")
    parts = sorted(set(names)) if names.nunique() <= _MOST_LANES else []
    lanes = names.map({name: lane for lane, name in enumerate(parts)}).fillna(0).to_numpy()
    first, last = _on_the_axis(pd.Series(table.attrs["window"]))
    down, up = _on_the_axis(table["down"]), np.nan_to_num(_on_the_axis(table["up"]), nan=last)

    is_failure = table["kind"].isin(["failure", "no start"])
    kinds = table.get("mode", pd.Series("A failure", table.index)).where(is_failure)
    commonest = kinds.value_counts().index
    if len(commonest) > len(_OF_MODES):
        kinds = kinds.mask(kinds.isin(commonest[len(_OF_MODES) - 1 :]), "Other modes")
    looks = zip(kinds.value_counts().index, _OF_MODES, _MARKERS, strict=False)
    groups = [(kinds == kind, printable(kind, 40), colour, marker) for kind, colour, marker in looks]
    for chosen, words, colour, marker in [*groups, (~is_failure, "Planned work", style.GREY, "|")]:
        if chosen.any():
            ax.hlines(lanes[chosen], down[chosen], up[chosen], color=colour, linewidth=3)
            ax.plot(down[chosen], lanes[chosen], marker, color=colour, markersize=5, label=words, clip_on=False)
    ax.set_yticks(range(len(parts)), [printable(name, 20) for name in parts], fontsize="small", parse_math=False)
    ax.set(xlim=(first, last), ylim=(max(len(parts), 1) - 0.4, -0.6))
    _finish(ax, data, "Each stop, and its time down", is_dated=table["down"].dtype.kind == "M")


def _on_the_axis(times: pd.Series) -> np.ndarray:
    return dates.date2num(times.to_numpy()) if times.dtype.kind == "M" else times.to_numpy(float)


def _finish(ax: Axes, data: LoadShareData, title: str, is_dated: bool) -> None:
    style.finish(ax, title, "" if is_dated else style.in_unit("Age", data), "")
    if is_dated:
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=8))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
