"""Spells up to each system's first repair, as a table of systems by stages.

The paper's estimates, the bootstrap and inspections work on this form. Everything else takes its `flat` rows.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.nonparametric import Durations
from plals_core.data.spells import AGE, FINEST, NO_ENDINGS, LastFailures, Spells
from plals_core.limits import ON_EDGE, TIE

BEGIN, STOP, FAILED = range(3)  # along the last axis of `DenseSpells.on_clock`
# Tied failures that a rounding step hides count as this share of it apart. The chances of all the rounded gaps then add
# up to 1, to the second order in the hazard.
APART = 1 / 6


class DenseSpells(NamedTuple):
    """One row for each record and one column for each stage. What the data do not have is None."""

    length: Floats  # NaN for a stage never entered
    censored: Flags  # the system was still in the stage when last seen
    entry: Floats | None = None  # (n,): the age from which it was watched. What came before is taken as given
    counts: Floats | None = None  # (n,): how many like systems the row stands for
    # For a failure that was found at an inspection, the age at the one before. The spell then ends when it was found.
    earliest: Floats | None = None
    covariates: Floats | None = None  # (n, P): what a fit's effects multiply
    # (n,), where a common cause is in question: the step to which times were recorded. NaN if the system ran on.
    resolution: Floats | None = None

    @property
    def plain(self) -> bool:
        """Whether each row is one system like the others, watched from new and to exact failure times."""
        return all(part is None for part in (self.entry, self.counts, self.earliest, self.covariates))

    @property
    def failed(self) -> Flags:
        """Whether a failure ended the spell."""
        return ~(np.isnan(self.length) | self.censored)

    @property
    def events(self) -> Flags:
        """The failures that came while the system was watched."""
        return self.failed if self.entry is None else self.failed & ~self._unwatched()

    @property
    def hidden(self) -> Flags:
        """The failures whose exact ages are unknown."""
        return np.zeros(self.length.shape, bool) if self.earliest is None else ~np.isnan(self.earliest)

    @property
    def end(self) -> Floats:
        """The system's age when the spell ended."""
        return np.cumsum(self.length, axis=-1)

    @property
    def weights(self) -> Floats:
        return np.ones(self.length.shape[-2]) if self.counts is None else self.counts

    @property
    def n_stages(self) -> int:
        """How many stages are reached: some system failed in the last, or ran in it for a while."""
        for stage in range(self.length.shape[1] - 1, 0, -1):
            length = self.length[:, stage]
            seen_in_it = self.earliest is not None and (self.censored[:, stage] & self.hidden[:, stage - 1]).any()
            if seen_in_it or (length > 0).any() or ((length == 0) & ~self.censored[:, stage]).any():
                return stage + 1
        return 1

    def tally(self, marked: Flags) -> Floats:
        """How many systems are marked, in each column."""
        return np.asarray(marked.sum(axis=0) if self.counts is None else self.counts @ marked)

    def failures(self) -> Floats:
        """How many were seen in each stage."""
        return self.tally(self.events)

    def select(self, systems: Any = slice(None), stages: slice = slice(None)) -> "DenseSpells":
        chosen = DenseSpells(
            self.length, self.censored, *(part if part is None else part[systems] for part in self[2:])
        )
        return chosen._replace(
            length=self.length[systems, stages],
            censored=self.censored[systems, stages],
            earliest=None if chosen.earliest is None else chosen.earliest[:, stages],
        )

    def one_by_one(self, most: int | None = None) -> "DenseSpells":
        """With a row for each system or, if there are over ``most``, for an even sample of them."""
        total = len(self.length) if self.counts is None else int(self.counts.sum())
        size = min(total, most or total)
        if size == 0 or (self.counts is None and size == total):
            return self._replace(counts=None)
        rows = np.searchsorted(np.cumsum(self.weights), (np.arange(size) + 0.5) * (total / size))
        return self.select(rows)._replace(counts=None)

    def failures_apart(self) -> "DenseSpells":
        """With a row for each system that had a failure while it was watched. The others keep their counts."""
        if self.counts is None:
            return self
        struck = self.events.sum(axis=1) > 0
        rows = np.repeat(np.arange(len(struck)), np.where(struck, self.counts, 1).astype(np.int64))
        return self.select(rows)._replace(counts=np.where(struck, 1.0, self.counts)[rows])

    def scaled(self, factors: Floats) -> "DenseSpells":
        """With each row's ages multiplied by its factor. Leading axes of ``factors (..., n)`` become samples."""
        length = self.length * factors[..., None]
        return self._replace(
            length=length,
            censored=np.broadcast_to(self.censored, length.shape),
            entry=None if self.entry is None else self.entry * factors,
            earliest=None if self.earliest is None else self.earliest * factors[..., None],
            resolution=None if self.resolution is None else self.resolution * factors,
        )

    def past(self) -> "DenseSpells":
        """The records as they stood when watching began."""
        entry = np.zeros((len(self.length), 1)) if self.entry is None else self.entry[:, None]
        before = self.failed & ~self.events
        present = np.arange(before.shape[1]) == before.sum(axis=1, keepdims=True)
        length = np.where(before, self.length, np.where(present, np.maximum(entry - self._began(), 0), np.nan))
        earliest = None if self.earliest is None else np.where(before, self.earliest, np.nan)
        return self._replace(length=length, censored=present, entry=None, earliest=earliest, resolution=None)

    def in_stage(self, stage: int) -> Durations:
        """The gaps of the systems that were watched in ``stage``."""
        if self.plain:
            entered = ~np.isnan(self.length[:, stage])
            return Durations(self.length[entered, stage], ~self.censored[entered, stage])
        begin, stop, failed = self._replace(earliest=None).on_clock(False)[:, stage].T
        entered = ~np.isnan(stop)
        begun, counts = None if self.entry is None else begin[entered], self.counts
        return Durations(stop[entered], failed[entered] > 0, begun, None if counts is None else counts[entered])

    def on_clock(self, on_age: bool) -> Floats:
        """``(..., n, S, 3)``: what the clock showed as each spell began and stopped, and 1 if a failure ended it.

        That is for the time in which the system was watched and known to be in the stage. With none, it stops at NaN.
        """
        began, failed = self._began(), self.events
        begin, stop = (began, self.end) if on_age else (np.zeros(began.shape), self.length)
        if self.earliest is not None:
            stop, failed = np.where(self.hidden, np.maximum(self.earliest, begin), stop), failed & ~self.hidden
        if self.entry is not None:
            begin = begin + np.maximum(self.entry[..., None] - began, 0)
            stop = np.where(self._unwatched(), np.nan, np.maximum(stop, begin))
        return np.stack([begin, stop, failed], axis=-1)

    def rows(self, rule: str, n_components: int | None = None) -> Spells:
        """The time that was watched, for counting. A stage's working parts are one row.

        Without ``n_components`` there are as many parts as stages, which serves wherever a part's hazard is found from
        its system's. A leading axis must have one sample.
        """
        n_stages = self.length.shape[-1]
        size, times = n_components or n_stages, self.on_clock(rule == AGE).reshape(-1, 3)
        places = np.flatnonzero(~np.isnan(times[:, STOP]))
        (system, stratum), (begin, stop, failed) = np.divmod(places, n_stages), times[places].T
        return Spells(
            system=system,
            stratum=stratum,
            begin=begin,
            stop=stop,
            failed=failed > 0,
            at_risk=size - stratum.astype(float),
            other_clock=self._began().ravel()[places],
            ending=np.full(len(places), -1),
            endings=NO_ENDINGS,
            weights=self.weights,
            in_service=np.zeros(len(self.weights)),
            n_components=size,
            n_stages=n_stages,
            covariates=self.covariates,
        )

    def flat(self, rule: str, n_components: int | None = None, endings: "Endings | None" = None) -> Spells:
        """Those rows, with all else that a system's likelihood needs. ``endings`` are by default the spells' own."""
        flat = self.rows(rule, n_components)._replace(
            in_service=self.time_watched(),
            legs=None if self.earliest is None else self.legs(),
            past=None if self.entry is None else self.past().flat(rule, n_components),
        )
        if self.resolution is None:
            return flat
        endings = endings or Endings.of(self)
        ending = np.full(self.length.shape, -1)
        ending[endings.marks(self)] = np.repeat(np.arange(len(endings.rows)), endings.size)
        return flat._replace(ending=ending[flat.system, flat.stratum], endings=endings.flat(), resolution=endings.step)

    def legs(self) -> Floats:
        """``(L, 6)``: the spans between two inspections in which failures came. `on_clock` has all the other time.

        A leg *stays* if the system was then seen in its last stage, and not only known to have got that far.
        """
        if self.earliest is None:
            return np.empty((0, 6))
        hidden, edge = self.hidden & self.events, np.zeros((len(self.length), 1), bool)
        joined = hidden[:, 1:] & hidden[:, :-1] & (self.earliest[:, 1:] == self.earliest[:, :-1])
        rows, first = np.nonzero(hidden & ~np.hstack([edge, joined]))
        last = np.nonzero(hidden & ~np.hstack([joined, edge]))[1]
        stays = np.hstack([~np.isnan(self.length[:, 1:]), edge])[rows, last]
        return np.column_stack([rows, self.earliest[rows, first], self.end[rows, last], first, last + 1, stays])

    def total(self) -> Floats:
        """Each system's age when its record ends."""
        return np.nansum(self.length, axis=1)

    def time_watched(self) -> Floats:
        return self.total() if self.entry is None else np.maximum(self.total() - self.entry, 0)

    def states(self) -> tuple[Ints, Floats]:
        """For each system when last seen: how many components had failed, and the time since the last of them."""
        return self.failed.sum(axis=1), np.where(self.censored, self.length, 0.0).sum(axis=1)

    def _began(self) -> Floats:
        return np.concatenate([np.zeros((*self.length.shape[:-1], 1)), self.end[..., :-1]], axis=-1)

    def _unwatched(self) -> Flags:
        assert self.entry is not None
        return (self.end <= self.entry[..., None] * ON_EDGE) & (self.entry[..., None] > 0)


class Endings(NamedTuple):
    """One for each record that ends in a failure, which no component is known to have outlived."""

    rows: Ints
    first: Ints  # the stage in which a shock would have struck
    size: Ints  # the failures that it would explain
    since: Floats  # the age up to which the system surely was in that stage
    window: Floats  # from then to the inspection that found them; zero for a recorded time
    step: Floats  # of the recording

    @classmethod
    def of(cls, spells: DenseSpells) -> Self:
        """The spells have their ``resolution``."""
        assert spells.resolution is not None
        events, ages, hidden = spells.events, spells.end, spells.hidden
        last = np.maximum(spells.failed.sum(axis=1) - 1, 0)
        rows = np.flatnonzero(events[np.arange(len(last)), last] & ~np.isnan(spells.resolution))
        last, step = last[rows], spells.resolution[rows]
        end, was_found = ages[rows, last], hidden[rows, last]
        near = TIE * end + np.where(was_found, 0.0, 1.01 * APART * step)
        together = events[rows] & (ages[rows] >= (end - near)[:, None]) & (hidden[rows] == was_found[:, None])
        size = together.sum(axis=1)
        first = last + 1 - size
        since = ages[rows, first]
        if spells.earliest is not None:
            since = np.where(was_found, spells.earliest[rows, last], since)
        window = np.where(was_found, end - since, 0.0)
        return cls(rows, first, size, since, window, np.maximum(step, FINEST * end + 1e-300))

    def flat(self) -> LastFailures:
        from scipy.special import gammaln

        return LastFailures(self.rows, self.first, self.size, self.window, gammaln(self.size + 1))

    def take(self, chosen: Flags | Ints) -> "Endings":
        return Endings(*(part[chosen] for part in self))  # type: ignore[arg-type]

    @property
    def tied(self) -> "Endings":
        """The joint failures at a recorded time."""
        return self.take((self.size > 1) & (self.window == 0))

    def marks(self, spells: DenseSpells) -> Flags:
        """Like the spells: the failures that these endings hold."""
        marked, stages = np.zeros(spells.length.shape, bool), np.arange(spells.length.shape[1])
        marked[self.rows] = (stages >= self.first[:, None]) & (stages < (self.first + self.size)[:, None])
        return marked

    def cut_from(self, spells: DenseSpells) -> DenseSpells:
        """The spells with these records censored where a shock would have taken over."""
        marked, struck = self.marks(spells), (self.rows, self.first)
        length, censored = np.where(marked, np.nan, spells.length), spells.censored.copy()
        length[struck] = np.maximum(spells.length[struck] - self.window, 0)
        censored[struck] = True
        earliest = None if spells.earliest is None else np.where(marked, np.nan, spells.earliest)
        return spells._replace(length=length, censored=censored, earliest=earliest, resolution=None)
