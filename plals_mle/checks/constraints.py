"""What a user must know about a maximum: where it rests on the order, or on too few failures."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from plals_core.cautions import caution
from plals_core.errors import PlalsWarning
from plals_core.model.definition import LoadShareModel
from plals_core.wording import listing
from plals_mle.estimation.problem import Problem
from plals_mle.estimation.procedure import Procedure


def for_maximum(problem: Problem, procedure: Procedure, model: LoadShareModel) -> Iterator[PlalsWarning]:
    failures = problem.tables.events.sum(axis=1)
    if unseen := np.flatnonzero(failures == 0).tolist():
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
    if procedure.search is not None and (sparse := np.flatnonzero((failures > 0) & (failures < needed)).tolist()):
        yield caution(
            "few-failures",
            f"Stage {listing(sparse)}: fewer than {needed} failures are too few to place cuts on, so the cuts "
            'and gamma there are rough. n_pieces=1 with origin="zero" asks less of the data.',
        )


def _for_order(problem: Problem, model: LoadShareModel) -> Iterator[PlalsWarning]:
    loads, b, seen = np.append(1.0, model.gamma), model.b, problem.tables.events.sum(axis=1) > 0
    ties = [
        f"gamma_{j} = {f'gamma_{j - 1}' if j > 1 else 1}"
        for j in range(1, len(loads))
        if loads[j] == loads[j - 1] and seen[j]
    ]
    ties += [f"b_{k} = b_{k + 1}" for k in range(1, len(b)) if b[k] == b[k - 1]]
    if not ties:
        return
    binds = f"The order constraint binds, so estimates are pooled: {listing(ties)}."
    ratio = 2 * (problem._replace(ordered=False).maximum()[0] - problem.maximum()[0])
    if ratio > chi_squared_limit(len(ties), 0.05):  # one degree of freedom for each tie errs on the quiet side
        yield caution(
            "order-contradicted",
            f"{binds} The data contradict the order (likelihood ratio {ratio:.1f}): the hazard seems to fall, with "
            "time or with load. Fit with ordered=False (--unordered), and compare.",
        )
    else:
        yield caution(
            "order-binds",
            f"{binds} The estimates would otherwise fall slightly, as chance can explain. ordered=False lifts the "
            "order.",
        )


def chi_squared_limit(freedom: int, chance: float) -> float:
    """The value that chi-squared exceeds with this chance. Wilson and Hilferty's formula spares importing SciPy."""
    variance = 2 / (9 * freedom)
    return freedom * (1 - variance + NormalDist().inv_cdf(1 - chance) * variance**0.5) ** 3
