"""The checks on a fit to a repair log. They compare the failures seen with those expected, as `predictive` does."""

from typing import NamedTuple, Self

import numpy as np

from plals_bayes.checks import clocks, predictive
from plals_bayes.checks.predictive import LEVEL, Check
from plals_bayes.model.options import Options
from plals_bayes.model.whole_log import Followed
from plals_core.arrays import Floats
from plals_core.data.part_spells import PartSpells, has_age
from plals_core.data.repair_log import MINIMAL, PERFECT
from plals_core.data.tables import Tables, tabulate
from plals_core.life.stages import Stages
from plals_core.model import by_log
from plals_core.model.by_system import effects_on
from plals_core.model.definition import LoadShareModel, thinned

_MOST_VALUES = 1_500_000  # draws times spells, in weighing the kinds of repair
_FEWEST_DRAWS, _MOST_DRAWS = 60, 1_000
_CHECKED_VALUES, _CHECKED_DRAWS = 200_000, (10, 100)
_PLACES = 30  # at which the failures seen and expected are compared, beside the cuts
_HINT = 1.5  # a z that one data set in fifteen passes by chance


class Scored(NamedTuple):
    """The spells on which one kind of repair is checked, and compared with the other."""

    parts: PartSpells
    shared: PartSpells | None  # those whose ages both kinds know, if they are fewer
    other_clock: Floats  # for each spell: the system's age, or under minimal repair the time since the last

    @classmethod
    def of(cls, options: Options, repair: str) -> Self:
        data = options.data
        covariates = options.effects.covariates(data) if options.effects else None
        followed = Followed.of(data, covariates)
        parts, shared = (
            followed.parts(data, repair, covariates, *others)._replace(resolution=data._log_resolution)
            for others in ((), options.repairs)
        )
        rows = followed.runs.rows[has_age(followed.runs, repair)]
        since = rows["since"] if repair == PERFECT else rows["since"] - np.nan_to_num(rows["renewed"])
        return cls(parts, shared if len(shared.system) < len(parts.system) else None, since)

    @property
    def weights(self) -> Floats:
        return self.parts.weights


def left_out(model: LoadShareModel, scored: Scored) -> Floats:
    """The log density of each system's history, given the others."""
    draws = thinned(model, int(np.clip(_MOST_VALUES // scored.parts.parts.sum(), _FEWEST_DRAWS, _MOST_DRAWS)))
    logs = by_log.log_likelihoods(draws, scored.parts)
    return clocks.given_the_others(
        logs, logs if scored.shared is None else by_log.log_likelihoods(draws, scored.shared)
    )


def check(model: LoadShareModel, scored: Scored, options: Options) -> Check:
    """``model`` has one kind of repair. Each draw's spells are put in each system's own time."""
    from scipy.special import erfc, ndtr

    draws, parts = _few(model, scored), _own_failures(model, scored.parts)
    stages, speeds = draws.stages().flat(), by_log.draw_speeds(draws, parts, np.random.default_rng(0))
    ages = np.quantile(parts.stop[parts.failed], np.linspace(0, 1, _PLACES))
    edges = np.tile(np.sort(np.r_[stages.edges[0, 0], ages]), (parts.n_stages, 1))
    tables = Tables(*np.stack([tabulate(parts.scaled(each), edges) for each in speeds], axis=1))
    worst = predictive.within_stages(stages, tables, edges[:, 1:], options)

    expected = np.array([_expected(stages.take(draw), parts.scaled(each)) for draw, each in enumerate(speeds)])
    trends = _trend(parts, expected, scored.other_clock)
    others = [_on_trend(float(erfc(np.abs(trends) / np.sqrt(2)).mean()), trends.mean() > 0, str(model.repair))]
    if not options.priors.spread:
        others.append(_on_unlike_systems(float(ndtr(-_scatter(parts, expected)).mean())))
    other = min(others, key=lambda each: each.pvalue)
    if worst.pvalue >= max(LEVEL, other.pvalue):
        worst = other
    if worst.pvalue >= LEVEL:
        worst = Check(min(worst.pvalue, 1.0))
    if options.ruled:
        return worst._replace(load_rule=predictive.against_free(draws, tables, edges, options.ordered))
    return worst


def hints_at_a_spread(model: LoadShareModel, scored: Scored) -> bool:
    """Whether the systems' numbers of failures vary more than a model that takes them as alike expects."""
    draws, parts = _few(model, scored), _own_failures(model, scored.parts)
    speeds, stages = np.exp(effects_on(draws, parts)), draws.stages().flat()
    expected = np.array([_expected(stages.take(draw), parts.scaled(each)) for draw, each in enumerate(speeds)])
    return bool(_scatter(parts, expected).mean() > _HINT)


def _few(model: LoadShareModel, scored: Scored) -> LoadShareModel:
    return thinned(model, int(np.clip(_CHECKED_VALUES // len(scored.parts.system), *_CHECKED_DRAWS)))


def _own_failures(model: LoadShareModel, parts: PartSpells) -> PartSpells:
    if np.mean(np.greater(model.common_cause, 0)) > 0.5:
        return parts.without_joint_failures()
    return parts._replace(resolution=None)


def _expected(stages: Stages, parts: PartSpells) -> Floats:
    """The failures in each spell, by one draw."""
    found = np.empty(len(parts.stage))
    for stage, working in enumerate(parts.working):
        rows, own = parts.stage == stage, stages.select(slice(stage, stage + 1))
        found[rows] = (own.cumulative_hazard(parts.stop[rows]) - own.cumulative_hazard(parts.begin[rows]))[0] / working
    return found * parts.counts


def _trend(parts: PartSpells, expected: Floats, other_clock: Floats) -> Floats:
    """For each draw, the score test's z: whether the hazard rises with the rank of the clock that it does not use."""
    ranks = np.searchsorted(np.sort(other_clock), other_clock) / len(other_clock)
    ranks = ranks - (expected @ ranks / expected.sum(axis=1))[:, None]
    return ranks @ parts.failed / np.sqrt((ranks**2 * expected).sum(axis=1) + 1e-300)


def _scatter(parts: PartSpells, expected: Floats) -> Floats:
    """For each draw, the z of the systems' squared surprises, less what chance would give."""
    seen = np.bincount(parts.system, parts.failed, len(parts.weights))
    each = np.array([np.bincount(parts.system, row, len(seen)) for row in expected]) / parts.weights
    return ((seen - each) ** 2 - seen) @ parts.weights / np.sqrt(2 * each**2 @ parts.weights)


def _on_trend(pvalue: float, rises: bool, repair: str) -> Check:
    if repair == MINIMAL:
        when = "long after" if rises else "soon after"
        finding = f"At equal ages, parts fail more often {when} a repair, which minimal repair does not allow."
    else:
        how = "more" if rises else "less"
        finding = f"Parts of equal age fail {how} often in older systems, which perfect repair does not allow."
    remedy = (
        "Repairs may restore a part only partly, or the duty may have changed. If it has, fit the recent years alone, "
        "with entry (--entry)."
    )
    return Check(pvalue * predictive.DEPENDENCE_FACTOR, f"{finding} {remedy}", "repair-misfit")


def _on_unlike_systems(pvalue: float) -> Check:
    problem = (
        "Some systems have far more failures than others, and may differ in load or build. Leave out cuts and the "
        "prior spread, so that the fit allows for that."
    )
    return Check(pvalue * predictive.DEPENDENCE_FACTOR, problem, "systems-differ")
