"""What a result says about recorded conditions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from plals_core.arrays import evenly_spaced
from plals_core.data.dataset import LoadShareData, rescaled
from plals_core.model.definition import LoadShareModel
from plals_core.model.effects import in_words
from plals_core.results.evidence import Evidence, bounds
from plals_core.wording import exact, level_percent, number, printable

_MOST_CONDITIONS = 12  # in a table


def at_centre(model: LoadShareModel, data: LoadShareData) -> LoadShareData:
    """The data as they would have been at the centre of the model's effects, by its estimates."""
    if not model._effects:
        return data
    return rescaled(data, np.exp(model._effects.covariates(data) @ Evidence(model, None, "").slopes))


def acceleration(
    evidence: Evidence, data: LoadShareData, against: Mapping[str, Any] | None, level: float
) -> pd.DataFrame:
    """Against the centre of the effects."""
    effects, cases = evidence.draws._effects, [against or {}]
    if against is None:
        x, rows = np.unique(effects.finest(data), axis=0, return_index=True)
        rows = rows[np.argsort(x @ evidence.slopes)][evenly_spaced(len(rows), _MOST_CONDITIONS)]
        cases = [effects.checked({name: own[row] for name, own in effects.values(data).items()}) for row in rows]
    x = np.array([effects.at(case) for case in cases])
    lower, median, upper = np.exp(bounds(evidence.draws._log_speeds(x), level))
    estimate = median if evidence.point is None else np.exp(x @ evidence.slopes)
    columns = {"conditions": list(map(in_words, cases)), "estimate": estimate, "lower": lower, "upper": upper}
    return pd.DataFrame(columns).assign(method=f"{level_percent(level)} {evidence.method}", level=level)


def on_effects(evidence: Evidence, level: float = 0.95) -> list[str]:
    """Each group's life over its first label's, and what a number's tested range does to life."""
    effects, said = evidence.draws._effects, []
    for effect in effects:
        first, *others = effect.tested
        for other in others:
            apart = effects.at(effects.typical() | {effect.name: first}) - effects.at(
                effects.typical() | {effect.name: other}
            )
            lower, median, upper = np.exp(bounds(evidence.draws._log_speeds(apart[None])[:, 0], level))
            one, rival = (printable(each if isinstance(each, str) else exact(each), 40) for each in (other, first))
            name = printable(effect.name, 40)
            said.append(
                f"{name} {one} lasts {number(median, 2)} times as long as {name} {rival} "
                f"({number(lower, 2)} to {number(upper, 2)}, {level_percent(level)} {evidence.method})."
            )
    return said[:_MOST_CONDITIONS]


def mildest(model: LoadShareModel, data: LoadShareData) -> dict[str, Any]:
    """The conditions in the data in which systems age most slowly."""
    row = np.argmin(model._effects.finest(data) @ Evidence(model, None, "").slopes)
    return model._effects.checked({name: own[row] for name, own in model._effects.values(data).items()})
