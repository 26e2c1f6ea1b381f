"""The long-run figures of a renewal policy. A renewal makes the whole system new."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from plals_core.arrays import Floats
from plals_core.cautions import issue
from plals_core.life.renewal import cycles
from plals_core.model.definition import LoadShareModel
from plals_core.options import floats, ignored, whole
from plals_core.remedies import spell
from plals_core.wording import counted, exact


class Prices(NamedTuple):
    """What a planned renewal takes, and one after a system failure: in money, or in time."""

    planned: float
    failure: float

    @classmethod
    def checked(cls, planned: Any, failure: Any, what: str = "cost") -> Self:
        events = {"planned": "a planned renewal", "failure": "a system failure, with its renewal"}
        for (name, event), value in zip(events.items(), (planned, failure), strict=True):
            option = spell(f"{name}_{what}")
            if value is None:
                raise ValueError(f"{option} is missing. Give the {what} of {event}.")
            if not (isinstance(value, int | float | np.number) and 0 <= value < np.inf):
                raise ValueError(f"{option} is {value!r}. Give the {what} of {event} as one number, zero or more.")
        if what == "cost" and (planned > failure or not failure):
            raise ValueError(
                f"planned_cost is {exact(planned)} and failure_cost {exact(failure)}, so a planned renewal could never "
                "pay. failure_cost is the whole cost of a failure, renewal included: check that they are not swapped."
            )
        return cls(float(planned), float(failure))

    def per_time(self, chance: Floats, length: Floats) -> Floats:
        return (self.planned + (self.failure - self.planned) * chance) / length


def checked_trigger(model: LoadShareModel, after_failures: int | None, lead_time: float, required: int) -> float:
    """Return the lead time."""
    if model._history:
        raise ValueError("A policy renews systems from new. Give the model of a new one, without a history.")
    survived = model.stages(required).edges.shape[-2] - 1
    if after_failures is not None and whole("after_failures", after_failures, 1) > survived:
        raise ValueError(
            f"after_failures is {after_failures}, but with required={required} the system survives only "
            f"{counted(survived, 'component failure')}. "
            + (f"Give at most {survived}." if survived else "Leave it out.")
        )
    if not (isinstance(lead_time, int | float | np.number) and 0 <= lead_time < np.inf):
        raise ValueError(f"lead_time is {lead_time!r}. Give one time of zero or more, in the unit of the data.")
    return float(lead_time)


def _cycles(
    model: LoadShareModel, age: ArrayLike | None, after_failures: int | None, lead_time: float, required: int
) -> Floats:
    lead = checked_trigger(model, after_failures, lead_time, required)
    ages = floats("age", np.inf if age is None else age)
    if (ages <= 0).any():
        raise ValueError(f"age must be above zero, not {ages.tolist()}. Leave it out for no renewal by age.")
    issue(ignored("it counts from the failure that after_failures names.", lead_time=lead and after_failures is None))
    return cycles(model._life(required), ages.ravel(), after_failures, lead).reshape(2, *model.shape, *ages.shape)


def cost_rate(
    model: LoadShareModel,
    planned_cost: float | None = None,
    failure_cost: float | None = None,
    *,
    age: ArrayLike | None = None,
    after_failures: int | None = None,
    lead_time: float = 0.0,
    required: int = 1,
) -> Floats:
    """The long-run cost for each unit of running time, if a system is renewed at the first of an age, a lead time
    after some component failures, and its own failure.

    Parameters
    ----------
    model
        An estimate, or a model with draws.
    planned_cost, failure_cost
        The cost of a planned renewal, and the whole cost of a system failure with its renewal.
    age
        Renew at this age at the latest. It may be several.
    after_failures
        Also renew after this many component failures.
    lead_time
        How long that renewal takes to arrange, while the system runs on. The fixed age is planned, and has none.
    required
        The system works while this many components do.

    Returns
    -------
    ndarray
        The draws' shape, then that of ``age``.

    Examples
    --------
    >>> model = LoadShareModel(gamma=[4], b=[0.002])
    >>> round(float(cost_rate(model, planned_cost=1, failure_cost=10, after_failures=1, lead_time=14)), 8)
    0.00742124
    """
    return Prices.checked(planned_cost, failure_cost).per_time(
        *_cycles(model, age, after_failures, lead_time, required)
    )


def mtbf(
    model: LoadShareModel,
    *,
    age: ArrayLike | None = None,
    after_failures: int | None = None,
    lead_time: float = 0.0,
    required: int = 1,
) -> Floats:
    """The mean running time between system failures under a renewal policy. It is infinite if none can occur.

    Parameters
    ----------
    model
        An estimate, or a model with draws.
    age
        Renew at this age at the latest. It may be several.
    after_failures
        Also renew after this many component failures.
    lead_time
        How long that renewal takes to arrange, while the system runs on. The fixed age is planned, and has none.
    required
        The system works while this many components do.

    Returns
    -------
    ndarray
        The draws' shape, then that of ``age``.
    """
    chance, length = _cycles(model, age, after_failures, lead_time, required)
    with np.errstate(divide="ignore"):
        return length / chance


def availability(
    model: LoadShareModel,
    planned_downtime: float | None = None,
    failure_downtime: float | None = None,
    *,
    age: ArrayLike | None = None,
    after_failures: int | None = None,
    lead_time: float = 0.0,
    required: int = 1,
) -> Floats:
    """The long-run share of the time that a system runs, under a renewal policy.

    Parameters
    ----------
    model
        An estimate, or a model with draws.
    planned_downtime, failure_downtime
        How long it stands for a planned renewal, and after a failure with any wait for spares, in the unit of time.
    age
        Renew at this age at the latest. It may be several.
    after_failures
        Also renew after this many component failures.
    lead_time
        How long that renewal takes to arrange, while the system runs on. The fixed age is planned, and has none.
    required
        The system works while this many components do.

    Returns
    -------
    ndarray
        The draws' shape, then that of ``age``.
    """
    downtimes = Prices.checked(planned_downtime, failure_downtime, "downtime")
    return 1 / (1 + downtimes.per_time(*_cycles(model, age, after_failures, lead_time, required)))
