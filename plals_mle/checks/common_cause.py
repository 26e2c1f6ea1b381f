"""What a likelihood fit must say about joint failures, with a common cause or without."""

from collections.abc import Iterator

from plals_core.cautions import caution
from plals_core.data.dataset import LoadShareData, cut_short, with_resolution
from plals_core.data.endings import for_joint_failures, unexplained
from plals_core.errors import DataError, PlalsWarning
from plals_mle.estimation.shocks import endings_of

_POSTERIOR = "the default posterior (plals bayes)"


def without_joint_failures(data: LoadShareData) -> LoadShareData:
    return cut_short(data, endings_of(with_resolution(data)).tied)


def checked_own_failures(data: LoadShareData, has_effects: bool) -> LoadShareData:
    """The data without their joint failures, if a common cause can be fitted to them."""
    if has_effects or data.inspected:
        obstacle = "effects" if has_effects else "inspections"
        raise ValueError(
            f"By maximum likelihood, a common cause cannot be fitted with {obstacle}. "
            f"Leave out common_cause, or use {_POSTERIOR}, which allows for one."
        )
    own = without_joint_failures(data)
    if own.n_stages < max(data.n_stages, 2):
        raise DataError(
            "To fit a common cause, some system must have run on after its first failure, and in each later stage that "
            f"the data reach. Leave out common_cause, or use {_POSTERIOR}."
        )
    return own


def for_fit(data: LoadShareData, common_cause: bool) -> Iterator[PlalsWarning]:
    if not (common_cause or data._has_ties):
        return
    spells = with_resolution(data)
    if not common_cause:
        way = "" if data.inspected else "Fit with common_cause=True (--common-cause), or "
        yield from for_joint_failures(spells, f"{way}{'use' if way else 'Use'} {_POSTERIOR}.")
        return
    n_joint = int(spells.weights[endings_of(spells).tied.rows].sum())
    if not n_joint:
        yield caution(
            "no-shock-seen",
            "No joint failure was seen, so the bootstrap's intervals allow for hardly any common cause. The data do "
            f"not rule one out: see its profile interval, or use {_POSTERIOR}, whose bounds allow for one.",
        )
    elif not len(unexplained(spells).rows):
        yield caution(
            "joint-failures",
            f"Every joint failure counts as a shock, although rounding to {data._resolution:.3g} could explain the "
            f"{n_joint:,} seen. The common cause may be far smaller. Use {_POSTERIOR}, "
            "which weighs the two.",
        )
