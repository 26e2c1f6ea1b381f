"""``plals study``: the paper's simulation tables, or the same study for a user's own model."""

import math
from pathlib import Path
from typing import Any

import click
import pandas as pd

import plals_mle
from plals_cli.flags import Numbers, flag_of, json_option, seed_option
from plals_cli.output import cautions, echo, print_cautions, print_json
from plals_core import progress
from plals_core.files import write_csv
from plals_core.model.definition import LoadShareModel

_MODEL_FLAGS = ("gamma", "b", "cuts", "clock", "components")
_PLAN_FLAGS = ("n", "stop_at", "times", "required", "level", "origin", "search", "known_cuts", "unordered")
_LEGEND = {
    "ae": "ae: average estimate. mse, var: its mean squared error and variance.\n"
    "cp: how often the interval held the truth, in percent. al: its average length.",
    "aie_sf_0": "aie: absolute integrated error of a component's survival (sf) and cumulative hazard (chf), by stage.\n"
    "as-published counts the first piece from time zero instead of the origin, which matches the printed figures.",
}


@click.command()
@click.option("--tables", type=click.Choice(["all", "estimation", "aie"]), help="Which of the paper's tables.")
@click.option("--from", "saved", metavar="SAVED", help="Take the true model from a saved fit or bootstrap.")
@click.option("--gamma", type=Numbers(), help="The true gamma_1, gamma_2, ...")
@click.option("--b", type=Numbers(), help="The true hazard of one component on each piece.")
@click.option("--cuts", type=Numbers(), multiple=True, help="One stage's true cuts. Repeat it for each stage.")
@click.option("--clock", type=click.Choice(["stage", "age"]), help="On the age clock, give --cuts once, as ages.")
@click.option("--components", type=int, help="Components in a system, if more than the stages.")
@click.option("-n", "--systems", "n", type=Numbers(int), help="The sample sizes to try, such as 20,50,100.")
@click.option("--stop-at", type=float, help="The age at which the test ends, censoring what still runs.")
@click.option("--at", "times", type=Numbers(), help="Also study the RMT at these times.")
@click.option("--required", type=int, help="The system works while this many components do.  [default: 1, or as saved]")
@click.option("--level", type=float, help="The intervals' level.  [default: 0.95]")
@click.option("--origin", type=click.Choice(["min", "zero"]), help="Each fit's origins.  [default: min]")
@flag_of("search")
@click.option("--known-cuts", is_flag=True, help="Give each fit the true cuts, instead of searching.")
@click.option("--unordered", is_flag=True, help="Let gamma and b fall in each fit.")
@click.option("--replications", type=int, help="Samples in a cell.  [default: 5000 for the paper, else 1000]")
@click.option("--bootstrap", type=int, default=500, show_default=True, help="Replicates of each sample; 0 for none.")
@seed_option
@click.option("--workers", type=int, help="Processes to use.  [default: one a core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="plals-study",
    show_default=True,
    help="The folder for the CSV tables, and for the finished cells that an interrupted run resumes from.",
)
@json_option
def study(tables: Any, saved: str | None, seed: int, output: Path, as_json: bool, **flags: Any) -> None:
    """Redo the paper's simulation tables, or plan a test by simulating your own model.

    \b
      plals study
      plals study --gamma 5 --b 0.01,0.1 --cuts 35 --cuts 14 -n 20,50 --stop-at 60
      plals study --from fit.json -n 20,50 --at 150
    """
    given = {name: value for name, value in flags.items() if value is not None and value is not False and value != ()}
    described = {name: given.pop(name) for name in _MODEL_FLAGS if name in given}
    own = saved is not None or bool(described)
    if own and tables is not None:
        raise click.UsageError("--tables picks among the paper's tables. Leave it out to study your own model.")
    if own and "n" not in given:
        raise click.UsageError("Say how many systems would be tested, as in -n 20,50.")
    if not own and given.keys() & _PLAN_FLAGS:
        raise click.UsageError(
            "The paper's tables have their own sample sizes and settings. To choose them, give a model too: --from "
            "SAVED, or --gamma, --b and --cuts."
        )
    progress.doing("Simulating")
    given |= {"rng": seed, "checkpoint": output / "cells", "progress": progress.advance}
    if own:
        ordered = not given.pop("unordered", False)
        model, required = _truth(saved, described)
        given.setdefault("required", required)
        results = {"study": plals_mle.study(model, ordered=ordered, **given)}
    else:
        results = plals_mle.paper_study(tables=tables or "all", **given)
    for name, table in results.items():
        write_csv(output / f"{name}.csv", table)
    found = cautions(*results.values())
    if as_json:
        print_json({"tables": {name: table.to_dict("records") for name, table in results.items()}, "seed": seed}, found)
    else:
        echo(_text(results))
    print_cautions(found)
    echo(f"Wrote {', '.join(f'{name}.csv' for name in results)} in {output}", err=True)


def _truth(saved: str | None, described: dict[str, Any]) -> tuple[LoadShareModel, int]:
    """The true model, and the components that its systems need unless --required says otherwise."""
    if saved is not None:
        if described:
            raise click.UsageError(
                "--from gives the whole model. Leave out --gamma, --b, --cuts, --clock and --components."
            )
        result = plals_mle.load(saved)
        return (result.fit if isinstance(result, plals_mle.Bootstrap) else result).model, result._required
    if "b" not in described:
        raise click.UsageError("The model needs --b, the hazard of one component on each piece.")
    gamma, b, cuts = described.get("gamma", []), described["b"], described.get("cuts", ())
    if (clock := described.get("clock", "stage")) == "age" and len(cuts) == 1:
        cuts = cuts * (len(gamma) + 1)
    if [len(row) for row in cuts] != ([len(b) - 1] * (len(gamma) + 1) if len(b) > 1 else []):
        raise click.UsageError(
            f"--gamma and --b describe {len(gamma) + 1} stages of {len(b)} pieces. Give --cuts once for each stage, "
            "with one time fewer than the pieces, and not at all for one piece."
        )
    return LoadShareModel(gamma, b, cuts, n_components=described.get("components"), clock=clock), 1


def _text(results: dict[str, pd.DataFrame]) -> str:
    """Each table in two parts, estimates and intervals, since side by side they are too wide for a terminal."""
    parts = []
    for name, table in results.items():
        methods = [column[3:] for column in table if column.startswith("cp_")]
        plain = table[[column for column in table if not column.startswith(("cp_", "al_"))]]
        parts.append(f"{name}\n{plain.to_string(index=False, float_format='{:.5g}'.format)}")
        if methods:
            intervals = table[[column for column in table if column in ("n", "quantity", "b_1", "b_2")]].copy()
            for method in methods:
                pairs = zip(table[f"cp_{method}"], table[f"al_{method}"], strict=True)
                intervals[method] = ["-" if math.isnan(cp) else f"{cp:.1f} ({al:.3g})" for cp, al in pairs]
            parts.append(f"{name}: intervals, as cp (al)\n{intervals.to_string(index=False)}")
    parts += [words for column, words in _LEGEND.items() if any(column in table for table in results.values())]
    return "\n\n".join(parts)
