"""Origins and cuts as a user gives them, checked against the data."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from plals_core.arrays import Floats, for_kernel
from plals_core.data.dataset import LoadShareData, spells_of
from plals_core.errors import DataError
from plals_core.kernels.tally import first_failures
from plals_core.limits import MAX_PIECES, ON_EDGE
from plals_core.options import floats
from plals_core.remedies import spell

Origin = Literal["min", "zero"] | ArrayLike


def resolve_origin(data: LoadShareData, origin: Origin, on_age: bool = False, whole_log: bool = False) -> Floats:
    """Each stage's origin. "min" is its shortest gap that ended in a failure, or zero if none did."""
    n_stages = len(data._strata.loads) if whole_log and data._strata else data._stages_reached(whole_log)
    if isinstance(origin, str) and origin == "zero":
        return np.zeros(n_stages)
    if on_age and (isinstance(origin, str) or floats("origin", origin).any()):
        raise ValueError(
            f"The age clock has no origins: it starts at zero. Leave out origin, or use {spell('clock', 'stage')}."
        )
    if whole_log:
        return np.zeros(n_stages)
    spells = spells_of(data)
    first = first_failures(for_kernel(spells.length), for_kernel(spells.censored if spells.plain else ~spells.events))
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
            f"hazard is zero. Lower that origin, or use {spell('origin', 'zero')}."
        )
    return np.minimum(values, first)


def resolve_cuts(cuts: ArrayLike, origin: Floats, on_age: bool = False) -> Floats:
    """A user's cuts as ``(S, N-1)``. A flat list is one cut in each stage or, on the age clock, the cuts of all."""
    n_stages = len(origin)
    values = floats("cuts", cuts)
    if on_age and values.ndim:
        if values.ndim > 2 or (values != np.atleast_2d(values)[0]).any():
            raise ValueError(
                f"On the age clock all stages share one list of cuts, such as [200]. Or use {spell('clock', 'stage')}."
            )
        values = np.tile(np.atleast_2d(values)[0], (n_stages, 1))
    if values.ndim == 0:
        raise ValueError(
            f"cuts={cuts!r} is one number, but cuts are places: "
            f"{'a list, such as [200]' if on_age else 'a list for each stage, such as [[207], [55]]'}. "
            f"For a number of pieces, use {spell('n_pieces')}."
        )
    if values.shape in ((0,), (n_stages,)) or (n_stages == 1 and values.ndim == 1):
        values = values.reshape(n_stages, values.size // n_stages)
    if values.ndim != 2 or len(values) != n_stages:
        raise ValueError(
            f"cuts has shape {values.shape}, but there are {n_stages} stages. Give one place for each, or one list of "
            f"places for each. For a number of pieces, use {spell('n_pieces')}."
        )
    if values.shape[1] >= MAX_PIECES:
        raise ValueError(f"{values.shape[1] + 1} pieces is past the limit of {MAX_PIECES}. Give fewer cuts.")
    for stage, row in enumerate(values):
        if not np.isfinite(row).all() or (np.diff(row) <= 0).any():
            raise ValueError(f"The cuts of stage {stage}, {row.tolist()}, must be finite and in rising order.")
        if row.size and row[0] < origin[stage]:
            raise DataError(
                f"Piece 1 of stage {stage} is empty: the cut {row[0]:g} comes before the stage's origin "
                f"{origin[stage]:g}. Move the cut up, or use {spell('origin', 'zero')}."
            )
    return values
