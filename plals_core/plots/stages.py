"""One stage at a time: the model over what the data say without it.

On the age clock, or with a spread, a stage's length depends on the system's past. The curves then pool the systems
that entered the stage, as the data's own curves do. Inspections hide when a stage began, so for such data the time is
the system's age when the stage ends.

With a common cause, a joint failure counts as a suspension. In the last stage a shock looks like any failure, so the
model's curve includes it there. For a fit to a repair log, each plot is of one part on its own age: see `parts`.
"""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from plals_core.arrays import Floats, evenly_spaced
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.data.estimable import check_clock
from plals_core.data.nonparametric import Steps
from plals_core.life.stages import Stages
from plals_core.limits import ON_EDGE
from plals_core.model.definition import LoadShareModel, on_clock, thinned
from plals_core.options import choice, whole
from plals_core.plots import bands, observed, parts, style
from plals_core.plots.observed import Observed
from plals_core.results.base import Result

_MARGIN = 1.1  # how far past the longest gap a stage's curves are drawn
_MOST_STEPS = 1_000
_MOST_MARKS = 200
_POOLED_DRAWS, _POOLED_SYSTEMS = (
    400,
    12,
)  # behind a pooled curve, where each draw takes a term for each system and speed


def survival(
    result: Result, *, stage: int = 0, level: float | None = 0.95, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """The chance that a stage lasts longer than each time, over its Kaplan-Meier curve.

    Parameters
    ----------
    result
        A fit, a bootstrap or a posterior.
    stage
        The number of components that have failed.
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
    if bands.checked(result).model.repair is not None:
        return parts.survival(result, checked_stage(result, stage), level, label, ax)
    times, longest = stage_times(result, stage)
    evidence, data = bands.evidence_of(result, level), result._seen_in_stages
    band = bands.band_of(evidence, level, lambda model: np.exp(-_staying(model, data, stage, times)[0]))
    ax = style.axes(ax)
    if (first := style.is_bare(ax)) and (seen := observed.stays(result, stage)):
        draw_steps(ax, seen, longest)
        gaps, failed, *_ = spells_of(data).in_stage(stage)
        if len(running := _some(gaps[~failed])) and not data.inspected:
            ax.plot(running, seen.steps.at(running), "|", color=style.INK, markeredgewidth=0.7, label="Still running")
    style.curve(ax, times, band, label)
    style.span(ax, first, times[-1], 1.03)
    words = f"Chance of at most {stage} failed" if data.inspected else "Chance of no further failure"
    return _finish(ax, data, stage, longest, words if stage else "Chance of no failure")


def cumulative_hazard(
    result: Result, *, stage: int = 0, level: float | None = 0.95, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """One component's cumulative hazard in a stage, over its Nelson-Aalen curve.

    Parameters
    ----------
    result
        A fit, a bootstrap or a posterior.
    stage
        The number of components that have failed.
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
    if bands.checked(result).model.repair is not None:
        return parts.cumulative_hazard(result, checked_stage(result, stage), level, label, ax)
    times, longest = stage_times(result, stage)
    evidence, data = bands.evidence_of(result, level), result._seen_in_stages
    whole_system = data.inspected and stage > 0
    working = 1 if whole_system else data.n_components - stage
    band = bands.band_of(evidence, level, lambda model: _staying(model, data, stage, times)[0] / working)
    ax, seen = style.axes(ax), observed.stays(result, stage, cumulative=True)
    seen = seen and seen._replace(
        steps=Steps(seen.steps.times, seen.steps.values / working, seen.steps.start / working)
    )
    if (first := style.is_bare(ax)) and seen:
        draw_steps(ax, seen, longest)
    style.curve(ax, times, band, label)
    style.span(ax, first, times[-1], style.headroom(band, float(seen.steps.at(longest)) if seen else 0))
    return _finish(
        ax,
        data,
        stage,
        longest,
        f"Cumulative hazard of failure {stage + 1}" if whole_system else "Component cumulative hazard",
    )


def hazard(
    result: Result,
    *,
    stage: int = 0,
    clock: Literal["stage", "age"] | None = None,
    level: float | None = 0.95,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One component's hazard in a stage, with its cuts. A posterior that averages over cuts has `cut_chances`.

    Parameters
    ----------
    result
        A fit, a bootstrap or a posterior.
    stage
        The number of components that have failed.
    clock
        "stage" plots it against the time in the stage. "age" plots the age clock's draws against the age, for a system
        of typical speed. By default "age" only for a result fitted on that clock alone.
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
    stage, data = checked_stage(result, stage), result._seen_in_stages
    fitted = getattr(result, "fit", result).settings["clock"]  # type: ignore[union-attr]
    choice("clock", clock := clock or ("age" if fitted == "age" else "stage"), "stage", "age")
    check_clock(data, clock)
    if result.model.repair is not None:
        on_clock(result.model, clock)  # it refuses the stage clock
        return parts.hazard(result, stage, level, label, ax)
    on_age, evidence, working = clock == "age", bands.evidence_of(result, level), data.n_components - stage
    times, longest = stage_times(result, stage, on_age)
    if on_age:
        evidence = evidence._replace(draws=on_clock(evidence.draws, "age"))
    reference, plain = evidence.point or evidence.draws[0], on_age or evidence.draws._as_in_paper
    edges = reference.stages().edges[stage]
    edges = edges[(edges < times[-1]) & plain]
    times = np.unique(np.concatenate([times, edges, np.nextafter(edges, 0), edges * ON_EDGE**2]))

    def values(model: LoadShareModel) -> Floats:
        return (
            _one(model, stage).hazard(times)[..., 0, :] if plain else _staying(model, data, stage, times)[1]
        ) / working

    band, ax, spells = bands.band_of(evidence, level, values), style.axes(ax), spells_of(data)
    marks = _some((spells.end if on_age else spells.length)[spells.events[:, stage], stage])
    if (first := style.is_bare(ax)) and len(marks):
        rug = ax.get_xaxis_transform()
        ax.plot(
            marks,
            np.full(len(marks), 0.02),
            "|",
            color=style.INK,
            transform=rug,
            label="Failures" + " found" * data.inspected,
        )
    look = style.curve(ax, times, band, label)
    if reference.stage_shape is None:
        for cut in edges[1:]:
            ax.axvline(cut, color=look.colour, linestyle=":", linewidth=1.1, label="Cut")
    style.span(ax, first, times[-1], style.headroom(band))
    return _finish(ax, data, stage, longest, style.in_unit("Component hazard", data, rate=True), on_age)


def qq(
    result: Result, *, stage: int = 0, level: float | None = 0.95, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """The model's quantiles against a stage's gaps. A good fit follows the diagonal.

    A gap's quantile is the middle of its step in the Kaplan-Meier curve, which allows for censoring and ties.

    Parameters
    ----------
    result
        A fit, a bootstrap or a posterior.
    stage
        The number of components that have failed.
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
    if bands.checked(result).model.repair is not None:
        return parts.qq(result, checked_stage(result, stage), level, label, ax)
    longest = stage_times(result, stage)[1]
    evidence, data = bands.evidence_of(result, level), result._seen_in_stages
    gaps, after, start = found.steps if (found := observed.stays(result, stage)) else (np.empty(0), np.empty(0), 1.0)
    # Inspections show where a step ends, and not its middle.
    before = np.append(start, after)[:-1]
    chances = after if data.inspected else (before + after) / 2
    shown = np.flatnonzero((chances > 1e-4 * data.inspected) & (before - after > 1e-4 * data.inspected))
    shown = shown[evenly_spaced(len(shown), _MOST_MARKS)]
    gaps, levels = gaps[shown], -np.log(chances[shown])
    ax = style.axes(ax)
    first = style.is_bare(ax)
    if len(gaps):
        band = bands.band_of(evidence, level, lambda model: _time_at(model, data, stage, levels, longest))
        style.curve(ax, gaps, band, label, points=True)
        style.span(ax, first, 1.05 * (gaps[-1] or longest), style.headroom(band, gaps[-1]))
        if first:
            ax.axline((0, 0), slope=1, color=style.INK, linewidth=0.9, label="Perfect fit")
    else:
        ax.text(0.5, 0.5, "No failure was seen in this stage", ha="center", transform=ax.transAxes)
    words = (style.in_unit(text, data) for text in ("Time observed", "Time by the model"))
    return style.finish(ax, style.stage_title(stage, data), *words)


def by_stage(
    plot: Callable[..., Axes], *results: Result, stages: Sequence[int] | None = None, **options: Any
) -> Figure:
    """A figure with one panel of ``plot``, such as `survival`, for each stage. ``options`` go to ``plot``.

    Parameters
    ----------
    plot
        A function of this module that takes ``stage``, such as `survival`.
    *results
        Fits, bootstraps or posteriors, drawn together.
    stages
        Which stages to show. By default, all.
    **options
        Passed on to ``plot``.

    Returns
    -------
    Figure
        The new figure.
    """
    if not results:
        raise TypeError("by_stage needs a plot function and a result, as in by_stage(plots.survival, fit).")
    shown = list(range(bands.checked(results[0]).model.n_stages) if stages is None else stages)
    if not 0 < len(shown) <= 60:
        raise ValueError(f"One figure holds 1 to 60 panels, not {len(shown)}. Choose some, as in stages=[0, 5, 10].")
    for stage in shown:
        checked_stage(results[0], stage)
    columns = len(shown) if len(shown) <= 3 else 2 if len(shown) == 4 else 3 if len(shown) <= 9 else 4
    rows = -(-len(shown) // columns)
    figure = style.new_figure(max(4.0 * columns, 6.0), 3.2 * rows + 0.6)
    entries: dict[str, Any] = {}
    for place, stage in enumerate(shown, start=1):
        ax = figure.add_subplot(rows, columns, place)
        for result in results:
            plot(result, stage=stage, ax=ax, **options)
        entries |= style.entries(ax)
        if (legend := ax.get_legend()) is not None:
            legend.remove()
    style.legend(figure, entries, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def draw_steps(ax: Axes, seen: Observed, end: float) -> None:
    """A nonparametric curve, which ends with the longest record. Between inspections the data do not say its course."""
    steps, spans = seen.steps, seen.at_visits
    times = np.concatenate([[seen.since], steps.times[evenly_spaced(len(steps.times), _MOST_STEPS)], [end]])
    values = np.append(steps.start, steps.at(times[1:]))
    manner: dict[str, Any] = {"linestyle": ":", "marker": "o", "markersize": 3} if spans and len(times) < 40 else {}
    ax.plot(times, values, drawstyle="steps-post", color=style.INK, linewidth=1, zorder=3, label=seen.label, **manner)


def checked_stage(result: Result, stage: int) -> int:
    return whole("stage", stage, 0, bands.checked(result).model.n_stages - 1)


def stage_times(result: Result, stage: int, on_age: bool = False) -> tuple[Floats, float]:
    """Times across a stage, and the longest seen: of its gaps, or of the ages in it."""
    stage = checked_stage(result, stage)
    data = result._seen_in_stages
    if data._by_part is None:
        spells = spells_of(data)
        longest = float(np.nanmax((spells.end if on_age or data.inspected else spells.length)[:, stage]))
    else:
        longest = float(data._by_part.stop.max())
    return np.linspace(0, _MARGIN * longest, 160), longest


def _one(model: LoadShareModel, stage: int) -> Stages:
    return model.stages().select(slice(stage, stage + 1))


def _staying(model: LoadShareModel, data: LoadShareData, stage: int, times: Floats) -> Sequence[Floats]:
    """The cumulative hazard and the hazard of the time in a stage, with a row for each draw."""
    if data.inspected:
        chances = thinned(model, _POOLED_DRAWS)._life(data.n_components - stage).curves(times).rmt
        return [-np.log(np.maximum(chances, 1e-300))]
    if model._as_in_paper:
        used, hazard = (f(times)[..., 0, :] for f in (_one(model, stage).cumulative_hazard, _one(model, stage).hazard))
    else:
        model, ages = thinned(model, _POOLED_DRAWS), spells_of(data).end[~np.isnan(data.gaps[:, stage]), :stage]
        count = min(len(ages), _POOLED_SYSTEMS * (1 if np.any(model.spread) else 4)) if stage else 1
        rows = np.argsort(ages[:, -1:].sum(axis=1))[((np.arange(count) + 0.5) * len(ages) / count).astype(int)]
        used, hazard = model._life().staying(ages[rows], times)
    if stage == model.n_stages - 1:
        used = used + np.multiply.outer(model.common_cause, times)
    return used, hazard


def _time_at(model: LoadShareModel, data: LoadShareData, stage: int, levels: Floats, longest: float) -> Floats:
    if model._as_in_paper and not np.any(model.common_cause):
        return _one(model, stage).time_at(levels)[..., 0, :]
    times = longest * np.r_[np.linspace(0, 1, 60) ** 2, np.geomspace(1.05, 30, 25)]
    return np.array([np.interp(levels, used, times) for used in np.atleast_2d(_staying(model, data, stage, times)[0])])


def _some(times: Floats) -> Floats:
    distinct = np.unique(times)
    return distinct[evenly_spaced(len(distinct), _MOST_MARKS)]


def _finish(ax: Axes, data: LoadShareData, stage: int, longest: float, ylabel: str, on_age: bool = False) -> Axes:
    style.beyond_data(ax, longest, ax.get_xlim()[1])
    return style.finish(
        ax, style.stage_title(stage, data), style.stage_clock(stage, data, on_age or data.inspected), ylabel
    )
