"""Each system's own likelihood, summed over the speeds that it may have. All its parts share one."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from plals_core.arrays import Floats, for_kernel
from plals_core.compiled import in_chunks
from plals_core.data.dataset import LoadShareData, spells_of, with_resolution
from plals_core.data.dense_spells import DenseSpells, Endings
from plals_core.data.repaired import whole_log
from plals_core.data.spells import AGE, STAGE, Spells
from plals_core.data.whole_log import WholeLog
from plals_core.kernels import by_system as kernels
from plals_core.kernels.passage import workspace
from plals_core.kernels.speeds import REACH
from plals_core.life.distribution import Life
from plals_core.life.stages import Stages
from plals_core.model import by_factors
from plals_core.model.definition import LoadShareModel, by_rule

Watched = Spells | DenseSpells | WholeLog  # each gives its `flat` spells, by a rule for when a part was new
NODES = np.linspace(-REACH, REACH, 89)
# Below each limit on the spread times the root of the failures, a record's likelihood is broad enough in its speed for
# one node in so many.
_STRIDES = (0.5, 4), (1.2, 2), (math.inf, 1)
_SPELLS_AT_ONCE = 20_000  # times the draws, on one thread


def watched(model: LoadShareModel, data: LoadShareData) -> DenseSpells | WholeLog:
    """The data as the model was fitted to them, with what its effects multiply and what its common cause needs."""
    return with_covariates(model, data) if model.repair is None else log_of(model, data)


def log_of(model: LoadShareModel, data: LoadShareData) -> WholeLog:
    """The same, with the whole history."""
    return model._patterns.on(model._effects.on(whole_log(data, with_shocks=model._allows_shocks), data), data)


def with_covariates(model: LoadShareModel, data: LoadShareData) -> DenseSpells:
    """The same, up to each system's first repair."""
    spells = with_resolution(data) if model._allows_shocks else spells_of(data)
    return spells._replace(covariates=model._effects.covariates(data) if model._effects else None)


def effects_on(model: LoadShareModel, spells: Watched) -> Floats:
    """The log speeds ``(draws, n)`` that recorded conditions give."""
    if spells.covariates is None:
        return np.broadcast_to(0.0, (math.prod(model.shape), len(spells.weights)))
    return model._log_speeds(spells.covariates)


def log_likelihoods(model: LoadShareModel, spells: Watched) -> Floats:
    """Of one system with each record, ``(..., n)``. What came before its entry is taken as given.

    A common cause counts only if the spells have their ``resolution``.
    """
    if model._unlike is not None:
        assert isinstance(spells, WholeLog)
        return by_factors.log_likelihoods(model, spells).reshape(*model.shape, -1)

    def given_the_past(draws: LoadShareModel, flat: Spells) -> Floats:
        if draws._own is not None:
            return _with_own_factors(draws, flat, draws._own.of_rows())
        logs = _evaluate(draws, flat.from_new(), 0.0)[:, 0]
        if flat.resolution is not None:
            logs -= np.outer(np.broadcast_to(draws.common_cause, draws.shape), flat.in_service)
        if flat.past is None:
            return logs
        return (logs - _evaluate(draws, flat.past, 0.0)[:, 0]) * flat.was_at_risk

    return _by_rule(model, spells, given_the_past).reshape(*model.shape, -1)


def _with_own_factors(model: LoadShareModel, spells: Spells, factors: Floats) -> Floats:
    """The spells have all the rows of the data. Such a model has no spread, so a system's past says nothing more."""
    spells = spells._replace(past=None, resolution=None)
    logs, spared = (
        _evaluate(model, each, 0.0)[:, 0] for each in (spells, spells._replace(failed=spells.failed & False))
    )
    return (
        logs + (factors - 1) * spared + np.bincount(spells.system, spells.failed, len(spells.weights)) * np.log(factors)
    )


def draw_speeds(
    model: LoadShareModel, spells: Watched, rng: np.random.Generator, lowest: Any = 0.0, span: Any = 1.0
) -> Floats:
    """A speed for each draw and system, ``(draws, n)``, given the system's record.

    Each is drawn from that ``span`` of its distribution, above the ``lowest`` share.
    """

    def drawn(draws: LoadShareModel, flat: Spells) -> Floats:
        if not np.any(draws.spread):
            return effects_on(draws, flat)
        chances = lowest + span * rng.random((math.prod(draws.shape), len(flat.weights)))
        return _evaluate(draws, flat.from_new(), chances)[:, 1]

    return np.exp(_by_rule(model, spells, drawn))


def without_shocks(model: LoadShareModel, spells: DenseSpells, rng: np.random.Generator) -> DenseSpells:
    """The spells with each ending cut off at random, by the draws' chance that a shock made it."""
    if spells.resolution is None or not np.any(model.common_cause):
        return spells._replace(resolution=None)

    def chance_struck(draws: LoadShareModel, flat: Spells) -> Floats:
        own, either = (_evaluate(draws, each.from_new(), 0.0)[:, 0] for each in (flat._replace(resolution=None), flat))
        return -np.expm1(own - either)

    endings = Endings.of(spells)
    chances = _by_rule(model, spells.select(endings.rows), chance_struck).mean(axis=0)
    return endings.take(rng.random(len(chances)) < chances).cut_from(spells)


def _by_rule(model: LoadShareModel, spells: Watched, work: Callable[[LoadShareModel, Spells], Floats]) -> Floats:
    """``(draws, n)``, with each draw's spells on its own clock, or under its own kind of repair."""
    found = np.empty((math.prod(model.shape), len(spells.weights)))
    for rule, chosen, draws in by_rule(model):
        found[chosen] = work(draws, spells.flat(rule))
    return found


def _evaluate(model: LoadShareModel, spells: Spells, chances: Floats | float) -> Floats:
    """``(draws, 2, n)``: each record's log chance, and a log speed picked by one of the ``chances``."""
    stages = model._centred._for(spells).stages().flat()
    spells = spells.up_to(stages.rates.shape[1])
    spreads, shocks = (np.broadcast_to(each, model.shape).ravel() for each in (model.spread, model.common_cause))
    most_failures = max(np.bincount(spells.system, spells.failed).max(initial=0), spells.n_stages)
    limits, strides = np.transpose(_STRIDES)
    steps = (NODES[1] - NODES[0]) * strides[np.searchsorted(limits, spreads * math.sqrt(most_failures), "right")]
    if spells.resolution is None or not shocks.any():
        spells, shocks = spells.without_endings(), 0 * shocks

    given = per_part(stages, spells), effects_on(model, spells), spreads, steps, shocks
    endings = spells.ending_spells()
    own, doubtful = _Packed(spells), _Packed(endings)
    of_endings = spells.firsts_of(spells.endings.system), spells.endings.window, spells.log_volumes()
    out = np.empty((len(spreads), 2, len(spells.weights)))
    out[:, 1] = chances

    def work(some: slice) -> None:
        draws, rates = kernels.Draws(*(for_kernel(each[some]) for each in given)), stages.rates[some]
        struck = kernels.Endings(doubtful.under(rates), *map(for_kernel, of_endings))
        kernels.over_nodes(own.under(rates), struck, draws, np.empty((2, len(NODES))), out[some])

    in_chunks(work, len(out), max(_SPELLS_AT_ONCE // max(len(spells.system), 1), 1))
    return out


def at_nodes(life: Life, spells: Watched, effects: Floats, z: Floats) -> Floats:
    """Each record's log chance less z²/2, ``(draws, n, nodes)``, counted from new. The draws are all on one clock.

    ``effects (draws, n)`` is the part of each log speed that is known, and the nodes ``z`` are evenly spaced.
    """
    flat = spells.flat(AGE if life.on_age[0] else STAGE).from_new().up_to(life.stages.rates.shape[1])
    out = np.empty((*effects.shape, len(z)))
    steps = np.full(len(effects), z[1] - z[0] if len(z) > 1 else 0.0)
    draws = kernels.Draws(*map(for_kernel, (per_part(life.stages, flat), effects, life.spread, steps, 0 * steps)))
    kernels.at_nodes(_Packed(flat).under(life.stages.rates), draws, z[0], out)
    return out


def per_part(stages: Stages, spells: Spells) -> Floats:
    """``(..., S, 4, N)``: the hazard of one of the parts that the spells have at risk, as the kernels take it."""
    edges, rates = stages.select(slice(spells.n_stages))
    return Stages(edges, rates / spells.working[:, None]).for_kernels()


class _Packed:
    def __init__(self, spells: Spells) -> None:
        self._spells, self._rows, self._firsts = spells, spells.packed(), spells.firsts_of(spells.system)

    def under(self, rates: Floats) -> kernels.Records:
        """With room of its own, for one thread."""
        legs = self._spells.legs
        if legs is None:
            return kernels.Records(self._rows, self._firsts, None)
        given = map(for_kernel, (legs, self._spells.firsts_of(legs[:, kernels.ROW]), rates))
        return kernels.Records(self._rows, self._firsts, kernels.Legs(*given, *_room(rates.shape[1:])))  # type: ignore[call-arg]


def _room(shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    return np.zeros((2, *shape)), workspace(shape[0])


def legs_at_speeds(legs: Floats, edges: Floats, rates: Floats, log_speeds: Floats) -> Floats:
    """The log chance of each record's legs alone, at ``log_speeds (nodes, n)``."""
    out = np.zeros(log_speeds.shape)
    kernels.add_legs_at(*map(for_kernel, (legs, edges, rates, log_speeds)), *_room(rates.shape), out)  # type: ignore[call-arg]
    return out
