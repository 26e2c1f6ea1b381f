"""The form's fields. Each is a declared option, and stands for its flag of ``plals report``."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import click

from plals_core import declared
from plals_core.declared import OPTIONS, Kind, Option
from plals_core.remedies import PLACEHOLDERS, Remedy, remedies_in, reworded, spell

Form = Mapping[str, str]  # what each input holds, by its name. An empty one is left out
ROLE, GUESS = "role", "guess"  # of a column: the one that was picked, and the one in which it was last read
_ONLY_A_ROLE = Kind.COLUMN, Kind.COLUMNS
ROLES = {  # in the order of a column's list
    option.name: option.label
    for kinds in (_ONLY_A_ROLE, (Kind.COLUMN_OR_TEXT, Kind.WHOLE_OR_COLUMN))
    for option in (*declared.READING, OPTIONS["required"])
    if option.kind in kinds
}
_ADDED_TO = "time", "status", "last_working"  # in a table of lives, picking one more column keeps those that it has
_LISTS = Kind.TIMES, Kind.RIVALS, Kind.SIZES
_COMPARED_WITH_NOW = {"size": "+0", "repair_time": "log", "replace_at": "log", "inspect_every": "none"}


def keyed(*key: str) -> str:
    """The name of an input that is one of several for its option: the option's, then a column's, a value and so on."""
    return json.dumps(key)


def entries(form: Form, first: str) -> Iterator[tuple[Any, ...]]:
    """Each such input's other keys, and last its value."""
    for name, value in form.items():
        if name.startswith("[") and (key := json.loads(name))[0] == first:
            yield *key[1:], value


def items(text: str) -> list[str]:
    """Of a list that was typed."""
    return re.split(r"[\s,;]+", text.strip(",; "))


class Question(NamedTuple):
    words: str
    options: tuple[str, ...]
    needs: tuple[str, ...] = ()  # without which the report would answer something else


_CHANGES = "size", "repair_time", "replace_at", "inspect_every"
PRICES = "at_most", *(option.name for option in declared.OUTAGE_COSTS)
BY_MODE = "mode_factors", "mode_ages"
OF_THE_FIT = "clock", "repair", "effects", "under"  # and otherwise weighed by the data, or left out
_RENEWAL = Question(
    "When should the whole system be renewed?",
    ("planned_cost", "failure_cost", "lead_time"),
    needs=("planned_cost", "failure_cost"),
)
OF_A_LOG = {
    "fleet": Question("What lies ahead for this fleet?", ("horizon", "spares_lead_time")),
    "outages": Question(
        "How often will one system be down, and what would change that?",
        ("subject", "horizon", *_CHANGES, "service", *BY_MODE, *PRICES),
    ),
    "life": Question("How long would a system last with no repairs?", ("times",), needs=("times",)),
    "renewal": _RENEWAL,
}
OF_LIVES = {
    "life": Question("How long will a new system last?", ("times",)),
    "forecast": Question("Which systems will fail next?", ("horizon",), needs=("horizon",)),
    "outages": Question(
        "If parts were repaired, how often would a system be down?",
        ("horizon", *_CHANGES, *PRICES),
        needs=("repair_time",),
    ),
    "renewal": _RENEWAL,
}
READING = (*(option.name for option in declared.READING if option.label), "required", "meanings")


def option_of(name: str) -> str:
    """That which an input is for."""
    return json.loads(name)[0] if name.startswith("[") else name


def is_of_reading(name: str) -> bool:
    return option_of(name) in (*READING, ROLE, GUESS, "of_lives")


def has_repairs(form: Form) -> bool:
    return "has_repairs" in form


def question_of(form: Form) -> Question:
    return (OF_A_LOG if has_repairs(form) else OF_LIVES).get(form.get("question", ""), Question("", ()))


def of_reading(form: Form) -> tuple[str, ...]:
    picked = dict(entries(form, ROLE))
    if "of_lives" in form:
        added_to = set(picked.values()) & set(_ADDED_TO)
        picked = {column: role for column, role in entries(form, GUESS) if role in added_to} | picked
    roles = [word for column, role in picked.items() if role in ROLES for word in (OPTIONS[role].flag, column)]
    return *_arguments(READING, form), *roles


def of_question(form: Form) -> tuple[str, ...]:
    return tuple(_arguments((*question_of(form).options, *OF_THE_FIT), form))


def _arguments(names: Iterable[str], form: Form) -> Iterator[str]:
    for option in map(OPTIONS.__getitem__, names):
        for *key, value in entries(form, option.name):
            joined = f"{key[0]}={key[1]}:{value}" if option.kind is Kind.MEANINGS else f"{key[0]}{option.word}{value}"
            yield from (option.flag, joined)
        if (value := form.get(option.name)) is None:
            continue
        if option.choices:
            yield from value.split() if value in choices_of(option) else ()
        else:
            yield from (option.flag, ",".join(_listed(option, value, form)) if option.kind in _LISTS else value)


def _listed(option: Option, text: str, form: Form) -> list[str]:
    """A change is compared with the system as it is, where a log shows that."""
    now = _COMPARED_WITH_NOW.get(option.name) if has_repairs(form) else None
    return list(dict.fromkeys([now, *items(text)] if now else items(text)))


def choices_of(option: Option) -> dict[str, str]:
    """The arguments that each stands for, and its words."""
    return {" ".join(option.arguments(value)[0]): words for value, words in option.choices.items() if words}


def named_in(message: str) -> list[str]:
    """The options that it asks for."""
    return [remedy.name for remedy in remedies_in(message).values() if remedy.value is not None]


def in_form_terms(message: object) -> str:
    return reworded(message, as_a_field)


def as_a_field(remedy: Remedy) -> str:
    option, value = remedy.option, remedy.value
    if option.name in ("meanings", "failure_code", "planned_code"):
        return _as_meanings(value if isinstance(value, dict) else {})
    if not option.label:
        return f"{remedy.as_flags()} (in the command)"
    if option.choices and value is not None:
        return f"“{option.label}: {option.choices[value] or 'left empty'}”"
    given = [] if value is None else [flag[1] for flag in option.arguments(value) if flag[1] not in PLACEHOLDERS]
    quoted = " and ".join(f"“{each}”" for each in given)
    if option.kind in _ONLY_A_ROLE:
        return f"“{option.label}” in the list above {quoted or 'its column'}"
    return f"“{option.label}”" + f" as {quoted}" * bool(given)


def _as_meanings(by_column: dict[str, dict[str, str]]) -> str:
    said = [
        f"“{meaning}” beside {'the other values' if value == '*' else f'“{value}”'}"
        for own in by_column.values()
        for value, meaning in own.items()
        if meaning not in PLACEHOLDERS and value not in PLACEHOLDERS
    ]
    return " and ".join(said) or "a meaning in the list beside each value"


def in_words(error: click.ClickException) -> str:
    """With the option at fault as a remedy."""
    name = error.param.name if isinstance(error, click.BadParameter) and error.param else None
    return f"In {spell(name)}, {error.message}" if name in OPTIONS else error.format_message()
