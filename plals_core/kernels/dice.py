"""Random numbers that a state carries with it: Steele, Lea and Flood's SplitMix64.

So a copy of a state can be run again exactly, or under another draw or option.
"""

import math

import numpy as np

from plals_core.compiled import inner

_GOLDEN, _FIRST_MIX, _SECOND_MIX = (np.uint64(n) for n in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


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
