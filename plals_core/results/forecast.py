"""What the systems still running will do within a horizon."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from plals_core import jupyter
from plals_core.arrays import Floats, Ints, Seed
from plals_core.cautions import caution
from plals_core.data.dataset import LoadShareData, longest_record
from plals_core.data.repaired import if_unrepaired
from plals_core.errors import DataError, PlalsWarning
from plals_core.files import PathLike, write_csv
from plals_core.jupyter import FIRST_LOOK
from plals_core.model.by_system import with_covariates
from plals_core.options import check_level
from plals_core.remedies import spell
from plals_core.results import extrapolation
from plals_core.results.chances import Outlook
from plals_core.results.clocks import for_clocks
from plals_core.results.conditions import at_centre
from plals_core.results.evidence import Evidence
from plals_core.results.mode_forecast import Cost, Demand
from plals_core.wording import counted, exact, level_percent, number, percent

_NOT_FOLLOWED = (
    f"This fit follows a system only up to its first repair. To forecast them all, fit with {spell('clock', 'age')}."
)
_SIMULATIONS = 20_000  # of the number of failures, at least


class Spares(NamedTuple):
    """The number of parts that will fail: its mean, and a prediction interval."""

    expected: float
    lower: int
    upper: int


class Downtime(NamedTuple):
    """The fleet's time in outages that are not planned: its mean, and a prediction interval."""

    expected: float
    lower: float
    upper: float


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """The number of system failures to expect within a horizon, and each running system's chance of being one.

    Where parts are repaired, those failures are outages, of which one system may have several.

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
        Where the data have counts, so has this.
    warnings : tuple
        The cautions.
    spares : Spares or None
        With repair: the parts that will fail in the whole fleet, as ``expected``, ``lower`` and ``upper``.
    repairs : str or None
        With repair: how long one takes, and whether planned stops go on, in words.
    parts : DataFrame or None
        With repair, if the parts have names: each one's ``system``, ``part``, ``failures`` to expect with a prediction
        interval, and its failures in the ``past``. The worst come first.
    downtime : Downtime or None
        With repair: the fleet's time in those outages, as ``expected``, ``lower`` and ``upper``.
    modes : DataFrame or None
        If the log has modes or failures to start: each ``mode``'s ``failures`` with a prediction interval; the
        ``downtime`` of the parts that it fails; its ``outage_share``, which is of those in which it has a part; and
        any ``cost``.
    cost : Cost or None
        If the log has costs: that of all the failures, as ``expected``, ``lower`` and ``upper``.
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
    spares: Spares | None = None
    repairs: str | None = None
    parts: pd.DataFrame | None = None
    downtime: Downtime | None = None
    modes: pd.DataFrame | None = None
    cost: Cost | None = None
    _demand: Demand | None = None
    _causes: str = ""  # of the outages, in words

    @property
    def n_running(self) -> int:
        """The number of systems still running."""
        return int(self.systems["count"].sum()) if "count" in self.systems else len(self.systems)

    def stock(self, lead_time: float, chance: float = 0.95) -> pd.DataFrame:
        """Say how many spares to hold for the whole fleet, if each failure uses one and another is ordered at once.

        Parameters
        ----------
        lead_time
            How long an order takes to arrive.
        chance
            That with which a failure is to find a spare on the shelf.

        Returns
        -------
        DataFrame
            For each ``mode``: the mean ``demand`` within a lead time, the ``stock`` to hold or have on order, and the
            ``chance`` that this gives. It is for the horizon's average rate, so a season or a burst needs more.
        """
        if self._demand is None:
            raise ValueError(f"This forecast replaces no part, so it needs no spares. Give {spell('repair_time')}.")
        return self._demand.stock(lead_time, chance)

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
            A sentence or two.
        """
        if self.spares is not None:
            counts = (
                f"Within {self.horizon:g} {self.unit or 'time units'}, with {self.repairs}, the "
                f"{counted(self.n_running, 'system')} can expect {number(self.expected, 2)} outages "
                f"({self.lower:,} to {self.upper:,}) and {number(self.spares.expected)} failed parts "
                f"({self.spares.lower:,} to {self.spares.upper:,}; {self.method})."
            )
            return " ".join(filter(None, [counts, *self._further_sentences()]))
        return (
            f"Of {self.n_running:,} systems still running, expect {self.expected:.3g} to fail within "
            f"{self.horizon:g} {self.unit or 'time units'}: {self.lower:,} to {self.upper:,} ({self.method})."
        )

    def _further_sentences(self) -> list[str]:
        n_planned = self._n_planned
        planned = "" if n_planned is None else f"There will also be about {number(n_planned, 2)} planned outages."
        on_outages = [] if self.downtime is None else [self._on_downtime(), planned]
        return [*on_outages, self._causes, self._on_cost()]

    @property
    def _n_planned(self) -> float | None:
        if "planned_outages" not in self.systems:
            return None
        return float((self.systems["planned_outages"] * self.systems.get("count", 1)).sum())

    def _on_downtime(self) -> str:
        if self.downtime is None:
            return ""
        expected, lower, upper = (number(each, 2) for each in self.downtime)
        return f"The outages will last about {expected} {self.unit or 'time units'} in all ({lower} to {upper})."

    def _on_cost(self) -> str:
        if self.cost is None:
            return ""
        expected, lower, upper = (number(each, 2) for each in self.cost)
        return f"The failures will cost about {expected} ({lower} to {upper}), apart from planned work."

    def __repr__(self) -> str:
        return f"{self.describe()}\n{self.systems.drop(columns='method').to_string(index=False, max_rows=20)}"

    def _repr_html_(self) -> str:
        columns = ["system", "failed", "elapsed", "age", "probability", "lower", "upper"]
        rows = [
            [*row[:2], *map(exact, row[2:4]), *map(percent, row[4:])]
            for row in self.systems.head(FIRST_LOOK)[columns].itertuples(index=False)
        ]
        note = f"Intervals: {self.systems['method'][0]}." + jupyter.left_out(len(self.systems) - FIRST_LOOK, "system")
        chance = "chance of failing" if self.spares is None else "chance of an outage"
        table = jupyter.table([*columns[:4], chance, *columns[5:]], rows, note)
        return jupyter.block([self.describe()], table, self.warnings)


class Asked(NamedTuple):
    horizon: float
    required: int
    level: float


class Running(NamedTuple):
    """The rows of the data that are still in service, as they stand."""

    rows: Ints
    failed: Ints
    elapsed: Floats
    age: Floats


def assembled(
    evidence: Evidence,
    data: LoadShareData,
    asked: Asked,
    running: Running,
    figures: dict[str, Floats],
    totals: NDArray[Any],
    cautions: Iterable[PlalsWarning],
    repairs: str | None = None,
) -> Forecast:
    """From the ``figures`` of each running row, and simulated ``totals (..., 1)`` of the fleet's failures.

    With ``repairs``, those are outages, and a second total is of the parts that fail.
    """
    counts, level = data.counts[running.rows], level_percent(asked.level)
    systems = pd.DataFrame(
        {
            "system": np.array(data.names, dtype=object)[running.rows],
            "failed": running.failed,
            "elapsed": running.elapsed,
            "age": running.age,
            **({"count": counts} if (data.counts > 1).any() else {}),
            **figures,
            "method": f"{level} {evidence.method}",
        }
    )
    fewest, most = prediction_bounds(totals, asked.level).tolist()
    method, spares = f"{level} prediction interval, {evidence.method}", None
    if repairs is None:
        method += if_unrepaired(data)
    else:
        spares = Spares(float(figures["part_failures"] @ counts), fewest[1], most[1])
    return Forecast(
        horizon=float(asked.horizon),
        required=asked.required,
        expected=float(figures["probability" if repairs is None else "outages"] @ counts),
        lower=fewest[0],
        upper=most[0],
        level=asked.level,
        method=method,
        systems=systems.sort_values(["probability", "failed"], ascending=False, kind="stable", ignore_index=True),
        unit=data.unit,
        warnings=(*evidence.warnings, *cautions),
        spares=spares,
        repairs=repairs,
    )


def prediction_bounds(totals: NDArray[Any], level: float) -> Ints:
    """The lower and the upper, for each kind of total on the last axis."""
    shares = [(1 - level) / 2, (1 + level) / 2]
    return np.quantile(totals.reshape(-1, totals.shape[-1]), shares, axis=0, method="inverted_cdf").astype(np.int64)


def forecast(evidence: Evidence, data: LoadShareData, asked: Asked, rng: Seed, stated: Mapping[str, Any]) -> Forecast:
    """If nothing is repaired. With ``stated`` conditions, the effects are centred on those."""
    horizon, required, level = asked
    if not 0 < horizon < np.inf:
        raise ValueError(f"horizon is {horizon}. Give a positive time, in the unit of the data.")
    check_level(level)
    model = evidence.draws
    model.stages(required)  # it refuses a life that the model does not reach
    spells = data._spells._replace(covariates=with_covariates(model, data).covariates)
    failed, elapsed = data.states()
    is_past = data._log.repaired() | (data.entry > 0) if data._has_repairs else np.zeros(len(failed), bool)
    running = np.flatnonzero((data.n_components - failed >= required) & ~is_past)
    if not running.size and is_past.any():
        raise DataError(f"Every system that still runs has been repaired. {_NOT_FOLLOWED}")
    if not running.size:
        raise DataError(
            "No system in the data is still running, so there is no fleet to forecast. Mark running components as "
            "censored (250+ in a cell), or ask about one system with failed and elapsed."
        )
    failed, elapsed, generator = failed[running], elapsed[running], np.random.default_rng(rng)
    n_draws = int(np.prod(evidence.draws.shape))
    counts = np.zeros((-(-_SIMULATIONS // n_draws), n_draws), dtype=np.int64)
    columns = np.empty((3, len(running)))
    groups = np.zeros_like(running) if model._own is None else model._own.group[running]
    for stage, group in np.unique(np.c_[failed, groups], axis=0).tolist():
        here = (failed == stage) & (groups == group)
        own = model if model._own is None else model._times(model._own.values[..., group])
        found = Outlook(own, required, horizon, moved=bool(stated)).chances(spells.select(running[here]), level)
        columns[:, here] = found.figures
        for repeat in counts:
            repeat += generator.binomial(found.sizes, found.by_draw).sum(axis=1)
    cautions = (
        *_for_repaired(int(is_past.sum())),
        *for_clocks(evidence.draws, ["the number of failures"], counts[:1].T.astype(float)),
        *(model._effects.cautions(stated) if stated else ()),
        *_cautions(evidence, data, required, running, horizon, bool(stated)),
    )
    figures = dict(zip(("probability", "lower", "upper"), columns, strict=True))
    states = Running(running, failed, elapsed, spells.total()[running])
    return assembled(evidence, data, asked, states, figures, counts[..., None], cautions)


def _for_repaired(count: int) -> Iterator[PlalsWarning]:
    if count:
        yield caution("repaired-left-out", f"Left out: {counted(count, 'system')} that had a repair. {_NOT_FOLLOWED}")


def _cautions(
    evidence: Evidence, data: LoadShareData, required: int, running: Ints, horizon: float, moved: bool
) -> Iterator[PlalsWarning]:
    model, ahead = evidence.reference, np.full(len(running), float(horizon))
    if model._effects and not moved:
        ahead *= np.exp(model._effects.covariates(data)[running] @ evidence.slopes)
    data = at_centre(model, data)
    some = data._spells.select(running)
    failed, elapsed = some.states()
    healthiest = int(failed.min())
    youngest = float(elapsed[failed == healthiest].min())
    yield from extrapolation.for_origin(model, data, required, healthiest, youngest, ["the smaller chances"])
    yield from extrapolation.for_stages(model, data, required, healthiest)
    if model._on_age.all():
        how, late = "grow older", some.total() + ahead > longest_record(data, required)
    else:
        longest = np.append(np.nanmax(data.gaps[:, : failed.max() + 1], axis=0, initial=0), 0)
        how, late = "stay in their present stage for longer", elapsed + ahead > longest[failed]
    if late.any():
        yield caution(
            "horizon-beyond-data",
            f"Within the horizon, {some.weights @ late:,.0f} of the {some.weights.sum():,.0f} running systems could "
            f"{how} than any in the data has. The forecast assumes that the hazard stops changing there, which is "
            "optimistic if wear continues.",
        )
