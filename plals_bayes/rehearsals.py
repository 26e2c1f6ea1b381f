"""Small pieces of work, each of which compiles some kernels. `second_core` runs this as a program."""

import os
import sys
import warnings
from importlib.resources import files

import numpy as np

import plals_mle
from plals_core import LoadShareData, LoadShareModel, datasets, read, reliability
from plals_core.model.by_system import log_likelihoods, watched
from plals_core.model.unlike import Unlike

_BEHIND = 5  # the work that somebody is waiting for


def _pumps() -> LoadShareData:
    return read(str(files(datasets) / "pump_stations.csv"), n_components=2, fleet_size=12, as_of="2024-12-29")


def figures() -> None:
    """What follows the sampler."""
    clocks, cuts = ["stage", "age"], np.full((2, 1), 100.0)
    model = LoadShareModel([2.0], [0.001, 0.01], cuts, clock=clocks, spread=0.2, common_cause=1e-4)
    log_likelihoods(model, watched(model, datasets.two_motors()))
    reliability.rmt(model, [100.0])
    reliability.mttf(model)


def factors() -> None:
    """What follows the sampler first, for a log."""
    model = LoadShareModel([2.0], [0.001], clock="age", repair="perfect")
    model = model._differing(Unlike(np.ones(2), np.empty(0), np.empty(0)))
    log_likelihoods(model, watched(model, _pumps()))


def outages() -> None:
    reliability.outages(LoadShareModel([2.0], [0.001], clock="age"), 100.0)


def _checked(data: LoadShareData) -> None:
    fit = plals_mle.fit(data)
    fit.bootstrap(20)
    fit.goodness_of_fit(20)
    fit.load_sharing_test(20)
    fit.compare()


def likelihood() -> None:
    _checked(datasets.two_motors())


def likelihood_of_a_log() -> None:
    _checked(_pumps())


def sampler() -> None:
    from plals_bayes import fit

    fit(datasets.two_motors(), draws=20, max_draws=20, progress=False)


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(_BEHIND)
    warnings.simplefilter("ignore")
    for name in sys.argv[1:]:
        globals()[name]()
