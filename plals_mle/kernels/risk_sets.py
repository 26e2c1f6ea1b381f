"""The partial likelihood of a load factor, and shuffling parts among systems."""

import math

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.compiled import inner, kernel

FAILURES, STRUCK, WHOLE, LOADED = range(4)  # by age: all failures, those of survivors, and the components at risk
SINGLES, SHOCKS = range(2)  # the blows at each age
FURTHEST = 30.0  # the log of a factor that counts as infinite
_ONE_BY_ONE = 2_000  # suspensions between two failures


@kernel
def gain(table: Floats, log_factor: float) -> float:
    """The log partial likelihood, less its value for independent components."""
    total, excess = 0.0, math.expm1(log_factor)
    for t in range(table.shape[1]):
        if table[WHOLE, t] * table[LOADED, t] > 0:
            share = table[LOADED, t] / (table[WHOLE, t] + table[LOADED, t])
            total += table[STRUCK, t] * log_factor - table[FAILURES, t] * math.log1p(share * excess)
    return total


@kernel
def likeliest_factor(table: Floats) -> tuple[float, float]:
    """The log of the factor, by Newton's method, and the likelihood ratio."""
    log_factor = 0.0
    for count in range(100):
        score, information, factor = 0.0, 1e-300, math.exp(log_factor)
        for t in range(table.shape[1]):
            if table[WHOLE, t] * table[LOADED, t] > 0:
                rest = table[WHOLE, t] / (table[WHOLE, t] + factor * table[LOADED, t])
                score += table[STRUCK, t] - table[FAILURES, t] + table[FAILURES, t] * rest
                information += table[FAILURES, t] * rest * (1 - rest)
        most = 0.99**count  # a bound that shrinks cannot cycle
        step = max(-most, min(score / information, most))
        log_factor += step
        if abs(step) < 1e-10 or abs(log_factor) >= FURTHEST:
            break
    return log_factor, max(2 * gain(table, log_factor), 0.0)


@inner
def _choose(systems: Floats, weights: Floats, rng: np.random.Generator) -> int:
    """A random entry, by its systems times their weight; -1 if there is none."""
    total = 0.0
    for j in range(len(systems)):
        total += systems[j] * weights[j]
    left = math.floor(rng.random() * total)
    for j in range(len(systems)):
        left -= systems[j] * weights[j]
        if left < 0:
            return j
    return -1


@inner
def _suspend(systems: Floats, equal: Floats, count: int, rng: np.random.Generator) -> None:
    """Take systems away at random. Of a great many, all but the last are taken in proportion, which is as good."""
    total, left = 0.0, count
    for j in range(len(systems) if count > _ONE_BY_ONE else 0):
        total += systems[j]
    for j in range(len(systems) if total else 0):
        taken = math.floor(systems[j] * min((count - _ONE_BY_ONE) / total, 1.0))
        systems[j], left = systems[j] - taken, left - taken
    for _ in range(min(left, _ONE_BY_ONE + len(systems))):
        j = _choose(systems, equal, rng)
        if j >= 0:
            systems[j] -= 1


@kernel
def shuffle(
    blows: Floats,
    suspended: Ints,
    ending: Floats,
    entered: Floats,
    n_components: int,
    ordered: bool,
    rng: np.random.Generator,
    out: Floats,
) -> None:
    """Systems differ only in their failures so far, so counts suffice: first of those whole until this age."""
    size, table = len(ending), np.empty((4, blows.shape[1]))
    systems, working, equal = np.empty(2 * size), np.empty(2 * size), np.ones(2 * size)
    running = np.empty(2 * size)
    for j in range(2 * size):
        working[j] = n_components - j % size
        running[j] = j % size < size - 1
    for r in range(len(out)):
        for j in range(2 * size):
            systems[j] = 0
        for t in range(blows.shape[1]):
            table[FAILURES, t] = table[STRUCK, t] = table[LOADED, t] = 0.0
            for j in range(size):
                systems[j] += entered[t, j]
            _suspend(systems, equal, suspended[t], rng)
            for j in range(1, size):
                systems[size + j], systems[j] = systems[size + j] + systems[j], 0.0
                table[LOADED, t] += systems[size + j] * working[j]
            table[WHOLE, t] = systems[0] * n_components
            for _ in range(int(blows[SHOCKS, t])):
                j = _choose(systems, running, rng)
                if j >= 0:
                    n_recorded = size - 1 - j % size
                    table[FAILURES, t] += n_recorded
                    table[STRUCK, t] += n_recorded * (j >= size)
                    systems[j] -= 1
            for _ in range(int(blows[SINGLES, t])):
                j = _choose(systems, working, rng)
                if j >= 0:
                    table[FAILURES, t], table[STRUCK, t] = table[FAILURES, t] + 1, table[STRUCK, t] + (j >= size)
                    systems[j] -= 1
                    systems[j + 1] += rng.random() >= ending[j % size + 1]
        log_factor, ratio = likeliest_factor(table)
        out[r] = 0.0 if ordered and log_factor < 0 else ratio
