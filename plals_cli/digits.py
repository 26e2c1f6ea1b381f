"""Figures with no more digits than their interval supports."""

import math

from plals_core.wording import number

_MOST_DECIMALS = 7  # of a percentage: the tails are tested no further


def _step(lower: float, upper: float) -> int | None:
    """The power of ten of the second digit of the interval's width."""
    width = upper - lower
    return math.floor(math.log10(width)) - 1 if 0 < width < math.inf else None


def amount(value: float, lower: float, upper: float) -> str:
    """For 998.2, from 784 to 1,342, it gives 1,000. At least two digits are kept."""
    step = _step(lower, upper)
    if step is None or not 0 < abs(value) < math.inf:
        return number(value)
    return number(value, min(max(math.floor(math.log10(abs(value))) - step + 1, 2), 8))


def percentage(chance: float, lower: float, upper: float) -> str:
    """For 0.99999, from 0.97 up, it gives "> 99.9%": no data can show that a thing is certain, or impossible."""
    if math.isnan(chance):
        return "–"
    step = _step(100 * lower, 100 * upper)
    if step is None:
        step = _step(0, 100 * min(chance, 1 - chance))
    decimals = 2 if step is None else min(max(-step, 0), _MOST_DECIMALS)
    for places in (decimals, max(decimals, 1)):
        if 0 < round(100 * chance, places) < 100:
            return f"{100 * chance:.{places}f}%"
    return f"< {10.0**-places:.{places}f}%" if chance < 0.5 else f"> {100 - 10.0**-places:.{places}f}%"


def count(expected: float) -> str:
    """A mean number of events: two digits, or all before the point."""
    return number(expected, 2) if expected < 100 else f"{expected:,.0f}"


def whole_percent(chance: float) -> str:
    """For a ranking. Small chances keep two digits."""
    if chance >= 0.995:
        return "> 99%"
    return f"{number(100 * chance, 2)}%" if chance > 0 else "0%"


def with_range(value: float, lower: float, upper: float, is_chance: bool = False) -> str:
    written = percentage if is_chance else amount
    return "{} ({} to {})".format(*(written(each, lower, upper) for each in (value, lower, upper)))
