"""The report's findings, as a workbook. Its sheets come in the page's order."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from plals_cli import text, workbook
from plals_cli.backtest import as_saved
from plals_cli.report import sentences
from plals_cli.report.findings import Findings
from plals_cli.report.fleet import Fleet


class _Part(NamedTuple):
    tables: dict[str, pd.DataFrame]
    answers: list[str]


def write_workbook(findings: Findings, path: Path) -> None:
    main = findings.methods[0]
    tables: dict[str, pd.DataFrame] = {}
    answers: list[str] = []
    makers = {"fleet": _fleet, "outages": _outages, "life": _life, "forecast": _forecast, "maintenance": _policies}
    for name in dict.fromkeys([*findings.asked, *makers]):
        part = makers[name](findings)
        tables |= part.tables
        answers += filter(None, part.answers)
    tables["Parameters"] = main.parameters.reset_index(names="parameter")
    cautions = findings.cautions_on_answers(folded_too=True)
    workbook.write(path, main.result, findings.request.required, tables, answers, cautions)


def _life(findings: Findings) -> _Part:
    main = findings.methods[0]
    return _Part({"Life": main.figures}, [text.mean_life(main.figures, main.result)])


def _outages(findings: Findings) -> _Part:
    if (table := findings.outages) is None:
        return _Part({}, [])
    tables = {"Outages": table.assign(horizon=table.attrs["horizon"])}
    if findings.stops is not None:
        tables["Stops"] = findings.stops
    return _Part(tables, [table.attrs["recommendation"], table.attrs["cause"], *table.attrs["notes"]])


def _forecast(findings: Findings) -> _Part:
    if (forecast := findings.forecast) is None or findings.fleet is not None:
        return _Part({}, [])
    return _Part({"Forecast": forecast.systems.assign(horizon=forecast.horizon)}, [forecast.describe()])


def _policies(findings: Findings) -> _Part:
    if (table := findings.policies) is None or (terms := findings.request.terms) is None:
        return _Part({}, [])
    answers = [table.attrs["recommendation"], terms.in_words(findings.data.unit), *table.attrs["notes"]]
    return _Part({"Policies": table}, answers)


def _fleet(findings: Findings) -> _Part:
    if (fleet := findings.fleet) is None:
        return _Part({}, [])
    forecast, request = fleet.forecast, findings.request
    ahead = {"Forecast": fleet.ranking, "Parts": forecast.parts, "Modes": forecast.modes}
    found = {
        "Totals": _totals(fleet),
        "History": fleet.history,
        **{name: table.assign(horizon=forecast.horizon) for name, table in ahead.items() if table is not None},
        "Spares": fleet.stock.assign(lead_time=fleet.lead_time),
        "Another part": fleet.gains,
        "Trend": findings.trend,
    }
    answers = [
        f"{sentences.headline(fleet).striptags()} Each range is a {forecast.method}.",
        sentences.what_is_needed(fleet.data, request.required),
        sentences.consequences(fleet),
        sentences.causes(fleet),
        sentences.spares(fleet, request.spares_chance),
        sentences.gains(fleet),
        *([] if fleet.gains is None else fleet.gains.attrs["assumed"]),
        "" if findings.trend is None else findings.trend.attrs["answer"],
    ]
    if (tried := findings.backtest) is not None:
        found["Back-test"] = as_saved(tried).rename(columns={"at": "from"})
        answers += [tried.attrs["answer"], *tried.attrs["notes"]]
    return _Part({name: table for name, table in found.items() if table is not None}, answers)


def _totals(fleet: Fleet) -> pd.DataFrame:
    forecast = fleet.forecast
    totals = {
        "outages": (forecast.expected, forecast.lower, forecast.upper) if fleet.data._log.timed else None,
        "failed parts": forecast.spares,
        f"time in outages ({forecast.unit or 'time units'})": forecast.downtime,
        "cost of the failures": forecast.cost,
    }
    rows = [(name, *total) for name, total in totals.items() if total is not None]
    table = pd.DataFrame(rows, columns=["figure", "expected", "lower", "upper"])
    return table.assign(horizon=forecast.horizon, method=forecast.method)
