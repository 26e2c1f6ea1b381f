"""Each system's own likelihood, summed over the speeds that it may have.

These kernels restate `likelihood` for one record at one speed, since a table for each system, draw and speed would
take a hundred times as long. A *record* is a row of `Spells.on_clock`.
"""

import math
from functools import partial

import numpy as np

from plals_core.arrays import Floats, Ints, for_kernel
from plals_core.compiled import in_chunks, inner, lean_kernel
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.data.spells import BEGIN, FAILED, FROM_STAGE, ROW, SINCE, STAYS, STOP, TO_STAGE, UNTIL, Spells
from plals_core.life.distribution import Life
from plals_core.life.passage import passage, workspace
from plals_core.life.stages import Stages
from plals_core.limits import ON_EDGE
from plals_core.model.definition import LoadShareModel

EDGE, RATE, LOG_RATE, USED = range(4)  # the rows of a hazard ``(S, 4, N)``; the last is cumulative, at each edge
REACH = 4.4  # in standard deviations: one system in 100,000 has a speed beyond it
NODES = np.linspace(-REACH, REACH, 89)
# Below these values of the spread times the root of the stages, a record's likelihood is broad enough in its speed for
# every fourth node, or every second.
_BROAD = 0.5, 1.2
_ONE = np.uint64(1)  # an unsigned index spares Numba the check for a negative one
_RECORDS_AT_ONCE = 20_000  # times draws, in a thread's turn


@inner
def at_speeds(
    record: Floats, hazard: Floats, effect: float, spread: float, z: float, step: float, logs: Floats, count: int
) -> None:
    """Fill ``logs`` with the record's log chance less z²/2, at the speeds exp(effect + spread z) of rising z's."""
    slowest, factor = math.exp(effect + spread * z), math.exp(spread * step)
    for m in range(count):
        logs[m] = -0.5 * (z + m * step) ** 2
    for place in range(2 * len(record)):
        j, stops = place >> 1, place & 1
        rows, k, time, failed = (
            hazard[j],
            np.uint64(0),
            record[j, STOP if stops else BEGIN] * slowest,
            record[j, FAILED] * stops,
        )
        for m in range(count if record[j, STOP] >= 0 and (time > 0 or failed) else 0):
            while k + _ONE < rows.shape[1] and rows[EDGE, k + _ONE] * ON_EDGE < time:
                k += _ONE
            used = rows[USED, k] + rows[RATE, k] * max(time - rows[EDGE, k], 0.0)
            logs[m] += failed * (rows[LOG_RATE, k] + effect + spread * (z + m * step)) + (-used if stops else used)
            time *= factor


@inner
def over_speeds(
    record: Floats, hazard: Floats, effect: float, spread: float, z: float, step: float, weights: Floats
) -> float:
    """The log chance of a record, summed over nodes from ``z`` up to the reach. ``weights`` gets each node's share."""
    count, top, total = min(int((REACH - z) / step + 1e-9) + 1, len(weights)) if spread else 1, -math.inf, 0.0
    at_speeds(record, hazard, effect, spread, z if spread else 0.0, step, weights, count)
    for m in range(count):
        top = max(top, weights[m])
    for m in range(count):
        weights[m] = math.exp(weights[m] - top)
        total += weights[m]
    for m in range(len(weights)):
        weights[m] = weights[m] * (1 / total) if m < count else 0.0
    return top + math.log(total * step / math.sqrt(2 * math.pi)) if spread else top


@inner
def pick(weights: Floats, chance: float) -> int:
    m = 0
    while m + 1 < len(weights) and chance >= weights[m] + 1e-12:
        m, chance = m + 1, chance - weights[m]
    return m


@lean_kernel
def _by_system(
    records: Floats, hazards: Floats, spreads: Floats, chances: Floats, weights: Floats, out: Floats
) -> None:
    for draw in range(len(hazards)):
        sharpness = spreads[draw] * math.sqrt(records.shape[1])
        stride = 4 if sharpness < _BROAD[0] else 2 if sharpness < _BROAD[1] else 1
        step, some = 2 * REACH * stride / (len(weights) - 1), weights[: (len(weights) - 1) // stride + 1]
        for i in range(len(records)):
            out[draw, 0, i] = over_speeds(records[i], hazards[draw], 0.0, spreads[draw], -REACH, step, some)
            out[draw, 1, i] = spreads[draw] * (step * pick(some, chances[(draw + i) % len(chances)]) - REACH)


@lean_kernel
def _at_nodes(
    records: Floats,
    legs: Floats,
    hazards: Floats,
    effects: Floats,
    spreads: Floats,
    z: Floats,
    unused: Floats,
    work: Floats,
    out: Floats,
) -> None:
    for draw in range(len(hazards)):
        hazard, spread = hazards[draw], spreads[draw]
        for i in range(len(records)):
            at_speeds(
                records[i], hazard, effects[draw, i], spread, z[0], z[min(1, len(z) - 1)] - z[0], out[draw, i], len(z)
            )
        for leg in legs:
            i, stage, goal = int(leg[ROW]), int(leg[FROM_STAGE]), int(leg[TO_STAGE])
            for m in range(len(z)):
                speed = math.exp(effects[draw, i] + spread * z[m])
                since, until = leg[SINCE] * speed, leg[UNTIL] * speed
                out[draw, i, m] += passage(
                    hazard[0, EDGE], hazard[:, RATE], since, until, stage, goal, leg[STAYS] > 0, 0.0, unused, work
                )


def as_hazards(stages: Stages) -> Floats:
    """``(draws, S, 4, N)``."""
    edges, rates = stages
    return np.stack([edges, rates, np.log(np.maximum(rates, 1e-300)), stages.hazard_at_edges()], axis=-2)


def at_nodes(life: Life, spells: Spells, effects: Floats, z: Floats) -> Floats:
    """Each record's log chance less z²/2, ``(draws, n, nodes)``, counted from new. The draws are all on one clock.

    ``effects (draws, n)`` is the part of each log speed that is known, and the nodes ``z`` are evenly spaced.
    """
    n_stages = min(life.stages.edges.shape[1], spells.length.shape[1])
    whole, out = spells._replace(entry=None).select(stages=slice(n_stages)), np.empty((*effects.shape, len(z)))
    hazards, records = as_hazards(life.stages.select(slice(n_stages))), whole.on_clock(bool(life.on_age[0]))
    scratch = np.zeros((2, *life.stages.edges.shape[1:])), workspace(n_stages)
    _at_nodes(*map(for_kernel, (records, whole.legs(), hazards, effects, life.spread, z)), *scratch, out)  # type: ignore[call-arg]
    return out


def effects_on(model: LoadShareModel, spells: Spells) -> Floats:
    """The log speeds ``(draws, n)`` that recorded conditions give."""
    if spells.covariates is None:
        return np.broadcast_to(0.0, (int(np.prod(model.shape)), len(spells.length)))
    return model._log_speeds(spells.covariates)


def _evaluate(model: LoadShareModel, spells: Spells, chances: Floats) -> Floats:
    """``(draws, 2, n)``: each record's log chance from new, and a log speed picked by one of the ``chances``."""
    life, out = model._centred._life(), np.empty((int(np.prod(model.shape)), 2, len(spells.length)))
    spells = spells._replace(entry=None, counts=None)
    if not spells.plain:
        life.each(partial(_with_more, spells, effects_on(model, spells), chances, out), 4 * len(spells.length))
        return out
    hazards = as_hazards(life.stages)
    for on_age in np.unique(life.on_age).tolist():
        draws, records = np.flatnonzero(life.on_age == on_age), spells.on_clock(on_age)

        def work(part: slice, draws: Ints = draws, records: Floats = records) -> None:
            rows = draws[part]
            found = out[rows]
            _by_system(records, hazards[rows], life.spread[rows], np.roll(chances, -rows[0]), NODES.copy(), found)
            out[rows] = found

        in_chunks(work, len(draws), max(1, _RECORDS_AT_ONCE // len(records)))
    return out


def _with_more(spells: Spells, effects: Floats, chances: Floats, out: Floats, rows: Ints, life: Life) -> None:
    """The same for some draws, with inspections or effects."""
    sharpness = life.spread.max() * math.sqrt(spells.length.shape[1])
    z = NODES[:: 4 if sharpness < _BROAD[0] else 2 if sharpness < _BROAD[1] else 1] if sharpness else np.zeros(1)
    logs = at_nodes(life, spells, effects[rows], z)
    top = logs.max(axis=-1, keepdims=True, initial=-1e300)
    sums = np.cumsum(np.exp(logs - top) + 1e-300, axis=-1)
    out[rows, 0] = top[..., 0] + np.log(sums[..., -1] * ((z[1] - z[0]) / math.sqrt(2 * math.pi) if sharpness else 1))
    wanted = chances[(rows[:, None] + np.arange(len(spells.length))) % len(chances)] * sums[..., -1]
    out[rows, 1] = effects[rows] + life.spread[:, None] * z[(sums[..., :-1] < wanted[..., None]).sum(axis=-1)]


def log_likelihoods(model: LoadShareModel, spells: Spells) -> Floats:
    """Of one system with each record, ``(..., n)``. What came before its entry is taken as given."""
    logs = _evaluate(model, spells, np.zeros(1))[:, 0]
    if spells.entry is not None:
        logs = (logs - _evaluate(model, spells.past(), np.zeros(1))[:, 0]) * (
            spells.events.any(axis=1) | (spells.total() > spells.entry)
        )
    return logs.reshape(*model.shape, -1)


def draw_speeds(model: LoadShareModel, spells: Spells, rng: np.random.Generator) -> Floats:
    """A speed for each draw and system, ``(draws, n)``, given the system's record."""
    return np.exp(_evaluate(model, spells, rng.random(len(spells.length) + int(np.prod(model.shape))))[:, 1])


def with_covariates(model: LoadShareModel, data: LoadShareData) -> Spells:
    """The data's spells, with what the model's effects multiply."""
    return spells_of(data)._replace(covariates=model._effects.covariates(data) if model._effects else None)
