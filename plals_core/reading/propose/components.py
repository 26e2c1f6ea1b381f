"""Which of a wide table's columns of numbers are components, and which are loads, serial numbers or sums."""

import re
from collections import Counter
from typing import NoReturn

import numpy as np

from plals_core.arrays import Floats
from plals_core.reading.cells.folding import Vocabulary, fold
from plals_core.reading.cells.shapes import as_text, kind_of, match_number, normal, says_running, shape_of
from plals_core.reading.cells.table import Column, Table
from plals_core.reading.options import Options
from plals_core.reading.vocabulary import words
from plals_core.reading.vocabulary.headers import heading, parse_header
from plals_core.remedies import spell
from plals_core.wording import listing

DERIVED = Vocabulary("total sum mean average avg min max minimum maximum diff difference range ratio")


def rough(column: Column) -> Floats:
    """The first rows as numbers, near enough to judge what the column is. NaN where a cell is no number."""
    values = []
    for cell in column.cells[:200].tolist():
        text = normal(as_text(cell))
        match = match_number(shape_of(text))
        number = re.sub(r"[' ]|[.,](?=.*[.,])", "", text[slice(*match.span("value"))]) if match else "nan"
        values.append(float(number.replace(",", ".")))
    return np.array(values)


def is_counter(column: Column, numbers: list[Column]) -> bool:
    """Whether a column that is not headed like a time runs 1, 2, 3 and so on, or 1, 1, 2, 2."""
    header = heading(column)
    one_of_many = header.mark and len(_family(column, numbers)) > 1 and header.phrase not in ("i", "n")
    if header.timed or header.has(words.FAILURE) or one_of_many:
        return False
    values = rough(column)
    values = values[: len(values) - int(np.isnan(values[-1]))]
    steps = set(np.diff(values).tolist())
    return len(values) > 2 and values[0] % 1 == 0 and 1 in steps and steps <= {0, 1}


def choose_components(table: Table, columns: list[Column], rest: list[Column], options: Options) -> list[Column]:
    """The columns that are times, among those that could be. ``rest`` is every column that has no role yet."""
    if not any(column.named for column in columns):
        return _without_header(table, columns)
    families = _families(columns, rest, options)
    if len(families) > 1:
        _ask(table, columns, families[0])
    if families:
        return _beside_family(table, columns, families[0], options)
    unfailed = [column for column in rest if _is_unfailed_component(column)] if len(columns) > 1 else []
    return sorted(_without_family(table, columns, options) + unfailed, key=lambda column: column.place)


def _families(columns: list[Column], rest: list[Column], options: Options) -> list[list[Column]]:
    """Columns whose headers differ only by a mark, as "Pump A" and "Pump B" do."""
    named = [column for column in columns if column.named]
    founders = [column for column in named if heading(column).mark]
    if not founders:
        founders = [column for column in named if len(_family(column, columns)) > 1]
    # A namesake that is empty or full of mistakes is still a component, and must be reported.
    members = [column for column in rest if column.named and (column in columns or _is_namesake(column))]
    by_stem = {heading(founder).stem: _family(founder, members) for founder in founders}
    families = [family for family in by_stem.values() if len(family) > 1]
    of_the_form_asked = [family for family in families if _is_by_component(family) != bool(options.gaps)]
    return of_the_form_asked if len(of_the_form_asked) == 1 else families


def _beside_family(table: Table, columns: list[Column], family: list[Column], options: Options) -> list[Column]:
    """The family, once every other column that could be a time is explained."""
    others = [column for column in columns if column not in family]
    derived = [column for column in others if _is_derived(column, family)]
    if derived:
        table.notes.append(f"Worked out from the other times, so not components: {listing(derived)}.")
    if len(derived) == len(others):
        _check_family(table, family)
        return family
    if options.gaps is not False and all(heading(column).gaps or heading(column).ordinal for column in columns):
        return columns
    _ask(table, [column for column in columns if column not in derived], family)


def _family(column: Column, columns: list[Column]) -> list[Column]:
    return [other for other in columns if heading(other).stem == heading(column).stem]


def _is_namesake(column: Column) -> bool:
    return bool(heading(column).mark) and not heading(column).covariate


def _is_unfailed_component(column: Column) -> bool:
    """Whether a column is headed "Valve", say, and holds no time at all."""
    stem = heading(column).stem
    timeless = all(kind_of(cell) == "missing" or says_running(cell) for cell in column.sample)
    return timeless and bool(stem) and all(word in words.COMPONENT for word in stem)


def _is_by_component(family: list[Column]) -> bool:
    return not any(heading(column).gaps or heading(column).ordinal for column in family)


def _ask(table: Table, columns: list[Column], likely: list[Column]) -> NoReturn:
    names = [column.name for column in likely[:4]]
    table.stop(
        f"it is not clear which of {listing(columns, 12)} are times to failure. Name each one that is, as in "
        f"{spell('time', names if len(names) > 1 else names[0])}. Give any other its role, such as "
        f"{spell('count')}, {spell('entry')} or {spell('as_of')}, or set it aside with {spell('ignore')}."
    )


def _is_derived(column: Column, family: list[Column]) -> bool:
    """Whether a column is the others' sum, mean, range, or one of them in order, such as the system's life."""
    if heading(column).has(DERIVED) and not heading(column).has(words.COMPONENT):
        return True
    values, times = rough(column), np.sort(np.column_stack([rough(member) for member in family]), axis=1)
    known = np.isfinite(values) & np.isfinite(times).all(axis=1)
    values, times = values[known], times[known]
    formulas = [*times.T, *np.diff(times, axis=1).T, times.sum(axis=1), times.mean(axis=1), times[:, -1] - times[:, 0]]
    return len(values) > 2 and any(np.allclose(values, formula, rtol=1e-6, atol=0) for formula in formulas)


def _check_family(table: Table, family: list[Column]) -> None:
    header = heading(family[0])
    marks = Counter(heading(column).mark for column in family)
    twice = [column for column in family if heading(column).mark and marks[heading(column).mark] > 1]
    if twice:
        others = [column.place for column in family if column is not twice[1]]
        table.stop(
            f"columns {listing([column.place for column in twice])} name the same component: {listing(twice)}. Delete "
            f"or rename one, or choose by place, as in {spell('time', others[:4])}."
        )
    letters = "".join(sorted(mark[0] for mark in marks if len(mark) == 1 and len(mark[0]) == 1 and mark[0].isalpha()))
    if not header.stem and len(family) > 2 and letters and letters not in "abcdefghijklmnopqrstuvwxyz ensw clr":
        _ask(
            table,
            family,
            [column for column in family if heading(column).mark < (chr(ord("a") + len(family)),)] or family,
        )
    if () in marks and len(marks) > 1:
        _ask(table, family, [column for column in family if heading(column).mark])
    first = table.columns[0]
    labels = [parse_header(cell) for cell in first.sample] if len(table.rows) < len(family) else []
    by_component = heading(first).has(words.COMPONENT) or (
        labels and all(label.has(words.COMPONENT) for label in labels)
    )
    if header.stem in (("system",), ("sys",)) or (labels and by_component and not header.has(words.COMPONENT)):
        table.stop(
            "each column seems to be a system and each row a component. Transpose the table. If the columns are "
            f"components, name them with {spell('time', 'COLUMN')}."
        )


def _without_family(table: Table, columns: list[Column], options: Options) -> list[Column]:
    """Headers that do not differ just by a mark, such as "Pump" and "Fan"."""
    headers = [heading(column) for column in columns]
    if len(columns) == 1 or any(header.gaps for header in headers):
        if len(columns) > 2 and options.gaps and not all(header.gaps or header.ordinal for header in headers):
            _ask(table, columns, [column for column in columns if heading(column).gaps])
        return columns
    names = [fold(column.name) for column in columns]
    if len({name[:-1] for name in names}) == 1 and all(column.named for column in columns):
        return columns  # "motora", "motorb"
    timed = [column for column in columns if heading(column).timed or heading(column).has(words.FAILURE)]
    # "Time" or "Total" beside other numbers is not the name of a component.
    general = (words.TIME, words.FAILURE, words.SYSTEM, words.ITEM, DERIVED)
    specific = all(header.mark or any(all(w not in v for v in general) for w in header.stem) for header in headers)
    if 0 < len(timed) < len(columns) or not specific or not all(c.named for c in columns) or not _alike(columns):
        _ask(table, columns, timed or columns)
    if not all(header.has(words.COMPONENT) or header.ordinal for header in headers):
        table.warn(
            "components-guessed",
            f"{listing(columns, 12)} were each read as a component. If one is something else, name the components "
            f"with {spell('time', 'COLUMN')}.",
        )
    return columns


def _without_header(table: Table, columns: list[Column]) -> list[Column]:
    first = rough(columns[0])
    in_order = len(first) > 3 and bool((np.diff(first) >= 0).all() and (first % 1 == 0).all())
    if len(columns) > 1 and ((in_order and columns[0] is table.columns[0]) or not _alike(columns)):
        likely = [column.name if column.name.isdecimal() else column.place for column in columns[-2:]]
        table.stop(
            "there is no header, and the columns do not all look like times. Add a header row, or name the times by "
            f"place, as in {spell('time', likely)}."
        )
    table.warn(
        "no-header",
        f"there is no header, so {listing(columns, 12)} were read as times. If that is wrong, add a header row or give "
        f"{spell('time', 'COLUMN')}.",
    )
    return columns


def _alike(columns: list[Column]) -> bool:
    """Whether columns could be lives of identical components: of one size, and none stuck at a few set levels."""
    if columns[0].kind == "date":
        return True
    samples = [values[np.isfinite(values)] for values in map(rough, columns)]
    if not all(len(values) for values in samples):
        return False
    sizes = [np.abs(values).mean() for values in samples]
    levels = [len(np.unique(values)) for values in samples]
    spreads = [values.std() for values in samples]
    varied = len(samples[0]) < 6 or (min(levels) * 3 > max(levels) and max(spreads) <= 10 * min(spreads))
    return bool(max(sizes) <= 5 * min(sizes) and varied)
