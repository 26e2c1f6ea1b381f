"""Whether the records are so coarse that a common cause could hide among their ties."""

from collections.abc import Iterator

from plals_bayes.checks.verdict import CLEAR, Verdict
from plals_core.cautions import caution
from plals_core.data.dataset import LoadShareData, with_resolution
from plals_core.data.dense_spells import Endings
from plals_core.errors import PlalsWarning

_MANY = 0.15  # of the system failures: so many ties would hide a common cause behind one in ten
_FEWEST = 3


def for_hidden_shocks(data: LoadShareData, verdict: Verdict) -> Iterator[PlalsWarning]:
    """The prior then sets the rate's upper bound, and docs/evidence/checks.md measures how often that is too low."""
    if (
        verdict.common_cause_chance is None
        or verdict.common_cause_chance >= CLEAR
        or verdict.repair
        or not data._has_ties
    ):
        return
    spells = with_resolution(data)
    endings = Endings.of(spells)
    counts = spells.weights[endings.rows]
    n_joint = counts[endings.size > 1].sum()
    if n_joint >= max(_FEWEST, _MANY * counts.sum()):
        yield caution(
            "shocks-may-hide",
            f"In {n_joint:,.0f} of the {counts.sum():,.0f} systems that failed, the last failures were recorded "
            "together. Rounding or the inspections can explain that, but they could also hide a common cause, so its "
            "upper bound may be too low and high reliabilities too hopeful. Record such failures to the day if you "
            "can.",
        )
