"""Moving the ages of failures that were found at inspections, within their spans."""

import numpy as np
from numpy.random import Generator

from plals_core.arrays import Floats, Ints
from plals_core.compiled import inner, lean_kernel, outlined
from plals_core.kernels.speeds import at_speeds

_ROUNDS = 60  # of moves, after which the ages have forgotten their start


@inner
def _shift(record: np.ndarray, first: int, last: int, step: float) -> None:
    for j in range(first, last + 1):
        record[j].stop += step
        if j + 1 < len(record) and record[j + 1].stop > 0:
            record[j + 1].begin = record[j].stop


@outlined
def redraw(record: np.ndarray, span: Floats, hazard: Floats, log_speed: float, rng: Generator, logs: Floats) -> None:
    """A Metropolis move of each such age in a record on the age clock: alone, or with the later ones in its span."""
    now = np.nan
    for j in range(len(record)):
        if span[j, 0] < span[j, 1] and record[j].failed:  # unless a shock has taken its place
            if np.isnan(now):
                at_speeds(record, hazard, log_speed, 0.0, 0.0, 0.0, logs, 1)
                now = logs[0]
            last, choice = j, rng.random()
            while choice < 0.4 and last + 1 < len(record) and span[last + 1, 0] == span[j, 0] < span[last + 1, 1]:
                last += 1
            low, high = max(span[j, 0], record[j].begin), span[j, 1]
            if last + 1 < len(record) and record[last + 1].stop > 0:
                high = min(high, record[last + 1].stop)
            room, place = high - low - (record[last].stop - record[j].stop), record[j].stop - low
            moved = place + room * (rng.random() - 0.5) * (1.0 if choice < 0.8 else 0.15)
            step = moved + room * ((moved < 0) - (moved > room)) - place  # past one end, it comes in at the other
            _shift(record, j, last, step)
            at_speeds(record, hazard, log_speed, 0.0, 0.0, 0.0, logs, 1)
            if np.log(rng.random()) < logs[0] - now:
                now = logs[0]
            else:
                _shift(record, j, last, -step)


@lean_kernel
def settle(
    spells: np.ndarray, firsts: Ints, spans: Floats, hazard: Floats, log_speeds: Floats, rng: Generator, logs: Floats
) -> None:
    for i in range(len(log_speeds)):
        for _ in range(_ROUNDS):
            redraw(
                spells[firsts[i] : firsts[i + 1]], spans[firsts[i] : firsts[i + 1]], hazard, log_speeds[i], rng, logs
            )
