"""What a result says about the parts in a repair log."""

from collections.abc import Iterator

import numpy as np

from plals_core.arrays import Floats
from plals_core.cautions import caution
from plals_core.data.dataset import LoadShareData, longest_record
from plals_core.data.repaired import parts_of
from plals_core.data.spells import MINIMAL, PERFECT
from plals_core.errors import PlalsWarning
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.results.evidence import Evidence, bounds
from plals_core.wording import level_percent, number

MEANINGS = {PERFECT: "a repaired part is as good as new", MINIMAL: "a repaired part is as old as it was"}
_DRAWS = 1_000
_MOST_UNSEEN = 0.25  # of the parts, that may grow older than any did in the data


def favoured_repair(model: LoadShareModel) -> str:
    return MINIMAL if model._minimal.mean() > 0.5 else PERFECT


def systems_in_words(data: LoadShareData, model: LoadShareModel) -> str:
    if model.repair is not None and data._strata is not None:
        return f"systems of {data._log.sizes.min()} to {data.n_components} components"
    return f"{model.n_components}-component systems"


def as_used(data: LoadShareData, model: LoadShareModel) -> LoadShareData:
    """With the log as the model used it, which is what cautions are judged by."""
    return data if model.repair is None else data._changed(_by_part=parts_of(data, favoured_repair(model)))


def each_mode(model: LoadShareModel, data: LoadShareData) -> Iterator[tuple[LoadShareModel, LoadShareData]]:
    """Its own model, and the data `as_used` by that."""
    for mode, own in zip(model._each_mode, data._by_mode.values() if model._modes else [data], strict=True):
        yield mode, as_used(own, mode) if model._modes else data


def part_life(model: LoadShareModel) -> Floats:
    """For each draw, a new part's mean life while the others work, apart from a common cause."""
    return unloaded_part(model)._life().mean()


def unloaded_part(model: LoadShareModel) -> LoadShareModel:
    edges, rates = model._centred.stages().flat()
    spread = np.broadcast_to(model.spread, model.shape).ravel()
    return LoadShareModel([], rates[:, 0] / model.n_components, edges[:, :1, 1:], edges[:, :1, 0], spread=spread)


def on_part_life(evidence: Evidence, unit: str | None, level: float) -> str:
    lower, median, upper = bounds(part_life(thinned(evidence.draws, _DRAWS)), level)
    estimate = median if evidence.point is None else part_life(evidence.point)[0]
    part = "a new part" + " that is like the fleet's average" * bool(
        evidence.draws._unlike and evidence.draws._unlike.differ
    )
    return (
        f"While the others work, {part} lasts {number(float(estimate))} {unit or 'time units'} on average "
        f"({number(float(lower))} to {number(float(upper))}, {level_percent(level)} {evidence.method})."
    )


def for_assumed_repair(model: LoadShareModel) -> Iterator[PlalsWarning]:
    if model.repair is None and model.n_pieces > 1:
        yield caution(
            "repair-assumed",
            f"The fit saw no repair, so these figures assume that {MEANINGS[PERFECT]}. If parts wear and a repair "
            "leaves that wear, there will be more outages.",
        )


def for_no_service(data: LoadShareData, services: list[bool]) -> Iterator[PlalsWarning]:
    """``services`` says for each option whether the planned stops go on."""
    if not all(services) and data._plans.has_any:
        yield caution(
            "planned-left-out",
            "Without planned stops, the figures lose their downtime, and the renewals that they made. Any other good "
            "that service does is not known from a log in which it always went on, so stopping it may cost more.",
        )


def for_old_parts(model: LoadShareModel, data: LoadShareData, age: float) -> Iterator[PlalsWarning]:
    """The caution where parts may reach an age beyond the data's. Under minimal repair, failing does not stop them."""
    oldest = longest_record(data, 1)
    if age <= oldest * (1 + 1e-9):
        return
    model = thinned(model, 50)
    lasting = unloaded_part(model)._life().curves(np.array([oldest])).rmt[:, 0]
    if np.mean(np.where(model._minimal.ravel(), 1.0, lasting)) > _MOST_UNSEEN:
        yield caution(
            "horizon-beyond-data",
            f"Within the horizon, parts could grow older than the oldest in the data, {number(oldest)} "
            f"{data.unit or 'time units'}. These figures assume that the hazard stops changing there, which is "
            "optimistic if wear continues.",
        )
