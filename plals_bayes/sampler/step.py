"""Our moves as a step method for ``pm.sample``, for a model that a user has extended."""

import math
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep

from plals_bayes.model import pymc_model
from plals_bayes.model.formulas import Arrays
from plals_bayes.sampler.chain import Chain, as_variables

# The hazard's moves in each run, for each stage. A long run goes far, and a short one passes the test even where the
# added terms are far sharper than the data.
_RUNS = (40, 15, 5, 2, 1)
_SETTLING = 20  # sweeps of the speeds and hidden ages alone, at a point that comes from elsewhere


class Step(BlockedStep):
    """A PyMC step method for the variables of `build_model`, as in ``pm.sample(step=plals_bayes.Step())``.

    It makes a reversible run of our own moves, which know the model as it was built. A Metropolis test on whatever
    has been added to the model then keeps or undoes the run. PyMC's own steps take any variables that were added.

    Parameters
    ----------
    model
        From `build_model` with no cuts. By default, that of the ``with`` block.
    rng
        A seed, or a NumPy generator. ``pm.sample`` replaces it with its own.
    """

    name = "plals"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"acceptance_rate": (np.float64, [])}

    def __new__(cls, *, model: Any = None, rng: Any = None) -> Any:
        return super().__new__(cls, model=model)

    def __init__(self, *, model: Any = None, rng: Any = None) -> None:
        self._model = model = pm.modelcontext(model)
        self._design = pymc_model.design_of(model)
        if self._design.chances is None:
            raise ValueError("Step is for the default model. With given cuts, leave it out: NUTS does well there.")
        self.vars = [model.rvs_to_values[model[name]] for name in self._design.free_dims()]
        self.var_names = tuple(variable.name for variable in self.vars)
        self._added_terms = _compile_added_terms(model, self.var_names)
        self.set_rng(rng)

    def __getnewargs_ex__(self) -> tuple[tuple[()], dict[str, Any]]:
        return (), {"model": self._model}

    def set_rng(self, rng: Any) -> None:
        """Start afresh. PyMC calls this as each chain begins.

        Parameters
        ----------
        rng
            A seed, or a NumPy generator.
        """
        self.rng = np.random.default_rng(rng)
        self._chain: Chain | None = None
        self._last: Arrays = {}

    def step(self, point: Arrays) -> tuple[Arrays, list[dict[str, float]]]:
        """The next point from this one, and the share of the runs that were kept."""
        chain = self._chain_at(point)
        added, n_kept = self._added_terms(point), 0
        for n_moves in _RUNS:
            before = chain.snapshot()
            draws = chain.advance(1, 1, n_moves * self._design.n_stages, backwards=self.rng.random() < 0.5)
            moved = as_variables(self._design, draws, self.rng)
            trial = point | {name: np.asarray(values[0]) for name, values in moved.items()}
            trial_added = self._added_terms(trial)
            if self.rng.standard_exponential() > added - trial_added or (added == -math.inf == trial_added):
                point, added, n_kept = trial, trial_added, n_kept + 1
            else:
                chain.restore(before)
        self._last = {name: point[name].copy() for name in self.var_names}
        return point, [{"acceptance_rate": n_kept / len(_RUNS)}]

    def _chain_at(self, point: Arrays) -> Chain:
        """A point lacks the speeds and hidden ages, so those of the last step are kept if it ended here."""
        if self._chain is None or not all(np.array_equal(point[name], self._last[name]) for name in self.var_names):
            self._chain = Chain(self._design, {name: point[name] for name in self.var_names}, self.rng)
            self._chain.settle(_SETTLING)
        return self._chain


def _compile_added_terms(model: pm.Model, own: tuple[str, ...]) -> Any:
    """The log density of all that `build_model` did not put in the model, as a function of a point."""
    added = [each for each in model.basic_RVs + model.potentials if each.name not in (*own, "likelihood")]
    if not added:
        return _nothing
    return _AtPoint(model.compile_fn(model.logp(added), inputs=model.value_vars, on_unused_input="ignore"))


def _nothing(_point: Arrays) -> float:
    return 0.0


class _AtPoint:
    def __init__(self, function: Any) -> None:
        self._function = function

    def __call__(self, point: Arrays) -> float:
        value = float(self._function(point))
        return -math.inf if math.isnan(value) else value
