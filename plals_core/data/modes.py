"""The modes of a log as they are fitted, and the calls on its waiting parts."""

from typing import NamedTuple, Self

import numpy as np

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.calendar import SECONDS_IN
from plals_core.data.log import Log
from plals_core.data.runs import Runs
from plals_core.kernels.walk import ABSENT, FAILURE, OTHER
from plals_core.limits import MAX_MODES
from plals_core.wording import counted, listing, printable

NO_START, ANY_FAILURE = "failure to start", "any failure"  # where no column names them
FEWEST_FAILURES = 10  # of a mode that is fitted alone
_FEWEST_UNLOADED = 3  # failures while all parts worked, without which there is no hazard to fit
_SOON = 0.1  # of the median downtime: how soon a failure to start follows its call, in a log with no unit of time


class Calls(NamedTuple):
    """``(n, 2)``: each system's, after a failure and after a planned stop."""

    made: Floats
    failed: Floats


class Modes(NamedTuple):
    """A *cause* is a mode or, after those, a failure to start at a call."""

    names: tuple[str, ...]  # of the causes, with the commonest mode first
    n_modes: int
    of_stops: Ints  # each stop's cause, or -1 if it is no failure
    pooled: tuple[str, ...] = ()  # the rare modes, which are fitted as the last

    @classmethod
    def of(cls, log: Log, runs: Runs, unit: str | None) -> Self:
        assert log.tags is not None
        codes, is_failure = log.tags["mode"], log.kind == FAILURE
        at_a_call = _answered(log, log.tags["no_start"] & is_failure, unit)[0] >= 0
        is_own = is_failure & ~at_a_call
        counts = np.bincount(codes[is_own & log.watched], minlength=len(log.mode_names))
        unloaded = np.bincount(codes[is_own & log.watched & _came_unloaded(log, runs)], minlength=len(counts))

        order = [code for code in np.argsort(-counts, kind="stable").tolist() if counts[code]]
        alone = [code for code in order if counts[code] >= FEWEST_FAILURES and unloaded[code] >= _FEWEST_UNLOADED]
        alone = alone[: MAX_MODES - (len(order) > MAX_MODES or len(alone) < len(order))]
        rare = [code for code in order if code not in alone]
        if rare and alone and unloaded[rare].sum() < _FEWEST_UNLOADED:
            rare.insert(0, alone.pop())
        names, pooled = ([log.mode_names[code] for code in each] for each in (alone, rare))
        names += [_name_of_a_pool(pooled)] * bool(rare)

        places = np.full(len(counts), len(names) - 1)
        places[alone] = np.arange(len(alone))
        of_stops, n_modes = np.where(at_a_call, len(names), np.where(is_failure, places[codes], -1)), len(names)
        if at_a_call.any():
            own = [log.mode_names[code] for code in np.unique(codes[at_a_call])]
            names.append(_name_of_the_calls(own, log.mode_names, names))
        return cls(tuple(names), n_modes, of_stops, tuple(pooled) if len(pooled) > 1 else ())

    @property
    def has_no_starts(self) -> bool:
        return len(self.names) > self.n_modes

    @property
    def is_split(self) -> bool:
        """Whether one fit cannot serve."""
        return len(self.names) > 1

    def log_of(self, log: Log, cause: int) -> Log:
        """With the other failures as stops that renew nothing."""
        kinds = np.where((log.kind == FAILURE) & (self.of_stops != cause), OTHER, log.kind)
        return log._replace(kind=kinds, tags=None, mode_names=()).in_order()

    def counts(self, log: Log) -> Ints:
        return np.bincount(self.of_stops[(self.of_stops >= 0) & log.watched], minlength=len(self.names))

    def calls(self, log: Log, unit: str | None) -> Calls:
        callers, n_waiting = _answered(log, self.of_stops == self.n_modes, unit)
        n_failed = np.bincount(callers[callers >= 0], minlength=len(callers))
        cells = 2 * log.system + (log.kind != FAILURE)
        made, failed = (
            np.bincount(cells, each * log.watched, 2 * len(log.end)).reshape(-1, 2)
            for each in (np.minimum(n_failed + 1, n_waiting), n_failed)
        )
        return Calls(made.astype(float), failed.astype(float))

    def place_of(self, name: object) -> int:
        if name in self.names:
            return self.names.index(str(name))
        shown = printable(str(name), 40)
        why = f'"{shown}" is too rare to be fitted alone' if name in self.pooled else f'There is no mode "{shown}"'
        raise ValueError(f"{why}. Use one of {_quoted(self.names)}.")

    def in_words(self, log: Log) -> str:
        counts = self.counts(log)
        each = [f"{printable(name, 60)} {count:,}" for name, count in zip(self.names, counts, strict=True)]
        words = f"Failures by mode: {', '.join(each)}."
        if self.pooled:
            words += f" Pooled, since some are too rare to be fitted alone: {_quoted(self.pooled)}."
        assert log.tags is not None
        n_uncalled = np.count_nonzero(log.tags["no_start"] & (log.kind == FAILURE) & (self.of_stops < self.n_modes))
        if n_uncalled:
            words += (
                f" Taken as ordinary failures, since no other part had just stopped: {counted(n_uncalled, 'row')} of a "
                "part that did not start."
            )
        return words


def _quoted(names: tuple[str, ...]) -> str:
    return listing([f'"{printable(name, 60)}"' for name in names], 20)


def _name_of_a_pool(names: list[str]) -> str:
    return " + ".join(names if len(names) <= 3 else [*names[:2], f"{len(names) - 2} more"])


def _name_of_the_calls(own: list[str], all_names: tuple[str, ...], taken: list[str]) -> str:
    name = own[0] if len(own) == 1 and len(all_names) > 1 else NO_START
    return f"{name}, at a call" if name in taken else name


def _came_unloaded(log: Log, runs: Runs) -> Flags:
    """Of each stop: whether no other part was down, and its own part's time at work is in the log."""
    ended = runs.rows[(runs.rows["ended_by"] == FAILURE) & (runs.rows["stage"] == 0)]
    parts = log.first_parts
    return np.isin(
        parts[log.system] + log.position + 1j * log.down,
        parts[ended["system"]] + ended["position"] + 1j * ended["until"],
    )


def _answered(log: Log, did_not_start: Flags, unit: str | None) -> tuple[Ints, Ints]:
    """For each stop: the one whose call it failed to answer, or -1; and the parts that were waiting once it stopped.

    A part is called when another stops and the system still has enough. That stop must have begun within a day before,
    and not have ended.
    """
    callers, n_waiting = np.full(len(log.down), -1), np.zeros(len(log.down), np.int64)
    others = np.flatnonzero(~did_not_start & (log.kind != ABSENT) & (log.up > log.down))
    if not len(others):
        return callers, n_waiting
    # Complex numbers sort by their first part, and then by their second.
    moments = log.system + 1j * log.down
    ends = np.sort(log.system + 1j * np.minimum(log.up, 1e300))
    n_down = np.searchsorted(np.sort(moments), moments[others], "right") - np.searchsorted(
        ends, moments[others], "right"
    )
    own = np.sort(moments[did_not_start & (log.up > log.down)])
    n_down -= np.searchsorted(own, moments[others], "right") - np.searchsorted(own, moments[others])
    n_waiting[others] = np.maximum((log.sizes - log.required + 1)[log.system[others]] - n_down, 0)
    n_waiting[others[:-1][np.diff(moments[others]) == 0]] = 0  # parts that stop together make one call

    lengths = (log.up - log.down)[others]
    soon = SECONDS_IN["days"] / SECONDS_IN[unit] if unit in SECONDS_IN else _SOON * np.median(lengths)
    left, latest = n_waiting.copy(), others[np.searchsorted(moments[others], moments[did_not_start], "right") - 1]
    for stop, caller in zip(np.flatnonzero(did_not_start).tolist(), latest.tolist(), strict=True):
        is_near = 0 <= log.down[stop] - log.down[caller] <= soon and log.up[caller] > log.down[stop]
        if log.system[caller] == log.system[stop] and is_near and left[caller]:
            callers[stop] = caller
            left[caller] -= 1
    return callers, n_waiting
