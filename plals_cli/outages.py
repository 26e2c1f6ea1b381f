"""``plals outages``."""

import math
from pathlib import Path
from typing import Any

import click
import pandas as pd

from plals_cli import digits, flags, output, text, workbook
from plals_cli.predict import load_result
from plals_cli.remedies import worded
from plals_core.model.effects import in_words
from plals_core.options import ONE, Unstated
from plals_core.results.outage_options import Costs
from plals_core.results.outage_table import shown
from plals_core.wording import exact, number

_AMOUNTS = {
    "outages": "Outages",
    "downtime": "Time down",
    "part_failures": "Failed parts",
    "replacements": "Replacements",
    "inspections": "Inspections",
    "extra_parts": "More parts",
}


@click.command()
@click.argument("saved", type=click.Path(path_type=Path))
@flags.flag_of("horizon", required=True, help="How long a system is to serve.")
@flags.outage_options
@flags.outage_cost_options
@flags.flag_of("required")
@flags.flag_of("level")
@flags.flag_of("under")
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path), help="Draw the options: PNG, SVG or PDF.")
@flags.table_option
@flags.seed_option
@flags.json_option
def outages(
    saved: Path,
    horizon: float,
    choices: dict[str, Any],
    outage_costs: dict[str, float],
    required: int,
    level: float,
    under: dict[str, str] | None,
    plot: Path | None,
    table_file: Path | None,
    seed: int,
    as_json: bool,
) -> None:
    """Say how often a system whose parts are repaired will be down, and what to change.

    It takes a result saved with --save. Lists give a row for each combination.

    \b
      plals outages pumps.nc --horizon 3650
      plals outages pumps.nc --horizon 3650 --size 2,3 --repair-time log,3 --at-most 0.2
      plals outages pumps.nc --horizon 3650 --replace-at none,500 --outage-cost 100 --planned-cost 2
      plals outages pumps.nc --horizon 365 --for-system all --size +1
    """
    flags.check_plot(plot)
    flags.check_table(table_file)
    if outage_costs:
        Costs.checked(outage_costs)  # before a bootstrap is run
    result, _ = load_result(saved, level, seed, under)
    required = flags.required_for(result)
    table = result.outages(
        horizon, **flags.as_choices(choices), required=required, costs=outage_costs or None, level=level, rng=seed
    )
    if plot is not None:
        from plals_core import plots

        output.save_plot(plot, lambda ax: plots.outages(table, ax=ax), (8.0, 2.2 + 0.5 * len(shown(table))))
    found, said = output.cautions(result.data, result, table), table.attrs
    if table_file is not None:
        answers = [said["recommendation"], said["cause"], *said["notes"], limit(table)]
        workbook.save_table(table_file, result, required, "Outages", table.assign(horizon=horizon), answers, found)
    if as_json:
        content = {name: said[name] for name in ("horizon", "recommendation", "cause", "notes")}
        content |= {"options": table.to_dict("records"), "required": required, "under": dict(result._stated)}
        output.print_json(output.counts(result.data) | content, found)
    else:
        lead = f"At {in_words(result._stated)}: " * bool(result._stated)
        opening = output.wrapped(f"{lead}{said['recommendation']}\n{said['cause']}".strip())
        notes = [output.wrapped(worded(each)) for each in (*said["notes"], legend(table, required))]
        tables = [
            text.aligned(rows(shown(table))),
            *([text.aligned(cost_rows(shown(table)))] if said["prices"] else []),
        ]
        if rest := len(table) - len(shown(table)):
            tables.append(f"and {rest:,} more rows; -o FILE writes all.")
        output.echo("\n\n".join([opening, *tables, *notes]))
    output.print_cautions(found)


def limit(table: pd.DataFrame) -> str:
    start = "as it stands now" if "system" in table else "new"
    return f"Each system starts {start}, and repairs do not wait for each other or for spares."


def legend(table: pd.DataFrame, required: int) -> str:
    unit = table.attrs["unit"] or "time units"
    works = "none of its parts works" if required == 1 else f"fewer than {required} of its parts work"
    works = "fewer parts work than it needs" if isinstance(required, Unstated) and required is not ONE else works
    words = [
        f"Figures are for one system in {exact(table.attrs['horizon'])} {unit}. It is down while {works}.",
        "Any: the chance of at least one outage.",
    ]
    if "outages_saved" in table:
        words.append("Saves: the outages fewer than the system has as it is.")
    if "chance_met" in table:
        words.append("Met: the chance of meeting the target.")
    if "cost" in table:
        words.append("Best: the chance of being the cheapest.")
    if table["recommended"].any():
        words.append("* marks the advice.")
    return " ".join([*words, f"Intervals: {table['method'][0]}.", limit(table)])


def _choices(table: pd.DataFrame) -> dict[str, list[str]]:
    """By their headers. A choice that no row makes is left out."""

    def time(value: float) -> str:
        return "–" if math.isnan(value) else exact(float(f"{value:.4g}"))

    marks = [" *" * each for each in table["recommended"]]
    columns = {"System": table["system"].tolist()} if "system" in table else {}
    columns["Parts"] = [f"{size}{mark}" for size, mark in zip(table["size"], marks, strict=True)]
    for name, header in (("repair_time", "Repair"), ("inspect_every", "Inspect"), ("replace_at", "Replace")):
        if table[name].notna().any():
            columns[header] = [time(value) for value in table[name]]
    if table["option"].str.contains("no planned replacement").any():
        columns["Replace"] = [
            time(each) if each > 0 else "none" if "no planned" in words else "log"
            for each, words in zip(table["replace_at"], table["option"], strict=True)
        ]
    if "by_mode" in table:
        columns["What if"] = [each or "–" for each in table["by_mode"]]
    if "service" in table and not table["service"].all():
        columns["Service"] = ["on" if each else "off" for each in table["service"]]
    return columns


def _under_headers(columns: dict[str, list[str]]) -> list[list[str]]:
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def cost_columns(table: pd.DataFrame) -> dict[str, list[str]]:
    """Each amount times its price, and their sum."""
    columns = {}
    for name, price in table.attrs["prices"].items():
        amounts = [exact(float(f"{amount:.3g}")) for amount in table[name]]
        costs = map(number, table[f"cost_of_{name}"])
        columns[_AMOUNTS[name]] = [
            f"{each} × {exact(price)} = {cost}" for each, cost in zip(amounts, costs, strict=True)
        ]
    return columns | {"Cost": list(map(number, table["cost"]))}


def cost_rows(table: pd.DataFrame) -> list[list[str]]:
    return _under_headers(_choices(table) | cost_columns(table))


def rows(table: pd.DataFrame) -> list[list[str]]:
    columns = _choices(table)
    counts = table[["outages", "lower", "upper"]].to_numpy()
    columns["Outages"] = [digits.with_range(*row) for row in counts]
    if "outages_saved" in table and table["outages_saved"].any():
        columns["Saves"] = [number(value, 2) if value else "–" for value in table["outages_saved"]]
    for name, header in (("chance", "Any"), ("availability", "Availability")):
        chances = table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
        columns[header] = [digits.percentage(*row) for row in chances]
    columns["Failed parts"] = [number(value, 2) for value in table["part_failures"]]
    if "chance_met" in table:
        columns["Met"] = [f"{value:.0%}" for value in table["chance_met"]]
    if "cost" in table:
        costs = table[["cost", "cost_lower", "cost_upper"]].to_numpy()
        columns["Cost"] = [digits.with_range(*row) for row in costs]
        columns["Best"] = [f"{value:.0%}" for value in table["chance_best"]]
    return _under_headers(columns)
