"""What each row is, by the meanings of its values."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from plals_core.arrays import Flags, Ints
from plals_core.data.description import Value
from plals_core.data.mapping import (
    ANY_OTHER,
    BACK,
    END,
    FAILURE,
    LIVES,
    MEANINGS,
    NO_SAY,
    NO_START,
    NO_STOP,
    OPEN,
    RENEWAL,
    RUNNING,
    STATES,
    STOP,
    STOPS,
    UPKEEP,
    Entry,
    FileMapping,
)
from plals_core.reading.cells.shapes import code
from plals_core.reading.cells.table import Column, Table, listed, row_list, shorten
from plals_core.reading.options import Options
from plals_core.reading.roles import Roles, mapped
from plals_core.remedies import spell
from plals_core.wording import counted, listing

_OF_A_LOG = (FAILURE, NO_START, RENEWAL, STOP, NO_STOP, END, UPKEEP, OPEN, NO_SAY)
ALLOWED = {LIVES: (FAILURE, RUNNING, NO_STOP, END, NO_SAY), STOPS: _OF_A_LOG, STATES: (BACK, *_OF_A_LOG)}
_IN_WORDS = {
    LIVES: '"failure", or "running" for a part that had not failed',
    STOPS: '"failure"; "no start" if it failed when it was called; "renewal" if the part was made new on purpose; '
    '"stop" if it came back as it was; "no stop" if it ran on; or "no say" if other columns decide',
    STATES: '"failure", "renewal" or "stop" for a going down; "back" for a coming back; or "no stop"',
}


class Say(NamedTuple):
    """That of one column."""

    column: Column
    values: list[str]  # as the mapping has them
    entries: list[Entry]
    rows: Ints  # which of those each row has

    def means(self, *meanings: str, guessed: bool = False) -> Flags:
        return np.array([each.value in meanings and not (guessed and each.stated) for each in self.entries])[self.rows]

    def listing(self) -> Iterator[Value]:
        counts = np.bincount(self.rows, minlength=len(self.values)).tolist()
        for value, entry, count in zip(self.values, self.entries, counts, strict=True):
            if count:
                yield Value(self.column.name, value, count, entry.value, entry.stated)

    def take(self, rows: Flags) -> "Say":
        return self._replace(rows=self.rows[rows])


def says_in(table: Table, mapping: FileMapping, roles: Roles, options: Options) -> list[Say]:
    """A value that has no meaning is asked about."""
    meanings = {mapped(table, key): entries for key, entries in mapping.meanings.items()}
    columns = dict.fromkeys([*roles.status, *roles.system_status, *meanings])
    return [_say(table, column, meanings.get(column, {}), roles.form, options) for column in columns]


def _say(table: Table, column: Column, entries: dict[str, Entry], form: str, options: Options) -> Say:
    for value, entry in entries.items():
        if entry.value not in ALLOWED[form]:
            table.stop(
                f'in {column}, "{shorten(value)}" cannot mean "{shorten(str(entry.value))}". Use {_IN_WORDS[form]}.'
            )
    values, (cells_of, cells) = list(entries), column.groups
    places = {code(value): place for place, value in enumerate(values)}
    other = values.index(ANY_OTHER) if ANY_OTHER in values else len(values)
    rows = np.array([places.get(code(cell), other) for cell in cells])[cells_of]
    for place, value in enumerate(values):
        if value.startswith("=") and table.lookup(value[1:]):
            own, theirs = (
                np.array(list(map(code, each.groups[1])))[each.groups[0]]
                for each in (column, table.lookup(value[1:])[0])
            )
            rows[own == theirs] = place
    if (is_unknown := rows == len(values)).any():
        _ask(table, column, is_unknown, form, options)
    return Say(column, [*values, ""], [*entries.values(), Entry(NO_SAY, False)], rows)


def _ask(table: Table, column: Column, is_unknown: Flags, form: str, options: Options) -> None:
    counts = pd.Series(column.text[is_unknown]).value_counts(sort=False)
    unknown = listing([f'"{shorten(str(cell))}"' if cell else "an empty cell" for cell in counts.index], 12)
    wanted = dict.fromkeys(counts.index[:12], "MEANING") | ({ANY_OTHER: "MEANING"} if len(counts) > 12 else {})
    remedy = f"Say what each means: {spell('meanings', {table.key(column): wanted})}. A meaning is {_IN_WORDS[form]}."
    if form == LIVES:
        by_code = options.offer(
            "failure_code", "VALUE", "Write F or S, or name each value that means a failure with {}."
        )
        problem = f"{unknown} could mean failed or still running. The column holds {listed(column)}.{by_code} {remedy}"
    else:
        problem = f"it is not clear whether {unknown} is a failure. The column holds {listed(column)}. {remedy}"
        problem += f" If every row is a failure, {options.set_aside('status', column.name)}."
    table.ask(f"in column {column} ({row_list(table.rows[is_unknown])}), {problem}")


class Rows(NamedTuple):
    """Of a log."""

    says: list[Say]
    meaning: Ints  # a place among the `MEANINGS`

    @classmethod
    def of(cls, says: list[Say], n_rows: int) -> "Rows":
        meaning = np.full(n_rows, MEANINGS.index(FAILURE))
        for say in says:
            meaning = np.minimum(meaning, np.array([MEANINGS.index(each.value) for each in say.entries])[say.rows])
        return cls(says, meaning)

    def are(self, *meanings: str) -> Flags:
        return np.isin(self.meaning, [MEANINGS.index(each) for each in meanings])

    def take(self, rows: Flags) -> "Rows":
        return Rows([say.take(rows) for say in self.says], self.meaning[rows])

    def point_out(self, table: Table, meaning: str, among: Flags, what: str, code: str | None = None) -> None:
        """Say how many rows were taken so, and why. With a ``code``, a guess is a warning."""
        for say in self.says:
            if not (chosen := say.means(meaning) & among).any():
                continue
            guessed = say.means(meaning, guessed=True) & among
            rows = guessed if code and guessed.any() else chosen
            values = [say.values[place] for place in np.unique(say.rows[rows])]
            shown = " or ".join("anything else" if each == ANY_OTHER else f'"{shorten(each)}"' for each in values[:6])
            words = f"{counted(rows.sum(), 'row')} in which {say.column} is {shown} ({row_list(table.rows[rows])})"
            if code is None or not guessed.any():
                table.notes.append(f"{what[0].upper()}{what[1:]}: {words}.")
                continue
            confirmed = spell("meanings", {table.key(say.column): dict.fromkeys(values[:6], "MEANING")})
            table.warn(code, f"{what}: {words}. To confirm or change that, give {confirmed}, with {_IN_WORDS[STOPS]}.")
