"""The records themselves, one line for each system."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from plals_core.arrays import evenly_spaced
from plals_core.data.dataset import LoadShareData, spells_of, with_resolution
from plals_core.data.endings import Endings
from plals_core.plots import style
from plals_core.wording import listing, printable

_MOST_NAMED = 25
_MOST_SYSTEMS = 60


def records(data: LoadShareData, *, ax: Axes | None = None) -> Axes:
    """Each system's failures along its age, shortest record first: a check that a file was read as it was meant.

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
    counts = [f" (×{count:,.0f})" * bool(count > 1) for count in spells.weights]
    names = [printable(data.names[row], 28) + count for row, count in zip(shown, counts, strict=True) if named]
    ax.set_yticks(rows[: len(names)], names, fontsize="x-small", parse_math=False)
    ax.set(xlim=(0, None), ylim=(len(shown), -1))
    some = f"{spells.weights.sum():,.0f} of " if len(shown) < len(data.gaps) else ""
    style.finish(ax, f"The records of {some}{data.n_systems:,} systems", style.in_unit("Age", data), "")
    if data.source is not None and data.source.columns:
        headers = listing([printable(header, 32) for header, _ in data.source.columns], 4)
        ax.set_title(ax.get_title(), fontsize="medium", fontweight="bold", pad=18)
        above: dict[str, Any] = {"xytext": (0, 5), "textcoords": "offset points", "ha": "center", "fontsize": "x-small"}
        words = printable(f"From {headers}", 80)
        ax.annotate(words, (0.5, 1), xycoords="axes fraction", color=style.GREY, parse_math=False, **above)
    ax.grid(False, axis="y")
    return ax
