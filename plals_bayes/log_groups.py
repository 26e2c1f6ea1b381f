"""ArviZ's groups with a value for each system, for a fit to a repair log."""

import numpy as np

from plals_core.arrays import Floats
from plals_core.data.dataset import LoadShareData
from plals_core.data.log import Log
from plals_core.data.runs import Runs
from plals_core.kernels.walk import FAILURE
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.repair.rerun import Rerun

_STOPS_AT_ONCE = 100_000  # as the data have them: it bounds the memory


def by_system(log: Log, n_stages: int) -> dict[str, Floats]:
    """Each one's failures and outages; and its gaps and life up to its first repair."""
    gaps = np.full((len(log.end), n_stages), np.nan)
    first = log.until_first_repair().spells().length[:, :n_stages]
    gaps[:, : first.shape[1]] = first
    return {
        "failures": log.tally(FAILURE).astype(float),
        "outages": Runs.totals_of(log)["outages"],
        "life": np.nansum(gaps, axis=1),
        "gap": gaps,
    }


def simulated(model: LoadShareModel, data: LoadShareData, rng: np.random.Generator) -> dict[str, Floats]:
    """The same for each draw's own log, with the draws' axes first."""
    draws = thinned(model, int(np.prod(model.shape)))
    rerun = Rerun.of(data, draws)
    step, found = max(_STOPS_AT_ONCE // (len(data._log.down) + data.n_systems), 1), []
    for start in range(0, draws.shape[0], step):
        some = draws[start : start + step]
        log_speeds = np.reshape(some.spread, (-1, 1)) * rng.standard_normal((some.shape[0], data.n_systems))
        if some._effects:
            log_speeds += some._log_speeds(some._effects.covariates(data)[rerun.rows])
        found.append(by_system(rerun.logs(start + np.arange(some.shape[0]), np.exp(log_speeds), rng), model.n_stages))
    joined = {name: np.concatenate([each[name] for each in found]) for name in found[0]}
    return {name: each.reshape(*model.shape, data.n_systems, *each.shape[1:]) for name, each in joined.items()}
