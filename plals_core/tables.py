"""Events and exposure by stage and piece: all that the likelihood needs from the data."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from plals_core.arrays import Flags, Floats, floats
from plals_core.compiled import kernel
from plals_core.data import LoadShareData
from plals_core.errors import DataError
from plals_core.limits import MAX_PIECES
from plals_core.stages import ON_EDGE

Origin = Literal["min", "zero"] | ArrayLike


class Tables(NamedTuple):
    """Failures, and the time that systems (not components) spent, in each stage and piece: both ``(S, N)``."""

    events: Floats
    exposure: Floats

    def log_likelihood(self, rates: Floats) -> Floats:
        """The log-likelihood of whole-stage rates ``(..., S, N)``, which include the factor J - j."""
        with np.errstate(divide="ignore"):
            log_rates = np.log(np.where(self.events > 0, rates, 1.0))
        return (self.events * log_rates - self.exposure * rates).sum(axis=(-2, -1))


def count(data: LoadShareData, cuts: Floats, origin: Floats) -> Tables:
    """Tabulate the first ``len(origin)`` stages on ``cuts (S, N-1)``. Pieces are closed on the right."""
    return Tables(*_tally(data.gaps, data.censored, np.column_stack([origin, cuts])))


@kernel
def _tally(gaps: Floats, censored: Flags, edges: Floats) -> tuple[Floats, Floats]:
    n_stages, n_pieces = edges.shape
    events, exposure, leaving = np.zeros(edges.shape), np.zeros(edges.shape), np.zeros(edges.shape)
    for i in range(len(gaps)):
        for j in range(n_stages):
            gap = gaps[i, j]
            if gap >= edges[j, 0]:
                piece = 0
                for k in range(1, n_pieces):
                    piece += gap > edges[j, k] * ON_EDGE
                events[j, piece] += not censored[i, j]
                exposure[j, piece] += gap - edges[j, piece]
                leaving[j, piece] += 1
    for j in range(n_stages):
        through = 0.0
        for k in range(n_pieces - 1, 0, -1):
            through += leaving[j, k]
            exposure[j, k - 1] += through * (edges[j, k] - edges[j, k - 1])
    return events, exposure


@kernel
def _first_failures(gaps: Floats, censored: Flags, n_stages: int) -> Floats:
    first = np.full(n_stages, np.inf)
    for i in range(len(gaps)):
        for j in range(n_stages):
            if gaps[i, j] < first[j] and not censored[i, j]:
                first[j] = gaps[i, j]
    return first


def resolve_origin(data: LoadShareData, origin: Origin) -> Floats:
    """Each stage's origin. "min" is its shortest gap that ended in a failure, or zero if none did."""
    n_stages = data.n_stages
    if isinstance(origin, str) and origin == "zero":
        return np.zeros(n_stages)
    first = _first_failures(data.gaps, data.censored, n_stages)
    if isinstance(origin, str):
        if origin != "min":
            raise ValueError(f'origin is "{origin}". Use "min", "zero", or one number for each stage.')
        return np.where(np.isfinite(first), first, 0.0)
    values = floats("origin", origin)
    if values.shape not in ((), (n_stages,)) or not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(f'origin must be "min", "zero", or {n_stages} times of zero or more, one for each stage.')
    values = np.full(n_stages, values)
    for stage in np.flatnonzero(values > first * ON_EDGE):
        raise DataError(
            f"Stage {stage} has a failure after {first[stage]:g}, before its origin {values[stage]:g}, where the "
            'hazard is zero. Lower that origin, or use origin="zero".'
        )
    return np.minimum(values, first)


def resolve_cuts(cuts: ArrayLike, origin: Floats) -> Floats:
    """A user's cuts as ``(S, N-1)``. A flat list with one number for each stage is one cut in each."""
    n_stages = len(origin)
    values = floats("cuts", cuts)
    if values.ndim == 0:
        raise ValueError(
            f"cuts={cuts!r} is one number, but cuts are places: a list for each stage, such as [[207], [55]]. "
            "For a number of pieces, use n_pieces (--pieces)."
        )
    if values.shape in ((0,), (n_stages,)) or (n_stages == 1 and values.ndim == 1):
        values = values.reshape(n_stages, values.size // n_stages)
    if values.ndim != 2 or len(values) != n_stages:
        raise ValueError(
            f"cuts has shape {values.shape}, but there are {n_stages} stages. Give one place for each, or one list of "
            "places for each. For a number of pieces, use n_pieces (--pieces)."
        )
    if values.shape[1] >= MAX_PIECES:
        raise ValueError(f"{values.shape[1] + 1} pieces is past the limit of {MAX_PIECES}. Give fewer cuts.")
    for stage, row in enumerate(values):
        if not np.isfinite(row).all() or (np.diff(row) <= 0).any():
            raise ValueError(f"The cuts of stage {stage}, {row.tolist()}, must be finite and in rising order.")
        if row.size and row[0] < origin[stage]:
            raise DataError(
                f"Piece 1 of stage {stage} is empty: the cut {row[0]:g} comes before the stage's origin "
                f'{origin[stage]:g}. Move the cut up, or use origin="zero".'
            )
    return values


def check_estimable(data: LoadShareData) -> None:
    """Refuse data from which neither method can learn how lives vary."""
    if data.n_systems < 2:
        raise DataError("One system cannot show how lives vary, so nothing can be estimated. Add more systems.")
    if not np.isfinite(_first_failures(data.gaps, data.censored, 1)[0]):
        raise DataError(
            f"None of the {data.n_systems:,} systems has a failure, so no hazard can be estimated. Check what the "
            "status values mean, or follow the systems until some components have failed."
        )
    for stage in range(data.n_stages):
        gaps, first = data.gaps[:, stage], data.gaps[0, stage]
        tie = (ON_EDGE - 1) * first
        if abs(gaps[-1] - first) <= tie and (abs(gaps - first) <= tie).all() and not data.censored[:, stage].any():
            raise DataError(
                f"How the length of stage {stage} varies cannot be estimated: all its gaps are equal, {first:g}. "
                "Record the times more finely, or check that no column was copied."
            )
