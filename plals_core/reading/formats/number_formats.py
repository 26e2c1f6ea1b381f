"""What a number format adds to a value: a unit, or the mark of a suspension. The user means what they see."""

import operator
import re
from functools import lru_cache
from typing import NamedTuple

from plals_core.reading.cells.shapes import says_running
from plals_core.reading.cells.units import unit_of

_TOKEN = re.compile(r'"[^"]*"|\[[^]]*\]|[\\_*].|[eE][-+]|general|.', re.IGNORECASE | re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *([-+]?[\d.]+(?:[eE][-+]?\d+)?)\]")
_CURRENCY = re.compile(r"\[\$([^]-]*)(?:-[^]]*)?\]")  # any text may stand as a currency's sign
_COMPARE = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}


class Shown(NamedTuple):
    suspension: bool = False  # as 250+, >250 or with a word such as "running"
    unit: str | None = None
    thousands: int = 0  # how often the value is divided by 1,000, as a comma after the digits does
    signed: bool = False  # as +250


DATE, TIME, DURATION = "date", "time", "duration"


@lru_cache(maxsize=1024)
def time_shown(number_format: str) -> str | None:
    """A DURATION is as [h]:mm. A TIME has no year, as h:mm and d h:mm have not, and so may be a duration too."""
    from openpyxl.styles.numbers import is_date_format, is_timedelta_format

    if not is_date_format(number_format):
        return None
    if is_timedelta_format(number_format):
        return DURATION
    codes = {token.lower() for token in _TOKEN.findall(number_format)}
    return TIME if codes & {"h", "s"} and "y" not in codes else DATE


def shown_as(number_format: str, value: float) -> Shown:
    """A format has sections for positive values, negative ones and zero, unless they state their own conditions."""
    sections = _sections(number_format)
    for place, (condition, shown) in enumerate(sections[:-1]):
        usual = ("<", 0.0) if place else (">" if len(sections) > 2 else ">=", 0.0)
        sign, limit = condition or usual
        if _COMPARE[sign](value, limit):
            return shown
    condition, shown = sections[-1]
    return shown if condition is None or _COMPARE[condition[0]](value, condition[1]) else Shown()


@lru_cache(maxsize=1024)
def _sections(number_format: str) -> list[tuple[tuple[str, float] | None, Shown]]:
    """Each numeric section's condition, and what it shows."""
    texts: list[str] = [""]  # with a 9 for each place that the value fills
    conditions: list[tuple[str, float] | None] = [None]
    for token in _TOKEN.findall(number_format):
        if token == ";":
            texts.append("")
            conditions.append(None)
        elif found := _CONDITION.fullmatch(token):
            conditions[-1] = found[1], float(found[2])
        elif found := _CURRENCY.fullmatch(token):
            texts[-1] += found[1]
        elif token[0] in '"\\':
            texts[-1] += token[1:].removesuffix('"')
        elif token[0] not in "[_*":
            texts[-1] += "9" if token[0].lower() in "0#?eygmdh" else token
    numeric = [place for place, text in enumerate(texts[:3]) if "@" not in text]
    return [(conditions[place], _shown(texts[place])) for place in numeric] or [(None, Shown())]


def _shown(text: str) -> Shown:
    words = re.findall(r"[^\W\d_]+", text)
    units = [unit for word in words if (unit := unit_of(word))]
    if "/" in text:  # a rate, such as km/h
        units = []
    remark = " ".join(word for word in words if not unit_of(word))
    suspension = bool(re.search(r"[>≥].*9|9.*\+", text) or (len(remark) > 1 and says_running(remark)))
    scaled = re.search(r"9(,+)(?![9,])", text)
    return Shown(suspension, next(iter(units), None), len(scaled[1]) if scaled else 0, text.lstrip().startswith("+"))
