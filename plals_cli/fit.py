"""``plals fit``."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

import plals_mle
from plals_cli import flags, no_failure, output
from plals_cli.input_flags import input_options
from plals_cli.output import show
from plals_core import LoadShareData, progress
from plals_core.data.repaired import refuse_without_downtime
from plals_core.errors import DataError


@click.command()
@input_options
@flags.question_options
@flags.model_options
@flags.flag_of("under")
@flags.flag_of("requirement")
@flags.flag_of("search")
@flags.flag_of("common_cause")
@flags.flag_of("method")
@click.option("--replicates", type=int, help="Of the bootstrap.  [default: 2000, fewer for very large data]")
@click.option("--checks", is_flag=True, help="Also test the fit and load sharing, and compare other models.")
@flags.seed_option
@flags.save_option
@flags.json_option
def fit(
    read_data: Callable[..., LoadShareData],
    question: dict[str, Any],
    model_settings: dict[str, Any],
    under: dict[str, str] | None,
    requirement: float | None,
    search: Any,
    common_cause: bool | None,
    method: Any,
    replicates: int | None,
    checks: bool,
    seed: int,
    save: Path | None,
    as_json: bool,
) -> None:
    """Fit by maximum likelihood, with bootstrap intervals. The defaults are the paper's.

    \b
      plals fit motors.csv --at 102,350
    """
    flags.check_output(save, "JSON")
    data = read_data(model_settings.get("effects", ()))
    if not data.n_failures:
        return no_failure.show(data, *no_failure.bounds(data, question, requirement), as_json)
    flags.settle_required(question, data)
    flags.check_conditions(data, model_settings.get("effects"), under, flags.asks_for_figures())
    progress.doing("Fitting")
    result = plals_mle.fit(data, **model_settings, search=search, common_cause=bool(common_cause))
    result = result.under(under) if under else result
    refuse_without_downtime(data, question["required"])
    result.model.stages(question["required"])
    progress.doing("Bootstrapping")
    boot = result.bootstrap(replicates, rng=seed, progress=progress.advance)
    if save is not None:
        boot._requiring(question["required"]).save(save)
    progress.doing("Working out the parameters' intervals")
    source: Any = boot if method in ("percentile", "normal") else result
    parameters = source.summary(method=method, level=question["level"])
    figures = output.figures_of(boot, False, **question)
    model = result.model
    content: dict[str, Any] = {
        "clock": model.clock,
        "repair": model.repair,
        "cuts": model.cuts,
        "origin": model.origin,
        "loglik": result.loglik,
        "aic": result.aic,
    }
    content |= {"replicates": boot.model.shape[0], "failed_replicates": boot.n_failed, "seed": seed}
    lines = [
        f"Maximum likelihood: log-likelihood {result.loglik:.2f}, AIC {result.aic:.2f}.",
        result._layout(),
        *result._remarks(),
        *filter(
            None,
            [boot._on_part_life(question["level"]), boot._on_common_cause(question["required"], question["level"])],
        ),
    ]
    tests, tail = {}, ""
    if checks:
        sharing = partial(result.load_sharing_test, level=question["level"])
        for name, run in (("goodness_of_fit", result.goodness_of_fit), ("load_sharing", sharing)):
            progress.doing(f"Testing the {name.replace('_', ' ')}")
            try:
                tests[name] = run(rng=seed, progress=progress.advance)
            except DataError as error:
                lines.append(str(error))
        comparison = result.compare()
        for name, test in tests.items():
            content[name] = {
                field: getattr(test, field)
                for field in ("statistic", "pvalue", "factor", "lower", "upper", "level")
                if getattr(test, field) is not None
            }
            lines.append(str(test))
        content["comparison"] = comparison.reset_index(names="model").to_dict("records")
        tail = "\n" + comparison.to_string(float_format="{:.2f}".format)
    found = output.cautions(data, boot, parameters, figures, *tests.values()) + no_failure.unused(requirement)
    show(boot, question["required"], parameters, figures, content, "\n".join(lines), found, as_json, tail, in_full=True)
