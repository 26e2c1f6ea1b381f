"""``plals predict``."""

from pathlib import Path
from typing import Any

import click

import plals_mle
from plals_cli import flags, output, text
from plals_cli.output import show
from plals_core import progress
from plals_core.life.history import History
from plals_core.options import ignored
from plals_core.results.base import Result
from plals_core.results.forecast import Forecast
from plals_core.storage import envelope
from plals_core.wording import chance

_SYSTEMS_SHOWN = 10


@click.command()
@click.argument("saved", type=click.Path(path_type=Path))
@flags.question_options
@flags.under_option
@click.option("--failed", default=0, show_default=True, help="Components that have already failed.")
@click.option("--elapsed", default=0.0, show_default=True, help="Time since the last failure, or since the start.")
@click.option("--failures", type=flags.Numbers(), help="Instead of --failed: the system's age at each failure so far.")
@click.option("--age", type=float, help="Instead of --elapsed: its age now.")
@click.option("--side", type=click.Choice(["both", "lower", "upper"]), default="both", help="Or a one-sided bound.")
@click.option("--horizon", type=float, help="Forecast the systems still running in the data, this far ahead.")
@click.option("--forecast-level", default=0.9, show_default=True, help="The level of the forecast's intervals.")
@click.option(
    "-o", "--output", "csv", type=click.Path(dir_okay=False, path_type=Path), help="Write the forecast as CSV."
)
@flags.seed_option
@flags.json_option
def predict(
    saved: Path,
    question: dict[str, Any],
    under: dict[str, str] | None,
    failed: int,
    elapsed: float,
    failures: list[float] | None,
    age: float | None,
    side: Any,
    horizon: float | None,
    forecast_level: float,
    csv: Path | None,
    seed: int,
    as_json: bool,
) -> None:
    """Answer new questions from a result saved with --save, without refitting.

    \b
      plals predict motors.nc --at 150
      plals predict motors.nc --failures 130 --age 150 --at 30
      plals predict fleet.nc --horizon 90 -o forecast.csv
    """
    flags.check_output(csv, "CSV")
    if csv is not None and horizon is None:
        raise ValueError("-o writes the fleet forecast. Add --horizon to say how far ahead it looks.")
    unused = ignored("it is for --horizon.", **{"--forecast-level": horizon is None and forecast_level != 0.9})
    result, parameters = load_result(saved, question["level"], seed, under)
    question["required"] = flags.required_for(result)
    figures = output.figures_of(
        result,
        flags.asks_for_figures() or horizon is None,
        **question,
        failed=failed,
        elapsed=elapsed,
        failures=failures,
        age=age,
        side=side,
    )
    history = History.checked(failed, elapsed, failures, age, result.data.n_components - 1)
    heading = f"The life that remains with {history}. Times count from now." if history else "The life of a new system."
    content: dict[str, Any] = history._asdict() | {"age": history.age}
    sources, tail = [result.data, result, parameters, figures], ""
    if horizon is not None:
        progress.doing("Forecasting")
        forecast = result.forecast(horizon, required=question["required"], level=forecast_level, rng=seed)
        if csv is not None:
            forecast.to_csv(csv)
        fields = ("horizon", "expected", "lower", "upper", "level", "method")
        content["forecast"] = {name: getattr(forecast, name) for name in fields}
        if as_json:
            content["forecast"]["systems"] = forecast.systems.to_dict("records")
        sources, tail = [*sources, forecast], _ranking(forecast)
    shown = parameters if as_json else parameters.iloc[:0]
    show(
        result,
        question["required"],
        shown,
        figures,
        content,
        heading,
        [*unused, *output.cautions(*sources)],
        as_json,
        tail,
    )


def load_result(path: Path, level: float, seed: int, under: dict[str, str] | None) -> tuple[Result, Any]:
    """A result with draws, and its parameters."""
    if envelope.is_netcdf(path):
        import plals_bayes

        post = plals_bayes.load(path)
        post = post.under(under) if under else post
        return post, post.summary(level=level)
    result = plals_mle.load(path)
    result = result.under(under) if under else result
    progress.doing("Working out intervals")
    boot = result.bootstrap(rng=seed) if isinstance(result, plals_mle.Fit) else result
    return boot, boot.fit.summary(level=level)


def _ranking(forecast: Forecast) -> str:
    systems = forecast.systems
    rows = [
        [
            row["system"] + f" (×{row.get('count', 1):,})" * (row.get("count", 1) > 1),
            str(row["failed"]),
            f"{row['elapsed']:.6g}",
            "{} ({} to {})".format(*(chance(row[name]) for name in ("probability", "lower", "upper"))),
        ]
        for row in systems.head(_SYSTEMS_SHOWN).to_dict("records")
    ]
    table = text.aligned([["System", "Failed", "Elapsed", f"Chance of failing, {systems['method'][0]}"], *rows])
    rest = len(systems) - _SYSTEMS_SHOWN
    return f"\n{output.wrapped(forecast.describe())}\n\n{table}" + f"\nand {rest:,} more; -o FILE writes all." * (
        rest > 0
    )
