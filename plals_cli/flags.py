"""The flags of the declared options, and those that several commands share."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any

import click

from plals_core import declared
from plals_core.data.dataset import LoadShareData
from plals_core.data.repaired import is_untimed
from plals_core.declared import OPTIONS, Kind, Option
from plals_core.files import check_name, writable
from plals_core.model.effects import Effects
from plals_core.options import Unstated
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
    """Numbers, among which some words stand for other values."""

    def __init__(self, option: Option) -> None:
        self.words = option.words
        self.name = "|".join(["TIMES", *self.words])

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> list[float | None]:
        _refuse_thousands(value, param, ctx)
        try:
            parts = [part.strip().lower() for part in value.split(",")]
            return [self.words[part] if part in self.words else float(part) for part in parts]
        except ValueError:
            self.fail(f"{value!r} is not a list of times, such as 14,3 or {next(iter(self.words))},3.", param, ctx)


class _Sizes(click.ParamType):
    name = "numbers"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> list[int | str]:
        sizes = Numbers(int).convert(value, param, ctx)
        return [f"+{size}" if "+" in part else size for size, part in zip(sizes, value.split(","), strict=True)]


class _OnAndOff(click.ParamType):
    name = "on,off"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> list[bool]:
        return [click.BOOL.convert(part.strip(), param, ctx) for part in value.split(",")]


class _Pieces(click.ParamType):
    name = "N|auto"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int | str:
        if value != "auto" and not value.isdecimal():
            self.fail(f"{value!r} is not a count, or auto. For the places of cuts, use --cuts.", param, ctx)
        return value if value == "auto" else int(value)


class _Named(click.ParamType):
    """A column's name and a word. The name may hold the sign between them; the word of an effect never does."""

    def __init__(self, option: Option) -> None:
        self.sign, self.example, self.name = option.word, option.hint.partition(";")[0], str(option.metavar)
        self.kind = float if option.kind is Kind.NUMBERS_BY_NAME else str

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> tuple[str, Any]:
        name, _, word = value.rpartition(":") if self.sign == ":" else value.partition(self.sign)
        if name and word:
            with suppress(ValueError):
                return name.strip(), self.kind(word.strip())
        self.fail(f"{value!r} is not {self.name}, {self.example}.", param, ctx)


def _by_name(
    context: click.Context, param: click.Parameter, pairs: tuple[tuple[str, str], ...]
) -> dict[str, str] | None:
    if len(dict(pairs)) < len(pairs):
        raise click.BadParameter("a name comes twice. Give each once.", context, param)
    return dict(pairs) or None


def _whole_or_text(_context: click.Context, param: click.Parameter, value: Any) -> Any:
    return int(value) if isinstance(value, str) and re.fullmatch(r"-?\d+", value.strip()) else value


def _by_column(context: click.Context, param: click.Parameter, given: tuple[str, ...]) -> Any:
    """A column's name may hold an equals sign only in brackets, and a meaning holds no colon."""
    meanings: dict[str, dict[str, str]] = {}
    for text in given:
        if not (found := re.fullmatch(r"((?:\([^()]*\)|[^=])+)=(.*):([^:]+)", text)):
            raise click.BadParameter(f'{text!r} is not in the form "Status=Cancelled:no stop".', context, param)
        column, value, meaning = (each.strip() for each in found.groups())
        if meanings.setdefault(column, {}).setdefault(value, meaning) != meaning:
            raise click.BadParameter(f"{value!r} is given two meanings. Give it one.", context, param)
    return meanings or None


def _merged(_context: click.Context, _param: click.Parameter, lists: tuple[list[float], ...]) -> tuple[float, ...]:
    return tuple(number for numbers in lists for number in numbers)


def _one_or_several(_context: click.Context, _param: click.Parameter, lists: tuple[list[float], ...]) -> Any:
    return lists[0] if len(lists) == 1 else list(lists) or None


_BY_KIND: dict[Kind, dict[str, Any]] = {
    Kind.TEXTS: {"multiple": True},
    Kind.COLUMN: {"metavar": "COLUMN"},
    Kind.COLUMNS: {"metavar": "COLUMN", "multiple": True},
    Kind.WHOLE: {"type": int},
    Kind.WHOLE_OR_COLUMN: {"type": str, "callback": _whole_or_text},
    Kind.MEANINGS: {"multiple": True, "callback": _by_column},
    Kind.SIZES: {"type": _Sizes()},
    Kind.SWITCHES: {"type": _OnAndOff()},
    Kind.WHOLE_OR_AUTO: {"type": _Pieces()},
    Kind.NUMBER: {"type": float},
    Kind.RANGE: {"type": Numbers()},
    Kind.TIMES: {"type": Numbers(), "multiple": True, "callback": _merged},
    Kind.LISTS: {"type": Numbers(), "multiple": True, "callback": _one_or_several},
}


def flag_of(name: str, **more: Any) -> Decorator:
    """A declared option's. ``more`` is for a command that differs."""
    option = OPTIONS[name]
    settings = {"help": option.help, "metavar": option.metavar, "default": option.default}
    settings |= _BY_KIND.get(option.kind, {})
    if option.kind is Kind.CHOICE:
        settings["type"] = click.Choice(list(option.choices))
    elif option.kind is Kind.RIVALS:
        settings["type"] = Choices(option)
    elif option.kind in (Kind.PAIRS, Kind.NUMBERS_BY_NAME):
        settings |= {"type": _Named(option), "multiple": True, "callback": _by_name}
    elif option.kind is Kind.ON:
        (value,) = option.choices
        settings |= {"is_flag": True, "default": False, "callback": lambda _, __, is_on: value if is_on else None}
    flag = f"{option.flag}/{option.opposite}" if option.opposite else option.flag
    return click.option(flag, name, **settings | more)


def gathered(keyword: str, options: Sequence[Option]) -> Decorator:
    """Add flags, and pass those that were given to the command as one dict of the library's options."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def gather(*args: Any, **flags: Any) -> Any:
            chosen = {option.keyword: flags.pop(option.name) for option in options}
            given = {name: value for name, value in chosen.items() if value is not None and value != ()}
            return command(*args, **{keyword: given}, **flags)

        decorated: Command = gather
        for option in reversed(options):
            decorated = flag_of(option.name)(decorated)
        return decorated

    return decorate


question_options = gathered("question", declared.QUESTION)  # for `Result.reliability`. Only "times" may be missing
model_options = gathered("model_settings", declared.MODEL)  # for either `fit`
prior_options = gathered("priors", declared.PRIORS)
cost_options = gathered("costs", declared.RENEWAL)  # for `Result.maintenance`
outage_options = gathered("choices", declared.OUTAGES)  # for `Result.outages`, with these as its ``costs``:
outage_cost_options = gathered("outage_costs", declared.OUTAGE_COSTS)
# For a command that has --planned-cost from `cost_options`.
other_outage_cost_options = gathered(
    "outage_costs", [option for option in declared.OUTAGE_COSTS if option.keyword != "planned"]
)
seed_option = flag_of("seed", type=click.IntRange(min=0))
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


def as_choices(given: dict[str, Any]) -> dict[str, Any]:
    """For `Result.outages`, from `outage_options`. A what-if by mode is compared with things as they are."""
    choices = dict(given)
    if ages := choices.pop("mode_ages", None):
        choices["replace_at"] = [*choices.get("replace_at", [None]), ages]
    if "mode_factors" in choices:
        choices["mode_factors"] = [None, choices["mode_factors"]]
    return choices


def check_output(path: Path | None, kind: str | None) -> None:
    """Before any work is done, refuse a path that cannot be written, is the command's input, or names another kind."""
    if path is None:
        return
    target, flags = writable(path), click.get_current_context().params
    for source in (Path(flags[name]).expanduser() for name in ("file", "saved", "register") if flags.get(name)):
        if target.exists() and source.exists() and target.samefile(source):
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
    """Unless a number is given, it is as the data say. A log with no downtime can speak only of the first failure."""
    if not was_given("required") or isinstance(question["required"], str):
        question["required"] = data.n_components if is_untimed(data) else data._required


def required_for(result: Result) -> int:
    """The flag's value, or else the one that the result was saved with."""
    if was_given("required"):
        return click.get_current_context().params["required"]
    return result.data._required if isinstance(result.data._required, Unstated) else result._required
