"""Ages for failures that were found at inspections, where a step needs exact ones."""

import numpy as np
from numpy.random import Generator

from plals_core.arrays import Floats
from plals_core.compiled import inner, lean_kernel
from plals_core.data.spells import BEGIN, FAILED, STOP, Spells
from plals_core.life.stages import Stages
from plals_core.model.by_system import as_hazards, at_speeds

_GOLDEN = 0.6180339887498949  # its multiples fill an interval evenly, however many are taken
_ROUNDS = 60  # of moves, after which the ages have forgotten their start


def evenly(spells: Spells) -> Spells:
    """With such failures spread evenly over their spans. It is a start, or places a grid: no estimate rests on it."""
    if spells.earliest is None:
        return spells
    ages, hidden = spells.end, spells.hidden
    shares = (np.arange(1, np.count_nonzero(hidden) + 1) * _GOLDEN) % 1
    ages[hidden] -= shares * (ages - spells.earliest)[hidden]
    return spells._replace(length=np.diff(np.sort(ages, axis=1), axis=1, prepend=0.0), earliest=None)


def spans(spells: Spells) -> Floats:
    """``(n, S, 2)``: the ages between which each failure may move. They are equal where it may not."""
    ages = np.nan_to_num(spells.end)
    lower = ages if spells.earliest is None else np.where(spells.hidden & spells.events, spells.earliest, ages)
    return np.stack([lower, ages], axis=-1)


@inner
def _shift(record: Floats, first: int, last: int, step: float) -> None:
    for j in range(first, last + 1):
        record[j, STOP] += step
        if j + 1 < len(record) and record[j + 1, STOP] > 0:
            record[j + 1, BEGIN] = record[j, STOP]


@inner
def redraw(record: Floats, span: Floats, hazard: Floats, log_speed: float, rng: Generator, logs: Floats) -> None:
    """A Metropolis move of each such age in a record on the age clock: alone, or with the later ones in its span."""
    now = np.nan
    for j in range(len(record)):
        if span[j, 0] < span[j, 1] and record[j, FAILED]:  # unless a shock has taken its place
            if np.isnan(now):
                at_speeds(record, hazard, log_speed, 0.0, 0.0, 0.0, logs, 1)
                now = logs[0]
            last, choice = j, rng.random()
            while choice < 0.4 and last + 1 < len(record) and span[last + 1, 0] == span[j, 0] < span[last + 1, 1]:
                last += 1
            low, high = max(span[j, 0], record[j, BEGIN]), span[j, 1]
            if last + 1 < len(record) and record[last + 1, STOP] > 0:
                high = min(high, record[last + 1, STOP])
            room, place = high - low - (record[last, STOP] - record[j, STOP]), record[j, STOP] - low
            moved = place + room * (rng.random() - 0.5) * (1.0 if choice < 0.8 else 0.15)
            step = moved + room * ((moved < 0) - (moved > room)) - place  # past one end, it comes in at the other
            _shift(record, j, last, step)
            at_speeds(record, hazard, log_speed, 0.0, 0.0, 0.0, logs, 1)
            if np.log(rng.random()) < logs[0] - now:
                now = logs[0]
            else:
                _shift(record, j, last, -step)


@lean_kernel
def _settle(records: Floats, spans: Floats, hazard: Floats, log_speeds: Floats, rng: Generator, logs: Floats) -> None:
    for i in range(len(records)):
        for _ in range(_ROUNDS):
            redraw(records[i], spans[i], hazard, log_speeds[i], rng, logs)


def drawn(spells: Spells, stages: Stages, speeds: Floats, rng: Generator) -> Spells:
    """With such failures at random ages, as one model on the age clock would have them."""
    start = evenly(spells)
    records = start._replace(entry=None).on_clock(True)
    _settle(records, spans(spells), as_hazards(stages), np.log(speeds), rng, np.empty(1))
    return start._replace(length=np.maximum(records[..., STOP] - records[..., BEGIN], 0))
