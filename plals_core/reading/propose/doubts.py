"""Columns with no role whose headers or words suggest a count or a status. `review` judges by the values."""

import re

import numpy as np

from plals_core.reading.cells.shapes import JOINT, says_running
from plals_core.reading.cells.table import Column, Table, listed
from plals_core.reading.options import Options
from plals_core.reading.propose.components import rough
from plals_core.reading.propose.statuses import codes, is_flag
from plals_core.reading.roles import Roles
from plals_core.reading.values.numbers import HOW_TO_SUSPEND
from plals_core.reading.vocabulary import words
from plals_core.reading.vocabulary.headers import heading
from plals_core.remedies import spell
from plals_core.wording import listing

_STILL_RUNNING = re.compile(
    r"still (?:running|working|operating|in service)|suspended|censored|not failed|no failure|did not fail|run-?out"
)


def doubt_counts(table: Table, roles: Roles) -> None:
    for column in roles.rest(table):
        header = heading(column)
        if header.has(words.COUNT) and not header.has(words.FAILURE, words.COMPONENT) and (rough(column) > 1).any():
            table.warn(
                "count-ignored",
                f"{column} was ignored, so each row counts once. If it says for how many like systems a row stands, "
                f"give {spell('count', column.name)}.",
            )


def doubt_that_all_failed(table: Table, roles: Roles, options: Options) -> None:
    """Where no time is a suspension, look for a status under a header that we do not know, or in the notes."""
    long = len(roles.times) == 1
    suspects = [column for column in roles.rest(table) if _may_be_status(column, long)]
    if not long and len(suspects) < len(roles.times):
        suspects = [c for c in suspects if c.kind == "number" or c.blank.any() or heading(c).has(words.SURVIVAL)]
    elif long and roles.system and not roles.component:
        suspects = [column for column in suspects if not tells_components_apart(roles.system[0], column)]
    if suspects:
        stems = {heading(column).stem for column in suspects if heading(column).mark}
        suspects = [c for c in roles.rest(table) if c in suspects or (heading(c).mark and heading(c).stem in stems)]
        status, times = ([c.option for c in columns[:4]] for columns in (suspects, roles.times))
        problem = (
            f"{listing(suspects)} may say which components are still running: it holds {listed(suspects[0])}. If so, "
            f"write F or S in each cell, or give {spell('status', status[0] if long else status)} and "
            f"{spell('failure_code', 'VALUE')}."
        )
        if not options.time:
            table.stop(
                f"{problem} If not, give {spell('ignore', status)}, or {spell('time', times[0] if long else times)}."
            )
        table.warn("possible-status", f"{problem} It was ignored.")
    for column in roles.rest(table):
        text = JOINT.join(column.text.tolist()).casefold() if column.kind == "text" and column not in suspects else ""
        if found := _STILL_RUNNING.search(text):
            row = table.rows[text.count(JOINT, 0, found.start())]
            table.warn(
                "running-in-notes",
                f'row {row} says "{found[0]}" in {column}, but was read as having failed. {HOW_TO_SUSPEND}',
            )


def _may_be_status(column: Column, long: bool) -> bool:
    header, found = heading(column), codes(column)
    if column.kind == "date" or header.ordinal or header.has(words.COUNT) or not 0 < len(found) < 10:
        return False
    varied = len(column.groups[1]) > 1
    if long and varied and any(len(word) > 2 and says_running(word) for word in found):
        return True
    if long and header.has(words.FAILURE) and column.blank.any():
        return True  # a failure mode that is empty where there was no failure
    general = bool({"type", "code"} & set(header.stem)) and long and not header.has(words.COMPONENT)
    if header.has(words.NOTE) or ((header.covariate or header.identifier) and not general):
        return False
    if is_flag(column) or found <= {"x", "+", "*", ">"}:
        return varied
    headed = header.has(words.FAILURE, words.SURVIVAL, words.INDICATOR)
    return column.kind == "text" and not general and (headed or len(found) == 2)


def tells_components_apart(system: Column, column: Column) -> bool:
    pairs = system.groups[0] * len(column.groups[1]) + column.groups[0]
    return len(np.unique(pairs)) == len(pairs) and (not is_flag(column) or codes(column) == {"1", "2"})
