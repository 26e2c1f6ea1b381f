"""What the tables cannot estimate."""

import numpy as np

from plals_core.arrays import Floats
from plals_core.errors import DataError
from plals_core.wording import listing
from plals_mle.estimation.information import information
from plals_mle.estimation.problem import Problem
from plals_mle.estimation.procedure import Procedure


def check_stages(problem: Problem, origin: Floats) -> None:
    events, exposure = problem.tables.events.sum(axis=1), problem.tables.exposure.sum(axis=1)
    for stage in np.flatnonzero(exposure == 0):
        why = {0: "no gap in it passes", 1: "its only failure came at"}.get(events[stage], "all its gaps are equal to")
        remedy = 'Use origin="zero" (--origin zero)' if origin[stage] > 0 else "Record the times more finely"
        raise DataError(
            f"The hazard of stage {stage} cannot be estimated: {why} its origin, {origin[stage]:g}, so no time at risk "
            f"is left. {remedy}."
        )
    if not problem.ordered and (events == 0).any():
        raise DataError(
            f"No failure was seen in stage {listing(np.flatnonzero(events == 0).tolist())}, so without the order its "
            "gamma would be zero, and the system would never fail. Use ordered=True, which pools it with the stage "
            "before."
        )


def check_pieces(problem: Problem) -> None:
    events, exposure = problem.tables.events.sum(axis=0), problem.tables.exposure.sum(axis=0)
    for piece in range(len(events)):
        if exposure[piece] == 0:
            why = "no system spent any time in it"
        elif events[piece] == 0 and (piece == 0 or not problem.ordered):
            why = "no failure fell in it, so its hazard would be zero"
        else:
            continue
        raise DataError(
            f"The hazard of piece {piece + 1}, b_{piece + 1}, cannot be estimated: {why}. Move the cuts among the "
            "gaps, give fewer, or leave them out to have them searched for."
        )


def check_maximum(problem: Problem, loglik: float) -> None:
    linked = information((problem.tables.exposure > 0).astype(float))
    if not np.isfinite(loglik) or np.linalg.matrix_rank(linked, hermitian=True) < len(linked):
        raise DataError(
            "The fit did not converge to a single finite maximum: the stages have too few failures in the same pieces "
            "to tell gamma from b. Put the cuts where every stage has failures on both sides, or use fewer pieces."
        )


def no_cuts_found(procedure: Procedure, problem: Problem) -> DataError:
    failures = problem.tables.events.sum(axis=1).astype(int).tolist()
    return DataError(
        f"The search found no cuts that leave {procedure.min_failures} failures and some time at risk in each of "
        f"{procedure.n_pieces} pieces: there are too few distinct gaps (failures by stage: {listing(failures, 8)}). "
        f"Use n_pieces={procedure.n_pieces - 1} (--pieces {procedure.n_pieces - 1}), or give the cuts."
    )
