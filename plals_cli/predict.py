"""``plals predict``."""

from pathlib import Path
from typing import Any

import click
import pandas as pd

import plals_mle
from plals_cli import digits, flags, output, text, workbook
from plals_cli.output import show
from plals_core import progress
from plals_core.life.history import History
from plals_core.options import ignored
from plals_core.results.base import Result
from plals_core.results.forecast import Forecast
from plals_core.storage import envelope
from plals_core.wording import number

_SYSTEMS_SHOWN, _PARTS_SHOWN = 10, 5


@click.command()
@click.argument("saved", type=click.Path(path_type=Path))
@flags.question_options
@flags.flag_of("under")
@click.option("--failed", default=0, show_default=True, help="Components that have already failed.")
@click.option("--elapsed", default=0.0, show_default=True, help="Time since the last failure, or since the start.")
@click.option("--failures", type=flags.Numbers(), help="Instead of --failed: the system's age at each failure so far.")
@flags.flag_of("age")
@click.option("--side", type=click.Choice(["both", "lower", "upper"]), default="both", help="Or a one-sided bound.")
@flags.flag_of("horizon", help="Forecast the systems still running in the data, this far ahead.")
@click.option(
    "--repair-time", type=float, help="For the forecast: how long a failed part is down.  [default: the log's]"
)
@click.option(
    "--service", type=click.BOOL, metavar="on|off", help="For the forecast: whether planned stops go on.  [default: on]"
)
@click.option("--forecast-level", default=0.9, show_default=True, help="The level of the forecast's intervals.")
@flags.flag_of("mode_factors")
@flags.flag_of("spares_lead_time")
@flags.flag_of("spares_chance")
@flags.table_option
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
    repair_time: float | None,
    service: bool | None,
    forecast_level: float,
    mode_factors: dict[str, float] | None,
    spares_lead_time: float | None,
    spares_chance: float,
    table_file: Path | None,
    seed: int,
    as_json: bool,
) -> None:
    """Answer new questions from a result saved with --save, without refitting.

    \b
      plals predict motors.nc --at 150
      plals predict motors.nc --failures 130 --age 150 --at 30
      plals predict fleet.nc --horizon 90 -o forecast.csv
    """
    flags.check_table(table_file)
    is_workbook = table_file is not None and workbook.is_workbook(table_file)
    if table_file is not None and horizon is None and not is_workbook:
        raise ValueError("-o writes the fleet forecast as CSV. Add --horizon, or name a workbook: -o results.xlsx.")
    given = {
        "--forecast-level": forecast_level != 0.9,
        "--repair-time": repair_time is not None,
        "--service": service is not None,
        "--mode-factor": mode_factors,
        "--spares-lead-time": spares_lead_time is not None,
    }
    unused = ignored("it is for --horizon.", **given) if horizon is None else []
    if spares_lead_time is None:
        unused += ignored("it is for --spares-lead-time.", **{"--spares-chance": flags.was_given("spares_chance")})
    result, parameters = load_result(saved, question["level"], seed, under)
    question["required"] = flags.required_for(result)
    wants_figures = flags.asks_for_figures() or horizon is None
    state = {"failed": failed, "elapsed": elapsed, "failures": failures, "age": age}
    history = History.checked(failed, elapsed, failures, age, result.data.n_components - 1)
    heading = f"The life that remains with {history}. Times count from now." if history else "The life of a new system."
    content: dict[str, Any] = history._asdict() | {"age": history.age}
    if wants_figures or as_json:
        figures = output.figures_of(result, wants_figures, **question, **state, side=side)
    else:
        figures, heading = pd.DataFrame(), ""
    sources, tail = [result.data, result, parameters, figures], ""
    tables, answers = ({"Life": figures}, [heading]) if len(figures) else ({}, [])
    if horizon is not None:
        progress.doing("Forecasting")
        forecast = result.forecast(
            horizon,
            required=question["required"],
            level=forecast_level,
            rng=seed,
            repair_time=repair_time,
            service=service is not False,
            mode_factors=mode_factors,
        )
        stock = None if spares_lead_time is None else forecast.stock(spares_lead_time, spares_chance)
        if table_file is not None and not is_workbook:
            forecast.to_csv(table_file)
        tables["Forecast"] = forecast.systems.assign(horizon=horizon)
        more = {"parts": forecast.parts, "modes": forecast.modes, "stock": stock}
        found_more = {name: table for name, table in more.items() if table is not None}
        tables |= {name.capitalize(): table.assign(horizon=horizon) for name, table in found_more.items()}
        answers.append(forecast.describe())
        fields = ("horizon", "expected", "lower", "upper", "level", "method")
        content["forecast"] = {name: getattr(forecast, name) for name in fields}
        for name, total in (("spares", forecast.spares), ("downtime", forecast.downtime), ("cost", forecast.cost)):
            content["forecast"] |= {} if total is None else {name: total._asdict()}
        if as_json:
            content["forecast"] |= {name: table.to_dict("records") for name, table in found_more.items()}
            content["forecast"]["systems"] = forecast.systems.to_dict("records")
        sources, tail = (
            [*sources, forecast],
            _ranking(forecast) + _worst_parts(forecast) + _by_mode(forecast) + _spares(stock),
        )
    found = [*unused, *output.cautions(*sources)]
    if not as_json:
        parameters, found = parameters.iloc[:0], output.on_figures(found)
    if table_file is not None and is_workbook:
        workbook.write(table_file, result, question["required"], tables, answers, found)
    show(result, question["required"], parameters, figures, content, heading, found, as_json, tail)


def load(path: Path) -> Any:
    """A saved result of either method."""
    if not envelope.is_netcdf(path):
        return plals_mle.load(path)
    import plals_bayes

    return plals_bayes.load(path)


def load_result(path: Path, level: float, seed: int, under: dict[str, str] | None) -> tuple[Result, Any]:
    """A result with draws, and its parameters."""
    result = load(path)
    result = result.under(under) if under else result
    if not isinstance(result, plals_mle.Fit | plals_mle.Bootstrap):
        return result, result.summary(level=level)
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
            digits.with_range(row["probability"], row["lower"], row["upper"], is_chance=True),
        ]
        for row in systems.head(_SYSTEMS_SHOWN).to_dict("records")
    ]
    failed, event = ("Failed", "failing") if forecast.spares is None else ("Down now", "an outage")
    table = text.aligned([["System", failed, "Elapsed", f"Chance of {event}, {systems['method'][0]}"], *rows])
    rest = len(systems) - _SYSTEMS_SHOWN
    return f"\n{output.wrapped(forecast.describe())}\n\n{table}" + f"\nand {rest:,} more; -o FILE writes all." * (
        rest > 0
    )


def _worst_parts(forecast: Forecast) -> str:
    if forecast.parts is None or forecast.parts["part"].isna().all():
        return ""
    rows = [
        [row.system, row.part or "–", str(row.past), f"{number(row.failures, 2)} ({row.lower} to {row.upper})"]
        for row in forecast.parts.head(_PARTS_SHOWN).itertuples()
    ]
    return "\n\n" + text.aligned(
        [["System", "Part", "Past", f"Failures to expect, {forecast.parts['method'][0]}"], *rows]
    )


def _by_mode(forecast: Forecast) -> str:
    if (modes := forecast.modes) is None:
        return ""
    columns = {
        "Mode": modes["mode"],
        "Failures": [f"{number(row.failures, 2)} ({row.lower} to {row.upper})" for row in modes.itertuples()],
        f"Parts' {forecast.unit or 'time'} down": [number(each, 2) for each in modes["downtime"]],
        "In outages": [f"{each:.0%}" for each in modes["outage_share"]],
        **({"Cost": [number(each, 2) for each in modes["cost"]]} if "cost" in modes else {}),
    }
    return "\n\n" + text.aligned([list(columns), *zip(*columns.values(), strict=True)])


def _spares(stock: pd.DataFrame | None) -> str:
    if stock is None:
        return ""
    rows = [[row.mode, number(row.demand, 2), str(row.stock), f"{row.chance:.1%}"] for row in stock.itertuples()]
    return "\n\n" + text.aligned([["Mode", "Used in a lead time", "Spares to hold", "Chance of having one"], *rows])
