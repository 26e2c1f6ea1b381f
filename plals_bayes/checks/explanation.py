"""Whether a recorded condition explains why systems differ."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from plals_core.arrays import Floats, evenly_spaced
from plals_core.cautions import caution
from plals_core.data.dataset import LoadShareData
from plals_core.data.whole_log import WholeLog
from plals_core.errors import PlalsWarning
from plals_core.model.by_factors import draw_factors
from plals_core.model.by_system import draw_speeds, watched
from plals_core.model.definition import LoadShareModel, thinned
from plals_core.remedies import spell
from plals_core.wording import printable

_MOST_SYSTEMS, _DRAWS = 2_000, 100
_MOST_LABELS = 20
_UNLIKELY = 0.01  # for all the conditions together
_LEAST_SHARE = 0.1  # of the variance: less can be sure and still not be worth a second fit


def for_spread(model: LoadShareModel, data: LoadShareData) -> Iterator[PlalsWarning]:
    """Each system's likely log speed or factor is regressed on each condition in turn, and the surest is named.

    Each part's is too, on the conditions that differ within a system.
    """
    columns, _, of_parts, _ = data._conditions
    if not (columns or of_parts):
        return
    rows, rng = evenly_spaced(len(data.gaps), _MOST_SYSTEMS), np.random.default_rng(0)
    records, found = watched(model, data).select(rows), []
    if isinstance(records, WholeLog) and model._unlike is not None:
        factors = draw_factors(thinned(model, _DRAWS), records, rng)
        logs = np.log(factors.of_systems).mean(axis=0)
        listed = data._log.parts_of(rows)[factors.records.listed] if of_parts else rows
        own = logs[factors.records.system] + np.log(factors.of_parts, dtype=float).mean(axis=0)
        found = [(*test, name, "Parts") for name, values in of_parts.items() for test in _tests(values[listed], own)]
    else:
        logs = np.log(draw_speeds(thinned(model[np.greater(model.spread, 0)], _DRAWS), records, rng)).mean(axis=0)
    found += [(*test, name, "Systems") for name, values in columns.items() for test in _tests(values[rows], logs)]
    if found and min(found)[0] * len(found) < _UNLIKELY and min(found)[1] > _LEAST_SHARE:
        _, share, form, name, which = min(found)
        yield caution(
            "condition-explains",
            f'{which} differ, and "{printable(name, 40)}" explains about {share:.0%} of that. These figures are for a '
            f"mix of its values. To tell them apart, fit with {spell('effects', {name: form})}.",
        )


def _tests(values: NDArray[Any], logs: Floats) -> Iterator[tuple[float, float, str]]:
    """The F test's p-value, the share explained, and the form, for each form that suits the values."""
    from scipy.special import fdtrc

    known = ~pd.isna(values)
    values, logs, designs = values[known], logs[known], {}
    codes, labels = pd.factorize(values)
    if 1 < len(labels) <= min(_MOST_LABELS, len(values) / 2):
        designs["group"] = np.eye(len(labels))[codes, 1:]
    if values.dtype != object and len(labels) > 2 and np.isfinite(values).all():
        designs |= {"exponential": values[:, None]} | ({"power": np.log(values)[:, None]} if values.min() > 0 else {})
    for form, x in designs.items():
        x, y, left = (x - x.mean(axis=0)) / x.std(axis=0), logs - logs.mean(), len(logs) - x.shape[1] - 1
        if left > 2 and y.any():
            share = float(min(y @ x @ np.linalg.lstsq(x, y, rcond=None)[0] / (y @ y), 1 - 1e-12))
            yield float(fdtrc(x.shape[1], left, share / (1 - share) * left / x.shape[1])), share, form
