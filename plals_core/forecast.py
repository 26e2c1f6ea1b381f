"""What the systems still running will do within a horizon."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from plals_core import cautions, display, life
from plals_core.arrays import Floats, Ints, Seed, check_level
from plals_core.data import LoadShareData
from plals_core.errors import DataError, ExtrapolationWarning, PlalsWarning
from plals_core.figures import Evidence, bounds
from plals_core.model import LoadShareModel
from plals_core.storage import PathLike, write_csv

_MOST_STATES = 1_000  # in a stage; beyond it, chances are interpolated in the time elapsed
_SIMULATIONS = 20_000  # of the number of failures, at least


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """The number of system failures to expect within ``horizon``, and each running system's chance of being one.

    ``lower`` and ``upper`` are a prediction interval for that number: it allows for chance and for uncertainty in
    the parameters. ``systems`` is ranked by ``probability``, which is averaged over that uncertainty.
    """

    horizon: float
    required: int
    expected: float
    lower: int
    upper: int
    level: float
    method: str
    systems: pd.DataFrame
    unit: str | None
    warnings: tuple[PlalsWarning, ...]

    def to_csv(self, path: PathLike) -> None:
        """Write ``systems``. A name that a spreadsheet would run as a formula gets a leading apostrophe."""
        write_csv(path, self.systems.assign(horizon=self.horizon))

    def describe(self) -> str:
        return (
            f"Of {len(self.systems):,} systems still running, expect {self.expected:.3g} to fail within "
            f"{self.horizon:g} {self.unit or 'time units'}: {self.lower:,} to {self.upper:,} ({self.method})."
        )

    def __repr__(self) -> str:
        return f"{self.describe()}\n{self.systems.drop(columns='method').to_string(index=False, max_rows=20)}"

    def _repr_html_(self) -> str:
        return display.of_forecast(self)


def forecast(
    evidence: Evidence, data: LoadShareData, horizon: float, required: int, level: float, rng: Seed
) -> Forecast:
    """The forecast that `Result.forecast` returns."""
    if not 0 < horizon < np.inf:
        raise ValueError(f"horizon is {horizon}. Give a positive time, in the unit of the data.")
    check_level(level)
    evidence.draws.stages(required)
    failed, elapsed = data.states()
    running = np.flatnonzero(data.n_components - failed >= required)
    if not running.size:
        raise DataError(
            "No system in the data is still running, so there is no fleet to forecast. Mark running components as "
            "censored (250+ in a cell), or ask about one system with failed and elapsed."
        )
    failed, elapsed, generator = failed[running], elapsed[running], np.random.default_rng(rng)
    n_draws = int(np.prod(evidence.draws.shape))
    counts = np.zeros((-(-_SIMULATIONS // n_draws), n_draws), dtype=np.int64)
    columns = np.empty((3, len(running)))
    for stage in np.unique(failed).tolist():
        here = failed == stage
        states, sizes = _states(elapsed[here])
        chances = life.failure_within(evidence.draws.given(failed=stage).stages(required), states, horizon)
        lower, _, upper = bounds(chances, level)
        columns[:, here] = [np.interp(elapsed[here], states, curve) for curve in (chances.mean(axis=0), lower, upper)]
        for repeat in counts:
            repeat += generator.binomial(sizes, chances).sum(axis=1)
    percent = f"{100 * level:.6g}%"
    systems = pd.DataFrame(
        {
            "system": np.array(data.names, dtype=object)[running],
            "failed": failed,
            "elapsed": elapsed,
            "age": np.nansum(data.gaps[running], axis=1),
            **dict(zip(("probability", "lower", "upper"), columns, strict=True)),
            "method": f"{percent} {evidence.method}",
        }
    )
    fewest, most = np.quantile(counts, [(1 - level) / 2, (1 + level) / 2], method="inverted_cdf")
    reference = evidence.draws if evidence.point is None else evidence.point
    return Forecast(
        horizon=float(horizon),
        required=required,
        expected=float(columns[0].sum()),
        lower=int(fewest),
        upper=int(most),
        level=level,
        method=f"{percent} prediction interval, {evidence.method}",
        systems=systems.sort_values("probability", ascending=False, kind="stable", ignore_index=True),
        unit=data.unit,
        warnings=evidence.warnings + _cautions(reference, data, required, failed, elapsed, horizon),
    )


def _states(elapsed: Floats) -> tuple[Floats, Ints]:
    """Times elapsed at which to compute, and how many systems each stands for."""
    states, sizes = np.unique(elapsed, return_counts=True)
    if len(states) > _MOST_STATES:
        steps = np.linspace(0, 1, _MOST_STATES // 2)
        states = np.unique(np.concatenate([np.quantile(elapsed, steps), states[0] + steps * (states[-1] - states[0])]))
        sizes = np.bincount(np.searchsorted((states[1:] + states[:-1]) / 2, elapsed), minlength=len(states))
    return states, sizes


def _cautions(
    model: LoadShareModel, data: LoadShareData, required: int, failed: Ints, elapsed: Floats, horizon: float
) -> tuple[PlalsWarning, ...]:
    healthiest = int(failed.min())
    youngest = float(elapsed[failed == healthiest].min())
    found = [
        *cautions.for_origin(model, data, required, healthiest, youngest, ["the smaller chances"]),
        *cautions.for_stages(data, required, healthiest),
    ]
    beyond = np.count_nonzero(
        elapsed + horizon > np.nanmax(data.gaps[:, : failed.max() + 1], axis=0, initial=0)[failed]
    )
    if beyond:
        found.append(
            ExtrapolationWarning(
                f"Within the horizon, {beyond:,} of the {len(failed):,} running systems could stay in their present "
                "stage for longer than any in the data has. The forecast assumes that the hazard stops changing "
                "there, which is optimistic if wear continues."
            )
        )
    return tuple(found)
