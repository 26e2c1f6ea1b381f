"""The model's formulas, written once for two array libraries.

``xp`` is ``pytensor.tensor`` when the PyMC model is built, and ``numpy`` when its draws, with their leading axes, are
turned into rates. ``given`` is `Design.arrays`, and ``free`` the sampled variables.
"""

from statistics import NormalDist
from typing import Any

import numpy as np

from plals_core.arrays import Floats
from plals_core.data.spells import BEGIN, FAILED, STOP
from plals_core.data.tables import Tables
from plals_core.life import evaluation
from plals_core.life.stages import Stages
from plals_core.model.by_system import NODES
from plals_core.model.likelihood import log_likelihood

Array = Any
Arrays = dict[str, Array]
N_WEAR = 3  # the default model's first terms; the rest are steps
LEVEL_SD = 2.5  # of the log hazard, around the first stage's failures per unit of exposure
SPREAD_SCALE = 0.4  # of the half-normal: the fastest system in ten then typically ages twice as fast as the slowest
LEAST_SPREAD = 0.05  # a smaller one means nothing to a user, and would serve only to nudge failures across a cut
ABOVE_LEAST = 2 * NormalDist(0, SPREAD_SCALE).cdf(-LEAST_SPREAD)
# A spread blurs a jump, so the data cannot size it, and a huge one could stand in for wear: the chains would stick,
# and gamma would lose its meaning. So a spread of this size halves the jumps that are expected, and so on.
BLUR = 0.12
NUDGE = 1e-6  # of the level, to find the MTTF's slope where that has no closed form
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


def log_gammas(xp: Any, given: Arrays, free: Arrays) -> Array:
    """``(S,)``, starting from zero."""
    if "load_z" not in free:
        return xp.zeros(1)
    n_stages = _shape(given["events"])[0]
    steps = increments(xp, "load", given, free) * given.get("doublings", 1.0)
    return (np.tri(n_stages, n_stages - 1, -1) * steps[..., None, :]).sum(axis=-1)


def load_exponent(xp: Any, given: Arrays, free: Arrays) -> Array:
    """Under the load rule the one increment is the step of log gamma for a doubling of the load."""
    return increments(xp, "load", given, free)[..., 0] / np.log(2)


def paces(xp: Any, given: Arrays, free: Arrays) -> Array:
    """``(S,)``: how strongly the shared wear acts in each stage."""
    return xp.exp(given["pace_sd"] * free["pace_z"])


def spread(xp: Any, given: Arrays, free: Arrays) -> Array:
    """Zero, or with the prior's chance half-normal above the least, as ``spread_z`` passes a threshold."""
    if "spread_z" not in free:
        return 0.0
    from scipy import special

    math = special if xp is np else xp
    beyond = math.erfc(free["spread_z"] / np.sqrt(2)) / 2 / given["spread_chance"]
    return (beyond < 1) * SPREAD_SCALE * np.sqrt(2) * math.erfcinv(xp.minimum(beyond, 1.0) * ABOVE_LEAST)


def records_logp(xp: Any, given: Arrays, log_rates: Array, sd: Array) -> Array:
    """``(n,)``: each record's likelihood, summed over the speeds that its system may have."""
    log_speeds, edges = sd * NODES[:, None], given["edges"]
    begin, stop = (xp.exp(log_speeds)[..., None, None] * given["records"][..., side, None] for side in (BEGIN, STOP))
    failed, ends = given["records"][..., FAILED], given["ends"]
    events = failed[..., None] * (stop > edges - np.eye(_shape(edges)[1])[0]) * (stop <= ends)
    exposure = xp.clip(stop, edges, ends) - xp.clip(begin, edges, ends)
    logs = log_likelihood(Tables(events, exposure), log_rates, xp) + failed.sum(axis=-1) * log_speeds
    logs = logs + normal_logp(NODES[:, None]) + np.log(NODES[1] - NODES[0])
    return logs.max(axis=0) + xp.log(xp.exp(logs - logs.max(axis=0)).sum(axis=0))


def terms(xp: Any, given: Arrays, free: Arrays) -> Array:
    """``(owners, T)``: the shared terms, then each stage's own."""
    excess = free["term_z"] - _inside(xp, free["term_z"], given["floor"], given["threshold"])
    return excess * (units(given, spread(xp, given, free)) if "spread_z" in free else given["unit"])


def units(given: Arrays, sd: Array) -> Array:
    """How much each term grows for a step of its ``term_z``, at a given spread."""
    return given["unit"] / (1 + sd[..., None, None] / BLUR * (np.arange(_shape(given["unit"])[1]) >= N_WEAR))


def log_shapes(xp: Any, given: Arrays, free: Arrays) -> tuple[Array, Array]:
    """Apart from the level: log b ``(N,)``, and each stage's log shape ``(S, N)``, or ``(1, N)`` if all are b."""
    if "term_z" in free:
        sizes = terms(xp, given, free)
        is_wear = np.arange(_shape(given["unit"])[1]) < N_WEAR
        by_stage = sizes[..., :1, :] * xp.where(is_wear, paces(xp, given, free)[..., None], 1) + sizes[..., 1:, :]
        return sizes[..., 0, :] @ given["basis"][0], (by_stage[..., None, :] @ given["basis"])[..., 0, :]
    # With the level as the mean over all stages' failures, it is uncorrelated with gamma, and NUTS mixes faster.
    log_b = -(given["failure_shares"] * log_gammas(xp, given, free)).sum(axis=-1, keepdims=True)
    if "rise_z" in free:
        log_b = log_b + (increments(xp, "rise", given, free)[..., None] * given["basis"][0]).sum(axis=-2)
    return log_b, log_b[..., None, :]


def _shape(array: Array) -> tuple[int, ...]:
    return array.shape if isinstance(array, np.ndarray) else array.type.shape


def increments(xp: Any, name: str, given: Arrays, free: Arrays) -> Array:
    """Positive under the order, which is thus built in and holds in prior draws too; otherwise plain normals."""
    normal = given[f"{name}_centre"] + given[f"{name}_sd"] * free[f"{name}_z"]
    softplus = (lambda x: np.logaddexp(0, x)) if xp is np else xp.softplus
    return softplus(normal) - given["may_fall"] * softplus(-normal)


def _inside(xp: Any, z: Array, floor: Array, threshold: Array) -> Array:
    return xp.where(z > threshold, threshold, xp.where(z < floor, floor, z))


def normal_logp(value: Array, sd: float = 1.0) -> Array:
    return -0.5 * (value / sd) ** 2 - np.log(sd) - _LOG_ROOT_TWO_PI


def term_logp(xp: Any, z: Array, floor: Array, threshold: Array, decay: Array, log_height: Array) -> Array:
    """A bell between the floor and the threshold, where the term is zero, with exponential tails beyond."""
    inside = _inside(xp, z, floor, threshold)
    return log_height - 0.5 * inside**2 - decay * xp.abs(z - inside)


def term_chance(threshold: Floats, decay: Floats, log_height: Floats) -> Floats:
    """The mass in one of those tails."""
    return np.exp(log_height - 0.5 * threshold**2) / decay


def term_draws(
    floor: Floats, threshold: Floats, decay: Floats, log_height: Floats, rng: np.random.Generator, size: Any = None
) -> Floats:
    from scipy.special import ndtr, ndtri

    choice, place = rng.random((2, *(np.shape(threshold) if size is None else size)))
    chance, excess = term_chance(threshold, decay, log_height), -np.log1p(-place) / decay
    inside = ndtri(ndtr(floor) + place * (ndtr(threshold) - ndtr(floor)))
    falling = (choice > 1 - chance) & (floor == -threshold)
    return np.where(choice < chance, threshold + excess, np.where(falling, floor - excess, inside))


def level_logp(xp: Any, level: Array, rates: Array, widths: Array, centre: Array, sd: Array) -> Array:
    """A log-normal prior on the MTTF, as a density of the level. The last column of ``widths`` is zero."""
    hazard = rates * xp.exp(level)[..., None, None]
    used = hazard * widths
    before = xp.cumsum(used, axis=-1) - used
    last = np.eye(_shape(widths)[-1])[-1]  # everything that reaches the last piece ends in it
    time = xp.exp(-before) * (last - xp.expm1(-used)) / hazard
    mttf = time.sum(axis=(-2, -1))
    slope = (time * (1 + before) - xp.exp(-before - used) * widths).sum(axis=(-2, -1))  # minus the MTTF's derivative
    return normal_logp((xp.log(mttf) - centre) / sd) + xp.log(slope / mttf / sd)


def age_level_logp(level: Floats, rates: Floats, widths: Floats, centre: Floats, sd: Floats) -> Floats:
    """The same on the age clock, in NumPy alone."""
    here, beside = (np.log(_mttf(level + nudge, rates, widths, True)) for nudge in (0, NUDGE))
    return normal_logp((here - centre) / sd) + np.log((here - beside) / NUDGE / sd)


def level_draws(
    on_age: bool, rates: Floats, widths: Floats, centre: Floats, sd: Floats, rng: np.random.Generator, size: Any = None
) -> Floats:
    level = np.zeros(rates.shape[:-2] if size is None else size)
    wanted = np.exp(rng.normal(centre, sd, level.shape))
    for step in 100 * 0.5 ** np.arange(45):  # bisection: the MTTF falls as the level rises
        level = level + np.where(_mttf(level, rates, widths, on_age) > wanted, step, -step)
    return level


def _mttf(level: Floats, rates: Floats, widths: Floats, on_age: bool) -> Floats:
    scaled = rates * np.exp(level)[..., None, None]
    edges = np.cumsum(np.roll(widths, 1, axis=-1), axis=-1)
    return evaluation.mean(Stages(np.broadcast_to(edges, scaled.shape), scaled).flat(), on_age).reshape(
        scaled.shape[:-2]
    )


def level_parameters(xp: Any, given: Arrays, free: Arrays, relative: Array) -> tuple[Array, Array, Array, Array]:
    """What `level_logp` and `level_draws` take, from log hazards ``(S, N)`` relative to the level."""
    centre = given["mttf_centre"] - spread(xp, given, free) ** 2 / 2  # of a system of speed 1
    return given["working"][:, None] * xp.exp(relative), given["widths"], centre, given["mttf_sd"]


def term_parameters(given: Arrays) -> tuple[Array, Array, Array, Array]:
    return given["floor"], given["threshold"], given["decay"], given["log_height"]
