"""The posterior predictive check: do failures come when, and as often as, the model expects?

In each stage and draw, the failures seen so far are set against those expected from the exposure so far. If the model
is right, the first count follows the second as a Poisson process does, whatever the censoring. So the chance that new
data would stray further is known without simulating them, and its average over the draws is the predictive p-value.
A last test asks whether the stages are independent, as the model assumes.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from plals_bayes.model import grid
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.data.tables import tabulate
from plals_core.life.stages import Stages
from plals_core.model.definition import LoadShareModel, thinned

_DRAWS = 400  # enough to place an average p-value
_MOST_SYSTEMS = 20_000  # more would cost time, and would find only misfits too small to matter
# Predictive p-values cluster around one half when the model is right, so this level gives few false alarms.
_LEVEL = 0.05
# The p-value for dependence is not cautious in that way, so it is multiplied by this.
_DEPENDENCE_FACTOR = 10
_UNORDERED = "Refit with ordered=False (--unordered)."


class Check(NamedTuple):
    pvalue: float  # the smallest, allowing for the number of stages
    problem: str | None = None  # in plain words, with the remedy
    code: str | None = None


def check(model: LoadShareModel, data: LoadShareData, ordered: bool, given_cuts: bool) -> Check:
    if data.n_systems > _MOST_SYSTEMS:
        rows = np.random.default_rng(0).choice(data.n_systems, _MOST_SYSTEMS, replace=False)
        sample = LoadShareData(*spells_of(data).select(rows), data.n_components)
        data = sample if sample.n_stages == data.n_stages else data
    stages = thinned(model, _DRAWS).stages().flat()
    within, between = _within_stages(stages, data, ordered, given_cuts), _between_stages(stages, data)
    worst = within if within.pvalue < max(_LEVEL, between.pvalue) else between
    return worst if worst.pvalue < _LEVEL else Check(min(worst.pvalue, 1.0))


def _within_stages(stages: Stages, data: LoadShareData, ordered: bool, given_cuts: bool) -> Check:
    from scipy.special import kolmogorov, pdtr, pdtrc

    origin, cuts = stages.edges[0, :, 0], stages.edges[0, :, 1:]
    places = np.sort(np.c_[grid.place(data, origin).cuts, cuts], axis=1)
    events, exposure = tabulate(spells_of(data), np.c_[origin, places])
    expected = np.cumsum(stages.hazard(np.c_[places, np.full(len(places), np.inf)]) * exposure, axis=-1)
    seen = np.cumsum(events, axis=-1)
    n_seen, n_expected = seen[:, -1], expected[..., -1]
    ahead = seen / np.maximum(n_seen, 1)[:, None] - expected / n_expected[..., None]
    timing = kolmogorov(np.sqrt(n_seen) * np.abs(ahead).max(axis=-1)).mean(axis=0)
    tails = np.minimum(pdtr(n_seen, n_expected), np.where(n_seen > 0, pdtrc(np.maximum(n_seen - 1, 0), n_expected), 1))
    number = np.minimum(2 * tails, 1).mean(axis=0)
    stage = int(np.argmin(np.minimum(timing, number)))
    pvalue = float(min(timing[stage], number[stage]) * len(origin))
    if number[stage] < timing[stage]:
        typical = float(np.median(n_expected[:, stage]))
        held_by_order = ordered and (stage > 0 if n_seen[stage] < typical else stage < len(origin) - 1)
        problem = f"Stage {stage} has {n_seen[stage]:.0f} failures where the model expects {typical:.0f}. "
        order = f"A failure may lower the survivors' hazard, which the order forbids. {_UNORDERED} "
        problem += order * held_by_order + "If you set priors, they may contradict the data."
        return Check(pvalue, problem, "hazard-falls" if held_by_order else "count-misfit")
    remedy = (
        "Leave out the cuts and origins, so that the fit averages over them."
        if given_cuts or origin.any()
        else "Look for a mix of populations, or for tied failures from a common cause."
    )
    drift = ahead[:, stage].mean(axis=0)
    if ordered and drift.max() > -drift.min():
        return Check(
            pvalue,
            f"In stage {stage}, more failures come early and fewer late than the model allows: the hazard seems to "
            f"fall with time, as it does when weak units fail first. {_UNORDERED}" + f" Or: {remedy}" * given_cuts,
            "hazard-falls",
        )
    problem = f"In stage {stage}, the failures do not come when the model expects them. {remedy}"
    return Check(pvalue, problem, "timing-misfit")


def _between_stages(stages: Stages, data: LoadShareData) -> Check:
    """The score test of whether a stage's hazard depends on the rank of the age at which a system entered it."""
    gaps, failed = data.gaps[:, : data.n_stages], data.failed
    used = Stages(stages.edges[0], stages.rates.mean(axis=0)).cumulative_hazard(np.nan_to_num(gaps.T))
    score = variance = 0.0
    for stage in range(1, len(used)):
        entered = ~np.isnan(gaps[:, stage])
        ranks = pd.Series(gaps[entered, :stage].sum(axis=1)).rank(pct=True).to_numpy()
        expected = used[stage, entered]
        if expected.any():
            ranks = ranks - np.average(ranks, weights=expected)
            score, variance = score + ranks @ failed[entered, stage], variance + ranks**2 @ expected
    pvalue = math.erfc(abs(score) / math.sqrt(2 * variance)) if variance else 1.0
    if score < 0:
        problem = (
            "Systems that fail early in one stage also do so in the next, so lives vary more than the model allows. "
            "They may differ in load or build: fit each kind on its own."
        )
    else:
        problem = (
            "The older a system is at one failure, the sooner comes the next, so the survivors seem to carry their "
            "wear with them. The model starts each stage afresh, and so overstates the spread of lives and the life "
            "left in old systems. Figures for the first failure alone (required equal to all components) are safe."
        )
    return Check(pvalue * _DEPENDENCE_FACTOR, problem, "systems-differ" if score < 0 else "wear-carried")
