"""The table of parameters that fits and bootstraps share."""

import numpy as np
import pandas as pd

from plals_core.arrays import Floats
from plals_core.errors import IntervalWarning, PlalsWarning, issue, listing
from plals_core.model import LoadShareModel


def names(model: LoadShareModel) -> list[str]:
    return [f"gamma_{j}" for j in range(1, model.n_stages)] + [f"b_{k + 1}" for k in range(model.n_pieces)]


def parameters(model: LoadShareModel) -> Floats:
    """Gamma and b along the last axis."""
    return np.concatenate([model.gamma, model.b], axis=-1)


def summary_table(
    model: LoadShareModel, errors: Floats, bounds: Floats, method: str, level: float, cautions: list[PlalsWarning]
) -> pd.DataFrame:
    columns = {"estimate": parameters(model), "se": errors, "lower": bounds[0], "upper": bounds[1]}
    table = pd.DataFrame(columns | {"method": f"{100 * level:.6g}% {method}", "level": level}, index=names(model))
    table.attrs["warnings"] = tuple(cautions)
    issue(cautions)
    return table


def for_impossible(model: LoadShareModel, lower: Floats, ordered: bool, remedy: str) -> list[PlalsWarning]:
    """The caution for symmetric intervals that reach below what the model allows."""
    least = np.repeat([float(ordered), 0.0], [model.n_stages - 1, model.n_pieces])
    outside = [name for name, below in zip(names(model), lower < least, strict=True) if below]
    if not outside:
        return []
    return [
        IntervalWarning(
            f"The interval for {listing(outside)} holds impossible values: a rate is positive"
            f'{", and an ordered gamma is at least 1" if ordered else ""}. Use method="{remedy}", which stays inside.'
        )
    ]
