"""Standard errors from the observed and the expected information, for any number of stages and pieces."""

import numpy as np

from plals_core.arrays import Floats
from plals_core.cautions import caution
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.data.nonparametric import kaplan_meier
from plals_core.errors import PlalsWarning
from plals_core.life.stages import Stages
from plals_core.model.definition import LoadShareModel
from plals_core.results.parameter_table import parameter_names
from plals_core.wording import listing
from plals_mle.estimation.information import information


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
        gaps, failed = spells_of(data).in_stage(j)
        watched = kaplan_meier(gaps, ~failed)
        knots = np.union1d(edges, watched.times[watched.times > edges[0]])
        survival = np.exp(-stages.select(slice(j, j + 1)).cumulative_hazard(knots)[0])
        seen = -np.diff(survival, append=0.0) * watched.at(knots)
        pieces = np.searchsorted(edges, knots, side="right") - 1
        means[j] = len(gaps) * np.bincount(pieces, seen, len(edges))
    return means


def for_impossible(model: LoadShareModel, lower: Floats, ordered: bool, remedy: str) -> list[PlalsWarning]:
    """The caution for symmetric intervals that reach below what the model allows."""
    least = np.repeat([float(ordered), 0.0], [model.n_stages - 1, model.n_pieces])
    outside = [name for name, below in zip(parameter_names(model), lower < least, strict=True) if below]
    if not outside:
        return []
    return [
        caution(
            "impossible-values",
            f"The interval for {listing(outside)} holds impossible values: a rate is positive"
            f'{", and an ordered gamma is at least 1" if ordered else ""}. Use method="{remedy}", which stays inside.',
        )
    ]
