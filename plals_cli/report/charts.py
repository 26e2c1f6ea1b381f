"""The page's figures, as SVG to be set into the HTML."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import matplotlib.style
from markupsafe import Markup
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from plals_cli.maintain import draw_costs
from plals_cli.report.findings import Findings
from plals_core import DataError, PlalsWarning, plots
from plals_core.arrays import evenly_spaced
from plals_core.data.dataset import LoadShareData
from plals_core.results.repairs import favoured_repair

_MOST_STAGES = 4
# Text stays text, so it can be searched, and the browser finds a font for any script. The salt makes a page repeat.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "plals", "font.size": 10, "legend.handlelength": 1.8}


@dataclass(frozen=True)
class Charts:
    """Each list has one figure, one for each of ``stages``, or none where it does not apply."""

    stages: list[int]
    drawn: dict[str, list[Markup]]
    why_no_weibull: str = ""


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings(action="ignore", category=PlalsWarning):
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def draw_records(data: LoadShareData) -> Charts:
    """For a page with no fit."""
    with _styled():
        figure = Figure(figsize=(4.3, 4.3), layout="constrained")
        plots.records(data, ax=figure.add_subplot())
        return Charts([], {"records": [_svg(figure, "records-0", "Each system along its age")]})


def draw(findings: Findings) -> Charts:
    data, request, fit, posterior = findings.data, findings.request, findings.fit, findings.posterior
    results = [method.result for method in findings.methods]
    n_stages, of_parts = min(result.model.n_stages for result in results), results[0].model.repair is not None
    stages = evenly_spaced(
        min(data.n_components - request.required + 1, n_stages), 1 if of_parts else _MOST_STAGES
    ).tolist()
    drawn: dict[str, list[Markup]] = {}

    def add(plot: Callable[..., Any], words: str, subjects: list[Any], height: float = 3.7, **options: Any) -> None:
        figure = Figure(figsize=(4.3, height), layout="constrained")
        ax = figure.add_subplot()
        for subject in subjects:
            plot(subject, ax=ax, **options)
        group = drawn.setdefault(plot.__name__, [])
        group.append(_svg(figure, f"{plot.__name__}-{len(group)}", f"{words}. {ax.get_title()}"))

    with _styled():
        system = {"required": request.required, "level": request.level}
        add(plots.rmt, "The chance of still working, by mission time", results[:1], **system)
        why_no_weibull = ""
        try:
            add(plots.weibull, "The parts' lives on Weibull paper", results[:1], level=request.level)
        except DataError as error:
            why_no_weibull = str(error)
        add(plots.unreliability, "The chance of having failed, on logarithmic axes", results, **system)
        add(plots.mrt, "Mean residual time, by age", results, **system)
        if findings.policies is not None and request.terms is not None:
            figure = Figure(figsize=(5.2, 4.1), layout="constrained")
            draw_costs(results[0], findings.policies, request.terms, figure.add_subplot())
            drawn["cost"] = [_svg(figure, "cost-0", "The cost rate by the age at renewal")]
        if findings.outages is not None:
            figure = Figure(figsize=(7.5, 1.3 + 0.45 * len(findings.outages)), layout="constrained")
            plots.outages(findings.outages, ax=figure.add_subplot())
            drawn["outages"] = [_svg(figure, "outages-0", "The outages to expect under each option")]
        for effect in results[0]._fitted._effects:
            plot = plots.groups if effect.form == "group" else plots.life_stress
            add(plot, "Median life by a condition", results, 4.1, name=effect.name, **system)
        if n_stages > 1:
            sources = [source for source in (posterior, fit) if source is not None]
            add(plots.gamma, "Gamma by stage", sources, level=request.level)
            if fit is not None:
                add(plots.profile, "The profile likelihood of the first gamma", [fit], 3.0, level=request.level)
        if of_parts:  # two fits can share a plot only if a part's age means the same to both
            clock = favoured_repair(results[0].model)
            results = [
                each for each in results if each.model.repair is not None and favoured_repair(each.model) == clock
            ]
        for stage in stages:
            options = {"stage": stage, "level": request.level}
            add(plots.survival, "The model's survival curve over the data's", results, **options)
            add(plots.cumulative_hazard, "The model's cumulative hazard over the data's", results, **options)
            add(plots.qq, "The model's quantiles against the data's", results, **options)
            add(plots.hazard, "One component's hazard", results, **options)
            if posterior is not None and (posterior.verdict.age_weight or 0) > 0.5:
                add(plots.hazard, "One component's hazard by age", [posterior], clock="age", **options)
            if posterior is not None and posterior.model.stage_shape is not None:
                add(plots.cut_chances, "The chance of a cut at each place", [posterior], 3.0, stage=stage)
            # In the paper's search, and on the age clock, all stages share one curve.
            if (
                fit
                and fit.settings["search"]
                and (not stage or (fit.settings["search"], fit.model.clock) == ("free", "stage"))
            ):
                add(plots.cut_search, "The likelihood at each cut that was tried", [fit], 3.0, stage=stage)
        if findings.trend is not None:
            add(plots.trend, "The failures in each period", [posterior], level=request.level)
        if of_parts:
            add(plots.mcf, "A system's failures so far, on average", [data], level=request.level)
        add(plots.records, "Each system's failures along its age", [data], 4.3)
    return Charts(stages, drawn, why_no_weibull)


def _lay_out(figure: Figure) -> None:
    """Margins from the counts of letters and lines. A layout engine would draw it all twice more to measure them."""
    figure.set_layout_engine(None)
    (ax,), (width, height) = figure.axes, figure.get_size_inches() * 72
    ticks = ax.yaxis.get_major_formatter().format_ticks(ax.yaxis.get_majorticklocs().tolist())
    letters = max((len(line) for tick in ticks for line in tick.splitlines()), default=0)
    left = 12 + 16 * bool(ax.get_ylabel()) + letters * (6.2 if ax.get_ylabel() else 4.6)
    legend = ax.get_legend()
    bottom = 46 + 11.5 * (0 if legend is None else len(legend.get_texts()))
    top = 34 if ax.texts and not ax.get_ylabel() else 21
    ax.set_position((left / width, bottom / height, 1 - (left + 12) / width, 1 - (bottom + top) / height))
    if legend is not None:
        legend.set_bbox_to_anchor((0.5, (bottom - 34) / height), figure.transFigure)
    ax.set_title(ax.get_title(), y=1, fontsize="medium", fontweight="bold", parse_math=False, pad=top - 15)
    ax.xaxis.set_label_coords(0.5, -21 / (height - bottom - top))
    ax.yaxis.set_label_coords((15 - left) / (width - left - 12), 0.5)


def _svg(figure: Figure, name: str, description: str) -> Markup:
    """Without what only a file needs, and with ids that no other figure on the page has."""
    file = io.StringIO()
    _lay_out(figure)
    FigureCanvasSVG(figure).print_svg(file, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    root = ElementTree.fromstring(file.getvalue())
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        attributes = {key.rpartition("}")[2]: value for key, value in element.attrib.items()}
        if element.tag == "g":
            attributes.pop("id", None)
        element.attrib = {key: _own(key, value, name) for key, value in attributes.items()}
        if element.tag != "text":
            element.text = None
        element.tail = None
    for parent in root.iter("defs"):
        parent[:] = [child for child in parent if child.tag != "style"]
    root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img", "aria-label": description, "data-plot": name}
    return Markup(ElementTree.tostring(root, encoding="unicode"))


def _own(key: str, value: str, name: str) -> str:
    if key == "id":
        return f"{name}-{value}"
    if key == "d":  # a hundredth of a point is finer than any print
        return " ".join(re.sub(r"(\.\d\d)\d+", r"\1", value).split())
    return value.replace("#", f"#{name}-") if key == "href" else value.replace("url(#", f"url(#{name}-")
