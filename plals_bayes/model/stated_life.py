"""The prior on the MTTF, for draws of the level. See `kernels.mean_life`."""

from typing import Any

import numpy as np

from plals_bayes.kernels.mean_life import MeanLife, level_for, log_density
from plals_core.arrays import Floats


def logp(on_age: bool, level: Floats, rates: Floats, widths: Floats, centre: Floats, sd: Floats) -> Floats:
    """For draws, whose axes come before those of ``rates (S, N)``."""
    return _for_each(log_density, on_age, rates, widths, level, centre, sd)


def draw(
    on_age: bool, rates: Floats, widths: Floats, centre: Floats, sd: Floats, rng: np.random.Generator, size: Any = None
) -> Floats:
    log_lives = rng.normal(centre, sd, rates.shape[:-2] if size is None else size)
    return _for_each(level_for, on_age, rates, widths, np.asarray(log_lives))


def _for_each(function: Any, on_age: bool, rates: Floats, widths: Floats, *numbers: Floats) -> Floats:
    life = MeanLife.of(widths.reshape(widths.shape[-2:]), on_age)
    _, *each = np.broadcast_arrays(rates[..., 0, 0], *numbers)
    found = np.empty(each[0].shape)
    rates = np.broadcast_to(rates, found.shape + life.rates.shape)
    for index in np.ndindex(found.shape):
        life.rates[:] = rates[index]
        found[index] = function(life, *(float(values[index]) for values in each))
    return found
