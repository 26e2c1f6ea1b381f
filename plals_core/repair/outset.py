"""Some systems at time zero, and how they are to be looked after: all from which a simulation is set up."""

import math
from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.plans import Plan, Plans
from plals_core.drift.draws import NO_DRIFT
from plals_core.kernels.cases import AT_START, RENEWAL, ROW, SERVICE, STOP, Case, Fleet, Hazards, Upkeep
from plals_core.kernels.walk import ABSENT
from plals_core.life.stages import Stages
from plals_core.limits import GRID_PIECES, GRID_TAIL
from plals_core.model.definition import LoadShareModel
from plals_core.repair.simulation import Simulation, case_of

_ALIKE = np.empty((0, 0))
_STEEPEST_WEAR, _MOST_RISE = 6, 10  # a power of the age, and a factor


class Care(NamedTuple):
    """The question, and how the systems are looked after."""

    horizon: float  # zero for a replicate of the log, which has its own ends and the fleet's average level
    repair_times: Floats  # (tables, knots)
    repair_scales: Floats = _ALIKE  # (tables, rows of the data), where each system has downtimes of its own
    inspect_every: float = 0.0  # zero if failures are seen at once
    replace_at: float | None = None  # in the place of any renewals that are planned. Infinite for never
    service: bool = True  # whether the planned stops go on
    size: int | None = None  # if the load is to be shared by another number of parts
    by_cause: tuple[tuple[Floats, Floats], ...] = ()  # each one's own repair times and scales, if those differ
    factors: tuple[float, ...] = ()  # on each cause's rate
    renew_at: tuple[float, ...] = ()  # as in `Upkeep`


class Traits(NamedTuple):
    """What is each system's own, in each draw. The first three are as in `Simulation`, and the rest as in `Fleet`."""

    speeds: Floats
    first_columns: Ints
    spreads: Floats
    system_factors: Floats = _ALIKE
    part_factors: np.ndarray = _ALIKE
    part_speeds: np.ndarray = _ALIKE
    repair_scales: Floats = _ALIKE  # in the place of those of `Care`, where they follow the factors

    @classmethod
    def of_any(cls, model: LoadShareModel, n_rows: int = 1) -> Self:
        spreads = np.array(np.broadcast_to(model.spread, model.shape), dtype=float).ravel()
        return cls(np.ones((len(spreads), n_rows)), np.arange(n_rows + 1), spreads)


class Outset(NamedTuple):
    rows: Ints  # of the data
    sizes: Ints
    required: Ints
    is_any: Flags  # as in `ROW`
    parts: np.ndarray  # (2, positions)
    plans: Plans  # with an entry for each of these systems, or of their positions
    is_mixed: bool = False  # the model is of a fleet of mixed sizes, in which each size has its own gammas

    @classmethod
    def new(cls, sizes: Ints, required: Ints, plans: Plans | None = None, is_mixed: bool = False) -> Self:
        """Average systems, with the usual stops of any ``plans``."""
        plans, counts = plans or Plans.none(sizes), (sizes.sum(), sizes.sum(), len(sizes))
        service, renewal, shutdown = (
            plan._replace(every=np.full(count, plan.usual), last=np.full(count, plan.at_first))
            for plan, count in zip((plans.service, plans.renewal, plans.shutdown), counts, strict=True)
        )
        plans = plans._replace(service=service, renewal=renewal, shutdown=shutdown)
        return cls(np.arange(len(sizes)), sizes, required, np.ones(len(sizes), bool), _new(counts[0]), plans, is_mixed)

    def simulation(self, model: LoadShareModel, traits: Traits, care: Care, keys: Ints) -> Simulation:
        """``keys`` are those of each draw's random numbers."""
        return Simulation(self.case(model, traits, care, keys), *traits[:3])  # type: ignore[arg-type]

    def case(self, model: LoadShareModel, traits: Traits, care: Care, keys: Ints) -> Case:
        sizes = self.sizes if care.size is None else np.full(len(self.sizes), care.size)
        kinds, kind_of = np.unique(np.c_[self.sizes, sizes], axis=0, return_inverse=True)
        plans, sources = self._plans_under(care), self._sources(sizes)

        rows = np.zeros(len(sizes), ROW)
        rows["first_part"], rows["size"], rows["fatal"] = np.cumsum(sizes) - sizes, sizes, sizes - self.required + 1
        rows["first_stage"] = (np.cumsum(kinds[:, 1]) - kinds[:, 1])[kind_of.ravel()]
        rows["horizon"], rows["is_any"] = care.horizon, self.is_any
        rows["every"], rows["last"] = plans.shutdown.every, plans.shutdown.last

        own = (_for_each(each, sources) for each in (traits.part_factors, traits.part_speeds))
        scales = _ALIKE
        if len(care.repair_scales):
            scales = traits.repair_scales if len(traits.repair_scales) else care.repair_scales[:, self.rows]
        by_mode = (each[:, None] for each in (traits.system_factors, *own, scales))
        fleet = Fleet(rows, self._parts_at(sources, sizes, plans, care)[None], *by_mode)
        return case_of(self._hazards(model, kinds, keys, care.horizon), fleet, _upkeep(plans, care, len(rows)))

    def _plans_under(self, care: Care) -> Plans:
        plans = self.plans if care.service else Plans.none(self.sizes)
        if care.replace_at is None:
            return plans
        every = np.full(self.parts.shape[1], care.replace_at)
        return plans._replace(renewal=Plan(every, 0 * np.isfinite(every), by_age=True))

    def _sources(self, sizes: Ints) -> Ints:
        """Each position's among the present ones, or -1. A smaller system loses its empty ones, then its last."""
        systems, wanted = (np.arange(len(sizes)).repeat(each) for each in (self.sizes, sizes))
        places = np.arange(len(wanted)) - (np.cumsum(sizes) - sizes)[wanted]
        is_empty = ~np.isnan(self.parts[0]["begun"]) & (self.parts[0]["kind"] == ABSENT) & (sizes < self.sizes)[systems]
        order = np.lexsort((is_empty, systems))
        firsts = (np.cumsum(self.sizes) - self.sizes)[wanted]
        return np.where(places < self.sizes[wanted], order[np.minimum(firsts + places, len(order) - 1)], -1)

    def _parts_at(self, sources: Ints, sizes: Ints, plans: Plans, care: Care) -> np.ndarray:
        """An added part is new, and is looked after as its system's first one is."""
        parts = np.concatenate([self.parts, _new(1)], axis=1)[:, sources]
        likes = np.where(sources < 0, (np.cumsum(self.sizes) - self.sizes).repeat(sizes), sources)
        for place, plan in ((SERVICE, plans.service), (RENEWAL, plans.renewal)):
            parts["every"][..., place] = plan.every[likes]
            parts["last"][..., place] = np.where(sources < 0, plan.at_first, plan.last[likes])
        if care.replace_at is not None:
            parts["last"][..., RENEWAL] = parts["born"]
        return parts

    def _hazards(self, model: LoadShareModel, kinds: Ints, keys: Ints, horizon: float) -> Hazards:
        """``kinds`` has pairs of sizes: as the systems are, and as they are to be."""
        model, unlike = model._centred, model._unlike
        sized = [(model._of_size(own) if self.is_mixed else model)._resized(size) for own, size in kinds.tolist()]
        edges, unloaded = one_part(model, 1)
        clocks = [Stages(edges, np.concatenate([one_part(each, each.n_components).rates for each in sized], axis=1))]
        leaves_age = model._patterns.leaves_age
        if unlike is not None and unlike.has_old_parts and (leaves_age or self.parts["is_old"].any()):
            clocks.append(unlike.old_stages(clocks[0].rates[..., 0] / unloaded[..., 0]))
        clocks[0] = _without_runaways(model, clocks[0])
        edges, rates = (np.stack(each, axis=1) for each in zip(*clocks, strict=True))
        used = np.zeros(rates.shape)
        np.cumsum(rates[..., :-1] * np.diff(edges), axis=-1, out=used[..., 1:])
        shocks = np.array(np.broadcast_to(model.common_cause, model.shape), dtype=float).ravel()
        variances = np.zeros((len(shocks), 2)) if unlike is None else unlike.variances
        ahead = unlike.ahead(horizon, np.random.default_rng(keys[0])) if unlike and horizon else NO_DRIFT
        return Hazards(
            edges=edges[:, None, :, 0],
            rates=rates[:, None],
            used=used[:, None],
            minimal=model._minimal.reshape(-1, 1),
            leaves_age=np.array([leaves_age]),
            shocks=shocks[:, None],
            variances=variances[:, None],
            keys=keys.astype(np.uint64),
            level_ends=ahead.ends,
            levels=ahead.levels[:, None],
        )


def _without_runaways(model: LoadShareModel, stages: Stages) -> Stages:
    """Past nearly all the failures, the default prior lets a rare draw's hazard leap a thousandfold. Under minimal
    repair such a part would fail without end, and swamp every mean. So there the rise is limited."""
    if model.stage_shape is None or model.n_pieces != GRID_PIECES or not model._minimal.any():
        return stages
    edges, rates = stages
    last_seen = slice(-GRID_TAIL - 1, -GRID_TAIL)
    rises = np.minimum((edges[..., -GRID_TAIL:] / edges[..., last_seen]) ** _STEEPEST_WEAR, _MOST_RISE)
    most = np.where(model._minimal.reshape(-1, 1, 1), rates[..., last_seen] * rises, np.inf)
    return Stages(edges, np.concatenate([rates[..., :-GRID_TAIL], np.minimum(rates[..., -GRID_TAIL:], most)], axis=-1))


def _new(count: int) -> np.ndarray:
    parts = np.zeros((2, count), AT_START)
    parts["begun"], parts["is_any"] = np.nan, True
    return parts


def _for_each(values: np.ndarray, sources: Ints) -> np.ndarray:
    values = values.astype(np.float32, copy=False)
    if not len(values) or np.array_equal(sources, np.arange(values.shape[1])):
        return values
    return np.where(sources < 0, np.float32(1), values[:, sources])


def _upkeep(plans: Plans, care: Care, n_rows: int) -> Upkeep:
    three = plans.service, plans.renewal, plans.shutdown
    gaps, lengths = np.array([plan.gaps for plan in three]), np.array([plan.lengths for plan in three])
    # Under minimal repair, a failure leaves the age at which a part is to be replaced where it was.
    restarts = np.array([plans.renewal.by_age, plans.renewal.by_age and care.replace_at is None])
    others = np.empty(0, STOP), np.zeros(n_rows + 1, np.int64)
    rules = restarts, float(plans.heedless), int(plans.shutdown_kind)
    return Upkeep(float(care.inspect_every), care.repair_times[:, None], gaps, lengths, *rules, *others)


def one_part(model: LoadShareModel, count: int) -> Stages:
    """A part's hazard in the first stages, ``(draws, count, N)``. With no load rule, an unseen one has the last's."""
    edges, rates = model._extended(count).stages().flat()
    own = rates / (model.n_components - np.arange(rates.shape[1]))[:, None]
    return Stages(edges[:, :1], own[:, np.minimum(np.arange(count), rates.shape[1] - 1)])


def one_key(model: LoadShareModel, key: int) -> Ints:
    """So that all its draws have the same random numbers."""
    return np.full(math.prod(model.shape), key)
