"""The model's formulas, written once for two array libraries.

``xp`` is ``pytensor.tensor`` when the PyMC model is built, and ``numpy`` when its draws, with their leading axes, are
turned into rates. ``given`` holds the data and the priors, and ``free`` the sampled variables by name.

Both models have one form. A stage's log hazard on each piece is a level, plus log gamma, plus its shape. With given
cuts the shape is a step at each, shared by the stages. By default it is a sum of `terms`.
"""

from typing import Any, NamedTuple

import numpy as np

from plals_bayes.kernels.constants import (
    ABOVE_LEAST,
    BLUR,
    FACTOR_SCALE,
    FACTORS_ABOVE_LEAST,
    LEAST_SPREAD,
    LOG_ROOT_TWO_PI,
    N_STEADY,
    N_TERMS,
    OLD_LEVEL_SD,
    OLD_SLOPE_SD,
    SHOCK_TAIL,
    SPREAD_SCALE,
)
from plals_bayes.model.terms import FALLS

Array = Any
Arrays = dict[str, Array]

_IS_STEADY = np.arange(N_TERMS) < N_STEADY


class Row(NamedTuple):
    """The columns of a table of spells, as in `Spells`."""

    system: Array
    stratum: Array
    begin: Array
    stop: Array
    failed: Array
    at_risk: Array


class Given(NamedTuple):
    """The model's data and priors. In PyMC each is the ``pm.Data`` of its name. What a model lacks is None.

    Times are in units of ``time_scale``, which is a component's mean life by the first stage's crude rate.
    """

    time_scale: Array
    working: Array  # (S,): the components in each stage
    events: Array  # (S, N)
    exposure: Array  # (S, N), in component time
    log_constant: Array  # what the likelihood of those two leaves out
    basis: Array  # (S, T, N): the log hazard that each step or term gives
    may_fall: Array  # 0 under the order, and otherwise 1
    load_centre: Array  # of the normal behind each step of log gamma
    load_sd: Array
    doublings: Array = None  # (S-1,), under the load rule: how often each failure doubles a survivor's load

    independence: Array = None  # with repairs: every gamma is 1 where ``sharing_z`` is below this
    # With given cuts
    rise_centre: Array = None  # of the normal behind each step of log b
    rise_sd: Array = None
    failure_shares: Array = None  # (S,)

    # In the default model: `terms.Drivers`, and then
    floor: Array = None
    threshold: Array = None
    decay: Array = None
    log_height: Array = None
    unit: Array = None
    pace_sd: Array = None  # of the log of the pace at which a stage feels the shared wear
    spread_chance: Array = None

    # With a common cause: its prior, and the endings that it could explain
    shock_chance: Array = None
    shock_scale: Array = None
    watched: Array = None  # the time for which all the systems were
    ended: Array = None  # what a shock would cut from the records: rows, with each ending as a system
    ended_legs: Array = None
    ended_weights: Array = None  # (E,)
    ended_systems: Array = None  # whose record each is in, if there are records
    windows: Array = None
    log_volumes: Array = None

    # With a prior on the MTTF
    mttf_centre: Array = None  # of its log
    mttf_sd: Array = None
    widths: Array = None  # (S, N), of the pieces. The last is zero

    # With a spread, effects or inspections the two tables are not enough, and the likelihood is that of the records
    edges: Array = None  # (S, N): where each piece starts
    ends: Array = None
    records: Array = None  # (spells, 6), from new: each is a `Row`
    record_weights: Array = None  # (n,)
    legs: Array = None  # (L, 6), as `Spells` has them
    pasts: Array = None  # with late entry: the records and legs as they stood then
    past_legs: Array = None
    covariates: Array = None  # (n, P)

    # A log that is followed by part has those as its records. Its old parts have strata after the others, and
    # ``ended`` is then each spell's ending, or -1
    factor_chance: Array = None
    owners: Array = None  # (parts,): their systems
    n_alike: Array = None
    old_times: Array = None  # (N,), as in `OldPieces`

    @property
    def term_prior(self) -> tuple[Array, Array, Array, Array]:
        """What `term_logp` takes."""
        return self.floor, self.threshold, self.decay, self.log_height


def log_gammas(xp: Any, given: Given, free: Arrays) -> Array:
    """``(S,)``, starting from zero."""
    if "load_z" not in free:
        return xp.zeros(1)
    steps = load_steps(xp, given, free) * shares_load(given, free)
    n_stages = _shape(given.basis)[0]
    return (np.tri(n_stages, n_stages - 1, -1) * steps[..., None, :]).sum(axis=-1)


def shares_load(given: Given, free: Arrays) -> Array:
    """``(1,)``: whether the steps of log gamma act. If not, the parts are independent."""
    return free["sharing_z"][..., None] > given.independence if "sharing_z" in free else np.ones(1, bool)


def load_steps(xp: Any, given: Given, free: Arrays) -> Array:
    """``(S-1,)``: the steps of log gamma. Under the load rule, one variable gives the step for a doubling."""
    steps = _increments(xp, given, given.load_centre + given.load_sd * free["load_z"])
    return steps if given.doublings is None else steps * given.doublings


def load_exponent(xp: Any, given: Given, free: Arrays) -> Array:
    return (load_steps(xp, given, free) * shares_load(given, free))[..., 0] / given.doublings[0] / np.log(2)


def spread(xp: Any, given: Given, free: Arrays) -> Array:
    """Zero until ``spread_z`` passes a threshold, which it does with the prior's chance. Then a half-normal."""
    return _zero_or_half_normal(xp, free.get("spread_z"), given.spread_chance, SPREAD_SCALE, ABOVE_LEAST)


def factor_sds(xp: Any, given: Given, free: Arrays) -> tuple[Array, Array]:
    """The same for the standard deviations of the systems' factors, and of the parts'."""
    of_systems, of_parts = (
        _zero_or_half_normal(xp, free.get(name), given.factor_chance, FACTOR_SCALE, FACTORS_ABOVE_LEAST)
        for name in ("system_sd_z", "part_sd_z")
    )
    return of_systems, of_parts


def _zero_or_half_normal(xp: Any, z: Array, chance: Array, scale: float, above_least: float) -> Array:
    if z is None:
        return 0.0
    beyond = _share_beyond(xp, z, chance)
    return (beyond < 1) * scale * np.sqrt(2) * _special(xp).erfcinv(beyond * above_least)


def factors(xp: Any, given: Given, free: Arrays) -> tuple[Array, Array]:
    """At one point: each system's, and each part's. Each is the gamma's quantile at its normal variable."""
    special, found = _special(xp), []
    for name, sd, n_alike in zip(
        ("system_z", "part_z"), factor_sds(xp, given, free), (1.0, given.n_alike), strict=True
    ):
        if name not in free:
            found.append(1.0)
            continue
        shape, tail = n_alike / xp.maximum(sd, LEAST_SPREAD) ** 2, special.erfc(abs(free[name]) / np.sqrt(2)) / 2
        quantile = xp.where(free[name] < 0, special.gammaincinv(shape, tail), special.gammainccinv(shape, tail))
        found.append(xp.where(sd > 0, quantile / shape, 1.0))
    return found[0], found[1]


def old_log_shape(given: Given, free: Arrays) -> Array:
    """``(N,)``: the log hazard of a part whose age is unknown, apart from the level and log gamma."""
    return OLD_LEVEL_SD * free["old_z"][..., :1] + OLD_SLOPE_SD * free["old_z"][..., 1:] * given.old_times


def _special(xp: Any) -> Any:
    from scipy import special

    return special if xp is np else xp


def shock_rate(xp: Any, given: Given, free: Arrays) -> Array:
    """The common cause's, in the model's unit. It is zero until ``shock_z`` passes a threshold, like the spread."""
    if "shock_z" not in free:
        return 0.0
    return given.shock_scale * (_share_beyond(xp, free["shock_z"], given.shock_chance) ** (-1 / SHOCK_TAIL) - 1)


def _share_beyond(xp: Any, z: Array, chance: Array) -> Array:
    """Of a normal's upper tail that holds the ``chance``: the share beyond z. It is 1 below that tail."""
    return xp.minimum(_special(xp).erfc(z / np.sqrt(2)) / 2 / chance, 1.0)


def terms(xp: Any, given: Given, free: Arrays) -> Array:
    """``(owners, T)``: the shared terms, then each stage's own."""
    excess = free["term_z"] - _inside(xp, free["term_z"], given.floor, given.threshold)
    if "spread_z" not in free:
        return excess * given.unit
    return excess * units(given, spread(xp, given, free))


def units(given: Given, sd: Array) -> Array:
    """How much each term grows for a step of its ``term_z``, at a given spread."""
    return given.unit / (1 + sd[..., None, None] / BLUR * ~_IS_STEADY)


def log_shapes(xp: Any, given: Given, free: Arrays) -> tuple[Array, Array]:
    """Apart from the level: log b ``(N,)``, and each stage's log shape ``(S, N)``, or ``(1, N)`` if all are b."""
    if "term_z" not in free:
        log_b = _on_given_cuts(xp, given, free)
        return log_b, log_b[..., None, :]
    sizes = terms(xp, given, free)
    shared, own = sizes[..., :1, :], sizes[..., 1:, :]
    paces = xp.exp(given.pace_sd * free["pace_z"])
    by_stage = shared * xp.where(_IS_STEADY, paces[..., None], 1) + own
    log_b = (sizes[..., 0, :] * ~FALLS) @ given.basis[0]  # so that it keeps its order
    return log_b, (by_stage[..., None, :] @ given.basis)[..., 0, :]


def _on_given_cuts(xp: Any, given: Given, free: Arrays) -> Array:
    # With the level as the mean over all stages' failures, it is uncorrelated with gamma, and NUTS mixes faster.
    log_b = -(given.failure_shares * log_gammas(xp, given, free)).sum(axis=-1, keepdims=True)
    if "rise_z" not in free:
        return log_b
    rises = _increments(xp, given, given.rise_centre + given.rise_sd * free["rise_z"])
    return log_b + (rises[..., None] * given.basis[0]).sum(axis=-2)


def level_prior(xp: Any, given: Given, free: Arrays) -> tuple[Array, Array, Array, Array]:
    """With a prior on the MTTF: the rates at level zero, the widths, and the centre and sd of the log mean life."""
    relative = log_gammas(xp, given, free)[..., None] + log_shapes(xp, given, free)[1]
    centre = given.mttf_centre - spread(xp, given, free) ** 2 / 2  # that of a system of speed 1
    return given.working[:, None] * xp.exp(relative), given.widths, centre, given.mttf_sd


def normal_logp(value: Array, sd: float = 1.0) -> Array:
    return -0.5 * (value / sd) ** 2 - np.log(sd) - LOG_ROOT_TWO_PI


def term_logp(xp: Any, z: Array, floor: Array, threshold: Array, decay: Array, log_height: Array) -> Array:
    """A bell between the floor and the threshold, where the term is zero, with exponential tails beyond."""
    inside = _inside(xp, z, floor, threshold)
    return log_height - 0.5 * inside**2 - decay * xp.abs(z - inside)


def _increments(xp: Any, given: Given, normal: Array) -> Array:
    """Positive under the order, which is thus built in and holds in prior draws too; otherwise plain normals."""
    softplus = (lambda x: np.logaddexp(0, x)) if xp is np else xp.softplus
    return softplus(normal) - given.may_fall * softplus(-normal)


def _inside(xp: Any, z: Array, floor: Array, threshold: Array) -> Array:
    return xp.where(z > threshold, threshold, xp.where(z < floor, floor, z))


def _shape(array: Array) -> tuple[int, ...]:
    return array.shape if isinstance(array, np.ndarray) else array.type.shape
