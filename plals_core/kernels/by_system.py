"""Many systems' likelihoods under many draws, with what inspections and a common cause add."""

import math
from typing import Any, NamedTuple

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.compiled import lean_kernel, outlined
from plals_core.kernels.passage import passage
from plals_core.kernels.references import refer
from plals_core.kernels.speeds import EDGE, REACH, at_speeds, n_nodes, pick, summed

ROW, SINCE, UNTIL, FROM_STAGE, TO_STAGE, STAYS = range(6)  # the columns of a leg between two inspections
_LARGEST_EXPONENT = 700.0


class Legs(NamedTuple):
    rows: Floats  # (L, 6)
    firsts: Ints  # (n + 1,): where each record's begin
    rates: Floats  # (draws, S, N), of all the parts that work
    tables: Floats  # room for `passage` to work in
    work: Floats


class Records(NamedTuple):
    """The spells of some systems, or of their endings."""

    spells: np.ndarray
    firsts: Ints  # (n + 1,)
    legs: Legs | None  # Numba leaves out the code for what is None


class Endings(NamedTuple):
    records: Records
    firsts: Ints  # (n + 1,): where each system's begin
    windows: Floats
    log_volumes: Floats


class Draws(NamedTuple):
    hazards: Floats  # (draws, S, 4, N)
    effects: Floats  # (draws, n)
    spreads: Floats
    steps: Floats  # between the nodes
    shocks: Floats


@outlined
def _at_nodes(records: Records, i: int, draws: Draws, draw: int, effect: float, lowest: float, logs: Floats) -> None:
    spells = records.spells[records.firsts[i] : records.firsts[i + 1]]
    at_speeds(spells, draws.hazards[draw], effect, draws.spreads[draw], lowest, draws.steps[draw], logs, len(logs))
    _add_legs(records.legs, i, draws, draw, effect, lowest, logs)


@outlined
def _add_legs(legs: Any, i: int, draws: Draws, draw: int, effect: float, lowest: float, logs: Floats) -> None:
    if legs is None:
        return
    edges, rates = draws.hazards[draw, 0, EDGE], legs.rates[draw]
    for leg in legs.rows[legs.firsts[i] : legs.firsts[i + 1]]:
        for m in range(len(logs)):
            log_speed = effect + draws.spreads[draw] * (lowest + m * draws.steps[draw])
            logs[m] += _of_a_leg(leg, edges, rates, log_speed, legs.tables, legs.work)


@outlined
def _of_a_leg(leg: Floats, edges: Floats, rates: Floats, log_speed: float, tables: Floats, work: Floats) -> float:
    speed, stage, goal = math.exp(log_speed), int(leg[FROM_STAGE]), int(leg[TO_STAGE])
    return passage(edges, rates, leg[SINCE] * speed, leg[UNTIL] * speed, stage, goal, leg[STAYS] > 0, 0.0, tables, work)


@outlined
def _or_struck(endings: Endings, i: int, draws: Draws, draw: int, lowest: float, logs: Floats, own: Floats) -> None:
    """A shock is another way in which each of a system's endings may have come."""
    rate = draws.shocks[draw]
    for e in range(endings.firsts[i], endings.firsts[i + 1]):
        window = endings.windows[e]
        log_chance = math.log(math.expm1(min(rate * window, _LARGEST_EXPONENT)) if window > 0 else rate)
        _at_nodes(endings.records, e, draws, draw, draws.effects[draw, i], lowest, own)
        for m in range(len(logs)):
            log_odds = log_chance - endings.log_volumes[e] - own[m] - 0.5 * (lowest + m * draws.steps[draw]) ** 2
            logs[m] += max(log_odds, 0.0) + math.log1p(math.exp(-abs(log_odds)))


@lean_kernel
def at_nodes(records: Records, draws: Draws, lowest: float, out: Floats) -> None:
    """``out (draws, n, nodes)`` gets each record's log chance less z²/2."""
    fleet, model = refer(records), refer(draws)
    for draw in range(out.shape[0]):
        for i in range(out.shape[1]):
            _at_nodes(fleet, i, model, draw, model.effects[draw, i], lowest, out[draw, i])


@lean_kernel
def over_nodes(records: Records, endings: Endings, draws: Draws, work: Floats, out: Floats) -> None:
    """``out (draws, 2, n)`` gets each record's log chance. Its uniform numbers are replaced by log speeds."""
    fleet, doubtful, model = refer(records), refer(endings), refer(draws)
    for draw in range(out.shape[0]):
        spread, step = model.spreads[draw], model.steps[draw]
        lowest, count = -REACH if spread else 0.0, n_nodes(spread, -REACH, step)
        logs = work[0, :count]
        for i in range(out.shape[2]):
            effect = model.effects[draw, i]
            _at_nodes(fleet, i, model, draw, effect, lowest, logs)
            if model.shocks[draw] > 0:
                _or_struck(doubtful, i, model, draw, lowest, logs, work[1, :count])
            out[draw, 0, i] = summed(logs, count, spread, step)
            out[draw, 1, i] = effect + spread * (lowest + step * pick(logs, count, out[draw, 1, i]))


@lean_kernel
def add_legs_at(
    legs: Floats, edges: Floats, rates: Floats, log_speeds: Floats, tables: Floats, work: Floats, out: Floats
) -> None:
    """For the PyMC model. ``log_speeds`` and ``out`` are ``(nodes, n)``."""
    for leg in legs:
        i = int(leg[ROW])
        for m in range(len(log_speeds)):
            out[m, i] += _of_a_leg(leg, edges, rates, log_speeds[m, i], tables, work)
