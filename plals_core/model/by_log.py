"""Each repaired system's own likelihood, summed over the speeds that it may have. All its parts share one."""

import math
from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats, Ints, for_kernel
from plals_core.compiled import in_chunks, lean_kernel
from plals_core.data.part_spells import PartSpells
from plals_core.life.stages import Stages
from plals_core.model.by_system import as_hazards, at_speeds, effects_on, nodes_for, pick, summed
from plals_core.model.definition import LoadShareModel

_DRAWS_AT_ONCE = 25
_LARGEST_LOG = 300.0  # of odds that count as certain


class _Histories(NamedTuple):
    records: Floats  # (n, L, 3)
    onsets: Floats  # (outages, S, 3)
    log_volumes: Floats
    first_onsets: Ints  # (n + 1,)
    in_service: Floats


class _Draws(NamedTuple):
    hazards: Floats  # (draws, S, 4, N), of one part
    effects: Floats  # (draws, n)
    spreads: Floats
    shocks: Floats


def log_likelihoods(model: LoadShareModel, parts: PartSpells) -> Floats:
    """``(draws, n)``, of one system with each history. A common cause counts only with the spells' ``resolution``."""
    return _evaluate(model, parts, np.zeros((math.prod(model.shape), len(parts.weights))))[:, 0]


def draw_speeds(model: LoadShareModel, parts: PartSpells, rng: np.random.Generator) -> Floats:
    """A speed for each draw and system, ``(draws, n)``, given the system's history."""
    return np.exp(_evaluate(model, parts, rng.random((math.prod(model.shape), len(parts.weights))))[:, 1])


def _evaluate(model: LoadShareModel, parts: PartSpells, chances: Floats) -> Floats:
    """``(draws, 2, n)``: each history's log chance, and a log speed picked by one of the ``chances``."""
    edges, rates = model.stages().flat()
    rates = rates / (model.n_components - np.arange(model.n_stages))[:, None]
    spreads, shocks = (np.broadcast_to(each, model.shape).ravel() for each in (model.spread, model.common_cause))
    has_shocks = parts.resolution is not None
    hazards = as_hazards(Stages(edges, rates))[:, : parts.n_stages]
    draws = hazards, effects_on(model, parts), spreads, shocks * has_shocks
    given = (
        parts._replace(resolution=None).records()[0],
        parts.onsets(),
        parts.log_volumes() if has_shocks else np.empty(0),
        np.searchsorted(parts.outages.system, np.arange(len(parts.weights) + 1)),
        parts.in_service,
    )
    fleet = _Histories(*map(for_kernel, given))
    z = for_kernel(nodes_for(spreads.max() * math.sqrt(parts.by_system(parts.failed).sum(axis=1).max() + 1)))
    out = np.stack([chances, chances], axis=1)

    def work(some: slice) -> None:
        _by_system(fleet, _Draws(*(for_kernel(each[some]) for each in draws)), z, np.empty((2, len(z))), out[some])

    in_chunks(work, len(out), _DRAWS_AT_ONCE)
    return out


@lean_kernel
def _by_system(fleet: _Histories, draws: _Draws, z: Floats, work: Floats, out: Floats) -> None:
    logs, own = work[0], work[1]
    for draw in range(len(out)):
        hazard, spread, shock = draws.hazards[draw], draws.spreads[draw], draws.shocks[draw]
        lowest, step, count = (z[0], z[1] - z[0], len(z)) if spread > 0 else (0.0, 0.0, 1)
        for i in range(len(fleet.records)):
            effect = draws.effects[draw, i]
            at_speeds(fleet.records[i], hazard, effect, spread, lowest, step, logs, count)
            for e in range(fleet.first_onsets[i], fleet.first_onsets[i + 1] if shock > 0 else 0):
                at_speeds(fleet.onsets[e], hazard, effect, spread, lowest, step, own, count)
                for m in range(count):
                    log_density = own[m] + 0.5 * (lowest + m * step) ** 2 + fleet.log_volumes[e]
                    logs[m] += math.log1p(shock * math.exp(min(-log_density, _LARGEST_LOG)))
            out[draw, 0, i] = summed(logs, count, spread, step) - shock * fleet.in_service[i]
            out[draw, 1, i] = effect + spread * (lowest + step * pick(logs, count, out[draw, 1, i]))
