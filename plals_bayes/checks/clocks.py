"""Which clock predicts better: leave-one-system-out predictive density, and weights from it (pseudo-BMA+).

The method is that of Yao, Vehtari, Simpson and Gelman (2018).
"""

import numpy as np
import pandas as pd

from plals_bayes.model.followed import LogSample
from plals_bayes.model.stand_ins import MOST_FAILURES, smaller_fleet
from plals_core.arrays import Floats
from plals_core.data.dataset import LoadShareData, spells_of, with_resolution
from plals_core.data.dense_spells import DenseSpells
from plals_core.data.patterns import Patterns
from plals_core.data.repaired import whole_log
from plals_core.data.whole_log import WholeLog, has_age
from plals_core.model.by_system import log_likelihoods
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.model.effects import Effects

Scored = DenseSpells | WholeLog
_DRAWS = 1_000  # enough for a system's predictive density to two digits
_MOST_VALUES = 800_000  # draws times spells, but at least a twentieth of those draws: one system among many needs few
_BOOTSTRAPS, _MOST_SHARES = 2_000, 1_000_000  # the second is those times the systems, but they fall at most to a fifth
# At 1 the bootstrap's noise is the usual standard error, which is too small for two models that are both a little wrong
# (Sivula, Magnusson and Vehtari 2020). This makes it a tenth larger.
_CONCENTRATION = 0.8


def scored(
    data: LoadShareData, effects: Effects, log_speeds: Floats | None, of_a_log: Patterns | None = None
) -> Scored:
    """The records on which a fit is checked and its variants are compared, with no more weight than the fit had."""
    if of_a_log is not None:
        return LogSample.of(of_a_log.on(effects.on(whole_log(data, with_shocks=True), data), data)).whole
    covariates = effects.covariates(data) if effects else None
    return smaller_fleet(with_resolution(data)._replace(covariates=covariates), MOST_FAILURES, log_speeds)


def whole_records(data: LoadShareData, is_of_a_log: bool) -> Scored:
    """For a model with a factor for each row, which a sample would lose."""
    return whole_log(data) if is_of_a_log else spells_of(data)


def left_out(model: LoadShareModel, records: Scored, rivals: tuple[str, ...] = ()) -> Floats:
    """The log density of each record, given the others, by truncated importance sampling (Ionides 2008).

    ``rivals`` are kinds of repair. If parts of unknown age are left out, only the spells whose ages they all know are
    predicted.
    """
    spells = records.flat(model._rule)
    n_spells = len(records.runs.rows) if isinstance(records, WholeLog) else len(spells.system)
    draws = thinned(model, int(np.clip(_MOST_VALUES // n_spells, _DRAWS // 20, _DRAWS)))
    logs = log_likelihoods(draws, records if model._unlike else spells)
    if isinstance(records, WholeLog) and not (
        model._unlike or all(has_age(records.runs, each).all() for each in rivals)
    ):
        return given_the_others(logs, log_likelihoods(draws, records._replace(known_under=rivals)))
    return given_the_others(logs, logs)


def given_the_others(logs: Floats, scored_logs: Floats) -> Floats:
    """Both are ``(draws, n)``: of each record as it was fitted, and of the part of it that is to be predicted."""
    least = logs.min(axis=0)
    weights = np.exp(least - logs)
    weights = np.minimum(weights, weights.mean(axis=0) * len(logs) ** 0.5)
    terms = np.log(np.maximum(weights, 1e-300)) + scored_logs
    top = terms.max(axis=0)
    return top + np.log(np.exp(terms - top).sum(axis=0) / weights.sum(axis=0))


def table(densities: dict[str, Floats], counts: Floats, n_systems: int) -> pd.DataFrame:
    """From `left_out` on some clocks or kinds of repair, for records that stand for ``counts`` systems each."""
    values = np.array(list(densities.values()))
    means = np.average(values, 1, counts)
    # The Bayesian bootstrap asks how often each clock would lead, in other samples like this one.
    n_samples = int(np.clip(_MOST_SHARES // len(counts), _BOOTSTRAPS // 5, _BOOTSTRAPS))
    shares = np.random.default_rng(0).dirichlet(_CONCENTRATION * counts, n_samples)
    sums = counts.sum() * shares @ values.T
    weights = np.exp(sums - sums.max(axis=1, keepdims=True))
    columns = {
        "weight": (weights / weights.sum(axis=1, keepdims=True)).mean(axis=0),
        "elpd_loo": n_systems * means,
        "se": n_systems * (np.average((values - means[:, None]) ** 2, 1, counts) / counts.sum()) ** 0.5,
    }
    found = pd.DataFrame(columns, index=list(densities))
    if found.index[0] in ("stage", "age"):
        found = found.reindex(["stage", "age"])
    return found.fillna({"weight": 0.0}).rename_axis("clock")
