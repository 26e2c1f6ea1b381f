"""Is the fleet getting worse? The answer in words, and period by period."""

import math
from calendar import month_name
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from plals_core.arrays import Floats
from plals_core.data.calendar import Calendar
from plals_core.data.dataset import LoadShareData
from plals_core.data.level import Level
from plals_core.drift.draws import Drift
from plals_core.drift.paths import season_in
from plals_core.results.evidence import bounds
from plals_core.wording import level_percent, number

METHOD = "equal-tailed posterior"
_LIKELY_SEASON = 0.9
_LATELY, _NOTICEABLE = 0.2, 1.3  # a share of the log, and a factor on the rate


class Findings(NamedTuple):
    """As in a posterior's verdict."""

    level_now: tuple[float, float, float]
    season: tuple[float, float, str] | None
    half_life: str | None
    by_age: float | None

    def in_words(self, level: float = 0.95) -> str:
        median, lower, upper = self.level_now
        words = "Nothing shows a lasting change in the fleet"
        if lower > 1 or upper < 1:
            words = f"The fleet is getting {'worse' if lower > 1 else 'better'}"
        words += (
            f": allowing for their ages, its parts now fail {median:.2f} times as often as they did on average in the "
            f"log ({lower:.2f} to {upper:.2f}, {level_percent(level)} {METHOD})."
        )
        if self.by_age is not None:
            words += (
                f" Their ages alone have made failures {self.by_age:.2g} times as frequent lately as on average. "
                "Where all parts are of one age, a log cannot tell that from a change in the fleet."
            )
        if self.season is not None:
            _, ratio, month = self.season
            words += f" There is a season: the rate peaks around {month}, at about {ratio:.1f} times its lowest."
        if self.half_life is not None:
            words += f" Which parts are worst changes, so a part's record counts for half after {self.half_life}."
        return words


class Trend(NamedTuple):
    data: LoadShareData
    fitted: Level
    drift: Drift  # with its draws on one axis
    seen: Floats  # in each period, as the fit counted them: in its sample of systems, and without joint failures
    expected: Floats  # the same, at a level of 1

    @classmethod
    def of_all(cls, by_mode: list["Trend"], data: LoadShareData) -> Self:
        """The modes' levels, weighed by their failures. It has no season and no memory, since each has its own."""
        calendar = Calendar.of(data._log, data.unit)
        assert calendar is not None
        expected, sums = np.zeros(calendar.n_periods), np.zeros((2, len(by_mode[0].drift.terms), calendar.n_periods))
        for trend in by_mode:
            own, edges = trend.fitted.calendar, calendar.edges
            overlaps = np.diff(np.clip(edges, own.edges[:-1, None], own.edges[1:, None])) / np.diff(own.edges)[:, None]
            weights = trend.expected * own.failures_in(trend.data._log).sum() / trend.expected.sum()
            expected += weights @ overlaps
            for total, draws in zip(sums, trend.drift[:2], strict=True):
                total += draws / np.average(draws, 1, weights)[:, None] * weights @ overlaps
        levels, trends = sums / np.maximum(expected, 1e-300)
        drift = Drift(levels, trends, np.zeros_like(by_mode[0].drift.terms))
        return cls(
            data, Level(calendar, levels.mean(axis=0)), drift, calendar.failures_in(data._log).astype(float), expected
        )

    def findings(self, level: float = 0.95) -> Findings:
        return Findings(level_now(self.drift, self.expected, level), self._season(), self._half_life(), self._by_age())

    def table(self, level: float) -> pd.DataFrame:
        calendar, shares = self.fitted.calendar, self.expected / self.expected.sum()
        failures, edges = calendar.failures_in(self.data._log), calendar.as_shown(calendar.edges)
        columns = {"start": edges[:-1], "end": edges[1:], "failures": failures, "expected": shares * failures.sum()}
        for name, prefix, draws in (("level", "", self.drift.levels), ("trend", "trend_", self.drift.trends)):
            lower, median, upper = bounds(draws / (draws @ shares)[:, None], level)
            columns |= {name: median, f"{prefix}lower": lower, f"{prefix}upper": upper}
        table = pd.DataFrame(columns).assign(method=f"{level_percent(level)} {METHOD}")
        table.attrs["answer"] = self.findings(level).in_words(level)
        return table

    def _season(self) -> tuple[float, float, str] | None:
        calendar, waves = self.fitted.calendar, self.drift.terms[:, 3:]
        if (chance := float(waves.any(axis=1).mean())) < _LIKELY_SEASON:
            return None
        by_month = season_in(calendar, np.linspace(0, calendar.year, 13)) @ waves.mean(axis=0)
        return chance, math.exp(np.ptp(by_month)), month_name[int(by_month.argmax()) + 1]

    def _by_age(self) -> float | None:
        """The rate that a steady fleet would have had lately, over its average, if those clearly differ."""
        watched = self.fitted.calendar.parts_watched(self.data._log)
        lately = slice(-math.ceil(_LATELY * len(watched)), None)
        ratio = self.expected[lately].sum() / watched[lately].sum() / (self.expected.sum() / watched.sum())
        return float(ratio) if max(ratio, 1 / ratio) > _NOTICEABLE else None

    def _half_life(self) -> str | None:
        if self.fitted.memory.half_life == math.inf:
            return None
        return f"about {number(self.fitted.memory.half_life, 2)} {self.data.unit or 'time units'}"


def level_now(drift: Drift, expected: Floats, level: float) -> tuple[float, float, float]:
    """Today's trend over its average: the median and the bounds."""
    ratios = drift.trends[:, -1] * expected.sum() / (drift.trends @ expected)
    lower, median, upper = (round(float(each), 9) for each in bounds(ratios, level))  # so that a steady draw gives 1
    return median, lower, upper
