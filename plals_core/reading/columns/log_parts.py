"""The columns of a repair log that name the system and the part."""

from itertools import product

import numpy as np

from plals_core.arrays import Ints
from plals_core.reading.cells import log_words, words
from plals_core.reading.cells.table import Column, Table
from plals_core.reading.columns.cast import Roles
from plals_core.reading.columns.log_times import is_moment
from plals_core.reading.columns.systems import group, has_repeats
from plals_core.reading.options import Options
from plals_core.remedies import spell
from plals_core.wording import listing

_NOT_A_NAME = (words.NOTE, words.CAUSE, words.REASON, words.FAILURE, words.COUNT, words.STATUS, log_words.HARMLESS)
_NOT_A_PLACE = words.Vocabulary("type model make manufacturer supplier vendor size rating class category")
_SURE, _LIKELY, _POSSIBLE, _UNLIKELY = range(4)


def _could_name(column: Column) -> bool:
    header = column.header
    if column.kind not in ("text", "number") or header.measured or is_moment(column) or header.timed:
        return False
    if header.has(*_NOT_A_NAME, _NOT_A_PLACE):
        return False
    return not header.covariate or header.has(log_words.PLACE)


def _may_group_rows(column: Column) -> bool:
    """A name may be written only on the first of its rows."""
    is_written_once = _as_system(column) == _SURE and not column.blank[0] and column.blank.any()
    return has_repeats(column) or bool(is_written_once)


def _as_system(column: Column) -> int:
    if column.header.has(words.SYSTEM, log_words.PLACE):
        return _SURE
    if column.header.has(words.ITEM, words.COMPONENT, log_words.PART):
        return _LIKELY
    return _POSSIBLE


def _as_part(column: Column) -> int:
    header = column.header
    if header.has(words.SYSTEM, log_words.PLACE) or column.blank.all():
        return _UNLIKELY
    if "serial" in header.stem or "sn" in header.stem:  # a new part has another
        return _UNLIKELY
    if header.has(words.COMPONENT):
        return _SURE
    return _LIKELY if header.has(log_words.PART) else _POSSIBLE


def most_within(systems: Ints, labels: Ints) -> int:
    """The most different labels that one system has."""
    size = labels.max() + 1
    return int(np.bincount(np.unique(systems * size + labels) // size).max())


def guess(roles: Roles, columns: list[Column], options: Options) -> tuple[list[list[Column]], list[Column]]:
    """The ways in which the systems could be named, the likeliest first, and the part's column for that one."""
    named = [column for column in columns if _could_name(column)]
    systems = [roles.system] if roles.system else [[column] for column in named if _may_group_rows(column)]
    parts = [roles.component] if roles.component else [[column] for column in named if _as_part(column) < _POSSIBLE]
    pairs = []
    for system, part in product(systems, parts):
        if system != part and (roles.component or most_within(group(system)[0], group(part, loosely=True)[0]) > 1):
            n_parts = most_within(group(system)[0], group(part, loosely=True)[0])
            too_many = n_parts > (options.n_components or n_parts)
            pairs.append(((too_many, _as_system(system[0]), _as_part(part[0])), system, part))
    if not pairs:
        systems = systems or [[column] for column in named if _as_system(column) == _SURE]
        best = min((_as_system(system[0]) for system in systems), default=_SURE)
        return _finest_first([system for system in systems if _as_system(system[0]) == best]), roles.component
    rank, _, part = min(pairs, key=lambda pair: pair[0])
    return _finest_first([system for each, system, own in pairs if each == rank and own == part]), part


def _finest_first(systems: list[list[Column]]) -> list[list[Column]]:
    return sorted(systems, key=lambda system: -len(group(system)[1]))


def settle(table: Table, roles: Roles, options: Options, has_last_rows: bool) -> None:
    """Give those two roles, or ask."""
    systems, part = guess(roles, roles.rest(table), options)
    if not systems and not part:
        table.stop(f"no column names the systems. Name it with {spell('system', 'COLUMN')}.")
    for other in systems[1:]:
        if most_within(group(systems[0])[0], group(other)[0]) > 1:
            names = [systems[0][0].name, other[0].name]
            table.stop(
                f"it is not clear which of {listing(systems[0] + other)} names the system. Say which, as in "
                f"{spell('system', names[0])}. If it takes both, give {spell('system', names)}."
                + f" If one names the part, say so, as in {spell('position', names[1])}."
                * (not part)
            )
    if systems and not (part or roles.system or has_last_rows) and _as_system(systems[0][0]) != _SURE:
        name = systems[0][0].name
        table.stop(
            f"{systems[0][0]} may name the systems, or their parts. If the systems, give {spell('system', name)}. If "
            f"the parts, give {spell('position', name)}, and add a column for the system if there are several."
        )
    roles.system, roles.component = systems[0] if systems else [], part
    if not part:
        _ask_about_part(table, roles, options)
    if part and roles.system and not options.system:
        _ask_about_smaller_systems(table, roles)
    if part and not options.position:
        _ask_about_other_parts(table, roles, options)


def _ask_about_other_parts(table: Table, roles: Roles, options: Options) -> None:
    """One column may name the pump, and another the piece of it that broke."""
    parts = group(roles.system + roles.component, loosely=True)[0]
    systems = group(roles.system)[0] if roles.system else np.zeros_like(parts)
    for column in filter(_could_name, roles.rest(table)):
        labels = group([column], loosely=True)[0]
        is_few_enough = most_within(systems, labels) <= (options.n_components or 0)
        if _as_part(column) < _POSSIBLE and is_few_enough and most_within(parts, labels) > 1:
            table.stop(
                f"it is not clear which of {listing([*roles.component, column])} names the parts that share the load. "
                f"Say which, as in {spell('position', column.name)}."
            )


def _ask_about_smaller_systems(table: Table, roles: Roles) -> None:
    """A site may hold several systems, under a header that we do not know."""
    systems, parts = group(roles.system)[0], group(roles.component, loosely=True)[0]
    for column in filter(_could_name, roles.rest(table)):
        own = column.groups[0]
        if own.max() > systems.max() and most_within(own, systems) == 1 and most_within(own, parts) > 1:
            table.stop(
                f"it is not clear which of {listing([*roles.system, column])} names the system. Say which, as in "
                f"{spell('system', column.name)}."
            )


def _ask_about_part(table: Table, roles: Roles, options: Options) -> None:
    systems = group(roles.system)[0]
    for column in roles.rest(table):
        if not (_could_name(column) or column.header.has(words.COMPONENT)):
            continue
        n_parts = most_within(systems, column.groups[0])
        is_headed_as_one = _as_part(column) < _POSSIBLE and _could_name(column)
        if is_headed_as_one or (has_repeats(column) and 1 < n_parts <= (options.n_components or n_parts)):
            table.stop(
                f"{column} may say which part stopped. If so, give {spell('position', column.name)}. If not, give "
                f"{spell('ignore', column.name)}."
            )
