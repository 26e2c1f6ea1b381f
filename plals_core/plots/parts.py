"""A part's life on its own age, for a fit to a repair log. The plots of a stage come here for such a fit.

A posterior shows the kind of repair that the data favour, and a part of typical speed and average factor.
The stages share one shape, so the black curve is Breslow's: it pools them all, and counts a part among those at risk by
its stage's gamma.
"""

from typing import NamedTuple, Self

import numpy as np
from matplotlib.axes import Axes

from plals_core.arrays import Floats, evenly_spaced
from plals_core.data.nonparametric import Steps, reaching
from plals_core.data.spells import PERFECT, Spells
from plals_core.life.stages import Stages
from plals_core.limits import ON_EDGE
from plals_core.model.by_factors import in_own_terms
from plals_core.model.by_system import draw_speeds, log_of
from plals_core.model.definition import LoadShareModel, thinned, with_repair
from plals_core.plots import bands, style
from plals_core.results.base import Result
from plals_core.results.evidence import Evidence
from plals_core.results.repairs import favoured_repair

_MARGIN = 1.1  # how far past the oldest part the curves are drawn
_MOST_STEPS, _MOST_MARKS, _DRAWS = 1_000, 200, 20


class _View(NamedTuple):
    result: Result
    stage: int
    repair: str
    evidence: Evidence
    parts: Spells  # in the time of a typical system

    @classmethod
    def of(cls, result: Result, stage: int, level: float | None) -> Self:
        if result.modes:
            raise ValueError(f"Each mode has its own ages. Plot one, as in result.modes[{next(iter(result.modes))!r}].")
        repair, parts = favoured_repair(result.model), result._seen._by_part
        assert parts is not None
        evidence = bands.evidence_of(result, level)
        evidence = evidence._replace(draws=with_repair(evidence.draws, repair))
        if np.mean(evidence.draws.common_cause) > 0:
            parts = parts.without_joint_failures()
        if (unlike := evidence.draws._unlike) is not None and (unlike.differ or unlike.has_moved or result._stated):
            some = thinned(with_repair(result._fitted, repair), _DRAWS)
            own = in_own_terms(some, log_of(some, result.data), np.random.default_rng(0))
            ages = {name: np.mean([getattr(each, name) for each in own], axis=0) for name in ("begin", "stop")}
            parts = own[0]._replace(**ages, at_risk=np.mean([each.at_risk for each in own], axis=0))
        elif np.mean(np.greater(evidence.draws.spread, 0)) > 0.5:  # one draw, so that lives vary as they did
            speeds = draw_speeds(thinned(evidence.draws, _DRAWS), parts, np.random.default_rng(0))
            parts = parts.scaled(speeds[0])
        return cls(result, stage, repair, evidence, parts)

    @property
    def oldest(self) -> float:
        return float(self.parts.stop.max())

    @property
    def stratum(self) -> int:
        strata = self.parts.strata
        return self.stage if strata is None else int(strata.of_runs(np.array(strata.size), np.array(self.stage)))

    @property
    def ages(self) -> Floats:
        return np.linspace(0, _MARGIN * self.oldest, 160)

    def hazard_of(self, model: LoadShareModel) -> Stages:
        edges, rates = model.stages().select(slice(self.stage, self.stage + 1))
        return Stages(edges, rates / (model.n_components - self.stage))

    def observed(self) -> Steps:
        """The cumulative hazard. Before the youngest age that was watched, it is the model's."""
        parts, model = self.parts, self.evidence.reference
        loads, own = (
            np.median(each._loads().reshape(-1, each.n_stages), axis=0) for each in (model._for(parts), model)
        )
        ages, events = np.unique(parts.stop[parts.failed], return_counts=True)
        weights = parts.lives(loads).weights
        at_risk = reaching(parts.stop, weights, ages) - reaching(
            np.where(parts.begin > 0, parts.begin, -1), weights, ages
        )
        start = float(np.median(self.hazard_of(model).cumulative_hazard(parts.begin.min(keepdims=True))))
        return Steps(ages, start + own[self.stage] * np.cumsum(events / np.maximum(at_risk, events)), start)

    def draw_steps(self, ax: Axes, steps: Steps) -> None:
        ages = np.r_[self.parts.begin.min(), steps.times[evenly_spaced(len(steps.times), _MOST_STEPS)], self.oldest]
        ax.plot(ages, steps.at(ages), drawstyle="steps-post", color=style.INK, linewidth=1, zorder=3, label="Breslow")

    def finish(self, ax: Axes, ylabel: str) -> Axes:
        style.beyond_data(ax, self.oldest, ax.get_xlim()[1])
        data = self.result.data
        clock = "Age since its last repair" if self.repair == PERFECT else "Age since it was put in"
        return style.finish(ax, f"A part, while {_working(self)}", style.in_unit(clock, data), ylabel)


def _working(view: _View) -> str:
    size = view.result.model.n_components
    return f"{size - view.stage} of {size} work" + "s" * (size - view.stage == 1) if view.stage else "all work"


def survival(result: Result, stage: int, level: float | None, label: str | None, ax: Axes | None) -> Axes:
    view, ax = _View.of(result, stage, level), style.axes(ax)
    band = bands.band_of(
        view.evidence, level, lambda model: np.exp(-view.hazard_of(model).cumulative_hazard(view.ages)[..., 0, :])
    )
    if first := style.is_bare(ax):
        ages, used, start = view.observed()
        view.draw_steps(ax, Steps(ages, np.exp(-used), float(np.exp(-start))))
    style.curve(ax, view.ages, band, label)
    style.span(ax, first, view.ages[-1], 1.03)
    return view.finish(ax, "Chance of no failure")


def cumulative_hazard(result: Result, stage: int, level: float | None, label: str | None, ax: Axes | None) -> Axes:
    view, ax = _View.of(result, stage, level), style.axes(ax)
    band = bands.band_of(
        view.evidence, level, lambda model: view.hazard_of(model).cumulative_hazard(view.ages)[..., 0, :]
    )
    seen = view.observed()
    if first := style.is_bare(ax):
        view.draw_steps(ax, seen)
    style.curve(ax, view.ages, band, label)
    style.span(ax, first, view.ages[-1], style.headroom(band, float(seen.at(view.oldest))))
    return view.finish(ax, "Component cumulative hazard")


def hazard(result: Result, stage: int, level: float | None, label: str | None, ax: Axes | None) -> Axes:
    view, ax = _View.of(result, stage, level), style.axes(ax)
    reference = view.evidence.point or view.evidence.draws[0]
    cuts = reference.cuts[stage][reference.cuts[stage] < view.ages[-1]]
    ages = np.unique(np.r_[view.ages, cuts, cuts * ON_EDGE**2])
    band = bands.band_of(view.evidence, level, lambda model: view.hazard_of(model).hazard(ages)[..., 0, :])
    marks = np.unique(view.parts.stop[view.parts.failed & (view.parts.stratum == view.stratum)])
    if (first := style.is_bare(ax)) and len(marks):
        marks, rug = marks[evenly_spaced(len(marks), _MOST_MARKS)], ax.get_xaxis_transform()
        ax.plot(marks, np.full(len(marks), 0.02), "|", color=style.INK, transform=rug, label="Failures")
    look = style.curve(ax, ages, band, label)
    for cut in cuts if reference.stage_shape is None else ():
        ax.axvline(cut, color=look.colour, linestyle=":", linewidth=1.1, label="Cut")
    style.span(ax, first, ages[-1], style.headroom(band))
    return view.finish(ax, style.in_unit("Component hazard", result.data, rate=True))


def qq(result: Result, stage: int, level: float | None, label: str | None, ax: Axes | None) -> Axes:
    view, ax = _View.of(result, stage, level), style.axes(ax)
    ages, used, start = view.observed()
    shown = evenly_spaced(len(ages), _MOST_MARKS)
    levels = ((np.append(start, used[:-1]) + used) / 2)[shown]
    band = bands.band_of(view.evidence, level, lambda model: view.hazard_of(model).time_at(levels)[..., 0, :])
    first = style.is_bare(ax)
    style.curve(ax, ages[shown], band, label, points=True)
    style.span(ax, first, 1.05 * view.oldest, style.headroom(band, ages[-1]))
    if first:
        ax.axline((0, 0), slope=1, color=style.INK, linewidth=0.9, label="Perfect fit")
    words = (style.in_unit(text, result.data) for text in ("Age observed", "Age by the model"))
    return style.finish(ax, f"A part, while {_working(view)}", *words)
