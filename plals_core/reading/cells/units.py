"""The words for units of life."""

import re

from plals_core.reading.cells.folding import Vocabulary, fold

UNITS = {
    word: unit
    for unit, words in {
        "seconds": "s sec secs second sekunden",
        "minutes": "min mins minute minuten",
        "hours": "h hr hrs hour std stunden betriebsstunden heures horas ore ч часы 小时",
        "days": "d day tage tagen jours dias giorni dagen дни сут 天 日",
        "weeks": "wk wks week wochen semaines",
        "months": "mo mos month monate mois meses",
        "years": "y yr yrs year jahre ans anos",
        "milliseconds": "ms msec",
        "microseconds": "µs us µsec usec",
        "nanoseconds": "ns nsec",
        "cycles": "cycle cyc zyklen lastwechsel ciclos",
        "kilocycles": "kcycles",
        "revolutions": "rev revs",
        "km": "kilometres kilometers",
        "miles": "mi",
    }.items()
    for word in fold(f"{unit} {words}").split()
}
# Outside brackets these mean something else as often as not.
WEAK_UNITS = Vocabulary("s h d y mo mi ms us ns min second month year rev std 日")
_MEASURE = re.compile(
    r"(?!t ?/|age)\w{1,3} ?/ ?(s|min|h|hr|d)"  # a rate, such as m/s
    r"|° ?.?|deg ?[cf]?|k|[km]?(n|nm|pa|v|w|hz|g)|mm|cm|bar|psi|ksi|rpm|lbf?|amps?|%|[$€£]|usd|eur"
)


def unit_of(text: str) -> str | None:
    """The usual name of a unit of life, such as "hours" for "Hrs."."""
    return UNITS.get(fold(text).strip("()[]. ").removeprefix("in "))


def is_measure(text: str) -> bool:
    """Whether this is the unit of something other than life."""
    return bool(_MEASURE.fullmatch(fold(text).strip("()[] ")))
