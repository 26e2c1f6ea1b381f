"""The form's fields. Each stands for one flag of ``plals report``."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from plals_cli.remedies import reworded

TEXT, LIST, TIMES, COLUMN, COLUMNS, COLUMN_OR_TEXT, EITHER = range(7)  # the kinds of field
Form = Mapping[str, list[str]]  # what each input holds, by its name


class Field(NamedTuple):
    flag: str
    label: str
    kind: int = TEXT
    hint: str = ""
    either: tuple[tuple[str, str], ...] = ()  # the arguments that each choice stands for, and its words

    @property
    def id(self) -> str:
        return self.flag.strip("-").replace("-", "_")

    @property
    def column_id(self) -> str:
        """Of the list of columns, for a field that also takes text."""
        return f"{self.id}_column"

    def arguments(self, form: Form) -> list[str]:
        """A ValueError says why there are none."""
        values, columns = (
            [each.strip() for each in form.get(name, ()) if each.strip()] for name in (self.id, self.column_id)
        )
        if values and columns:
            raise ValueError(f"“{self.label}” has both a value and a column. Clear one of them.")
        values += columns
        if self.kind == EITHER:
            return [word for value in values if value in dict(self.either) for word in value.split()]
        if self.kind == LIST:
            values = [each.strip() for value in values for each in value.split(";") if each.strip()]
        if self.kind == TIMES:
            values = list(map(self._times, values))
        return [f"{self.flag}={each}" for each in values]

    def _times(self, text: str) -> str:
        """As the flag takes them."""
        if found := re.search(r"[\d.]+,[\d,.]*\d|\d+ \d{3}\b", text):
            raise ValueError(
                f"In “{self.label}”, {found[0]} could be one number or several. Write a number with no commas or "
                "spaces in it, as in 1000 or 1.5. Put a comma and a space between numbers, as in 100, 250."
            )
        return ",".join(re.split(r"[\s,;]+", text.strip(",; ")))


READING = (
    Field("--start", "When the systems were new", COLUMN_OR_TEXT, "a date, such as 2021-01-04"),
    Field("--as-of", "When the records end", COLUMN_OR_TEXT, "a date, or an age"),
    Field("--components", "Parts in a system"),
    Field("--fleet-size", "Systems in all", hint="with those that are not listed"),
    Field("--entry", "When the records begin", COLUMN_OR_TEXT, "a date, or an age"),
    Field("--unit", "Unit of time", hint="such as days"),
    Field("--system", "Names of the systems", COLUMNS),
    Field("--position", "Names of the parts", COLUMNS),
    Field("--time", "Times of failure", COLUMNS),
    Field("--status", "Statuses", COLUMNS),
    Field("--failure-code", "Status of a failure", LIST, "several: with ; between"),
    Field("--planned-code", "Status of a planned replacement", LIST, "several: with ; between"),
    Field("--restored", "When a part was back", COLUMN),
    Field("--downtime", "Time that a part was down", COLUMN_OR_TEXT, "one time for every stop"),
    Field("--count", "Like systems in a row", COLUMN),
    Field("--last-working", "Last inspection before a failure", COLUMNS),
    Field("--failed-so-far", "Failures found so far", COLUMN),
    Field("--ignore", "Columns to set aside", COLUMNS),
    Field("--gaps", "The times are", EITHER, either=(("--ages", "ages"), ("--gaps", "times between failures"))),
    Field("--dayfirst", "Dates begin with", EITHER, either=(("--dayfirst", "the day"), ("--monthfirst", "the month"))),
    Field(
        "--zero",
        "A time of 0 means",
        EITHER,
        either=(("--zero failed", "a failure at once"), ("--zero running", "no failure")),
    ),
    Field("--decimal", "Decimal mark", EITHER, either=(("--decimal .", "a point"), ("--decimal ,", "a comma"))),
    Field("--resolution", "Step to which times were rounded"),
    Field("--sheet", "Sheet"),
    Field("--encoding", "Text encoding", hint="such as cp1250"),
)
REQUIRED = Field("--required", "Parts that a system needs", hint="1")
KNOWN = (  # and otherwise weighed by the data
    Field(
        "--clock",
        "After a failure, the other parts",
        EITHER,
        either=(("--clock stage", "start as new"), ("--clock age", "keep their wear")),
    ),
    Field(
        "--repair",
        "A repaired part is",
        EITHER,
        either=(("--repair perfect", "as good as new"), ("--repair minimal", "as old as it was")),
    ),
)
_MISSION_TIMES = Field("--at", "Mission times", TIMES, "such as 100, 250")
_REPAIR_TIMES = Field("--repair-time", "Repair times to compare", TIMES, "such as log, 3")
_HORIZON = Field("--horizon", "How far ahead to look")
_PLANNED_COST = Field("--planned-cost", "Cost of a planned renewal")
_FAILURE_COST = Field("--failure-cost", "Cost of a failure")
_EFFECTS = Field("--effect", "Column that changes life, and how", LIST, "such as stress:power; kelvin:arrhenius")
_CONDITIONS = Field("--under", "Conditions to answer for", LIST, "such as stress=60; kelvin=300")


class Question(NamedTuple):
    words: str
    fields: tuple[Field, ...]
    needs: tuple[Field, ...] = ()  # without which the report would answer something else

    @property
    def asked(self) -> tuple[Field, ...]:
        return *self.fields, REQUIRED, *KNOWN


QUESTIONS = {
    "life": Question("How long will it last?", (_MISSION_TIMES,)),
    "outages": Question(
        "How often will it be down, and what would change that?",
        (
            Field("--size", "Numbers of parts to compare", hint="such as 2, 3"),
            _REPAIR_TIMES,
            Field("--replace-at", "Ages of planned replacement", TIMES, "such as none, 500"),
            Field("--inspect-every", "Times between inspections", TIMES, "if failures stay hidden"),
            Field("--at-most", "Most outages to expect", hint="in one system, such as 0.3"),
            Field("--outage-cost", "Cost of an outage"),
            Field("--downtime-cost", "Cost of being down", hint="for each unit of time"),
            Field("--part-cost", "Cost of a failed part", hint="with its repair"),
            _PLANNED_COST,
            Field("--inspection-cost", "Cost of an inspection"),
            Field("--extra-part-cost", "Cost of keeping another part", hint="for as far ahead as you look"),
            _HORIZON,
        ),
    ),
    "forecast": Question("Which systems will fail next?", (_HORIZON,), needs=(_HORIZON,)),
    "renewal": Question(
        "When should the whole system be renewed?",
        (_PLANNED_COST, _FAILURE_COST, Field("--lead-time", "Time to arrange a renewal", hint="0")),
        needs=(_PLANNED_COST, _FAILURE_COST),
    ),
    "conditions": Question(
        "How long will it last at another load or temperature?",
        (_EFFECTS, _CONDITIONS, _MISSION_TIMES),
        needs=(_EFFECTS, _CONDITIONS),
    ),
}
OF_SOME_QUESTIONS = tuple(dict.fromkeys(field for question in QUESTIONS.values() for field in question.fields))
ASKING = (*OF_SOME_QUESTIONS, REQUIRED, *KNOWN)
_BY_FLAG: Mapping[str, Field] = {
    flag: field
    for field in (*READING, *ASKING)
    for flag in (field.flag, *(arguments.split()[0] for arguments, _ in field.either))
}
_FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")


def arguments(chosen: Iterable[Field], form: Form) -> tuple[str, ...]:
    return tuple(word for field in chosen for word in field.arguments(form))


def question_of(form: Form) -> Question:
    return QUESTIONS[form.get("question", ["life"])[0]]


def refuse_blanks(form: Form, shows_repairs: bool) -> None:
    """``shows_repairs`` says whether the file has how long they take."""
    question = question_of(form)
    needs = (_REPAIR_TIMES,) if question is QUESTIONS["outages"] and not shows_repairs else question.needs
    if blank := [f"“{field.label}”" for field in needs if not field.arguments(form)]:
        raise ValueError(f"This question needs {' and '.join(blank)}.")


def named_in(message: str) -> list[Field]:
    return list(dict.fromkeys(_BY_FLAG[flag] for flag in _FLAG.findall(message) if flag in _BY_FLAG))


def in_form_terms(message: object) -> str:
    """With each flag that the form has named by its field."""
    return _FLAG.sub(_label, reworded(message, _remedy))


def with_labels(report: str) -> str:
    """The report's remedies are flags already. Those that the form has are named by their fields."""
    for field in KNOWN:
        for flags, _ in field.either:
            report = report.replace(flags, _remedy(flags))
    return _FLAG.sub(_label, report)


def _label(found: re.Match[str]) -> str:
    return f"“{_BY_FLAG[found[0]].label}”" if found[0] in _BY_FLAG else found[0]


def _remedy(flags: str) -> str:
    field = _BY_FLAG.get(flags.split()[0])
    if field is None:
        return f"{flags} (in the command)"
    if field.kind == EITHER:
        words = dict(field.either).get(flags.replace('"', ""))
        return f"“{field.label}: {words}”" if words else f"“{field.label}”"
    values = [each.strip() for each in flags.split(field.flag)[1:]]
    values = [each for each in values if each and not re.fullmatch("COLUMN|DATE|AGE|J|N|NAME|VALUE", each)]
    return f"“{field.label}”" + f" as {' and '.join(values)}" * bool(values)
