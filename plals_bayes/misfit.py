"""The posterior predictive check: do failures come when, and as often as, the model expects?

In each stage and draw, the failures seen so far are set against those expected from the exposure so far. If the model
is right, the first count follows the second as a Poisson process does, whatever the censoring. So the chance that new
data would stray further is known without simulating them, and its average over the draws is the predictive p-value.
"""

from typing import NamedTuple

import numpy as np

from plals_bayes import grid
from plals_core import tables
from plals_core.data import LoadShareData
from plals_core.model import LoadShareModel

_DRAWS = 400
# Predictive p-values cluster around one half when the model is right, so this level gives few false alarms.
_LEVEL = 0.05


class Check(NamedTuple):
    pvalue: float  # of the worst stage, times the number of stages
    problem: str | None  # in plain words, with the remedy


def check(model: LoadShareModel, data: LoadShareData, ordered: bool, given_cuts: bool) -> Check:
    from scipy.special import kolmogorov, pdtr, pdtrc

    places = np.sort(np.c_[grid.place(data, model.origin).cuts, model.cuts], axis=1)
    events, exposure = tables.count(data, places, model.origin)
    stages = model[:, :: max(1, int(np.prod(model.shape)) // _DRAWS)].stages().flat()
    expected = np.cumsum(stages.hazard(np.c_[places, np.full(len(places), np.inf)]) * exposure, axis=-1)
    seen = np.cumsum(events, axis=-1)
    n_seen, n_expected = seen[:, -1], expected[..., -1]
    ahead = seen / np.maximum(n_seen, 1)[:, None] - expected / n_expected[..., None]
    timing = kolmogorov(np.sqrt(n_seen) * np.abs(ahead).max(axis=-1)).mean(axis=0)
    tails = np.minimum(pdtr(n_seen, n_expected), np.where(n_seen > 0, pdtrc(np.maximum(n_seen - 1, 0), n_expected), 1))
    number = np.minimum(2 * tails, 1).mean(axis=0)
    stage = int(np.argmin(np.minimum(timing, number)))
    pvalue = min(float(min(timing[stage], number[stage]) * model.n_stages), 1.0)
    if pvalue >= _LEVEL:
        return Check(pvalue, None)
    unordered = "Refit with ordered=False (--unordered)."
    other = (
        "Leave out the cuts and origins, so that the fit averages over them."
        if given_cuts or model.origin.any()
        else "Look for a mix of populations, tied failures from a common cause, or a prior that the data contradict."
    )
    if number[stage] < timing[stage]:
        typical = float(np.median(n_expected[:, stage]))
        falls = ordered and model.n_stages > 1
        cause = (
            f" A failure may lower the survivors' hazard, which the order forbids. {unordered}"
            if falls
            else f" {other}"
        )
        return Check(
            pvalue, f"Stage {stage} has {n_seen[stage]:.0f} failures where the model expects {typical:.0f}.{cause}"
        )
    drift = ahead[:, stage].mean(axis=0)
    if ordered and drift.max() > -drift.min():
        return Check(
            pvalue,
            f"In stage {stage}, more failures come early and fewer late than the model allows: the hazard seems to "
            f"fall with time, as it does when weak units fail first. {unordered}" + f" Or: {other}" * given_cuts,
        )
    return Check(pvalue, f"In stage {stage}, the failures do not come when the model expects them. {other}")
