"""What the tables of renewal policies and of outage options have in common."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from plals_core.arrays import Floats
from plals_core.results.evidence import bounds

WORTH_IT = 0.005  # of the cost: a choice must save this much to be preferred to a simpler one
_ENDLESS = 1e150


def with_interval(name: str, estimate: Floats, draws: Floats, level: float, main: bool = False) -> dict[str, Floats]:
    """A figure's three columns. The bounds of the table's ``main`` figure are plain "lower" and "upper"."""
    lower, _, upper = bounds(draws, level)
    prefix = "" if main else f"{name}_"
    columns = {name: estimate, f"{prefix}lower": lower, f"{prefix}upper": upper}
    return {key: np.where(values > _ENDLESS, np.inf, values) for key, values in columns.items()}


def chances_best(costs: Floats) -> Floats:
    """From ``(draws, rows)``. Of equal rows, the first is the cheapest."""
    return np.bincount(np.argmin(costs, axis=1), minlength=costs.shape[1]) / len(costs)


def as_the_cheapest(chance: float, rivals: str) -> str:
    return f"is the cheapest of {rivals} with probability {min(chance, 0.99):.0%}"


def on_the_likeliest(table: pd.DataFrame, names: str) -> Iterator[str]:
    """``names`` is the column that names each row, and also the word for one."""
    chosen, likeliest = table[table["recommended"]], table.loc[table["chance_best"].idxmax()]
    if len(chosen) and chosen["chance_best"].iloc[0] < likeliest["chance_best"]:
        yield (
            f'"{likeliest[names].capitalize()}" is more often the cheapest ({likeliest["chance_best"]:.0%}), but it '
            "is not recommended. The advice goes by the cost to expect, which also counts how much a choice loses "
            f"when it is not the cheapest. It also keeps the simpler {names} unless another saves {WORTH_IT:.1%}."
        )
