"""What is wrong with a field, in the page's words, as soon as it is typed."""

import datetime as dt
import math
import re

from plals_cli.app import fields
from plals_cli.app.fields import Form
from plals_core.declared import OPTIONS, Kind, Option
from plals_core.reading.cells.shapes import kind_of, plain
from plals_core.reading.roles import NAMED
from plals_core.reading.values.durations import seconds_in

_MAY_BE_ZERO = "lead_time", "resolution", "mode_factors", "times", "repair_time"
_ONE_OR_SEVERAL = re.compile(r"[\d.]+,[\d,.]*\d|\d+ \d{3}\b")
_PLAINLY = "with no commas, unit or currency sign"


def in_fields(form: Form, names: tuple[str, ...]) -> dict[str, str]:
    """By the input's name, for those of these options."""
    found, picked = {}, {role: column for column, role in fields.entries(form, fields.ROLE)}
    for name, text in form.items():
        option = fields.option_of(name)
        if option in picked and option in names:
            found[name] = f"The column “{picked[option]}” is picked for this too. Clear one of them."
        elif option in names:
            found[name] = _in_one(OPTIONS[option], text)
    return {name: words for name, words in found.items() if words}


def blanks(form: Form) -> dict[str, str]:
    """The fields without which the question cannot be answered."""
    found = dict.fromkeys(fields.question_of(form).needs, "This question needs it.")
    prices = [name for name in fields.question_of(form).options if name.endswith("_cost") and name in form]
    if form.get("question") == "outages" and prices and not {"outage_cost", "downtime_cost"} & form.keys():
        found["outage_cost"] = "Costs can be compared only if an outage has one. Give this, or the cost of being down."
    if any(fields.entries(form, "under")):
        wanted = (fields.keyed("under", column) for column, _ in fields.entries(form, "effects"))
        found |= dict.fromkeys(wanted, "Give a value for every condition that has a law, or for none.")
    return {name: words for name, words in found.items() if name not in form}


def _in_one(option: Option, text: str) -> str:
    if option.kind in (Kind.NUMBER, Kind.NUMBERS_BY_NAME):
        return _in_a_number(option, text)
    if option.kind in (Kind.WHOLE, Kind.WHOLE_OR_COLUMN):
        is_named = option.name == "n_components" and text == NAMED
        return "" if is_named or re.fullmatch(r"[1-9][0-9]*", text) else "Write a whole number, such as 2."
    if option.kind is Kind.COLUMN_OR_TEXT:
        return _in_a_time(option, text)
    if option.kind is Kind.SIZES:
        are_sizes = all(re.fullmatch(r"\+?[1-9][0-9]*", each) for each in fields.items(text))
        return "" if are_sizes else "Write whole numbers, such as 2, 3; or +1 for one more."
    return _in_times(option, text) if option.kind in (Kind.TIMES, Kind.RIVALS) else ""


def _in_times(option: Option, text: str) -> str:
    if found := _ONE_OR_SEVERAL.search(text):
        return f"{found[0]} could be one number or several. Write 1000 for a thousand, and 100, 250 for two numbers."
    wrong = [each for each in fields.items(text) if each.lower() not in option.words and _in_a_number(option, each)]
    return f"“{wrong[0]}” will not do. Write times as plain numbers, such as 100, 250." if wrong else ""


def _in_a_number(option: Option, text: str) -> str:
    try:
        number = float(text)
    except ValueError:
        return f"Write one number, such as 90 or 1.5, {_PLAINLY}."
    may_be_zero = option.name in _MAY_BE_ZERO or option.metavar == "COST"
    if not math.isfinite(number) or number < 0 or (number == 0 and not may_be_zero):
        return "Write a number of zero or more." if may_be_zero else "Write a number above zero."
    return ""


def _in_a_time(option: Option, text: str) -> str:
    kind = kind_of(plain(text))
    if option.name == "downtime":
        return "" if kind == "number" or seconds_in(text) else "Write a length of time, such as 14."
    is_a_time = kind == "number" or (kind == "date" and not _is_impossible(text))
    return "" if is_a_time else "Write a date as 2024-12-31, or an age as a plain number."


def _is_impossible(date: str) -> bool:
    """Of the usual form. The reader judges the others, by the file's own dates."""
    try:
        if usual := re.match(r"\d{4}-\d\d-\d\d", date):
            dt.date.fromisoformat(usual[0])
    except ValueError:
        return True
    return False
