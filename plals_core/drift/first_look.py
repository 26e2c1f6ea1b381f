"""The fleet's level and the length of its parts' memory, found before the fit, which then takes them as known."""

import numpy as np

from plals_core.arrays import Floats
from plals_core.data.calendar import Calendar
from plals_core.data.level import Level
from plals_core.data.spells import MINIMAL
from plals_core.data.whole_log import WholeLog
from plals_core.drift.counts import Counts, Regression, affordable
from plals_core.drift.memory import memory_of
from plals_core.drift.paths import Paths, Prior

_FIRST_STEPS, _ROUNDS = 4, 3
_HOPELESS = 30.0  # a log evidence this far behind is not refined


def level_of(whole: WholeLog, rules: tuple[str, ...], calendar: Calendar, chance: float) -> Level:
    """By whichever kind of repair, and shape of hazard, explains the log best. ``chance`` is that of any drift."""
    whole, prior = affordable(whole, calendar), Prior.of(calendar, chance, is_coarse=True)
    tables = [Counts.of(whole, rule, calendar) for rule in rules]
    rivals = [steady(each, calendar) for counts in tables for each in (counts.rigid, counts)]
    evidences = np.zeros(len(rivals))
    for done in range(_ROUNDS):
        for place in np.flatnonzero((evidences > evidences.max() - _HOPELESS) | (done < _ROUNDS - 1)).tolist():
            paths = Paths(prior, rivals[place].likelihood())
            evidences[place] = paths.log_evidence
            rivals[place].step(_within_reach(paths.mean(), rivals[place].log_levels))
    best = rivals[int(evidences.argmax())]
    values, means = np.exp(best.log_levels), np.bincount(best.counts.period, best.means, calendar.n_periods)
    memory = memory_of(best, calendar, knows_ages_ahead=best.counts.rule == MINIMAL)
    return Level(calendar, values * (means / values).sum() / means.sum(), memory)


def _within_reach(wanted: Floats, present: Floats) -> Floats:
    """Newton's method overshoots a burst of failures. This goes to where the period would expect as many."""
    rise = wanted - present
    return present + np.where(rise > 0, np.log1p(np.maximum(rise, 0)), rise)


def steady(counts: Counts, calendar: Calendar) -> Regression:
    """With no drift."""
    regression = Regression(counts, calendar.n_periods)
    for _ in range(_FIRST_STEPS):
        regression.step()
    return regression
