"""The options for a repaired system, side by side."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from plals_core.plots import style
from plals_core.results.outage_table import shown
from plals_core.wording import exact, printable

_RANGE = 1e-7  # of the largest figure: the axis reaches no lower
_LETTERS = 34  # in a line of a label


def outages(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each option's outages with their interval, the advised one, and any target.

    Parameters
    ----------
    table
        From a result's ``outages``. Of named systems, it shows the first 20 rows.
    ax
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        Those drawn on.
    """
    if not isinstance(table, pd.DataFrame) or "outages" not in table or "horizon" not in table.attrs:
        raise TypeError("This plot needs a table of options, as in plots.outages(result.outages(3650, size=[2, 3])).")
    table = shown(table)
    ax = style.new_figure(7.5, 2.0 + 0.5 * len(table)).add_subplot() if ax is None else ax
    target, places = table.attrs["at_most"], np.arange(len(table))
    values = table[["lower", "outages", "upper"]].to_numpy()
    highest = max(values.max(), target or 0) or 1.0
    lowest = max(min(values[values > 0].min(initial=highest), target or highest), _RANGE * highest)
    lower, estimate, upper = np.maximum(values, lowest / 2).T

    look, chosen = style.next_look(ax, "posterior" in table["method"].iloc[0]), table["recommended"].to_numpy()
    ax.hlines(places, lower, upper, color=look.colour, linewidth=2, label=table["method"].iloc[0])
    ax.plot(estimate, places, look.marker, color=look.colour, gid=look.gid)
    if chosen.any():
        ax.plot(estimate[chosen], places[chosen], "*", color=style.INK, markersize=13, label="Advised")
    if target is not None:
        ax.axvline(target, color=style.INK, linestyle="--", linewidth=1, label=f"Target: {exact(target)}")

    options = _without_what_all_share(table["option"])
    options = table["system"] + ": " + options if "system" in table else options
    labels = [textwrap.fill(printable(words, 180), _LETTERS) for words in options]
    ax.set_yticks(places, labels, fontsize="small", parse_math=False)
    ax.set(xscale="log", xlim=(lowest / 2, highest * 2), ylim=(len(table) - 0.5, -0.5))
    style.plain_log(ax, "x")
    horizon = f"{exact(table.attrs['horizon'])} {table.attrs['unit'] or 'time units'}"
    return style.finish(ax, "How often a system is down", f"Outages to expect in {horizon}", "")


def _without_what_all_share(options: pd.Series) -> pd.Series:
    """Each keeps its first phrase, which gives its size."""
    phrases = options.str.split(", ")
    shared = set.intersection(*(set(own[1:]) for own in phrases)) if len(options) > 1 else set()
    return phrases.map(lambda own: ", ".join(each for each in own if each not in shared))
