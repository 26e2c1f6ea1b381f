"""The form's fields. Each stands for one flag of ``plals report``."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from plals_cli.remedies import reworded

TEXT, LIST, COLUMN, COLUMNS, COLUMN_OR_TEXT, EITHER = range(6)  # the kinds of field


class Field(NamedTuple):
    flag: str
    label: str
    kind: int = TEXT
    hint: str = ""
    either: tuple[tuple[str, str], ...] = ()  # the arguments that each choice stands for, and its words

    @property
    def id(self) -> str:
        return self.flag.strip("-").replace("-", "_")

    def arguments(self, value: Any, column: str = "") -> list[str]:
        """``column`` is the one picked, for a field that also takes text."""
        if self.kind == EITHER:
            return value.split() if value in dict(self.either) else []
        if self.kind == COLUMNS:
            values = list(value or ())
        elif self.kind == LIST:
            values = (value or "").split(";")
        else:
            values = [column or value or ""]
        return [f"{self.flag}={each.strip()}" for each in values if each.strip()]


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
_MISSION_TIMES = Field("--at", "Mission times", hint="such as 100,250")
_PLANNED_COST = Field("--planned-cost", "Cost of a planned renewal")
QUESTIONS = {
    "How long will it last?": (_MISSION_TIMES,),
    "How often will it be down, and what would change that?": (
        Field("--size", "Numbers of parts to compare", hint="such as 2,3"),
        Field("--repair-time", "Repair times to compare", hint="such as log,3"),
        Field("--replace-at", "Ages of planned replacement", hint="such as none,500"),
        Field("--inspect-every", "Times between inspections", hint="if failures stay hidden"),
        Field("--at-most", "Most outages to expect", hint="in one system, such as 0.3"),
        Field("--outage-cost", "Cost of an outage"),
        Field("--downtime-cost", "Cost of being down", hint="for each unit of time"),
        Field("--part-cost", "Cost of a failed part", hint="with its repair"),
        _PLANNED_COST,
        Field("--inspection-cost", "Cost of an inspection"),
        Field("--extra-part-cost", "Cost of keeping another part", hint="for as long as the records last"),
    ),
    "Which systems will fail next?": (Field("--horizon", "How far ahead to look"),),
    "When should the whole system be renewed?": (
        _PLANNED_COST,
        Field("--failure-cost", "Cost of a failure"),
        Field("--lead-time", "Time to arrange a renewal", hint="0"),
    ),
    "How long will it last at another load or temperature?": (
        Field("--effect", "Column that changes life, and how", LIST, "such as stress:power; kelvin:arrhenius"),
        Field("--under", "Conditions to answer for", LIST, "such as stress=60; kelvin=300"),
        _MISSION_TIMES,
    ),
}
ASKING = (REQUIRED, *KNOWN, *(field for fields in QUESTIONS.values() for field in fields))
_BY_FLAG: Mapping[str, Field] = {
    flag: field
    for field in (*READING, *ASKING)
    for flag in (field.flag, *(arguments.split()[0] for arguments, _ in field.either))
}
_FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")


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
