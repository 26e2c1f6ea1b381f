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
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.data.dense_spells import DenseSpells, Endings
from plals_core.errors import DataError
from plals_core.limits import TIE
from plals_core.wording import counted
from plals_mle.checks.monte_carlo import MonteCarloTest, pvalue
from plals_mle.intervals.profile import critical_value
from plals_mle.intervals.replicates import Progress, how_many, in_batches, share_simulated
from plals_mle.kernels.risk_sets import (
    FAILURES,
    FURTHEST,
    LOADED,
    SHOCKS,
    STRUCK,
    WHOLE,
    gain,
    likeliest_factor,
    shuffle,
)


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
            'beside "independent components" in compare() (plals fit --checks), which assumes its pieces.'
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
        shuffle(blows, suspended, ending, entered, data.n_components, ordered, generator, found)
        return found

    simulated = np.concatenate(in_batches(work, max(spells.length.size, data.n_failures), count, rng, progress))
    sides = "one-sided" if ordered else "two-sided"
    method = f"Partial-likelihood test against independent components, with a {sides} permutation p-value"
    if n_shocks := int(blows[SHOCKS].sum()):
        method += f"; {counted(n_shocks, 'joint failure')} taken as a common cause"
    factor, lower, upper = factor_interval(table, log_factor, level)
    return MonteCarloTest(observed, pvalue(observed, simulated), count, 0, method, (), factor, lower, upper, level)


def _risk_sets(spells: DenseSpells, shocks: Endings, n_components: int) -> tuple[Floats, Floats, Ints, Floats]:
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


def factor_interval(table: Floats, log_factor: float, level: float) -> list[float]:
    from scipy.optimize import brentq

    least = gain(table, log_factor) - critical_value(level) ** 2 / 2
    limits = [
        brentq(lambda x: gain(table, x) - least, log_factor, far) if gain(table, far) < least else far
        for far in (-FURTHEST, FURTHEST)
    ]
    return [math.exp(x) if abs(x) < FURTHEST else math.inf if x > 0 else 0.0 for x in (log_factor, *limits)]
