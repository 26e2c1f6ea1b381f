"""A score test of whether the hazard depends on another clock than the model's.

It takes a list of the same spells, in each system's own time by one draw of the speeds.
"""

import numpy as np
import pandas as pd

from plals_core.arrays import Floats
from plals_core.data.spells import AGE, MINIMAL, STAGE, Spells
from plals_core.remedies import spell

UNLIKE_SYSTEMS = (
    "Some systems have far more failures than others, and may differ in load or build. Leave out cuts and the priors "
    "spread and factors, so that the fit allows for that."
)
_PARTLY_RESTORED = (
    "Repairs may restore a part only partly, or the duty may have changed. If it has, fit the recent years alone, with "
    f"{spell('entry')}."
)


def trend(own: list[Spells], to_expect: Floats) -> Floats:
    """For each draw, the z for a hazard that rises, within a stratum, with the rank of the clock that it ignores."""
    spells, others = own[0], np.array([each.other_clock for each in own])
    scores, variances = np.zeros(len(own)), np.full(len(own), 1e-300)
    for stratum in range(spells.n_stages):
        rows = spells.stratum == stratum
        if to_expect[:, rows].any() and np.ptp(others[0, rows]):
            ranks, weights = pd.DataFrame(others[:, rows]).rank(axis=1, pct=True).to_numpy(), to_expect[:, rows]
            weights = weights * _counted(spells)[rows]
            ranks = ranks - np.average(ranks, axis=1, weights=weights + 1e-300)[:, None]
            scores += ranks @ (spells.failed * _counted(spells))[rows]
            variances += (ranks**2 * weights).sum(axis=1)
    return scores / np.sqrt(variances)


def _counted(spells: Spells) -> Floats:
    """A sample's counts differ from 1 for a system with a failure, which is still only one piece of evidence."""
    has_failed = spells.by_system(spells.failed).any(axis=1)
    return np.where(has_failed, 1.0, spells.weights)[spells.system]


def in_words(rule: str, rises: bool, is_alone: bool) -> tuple[str, str]:
    """What a trend means, and its code. ``is_alone`` says that the other clock could be fitted, and was not."""
    if rule == STAGE:
        return _on_the_stage_clock(rises, is_alone)
    if rule == AGE:
        return (
            f"At equal ages, a survivor fails sooner the {'more recently' if rises else 'longer ago'} the last failure "
            "came, which the age clock does not allow. Remaining life after an unusually early or late failure is the "
            "figure most in doubt." + f" Compare with {spell('clock', 'both')}." * is_alone,
            "clock-misfit",
        )
    if rule == MINIMAL:
        when = "long after" if rises else "soon after"
        finding = f"At equal ages, parts fail more often {when} a repair, which minimal repair does not allow."
    else:
        how = "more" if rises else "less"
        finding = f"Parts of equal age fail {how} often in older systems, which perfect repair does not allow."
    return f"{finding} {_PARTLY_RESTORED}", "repair-misfit"


def _on_the_stage_clock(rises: bool, is_alone: bool) -> tuple[str, str]:
    remedy = " Leave out clock, cuts, origin and the prior spread, so that the fit allows for that." * is_alone
    if not rises:
        return (
            "Systems that fail early in one stage also do so in the next, so lives vary more than the model allows. "
            f"They may differ in load or build.{remedy or ' Fit each kind on its own.'}",
            "systems-differ",
        )
    return (
        "The older a system is at one failure, the sooner comes the next, so the survivors seem to carry "
        f"{'their wear' if is_alone else 'part of their wear'} with them. The stage clock starts each stage afresh, "
        f"and so overstates the spread of lives and the life left in old systems.{remedy} Figures for the first "
        "failure alone (required equal to all components) are safe.",
        "wear-carried",
    )
