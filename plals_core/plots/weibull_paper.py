"""The parts' lives on Weibull paper."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from plals_core.arrays import Floats, evenly_spaced
from plals_core.data.nonparametric import kaplan_meier
from plals_core.data.weibull import ordinary_weibull, part_lives
from plals_core.model.definition import LoadShareModel, with_repair
from plals_core.plots import bands, style
from plals_core.results.base import Result
from plals_core.results.repairs import favoured_repair, unloaded_part
from plals_core.wording import number

WHY_IT_DIFFERS = (
    "The straight line takes all failures alike. Ours is for a part while all the others work: it sets aside the extra "
    "load on survivors, and need not be straight."
)
_MOST_POINTS, _DRAWS = 300, 400
_TICKS = (1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.05, 0.2, 0.5, 0.9, 0.99)


def weibull(result: Result, *, level: float | None = 0.95, label: str | None = None, ax: Axes | None = None) -> Axes:
    """The parts' lives on Weibull paper, with the line, β and η that an ordinary analysis gives.

    That line is by maximum likelihood, with suspensions. The result's curve is for a part while all the others work.

    Parameters
    ----------
    result
        A fit, a bootstrap or a posterior.
    level
        The level of the pointwise band. None leaves it out.
    label
        The result's name in the legend.
    ax
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        Those drawn on.
    """
    data = bands.checked(result)._seen
    lives, evidence = part_lives(data), bands.evidence_of(result, level, _DRAWS)
    if result.model.repair is not None:  # a part's age must mean the same in the curve as in the points
        evidence = evidence._replace(draws=with_repair(evidence.draws, favoured_repair(result.model)))
    steps, ax = kaplan_meier(*lives), style.axes(ax)
    shares = 1 - (np.append(1, steps.values[:-1]) + steps.values) / 2  # the middle of each step
    ages = np.geomspace(steps.times[0] / 1.5, 1.2 * lives[0].max(), 80)

    if style.is_bare(ax):
        shown, line = evenly_spaced(len(shares), _MOST_POINTS), ordinary_weibull(lives)
        ax.plot(steps.times[shown], shares[shown], ".", color=style.INK, zorder=3, label="Failures (Kaplan–Meier)")
        words = f"Ordinary Weibull: β = {number(line.shape)}, η = {number(line.scale)}"
        ax.plot(ages, -np.expm1(-((ages / line.scale) ** line.shape)), color=style.INK, linewidth=1, label=words)

    def failed_by(model: LoadShareModel) -> Floats:
        return unloaded_part(model)._life().curves(ages).unreliability

    band = bands.band_of(evidence, level, failed_by)
    style.curve(ax, ages, band, label or "While all the others work")
    ax.set_yscale("function", functions=(_to_paper, _from_paper))
    ax.set(xscale="log", xlim=(ages[0], ages[-1]), ylim=(shares[0] / 3, 0.995))
    ax.yaxis.set_major_locator(ticker.FixedLocator([tick for tick in _TICKS if tick > shares[0] / 3]))
    ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    style.plain_log(ax, "x")
    if data._by_part is None:
        style.beyond_data(ax, float(np.nanmax(data.gaps[:, 0])), ages[-1])
    return style.finish(ax, "Weibull plot of the parts", style.in_unit("A part's age", data), "Failed by then")


def _to_paper(shares: Floats) -> Floats:
    return np.log(-np.log1p(-np.clip(shares, 1e-15, 1 - 1e-15)))


def _from_paper(heights: Floats) -> Floats:
    return -np.expm1(-np.exp(np.minimum(heights, 50)))
