"""The test of load sharing, against independent components with any life distribution.

At each age at failure, Cox's partial likelihood asks which of the components then at risk it struck: those in a system
that had failed before that age, or the others. Ties are Breslow's. For the p-value, the same failures strike components
at random, and the same suspensions take systems at random. With complete records, that is shuffling the components
among the systems.

A shock adds the same hazard to every component, so counting each one that it fails leaves the factor at 1 for
independent ones. But they fail together, so in the shuffles a shock strikes a whole system at random.
"""

import math

import numpy as np

from plals_core.arrays import Flags, Floats, Ints, Seed
from plals_core.compiled import inner, kernel
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.data.endings import Endings
from plals_core.data.spells import Spells
from plals_core.errors import DataError
from plals_core.limits import TIE
from plals_core.wording import counted
from plals_mle.checks.monte_carlo import MonteCarloTest, pvalue
from plals_mle.intervals.profile import critical_value
from plals_mle.intervals.replicates import Progress, how_many, in_batches, share_simulated

FAILURES, STRUCK, WHOLE, LOADED = range(4)  # by age: all failures, those of survivors, and the components at risk
SINGLES, SHOCKS = range(2)  # the blows at each age
_FURTHEST = 30.0  # the log of a factor that counts as infinite
_ONE_BY_ONE = 2_000  # suspensions between two failures


def against_independence(
    data: LoadShareData,
    shocks: Endings,
    ordered: bool,
    n: int | None,
    level: float,
    rng: Seed,
    progress: Progress | None,
) -> MonteCarloTest:
    spells, count = spells_of(data), how_many(n, data, 1_000)
    if (spells.hidden & spells.events).any():
        raise DataError(
            "Load sharing cannot be tested by ranks, since inspections hide the order of the failures. Set the fit "
            'beside "independent components" in compare() (--checks), which assumes its pieces.'
        )
    if share_simulated(spells) < 1:
        raise DataError("Load sharing cannot be tested: the counts stand for too many tied failures to shuffle.")
    table, blows, suspended, entered = _risk_sets(spells, shocks, data.n_components)
    if not (table[WHOLE] * table[LOADED]).any():
        raise DataError(
            "Load sharing cannot be tested: no system was followed after its first failure, or none at an age when "
            "another was still whole and some component failed."
        )
    log_factor, ratio = likeliest_factor(table)
    observed = 0.0 if ordered and log_factor < 0 else ratio
    # The share of the systems with so many failures whose record ended there.
    followed = np.append(spells.tally(~np.isnan(spells.length[:, 1:]) & spells.events[:, :-1]), 0)
    ending = np.append(0.0, 1 - followed / np.maximum(spells.failures(), 1))

    def work(size: int, generator: np.random.Generator) -> Floats:
        found = np.empty(size)
        _shuffle(blows, suspended, ending, entered, data.n_components, ordered, generator, found)
        return found

    simulated = np.concatenate(in_batches(work, max(spells.length.size, data.n_failures), count, rng, progress))
    sides = "one-sided" if ordered else "two-sided"
    method = f"Partial-likelihood test against independent components, with a {sides} permutation p-value"
    if n_shocks := int(blows[SHOCKS].sum()):
        method += f"; {counted(n_shocks, 'joint failure')} taken as a common cause"
    factor, lower, upper = factor_interval(table, log_factor, level)
    return MonteCarloTest(observed, pvalue(observed, simulated), count, 0, method, (), factor, lower, upper, level)


def _risk_sets(spells: Spells, shocks: Endings, n_components: int) -> tuple[Floats, Floats, Ints, Floats]:
    """The table, with a column for each age at failure; the single failures and the shocks at each; and since the age
    before, how many systems were suspended, and how many entered in each stage."""
    ages, failed, weights = spells.end, spells.events, np.broadcast_to(spells.weights[:, None], spells.length.shape)
    times = np.sort(ages[failed])
    tie = TIE * times[-1]
    times = times[np.diff(times, prepend=-np.inf) > tie]
    begun = np.zeros(len(ages), np.int64)
    if spells.entry is not None:
        begun = np.searchsorted(times, spells.entry + tie, side="right") * (spells.entry > 0)
    # How many of those ages have come when a spell ends, or if that is later, when watching begins.
    past = np.maximum(np.searchsorted(times, ages + tie, side="right"), begun[:, None])

    def tallied(places: Ints, marked: Flags, factors: Ints | int = 1) -> Floats:
        return np.bincount(places[marked], (weights * factors)[marked], len(times) + 1)[:-1].astype(float)

    stages, within, starts = np.indices(ages.shape)[1], ~np.isnan(ages), np.c_[begun, past[:, :-1]]
    table = np.empty((4, len(times)))
    table[FAILURES], table[STRUCK] = (
        tallied(past - 1, failed),
        tallied(past - 1, failed & ((past > past[:, :1]) | ~failed[:, :1])),
    )
    for row, marked in ((WHOLE, stages == 0), (LOADED, within & (stages > 0))):
        table[row] = np.cumsum(
            tallied(starts, marked, n_components - stages) - tallied(past, marked, n_components - stages)
        )
    entered, present = np.zeros((len(times) + 1, ages.shape[1] + 1)), (spells.failed & ~failed).sum(axis=1)
    np.add.at(entered, (begun, present), spells.weights)
    joint = shocks.marks(spells)
    struck_first = shocks._replace(size=np.ones_like(shocks.size)).marks(spells)
    blows = np.array([tallied(past - 1, failed & ~joint), tallied(past - 1, struck_first)])
    return table, blows, tallied(past, spells.censored).astype(np.int64), entered


@kernel
def _gain(table: Floats, log_factor: float) -> float:
    """The log partial likelihood, less its value for independent components."""
    total, excess = 0.0, math.expm1(log_factor)
    for t in range(table.shape[1]):
        if table[WHOLE, t] * table[LOADED, t] > 0:
            share = table[LOADED, t] / (table[WHOLE, t] + table[LOADED, t])
            total += table[STRUCK, t] * log_factor - table[FAILURES, t] * math.log1p(share * excess)
    return total


@kernel
def likeliest_factor(table: Floats) -> tuple[float, float]:
    """The log of the factor, by Newton's method, and the likelihood ratio."""
    log_factor = 0.0
    for count in range(100):
        score, information, factor = 0.0, 1e-300, math.exp(log_factor)
        for t in range(table.shape[1]):
            if table[WHOLE, t] * table[LOADED, t] > 0:
                rest = table[WHOLE, t] / (table[WHOLE, t] + factor * table[LOADED, t])
                score += table[STRUCK, t] - table[FAILURES, t] + table[FAILURES, t] * rest
                information += table[FAILURES, t] * rest * (1 - rest)
        most = 0.99**count  # a bound that shrinks cannot cycle
        step = max(-most, min(score / information, most))
        log_factor += step
        if abs(step) < 1e-10 or abs(log_factor) >= _FURTHEST:
            break
    return log_factor, max(2 * _gain(table, log_factor), 0.0)


def factor_interval(table: Floats, log_factor: float, level: float) -> list[float]:
    from scipy.optimize import brentq

    least = _gain(table, log_factor) - critical_value(level) ** 2 / 2
    limits = [
        brentq(lambda x: _gain(table, x) - least, log_factor, far) if _gain(table, far) < least else far
        for far in (-_FURTHEST, _FURTHEST)
    ]
    return [math.exp(x) if abs(x) < _FURTHEST else math.inf if x > 0 else 0.0 for x in (log_factor, *limits)]


@inner
def _choose(systems: Floats, weights: Floats, rng: np.random.Generator) -> int:
    """A random entry, by its systems times their weight; -1 if there is none."""
    total = 0.0
    for j in range(len(systems)):
        total += systems[j] * weights[j]
    left = math.floor(rng.random() * total)
    for j in range(len(systems)):
        left -= systems[j] * weights[j]
        if left < 0:
            return j
    return -1


@inner
def _suspend(systems: Floats, equal: Floats, count: int, rng: np.random.Generator) -> None:
    """Take systems away at random. Of a great many, all but the last are taken in proportion, which is as good."""
    total, left = 0.0, count
    for j in range(len(systems) if count > _ONE_BY_ONE else 0):
        total += systems[j]
    for j in range(len(systems) if total else 0):
        taken = math.floor(systems[j] * min((count - _ONE_BY_ONE) / total, 1.0))
        systems[j], left = systems[j] - taken, left - taken
    for _ in range(min(left, _ONE_BY_ONE + len(systems))):
        j = _choose(systems, equal, rng)
        if j >= 0:
            systems[j] -= 1


@kernel
def _shuffle(
    blows: Floats,
    suspended: Ints,
    ending: Floats,
    entered: Floats,
    n_components: int,
    ordered: bool,
    rng: np.random.Generator,
    out: Floats,
) -> None:
    """Systems differ only in their failures so far, so counts suffice: first of those whole until this age."""
    size, table = len(ending), np.empty((4, blows.shape[1]))
    systems, working, equal = np.empty(2 * size), np.empty(2 * size), np.ones(2 * size)
    running = np.empty(2 * size)
    for j in range(2 * size):
        working[j] = n_components - j % size
        running[j] = j % size < size - 1
    for r in range(len(out)):
        for j in range(2 * size):
            systems[j] = 0
        for t in range(blows.shape[1]):
            table[FAILURES, t] = table[STRUCK, t] = table[LOADED, t] = 0.0
            for j in range(size):
                systems[j] += entered[t, j]
            _suspend(systems, equal, suspended[t], rng)
            for j in range(1, size):
                systems[size + j], systems[j] = systems[size + j] + systems[j], 0.0
                table[LOADED, t] += systems[size + j] * working[j]
            table[WHOLE, t] = systems[0] * n_components
            for _ in range(int(blows[SHOCKS, t])):
                j = _choose(systems, running, rng)
                if j >= 0:
                    n_recorded = size - 1 - j % size
                    table[FAILURES, t] += n_recorded
                    table[STRUCK, t] += n_recorded * (j >= size)
                    systems[j] -= 1
            for _ in range(int(blows[SINGLES, t])):
                j = _choose(systems, working, rng)
                if j >= 0:
                    table[FAILURES, t], table[STRUCK, t] = table[FAILURES, t] + 1, table[STRUCK, t] + (j >= size)
                    systems[j] -= 1
                    systems[j + 1] += rng.random() >= ending[j % size + 1]
        log_factor, ratio = likeliest_factor(table)
        out[r] = 0.0 if ordered and log_factor < 0 else ratio
