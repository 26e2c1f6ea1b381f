"""What the tables cannot estimate, and what a user must know about the maximum that they give."""

import numpy as np

from plals_core.arrays import Floats
from plals_core.data import LoadShareData
from plals_core.errors import ConstraintWarning, DataError, DataWarning, ExtrapolationWarning, PlalsWarning, listing
from plals_mle.information import information
from plals_mle.likelihood import Likelihood
from plals_mle.procedure import Procedure
from plals_mle.records import TIE


def check_stages(likelihood: Likelihood, origin: Floats) -> None:
    events, exposure = likelihood.events.sum(axis=1), likelihood.exposure.sum(axis=1)
    for stage in np.flatnonzero(exposure == 0):
        why = {0: "no gap in it passes", 1: "its only failure came at"}.get(events[stage], "all its gaps are equal to")
        remedy = 'Use origin="zero" (--origin zero)' if origin[stage] > 0 else "Record the times more finely"
        raise DataError(
            f"The hazard of stage {stage} cannot be estimated: {why} its origin, {origin[stage]:g}, so no time at risk "
            f"is left. {remedy}."
        )
    if not likelihood.ordered and (events == 0).any():
        raise DataError(
            f"No failure was seen in stage {listing(np.flatnonzero(events == 0).tolist())}, so without the order its "
            "gamma would be zero, and the system would never fail. Use ordered=True, which pools it with the stage "
            "before."
        )


def check_spread(data: LoadShareData, likelihood: Likelihood) -> None:
    """Refuse searched cuts in a stage whose gaps do not vary."""
    failures = likelihood.events.sum(axis=1)
    for stage in np.flatnonzero((failures > 2) & (likelihood.events.max(axis=1) == failures)):
        gap = data.gaps[data.failed[:, stage], stage].min()
        if np.nanmax(data.gaps[:, stage]) - gap <= TIE * np.nansum(data.gaps[:, : stage + 1], axis=1).max():
            raise DataError(
                f"How the hazard of stage {stage} changes cannot be estimated: all its gaps are equal, {gap:g}. Record "
                'the times more finely, or use n_pieces=1 with origin="zero" (--pieces 1 --origin zero).'
            )


def check_pieces(likelihood: Likelihood) -> None:
    events, exposure = likelihood.events.sum(axis=0), likelihood.exposure.sum(axis=0)
    for piece in range(len(events)):
        if exposure[piece] == 0:
            problem = "no system spent any time in it"
        elif events[piece] == 0 and (piece == 0 or not likelihood.ordered):
            problem = "no failure fell in it, so its hazard would be zero"
        else:
            continue
        raise DataError(
            f"The hazard of piece {piece + 1}, b_{piece + 1}, cannot be estimated: {problem}. Move the cuts among the "
            "gaps, give fewer, or leave them out to have them searched for."
        )


def check_maximum(likelihood: Likelihood, loglik: float) -> None:
    linked = information((likelihood.exposure > 0).astype(float))
    if not np.isfinite(loglik) or np.linalg.matrix_rank(linked, hermitian=True) < len(linked):
        raise DataError(
            "The fit did not converge to a single finite maximum: the stages have too few failures in the same pieces "
            "to tell gamma from b. Put the cuts where every stage has failures on both sides, or use fewer pieces."
        )


def no_cuts_found(procedure: Procedure, likelihood: Likelihood) -> DataError:
    failures = likelihood.events.sum(axis=1).astype(int).tolist()
    return DataError(
        f"The search found no cuts that leave {procedure.min_failures} failures and some time at risk in each of "
        f"{procedure.n_pieces} pieces: there are too few distinct gaps (failures by stage: {listing(failures, 8)}). "
        f"Use n_pieces={procedure.n_pieces - 1} (--pieces {procedure.n_pieces - 1}), or give the cuts."
    )


def cautions(
    likelihood: Likelihood, procedure: Procedure, loglik: float, gamma: Floats, b: Floats
) -> tuple[PlalsWarning, ...]:
    failures = likelihood.events.sum(axis=1)
    found: list[PlalsWarning] = []
    if unseen := np.flatnonzero(failures == 0).tolist():
        found.append(
            ConstraintWarning(
                f"No failure was seen in stage {listing(unseen)}, so its gamma is pooled with the stage before. That "
                "is the least that the order allows, not a measurement: the true life there may be much shorter."
            )
        )
    if likelihood.ordered:
        found += _for_order(likelihood, loglik, gamma, b)
    if procedure.cuts is not None:
        found += _for_stray_cuts(likelihood)
    if procedure.search is not None:
        needed = procedure.min_failures * procedure.n_pieces
        if sparse := np.flatnonzero((failures > 0) & (failures < needed)).tolist():
            found.append(
                DataWarning(
                    f"Stage {listing(sparse)}: fewer than {needed} failures are too few to place cuts on, so the cuts "
                    'and gamma there are rough. n_pieces=1 with origin="zero" asks less of the data.'
                )
            )
    return tuple(found)


def _for_stray_cuts(likelihood: Likelihood) -> list[PlalsWarning]:
    unreached = [f"piece {k + 1} of stage {j}" for j, k in np.argwhere(likelihood.exposure == 0)]
    if not unreached:
        return []
    return [
        ExtrapolationWarning(
            f"No system spent any time in {listing(unreached)}, so the hazard there is taken from the other stages. "
            "Check that the cuts lie among the gaps, each on its own stage's clock."
        )
    ]


def _for_order(likelihood: Likelihood, loglik: float, gamma: Floats, b: Floats) -> list[PlalsWarning]:
    loads, seen = np.append(1.0, gamma), likelihood.events.sum(axis=1) > 0
    ties = [
        f"gamma_{j} = {f'gamma_{j - 1}' if j > 1 else 1}"
        for j in range(1, len(loads))
        if loads[j] == loads[j - 1] and seen[j]
    ]
    ties += [f"b_{k} = b_{k + 1}" for k in range(1, len(b)) if b[k] == b[k - 1]]
    if not ties:
        return []
    ratio = 2 * (likelihood._replace(ordered=False).maximum()[0] - loglik)
    # Wilson and Hilferty's 95% point of chi-squared. One degree of freedom for each tie errs on the quiet side.
    spread = 2 / (9 * len(ties))
    if ratio > len(ties) * (1 - spread + 1.645 * spread**0.5) ** 3:
        verdict = (
            f"The data contradict the order (likelihood ratio {ratio:.1f}): the hazard seems to fall, with time or "
            "with load. Fit with ordered=False (--unordered), and compare."
        )
    else:
        verdict = "The estimates would otherwise fall slightly, as chance can explain. ordered=False lifts the order."
    return [ConstraintWarning(f"The order constraint binds, so estimates are pooled: {listing(ties)}. {verdict}")]
