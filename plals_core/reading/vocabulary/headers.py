"""What a header says: its words, the mark that tells one component from another, and its unit."""

import re
from dataclasses import dataclass
from functools import lru_cache

from plals_core.reading.cells.folding import Vocabulary, fold
from plals_core.reading.cells.table import Column
from plals_core.reading.cells.units import UNITS, WEAK_UNITS, is_measure, unit_of
from plals_core.reading.vocabulary.words import (
    COMPONENT,
    COVARIATE,
    DATE,
    FAILURE,
    IDENTIFIER,
    ITEM,
    OTHER_TIME,
    START,
    STATUS,
    SURVIVAL,
    SYSTEM,
    TIME,
)

_GAPS = re.compile(
    r"\b(gaps?|between|inter ?(arrival|failure)s?|tbf|spacings?|sojourn|stages?|intervals?|zwischen|entre)\b"
    r"|\b(since|after|from) (the )?(previous|prior|last|first|1st)\b|\b(first|1st) to (second|2nd)\b"
)
_LAST_SEEN = re.compile(
    r"\b(last (seen|observ|inspect|check|contact|known|follow)|as ?of\b|lastseen|follow ?up|cut ?off|stichtag|today"
    r"|(censor\w*|suspension|suspended) (date|time|age|at|on)\b|current (age|hours|date)|observed (to|until))"
)
_LAST_WORKING = re.compile(
    r"\b(last|previous|prior|prev) (inspect|check|visit|test|((seen|known|found) )?(ok|good|work|intact|alive))"
)
_ENTRY = re.compile(
    r"\b(entry|entered|truncat\w*|(monitor|observ|watch|track|record)\w* (since|from|start\w*|beg[ai]n)"
    r"|first (seen|observed)|start of (monitoring|observation))\b"
)
_SO_FAR = re.compile(r"\b(so far|to date|cum|cumul\w*|total)\b")
ORDINALS = {
    word: place + 1
    for place, word in enumerate(["first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth"])
}
_MARKS = Vocabulary(
    "left right lh rh front rear back upper lower top bottom inner outer inboard outboard north south east west port "
    "starboard main primary secondary standby spare backup lead lag middle centre center one two three four five "
    "ii iii iv vi vii viii alpha beta gamma links rechts gauche droite droit izquierdo derecho"
)


@dataclass(frozen=True)
class Header:
    """For "Pump 1 (h)": the stem is ("pump",), the mark ("1",) and the unit "hours"."""

    phrase: str
    stem: tuple[str, ...]
    mark: tuple[str, ...]
    unit: str | None
    measured: bool  # it carries a unit such as kN

    def has(self, *vocabularies: Vocabulary) -> bool:
        return any(word in vocabulary for word in self.stem for vocabulary in vocabularies)

    @property
    def timed(self) -> bool:
        return self.unit is not None or self.has(TIME) or self.stem == ("t",) or self.phrase == "t"

    @property
    def covariate(self) -> bool:
        """True for "Load" and "Motor A temperature", but not for "Load cell 1" or "Load cycles"."""
        if self.measured or self.has(OTHER_TIME) or self.phrase == "last":  # German for load
            return True
        nouns = [word for word in self.stem if word in COVARIATE or word in COMPONENT]
        return bool(nouns) and nouns[-1] in COVARIATE and not (self.timed or self.has(FAILURE) or self.last_seen)

    @property
    def identifier(self) -> bool:
        if self.timed or self.has(DATE):
            return False
        bare = bool(self.stem) and not self.mark and all(word in SYSTEM or word in ITEM for word in self.stem)
        return bare or self.has(IDENTIFIER)

    @property
    def gaps(self) -> bool:
        return bool(_GAPS.search(self.phrase))

    @property
    def last_seen(self) -> bool:
        return bool(_LAST_SEEN.search(self.phrase))

    @property
    def last_working(self) -> bool:
        return bool(_LAST_WORKING.search(self.phrase))

    @property
    def entry(self) -> bool:
        return bool(_ENTRY.search(self.phrase)) and not self.has(FAILURE, IDENTIFIER) and "data" not in self.stem

    @property
    def so_far(self) -> bool:
        """True for "Failed so far" and "Cumulative failures"."""
        return self.has(FAILURE) and not self.timed and bool(_SO_FAR.search(self.phrase))

    @property
    def start(self) -> bool:
        return self.has(START) and not self.has(FAILURE) and not {"since", "after", "from"} & set(self.stem)

    @property
    def ordinal(self) -> bool:
        """True for "First failure": the column is a place in the order of failures, not a component."""
        ranked = any(word in ORDINALS or re.fullmatch(r"\d+\D+", word) for word in self.mark)
        return ranked and not self.has(COMPONENT)

    @property
    def place(self) -> int | None:
        """The number in the mark; the greatest, for "first to second failure"."""
        digits = [int(found[0]) for word in self.mark if (found := re.match(r"\d+", word))]
        return max(digits + [ORDINALS[word] for word in self.mark if word in ORDINALS], default=None)

    @property
    def familiar(self) -> bool:
        return bool(self.mark) or self.timed or self.has(FAILURE, SURVIVAL, STATUS, SYSTEM, COMPONENT, START, DATE)


def heading(column: Column) -> Header:
    return parse_header(column.name if column.named else "")


@lru_cache(maxsize=8192)
def parse_header(name: str) -> Header:
    text = fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name[:200].replace("№", " no ")))
    text = re.sub(r"\bs/n\b|^#$|^n°$", "id", text)
    text = re.sub(r"#\s*$", " no", text)
    unit, measured = None, False
    for bracket in re.finditer(r"[(\[]([^()\[\]]*)[)\]]|/\s*(\w+)$", text):
        inside = bracket[1] or bracket[2] or ""
        scaled = re.fullmatch(r"(?:[x×]? ?10[\d^,]*|thousands?|millions?)(?: of)? (\w+)", inside)
        found = inside if scaled and unit_of(scaled[1]) else unit_of(inside)
        if found or is_measure(inside):
            unit, measured = found or unit, measured or not found
            text = text.replace(bracket[0], " ")
    words = re.findall(
        r"\d+(?:(?:st|nd|rd|th)(?![a-z]))?|[a-zμ]+|[^\W\d_a-zμ]+", re.sub(r"\bn[or]\.? ?(?=\d)", "", text)
    )
    phrase = " ".join(words)
    for place, word in enumerate(words):
        closes = place == len(words) - 1 and place > 0
        after_mark = closes and (_is_numbered(words[place - 1]) or len(words[place - 1]) == 1) and len(words) > 2
        after_time = closes and words[place - 1] in TIME and word not in ("d", "second")
        if word in UNITS and (word not in WEAK_UNITS or after_mark or after_time) and unit is None:
            unit = UNITS[word]
            words = words[: place - (place > 0 and words[place - 1] == "in")] + words[place + 1 :]
            break
    marks = [place for place, word in enumerate(words) if _is_numbered(word) or word in _MARKS]
    marks = marks or [place for place, word in enumerate(words) if len(word) == 1 and word != "t"][-1:]
    stem = tuple(word for place, word in enumerate(words) if place not in marks)
    return Header(phrase, stem, tuple(words[place] for place in marks), unit, measured)


def _is_numbered(word: str) -> bool:
    return word[0].isdecimal() or word in ORDINALS
