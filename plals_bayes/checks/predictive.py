"""The posterior predictive check: do failures come when, and as often as, the model expects?

In each stage and draw, the failures seen so far are set against those expected from the exposure so far. If the model
is right, the first count follows the second as a Poisson process does, whatever the censoring. So the chance that new
data would stray further is known without simulating them, and its average over the draws is the predictive p-value.
A last test asks whether a stage's hazard depends on when the stage began, beyond what the model says.
"""

from typing import NamedTuple

import numpy as np

from plals_bayes.checks import dependence
from plals_bayes.checks.clocks import Scored
from plals_bayes.checks.distance import Distance, measure
from plals_bayes.model import grid
from plals_bayes.model.options import Options
from plals_core.arrays import Floats
from plals_core.data.dataset import LoadShareData
from plals_core.data.dense_spells import DenseSpells
from plals_core.data.spells import MINIMAL, PERFECT, Spells
from plals_core.data.tables import Tables, tabulate
from plals_core.data.whole_log import WholeLog
from plals_core.life.stages import Stages
from plals_core.model.by_factors import in_own_terms
from plals_core.model.by_system import draw_speeds, effects_on, without_shocks
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.model.hidden_ages import drawn
from plals_core.remedies import spell
from plals_mle.checks import scatter
from plals_mle.kernels.solver import solve

_DRAWS = 400  # enough to place an average p-value
_DRAWS_FOR_SHOCKS = 40  # enough for the chance that one ended a record
_MOST_SPEEDS = 100_000  # draws times spells, where each needs a speed drawn
# Predictive p-values cluster around one half when the model is right, so this level gives few false alarms.
LEVEL = 0.05
# The p-value for dependence is not cautious in that way, so it is multiplied by this.
DEPENDENCE_FACTOR = 10
_HINT = 1.5  # a z that one data set in fifteen passes by chance
UNORDERED = f"Refit with {spell('ordered', False)}."


class Check(NamedTuple):
    pvalue: float  # the smallest, allowing for the number of stages
    problem: str | None = None  # in plain words, with the remedy
    code: str | None = None
    load_rule: float | None = None  # the p-value of the load rule against free gammas
    distance: Distance | None = None  # if it fails on large data: by how much


def check(model: LoadShareModel, scored: Scored, options: Options, is_alone: bool) -> Check:
    """``model`` is of one variant. If most of its draws have a spread, each record is put in its system's own time.

    In a log, each part counts by its factor, and only those of known age are checked.
    """
    rule, has_spread = model._rule, np.broadcast_to(np.greater(model.spread, 0), model.shape)
    mostly_differ = bool(has_spread.mean() > 0.5)
    model = model[has_spread == mostly_differ]
    records = _exact(model, scored)
    spells = records.flat(rule)
    draws = thinned(model, int(np.clip(_MOST_SPEEDS // len(spells.system), 10, _DRAWS)))
    if model._unlike is not None and isinstance(scored, WholeLog):
        own = in_own_terms(draws, scored, np.random.default_rng(0))
    elif draws._own is not None:
        own = [spells._replace(at_risk=spells.at_risk * each[spells.system]) for each in draws._own.of_rows()]
    elif mostly_differ or model._effects:
        own = [spells.scaled(each) for each in draw_speeds(draws, spells, np.random.default_rng(0))]
    else:
        draws, own = thinned(model, _DRAWS), [spells]
    draws = draws._for(spells) if spells.strata else draws
    stages = draws.stages().flat()

    alike = records.scaled(np.exp(effects_on(draws, spells).mean(axis=0)))
    places = np.sort(np.c_[grid.by_rule(alike, rule, options.origin).cuts, stages.edges[0, :, 1:]], axis=1)
    worst = _within_stages(stages, _tables(own, np.c_[stages.edges[0, :, 0], places]), places, options)
    between = _between_stages(stages, own, rule, options, is_alone)
    if worst.pvalue >= max(LEVEL, between.pvalue):
        worst = between
    if worst.pvalue >= LEVEL:
        worst = Check(min(worst.pvalue, 1.0))
    if options.ruled:
        edges = stages.edges[0]
        return worst._replace(load_rule=_against_free(draws, _tables(own, edges), edges, options))
    return worst


def _tables(samples: list[Spells], edges: Floats) -> Tables:
    return Tables(*np.stack([tabulate(each, edges) for each in samples], axis=1))


def if_it_matters(found: Check, model: LoadShareModel, data: LoadShareData, scored: Scored) -> Check:
    """With large data, a misfit is a problem only if it would move a figure. A log has no lives to show that by."""
    if found.problem is None or not isinstance(scored, DenseSpells) or model._own is not None:
        return found
    distance = measure(model, data, _at_exact_ages(model, scored))
    if distance is None or distance.matters:
        return found._replace(distance=distance)
    return found._replace(problem=None, code=None, distance=distance)


def _exact(model: LoadShareModel, scored: Scored) -> DenseSpells | Spells:
    """Of the parts' own failures. In a log, shocks are told from those only where they strike several parts."""
    if isinstance(scored, DenseSpells):
        return _at_exact_ages(model, scored)
    spells = scored._replace(resolution=None).flat(model._rule)
    return spells.without_joint_failures() if np.mean(np.greater(model.common_cause, 0)) > 0.5 else spells


def _at_exact_ages(model: LoadShareModel, spells: DenseSpells) -> DenseSpells:
    """Without the shocks. Failures that were found at inspections get ages from one of the draws."""
    rng = np.random.default_rng(0)
    spells = without_shocks(thinned(model, _DRAWS_FOR_SHOCKS), spells, rng)
    if spells.earliest is None:
        return spells
    one = model[np.unravel_index([0], model.shape)]
    return drawn(spells, one.stages().take(0), draw_speeds(one, spells, rng)[0], rng)


def _against_free(draws: LoadShareModel, tables: Tables, edges: Floats, options: Options) -> float | None:
    """The mean p-value of free gammas' likelihood ratio over the load rule, given each draw's shapes and speeds."""
    from scipy.special import chdtrc

    stages, ordered, rule = draws.stages().flat(), options.ordered, np.log(options.loads)
    events, exposure = tables
    expected = (stages.hazard(np.c_[edges[:, 1:], np.full(len(edges), np.inf)]) * exposure).sum(
        axis=-1, keepdims=True
    ) / draws._loads()[..., None]
    seen, freedom = events[0].sum(axis=-1, keepdims=True), np.count_nonzero(expected[0]) - 2
    gains = [solve(seen, time, ordered)[0] - solve(seen, time, ordered, log_loads=rule)[0] for time in expected[::4]]
    return float(chdtrc(freedom, 2 * np.maximum(gains, 0)).mean()) if freedom > 0 and np.isfinite(gains).all() else None


def averaged(checks: list[Check], weights: list[float]) -> Check:
    """Of draws on several clocks. If they fail together, the heaviest clock that fails gives the words."""
    pvalue = float(np.average([each.pvalue for each in checks], weights=weights))
    worst = checks[int(np.argmax([weight * bool(each.problem) for each, weight in zip(checks, weights, strict=True)]))]
    rules = [each.load_rule for each in checks if each.load_rule is not None]
    rule = float(np.average(rules, weights=weights)) if len(rules) == len(checks) else None
    return (worst if pvalue < LEVEL else Check(pvalue))._replace(pvalue=pvalue, load_rule=rule)


def _within_stages(stages: Stages, tables: Tables, places: Floats, options: Options) -> Check:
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
    name = (
        f"the stage of {options.loads[stage]:.3g} times the usual load"
        if options.strata and stage
        else f"stage {stage}"
    )
    if number[stage] < timing[stage]:
        typical = float(np.median(n_expected[:, stage]))
        held_by_order = options.ordered and (stage > 0 if n_seen[stage] < typical else stage < len(origin) - 1)
        held_by_order &= not options.ruled or bool(n_seen[stage] < typical)
        problem = f"{name.capitalize()} has {n_seen[stage]:.0f} failures where the model expects {typical:.0f}. "
        order = f"A failure may lower the survivors' hazard, which the order forbids. {UNORDERED} "
        together = "Some of the parts there may fail together, or each size may need a fit of its own. "
        problem += order * held_by_order + together * bool(options.strata and not held_by_order)
        problem += "If you set priors, they may contradict the data."
        return Check(pvalue, problem, "hazard-falls" if held_by_order else "count-misfit")
    drift = ahead[:, stage].mean(axis=0)
    may_fall = not options.ordered or (options.cuts is None and options.priors.early > 0)
    remedy = "Look for a mix of populations, and fit each on its own."
    if options.cuts is not None or origin.any():
        remedy = "Leave out the cuts and origins, so that the fit averages over them."
    elif not may_fall:
        remedy = "Leave out the prior early, so that the fit allows for early failures."
    if drift.max() > -drift.min() and not may_fall:
        problem = f"In {name}, the hazard seems to fall with time, as it does when weak units fail first."
        return Check(pvalue, f"{problem} {remedy}", "hazard-falls")
    problem = f"In {name}, the failures do not come when the model expects them. {remedy}"
    return Check(pvalue, problem, "timing-misfit")


def hints_at_a_spread(model: LoadShareModel, scored: Scored) -> bool:
    """Whether the records speak of one, by a model that takes the systems as alike."""
    rule, draws = model._rule, thinned(model, _DRAWS)
    spells = _exact(model, scored).flat(rule)
    draws = draws._for(spells) if spells.strata else draws
    own = [spells.scaled(np.exp(effects_on(draws, spells).mean(axis=0)))]
    expected = scatter.expected(draws.stages().flat(), own)
    if rule in (PERFECT, MINIMAL):
        return bool(scatter.scatter(own[0], expected)[0] > _HINT)
    return bool(dependence.trend(own, expected)[0] < -_HINT)  # a system that enters a stage early leaves it early


def _between_stages(stages: Stages, own: list[Spells], rule: str, options: Options, is_alone: bool) -> Check:
    from scipy.special import erfc, ndtr

    expected = scatter.expected(stages, own)
    scores = dependence.trend(own, expected)
    pvalue = DEPENDENCE_FACTOR * float(np.mean(erfc(np.abs(scores) / np.sqrt(2))))
    found = Check(pvalue, *dependence.in_words(rule, scores.mean() > 0, is_alone and not options.data.inspected))
    if rule not in (PERFECT, MINIMAL) or options.priors.spread or options.priors.factors:
        return found
    pvalue = DEPENDENCE_FACTOR * float(ndtr(-scatter.scatter(own[0], expected)).mean())
    return found if found.pvalue <= pvalue else Check(pvalue, dependence.UNLIKE_SYSTEMS, "systems-differ")
