"""``plals backtest``."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import pandas as pd

from plals_cli import flags, output, text, workbook
from plals_cli.input_flags import input_options
from plals_core.data.calendar import has_dates
from plals_core.data.dataset import LoadShareData
from plals_core.files import write_csv
from plals_core.results.backtest import FIGURES, as_text, has_missed
from plals_core.wording import number


@click.command()
@input_options
@flags.flag_of("horizon", required=True, help="How far ahead to forecast from each date.")
@click.option(
    "--at",
    multiple=True,
    metavar="DATES",
    help="Where to cut the log, as in 2022-01-01,2023-01-01; or ages.  [default: up to five, a horizon apart]",
)
@flags.flag_of("required")
@flags.flag_of("level")
@flags.model_options
@flags.prior_options
@flags.flag_of("draws", default=None, help="To keep from each chain.  [default: 250]")
@flags.flag_of("max_draws")
@flags.table_option
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path), help="Draw it here: .png, .svg or .pdf.")
@flags.seed_option
@flags.json_option
def backtest(
    read_data: Callable[..., LoadShareData],
    horizon: float,
    at: tuple[str, ...],
    required: int | str,  # it is read with the data
    level: float,
    model_settings: dict[str, Any],
    table_file: Path | None,
    plot: Path | None,
    seed: int,
    as_json: bool,
    **sampler: Any,
) -> None:
    """Would the forecast have held? Cut a repair log at past dates, forecast, and compare with what happened.

    \b
      plals backtest log.csv --components 2 --fleet-size 12 --as-of 2024-12-29 --horizon 365
    """
    import plals_bayes

    flags.check_table(table_file)
    flags.check_plot(plot)
    data = read_data(model_settings.get("effects", {}))
    options = model_settings | {name: value for name, value in sampler.items() if value is not None}
    table = plals_bayes.backtest(data, horizon, at=_dates(at, data), level=level, rng=seed, **options)

    answers, found = [table.attrs["answer"], *table.attrs["notes"]], output.cautions(data, table)
    if table_file is not None and workbook.is_workbook(table_file):
        sheets = {"Back-test": as_saved(table).rename(columns={"at": "from"})}
        workbook.write_sheets(table_file, data.unit, sheets, answers, data.describe().splitlines(), found)
    elif table_file is not None:
        write_csv(table_file, as_saved(table))
    if plot is not None:
        from plals_core import plots  # matplotlib is slow to import

        output.save_plot(plot, lambda ax: plots.backtest(table, ax=ax), (6.5, 2.2 + 0.3 * len(table)))
    if as_json:
        content = {"answer": answers[0], "notes": answers[1:], "dates": as_saved(table).to_dict("records")}
        output.print_json(output.counts(data) | content, found)
    else:
        intervals = f"In brackets: {table['method'][0]}."
        parts = output.wrapped(data.describe()), output.wrapped("\n".join(answers)), f"{_rows(table)}\n{intervals}"
        output.echo("\n\n".join(parts))
    output.print_cautions(found)


def _dates(given: tuple[str, ...], data: LoadShareData) -> list[Any] | None:
    words = [word.strip() for each in given for word in each.split(",")]
    if has_dates(data._log) or not words:
        return words or None
    return flags.Numbers().convert(",".join(words), None, None)


def as_saved(table: pd.DataFrame) -> pd.DataFrame:
    dates = table["at"].dt.strftime("%Y-%m-%d") if table["at"].dtype.kind == "M" else table["at"]
    return table.assign(at=dates, horizon=table.attrs["horizon"])


def _rows(table: pd.DataFrame) -> str:
    columns = [["From", *map(as_text, table["at"])]]
    for name in (name for name in FIGURES if table[name].notna().any()):
        said = table[[f"{name}_{part}" for part in ("expected", "lower", "upper")]].itertuples(index=False)
        happened = zip(table[name], has_missed(table, name), strict=True)
        columns.append([f"{name.capitalize()} forecast", *(f"{number(a)} ({b:,} to {c:,})" for a, b, c in said)])
        columns.append(["Happened", *(f"{count:,}" + " missed" * is_missed for count, is_missed in happened)])
    return text.aligned([list(row) for row in zip(*columns, strict=True)])
