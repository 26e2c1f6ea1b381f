"""A log as it stood at an earlier time: what its files would have given if they had been exported then."""

import datetime
import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.calendar import SECONDS_IN, has_dates
from plals_core.data.log import BY_STOP, JUST_BEFORE, TAG, Log, Parts, seats
from plals_core.data.mapping import FileMapping
from plals_core.data.ties import with_ties_open, with_ties_settled
from plals_core.errors import DataError
from plals_core.kernels.walk import ABSENT
from plals_core.limits import MAX_COMPONENTS

NOT_LISTED = "(not listed)"  # the name of the systems that only the fleet's size tells of


class Cut(NamedTuple):
    log: Log
    systems: Ints  # each one's row in the whole log. -1 for those that are no longer listed
    parts: Ints  # and each named part's


class Lists(NamedTuple):
    """What is known apart from the stops, and so was known before them."""

    systems: bool
    parts: bool
    sizes: bool
    fleet_size: bool

    @classmethod
    def of(cls, log: Log, mapping: FileMapping | None) -> "Lists":
        """Data that were saved with no mapping are taken as complete."""
        if mapping is None or log.from_register:
            return cls(True, True, True, False)
        settings = {name: entry.value for name, entry in mapping.settings.items()}
        has_size = settings.get("fleet_size") is not None
        has_idle = not np.diff(log.firsts).all() and not has_size
        has_parts = any(use.role == "position" for use in mapping.register.values())
        return cls(bool(mapping.register) or has_idle, has_parts, settings.get("n_components") != "named", has_size)


def time_of(when: Any, log: Log, unit: str | None) -> float:
    """In the log's calendar."""
    if not has_dates(log):
        if isinstance(when, bool) or not isinstance(when, Real) or not math.isfinite(when):
            raise ValueError(f"The log's times are ages, so it cannot be cut at {when!r}. Give an age, as a number.")
        return float(when)
    try:
        moment = datetime.datetime.fromisoformat(when) if isinstance(when, str) else when
        if isinstance(moment, datetime.date | np.datetime64):
            return pd.Timestamp(moment).timestamp() / SECONDS_IN[unit or "days"]
    except ValueError:
        pass
    raise ValueError(f'The log has dates, and cannot be cut at {when!r}. Give a date in the form "2023-01-31".')


def ages_at(log: Log, time: float) -> Floats:
    """Each system's, a hair earlier, so that rounding cannot let in what happened at that very time."""
    return time - np.nan_to_num(log.dates) + JUST_BEFORE * ~log.aged - 1e-13 * abs(time)


def cut_at(log: Log, when: Any, unit: str | None, mapping: FileMapping | None, has_ties: bool) -> Cut:
    """``has_ties`` says that returns were put before or after failures of the same day, by the whole log's evidence."""
    time = time_of(when, log, unit)
    if (ages_at(log, time) > log.end).all():
        raise DataError(f"The log ends before {when}, so it cannot be cut there. Give an earlier time.")
    if not ((log.down < ages_at(log, time)[log.system]) & (log.kind != ABSENT)).any():
        raise DataError(f"The log has no stop before {when}. Give a later time.")
    log, rows, parts = _before(with_ties_open(log) if has_ties else log, time, Lists.of(log, mapping))
    if not log.placed:
        log = log._replace(position=seats(log.system, log.down, log.up, log.n_components))
    return Cut(with_ties_settled(log).log, rows, parts)


def _before(log: Log, time: float, lists: Lists) -> Cut:
    ages = ages_at(log, time)
    end = np.minimum(log.end, np.round(ages + 1e-13 * abs(time), 9))
    stops = log.with_stops((log.down < ages[log.system]) & (log.kind != ABSENT))
    stops = stops._replace(up=np.where(stops.up < ages[stops.system], stops.up, np.inf))
    stops = stops._replace(end=end, lost=log.lost & (log.end < ages), timed=bool((stops.up > stops.down).any()))
    log, parts = _with_the_parts_of_then(stops, ages, lists)

    has_begun, has_stopped = log.entry < ages, np.diff(log.firsts) > 0
    rows = np.flatnonzero(has_begun & (has_stopped | (lists.systems and not lists.fleet_size)))
    some, unlisted = log.of_systems(rows), np.flatnonzero(has_begun & ~has_stopped)
    parts = parts[log.parts_of(rows)]
    if lists.fleet_size and len(unlisted) and len(rows):
        some, rows = some.with_idle(int(some.end.argmin()), int(log.counts[unlisted].sum())), np.append(rows, -1)
    return Cut(some, rows, parts)


def _with_the_parts_of_then(log: Log, ages: Floats, lists: Lists) -> tuple[Log, Ints]:
    """In the positions that they alone would get, with each one's old row."""
    old, sizes = log.parts, log.sizes
    if not len(old.system):
        return log, np.empty(0, np.int64)
    of_stops = old.rows_of(log.system, log.position, log.down)
    is_known = ~(old.installed >= ages[old.system]) if lists.parts else np.isin(np.arange(len(old.system)), of_stops)
    parts = old._replace(removed=np.where(old.removed < ages[old.system], old.removed, np.inf))
    parts, rows = _seated(parts, is_known)
    if lists.parts or not lists.sizes:
        sizes = np.ones(len(sizes), np.int64)
        np.maximum.at(sizes, parts.system, parts.position + 1)

    log = log._replace(parts=parts, sizes=sizes, required=np.minimum(log.required, sizes))
    if (of_stops >= 0).all():
        positions = np.zeros(len(old.system), np.int64)
        positions[rows] = parts.position
        log = log._replace(position=positions[of_stops])
    absences = parts.absences_within(log.entry, log.end)
    both = zip(BY_STOP, (*absences, np.full(len(absences[0]), ABSENT)), strict=True)
    log = log._replace(**{name: np.r_[getattr(log, name), more] for name, more in both})
    if log.tags is not None:
        log = log._replace(tags=np.append(log.tags, np.zeros(len(absences[0]), TAG)))
    return log.with_stops(np.lexsort((log.position, log.kind, log.down, log.system))), rows


def _seated(parts: Parts, is_known: Flags) -> tuple[Parts, Ints]:
    """As the reader does it: by their names, unless some were removed and no name comes twice."""
    rows, since = np.flatnonzero(is_known), np.nan_to_num(parts.installed, nan=-1e15)
    names = np.unique(parts.name[rows].astype(str), return_inverse=True)[1]
    order = np.lexsort((since[rows], names, parts.system[rows]))
    rows, names = rows[order], names[order]
    systems, keys = parts.system[rows], np.unique(parts.system[rows] * len(rows) + names, return_inverse=True)[1]
    positions = keys - keys[np.searchsorted(systems, systems)]
    if np.isfinite(parts.removed[rows]).any() and np.diff(keys).all():
        positions = seats(systems, since[rows], parts.removed[rows], MAX_COMPONENTS)
    order = np.lexsort((since[rows], positions, systems))
    rows = rows[order]
    return Parts(
        parts.system[rows], positions[order], parts.name[rows], parts.installed[rows], parts.removed[rows]
    ), rows
