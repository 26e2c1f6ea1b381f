"""The systems that are followed one by one, where the two tables are not enough."""

from typing import NamedTuple, Self

import numpy as np

from plals_bayes.model.stand_ins import MOST_FAILURES, StandIns
from plals_core.arrays import Floats, evenly_spaced
from plals_core.data.dense_spells import Endings
from plals_core.data.endings import unexplained
from plals_core.data.spells import Spells
from plals_core.data.whole_log import WholeLog
from plals_core.kernels.walk import FAILURE
from plals_core.model.hidden_ages import evenly, spans

_FEWEST_SYSTEMS = 30  # in a sample of a log, however many failures each has


class Followed(NamedTuple):
    spells: Spells
    n_groups: int  # the last systems, which have no failure, and each stand for systems of many speeds
    start: Spells  # the same rows, with any hidden ages spread evenly
    spans: Floats | None  # (rows, 2): between which ages those may move
    own_failures: Spells  # without the plain shocks

    @classmethod
    def of(cls, spells: Spells, n_groups: int) -> Self:
        return cls(spells, n_groups, spells, None, spells.without_joint_failures())

    @classmethod
    def of_stand_ins(cls, chosen: StandIns, clock: str, n_components: int) -> Self:
        dense = chosen.spells
        spells = start = own = dense.flat(clock, n_components)
        endings = None
        if dense.resolution is not None:
            endings, own = Endings.of(dense), unexplained(dense).cut_from(dense).flat(clock, n_components)
        if dense.earliest is None:
            return cls(spells, chosen.n_groups, start, None, own)
        start = evenly(dense).flat(clock, n_components, endings)
        return cls(spells, chosen.n_groups, start, spans(dense)[start.system, start.stratum], own)


class LogSample(NamedTuple):
    """All of a log's systems or, past so many failures, an even sample. Those that never stopped come last."""

    whole: WholeLog
    n_groups: int  # of those, in which like ones share a row
    share: float  # of the systems

    @classmethod
    def of(cls, whole: WholeLog, most_failures: int | None = None) -> Self:
        log = whole.log
        n_stops = np.diff(log.firsts)
        stopped, idle = np.flatnonzero(n_stops), np.flatnonzero(n_stops == 0)
        wanted = int(len(stopped) * (most_failures or MOST_FAILURES) / log.tally(FAILURE).sum())
        kept = stopped[evenly_spaced(len(stopped), max(wanted, _FEWEST_SYSTEMS))]
        share = len(kept) / len(stopped)

        traits = _traits(whole)
        _, firsts, group_of = np.unique(traits[idle], axis=0, return_index=True, return_inverse=True)
        counts = np.r_[np.ones(len(kept)), share * np.bincount(group_of.ravel(), log.counts[idle])]
        some = whole.select(np.r_[kept, idle[firsts]])
        return cls(some._replace(log=some.log._replace(counts=counts)), len(firsts), share)


def _traits(whole: WholeLog) -> Floats:
    """All in which two systems that never stopped may differ. Their parts are known by two moments of each value."""
    log = whole.log
    of_parts = np.nan_to_num(log.parts.installed, nan=-1.0)[:, None]
    if whole.of_parts is not None:
        of_parts = np.c_[of_parts, whole.of_parts]
    moments = [np.bincount(log.parts.system, each, len(log.end)) for each in np.c_[of_parts, of_parts**2].T]
    own = [] if whole.covariates is None else [whole.covariates]
    return np.column_stack([log.entry, log.end, log.sizes, log.required, log.aged, *own, *moments])
