"""From a table and the options to a mapping: by guessing, or by revising one that was saved."""

from dataclasses import replace
from typing import Any

from plals_core.data.mapping import LIVES, UNUSED, Entry, FileMapping, Use
from plals_core.reading.cells.shapes import code, plain
from plals_core.reading.cells.table import Table
from plals_core.reading.options import SETTINGS, Options
from plals_core.reading.propose import lives, log_meanings, modes, statuses
from plals_core.reading.propose.log_roles import log_roles, sample_of
from plals_core.reading.propose.registers import register_roles
from plals_core.reading.propose.statuses import Meanings, stated_meanings
from plals_core.reading.propose.uncomputed import refuse_unread_cells, refuse_unread_columns
from plals_core.reading.roles import Roles, given
from plals_core.reading.vocabulary.headers import heading


def propose(table: Table, register: Table | None, options: Options) -> FileMapping:
    stated = given(table, options, register)
    refuse_unread_columns(table, stated.aside, options)
    meanings, roles, listed = stated_meanings(table, options), given(table, options, register), None
    if register is not None:
        some, own = roles.take(table, sample_of(table))
        listed = register_roles(register, some, own, options)
        roles = own.moved(dict(zip(some.columns, table.columns, strict=True)))

    if found := log_roles(table, roles, options, listed):
        roles, facts = found
        modes.find_cost(table, roles)
        guessed = log_meanings.guess(table, roles, options, meanings)
        guessed |= modes.meanings_of(roles, guessed, meanings)
    else:
        facts = lives.assign(table, roles := given(table, options), options, meanings)
        guessed = statuses.of_lives(table, roles, options)
    refuse_unread_cells(table, roles)

    facts |= {"form": roles.form, "dated": bool(roles.dated)}
    settings = {name: Entry(value, False) for name, value in facts.items()} | _settings(table, register, options)
    of_register = {} if register is None or listed is None else _uses(register, listed, given(register, options, table))
    columns, names = _uses(table, roles, stated), modes.names_of(table, roles, options, {})
    return FileMapping(settings, columns, _keyed(table, _joined(guessed, meanings)), of_register, names)


def revise(saved: FileMapping, table: Table, register: Table | None, options: Options) -> FileMapping:
    """With what the options say in place of its own entries. Nothing else is guessed."""
    stated = given(table, options, register)
    columns = _revised(saved.columns, table, stated, options)
    of_register = _revised(saved.register, register, given(register, options, table), options) if register else {}
    roles = replace(Roles.of(table, columns), form=saved.settings.get("form", Entry(LIVES, True)).value)
    aside = [table.key(column) for column in stated.aside]
    kept = {
        table.lookup(key)[0]: dict(own) for key, own in saved.meanings.items() if table.lookup(key) and key not in aside
    }
    for column in [column for column in stated.status if column not in kept and roles.form != LIVES]:
        kept[column] = log_meanings.entries(log_meanings.guesses_for(column, roles))
    if roles.form != LIVES:
        kept = log_meanings.with_codes(table, roles, options, kept)
        kept = modes.meanings_of(stated, kept, stated_meanings(table, options)) | kept
    elif options.failure_code or options.status:
        kept = statuses.of_lives(table, roles, options)
    meanings = {key: own for key, own in saved.meanings.items() if not table.lookup(key)}  # which will be refused
    meanings |= _keyed(table, _joined(kept, stated_meanings(table, options)))
    settings = {name: entry for name, entry in saved.settings.items() if not getattr(options, name, None)}
    names = modes.names_of(table, roles, options, saved.modes)
    return FileMapping(settings | _settings(table, register, options), columns, meanings, of_register, names)


def _settings(table: Table, register: Table | None, options: Options) -> dict[str, Entry]:
    """The options that have a value, and do not name a column."""
    tables = [(table, register)] + ([] if register is None else [(register, table)])
    roles = {use.role for own, other in tables for use in given(own, options, other).uses(own, Roles()).values()}
    return {
        name: Entry(_plain(getattr(options, name)), True)
        for name in SETTINGS
        if options.has(name) and name not in roles
    }


def _plain(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") and value.dtype.kind in "biu" else value
    return value if isinstance(value, int) else plain(value)


def _uses(table: Table, roles: Roles, stated: Roles) -> dict[str, Use]:
    in_headers = {column.place: unit for column in roles.described() if (unit := heading(column).unit)}
    return replace(roles, units=in_headers | stated.units).uses(table, stated)


def _revised(saved: dict[str, Use], table: Table, stated: Roles, options: Options) -> dict[str, Use]:
    new = {key: use for key, use in _uses(table, stated, stated).items() if use.role != UNUSED}
    replaced = {
        use.role for use in saved.values() if use.role not in ("ignore", "unit") and getattr(options, use.role, None)
    }
    kept = {key: Use(UNUSED) if use.role in replaced else use for key, use in saved.items() if key not in new}
    return new | kept


def _joined(guessed: Meanings, stated: Meanings) -> Meanings:
    """What is stated of one value changes no other, unless it is stated of all the others."""
    joined = dict(guessed)
    for column, own in stated.items():
        said = set(map(code, own))
        others = {value: entry for value, entry in guessed.get(column, {}).items() if code(value) not in said}
        joined[column] = own if "*" in own else others | own
    return joined


def _keyed(table: Table, meanings: Meanings) -> dict[str, dict[str, Entry]]:
    return {table.key(column): dict(sorted(own.items())) for column, own in meanings.items()}
