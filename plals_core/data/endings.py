"""The ends of records that a common cause could explain.

A shock fails every working component, so it ends a record. Several failures at the end, at one recorded age or found at
one inspection, are a *joint failure*: a shock, or failures that the record is too coarse to tell apart. A last failure
on its own may be a shock too.
"""

from collections.abc import Iterator

import numpy as np

from plals_core.cautions import caution
from plals_core.data.dense_spells import APART, DenseSpells, Endings
from plals_core.errors import PlalsWarning
from plals_core.remedies import spell
from plals_core.wording import counted

_LEEWAY, _UNLIKELY = 1.5, 0.05  # rounding is taken to explain this many times the ties that a constant hazard gives


def ties_apart(spells: DenseSpells) -> DenseSpells:
    """With the failures of each joint one a little apart, as they would be if only rounding had tied them."""
    tied = Endings.of(spells).tied
    later = tied._replace(first=tied.first + 1, size=tied.size - 1).marks(spells)
    length = spells.length.copy()
    length[later] = np.repeat(APART * tied.step / (tied.size - 1), tied.size - 1)
    return spells._replace(length=length)


def unexplained(spells: DenseSpells) -> Endings:
    """The joint failures at a recorded time, if there are more than rounding explains. Otherwise none."""
    endings = Endings.of(spells)
    tied = endings.tied
    if len(tied.rows) and not more_than_chance(spells.weights[tied.rows].sum(), _by_rounding(spells, endings)):
        return tied.take(tied.rows[:0])
    return tied


def more_than_chance(n_joint: float, by_rounding: float) -> bool:
    from scipy.special import pdtrc

    return bool(pdtrc(n_joint - 1, _LEEWAY * by_rounding) <= _UNLIKELY)


def _by_rounding(spells: DenseSpells, endings: Endings) -> float:
    """The ties to expect, if each stage had a constant hazard."""
    n_stages = spells.length.shape[1]
    failures, time = spells.failures(), spells.weights @ np.nan_to_num(spells.length)
    in_a_step = np.median(endings.step) * np.maximum(failures, 1) / np.maximum(time, 1e-100)
    chances = np.maximum(1 + np.expm1(-in_a_step) / in_a_step, 0)
    last = np.bincount(endings.first + endings.size - 1, spells.weights[endings.rows], n_stages)
    return float((spells.tally(~np.isnan(spells.length)) * chances * last / np.maximum(failures, 1))[1:].sum())


def for_joint_failures(spells: DenseSpells, remedy: str) -> Iterator[PlalsWarning]:
    """For a fit that has no common cause."""
    tied = unexplained(spells)
    if not len(tied.rows):
        return
    assert spells.resolution is not None
    where = f"In {counted(int(spells.weights[tied.rows].sum()), 'system')}"
    yield joint_failure_caution(where, float(spells.resolution[tied.rows[0]]), remedy)


def joint_failure_caution(where: str, step: float, remedy: str) -> PlalsWarning:
    rounding = f"rounding to {step:.3g} does not explain" if step else "exact times do not allow by chance"
    return caution(
        "joint-failures",
        f"{where}, all the working components failed at once, which {rounding}. That points to a common cause, and "
        "this fit has none: it takes them for load sharing, and is too hopeful about early life. "
        f"{remedy} If times were recorded more coarsely, give {spell('resolution')}.",
    )
