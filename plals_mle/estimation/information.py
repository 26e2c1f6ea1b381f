"""The information matrix, which says both whether there is one maximum and how sharp it is."""

import numpy as np

from plals_core.arrays import Floats


def information(means: Floats) -> Floats:
    """The information on (log gamma, log b), from the mean number of failures in each stage and piece.

    Rate times the exposure seen gives the observed information; the failures to expect give the expected.
    """
    n_loads = len(means) - 1
    matrix = np.diag(np.concatenate([means[1:].sum(axis=1), means.sum(axis=0)]))
    matrix[:n_loads, n_loads:] = means[1:]
    matrix[n_loads:, :n_loads] = means[1:].T
    return matrix


def free_directions(size: int, log_loads: Floats) -> Floats:
    """How the ``size`` parameters move with those that are free. ``log_loads`` are as in `Rules`."""
    if not len(log_loads):
        return np.eye(size)
    exponent = np.append(log_loads[1:], np.zeros(size - len(log_loads) + 1))
    return np.column_stack([exponent, np.eye(size)[:, len(log_loads) - 1 :]])
