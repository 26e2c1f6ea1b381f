"""Whose outages are asked about: an average system that starts new, or some in the data as they stand."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from plals_core.arrays import Ints
from plals_core.data.dataset import LoadShareData
from plals_core.errors import DataError
from plals_core.model.definition import LoadShareModel
from plals_core.repair.standing import Standing
from plals_core.results.repair_forecast import standing_of
from plals_core.wording import listing, printable

EVERY_SYSTEM = "all"


def kinds_of(
    data: LoadShareData, model: LoadShareModel, system: Any, required: int | None, moved: bool
) -> Iterator[tuple[int, int, Standing | None]]:
    """Each size and number required, with the systems that have them. An average one is of the commonest kind."""
    if system is None:
        size, needed = commonest_kind(data)
        yield size, needed if required is None else required, None
        return
    standing = standing_of(data, model, None, moved)
    standing = standing.take(_places(data, standing, system))
    if required is not None:
        standing = standing._replace(required=np.full(len(standing.rows), required))
    kinds, kind_of = np.unique(np.c_[standing.sizes, standing.required], axis=0, return_inverse=True)
    for kind, (size, needed) in enumerate(kinds.tolist()):
        yield size, needed, standing.take(np.flatnonzero(kind_of.ravel() == kind))


def commonest_kind(data: LoadShareData) -> tuple[int, int]:
    """Its size, and its number required."""
    log = data._log
    kinds, kind_of = np.unique(np.c_[log.sizes, log.required], axis=0, return_inverse=True)
    size, needed = kinds[np.bincount(kind_of.ravel(), log.counts).argmax()].tolist()
    return size, needed


def _places(data: LoadShareData, standing: Standing, system: Any) -> Ints:
    """Among those in service."""
    names = np.array(data.names, object)
    wanted = [str(each) for each in (system if isinstance(system, list | tuple) or np.ndim(system) == 1 else [system])]
    if wanted == [EVERY_SYSTEM] and EVERY_SYSTEM not in names:
        return np.arange(len(standing.rows))
    if not wanted:
        raise ValueError('system is an empty list. Name at least one, give "all", or leave it out.')
    for name in set(wanted) - set(names[standing.rows]):
        why = "is no longer in service" if name in names else "is not in the data"
        known = listing([f'"{printable(each, 40)}"' for each in names[standing.rows]], 8)
        raise DataError(f'The system "{printable(name, 40)}" {why}. Name one of {known}, or give "all".')
    return np.flatnonzero(np.isin(names[standing.rows], wanted))
