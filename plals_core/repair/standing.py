"""The systems in the data as they stand, with what their records say of each one's speed and factors."""

import math
from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.by_part import keys_of
from plals_core.data.crews import Crews
from plals_core.data.dataset import LoadShareData
from plals_core.data.downtimes import Downtimes
from plals_core.data.log import belonging
from plals_core.data.plans import Plan, Plans
from plals_core.data.present import Present
from plals_core.data.spells import PERFECT
from plals_core.data.whole_log import WholeLog
from plals_core.kernels.walk import FAILURE
from plals_core.model.by_factors import draw_factors
from plals_core.model.by_system import draw_speeds, log_of
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.repair.outset import Outset, Traits

_SPEEDS_OF_A_ROW, _SPEEDS_OF_ALL = 32, 4_000  # in each draw, at most, for rows that stand for several systems
_DRAWS_FOR_LINK = 100
_LEAST_HAZARD = 0.01  # a gamma factor has a long tail towards zero, which would swamp the variance of its log


class Standing(NamedTuple):
    data: LoadShareData
    present: Present
    rows: Ints  # those that are asked about
    required: Ints  # of each
    moved: bool = False  # they go on in the conditions at which the model's effects are centred

    @classmethod
    def of(cls, data: LoadShareData, model: LoadShareModel, required: int | None, moved: bool) -> Self:
        """All that are in service. Each needs its own number of parts, unless one is ``required`` of all."""
        present = Present.of(
            data, model._unlike is not None and model._unlike.has_old_parts, model._patterns.leaves_age
        )
        rows = present.in_service
        return cls(
            data, present, rows, data._log.required[rows] if required is None else np.full(len(rows), required), moved
        )

    def take(self, chosen: Ints) -> "Standing":
        return self._replace(rows=self.rows[chosen], required=self.required[chosen])

    @property
    def sizes(self) -> Ints:
        return self.data._log.sizes[self.rows]

    @property
    def counts(self) -> Floats:
        return np.array(self.data._log.counts[self.rows], dtype=float)

    @property
    def places(self) -> Ints:
        """Those of their parts, among the positions of all the systems."""
        return belonging(self.present.systems, self.rows)[1]

    def outset(
        self, model: LoadShareModel, rng: np.random.Generator, plans: Plans | None = None
    ) -> tuple[Outset, Traits]:
        """In one mode. Its data's own ``plans`` would count the other modes' failures, so those are given."""
        places, whole = self.places, log_of(model, self.data)
        parts, is_any = self.present.parts[:, places], self.counts > 1
        parts["is_any"] = is_any.repeat(self.sizes)
        parts["is_old"] &= model._unlike is not None and model._unlike.has_old_parts
        traits = self._speeds(model, whole, rng)
        if model._effects:
            traits = self._with_effects(model, whole, traits, parts)
        if model._unlike is not None and model._unlike.sds.any():
            of_systems, of_parts, is_unknown = self._factors(model, whole, rng)
            parts["is_any"] |= is_unknown
            traits = traits._replace(system_factors=of_systems, part_factors=of_parts)
            traits = self._with_link(model, whole, traits, rng)
        if model._own is not None:
            alike = np.ones((1, len(places)), np.float32)
            traits = traits._replace(system_factors=model._own.of_rows(self.rows), part_factors=alike)
        if model._patterns.roles:
            own = traits.part_factors if len(traits.part_factors) else np.ones((1, len(places)), np.float32)
            traits = traits._replace(
                part_factors=own * model._patterns.of_listed(self.data)[self.listed].astype(np.float32)
            )
        plans = plans or self.data._plans
        of_these = _some(plans.service, places), _some(plans.renewal, places), _some(plans.shutdown, self.rows)
        is_mixed = model.repair is not None and self.data._strata is not None
        return Outset(
            self.rows, self.sizes, self.required, is_any, parts, Plans(*of_these, *plans[3:]), is_mixed
        ), traits  # type: ignore[arg-type]

    def _speeds(self, model: LoadShareModel, whole: WholeLog, rng: np.random.Generator) -> Traits:
        """Given each system's conditions and history. Those of one row each come from their own share of all."""
        n_draws, n_speeds = math.prod(model.shape), np.ones(len(self.rows), np.int64)
        if not np.any(model.spread):
            speeds = np.broadcast_to(1.0, (n_draws, len(self.rows)))
            if whole.covariates is not None:
                speeds = np.exp(model._log_speeds(whole.covariates[self.rows]))
            return Traits(speeds, np.r_[0, n_speeds.cumsum()], np.zeros(n_draws))
        if n_shared := np.count_nonzero(self.counts > 1):
            n_speeds = np.minimum(self.counts, np.clip(_SPEEDS_OF_ALL // n_shared, 1, _SPEEDS_OF_A_ROW)).astype(
                np.int64
            )
        whole = whole.select(self.rows.repeat(n_speeds))
        places = np.arange(n_speeds.sum()) - (n_speeds.cumsum() - n_speeds).repeat(n_speeds)
        span = 1 / n_speeds.repeat(n_speeds)
        speeds = draw_speeds(model, whole.flat(PERFECT) if model.repair is None else whole, rng, places * span, span)
        return Traits(speeds, np.r_[0, n_speeds.cumsum()], np.zeros(n_draws))

    def _with_effects(self, model: LoadShareModel, whole: WholeLog, traits: Traits, parts: np.ndarray) -> Traits:
        assert whole.covariates is not None
        of_systems = whole.covariates[self.rows]
        of_parts = alike = of_systems.repeat(self.sizes, axis=0)
        if whole.of_parts is not None:
            of_parts = whole.of_parts[self.listed]
        if self.moved:
            # A part keeps the wear that it has. The effect's estimate turns that into an age in the new conditions.
            parts["born"] *= np.exp(of_parts @ np.median(model._slopes.reshape(-1, of_parts.shape[1]), axis=0))
            effects = np.exp(model._log_speeds(of_systems)).repeat(np.diff(traits.first_columns), axis=1)
            return traits._replace(speeds=traits.speeds / effects)
        return traits if of_parts is alike else traits._replace(part_speeds=np.exp(model._log_speeds(of_parts - alike)))

    def _factors(
        self, model: LoadShareModel, whole: WholeLog, rng: np.random.Generator
    ) -> tuple[Floats, np.ndarray, Flags]:
        """The systems' and the parts'; and the parts that get one at random in each run, having no record apart."""
        whole, systems = whole.select(self.rows), np.arange(len(self.rows)).repeat(self.sizes)
        of_systems, of_parts, records = draw_factors(model, whole, rng)
        if not len(records.keys):
            return of_systems, np.ones((len(of_systems), len(systems)), np.float32), np.ones(len(systems), bool)
        keys = keys_of(whole.log, systems, self.present.positions[self.places], whole.log.end[systems])
        found = np.maximum(np.searchsorted(records.keys, keys, "right") - 1, 0)
        is_own = records.keys[found] == keys
        is_alike = (records.n_alike[found] > 1) & (records.system[found] == systems)
        of_parts = of_parts[:, found]
        of_parts[:, ~(is_own | is_alike)] = 1.0
        return of_systems, of_parts, is_alike | ~is_own

    def _with_link(self, model: LoadShareModel, whole: WholeLog, traits: Traits, rng: np.random.Generator) -> Traits:
        """Where the fleet shows that a system's downtimes go with its hazard, each is drawn given the other."""
        crews = Crews.of(Downtimes.of(self.data._log, FAILURE), len(self.data._log.end))
        if crews is None:
            return traits
        fleet = self._replace(rows=self.present.in_service)
        own = self._log_hazards(traits.system_factors, traits.part_factors)
        if not crews.n_seen[fleet.rows].any():
            return traits
        of_fleet = own[:: max(len(own) // _DRAWS_FOR_LINK, 1)]
        if len(self.rows) < len(fleet.rows):
            of_fleet = fleet._log_hazards(*fleet._factors(thinned(model, _DRAWS_FOR_LINK), whole, rng)[:2])
        link = crews.take(fleet.rows).link(of_fleet, len(own), rng)
        if link is None:
            return traits
        link = link._replace(doubts=link.doubts[np.searchsorted(fleet.rows, self.rows)])
        shifts, scales = crews.take(self.rows).given_both(link, own, rng)
        return traits._replace(system_factors=traits.system_factors * np.exp(shifts), repair_scales=scales)

    def _log_hazards(self, of_systems: Floats, of_parts: np.ndarray) -> Floats:
        """``(draws, n)``: of each system's average part, beside the fleet's."""
        in_all = np.add.reduceat(of_parts, self.sizes.cumsum() - self.sizes, axis=1)
        return np.log(np.maximum(of_systems * in_all / self.sizes, _LEAST_HAZARD))

    @property
    def listed(self) -> Ints:
        """For each of their parts, its row among those that have a name, or -1."""
        log, systems = self.data._log, self.present.systems[self.places]
        return log.parts.rows_of(systems, self.present.positions[self.places], log.end[systems])


def _some(plan: Plan, owners: Ints) -> Plan:
    return plan._replace(every=plan.every[owners], last=plan.last[owners])
