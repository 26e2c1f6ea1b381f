"""A remedy is an option and a value. A message gives it for Python and as a flag, and each interface may word it anew.

Messages are plain text, so each remedy that is spelled is noted beside its words, and is found again by them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from plals_core.declared import OPTIONS, OUTAGE_COSTS, Option

PLACEHOLDERS = ("COLUMN", "DATE", "AGE", "J", "N", "NAME", "VALUE", "MEANING", "FILE")  # values for the user to fill in


class Remedy(NamedTuple):
    name: str
    value: Any = None  # None names the option alone

    @property
    def option(self) -> Option:
        return OPTIONS[self.name]

    def in_python(self) -> str:
        keyword, value = self.option.keyword, self.value
        if value is None:
            return f'"{keyword}"' if self.option in OUTAGE_COSTS else keyword
        return f"result.under({value!r})" if self.name == "under" else f"{keyword}={_as_code(value)}"

    def as_flags(self) -> str:
        return " ".join(_for_a_shell(word) for flag in self.option.arguments(self.value) for word in flag)


_spelled: dict[str, Remedy] = {}


def spell(name: str, value: Any = None) -> str:
    """As in ``clock="age" (--clock age)``."""
    remedy = Remedy(name, value)
    words = f"{remedy.in_python()} ({remedy.as_flags()})"
    _spelled[words] = remedy
    return words


def briefly(name: str, value: str) -> str:
    """As in ``as_of=2024-01-05``, where a value stands in the place of a column."""
    _spelled[words := f"{name}={value}"] = Remedy(name, value)
    return words


def remedies_in(message: object) -> dict[str, Remedy]:
    """By their words, the longest first."""
    text = str(message)
    return {words: _spelled[words] for words in sorted(_spelled.copy(), key=len, reverse=True) if words in text}


def reworded(message: object, wording: Callable[[Remedy], str]) -> str:
    text = str(message)
    for words, remedy in remedies_in(text).items():
        text = text.replace(words, wording(remedy))
    return text


def _as_code(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_code, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_as_code(key)}: {_as_code(each)}' for key, each in value.items())}}}"
    return f'"{value}"' if isinstance(value, str) and value not in PLACEHOLDERS else str(value)


def _for_a_shell(word: str) -> str:
    return word if word.startswith("--") or word.replace("_", "").isalnum() else f'"{word}"'
