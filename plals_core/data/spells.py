"""Spells: the spans of age that systems spent in each stage. They are the one way from data to the two tables."""

from typing import Any, NamedTuple

import numpy as np

from plals_core.arrays import Flags, Floats, Ints

BEGIN, STOP, FAILED = range(3)  # along the last axis of `Spells.on_clock`


class Spells(NamedTuple):
    """One row for each system and one column for each stage."""

    length: Floats  # NaN for a stage never entered
    censored: Flags  # the system was still in the stage when last seen

    @property
    def failed(self) -> Flags:
        """Whether a failure ended the spell."""
        return ~(np.isnan(self.length) | self.censored)

    @property
    def end(self) -> Floats:
        """The system's age when the spell ended."""
        return np.cumsum(self.length, axis=-1)

    @property
    def n_stages(self) -> int:
        """How many stages are reached: some system failed in the last, or ran in it for a while."""
        for stage in range(self.length.shape[1] - 1, 0, -1):
            length = self.length[:, stage]
            if (length > 0).any() or ((length == 0) & ~self.censored[:, stage]).any():
                return stage + 1
        return 1

    def select(self, systems: Any = slice(None), stages: slice = slice(None)) -> "Spells":
        return Spells(self.length[systems, stages], self.censored[systems, stages])

    def in_stage(self, stage: int) -> tuple[Floats, Flags]:
        """The gaps of the systems that entered ``stage``, and which of them ended in a failure."""
        entered = ~np.isnan(self.length[:, stage])
        return self.length[entered, stage], ~self.censored[entered, stage]

    def on_clock(self, on_age: bool) -> Floats:
        """``(n, S, 3)``: what the clock showed as each spell began and as it stopped, and 1 if a failure ended it."""
        stop = self.end if on_age else self.length
        begin = np.c_[np.zeros(len(stop)), stop[:, :-1]] * on_age
        return np.stack([begin, stop, self.failed], axis=-1)

    def total(self) -> Floats:
        """How long each system was seen to run."""
        return np.nansum(self.length, axis=1)

    def states(self) -> tuple[Ints, Floats]:
        """For each system when last seen: how many components had failed, and the time since the last of them."""
        return self.failed.sum(axis=1), np.where(self.censored, self.length, 0.0).sum(axis=1)
