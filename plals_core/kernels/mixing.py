"""Mixing one life over scaled times."""

import math

from plals_core.arrays import Floats, Ints
from plals_core.compiled import lean_kernel

RMT, RISK, DENSITY, AREA, DOUBT = range(5)  # what is mixed, and the error that the nearer tail may then have


@lean_kernel
def mix_over_speeds(
    values: Floats, sd: Floats, step: float, size: int, rows: Ints, firsts: Ints, offsets: Floats, out: Floats
) -> None:
    """For times that lie ``offsets`` standard deviations past the first of their nodes."""
    decay = math.exp(-step * step)
    for r in range(len(rows)):
        nodes, spread = values[rows[r]], sd[rows[r]]
        for i in range(firsts.shape[1]):
            first, z = firsts[r, i], -offsets[r, i]
            if first < 0:
                continue
            weight, ratio = math.exp(-0.5 * z * z) * step / math.sqrt(2 * math.pi), math.exp(-step * (z + step / 2))
            speed, factor, edge = math.exp(spread * z), math.exp(spread * step), weight * nodes[first, RMT]
            alive = dead = slope = area = a = b = c = 0.0
            nearer = RISK if nodes[first + size // 2, RISK] < 0.5 else RMT
            for m in range(first, first + size):
                alive, dead = alive + weight * nodes[m, RMT], dead + weight * nodes[m, RISK]
                slope += weight * speed * nodes[m, DENSITY]
                area += weight / speed * nodes[m, RMT] * nodes[m, AREA] if nodes[m, AREA] > 0 else 0.0
                a, b, c = b, c, a + weight * nodes[m, nearer]  # the sums on every third node
                weight, ratio, speed = weight * ratio, ratio * decay, speed * factor
            out[RMT, r, i], out[RISK, r, i], out[DENSITY, r, i], out[AREA, r, i] = alive, dead, slope, area
            out[DOUBT, r, i] = 1.5 * (max(a, b, c) - min(a, b, c)) + 30 * (edge if alive < 0.5 else weight) / step
