"""The sampler's moves for late entry, inspections and effects, around each turn of the speeds.

Hidden ages and the effects change the tables, so those are counted again at every turn. A late entry with a spread
does more: the slow systems were the likelier to last until then. The hazard's moves, which see only the tables, leave
that out, so all those since the last turn are then accepted or undone together (Christen and Fox 2005).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from plals_bayes.model.design import Design, from_new
from plals_bayes.sampling.layout import EVENTS, EXPOSURE, NOW, SHARED, SPREAD, TRIAL, WEIGHT, WORKING
from plals_bayes.sampling.moves import accepts, stride
from plals_bayes.sampling.speeds import COUNT, EFFECT, GROUP_STEP, Fleet, count_tables, entering, fill_hazard
from plals_core.arrays import Floats
from plals_core.compiled import inner, lean_kernel
from plals_core.data import tables
from plals_core.data.spells import BEGIN, STOP
from plals_core.model.by_system import LOG_RATE, RATE, REACH, at_speeds, over_speeds
from plals_core.model.hidden_ages import redraw, spans


class Extras(NamedTuple):
    """For the panel's n records. What the data lack has no rows."""

    spans: Floats  # (n, S, 2) of the hidden ages
    entry: Floats  # (n, S): what each spell's clock showed when watching began
    pasts: Floats  # (p, S, 3): the distinct records as they stood then
    past_rows: Floats  # (p, 1 + P): how many systems each stands for, and their covariates
    past_sums: Floats  # (3, S, N): the tables of that time
    covariates: Floats  # (n, P)
    slopes: Floats  # (2, P), now and on trial
    steps: Floats  # as in `Pilot`
    saved: Floats  # the rows of the state, as they were last confirmed
    left_out: Floats  # (1,): what the tables then left out of the log density


def extras_of(design: Design, rows: Floats, slopes: Floats) -> Extras:
    assert design.panel is not None
    spells, scale, (size, n_stages) = (
        design.panel.spells,
        float(design.arrays["time_scale"]),
        design.panel.spells.length.shape,
    )
    x = np.empty((size, 0)) if spells.covariates is None else spells.covariates
    entry, pasts, counts = np.zeros((size, n_stages)), np.empty((0, 3 * n_stages + x.shape[1])), np.empty(0)
    if spells.entry is not None:
        begin, stop = spells.on_clock(design.on_age)[..., [BEGIN, STOP]].T / scale
        entry = np.ascontiguousarray(
            np.where(np.isnan(stop), np.inf, begin * (spells.past().censored.T & (spells.entry > 0))).T
        )
        late = spells.select(spells.entry > 0)
        keys = np.c_[
            from_new(late.past()._replace(earliest=None), design.on_age, scale).reshape(len(late.length), -1),
            x[spells.entry > 0],
        ]
        pasts, which = np.unique(keys, axis=0, return_inverse=True)
        counts = np.bincount(which.ravel(), late.weights).astype(np.float64)
    return Extras(
        spans(spells)[: size * (spells.earliest is not None)] / scale,
        entry,
        np.ascontiguousarray(pasts[:, : 3 * n_stages]).reshape(-1, n_stages, 3),
        np.ascontiguousarray(np.c_[counts, pasts[:, 3 * n_stages :]]),
        np.zeros((3, *design.arrays["events"].shape)),
        np.ascontiguousarray(x),
        np.array([slopes, slopes]),
        np.empty((2, 0, 0)) if design.pilot is None else np.ascontiguousarray(design.pilot.steps),
        rows.copy(),
        np.full(1, np.nan),
    )


@lean_kernel
def confirm(target: Floats, state: Floats, fleet: Fleet, extras: Extras, rng: Generator) -> bool:
    """Accept or undo the hazard's moves since the last call. The first call after a turn only takes note."""
    if not (len(extras.pasts) and state[NOW, SHARED, SPREAD]):
        return True
    fill_hazard(target, state[NOW], fleet.hazard)
    found = -target[SHARED, WEIGHT] * entering(fleet, extras, state[NOW, SHARED, SPREAD], NOW)
    for j in range(len(fleet.hazard)):
        for k in range(fleet.hazard.shape[2]):
            found += extras.past_sums[tables.EVENTS, j, k] * fleet.hazard[j, LOG_RATE, k]
            found -= extras.past_sums[tables.EXPOSURE, j, k] * fleet.hazard[j, RATE, k]
    kept = math.isnan(extras.left_out[0]) or accepts(rng, found - extras.left_out[0])
    extras.left_out[0] = found if kept else extras.left_out[0]
    for j in range(state.shape[1]):
        for column in range(state.shape[2]):
            value = state[NOW, j, column] if kept else extras.saved[j, column]
            state[NOW, j, column] = state[TRIAL, j, column] = extras.saved[j, column] = value
    return kept


@inner
def _effect(extras: Extras, i: int, which: int) -> float:
    total = 0.0
    for p in range(extras.slopes.shape[1]):
        total += extras.covariates[i, p] * extras.slopes[which, p]
    return total


@lean_kernel
def _with_slopes(fleet: Fleet, extras: Extras, spread: float, which: int, held: bool) -> float:
    """The records' log chance for the slopes now or on trial. With the speeds ``held``, the z's move instead."""
    total = -entering(fleet, extras, spread, which)
    for i in range(len(fleet.systems)):
        system, effect = fleet.systems[i], _effect(extras, i, which)
        if i >= fleet.n_single:
            chance = over_speeds(fleet.records[i], fleet.hazard, effect, spread, -REACH, GROUP_STEP, fleet.nodes)
        elif held:
            system[TRIAL] = z = system[NOW] + (system[EFFECT] - effect) / spread
            chance = -0.5 * z * z if abs(z) < REACH else -math.inf
        else:
            system[TRIAL] = system[NOW]
            at_speeds(fleet.records[i], fleet.hazard, effect, spread, system[NOW], 0.0, fleet.nodes, 1)
            chance = fleet.nodes[0]
        total += system[COUNT] * chance
    return total


@lean_kernel
def before_turn(target: Floats, state: Floats, fleet: Fleet, extras: Extras, rng: Generator) -> None:
    confirm(target, state, fleet, extras, rng)
    spread, slopes = state[NOW, SHARED, SPREAD], extras.slopes
    if not (len(extras.spans) or slopes.size):
        return
    fill_hazard(target, state[NOW], fleet.hazard)
    for i in range(min(len(extras.spans), fleet.n_single)):
        log_speed = fleet.systems[i, EFFECT] + spread * fleet.systems[i, NOW]
        redraw(fleet.records[i], extras.spans[i], fleet.hazard, log_speed, rng, fleet.nodes)
    for held in range(1 + (spread > 0) if slopes.size else 0):
        now = _with_slopes(fleet, extras, spread, NOW, held > 0)
        for direction in extras.steps[held]:
            step, ratio = stride(rng, spread if held else 1.0), 0.0
            for p in range(len(direction)):
                slopes[TRIAL, p] = slopes[NOW, p] + step * direction[p]
                ratio += 0.5 * (slopes[NOW, p] ** 2 - slopes[TRIAL, p] ** 2)
            new = _with_slopes(fleet, extras, spread, TRIAL, held > 0)
            if accepts(rng, ratio + target[SHARED, WEIGHT] * (new - now)):
                now = new
                for p in range(len(direction)):
                    slopes[NOW, p] = slopes[TRIAL, p]
                for i in range(len(fleet.systems)):
                    fleet.systems[i, NOW], fleet.systems[i, EFFECT] = fleet.systems[i, TRIAL], _effect(extras, i, NOW)


@lean_kernel
def after_turn(target: Floats, state: Floats, fleet: Fleet, extras: Extras, rng: Generator) -> bool:
    """Return whether the tables were counted again. With a spread, the turn has done that."""
    extras.left_out[0] = math.nan
    confirm(target, state, fleet, extras, rng)
    if state[NOW, SHARED, SPREAD] or not (len(extras.spans) or extras.slopes.size):
        return False
    count_tables(target, fleet, extras, rng, 0.0, 0.0)
    for j in range(len(fleet.hazard)):
        for k in range(fleet.sums.shape[2]):
            target[j + 1, EVENTS + k] = fleet.sums[tables.EVENTS, j, k]
            target[j + 1, EXPOSURE + k] = fleet.sums[tables.EXPOSURE, j, k] * target[j + 1, WORKING]
    return True
