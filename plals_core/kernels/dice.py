"""Random numbers that a state carries with it: Steele, Lea and Flood's SplitMix64.

So a copy of a state can be run again exactly, or under another draw or option.
"""

import math

import numpy as np

from plals_core.compiled import inner, outlined

_GOLDEN, _FIRST_MIX, _SECOND_MIX = (np.uint64(n) for n in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
_LEAST_GAMMA = 1e-100  # so that its log is finite


@inner
def mixed(key: np.uint64, number: int) -> np.uint64:
    """That number's place in the key's stream of random bits."""
    bits = key + _GOLDEN * np.uint64(number + 1)
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
    return bits ^ (bits >> np.uint64(31))


@inner
def as_fraction(bits: np.uint64) -> float:
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52  # type: ignore[return-value]


@inner
def uniform(state: np.void) -> float:
    state["dice"] += _GOLDEN
    return as_fraction(mixed(state["dice"], 0))


@inner
def exponential(state: np.void) -> float:
    return -math.log(uniform(state))


@inner
def normal(state: np.void) -> float:
    """By Marsaglia's polar method."""
    x, square = 0.0, 1.0
    while square >= 1:
        x = 2 * uniform(state) - 1
        square = x * x + (2 * uniform(state) - 1) ** 2
    return x * math.sqrt(-2 * math.log(square) / square)


@outlined
def gamma(state: np.void, shape: float) -> float:
    """With a mean of 1, by Marsaglia and Tsang's method."""
    boost = 1.0 if shape >= 1 else uniform(state) ** (1 / shape)
    d = shape + (shape < 1) - 1 / 3
    cube, is_kept = 0.0, False
    while not is_kept:
        z, chance = normal(state), uniform(state)
        cube = (1 + z / math.sqrt(9 * d)) ** 3
        if cube > 0:
            is_kept = chance < 1 - 0.0331 * z**4 or math.log(chance) < z * z / 2 + d * (1 - cube + math.log(cube))
    return max(boost * d * cube / shape, _LEAST_GAMMA)
