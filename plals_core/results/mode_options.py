"""What-ifs that concern only some modes, checked."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple, Self

from plals_core.data.dataset import LoadShareData
from plals_core.data.modes import Modes
from plals_core.reliability.repaired import positive_time
from plals_core.remedies import spell
from plals_core.wording import exact, printable

_FACTORS_IN_WORDS = {0: "removed", 0.5: "halved", 2: "doubled"}


class ByMode(NamedTuple):
    values: tuple[float, ...]  # one for each
    words: str

    @classmethod
    def of_factors(cls, given: Any, data: LoadShareData) -> Self | None:
        if given is None or given == {}:
            return None
        modes, said = _modes_for("mode_factors", given, data, 0.5), []
        values = [1.0] * len(modes.names)
        for name, factor in given.items():
            if isinstance(factor, bool) or not isinstance(factor, Real) or not 0 <= float(factor) < math.inf:
                raise ValueError(f"The factor on {name!r} is {factor!r}. Give a number of zero or more: 0.5 halves it.")
            values[modes.place_of(name)] = float(factor)
            said.append(
                f"{printable(name, 60)} {_FACTORS_IN_WORDS.get(float(factor), f'times {exact(float(factor))}')}"
            )
        return cls(tuple(values), ", ".join(said))

    @classmethod
    def of_ages(cls, given: Any, data: LoadShareData) -> Self | None:
        if given is None or given == {}:
            return None
        modes, said = _modes_for("replace_at", given, data, 1000), []
        values = [math.inf] * modes.n_modes
        for name, age in given.items():
            if (place := modes.place_of(name)) == modes.n_modes:
                raise ValueError(f"{name!r} has no age to renew at. To lower it, use {spell('mode_factors')}.")
            values[place] = positive_time("replace_at", age)
            said.append(f"renewal for {printable(name, 60)} at {exact(values[place])} {data.unit or 'time units'}")
        return cls(tuple(values), ", ".join(said))


def _modes_for(option: str, given: Any, data: LoadShareData, example: float) -> Modes:
    if data._modes is None:
        raise ValueError(f"{option} names modes, but the data have none. Read the log with {spell('mode', 'COLUMN')}.")
    if not isinstance(given, Mapping):
        raise ValueError(
            f"{option} is {given!r}. Give a value for some modes, as in { ({data._modes.names[0]: example}) }."
        )
    return data._modes
