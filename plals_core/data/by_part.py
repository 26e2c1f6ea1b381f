"""A log's spells part by part, for a model in which systems and parts have factors of their own.

A part is *old* while its age is unknown, because it was new before the log began. Its spells then count from the entry.
"""

from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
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
    keys: Ints  # (parts,): as `keys_of` gives
    system: Ints
    listed: Ints  # its row among the parts that have a name, or -1
    n_alike: Floats
    covariates: Floats  # (parts, P)

    @classmethod
    def of(cls, whole: WholeLog, rule: str) -> Self:
        log, rows = whole.log, whole.runs.rows
        rows = rows[whole.stratum_of(rows) < whole.n_strata]
        keys = keys_of(log, rows["system"], rows["position"], rows["since"])
        order = np.argsort(keys, kind="stable")
        rows, (keys, firsts, part) = rows[order], np.unique(keys[order], return_index=True, return_inverse=True)
        system = rows["system"][firsts].astype(np.int64)
        listed = log.parts.rows_of(system, rows["position"][firsts].astype(np.int64), rows["since"][firsts])
        covariates = np.empty((len(keys), 0)) if whole.covariates is None else whole.covariates[system]
        if whole.of_parts is not None:
            covariates = whole.of_parts[listed]
        n_alike = rows["parts"][firsts].astype(float)
        spells = whole.spells(rows, rule)
        if whole.by_role is not None:
            spells = spells._replace(at_risk=spells.at_risk * np.append(whole.by_role, 1.0)[listed][part])
        return cls(spells, part, whole.is_old(rows, rule), keys, system, listed, n_alike, covariates)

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
