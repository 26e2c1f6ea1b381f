"""A log's spells part by part, for a model in which systems and parts have factors of their own.

A part is *old* while its age is unknown, because it was new before the log began. Its spells then count from the entry.
"""

from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.calendar import Calendar, Pieces, times_of
from plals_core.data.log import Log
from plals_core.data.spells import Spells
from plals_core.data.whole_log import WholeLog
from plals_core.kernels.factors import PART
from plals_core.limits import MAX_COMPONENTS


class ByPart(NamedTuple):
    """The parts that ever ran, in order of system. Those that have no name and never stop are one, in each system."""

    spells: Spells  # in order of part
    part: Ints  # of each of those
    is_old: Flags
    born: Floats  # when in the calendar its part's age was zero
    credits: Floats  # what its failure counts for
    keys: Ints  # (parts,): as `keys_of` gives
    system: Ints
    listed: Ints  # its row among the parts that have a name, or -1
    n_alike: Floats
    covariates: Floats  # (parts, P)

    @classmethod
    def of(cls, whole: WholeLog, rule: str) -> Self:
        log, rows = whole.log, whole.runs.rows
        rows = rows[whole.stratum_of(rows) < whole.n_strata]
        weights = credits = np.ones(len(rows))
        if whole.level is not None:
            rows, weights, credits = whole.level.on(log, rows, whole.forgets)
        keys = keys_of(log, rows["system"], rows["position"], rows["since"])
        order = np.argsort(keys, kind="stable")
        rows, (keys, firsts, part) = rows[order], np.unique(keys[order], return_index=True, return_inverse=True)
        system = rows["system"][firsts].astype(np.int64)
        listed = log.parts.rows_of(system, rows["position"][firsts].astype(np.int64), rows["since"][firsts])
        covariates = np.empty((len(keys), 0)) if whole.covariates is None else whole.covariates[system]
        if whole.of_parts is not None:
            covariates = whole.of_parts[listed]
        n_alike = rows["parts"][firsts].astype(float)
        spells, weights = whole.spells(rows, rule), weights[order]
        if whole.by_role is not None:
            weights *= np.append(whole.by_role, 1.0)[listed][part]
        spells = spells._replace(at_risk=spells.at_risk * weights)
        born = times_of(log, spells.system, rows["since"] - spells.begin)
        by_spell = spells, part, whole.is_old(rows, rule), born, credits[order]
        return cls(*by_spell, keys, system, listed, n_alike, covariates)

    def by_period(self, calendar: Calendar) -> Pieces:
        return Pieces.of(self.spells.begin, self.spells.stop, calendar.edges[1:-1], self.born)

    @property
    def known(self) -> Spells:
        """Those in which the part's age is."""
        return self.spells.with_rows(~self.is_old)

    @property
    def strata(self) -> Ints:
        """Of each spell. The old parts have their own, after all the others."""
        return self.spells.stratum + self.spells.n_stages * self.is_old

    def packed_spells(self, unit: float = 1.0) -> np.ndarray:
        rows = self.spells.packed(unit)
        rows["stratum"] = self.strata
        rows["failed"] *= self.credits
        return rows

    def packed_parts(self) -> np.ndarray:
        parts, firsts = np.zeros(len(self.keys), PART), np.searchsorted(self.part, np.arange(len(self.keys) + 1))
        parts["first"], parts["next"], parts["n_alike"], parts["factor"] = firsts[:-1], firsts[1:], self.n_alike, 1.0
        return parts

    @property
    def first_parts(self) -> Ints:
        """``(n + 1,)``: where each system's begin."""
        return self.spells.firsts_of(self.system)


def keys_of(log: Log, system: Ints, position: Ints, age: Floats) -> Ints:
    """A number for the part that was in each position at that age. They rise with the system."""
    system, position = system.astype(np.int64), position.astype(np.int64)
    listed = log.parts.rows_of(system, position, age)
    return (system * MAX_COMPONENTS + position) * (len(log.parts.system) + 1) + listed + 1
