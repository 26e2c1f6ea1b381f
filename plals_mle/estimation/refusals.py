"""What the tables cannot estimate."""

import numpy as np

from plals_core.arrays import Floats
from plals_core.errors import DataError
from plals_core.remedies import spell
from plals_core.wording import listing
from plals_mle.estimation.information import free_directions, information
from plals_mle.estimation.problem import Problem
from plals_mle.estimation.procedure import Procedure

_FLAT = 1e-6  # a curvature of the log-likelihood, in log rates, that is rounding error
_NONE = 1e-4  # of the failures to expect between inspections, where a rate is on its way to zero


def check_stages(problem: Problem, origin: Floats) -> None:
    events, exposure = problem.tables.events.sum(axis=1), problem.tables.exposure.sum(axis=1)
    for stage in np.flatnonzero((exposure == 0) & (not problem.rules.ruled or not exposure[1:].any())):
        why = {0: "no gap in it passes", 1: "its only failure came at"}.get(events[stage], "all its gaps are equal to")
        remedy = f"Use {spell('origin', 'zero')}" if origin[stage] > 0 else "Record the times more finely"
        raise DataError(
            f"The hazard of stage {stage} cannot be estimated: {why} its origin, {origin[stage]:g}, so no time at risk "
            f"is left. {remedy}."
        )
    if not (problem.ordered or problem.rules.ruled) and (events == 0).any():
        raise DataError(
            f"No failure was seen in stage {listing(np.flatnonzero(events == 0).tolist())}, so without the order its "
            f"gamma would be zero, and the system would never fail. Leave out {spell('ordered', False)}, and the order "
            "pools it with the stage "
            "before."
        )


def check_pieces(problem: Problem) -> None:
    events, exposure = problem.tables.events.sum(axis=0), problem.tables.exposure.sum(axis=0)
    for piece in range(len(events)):
        if exposure[piece] == 0:
            why = "no system spent any time in it"
        elif events[piece] < _NONE and (piece == 0 or not problem.ordered):
            why = "no failure fell in it, so its hazard would be zero"
        else:
            continue
        raise DataError(
            f"The hazard of piece {piece + 1}, b_{piece + 1}, cannot be estimated: {why}. Move the cuts among the "
            "gaps, give fewer, or leave them out to have them searched for."
        )


def check_maximum(problem: Problem, loglik: float, gamma: Floats, b: Floats) -> None:
    matrix = information((problem.tables.exposure > 0).astype(float))
    if problem.cases is not None and np.isfinite(loglik):
        matrix = problem.information(np.outer(np.append(1, gamma), b))
        # A parameter that the order pools with its neighbour rests on that, and needs no curvature of its own.
        pooled = np.flatnonzero(np.r_[np.diff(gamma, prepend=1) == 0, np.diff(b, prepend=0) == 0])
        matrix[pooled, pooled] += np.abs(matrix).sum(axis=1)[pooled] + 1
        sizes = np.append(np.ones(len(gamma) + len(b)), np.abs(problem.cases[0].covariates).max(axis=0, initial=0))
        matrix /= np.outer(sizes, sizes)
    free = free_directions(len(matrix), problem.rules.log_loads)
    if np.isfinite(loglik) and np.linalg.eigvalsh(free.T @ matrix @ free)[0] > _FLAT:
        return
    if problem.cases is not None and len(problem.cases[0].legs):
        raise DataError(
            "The fit did not converge to a single finite maximum: the inspections are too few or too far apart. A "
            "stage or piece in which no system was ever seen working could have any rate above some. Use fewer "
            f"pieces, as with {spell('n_pieces', 1)}, or the posterior, whose prior bounds it."
        )
    if problem.cases is not None:
        raise DataError(
            "The fit did not converge to a single finite maximum: too few conditions have failures to tell the effects "
            "from each other or from gamma. Leave an effect out, or use the posterior."
        )
    raise DataError(
        "The fit did not converge to a single finite maximum: the stages have too few failures in the same pieces "
        "to tell gamma from b. Put the cuts where every stage has failures on both sides, or use fewer pieces."
    )


def no_cuts_found(procedure: Procedure, problem: Problem) -> DataError:
    failures = problem.tables.events.sum(axis=1).round().astype(int).tolist()
    return DataError(
        f"The search found no cuts that leave {procedure.min_failures} failures and some time at risk in each of "
        f"{procedure.n_pieces} pieces: there are too few distinct gaps (failures by stage: {listing(failures, 8)}). "
        f"Use {spell('n_pieces', procedure.n_pieces - 1)}, or give the cuts."
    )
