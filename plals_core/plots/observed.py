"""The black curves: what the data say without the model, by an estimator that suits how they were watched."""

from typing import NamedTuple

import numpy as np

from plals_core import reliability
from plals_core.data.dataset import lives_of, spells_of
from plals_core.data.nonparametric import Durations, Steps, kaplan_meier, nelson_aalen, shares_failing, turnbull
from plals_core.model.definition import thinned
from plals_core.results.base import Result
from plals_core.wording import number

_MOST_SYSTEMS = 5_000  # behind a curve that is worked out one failure at a time
_DRAWS = 40  # for the model's value where watching begins


class Observed(NamedTuple):
    steps: Steps
    label: str
    since: float = 0.0  # where nothing was watched before, the curve takes over from the model here
    at_visits: bool = False  # it is known only where it steps


def lives(result: Result, required: int) -> Observed | None:
    """The chance that a system outlives each age. None if the data cannot show it."""
    data, count = result._seen, result.data.n_components - required + 1
    if result.model.n_components != data.n_components:
        return None
    if count > data.n_stages or (count > 1 and data._has_repairs):  # repairs cut short the very lives most at risk
        return None
    if data._by_part is not None and data.entry.any():
        return None
    if data.entry.any() and not data.inspected:
        return _from_entry(result, count)
    lower, upper, counts = lives_of(data, required)
    if not data.inspected:
        return Observed(kaplan_meier(lower, upper < np.inf, None, data._spells.counts), "Kaplan–Meier")
    label = "Turnbull" + ", of those watched from new" * bool(data.entry.any())
    return Observed(turnbull(lower, upper, counts), label, at_visits=True) if len(counts) else None


def _from_entry(result: Result, count: int) -> Observed:
    """Systems pass from stage to stage in the shares seen at each age: Aalen and Johansen's (1978) estimate.

    Kaplan-Meier would take a system that entered with all working for one that had merely survived.
    """
    data = result._seen
    spells = spells_of(data).one_by_one(_MOST_SYSTEMS) if len(data.gaps) > _MOST_SYSTEMS else spells_of(data)
    since, moves = float(data.entry.min()), []
    for j, (begin, stop, failed) in enumerate(spells.on_clock(True).transpose(1, 2, 0)[:count]):
        seen = ~np.isnan(stop)
        times, shares = shares_failing(Durations(stop[seen], failed[seen] > 0, begin[seen], spells.weights[seen]))
        moves += [(time, j, share) for time, share in zip(times, shares, strict=True)]
    model = thinned(result.model, _DRAWS)
    state = np.diff(
        [0, *(np.mean(reliability.rmt(model, since, required=data.n_components - j)) for j in range(count)), 1]
    )
    start, values = 1 - state[-1], []
    for _, j, share in (moves := sorted(moves)):
        state[j : j + 2] += np.array([-1, 1]) * share * state[j]
        values.append(1 - state[-1])
    return Observed(
        Steps(np.array([move[0] for move in moves]), np.array(values), start), _named("Aalen–Johansen", since), since
    )


def stays(result: Result, stage: int, cumulative: bool = False) -> Observed | None:
    """The chance of staying in a stage for longer than each time, or the stage's cumulative hazard.

    Inspections hide when a stage began, so there the time is the system's age.
    """
    data = result._seen_in_stages
    if data.inspected:
        found = lives(result, data.n_components - stage)
        if found is None or not cumulative:
            return found
        times, values, _ = found.steps
        return found._replace(steps=Steps(times[values > 1e-4], -np.log(values[values > 1e-4]), 0.0))
    seen = spells_of(data).in_stage(stage)
    steps, label = (nelson_aalen(*seen), "Nelson–Aalen") if cumulative else (kaplan_meier(*seen), "Kaplan–Meier")
    if stage or not (since := float(data.entry[data._spells.past().censored[:, 0]].min() if data.entry.any() else 0)):
        return Observed(steps, label)
    left = float(np.median(reliability.rmt(thinned(result.model, _DRAWS), since, required=data.n_components)))
    values = steps.values - np.log(left) if cumulative else steps.values * left
    return Observed(Steps(steps.times, values, -np.log(left) if cumulative else left), _named(label, since), since)


def _named(label: str, since: float) -> str:
    return label + f", taking over from the model at {number(since)}" * bool(since)
