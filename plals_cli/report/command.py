"""``plals report``: fit, write the page, and say where it is."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from plals_cli import flags, no_failure, output, workbook
from plals_cli.backtest import as_saved
from plals_cli.input_flags import input_options
from plals_cli.predict import load
from plals_cli.report import fits
from plals_cli.report.findings import Findings, gather
from plals_cli.report.kept import Kept
from plals_cli.report.request import Request
from plals_cli.workbook import is_workbook
from plals_core import PlalsWarning, progress
from plals_core.data.dataset import LoadShareData
from plals_core.files import writable
from plals_core.options import ignored
from plals_core.remedies import spell
from plals_core.results.base import Result
from plals_core.results.maintenance import Terms
from plals_core.results.outage_options import Costs
from plals_core.wording import printable

# In the context's object, where the page runs the command: what earlier runs left, and whether this one is brief.
KEPT, IS_BRIEF = "kept", "is_brief"
_NOT_OF_A_FIT = {"required"}  # among the options of reading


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
@flags.flag_of("horizon", help="How far ahead to forecast, and to count outages.  [default for a repair log: a year]")
@flags.flag_of("spares_lead_time", help="For a repair log: how long a spare takes to arrive.  [default: about a month]")
@flags.flag_of("spares_chance")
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
    read_data: partial[LoadShareData],
    outputs: tuple[Path, ...],
    no_bayes: bool,
    no_backtest: bool,
    question: dict[str, Any],
    horizon: float | None,
    spares_lead_time: float | None,
    spares_chance: float,
    costs: dict[str, Any],
    choices: dict[str, Any],
    outage_costs: dict[str, float],
    model_settings: dict[str, Any],
    under: dict[str, str] | None,
    requirement: float | None,
    search: str | None,
    common_cause: bool | None,
    seed: int,
    save: Path | None,
    as_json: bool,
    **sampling: Any,
) -> None:
    """Write one HTML page to hand over: the answers in plain words, plots and checks.

    FILE holds the records, or a result that was saved with --save. What you ask comes first. Otherwise a repair log's
    page is about the fleet's next year, and any other about a new system's life.

    The answers come from the default posterior. --pieces, --cuts, --search, --origin and --common-cause set the
    likelihood fit that stands beside it; the model's other flags set both. With the costs of outages or --replace-at,
    and no --failure-cost, --planned-cost is that of one part.

    \b
      plals report motors.csv -o report.html --unit days --at 100,250
      plals report fleet.nc --for-system North --size +1
    """
    (file, reading), of_the_page = read_data.args, click.get_current_context().obj or {}
    sampling = {name: value for name, value in sampling.items() if value not in (None, {})}
    model_settings |= {name: value for name, value in (("search", search), ("common_cause", common_cause)) if value}
    if no_bayes and sampling:
        raise click.UsageError(
            "Priors and the sampler's flags are for the posterior. Leave out either them or --no-bayes."
        )
    _check_numbers(horizon, spares_lead_time, spares_chance)
    _check_outputs(outputs, save)
    choices = flags.as_choices(choices)
    costs, outage_costs = _sorted_costs(costs, outage_costs, "replace_at" in choices)
    if outage_costs:
        Costs.checked(outage_costs)  # before any fit is made
        choices["costs"] = outage_costs

    kept = of_the_page.get(KEPT, Kept()).only_for((file, reading, model_settings, sampling, no_bayes, seed))
    saved, effects = None, model_settings.get("effects", {})
    if fits.is_saved(file):
        if reading.keys() - _NOT_OF_A_FIT or model_settings or sampling or no_bayes:
            raise ValueError(
                f"{file} is a saved result, so it is not read or fitted again. Leave out the flags for that, or give "
                "the file of records."
            )
        saved = load(file)
        data, under = saved.data, under or dict(saved._stated) or None
        no_bayes, question["required"] = not hasattr(saved, "verdict"), flags.required_for(saved)
    else:
        data = kept.of("data", lambda: read_data(effects))
        if not data.n_failures:
            return _without_failures(data, question, requirement, outputs, as_json)
        flags.settle_required(question, data)
    flags.check_output(save, "JSON" if no_bayes else "netCDF")

    request = Request(
        **question,
        horizon=horizon,
        seed=seed,
        under=under,
        terms=Terms.checked(**costs, required=question["required"], level=question["level"]) if costs else None,
        choices=choices,
        spares_lead_time=spares_lead_time,
        spares_chance=spares_chance,
        is_brief=of_the_page.get(IS_BRIEF, False),
    )
    request.check(data, "load_rule" in model_settings or (saved is not None and saved.model.load_exponent is not None))
    if saved is not None:
        fit, posterior, settings = fits.of_saved(saved)
    else:
        flags.check_conditions(data, effects, under, needed=False)
        asked = {"times": () if effects else request.times, "required": request.required, "rng": seed}
        fit, posterior, settings = kept.of(
            "fits",
            lambda: fits.quick(data, model_settings) if no_bayes else fits.both(data, model_settings, sampling, asked),
        )
    if posterior is not None and posterior.model.repair is not None and not (no_backtest or posterior._own_groups):
        request = replace(request, backtest=settings)
    if isinstance(finished := posterior or fit, Result):
        _save(finished, request, save)  # now, since all that follows may be interrupted
    findings = gather(fit, posterior, request, kept)
    if posterior is None:
        bootstrap = findings.methods[0].result
        _save(bootstrap._source or bootstrap, request, save)

    progress.doing("Drawing the page")
    from plals_cli.report.page import write_page  # matplotlib is slow to import
    from plals_cli.report.sheets import write_workbook

    for path in outputs:
        (write_workbook if is_workbook(path) else write_page)(findings, path)
    unused = no_failure.unused(requirement)
    if findings.fleet is None:
        given = {"--spares-lead-time": spares_lead_time, "--spares-chance": flags.was_given("spares_chance")}
        unused += ignored("spares are for the forecast of a repair log.", **given)
    output.print_cautions(findings.cautions_on_answers() + unused)
    if as_json:
        _print_json(findings, outputs[0], unused)
    _say_where(outputs, as_json)


def _check_numbers(horizon: float | None, lead_time: float | None, chance: float) -> None:
    for name, time in (("horizon", horizon), ("spares_lead_time", lead_time)):
        if time is not None and not 0 < time < math.inf:
            raise ValueError(f"{spell(name)} is {time:g}. Give a positive time, in the unit of the data.")
    if not 0 < chance < 1:
        raise ValueError(f"{spell('spares_chance')} is {chance:g}. Give a number between 0 and 1, such as 0.95.")


def _check_outputs(outputs: tuple[Path, ...], save: Path | None) -> None:
    for path in outputs:
        flags.check_output(path, None if is_workbook(path) else "HTML")
        if save is not None and writable(save) == writable(path):
            raise ValueError(f"-o and --save both name {path}. Give the saved result a name of its own.")


def _print_json(findings: Findings, page: Path, unused: list[PlalsWarning]) -> None:
    main, request = findings.methods[0], findings.request
    content = output.document(main.result, main.parameters, main.figures, request.level)
    content |= {"report": str(page), "required": request.required}
    if (policies := findings.policies) is not None:
        content |= {"recommendation": policies.attrs["recommendation"], "policies": policies.to_dict("records")}
        content["notes"] = policies.attrs["notes"]
    if findings.outages is not None:
        content["options"] = findings.outages.to_dict("records")
    if findings.trend is not None:
        content["trend"] = findings.trend.attrs["answer"]
    if findings.backtest is not None:
        content["backtest"] = as_saved(findings.backtest).to_dict("records")
    output.print_json(content, findings.cautions + unused)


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
