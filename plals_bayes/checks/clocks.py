"""Which clock predicts better: leave-one-system-out predictive density, and weights from it (pseudo-BMA+).

The method is that of Yao, Vehtari, Simpson and Gelman (2018).
"""

import numpy as np
import pandas as pd

from plals_bayes.model.panel import sample_of
from plals_core.arrays import Floats
from plals_core.data.dataset import LoadShareData
from plals_core.data.spells import Spells
from plals_core.model.by_system import log_likelihoods, with_covariates
from plals_core.model.definition import LoadShareModel, thinned

_DRAWS = 1_000  # enough for a system's predictive density to two digits
_MOST_SYSTEMS = 2_000  # more could only make surer a choice that is by then either sure or of no consequence
_MOST_VALUES = 300_000  # draws times systems, but at least a fifth of those draws: one system among many needs few
_BOOTSTRAPS = 2_000
# At 1 the bootstrap's noise is the usual standard error, which is too small for two models that are both a little wrong
# (Sivula, Magnusson and Vehtari 2020). This makes it a tenth larger.
_CONCENTRATION = 0.8


def scored(spells: Spells) -> Spells:
    """The records on which predictions are compared."""
    return sample_of(spells, _MOST_SYSTEMS)


def left_out(model: LoadShareModel, data: LoadShareData) -> tuple[Floats, Floats]:
    """The log density of each record, given the others, by truncated importance sampling (Ionides 2008); and for how
    many systems it stands."""
    spells = scored(with_covariates(model, data))
    draws = int(np.clip(_MOST_VALUES // len(spells.length), _DRAWS // 5, _DRAWS))
    logs = log_likelihoods(thinned(model, draws), spells)
    least = logs.min(axis=0)
    weights = np.exp(least - logs)
    weights = np.minimum(weights, weights.mean(axis=0) * len(logs) ** 0.5)
    terms = np.log(np.maximum(weights, 1e-300)) + logs
    top = terms.max(axis=0)
    return top + np.log(np.exp(terms - top).sum(axis=0) / weights.sum(axis=0)), spells.weights


def table(densities: dict[str, tuple[Floats, Floats]], n_systems: int) -> pd.DataFrame:
    """From `left_out` on one clock, or on both."""
    values, (counts, *_) = np.swapaxes(list(densities.values()), 0, 1)
    means = np.average(values, 1, counts)
    # The Bayesian bootstrap asks how often each clock would lead, in other samples like this one.
    shares = np.random.default_rng(0).dirichlet(_CONCENTRATION * counts, _BOOTSTRAPS)
    sums = counts.sum() * shares @ values.T
    weights = np.exp(sums - sums.max(axis=1, keepdims=True))
    columns = {
        "weight": (weights / weights.sum(axis=1, keepdims=True)).mean(axis=0),
        "elpd_loo": n_systems * means,
        "se": n_systems * (np.average((values - means[:, None]) ** 2, 1, counts) / counts.sum()) ** 0.5,
    }
    found = pd.DataFrame(columns, index=list(densities)).reindex(["stage", "age"])
    return found.fillna({"weight": 0.0}).rename_axis("clock")
