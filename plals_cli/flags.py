"""The flags that several commands share."""

import re
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from plals_core.data.dataset import LoadShareData
from plals_core.files import check_name, writable
from plals_core.model.effects import Effects
from plals_core.results.base import Result

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]


def _refuse_thousands(value: str, param: click.Parameter | None, ctx: click.Context | None) -> None:
    """A comma parts the numbers of a list. But nobody writes a number as 000 or 050."""
    if re.search(r"\d,0\d\d(?!\d)", value):
        problem = f"{value!r} has a comma inside a number. Commas part the numbers of a list, so write 1000 for 1,000."
        raise click.BadParameter(problem, ctx, param)


class Numbers(click.ParamType):
    name = "numbers"

    def __init__(self, kind: type = float) -> None:
        self.kind = kind

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> list[Any]:
        _refuse_thousands(value, param, ctx)
        try:
            return [self.kind(part) for part in value.split(",")]
        except ValueError:
            self.fail(f"{value!r} is not a list of {'whole ' * (self.kind is int)}numbers, such as 20,50.", param, ctx)


class Choices(click.ParamType):
    """Times, among which one word stands for the default."""

    def __init__(self, word: str) -> None:
        self.word, self.name = word, f"TIMES|{word}"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> list[float | None]:
        _refuse_thousands(value, param, ctx)
        try:
            return [None if part.strip().lower() == self.word else float(part) for part in value.split(",")]
        except ValueError:
            self.fail(f"{value!r} is not a list of times, such as 14,3 or {self.word},3.", param, ctx)


class _Pieces(click.ParamType):
    name = "N|auto"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int | str:
        if value != "auto" and not value.isdecimal():
            self.fail(f"{value!r} is not a count, or auto. For the places of cuts, use --cuts.", param, ctx)
        return value if value == "auto" else int(value)


class _Named(click.ParamType):
    """A column's name and a word. The name may hold the sign between them; the word of an effect never does."""

    def __init__(self, sign: str, example: str) -> None:
        self.sign, self.example, self.name = sign, example, f"NAME{sign}{'FORM' if sign == ':' else 'VALUE'}"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> tuple[str, str]:
        name, _, word = value.rpartition(":") if self.sign == ":" else value.partition(self.sign)
        if not (name and word):
            self.fail(f"{value!r} is not {self.name}, such as {self.example}.", param, ctx)
        return name.strip(), word.strip()


def _by_name(
    context: click.Context, param: click.Parameter, pairs: tuple[tuple[str, str], ...]
) -> dict[str, str] | None:
    if len(dict(pairs)) < len(pairs):
        raise click.BadParameter("a condition is named twice. Give each once.", context, param)
    return dict(pairs) or None


def _gathered(keyword: str, options: dict[str, Decorator], tidy: Callable[..., Any] = dict) -> Decorator:
    """Add flags, and pass those that were given to the command as one dict of the library's options."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def gather(*args: Any, **flags: Any) -> Any:
            chosen = {name: flags.pop(name) for name in options}
            given = {name: value for name, value in chosen.items() if value is not None and value != ()}
            return command(*args, **{keyword: tidy(**given)}, **flags)

        decorated: Command = gather
        for option in reversed(options.values()):
            decorated = option(decorated)
        return decorated

    return decorate


def _merged(_context: click.Context, _param: click.Parameter, lists: tuple[list[float], ...]) -> tuple[float, ...]:
    return tuple(number for numbers in lists for number in numbers)


def _model(unordered: bool = False, cuts: tuple[list[float], ...] = (), **rest: Any) -> dict[str, Any]:
    places = {"cuts": cuts[0] if len(cuts) == 1 else list(cuts)} if cuts else {}
    return rest | places | ({"ordered": False} if unordered else {})


def _by_item(**costs: float) -> dict[str, float]:
    return {name.removesuffix("_cost"): cost for name, cost in costs.items()}


_LIST: dict[str, Any] = {"type": Numbers(), "multiple": True, "callback": _merged}
_RANGE: dict[str, Any] = {"type": Numbers(), "metavar": "LOW,HIGH"}

required_option = click.option(
    "--required",
    metavar="K",
    default=1,
    help="The system works while K components do.  [default: 1, or what a saved result was fitted with]",
)

# The command gets `question`, for `Result.reliability(**question)`. Only "times" may be missing from it.
question_options = _gathered(
    "question",
    {
        "times": click.option("--at", "times", **_LIST, help="Mission times for RMT and MRT, such as 102,350."),
        "quantiles": click.option(
            "--quantiles", **_LIST, default=["0.1,0.5,0.9"], show_default=True, help="Life quantiles; 0.1 is B10 life."
        ),
        "required": required_option,
        "level": click.option("--level", default=0.95, show_default=True, help="The intervals' level."),
    },
)

# The command gets `model_settings`, for `plals_mle.fit(data, **model_settings)` or `plals_bayes.fit`.
model_options = _gathered(
    "model_settings",
    {
        "n_pieces": click.option(
            "--pieces", "n_pieces", type=_Pieces(), help="Search for the cuts of this many pieces."
        ),
        "cuts": click.option(
            "--cuts",
            type=Numbers(),
            multiple=True,
            help="One cut for each stage, such as 207,55. For more, repeat the flag with each stage's cuts. On the "
            "age clock, one list of ages.",
        ),
        "clock": click.option(
            "--clock",
            type=click.Choice(["stage", "age", "both"]),
            help="Whether survivors start as new after a failure, or keep their wear.  "
            "[default: stage by likelihood, both for the posterior]",
        ),
        "origin": click.option(
            "--origin",
            type=click.Choice(["min", "zero"]),
            help="Where each stage's hazard starts.  [default: min by likelihood, zero for the posterior]",
        ),
        "repair": click.option(
            "--repair",
            type=click.Choice(["perfect", "minimal", "both"]),
            help="Whether a repaired part is as new, or as old as it was.  "
            "[default: perfect by likelihood, both for the posterior]",
        ),
        "unordered": click.option("--unordered", is_flag=True, help="Let gamma and b fall."),
        "effects": click.option(
            "--effect",
            "effects",
            type=_Named(":", "stress:power"),
            multiple=True,
            callback=_by_name,
            help="How a column changes a system's speed: power, exponential, arrhenius or group. Repeat for each.",
        ),
        "load_rule": click.option(
            "--load-rule", type=click.Choice(["power"]), help="Tie the gammas to one exponent, to reach later stages."
        ),
    },
    _model,
)

# The command gets `priors`, for `plals_bayes.fit(data, priors=priors)`.
prior_options = _gathered(
    "priors",
    {
        "mttf": click.option("--prior-mttf", "mttf", **_RANGE, help="A range that you are 95% sure holds the MTTF."),
        "gamma": click.option(
            "--prior-gamma", "gamma", **_RANGE, help="The same for the factor by which a failure raises the hazard."
        ),
        "spread": click.option(
            "--prior-spread", "spread", type=float, metavar="P", help="The chance that systems differ.  [default: 0.3]"
        ),
        "early": click.option(
            "--prior-early",
            "early",
            type=float,
            metavar="P",
            help="The chance of early failures.  [default: 0.42; for a repair log, 0.75]",
        ),
        "common_cause": click.option(
            "--prior-common-cause",
            "common_cause",
            type=float,
            metavar="P",
            help="The chance of a common cause.  [default: 0.3]",
        ),
    },
)

# The command gets `costs`, for `Result.maintenance(**costs)`.
cost_options = _gathered(
    "costs",
    {
        name: click.option(f"--{name.replace('_', '-')}", type=float, metavar=metavar, help=words)
        for name, metavar, words in (
            ("planned_cost", "COST", "Of a planned renewal of the whole system."),
            ("failure_cost", "COST", "Of a system failure, with its renewal."),
            ("lead_time", "TIME", "From a component's failure until the renewal that it calls for.  [default: 0]"),
            ("planned_downtime", "TIME", "How long the system stands for a planned renewal."),
            ("failure_downtime", "TIME", "How long it stands after a failure."),
            ("min_mtbf", "TIME", "Rule out policies with less time between system failures."),
            ("min_availability", "SHARE", "Rule out policies that run less of the time. It needs both downtimes."),
        )
    },
)
# The command gets `choices`, for `Result.outages(horizon, **choices)`.
outage_options = _gathered(
    "choices",
    {
        "size": click.option("--size", type=Numbers(int), help="Numbers of parts that share the load, such as 2,3."),
        "repair_time": click.option("--repair-time", type=Choices("log"), help="How long a failed part is down."),
        "inspect_every": click.option(
            "--inspect-every", type=Choices("none"), help="Failures stay hidden until an inspection."
        ),
        "replace_at": click.option(
            "--replace-at", type=Choices("none"), help="Renew a working part at this age of its own."
        ),
        "at_most": click.option(
            "--at-most", type=float, metavar="N", help="A target for a system's mean number of outages."
        ),
    },
)
_OUTAGE_COSTS: dict[str, Decorator] = {
    name: click.option(f"--{name.replace('_', '-')}", type=float, metavar="COST", help=words)
    for name, words in (
        ("outage_cost", "Of each outage."),
        ("downtime_cost", "Of each unit of time in an outage."),
        ("part_cost", "Of each part that fails, with its repair."),
        ("planned_cost", "Of each planned replacement."),
        ("inspection_cost", "Of each inspection."),
        ("extra_part_cost", "Of keeping one more part through all the time in which outages are counted."),
    )
}
# The command gets `outage_costs`, for `Result.outages(costs=outage_costs)`.
outage_cost_options = _gathered("outage_costs", _OUTAGE_COSTS, _by_item)
# For a command that has --planned-cost from `cost_options`.
other_outage_cost_options = _gathered(
    "outage_costs", {name: option for name, option in _OUTAGE_COSTS.items() if name != "planned_cost"}, _by_item
)
under_option = click.option(
    "--under",
    type=_Named("=", "stress=60"),
    multiple=True,
    callback=_by_name,
    help="With effects: the conditions that the figures are for. Repeat for each.",
)
requirement_option = click.option(
    "--requirement", type=float, metavar="RMT", help="If nothing has failed: how many more systems would show this RMT."
)
search_option = click.option(
    "--search", type=click.Choice(["together", "free"]), help="Whether the stages' cuts move together, or on their own."
)
common_cause_option = click.option(
    "--common-cause",
    "with_shocks",
    is_flag=True,
    help="By likelihood, also fit shocks that fail all working components at once.",
)
sampler_option = click.option(
    "--sampler", type=click.Choice(["auto", "nuts"]), help="nuts is a slow cross-check.  [default: auto]"
)
seed_option = click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="The same seed repeats a run."
)
save_option = click.option(
    "--save", type=click.Path(dir_okay=False, path_type=Path), help="Save the result here, for plals predict."
)
table_option = click.option(
    "-o",
    "--output",
    "table_file",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the results: a workbook if the name ends in .xlsx, and otherwise CSV.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def check_output(path: Path | None, kind: str | None) -> None:
    """Before any work is done, refuse a path that cannot be written, is the command's input, or names another kind."""
    if path is None:
        return
    target, flags = writable(path), click.get_current_context().params
    source = flags.get("file") or flags.get("saved")
    if source and target.exists() and source.expanduser().exists() and target.samefile(source.expanduser()):
        raise ValueError(f"{path} is the input, and writing there would destroy it. Choose another name.")
    if kind is not None:
        check_name(path, kind)


def check_table(path: Path | None) -> None:
    """For a table that may go to a workbook or to CSV."""
    check_output(path, None if path is None or path.suffix.lower() == ".xlsx" else "CSV")


def check_plot(path: Path | None) -> None:
    check_output(path, None)
    if path is not None and path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ValueError(f"--plot names {path}. Give a name that ends in .png, .svg or .pdf.")


def check_conditions(data: LoadShareData, forms: Any, under: Any, needed: bool) -> None:
    """Before any fit, refuse conditions that it could not take, or figures that are asked for without them."""
    effects = Effects.of(data, forms)
    if under:
        effects.checked(under)
    elif effects and needed:
        raise ValueError(f"Life depends on the conditions, and none were given. {effects.wanted()}")


def was_given(name: str) -> bool:
    source = click.get_current_context().get_parameter_source(name)
    return source not in (None, click.core.ParameterSource.DEFAULT)


def asks_for_figures() -> bool:
    """Whether a flag was given that only the figures use."""
    return any(map(was_given, ("times", "quantiles", "failed", "elapsed", "failures", "age", "side")))


def settle_required(question: dict[str, Any], data: LoadShareData) -> None:
    """A log with no downtime can speak only of the first failure, so that is what is asked unless the flag is given."""
    if data._log is not None and not data._log.timed and not was_given("required"):
        question["required"] = data.n_components


def required_for(result: Result) -> int:
    """The flag's value, or else the one that the result was saved with."""
    return click.get_current_context().params["required"] if was_given("required") else result._required
