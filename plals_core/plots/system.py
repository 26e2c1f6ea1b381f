"""The whole system's life: reliability, the chance of failure, and the life that remains."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from plals_core import reliability
from plals_core.arrays import Floats, evenly_spaced
from plals_core.data.dataset import LoadShareData, longest_record
from plals_core.data.repaired import if_unrepaired, refuse_without_downtime
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.options import ONE, floats
from plals_core.plots import bands, observed, style
from plals_core.plots.bands import Band
from plals_core.plots.stages import draw_steps
from plals_core.results.base import Result

_SMALLEST_RISK = 1e-4  # on the logarithmic axis, unless the times given ask for less
_SLOW_DRAWS = 500  # behind a band for three or more stages, where each costs milliseconds


class _Curves(NamedTuple):
    times: Floats
    rmt: Band
    unreliability: Band
    mrt: Band


# One pass gives all three curves, so each result's last pass is kept for as long as the result lives.
_LAST: WeakKeyDictionary[Result, tuple[object, _Curves]] = WeakKeyDictionary()


def rmt(
    result: Result,
    *,
    times: ArrayLike | None = None,
    required: int = ONE,
    level: float | None = 0.95,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Reliability at each mission time, over the Kaplan-Meier curve of the systems' lives.

    Parameters
    ----------
    result
        A fit, a bootstrap or a posterior.
    times
        Where to compute the curve. By default, across the life.
    required
        The system works while this many components do.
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
    required = bands.checked(result)._needed(required)
    curves = _curves(result, times, required, level, ax)
    ax, data = style.axes(ax), result._seen
    first = style.is_bare(ax)
    if first and (seen := observed.lives(result, required)):
        draw_steps(ax, seen, longest_record(data, required))
    style.curve(ax, curves.times, curves.rmt, label)
    style.span(ax, first, curves.times[-1], 1.03)
    return _finish(ax, data, required, "Reliability", "Mission time", "Chance of still working")


def unreliability(
    result: Result,
    *,
    times: ArrayLike | None = None,
    required: int = ONE,
    level: float | None = 0.95,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The chance of failing by each time, on logarithmic axes: the view for high reliability.

    Parameters
    ----------
    result
        A fit, a bootstrap or a posterior.
    times
        Where to compute the curve. By default, across the life.
    required
        The system works while this many components do.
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
    required = bands.checked(result)._needed(required)
    curves = _curves(result, times, required, level, ax)
    band, grid = curves.unreliability, curves.times
    risky = (band.estimate > 0) & (grid > 0)
    if not risky.any():
        raise ValueError(f"The model gives no chance of failing by {grid[-1]:g}. Give later times.")
    ax, data = style.axes(ax), result._seen
    first = style.is_bare(ax)
    least = _SMALLEST_RISK if times is None else np.clip(band.estimate[risky][0], 1e-9, _SMALLEST_RISK)
    least = min(least, band.estimate[-1] / 100)
    left = 0.7 * grid[risky & (band.estimate >= least)][0]
    if not first:
        left, least = min(left, ax.get_xlim()[0]), min(least, ax.get_ylim()[0])
    right = grid[-1] if first else max(grid[-1], ax.get_xlim()[1])
    if first and (found := observed.lives(result, required)):
        seen = found.steps
        shown = evenly_spaced(len(seen.times), 200)
        label_seen = found.label if len(shown) else None
        ax.plot(seen.times[shown], 1 - seen.values[shown], ".", color=style.INK, zorder=3, label=label_seen)
    look = style.curve(ax, grid, band, label)
    point = bands.evidence_of(result, None).reference
    if (period := float(np.median(point.origin[..., : data.n_components - required + 1].sum(axis=-1)))) > left:
        ax.axvline(period, color=look.colour, linestyle=":", label="Assumed failure-free up to here")
    if rate := float(np.median(point.common_cause)):
        by_shocks = -np.expm1(-rate * grid)
        ax.plot(grid, by_shocks, color=look.colour, linestyle="-.", linewidth=1, label="From the common cause alone")
    ax.set(xlim=(left, right), ylim=(least, 1.3), xscale="log", yscale="log")
    style.plain_log(ax, "x")
    ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda chance, _: f"{100 * chance:g}%"))
    return _finish(ax, data, required, "Risk of early failure", "Mission time", "Chance of having failed")


def mrt(
    result: Result,
    *,
    times: ArrayLike | None = None,
    required: int = ONE,
    level: float | None = 0.95,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Mean residual time: the further life to expect of a system that still works at each age.

    Parameters
    ----------
    result
        A fit, a bootstrap or a posterior.
    times
        Where to compute the curve. By default, across the life.
    required
        The system works while this many components do.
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
    required = bands.checked(result)._needed(required)
    curves = _curves(result, times, required, level, ax)
    ax, data = style.axes(ax), result._seen
    first = style.is_bare(ax)
    style.curve(ax, curves.times, curves.mrt, label)
    style.span(ax, first, curves.times[-1], style.headroom(curves.mrt))
    return _finish(ax, data, required, "Remaining life", "Age", style.in_unit("Mean residual time", data))


def _finish(ax: Axes, data: LoadShareData, required: int, title: str, clock: str, ylabel: str) -> Axes:
    style.beyond_data(ax, longest_record(data, required), ax.get_xlim()[1])
    needs = f", with {required} of {data.n_components} needed" if required > 1 else ""
    return style.finish(ax, title + needs, style.in_unit(clock + if_unrepaired(data), data), ylabel)


def _curves(result: Result, times: ArrayLike | None, required: int, level: float | None, ax: Axes | None) -> _Curves:
    bands.checked(result).model._refuse_effects()
    refuse_without_downtime(result.data, required)
    n_stages = result.model.stages(required).edges.shape[-2]
    given = None if times is None else np.unique(floats("times", times))
    if given is not None and not (len(given) > 1 and given[0] >= 0 and np.isfinite(given[-1])):
        raise ValueError("times must hold at least two finite times of zero or more, such as np.linspace(0, 400).")
    end = None if ax is None or style.is_bare(ax) else float(ax.get_xlim()[1])
    question = (end if given is None else given.tobytes(), required, level)
    if result in _LAST and _LAST[result][0] == question:
        return _LAST[result][1]
    evidence = bands.evidence_of(result, level, *([_SLOW_DRAWS] if n_stages > 2 else []))
    typical = evidence.point or thinned(evidence.draws, 20)
    grid = _default_times(typical, result._seen, required, end) if given is None else given

    def values(model: LoadShareModel) -> Floats:
        found = model._life(required).curves(grid, with_mrt=True)
        return np.hstack([found.rmt, found.unreliability, found.mrt])

    whole = bands.band_of(evidence, level, values)
    curves = _Curves(grid, *(whole.part(slice(k * len(grid), (k + 1) * len(grid))) for k in range(3)))
    _LAST[result] = question, curves
    return curves


def _default_times(model: LoadShareModel, data: LoadShareData, required: int, end: float | None) -> Floats:
    """The whole life, unless most of it lies far beyond the data. Early times are dense, for the logarithmic view."""
    fractions = [_SMALLEST_RISK / 3, 0.99]
    early, late = np.median(reliability.quantile(model, fractions, required=required).reshape(-1, 2), axis=0)
    longest = longest_record(data, required)
    end = end or 1.1 * float(np.clip(late, longest, 2.5 * longest))
    body = np.linspace(min(early, end), min(late, end), 80)
    start = np.geomspace(np.clip(early / 2, end / 1e6, end / 10), end, 80)
    return np.unique(np.concatenate([np.linspace(0, end, 60), body, start]))
