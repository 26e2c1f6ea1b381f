"""One system's log-likelihood at each speed that it may have, and summed over those speeds.

This restates `model.likelihood` for one system's spells, since a table for each system, draw and speed would take a
hundred times as long.
"""

import math

import numpy as np

from plals_core.arrays import Floats
from plals_core.compiled import inner
from plals_core.kernels.tally import piece_of
from plals_core.limits import ON_EDGE

SPELL = np.dtype(
    [
        ("begin", float),
        ("stop", float),
        ("failed", float),
        ("at_risk", float),
        ("log_at_risk", float),  # the failure is any of theirs
        ("stratum", np.int64),
    ]
)
EDGE, RATE, LOG_RATE, USED = range(4)  # the rows of a part's hazard ``(S, 4, N)``; the last is cumulative, at each edge
REACH = 4.4  # in standard deviations: one system in 100,000 has a speed beyond it
_ONE = np.uint64(1)  # an unsigned index spares Numba the check for a negative one


@inner
def at_speeds(
    spells: np.ndarray, hazard: Floats, effect: float, spread: float, z: float, step: float, logs: Floats, count: int
) -> None:
    """Fill ``logs`` with the spells' log chance less z²/2, at the speeds exp(effect + spread z) of rising z's."""
    slowest, factor = math.exp(effect + spread * z), math.exp(spread * step)
    n_failures = constant = 0.0
    for row in range(len(spells)):
        n_failures += spells[row].failed
        constant += spells[row].failed * spells[row].log_at_risk
    for m in range(count):
        node = z + m * step
        logs[m] = constant + n_failures * (effect + spread * node) - 0.5 * node * node
    for row in range(len(spells)):
        spell = spells[row]
        rows = hazard[spell.stratum]
        _add_moment(rows, spell.stop * slowest, factor, -spell.at_risk, spell.failed, logs, count)
        if spell.begin > 0:
            _add_moment(rows, spell.begin * slowest, factor, spell.at_risk, 0.0, logs, count)


@inner
def _add_moment(
    rows: Floats, time: float, factor: float, times: float, failed: float, logs: Floats, count: int
) -> None:
    """One end of a spell, at each speed: so many ``times`` the cumulative hazard, and the log hazard if it failed."""
    k = np.uint64(piece_of(rows[EDGE], time))
    for m in range(count):
        while k + _ONE < rows.shape[1] and rows[EDGE, k + _ONE] * ON_EDGE < time:
            k += _ONE
        used = rows[USED, k] + rows[RATE, k] * max(time - rows[EDGE, k], 0.0)
        logs[m] += failed * rows[LOG_RATE, k] + times * used
        time *= factor


@inner
def over_speeds(
    spells: np.ndarray, hazard: Floats, effect: float, spread: float, z: float, step: float, weights: Floats
) -> float:
    """The log chance of some spells, summed over nodes from ``z`` to the reach. ``weights`` gets their shares."""
    count = n_nodes(spread, z, step)
    at_speeds(spells, hazard, effect, spread, z if spread else 0.0, step, weights, count)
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
