"""The start of a simulation in all its modes. Each is set up as if it were the only one, and then they are joined."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.data.dataset import LoadShareData
from plals_core.data.present import Present
from plals_core.kernels.cases import Case, Fleet, Hazards
from plals_core.model.definition import LoadShareModel
from plals_core.repair.outset import Care, Outset, Traits
from plals_core.repair.simulation import Simulation, case_of
from plals_core.repair.standing import Standing

_LEAST_FACTOR = 1e-12  # it stands for a mode that is gone


class Start(NamedTuple):
    by_mode: Sequence[tuple[Outset, Traits]]
    standby: Floats  # (draws, n), as in `Fleet`

    @classmethod
    def new(cls, model: LoadShareModel, outset: Outset, data: LoadShareData | None = None) -> Self:
        """Of one average system. In a log whose parts have roles, it has those."""
        by_mode = []
        for mode in model._each_mode:
            traits = Traits.of_any(mode)
            if data is not None and mode._patterns.roles:
                traits = traits._replace(part_factors=mode._patterns.of_an_average(data, int(outset.sizes[0]))[None])
            by_mode.append((outset, traits))
        return cls(by_mode, np.empty((0, 0)) if model._no_start is None else model._no_start.share.reshape(-1, 1))

    @classmethod
    def of(cls, model: LoadShareModel, standing: Standing, rng: np.random.Generator) -> Self:
        """Of some systems in the data, as they stand."""
        data, modes = standing.data, standing.data._modes
        if modes is None or not model._modes:
            return cls([standing.outset(model, rng)], np.empty((0, 0)))
        log, by_mode = data._log, []
        causes, is_open = np.zeros(log.sizes.sum(), np.int64), np.isinf(log.up) & (modes.of_stops >= 0)
        causes[(log.first_parts[log.system] + log.position)[is_open]] = modes.of_stops[is_open]
        for mode, own in zip(model._modes, data._by_mode.values(), strict=True):
            has_old_parts = mode._unlike is not None and mode._unlike.has_old_parts
            present = Present.of(own, has_old_parts, mode._patterns.leaves_age)
            present.parts["kind"], present.parts["cause"] = standing.present.parts["kind"], causes
            by_mode.append(standing._replace(data=own, present=present).outset(mode, rng, data._plans))
        if model._no_start is None:
            return cls(by_mode, np.empty((0, 0)))
        return cls(by_mode, model._no_start.chances_of_standby(modes.calls(log, data.unit))[:, standing.rows])

    def simulation(self, model: LoadShareModel, care: Care, keys: Ints) -> Simulation:
        """``keys`` are those of each draw's random numbers."""
        n_causes = len(self.by_mode) + (model._no_start is not None)
        repairs = care.by_cause if model._modes and care.by_cause else [care[1:3]] * n_causes
        alone = [
            outset.simulation(mode, traits, care._replace(repair_times=times, repair_scales=scales), keys + place)
            for place, (mode, (outset, traits), (times, scales)) in enumerate(
                zip(model._each_mode, self.by_mode, repairs, strict=False)
            )
        ]
        if not (model._modes or care.factors or care.renew_at):
            return alone[0]
        factors = np.maximum(care.factors or np.ones(n_causes), _LEAST_FACTOR)
        hazards = _hazards([each.case.hazards for each in alone], factors)
        if model._no_start is not None:
            hazards = hazards._replace(no_start=np.minimum(model._no_start.at_calls * factors[-1], 1))
            hazards = _with_idle_parts(hazards, self.by_mode[0][0].sizes, alone[0].case.fleet.rows)
        case = self._case(alone, hazards, repairs, care)
        if not model._modes:
            return alone[0]._replace(case=case)
        return Simulation(case, *Traits.of_any(model, len(alone[0].sizes))[:3])  # type: ignore[arg-type]

    def _case(
        self, alone: list[Simulation], hazards: Hazards, repairs: Sequence[tuple[Floats, Floats]], care: Care
    ) -> Case:
        fleets, upkeep, sizes = [each.case.fleet for each in alone], alone[0].case.upkeep, alone[0].sizes
        speeds = [each.part_speeds for each in fleets]
        if len(repairs) > 1:  # a system may have a speed in each mode, so its parts carry that
            speeds = list(map(_speeds_of_parts, alone))
        scales = [each.repair_scales for each in fleets]
        for _, own in repairs[len(alone) :]:
            scales.append(own[:, None, self.by_mode[0][0].rows] if len(own) else np.empty((0, 1, 0)))
        n_tables = max(map(len, [*scales, *(times for times, _ in repairs)]))
        fleet = Fleet(
            rows=fleets[0].rows,
            parts=np.concatenate([each.parts for each in fleets]),
            system_factors=_side_by_side([each.system_factors for each in fleets]),
            part_factors=_side_by_side([each.part_factors for each in fleets]).astype(np.float32),
            part_speeds=_side_by_side(speeds).astype(np.float32),
            repair_scales=_side_by_side(scales, n_tables),
            standby=self.standby[:, None],
        )
        if len(fleet.system_factors) and not len(fleet.part_factors):
            fleet = fleet._replace(part_factors=np.ones((1, len(alone), sizes.sum()), np.float32))
        times = _side_by_side([times[:, None] for times, _ in repairs], n_tables)
        renew_at = np.array(care.renew_at or np.full(len(alone), np.inf), float)
        return case_of(hazards, fleet, upkeep._replace(repair_times=times, renew_at=renew_at))


def _with_idle_parts(hazards: Hazards, present_sizes: Ints, rows: np.ndarray) -> Hazards:
    """A part that is added beside a standby waits too. So more parts share the hazard, and no more fail."""
    shares = np.ones((hazards.rates.shape[-2], 1))
    for first, size, present in np.unique(np.c_[rows["first_stage"], rows["size"], present_sizes], axis=0).tolist():
        shares[first : first + size, 0] = np.minimum(present / np.arange(size, 0, -1), 1)
    if (shares == 1).all():
        return hazards
    rates, used = (np.concatenate([each, each * shares], axis=-2) for each in (hazards.rates, hazards.used))
    return hazards._replace(rates=rates, used=used, standby_stages=len(shares))


def _speeds_of_parts(simulation: Simulation) -> np.ndarray:
    own = simulation.case.fleet.part_speeds
    if (simulation.speeds == 1).all():
        return own
    return simulation.speeds.repeat(simulation.sizes, axis=1)[:, None] * (own if len(own) else 1)


def _side_by_side(arrays: list[np.ndarray], n_rows: int = 0) -> np.ndarray:
    """Each is ``(rows, 1, n)``, whose rows are taken in turn. One that has none stands for ones."""
    width, n_rows = max(each.shape[-1] * bool(len(each)) for each in arrays), n_rows or max(map(len, arrays))
    if not width:
        return np.empty((0, len(arrays), 0))
    filled = [each if len(each) else np.ones((1, 1, width), np.float32) for each in arrays]
    return np.concatenate([each[np.arange(n_rows) % len(each)] for each in filled], axis=1)


def _hazards(alone: list[Hazards], factors: Floats) -> Hazards:
    n_clocks, n_pieces = np.max([each.edges.shape[2:] for each in alone], axis=0)

    def joined(name: str) -> Floats:
        """A mode with fewer pieces repeats its last, and one with no hazard for unknown ages repeats its first."""
        arrays = [getattr(each, name) for each in alone]
        arrays = [each[..., np.minimum(np.arange(n_pieces), each.shape[-1] - 1)] for each in arrays]
        return np.concatenate([each[:, :, np.arange(n_clocks) % each.shape[2]] for each in arrays], axis=1)

    ends, levels = _levels(alone)
    on_rates = factors[: len(alone), None, None, None]
    return Hazards(
        edges=joined("edges"),
        rates=joined("rates") * on_rates,
        used=joined("used") * on_rates,
        minimal=np.hstack([each.minimal for each in alone]),
        leaves_age=np.hstack([each.leaves_age for each in alone]),
        shocks=np.cumsum(np.hstack([each.shocks for each in alone]) * factors[: len(alone)], axis=1),
        variances=np.hstack([each.variances for each in alone]),
        keys=alone[0].keys,
        level_ends=ends,
        levels=levels,
    )


def _levels(alone: list[Hazards]) -> tuple[Floats, Floats]:
    """The modes' own periods may differ, so a span ends wherever one of theirs does."""
    drifting = [each for each in alone if len(each.levels)]
    if not drifting:
        return alone[0].level_ends, np.empty((0, len(alone), 0))
    ends = np.unique(np.round(np.hstack([each.level_ends.min(axis=0) for each in drifting]), 9))
    levels = np.ones((len(alone[0].keys), len(alone), len(ends)))
    for place, each in enumerate(alone):
        if len(each.levels):
            levels[:, place] = each.levels[:, 0, np.searchsorted(np.round(each.level_ends.min(axis=0), 9), ends)]
    is_steady = (levels == levels[..., :1]).all(axis=(1, 2))
    return np.where(is_steady[:, None], np.inf, ends), levels
