"""What is believed before the data, in an engineer's terms."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

Range = tuple[float, float]
_MOST = {"wear": 0.9, "early": 0.9, "cuts": 10}
_MOST |= dict.fromkeys(("own_shape", "spread", "factors", "drift", "common_cause"), 1)


class Unstated(float):
    """A default that yields to the data and the options. The same number, if stated, is kept or draws a warning."""


@dataclass(frozen=True, kw_only=True)
class Priors:
    """What is believed before the data. A ``dict`` with these keys works as well.

    A range is ``(low, high)``, and holds 95% of the belief.

    Parameters
    ----------
    mttf
        A range for the system's mean life, in the unit of the data, apart from a common cause. By default it is vague.
    gamma
        A range for the factor by which each failure multiplies the survivors' hazard; for two components, gamma itself.
        By default 1.05 to 100, and narrower for a failure that shifts less of the load.
    rise
        Only with given cuts: a range for the factor by which the hazard changes at each. By default 1.02 to 200, and
        narrower when there are many.
    wear
        Only without given cuts: the chance that the hazard rises steadily, in a way that all stages share.
    cuts
        Only without given cuts: the expected number of sudden rises that all stages share.
    own_shape
        Only without given cuts: the chance that a stage has such a term of its own, over that of a shared one.
    spread
        Only without given cuts: the chance that systems differ in speed. If they do, the standard deviation of the log
        of their speeds is half-normal with scale 0.4, and at least 0.05. At 0 they are alike. A repair log has
        ``factors`` instead, unless this is stated.
    factors
        Only for a repair log, without given cuts: the chance that its systems differ by a factor on the hazard, and
        again that its parts do. If they do, the factors' standard deviation is half-normal with scale 0.8, and at least
        0.05. At 0 they are alike.
    drift
        Only for a repair log, without given cuts: the chance that the whole fleet's failure rate moves through the
        calendar, by a random walk, a slope, a season or noise in each period. At 0 the fleet is steady, and each part's
        whole record counts alike.
    early
        Only without given cuts: the chance of early failures, under which the hazard falls, that all stages share.
        For a repair log it is 0.75 unless stated.
    common_cause
        Only without given cuts: the chance that shocks fail all of a system's working components at once. If they do,
        they most likely cause a few in a hundred of the system failures. At 0 there are none.

    Examples
    --------
    >>> Priors(mttf=(150, 400), gamma=(2, 6)).gamma
    (2.0, 6.0)
    """

    mttf: Range | None = None
    gamma: Range | None = None
    rise: Range | None = None
    wear: float = 0.35
    cuts: float = 0.35
    own_shape: float = 0.5
    spread: float = Unstated(0.3)
    factors: float = Unstated(0.5)
    drift: float = Unstated(0.75)
    early: float = Unstated(0.42)
    common_cause: float = Unstated(0.3)

    def __post_init__(self) -> None:
        for field in fields(self):
            _refuse_distribution(f"The prior {field.name}", getattr(self, field.name))
        for name in ("mttf", "gamma", "rise"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, _range(name, value))
        for name, most in _MOST.items():
            value = getattr(self, name)
            if not (isinstance(value, int | float | np.number) and 0 <= value <= most):
                raise ValueError(f"The prior {name} is {value!r}. Give one number from 0 to {most}.")
            object.__setattr__(self, name, value if isinstance(value, Unstated) else float(value))


def checked(priors: Priors | Mapping[str, Any] | None) -> Priors:
    if isinstance(priors, Priors):
        return priors
    _refuse_distribution("priors", priors)
    known = [field.name for field in fields(Priors)]
    for name in priors or ():
        if name not in known:
            raise ValueError(f"There is no prior called {name!r}. Use any of {', '.join(known)}.")
    return Priors(**(priors or {}))


def _refuse_distribution(name: str, value: Any) -> None:
    kind = value if isinstance(value, type) else type(value)
    if kind.__module__.startswith(("pytensor.", "pymc.", "preliz.", "scipy.stats.")):
        raise ValueError(
            f"{name} is a distribution, but these priors are ranges and chances, such as gamma=(2, 6). For a "
            "distribution of your own, write a PyMC model and give gamma and b to plals_bayes.Lives."
        )


def _range(name: str, value: Any) -> Range:
    problem = f"The prior {name} is {value!r}. Give a range (low, high), with 0 < low < high."
    try:
        low, high = (float(end) for end in value)
    except (TypeError, ValueError):
        raise ValueError(problem) from None
    if not 0 < low < high < np.inf:
        raise ValueError(problem)
    return low, high
