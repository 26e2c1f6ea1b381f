"""Numbers for people to read, and the HTML that Jupyter shows for data, models and results."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

    from plals_core.data import LoadShareData
    from plals_core.forecast import Forecast
    from plals_core.model import LoadShareModel
    from plals_core.results import Result

_ROWS, _COLUMNS = 8, 8  # of a table that only gives a first look
_MOST_PARAMETERS = 24
_SMALLEST_CHANCE = 1e-9


def number(value: float, digits: int = 3) -> str:
    """Significant digits, with thousands marked and no exponent in the everyday range.

    >>> number(221.357), number(1234567), number(0.00335536), number(3.424e-9)
    ('221', '1,230,000', '0.00336', '3.42e-09')
    """
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞" if value > 0 else "-∞"
    rounded = float(f"{value:.{digits}g}")
    if not 1e-4 <= abs(rounded) < 1e12:
        return f"{rounded:.{digits}g}"
    return f"{rounded:,.{max(0, digits - 1 - math.floor(math.log10(abs(rounded))))}f}"


def exact(value: float) -> str:
    """A number that a user gave, or a time from the data: all its digits, and no trailing zeros."""
    return f"{value:,.10g}"


def percent(chance: float) -> str:
    """A chance that never reads as certain or impossible, since no data can show that.

    >>> percent(0.9648), percent(0.99996), percent(1.0), percent(0.00042)
    ('96.5%', '99.9960%', '> 99.9999999%', '0.042%')
    """
    if math.isnan(chance):
        return "–"
    tail = min(chance, 1 - chance)
    if tail < _SMALLEST_CHANCE:
        return f"< {100 * _SMALLEST_CHANCE:.7f}%" if chance < 0.5 else f"> {100 - 100 * _SMALLEST_CHANCE:.7f}%"
    return f"{100 * chance:.{max(1, 1 - math.floor(math.log10(100 * tail)))}f}%"


def of_data(data: "LoadShareData") -> str:
    gaps, running = data.gaps[:_ROWS, :_COLUMNS], data.censored[:_ROWS, :_COLUMNS]
    names = range(1, len(gaps) + 1) if data.labels is None else data.labels[:_ROWS]
    rows = [
        [name, *("" if np.isnan(gap) else exact(gap) + "+" * bool(on) for gap, on in zip(row, flags, strict=True))]
        for name, row, flags in zip(names, gaps, running, strict=True)
    ]
    note = "The time spent in each stage; stage j has j components failed."
    note += " + means still running." * bool(running.any())
    note += _left_out(data.n_systems - len(gaps), "systems") + _left_out(data.gaps.shape[1] - gaps.shape[1], "stages")
    table = _table(["system", *(f"stage {stage}" for stage in range(gaps.shape[1]))], rows, note)
    return _block(data.describe().splitlines(), table, data.warnings)


def of_model(model: "LoadShareModel") -> str:
    head = f"Load-sharing model: {model.n_components} components, {model.n_stages} stages, {model.n_pieces} pieces"
    if model.shape:
        return _block([head, f"Draws of shape {model.shape}. Pick one with model[index]."], "", ())
    stages = model.stages()
    loads = np.append(1.0, model.gamma)
    rows = [
        [stage, working, number(loads[stage], 5), exact(edges[0]), _several(edges[1:]), _several(rates / working)]
        for stage, (edges, rates) in enumerate(zip(*stages, strict=True))
        if stage < _MOST_PARAMETERS and (working := model.n_components - stage)
    ]
    header = ["stage", "working", "gamma", "origin", "cuts", "one component's hazard on each piece"]
    return _block([head], _table(header, rows, _left_out(model.n_stages - len(rows), "stages")), ())


def of_result(result: "Result") -> str:
    """The first line of the result's text, then its parameters and its cautions."""
    summary = result.summary()
    lines, note = repr(result).splitlines()[:1], ""
    if (verdict := getattr(result, "verdict", None)) is not None:
        lines += str(verdict).splitlines()
    if result.model.stage_shape is not None:
        summary = summary[~summary.index.str.startswith("b_")]
        note = " The rates b are in summary(); they mean little one by one."
    elif (point := getattr(result, "fit", result).model).shape == ():
        lines.append(f"Origins: {_several(point.origin)}.")
        if point.n_pieces > 1:
            lines[-1] += f" Cuts: {'; '.join(_several(row) for row in point.cuts[:_COLUMNS])}"
            lines[-1] += "; …" if point.n_stages > _COLUMNS else "."
    shown = summary.iloc[:_MOST_PARAMETERS]
    note = _methods(shown) + note + _left_out(len(summary) - len(shown), "parameters")
    columns = ["estimate", "se", "lower", "upper"]
    rows = [[name, *(number(value, 4) for value in row)] for name, row in shown[columns].iterrows()]
    cautions = [caution for caution in result.warnings if not any(str(caution) in line for line in lines)]
    return _block(lines, _table(["", *columns], rows, note) if rows else "", cautions)


def of_forecast(forecast: "Forecast") -> str:
    shown = forecast.systems.head(_ROWS)
    rows = [
        [row.system, row.failed, exact(row.elapsed), exact(row.age), *map(percent, row[-3:])]
        for row in shown[["system", "failed", "elapsed", "age", "probability", "lower", "upper"]].itertuples()
    ]
    header = ["system", "failed", "elapsed", "age", "chance of failing", "lower", "upper"]
    note = _methods(shown) + _left_out(len(forecast.systems) - len(shown), "systems")
    return _block([forecast.describe()], _table(header, rows, note), forecast.warnings)


def _methods(table: "pd.DataFrame") -> str:
    return "".join(f"Intervals: {method}." for method in table["method"].unique())


def _several(values: np.ndarray) -> str:
    return ", ".join(f"{value:.6g}" for value in values[:_COLUMNS]) + ", …" * (len(values) > _COLUMNS)


def _left_out(count: int, things: str) -> str:
    return f" Not shown: {count:,} more {things[:-1] if count == 1 else things}." if count else ""


def _text(value: object) -> str:
    # MathJax takes two dollar signs in one run of text for a formula, so each gets an element of its own.
    return escape(str(value)).replace("$", "<span>$</span>")


def _table(header: Sequence[str], rows: Iterable[Sequence[object]], note: str) -> str:
    head = "".join(f"<th>{_text(cell)}</th>" for cell in header)
    body = "".join(f"<tr>{''.join(f'<td>{_text(cell)}</td>' for cell in row)}</tr>" for row in rows)
    below = f"<p><small>{_text(note.strip())}</small></p>" if note else ""
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{below}"


def _block(lines: Sequence[str], table: str, cautions: Iterable[Warning]) -> str:
    text = "<br>".join([f"<b>{_text(lines[0])}</b>", *map(_text, lines[1:])])
    warnings = "".join(f"<p><b>Warning:</b> {_text(caution)}</p>" for caution in cautions)
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{text}</p>{table}{warnings}</div>'
