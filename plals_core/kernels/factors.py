"""Systems and parts that differ: each has a factor on its hazard, which is gamma with a mean of 1.

Given the hazard, a part's record matters only through its failures and those expected of it, and its own factor sums
out exactly. The system's factor is then near a gamma, its *guide*, in which each part counts for less the more its
own factor can explain (Bühlmann's credibility). The guide places the nodes of a sum, and proposes draws.
"""

import math
from typing import NamedTuple

import numpy as np

from plals_core.arrays import Floats, Ints
from plals_core.compiled import inner, lean_kernel, outlined
from plals_core.kernels.dice import exponential, gamma
from plals_core.kernels.references import refer
from plals_core.kernels.speeds import EDGE, LOG_RATE, RATE, USED
from plals_core.kernels.tally import piece_of

PART = np.dtype(
    [
        ("first", np.int64),  # its spells run from this one up to the next
        ("next", np.int64),
        ("n_alike", float),  # its factor is the mean of so many parts'
        ("effect", float),  # the log of the speed that its conditions give
        ("failures", float),
        ("old_failures", float),  # those of them that came while its age was unknown
        ("known", float),  # the failures expected at a factor of 1, while its age was known
        ("old", float),  # and while it was not
        ("expected", float),
        ("factor", float),  # its own times its system's
    ]
)
DICE = np.dtype([("dice", np.uint64)])
# Of a system's log factor, in the guide's standard deviations. They reach far down, where a gamma's tail is long.
_STEPS = np.linspace(-4.2, 2.1, 22)
NODES, _LOG_WIDTHS = np.sinh(_STEPS), np.log(np.cosh(_STEPS))
_TRIES = 4  # of Metropolis, for one draw of a system's factor from its guide
_LARGEST_LOG = 300.0


@inner
def used_and_log_rate(hazard: Floats, time: float) -> tuple[float, float]:
    """The cumulative hazard by that age, and the log hazard there."""
    k = piece_of(hazard[EDGE], time)
    return hazard[USED, k] + hazard[RATE, k] * (time - hazard[EDGE, k]), hazard[LOG_RATE, k]


@outlined
def _tally(parts: np.ndarray, spells: np.ndarray, hazard: Floats) -> float:
    """Give the parts their failures, seen and expected. Return the sum of the log hazards at those failures."""
    fit = 0.0
    for i in range(len(parts)):
        part = parts[i]
        speed = math.exp(part.effect) if part.effect else 1.0
        failures = expected = 0.0
        for row in range(part.first, part.next):
            spell = spells[row]
            used, log_rate = used_and_log_rate(hazard[spell.stratum], spell.stop * speed)
            if spell.begin > 0:
                used = max(used - used_and_log_rate(hazard[spell.stratum], spell.begin * speed)[0], 0.0)
            expected += spell.at_risk * used
            failures += spell.failed
            fit += spell.failed * (log_rate + part.effect)
        part.failures, part.expected = failures, expected
    return fit


@inner
def guide(parts: np.ndarray, system_variance: float, part_variance: float) -> tuple[float, float]:
    """Its shape and its mean."""
    shape = mean = 1.0
    for _ in range(2 if part_variance else 1):
        shape = rate = 1 / system_variance
        for i in range(len(parts)):
            part = parts[i]
            credit = part.n_alike / (part.n_alike + part_variance * mean * part.expected)
            shape += credit * part.failures
            rate += credit * part.expected
        mean = shape / rate
    return shape, mean


@inner
def given_the_system(parts: np.ndarray, log_factor: float, part_variance: float) -> float:
    """What a system's factor adds to the log-likelihood, with the parts' own summed out, but for `of_the_counts`."""
    factor, total = math.exp(log_factor) if log_factor else 1.0, 0.0
    for i in range(len(parts)):
        part = parts[i]
        total += part.failures * log_factor
        if part_variance:
            shape = part.n_alike / part_variance
            total -= (shape + part.failures) * math.log(1 + factor * part.expected / shape)
        else:
            total -= factor * part.expected
    return total


@outlined
def of_the_counts(parts: np.ndarray, part_variance: float) -> float:
    total = 0.0
    for i in range(len(parts) if part_variance else 0):
        failures, shape = parts[i].failures, parts[i].n_alike / part_variance
        if failures not in (0.0, 1.0):
            total += math.lgamma(shape + failures) - math.lgamma(shape) - failures * math.log(shape)
    return total


@inner
def log_gamma_density(log_value: float, shape: float) -> float:
    """Of the log of a gamma with mean 1, but for `log_gamma_height`."""
    return shape * (log_value - math.exp(min(log_value, _LARGEST_LOG)) + 1)


@inner
def log_gamma_height(shape: float) -> float:
    return shape * (math.log(shape) - 1) - math.lgamma(shape)


@outlined
def summed_out(parts: np.ndarray, system_variance: float, part_variance: float, nodes: Floats) -> float:
    """`given_the_system`, summed over that factor. ``nodes (2, NODES)`` gets its values, and their chances.

    The same nodes sum the guide, whose integral is known. So the two errors cancel, and exactly if parts are alike.
    """
    if not system_variance:
        nodes[0], nodes[1] = 1.0, 1 / len(NODES)
        return given_the_system(parts, 0.0, part_variance)
    shape, mean = guide(parts, system_variance, part_variance)
    top, of_the_guide, total = -math.inf, 0.0, 0.0
    for m in range(len(NODES)):
        step = NODES[m] / math.sqrt(shape)
        log_factor = math.log(mean) + step
        of_the_guide += math.exp(log_gamma_density(step, shape) + _LOG_WIDTHS[m])
        nodes[0, m] = math.exp(log_factor)
        nodes[1, m] = log_gamma_density(log_factor, 1 / system_variance) + _LOG_WIDTHS[m]
        nodes[1, m] += given_the_system(parts, log_factor, part_variance)
        top = max(top, nodes[1, m])
    for m in range(len(NODES)):
        nodes[1, m] = math.exp(nodes[1, m] - top)
        total += nodes[1, m]
    for m in range(len(NODES)):
        nodes[1, m] /= total
    return top + math.log(total / of_the_guide) + log_gamma_height(1 / system_variance) - log_gamma_height(shape)


@inner
def part_given_the_system(part: np.void, factor: float, part_variance: float) -> tuple[float, float]:
    """The shape and the mean of the gamma that its own factor then is."""
    shape = part["n_alike"] / part_variance
    return shape + part["failures"], (shape + part["failures"]) / (shape + factor * part["expected"])


class Records(NamedTuple):
    spells: np.ndarray
    first_parts: Ints  # (n + 1,)
    counts: Floats  # (n,)
    covariates: Floats  # (parts, P)
    doubtful: Ints  # the spells that end in a failure which a shock could explain, in order of their endings
    owners: Ints  # their parts
    first_doubtful: Ints  # (E + 1,)
    first_endings: Ints  # (n + 1,)
    log_volumes: Floats  # (E,)


class Draws(NamedTuple):
    hazards: Floats  # (draws, 2 S, 4, N)
    slopes: Floats  # (draws, P)
    variances: Floats  # (draws, 2): of the systems' factors and of the parts'
    shocks: Floats
    keys: np.ndarray


@lean_kernel
def over_factors(
    fleet: Records,
    model: Draws,
    parts: np.ndarray,
    dice: np.ndarray,
    nodes: Floats,
    of_systems: Floats,
    of_parts: np.ndarray,
) -> None:
    """``of_systems (draws, n)`` gets each one's log-likelihood. If ``of_parts`` has any columns, both get factors."""
    records, draws = refer(fleet), refer(model)
    for draw in range(len(of_systems)):
        dice[0].dice, variances = draws.keys[draw], draws.variances[draw]
        for i in range(len(parts)):
            parts[i].effect = 0.0
            for p in range(records.covariates.shape[1]):
                parts[i].effect += records.covariates[i, p] * draws.slopes[draw, p]
        for i in range(of_systems.shape[1]):
            first, after = records.first_parts[i], records.first_parts[i + 1]
            own = parts[first:after]
            fit = _tally(own, records.spells, draws.hazards[draw])
            if draws.shocks[draw] > 0 and records.first_endings[i + 1] > records.first_endings[i]:
                fit += _share_with_shocks(records, draws, draw, i, parts)
            if of_parts.shape[1]:
                is_one = records.counts[i] == 1
                of_systems[draw, i] = _draw(
                    own, variances[0], variances[1], is_one, dice[0], of_parts[draw, first:after]
                )
            else:
                fit += summed_out(own, variances[0], variances[1], nodes)
                of_systems[draw, i] = fit + of_the_counts(own, variances[1])


@outlined
def _share_with_shocks(records: Records, draws: Draws, draw: int, i: int, parts: np.ndarray) -> float:
    """Take from the parts the share of each ending that is a shock's. Return what that adds to the log-likelihood.

    The shares are judged at the factors' likely values. That gives a lower bound, which is exact if nothing differs.
    """
    own, (system_variance, part_variance) = (
        parts[records.first_parts[i] : records.first_parts[i + 1]],
        draws.variances[draw],
    )
    factor = guide(own, system_variance, part_variance)[1] if system_variance else 1.0
    for p in range(len(own)):
        own[p].factor = factor * (part_given_the_system(own[p], factor, part_variance)[1] if part_variance else 1.0)
    total = 0.0
    for e in range(records.first_endings[i], records.first_endings[i + 1]):
        log_odds, log_factors = math.log(draws.shocks[draw]) - records.log_volumes[e], 0.0
        for k in range(records.first_doubtful[e], records.first_doubtful[e + 1]):
            spell, part = records.spells[records.doubtful[k]], parts[records.owners[k]]
            age = spell.stop * math.exp(part.effect)
            log_odds -= used_and_log_rate(draws.hazards[draw, spell.stratum], age)[1] + part.effect
            log_factors += math.log(part.factor)
        log_odds = min(log_odds - log_factors, _LARGEST_LOG)
        share = 1 / (1 + math.exp(-log_odds))
        total += math.log1p(math.exp(log_odds)) + share * log_factors
        for k in range(records.first_doubtful[e], records.first_doubtful[e + 1]):
            parts[records.owners[k]].failures -= share * records.spells[records.doubtful[k]].failed
    return total


@outlined
def _draw(
    parts: np.ndarray, system_variance: float, part_variance: float, is_one: bool, dice: np.void, out: Floats
) -> float:
    """The system's factor, with its parts' in ``out``. A row of several systems gets their means instead."""
    factor = 1.0
    if system_variance:
        shape, factor = guide(parts, system_variance, part_variance)
        mean, weight = factor, -math.inf
        for _ in range((_TRIES if part_variance else 1) if is_one else 0):
            step = math.log(gamma(dice, shape))
            log_factor = math.log(mean) + step
            trial = log_gamma_density(log_factor, 1 / system_variance) - log_gamma_density(step, shape)
            trial += given_the_system(parts, log_factor, part_variance)
            if trial + exponential(dice) > weight:
                factor, weight = math.exp(log_factor), trial
    for p in range(len(parts)):
        out[p] = 1.0
        if part_variance:
            shape, mean = part_given_the_system(parts[p], factor, part_variance)
            out[p] = mean * gamma(dice, shape) if is_one and parts[p].n_alike == 1 else mean
    return factor
