"""``plals maintain``."""

import math
from pathlib import Path
from typing import Any

import click
import pandas as pd

from plals_cli import digits, flags, output, text, workbook
from plals_cli.predict import load_result
from plals_core import progress
from plals_core.model.effects import in_words
from plals_core.results.base import Result
from plals_core.results.maintenance import Terms
from plals_core.wording import exact, number

LIMIT = (
    "A renewal makes the whole system new. For repairing or replacing one component while the others keep their wear, "
    "use plals outages."
)


@click.command()
@click.argument("saved", type=click.Path(path_type=Path))
@flags.cost_options
@flags.flag_of("required")
@flags.flag_of("level")
@flags.flag_of("under")
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path), help="Draw cost against age: PNG, SVG or PDF.")
@flags.table_option
@flags.seed_option
@flags.json_option
def maintain(
    saved: Path,
    costs: dict[str, float],
    required: int,
    level: float,
    under: dict[str, str] | None,
    plot: Path | None,
    table_file: Path | None,
    seed: int,
    as_json: bool,
) -> None:
    """Say when to renew a system, from a result saved with --save and two costs.

    Where single parts are repaired, use plals outages.

    \b
      plals maintain motors.nc --planned-cost 1 --failure-cost 10 --lead-time 14
    """
    flags.check_plot(plot)
    flags.check_table(table_file)
    asked: dict[str, Any] = costs | {"level": level}
    Terms.checked(**asked)  # before a bootstrap is run
    result, _ = load_result(saved, level, seed, under)
    asked["required"] = required = flags.required_for(result)
    terms = Terms.checked(**asked)
    progress.doing("Comparing policies")
    table = result.maintenance(**asked)
    if plot is not None:
        output.save_plot(plot, lambda ax: draw_costs(result, table, terms, ax), (6.4, 4.8))
    found, sentence = output.cautions(result.data, result, table), table.attrs["recommendation"]
    if table_file is not None:
        answers = [sentence, terms.in_words(result.data.unit), *table.attrs["notes"], LIMIT]
        workbook.save_table(table_file, result, required, "Policies", table, answers, found)
    if as_json:
        content = {"recommendation": sentence, "policies": table.to_dict("records"), "under": dict(result._stated)}
        content |= {"required": required, "notes": table.attrs["notes"]}
        output.print_json(output.counts(result.data) | content, found)
    else:
        lead = f"At {in_words(result._stated)}: " * bool(result._stated)
        note = (
            f"Cost rate: the cost for each unit of running time{f' ({result.data.unit})' * bool(result.data.unit)}. "
            "Best: the chance of being the cheapest row. MTBF: the mean time between system failures. * marks the "
            f"recommendation. Intervals: {table['method'][0]}. {LIMIT}"
        )
        opening = output.wrapped(f"{lead}{sentence}\n{text.works_while(required, result)}")
        notes = [output.wrapped(each) for each in (*table.attrs["notes"], note)]
        output.echo("\n\n".join([opening, text.aligned(rows(table, terms)), *notes]))
    output.print_cautions(found)


def policy_name(row: Any) -> str:
    parts = [f"age {exact(row.age)}"] * (row.age > 0)
    parts += [f"after {row.after_failures:.0f} failed"] * (row.after_failures > 0)
    if not row.policy.startswith("best"):
        return str(row.policy).capitalize()
    return f"{row.policy.capitalize()}: " + (" or ".join(parts) if row.age > 0 else "no age helps")


def mtbf_range(row: Any, terms: Terms) -> str:
    """Its interval, or why it is infinite."""
    if row.mtbf < math.inf:
        ends = row.mtbf_lower, row.mtbf_upper
        return " to ".join(digits.amount(end, *ends) for end in ends)
    if row.mtbf_lower < math.inf:
        return f"{number(row.mtbf_lower)} to ∞"
    if row.after_failures > 0 and not terms.lead_time:
        return "as the lead time is 0"
    return "by the fit's origins"


def rows(table: pd.DataFrame, terms: Terms) -> list[list[str]]:
    """Under a header."""
    cells = [["Policy", "Cost rate", "Saving", "Best", "MTBF", *["Availability"] * ("availability" in table)]]
    for row in table.to_dict("records"):
        one = pd.Series(row)
        mark = " *" * row["recommended"] + " (below the floor)" * (not row["allowed"])
        cost = digits.with_range(one.cost_rate, one.lower, one.upper)
        mtbf = f"{digits.amount(one.mtbf, one.mtbf_lower, one.mtbf_upper)} ({mtbf_range(one, terms)})"
        more = (
            [digits.percentage(one.availability, one.availability_lower, one.availability_upper)]
            if "availability" in row
            else []
        )
        cells.append([policy_name(one) + mark, cost, f"{row['saving']:.0%}", f"{row['chance_best']:.0%}", mtbf, *more])
    return cells


def draw_costs(result: Result, table: pd.DataFrame, terms: Terms, ax: Any) -> None:
    """By age alone, and with the trigger of the best combination."""
    from plals_core import plots

    shared: dict[str, Any] = {"required": terms.required, "level": terms.level, "ax": ax}
    plots.cost(result, *terms.costs, **shared)
    if (count := table["after_failures"].iloc[-1]) > 0:
        plots.cost(result, *terms.costs, after_failures=int(count), lead_time=terms.lead_time, **shared)
