"""The columns that say how systems were watched: counts, entries, bounds, spans and tallies of failures.

Each is taken only where its header and its values agree, or the values alone leave no doubt.
"""

import re
from itertools import permutations

import numpy as np

from plals_core.reading.cells.folding import Vocabulary
from plals_core.reading.cells.shapes import is_dash, kind_of
from plals_core.reading.cells.table import Column, Table
from plals_core.reading.options import Options
from plals_core.reading.propose.components import is_counter
from plals_core.reading.propose.systems import long_system
from plals_core.reading.roles import Roles
from plals_core.reading.values.glance import are_whole, glance, share_below, some_rows
from plals_core.reading.values.names import group, has_repeats
from plals_core.reading.vocabulary import words
from plals_core.reading.vocabulary.headers import heading
from plals_core.remedies import spell

_OF_SYSTEMS = re.compile(r"(number|no|num|n|nr) (of )?(like |identical |such )?(systems|units|items|cases|in state)")
_NEARLY_ALL = 0.85  # of the rows: the others are then slips, which are refused by name
_FEWEST_LINKS = 3  # between rows, for spans under headers that say nothing


def is_headed_as_count(column: Column) -> bool:
    header = heading(column)
    if header.measured or header.unit:
        return False
    if header.phrase == "frequency" or _OF_SYSTEMS.fullmatch(header.phrase):
        return True
    nouns = set(header.stem) - {"system", "systems", "unit", "units", "of"}
    return len(nouns) == 1 and header.has(words.COUNT) and not header.mark


def count_column(table: Table, columns: list[Column]) -> list[Column]:
    """The column of how many like systems a row stands for. "Frequency" may also be a load's."""
    found: list[Column] = []
    for column in columns:
        header = heading(column)
        if column.kind != "number" or not is_headed_as_count(column):
            continue
        values = glance(table, column)
        levels, doubled = np.unique(values[~np.isnan(values)]), header.phrase in ("freq", "frequency")
        if doubled and (not are_whole(levels) or (len(levels) <= 3 and levels[0] >= 10)):
            continue
        if (len(levels) == 1 and levels[0] > 1) or (doubled and levels[0] > 5) or found:
            table.stop(
                f"{column} may say how many like systems a row stands for. If so, give {spell('count', column.name)}. "
                f"If not, give {spell('ignore', column.name)}."
            )
        found.append(column)
    return found


def entry_column(table: Table, columns: list[Column], has_start: bool) -> list[Column]:
    """With dates and no other start, "Entry" is when the system entered service."""
    found = [c for c in columns if heading(c).entry and c.kind in ("number", "date") and not is_counter(c, [])]
    others = has_start or any(heading(column).start and column not in found for column in columns)
    found = [c for c in found if others or not (heading(c).start and (c.kind == "date" or heading(c).has(words.DATE)))]
    found = [column for column in found if not {"reading", "meter", "odometer"} & set(heading(column).stem)]
    if len(found) > 1:
        table.stop(
            f"both {found[0]} and {found[1]} may say when watching began. Choose with {spell('entry', 'COLUMN')}."
        )
    return found


def bound_columns(table: Table, columns: list[Column]) -> tuple[list[Column], list[Column]]:
    """The lower and the upper bounds of failures, where headers differ by such a word and the values agree."""
    lower, upper = _headed_as_pairs(columns, words.LOWER, words.UPPER)
    return (lower, upper) if lower and _ordered(table, lower, upper) else ([], [])


def _ordered(table: Table, lower: list[Column], upper: list[Column]) -> bool:
    low, high = (np.concatenate([glance(table, column) for column in side]) for side in (lower, upper))
    return share_below(low, high) >= _NEARLY_ALL


def _headed_as_pairs(
    columns: list[Column], low_words: Vocabulary, high_words: Vocabulary
) -> tuple[list[Column], list[Column]]:
    sides: list[dict[str, Column]] = [{}, {}]
    for column in columns:
        phrase = heading(column).phrase.split()
        for side, vocabulary in zip(sides, (low_words, high_words), strict=True):
            for place in [place for place, word in enumerate(phrase) if word in vocabulary][-1:]:
                side[" ".join(phrase[:place] + phrase[place + 1 :])] = column
    pairs = [(low, sides[1][key]) for key, low in sides[0].items() if key in sides[1] and low is not sides[1][key]]
    pairs = [(low, high) for low, high in pairs if low.kind in ("number", "date") and not heading(low).covariate]
    if len(pairs) == 1 and heading(pairs[0][0]).has(words.COMPONENT):  # a lower and an upper bearing
        return [], []
    return [low for low, _ in pairs], [high for _, high in pairs]


def open_bounds(table: Table, columns: list[Column]) -> tuple[list[Column], list[Column]]:
    """The same for "Left" and "Right", as R heads them. Those may be components too, unless the right is left open."""
    lower, upper = _headed_as_pairs(columns, words.LEFT, words.RIGHT)
    if any(_is_open_above(table, low, high) for low, high in zip(lower, upper, strict=True)) and _ordered(
        table, lower, upper
    ):
        return lower, upper
    return [], []


def ask_about_bounds(table: Table, times: list[Column]) -> None:
    """Under other headers, two such columns are not taken for bounds unasked, nor advised to be components."""
    if len(times) != 2 or any(heading(column).ordinal or heading(column).has(words.COMPONENT) for column in times):
        return
    lower, upper = times
    if _is_open_above(table, lower, upper):
        names = [column.option for column in times]
        table.stop(
            f"{lower} never exceeds {upper}, which is sometimes infinite or missing, so the two may be the bounds of "
            f"one failure. If so, give {spell('last_working', names[0])} and {spell('time', names[1])}. If they are "
            "two components, write the age of one that still runs with a plus sign, such as 250+."
        )


def _is_open_above(table: Table, lower: Column, upper: Column) -> bool:
    if lower.kind != "number" or not any(kind_of(cell) == "missing" and not is_dash(cell) for cell in upper.sample):
        return False
    low, high = glance(table, lower), glance(table, upper)
    return not (low > high).any() and not np.isnan(low[np.isnan(high)]).any()


def last_working_columns(table: Table, columns: list[Column], times: list[Column]) -> list[Column]:
    """Those headed like "Last inspected" that come before one of the possible ``times``, and not after them."""
    return [
        column
        for column in columns
        if heading(column).last_working
        and any(
            time.kind == column.kind
            and not heading(time).last_working
            and share_below(glance(table, column), glance(table, time)) >= _NEARLY_ALL
            for time in times
        )
    ]


def find_spans(table: Table, roles: Roles, options: Options, columns: list[Column]) -> bool:
    """Take two columns as each row's start and stop, if a system's rows follow on from each other."""
    columns = [column for column in dict.fromkeys(columns + roles.times) if not heading(column).has(words.COMPONENT)]
    if not 2 <= len(columns) <= 6 or len(roles.times) > 1:
        return False
    for first, second in permutations(columns, 2):
        if (
            first.kind != second.kind
            or roles.times not in ([], [second])
            or share_below(glance(table, first), glance(table, second)) < 1
        ):
            continue
        others = [column for column in roles.rest(table) if column not in (first, second)]
        system = roles.system or long_system(table, others, options, insist=False)
        if (
            not system
            or not has_repeats(system[0])
            or any(heading(c).has(words.COMPONENT) and c.kind != "number" for c in others)
        ):
            continue
        codes = group(system)[0]
        rows = some_rows(codes)
        begin, end = glance(table, first, rows), glance(table, second, rows)
        order = np.lexsort((begin, end, codes[rows]))
        linked = (begin[order][1:] == end[order][:-1])[np.diff(codes[rows][order]) == 0]
        headed = heading(first).start or heading(first).phrase in ("tstart", "from")
        if "install" in heading(first).phrase:
            continue  # one component after another in its place
        if linked.size and (linked.mean() >= _NEARLY_ALL if headed else linked.all() and linked.size >= _FEWEST_LINKS):
            roles.span_start, roles.times, roles.system = [first], [second], system
            return True
    return False


def tally_column(table: Table, roles: Roles) -> list[Column]:
    """A column headed like "Failed so far", unless it only numbers a system's failures or gives their total."""
    found = [column for column in roles.rest(table) if heading(column).so_far and column.kind == "number"]
    if len(found) != 1:
        return []
    codes = group(roles.system)[0]
    rows = some_rows(codes)
    values = glance(table, found[0], rows)
    order = np.lexsort((values, codes[rows]))
    values, follows = values[order], np.append(False, np.diff(codes[rows][order]) == 0)
    numbering = (values == np.where(follows, np.roll(values, 1) + 1, 1)).all()
    total = not np.diff(values)[follows[1:]].any() and (values.any() or roles.status)
    return [] if numbering or total else found
