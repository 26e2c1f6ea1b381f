"""What the systems still running will do within a horizon."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from plals_core import jupyter
from plals_core.arrays import Floats, Ints, Seed
from plals_core.cautions import caution
from plals_core.data.dataset import LoadShareData, longest_record, spells_of
from plals_core.errors import DataError, PlalsWarning
from plals_core.files import PathLike, write_csv
from plals_core.jupyter import FIRST_LOOK
from plals_core.model.definition import LoadShareModel
from plals_core.options import check_level
from plals_core.results import extrapolation
from plals_core.results.clocks import for_clocks
from plals_core.results.evidence import Evidence, bounds
from plals_core.wording import exact, level_percent, percent

_MOST_STATES = 1_000  # in a stage; beyond it, chances are interpolated in the time elapsed
_SIMULATIONS = 20_000  # of the number of failures, at least


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """The number of system failures to expect within a horizon, and each running system's chance of being one.

    Attributes
    ----------
    horizon, required, level, unit
        The question, and the data's unit of time.
    expected : float
        The mean number of systems that fail.
    lower, upper : int
        A prediction interval for that number. It allows for chance and for uncertainty in the parameters.
    method : str
        How the interval was made, with its level.
    systems : DataFrame
        The running systems, ranked by their ``probability`` of failing, which is averaged over that uncertainty.
    warnings : tuple
        The cautions.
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
        """Write ``systems``. A name that a spreadsheet would run as a formula gets a leading apostrophe.

        Parameters
        ----------
        path
            The file to write.
        """
        write_csv(path, self.systems.assign(horizon=self.horizon))

    def describe(self) -> str:
        """Say the forecast in words.

        Returns
        -------
        str
            One sentence.
        """
        return (
            f"Of {len(self.systems):,} systems still running, expect {self.expected:.3g} to fail within "
            f"{self.horizon:g} {self.unit or 'time units'}: {self.lower:,} to {self.upper:,} ({self.method})."
        )

    def __repr__(self) -> str:
        return f"{self.describe()}\n{self.systems.drop(columns='method').to_string(index=False, max_rows=20)}"

    def _repr_html_(self) -> str:
        columns = ["system", "failed", "elapsed", "age", "probability", "lower", "upper"]
        rows = [
            [*row[:2], *map(exact, row[2:4]), *map(percent, row[4:])]
            for row in self.systems.head(FIRST_LOOK)[columns].itertuples(index=False)
        ]
        note = f"Intervals: {self.systems['method'][0]}." + jupyter.left_out(len(self.systems) - FIRST_LOOK, "system")
        table = jupyter.table([*columns[:4], "chance of failing", *columns[5:]], rows, note)
        return jupyter.block([self.describe()], table, self.warnings)


def forecast(
    evidence: Evidence, data: LoadShareData, horizon: float, required: int, level: float, rng: Seed
) -> Forecast:
    """The forecast that `Result.forecast` returns."""
    if not 0 < horizon < np.inf:
        raise ValueError(f"horizon is {horizon}. Give a positive time, in the unit of the data.")
    check_level(level)
    life = evidence.draws._life(required)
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
        ages = np.nancumsum(data.gaps[running[here], : stage + 1], axis=1)
        by_elapsed = not stage or evidence.draws._as_in_paper
        states, sizes, index = _by_elapsed(elapsed[here], stage) if by_elapsed else _by_history(ages)
        chances = life.failure_within(states, horizon)
        lower, _, upper = bounds(chances, level)
        columns[:, here] = [
            np.interp(index, np.arange(len(sizes)), curve) for curve in (chances.mean(axis=0), lower, upper)
        ]
        for repeat in counts:
            repeat += generator.binomial(sizes, chances).sum(axis=1)
    systems = pd.DataFrame(
        {
            "system": np.array(data.names, dtype=object)[running],
            "failed": failed,
            "elapsed": elapsed,
            "age": spells_of(data).total()[running],
            **dict(zip(("probability", "lower", "upper"), columns, strict=True)),
            "method": f"{level_percent(level)} {evidence.method}",
        }
    )
    fewest, most = np.quantile(counts, [(1 - level) / 2, (1 + level) / 2], method="inverted_cdf")
    return Forecast(
        horizon=float(horizon),
        required=required,
        expected=float(columns[0].sum()),
        lower=int(fewest),
        upper=int(most),
        level=level,
        method=f"{level_percent(level)} prediction interval, {evidence.method}",
        systems=systems.sort_values("probability", ascending=False, kind="stable", ignore_index=True),
        unit=data.unit,
        warnings=(
            *evidence.warnings,
            *for_clocks(evidence.draws, ["the number of failures"], counts[:1].T.astype(float)),
            *_cautions(evidence.reference, data, required, failed, elapsed, systems["age"].to_numpy(), horizon),
        ),
    )


def _by_elapsed(elapsed: Floats, stage: int) -> tuple[Floats, Ints, Floats]:
    """Histories at which to compute, how many systems each stands for, and where each system lies among them.

    For when only the time in the present stage matters.
    """
    states, sizes = np.unique(elapsed, return_counts=True)
    if len(states) > _MOST_STATES:
        steps = np.linspace(0, 1, _MOST_STATES // 2)
        states = np.unique(np.concatenate([np.quantile(elapsed, steps), states[0] + steps * (states[-1] - states[0])]))
        sizes = np.bincount(np.searchsorted((states[1:] + states[:-1]) / 2, elapsed), minlength=len(states))
    return np.c_[np.zeros((len(states), stage)), states], sizes, np.interp(elapsed, states, np.arange(len(states)))


def _by_history(ages: Floats) -> tuple[Floats, Ints, Floats]:
    """The same for whole histories. Too many are grouped by quantiles of age and of the time since the last failure."""
    keys = ages
    if len(np.unique(ages, axis=0)) > _MOST_STATES:
        ranks = pd.DataFrame(np.c_[ages[:, -1], ages[:, -1] - ages[:, -2]]).rank(pct=True).to_numpy()
        keys = np.ceil(ranks * _MOST_STATES**0.5)
    _, index, sizes = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    return pd.DataFrame(ages).groupby(index.ravel()).mean().to_numpy(), sizes, index.ravel().astype(float)


def _cautions(
    model: LoadShareModel,
    data: LoadShareData,
    required: int,
    failed: Ints,
    elapsed: Floats,
    ages: Floats,
    horizon: float,
) -> Iterator[PlalsWarning]:
    healthiest = int(failed.min())
    youngest = float(elapsed[failed == healthiest].min())
    yield from extrapolation.for_origin(model, data, required, healthiest, youngest, ["the smaller chances"])
    yield from extrapolation.for_stages(data, required, healthiest)
    longest = np.nanmax(data.gaps[:, : failed.max() + 1], axis=0, initial=0)
    how = "grow older" if model._on_age.all() else "stay in their present stage for longer"
    late = (
        (ages + horizon > longest_record(data, required))
        if model._on_age.all()
        else (elapsed + horizon > longest[failed])
    )
    if beyond := np.count_nonzero(late):
        yield caution(
            "horizon-beyond-data",
            f"Within the horizon, {beyond:,} of the {len(failed):,} running systems could {how} "
            "than any in the data has. The forecast assumes that the hazard stops changing "
            "there, which is optimistic if wear continues.",
        )
