"""How much a common cause matters, in the two figures that engineers use."""

from collections.abc import Sequence

import numpy as np

from plals_core.arrays import Floats
from plals_core.data.repaired import UNREPAIRED
from plals_core.model.definition import LoadShareModel


def beta_factor(model: LoadShareModel) -> Floats:
    """For each draw, the share of a component's failures that shocks cause while all work.

    With a constant hazard b and the rate c, it is c / (c + b).
    """
    of_first = share_of_failures(model, model.n_components)
    return of_first / (of_first + (1 - of_first) / model.n_components)


def share_of_failures(model: LoadShareModel, required: int) -> Floats:
    """A life is at risk of a shock throughout, so the chance that one ends it is the rate times its mean."""
    life = model._life(required)
    found, struck = np.zeros(len(life.shock)), life.shock > 0
    found[struck] = np.minimum(life.shock[struck] * life.take(struck).mean(), 1)
    return found


def share_in_words(share: float) -> str:
    return f"{share:.0%}" if share >= 0.095 or not share else f"{100 * share:.2g}%"


def shares_in_words(of_systems: Sequence[float], beta: Sequence[float], method: str, with_repairs: bool) -> str:
    """Each is an estimate and the ends of its interval."""
    first, second = ("{} ({} to {})".format(*map(share_in_words, each)) for each in (of_systems, beta))
    return (
        f"It causes {first} of the system failures{f' {UNREPAIRED}' * with_repairs}, and acting on a first failure "
        f"cannot prevent those. Its beta factor, the share of a component's failures, is {second}. "
        f"Intervals: {method}."
    )
