"""The columns of a repair log that name the system and the part."""

from collections.abc import Callable
from itertools import product

import numpy as np

from plals_core.reading.cells.folding import Vocabulary
from plals_core.reading.cells.table import Column, Table, rivals
from plals_core.reading.options import Options
from plals_core.reading.propose import work
from plals_core.reading.propose.log_times import MOSTLY, is_moment
from plals_core.reading.roles import Roles
from plals_core.reading.values.names import group, has_repeats, most_within
from plals_core.reading.vocabulary import log_words, words
from plals_core.reading.vocabulary.headers import heading
from plals_core.remedies import spell
from plals_core.wording import listing

_NOT_A_NAME = (words.NOTE, words.CAUSE, words.REASON, words.FAILURE, words.COUNT, words.STATUS, log_words.HARMLESS)
_COUNTING = Vocabulary("n no nr num number of installed total per in")
_NOT_A_PLACE = Vocabulary("type model make manufacturer supplier vendor size rating class category")
Test = Callable[[Column], bool]
_SURE, _LIKELY, _POSSIBLE, _UNLIKELY = range(4)


def could_name(column: Column) -> bool:
    header = heading(column)
    if column.kind not in ("text", "number") or header.measured or is_moment(column) or header.timed:
        return False
    if header.has(*_NOT_A_NAME, _NOT_A_PLACE, log_words.STOPPED) or is_size(column) or is_required(column):
        return False
    if column.kind == "number" and work.is_power(column):
        return False
    cells = set(column.sample)
    if not header.has(words.SYSTEM, log_words.PLACE) and 2 * sum(map(work.is_a_status, cells)) > len(cells):
        return False
    return not header.covariate or header.has(log_words.PLACE)


def _may_group_rows(column: Column) -> bool:
    """A name may be written only on the first of its rows."""
    is_written_once = as_system(column) == _SURE and not column.blank[0] and column.blank.any()
    return has_repeats(column) or bool(is_written_once)


def as_system(column: Column) -> int:
    if heading(column).has(words.SYSTEM, log_words.PLACE):
        return _SURE
    if heading(column).has(words.ITEM, words.COMPONENT, log_words.PART):
        return _LIKELY
    return _POSSIBLE


def _as_part(column: Column) -> int:
    header = heading(column)
    if header.has(words.SYSTEM, log_words.PLACE) or column.blank.all():
        return _UNLIKELY
    if "serial" in header.stem or "sn" in header.stem:  # a new part has another
        return _UNLIKELY
    if header.has(words.COMPONENT):
        return _SURE
    return _LIKELY if header.has(log_words.PART) else _POSSIBLE


def could_be_part(column: Column) -> bool:
    return _as_part(column) < _POSSIBLE


def _counts_parts(column: Column, *beside: Vocabulary) -> list[str] | None:
    """The header's words, if they are such as "Number of pumps" but for those ``beside``."""
    own = [word for word in heading(column).phrase.split() if word not in _COUNTING and word not in words.SYSTEM]
    nouns = [word for word in own if not any(word in each for each in beside)]
    are_parts = all(word[-1] == "s" and (word[:-1] in words.COMPONENT or word[:-1] in log_words.PART) for word in nouns)
    return own if column.kind == "number" and are_parts and len(nouns) < 2 else None


def is_size(column: Column) -> bool:
    return bool(_counts_parts(column))


def is_required(column: Column) -> bool:
    """Alone, "Duty" or "Min" may be a load or a time."""
    own = _counts_parts(column, log_words.NEEDED) or []
    return any(word in log_words.NEEDED for word in own) and own not in (["duty"], ["min"], ["minimum"])


def marks_last_rows(column: Column, roles: Roles, ends: Callable[[str], bool | None]) -> bool:
    """Whether one row of each system has a value that ``ends`` its record."""
    rows, cells = column.groups
    is_end = np.array([bool(ends(cell)) for cell in cells])
    if not roles.system or is_end.all() or not is_end.any():
        return False
    return bool((np.bincount(group(roles.system)[0], is_end[rows]) == 1).mean() >= MOSTLY)


def guess(roles: Roles, columns: list[Column], options: Options) -> tuple[list[list[Column]], list[Column]]:
    """The ways in which the systems could be named, the likeliest first, and the part's column for that one."""
    named = [column for column in columns if could_name(column)]
    if options.size == 1 and not (roles.system or roles.component) and (machines := _single_machines(named)):
        return [machines], []
    systems = [roles.system] if roles.system else [[column] for column in named if _may_group_rows(column)]
    parts = [roles.component] if roles.component else [[column] for column in named if _as_part(column) < _POSSIBLE]
    pairs = []
    for system, part in product(systems, parts):
        if system != part and (roles.component or most_within(group(system)[0], group(part, loosely=True)[0]) > 1):
            n_parts = most_within(group(system)[0], group(part, loosely=True)[0])
            too_many = n_parts > (options.size or n_parts)
            is_constant = len(group(system)[1]) == 1 and any(_is_a_rival(other, part) for other in systems)
            pairs.append(((too_many, is_constant, as_system(system[0]), _as_part(part[0])), system, part))
    if not pairs:
        systems = systems or [[column] for column in named if as_system(column) == _SURE]
        best = min((as_system(system[0]) for system in systems), default=_SURE)
        systems = _finest_first([system for system in systems if as_system(system[0]) == best])
        only = [part for part in parts if part not in systems and len(parts) == 1 and best == _SURE and systems]
        return systems, roles.component or (only[0] if only and options.size != 1 else [])
    rank, _, part = min(pairs, key=lambda pair: pair[0])
    return _finest_first([system for each, system, own in pairs if each == rank and own == part]), part


def _is_a_rival(system: list[Column], part: list[Column]) -> bool:
    """To a column that holds one name throughout."""
    return system != part and len(group(system)[1]) > 1 and as_system(system[0]) < _POSSIBLE


def _single_machines(named: list[Column]) -> list[Column]:
    """The finest column that is headed as a machine or a place, if each of its names belongs to one of the others'."""
    constant = [column for column in named if len(column.groups[1]) == 1]
    headed = [[column] for column in named if as_system(column) < _POSSIBLE and column not in constant]
    headed = headed or [[column] for column in named if has_repeats(column)]
    if not headed:
        return []
    (finest,), *others = _finest_first(headed)
    return [finest] if all(most_within(finest.groups[0], other.groups[0]) == 1 for (other,) in others) else []


def _finest_first(systems: list[list[Column]]) -> list[list[Column]]:
    return sorted(systems, key=lambda system: -len(group(system)[1]))


def settle(table: Table, roles: Roles, options: Options, has_last_rows: bool, has_register: bool) -> None:
    """Give those two roles, or ask. With a register, the values have shown them."""
    if has_register and roles.component:
        return
    systems, part = guess(roles, roles.rest(table), options)
    if not systems and not part:
        table.stop(f"no column names the systems. Name it with {spell('system', 'COLUMN')}.")
    for other in systems[1:]:
        if most_within(group(systems[0])[0], group(other)[0]) > 1:
            names = [systems[0][0].name, other[0].name]
            table.ask(
                f"it is not clear which of {listing(systems[0] + other)} names the system. Say which: "
                f"{rivals('system', systems[0] + other)}. If it takes both, give {spell('system', names)}."
                + f" If one names the part, say so, as in {spell('position', names[1])}."
                * (not part)
            )
    is_plain = part or roles.system or has_last_rows or options.size == 1
    if systems and not is_plain and as_system(systems[0][0]) != _SURE:
        name = systems[0][0].name
        table.ask(
            f"{systems[0][0]} may name the systems, or their parts. If the systems, give {spell('system', name)}. If "
            f"the parts, give {spell('position', name)}, and add a column for the system if there are several."
        )
    roles.system, roles.component = systems[0] if systems else [], part
    if not part and options.size != 1:
        _ask_about_part(table, roles, options)
    if part and roles.system and not options.system:
        _ask_about_smaller_systems(table, roles)
    if part and not options.position:
        _ask_about_other_parts(table, roles, options)


def _ask_about_other_parts(table: Table, roles: Roles, options: Options) -> None:
    """One column may name the pump, and another the piece of it that broke."""
    parts = group(roles.system + roles.component, loosely=True)[0]
    systems = group(roles.system)[0] if roles.system else np.zeros_like(parts)
    for column in filter(could_name, roles.rest(table)):
        labels = group([column], loosely=True)[0]
        is_few_enough = most_within(systems, labels) <= (options.size or most_within(systems, parts))
        if _as_part(column) < _POSSIBLE and is_few_enough and most_within(parts, labels) > 1:
            table.ask(
                f"it is not clear which of {listing([*roles.component, column])} names the parts that share the load. "
                f"Say which: {rivals('position', [*roles.component, column])}."
            )


def _ask_about_smaller_systems(table: Table, roles: Roles) -> None:
    """A site may hold several systems, under a header that we do not know."""
    systems, parts = group(roles.system)[0], group(roles.component, loosely=True)[0]
    for column in filter(could_name, roles.rest(table)):
        own = column.groups[0]
        if own.max() > systems.max() and most_within(own, systems) == 1 and most_within(own, parts) > 1:
            table.ask(
                f"it is not clear which of {listing([*roles.system, column])} names the system. Say which: "
                f"{rivals('system', [column, *roles.system])}."
            )


def _ask_about_part(table: Table, roles: Roles, options: Options) -> None:
    systems = group(roles.system)[0]
    for column in roles.rest(table):
        if not (could_name(column) or heading(column).has(words.COMPONENT)):
            continue
        n_parts = most_within(systems, column.groups[0])
        is_headed_as_one = _as_part(column) < _POSSIBLE and could_name(column)
        if is_headed_as_one or (has_repeats(column) and 1 < n_parts <= (options.size or n_parts)):
            table.ask(
                f"{column} may say which part stopped. If so, give {spell('position', column.name)}. If not, give "
                f"{spell('ignore', column.name)}."
            )
