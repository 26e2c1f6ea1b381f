"""What is done to a log of any form, once its stops are known."""

import numpy as np

from plals_core.arrays import Ints
from plals_core.data.log import Log
from plals_core.data.ties import with_ties_settled
from plals_core.kernels.walk import ABSENT
from plals_core.reading.cells.table import Table
from plals_core.reading.values.names import some_names
from plals_core.remedies import spell
from plals_core.wording import counted, listing, number

_FEWEST_CLOSED = 3  # stops, to say how long one takes
_NEARLY_ALL = 0.99  # of the closed stops, so that one slip of the pen does not hide the open ones
_FAR_LONGER = 1.25
_ROWS_NAMED = 20
_UNLIKELY = 0.005  # that like parts would leave so many with no stop


def finished(table: Table, log: Log, rows: Ints, unit: str | None, step: float | None = None) -> Log:
    """``rows`` has each stop's row in the table, and ``step`` is that of the times, if it is known."""
    _warn_of_stale_orders(table, log, rows, unit or "time units")
    log, n_tied, n_overlapping = with_ties_settled(log.in_order(), step)
    if n_tied:
        table.warn(
            "order-unknown",
            f"for {counted(n_tied, 'failure')}, another part came back at the same date or time, so the order is "
            f"unknown. Going by how often parts fail with and without a neighbour down, {n_overlapping:,} were put "
            "before the return and the rest after it. The intervals do not allow for that doubt. Times of day would "
            "settle it.",
        )
    return log


def _warn_of_stale_orders(table: Table, log: Log, rows: Ints, unit: str) -> None:
    closed = (log.up - log.down)[np.isfinite(log.up) & (log.up > log.down) & (log.kind != ABSENT)]
    if len(closed) < _FEWEST_CLOSED:
        return
    usual, so_far = np.quantile(closed, _NEARLY_ALL, method="higher"), log.end[log.system] - log.down
    is_stale = np.isinf(log.up) & (log.kind != ABSENT) & (so_far > _FAR_LONGER * usual)
    rarely_replaces = log.from_register and is_stale.sum() >= len(closed)  # so an empty place is no oversight
    if rarely_replaces or not is_stale.any():
        return
    named = np.unique(table.rows[rows[is_stale]]).tolist()
    least, most = number(so_far[is_stale].min()), number(so_far[is_stale].max())
    table.warn(
        "long-open",
        f"{counted(is_stale.sum(), 'stop')} stayed open for {least if least == most else f'{least} to {most}'} {unit}, "
        f"though {'no closed one' if usual == closed.max() else 'hardly any closed one'} took over {number(usual)}: "
        f"{'row' if len(named) == 1 else 'rows'} {listing(named, _ROWS_NAMED)}. Each such part was taken to be down "
        "all that time and still down now, which can multiply the outages that are forecast. If it is back in service, "
        "give the date.",
    )


def warn_of_silent_parts(table: Table, log: Log, names: np.ndarray) -> None:
    """Where one size is stated for all, the parts that never stop beside others that often do may not exist."""
    from scipy.special import pdtrc

    n_stops = np.bincount(log.system, minlength=len(log.end))
    n_silent = np.where(n_stops > 0, log.sizes - np.bincount(log.parts.system, minlength=len(log.end)), 0)
    expected = np.where(n_stops > 0, log.sizes * (1 - 1 / log.sizes) ** n_stops, 0)
    telling = expected < 1 / 2
    stands_out = (n_silent > 0) & (expected * np.count_nonzero(n_stops) < _UNLIKELY)
    too_many = (
        n_silent[telling].sum() > 2 * expected[telling].sum()
        and pdtrc(n_silent[telling].sum() - 1, expected[telling].sum()) < _UNLIKELY
    )
    if too_many or stands_out.any():
        doubtful = np.flatnonzero((n_silent > 0) & telling)
        table.warn(
            "parts-silent",
            f"{counted(n_silent[doubtful].sum(), 'part')} never stopped, beside others that often did, in "
            f"{some_names(names, doubtful[np.argsort(expected[doubtful])])}. If those systems have fewer than "
            f"{log.n_components} parts, the outages come out far too low. List the parts in a {spell('register')}, or "
            f"give {spell('n_components', 'named')}.",
        )
