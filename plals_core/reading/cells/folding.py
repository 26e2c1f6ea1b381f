"""Comparing text without regard to case or accents."""

import re
import unicodedata


def fold(text: str) -> str:
    """Text without letter case, accents or full-width forms."""
    return "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char)).casefold()


class Vocabulary:
    """A set of folded words. A star stands for any letters, for compounds and for scripts without spaces."""

    def __init__(self, words: str) -> None:
        self._words = frozenset(word for word in fold(words).split() if "*" not in word)
        self._patterns = "|".join(word.replace("*", ".*") for word in fold(words).split() if "*" in word)

    def __contains__(self, word: str) -> bool:
        return word in self._words or bool(self._patterns and re.fullmatch(self._patterns, word))
