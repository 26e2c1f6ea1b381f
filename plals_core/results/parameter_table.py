"""The table of parameters that every result gives."""

import numpy as np
import pandas as pd

from plals_core.arrays import Floats
from plals_core.cautions import issue
from plals_core.errors import PlalsWarning
from plals_core.model.definition import LoadShareModel
from plals_core.wording import level_percent


def parameter_names(model: LoadShareModel) -> list[str]:
    return [f"gamma_{j}" for j in range(1, model.n_stages)] + [f"b_{k + 1}" for k in range(model.n_pieces)]


def parameter_values(model: LoadShareModel) -> Floats:
    """Gamma and b along the last axis."""
    return np.concatenate([model.gamma, model.b], axis=-1)


def summary_table(
    model: LoadShareModel, errors: Floats, bounds: Floats, method: str, level: float, cautions: list[PlalsWarning]
) -> pd.DataFrame:
    columns = {"estimate": parameter_values(model), "se": errors, "lower": bounds[0], "upper": bounds[1]}
    table = pd.DataFrame(
        columns | {"method": f"{level_percent(level)} {method}", "level": level}, index=parameter_names(model)
    )
    table.attrs["warnings"] = tuple(cautions)
    issue(cautions)
    return table
