"""What a data set holds and how it was read, in words."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plals_core import jupyter
from plals_core.data.spells import Spells
from plals_core.jupyter import FIRST_LOOK
from plals_core.wording import exact, listing


@dataclass(frozen=True)
class Source:
    """What was read to make a data set."""

    name: str  # the file's name, without its folder
    form: str  # "wide", "long", "failures only", "gaps" or "dates"
    columns: tuple[tuple[str, str], ...] = ()  # (header, the role it was given)
    ignored: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # sentences: the encoding, rows that were not systems, and so on

    def lines(self) -> list[str]:
        columns = [f'"{header}" ({role})' for header, role in self.columns]
        ignored = [f"""Ignored: {listing([f'"{header}"' for header in self.ignored], 12)}."""] * bool(self.ignored)
        return [f"Read from {self.name} in the {self.form} form: {listing(columns, 12)}.", *ignored, *self.notes]


def first_look(spells: Spells, labels: NDArray[Any] | None) -> str:
    """The first systems' gaps, as HTML."""
    gaps, running = spells.select(slice(FIRST_LOOK), slice(FIRST_LOOK))
    names = range(1, len(gaps) + 1) if labels is None else labels[:FIRST_LOOK]
    rows = [
        [name, *("" if np.isnan(gap) else exact(gap) + "+" * bool(on) for gap, on in zip(row, flags, strict=True))]
        for name, row, flags in zip(names, gaps, running, strict=True)
    ]
    note = "The time spent in each stage; stage j has j components failed."
    note += " + means still running." * bool(running.any())
    for size, noun in zip(spells.length.shape, ("system", "stage"), strict=True):
        note += jupyter.left_out(size - FIRST_LOOK, noun)
    return jupyter.table(["system", *(f"stage {stage}" for stage in range(gaps.shape[1]))], rows, note)
