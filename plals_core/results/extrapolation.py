"""When a reliability figure should not be taken at face value."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from plals_core import reliability
from plals_core.cautions import caution
from plals_core.data.dataset import LoadShareData, longest_record, spells_of
from plals_core.errors import PlalsWarning
from plals_core.life.history import History
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.model.own_factors import CHOOSE
from plals_core.remedies import spell
from plals_core.wording import exact, listing

# Above this reliability, intervals from a model with positive origins cover far less often than they claim.
_HIGH_RELIABILITY = 0.9
# A chance of failing is beyond the sample's sight if the whole sample would expect fewer such failures than this.
_LEAST_EXPECTED = 0.1
# If more than this share of systems would outlive the longest record, a mean life is largely an extrapolation.
_MOST_UNSEEN = 0.25
_NAMES = {"mttf": "MTTF", "rmt": "RMT({:.10g})", "mrt": "MRT({:.10g})", "quantile": "the {:g} quantile"}


def figure_names(table: pd.DataFrame) -> list[str]:
    return [_NAMES[name].format(where) for name, where in zip(table["quantity"], table["at"], strict=True)]


def for_figures(
    table: pd.DataFrame, model: LoadShareModel, data: LoadShareData, required: int, history: History
) -> Iterator[PlalsWarning]:
    """The cautions for a table of figures. ``model`` is that of a new system."""
    failed, elapsed, _ = history
    quantity, at, estimate = (table[column].to_numpy() for column in ("quantity", "at", "estimate"))
    rmt, quantile = quantity == "rmt", quantity == "quantile"
    names = np.array(figure_names(table))
    early = (rmt & (estimate >= _HIGH_RELIABILITY) & (at > 0)) | (quantile & (at <= 1 - _HIGH_RELIABILITY + 1e-9))
    yield from for_origin(model, data, required, failed, elapsed, names[early].tolist())
    yield from for_stages(model, data, required, failed)
    yield from for_fleet(model, data)
    yield from for_no_start(model, required)
    if not history:
        yield from for_entry(data)
    failed = _stage_in_data(model, data, failed)
    longest, spent = longest_record(data, required, failed), elapsed
    if model._on_age.any() and history.age is not None:
        longest, spent = longest_record(data, required), history.age
    outliving = np.median(reliability.rmt(thinned(model, 20)._given(history), longest - spent, required=required))
    late = np.where(quantile, estimate, at) > longest - spent
    if (late := late | (np.isin(quantity, ["mttf", "mrt"]) & (outliving > _MOST_UNSEEN))).any():
        yield caution(
            "beyond-data",
            f"Extrapolated beyond the longest record, {_time(longest, data)}: {listing(names[late].tolist())}. Out "
            "there the model assumes that the hazard has stopped changing, which is optimistic if wear continues.",
        )
    stays = spells_of(data).in_stage(min(failed, data.n_stages - 1))
    gaps, size, risk = stays.durations, stays.weights.sum(), np.select([rmt, quantile], [1 - estimate, at], 1.0)
    if (parts := data._by_part) is not None:  # a system's worth of new parts shows as much as a new system
        gaps, size = gaps[:0], max(size, parts.counts[parts.begin == 0].sum() / data.n_components)
    if rare := names[(risk > 0) & (risk * size < _LEAST_EXPECTED)].tolist():
        yield caution(
            "too-rare",
            f"Extrapolated to failures too rare for {size:,.0f} systems to show: {listing(rare)}. These rest on the "
            "model's form at early times rather than on the data, and so do their intervals.",
        )
    if elapsed > gaps.max(initial=0) and len(gaps) and failed < data.n_stages and not data.inspected:
        yield caution(
            "elapsed-beyond-data",
            f"No system in the data stayed in stage {failed} for longer than {_time(gaps.max(), data)}, and this one "
            f"has for {_time(elapsed, data)}. The answer assumes that the hazard has stopped changing.",
        )
    if table.drop(columns="at").isna().any(axis=None):
        yield caution(
            "figures-missing",
            "Some figures are missing: the chance of surviving that long is too small to compute with. Ask about "
            "earlier times.",
        )


def for_fleet(model: LoadShareModel, data: LoadShareData) -> Iterator[PlalsWarning]:
    """Figures of life are for one kind of system, which a fleet may have few of."""
    if model.repair is not None and data._strata is not None and model.load_exponent is not None:
        yield caution(
            "one-of-many",
            f"The systems differ in size, and figures of life are for the largest, of {model.n_components} parts. "
            "In Python, resized gives those of another size.",
        )
    if any(mode._unlike is not None and mode._unlike.differ for mode in model._each_mode):
        yield caution(
            "one-of-many",
            "Systems or parts differ, and these figures of life are for a system that fails at the fleet's average "
            "rate. One picked at random is less reliable early in life. Outages and forecasts allow for that.",
        )
    if any(mode._unlike is not None and mode._unlike.has_moved for mode in model._each_mode):
        yield caution(
            "average-level",
            "The fleet's failure rate has changed, and these figures of life are for its average through the log. "
            "Outages and forecasts start from today's.",
        )


def for_no_start(model: LoadShareModel, required: int) -> Iterator[PlalsWarning]:
    if model._no_start is not None and required < model.n_components:
        yield caution(
            "no-start-left-out",
            "These figures take it that a waiting part always starts. In the log, about "
            f"{np.median(model._no_start.chance):.1%} of calls found one that did not, so early failures of the system "
            "are likelier than they say. Outages and forecasts allow for that.",
        )


def for_own_factors(model: LoadShareModel) -> Iterator[PlalsWarning]:
    if model._own is not None and not model._own.is_stated:
        yield caution(
            "one-of-many",
            f"Each system has its own factor on the hazard, and these figures are for a factor of 1. Choose "
            f"with {CHOOSE}.",
        )


def for_origin(
    model: LoadShareModel, data: LoadShareData, required: int, failed: int, elapsed: float, figures: list[str]
) -> Iterator[PlalsWarning]:
    """The caution for high-reliability ``figures`` from a model with a failure-free period."""
    origins = model.origin[..., failed : model.n_components - required + 1]
    if (
        figures
        and origins.size
        and (period := float(np.median(origins.sum(axis=-1) - np.minimum(origins[..., 0], elapsed))))
    ):
        fail = "fail but by a shock" if np.any(model.common_cause) else "fail"
        yield caution(
            "failure-free-period",
            f"Do not rely on {listing(figures)}: the fit's origins say that the system cannot {fail} in the "
            f"{'next' if failed or elapsed else 'first'} {_time(period, data)}, a failure-free period that the data "
            "cannot prove. That makes high reliabilities too high and their intervals too narrow. Use the default "
            f"Bayesian fit (plals bayes), or at least {spell('origin', 'zero')}.",
        )


def for_stages(model: LoadShareModel, data: LoadShareData, required: int, failed: int) -> Iterator[PlalsWarning]:
    """The caution for a life that runs through stages in which nothing has been seen to fail."""
    seen = set(np.flatnonzero((data._by_part or data._spells).failures()).tolist())
    stages = range(_stage_in_data(model, data, failed), data.n_components - required + 1)
    if data._strata is not None:  # one rule serves all the sizes
        stages = range(1 if max(seen, default=0) or model.n_components == required else 2)
    if not (unseen := [stage for stage in stages if stage not in seen]):
        return
    if model.load_exponent is None:
        yield caution(
            "stage-unseen",
            f"No failure was seen in stage {listing(unseen)}, so the time spent there is not measured: it rests on "
            "the order of gamma, or on the prior. Treat these figures as a guess until such a failure is seen.",
        )
    else:
        yield caution(
            "load-rule-extrapolates",
            f"No failure was seen in stage {listing(unseen)}. The time spent there comes from the load rule alone, and "
            "the intervals assume that the rule holds so far.",
        )


def for_entry(data: LoadShareData, of_outages: bool = False) -> Iterator[PlalsWarning]:
    spells, first = data._spells, 0.0
    if data._by_part is not None:
        first = data._by_part.begin.min()
    elif spells.entry is not None:
        first = spells.entry[spells.past().censored[:, 0]].min(initial=np.inf)
    remedy = f"For a system that has reached that age, give {spell('age')}."
    if of_outages:
        remedy = "The forecast is for the systems as they are now."
    if first > 0:
        yield caution(
            "before-entry",
            f"No system was watched before the age of {_time(first, data)}, so these figures for a new one rest on the "
            f"model's form until then. Early failures would not have been seen. {remedy}",
        )


def _stage_in_data(model: LoadShareModel, data: LoadShareData, failed: int) -> int:
    """For a resized model: the data's stage with as many components working, or their first."""
    return max(failed + data.n_components - model.n_components, 0)


def _time(value: float, data: LoadShareData) -> str:
    return f"{exact(float(format(value, '.6g')))} {data.unit or 'time units'}"
