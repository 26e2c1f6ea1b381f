"""One reader for the tables that engineers keep."""

import os
from dataclasses import replace
from pathlib import Path

import pandas as pd

from plals_core.data import LoadShareData, Source


def read(
    source: "str | os.PathLike[str] | pd.DataFrame", *, gaps: bool = False, n_components: int | None = None
) -> LoadShareData:
    """Read a clean wide table."""
    frame = source if isinstance(source, pd.DataFrame) else pd.read_csv(source, float_precision="round_trip")
    ids = [c for c in frame if str(c).lower() in ("system", "id")]
    times = [c for c in frame.select_dtypes("number") if c not in ids]
    make = LoadShareData.from_gaps if gaps else LoadShareData.from_failure_times
    data = make(frame[times], n_components=n_components, names=frame[ids[0]].tolist() if ids else None)
    columns = tuple((str(c), "system") for c in ids) + tuple((str(c), "time") for c in times)
    ignored = tuple(str(c) for c in frame if c not in ids + times)
    name = "the table" if isinstance(source, pd.DataFrame) else Path(source).name
    return replace(data, source=Source(name, "gaps" if gaps else "wide", columns, ignored))
