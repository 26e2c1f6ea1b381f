"""A fleet through time: its level, its mean cumulative failures, and its forecasts from past dates."""

from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from plals_core.data.dataset import LoadShareData
from plals_core.data.mcf import MeanCumulative
from plals_core.errors import DataError
from plals_core.options import check_level, choice
from plals_core.plots import style
from plals_core.results.backtest import FIGURES, as_text, has_missed
from plals_core.wording import level_percent

_MISSED = "#c1440e"


def trend(result: Any, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The failures seen in each period, with those of the fitted level and of a steady fleet.

    Parameters
    ----------
    result
        A posterior of a repair log.
    level
        The band's level. It is for the fleet's rate, so single periods scatter beyond it.
    ax
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        Those drawn on.
    """
    if not hasattr(result, "trend"):
        raise TypeError("Only a posterior follows the calendar. Use plals_bayes.fit, or plots.mcf for the data alone.")
    table, ax = result.trend(level=level), style.axes(ax)
    look, is_dated = style.next_look(ax, bayesian=True), table["start"].dtype.kind == "M"
    lengths = table["end"] - table["start"]
    middles, to_full = table["start"] + lengths / 2, lengths.iloc[-1] / lengths  # the first period has its own length
    steady = table["expected"] * to_full

    ax.plot(middles, table["failures"] * to_full, "o", color=style.INK, markersize=3, label="Seen")
    band = steady * table["lower"], steady * table["upper"]
    ax.fill_between(middles, *band, color=look.colour, alpha=0.17, linewidth=0, gid=f"{look.gid}-band")
    words = f"Fitted ({table['method'][0]})"
    ax.plot(middles, steady * table["level"], color=look.colour, linewidth=1.9, label=words, gid=look.gid)
    ax.plot(middles, steady, "--", color=style.GREY, linewidth=1.1, label="A steady fleet of the same ages")
    ax.set_ylim(0, None)
    length = lengths.iloc[-1] / pd.Timedelta(days=1) if is_dated else lengths.iloc[-1]
    ylabel = f"Failures in {length:,.3g} {'days' if is_dated else result.data.unit or 'time units'}"
    if is_dated:
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    return style.finish(
        ax, "The fleet's failures through the log", "Date" if is_dated else style.in_unit("Age", result.data), ylabel
    )


def mcf(data: LoadShareData, *, level: float | None = 0.95, ax: Axes | None = None) -> Axes:
    """The mean cumulative function: a system's failures so far, averaged over those watched at each age.

    It uses no model. A curve that bends upwards shows failures coming more often. Where a system's age is unknown,
    its time counts from the start of the log.

    Parameters
    ----------
    data
        The records.
    level
        The level of the pointwise band, by Lawless and Nadeau's variance on a log scale. None leaves it out.
    ax
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        Those drawn on.
    """
    if not isinstance(data, LoadShareData):
        raise TypeError(f"data is a {type(data).__name__}, not a LoadShareData. For a result, give result.data.")
    if data.inspected or not data.n_failures:
        raise DataError("A mean cumulative function needs failures whose times were recorded, and these have none.")
    log, ax = data._log, style.axes(ax)
    found, first, look = MeanCumulative.of(log), style.is_bare(ax), style.next_look(ax, bayesian=True)
    ages = np.r_[log.entry.min(), found.ages, log.end.max()]
    means, spreads = (np.r_[0, each, each[-1]] for each in (found.means, found.errors / found.means))
    words, top = "Nelson's estimate", means[-1]
    if level is not None and data.n_systems > 1:
        factors = np.exp(NormalDist().inv_cdf((1 + check_level(level)) / 2) * spreads)
        manner: dict[str, Any] = {"color": look.colour, "alpha": 0.17, "linewidth": 0, "step": "post"}
        ax.fill_between(ages, means / factors, means * factors, gid=f"{look.gid}-band", **manner)
        words, top = f"{words} ({level_percent(level)} Lawless-Nadeau)", (means * factors).max()
    ax.plot(ages, means, drawstyle="steps-post", color=look.colour, linestyle=look.line, label=words, gid=look.gid)
    style.span(ax, first, 1.02 * ages[-1], 1.05 * top)
    clock = "Age" if log.aged.all() else "Age, or else time in the log" if log.aged.any() else "Time in the log"
    return style.finish(ax, "Mean cumulative failures", style.in_unit(clock, data), "Failures per system")


def backtest(table: pd.DataFrame, *, figure: str = "failures", ax: Axes | None = None) -> Axes:
    """What was forecast from each past date, and what happened.

    Parameters
    ----------
    table
        From `plals_bayes.backtest`.
    figure
        "failures" or "outages".
    ax
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        Those drawn on.
    """
    choice("figure", figure, *FIGURES)
    if not isinstance(table, pd.DataFrame) or "failures_expected" not in table:
        raise TypeError("table must be what plals_bayes.backtest returned.")
    if table[figure].isna().all():
        raise DataError('The log holds no downtime, so its outages are unknown. Use figure="failures".')
    ax, rows = style.axes(ax), np.arange(len(table))
    look, missed = style.next_look(ax, bayesian=True), has_missed(table, figure).to_numpy()
    words = f"Forecast ({table['method'].iloc[0].partition(',')[0]})"
    bounds = table[f"{figure}_lower"], table[f"{figure}_upper"]
    ax.hlines(rows, *bounds, color=look.colour, alpha=0.25, linewidth=7, gid=f"{look.gid}-band")
    ax.plot(table[f"{figure}_expected"], rows, "|", color=look.colour, markersize=9, mew=2, label=words, gid=look.gid)
    for chosen, marker, colour, label in ((~missed, "o", style.INK, "Happened"), (missed, "X", _MISSED, "Missed")):
        if chosen.any():
            ax.plot(table[figure][chosen], rows[chosen], marker, color=colour, markersize=6, label=label, clip_on=False)
    ax.set_yticks(rows, [f"From {as_text(date)}" for date in table["at"]], fontsize="small")
    ax.set(xlim=(0, None), ylim=(len(rows) - 0.4, -0.6))
    ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True))
    span = f"{table.attrs['horizon']:g} {table.attrs['unit'] or 'time units'}" if table.attrs else "horizon"
    style.finish(ax, "Would the forecast have held?", f"{figure.capitalize()} in the next {span}", "")
    ax.grid(False, axis="y")
    return ax
