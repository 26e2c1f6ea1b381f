"""The posterior predictive check: do failures come when, and as often as, the model expects?

In each stage and draw, the failures seen so far are set against those expected from the exposure so far. If the model
is right, the first count follows the second as a Poisson process does, whatever the censoring. So the chance that new
data would stray further is known without simulating them, and its average over the draws is the predictive p-value.
A last test asks whether a stage's hazard depends on when the stage began, beyond what the model says.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from plals_bayes.checks.distance import Distance, measure
from plals_bayes.model import grid
from plals_bayes.model.options import Options
from plals_core.arrays import Floats
from plals_core.data.dataset import LoadShareData
from plals_core.data.spells import Spells
from plals_core.data.tables import Tables, tabulate
from plals_core.life.stages import Stages
from plals_core.model.by_system import draw_speeds, effects_on, without_shocks
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.model.hidden_ages import drawn
from plals_mle.estimation.solver import solve

_DRAWS = 400  # enough to place an average p-value
_DRAWS_FOR_SHOCKS = 40  # enough for the chance that one ended a record
_MOST_SPEEDS = 50_000  # draws times systems, where each needs a speed drawn
# Predictive p-values cluster around one half when the model is right, so this level gives few false alarms.
LEVEL = 0.05
# The p-value for dependence is not cautious in that way, so it is multiplied by this.
DEPENDENCE_FACTOR = 10
_HINT = -1.5  # a z that one data set in fifteen passes by chance
UNORDERED = "Refit with ordered=False (--unordered)."


class Check(NamedTuple):
    pvalue: float  # the smallest, allowing for the number of stages
    problem: str | None = None  # in plain words, with the remedy
    code: str | None = None
    load_rule: float | None = None  # the p-value of the load rule against free gammas
    distance: Distance | None = None  # if it fails on large data: by how much


def check(model: LoadShareModel, scored: Spells, options: Options, one_clock: bool) -> Check:
    """``model`` is on one clock. If most of its draws have a spread, the records are put in each system's own time."""
    on_age, has_spread = model.clock == "age", np.broadcast_to(np.greater(model.spread, 0), model.shape)
    mostly_differ = bool(has_spread.mean() > 0.5)
    model = model[has_spread == mostly_differ]
    spells = _exact(model, scored)
    if mostly_differ or model._effects:
        draws = thinned(model, int(np.clip(_MOST_SPEEDS // len(spells.length), 10, _DRAWS)))
        speeds = draw_speeds(draws, spells, np.random.default_rng(0))
    else:
        draws, speeds = thinned(model, _DRAWS), np.ones((1, len(spells.length)))
    own, stages = spells._replace(covariates=None).scaled(speeds), draws.stages().flat()

    alike = spells.scaled(np.exp(effects_on(draws, spells).mean(axis=0)))
    places = grid.by_age(alike).cuts if on_age else grid.by_stage(alike, options.origin).cuts
    places = np.sort(np.c_[places, stages.edges[0, :, 1:]], axis=1)
    worst = within_stages(stages, tabulate(own, np.c_[stages.edges[0, :, 0], places], on_age), places, options)
    between = _between_stages(stages, own, on_age, one_clock and not options.data.inspected)
    if worst.pvalue >= max(LEVEL, between.pvalue):
        worst = between
    if worst.pvalue >= LEVEL:
        worst = Check(min(worst.pvalue, 1.0))
    if options.ruled:
        return worst._replace(
            load_rule=against_free(draws, tabulate(own, stages.edges[0], on_age), stages.edges[0], options.ordered)
        )
    return worst


def if_it_matters(found: Check, model: LoadShareModel, data: LoadShareData, scored: Spells) -> Check:
    """With large data, a misfit is a problem only if it would move a figure."""
    if found.problem is None:
        return found
    distance = measure(model, data, _exact(model, scored))
    if distance is None or distance.matters:
        return found._replace(distance=distance)
    return found._replace(problem=None, code=None, distance=distance)


def _exact(model: LoadShareModel, spells: Spells) -> Spells:
    """Of the components' own failures. Those that were found at inspections get ages from one of the draws."""
    rng = np.random.default_rng(0)
    spells = without_shocks(thinned(model, _DRAWS_FOR_SHOCKS), spells, rng)
    if spells.earliest is None:
        return spells
    one = model[np.unravel_index([0], model.shape)]
    return drawn(spells, one.stages().take(0), draw_speeds(one, spells, rng)[0], rng)


def against_free(draws: LoadShareModel, tables: Tables, edges: Floats, ordered: bool) -> float | None:
    """The mean p-value of free gammas' likelihood ratio over the load rule, given each draw's shapes and speeds."""
    from scipy.special import chdtrc

    stages, size = draws.stages().flat(), draws.n_components
    events, exposure = tables
    expected = (stages.hazard(np.c_[edges[:, 1:], np.full(len(edges), np.inf)]) * exposure).sum(
        axis=-1, keepdims=True
    ) / draws._loads()[..., None]
    seen, freedom = events[0].sum(axis=-1, keepdims=True), np.count_nonzero(expected[0]) - 2
    gains = [solve(seen, time, ordered)[0] - solve(seen, time, ordered, ruled=size)[0] for time in expected[::4]]
    return float(chdtrc(freedom, 2 * np.maximum(gains, 0)).mean()) if freedom > 0 and np.isfinite(gains).all() else None


def averaged(checks: list[Check], weights: list[float]) -> Check:
    """Of draws on several clocks. If they fail together, the heaviest clock that fails gives the words."""
    pvalue = float(np.average([each.pvalue for each in checks], weights=weights))
    worst = checks[int(np.argmax([weight * bool(each.problem) for each, weight in zip(checks, weights, strict=True)]))]
    rules = [each.load_rule for each in checks if each.load_rule is not None]
    rule = float(np.average(rules, weights=weights)) if len(rules) == len(checks) else None
    return (worst if pvalue < LEVEL else Check(pvalue))._replace(pvalue=pvalue, load_rule=rule)


def within_stages(stages: Stages, tables: Tables, places: Floats, options: Options) -> Check:
    """The tables are cut at the ``places``, among which are the model's own cuts."""
    from scipy.special import kolmogorov, pdtr, pdtrc

    origin, (events, exposure) = stages.edges[0, :, 0], tables
    expected = np.cumsum(stages.hazard(np.c_[places, np.full(len(places), np.inf)]) * exposure, axis=-1)
    seen = np.cumsum(events, axis=-1)
    n_seen, n_expected = seen[0, :, -1], np.maximum(expected[..., -1], 1e-300)
    ahead = seen / np.maximum(n_seen, 1)[:, None] - expected / n_expected[..., None]
    timing = kolmogorov(np.sqrt(n_seen) * np.abs(ahead).max(axis=-1)).mean(axis=0)
    tails = np.minimum(pdtr(n_seen, n_expected), np.where(n_seen > 0, pdtrc(np.maximum(n_seen - 1, 0), n_expected), 1))
    number = np.minimum(2 * tails, 1).mean(axis=0)
    stage = int(np.argmin(np.minimum(timing, number)))
    pvalue = float(min(timing[stage], number[stage]) * len(origin))
    if number[stage] < timing[stage]:
        typical = float(np.median(n_expected[:, stage]))
        held_by_order = options.ordered and (stage > 0 if n_seen[stage] < typical else stage < len(origin) - 1)
        problem = f"Stage {stage} has {n_seen[stage]:.0f} failures where the model expects {typical:.0f}. "
        order = f"A failure may lower the survivors' hazard, which the order forbids. {UNORDERED} "
        problem += order * held_by_order + "If you set priors, they may contradict the data."
        return Check(pvalue, problem, "hazard-falls" if held_by_order else "count-misfit")
    drift = ahead[:, stage].mean(axis=0)
    may_fall = not options.ordered or (options.cuts is None and options.priors.early > 0)
    remedy = "Look for a mix of populations, and fit each on its own."
    if options.cuts is not None or origin.any():
        remedy = "Leave out the cuts and origins, so that the fit averages over them."
    elif not may_fall:
        remedy = "Leave out the prior early, so that the fit allows for early failures."
    if drift.max() > -drift.min() and not may_fall:
        problem = f"In stage {stage}, the hazard seems to fall with time, as it does when weak units fail first."
        return Check(pvalue, f"{problem} {remedy}", "hazard-falls")
    problem = f"In stage {stage}, the failures do not come when the model expects them. {remedy}"
    return Check(pvalue, problem, "timing-misfit")


def hints_at_a_spread(model: LoadShareModel, scored: Spells) -> bool:
    """Whether systems that enter a stage early also leave it early, by a model that takes them as alike."""
    spells, draws = _exact(model, scored), thinned(model, _DRAWS)
    own = spells.scaled(np.exp(effects_on(draws, spells).mean(axis=0, keepdims=True)))
    return bool(_dependence(draws.stages().flat(), own, model.clock == "age")[0] < _HINT)


def _dependence(stages: Stages, spells: Spells, on_age: bool) -> Floats:
    """For each set of spells, the score test's z: whether a stage's hazard rises with the rank of the age at entry."""
    if len(spells.length) == 1:
        stages = Stages(stages.edges[:1], stages.rates.mean(axis=0, keepdims=True))
    start, stop, failed = spells.on_clock(on_age).transpose(3, 0, 2, 1)
    ages, scores, variances = spells.end, np.zeros(len(stop)), np.full(len(stop), 1e-300)
    used = stages.cumulative_hazard(np.nan_to_num(stop)) - stages.cumulative_hazard(np.nan_to_num(start))
    for stage in range(1, stop.shape[1]):
        entered = ~np.isnan(stop[0, stage])
        ranks = pd.DataFrame(ages[:, entered, stage - 1]).rank(axis=1, pct=True).to_numpy()
        expected = used[:, stage, entered]
        if expected.any():
            ranks = ranks - np.average(ranks, axis=1, weights=expected + 1e-300)[:, None]
            scores, variances = (
                scores + ranks @ failed[0, stage, entered],
                variances + (ranks**2 * expected).sum(axis=1),
            )
    return scores / np.sqrt(variances)


def _between_stages(stages: Stages, spells: Spells, on_age: bool, one_clock: bool) -> Check:
    from scipy.special import erfc

    scores = _dependence(stages, spells, on_age)
    pvalue = float(np.mean(erfc(np.abs(scores) / np.sqrt(2)))) * DEPENDENCE_FACTOR
    remedy = " Leave out clock, cuts, origin and the prior spread, so that the fit allows for that." * one_clock
    if on_age:
        return Check(
            pvalue,
            f"At equal ages, a survivor fails sooner the {'longer ago' if scores.mean() < 0 else 'more recently'} the "
            "last failure came, which the age clock does not allow. Remaining life after an unusually early or late "
            "failure is the figure most in doubt." + ' Compare with clock="both".' * one_clock,
            "clock-misfit",
        )
    if scores.mean() < 0:
        return Check(
            pvalue,
            "Systems that fail early in one stage also do so in the next, so lives vary more than the model allows. "
            f"They may differ in load or build.{remedy or ' Fit each kind on its own.'}",
            "systems-differ",
        )
    return Check(
        pvalue,
        "The older a system is at one failure, the sooner comes the next, so the survivors seem to carry "
        f"{'their wear' if one_clock else 'part of their wear'} with them. The stage clock starts each stage afresh, "
        f"and so overstates the spread of lives and the life left in old systems.{remedy} Figures for the first "
        "failure alone (required equal to all components) are safe.",
        "wear-carried",
    )
