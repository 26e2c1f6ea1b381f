"""The likelihood. Both methods use this one, and each compiled restatement has a test that holds it equal to it."""

from typing import Any

import numpy as np

from plals_core.data.tables import Tables


def log_likelihood(tables: Tables, log_rates: Any, xp: Any = np) -> Any:
    """The paper's equation 3.2, with the constant that it leaves out, and for censored data too.

    In stage j and piece k, n failures came in an exposure of T. The hazard of a failure there is the rate
    (J - j) gamma_j b_k (equation 2.3, for all the working components), so the cell adds n log(rate) - T rate.

    ``log_rates`` is ``(..., S, N)``, and ``xp`` is NumPy or ``pytensor.tensor``.
    """
    return (tables.events * log_rates - tables.exposure * xp.exp(log_rates)).sum(axis=(-2, -1))
