"""The table of parameters that every result gives."""

import numpy as np
import pandas as pd

from plals_core.arrays import Floats
from plals_core.cautions import issue
from plals_core.errors import PlalsWarning
from plals_core.model.definition import LoadShareModel
from plals_core.model.unlike import FACTORS
from plals_core.wording import level_percent


def parameter_names(model: LoadShareModel) -> list[str]:
    rates = [f"b_{k + 1}" for k in range(model.n_pieces)]
    return (
        [f"gamma_{j}" for j in range(1, model.n_stages)]
        + rates
        + _scalars(model)
        + list(_factors(model))
        + model._effects.coefficients()
    )


def _scalars(model: LoadShareModel) -> list[str]:
    return [name for name in ("spread", "load_exponent", "common_cause") if name in model.parameters()]


def _factors(model: LoadShareModel) -> dict[str, Floats]:
    """Those that are not zero in every draw."""
    sds = np.zeros(2) if model._unlike is None else model._unlike.sds
    return {name: sds[..., [place]] for place, name in enumerate(FACTORS) if sds[..., place].any()}


def parameter_values(model: LoadShareModel) -> Floats:
    """Those that `parameter_names` names, along the last axis."""
    scalars = [np.asarray(getattr(model, name))[..., None] for name in _scalars(model)]
    return np.concatenate(
        [model.gamma, model.b, *scalars, *_factors(model).values(), *[model._slopes] * bool(model._effects)], axis=-1
    )


def summary_table(
    names: list[str],
    estimates: Floats,
    errors: Floats,
    bounds: Floats,
    method: str,
    level: float,
    cautions: list[PlalsWarning],
) -> pd.DataFrame:
    columns = {"estimate": estimates, "se": errors, "lower": bounds[0], "upper": bounds[1]}
    table = pd.DataFrame(columns | {"method": f"{level_percent(level)} {method}", "level": level}, index=names)
    table.attrs["warnings"] = tuple(cautions)
    issue(cautions)
    return table
