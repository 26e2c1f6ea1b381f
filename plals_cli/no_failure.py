"""What ``plals fit`` and ``plals report`` say of data in which nothing has failed."""

import math
from typing import Any

import click
import pandas as pd

import plals_mle
from plals_cli import flags, output, text
from plals_core.data.dataset import LoadShareData
from plals_core.errors import PlalsWarning
from plals_core.options import ignored
from plals_core.wording import exact

HEADLINE = (
    "Nothing has failed, so no life can be estimated. Systems that have lasted do set a lower bound on reliability."
)
_FOR_A_FIT = (
    "n_pieces cuts clock repair origin unordered effects load_rule under search method replicates checks "
    "quantiles save horizon mttf gamma spread max_draws sampler target_accept planned_cost failure_cost "
    "size repair_time inspect_every replace_at at_most"
)


def bounds(
    data: LoadShareData, question: dict[str, Any], requirement: float | None
) -> tuple[pd.DataFrame, list[PlalsWarning]]:
    table = plals_mle.without_failures(
        data, question.get("times", ()), requirement=requirement, level=question["level"]
    )
    context = click.get_current_context()
    given = {
        param.opts[0]: flags.was_given(param.name)
        for param in context.command.params
        if param.name in _FOR_A_FIT.split()
    }
    return table, [*output.cautions(data, table), *ignored("with no failure, nothing is fitted.", **given)]


def unused(requirement: float | None) -> list[PlalsWarning]:
    return ignored("it is for data with no failure.", **{"--requirement": requirement is not None})


def rows(table: pd.DataFrame) -> list[list[str]]:
    """Under a header. A bound is rounded down."""
    cells = [["Mission time", "Systems that lasted", "RMT is at least"]]
    for at, count, lower in table[["at", "systems", "lower"]].itertuples(index=False):
        digits = max(5, 2 - math.floor(math.log10(1 - lower)))
        cells.append(
            [
                exact(at),
                f"{count:,}",
                f"{math.floor(lower * 10**digits) / 10**digits:.{digits}f}" if count else "unknown",
            ]
        )
    if "more_systems" in table:
        more = [f"More to show {exact(table['requirement'][0])}", *(f"{count:,}" for count in table["more_systems"])]
        cells = [[*row, cell] for row, cell in zip(cells, more, strict=True)]
    return cells


def note(table: pd.DataFrame) -> str:
    more = (
        "The further systems must each reach that age with no failure."
        if "more_systems" in table
        else "--requirement 0.95 says how many more systems would show that reliability."
    )
    return f"Method: {table['method'][0]}, with no model. It holds at every earlier time too. {more}"


def show(data: LoadShareData, table: pd.DataFrame, found: list[PlalsWarning], as_json: bool, **more: Any) -> None:
    if as_json:
        output.print_json(
            output.counts(data) | {"parameters": [], "reliability": table.to_dict("records")} | more, found
        )
    else:
        output.echo(
            "\n\n".join(
                [
                    output.wrapped(f"{data.describe()}\n\n{HEADLINE}"),
                    text.aligned(rows(table)),
                    output.wrapped(note(table)),
                ]
            )
        )
    output.print_cautions(found)
