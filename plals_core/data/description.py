"""What a data set holds and how it was read, in words."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from plals_core.data.dense_spells import DenseSpells
from plals_core.wording import counted, exact, listing


class Value(NamedTuple):
    """Of a column that has a say in what a row is."""

    column: str
    text: str
    n_rows: int
    meaning: str
    stated: bool


@dataclass(frozen=True)
class Source:
    """What was read to make a data set."""

    name: str  # the file's name, without its folder
    form: str  # such as "wide", "long", "gaps", "dates", "inspection log" or "repair log"
    columns: tuple[tuple[str, str], ...] = ()  # (header, the role it was given)
    ignored: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # sentences: the encoding, rows that were not systems, and so on
    values: tuple[Value, ...] = ()

    def lines(self) -> list[str]:
        columns = [f'"{header}" ({role})' for header, role in self.columns]
        ignored = [f"""Ignored: {listing([f'"{header}"' for header in self.ignored], 12)}."""] * bool(self.ignored)
        return [f"Read from {self.name} in the {self.form} form: {listing(columns, 12)}.", *ignored, *self.notes]


def how_watched(spells: DenseSpells) -> list[str]:
    """What sets the records apart from systems that were each watched from new, to exact times."""
    said = []
    if spells.counts is not None:
        said.append(f"They stand in {counted(len(spells.counts), 'row')}, with counts.")
    if spells.entry is not None:
        late, before = spells.entry[spells.entry > 0], int(spells.tally(spells.failed & ~spells.events).sum())
        ages = " to ".join(dict.fromkeys(exact(float(f"{age:.6g}")) for age in (late.min(), late.max())))
        said.append(
            f"Late entry: {counted(int(spells.tally(spells.entry > 0)), 'system')} watched only from age {ages}."
        )
        said += [f"Before entry, and so history and not counted: {counted(before, 'failure')}."] * bool(before)
    if found := int(spells.tally(spells.hidden & spells.events).sum()):
        said.append(f"Found at inspections, and known only to lie between two ages: {counted(found, 'failure')}.")
    return [" ".join(said)] * bool(said)


def first_rows(spells: DenseSpells, labels: NDArray[Any] | None, most: int) -> list[list[str]]:
    """The first systems as they were understood, under a header."""
    some = spells.select(slice(most))
    ages, lower, size = some.end, some.earliest, len(some.length)

    def age(value: float) -> str:
        return exact(float(f"{value:.9g}"))

    def failures(row: int) -> str:
        found = [
            f"({age(lower[row, j])} to {age(ages[row, j])}]"
            if lower is not None and lower[row, j] >= 0
            else age(ages[row, j])
            for j in np.flatnonzero(some.failed[row])
        ]
        return listing(found, 6, "; ") or "none"

    columns = {
        "system": [str(name) for name in (range(1, size + 1) if labels is None else labels[:size])],
        "count": None if some.counts is None else [f"{count:,.0f}" for count in some.counts],
        "watched from": None if some.entry is None else list(map(age, some.entry)),
        "failures at the ages": list(map(failures, range(size))),
        "still running at": [
            age(end) * bool(on) for end, on in zip(some.total(), some.censored.sum(axis=1), strict=True)
        ],
    }
    return [list(row) for row in zip(*([name, *cells] for name, cells in columns.items() if cells), strict=True)]
