"""Standard errors from the observed and the expected information, for any number of stages and pieces."""

import numpy as np

from plals_core.arrays import Floats
from plals_core.data import LoadShareData
from plals_core.nonparametric import product_limit, stage_records
from plals_core.stages import Stages


def information(means: Floats) -> Floats:
    """The information on (log gamma, log b), from the mean number of failures in each stage and piece.

    Rate times the exposure seen gives the observed information; the failures to expect give the expected.
    """
    n_loads = len(means) - 1
    matrix = np.diag(np.concatenate([means[1:].sum(axis=1), means.sum(axis=0)]))
    matrix[:n_loads, n_loads:] = means[1:]
    matrix[n_loads:, :n_loads] = means[1:].T
    return matrix


def standard_errors(estimates: Floats, means: Floats, *, as_published: bool = False) -> Floats:
    """``as_published`` leaves out the entry for gamma_1 and b_1, which is what gives the paper's printed errors."""
    matrix = information(means)
    if as_published:
        matrix[0, 1] = matrix[1, 0] = 0.0
    return estimates * np.sqrt(np.diag(np.linalg.inv(matrix)))


def expected_events(stages: Stages, data: LoadShareData) -> Floats:
    """The failures to expect in each stage and piece, among the systems that entered the stage.

    Censoring is taken to be independent of the gap, with the stage's reverse Kaplan-Meier distribution.
    """
    means = np.empty(stages.edges.shape)
    for j, edges in enumerate(stages.edges):
        gaps, failed = stage_records(data, j)
        watched = product_limit(gaps, ~failed)
        knots = np.union1d(edges, watched.times[watched.times > edges[0]])
        survival = np.exp(-stages.select(slice(j, j + 1)).cumulative_hazard(knots)[0])
        seen = -np.diff(survival, append=0.0) * watched.at(knots)
        pieces = np.searchsorted(edges, knots, side="right") - 1
        means[j] = len(gaps) * np.bincount(pieces, seen, len(edges))
    return means
