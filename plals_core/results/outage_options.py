"""What `Result.outages` was asked, checked."""

import math
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from plals_core.arrays import Floats
from plals_core.data.crews import Crews
from plals_core.data.dataset import LoadShareData
from plals_core.data.downtimes import Downtimes
from plals_core.kernels.walk import FAILURE
from plals_core.limits import MAX_COMPONENTS
from plals_core.options import check_level, flag, whole
from plals_core.reliability.repaired import positive_time, repair_table
from plals_core.remedies import spell
from plals_core.repair.batches import Outages
from plals_core.repair.outset import Care
from plals_core.repair.simulation import mean_repair
from plals_core.results.mode_options import ByMode
from plals_core.wording import counted, joined, lasting, number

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
    scales: Floats = field(default_factory=lambda: np.empty((0, 0)))  # (tables, n), where each system has its own
    by_cause: tuple["RepairTime", ...] = ()  # if those differ

    @classmethod
    def of(cls, given: Any, data: LoadShareData, rng: np.random.Generator, by_system: bool = False) -> Self:
        if given is not None:
            tables = repair_table(given)
            is_exact = isinstance(given, Real)
            return cls(tables, float(given if is_exact else given.mean()), "exact" if is_exact else "distribution")
        if (downtimes := logged_repairs(data)) is None:
            raise ValueError(
                f"The data do not show how long a repair takes. Give {spell('repair_time')}, in their unit."
            )
        pooled, modes = cls._logged(downtimes, data, rng, by_system), data._modes
        if modes is None or not modes.is_split:
            return pooled
        own = [Downtimes.of(modes.log_of(data._log, cause), FAILURE) for cause in range(len(modes.names))]
        by_cause = [cls._logged(each, data, rng, by_system) if each.ended.any() else pooled for each in own]
        return replace(pooled, by_cause=tuple(by_cause))

    @classmethod
    def _logged(cls, downtimes: Downtimes, data: LoadShareData, rng: np.random.Generator, by_system: bool) -> Self:
        # Rubin's Bayesian bootstrap: each table weighs the repairs anew.
        size = len(downtimes.ended)
        n_tables = int(np.clip(_RESAMPLED_REPAIRS // size, 1, _MOST_RESAMPLES))
        mean, n_systems = mean_repair(downtimes.table()[None]), len(data._log.end)
        crews = Crews.of(downtimes, n_systems) if by_system else None
        if crews is None:
            return cls(
                np.array([downtimes.table(rng.standard_exponential(size)) for _ in range(n_tables)]), mean, "log"
            )
        scales = crews.scales(n_tables, rng)
        tables = np.array([downtimes.in_terms_of(each).table(rng.standard_exponential(size)) for each in scales])
        return cls(tables, mean, "log", scales)

    def care(self, horizon: float) -> Care:
        return Care(
            horizon, self.tables, self.scales, by_cause=tuple((each.tables, each.scales) for each in self.by_cause)
        )

    @cached_property
    def _means(self) -> Floats:
        return np.array([mean_repair(table[None]) for table in self.tables]) @ self.scales / len(self.scales)

    def mean_at(self, row: int | None) -> float:
        """For one system in the data, or for the whole fleet."""
        return self.mean if row is None or not len(self.scales) else float(self._means[row])

    def in_words(self, unit: str, row: int | None = None) -> str:
        if self.source == "exact":
            return f"repairs of {lasting(self.mean, unit)}"
        if self.by_cause:
            return "each mode's repairs as in the log"
        on_average = f"{number(self.mean_at(row))} {unit} on average"
        return f"repairs as in the log ({on_average})" if self.source == "log" else f"repairs of {on_average}"


def logged_repairs(data: LoadShareData) -> Downtimes | None:
    """None if the data do not show how long one takes."""
    downtimes = Downtimes.of(data._log, FAILURE)
    return downtimes if downtimes.durations[downtimes.ended].any() else None


class Option(NamedTuple):
    size: int
    repair_time: RepairTime
    inspect_every: float | None
    replace_at: float | None  # None for any renewals that the log has, and infinite for none instead of those
    service: bool = True
    mode_factors: ByMode | None = None  # on each cause's rate
    mode_ages: ByMode | None = None  # at which only what fails in that mode is renewed

    @property
    def effort(self) -> tuple[float, ...]:
        """Less is fewer parts; then later replacement, rarer inspection and slower repair. Service stays if it can."""
        later = -(self.replace_at or sys.float_info.max)
        by_mode = bool(self.mode_factors), bool(self.mode_ages)
        return self.size, *by_mode, not self.service, later, -(self.inspect_every or 0), -self.repair_time.mean

    @property
    def by_mode(self) -> str:
        """Its what-ifs for some modes, in words."""
        return ", ".join(each.words for each in (self.mode_factors, self.mode_ages) if each)

    def care(self, horizon: float) -> Care:
        return self.repair_time.care(horizon)._replace(
            inspect_every=self.inspect_every or 0.0,
            replace_at=self.replace_at,
            service=self.service,
            size=self.size,
            factors=self.mode_factors.values if self.mode_factors else (),
            renew_at=self.mode_ages.values if self.mode_ages else (),
        )

    def in_words(self, data: LoadShareData, row: int | None = None) -> str:
        repairs = self.repair_time.in_words(data.unit or "time units", row)
        return ", ".join([counted(self.size, "part"), repairs, *self._on_upkeep(data.unit)])

    def changes(self, data: LoadShareData, size: int, with_repairs: bool) -> str:
        """Only what differs from a system of that size as it is. It is empty if nothing does."""
        words = [counted(self.size, "part")] if self.size != size else []
        if with_repairs and self.repair_time.source != "log":
            words.append(self.repair_time.in_words(data.unit or "time units"))
        return joined([*words, *self._on_upkeep(data.unit)])

    def _on_upkeep(self, unit: str | None) -> list[str]:
        words = []
        if self.inspect_every:
            words.append(f"inspection every {lasting(self.inspect_every, unit)}")
        if self.replace_at and self.replace_at < math.inf:
            words.append(f"replacement at {lasting(self.replace_at, unit)}")
        elif self.replace_at and self.service:
            words.append("no planned replacement")
        words += filter(None, [self.by_mode])
        if not self.service:
            words.append("no other planned stops" if self.replace_at not in (None, math.inf) else "no planned stops")
        return words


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


def amounts_of(found: Outages, option: Option, request: "Request") -> dict[str, Floats]:
    """For each draw and system, all that may have a price."""
    inspections = request.horizon // option.inspect_every if option.inspect_every else 0
    amounts = (
        found.count,
        found.downtime,
        found.part_failures,
        found.replacements,
        inspections,
        option.size - request.size,
    )
    return dict(zip(PRICED, np.broadcast_arrays(*amounts), strict=True))


class Choices(NamedTuple):
    """A checked list for each field of `Option`. A size may be None for a system's own, or text such as "+1"."""

    size: list[Any]
    repair_time: list[RepairTime]
    inspect_every: list[float | None]
    replace_at: list[float | ByMode | None]
    service: list[bool]
    mode_factors: list[ByMode | None]

    @classmethod
    def checked(cls, given: Mapping[str, Any], data: LoadShareData, rng: np.random.Generator, by_system: bool) -> Self:
        lists = {name: _listed(name, value) for name, value in given.items()}
        if (count := math.prod(map(len, lists.values()))) > MOST_OPTIONS:
            raise ValueError(f"The lists make {count:,} options, and {MOST_OPTIONS} is the most. Shorten them.")
        never = math.inf if np.isfinite(data._plans.renewal.every).any() else None
        return cls(
            size=lists["size"],
            repair_time=[RepairTime.of(each, data, rng, by_system) for each in lists["repair_time"]],
            inspect_every=[
                None if each is None else positive_time("inspect_every", each) for each in lists["inspect_every"]
            ],
            replace_at=[_age_of_renewal(each, never, data) for each in lists["replace_at"]],
            service=[each is None or flag("service", each) or not data._plans.has_any for each in lists["service"]],
            mode_factors=[ByMode.of_factors(each, data) for each in lists["mode_factors"]],
        )

    def options(self, size: int, required: int, is_alone: bool) -> tuple[Option, ...]:
        """For systems of that size. Among others, they skip a size that is too small for them."""
        sizes = [_size(each, size) for each in self.size]
        whole("required", required, 1, min(sizes) if is_alone else size)
        return tuple(dict.fromkeys(_option(*each) for each in product(sizes, *self[1:]) if each[0] >= required))


def _option(size: int, repairs: RepairTime, every: float | None, age: Any, service: bool, factors: Any) -> Option:
    whole_part, by_mode = (None, age) if isinstance(age, ByMode) else (age, None)
    return Option(size, repairs, every, whole_part, service, factors, by_mode)


def _age_of_renewal(given: Any, never: float | None, data: LoadShareData) -> float | ByMode | None:
    if given is None or isinstance(given, Mapping):
        return ByMode.of_ages(given, data)
    return never if given == math.inf else positive_time("replace_at", given)


def _size(given: Any, present: int) -> int:
    if isinstance(given, str) and re.fullmatch(r"\+\d+", given):
        given = present + int(given)
    return present if given is None else whole('size, unless such as "+1",', given, 1, MAX_COMPONENTS)


@dataclass(frozen=True)
class Request:
    """For systems of one size and number required."""

    horizon: float
    options: tuple[Option, ...]
    size: int
    required: int
    level: float
    at_most: float | None
    costs: Costs | None
    unseen_shocks: float
    is_named: bool  # they are systems in the data, as they stand
    n_shown: int  # of the options. Any after those is only for comparison
    as_it_is: Option | None = None  # one of the options, where advice is asked for or the systems are named

    @classmethod
    def checked(
        cls,
        data: LoadShareData,
        options: tuple[Option, ...],
        kind: tuple[int, int],
        is_named: bool,
        horizon: float,
        level: float,
        at_most: float | None,
        costs: Mapping[str, float] | None,
    ) -> Self:
        if at_most is not None and not (isinstance(at_most, Real) and 0 < at_most < math.inf):
            raise ValueError(
                f"at_most is {at_most!r}. Give the mean number of outages that one system may have within the "
                "horizon, such as 0.1."
            )
        prices = None if costs is None else Costs.checked(costs)
        horizon, level = positive_time("horizon", horizon), check_level(level)
        floor = unseen_shocks(data, horizon, level)
        return cls(horizon, options, *kind, level, at_most, prices, floor, is_named, len(options))

    @property
    def gives_means(self) -> bool:
        """A cost is to be paid on average, and only means add up to it, or to a fleet's total."""
        return self.costs is not None or self.is_named

    def values(self, name: str) -> list[Any]:
        """Those that the options have for one choice."""
        return list(dict.fromkeys(getattr(option, name) for option in self.options))

    def varies(self, name: str) -> bool:
        return len(self.values(name)) > 1


def unseen_shocks(data: LoadShareData, horizon: float, level: float) -> float:
    """The most shocks to a system within the horizon that data with none could not rule out: "the rule of three"."""
    return float(-math.log1p(-level) * horizon / (data._log.counts @ data._log.time_watched))


def _listed(name: str, value: Any) -> list[Any]:
    values = list(value) if isinstance(value, list | tuple | range) or np.ndim(value) == 1 else [value]
    if not values:
        raise ValueError(f"{name} is an empty list. Give at least one value, or leave it out.")
    return [each for place, each in enumerate(values) if each not in values[:place]]
