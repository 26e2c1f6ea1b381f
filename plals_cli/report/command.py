"""``plals report``: fit, write the page, and say where it is."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import plals_mle
from plals_cli import flags, no_failure, output, workbook
from plals_cli.backtest import as_saved
from plals_cli.input_flags import input_options
from plals_cli.report.findings import Request, gather
from plals_cli.report.sheets import write_workbook
from plals_cli.workbook import is_workbook
from plals_core import progress
from plals_core.data.dataset import LoadShareData
from plals_core.errors import DataError
from plals_core.files import writable
from plals_core.remedies import spell
from plals_core.results.base import Result
from plals_core.results.maintenance import Terms
from plals_core.results.outage_options import Costs
from plals_core.wording import printable
from plals_mle.results import Fit

# The other settings are for the likelihood fit alone.
_FOR_BOTH = {"ordered", "clock", "effects", "load_rule", "repair"}
_AFTER_A_FIT = "figures", "likelihood"
_AFTER_A_LOGS_FIT = "factors", "figures", "outages", "likelihood_of_a_log"


@click.command()
@input_options
@click.option(
    "-o",
    "--output",
    "outputs",
    type=click.Path(dir_okay=False, path_type=Path),
    multiple=True,
    default=["report.html"],
    show_default=True,
    help="The page to write, or a workbook if the name ends in .xlsx. Repeat for both.",
)
@click.option("--no-bayes", is_flag=True, help="The quick page, from maximum likelihood alone.")
@click.option("--no-backtest", is_flag=True, help="For a repair log: do not try the forecast on its own past.")
@flags.question_options
@flags.flag_of("horizon")
@flags.cost_options
@flags.outage_options
@flags.other_outage_cost_options
@flags.model_options
@flags.flag_of("under")
@flags.flag_of("requirement")
@flags.flag_of("search")
@flags.flag_of("common_cause")
@flags.prior_options
@flags.flag_of("max_draws")
@flags.flag_of("sampler")
@flags.flag_of("target_accept")
@flags.seed_option
@flags.save_option
@flags.json_option
def report(
    read_data: Callable[..., LoadShareData],
    outputs: tuple[Path, ...],
    no_bayes: bool,
    no_backtest: bool,
    question: dict[str, Any],
    horizon: float | None,
    costs: dict[str, Any],
    choices: dict[str, Any],
    outage_costs: dict[str, float],
    model_settings: dict[str, Any],
    under: dict[str, str] | None,
    requirement: float | None,
    search: str | None,
    common_cause: bool | None,
    priors: dict[str, Any],
    seed: int,
    save: Path | None,
    as_json: bool,
    **sampler: Any,
) -> None:
    """Write one HTML page to hand over: the answers in plain words, plots and checks.

    The answers come from the default posterior. --pieces, --cuts, --search, --origin and --common-cause set the
    likelihood fit that stands beside it; the model's other flags set both. Without --at, round mission times are
    chosen. With the costs of outages or --replace-at, and no --failure-cost, --planned-cost is that of one part.

    \b
      plals report motors.csv -o report.html --unit days --at 100,250
    """
    sampler = {name: value for name, value in sampler.items() if value is not None}
    if no_bayes and (priors or sampler):
        raise click.UsageError(
            "Priors and the sampler's flags are for the posterior. Leave out either them or --no-bayes."
        )
    if horizon is not None and not 0 < horizon < math.inf:
        raise ValueError(f"{spell('horizon')} is {horizon:g}. Give a positive time, in the unit of the data.")
    for path in outputs:
        flags.check_output(path, None if is_workbook(path) else "HTML")
        if save is not None and writable(save) == writable(path):
            raise ValueError(f"-o and --save both name {path}. Give the saved result a name of its own.")
    flags.check_output(save, "JSON" if no_bayes else "netCDF")

    costs, outage_costs = _sorted_costs(costs, outage_costs, "replace_at" in choices)
    if outage_costs:
        Costs.checked(outage_costs)  # before any fit is made
        choices = choices | {"costs": outage_costs}
    terms = Terms.checked(**costs, required=question["required"], level=question["level"]) if costs else None
    data = read_data(effects := model_settings.get("effects", {}))
    if not data.n_failures:
        return _without_failures(data, question, requirement, outputs, as_json)
    flags.settle_required(question, data)
    request = Request(**question, horizon=horizon, seed=seed, under=under, terms=terms, choices=choices)
    request.check(data, "load_rule" in model_settings)
    flags.check_conditions(data, effects, under, needed=False)
    for_both = {name: model_settings[name] for name in _FOR_BOTH & set(model_settings)}
    if not no_bayes:
        import plals_bayes
        from plals_bayes import second_core

        second_core.will_need(*(_AFTER_A_LOGS_FIT if data._has_repairs else _AFTER_A_FIT))
        model_settings = {name: value for name, value in model_settings.items() if value != "both"}
        if data._has_repairs and "clock" not in model_settings and not model_settings.keys() - _FOR_BOTH:
            model_settings["clock"] = "age"  # so that both fits use a register's whole history
    progress.doing("Fitting")
    by_likelihood = {name: value for name, value in (("search", search), ("common_cause", common_cause)) if value}
    fit, posterior = _likelihood_fit(data, model_settings | by_likelihood, no_bayes), None
    if not no_bayes:
        asked: dict[str, Any] = {"times": () if effects else request.times, "required": request.required}
        posterior = plals_bayes.fit(data, **asked, **for_both, priors=priors, rng=seed, **sampler)
        if posterior.model.repair is not None and not no_backtest:
            request = replace(request, backtest=for_both | {"priors": priors} | sampler)
    if isinstance(finished := posterior or fit, Result):
        _save(finished, request, save)  # now, since all that follows may be interrupted
    findings = gather(fit, posterior, request)
    main = findings.methods[0]
    if posterior is None:
        _save(main.result._source or main.result, request, save)  # again, with its bootstrap

    progress.doing("Drawing the page")
    from plals_cli.report.page import write_page  # matplotlib is slow to import

    for path in outputs:
        (write_workbook if is_workbook(path) else write_page)(findings, path)
    unused = no_failure.unused(requirement)
    output.print_cautions(findings.cautions_on_answers + unused)
    if as_json:
        content = output.document(main.result, main.parameters, main.figures, request.level) | {
            "report": str(outputs[0])
        }
        content["required"] = request.required
        if (policies := findings.policies) is not None:
            content |= {"recommendation": policies.attrs["recommendation"], "policies": policies.to_dict("records")}
            content["notes"] = policies.attrs["notes"]
        if (outages := findings.outages) is not None:
            content["options"] = outages.to_dict("records")
        if findings.trend is not None:
            content["trend"] = findings.trend.attrs["answer"]
        if findings.backtest is not None:
            content["backtest"] = as_saved(findings.backtest).to_dict("records")
        output.print_json(content, findings.cautions + unused)
    _say_where(outputs, as_json)


def _save(result: Any, request: Request, path: Path | None) -> None:
    if path is not None:
        progress.doing("Saving")
        (result.under(request.under) if request.under else result)._requiring(request.required).save(path)


def _sorted_costs(
    of_renewal: dict[str, float], of_outages: dict[str, float], parts_are_replaced: bool
) -> tuple[dict[str, float], dict[str, float]]:
    """--planned-cost is that of a whole system's renewal in one question, and of one part's in the other."""
    if of_renewal.keys() == {"planned_cost"} and (of_outages or parts_are_replaced):
        return {}, of_outages | {"planned": of_renewal["planned_cost"]}
    if of_renewal and of_outages:
        raise click.UsageError(
            "These flags price both the outages of a repaired system and the renewal of a whole one. "
            "Make a report for each."
        )
    return of_renewal, of_outages


def _say_where(outputs: tuple[Path, ...], as_json: bool) -> None:
    output.echo(f"Wrote the report to {printable(' and '.join(map(str, outputs)))}", err=as_json)


def _without_failures(
    data: LoadShareData, question: dict[str, Any], requirement: float | None, outputs: tuple[Path, ...], as_json: bool
) -> None:
    from plals_cli.report.page import write_bounds

    table, found = no_failure.bounds(data, question, requirement)
    for path in outputs:
        if is_workbook(path):
            assumed = [*data.describe().splitlines(), no_failure.note(table)]
            workbook.write_sheets(path, data.unit, {"Bounds": table}, [no_failure.HEADLINE], assumed, found)
        else:
            write_bounds(data, table, found, path)
    no_failure.show(data, table, found, as_json, report=str(outputs[0]))
    _say_where(outputs, as_json)


def _likelihood_fit(data: LoadShareData, settings: dict[str, Any], needed: bool) -> Fit | DataError:
    """The fit, or why the default one cannot be made. A fit that the user specified must succeed."""
    try:
        return plals_mle.fit(data, **settings)
    except DataError as error:
        if needed or settings.keys() - _FOR_BOTH:
            raise
        return error
