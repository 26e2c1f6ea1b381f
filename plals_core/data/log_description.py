"""What a repair log holds, in words."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from plals_core.data.log import Log
from plals_core.data.runs import Runs
from plals_core.data.spells import PERFECT
from plals_core.data.whole_log import has_age
from plals_core.kernels.walk import ABSENT, FAILURE, OTHER, PLANNED
from plals_core.wording import counted, exact, number


def counts(log: Log, runs: Runs) -> dict[str, int]:
    kinds = {"failures": FAILURE, "planned_replacements": PLANNED, "other_stops": OTHER}
    found = {name: int(log.tally(kind).sum()) for name, kind in kinds.items()}
    return found | {"outages": int(runs.systems["outages"].sum()), "down_now": _n_open(log)}


def _n_open(log: Log) -> int:
    return int(np.count_nonzero(np.isinf(log.up) & (log.kind != ABSENT)))


def totals(log: Log) -> str:
    """The stops of each kind."""
    words = [counted(int(log.tally(FAILURE).sum()), "failure")]
    for kind, noun in ((PLANNED, "planned replacement"), (OTHER, "other stop")):
        if count := int(log.tally(kind).sum()):
            words.append(counted(count, noun))
    return ", ".join(words)


def how_repaired(log: Log, runs: Runs, unit: str | None) -> list[str]:
    rows, unit = runs.rows, unit or "time units"
    failed = rows["ended_by"] == FAILURE
    said = [f"The systems were watched for {number(float(log.counts @ (log.end - log.entry)))} {unit} in all."]
    if log.timed:
        n_loaded, n_open = np.count_nonzero(failed & (rows["stage"] > 0)), _n_open(log)
        n_outages, outage_time = int(runs.systems["outages"].sum()), runs.systems["outage_time"].sum()
        if log.n_components > 1:
            said.append(f"{counted(n_loaded, 'failure')} came while another part was down.")
        n_planned = int(runs.systems["planned_outages"].sum())
        when = "too few parts working" if log.required.max() > 1 else "every part down"
        said.append(f"Outages, with {when}: {n_outages:,}" + f" and {n_planned:,} planned" * bool(n_planned))
        said[-1] += f", of {number(outage_time)} {unit} in all." if n_outages or n_planned else "."
        if n_open:
            said.append(f"Still down at the end: {counted(n_open, 'part')}.")
    else:
        said.append("The log holds no downtime.")
    if not log.placed:
        said.append("It does not say which part stopped.")
    if log.entry.any():
        said.append(f"Late entry: {counted(int(log.counts @ (log.entry > 0)), 'system')} not watched from new.")
    if log.placed and (n_lost := np.count_nonzero(failed & ~has_age(runs, PERFECT))):
        said.append(f"The time since the part's last repair is unknown for {counted(n_lost, 'failure')}.")
    return [" ".join(said)]


def first_systems(log: Log, runs: Runs, labels: NDArray[Any] | None, most: int) -> list[list[str]]:
    """Under a header."""

    def shown(values: NDArray[Any], wanted: Any = True) -> list[str] | None:
        return [exact(float(f"{value:.6g}")) for value in values[:most]] if wanted else None

    planned, other, size = log.tally(PLANNED), log.tally(OTHER), min(most, len(log.end))
    columns = {
        "system": [str(name) for name in (range(1, size + 1) if labels is None else labels[:size])],
        "count": shown(log.counts, (log.counts > 1).any()),
        "parts": shown(log.sizes, log.is_mixed),
        "required": shown(log.required, log.required.max() > 1),
        "watched from": shown(log.entry, (log.entry * log.aged).any()),
        "watched to" if log.aged.any() else "watched for": shown(log.end),
        "failures": shown(log.tally(FAILURE)),
        "planned": shown(planned, planned.any()),
        "other stops": shown(other, other.any()),
        "part downtime": shown(runs.systems["part_downtime"], log.timed),
        "outages": shown(runs.systems["outages"], log.timed),
        "outage time": shown(runs.systems["outage_time"], log.timed),
        "down now": shown(runs.systems["n_down"], log.timed),
    }
    return [list(row) for row in zip(*([name, *cells] for name, cells in columns.items() if cells), strict=True)]
