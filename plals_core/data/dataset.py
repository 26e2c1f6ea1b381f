"""A data set: the records of some systems, and what is known about them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from plals_core import jupyter
from plals_core.arrays import Flags, Floats, Frozen, Ints
from plals_core.cautions import issue
from plals_core.data.description import Source, first_look
from plals_core.data.records import Records
from plals_core.data.spells import Spells
from plals_core.data.validation import check_gaps, checked_components, checked_names, checked_times, refuse_cells
from plals_core.errors import PlalsWarning
from plals_core.wording import counted


@dataclass(frozen=True, eq=False, repr=False, init=False)
class LoadShareData(Frozen):
    """Failure records of identical systems. Make one with `from_failure_times`, `from_gaps` or `plals_core.read`.

    The data keep what was recorded, and derive the gaps from it. Called directly, the class takes gaps, and checks
    and copies them as `from_gaps` does.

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
    """

    gaps: Floats
    censored: Flags
    n_components: int
    labels: NDArray[Any] | None
    unit: str | None
    source: Source | None
    warnings: tuple[PlalsWarning, ...]
    _records: Records = field(init=False)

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
    ) -> Self:
        """From records that are known to be sound, whose arrays become the data's own."""
        data, (gaps, censored) = object.__new__(cls), records.spells()
        data._set(gaps=gaps, censored=censored, n_components=checked_components(n_components, gaps.shape[1]))
        data._set(_records=records, labels=labels, unit=unit, source=source, warnings=warnings)
        return data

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
        records = Records(ages, running, checked_names(getattr(times, "columns", None), ages.shape[1]))
        labels = checked_names(names, len(ages))
        data = cls._of(records, n_components, labels, unit, None, records.cautions(labels))
        issue(data.warnings)
        return data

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
        return cls(gaps, censored, n_components, names, unit)

    @property
    def _spells(self) -> Spells:
        return Spells(self.gaps, self.censored)

    @property
    def n_systems(self) -> int:
        """The number of systems."""
        return len(self.gaps)

    @property
    def failed(self) -> Flags:
        """Like ``gaps``: True where a stage ended in a failure."""
        return self._spells.failed

    @property
    def n_failures(self) -> int:
        """The number of component failures that are used."""
        return int(np.count_nonzero(self.failed))

    @property
    def n_suspensions(self) -> int:
        """The number of systems that were censored."""
        return int(np.count_nonzero(self.censored))

    @cached_property
    def n_stages(self) -> int:
        """The number of stages that the data reach: some system failed in the last, or ran in it for a while."""
        return self._spells.n_stages

    @property
    def names(self) -> list[str]:
        """Each system's name; its position, counted from 1, where the data gave none."""
        return [str(name) for name in (range(1, self.n_systems + 1) if self.labels is None else self.labels)]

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

    def describe(self) -> str:
        """Say what the data hold and how they were read.

        Returns
        -------
        str
            A few sentences.
        """
        head = (
            f"{counted(self.n_systems, 'system')} of {counted(self.n_components, 'component')}: "
            f"{counted(self.n_failures, 'failure')}, {counted(self.n_suspensions, 'suspension')}."
        )
        unit = f" Times in {self.unit}." if self.unit else ""
        return "\n".join([head + unit, *(self.source.lines() if self.source else ())])

    def __repr__(self) -> str:
        return f"LoadShareData: {self.describe()}"

    def _repr_html_(self) -> str:
        return jupyter.block(self.describe().splitlines(), first_look(self._spells, self.labels), self.warnings)


def spells_of(data: LoadShareData) -> Spells:
    """The spells in the stages that the data reach."""
    return data._spells.select(stages=slice(data.n_stages))


def lives_of(data: LoadShareData, required: int, failed: int = 0) -> tuple[Floats, Flags]:
    """How long each system was seen to work after its ``failed``-th failure, and whether it was seen to stop."""
    spells = data._spells.select(stages=slice(failed, data.n_components - required + 1))
    return spells.total(), spells.failed[:, -1]


def longest_record(data: LoadShareData, required: int, failed: int = 0) -> float:
    return float(lives_of(data, required, failed)[0].max())
