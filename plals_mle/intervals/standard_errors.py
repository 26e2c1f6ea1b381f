"""Standard errors from the observed and the expected information, for any number of stages and pieces."""

import numpy as np

from plals_core import reliability
from plals_core.arrays import Floats, evenly_spaced
from plals_core.cautions import caution
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.data.nonparametric import Steps, kaplan_meier
from plals_core.errors import PlalsWarning
from plals_core.model.definition import LoadShareModel
from plals_core.model.simulation import FollowUp
from plals_core.remedies import spell
from plals_core.results.parameter_table import parameter_names
from plals_core.wording import listing
from plals_mle.estimation.information import free_directions

_MOST_KNOTS = 2_000  # ages of censoring: more would change no digit that is shown


def standard_errors(model: LoadShareModel, matrix: Floats, log_loads: Floats, *, as_published: bool = False) -> Floats:
    """Of gamma, b, and any coefficients or common cause, from the information.

    ``as_published`` leaves out the entry for gamma_1 and b_1, which is what gives the paper's printed errors.
    """
    if as_published:
        matrix[0, 1] = matrix[1, 0] = 0.0
    free = free_directions(len(matrix), log_loads)
    scales = np.r_[model.gamma, model.b, np.ones(model._slopes.size), [model.common_cause] * model._allows_shocks]
    free = free[:, :-1] if model._allows_shocks and not model.common_cause else free  # a rate of zero has no error
    variances = np.diag(free @ np.linalg.inv(free.T @ matrix @ free) @ free.T)
    return scales * np.sqrt(np.where(variances > 0, variances, np.nan))


def expected_events(model: LoadShareModel, data: LoadShareData) -> Floats:
    """The failures to expect in each stage and piece, among the systems that entered the stage.

    Censoring is taken to be independent of the gap, with the stage's reverse Kaplan-Meier distribution.
    """
    if not spells_of(data)._replace(counts=None).plain or model._effects or model._allows_shocks or model.repair:
        raise ValueError(
            "With late entry, inspections, repairs or effects there is no expected information, nor with a common "
            f"cause. Use {spell('method', 'observed')}."
        )
    if model.clock == "age":
        return _expected_on_age(model, data)
    stages = model.stages()
    means = np.empty(stages.edges.shape)
    for j, edges in enumerate(stages.edges):
        stays = spells_of(data).in_stage(j)
        watched = kaplan_meier(*stays._replace(ended=~stays.ended))
        knots = np.union1d(edges, watched.times[watched.times > edges[0]])
        survival = np.exp(-stages.select(slice(j, j + 1)).cumulative_hazard(knots)[0])
        seen = -np.diff(survival, append=0.0) * watched.at(knots)
        pieces = np.searchsorted(edges, knots, side="right") - 1
        means[j] = stays.weights.sum() * np.bincount(pieces, seen, len(edges))
    return means


def _expected_on_age(model: LoadShareModel, data: LoadShareData) -> Floats:
    """Among all the systems, which are censored at ages with the reverse Kaplan-Meier distribution."""
    follow_up, edges = FollowUp.of(data), model.stages().edges[0]
    watched = follow_up.watched or Steps(np.empty(0), np.empty(0), 1.0)
    knots = np.union1d(edges, watched.times[evenly_spaced(len(watched.times), _MOST_KNOTS)])
    pieces, means = np.searchsorted(edges, knots, side="right") - 1, np.empty((model.n_stages, model.n_pieces))
    for j in range(model.n_stages):
        seen = -np.diff(reliability.rmt(model, knots, required=data.n_components - j), append=0.0) * watched.at(knots)
        followed = data.n_systems if follow_up.reach is None else data.counts @ (follow_up.reach > j)
        means[j] = followed * np.bincount(pieces, seen, len(edges))
    return means


def for_impossible(model: LoadShareModel, lower: Floats, ordered: bool, remedy: str) -> list[PlalsWarning]:
    """The caution for symmetric intervals that reach below what the model allows."""
    least = {"gamma": float(ordered), "b": 0.0, "common": 0.0}  # by the first word of a name
    ends = zip(parameter_names(model), lower, strict=True)
    outside = [name for name, end in ends if end < least.get(name.partition("_")[0], -np.inf)]
    if not outside:
        return []
    return [
        caution(
            "impossible-values",
            f"The interval for {listing(outside)} holds impossible values: a rate is positive"
            f'{", and an ordered gamma is at least 1" if ordered else ""}. Use method="{remedy}", which stays inside.',
        )
    ]
