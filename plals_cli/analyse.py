"""``plals fit`` and ``plals bayes``."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import pandas as pd

import plals_mle
from plals_cli import options, output, text
from plals_cli.input_options import input_options
from plals_cli.progress import progress_bar
from plals_core import LoadShareData
from plals_core.results import Result

_METHODS = ["profile", "observed", "expected", "as-published", "percentile", "normal"]


@click.command()
@input_options
@options.question_options
@options.model_options
@click.option("--method", type=click.Choice(_METHODS), default="profile", show_default=True, help="For gamma and b.")
@click.option("--replicates", type=int, help="Of the bootstrap.  [default: 2000, fewer for very large data]")
@click.option("--checks", is_flag=True, help="Also test the fit and load sharing, and compare simpler models.")
@options.seed_option
@options.save_option
@options.json_option
def fit(
    read_data: Callable[[], LoadShareData],
    question: dict[str, Any],
    model_settings: dict[str, Any],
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
    options.check_output(save)
    data = read_data()
    result = plals_mle.fit(data, **model_settings)
    result.model.stages(question["required"])
    with progress_bar("Bootstrap") as progress:
        boot = result.bootstrap(replicates, rng=seed, progress=progress)
    source: Any = boot if method in ("percentile", "normal") else result
    parameters, figures = source.summary(method=method, level=question["level"]), boot.reliability(**question)
    model = result.model
    content = {"cuts": model.cuts, "origin": model.origin, "loglik": result.loglik, "aic": result.aic}
    content |= {"replicates": boot.model.shape[0], "failed_replicates": boot.n_failed, "seed": seed}
    lines = [
        f"Maximum likelihood: log-likelihood {result.loglik:.2f}, AIC {result.aic:.2f}.",
        f"Origins by stage: {_places(model.origin)}."
        + f" Cuts by stage: {'; '.join(_places(row) for row in model.cuts)}." * (model.n_pieces > 1),
    ]
    tests, tail = [], ""
    if checks:
        with progress_bar("Tests") as progress:
            tests = [
                test(rng=seed, progress=progress)
                for test in (result.goodness_of_fit, result.load_sharing_test)[: model.n_stages]
            ]
        comparison = result.compare()
        for name, test in zip(("goodness_of_fit", "load_sharing"), tests, strict=False):
            content[name] = {"statistic": test.statistic, "pvalue": test.pvalue}
            lines.append(str(test))
        content["comparison"] = comparison.reset_index(names="model").to_dict("records")
        tail = "\n" + comparison.to_string(float_format="{:.2f}".format)
    if save is not None:
        boot.save(save)
    found = output.cautions(data, boot, parameters, figures, *tests)
    show(boot, parameters, figures, content, "\n".join(lines), found, as_json, tail)


@click.command()
@input_options
@options.question_options
@options.model_options
@options.prior_options
@click.option("--draws", type=int, default=1000, show_default=True, help="To keep from each chain.")
@click.option("--chains", type=int, default=4, show_default=True, help="How many chains to run.")
@click.option("--max-draws", type=int, help="How long a chain may grow if it has not mixed.")
@click.option("--target-accept", type=float, default=0.9, show_default=True, help="Raise it against divergences.")
@options.seed_option
@options.save_option
@options.json_option
def bayes(
    read_data: Callable[[], LoadShareData],
    question: dict[str, Any],
    model_settings: dict[str, Any],
    seed: int,
    save: Path | None,
    as_json: bool,
    **sampler: Any,
) -> None:
    """Sample the posterior. It averages over the cuts, unless --pieces or --cuts fixes them.

    \b
      plals bayes motors.csv --at 102,350 --save motors.nc
    """
    import plals_bayes

    options.check_output(save)
    data = read_data()
    options.check_question(question)
    asked = {"times": question.get("times", ()), "required": question["required"]}
    post = plals_bayes.fit(data, **model_settings, **sampler, **asked, rng=seed)
    if save is not None:
        post.save(save)
    parameters, figures = post.summary(level=question["level"]), post.reliability(**question)
    verdict, averaged = post.verdict, post.settings["cuts"] is None
    content = {"verdict": vars(verdict) | {"ok": verdict.ok, "text": str(verdict)}, "settings": post.settings}
    lines = [
        f"Posterior, {'averaged over the cuts' if averaged else 'on fixed cuts'}. Estimates are medians.",
        str(verdict),
    ]
    found = output.cautions(data, post, parameters, figures)
    if averaged and not as_json:  # one by one, the 24 values of b say little
        parameters = parameters.iloc[: post.model.n_stages - 1]
    show(post, parameters, figures, content, "\n".join(lines), found, as_json)


def show(
    result: Result,
    parameters: pd.DataFrame,
    figures: pd.DataFrame,
    content: dict[str, Any],
    heading: str,
    found: list[Any],
    as_json: bool,
    tail: str = "",
) -> None:
    """Print a result. ``content`` adds to the JSON; ``heading`` and ``tail`` go around the text's tables."""
    if as_json:
        output.print_json(output.document(result, parameters, figures) | content, found)
    else:
        parts = [output.wrapped(f"{result.data.describe()}\n\n{heading}")]
        if len(parameters):
            parts.append(text.section("Parameter", (parameters["method"].iloc[0], text.parameter_rows(parameters))))
        title = f"Life ({result.data.unit})" if result.data.unit else "Life"
        parts += [text.section(title, (figures["method"].iloc[0], text.figure_rows(figures))), tail]
        click.echo("\n".join(filter(None, parts)) + "\n\n" + output.wrapped(text.LEGEND))
    output.print_cautions(found)


def _places(values: Any) -> str:
    return ", ".join(f"{value:.6g}" for value in values)
