"""The records themselves, one line for each system."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from plals_core.arrays import Ints, evenly_spaced
from plals_core.data.dataset import LoadShareData, spells_of, with_resolution
from plals_core.data.dense_spells import Endings
from plals_core.data.log import Log
from plals_core.data.runs import Runs
from plals_core.kernels.walk import FAILURE, OTHER, PLANNED
from plals_core.plots import style
from plals_core.wording import counted, listing, printable

_MOST_NAMED = 25
_MOST_SYSTEMS = 60
_LANES = 0.4  # of the distance between two systems
_MANY_STOPS = 200
_OUTAGE = "#c1440e"
_STOPS = (
    (FAILURE, "x", style.INK, "A part failed"),
    (PLANNED, "s", "#1f6fb2", "A planned replacement"),
    (OTHER, "|", style.GREY, "Another stop"),
)


def records(data: LoadShareData, *, ax: Axes | None = None) -> Axes:
    """Each system's failures along its age, shortest record first: a check that a file was read as it was meant.

    Data with repairs show each system's whole history, with every part's stops and the outages.

    Parameters
    ----------
    data
        The records.
    ax
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        Those drawn on.
    """
    if not isinstance(data, LoadShareData):
        raise TypeError(f"data is a {type(data).__name__}, not a LoadShareData. For a result, give result.data.")
    ax = style.axes(ax)
    if data._has_repairs:
        return _histories(ax, data, data._log)
    shown = np.argsort(spells_of(data).total(), kind="stable")[evenly_spaced(len(data.gaps), _MOST_SYSTEMS)]
    ages, rows = np.nancumsum(data.gaps[shown], axis=1), np.arange(len(shown))
    named = len(shown) <= _MOST_NAMED
    spells, entry = data._spells.select(shown), data.entry[shown]
    ax.hlines(rows, entry, ages[:, -1], color="#b5b5b5", linewidth=1 if named else 0.4)
    if entry.any():
        ax.plot(entry[entry > 0], rows[entry > 0], "|", color=style.INK, markersize=5, label="Watched from here")
    if spells.earliest is not None:
        manner: dict[str, Any] = {"color": style.INK, "alpha": 0.3, "linewidth": 5 if named else 2}
        spans = np.nonzero(spells.hidden)[0], spells.earliest[spells.hidden], ages[spells.hidden]
        ax.hlines(*spans, label="A component failed between two inspections", **manner)
    joint = Endings.of(with_resolution(data).select(shown)).tied.marks(spells)
    for marked, marker, fill, words in (
        (spells.failed & ~spells.hidden & ~joint, "x", style.INK, "A component failed"),
        (joint, "s", style.INK, "All that worked failed at once"),
        (data.censored[shown], ">", "white", "Still running when last seen"),
    ):
        if marked.any():
            size = 5 if named else 3.5
            places = ages[marked], np.nonzero(marked)[0]
            ax.plot(*places, marker, color=style.INK, mfc=fill, markersize=size, markeredgewidth=size / 5, label=words)
    ax.set(xlim=(0, None))
    return _finish(ax, data, shown, "records")


def _histories(ax: Axes, data: LoadShareData, whole: Log) -> Axes:
    """Each part has a lane within its system's line."""
    shown = evenly_spaced(len(whole.end), _MOST_NAMED)
    log, rows = whole.of_systems(shown), np.arange(len(shown))
    n_lanes = max(int(log.position.max(initial=0)) + 1, 2)
    lanes = log.system + _LANES * (log.position / (n_lanes - 1) - 0.5)
    until = np.minimum(log.up, log.end[log.system])
    ax.hlines(rows, log.entry, log.end, color="#b5b5b5", linewidth=0.8)
    size = 4.5 if len(log.down) < _MANY_STOPS else 2.5
    for kind, marker, colour, words in _STOPS:
        if (chosen := log.kind == kind).any():
            ax.hlines(lanes[chosen], log.down[chosen], until[chosen], color=colour, linewidth=size / 2)
            words += ", and its time down" * log.timed
            manner: dict[str, Any] = {"color": colour, "mfc": "white", "markersize": size, "markeredgewidth": size / 5}
            ax.plot(log.down[chosen], lanes[chosen], marker, label=words, **manner)
    runs = Runs.of(log).rows
    last = runs[(runs["stage"] == log.n_components - 1) & (runs["ended_by"] >= 0)] if log.timed else runs[:0]
    if len(last):
        manner = {"color": _OUTAGE, "mfc": "none", "markersize": 2.2 * size, "markeredgewidth": 1.2}
        ax.plot(last["until"], last["system"], "o", label="An outage: every part down", **manner)
    ax.set(xlim=(0, 1.02 * log.end.max()))
    return _finish(ax, data, shown, "histories")


def _finish(ax: Axes, data: LoadShareData, shown: Ints, noun: str) -> Axes:
    counts = data.counts[shown]
    names = [printable(data.names[row], 28) for row in shown] if len(shown) <= _MOST_NAMED else []
    names = [name + f" (×{count:,})" * bool(count > 1) for name, count in zip(names, counts, strict=False)]
    ax.set_yticks(np.arange(len(names)), names, fontsize="x-small", parse_math=False)
    ax.set(ylim=(len(shown), -1))
    some = f"{counts.sum():,} of " if len(shown) < len(data.gaps) else ""
    style.finish(ax, f"The {noun} of {some}{counted(data.n_systems, 'system')}", style.in_unit("Age", data), "")
    if data.source is not None and data.source.columns:
        headers = listing([printable(header, 32) for header, _ in data.source.columns], 4)
        ax.set_title(ax.get_title(), fontsize="medium", fontweight="bold", pad=18)
        above: dict[str, Any] = {"xytext": (0, 5), "textcoords": "offset points", "ha": "center", "fontsize": "x-small"}
        words = printable(f"From {headers}", 80)
        ax.annotate(words, (0.5, 1), xycoords="axes fraction", color=style.GREY, parse_math=False, **above)
    ax.grid(False, axis="y")
    return ax
