"""A data set: the records of some systems, and what is known about them."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from plals_core import jupyter
from plals_core.arrays import Flags, Floats, Frozen, Ints
from plals_core.cautions import issue
from plals_core.data import cutting, frames, log_description, oddities
from plals_core.data.conditions import NONE, Conditions, checked_conditions
from plals_core.data.dense_spells import DenseSpells, Endings
from plals_core.data.description import Source, first_rows, how_watched
from plals_core.data.log import Log
from plals_core.data.mapping import FileMapping
from plals_core.data.modes import ANY_FAILURE, Modes
from plals_core.data.plans import Plans
from plals_core.data.records import Records
from plals_core.data.rounding import recording_step, step_of_log
from plals_core.data.runs import Runs
from plals_core.data.spells import Spells
from plals_core.data.strata import Strata
from plals_core.data.validation import (
    check_gaps,
    checked_by_system,
    checked_components,
    checked_last_working,
    checked_names,
    checked_times,
    refuse_cells,
)
from plals_core.errors import DataError, PlalsWarning
from plals_core.kernels.walk import FAILURE
from plals_core.limits import ON_EDGE, TIE
from plals_core.options import Unstated
from plals_core.wording import counted, listing


@dataclass(frozen=True, eq=False, repr=False, init=False)
class LoadShareData(Frozen):
    """Failure records of identical systems. Make one with `from_failure_times`, `from_gaps` or `plals_core.read`.

    The data keep what was recorded, and derive the gaps from it. Called directly, the class takes gaps, and checks
    and copies them as `from_gaps` does. Data from a repair log keep the whole history, and ``gaps``, ``censored``,
    ``failed``, ``n_stages`` and `states` then describe the time up to each system's first repair.

    Parameters
    ----------
    gaps
        ``gaps[i, j]`` is the time that system i spent with j components failed, or NaN if it never got there.
    censored
        True where the system was still running in that stage when last seen.
    n_components
        The components in a system.
    labels
        A name for each system, or None.
    unit
        The unit of time, or None.
    source
        What `plals_core.read` read, or None.
    warnings
        The cautions that arose in reading the data.

    Attributes
    ----------
    mapping
        How `plals_core.read` read the file, or None. Its ``save(path)`` keeps that for the next export.
    """

    gaps: Floats
    censored: Flags
    n_components: int
    labels: NDArray[Any] | None
    unit: str | None
    source: Source | None
    warnings: tuple[PlalsWarning, ...]
    _records: Records = field(init=False)
    _spells: DenseSpells = field(init=False)
    _find_conditions: Callable[[], Conditions] | Conditions = field(init=False)  # a file's are parsed only if asked for
    mapping: FileMapping | None = field(init=False, default=None)
    _has_repairs: bool = field(init=False, default=False)  # so the records end before the history does
    _is_of_one_mode: bool = field(init=False, default=False)  # so its other stops include the other modes' failures
    _without_shocks: bool = field(init=False, default=False)  # the log's joint failures count as suspensions
    _by_part: Spells | None = field(init=False, default=None)  # the spells of a fit to the whole history

    def __init__(
        self,
        gaps: ArrayLike,
        censored: ArrayLike | None,
        n_components: int | None,
        labels: Sequence[object] | NDArray[Any] | None = None,
        unit: str | None = None,
        source: Source | None = None,
        warnings: tuple[PlalsWarning, ...] = (),
    ) -> None:
        values, running = checked_times("gaps", gaps, censored)
        check_gaps(values, running)
        records, names = Records(values, running & ~np.isnan(values), are_gaps=True), checked_names(labels, len(values))
        self._set(**vars(self._of(records, n_components, names, unit, source, warnings)))

    @classmethod
    def _of(
        cls,
        records: Records,
        n_components: int | None,
        labels: NDArray[Any] | None = None,
        unit: str | None = None,
        source: Source | None = None,
        warnings: tuple[PlalsWarning, ...] = (),
        conditions: Callable[[], Conditions] | Conditions = NONE,
        log: Log | None = None,
    ) -> Self:
        """From records that are known to be sound, whose arrays become the data's own. By default they give the log."""
        data, spells = object.__new__(cls), records.spells()
        data._set(gaps=spells.length, censored=spells.censored, _spells=spells, _find_conditions=conditions)
        data._set(n_components=checked_components(n_components, spells.length.shape[1]))
        data._set(_records=records, labels=labels, unit=unit, source=source, warnings=warnings)
        if log is not None:
            data._set(_log=log, _has_repairs=True)
        return data

    @classmethod
    def from_failure_times(
        cls,
        times: ArrayLike,
        censored: ArrayLike | None = None,
        n_components: int | None = None,
        *,
        last_working: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        counts: ArrayLike | None = None,
        conditions: pd.DataFrame | Mapping[str, Any] | None = None,
        names: Sequence[object] | NDArray[Any] | None = None,
        unit: str | None = None,
    ) -> Self:
        """Make data from each component's age at failure.

        A system is followed until its first suspension; a failure at that same age counts.

        Parameters
        ----------
        times
            One row for each system and one column for each component, in any order. A DataFrame's headers are kept
            as the components' names.
        censored
            Like ``times``: True where the component was still running at that age.
        n_components
            The components in a system. By default, the number of columns; if more, the columns are the first
            failures, and each record ends with them.
        last_working
            Like ``times``, for failures found at inspections: each came after this age, and by its time. NaN where the
            time is exact.
        entry
            For each row, the age from which it was watched. A failure up to that age is history, and is not counted.
        counts
            For each row, how many like systems it stands for.
        conditions
            A DataFrame or dict with a value for each row, such as its site or stress, for a fit's ``effects``.
        names
            A name for each system.
        unit
            The unit of time, for labels and messages.

        Returns
        -------
        LoadShareData
            The data, checked.

        Examples
        --------
        >>> LoadShareData.from_failure_times([[102, 65], [84, 250]], [[0, 0], [0, 1]]).gaps.tolist()
        [[65.0, 37.0], [84.0, 166.0]]
        """
        ages, running = checked_times("times", times, censored)
        remedy = "For a component still running, give its age and censor it"
        refuse_cells(np.isnan(ages), "times", ages, f"is empty. {remedy}")
        records = Records(
            ages,
            running,
            checked_names(getattr(times, "columns", None), ages.shape[1]),
            last_working=checked_last_working(last_working, ages, running),
            entry=checked_by_system("entry", entry, len(ages)),
        )
        return cls._checked(records, n_components, counts, conditions, names, unit)

    @classmethod
    def from_gaps(
        cls,
        gaps: ArrayLike,
        censored: ArrayLike | None = None,
        n_components: int | None = None,
        *,
        counts: ArrayLike | None = None,
        conditions: pd.DataFrame | Mapping[str, Any] | None = None,
        names: Sequence[object] | NDArray[Any] | None = None,
        unit: str | None = None,
    ) -> Self:
        """Make data from the times between failures.

        Parameters
        ----------
        gaps
            One row for each system and one column for each stage. NaN is a stage never entered.
        censored
            Like ``gaps``: True where the system was still in that stage when last seen.
        n_components
            The components in a system. By default, the number of columns; if more, the columns are the first
            failures, and each record ends with them.
        counts
            For each row, how many like systems it stands for.
        conditions
            A DataFrame or dict with a value for each row, such as its site or stress, for a fit's ``effects``.
        names
            A name for each system.
        unit
            The unit of time, for labels and messages.

        Returns
        -------
        LoadShareData
            The data, checked.

        Examples
        --------
        >>> LoadShareData.from_gaps([[65, 37], [250, np.nan]], [[0, 0], [1, 0]]).n_failures
        2
        """
        return cls._checked(cls(gaps, censored, n_components)._records, n_components, counts, conditions, names, unit)

    @classmethod
    def _checked(
        cls, records: Records, n_components: int | None, counts: Any, conditions: Any, names: Any, unit: str | None
    ) -> Self:
        size = len(records.times)
        records = records._replace(counts=checked_by_system("counts", counts, size)).tidied()
        labels = checked_names(names, size)
        for wrong, problem in oddities.contradictions(records):
            if (rows := np.flatnonzero(wrong) + 1).size:
                raise DataError(f"Row {rows[0]} {problem}" + f" Also: {listing(rows[1:].tolist())}." * (rows.size > 1))
        cautions = oddities.cautions(records, labels)
        data = cls._of(records, n_components, labels, unit, None, cautions, checked_conditions(conditions, size))
        issue(cautions)
        return data

    @cached_property
    def _conditions(self) -> Conditions:
        return self._find_conditions if isinstance(self._find_conditions, Conditions) else self._find_conditions()

    @cached_property
    def _resolution(self) -> float:
        """The step to which times were recorded. It matters only to tied failures, so it is zero if there are none."""
        if self._records.resolution is not None:
            return self._records.resolution
        return recording_step(self._spells) if self._has_ties else 0.0

    @cached_property
    def _has_ties(self) -> bool:
        """Whether some system has two failures at one age."""
        shortest = self.gaps[:, 1:] <= TIE * np.nanmax(self.gaps) * self.gaps.shape[1]
        return bool((shortest & ~self.censored[:, 1:]).any())

    def _changed(self, **fields: Any) -> Self:
        data = copy.copy(self)
        data._set(**fields)
        return data

    def _with(self, records: Records, log: Log | None) -> Self:
        rest = self.labels, self.unit, self.source, self.warnings, self._find_conditions
        return self._of(records, self.n_components, *rest, log)._changed(mapping=self.mapping)

    @property
    def _required(self) -> int:
        """The number of parts that the systems were said to need. Where they differ, the least, as a default."""
        if self._has_repairs and np.ptp(self._log.required):
            return Unstated(self._log.required.min())
        if self._has_repairs and self._log.required.max() > 1:
            return int(self._log.required.min())
        stated = self.mapping and self.mapping.settings.get("required")
        return int(stated.value) if stated else 1

    @cached_property
    def _log(self) -> Log:
        return Log.of_records(self._records, self._spells, self.n_components, self._required)

    @cached_property
    def _runs(self) -> Runs:
        return Runs.of(self._log)

    @cached_property
    def _strata(self) -> Strata | None:
        return Strata.of(self._log.sizes, self._runs.rows) if self._has_repairs else None

    @cached_property
    def _plans(self) -> Plans:
        return Plans.of(self._log, self._runs) if self._has_repairs else Plans.none(self._log.sizes)

    @cached_property
    def _modes(self) -> Modes | None:
        has_tags = self._has_repairs and self._log.tags is not None
        return Modes.of(self._log, self._runs, self.unit) if has_tags else None

    @cached_property
    def _by_mode(self) -> dict[str, Self]:
        """The data as each mode is fitted to them. Empty if one fit serves."""
        modes, found = self._modes, {}
        for mode in range(modes.n_modes if modes and modes.is_split else 0):
            assert modes is not None
            log = modes.log_of(self._log, mode)
            records = log.until_first_repair()._replace(resolution=self._records.resolution)
            found[modes.names[mode]] = self._with(records, log)._changed(_is_of_one_mode=True)
        return found

    def _stages_reached(self, whole_log: bool) -> int:
        return self._runs.n_stages if whole_log else self.n_stages

    @cached_property
    def _log_has_ties(self) -> bool:
        """Whether all of a system's working parts, and several, ever failed at one time."""
        outages = self._runs.rows["outage"]
        return bool((np.bincount(outages[outages >= 0]) > 1).any())

    @cached_property
    def _log_resolution(self) -> float:
        if self._records.resolution is not None:
            return self._records.resolution
        return step_of_log(self._log) if self._log_has_ties else 0.0

    @property
    def _failures_by_system(self) -> Ints:
        return self._log.tally(FAILURE)

    @property
    def systems(self) -> pd.DataFrame:
        """A row for each system or ``count`` of them: its ``size``, the time ``watched``, and what it had then."""
        return frames.of_systems(self._log, self.names)

    @property
    def stops(self) -> pd.DataFrame:
        """A row for each time that a ``part`` stopped: its system's age when it went ``down`` and was ``up`` again.

        It has the ``kind`` of stop, and any ``mode`` and ``cost`` that were read.
        """
        earliest = None if self._spells.earliest is None else self._spells.earliest[self.failed]
        return frames.of_stops(self._log, self.names, earliest)

    @property
    def conditions(self) -> pd.DataFrame:
        """What else was recorded and is constant within each system, with a row for each row of ``gaps``."""
        return pd.DataFrame(self._conditions.columns, index=range(len(self.gaps)), copy=True)

    @property
    def counts(self) -> Ints:
        """How many like systems each row of ``gaps`` stands for."""
        return self._spells.weights.astype(np.int64)

    @property
    def entry(self) -> Floats:
        """The age from which each row of ``gaps`` was watched."""
        return np.zeros(len(self.gaps)) if self._spells.entry is None else self._spells.entry.copy()

    @property
    def inspected(self) -> bool:
        """Whether some failures are known only to lie between two ages. Their ``gaps`` run to when they were found."""
        return self._spells.earliest is not None

    @property
    def n_systems(self) -> int:
        """The number of systems, with each row counted as often as it stands for."""
        return len(self.gaps) if self._spells.counts is None else int(self._spells.counts.sum())

    @property
    def failed(self) -> Flags:
        """Like ``gaps``: True where a stage ended in a failure."""
        return self._spells.failed

    @property
    def n_failures(self) -> int:
        """The number of component failures that are used. With a row for each part's life, those until a repair."""
        if self._has_repairs and not self._log.from_register:
            return int(self._log.tally(FAILURE).sum())
        return int(self._spells.failures().sum())

    @property
    def n_suspensions(self) -> int:
        """The number of systems that were censored."""
        return int(self._spells.tally(self.censored).sum())

    @cached_property
    def n_stages(self) -> int:
        """The number of stages that the data reach: some system failed in the last, or ran in it for a while."""
        return self._spells.n_stages

    @property
    def names(self) -> list[str]:
        """Each row's name; its position, counted from 1, where the data gave none."""
        return [str(name) for name in (range(1, len(self.gaps) + 1) if self.labels is None else self.labels)]

    def states(self) -> tuple[Ints, Floats]:
        """Say where each system stood when it was last seen.

        Returns
        -------
        failed : ndarray
            How many of its components had failed.
        elapsed : ndarray
            The time since the last of them did, or since the start.
        """
        return self._spells.states()

    def until(self, when: Any) -> Self:
        """Give a repair log as it stood at an earlier time, with the repairs that were unfinished then still open.

        Systems and parts that came later are left out, and so are those that only a later stop names.

        Parameters
        ----------
        when
            A date such as ``"2023-01-01"``, meaning the start of that day. For a log of ages, an age.

        Returns
        -------
        LoadShareData
            All that happened before then.
        """
        return self._cut_at(when)[0]

    def _cut_at(self, when: Any) -> tuple[Self, Ints]:
        """With each system's row here."""
        if not self._has_repairs:
            raise DataError("These data hold no repair, and only a repair log can be cut at an earlier time.")
        has_ties = any(each.code == "order-unknown" for each in self.warnings)
        log, rows, parts = cutting.cut_at(self._log, when, self.unit, self.mapping, has_ties)
        source = self.source and replace(self.source, notes=(f"Only what happened before {when} is kept.",), values=())
        cautions = tuple(each for each in self.warnings if each.code != "long-open")
        records = log.until_first_repair()._replace(resolution=self._records.resolution)
        names = np.array([*self.names, cutting.NOT_LISTED], object)[rows]
        conditions = partial(_some_conditions, self, rows, parts)
        data = self._of(records, log.n_components, names, self.unit, source, cautions, conditions, log)
        return data._changed(mapping=self.mapping), rows

    def describe(self) -> str:
        """Say what the data hold and how they were read.

        Returns
        -------
        str
            A few sentences.
        """
        head = f"{counted(self.n_systems, 'system')} of {counted(self.n_components, 'component')}"
        if self._has_repairs and (least := self._log.sizes.min()) < self.n_components:
            in_all = f"{self._log.counts @ self._log.sizes:,.0f} in all"
            head = f"{counted(self.n_systems, 'system')} of {least} to {self.n_components} components, {in_all}"
        if not self._has_repairs:
            head += f": {counted(self.n_failures, 'failure')}, {self._suspended_in_words()}."
            watching = how_watched(self._spells)
        else:
            head += f", with repairs: {log_description.totals(self._log)}."
            watching = log_description.how_repaired(self._log, self._runs, self.unit)
            if self._modes is not None and self._modes.names != (ANY_FAILURE,):
                watching.append(self._modes.in_words(self._log))
        unit = f" Times in {self.unit}." if self.unit else ""
        if self._records.resolution is not None:
            unit += f" Failures were recorded in steps of {self._records.resolution:g}."
        return "\n".join([head + unit, *watching, *(self.source.lines() if self.source else ())])

    def _first_rows(self, most: int) -> list[list[str]]:
        """The first systems as they were understood, under a header."""
        if not self._has_repairs:
            return first_rows(self._spells, self.labels, most)
        return log_description.first_systems(self._log, self._runs, self.labels, most)

    def _suspended_in_words(self) -> str:
        """A system that was still running may have had several components that were."""
        working = self.n_components - np.arange(self.censored.shape[1])
        n_components = int(self._spells.tally(self.censored) @ working)
        if n_components == self.n_suspensions:
            return counted(n_components, "suspension")
        return f"{counted(n_components, 'suspended component')} in {counted(self.n_suspensions, 'system')}"

    def __repr__(self) -> str:
        return f"LoadShareData: {self.describe()}"

    def _repr_html_(self) -> str:
        header, *rows = self._first_rows(jupyter.FIRST_LOOK)
        table = jupyter.table(header, rows, jupyter.left_out(len(self.gaps) - len(rows), "row"))
        return jupyter.block(self.describe().splitlines(), table, self.warnings)


def _some_conditions(data: LoadShareData, systems: Ints, parts: Ints) -> Conditions:
    return data._conditions.take(systems, parts)


def spells_of(data: LoadShareData) -> DenseSpells:
    """The spells in the stages that the data reach."""
    return data._spells.select(stages=slice(data.n_stages))


def with_resolution(data: LoadShareData) -> DenseSpells:
    """The same, with what `Endings` needs."""
    return spells_of(data)._replace(resolution=np.where(data.censored.any(axis=1), np.nan, data._resolution))


def cut_short(data: LoadShareData, endings: Endings) -> LoadShareData:
    """The data with some records censored where a shock struck. Their failures have recorded times."""
    if not len(endings.rows):
        return data
    spells, records = endings.cut_from(data._spells), data._records
    if records.are_gaps:
        records = records._replace(times=spells.length, running=spells.censored)
    else:
        since = np.full((len(records.times), 1), np.inf)
        since[endings.rows, 0] = endings.since
        records = records._replace(running=records.running | (records.times * ON_EDGE >= since))
    return data._with(records, data._log if data._has_repairs else None)


class Lives(NamedTuple):
    """Each system's life lies between two bounds, which are equal where it is exact."""

    lower: Floats
    upper: Floats  # infinite where it was not seen to end
    counts: Floats


def lives_of(data: LoadShareData, required: int) -> Lives:
    """Of the systems that were watched from new, since the others were picked for having lasted."""
    count = data.n_components - required + 1
    spells = data._spells.select(slice(None) if data._spells.entry is None else data._spells.entry == 0, slice(count))
    ages, ended = spells.total(), spells.failed[:, -1] & (spells.length.shape[1] == count)
    lower = ages
    if spells.earliest is not None:  # with a record that ends in such a failure, it is known only to have got that far
        last = np.take_along_axis(spells.earliest, np.isfinite(spells.length).sum(axis=1, keepdims=True) - 1, axis=1)
        lower = np.fmin(last[:, 0], ages)
    return Lives(lower, np.where(ended, ages, np.inf), spells.weights)


def longest_record(data: LoadShareData, required: int, failed: int = 0) -> float:
    """The longest that a system was seen to work after its ``failed``-th failure; in a log, the oldest part."""
    if data._by_part is not None:
        return float(data._by_part.stop.max())
    n_stages = max(data.n_components - required + 1, 1)
    return float(np.nansum(data.gaps[:, failed:n_stages], axis=1).max())


def rescaled(data: LoadShareData, factors: Floats) -> LoadShareData:
    """With each row's ages multiplied by its factor."""
    return data._with(data._records.scaled(factors), data._log.scaled(factors) if data._has_repairs else None)
