"""What a likelihood fit must say about joint failures, with a common cause or without."""

from collections.abc import Iterator

from plals_core.cautions import caution
from plals_core.data.dataset import LoadShareData, cut_short, with_resolution
from plals_core.data.endings import for_joint_failures, unexplained
from plals_core.data.repaired import for_joint_stops, n_unexplained, parts_of
from plals_core.errors import DataError, PlalsWarning
from plals_core.remedies import spell
from plals_mle.estimation.shocks import endings_of

_POSTERIOR = "the default posterior (plals bayes)"


def without_joint_failures(data: LoadShareData, repair: str | None) -> LoadShareData:
    if repair is not None:
        return data._changed(_without_shocks=True)
    return cut_short(data, endings_of(with_resolution(data)).tied)


def checked_own_failures(data: LoadShareData, has_effects: bool, repair: str | None) -> LoadShareData:
    """The data without their joint failures, if a common cause can be fitted to them."""
    if has_effects or data.inspected or (repair and data._strata):
        obstacle = "effects" if has_effects else "inspections" if data.inspected else "mixed sizes"
        raise ValueError(
            f"By maximum likelihood, a common cause cannot be fitted with {obstacle}. "
            f"Leave out common_cause, or use {_POSTERIOR}, which allows for one."
        )
    own = without_joint_failures(data, repair)
    if repair is None:
        ran_in_each = own.n_stages >= max(data.n_stages, 2)
    else:
        parts = parts_of(own, repair)
        ran_in_each = parts.n_stages > 1 and bool(parts.by_system(parts.stop - parts.begin).any(axis=0).all())
    if not ran_in_each:
        raise DataError(
            "To fit a common cause, some system must have run on after its first failure, and in each later stage that "
            f"the data reach. Leave out common_cause, or use {_POSTERIOR}."
        )
    return own


def for_fit(data: LoadShareData, common_cause: bool, repair: str | None) -> Iterator[PlalsWarning]:
    if not common_cause:
        remedy = (
            f"Use {_POSTERIOR}." if data.inspected else f"Fit with {spell('common_cause', True)}, or use {_POSTERIOR}."
        )
        if repair is not None:
            yield from for_joint_stops(data, repair, remedy)
        elif data._has_ties:
            yield from for_joint_failures(with_resolution(data), remedy)
        return
    if repair is None:
        spells, step = with_resolution(data), data._resolution
        n_joint, are_shocks = int(spells.weights[endings_of(spells).tied.rows].sum()), len(unexplained(spells).rows)
    else:
        parts, step = parts_of(data, repair), data._log_resolution
        n_joint, are_shocks = int((parts.endings.size > 1).sum()), n_unexplained(parts, step)
    if not n_joint:
        yield caution(
            "no-shock-seen",
            "No joint failure was seen, so the bootstrap's intervals allow for hardly any common cause. The data do "
            f"not rule one out: see its profile interval, or use {_POSTERIOR}, whose bounds allow for one.",
        )
    elif not are_shocks:
        yield caution(
            "joint-failures",
            f"Every joint failure counts as a shock, although rounding to {step:.3g} could explain the "
            f"{n_joint:,} seen. The common cause may be far smaller. Use {_POSTERIOR}, "
            "which weighs the two.",
        )
