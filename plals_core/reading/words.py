"""What a header says: its words, the mark that tells one component from another, and its unit."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache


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


TIME = Vocabulary(
    "time times life lives lifetime lifetimes lifespan age ages ttf duration runtime uptime futime survival mileage "
    "*zeit *dauer temps duree vie tiempo duracion vida tempo durata tijd levensduur tid czas время наработка "
    "*时间* *時間* *寿命* *시간* *수명*"
)
FAILURE = Vocabulary(
    "fail fails failed failure failures event events broke broken break breaks dead died death ausfall* ausgefallen "
    "panne defaillance fallo falla falha guasto отказ* *故障* *失效* *고장*"
)
SURVIVAL = Vocabulary(
    "censored censor suspended suspension susp running survived surviving alive working ok zensiert censure censurado"
)
STATUS = Vocabulary("status statut estado stato статус *状态* *状態* *상태*")
# These head a status without saying whether 1 is a failure.
INDICATOR = Vocabulary("state outcome result cens censoring indicator flag delta zustand etat")
SYSTEM = Vocabulary(
    "system systems sys systeme sistema systeem anlage system* systemnummer система *系统* システム* *시스템*"
)
ITEM = Vocabulary(
    "unit asset machine specimen sample subject patient pair assembly rig vehicle beam item equipment device station "
    "test trial run case obs observation record row line skid aircraft maschine einheit probe prufling gerat unite "
    "equipo equipement maquina unidad muestra macchina *设备* *装置*"
)
IDENTIFIER = Vocabulary(
    "id ids no nr num number serial sn name index idx tag code key ref label identifier uid uuid *nummer numero "
    "kennung nom nombre serie номер *编号* *序号* *番号* *번호*"
)
COMPONENT = Vocabulary(
    "component components comp part position pos side slot member element motor pump fan engine bearing wire cable "
    "strand eye generator compressor valve cell supply sensor blade bolt disk drive module turbine battery "
    "komponente bauteil pumpe seite composant moteur pompe componente motore bomba *电机* *部件*"
)
COVARIATE = Vocabulary(
    "load loads temp temperature stress strain pressure voltage volts current speed rpm torque power force humidity "
    "amplitude frequency vibration flow weight mass length width diameter thickness size capacity rating duty cost "
    "price year month batch lot site location plant group type model make manufacturer supplier vendor operator "
    "shift treatment trt sex risk version grade level ambient *temperatur last belastung *spannung *druck drehzahl "
    "baujahr jahr charge annee contrainte vitesse carga temperatura presion ano нагрузка температура *温度* *载荷*"
)
# Times, but not times to failure.
OTHER_TIME = Vocabulary("downtime repair repairs mttr warranty design rated expected predicted nominal target")
NOTE = Vocabulary(
    "note notes comment comments remark remarks description desc details mode cause reason bemerkung* kommentar "
    "beschreibung commentaire* remarque* observaciones notas примечание *备注* *備考*"
)
COUNT = Vocabulary("count qty quantity freq anzahl")
ORDER = Vocabulary("stage order rank sequence seq")
START = Vocabulary(
    "start started begin began install installed installation commissioned commissioning deployed entry beginn "
    "startdate startdatum inbetriebnahme einbau* debut inicio"
)
END = Vocabulary("end ended stop stopped until removed removal retired ende enddate enddatum fin")
DATE = Vocabulary("date dates *datum fecha дата *日期* *日付*")
_GAPS = re.compile(
    r"\b(gaps?|between|inter ?(arrival|failure)s?|tbf|spacings?|sojourn|stages?|intervals?|zwischen|entre)\b"
    r"|\b(since|after|from) (the )?(previous|prior|last|first|1st)\b|\b(first|1st) to (second|2nd)\b"
)
_LAST_SEEN = re.compile(
    r"\b(last (seen|observ|inspect|check|contact|known|follow)|as ?of\b|lastseen|follow ?up|cut ?off|stichtag|today"
    r"|(censor\w*|suspension|suspended) (date|time|age|at|on)\b|current (age|hours|date)|observed (to|until))"
)

ORDINALS = {
    word: place + 1
    for place, word in enumerate(["first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth"])
}
_MARKS = Vocabulary(
    "left right lh rh front rear back upper lower top bottom inner outer inboard outboard north south east west port "
    "starboard main primary secondary standby spare backup lead lag middle centre center one two three four five "
    "ii iii iv vi vii viii alpha beta gamma links rechts gauche droite droit izquierdo derecho"
)

SECONDS_IN = {
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86400.0,
    "weeks": 604800.0,
    "months": 2629800.0,
    "years": 31557600.0,
}
_UNITS = {
    word: unit
    for unit, words in {
        "seconds": "s sec secs second sekunden",
        "minutes": "min mins minute minuten",
        "hours": "h hr hrs hour std stunden betriebsstunden heures horas ore ч часы 小时",
        "days": "d day tage tagen jours dias giorni dagen дни сут 天 日",
        "weeks": "wk wks week wochen semaines",
        "months": "mo mos month monate mois meses",
        "years": "y yr yrs year jahre ans anos",
        "milliseconds": "ms",
        "cycles": "cycle cyc zyklen lastwechsel ciclos",
        "kilocycles": "kcycles",
        "revolutions": "rev revs",
        "km": "kilometres kilometers",
        "miles": "mi",
    }.items()
    for word in fold(f"{unit} {words}").split()
}
# Outside brackets these mean something else as often as not.
_WEAK_UNITS = Vocabulary("s h d y mo mi ms min second month year rev std 日")
_MEASURE = re.compile(r"°.?|deg ?[cf]?|[km]?(n|nm|pa|v|w|hz|g)|mm|cm|bar|psi|ksi|rpm|lbf?|amps?|%|[$€£]|usd|eur")


def unit_of(text: str) -> str | None:
    """The usual name of a unit of life, such as "hours" for "Hrs."."""
    return _UNITS.get(fold(text).strip("()[]. ").removeprefix("in "))


def is_measure(text: str) -> bool:
    """Whether this is the unit of something other than life."""
    return bool(_MEASURE.fullmatch(fold(text).strip("()[] ")))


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
        if self.measured or self.has(OTHER_TIME):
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
    words = re.findall(r"\d+(?:(?:st|nd|rd|th)(?![a-z]))?|[a-z]+|[^\W\d_a-z]+", re.sub(r"\bn[or]\.? ?(?=\d)", "", text))
    phrase = " ".join(words)
    for place, word in enumerate(words):
        closes = place == len(words) - 1 and place > 0
        after_mark = closes and (_is_numbered(words[place - 1]) or len(words[place - 1]) == 1) and len(words) > 2
        after_time = closes and words[place - 1] in TIME and word not in ("d", "second")
        if word in _UNITS and (word not in _WEAK_UNITS or after_mark or after_time) and unit is None:
            unit = _UNITS[word]
            words = words[: place - (place > 0 and words[place - 1] == "in")] + words[place + 1 :]
            break
    marks = [place for place, word in enumerate(words) if _is_numbered(word) or word in _MARKS]
    marks = marks or [place for place, word in enumerate(words) if len(word) == 1 and word != "t"][-1:]
    stem = tuple(word for place, word in enumerate(words) if place not in marks)
    return Header(phrase, stem, tuple(words[place] for place in marks), unit, measured)


def _is_numbered(word: str) -> bool:
    return word[0].isdecimal() or word in ORDINALS
