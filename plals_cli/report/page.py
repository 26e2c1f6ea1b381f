"""From findings to HTML: what to say first, and how to write each number. The words are in the templates."""

import platform
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib import metadata
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup

from plals_cli import digits, maintain, no_failure, outages, output
from plals_cli.remedies import worded
from plals_cli.report import charts, ranking, sentences
from plals_cli.report.charts import Charts
from plals_cli.report.findings import Findings, Method
from plals_core import ConvergenceWarning, __version__, wording
from plals_core.data import log_description
from plals_core.data.dataset import LoadShareData, longest_record
from plals_core.data.description import how_watched
from plals_core.errors import PlalsWarning
from plals_core.files import PathLike, check_name, replacing
from plals_core.kernels.walk import FAILURE
from plals_core.model.effects import in_words
from plals_core.plots.weibull_paper import WHY_IT_DIFFERS
from plals_core.remedies import spell
from plals_core.results.figure_table import disagree
from plals_core.results.outage_advice import ASK_FOR_ADVICE
from plals_core.results.outage_table import shown
from plals_core.wording import level_percent
from plals_mle.checks.monte_carlo import SIGNIFICANT

_SYSTEMS_SHOWN = 25  # of a repair log
_TECHNICAL = "gamma-not-converged", "weight-capped"  # the fleet's page has a plain sentence for those


@dataclass(frozen=True)
class Row:
    """One figure or parameter by one method."""

    source: str
    quantity: str  # "mttf", "rmt", "mrt", "quantile", or a parameter's name
    at: float | None
    estimate: float
    lower: float
    upper: float
    method: str
    failure_free: bool = False  # whether the model has a period in which its reliability really is 1

    @property
    def key(self) -> str:
        return self.quantity if self.at is None else f"{self.quantity}@{self.at!r}"


def write_page(findings: Findings, path: PathLike) -> None:
    _write(render(findings, charts.draw(findings)), path)


def write_bounds(data: LoadShareData, table: pd.DataFrame, cautions: list[PlalsWarning], path: PathLike) -> None:
    """The page for data with no failure."""
    words = {"headline": no_failure.HEADLINE, "rows": no_failure.rows(table), "note": no_failure.note(table)}
    parts = {"data": data, "table": table, "cautions": cautions, "charts": charts.draw_records(data)}
    _write(_templates().get_template("no_failure.html").render(words | parts | _tallies(data)), path)


def _tallies(data: LoadShareData) -> dict[str, Any]:
    spells = data._spells
    counts = {"failures": spells.failures().tolist(), "suspensions": spells.tally(spells.censored).tolist()}
    if not data._has_repairs:
        return counts | {"how_watched": how_watched(spells), "stops": None}
    said = log_description.how_repaired(data._log, data._runs, data.unit)
    failed = data._runs.rows["stage"][data._runs.rows["ended_by"] == FAILURE]
    counts["failures"] = np.bincount(failed, minlength=data._runs.n_stages).tolist()
    return counts | {
        "how_watched": said,
        "stops": log_description.totals(data._log),
        "systems": data._first_rows(_SYSTEMS_SHOWN),
    }


def _write(html: str, path: PathLike) -> None:
    check_name(path, "HTML")
    with replacing(path) as temporary:
        temporary.write_text(html, encoding="utf-8", errors="replace")


def render(findings: Findings, drawn: Charts) -> str:
    data, request, posterior = findings.data, findings.request, findings.posterior
    rows = {method.key: _rows(method) for method in findings.methods}
    answers, *others = rows.values()
    shared = [key for key in answers if others and key in others[0] and not key.startswith(("b_", "common_"))]
    fit_settings = None if findings.fit is None else findings.fit.settings
    last_stage, lead = data.n_components - request.required, findings.methods[0].result
    return (
        _templates()
        .get_template("page.html")
        .render(
            vars(findings) | _tallies(data),
            rows=rows,
            answers=answers,
            differing=[key for key in shared if disagree(answers[key], others[0][key])],
            charts=drawn,
            renewal_limit=maintain.LIMIT,
            ask_for_advice=ASK_FOR_ADVICE,
            why_weibull_differs=WHY_IT_DIFFERS,
            outage_limit="" if findings.outages is None else outages.limit(findings.outages),
            cost_columns=outages.cost_columns,
            unit=data.unit or "time units",
            level=level_percent(request.level),
            last_stage=last_stage,
            asked=findings.asked,
            own_stops=findings.stops,
            say=sentences,
            reasons_apart=ranking.apart,
            modes=list(lead.modes),
            shown=shown,
            n_stages=lead.model.n_stages,
            of_parts=lead.model.repair is not None,
            part_life=lead._on_part_life(request.level),
            longest=float(f"{longest_record(lead._seen, request.required):.{3 if lead._stated else 4}g}"),
            stated=in_words(lead._stated),
            effects=lead._fitted._effects,
            unused_columns=[name for name in (data.source.ignored if data.source else ()) if name not in lead._stated],
            acceleration=lead.acceleration(level=request.level) if lead._stated else None,
            period=0 if findings.fit is None else float(findings.fit.model.origin[: last_stage + 1].sum()),
            fit_settings=fit_settings,
            ordered=(fit_settings or (posterior.settings if posterior else {}))["ordered"],
            significant=SIGNIFICANT,
            misfit=findings.misfit,
            fit_misfit=findings.fit_misfit,
            notices=_notices(findings),
            stated_priors=posterior is not None
            and any(posterior.settings["priors"].get(name) for name in ("mttf", "gamma")),
            versions=_versions(posterior is not None),
        )
    )


def _rows(method: Method) -> dict[str, Row]:
    columns = ["estimate", "lower", "upper", "method"]
    figures = method.figures[["quantity", "at", *columns]].itertuples(index=False)
    rows = [Row(method.key, quantity, None if np.isnan(at) else float(at), *rest) for quantity, at, *rest in figures]
    rows = [replace(row, failure_free=bool(method.result.model.origin.any())) for row in rows]
    rows += [Row(method.key, name, None, *rest) for name, *rest in method.parameters[columns].itertuples()]
    return {row.key: row for row in rows}


def _notices(findings: Findings) -> dict[str, list[PlalsWarning]]:
    """Every caution, by where it belongs: with the answers, the second method, the tests or the forecast."""
    first, *others = findings.methods
    settled = findings.posterior is None or findings.posterior.verdict.converged
    is_of_a_fleet = findings.fleet is not None and findings.posterior is not None
    with_the_sampler = (*output.OF_THE_SHAPE, *(_TECHNICAL if is_of_a_fleet else ()))
    groups: dict[str, Sequence[PlalsWarning]] = {
        "misfit": findings.misfit.cautions,
        "sampler": [each for each in first.cautions if isinstance(each, ConvergenceWarning) and not settled],
        "shape": [each for each in first.cautions if each.code in with_the_sampler],
        "fleet": findings.cautions_on_the_fleet,
        "answers": first.cautions,
        "likelihood": [caution for other in others for caution in other.cautions],
        "tests": output.cautions(*(test for test in (findings.goodness, findings.sharing) if test is not None)),
        "outages": [] if findings.outages is None else list(findings.outages.attrs["warnings"]),
        "maintenance": [] if findings.policies is None else list(findings.policies.attrs["warnings"]),
        "forecast": [] if findings.forecast is None else list(findings.forecast.warnings),
    }
    notices: dict[str, list[PlalsWarning]] = {}
    for name, group in groups.items():
        said = {str(each) for earlier in notices.values() for each in earlier}
        notices[name] = [each for each in group if str(each) not in said]
    return notices


def _versions(bayesian: bool) -> dict[str, str]:
    packages = ["numpy", "scipy", "pandas", "matplotlib", *(["pymc", "nutpie", "arviz-stats"] if bayesian else [])]
    return {"plals": __version__, "Python": platform.python_version()} | {
        name: metadata.version(name) for name in packages
    }


def _field(row: Row, field: str) -> Markup:
    value = getattr(row, field)
    if row.quantity != "rmt":
        text = digits.amount(value, row.lower, row.upper)
    elif value == 1 and (row.failure_free or not row.at):
        text = "100%"
    else:
        text = digits.percentage(value, row.lower, row.upper)
    return sentences.datum(value, f"{row.source} {row.key} {field}", text)


def _moment(value: Any) -> str:
    """A date, or an age."""
    return f"{value.day} {value:%b %Y}" if isinstance(value, pd.Timestamp) else wording.exact(float(f"{value:.6g}"))


def _setting(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{name} {_setting(item)}" for name, item in value.items() if item is not None) or "none"
    if isinstance(value, list | tuple):
        return ", ".join(f"({_setting(item)})" if np.ndim(item) else _setting(item) for item in value) or "none"
    return f"{value:.10g}" if isinstance(value, float) else "not given" if value is None else str(value)


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": wording.number,
        "exact": wording.exact,
        "printable": wording.printable,
        "lasting": wording.lasting,
        "moment": _moment,
        "as_count": digits.count,
        "whole_percent": digits.whole_percent,
        "percent": wording.percent,
        "amount": digits.amount,
        "percentage": digits.percentage,
        "remedy": worded,
        "datum": sentences.datum,
        "policy": maintain.policy_name,
        "mtbf_range": maintain.mtbf_range,
        "field": _field,
        "setting": _setting,
    }
    environment.globals |= {"command": output.command, "option": lambda *remedy: worded(spell(*remedy))}
    environment.tests |= {"gamma": lambda key: key.startswith("gamma_"), "rate": lambda key: key.startswith("b_")}
    return environment
