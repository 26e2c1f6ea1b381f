"""The library's messages give each remedy twice, as in ``origin="zero" (--origin zero)``. A user needs one."""

import re
from collections.abc import Callable

_QUOTED = r'"[^"]*"'
_SETTING = rf"\w+=(?:{_QUOTED}|\[(?:{_QUOTED}|[^\]])*\]|\{{[^}}]*\}}|[^\s(]+)"
_BARE = r"age|at_most|draws|effects|entry|ignore|lead_time|position|repair_time|replace_at|resolution|rng|n_\w+"
_REMEDY = re.compile(
    rf'(?:(?:{_SETTING} with )?\b{_SETTING}|\b(?:{_BARE})|"(?:outage|downtime)") \((--(?:{_QUOTED}|[^()";])+)\)'
)


def reworded(message: object, wording: Callable[[str], str]) -> str:
    """``wording`` is given each remedy's flags."""
    return _REMEDY.sub(lambda found: wording(found[1]), str(message))


def as_flags(message: object) -> str:
    return reworded(message, str)
