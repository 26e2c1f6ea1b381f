"""``plals bayes``."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from plals_cli import flags, output, text
from plals_cli.input_flags import input_options
from plals_cli.output import show
from plals_cli.remedies import worded
from plals_core import progress
from plals_core.data.dataset import LoadShareData
from plals_core.results.conditions import on_effects
from plals_core.results.figure_table import Question
from plals_core.results.outage_options import logged_repairs


@click.command()
@input_options
@flags.question_options
@flags.model_options
@flags.flag_of("under")
@flags.prior_options
@flags.flag_of("draws")
@click.option("--chains", type=int, default=4, show_default=True, help="How many chains to run.")
@flags.flag_of("max_draws")
@flags.flag_of("sampler")
@flags.flag_of("target_accept", default=0.9)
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
    checks = [worded(line) for line in str(verdict).splitlines() if line not in said]
    tail = "\n" + output.wrapped("\n".join([f"Posterior, {how}. Estimates are medians.", *checks]))
    answers = [text.mean_life(figures, post)] if len(figures) else []
    answers += filter(None, [post._on_part_life(question["level"]), text.assumed(post)])
    answers += on_effects(post._draws(), question["level"])
    if logged_repairs(data) is not None:
        answers.append("For how often a system will be down, --save this result and use plals outages.")
    if averaged and not as_json:  # one by one, the 24 values of b say little
        parameters = parameters[~parameters.index.str.startswith("b_")]
        found = output.on_figures(found)
    show(post, question["required"], parameters, figures, content, "\n".join(answers), found, as_json, tail)
