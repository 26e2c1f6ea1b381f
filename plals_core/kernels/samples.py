"""Simulating systems that are never repaired, and watching them as the data were."""

import math

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.compiled import kernel, lean_kernel

SHORTEST = 1e-300  # a censored gap of zero, which must keep its sign


@kernel
def invert(draws: Floats, edges: Floats, rates: Floats, in_order: bool) -> None:
    """Turn unit exponentials into gaps. ``in_order`` takes them as the spacings of a sorted sample, saving the sort."""
    count, n_stages, n_systems = draws.shape
    for r in range(count):
        for j in range(n_stages):
            level, piece, start, end = 0.0, -1, 0.0, 0.0
            for i in range(n_systems):
                if in_order:
                    level += draws[r, j, i] / (n_systems - i)
                else:
                    level, piece, end = draws[r, j, i], -1, 0.0
                while level >= end:
                    piece, start, end = piece + 1, end, np.inf
                    if piece + 1 < edges.shape[1]:
                        end = start + rates[j, piece] * (edges[j, piece + 1] - edges[j, piece])
                draws[r, j, i] = edges[j, piece] + (level - start) / rates[j, piece]


@kernel
def observe(gaps: Floats, ends: Floats, reach: Ints) -> None:
    count, n_stages, n_systems = gaps.shape
    for r in range(count):
        for i in range(n_systems):
            left = ends[r, i]
            for j in range(n_stages):
                gap = gaps[r, j, i]
                if left < 0 or j >= reach[i]:
                    gaps[r, j, i] = np.nan
                elif gap > left:
                    gaps[r, j, i] = -max(left, SHORTEST)
                left -= gap


@lean_kernel
def live(
    edges: Floats,
    rates: Floats,
    speeds: Floats,
    levels: Floats,
    ends: Floats,
    reach: Ints,
    on_age: bool,
    length: Floats,
    censored: Flags,
) -> None:
    """Take each system on from its past, which ``length`` and ``censored`` hold."""
    n_pieces = edges.shape[1]
    for i in range(len(length)):
        age, begun = 0.0, False
        for j in range(reach[i]):
            spent = length[i, j] if length[i, j] > 0 else 0.0
            age, begun = age + spent, begun or censored[i, j]
            if not begun:
                continue
            start, left = (age if on_age else spent) * speeds[i], levels[i, j]
            time = max(start, edges[j, 0])
            for k in range(n_pieces):
                stop = edges[j, k + 1] if k + 1 < n_pieces else np.inf
                if stop > time:
                    if k + 1 == n_pieces or rates[j, k] * (stop - time) > left:
                        time += left / rates[j, k]
                        break
                    time, left = stop, left - rates[j, k] * (stop - time)
            stay = (time - start) / speeds[i]
            censored[i, j] = age + stay > ends[i]
            length[i, j], age = spent + max(min(stay, ends[i] - age), 0.0), age + stay
            if censored[i, j]:
                break


@lean_kernel
def inspect(
    known: Floats,
    rows: Ints,
    steps: Floats,
    begun: Floats,
    ends: Floats,
    failed: Flags,
    exact: Flags,
    whole: bool,
    lower: Floats,
    upper: Floats,
) -> None:
    for i in range(len(rows)):
        visits, v, since = known[rows[i]], 0, begun[i]
        for j in range(upper.shape[1]):
            age = upper[i, j]
            if failed[i, j] and exact[i, j]:  # it shows those before it
                for earlier in range(j):
                    upper[i, earlier] = min(upper[i, earlier], age)
                since = age
            elif failed[i, j]:
                while v + 1 < len(visits) and visits[v + 1] < age:
                    v += 1
                step = steps[i] if steps[i] > 0 else age
                if v + 1 < len(visits) and visits[v + 1] >= age:
                    width = visits[v + 1] - visits[v]
                    step = width if whole else width / max(math.floor(width / step + 0.5), 1)
                before = visits[v] + step * (math.ceil((age - visits[v]) / step) - 1)
                lower[i, j], upper[i, j] = max(before, since), min(before + step, ends[i])
