"""Each system's own likelihood, summed over the speeds that it may have.

These kernels restate `likelihood` for one record at one speed, since a table for each system, draw and speed would
take a hundred times as long. A *record* is a row of `Spells.on_clock`, or of `PartSpells.records`.
"""

import math
from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats, Ints, for_kernel
from plals_core.compiled import inner, lean_kernel, outlined
from plals_core.data.dataset import LoadShareData, spells_of, with_resolution
from plals_core.data.endings import Endings
from plals_core.data.part_spells import PartSpells
from plals_core.data.spells import BEGIN, FAILED, FROM_STAGE, ROW, SINCE, STAYS, STOP, TO_STAGE, UNTIL, Spells
from plals_core.data.tables import piece_of
from plals_core.life.distribution import Life
from plals_core.life.passage import passage, workspace
from plals_core.life.stages import Stages
from plals_core.limits import ON_EDGE
from plals_core.model.definition import LoadShareModel

EDGE, RATE, LOG_RATE, USED = range(4)  # the rows of a hazard ``(S, 4, N)``; the last is cumulative, at each edge
REACH = 4.4  # in standard deviations: one system in 100,000 has a speed beyond it
NODES = np.linspace(-REACH, REACH, 89)
# Below each limit on the spread times the root of the stages, a record's likelihood is broad enough in its speed for
# one node in so many.
_STRIDES = (0.5, 4), (1.2, 2), (math.inf, 1)
_ONE = np.uint64(1)  # an unsigned index spares Numba the check for a negative one


class Records(NamedTuple):
    """Spells on one clock and counted from new, as the kernels take them."""

    records: Floats  # (n, S, 3)
    legs: Floats  # (L, 6), in the order of their records
    first_legs: Ints  # (n + 1,): where each record's begin

    @classmethod
    def of(cls, spells: Spells, on_age: bool) -> "Records":
        whole = spells._replace(entry=None)
        legs = whole.legs()
        first_legs = np.searchsorted(legs[:, ROW], np.arange(len(whole.length) + 1))
        return cls(*map(for_kernel, (whole.on_clock(on_age), legs, first_legs)))


class Room(NamedTuple):
    """For `passage` to work in."""

    tables: Floats
    work: Floats

    @classmethod
    def of(cls, shape: tuple[int, ...]) -> "Room":
        return cls(np.zeros((2, *shape)), workspace(shape[0]))


@inner
def at_speeds(
    record: Floats, hazard: Floats, effect: float, spread: float, z: float, step: float, logs: Floats, count: int
) -> None:
    """Fill ``logs`` with the record's log chance less z²/2, at the speeds exp(effect + spread z) of rising z's."""
    slowest, factor = math.exp(effect + spread * z), math.exp(spread * step)
    n_failures = 0.0
    for j in range(len(record)):
        n_failures += record[j, FAILED] if record[j, STOP] >= 0 else 0.0
    for m in range(count):
        node = z + m * step
        logs[m] = n_failures * (effect + spread * node) - 0.5 * node * node
    j = 0
    for row in range(len(record)):
        begin, stop, failed = record[row, BEGIN], record[row, STOP], record[row, FAILED]
        if stop > 0 or (stop == 0 and failed):
            _add_moment(hazard[j], stop * slowest, factor, -1.0, failed, logs, count)
            if begin > 0:
                _add_moment(hazard[j], begin * slowest, factor, 1.0, 0.0, logs, count)
        j = next_stage(j, len(hazard))


@inner
def next_stage(stage: int, n_stages: int) -> int:
    """That of a record's next row. The rows of a repaired system go through the stages again and again."""
    return stage + 1 if stage + 1 < n_stages else 0


@inner
def _add_moment(rows: Floats, time: float, factor: float, sign: float, failed: float, logs: Floats, count: int) -> None:
    """One end of a spell, at each speed: the cumulative hazard with its ``sign``, and the log hazard if it failed."""
    k = np.uint64(piece_of(rows[EDGE], time))
    for m in range(count):
        while k + _ONE < rows.shape[1] and rows[EDGE, k + _ONE] * ON_EDGE < time:
            k += _ONE
        used = rows[USED, k] + rows[RATE, k] * max(time - rows[EDGE, k], 0.0)
        logs[m] += failed * rows[LOG_RATE, k] + sign * used
        time *= factor


@inner
def over_speeds(
    record: Floats, hazard: Floats, effect: float, spread: float, z: float, step: float, weights: Floats
) -> float:
    """The log chance of a record, summed over nodes from ``z`` up to the reach. ``weights`` gets each node's share."""
    count = n_nodes(spread, z, step)
    at_speeds(record, hazard, effect, spread, z if spread else 0.0, step, weights, count)
    return summed(weights, count, spread, step)


@inner
def n_nodes(spread: float, z: float, step: float) -> int:
    return int((REACH - z) / step + 1e-9) + 1 if spread else 1


@inner
def summed(logs: Floats, count: int, spread: float, step: float) -> float:
    """The integral of what `at_speeds` gave. The logs become the nodes' shares of it."""
    top, total = -1e300, 0.0
    for m in range(count):
        top = max(top, logs[m])
    for m in range(count):
        logs[m] = math.exp(logs[m] - top)
        total += logs[m]
    for m in range(count):
        logs[m] *= 1 / total
    if not spread:
        return top + math.log(total)
    return top + math.log(total * step / math.sqrt(2 * math.pi))


@inner
def pick(weights: Floats, count: int, chance: float) -> int:
    m = 0
    while m + 1 < count and chance >= weights[m] + 1e-12:
        m, chance = m + 1, chance - weights[m]
    return m


@inner
def _leg_at_speed(leg: Floats, edges: Floats, rates: Floats, log_speed: float, room: Room) -> float:
    speed = math.exp(log_speed)
    stage, goal, stays = int(leg[FROM_STAGE]), int(leg[TO_STAGE]), leg[STAYS] > 0
    return passage(
        edges, rates, leg[SINCE] * speed, leg[UNTIL] * speed, stage, goal, stays, 0.0, room.tables, room.work
    )


@outlined
def _whole_at_speeds(
    fleet: Records, i: int, hazard: Floats, effect: float, spread: float, z: Floats, room: Room, logs: Floats
) -> None:
    """`at_speeds` with the record's legs, at evenly spaced nodes."""
    step = z[1] - z[0] if len(z) > 1 else 0.0
    at_speeds(fleet.records[i], hazard, effect, spread, z[0], step, logs, len(z))
    for leg in fleet.legs[fleet.first_legs[i] : fleet.first_legs[i + 1]]:
        for m in range(len(z)):
            logs[m] += _leg_at_speed(leg, hazard[0, EDGE], hazard[:, RATE], effect + spread * z[m], room)


@lean_kernel
def _at_nodes(
    fleet: Records, hazards: Floats, effects: Floats, spreads: Floats, z: Floats, room: Room, out: Floats
) -> None:
    for draw in range(len(hazards)):
        for i in range(len(fleet.records)):
            _whole_at_speeds(fleet, i, hazards[draw], effects[draw, i], spreads[draw], z, room, out[draw, i])


@lean_kernel
def _by_system(
    fleet: Records, hazards: Floats, effects: Floats, spreads: Floats, z: Floats, room: Room, logs: Floats, out: Floats
) -> None:
    """``out (draws, 2, n)`` gets each record's log chance. Its uniform numbers are replaced by log speeds."""
    step = z[1] - z[0] if len(z) > 1 else 0.0
    for draw in range(len(hazards)):
        for i in range(len(fleet.records)):
            _whole_at_speeds(fleet, i, hazards[draw], effects[draw, i], spreads[draw], z, room, logs)
            out[draw, 0, i] = summed(logs, len(z), spreads[draw], step)
            out[draw, 1, i] = effects[draw, i] + spreads[draw] * z[pick(logs, len(z), out[draw, 1, i])]


@lean_kernel
def _legs_at_speeds(legs: Floats, edges: Floats, rates: Floats, log_speeds: Floats, room: Room, out: Floats) -> None:
    for leg in legs:
        i = int(leg[ROW])
        for m in range(len(log_speeds)):
            out[m, i] += _leg_at_speed(leg, edges, rates, log_speeds[m, i], room)


def legs_at_speeds(legs: Floats, edges: Floats, rates: Floats, log_speeds: Floats) -> Floats:
    """The log chance of each record's legs alone, at ``log_speeds (nodes, n)``."""
    out = np.zeros(log_speeds.shape)
    _legs_at_speeds(*map(for_kernel, (legs, edges, rates, log_speeds)), Room.of(rates.shape), out)  # type: ignore[call-arg, arg-type]
    return out


def as_hazards(stages: Stages) -> Floats:
    """``(draws, S, 4, N)``."""
    edges, rates = stages
    return np.stack([edges, rates, np.log(np.maximum(rates, 1e-300)), stages.hazard_at_edges()], axis=-2)


def at_nodes(life: Life, spells: Spells, effects: Floats, z: Floats) -> Floats:
    """Each record's log chance less z²/2, ``(draws, n, nodes)``, counted from new. The draws are all on one clock.

    ``effects (draws, n)`` is the part of each log speed that is known, and the nodes ``z`` are evenly spaced.
    """
    stages = slice(min(life.stages.edges.shape[1], spells.length.shape[1]))
    fleet, out = Records.of(spells.select(stages=stages), bool(life.on_age[0])), np.empty((*effects.shape, len(z)))
    given = as_hazards(life.stages.select(stages)), effects, life.spread, z
    _at_nodes(fleet, *map(for_kernel, given), Room.of(life.stages.edges.shape[1:]), out)  # type: ignore[call-arg, arg-type]
    return out


def effects_on(model: LoadShareModel, spells: Spells | PartSpells) -> Floats:
    """The log speeds ``(draws, n)`` that recorded conditions give."""
    if spells.covariates is None:
        return np.broadcast_to(0.0, (int(np.prod(model.shape)), len(spells.weights)))
    return model._log_speeds(spells.covariates)


def _evaluate(model: LoadShareModel, spells: Spells, chances: Floats) -> Floats:
    """``(draws, 2, n)``: each record's log chance from new, and a log speed picked by one of the ``chances``."""
    life, effects, size = model._centred._life(), effects_on(model, spells), len(spells.length)
    fleets = {on_age: Records.of(spells, on_age) for on_age in np.unique(life.on_age).tolist()}
    out = np.empty((len(life.spread), 2, size))

    def work(rows: Ints, part: Life) -> None:
        z = nodes_for(part.spread.max() * math.sqrt(spells.length.shape[1]))
        found = out[rows]
        found[:, 1] = chances[(rows[:, None] + np.arange(size)) % len(chances)]
        given = as_hazards(part.stages), effects[rows], part.spread, z
        room = Room.of(part.stages.edges.shape[1:])
        _by_system(fleets[bool(part.on_age[0])], *map(for_kernel, given), room, np.empty(len(z)), found)  # type: ignore[call-arg, arg-type]
        out[rows] = found

    life.each(work, size)
    return out


def nodes_for(sharpness: float) -> Floats:
    """``sharpness`` is the spread times the root of a record's failures."""
    if not sharpness:
        return np.zeros(1)
    return NODES[:: next(stride for limit, stride in _STRIDES if sharpness < limit)]


def log_likelihoods(model: LoadShareModel, spells: Spells) -> Floats:
    """Of one system with each record, ``(..., n)``. What came before its entry is taken as given.

    A common cause counts only if the spells have their ``resolution``.
    """
    logs = _evaluate(model, spells, np.zeros(1))[:, 0]
    rates = np.broadcast_to(model.common_cause, model.shape).ravel()
    if spells.resolution is not None and rates.any():
        endings = Endings.of(spells)
        logs[:, endings.rows] = np.logaddexp(logs[:, endings.rows], _if_struck(model, spells, endings))
        logs -= np.outer(rates, spells.time_watched())
    if spells.entry is not None:
        logs = (logs - _evaluate(model, spells.past(), np.zeros(1))[:, 0]) * (
            spells.events.any(axis=1) | (spells.total() > spells.entry)
        )
    return logs.reshape(*model.shape, -1)


def _if_struck(model: LoadShareModel, spells: Spells, endings: Endings) -> Floats:
    """``(draws, endings)``: the log chance of each record with a shock for its ending, on the scale of its own."""
    rates = np.broadcast_to(model.common_cause, model.shape).ravel()
    logs, draws = np.full((len(rates), len(endings.rows)), -np.inf), np.flatnonzero(rates)
    if logs[draws].size:
        some = model[np.unravel_index(draws, model.shape)] if model.shape else model
        before = _evaluate(some, endings.cut_from(spells).select(endings.rows), np.zeros(1))[:, 0]
        logs[draws] = before + np.log(endings.shock_chances(rates[draws])) - endings.log_volume
    return logs


def without_shocks(model: LoadShareModel, spells: Spells, rng: np.random.Generator) -> Spells:
    """The spells with each ending cut off at random, by the draws' chance that a shock made it."""
    if spells.resolution is None or not np.any(model.common_cause):
        return spells._replace(resolution=None)
    endings = Endings.of(spells)
    struck, own = _if_struck(model, spells, endings), _evaluate(model, spells.select(endings.rows), np.zeros(1))[:, 0]
    chances = np.exp(struck - np.logaddexp(struck, own)).mean(axis=0)
    return endings.take(rng.random(len(chances)) < chances).cut_from(spells)


def draw_speeds(model: LoadShareModel, spells: Spells, rng: np.random.Generator) -> Floats:
    """A speed for each draw and system, ``(draws, n)``, given the system's record."""
    return np.exp(_evaluate(model, spells, rng.random(len(spells.length) + int(np.prod(model.shape))))[:, 1])


def with_covariates(model: LoadShareModel, data: LoadShareData) -> Spells:
    """The data's spells, with what the model's effects multiply, and what its common cause needs."""
    spells = with_resolution(data) if model._allows_shocks else spells_of(data)
    return spells._replace(covariates=model._effects.covariates(data) if model._effects else None)
