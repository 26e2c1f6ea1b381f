"""What the model needs from a repair log: its parts' spells, and the outages that a shock could explain."""

from typing import NamedTuple, Self

import numpy as np

from plals_bayes.model.stand_ins import MOST_FAILURES
from plals_core.arrays import Floats, Ints, evenly_spaced
from plals_core.data.dataset import LoadShareData
from plals_core.data.part_spells import PartSpells, has_age
from plals_core.data.repair_log import FAILURE, RepairLog
from plals_core.data.runs import Runs
from plals_core.data.spells import FAILED, STOP
from plals_core.limits import ON_EDGE

_FEWEST_SYSTEMS = 30  # in a sample, however many failures each has


class Followed(NamedTuple):
    """The systems that are followed one by one: all of them or, past `MOST_FAILURES`, an even sample.

    Those that never stopped come last, and like ones share a row.
    """

    log: RepairLog
    runs: Runs
    rows: Ints  # of the data
    share: float  # of the systems

    @classmethod
    def of(cls, data: LoadShareData, covariates: Floats | None) -> Self:
        log = data._log
        assert log is not None
        n_stops = np.diff(log.firsts)
        stopped, idle = np.flatnonzero(n_stops), np.flatnonzero(n_stops == 0)
        wanted = int(len(stopped) * MOST_FAILURES / log.tally(FAILURE).sum())
        kept = stopped[evenly_spaced(len(stopped), max(wanted, _FEWEST_SYSTEMS))]
        share = len(kept) / len(stopped)

        traits = np.column_stack([log.entry, log.end, *([] if covariates is None else [covariates])])
        _, firsts, group_of = np.unique(traits[idle], axis=0, return_index=True, return_inverse=True)
        counts = np.r_[np.ones(len(kept)), share * np.bincount(group_of.ravel(), log.counts[idle])]
        rows = np.r_[kept, idle[firsts]]
        some = log.of_systems(rows)._replace(counts=counts)
        return cls(some, Runs.of(some), rows, share)

    @property
    def n_groups(self) -> int:
        """The last rows, whose systems have no stop."""
        return int(np.count_nonzero(np.diff(self.log.firsts) == 0))

    def parts(self, data: LoadShareData, repair: str, covariates: Floats | None, *others: str) -> PartSpells:
        """With ``others``, only the spells whose ages are known under those kinds of repair too."""
        chosen = np.logical_and.reduce([has_age(self.runs, kind) for kind in (repair, *others)])
        parts = PartSpells.of(self.log, self.runs, repair, chosen)
        return parts._replace(
            n_stages=data._runs.n_stages, covariates=None if covariates is None else covariates[self.rows]
        )


class Onsets(NamedTuple):
    """Of the outages that failures began. In the model's unit of time."""

    spells: Floats  # (E, S, 3), as `PartSpells.onsets` has them
    system: Ints  # -1 where only the two tables are kept
    offset: Ints  # where in the system's record they stand
    size: Ints
    log_volume: Floats
    weights: Floats  # how many each stands for

    @classmethod
    def of(cls, parts: PartSpells, offsets: Ints | None, cuts: Floats, time_scale: float) -> Self:
        """Without ``offsets``, one stands for all whose failures lie on the same pieces, since their odds are equal."""
        spells, (system, size) = parts.onsets(), parts.outages
        n_known = spells[..., FAILED].sum(axis=1)
        log_volume = parts.log_volumes() - (n_known - 1) * np.log(time_scale)
        kept = np.flatnonzero((size > 1) | (n_known > 0))
        weights = np.ones(len(kept))
        if offsets is None:
            pieces = np.where(spells[..., FAILED] > 0, np.searchsorted(cuts[0] * ON_EDGE, spells[..., STOP]), -1)
            _, firsts, counts = np.unique(np.c_[pieces, size][kept], axis=0, return_index=True, return_counts=True)
            kept, weights = kept[firsts], counts.astype(float)
            system, offsets = np.full(len(size), -1), np.zeros(len(size), np.int64)
        spells = spells[kept] / [time_scale, time_scale, 1]
        return cls(spells, system[kept], offsets[kept], size[kept], log_volume[kept], weights)
