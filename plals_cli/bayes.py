"""``plals bayes``."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from plals_cli import flags, output, text
from plals_cli.input_flags import input_options
from plals_cli.output import show
from plals_cli.remedies import as_flags
from plals_core import progress
from plals_core.data.dataset import LoadShareData
from plals_core.results.figure_table import Question


@click.command()
@input_options
@flags.question_options
@flags.model_options
@flags.under_option
@flags.prior_options
@click.option("--draws", type=int, default=1000, show_default=True, help="To keep from each chain.")
@click.option("--chains", type=int, default=4, show_default=True, help="How many chains to run.")
@click.option("--max-draws", type=int, help="How long a chain may grow if it has not mixed.")
@flags.sampler_option
@click.option("--target-accept", type=float, default=0.9, show_default=True, help="For NUTS, against divergences.")
@flags.seed_option
@flags.save_option
@flags.json_option
def bayes(
    read_data: Callable[..., LoadShareData],
    question: dict[str, Any],
    model_settings: dict[str, Any],
    under: dict[str, str] | None,
    seed: int,
    save: Path | None,
    as_json: bool,
    **sampler: Any,
) -> None:
    """Sample the posterior. It averages over the cuts and both clocks, unless --pieces or --cuts fixes them.

    \b
      plals bayes motors.csv --at 102,350 --save motors.nc
    """
    import plals_bayes

    flags.check_output(save, "netCDF")
    data = read_data(effects := model_settings.get("effects", {}))
    flags.settle_required(question, data)
    flags.check_conditions(data, effects, under, flags.asks_for_figures())
    Question(**question)
    sampler = {name: value for name, value in sampler.items() if value is not None}
    asked = {"times": () if effects else question.get("times", ()), "required": question["required"]}
    post = plals_bayes.fit(data, **model_settings, **sampler, **asked, rng=seed)
    post = post.under(under) if under else post
    if save is not None:
        progress.doing("Saving")
        post.save(save)
    parameters, figures = post.summary(level=question["level"]), output.figures_of(post, False, **question)
    verdict, averaged = post.verdict, post.settings["cuts"] is None
    content = {"verdict": vars(verdict) | {"ok": verdict.ok, "text": str(verdict)}, "settings": post.settings}
    if as_json:
        content["clocks"] = post.clocks().reset_index().to_dict("records")
    how = ("averaged over the cuts" if averaged else "on fixed cuts") + ", on the age clock" * (
        post.settings["clock"] == "age"
    )
    found = output.cautions(data, post, parameters, figures)
    said = {str(each) for each in found if each.code not in output.OF_THE_SHAPE or not averaged}
    checks = [as_flags(line) for line in str(verdict).splitlines() if line not in said]
    tail = "\n" + output.wrapped("\n".join([f"Posterior, {how}. Estimates are medians.", *checks]))
    answers = [text.mean_life(figures, post)] if len(figures) else []
    answers += filter(None, [post._on_part_life(question["level"]), text.assumed(post)])
    if data._log is not None and data._log.timed:
        answers.append("For how often a system will be down, --save this result and use plals outages.")
    if averaged and not as_json:  # one by one, the 24 values of b say little
        parameters = parameters[~parameters.index.str.startswith("b_")]
        found = output.on_figures(found)
    show(post, question["required"], parameters, figures, content, "\n".join(answers), found, as_json, tail)
