"""What a cell holds, judged by its shape: its text with every digit made a 9.

A million cells have only a few shapes, so each pattern is matched once for a shape and applied to all its cells.
"""

import datetime as dt
import re
import unicodedata
from collections.abc import Iterator
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from plals_core.arrays import Ints
from plals_core.data.calendar import SECONDS_IN
from plals_core.reading.cells.folding import Vocabulary, fold
from plals_core.reading.cells.units import unit_of

Cells = NDArray[Any]
Kind = Literal["empty", "missing", "number", "date", "text"]

# No cell holds a NUL, so a column can be joined with it, changed in one call, and split again.
JOINT = "\0"
SERIALS = (18264, 73051)  # the days from 1900 that may be a spreadsheet's dates: 1950 to 2100
_NINES = str.maketrans("012345678", "9" * 9)

_NUMBER = re.compile(
    r"(?P<above>(?:>=?|≥) ?)?(?P<value>[-+]?(?P<digits>[.,]?9[9.,' ]*?)(?:[eE][-+]?9+)?)"
    r"(?P<plus> ?\+)? ?(?P<unit>[^\W\d]+\.?)?(?P<last_plus> ?\+)?"
)
_CLOCK = (
    r"(?:(?:T|,? )(?P<hour>99?):(?P<minute>99)(?::(?P<second>99)(?:[.,](?P<fraction>9{1,9}))?)? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>Z|UTC|GMT|(?P<sign>[-+])(?P<zone_hour>99)(?::?(?P<zone_minute>99))?)?)?"
)
_DATES = tuple(
    re.compile(rf"(?P<above>> ?)?{day}{_CLOCK}(?P<plus> ?\+)?", re.IGNORECASE)
    for day in (
        r"(?P<year>9999)[-/.年] ?(?P<month>99?)[-/.月] ?(?P<day>99?)日?",
        r"(?P<first>99?)[-/.](?P<other>99?)[-/.](?P<year>9999)",
        r"(?P<first>99?)[/.](?P<other>99?)[/.](?P<year>99)",
        r"(?P<day>99?)(?:st|nd|rd|th|\.)?[- /]?(?P<name>[^\W\d]{3,9})\.?,?[- /]?(?P<year>9999|99)",
        r"(?P<name>[^\W\d]{3,9})\.?[- ](?P<day>99?)(?:st|nd|rd|th)?,?[- ](?P<year>9999)",
    )
)
_MONTHS = (
    "january januar", "february februar", "march marz", "april", "may mai", "june juni", "july juli", "august",
    "september", "october oktober", "november", "december dezember",
)  # fmt: skip
_MISSING = Vocabulary("na n/a n.a. nan nat null none ? unknown missing <na> . inf -inf infinity")
_RUNNING = Vocabulary(
    "s r running stillrunning run suspended suspension susp censored rightcensored survived survivor surviving alive "
    "ok working stillworking operating operational inservice active intact unfailed notfailed nofailure runout "
    "endoftest testend zensiert lauft inbetrieb censure censurado"
)
_NOT_YET = Vocabulary(
    "open opened ongoing pending progress tbd tba unknown active outstanding awaiting still offen estimated estimate "
    "est eta expected planned scheduled due down out offline unavailable"
)
_MOST_WORDS = 5  # in a status
_FAILED = Vocabulary("f failed fail failure broken broke dead died event exact uncensored ausgefallen ausfall defekt")


def normal(text: str) -> str:
    """Text with full-width digits, odd spaces and typographic signs made plain."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")


def shape_of(text: str) -> str:
    return text.translate(_NINES)


def objects(items: list[Any]) -> Cells:
    return np.fromiter(items, dtype=object, count=len(items))


def by_shape(text: Cells) -> tuple[Cells, Iterator[tuple[str, Ints]]]:
    """The cells made plain, and each shape with the places of its cells."""
    joined = JOINT.join(text.tolist())
    if not joined.isascii():
        joined = normal(joined)
        text = objects(joined.split(JOINT))
    codes, shapes = pd.factorize(objects(shape_of(joined).split(JOINT)[: len(text)]))
    order = np.argsort(codes.astype(np.min_scalar_type(len(shapes))), kind="stable")
    counts = np.bincount(codes)
    ends = np.cumsum(counts)
    return text, ((shape, order[end - count : end]) for shape, count, end in zip(shapes, counts, ends, strict=True))


def match_number(shape: str) -> re.Match[str] | None:
    found = _NUMBER.fullmatch(shape) if len(shape) < 400 else None
    return found if found and (not found["unit"] or unit_of(found["unit"])) else None


def match_date(shape: str) -> re.Match[str] | None:
    for pattern in _DATES:
        found = pattern.fullmatch(shape)
        if found and ("name" not in pattern.groupindex or month_of(found["name"])):
            return found
    return None


def month_of(name: str) -> int:
    """The month that a name or its first letters stand for, or 0."""
    starts = (any(word.startswith(fold(name)) for word in words.split()) for words in _MONTHS)
    return next((month for month, found in enumerate(starts, 1) if found), 0)


def is_dash(text: str) -> bool:
    return not text.strip("-–—: ")


def is_uncomputed(text: str) -> bool:
    """Whether this is a spreadsheet's error value, or a formula in place of its result."""
    return bool(re.match(r"=.|#(N/A|[A-Z/09]+[!?]|#+)$", text))


def status_word(text: str) -> str:
    return re.sub(r"[\s_]|(?<=\w)-|\.$", "", fold(text[:100]))


def says_running(text: str) -> bool | None:
    """True for a word such as "suspended", False for one such as "failed", and otherwise None."""
    word = status_word(text)
    return True if word in _RUNNING else False if word in _FAILED else None


def kind_of(cell: object) -> Kind:
    if not isinstance(cell, str):
        return "number" if cell == cell else "empty"
    return _kind_of_shape(shape_of(normal(cell[:400])))


@lru_cache(maxsize=4096)
def _kind_of_shape(shape: str) -> Kind:
    if not shape:
        return "empty"
    if match_date(shape):
        return "date"
    if match_number(shape):
        return "number"
    return "missing" if is_dash(shape) or fold(shape) in _MISSING or is_uncomputed(shape) else "text"


def plain(value: object, duration_unit: str = "days") -> str | float:
    """A value as a number or as stripped text. Dates and durations become text that can be read in only one way."""
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value.replace(JOINT, " ").strip())
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Timestamp(value) if isinstance(value, np.datetime64) else pd.Timedelta(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, int | np.integer) and abs(int(value)) > 2**53:
        return str(value)  # a long serial number would lose digits as a float
    if isinstance(value, np.float32 | np.float16):
        value = float(str(value))  # 250.1 as it was written, not 250.100006
    if isinstance(value, Real | Decimal):
        return float(value) if value == value else ""
    if isinstance(value, dt.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value, tzinfo=None) - dt.datetime.min
    if isinstance(value, dt.timedelta):
        return f"{value.total_seconds() / SECONDS_IN[duration_unit]:.17e} {duration_unit}"
    return plain(str(value))


def as_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0") if cell == cell else ""
    return str(cell)


def code(cell: str) -> str:
    """A status as it is compared: "Failed." is "failed", and 1.0 is 1."""
    word = status_word(cell)
    whole = re.fullmatch(r"(\d+)([.,]0{0,2}|[.,]0{4,})?(e\+?0+)?", word)
    return whole[1] if whole else word


def words_in(cell: str) -> list[str]:
    """None for a remark, which may mention anything."""
    found = re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", cell[:200])))
    return found if len(found) <= _MOST_WORDS else []


def is_open_mark(cell: str) -> bool:
    """Whether it stands in place of a time that has not come yet."""
    return kind_of(cell) == "missing" or (kind_of(cell) == "text" and any(word in _NOT_YET for word in words_in(cell)))
