"""Which renewal policy costs least, with the uncertainty of the model carried through."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from plals_core import reliability
from plals_core.arrays import Flags, Floats
from plals_core.cautions import caution
from plals_core.data.dataset import LoadShareData, longest_record
from plals_core.data.repaired import UNREPAIRED
from plals_core.errors import PlalsWarning
from plals_core.life.distribution import Life
from plals_core.life.renewal import cycles
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.options import check_level
from plals_core.reliability.policies import Prices, checked_trigger
from plals_core.remedies import spell
from plals_core.results import extrapolation, misfit
from plals_core.results.choices import WORTH_IT, as_the_cheapest, chances_best, on_the_likeliest, with_interval
from plals_core.results.clocks import for_clocks
from plals_core.results.evidence import Evidence
from plals_core.wording import counted, exact, level_percent, number, percent

_WORK = 16_000  # draws times the square of the stages: all 4,000 draws for two stages
_FEWEST_DRAWS, _SEARCH_SHARE = 250, 16  # a first search uses this many times fewer
_AGES, _FINER = 48, 9  # tried at first, and in each of two rounds around the best
_FLAT, _WIDE = 0.02, 1.5  # a cost within the first share of the least, over ages that span the second factor


@dataclass(frozen=True)
class Terms:
    """What `Result.maintenance` was asked, checked."""

    costs: Prices
    lead_time: float
    required: int
    level: float
    downtimes: Prices | None = None
    min_mtbf: float = 0.0
    min_availability: float = 0.0

    @classmethod
    def checked(
        cls,
        planned_cost: float | None = None,
        failure_cost: float | None = None,
        lead_time: float = 0.0,
        required: int = 1,
        level: float = 0.95,
        planned_downtime: float | None = None,
        failure_downtime: float | None = None,
        min_mtbf: float | None = None,
        min_availability: float | None = None,
    ) -> "Terms":
        costs, stops = Prices.checked(planned_cost, failure_cost), (planned_downtime, failure_downtime)
        downtimes = None if stops == (None, None) and min_availability is None else Prices.checked(*stops, "downtime")
        if not 0 <= (min_mtbf or 0) < np.inf:
            raise ValueError(f"min_mtbf is {min_mtbf}. Give a time of zero or more, in the unit of the data.")
        if not 0 <= (min_availability or 0) < 1:
            raise ValueError(f"min_availability is {min_availability}. Give a fraction below 1, such as 0.99.")
        if not 0 <= lead_time < np.inf:
            raise ValueError(f"lead_time is {lead_time!r}. Give one time of zero or more, in the unit of the data.")
        return cls(costs, lead_time, required, check_level(level), downtimes, min_mtbf or 0.0, min_availability or 0.0)

    def in_words(self, unit: str | None) -> str:
        unit = unit or "time units"
        lead_time = f"{exact(self.lead_time)} {unit}" if self.lead_time else "no time"
        words = (
            f"That is for a planned renewal that costs {exact(self.costs.planned)}, a system failure that costs "
            f"{exact(self.costs.failure)}, and {lead_time} to arrange a renewal after a component has failed."
        )
        if self.min_mtbf:
            words += f" The time between system failures must average at least {exact(self.min_mtbf)} {unit}."
        if self.min_availability:
            words += f" The availability must be at least {percent(self.min_availability)}."
        return words


class Outcomes(NamedTuple):
    """Of one trigger, at some ages. An infinite age is none."""

    trigger: int | None  # the number of failures
    ages: Floats
    costs: Floats  # (draws, ages)
    estimates: Floats  # (3, ages): the cost rate, the MTBF and the availability
    draws: Floats  # (2, draws, ages): the last two by draw
    allowed: Flags

    def best(self) -> int:
        """The cheapest age that meets the floors, or failing that the one with the longest MTBF."""
        return int(
            np.argmin(
                np.where(self.allowed, self.costs.mean(axis=0), np.inf) if self.allowed.any() else -self.estimates[1]
            )
        )

    def at(self, place: int) -> "Outcomes":
        return Outcomes(self.trigger, *(part[..., [place]] for part in self[1:]))  # type: ignore[index, arg-type]

    def beats(self, simpler: "Outcomes") -> bool:
        return bool(
            self.allowed[0] and (not simpler.allowed[0] or self.costs.mean() < (1 - WORTH_IT) * simpler.costs.mean())
        )


class _Trials(NamedTuple):
    life: Life
    point: Life | None
    terms: Terms

    def __call__(self, ages: Floats, count: int | None) -> Outcomes:
        draws = self._figures(self.life, ages, count, True)
        # A long MTBF has a heavy tail, so only the cost, which is to be paid on average, is a mean.
        middle = np.array([draws[0].mean(axis=0), *np.median(draws[1:], axis=1)])
        estimates = middle if self.point is None else self._figures(self.point, ages, count, False)[:, 0]
        allowed = (estimates[1] >= self.terms.min_mtbf) & (estimates[2] >= self.terms.min_availability)
        return Outcomes(count, ages, draws[0], estimates, draws[1:], allowed)

    def _figures(self, life: Life, ages: Floats, count: int | None, rough: bool) -> Floats:
        chance, length = cycles(life, ages, count, self.terms.lead_time, rough)
        down = (self.terms.downtimes or Prices(0, 0)).per_time(chance, length)
        return np.array(
            [self.terms.costs.per_time(chance, length), length / np.maximum(chance, 1e-200), 1 / (1 + down)]
        )


def span_of_ages(model: LoadShareModel, required: int) -> tuple[float, float]:
    """From before any but the rarest failure, to after nearly all."""
    ends = reliability.quantile(thinned(model, 20), [1e-4, 0.995], required=required)
    early, late = np.median(ends.reshape(-1, 2), axis=0)
    return float(np.clip(early, late / 1000, late / 10)), float(late)


def most_draws(model: LoadShareModel, required: int) -> int:
    return max(_WORK // (model.n_components - required + 1) ** 2, _FEWEST_DRAWS)


def compare(evidence: Evidence, data: LoadShareData, terms: Terms) -> pd.DataFrame:
    """The table that `Result.maintenance` returns."""
    required, most = terms.required, most_draws(evidence.draws, terms.required)
    checked_trigger(evidence.draws, None, terms.lead_time, required)
    model, point = thinned(evidence.draws, most), None if evidence.point is None else evidence.point._life(required)
    full, quick = (
        _Trials(each._life(required), point, terms) for each in (model, thinned(model, max(most // _SEARCH_SHARE, 40)))
    )
    early, late = span_of_ages(model, required)
    ages = late * np.linspace((early / late) ** 0.5, 1, _AGES) ** 2
    counts, never = range(1, model.n_components - required + 1), np.array([np.inf])
    plain, curves = ([trials(at, count) for count in (None, *counts)] for trials, at in ((full, never), (quick, ages)))
    rows = {"run to failure": plain[0], "best age": _refined(full, curves[0], plain[0])}
    rows |= {f"after {counted(count, 'failure')}": plain[count] for count in counts}
    if counts:
        best = min(curves[1:], key=lambda curve: (not curve.allowed.any(), curve.costs[:, curve.best()].mean()))
        rows["best combination"] = _refined(full, best, plain[best.trigger or 0])
    chosen = "run to failure"
    for name, row in rows.items():
        chosen = name if row.beats(rows[chosen]) else chosen
    table = _table(rows, evidence, terms).assign(
        recommended=[name == chosen and rows[chosen].allowed[0] for name in rows]
    )
    found = (
        *evidence.warnings,
        *misfit.for_lives(evidence, data, required),
        *extrapolation.for_stages(model, data, required, 0),
        *extrapolation.for_entry(data),
        *extrapolation.for_no_start(model, required),
        *extrapolation.for_origin(evidence.reference, data, required, 0, 0, ["the planned policies' costs"]),
        *for_clocks(model, ["the recommended cost rate"], rows[chosen].costs),
        *_cautions(rows, chosen, curves, data, terms),
    )
    table.attrs |= {"warnings": found, "recommendation": _in_a_sentence(table, data, terms)}
    if data._has_repairs:
        table["method"] += f", {UNREPAIRED}"
        table.attrs["recommendation"] += (
            f" That is {UNREPAIRED} in between, unlike in these data: for that, use outages (plals outages)."
        )
    table.attrs["notes"] = (*_on_infinite_mtbf(table, terms), *on_the_likeliest(table, "policy"))
    return table


def _refined(trials: _Trials, curve: Outcomes, ageless: Outcomes) -> Outcomes:
    """The best age on all the draws, or none if it is not worth having."""
    place = curve.best()
    centre, reach = curve.ages[place], max(math.log(curve.ages[max(place, 1)] / curve.ages[max(place, 1) - 1]), 0.12)
    for _ in range(8):  # the first search had few draws, so the best may lie beyond the first round
        ages = np.unique([float(f"{age:.3g}") for age in centre * np.exp(np.linspace(-reach, reach, _FINER))])
        found = trials(ages, curve.trigger)
        centre, inside = ages[place := found.best()], 0 < found.best() < len(ages) - 1
        if reach < 0.1 or not (found.at(place).beats(ageless) or (curve.allowed.any() and not ageless.allowed[0])):
            break
        reach /= _FINER // 2 if inside else 1
    return found.at(place) if found.at(place).beats(ageless) else ageless


def _table(rows: dict[str, Outcomes], evidence: Evidence, terms: Terms) -> pd.DataFrame:
    ages, costs, estimates, draws, allowed = (
        np.concatenate(parts, axis=-1) for parts in list(zip(*rows.values(), strict=True))[1:]
    )
    level = terms.level
    columns = {
        "policy": list(rows),
        "age": np.where(ages < np.inf, ages, np.nan),
        "after_failures": [row.trigger or np.nan for row in rows.values()],
        **with_interval("cost_rate", estimates[0], costs, level, main=True),
        **with_interval("saving", 1 - estimates[0] / estimates[0, 0], 1 - costs / costs[:, :1], level),
        "chance_best": chances_best(np.where(allowed, costs, np.inf)) * allowed,
        **with_interval("mtbf", estimates[1], draws[0], level),
        **(with_interval("availability", estimates[2], draws[1], level) if terms.downtimes else {}),
        "allowed": allowed,
    }
    return pd.DataFrame(columns).assign(method=f"{level_percent(terms.level)} {evidence.method}", level=terms.level)


def _cautions(
    rows: dict[str, Outcomes], chosen: str, curves: list[Outcomes], data: LoadShareData, terms: Terms
) -> Iterator[PlalsWarning]:
    row, unit = rows[chosen], data.unit or "time units"
    if not row.allowed[0]:
        yield caution("floor-unmet", "No policy meets the floor. Lower it, or shorten the lead time or the downtimes.")
    elif chosen == "run to failure":
        yield caution(
            "nothing-pays",
            f"No planned renewal pays: none saves even {WORTH_IT:.1%} over running to failure, at these costs and "
            "with this lead time.",
        )
    aged = [(name, each) for name, each in rows.items() if each.ages[0] < np.inf]
    longest = longest_record(data, terms.required)
    if late := [f"{exact(each.ages[0])} ({name})" for name, each in aged if each.ages[0] > longest]:
        yield caution(
            "beyond-data",
            f"The best age, {' and '.join(late)}, lies beyond the longest record, {number(longest)} {unit}. Out there "
            "the model assumes that the hazard has stopped changing. If wear continues, an earlier renewal is better.",
        )
    for name, each in [pair for pair in aged if pair[0] == chosen] or aged[:1]:
        curve = curves[each.trigger or 0]
        means = np.where(curve.allowed, curve.costs.mean(axis=0), np.inf)
        near = curve.ages[means <= (1 + _FLAT) * means.min()]
        if curve.allowed.any() and near[-1] > _WIDE * near[0]:
            end = "on" if near[-1] == curve.ages[-1] else f"to {number(near[-1], 2)}"
            yield caution(
                "cost-flat",
                f"The cost curve of the {name} is flat: any age from {number(near[0], 2)} {unit} {end} costs within "
                f"{_FLAT:.0%} of the least. Choose one that suits the schedule.",
            )


def _in_a_sentence(table: pd.DataFrame, data: LoadShareData, terms: Terms) -> str:
    if not table["recommended"].any():
        return "No policy meets the floor, so none is recommended."
    row, unit, when = table[table["recommended"]].iloc[0], data.unit or "time units", []
    if row["age"] > 0:
        when.append(f"at the age of {exact(row['age'])} {unit}")
    if row["after_failures"] > 0:
        count = (
            "the first component fails"
            if row["after_failures"] == 1
            else f"{row['after_failures']:.0f} components have failed"
        )
        when.append(f"{exact(terms.lead_time)} {unit} after {count}" if terms.lead_time else f"as soon as {count}")
    if not when:
        return "Run each system to failure: no planned renewal pays at these costs."
    saving, low, high = (row[name] for name in ("saving", "saving_lower", "saving_upper"))
    change = (
        f"saves {saving:.0%} ({low:.0%} to {high:.0%}) over"
        if saving >= 0
        else f"meets the floor at {-saving:.0%} more than"
    )
    return (
        f"Renew each system {' or '.join(when)}{', whichever comes first' * (len(when) > 1)}, which {change} running "
        f"to failure and {as_the_cheapest(row['chance_best'], 'the policies compared')}."
    )


def _on_infinite_mtbf(table: pd.DataFrame, terms: Terms) -> Iterator[str]:
    endless = table[np.isinf(table["mtbf"])]
    instant = (endless["after_failures"] > 0) & (terms.lead_time == 0)
    if instant.any():
        yield (
            "An MTBF of ∞ follows from the lead time of 0: a system is renewed the moment that a component fails, so "
            f"the rest never get the chance to. If a renewal takes time to arrange, give {spell('lead_time')}."
        )
    if (instant & np.isfinite(endless["mtbf_lower"])).any():
        yield "No renewal can prevent a common cause, and the data do not rule one out. That sets its lower bound."
    if not instant.all():
        yield (
            "An MTBF of ∞ follows from the fit's origins, by which a system cannot fail before it is renewed. The "
            "data cannot prove that: use the default posterior (plals bayes)."
        )
