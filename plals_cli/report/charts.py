"""Which figures a page has."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from markupsafe import Markup
from matplotlib.axes import Axes

from plals_cli.maintain import draw_costs
from plals_cli.report import fleet_plots, svg
from plals_cli.report.findings import Findings
from plals_core import DataError, plots
from plals_core.arrays import evenly_spaced
from plals_core.data.dataset import LoadShareData
from plals_core.results.outage_table import shown
from plals_core.results.repairs import favoured_repair

_MOST_STAGES = 4
_WIDTH, _WIDE = 4.3, 7.5  # inches


@dataclass
class Charts:
    """Each list has one figure, one for each of ``stages`` or of the modes, or none where it does not apply."""

    stages: list[int]
    drawn: dict[str, list[Markup]] = field(default_factory=dict)
    why_no_weibull: str = ""

    def add(self, name: str, words: str, draw: Callable[[Axes], object], size: tuple[float, float]) -> None:
        group = self.drawn.get(name, [])
        self.drawn[name] = [*group, svg.drawn(draw, size, f"{name}-{len(group)}", words)]

    def plot(
        self, plot: Callable[..., Any], words: str, subjects: list[Any], height: float = 3.7, **options: Any
    ) -> None:
        """One of the library's, with all the ``subjects`` on the same axes."""
        self.add(plot.__name__, words, lambda ax: [plot(each, ax=ax, **options) for each in subjects], (_WIDTH, height))


def draw_records(data: LoadShareData) -> Charts:
    """For a page with no fit."""
    charts = Charts([])
    charts.plot(plots.records, "Each system along its age", [data], 4.3)
    return charts


def draw(findings: Findings) -> Charts:
    of_the_fit = findings.kept.of("charts", lambda: _of_the_fit(findings))
    charts = Charts(of_the_fit.stages, dict(of_the_fit.drawn), of_the_fit.why_no_weibull)
    if findings.policies is not None and (terms := findings.request.terms) is not None:
        costs = partial(draw_costs, findings.methods[0].result, findings.policies, terms)
        charts.add("cost", "The cost rate by the age at renewal", costs, (5.2, 4.1))
    if (outages := findings.outages) is not None and not findings.methods[0].result.modes:
        size = _WIDE, 1.3 + 0.45 * len(shown(outages))
        charts.add("outages", "The outages to expect under each option", lambda ax: plots.outages(outages, ax=ax), size)
    if findings.stops is not None and len(findings.stops):
        stops = partial(fleet_plots.stops, findings.data, findings.stops)
        charts.add("stops", "The system's history", stops, (_WIDTH, 3.2))
    if (fleet := findings.fleet) is not None and fleet.history is not None:
        for figure in ("outages", "failures") if "outages" in fleet.history else ("failures",):
            past = partial(fleet_plots.past_and_forecast, fleet, figure)
            charts.add("history", "The log's counts, and the forecast after them", past, (_WIDTH, 2.1))
    return charts


def _of_the_fit(findings: Findings) -> Charts:
    """Those that stay the same for any horizon, cost or option."""
    data, request, fit, posterior = findings.data, findings.request, findings.fit, findings.posterior
    results = [method.result for method in findings.methods]
    n_stages, of_parts = min(result.model.n_stages for result in results), results[0].model.repair is not None
    n_lived = min(data.n_components - request.required + 1, n_stages)
    charts = Charts(evenly_spaced(n_lived, 1 if of_parts else _MOST_STAGES).tolist())
    add, system = charts.plot, dict[str, Any](required=request.required, level=request.level)

    add(plots.rmt, "The chance of still working, by mission time", results[:1], **system)
    if findings.trend is not None:
        add(plots.trend, "The failures in each period", [posterior], level=request.level)
    if of_parts:
        add(plots.mcf, "A system's failures so far, on average", [data], level=request.level)
    add(plots.records, "Each system's failures along its age", [data], 4.3)
    if results[0].modes:
        for name, mode in results[0].modes.items():
            add(plots.hazard, f"One part's hazard in the mode {name}", [mode], level=request.level)
        return charts

    add(plots.unreliability, "The chance of having failed, on logarithmic axes", results, **system)
    add(plots.mrt, "Mean residual time, by age", results, **system)
    try:
        add(plots.weibull, "The parts' lives on Weibull paper", results[:1], level=request.level)
    except DataError as error:
        charts.why_no_weibull = str(error)
    for effect in results[0]._fitted._effects:
        plot = plots.groups if effect.form == "group" else plots.life_stress
        add(plot, "Median life by a condition", results, 4.1, name=effect.name, **system)
    if n_stages > 1:
        add(plots.gamma, "Gamma by stage", [each for each in (posterior, fit) if each is not None], level=request.level)
        if fit is not None:
            add(plots.profile, "The profile likelihood of the first gamma", [fit], 3.0, level=request.level)
    if of_parts:  # two fits can share a plot only if a part's age means the same to both
        clock = favoured_repair(results[0].model)
        results = [each for each in results if each.model.repair is not None and favoured_repair(each.model) == clock]
    for stage in charts.stages:
        _of_a_stage(charts, findings, results, stage)
    return charts


def _of_a_stage(charts: Charts, findings: Findings, results: list[Any], stage: int) -> None:
    add, fit, posterior = charts.plot, findings.fit, findings.posterior
    options: dict[str, Any] = {"stage": stage, "level": findings.request.level}
    add(plots.survival, "The model's survival curve over the data's", results, **options)
    add(plots.cumulative_hazard, "The model's cumulative hazard over the data's", results, **options)
    add(plots.qq, "The model's quantiles against the data's", results, **options)
    add(plots.hazard, "One component's hazard", results, **options)
    if posterior is not None and (posterior.verdict.age_weight or 0) > 0.5:
        add(plots.hazard, "One component's hazard by age", [posterior], clock="age", **options)
    if posterior is not None and posterior.model.stage_shape is not None:
        add(plots.cut_chances, "The chance of a cut at each place", [posterior], 3.0, stage=stage)
    if fit is None or not fit.settings["search"]:
        return
    has_own_curve = fit.settings["search"] == "free" and fit.model.clock == "stage"
    if has_own_curve or not stage:
        add(plots.cut_search, "The likelihood at each cut that was tried", [fit], 3.0, stage=stage)
