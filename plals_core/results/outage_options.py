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
from plals_core.kernels.walk import FAILURE
from plals_core.limits import MAX_COMPONENTS
from plals_core.options import check_level, whole
from plals_core.reliability.repaired import positive_time, repair_table
from plals_core.remedies import spell
from plals_core.repair.batches import Outages
from plals_core.repair.simulation import mean_repair
from plals_core.wording import counted, exact, number

MOST_OPTIONS = 200
# The column of the amount that each of the `Costs` is paid for, and one of it in words.
PRICED = {
    "outages": "each outage",
    "downtime": "each unit of time in an outage",
    "part_failures": "each failed part",
    "replacements": "each planned replacement",
    "inspections": "each inspection",
    "extra_parts": "keeping one more part for that long",
}
_MOST_RESAMPLES, _RESAMPLED_REPAIRS = 200, 1_000_000  # a long log needs few, since they then hardly differ


@dataclass(frozen=True, eq=False)
class RepairTime:
    tables: Floats
    mean: float
    source: str  # "log", "distribution" or "exact"

    @classmethod
    def of(cls, given: Any, data: LoadShareData, rng: np.random.Generator) -> Self:
        if given is not None:
            tables = repair_table(given)
            is_exact = isinstance(given, Real)
            return cls(tables, float(given if is_exact else given.mean()), "exact" if is_exact else "distribution")
        if (downtimes := logged_repairs(data)) is None:
            raise ValueError(
                f"The data do not show how long a repair takes. Give {spell('repair_time')}, in their unit."
            )
        # Rubin's Bayesian bootstrap: each table weighs the repairs anew.
        size = len(downtimes.ended)
        n_tables = int(np.clip(_RESAMPLED_REPAIRS // size, 1, _MOST_RESAMPLES))
        tables = np.array([downtimes.table(rng.standard_exponential(size)) for _ in range(n_tables)])
        return cls(tables, mean_repair(downtimes.table()[None]), "log")

    def in_words(self, unit: str) -> str:
        if self.source == "exact":
            return f"repairs of {exact(self.mean)} {unit}"
        on_average = f"{number(self.mean)} {unit} on average"
        return f"repairs as in the log ({on_average})" if self.source == "log" else f"repairs of {on_average}"


def logged_repairs(data: LoadShareData) -> Downtimes | None:
    """None if the data do not show how long one takes."""
    downtimes = Downtimes.of(data._log, FAILURE)
    return downtimes if downtimes.durations[downtimes.ended].any() else None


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
                f"The costs put no price on an outage, so nothing would be worth doing. Give {spell('outage_cost')} "
                f"or {spell('downtime_cost')}."
            )
        return cls(**{name: float(value) for name, value in costs.items()})

    @property
    def prices(self) -> dict[str, float]:
        """Of each amount that has one, by its column."""
        return {amount: price for amount, price in zip(PRICED, self, strict=True) if price}

    def total(self, amounts: Mapping[str, Floats]) -> Floats:
        return np.sum([price * amounts[name] for name, price in self.prices.items()], axis=0)


def amounts_of(found: Outages, option: Option, horizon: float, present_size: int) -> dict[str, Floats]:
    """For each draw, all that may have a price."""
    inspections = horizon // option.inspect_every if option.inspect_every else 0
    amounts = (
        found.count,
        found.downtime,
        found.part_failures,
        found.replacements,
        inspections,
        option.size - present_size,
    )
    return dict(zip(PRICED, np.broadcast_arrays(*map(np.ravel, amounts)), strict=True))


@dataclass(frozen=True)
class Request:
    horizon: float
    options: tuple[Option, ...]
    required: int
    level: float
    at_most: float | None
    costs: Costs | None
    unseen_shocks: float
    as_it_is: Option | None = None  # one of the options, where advice is asked for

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

    def values(self, field: str) -> list[Any]:
        """Those that the options have for one choice."""
        return list(dict.fromkeys(getattr(option, field) for option in self.options))

    def varies(self, field: str) -> bool:
        return len(self.values(field)) > 1


def unseen_shocks(data: LoadShareData, horizon: float, level: float) -> float:
    """The most shocks to a system within the horizon that data with none could not rule out: "the rule of three"."""
    return float(-math.log1p(-level) * horizon / (data._log.counts @ data._log.time_watched))


def _listed(name: str, value: Any) -> list[Any]:
    values = list(value) if isinstance(value, list | tuple | range) or np.ndim(value) == 1 else [value]
    if not values:
        raise ValueError(f"{name} is an empty list. Give at least one value, or leave it out.")
    values = [None if name == "replace_at" and each == math.inf else each for each in values]
    return list(dict.fromkeys(values))
