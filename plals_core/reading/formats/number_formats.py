"""Whether a workbook's number format shows a value as a suspension. The user means what they see."""

import operator
import re
from functools import lru_cache

from plals_core.reading.cells.shapes import says_running

_TOKEN = re.compile(r'"[^"]*"|\[[^]]*\]|[\\_*].|[eE][-+]|general|.', re.IGNORECASE | re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *([-+]?[\d.]+(?:[eE][-+]?\d+)?)\]")
_COMPARE = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}


def shows_suspension(number_format: str, value: float) -> bool:
    """A format has sections for positive values, negative ones and zero, unless they state their own conditions."""
    sections = _sections(number_format)
    for place, (condition, marked) in enumerate(sections[:-1]):
        usual = ("<", 0.0) if place else (">" if len(sections) > 2 else ">=", 0.0)
        sign, limit = condition or usual
        if _COMPARE[sign](value, limit):
            return marked
    condition, marked = sections[-1]
    return marked and (condition is None or _COMPARE[condition[0]](value, condition[1]))


@lru_cache(maxsize=1024)
def _sections(number_format: str) -> list[tuple[tuple[str, float] | None, bool]]:
    """Each numeric section's condition, and whether it shows 250+, >250 or a word such as "running"."""
    shown: list[str] = [""]
    conditions: list[tuple[str, float] | None] = [None]
    for token in _TOKEN.findall(number_format):
        if token == ";":
            shown.append("")
            conditions.append(None)
        elif found := _CONDITION.fullmatch(token):
            conditions[-1] = found[1], float(found[2])
        elif token[0] in '"\\':
            shown[-1] += token[1:].removesuffix('"')
        elif token[0] not in "[_*":
            shown[-1] += "9" if token[0].lower() in "0#?eygmdh" else token
    marked = [
        bool(re.search(r"[>≥].*9|9.*\+", text) or (len(word := text.strip("9 .,()")) > 1 and says_running(word)))
        for text in shown
    ]
    numeric = [place for place, text in enumerate(shown[:3]) if "@" not in text]
    return [(conditions[place], marked[place]) for place in numeric] or [(None, False)]
