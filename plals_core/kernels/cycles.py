"""Following a renewal policy's cycle along the age clock."""

import math

from plals_core.arrays import Floats
from plals_core.compiled import inner, lean_kernel
from plals_core.kernels import chain


@inner
def _walk(
    edges: Floats, rates: Floats, size: int, piece: int, age: float, goal: float, precision: float, work: Floats
) -> int:
    """Advance the state of the first ``size`` stages from one age to another, and return its piece then."""
    while age < goal:
        while piece + 1 < len(edges) and edges[piece + 1] <= age:
            piece += 1
        stop = min(goal, edges[piece + 1]) if piece + 1 < len(edges) else goal
        chain.advance(rates[piece, :size], stop - age, precision, work)
        age = stop
    return piece


@lean_kernel
def integrate(
    all_edges: Floats,
    all_rates: Floats,
    ages: Floats,
    leads: Floats,
    nodes: Floats,
    weights: Floats,
    shock_rates: Floats,
    count: int,
    growth: float,
    least: float,
    work: Floats,
    early: Floats,
    found: Floats,
) -> None:
    """A system is still in service at an age if it works, and a lead time earlier had fewer than ``count`` failures.

    So ``early`` follows those first stages, and at each node a copy is taken on through the lead time. The chance of
    being in service, and the rate of failing by itself, are integrated over panels on which they are smooth.
    """
    size = all_rates.shape[2]
    for draw in range(len(ages)):
        edges, rates = all_edges[draw], all_rates[draw]
        for m in range(ages.shape[1]):
            lead, age, behind, piece, risk, lived, alive = leads[draw, m], 0.0, 0.0, 0, 0.0, 0.0, 1.0
            for j in range(count + 2):
                early[chain.STATE, j] = j == 0
            changed = 0.0
            for a in range(ages.shape[2]):
                while age < ages[draw, m, a] and alive > least:
                    change, fastest = math.inf, shock_rates[draw] + 1e-300
                    for k in range(len(edges)):
                        end = edges[k + 1] if k + 1 < len(edges) else math.inf
                        for shift in (0.0, lead):
                            change = min(change, edges[k] + shift) if edges[k] + shift > age else change
                            for j in range((count if shift else size) if edges[k] + shift <= age < end + shift else 0):
                                fastest = max(fastest, rates[k, j])
                    stop = min(min(change, ages[draw, m, a]), age + max(2 / fastest, growth * (age - changed)))
                    for n in range(len(nodes)):
                        time = age + nodes[n] * (stop - age)
                        before = max(time - lead, 0.0)
                        piece, behind = _walk(edges, rates, count, piece, behind, before, least, early), before
                        for j in range(size + 2):
                            work[chain.STATE, j] = early[chain.STATE, j] if j < count else 0.0
                        now, alive = _walk(edges, rates, size, piece, before, time, least, work), 0.0
                        for j in range(size):
                            alive += work[chain.STATE, j]
                        spared = math.exp(-shock_rates[draw] * time)
                        alive *= spared
                        failing = spared * work[chain.STATE, size - 1] * rates[now, size - 1]
                        lived += weights[n] * (stop - age) * alive
                        risk += weights[n] * (stop - age) * failing
                    age, changed = stop, stop if stop == change else changed
                found[0, draw, m, a], found[1, draw, m, a] = risk, lived
