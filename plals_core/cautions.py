"""When a reliability figure should not be taken at face value."""

import numpy as np
import pandas as pd

from plals_core import reliability
from plals_core.data import LoadShareData
from plals_core.errors import ExtrapolationWarning, OriginWarning, PlalsWarning, listing
from plals_core.model import LoadShareModel, thinned

# Above this reliability, intervals from a model with positive origins cover far less often than they claim.
_HIGH_RELIABILITY = 0.9
# A chance of failing is beyond the sample's sight if the whole sample would expect fewer such failures than this.
_LEAST_EXPECTED = 0.1
# If more than this share of systems would outlive the longest record, a mean life is largely an extrapolation.
_MOST_UNSEEN = 0.25


def for_figures(
    table: pd.DataFrame, model: LoadShareModel, data: LoadShareData, required: int, failed: int, elapsed: float
) -> tuple[PlalsWarning, ...]:
    """The cautions for a table of figures. ``model`` is that of a new system."""
    quantity, at, estimate = (table[column].to_numpy() for column in ("quantity", "at", "estimate"))
    rmt, quantile = quantity == "rmt", quantity == "quantile"
    names = np.array(
        [
            f"the {t:g} quantile" if q == "quantile" else f"{q.upper()}({t:.10g})"
            for q, t in zip(quantity, at, strict=True)
        ]
    )
    early = (rmt & (estimate >= _HIGH_RELIABILITY) & (at > 0)) | (quantile & (at <= 1 - _HIGH_RELIABILITY + 1e-9))
    reach = longest_record(data, required, failed) - elapsed
    outliving = reliability.rmt(thinned(model, 20).given(failed=failed, elapsed=elapsed), reach, required=required)
    late = np.where(quantile, estimate, at) > reach
    late |= np.isin(quantity, ["mttf", "mrt"]) & (np.median(outliving) > _MOST_UNSEEN)
    risk = np.select([rmt, quantile], [1 - estimate, at], 1.0)
    seen = int(np.count_nonzero(~np.isnan(data.gaps[:, failed])))
    names = np.where(quantity == "mttf", "MTTF", names)
    found = [
        *for_origin(model, data, required, failed, elapsed, names[early].tolist()),
        *for_stages(data, required, failed),
        *for_reach(data, required, failed, names[late].tolist()),
        *_for_rarity(seen, names[(risk > 0) & (risk * seen < _LEAST_EXPECTED)].tolist()),
    ]
    if failed + elapsed > 0 and elapsed > (longest := np.nanmax(data.gaps[:, failed])):
        found.append(
            ExtrapolationWarning(
                f"No system in the data stayed in stage {failed} for longer than {_time(longest, data)}, and this one "
                f"has for {_time(elapsed, data)}. The answer assumes that the hazard has stopped changing."
            )
        )
    if np.isnan(table[["estimate", "lower", "upper"]].to_numpy()).any():
        found.append(
            ExtrapolationWarning(
                "Some figures are missing: the chance of surviving that long is too small to compute with. Ask about "
                "earlier times."
            )
        )
    return tuple(found)


def for_origin(
    model: LoadShareModel, data: LoadShareData, required: int, failed: int, elapsed: float, figures: list[str]
) -> list[PlalsWarning]:
    """The caution for high-reliability ``figures`` from a model with a failure-free period."""
    stages = model.given(failed=failed, elapsed=elapsed).stages(required)
    period = float(np.median(stages.edges[..., 0].sum(axis=-1)))
    if not figures or period == 0:
        return []
    return [
        OriginWarning(
            f"Do not rely on {listing(figures)}: the fit's origins say that the system cannot fail in the "
            f"{'next' if failed or elapsed else 'first'} {_time(period, data)}, a failure-free period that the data "
            "cannot prove. That makes high reliabilities too high and their intervals too narrow. Use the default "
            'Bayesian fit (plals bayes), or at least origin="zero" (--origin zero).'
        )
    ]


def for_stages(data: LoadShareData, required: int, failed: int) -> list[PlalsWarning]:
    """The caution for a life that runs through stages in which nothing has been seen to fail."""
    needed = range(failed, data.n_components - required + 1)
    unseen = [stage for stage in needed if not data.failed[:, stage].any()]
    if not unseen:
        return []
    return [
        ExtrapolationWarning(
            f"No failure was seen in stage {listing(unseen)}, so the time spent there is not measured: it rests on "
            "the order of gamma, or on the prior. Treat these figures as a guess until such a failure is seen."
        )
    ]


def longest_record(data: LoadShareData, required: int, failed: int) -> float:
    """The longest time for which a system was seen to work, counted from its ``failed``-th failure."""
    return float(np.nansum(data.gaps[:, failed : data.n_components - required + 1], axis=1).max())


def for_reach(data: LoadShareData, required: int, failed: int, figures: list[str]) -> list[PlalsWarning]:
    """The caution for ``figures`` that lie past the longest record."""
    if not figures:
        return []
    return [
        ExtrapolationWarning(
            f"Extrapolated beyond the longest record, {_time(longest_record(data, required, failed), data)}: "
            f"{listing(figures)}. Out there the model assumes that the hazard has stopped changing, which is "
            "optimistic if wear continues."
        )
    ]


def _for_rarity(seen: int, figures: list[str]) -> list[PlalsWarning]:
    if not figures:
        return []
    return [
        ExtrapolationWarning(
            f"Extrapolated to failures too rare for {seen:,} systems to show: {listing(figures)}. These rest on the "
            "model's form at early times rather than on the data, and so do their intervals."
        )
    ]


def _time(value: float, data: LoadShareData) -> str:
    return f"{float(format(value, '.6g')):,.10g} {data.unit or 'time units'}"
