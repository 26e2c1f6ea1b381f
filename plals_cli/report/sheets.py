"""The report's findings, as a workbook."""

from pathlib import Path

from plals_cli import text, workbook
from plals_cli.backtest import as_saved
from plals_cli.report.findings import Findings


def write_workbook(findings: Findings, path: Path) -> None:
    main, tables, answers = findings.methods[0], {}, []
    if findings.outages is not None:
        tables["Outages"] = findings.outages.assign(horizon=findings.outages.attrs["horizon"])
        answers += [findings.outages.attrs[name] for name in ("recommendation", "cause")]
        answers += findings.outages.attrs["notes"]
    tables["Life"] = main.figures
    answers.append(text.mean_life(main.figures, main.result))
    if findings.forecast is not None:
        tables["Forecast"] = findings.forecast.systems.assign(horizon=findings.forecast.horizon)
        answers.append(findings.forecast.describe())
    if findings.trend is not None:
        tables["Trend"] = findings.trend
        answers.append(findings.trend.attrs["answer"])
    if findings.backtest is not None:
        tables["Back-test"] = as_saved(findings.backtest).rename(columns={"at": "from"})
        answers += [findings.backtest.attrs["answer"], *findings.backtest.attrs["notes"]]
    if findings.policies is not None and (terms := findings.request.terms) is not None:
        tables["Policies"] = findings.policies
        answers += [findings.policies.attrs["recommendation"], terms.in_words(findings.data.unit)]
        answers += findings.policies.attrs["notes"]
    tables["Parameters"] = main.parameters.reset_index(names="parameter")
    workbook.write(path, main.result, findings.request.required, tables, answers, findings.cautions_on_answers)
