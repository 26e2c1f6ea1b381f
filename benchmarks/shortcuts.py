"""What each shortcut for large data changes, just past its threshold and at ten times that size.

Run `python benchmarks/shortcuts.py [names]`. Each cell is added to benchmarks/results/shortcuts.csv as it finishes.
The exact calculation is the same code, with the shortcut's limit lifted.
"""

import sys
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
from truths import TRUTHS, Ages, damaged, differing, inspected, weibull

import plals_bayes
import plals_mle
from plals_bayes.model import stand_ins
from plals_core import LoadShareData, PlalsWarning, reliability
from plals_core.data.dataset import spells_of
from plals_core.data.nonparametric import turnbull
from plals_core.model.by_system import effects_on, log_likelihoods
from plals_core.model.definition import thinned
from plals_core.results.evidence import Evidence
from plals_core.results.forecast import forecast

RESULTS = Path(__file__).with_name("results") / "shortcuts.csv"
EFFECTS = {"load": "power", "site": "group"}
WEARING = damaged(weibull(1, 4), 1, 2)
# With a spread and thousands of failures, chains settle quickly only on a truth that is within the model.
ON_THE_AGE_CLOCK = TRUTHS["age clock"][0].ages
NO_LIMIT = 10**9
WIDTHS, SHARE = "of the 95% interval's width", "of the exact value"
posterior = partial(plals_bayes.fit, rng=1, progress=False)


def fleet(n: int, oldest: float, spread: float = 0.0, life: Ages = WEARING, seed: int = 1) -> LoadShareData:
    """About n pairs that wear out, at two sites and many loads, with late entry and counts."""
    rng = np.random.default_rng(seed)
    load, site = rng.uniform(1, 2, n), rng.choice(["a", "b"], n)
    ages = differing(life, spread)(n, rng) / (load / 1.5 * np.exp(0.5 * (site == "b")))[:, None]
    ends = oldest * rng.random((n, 1))
    entry = (rng.random(n) < 0.3) * np.floor(10 * rng.random(n) * np.minimum(ends[:, 0], 0.5)) / 10
    unfailed, kept = ages[:, 0] > ends[:, 0], ages[:, 0] > entry
    counts = 1 + unfailed * rng.poisson(0.3, n)
    return LoadShareData.from_failure_times(
        np.minimum(ages, ends)[kept],
        (ages > ends)[kept],
        entry=entry[kept],
        counts=counts[kept],
        conditions={"load": load[kept], "site": site[kept]},
    )


def pairs(n: int, spread: float = 0.0, oldest: float = np.inf, life: Ages = WEARING) -> LoadShareData:
    rng = np.random.default_rng(1)
    ages, ends = differing(life, spread)(n, rng), oldest * rng.random((n, 1))
    return LoadShareData.from_failure_times(np.minimum(ages, ends), ages > ends)


def seen_at_visits(n: int) -> LoadShareData:
    rng = np.random.default_rng(1)
    return inspected(WEARING(n, rng), 0.2, 0.2 * rng.random((n, 1)))


def both_ways(work: Callable[[], Any], *limits: str) -> tuple[Any, Any]:
    """The result with the shortcut, and with these limits lifted."""
    with ExitStack() as lifted:
        for limit in limits:
            lifted.enter_context(patch(limit, NO_LIMIT))
        exact = work()
    return work(), exact


def in_widths(short: pd.DataFrame, exact: pd.DataFrame, *columns: str) -> float:
    """The largest move in any row."""
    moves = (short[list(columns)] - exact[list(columns)]).abs().max(axis=1)
    return (moves / (short["upper"] - short["lower"])).max()


def figures(post: plals_bayes.Posterior) -> pd.DataFrame:
    return post.reliability([0.5, 0.9, 1.2], [0.1])


def tilt(data: LoadShareData, sample: Callable[..., stand_ins.StandIns], **options: Any) -> float:
    """How far the means of the effects, the spread and the figures move when every record replaces the sample.

    The draws are reweighted by the ratio of the two likelihoods, which has far less noise than a second fit.
    """
    post = posterior(data, clock="age", draws=100, tune=500, max_draws=800, **options)
    model = thinned(post.model, 200)
    spells = spells_of(data)._replace(covariates=model._effects.covariates(data) if model._effects else None)
    some = sample(spells, effects_on(model, spells).mean(axis=0)).spells
    with patch("plals_core.model.by_system._STRIDES", ((np.inf, 1),)):  # the sampler has no nodes, so use them all
        exact, short = (log_likelihoods(model, each) @ each.weights for each in (spells, some))
    log_ratios = (exact - short) * stand_ins.stage_weights(spells.failures()).min()

    centred = model._centred
    effects = np.empty((200, 0)) if spells.covariates is None else model._log_speeds(np.eye(spells.covariates.shape[1]))
    spreads = np.broadcast_to(model.spread, model.shape).reshape(200, 1)
    lives = reliability.mttf(centred).reshape(200, 1), reliability.rmt(centred, [0.3, 0.6, 0.9]).reshape(200, -1)
    values = np.hstack([effects, spreads, *lives])
    widths = np.diff(np.quantile(values, [0.025, 0.975], axis=0), axis=0)[0]
    moves = np.abs(np.average(values, 0, np.exp(log_ratios - log_ratios.max())) - values.mean(axis=0))
    return (moves[widths > 0] / widths[widths > 0]).max()


def unfailed_with_effects(n: int) -> float:
    return tilt(fleet(n, 0.6), stand_ins.every_failure, effects=EFFECTS, priors={"spread": 0})


def unfailed_with_a_spread(n: int) -> float:
    return tilt(fleet(n, 0.6, 0.3), stand_ins.stand_ins, effects=EFFECTS, priors={"spread": 1})


def failed_with_a_spread(n: int) -> float:
    return tilt(pairs(n, 0.35, life=ON_THE_AGE_CLOCK), stand_ins.stand_ins, priors={"spread": 1})


def failed_with_effects(n: int) -> float:
    return tilt(fleet(n, 1000, 0.3, ON_THE_AGE_CLOCK), stand_ins.stand_ins, effects=EFFECTS, priors={"spread": 1})


def failed_at_inspections(n: int) -> float:
    return tilt(seen_at_visits(n), stand_ins.stand_ins, priors={"spread": 0})


def weight_of_failures(n: int) -> float:
    work = partial(posterior, pairs(n), clock="age", priors={"spread": 0})
    return in_widths(*map(figures, both_ways(work, "plals_bayes.model.stand_ins.MOST_FAILURES")), "estimate")


def alike_at_first(n: int) -> float:
    work = partial(posterior, pairs(n), clock="age")
    return in_widths(*map(figures, both_ways(work, "plals_bayes.sampler.run._MANY_SYSTEMS")), "estimate")


def weighing_the_clocks(n: int) -> float:
    work = partial(posterior, pairs(n, oldest=2), draws=200, priors={"spread": 0})
    limits = "plals_bayes.checks.clocks.MOST_FAILURES", "plals_bayes.checks.clocks._MOST_VALUES"
    return in_widths(*map(figures, both_ways(work, *limits)), "estimate")


def forecast_chances(n: int) -> float:
    post = posterior(fleet(150, 1.2, 0.4), effects=EFFECTS, max_draws=1000)
    evidence = Evidence(thinned(post.model, 400), None, "")
    work = partial(forecast, evidence, fleet(n, 0.6, 0.4, seed=2), 0.02, 1, 0.9, 1, {})
    found = both_ways(work, "plals_core.results.chances._MOST_RECORDS")
    short, exact = (each.systems.set_index("system")["probability"].sort_index() for each in found)
    return (short / exact - 1).abs().max()


def bootstrap_with_counts(n: int) -> float:
    ages = WEARING(1000, np.random.default_rng(1))
    fit = plals_mle.fit(LoadShareData.from_failure_times(ages, counts=np.full(1000, n // 1000)), cuts=[[0.7], [0.1]])
    found = both_ways(partial(fit.bootstrap, 400, rng=1), "plals_mle.intervals.replicates._MOST_STRUCK")
    return in_widths(*(each.summary(method="normal") for each in found), "lower", "upper")


def fewer_replicates(n: int) -> float:
    fit = plals_mle.fit(pairs(n), cuts=[[0.7], [0.1]])
    found = both_ways(partial(fit.bootstrap, rng=1), "plals_mle.intervals.replicates._GAPS_BY_DEFAULT")
    return in_widths(*(each.summary() for each in found), "lower", "upper")


def censoring_pooled(n: int) -> float:
    """``n`` loads, of which the higher are watched for less time."""
    rng = np.random.default_rng(1)
    load = np.linspace(1, 2, n).repeat(2200 // n)
    ages, ends = WEARING(len(load), rng) / load[:, None], (1.5 * rng.random(len(load)) / load**2)[:, None]
    data = LoadShareData.from_failure_times(np.minimum(ages, ends), ages > ends, conditions={"load": load})
    fit = plals_mle.fit(data, effects={"load": "power"})
    found = both_ways(partial(fit.bootstrap, 300, rng=1), "plals_core.model.watching._MOST_GROUPS")
    return in_widths(*(each.summary(method="normal") for each in found), "lower", "upper")


def _searched(data: LoadShareData, *limits: str) -> float:
    fits = both_ways(partial(plals_mle.fit, data, clock="age", n_pieces=2), *limits)
    return in_widths(*(fit.summary(method="observed") for fit in fits), "estimate")


def cut_on_the_age_clock(n: int) -> float:
    return _searched(pairs(n // 2), "plals_mle.estimation.age_search._MOST_PLACES")


def cut_among_visits(n: int) -> float:
    return _searched(seen_at_visits(n // 2), "plals_mle.estimation.visit_search._MOST_PLACES")


def expected_information(n: int) -> float:
    work = partial(plals_mle.fit(pairs(n, oldest=1.0)).summary, method="expected")
    return in_widths(*both_ways(work, "plals_mle.intervals.standard_errors._MOST_KNOTS"), "lower", "upper")


def turnbull_curve(n: int) -> float:
    """It has no interval, so the width comes from 20 samples."""

    def curve(seed: int) -> np.ndarray:
        rng = np.random.default_rng(seed)
        lives, first = WEARING(n, rng)[:, 1], 0.2 * rng.random(n)
        upper = first + 0.2 * np.ceil((lives - first) / 0.2)
        return turnbull(np.maximum(upper - 0.2, 0), upper, np.ones(n)).at(np.array([0.7, 0.8, 0.9, 1.0, 1.1]))

    short, exact = both_ways(
        lambda: np.array([curve(seed) for seed in range(20)]), "plals_core.data.nonparametric._MOST_CELLS"
    )
    return (np.abs(short - exact)[0] / (2 * 1.96 * exact.std(axis=0, ddof=1))).max()


def maintenance_draws(n: int) -> float:
    """``n`` components."""
    ages = damaged(weibull(1, 3), *(n / np.arange(n, 0, -1)))(15, np.random.default_rng(1))
    post = posterior(LoadShareData.from_failure_times(ages), clock="age", load_rule="power", priors={"spread": 0})
    short, exact = both_ways(partial(post.maintenance, 1, 10), "plals_core.results.maintenance._WORK")
    return in_widths(short, exact, "cost_rate")


class Shortcut(NamedTuple):
    error: Callable[[int], float]
    sizes: tuple[int, int]
    measure: str = WIDTHS


SHORTCUTS = [
    Shortcut(unfailed_with_effects, (1_100, 11_000)),
    Shortcut(unfailed_with_a_spread, (1_100, 11_000)),
    Shortcut(failed_with_a_spread, (5_500, 55_000)),
    Shortcut(failed_with_effects, (5_500, 55_000)),
    Shortcut(failed_at_inspections, (5_500, 55_000)),
    Shortcut(weight_of_failures, (5_500, 55_000)),
    Shortcut(alike_at_first, (440, 4_400)),
    Shortcut(weighing_the_clocks, (6_000, 60_000)),
    Shortcut(forecast_chances, (1_300, 13_000), SHARE),
    Shortcut(bootstrap_with_counts, (22_000, 220_000)),
    Shortcut(fewer_replicates, (55_000, 550_000)),
    Shortcut(censoring_pooled, (22, 220)),
    Shortcut(cut_on_the_age_clock, (220, 2_200)),
    Shortcut(cut_among_visits, (440, 4_400)),
    Shortcut(expected_information, (2_600, 26_000)),
    Shortcut(turnbull_curve, (1_100, 11_000)),
    Shortcut(maintenance_draws, (3, 8)),
]


def save(row: dict[str, Any]) -> None:
    table = pd.concat([*([pd.read_csv(RESULTS)] if RESULTS.exists() else []), pd.DataFrame([row])])
    table.drop_duplicates(["shortcut", "size"], keep="last").to_csv(RESULTS, index=False)


if __name__ == "__main__":
    warnings.simplefilter("ignore", PlalsWarning)
    for error, sizes, measure in SHORTCUTS:
        for size in sizes if error.__name__ in (sys.argv[1:] or [error.__name__]) else ():
            row = {"shortcut": error.__name__, "size": size, "error": round(error(size), 4), "measure": measure}
            print(*row.values(), flush=True)
            save(row)
