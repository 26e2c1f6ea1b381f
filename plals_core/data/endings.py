"""The ends of records that a common cause could explain.

A shock fails every working component, so it ends a record. Several failures at the end, at one recorded age or found at
one inspection, are a *joint failure*: a shock, or failures that the record is too coarse to tell apart. A last failure
on its own may be a shock too.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.cautions import caution
from plals_core.data.spells import Spells
from plals_core.errors import PlalsWarning
from plals_core.limits import TIE
from plals_core.wording import counted

# Tied failures that a rounding step hides count as this share of it apart. The chances of all the rounded gaps then add
# up to 1, to the second order in the hazard.
_APART = 1 / 6
_FINEST = 1e-12  # of an age: the step of times that are exact
_LEEWAY, _UNLIKELY = 1.5, 0.05  # rounding is taken to explain this many times the ties that a constant hazard gives


class Endings(NamedTuple):
    """One for each record that ends in a failure, which no component is known to have outlived."""

    rows: Ints
    first: Ints  # the stage in which a shock would have struck
    size: Ints  # the failures that it would explain
    since: Floats  # the age up to which the system surely was in that stage
    window: Floats  # from then to the inspection that found them; zero for a recorded time
    step: Floats  # of the recording

    @classmethod
    def of(cls, spells: Spells) -> Self:
        """The spells have their ``resolution``."""
        assert spells.resolution is not None
        events, ages, hidden = spells.events, spells.end, spells.hidden
        last = np.maximum(spells.failed.sum(axis=1) - 1, 0)
        rows = np.flatnonzero(events[np.arange(len(last)), last] & ~np.isnan(spells.resolution))
        last, step = last[rows], spells.resolution[rows]
        end, was_found = ages[rows, last], hidden[rows, last]
        near = TIE * end + np.where(was_found, 0.0, 1.01 * _APART * step)
        together = events[rows] & (ages[rows] >= (end - near)[:, None]) & (hidden[rows] == was_found[:, None])
        size = together.sum(axis=1)
        first = last + 1 - size
        since = ages[rows, first]
        if spells.earliest is not None:
            since = np.where(was_found, spells.earliest[rows, last], since)
        window = np.where(was_found, end - since, 0.0)
        return cls(rows, first, size, since, window, np.maximum(step, _FINEST * end + 1e-300))

    def take(self, chosen: Flags | Ints) -> "Endings":
        return Endings(*(part[chosen] for part in self))  # type: ignore[arg-type]

    @property
    def tied(self) -> "Endings":
        """The joint failures at a recorded time."""
        return self.take((self.size > 1) & (self.window == 0))

    @property
    def log_volume(self) -> Floats:
        """What turns the density of tied failures into that of one recorded time: the room for the others, in order."""
        from scipy.special import gammaln

        return np.where(self.window > 0, 0.0, (self.size - 1) * np.log(self.step) - gammaln(self.size + 1))

    def shock_chances(self, rates: Floats) -> Floats:
        """``(draws, endings)``: the density of a shock there, or its chance in a window, over the chance of none."""
        return np.where(self.window > 0, np.expm1(np.minimum(np.outer(rates, self.window), 700)), rates[:, None])

    def marks(self, spells: Spells) -> Flags:
        """Like the spells: the failures that these endings hold."""
        marked, stages = np.zeros(spells.length.shape, bool), np.arange(spells.length.shape[1])
        marked[self.rows] = (stages >= self.first[:, None]) & (stages < (self.first + self.size)[:, None])
        return marked

    def cut_from(self, spells: Spells) -> Spells:
        """The spells with these records censored where a shock would have taken over."""
        marked, struck = self.marks(spells), (self.rows, self.first)
        length, censored = np.where(marked, np.nan, spells.length), spells.censored.copy()
        length[struck] = np.maximum(spells.length[struck] - self.window, 0)
        censored[struck] = True
        earliest = None if spells.earliest is None else np.where(marked, np.nan, spells.earliest)
        return spells._replace(length=length, censored=censored, earliest=earliest, resolution=None)


def ties_apart(spells: Spells) -> Spells:
    """With the failures of each joint one a little apart, as they would be if only rounding had tied them."""
    tied = Endings.of(spells).tied
    later = tied._replace(first=tied.first + 1, size=tied.size - 1).marks(spells)
    length = spells.length.copy()
    length[later] = np.repeat(_APART * tied.step / (tied.size - 1), tied.size - 1)
    return spells._replace(length=length)


def unexplained(spells: Spells) -> Endings:
    """The joint failures at a recorded time, if there are more than rounding explains. Otherwise none."""
    endings = Endings.of(spells)
    tied = endings.tied
    if len(tied.rows) and not more_than_chance(spells.weights[tied.rows].sum(), _by_rounding(spells, endings)):
        return tied.take(tied.rows[:0])
    return tied


def more_than_chance(n_joint: float, by_rounding: float) -> bool:
    from scipy.special import pdtrc

    return bool(pdtrc(n_joint - 1, _LEEWAY * by_rounding) <= _UNLIKELY)


def _by_rounding(spells: Spells, endings: Endings) -> float:
    """The ties to expect, if each stage had a constant hazard."""
    n_stages = spells.length.shape[1]
    failures, time = spells.failures(), spells.weights @ np.nan_to_num(spells.length)
    in_a_step = np.median(endings.step) * np.maximum(failures, 1) / np.maximum(time, 1e-100)
    chances = np.maximum(1 + np.expm1(-in_a_step) / in_a_step, 0)
    last = np.bincount(endings.first + endings.size - 1, spells.weights[endings.rows], n_stages)
    return float((spells.tally(~np.isnan(spells.length)) * chances * last / np.maximum(failures, 1))[1:].sum())


def for_joint_failures(spells: Spells, remedy: str) -> Iterator[PlalsWarning]:
    """For a fit that has no common cause."""
    tied = unexplained(spells)
    if not len(tied.rows):
        return
    assert spells.resolution is not None
    where = f"In {counted(int(spells.weights[tied.rows].sum()), 'system')}"
    yield joint_failure_caution(where, float(spells.resolution[tied.rows[0]]), remedy)


def joint_failure_caution(where: str, step: float, remedy: str) -> PlalsWarning:
    rounding = f"rounding to {step:.3g} does not explain" if step else "exact times do not allow by chance"
    return caution(
        "joint-failures",
        f"{where}, all the working components failed at once, which {rounding}. That points to a common cause, and "
        "this fit has none: it takes them for load sharing, and is too hopeful about early life. "
        f"{remedy} If times were recorded more coarsely, give resolution (--resolution).",
    )
