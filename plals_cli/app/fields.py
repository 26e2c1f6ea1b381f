"""The form's fields. Each is a declared option, and stands for its flag of ``plals report``."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import click

from plals_core import declared
from plals_core.declared import OPTIONS, Kind, Option
from plals_core.remedies import PLACEHOLDERS, Remedy, remedies_in, reworded, spell

Form = Mapping[str, list[str]]  # what each input holds, by its name


class Field(NamedTuple):
    option: Option

    @property
    def id(self) -> str:
        return self.option.flag.strip("-").replace("-", "_")

    @property
    def column_id(self) -> str:
        """Of the list of columns, for a field that also takes text."""
        return f"{self.id}_column"

    @property
    def quoted(self) -> str:
        return f"“{self.option.label}”"

    @property
    def choices(self) -> dict[str, str]:
        """The arguments that each stands for, and its words."""
        option = self.option
        return {" ".join(option.arguments(value)[0]): words for value, words in option.choices.items() if words}

    def arguments(self, form: Form) -> list[str]:
        """A ValueError says why there are none."""
        values, columns = (
            [each.strip() for each in form.get(name, ()) if each.strip()] for name in (self.id, self.column_id)
        )
        if values and columns:
            raise ValueError(f"{self.quoted} has both a value and a column. Clear one of them.")
        values += columns
        if self.choices:
            return [word for value in values if value in self.choices for word in value.split()]
        if self.option.kind in (Kind.TEXTS, Kind.PAIRS, Kind.MEANINGS):
            values = [each.strip() for value in values for each in value.split(";") if each.strip()]
        if self.option.kind in (Kind.TIMES, Kind.RIVALS, Kind.SWITCHES):
            values = list(map(self._times, values))
        return [f"{self.option.flag}={each}" for each in values]

    def _times(self, text: str) -> str:
        """As the flag takes them."""
        if found := re.search(r"[\d.]+,[\d,.]*\d|\d+ \d{3}\b", text):
            raise ValueError(
                f"In {self.quoted}, {found[0]} could be one number or several. Write a number with no commas or "
                "spaces in it, as in 1000 or 1.5. Put a comma and a space between numbers, as in 100, 250."
            )
        return ",".join(re.split(r"[\s,;]+", text.strip(",; ")))


def _fields(*names: str) -> tuple[Field, ...]:
    return tuple(Field(OPTIONS[name]) for name in names)


READING = tuple(Field(option) for option in declared.READING if option.label)
REQUIRED = Field(OPTIONS["required"])
KNOWN = _fields("clock", "repair")  # and otherwise weighed by the data


class Question(NamedTuple):
    words: str
    fields: tuple[Field, ...]
    needs: tuple[Field, ...] = ()  # without which the report would answer something else

    @property
    def asked(self) -> tuple[Field, ...]:
        return *self.fields, REQUIRED, *KNOWN


_OUTAGE_COSTS = "outage_cost", "downtime_cost", "part_cost", "planned_cost", "inspection_cost", "extra_part_cost"
QUESTIONS = {
    "life": Question("How long will it last?", _fields("times")),
    "outages": Question(
        "How often will it be down, and what would change that?",
        (*map(Field, declared.OUTAGES), *_fields(*_OUTAGE_COSTS, "horizon")),
    ),
    "forecast": Question("Which systems will fail next?", _fields("horizon"), needs=_fields("horizon")),
    "renewal": Question(
        "When should the whole system be renewed?",
        _fields("planned_cost", "failure_cost", "lead_time"),
        needs=_fields("planned_cost", "failure_cost"),
    ),
    "conditions": Question(
        "How long will it last at another load or temperature?",
        _fields("effects", "under", "times"),
        needs=_fields("effects", "under"),
    ),
}
OF_SOME_QUESTIONS = tuple(dict.fromkeys(field for question in QUESTIONS.values() for field in question.fields))


def arguments(chosen: Iterable[Field], form: Form) -> tuple[str, ...]:
    return tuple(word for field in chosen for word in field.arguments(form))


def question_of(form: Form) -> Question:
    return QUESTIONS[form.get("question", ["life"])[0]]


def refuse_blanks(form: Form, shows_repairs: bool) -> None:
    """``shows_repairs`` says whether the file has how long they take."""
    question = question_of(form)
    needs = _fields("repair_time") if question is QUESTIONS["outages"] and not shows_repairs else question.needs
    if blank := [field.quoted for field in needs if not field.arguments(form)]:
        raise ValueError(f"This question needs {' and '.join(blank)}.")


def named_in(message: str) -> list[Field]:
    return [Field(remedy.option) for remedy in remedies_in(message).values() if remedy.option.label]


def in_form_terms(message: object) -> str:
    return reworded(message, as_a_field)


def as_a_field(remedy: Remedy) -> str:
    option, value = remedy.option, remedy.value
    if option.kind is Kind.FILE:
        return "a second file, which only the command takes"
    if not option.label:
        return f"{remedy.as_flags()} (in the command)"
    if option.choices and value is not None:
        return f"“{option.label}: {option.choices[value] or 'left empty'}”"
    values = [flag[1] for flag in option.arguments(value) if value is not None and flag[1] not in PLACEHOLDERS]
    return Field(option).quoted + f" as {' and '.join(f'“{each}”' for each in values)}" * bool(values)


def in_words(error: click.ClickException) -> str:
    """With the option at fault as a remedy."""
    name = error.param.name if isinstance(error, click.BadParameter) and error.param else None
    return f"In {spell(name)}, {error.message}" if name in OPTIONS else error.format_message()
