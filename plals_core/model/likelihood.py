"""The likelihood. Both methods use this one, and each compiled restatement has a test that holds it equal to it."""

from typing import Any

import numpy as np

from plals_core.arrays import Floats
from plals_core.data.spells import Spells
from plals_core.data.tables import Tables, tabulate
from plals_core.model.definition import LoadShareModel

_CELLS_AT_ONCE = 1_000_000  # draws times systems times cells: it bounds the memory


def log_likelihood(tables: Tables, log_rates: Any, xp: Any = np) -> Any:
    """The paper's equation 3.2, with the constant that it leaves out, and for censored data too.

    In stage j and piece k, n failures came in an exposure of T. The hazard of a failure there is the rate
    (J - j) gamma_j b_k (equation 2.3, for all the working components), so the cell adds n log(rate) - T rate.

    ``log_rates`` is ``(..., S, N)``, and ``xp`` is NumPy or ``pytensor.tensor``.
    """
    return (tables.events * log_rates - tables.exposure * xp.exp(log_rates)).sum(axis=(-2, -1))


def by_system(model: LoadShareModel, spells: Spells) -> Floats:
    """Each system's own log-likelihood ``(..., n)``, for a model whose draws share their cuts."""
    edges, rates = model.stages()
    values, log_rates = np.empty((*model.shape, len(spells.length))), np.log(rates)[..., None, :, :]
    step = max(1, _CELLS_AT_ONCE // rates.size)
    for start in range(0, len(spells.length), step):
        alone = spells.select(np.arange(start, min(start + step, len(spells.length)))[:, None])
        values[..., start : start + step] = log_likelihood(tabulate(alone, edges[(0,) * len(model.shape)]), log_rates)
    return values
