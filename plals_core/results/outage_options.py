"""What `Result.outages` was asked, checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from plals_core.arrays import Floats
from plals_core.data.dataset import LoadShareData
from plals_core.data.downtimes import Downtimes
from plals_core.data.repair_log import FAILURE
from plals_core.limits import MAX_COMPONENTS
from plals_core.options import check_level, whole
from plals_core.reliability.repaired import positive_time, repair_table
from plals_core.repair.batches import Outages
from plals_core.repair.repair_times import STILL_OPEN, mean_of
from plals_core.wording import counted, exact, number

MOST_OPTIONS = 200
_MOST_RESAMPLES, _RESAMPLED_REPAIRS = 200, 1_000_000  # a long log needs few, since they then hardly differ


class RepairTime(NamedTuple):
    tables: Floats
    mean: float
    source: str  # "log", "distribution" or "exact"

    @classmethod
    def of(cls, given: Any, data: LoadShareData, rng: np.random.Generator) -> Self:
        if given is not None:
            tables = repair_table(given)
            is_exact = isinstance(given, Real)
            return cls(tables, float(given if is_exact else given.mean()), "exact" if is_exact else "distribution")
        downtimes = None if data._log is None else Downtimes.of(data._log, FAILURE)
        if downtimes is None or not downtimes.durations[downtimes.ended].any():
            raise ValueError(
                "The data do not show how long a repair takes. Give repair_time (--repair-time), in their unit."
            )
        # Rubin's Bayesian bootstrap: each table weighs the repairs anew.
        size, shares = len(downtimes.ended), np.clip(1 - STILL_OPEN, 1e-9, 1 - 1e-9)
        n_tables = int(np.clip(_RESAMPLED_REPAIRS // size, 1, _MOST_RESAMPLES))
        tables = np.array([downtimes.quantiles(shares, rng.standard_exponential(size)) for _ in range(n_tables)])
        return cls(tables, mean_of(downtimes.quantiles(shares)[None]), "log")

    def in_words(self, unit: str) -> str:
        if self.source == "exact":
            return f"repairs of {exact(self.mean)} {unit}"
        on_average = f"{number(self.mean)} {unit} on average"
        return f"repairs as in the log ({on_average})" if self.source == "log" else f"repairs of {on_average}"


class Option(NamedTuple):
    size: int
    repair_time: RepairTime
    inspect_every: float | None
    replace_at: float | None

    @property
    def effort(self) -> tuple[float, ...]:
        """Less is fewer parts; then later replacement, rarer inspection and slower repair."""
        return self.size, -(self.replace_at or math.inf), -(self.inspect_every or 0), -self.repair_time.mean

    def in_words(self, unit: str) -> str:
        words = [counted(self.size, "part"), self.repair_time.in_words(unit)]
        if self.inspect_every:
            words.append(f"inspection every {exact(self.inspect_every)} {unit}")
        if self.replace_at:
            words.append(f"replacement at {exact(self.replace_at)} {unit}")
        return ", ".join(words)


class Costs(NamedTuple):
    outage: float = 0.0
    downtime: float = 0.0  # for each unit of time
    part: float = 0.0  # that fails
    planned: float = 0.0
    inspection: float = 0.0
    extra_part: float = 0.0  # of keeping one more through the whole horizon

    @classmethod
    def checked(cls, costs: Mapping[str, float]) -> Self:
        names = ", ".join(cls._fields)
        if not isinstance(costs, Mapping):
            raise ValueError(f'costs must be a dict, such as {{"outage": 50, "part": 1}}. Its keys may be {names}.')
        for name, value in costs.items():
            if name not in cls._fields:
                raise ValueError(f"costs has {name!r}. Its keys may be {names}.")
            if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
                raise ValueError(f"The cost {name!r} is {value!r}. Give a number of zero or more.")
        if not (costs.get("outage") or costs.get("downtime")):
            raise ValueError(
                'The costs put no price on an outage, so nothing would be worth doing. Give "outage" (--outage-cost) '
                'or "downtime" (--downtime-cost).'
            )
        return cls(**{name: float(value) for name, value in costs.items()})

    def total(self, found: Outages, option: Option, horizon: float, present_size: int) -> Floats:
        inspections = horizon // option.inspect_every if option.inspect_every else 0
        return np.ravel(
            self.outage * found.count
            + self.downtime * found.downtime
            + self.part * found.part_failures
            + self.planned * found.replacements
            + self.inspection * inspections
            + self.extra_part * (option.size - present_size)
        )


@dataclass(frozen=True)
class Request:
    horizon: float
    options: tuple[Option, ...]
    required: int
    level: float
    at_most: float | None
    costs: Costs | None
    unseen_shocks: float

    @classmethod
    def checked(
        cls,
        data: LoadShareData,
        rng: np.random.Generator,
        horizon: float,
        choices: Mapping[str, Any],
        required: int,
        level: float,
        at_most: float | None,
        costs: Mapping[str, float] | None,
    ) -> Self:
        """``choices`` has one value or a list for each field of `Option`."""
        lists = {name: _listed(name, value) for name, value in choices.items()}
        if (count := math.prod(map(len, lists.values()))) > MOST_OPTIONS:
            raise ValueError(f"The lists make {count:,} options, and {MOST_OPTIONS} is the most. Shorten them.")
        sizes = [
            data.n_components if size is None else whole("size", size, 1, MAX_COMPONENTS) for size in lists["size"]
        ]
        whole("required", required, 1, min(sizes))
        if at_most is not None and not (isinstance(at_most, Real) and 0 < at_most < math.inf):
            raise ValueError(
                f"at_most is {at_most!r}. Give the mean number of outages that one system may have within the "
                "horizon, such as 0.1."
            )
        repair_times = [RepairTime.of(each, data, rng) for each in lists["repair_time"]]
        inspections, ages = (
            [None if each is None else positive_time(name, each) for each in lists[name]]
            for name in ("inspect_every", "replace_at")
        )
        options = tuple(Option(*each) for each in product(sizes, repair_times, inspections, ages))
        prices = None if costs is None else Costs.checked(costs)
        horizon, level = positive_time("horizon", horizon), check_level(level)
        return cls(horizon, options, required, level, at_most, prices, unseen_shocks(data, horizon, level))

    def varies(self, field: str) -> bool:
        values = [getattr(option, field) for option in self.options]
        return any(value is not values[0] for value in values)


def unseen_shocks(data: LoadShareData, horizon: float, level: float) -> float:
    """The most shocks to a system within the horizon that data with none could not rule out: "the rule of three"."""
    ends, entries = (data._spells.total(), data.entry) if data._log is None else (data._log.end, data._log.entry)
    return float(-math.log1p(-level) * horizon / (data._spells.weights @ np.maximum(ends - entries, 0)))


def _listed(name: str, value: Any) -> list[Any]:
    values = list(value) if isinstance(value, list | tuple | range) or np.ndim(value) == 1 else [value]
    if not values:
        raise ValueError(f"{name} is an empty list. Give at least one value, or leave it out.")
    values = [None if name == "replace_at" and each == math.inf else each for each in values]
    return list(dict.fromkeys(values))
