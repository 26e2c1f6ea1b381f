"""Rows of totals or means under the data, with or without a label."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from plals_core.arrays import Floats
from plals_core.reading.cells.folding import Vocabulary, fold
from plals_core.reading.cells.shapes import as_text, kind_of, shape_of
from plals_core.reading.cells.table import Column, Table, row_list
from plals_core.reading.cells.units import unit_of
from plals_core.reading.values.numbers import Values

_TOTALS = Vocabulary(
    "total totals subtotal sum mean means average averages avg median mttf mtbf stdev stddev deviation variance count "
    "minimum maximum summe gesamt* mittel mittelwert durchschnitt moyenne somme promedio media suma totale somma "
    "totaal gemiddelde итого всего среднее 合计 总计 平均* 合計 합계 평균"
)
# These could be names, so they count only next to one of the above.
_ALSO = Vocabulary("min max sd se std dev n cv range var")
_FILLERS = Vocabulary(
    "grand overall standard st sample of all to the failure failures value values column systems time times life "
    "lifetime age ttf duration runtime uptime *zeit *dauer"
)
_MOST_ROWS = 12
_Statistic = Callable[[Floats], Any]
_STATISTICS: tuple[_Statistic, ...] = (
    np.sum, np.mean, np.median, np.min, np.max, np.std, lambda values: np.std(values, ddof=1), len,
)  # fmt: skip


def is_label(cell: str, also: bool = False) -> bool:
    words = re.findall(r"[^\W_]+", fold(cell[:100]))
    named = [word in _TOTALS or (also and word in _ALSO) for word in words]
    rest = [word for word, known in zip(words, named, strict=True) if not known]
    return any(named) and all(word in _FILLERS or word in _ALSO or unit_of(word) for word in rest)


def without_labelled_summaries(table: Table) -> Table:
    """Leave out the closing rows whose first cell is a word such as "Total"."""
    n_rows = len(table.rows)
    labels = []
    for place in range(n_rows - 1, max(n_rows - 1 - _MOST_ROWS, 0), -1):
        column = next((column for column in table.columns if not column.blank[place]), table.columns[0])
        cell = as_text(column.cells[place])
        # "Average" is a grade, not a label, if the column has it higher up too.
        if not is_label(cell, also=True) or cell in column.cells[: min(place, 1000)].tolist():
            break
        labels.append(cell)
    if not any(map(is_label, labels)):
        return table
    _note(table, len(labels))
    return table.head(n_rows - len(labels))


def count_unlabelled_summaries(table: Table, times: list[Values], system: list[Column]) -> int:
    """How many closing rows are the sum, mean and so on of the rows above."""
    n_rows = len(table.rows)
    for n_above in range(max(n_rows - 4, 2), n_rows):
        names = [as_text(cell) for column in system[:1] for cell in column.cells[n_above:].tolist()]
        if any(_is_name(system[0], name, n_above) for name in names):
            continue
        first = _statistic(times, n_above, n_above, _STATISTICS[:2])
        if first is None or any(
            _statistic(times, n_above, row, _STATISTICS) is None for row in range(n_above + 1, n_rows)
        ):
            continue
        nameless = bool(names) and not any(names)
        chance = 0.0 if first is np.sum and n_above > 3 else _chance(times, n_above)
        if nameless or (names and chance < 0.05):
            _note(table, n_rows - n_above)
            return n_rows - n_above
        what = f"row {table.rows[n_above]} equals the {'sum' if first is np.sum else 'mean'} of the rows above it"
        if chance < 1e-3 and n_above > 3:
            table.warn(
                "summary-row-dropped",
                f"{what}, so the data were taken to end before it. If it is a system, add a column of system names.",
            )
            return n_rows - n_above
        if chance < 0.05 and n_above > 3:
            table.warn("summary-row-kept", f"{what}. It was read as a system: if it is not one, delete it.")
    return 0


def _note(table: Table, count: int) -> None:
    table.notes.append(f"Totals or means, not read as systems: {row_list(table.rows[-count:])}.")


def _is_name(system: Column, name: str, n_above: int) -> bool:
    """Whether a closing row is named as the systems above it are."""
    above = [as_text(cell) for cell in system.cells[max(n_above - 200, 0) : n_above].tolist()]
    if not name or name in above:
        return bool(name)
    if name.isdecimal() and all(cell.isdecimal() and len(cell) < 10 for cell in [name, *above]):
        return n_above < 3 or int(name) != sum(map(int, above))  # the sum may have been dragged across
    if kind_of(name) == "number":
        return not all(cell.isdecimal() for cell in above)
    return "9" in shape_of(name) or not all("9" in shape_of(cell) for cell in above)


def _resolution(value: float) -> float:
    """The step to which a value may have been rounded."""
    return next((10.0**-digits for digits in range(12) if round(value, digits) == value), abs(value) * 1e-9)


def _statistic(times: list[Values], n_above: int, row: int, statistics: tuple[_Statistic, ...]) -> _Statistic | None:
    """The statistic of the rows above that this row holds in all its filled cells."""
    filled = [time for time in times if not np.isnan(time.values[row])]
    if not filled or any(time.marked[row] for time in times):
        return None
    for statistic in statistics:
        if all(_holds(time, n_above, float(time.values[row]), statistic) for time in filled):
            return statistic
    return None


def _holds(time: Values, n_above: int, value: float, statistic: _Statistic) -> bool:
    above, known = time.values[:n_above], ~np.isnan(time.values[:n_above])
    # A spreadsheet's SUM and AVERAGE pass over "250+", which to them is text.
    for values in (above[known], above[known & ~time.marked[:n_above]]):
        if len(values) > 1 and abs(statistic(values) - value) <= 0.5000001 * _resolution(value) + 1e-9 * abs(value):
            return True
    return False


def _chance(times: list[Values], row: int) -> float:
    """Roughly how likely a real system is to land on the mean in every column."""
    chance = 1.0
    for time in times:
        above, value = time.values[:row], float(time.values[row])
        above = above[~np.isnan(above)]
        if len(above) > 1 and not np.isnan(value):
            step = max(_resolution(value), min(_resolution(float(other)) for other in above[:50]) / 100)
            coarse = np.diff(np.unique(above[:1000]))
            if value in above[:1000]:  # on a coarse grid, such as whole months in days, the grid is the step
                step = max(step, coarse.min(initial=np.inf))
            chance *= min(1.0, step / (2.5 * above.std())) if above.std() > 0 else 1.0
    return chance
