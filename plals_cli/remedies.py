"""The library's messages give a remedy twice, as in ``origin="zero" (--origin zero)``, or in Python's terms alone."""

import re
from collections.abc import Callable
from functools import partial

_QUOTED = r'"[^"]*"'
_SETTING = rf"\w+=(?:{_QUOTED}|\[(?:{_QUOTED}|[^\]])*\]|\{{[^}}]*\}}|[^\s(]+)"
_BARE = (
    "age at_most draws effects entry ignore inspect_every lead_time position repair_time replace_at resolution rng size"
)
_NAMED = rf'\b(?:{_BARE.replace(" ", "|")}|n_\w+)|"(?:outage|downtime|extra_part|planned)"'
_REMEDY = re.compile(rf'(?:(?:{_SETTING} with )?\b{_SETTING}|{_NAMED}) \((--(?:{_QUOTED}|[^()";])+)\)')
_FLAGS_OF_SETTINGS = {
    r'\b(clock|method|origin|repair|sampler|search)="([a-z-]+)"': r"--\1 \2",
    r"\bn_pieces=(\d+)": r"--pieces \1",
    r"\bordered=False": "--unordered",
}


def reworded(message: object, wording: Callable[[str], str]) -> str:
    """``wording`` is given each remedy's flags."""
    text = _REMEDY.sub(lambda found: wording(found[1]), str(message))
    for setting, flag in _FLAGS_OF_SETTINGS.items():
        text = re.sub(setting, partial(_as_flag, flag, wording), text)
    return text


def _as_flag(flag: str, wording: Callable[[str], str], found: re.Match[str]) -> str:
    return wording(found.expand(flag))


def as_flags(message: object) -> str:
    return reworded(message, str)
