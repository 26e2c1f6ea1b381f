"""What a user must know about a maximum: where it rests on the order, or on too few failures."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from plals_core.cautions import caution
from plals_core.errors import PlalsWarning
from plals_core.model.definition import LoadShareModel
from plals_core.remedies import spell
from plals_core.wording import listing
from plals_mle.estimation.problem import Problem
from plals_mle.estimation.procedure import Procedure
from plals_mle.kernels.solver import NO_RULE

CLEARLY = 0.01  # the p-value below which free gammas are said to do better
RULE_ADVICE = (
    "Leave out load_rule where the data reach, and distrust it beyond them. Mixed sizes always have the rule, so read "
    "each size on its own."
)


def for_maximum(problem: Problem, procedure: Procedure, model: LoadShareModel) -> Iterator[PlalsWarning]:
    failures = problem.tables.events.sum(axis=1)
    if not problem.rules.ruled and (unseen := np.flatnonzero(failures == 0).tolist()):
        yield caution(
            "stage-pooled",
            f"No failure was seen in stage {listing(unseen)}, so its gamma is pooled with the stage before. That "
            "is the least that the order allows, not a measurement: the true life there may be much shorter.",
        )
    if problem.ordered:
        yield from _for_order(problem, model)
    unreached = [f"piece {k + 1} of stage {j}" for j, k in np.argwhere(problem.tables.exposure == 0)]
    if procedure.cuts is not None and unreached and not procedure.on_age:
        yield caution(
            "piece-unreached",
            f"No system spent any time in {listing(unreached)}, so the hazard there is taken from the other stages. "
            "Check that the cuts lie among the gaps, each on its own stage's clock.",
        )
    needed = procedure.min_failures * (1 if procedure.on_age else procedure.n_pieces)
    if (
        procedure.search is not None
        and not problem.rules.ruled
        and (sparse := np.flatnonzero((failures > 0) & (failures < needed)).tolist())
    ):
        yield caution(
            "few-failures",
            f"Stage {listing(sparse)}: fewer than {needed} failures are too few to place cuts on, so the cuts "
            f"and gamma there are rough. {spell('n_pieces', 1)} with {spell('origin', 'zero')} asks less of the data.",
        )


def _for_order(problem: Problem, model: LoadShareModel) -> Iterator[PlalsWarning]:
    loads, b, seen = np.append(1.0, model.gamma), model.b, problem.tables.events.sum(axis=1) > 0
    ties = [
        f"gamma_{j} = {f'gamma_{j - 1}' if j > 1 else 1}"
        for j in range(1, len(loads))
        if loads[j] == loads[j - 1] and seen[j]
    ]
    if problem.rules.ruled:
        ties = ["load_exponent = 0"] * bool(loads[-1] == 1)
    ties += [f"b_{k} = b_{k + 1}" for k in range(1, len(b)) if b[k] == b[k - 1]]
    if not ties:
        return
    binds = f"The order constraint binds, so estimates are pooled: {listing(ties)}."
    ratio = 2 * (problem.changed(ordered=False).maximum()[0] - problem.maximum()[0])
    if ratio > chi_squared_limit(len(ties), 0.05):  # one degree of freedom for each tie errs on the quiet side
        yield caution(
            "order-contradicted",
            f"{binds} The data contradict the order (likelihood ratio {ratio:.1f}): the hazard seems to fall, with "
            f"time or with load. Fit with {spell('ordered', False)}, and compare.",
        )
    else:
        yield caution(
            "order-binds",
            f"{binds} The estimates would otherwise fall slightly, as chance can explain. {spell('ordered', False)} "
            "lifts the "
            "order.",
        )


def against_free_gammas(problem: Problem) -> tuple[float, int, float]:
    """The likelihood ratio of free gammas over the load rule, its degrees of freedom, and its chi-squared p-value."""
    from scipy.special import chdtrc

    freedom = max(int(np.count_nonzero(problem.tables.exposure.sum(axis=1))) - 2, 0)
    ratio = 2 * (problem.changed(log_loads=NO_RULE).maximum()[0] - problem.maximum()[0])
    if not (freedom and np.isfinite(ratio)):
        return 0.0 if not freedom else np.nan, freedom, np.nan
    return max(ratio, 0.0), freedom, float(chdtrc(freedom, max(ratio, 0.0)))


def on_load_rule(problem: Problem) -> str:
    ratio, freedom, pvalue = against_free_gammas(problem)
    if np.isnan(pvalue):
        return "The load rule cannot be tested: " + (
            "free gammas have no estimate." if freedom else "the data reach only one gamma."
        )
    verdict = "do clearly better than" if pvalue < CLEARLY else "do not do clearly better than"
    test = f"likelihood ratio {ratio:.1f} on {freedom} degrees of freedom, p = {pvalue:.2g}"
    return f"Free gammas {verdict} the load rule ({test})."


def for_load_rule(problem: Problem) -> Iterator[PlalsWarning]:
    if problem.rules.ruled and against_free_gammas(problem)[2] < CLEARLY:
        yield caution(
            "load-rule-misfit",
            f"{on_load_rule(problem)} {RULE_ADVICE}",
        )


def chi_squared_limit(freedom: int, chance: float) -> float:
    """The value that chi-squared exceeds with this chance. Wilson and Hilferty's formula spares importing SciPy."""
    variance = 2 / (9 * freedom)
    return freedom * (1 - variance + NormalDist().inv_cdf(1 - chance) * variance**0.5) ** 3
