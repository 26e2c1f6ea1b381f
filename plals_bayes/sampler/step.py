"""Our moves as a step method for ``pm.sample``, for a model that a user has extended."""

import math
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep
from pytensor.graph import ancestors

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
    has been added then keeps or undoes the run. That is all that the model, or any model around it, holds when it is
    sampled. PyMC's own steps take any variables that were added.

    Parameters
    ----------
    model
        From `build_model` with no cuts, or one that encloses it. By default, that of the ``with`` block.
    rng
        A seed, or a NumPy generator. ``pm.sample`` replaces it with its own.
    """

    name = "plals"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"acceptance_rate": (np.float64, [])}

    def __new__(cls, *, model: Any = None, rng: Any = None) -> Any:
        return super().__new__(cls, model=model)

    def __init__(self, *, model: Any = None, rng: Any = None) -> None:
        if not pymc_model.is_built(pm.modelcontext(model)):
            raise ValueError("This model does not come from plals_bayes.build_model. Leave out Step, and use NUTS.")
        self._model = model = pymc_model.built_in(pm.modelcontext(model))
        self._design = pymc_model.design_of(model)
        if self._design.chances is None:
            raise ValueError("Step is for the default model. With given cuts, leave it out: NUTS does well there.")
        # A named model puts its own name before each variable's.
        self._names = {name: model.name_for(name) for name in self._design.free_dims()}
        self.vars = [model.rvs_to_values[model[name]] for name in self._names]
        self.var_names = tuple(self._names.values())
        self._added_terms = _AddedTerms(model, self.var_names)
        self.set_rng(rng)

    def __getnewargs_ex__(self) -> tuple[tuple[()], dict[str, Any]]:
        return (), {"model": self._model}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_chain": None}  # it holds addresses that are good only in this process

    def set_rng(self, rng: Any) -> None:
        """Start afresh. PyMC 5 calls this as each chain begins.

        Parameters
        ----------
        rng
            A seed, or a NumPy generator.
        """
        self.rng = np.random.default_rng(rng)
        self._chain: Chain | None = None
        self._last: Arrays = {}

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        """Start afresh. PyMC 6 calls this instead of `set_rng`.

        Parameters
        ----------
        rng
            A seed, or a NumPy generator.
        tune, draws
            The chain's length, which this step does not need.
        """
        self.set_rng(rng)

    def step(self, point: Arrays) -> tuple[Arrays, list[dict[str, float]]]:
        """The next point from this one, and the share of the runs that were kept."""
        self._added_terms.update()
        chain = self._chain_at(point)
        added, n_kept = self._added_terms(point), 0
        for n_moves in _RUNS:
            before = chain.snapshot()
            draws = chain.advance(1, 1, n_moves * self._design.n_stages, backwards=self.rng.random() < 0.5)
            moved = as_variables(self._design, draws, self.rng)
            trial = point | {self._names[name]: np.asarray(values[0]) for name, values in moved.items()}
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
            start = {name: point[in_model] for name, in_model in self._names.items()}
            self._chain = Chain(pymc_model.design_of(self._model), start, self.rng)
            self._chain.settle(_SETTLING)
        return self._chain


class _AddedTerms:
    """The log density of all that bears on our variables and that `build_model` did not make, at a point."""

    def __init__(self, model: pm.Model, variables: tuple[str, ...]) -> None:
        self._root, self._variables = model.root, variables
        self._own = (*variables, model.name_for("likelihood"))
        self._terms: list[Any] = []
        self._function: Any = None
        self._inputs: list[str] = []
        self.update()

    def update(self) -> None:
        """Compile it again if the model has gained a term."""
        root = self._root
        terms = [each for each in root.basic_RVs + root.potentials if each.name not in self._own]
        if terms == self._terms:
            return
        self._terms = terms
        ours = {root[name] for name in self._variables}
        if bearing := [each for each in terms if not ours.isdisjoint(ancestors([each]))]:
            logp = root.logp(bearing)
            used = set(ancestors([logp]))
            inputs = [each for each in root.value_vars if each in used]
            self._inputs = [each.name for each in inputs]
            self._function = root.compile_fn(logp, inputs=inputs)

    def __call__(self, point: Arrays) -> float:
        if self._function is None:
            return 0.0
        if missing := [name for name in self._inputs if name not in point]:
            raise ValueError(f"{missing[0]} belongs to a model around the one that is sampled. Sample the outer model.")
        value = float(self._function({name: point[name] for name in self._inputs}))
        return -math.inf if math.isnan(value) else value
