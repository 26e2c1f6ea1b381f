"""The paper's likelihood as a PyMC distribution."""

import math
from typing import Any, Literal

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.tensor.random.op import RandomVariable

from plals_bayes.blocks.summing import each_dotted
from plals_bayes.blocks.tallies import TALLIES, Tallies
from plals_bayes.groups import system_labels
from plals_bayes.model.formulas import Array
from plals_bayes.model.importing import allow_python_in_numba
from plals_core.arrays import Floats
from plals_core.cautions import issue
from plals_core.data.cuts import Origin
from plals_core.data.dataset import LoadShareData
from plals_core.data.tables import Tables
from plals_core.model.likelihood import log_likelihood
from plals_core.wording import counted


class LivesRV(RandomVariable):
    """One draw is a whole data set. Its parameters are the gammas or the load rule's exponent, b, and the factors."""

    name = "plals_lives"
    signature = "(j),(k),(r)->(n,t,s,k)"
    dtype = "float64"
    _print_name = ("Lives", "\\operatorname{Lives}")
    __props__ = (*RandomVariable.__props__, "tallies")

    def __init__(self, tallies: Tallies, **props: Any) -> None:
        self.tallies = tallies
        super().__init__(**props)

    def __str__(self) -> str:
        return self.name

    def _supp_shape_from_params(self, dist_params: Any, param_shapes: Any = None) -> list[Array]:
        return [pt.constant(size, dtype="int64") for size in self.tallies.shape]

    def rng_fn(self, rng: np.random.Generator, load: Floats, b: Floats, factor: Floats, size: Any) -> Floats:
        batch = np.broadcast_shapes(load.shape[:-1], b.shape[:-1], factor.shape[:-1]) if size is None else size
        given = [np.broadcast_to(each, (*batch, each.shape[-1])) for each in (load, b, factor)]
        found = np.empty((*batch, *self.tallies.shape))
        for draw in np.ndindex(*batch):
            found[draw] = self.tallies.simulate(given[0][draw], given[1][draw], given[2][draw], rng)
        return found


@_support_point.register(LivesRV)
def _as_observed(op: LivesRV, variable: Array, *_: Array) -> Array:
    return pt.broadcast_to(op.tallies.observed, variable.shape)


@_logprob.register(LivesRV)
def _by_system(op: LivesRV, values: list[Array], _rng: Any, _size: Any, *parameters: Array, **_: Any) -> Array:
    (value,), (load, b, factor), tallies = values, parameters, op.tallies
    is_ruled, has_factors = tallies.options.ruled, factor.type.shape[-1] != 1
    positive = [b > 0, factor > 0] if is_ruled else [load > 0, b > 0, factor > 0]
    penalty = check_parameters(pt.zeros(()), *positive, msg="gamma > 0, b > 0, factor > 0")

    if is_ruled:
        log_gamma = load * np.log(tallies.options.loads)
    else:
        log_gamma = pt.concatenate([pt.zeros((*b.shape[:-1], 1)), _log(load)], axis=-1)
    # A log says which part failed. Otherwise it may have been any that worked.
    working = tallies.design.given.working[:, None]
    any_of = np.ones_like(working) if tallies.options.repairs else working
    log_rates = np.log(any_of) + log_gamma[..., :, None] + _log(b)[..., None, :]

    def scores(records: Array, logs: Array, factors: Array = 1.0) -> Array:
        exposure = records[..., 1, :, :] * (working / any_of) * factors
        return log_likelihood(Tables(records[..., 0, :, :], exposure), logs, pt)

    if has_factors or value.ndim > len(tallies.shape) or b.ndim > 1:
        own = factor[..., tallies.rows] if has_factors else factor
        at_failures = value[..., 0, :, :].sum(axis=(-2, -1)) * _log(own)
        return scores(value, log_rates[..., None, :, :], own[..., None, None]) + at_failures + penalty
    # The likelihood is linear in the tallies, so the sampler needs only their totals.
    n_systems, *cells = tallies.shape
    units = np.eye(math.prod(cells)).reshape(-1, *cells)
    table = pt.concatenate([value.reshape((n_systems, len(units))), np.ones((n_systems, 1))], axis=1)
    return each_dotted(table, pt.concatenate([scores(units, log_rates + _log(factor)[0]), penalty[None]]))


def _log(values: Array) -> Array:
    """Finite where the penalty applies, so that the sum is minus infinity and not NaN."""
    return pt.log(pt.switch(values > 0, values, 1.0))


class Lives(pm.distributions.Distribution):
    """The records of load-sharing systems, as an observed variable of the current PyMC model.

    In stage j and on piece k, each working component of system i has the hazard ``factor[i] * gamma[j] * b[k]``.
    The variable's value is all that the likelihood needs: by ``system``, its ``tally`` of "failures" and of "time" at
    risk, in each ``stage`` and ``piece``. Its log density has one term for each system, and its draws are the same
    systems, watched in the same way. ``Lives.dist(data, ...)`` gives it outside a model.

    Parameters
    ----------
    name
        The variable's name.
    data
        From `plals_core.read`, or a constructor of `LoadShareData`. A row with a count is spelled out.
    gamma
        The factor on a survivor's hazard after each failure: one for each stage after the first. It need not rise.
    b
        A component's hazard on each piece, while all work.
    cuts
        Where the pieces meet: one list for each stage or, on the age clock, one list. By default there is one piece.
    clock
        "stage": survivors start as new after each failure. "age": they keep their wear. By default the first, unless
        the data are a repair log.
    factor
        A factor on the hazard for each row of the data, in the order of ``data.names`` and ``data.conditions``.
    origin
        Where each stage's hazard starts: "zero", "min" (its shortest gap), or one time for each stage.
    repair
        For a repair log: "perfect" makes a repaired part as new, and "minimal" leaves it as old as it was.
        By default the first, if the log says which part stopped.
    load_exponent
        Instead of ``gamma``: the k of the load rule, gamma_j = (J / (J - j))^k. A log of mixed sizes needs it.
    """

    rv_type = LivesRV

    def __new__(
        cls,
        name: str,
        data: LoadShareData,
        *,
        gamma: Array = None,
        b: Array,
        cuts: ArrayLike | None = None,
        clock: Literal["stage", "age"] | None = None,
        factor: Array = None,
        origin: Origin = "zero",
        repair: Literal["perfect", "minimal"] | None = None,
        load_exponent: Array = None,
    ) -> Array:
        model = pm.modelcontext(None)
        options: dict[str, Any] = {"cuts": cuts, "clock": clock, "origin": origin, "repair": repair}
        variable = cls.dist(data, gamma=gamma, b=b, factor=factor, load_exponent=load_exponent, **options)
        tallies: Tallies = variable.owner.op.tallies
        labels = {"system": system_labels(data), "tally": TALLIES}
        labels |= {"stage": range(tallies.design.n_stages), "piece": tallies.design.coords["piece"]}
        dims = tuple(_dimension(model, name, dim, values) for dim, values in labels.items())
        return model.register_rv(variable, name, observed=tallies.observed, dims=dims)

    @classmethod
    def dist(
        cls,
        data: LoadShareData,
        *,
        gamma: Array = None,
        b: Array,
        cuts: ArrayLike | None = None,
        clock: Literal["stage", "age"] | None = None,
        factor: Array = None,
        origin: Origin = "zero",
        repair: Literal["perfect", "minimal"] | None = None,
        load_exponent: Array = None,
        size: Any = None,
        rng: Any = None,
    ) -> Array:
        if gamma is not None and load_exponent is not None:
            raise ValueError("load_exponent gives the gammas, so leave out one of the two.")
        tallies = Tallies.of(data, cuts, clock, origin, repair, is_ruled=load_exponent is not None)
        _, _, n_stages, n_pieces = tallies.shape
        if load_exponent is None:
            why = f"the data reach {counted(n_stages, 'stage')}. Give one for each after the first"
            load = _vector("gamma", np.empty(0) if gamma is None else gamma, n_stages - 1, why)
        else:
            load = _vector("load_exponent", load_exponent, 1, "the rule has one. Give a single number")
        rates = _vector("b", b, n_pieces, f"the cuts make {counted(n_pieces, 'piece')}. Give one for each")
        n_rows = len(data.counts) if np.ndim(factor) else 1
        why = f"the data have {counted(n_rows, 'row')}. Give one for each, as in by_site[site_of_each_row]"
        factors = _vector("factor", 1.0 if factor is None else factor, n_rows, why)

        issue(tallies.options.cautions)
        allow_python_in_numba()
        rng = pytensor.shared(np.random.default_rng()) if rng is None else rng
        return LivesRV(tallies).make_node(rng, size, load, rates, factors).default_output()


def _vector(name: str, value: Array, length: int, why: str) -> Array:
    """A variable with ``dims`` has no fixed shape, so its present one is worked out."""
    vector = pt.atleast_1d(pt.as_tensor_variable(value).astype("float64"))
    shape = vector.type.shape if None not in vector.type.shape else tuple(vector.shape.eval(mode="FAST_COMPILE"))
    if shape != (length,):
        found = counted(int(shape[0]), "value") if len(shape) == 1 else f"the shape {tuple(map(int, shape))}"
        raise ValueError(f"{name} has {found}, but {why}.")
    return pt.specify_shape(vector, (length,))


def _dimension(model: pm.Model, owner: str, dim: str, labels: Any) -> str:
    """Its name in the model, which is longer if the model has that one for something else."""
    if dim in model.coords and model.coords[dim] != tuple(labels):
        dim = f"{owner}_{dim}"
    model.add_coord(dim, tuple(labels))
    return dim
