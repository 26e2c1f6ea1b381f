"""The stops in a log that are no failures: how often they come, how long they last, and whether they wait."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from plals_core.arrays import Floats, Ints
from plals_core.data.downtimes import Downtimes
from plals_core.data.log import Log
from plals_core.data.runs import Runs
from plals_core.kernels.durations import STILL_OPEN
from plals_core.kernels.walk import FAILURE, OTHER, PLANNED

_REGULAR = 0.45  # the standard deviation of the logs of the gaps. At random times it is 1.28
_FEWEST_GAPS = 3
_LEAST_SCATTER = 0.01
_MISSED, _GIVEN_UP = 1.25, 2.5  # periods with no stop: a part that never had one has no plan; nor has any other
_INSTANT, _EXACT = np.zeros(len(STILL_OPEN)), np.ones(len(STILL_OPEN))


class Plan(NamedTuple):
    """One kind of stop. Its *owners* are the positions of all the systems, or the systems themselves."""

    every: Floats  # the mean time between each owner's. Infinite if it has none
    last: Floats  # when its last was, counted from the end of the log. NaN if that could be at any time in a period
    usual: float = np.inf  # ``every``, for an average owner
    at_first: float = 0.0  # ``last``, for a new one
    gaps: Floats = _EXACT  # over their mean, as a table of `durations`
    lengths: Floats = _INSTANT
    by_age: bool = False  # the time to the next starts again at a repair

    @classmethod
    def none(cls, n_owners: int) -> Self:
        return cls(np.full(n_owners, np.inf), np.zeros(n_owners))


class Plans(NamedTuple):
    service: Plan
    renewal: Plan
    shutdown: Plan  # of a whole system that has parts to spare
    shutdown_kind: int = OTHER
    heedless: float = 0.0  # as in `Upkeep`

    @classmethod
    def none(cls, sizes: Ints) -> Self:
        return cls(Plan.none(sizes.sum()), Plan.none(sizes.sum()), Plan.none(len(sizes)))

    @classmethod
    def of(cls, log: Log, runs: Runs) -> Self:
        planned = log.with_stops(np.isin(log.kind, (PLANNED, OTHER)) & log.watched)
        if not len(planned.down):
            return cls.none(log.sizes)
        fatal = (log.sizes - log.required + 1)[planned.system]
        moments = pd.Series(planned.up > planned.down).groupby([planned.system, planned.down])
        is_joint = (moments.transform("sum").to_numpy() >= fatal) & (fatal > 1)
        joint, alone = (
            planned.with_stops(is_joint & (moments.cumcount() == 0).to_numpy()),
            planned.with_stops(~is_joint),
        )
        return cls(
            service=_of_parts(alone.with_stops(alone.kind == OTHER), None),
            renewal=_of_parts(alone.with_stops(alone.kind == PLANNED), log),
            shutdown=_plan(joint, joint.system, np.arange(len(log.end)), joint),
            shutdown_kind=PLANNED if 2 * np.count_nonzero(joint.kind == PLANNED) > len(joint.kind) else OTHER,
            heedless=_heedless(log, runs),
        )

    @property
    def has_any(self) -> bool:
        return any(np.isfinite(plan.every).any() for plan in self[:3])  # type: ignore[attr-defined]


def _of_parts(stops: Log, whole: Log | None) -> Plan:
    """With the ``whole`` log, the stops may be due at an age of the part, and not by the calendar."""
    systems = np.arange(len(stops.end)).repeat(stops.sizes)
    owners = stops.first_parts[stops.system] + stops.position
    by_calendar = _plan(stops, owners, systems, stops)
    if whole is None:
        return by_calendar
    renewing = whole.with_stops(np.isin(whole.kind, (FAILURE, PLANNED)))
    by_age = _plan(stops, owners, systems, renewing._replace(down=np.minimum(renewing.up, whole.end[renewing.system])))
    return by_age._replace(by_age=True, at_first=0.0) if by_age.gaps.std() < by_calendar.gaps.std() else by_calendar


def _plan(stops: Log, owners: Ints, systems: Ints, since: Log) -> Plan:
    """``systems`` has each owner's. A gap counts from the last ``down`` among ``since``."""
    from scipy.special import gammainccinv

    if not len(owners):
        return Plan.none(len(systems))
    lengths = Downtimes(np.minimum(stops.up, stops.end[stops.system]) - stops.down, np.isfinite(stops.up), stops.system)
    lengths = lengths if lengths.ended.any() else lengths._replace(ended=~lengths.ended)
    watched, n_stops = stops.time_watched[systems], np.bincount(owners, minlength=len(systems))
    begun = owners if since is stops else since.first_parts[since.system] + since.position
    gaps = stops.down - _last_before(begun, since.down, owners, stops.down)
    scatter, periods = _regularity(gaps, stops.system, len(stops.end))
    if scatter > _REGULAR:
        rates, usual = _rates(n_stops, watched, stops.counts[systems])
        return Plan(1 / rates, np.zeros(len(rates)), 1 / usual, 0.0, -np.log(STILL_OPEN), lengths.table())

    everyone, every = np.arange(len(systems)), periods[systems]
    last = _last_before(begun, since.down, everyone, np.full(len(systems), np.inf)) - stops.end[systems]
    has_it = (n_stops > 0) | (watched < _MISSED * every)
    if since is not stops:  # a part that keeps failing never reaches the age
        has_it = np.isin(systems, stops.system) | (2 * len(np.unique(stops.system)) > len(stops.end))
        last = np.where(np.isnan(last), -watched, last)
    has_it &= ~(-last > _GIVEN_UP * every)
    share = np.average(has_it, weights=stops.counts[systems])
    usual = np.median(every[owners]) / (share if since is stops else round(share)) if round(share, 3) else np.inf
    shape = max(scatter, _LEAST_SCATTER) ** -2
    table = gammainccinv(shape, np.minimum(STILL_OPEN, 1 - 1e-6)) / shape
    return Plan(np.where(has_it, every, np.inf), last, float(usual), np.nan, table, lengths.table())


def _last_before(owners: Ints, times: Floats, asking: Ints, when: Floats) -> Floats:
    """For each of those asking, its latest time before then. NaN if it has none."""
    events = np.sort(owners + 1j * times)  # complex numbers sort by their first part, and then by their second
    found = np.append(events, -1)[np.searchsorted(events, asking + 1j * np.minimum(when, 1e300)) - 1]
    return np.where(found.real == asking, found.imag, np.nan)


def _regularity(gaps: Floats, systems: Ints, n_systems: int) -> tuple[float, Floats]:
    """How much the gaps of one system differ, on a log scale; and each system's mean gap, or else the fleet's."""
    systems, gaps = systems[gaps > 0], gaps[gaps > 0]
    if len(gaps) < _FEWEST_GAPS:
        return np.inf, np.empty(0)
    n_gaps, logs = np.bincount(systems, minlength=n_systems), np.log(gaps)
    centres, freedom = (
        (np.bincount(systems, logs, n_systems) / np.maximum(n_gaps, 1))[systems],
        len(gaps) - n_gaps.astype(bool).sum(),
    )
    scatter = np.sqrt(((logs - centres) ** 2).sum() / freedom) if freedom >= _FEWEST_GAPS else logs.std(ddof=1)
    own = np.bincount(systems, gaps, n_systems) / np.maximum(n_gaps, 1)
    return float(scatter), np.where(n_gaps > 1, own, np.median(gaps))


def _rates(counts: Ints, watched: Floats, weights: Floats) -> tuple[Floats, float]:
    """Each owner's, drawn towards the fleet's as far as chance explains their differences; and the fleet's."""
    usual = float(weights @ counts / (weights @ watched))
    expected = usual * watched
    variance = max(float(weights @ ((counts - expected) ** 2 - counts) / (weights @ expected**2)), 0.0)
    return usual * (1 + variance * counts) / (1 + variance * expected), usual


def _heedless(log: Log, runs: Runs) -> float:
    """The planned stops that came while no part was spare because of a failure, over those to expect if none waited."""
    rows = runs.rows
    times, is_planned = rows["parts"] * (rows["until"] - rows["since"]), np.isin(rows["ended_by"], (PLANNED, OTHER))
    is_last = rows["awaits_repair"] & (rows["stage"] == (log.sizes - log.required)[rows["system"]])
    rates = np.bincount(rows["system"], is_planned) / np.maximum(np.bincount(rows["system"], times), 1e-300)
    expected = rates[rows["system"][is_last]] @ times[is_last]
    return float(min(np.count_nonzero(is_planned & is_last) / max(expected, 1.0), 1.0))
