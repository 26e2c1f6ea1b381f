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


def free_directions(size: int, n_stages: int, ruled: int) -> Floats:
    """How the ``size`` parameters move with those that are free. ``ruled`` is J under the load rule, or else zero."""
    if not ruled:
        return np.eye(size)
    exponent = np.append(np.log(ruled / (ruled - np.arange(1, n_stages))), np.zeros(size - n_stages + 1))
    return np.column_stack([exponent, np.eye(size)[:, n_stages - 1 :]])
