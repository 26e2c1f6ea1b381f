"""Sampling the PyMC model with nutpie's NUTS: for given cuts, and as a cross-check of our own sampler."""

from typing import Any

import numpy as np

from plals_bayes.model.design import Design
from plals_bayes.model.formulas import Arrays
from plals_bayes.model.importing import quietly
from plals_core import progress
from plals_core.compiled import n_threads
from plals_core.limits import MAX_DRAWS

_STATS = ["diverging", "energy", "logp", "depth", "maxdepth_reached", "n_steps", "step_size", "mean_tree_accept"]
_compiled: dict[tuple[Any, ...], Any] = {}  # designs whose arrays have the same shapes share one model


class Nuts:
    """It cannot go on from where it stopped, so each longer run starts anew."""

    def __init__(
        self, design: Design, tune: int, n_chains: int, target_accept: float, rng: np.random.Generator
    ) -> None:
        self.design, self.step_cost = design, 1.0  # it is the same on either clock
        self._tune, self._n_chains, self._target_accept, self._rng = tune, n_chains, target_accept, rng

    def lengths(self, draws: int) -> tuple[int, int, int]:
        """As `Chains.lengths`. By trial, the default model needs longer, and each step costs more with more stages."""
        n_stages = self.design.n_stages
        apart = 1 if self.design.chances is None else max(1, 8 // n_stages)
        limit = min(draws * max(3, 64 // n_stages), MAX_DRAWS)
        return min(draws * apart, limit), limit, limit

    def extend(self, steps: int, count: int) -> tuple[Arrays, Arrays]:
        """``count`` evenly spaced draws from each chain, and their statistics. No divergence is thinned out."""
        apart = steps // count
        trace = self._sample(count * apart)
        kept = np.s_[:, apart - 1 :: apart]
        free = {name: trace["posterior"][name].to_numpy()[kept].copy() for name in self.design.free_dims()}
        stats = {name: trace["sample_stats"][name].to_numpy()[kept].copy() for name in _STATS}
        stats["diverging"] = trace["sample_stats"]["diverging"].to_numpy().reshape(-1, count, apart).any(axis=-1)
        stats["lp"] = stats.pop("logp") + self.design.given.log_constant
        if stats["diverging"].any():  # shorter steps, in case there is another run
            self._target_accept = 1 - (1 - self._target_accept) / 3
        return free, stats

    def _sample(self, steps: int) -> Any:
        with quietly():
            progress.doing("Loading PyMC")
            import nutpie

            from plals_bayes.model import pymc_model

            arrays = pymc_model.arrays(self.design)
            key = tuple((name, value.shape) for name, value in arrays.items())
            if key not in _compiled:
                progress.doing("Compiling the model for NUTS")
                model = pymc_model.build_packed(self.design)
                _compiled[key] = nutpie.compile_pymc_model(model, backend="numba", var_names=[])
            progress.doing(f"Sampling {steps:,} steps with NUTS")
            running = nutpie.sample(
                _compiled[key].with_data(packed=pymc_model.packed(_in_any_unit(arrays))),
                draws=steps,
                tune=self._tune,
                chains=self._n_chains,
                cores=min(n_threads(), self._n_chains),
                seed=int(self._rng.integers(1 << 63)),
                target_accept=self._target_accept,
                progress_bar=False,
                save_warmup=False,
                blocking=False,
            )
            try:
                return running.wait()
            except BaseException:  # left to itself, nutpie answers Ctrl-C with a partial sample
                running.cancel()
                raise


def _in_any_unit(arrays: Arrays) -> Arrays:
    """NUTS magnifies any difference in the last digit. Without those digits, and without the constants, a seed gives
    the same draws in every unit of time."""
    rounded = {name: np.where(abs(value) < 1e-12, 0, value).astype("f4") for name, value in arrays.items()}
    return rounded | {"time_scale": np.ones(()), "log_constant": np.zeros(())}
