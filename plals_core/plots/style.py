"""The look that all plots share: colours, labels and legends."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.transforms import ScaledTranslation

from plals_core.arrays import Floats
from plals_core.data.dataset import LoadShareData
from plals_core.plots.bands import Band
from plals_core.wording import printable

INK, GREY = "#1a1a1a", "#6b6b6b"
HATCHED: dict[str, Any] = {"facecolor": "none", "edgecolor": "#c9c9c9", "hatch": "///", "linewidth": 0, "zorder": 0.5}


class Look(NamedTuple):
    gid: str
    colour: str
    line: str
    marker: str


# Okabe and Ito's colours for colour-blind readers. Lines and markers differ too, for print in grey.
_LOOKS = (
    Look("result-1", "#0072B2", "-", "o"),
    Look("result-2", "#D55E00", "--", "s"),
    Look("result-3", "#009E73", "-.", "^"),
    Look("result-4", "#CC79A7", ":", "D"),
)


def new_figure(width: float, height: float) -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def axes(ax: Axes | None) -> Axes:
    return new_figure(6.0, 4.2).add_subplot() if ax is None else ax


def drawn(ax: Axes) -> list[Look]:
    gids = {artist.get_gid() for artist in ax.get_children()}
    return [look for look in _LOOKS if look.gid in gids]


def next_look(ax: Axes, bayesian: bool) -> Look:
    """A posterior is blue and a likelihood fit vermilion, unless that look is taken."""
    order = _LOOKS if bayesian else (*_LOOKS[1:], _LOOKS[0])
    return next((look for look in order if look not in drawn(ax)), order[-1])


def legend_text(label: str | None, bayesian: bool, method: str) -> str:
    name = label or ("Posterior median" if bayesian else "Maximum likelihood")
    return f"{name} ({method})" if method else name


def curve(ax: Axes, x: Floats, band: Band, label: str | None, *, points: bool = False) -> Look:
    look = next_look(ax, band.bayesian)
    if band.lower is not None and band.upper is not None:
        ax.fill_between(x, band.lower, band.upper, color=look.colour, alpha=0.17, linewidth=0, gid=f"{look.gid}-band")
        # In grey, only their edges tell two bands apart.
        for edge in (band.lower, band.upper):
            ax.plot(x, edge, color=look.colour, linestyle=look.line, linewidth=0.5, alpha=0.7)
    manner: dict[str, Any] = {"linestyle": "", "marker": look.marker} if points else {"linestyle": look.line}
    if points and drawn(ax):  # hollow, so that the first result's points show through
        manner |= {"markerfacecolor": "none", "markeredgewidth": 0.8}
    text = legend_text(label, band.bayesian, band.method)
    ax.plot(x, band.estimate, color=look.colour, linewidth=1.9, markersize=4, label=text, gid=look.gid, **manner)
    return look


def is_bare(ax: Axes) -> bool:
    """Whether the data are still to be drawn: a second result on the same axes does not repeat them."""
    return not drawn(ax)


def beyond_data(ax: Axes, longest: float, end: float) -> None:
    """Hatch where curves extrapolate."""
    for patch in [patch for patch in ax.patches if patch.get_gid() == "extrapolated"]:
        patch.remove()
    if end > longest:
        ax.axvspan(longest, end, label="Beyond the data", gid="extrapolated", **HATCHED)


def span(ax: Axes, first: bool, right: float, top: float) -> None:
    """Start both axes at zero. A later result can only widen them."""
    ax.set_xlim(0, right if first else max(right, ax.get_xlim()[1]))
    ax.set_ylim(0, top if first else max(top, ax.get_ylim()[1]))


def headroom(band: Band, *others: float) -> float:
    """A top for the axis that shows the band, unless that would flatten the curve."""
    highest = max([float(np.nanmax(band.estimate, initial=0)), *others])
    reach = highest if band.upper is None else float(np.nanmax(band.upper, initial=0))
    return 1.05 * float(np.clip(reach, highest, 2 * highest)) or 1.0


def in_unit(words: str, data: LoadShareData, *, rate: bool = False) -> str:
    if not data.unit:
        return words
    return f"{words} (1/{data.unit})" if rate else f"{words} ({data.unit})"


def stage_title(stage: int, data: LoadShareData) -> str:
    return f"Stage {stage}: {data.n_components - stage} of {data.n_components} working"


def stage_clock(stage: int, data: LoadShareData, on_age: bool = False) -> str:
    return in_unit("Age" if on_age else f"Time since failure {stage}" if stage else "Time since the start", data)


# In each decade, by the ratio of an axis's ends up to which there is room for them.
_TICKS = {7: (1, 1.5, 2, 3, 5, 7), 12: (1, 2, 3, 5), 150: (1, 2, 5), 1000: (1, 3)}


def plain_log(ax: Axes, which: str) -> None:
    """A logarithmic axis labelled 1, 2, 5 rather than in powers. Call it once the limits are set."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    if high < 4 * low:
        axis.set_major_locator(ticker.MaxNLocator(5))
    else:
        subs = next((subs for most, subs in _TICKS.items() if high < most * low), (1,))
        axis.set_major_locator(ticker.LogLocator(subs=subs, numticks=12 if which == "y" else 8))
    axis.set_major_formatter(ticker.FuncFormatter(_tick))
    axis.set_minor_locator(ticker.NullLocator())


def _tick(value: float, _: object = None) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if max(size, 1e4) <= value < 1e12:
            return f"{value / size:g}{suffix}"
    return f"{value:,.0f}" if value <= -1e5 else f"{value:g}".replace("e-0", "e-")


def finish(ax: Axes, title: str, xlabel: str, ylabel: str) -> Axes:
    """Label the axes. No text is read as mathematics, since units and names come from users' files."""
    ax.set_title(printable(title, 70), fontsize="medium", fontweight="bold", parse_math=False)
    ax.set_xlabel(printable(xlabel, 70), parse_math=False)
    ax.set_ylabel(printable(ylabel, 70), parse_math=False)
    for axis, scale in ((ax.xaxis, ax.get_xscale()), (ax.yaxis, ax.get_yscale())):
        if scale == "linear" and not 1e-4 < abs(axis.get_view_interval()[1]) < 1e5:  # a corner's "1e6" is easily missed
            axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(ticker.FuncFormatter(_tick))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e6e6", linewidth=0.6)
    ax.set_axisbelow(True)
    figure = ax.figure.figure  # the whole figure, also from inside a subfigure
    if figure.get_layout_engine() is None:  # nothing would make room for a legend outside the axes
        legend(ax, entries(ax), loc="best")
    else:
        below = ax.transAxes + ScaledTranslation(0, -0.47, figure.dpi_scale_trans)
        legend(ax, entries(ax), loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, frameon=False)
    return ax


def entries(ax: Axes) -> dict[str, Any]:
    """Each label with its handle, in which a curve lies on its band."""
    bands = {artist.get_gid(): artist for artist in ax.collections}
    found = {}
    listed = zip(*ax.get_legend_handles_labels(), strict=True)
    for handle, label in sorted(listed, key=lambda entry: not any(_is(entry[0], look) for look in _LOOKS)):
        band = bands.get(f"{handle.get_gid()}-band") if isinstance(handle, Artist) else None
        found[label] = handle if band is None else (band, handle)
    return found


def _is(handle: Any, look: Look) -> bool:
    return isinstance(handle, Artist) and handle.get_gid() == look.gid


def legend(owner: Axes | Figure, found: dict[str, Any], **place: Any) -> Legend | None:
    if not found:
        return None
    labels = [printable(label, 100) for label in found]
    made = owner.legend(list(found.values()), labels, fontsize="small", labelspacing=0.3, **place)
    for text in made.get_texts():
        text.set_parse_math(False)
    return made
