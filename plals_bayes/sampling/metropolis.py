"""Sampling the default model with our own step method."""

import sys
from contextlib import closing
from functools import cache
from typing import Any

import numpy as np

from plals_bayes.model.design import Design, pack
from plals_bayes.model.formulas import Arrays
from plals_bayes.model.importing import by_shape, pymc_model, quietly
from plals_bayes.sampling.chain import Chain

_MOST_MODELS = 16  # with a spread, each number of systems has a shape of its own
_models: dict[tuple[Any, ...], Any] = {}


def _model(design: Design) -> Any:
    """Each shape of model is built once. PyMC 5 would also build its log density anew for each run, and not use it."""
    if (key := (design.by_records, by_shape(design))) not in _models or design.by_records:
        if len(_models) >= _MOST_MODELS:
            _models.clear()
        model = _models[key] = pymc_model(design, packed=True)
        model.logp = cache(model.logp)
        for name, shape in design.free_shapes().items():  # the chains start elsewhere, and zeros compile fastest
            model.set_initval(model[name], np.zeros(shape))
    _models[key].set_data("packed", pack(design.arrays))
    return _models[key]


def sample(
    design: Design, chains: list[Chain], draws: int, tune: int, thin: int, progress: bool
) -> tuple[Arrays, Arrays]:
    """Every ``thin``-th sweep's free variables, and statistics under the names that NUTS gives them."""
    model = _model(design)
    with quietly():
        from plals_bayes.sampling import step

        with closing(step.Ahead(chains, draws, tune, thin)) as ahead:
            # A bar that nobody sees would cost as much as the sampling.
            shown = progress and (sys.stderr.isatty() or "ipykernel" in sys.modules)
            free, found = step.run(model, [ahead.draws(index) for index in range(len(chains))], draws, shown)
    stats = {"lp": found["lp"], "energy": -found["lp"], "mean_tree_accept": found["accepted"]}
    fixed = {"diverging": False, "maxdepth_reached": False, "depth": 0, "step_size": np.nan}
    fixed["n_steps"] = thin * chains[0].n_moves
    return free, stats | {name: np.full((len(chains), draws), value) for name, value in fixed.items()}
