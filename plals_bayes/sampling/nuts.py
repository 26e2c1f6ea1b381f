"""Running nutpie on the model. Whatever differs between PyMC 5 and 6 stays in this file."""

import sys
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from plals_bayes.model.design import Design, pack
from plals_bayes.model.formulas import Arrays, same_terms
from plals_bayes.model.importing import pymc_model, quietly
from plals_core.compiled import n_threads

_compiled: dict[tuple[Any, ...], tuple[Any, list[str]]] = {}
_EASY_FAILURES = 400  # up to this many, chains find their way from anywhere
_STATS = ["diverging", "energy", "logp", "depth", "maxdepth_reached", "n_steps", "step_size", "mean_tree_accept"]


@cache
def credits() -> dict[str, str]:
    """What made the draws, under ArviZ's names."""
    return {
        "inference_library": "nutpie",
        "inference_library_version": version("nutpie"),
        "modeling_interface": "pymc",
        "modeling_interface_version": version("pymc"),
    }


def say(progress: bool, message: str) -> None:
    if progress:
        print(message, file=sys.stderr, flush=True)


class Sampler:
    """NUTS for one design. Each shape of model is compiled once in a process."""

    def __init__(self, design: Design, target_accept: float, rng: np.random.Generator, progress: bool) -> None:
        self._design, self._target_accept, self._rng, self._progress = design, target_accept, rng, progress
        key = tuple((name, value.shape) for name, value in design.arrays.items())
        if key not in _compiled:
            say(progress, "Compiling the model. The first time takes up to a minute.")
            model = pymc_model(design, for_sampling=True)
            with quietly():
                import nutpie

                compiled = nutpie.compile_pymc_model(model, backend="numba", var_names=[])
            _compiled[key] = compiled, [variable.name for variable in model.value_vars]
        self._compiled, self._order = _compiled[key]
        self._starts = self._find_starts()

    def run(self, draws: int, tune: int, chains: int, thin: int) -> tuple[Arrays, Arrays]:
        """Every ``thin``-th draw of the free variables, and the sampler's statistics. No divergence is thinned out."""
        free, stats = self._sample(self._design, self._starts, draws * thin, tune, chains, self._progress)
        diverging = stats["diverging"].reshape(chains, draws, thin).any(axis=-1)
        stats["lp"] = stats.pop("logp") + self._design.arrays["log_constant"]
        free, stats = (
            {name: each[:, thin - 1 :: thin].copy() for name, each in part.items()} for part in (free, stats)
        )
        return free, stats | {"diverging": diverging}

    def _find_starts(self) -> Arrays:
        """Scattered starting points, one a row.

        With many failures, a chain that starts far off can lodge in a poor set of terms. So short chains first meet
        a part of the evidence, and then more and more of it.
        """
        design = self._design
        starts = {name: self._rng.uniform(-1, 1, (64, *design.free_shapes()[name])) for name in self._order}
        rungs = int(np.log(design.arrays["events"].sum() / _EASY_FAILURES) / np.log(3) + 1)
        for rung in range(0 if design.chances is None else rungs, 0, -1):
            easier, harder = design.weighted(3.0**-rung), design.weighted(3.0 ** (1 - rung))
            free, _ = self._sample(easier, starts, 100, 200, 6, False)
            starts = {name: values[:, -1] for name, values in free.items()}
            starts["term_z"] = same_terms(starts["term_z"], _rounded(easier.arrays), _rounded(harder.arrays))
        return starts

    def _sample(
        self, design: Design, starts: Arrays, draws: int, tune: int, chains: int, progress: bool
    ) -> tuple[Arrays, Arrays]:
        import nutpie

        # NUTS magnifies any difference in the last digit. Without those digits, and without the constants, a seed
        # gives the same draws in every unit of time.
        arrays = _rounded(design.arrays) | {"time_scale": np.ones(()), "log_constant": np.zeros(())}
        points = np.column_stack([starts[name].reshape(len(starts[name]), -1) for name in self._order])
        model = replace(
            self._compiled.with_data(packed=pack(arrays)),
            initial_point_func=lambda seed: np.random.default_rng(seed).choice(points),
        )
        with quietly():
            running = nutpie.sample(
                model,
                draws=draws,
                tune=tune,
                chains=chains,
                cores=min(n_threads(), chains),
                seed=int(self._rng.integers(1 << 63)),
                target_accept=self._target_accept,
                progress_bar=progress,
                save_warmup=False,
                blocking=False,
                return_raw_trace=True,  # converting it to ArviZ's form takes half as long as sampling
            )
            try:
                trace = running.wait()
            except BaseException:  # left to itself, nutpie answers Ctrl-C with a partial sample
                running.cancel()
                raise
        values, stats = trace.get_arrow_trace()
        return _columns(values, design.free_shapes(), draws), _columns(stats, dict.fromkeys(_STATS, ()), draws)


def _columns(chains: list[Any], shapes: dict[str, tuple[int, ...]], draws: int) -> Arrays:
    """The draws after tuning, ``(chain, draw, ...)``, from one Arrow table for each chain."""
    import pyarrow

    def read(table: Any, name: str) -> Any:
        column = pyarrow.array(table.column(name))[-draws:]
        flat = column.flatten() if hasattr(column, "flatten") else column
        return flat.to_numpy(zero_copy_only=False).reshape(draws, *shapes[name])

    return {name: np.stack([read(table, name) for table in chains]) for name in shapes}


def _rounded(arrays: Arrays) -> Arrays:
    return {name: np.where(abs(value) < 1e-12, 0, value).astype("f4").astype("f8") for name, value in arrays.items()}
