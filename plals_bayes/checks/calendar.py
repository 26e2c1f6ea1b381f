"""The check of fit along the calendar. With no drift it is a test for one; with drift, for a burst beyond that."""

import numpy as np

from plals_bayes.checks.predictive import LEVEL, Check
from plals_core.arrays import evenly_spaced
from plals_core.data.dataset import LoadShareData
from plals_core.drift import trend_test
from plals_core.drift.paths import season_in
from plals_core.model.definition import LoadShareModel
from plals_core.results.repairs import favoured_repair
from plals_core.results.trend import Trend

_CAUTION = LEVEL / trend_test.LEVEL  # these p-values are multiplied by this, to be as cautious as the others
_DRAWS, _NODES = 50, np.linspace(-6, 6, 49)


def along_the_calendar(found: Check, model: LoadShareModel, data: LoadShareData, trend: Trend | None) -> Check:
    """What was ``found`` in the stages, unless the calendar shows worse."""
    if model.repair is None:
        return found
    own = _for_a_trend(model, data) if trend is None else _for_a_burst(trend)
    if own.pvalue >= found.pvalue:
        return found
    if own.pvalue >= LEVEL:
        return found._replace(pvalue=own.pvalue)
    problem = own.problem
    if found.code == "repair-misfit":  # the wrong kind of repair also looks like a trend
        problem = f"{problem} {found.problem}"
    return found._replace(pvalue=own.pvalue, problem=problem, code="calendar-misfit")


def _for_a_trend(model: LoadShareModel, data: LoadShareData) -> Check:
    if (test := trend_test.TrendTest.of(data, favoured_repair(model))) is None:
        return Check(1.0)
    remedy = "This fit has no drift. Use the default model and sampler, with no prior for the drift or the spread."
    return Check(_CAUTION * test.pvalue, f"{test.finding}. {remedy}")


def _for_a_burst(trend: Trend) -> Check:
    """The chance of as many failures as the worst period had, given the trend and the season but not its own noise."""
    from scipy.special import pdtrc

    calendar = trend.fitted.calendar
    _, trends, terms = trend.drift.take(evenly_spaced(len(trend.drift.terms), _DRAWS))
    seasons = np.exp(terms[:, 3:] @ season_in(calendar, calendar.edges).T)
    means = trend.expected * trends * seasons / seasons.mean(axis=1, keepdims=True)
    means *= trend.seen.sum() / (trend.expected @ trend.fitted.values)
    noise, weights = terms[:, 2, None, None], np.exp(-(_NODES**2) / 2)
    tails = pdtrc(np.maximum(trend.seen - 1, 0)[:, None], means[..., None] * np.exp(noise * _NODES - noise**2 / 2))
    chances = np.where(trend.seen > 0, tails.mean(axis=0) @ weights / weights.sum(), 1.0)

    worst = int(chances.argmin())
    since, until = map(calendar.in_words, calendar.edges[worst : worst + 2])
    problem = (
        f"From {since} to {until} there were {trend.seen[worst] / np.median(means[:, worst]):.2g} times the usual "
        "failures, and a forecast does not allow for such a burst. If those rows were entered in bulk, or are not "
        "failures, correct them. If they are real, plan for that event apart."
    )
    return Check(_CAUTION * calendar.n_periods * float(chances[worst]), problem)
