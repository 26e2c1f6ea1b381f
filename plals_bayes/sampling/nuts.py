"""Sampling with nutpie's NUTS: for given cuts, and as a cross-check of our own step method."""

import sys
from typing import Any

import numpy as np

from plals_bayes.model.design import Design, pack
from plals_bayes.model.formulas import Arrays
from plals_bayes.model.importing import by_shape, pymc_model, quietly
from plals_core.compiled import n_threads

_compiled: dict[tuple[Any, ...], Any] = {}
_STATS = ["diverging", "energy", "logp", "depth", "maxdepth_reached", "n_steps", "step_size", "mean_tree_accept"]


def sample(
    design: Design,
    draws: int,
    tune: int,
    chains: int,
    thin: int,
    rng: np.random.Generator,
    progress: bool,
    target_accept: float = 0.9,
) -> tuple[Arrays, Arrays]:
    """Every ``thin``-th draw of the free variables, and the sampler's statistics. No divergence is thinned out."""
    key = by_shape(design)
    if key not in _compiled and progress:
        print("Compiling the model. The first time takes up to a minute.", file=sys.stderr, flush=True)
    model = None if key in _compiled else pymc_model(design, packed=True)
    # NUTS magnifies any difference in the last digit. Without those digits, and without the constants, a seed gives
    # the same draws in every unit of time.
    arrays = {name: np.where(abs(value) < 1e-12, 0, value).astype("f4") for name, value in design.arrays.items()}
    arrays |= {"time_scale": np.ones(()), "log_constant": np.zeros(())}
    with quietly():
        import nutpie

        if model is not None:
            _compiled[key] = nutpie.compile_pymc_model(model, backend="numba", var_names=[])
        running = nutpie.sample(
            _compiled[key].with_data(packed=pack(arrays)),
            draws=draws * thin,
            tune=tune,
            chains=chains,
            cores=min(n_threads(), chains),
            seed=int(rng.integers(1 << 63)),
            target_accept=target_accept,
            progress_bar=progress,
            save_warmup=False,
            blocking=False,
        )
        try:
            trace = running.wait()
        except BaseException:  # left to itself, nutpie answers Ctrl-C with a partial sample
            running.cancel()
            raise
    free, stats = (
        {name: trace[group][name].to_numpy()[:, thin - 1 :: thin].copy() for name in names}
        for group, names in (("posterior", design.free_dims()), ("sample_stats", _STATS))
    )
    stats["diverging"] = trace["sample_stats"]["diverging"].to_numpy().reshape(chains, draws, thin).any(axis=-1)
    stats["lp"] = stats.pop("logp") + design.arrays["log_constant"]
    return free, stats
