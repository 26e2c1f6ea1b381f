"""Load-sharing data: the time that each system spent in each stage."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from plals_core import display
from plals_core.arrays import Flags, Floats, Frozen, Ints
from plals_core.errors import DataError, DataWarning, PlalsWarning, issue, listing
from plals_core.limits import MAX_COMPONENTS


@dataclass(frozen=True)
class Source:
    """What was read to make a data set."""

    name: str  # the file's name, without its folder
    form: str  # "wide", "long", "failures only", "gaps" or "dates"
    columns: tuple[tuple[str, str], ...] = ()  # (header, the role it was given)
    ignored: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # sentences: the encoding, rows that were not systems, and so on


@dataclass(frozen=True, eq=False, repr=False)
class LoadShareData(Frozen):
    """Failure records of identical systems. Make one with `from_failure_times`, `from_gaps` or `plals_core.read`.

    ``gaps[i, j]`` is the time that system i spent with j components failed, or NaN if it never got there.
    ``censored[i, j]`` is True if it was still running in that stage when last seen.
    """

    gaps: Floats
    censored: Flags
    n_components: int
    labels: NDArray[Any] | None = None
    unit: str | None = None
    source: Source | None = None
    warnings: tuple[PlalsWarning, ...] = ()

    def __post_init__(self) -> None:
        self._set(gaps=self.gaps, censored=self.censored, labels=self.labels)

    @classmethod
    def from_failure_times(
        cls,
        times: ArrayLike,
        censored: ArrayLike | None = None,
        n_components: int | None = None,
        *,
        names: Sequence[object] | NDArray[Any] | None = None,
        unit: str | None = None,
    ) -> Self:
        """From each component's age at failure: one row a system, the columns in any order.

        ``censored`` is True where the component was still running at that age. A system is followed until its first
        suspension; a failure at that same age counts. With ``n_components`` above the number of columns, the columns
        are the first failures and the record ends with them.

        >>> LoadShareData.from_failure_times([[102, 65], [84, 250]], [[0, 0], [0, 1]]).gaps.tolist()
        [[65.0, 37.0], [84.0, 166.0]]
        """
        ages, running = _table("times", times, censored)
        _refuse(np.isnan(ages), "times", ages, "is empty. For a component still running, give its age and censor it")
        labels = _labels(names, len(ages))
        gaps, stopped, lost = gaps_from_ages(ages, running)
        cautions = late_failure_cautions(lost, labels)
        issue(cautions)
        return cls(gaps, stopped, _n_components(n_components, ages.shape[1]), labels, unit, None, cautions)

    @classmethod
    def from_gaps(
        cls,
        gaps: ArrayLike,
        censored: ArrayLike | None = None,
        n_components: int | None = None,
        *,
        names: Sequence[object] | NDArray[Any] | None = None,
        unit: str | None = None,
    ) -> Self:
        """From the times between failures: one row a system, one column a stage, NaN for a stage never entered.

        >>> LoadShareData.from_gaps([[65, 37], [250, np.nan]], [[0, 0], [1, 0]]).n_failures
        2
        """
        values, running = _table("gaps", gaps, censored)
        absent = np.isnan(values)
        running &= ~absent
        _refuse(absent[:, :1], "gaps", values, "is empty, but every system starts in stage 0. Give the time it ran")
        after_end = np.zeros_like(absent)
        after_end[:, 1:] = (absent | running)[:, :-1] & ~absent[:, 1:]
        _refuse(after_end, "gaps", values, "follows a censored or empty gap. Use NaN for a stage never entered")
        return cls(values, running, _n_components(n_components, values.shape[1]), _labels(names, len(values)), unit)

    @property
    def n_systems(self) -> int:
        return len(self.gaps)

    @property
    def failed(self) -> Flags:
        """True where a stage ended in a failure."""
        return ~(np.isnan(self.gaps) | self.censored)

    @property
    def n_failures(self) -> int:
        return int(np.count_nonzero(self.failed))

    @property
    def n_suspensions(self) -> int:
        """The number of systems that were censored."""
        return int(np.count_nonzero(self.censored))

    @property
    def n_stages(self) -> int:
        """The number of stages that the data reach: some system failed in the last, or ran in it for a while."""
        for stage in range(self.gaps.shape[1] - 1, 0, -1):
            gaps = self.gaps[:, stage]
            if (gaps > 0).any() or ((gaps == 0) & ~self.censored[:, stage]).any():
                return stage + 1
        return 1

    @property
    def names(self) -> list[str]:
        """Each system's name; its position, counted from 1, where the data gave none."""
        return [str(name) for name in (range(1, self.n_systems + 1) if self.labels is None else self.labels)]

    def states(self) -> tuple[Ints, Floats]:
        """For each system when last seen: how many components had failed, and the time since the last of them."""
        return self.failed.sum(axis=1), np.where(self.censored, self.gaps, 0.0).sum(axis=1)

    def describe(self) -> str:
        """What the data hold and how they were read, in a few sentences."""
        lines = [
            f"{_count(self.n_systems, 'system')} of {_count(self.n_components, 'component')}: "
            f"{_count(self.n_failures, 'failure')}, {_count(self.n_suspensions, 'suspension')}."
            + (f" Times in {self.unit}." if self.unit else "")
        ]
        if self.source is not None:
            columns = [f'"{header}" ({role})' for header, role in self.source.columns]
            lines.append(f"Read from {self.source.name} in the {self.source.form} form: {listing(columns, 12)}.")
            if self.source.ignored:
                lines.append(f"""Ignored: {listing([f'"{header}"' for header in self.source.ignored], 12)}.""")
            lines.extend(self.source.notes)
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"LoadShareData: {self.describe()}"

    def _repr_html_(self) -> str:
        return display.of_data(self)


def gaps_from_ages(ages: Floats, running: Flags) -> tuple[Floats, Flags, Flags]:
    """Gaps and their censoring, and which systems have a failure after their first suspension.

    A NaN age is a component with no record: it neither fails nor ends the system's record.
    """
    end = np.where(running, ages, np.inf).min(axis=1, keepdims=True)
    seen = ~running & (ages <= end)
    lost = (~running & (ages > end)).any(axis=1)
    ordered = np.sort(np.where(seen, ages, np.inf), axis=1)
    stopped = (np.arange(ages.shape[1]) == seen.sum(axis=1, keepdims=True)) & np.isfinite(end)
    ordered = np.where(stopped, end, ordered)
    ordered[np.isinf(ordered)] = np.nan
    return np.diff(ordered, axis=1, prepend=0.0), stopped, lost


def late_failure_cautions(lost: Flags, labels: NDArray[Any] | None) -> tuple[PlalsWarning, ...]:
    """The caution for failures that came after a suspension in the same system."""
    rows = np.flatnonzero(lost)
    if not rows.size:
        return ()
    names = (rows + 1 if labels is None else labels[rows]).tolist()
    return (
        DataWarning(
            f"{_count(rows.size, 'system')} had a failure after a suspension, which is not used: {listing(names, 10)}. "
            "A system is followed only until its first suspension, since the load is unknown from then on. If the "
            "suspended component kept running, give its age when the system was last seen."
        ),
    )


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _table(name: str, values: ArrayLike, censored: ArrayLike | None) -> tuple[Floats, Flags]:
    try:
        table = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise DataError(_why_not_numbers(name, values)) from None
    if np.asarray(values).dtype.kind in "mM":
        raise DataError(f"{name} holds dates or durations. Convert them to numbers, or use plals_core.read.")
    if table.ndim != 2 or not table.size:
        raise DataError(f"{name} has shape {table.shape}. Give a table with one row for each system.")
    _refuse(np.isinf(table), name, table, "is infinite. For a component still running, give its age and censor it")
    _refuse(table < 0, name, table, "is negative. Times are durations, so they start at zero")
    if censored is None:
        return table, np.zeros(table.shape, dtype=bool)
    flags = np.asarray(censored)
    if flags.shape != table.shape:
        raise DataError(f"censored has shape {flags.shape} but {name} has {table.shape}. Give one flag for each value.")
    if flags.dtype != bool:
        _refuse((flags != 0) & (flags != 1), "censored", flags, "is not a flag. Use True where it was still running")
    return table, np.array(flags, dtype=bool, order="C")


def _why_not_numbers(name: str, values: ArrayLike) -> str:
    cells = np.array(values, dtype=object)
    if cells.ndim == 2:
        for (row, column), cell in np.ndenumerate(cells):
            try:
                float(cell)
            except (TypeError, ValueError):
                return f"{name}, row {row + 1}, column {column + 1}: {cell!r} is not a number. Give times as numbers."
    return f"{name} is not a table of numbers. Give one row for each system, all of the same length."


def _refuse(bad: Flags, name: str, values: NDArray[Any], problem: str) -> None:
    if not bad.any():
        return
    first, *rest = (
        f"row {row + 1}, column {column + 1}: {values[row, column]}" for row, column in np.argwhere(bad)[:6]
    )
    more = np.count_nonzero(bad) - 1 - len(rest)
    others = f" Also {'; '.join(rest)}{f'; and {more:,} more' if more else ''}." if rest else ""
    raise DataError(f"{name}, {first} {problem}.{others}")


def _n_components(given: int | None, n_columns: int) -> int:
    number = n_columns if given is None else given
    if isinstance(number, bool) or not isinstance(number, int | np.integer) or number < n_columns:
        raise DataError(f"n_components is {given!r}. Give a whole number of at least {n_columns}, the data's columns.")
    if number > MAX_COMPONENTS:
        raise DataError(f"{number:,} components is past the limit of {MAX_COMPONENTS:,}. Is each row one system?")
    return int(number)


def _labels(names: Sequence[object] | NDArray[Any] | None, n_systems: int) -> NDArray[Any] | None:
    if names is None:
        return None
    if len(names) != n_systems:
        raise DataError(f"There are {len(names)} names for {n_systems} systems. Give one name for each row.")
    return np.array([str(name) for name in names], dtype=object)
