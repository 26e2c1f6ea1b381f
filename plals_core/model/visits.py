"""When each system was inspected, so that a simulated one can be inspected alike."""

from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Floats, Ints, for_kernel
from plals_core.data.dense_spells import DenseSpells
from plals_core.kernels.samples import inspect
from plals_core.limits import ON_EDGE


class Visits(NamedTuple):
    """Bounds show only the visits around a failure. The others are filled in evenly, about ``steps`` apart."""

    known: Floats  # (n, V), rising from zero and then NaN; or (1, V), where all systems share them
    steps: Floats  # (n,)
    whole: bool  # no visit is missing between the known ones
    exact: Floats  # (n, S): the chance that a failure shows itself

    @classmethod
    def of(cls, spells: DenseSpells, logged: Floats | None) -> Self:
        """``logged`` are each row's visits, if the records list them."""
        assert spells.earliest is not None
        hidden, ages, size = spells.hidden & spells.events, spells.end, len(spells.length)
        shown = spells.events & ~hidden
        shares = spells.tally(shown) / np.maximum(spells.failures(), 1)
        exact = np.where(spells.events, shown, np.where(spells.failures() > 0, shares, not hidden.any()))
        # A span that another failure opened or closed does not end in a visit.
        others = np.where(shown, ages, np.nan)[:, None]
        lower, upper = (
            np.where(hidden & ~np.isclose(ends[..., None], others, 1e-9, 0).any(axis=-1), ends, np.nan)
            for ends in (np.where(hidden, spells.earliest, np.nan), ages)  # type: ignore[arg-type]
        )
        if logged is not None:
            return cls(
                np.c_[np.zeros(size), logged],
                np.nanmax(logged, axis=1) / np.maximum((logged > 0).sum(axis=1), 1),
                True,
                exact,
            )
        begun, widths = np.zeros(size) if spells.entry is None else spells.entry, np.fmax.reduce(upper - lower, axis=1)
        usual = np.nanmedian(widths) if (widths > 0).any() else np.max((ages - spells.earliest)[hidden], initial=0)
        once = not (lower > begun[:, None]).any()
        pooled = np.unique(np.append(0, [lower, upper]))
        inside = np.searchsorted(pooled, ages[hidden] / ON_EDGE) - np.searchsorted(
            pooled, spells.earliest[hidden] * ON_EDGE, "right"
        )
        if not (once or (inside > 0).any()):
            return cls(pooled[None], np.full(size, np.fmax.reduce(np.append(widths, usual))), False, exact)
        ends = np.where(spells.censored.any(axis=1), spells.total(), np.nan)
        known = np.sort(np.c_[np.zeros(size), begun, lower, upper, ends], axis=1)
        return cls(known, np.where(widths > 0, widths, usual), once, exact)

    def inspect(self, spells: DenseSpells, rows: Ints, ends: Floats, rng: np.random.Generator) -> DenseSpells:
        """As exact ``spells`` would have been seen. Each is of one of the data's ``rows``, watched to its end."""
        upper, exact = spells.end, rng.random(spells.length.shape) < self.exact[rows]
        lower = np.where(spells.events | (spells.earliest is None), np.nan, spells.earliest)  # type: ignore[arg-type]
        begun = np.zeros(len(rows)) if spells.entry is None else spells.entry
        given = self.known, rows * (len(self.known) > 1), self.steps[rows], begun, ends, spells.events, exact
        inspect(*map(for_kernel, given), self.whole, lower, upper)  # type: ignore[arg-type, call-arg]
        return spells._replace(length=np.maximum(np.diff(upper, axis=1, prepend=0.0), 0), earliest=lower)
