"""Each system's own likelihood, summed over the speeds that it may have.

These kernels restate `likelihood` for one record at one speed, since a table for each system, draw and speed would
take a hundred times as long. A *record* is a row of `Spells.on_clock`.
"""

import math

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.compiled import in_chunks, inner, lean_kernel
from plals_core.data.spells import BEGIN, FAILED, STOP, Spells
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
def at_speeds(record: Floats, hazard: Floats, spread: float, z: float, step: float, logs: Floats, count: int) -> None:
    """Fill ``logs`` with the record's log chance less z²/2, at the speeds exp(spread z) of ``count`` rising z's."""
    slowest, factor = math.exp(spread * z), math.exp(spread * step)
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
            logs[m] += failed * (rows[LOG_RATE, k] + spread * (z + m * step)) + (-used if stops else used)
            time *= factor


@inner
def over_speeds(record: Floats, hazard: Floats, spread: float, z: float, step: float, weights: Floats) -> float:
    """The log chance of a record, summed over nodes from ``z`` up to the reach. ``weights`` gets each node's share."""
    count, top, total = min(int((REACH - z) / step + 1e-9) + 1, len(weights)) if spread else 1, -math.inf, 0.0
    at_speeds(record, hazard, spread, z if spread else 0.0, step, weights, count)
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
            out[draw, 0, i] = over_speeds(records[i], hazards[draw], spreads[draw], -REACH, step, some)
            out[draw, 1, i] = spreads[draw] * (step * pick(some, chances[(draw + i) % len(chances)]) - REACH)


def _evaluate(model: LoadShareModel, spells: Spells, chances: Floats) -> Floats:
    life, out = model._life(), np.empty((int(np.prod(model.shape)), 2, len(spells.length)))
    edges, rates = life.stages
    hazards = np.stack([edges, rates, np.log(np.maximum(rates, 1e-300)), life.stages.hazard_at_edges()], axis=2)
    for on_age in np.unique(life.on_age).tolist():
        draws, records = np.flatnonzero(life.on_age == on_age), spells.on_clock(on_age)

        def work(part: slice, draws: Ints = draws, records: Floats = records) -> None:
            rows = draws[part]
            found = out[rows]
            _by_system(records, hazards[rows], life.spread[rows], np.roll(chances, -rows[0]), NODES.copy(), found)
            out[rows] = found

        in_chunks(work, len(draws), max(1, _RECORDS_AT_ONCE // len(records)))
    return out


def log_likelihoods(model: LoadShareModel, spells: Spells) -> Floats:
    """Of each system's whole record, ``(..., n)``."""
    return _evaluate(model, spells, np.zeros(1))[:, 0].reshape(*model.shape, -1)


def draw_speeds(model: LoadShareModel, spells: Spells, rng: np.random.Generator) -> Floats:
    """A speed for each draw and system, ``(draws, n)``, given the system's record."""
    return np.exp(_evaluate(model, spells, rng.random(len(spells.length) + int(np.prod(model.shape))))[:, 1])
