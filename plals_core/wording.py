"""Numbers and lists for people to read."""

import math
from collections.abc import Iterable, Sequence
from typing import SupportsInt

_SMALLEST_CHANCE = 1e-9  # the tails are tested down to this


def number(value: float, digits: int = 3) -> str:
    """Significant digits, with thousands marked and no exponent in the everyday range.

    >>> number(221.357), number(1234567), number(0.00335536), number(3.424e-9)
    ('221', '1,230,000', '0.00336', '3.42e-09')
    """
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞" if value > 0 else "-∞"
    rounded = float(f"{value:.{digits}g}")
    if not 1e-4 <= abs(rounded) < 1e12:
        return f"{rounded:.{digits}g}"
    return f"{rounded:,.{max(0, digits - 1 - math.floor(math.log10(abs(rounded))))}f}"


def exact(value: float) -> str:
    """A number that a user gave, or a time from the data: all its digits, and no trailing zeros."""
    return f"{value:,.10g}"


def percent(chance: float) -> str:
    """A chance that never reads as certain or impossible, since no data can show that.

    >>> percent(0.9648), percent(0.99996), percent(1.0), percent(0.00042)
    ('96.5%', '99.9960%', '> 99.9999999%', '0.042%')
    """
    if math.isnan(chance):
        return "–"
    tail = min(chance, 1 - chance)
    if tail < _SMALLEST_CHANCE:
        return f"< {100 * _SMALLEST_CHANCE:.7f}%" if chance < 0.5 else f"> {100 - 100 * _SMALLEST_CHANCE:.7f}%"
    return f"{100 * chance:.{max(1, 1 - math.floor(math.log10(100 * tail)))}f}%"


def chance(value: float) -> str:
    """A chance as a fraction, with enough nines to show that it is below 1."""
    nines = -math.floor(math.log10(1 - value)) if 0 < value < 1 else 0
    return f"{value:g}" if value in (0, 1) else number(value, min(max(4, nines + 2), 16))


def counted(count: SupportsInt, noun: str) -> str:
    return f"{int(count):,} {noun}{'' if count == 1 else 's'}"


def lasting(time: float, unit: str | None) -> str:
    """A length of time with its unit.

    >>> lasting(1, "days"), lasting(1500, "h"), lasting(1, "ms"), lasting(2, None)
    ('1 day', '1,500 h', '1 ms', '2 time units')
    """
    unit = unit or "time units"
    is_singular = time == 1 and len(unit) > len("ms")
    return f"{exact(time)} {unit.removesuffix('s') if is_singular else unit}"


def joined(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def several(values: Iterable[float]) -> str:
    return listing([f"{value:.6g}" for value in values], 8)


def level_percent(level: float) -> str:
    return f"{100 * level:.6g}%"


def printable(text: str, most: int | None = None) -> str:
    """A user's text with nothing that a terminal or an SVG would act on, cut to ``most`` characters."""
    text = text if most is None or len(text) <= most else text[: most - 3] + "..."
    return "".join(letter if letter.isprintable() else " " for letter in text)


def listing(items: Sequence[object], most: int = 5, between: str = ", ") -> str:
    """The first few items for a message, and how many more there are."""
    shown = between.join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"
