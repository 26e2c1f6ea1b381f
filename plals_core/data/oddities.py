"""What deserves a look in records that can be used, and what makes them unusable as a whole."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from plals_core.arrays import Flags
from plals_core.cautions import caution
from plals_core.data.records import Records
from plals_core.errors import PlalsWarning
from plals_core.limits import ON_EDGE
from plals_core.wording import counted, listing, printable

_UNLIKELY = 1e-3  # for all the positions together
_EXCESS = 1.3  # in the odds of failing first. With many systems, less than this can be sure and still not matter
_PUNCTUATION = re.compile(r"(?<!\d)(?:[^\w\0]|_)+|(?:[^\w\0]|_)+(?![^\w\0]*\d)")


def contradictions(records: Records) -> Iterator[tuple[Flags, str]]:
    """For each way in which a record may be unusable: the rows that are, and what is wrong with them."""
    if records.last_working is None and records.entry is None:
        return
    spells = records.spells()
    if spells.earliest is not None and records.last_working is not None:
        lower, upper = spells.earliest, spells.end
        same = (lower[:, 1:] == lower[:, :-1]) & (spells.length[:, 1:] == 0)
        crossed = ((lower[:, 1:] * ON_EDGE < upper[:, :-1]) & ~same).any(axis=1)
        end = records.first_suspension()
        yield (
            crossed | ((records.last_working < end) & (records.times > end)).any(axis=1),
            "has a failure between two inspections, and another component's time or inspection falls between them, "
            "so their order is unknown. A visit must see the whole system. If that time revealed the failure, give it "
            "as the failure's own; otherwise give both components the same two inspections.",
        )
    if spells.entry is not None:
        entry, struck = spells.entry, spells.events.any(axis=1)
        yield (
            np.where(spells.censored.any(axis=1), spells.total() * ON_EDGE < entry, ~struck),
            "ends before the system entered. A system that was never watched says nothing: correct or delete it.",
        )
        if spells.earliest is not None:
            yield (
                (spells.events & (spells.earliest * ON_EDGE < entry[:, None])).sum(axis=1) > 0,
                "has a failure that may have come before or after the system entered. If the component worked at "
                "entry, give that age as when it was last working.",
            )


def cautions(records: Records, labels: NDArray[Any] | None, positions: bool | None = None) -> tuple[PlalsWarning, ...]:
    """``positions``: whether the columns are places in a system. If unknown, they are unless one is always first."""
    return (
        *_for_late_failures(records, labels),
        *_for_names(labels),
        *(() if positions is False else _for_positions(records, positions)),
    )


def _for_late_failures(records: Records, labels: NDArray[Any] | None) -> Iterator[PlalsWarning]:
    if records.are_gaps or not records.running.any():
        return
    if (rows := np.flatnonzero((~records.running & (records.times > records.first_suspension())).any(axis=1))).size:
        names = (rows + 1 if labels is None else labels[rows]).tolist()
        yield caution(
            "failure-after-suspension",
            f"{counted(rows.size, 'system')} had a failure after a suspension, which is not used: "
            f"{listing(names, 10)}. A system is followed only until its first suspension, since the load is unknown "
            "from then on. If the suspended component kept running, give its age when the system was last seen.",
        )


def look_alikes(labels: NDArray[Any] | None) -> list[str]:
    """The groups of names that differ only by case, spaces or punctuation. "A1-12" and "A11-2" differ by more."""
    if labels is None:
        return []
    joined = "\0".join(labels.tolist()) + "\0"
    letters = joined.encode(errors="replace").translate(None, b"0123456789")
    if letters == letters[: letters.index(b"\0") + 1] * len(labels):  # most large fleets are only numbered
        return []
    bare = pd.Index(re.sub(r"(?:[^\w\0]|_)+", "-", _PUNCTUATION.sub("", joined.casefold())).split("\0")[:-1])
    if len(bare) != len(labels) or bare.is_unique:
        return []
    twice = bare.duplicated(keep=False)
    groups = pd.Series(labels[twice]).groupby(bare[twice].to_numpy(), sort=False).unique()
    return [" and ".join(f'"{printable(name, 40)}"' for name in names[:3]) for names in groups if len(names) > 1]


def _for_names(labels: NDArray[Any] | None) -> Iterator[PlalsWarning]:
    if groups := look_alikes(labels):
        yield caution(
            "names-alike",
            f"Some names differ only by case, spaces or punctuation, and were read as different systems: "
            f"{listing(groups, 4, '; ')}. If that is a slip, spell each one way.",
        )


def _for_positions(records: Records, positions: bool | None) -> Iterator[PlalsWarning]:
    """Where one component plainly failed first, is it too often the same one? A row counts once."""
    times, names, size = records.times, records.components, records.times.shape[1]
    if records.are_gaps or size < 2:
        return
    ages = [np.where(running, np.inf, column) for column, running in zip(times.T, records.running.T, strict=True)]
    first = np.fmin.reduce(ages)
    leading = np.array([age == first for age in ages])
    leading &= (leading.sum(axis=0) == 1) & (first < np.inf)
    if records.running.any():
        leading &= first <= records.first_suspension()[:, 0]
    if names is not None and names.ndim == 2:
        codes, names = pd.factorize(names.T[leading])
        counts = np.bincount(codes, minlength=1)
        size = max(size, len(names))
    else:
        counts = leading.sum(axis=1)
    most, total = counts.max(), counts.sum()
    if most * (size - 1) <= _EXCESS * (total - most) or most - total / size < 2 * (total / size) ** 0.5:
        return
    if most == total and not positions:
        return
    from scipy.special import betainc

    if size * betainc(most, total - most + 1, 1 / size) < _UNLIKELY:
        name = f"Column {counts.argmax() + 1}" if names is None else f'"{printable(names[counts.argmax()], 40)}"'
        yield caution(
            "position-differs",
            f"{name} failed first in {most:,.0f} of {total:,.0f} records, far more often than chance allows. The model "
            "takes the components as alike. If that position is weaker or more loaded, gamma understates the load "
            "sharing, and the life left depends on which one has failed.",
        )
