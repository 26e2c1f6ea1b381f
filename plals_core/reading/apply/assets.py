"""The systems and parts of a log: those that it names, or those of its register."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from plals_core.arrays import Flags, Floats, Ints
from plals_core.data.log import NO_PARTS, Parts, seats
from plals_core.data.oddities import look_alikes
from plals_core.limits import MAX_COMPONENTS
from plals_core.reading.apply.by_system import one_each
from plals_core.reading.cells.shapes import Cells, objects
from plals_core.reading.cells.table import Column, Table, shorten
from plals_core.reading.options import Options
from plals_core.reading.roles import NAMED, Roles
from plals_core.reading.values.dates import read_dates, without_open_marks
from plals_core.reading.values.names import group, matched, name_rows, refuse_repeats, some_names, spellings
from plals_core.reading.values.numbers import read_numbers
from plals_core.remedies import spell
from plals_core.wording import counted, listing


class Sheet(NamedTuple):
    """A table, with each row's system."""

    table: Table
    roles: Roles
    systems: Ints


class Assets(NamedTuple):
    names: Cells
    log: Sheet
    positions: Ints  # of each of the log's rows
    parts: Parts  # until the window is known, their dates are in seconds
    register: Sheet | None = None
    listed: Ints | None = None  # each part's row in the register

    @property
    def sheets(self) -> list[Sheet]:
        return [self.log] if self.register is None else [self.log, self.register]


def named_in_the_log(table: Table, roles: Roles, is_stop: Flags, names_all: bool) -> Assets:
    """``names_all`` says that the log is all that shows the parts, so that a row which is no stop counts too."""
    if roles.system:
        systems, names = _in_order(*name_rows(table, roles.system))
    else:
        table.notes.append("No column names the systems, so all the rows were read as one system's.")
        systems, names = np.zeros(len(table.rows), np.int64), objects(["1"])
    has_a_part = _has_a_part(table, roles, is_stop) & (is_stop | names_all)
    positions, parts = _by_name(roles.component, systems, has_a_part)
    return Assets(names, Sheet(table, roles, systems), positions, parts)


def _in_order(codes: Ints, names: Cells) -> tuple[Ints, Cells]:
    """So that S2 comes before S10, and the order of the rows changes nothing."""
    text = names.astype(str)
    order = np.lexsort((text, np.char.str_len(text)))
    return np.argsort(order)[codes], names[order]


def _has_a_part(table: Table, roles: Roles, is_stop: Flags) -> Flags:
    for column in roles.component:
        table.refuse(
            column, column.blank & is_stop, "is empty. Say which part stopped, with a row for each if several."
        )
    return ~np.logical_or.reduce([column.blank for column in roles.component] or [np.ones(len(is_stop), bool)])


def _by_name(columns: list[Column], systems: Ints, chosen: Flags) -> tuple[Ints, Parts]:
    """Each row's position, where a system's parts are numbered in the order of their names."""
    positions = np.zeros(len(systems), np.int64)
    if not columns:
        return positions, NO_PARTS
    codes, labels = group(columns, loosely=True)
    order = np.argsort(labels.astype(str), kind="stable")
    keys, part_of = np.unique((systems * len(labels) + np.argsort(order)[codes])[chosen], return_inverse=True)
    owners = keys // len(labels)
    places = np.arange(len(keys)) - np.searchsorted(owners, owners)
    positions[chosen] = places[part_of]
    return positions, Parts.of(owners, places, spellings(columns, codes)[order][keys % len(labels)])


def rows_in_register(table: Table, roles: Roles, register: Table, listed: Roles) -> Ints:
    """For each of the log's rows, one of the register's, or -1. A row that names no part may name just its system."""
    by_system = matched(roles.system, listed.system) if roles.system else np.full(len(table.rows), -1)
    if not (roles.component and listed.component):
        return by_system
    within = listed.system if roles.system else []
    by_part = matched(roles.system + roles.component, within + listed.component)
    return np.where(roles.component[0].blank, by_system, by_part)


def in_the_register(
    table: Table, roles: Roles, register: Table, listed: Roles, options: Options, is_stop: Flags
) -> Assets:
    rows = rows_in_register(table, roles, register, listed)
    column = (roles.component if listed.component and roles.component else roles.system)[0]
    if (rows < 0).any():
        values = dict.fromkeys(column.text[rows < 0][:3], "no stop") | {"*": "no say"}
        left_out = spell("meanings", {table.key(column): values})
        by_tag = f", or leave such rows out with {left_out}" * (not roles.system or not listed.component)
        table.refuse(
            column, rows < 0, f"matches nothing in {register.name}. Spell it alike in both, or add it there{by_tag}."
        )
    owners, names = _in_order(*name_rows(register, listed.system))
    log, sheet = Sheet(table, roles, owners[rows]), Sheet(register, listed, owners)
    has_a_part = _has_a_part(table, roles, is_stop)
    installed, removed = _dates(table, register, listed, roles.dated, options)
    if listed.component:
        places, parts, order = _listed_parts(sheet, installed, removed)
        return Assets(names, log, places[rows], parts, sheet, order)

    refuse_repeats(
        register, listed.system[0], owners, ". Give each system one row, or add a column that names its parts."
    )
    positions, parts = _by_name(roles.component, log.systems, has_a_part)
    return Assets(names, log, positions, parts, sheet)


def _dates(table: Table, register: Table, listed: Roles, is_dated: bool, options: Options) -> list[Floats]:
    """When each row's part was installed and removed."""
    columns = [without_open_marks(each[0]) if each else None for each in (listed.start, listed.removed)]
    return [dates_in(table, register, column, is_dated, options) for column in columns]


def dates_in(table: Table, register: Table, column: Column | None, is_dated: bool, options: Options) -> Floats:
    """Of a register's column, in seconds. Where its own dates leave their order open, it is the log's."""
    if column is None:
        return np.full(len(register.rows), np.nan)
    if not is_dated:
        register.stop(f"{column} holds dates, but the log's times are ages. Give {spell('ignore', column.name)}.")
    trial = register.quiet()
    read_dates(trial, [column], None, [column])
    dayfirst = trial.found.get("dayfirst", table.found.get("dayfirst", options.dayfirst))
    return read_dates(register, [column], dayfirst, [column])[0].values


def _listed_parts(register: Sheet, installed: Floats, removed: Floats) -> tuple[Ints, Parts, Ints]:
    """Each row's position, the parts, and each part's row. A part that follows another takes its position."""
    table, roles, owners = register
    table.refuse(roles.component[0], roles.component[0].blank, "is empty. Name the part.")
    for column in roles.removed:
        table.refuse(
            column, removed < installed, f"comes before {roles.start[0] if roles.start else ''}. Correct one of them."
        )
    places, _ = _by_name(roles.component, owners, np.ones(len(owners), bool))
    since, until = np.nan_to_num(installed, nan=-np.inf), np.nan_to_num(removed, nan=np.inf, posinf=np.inf)
    order = np.lexsort((since, places, owners))
    is_again = np.append(False, (np.diff(owners[order]) == 0) & (np.diff(places[order]) == 0))
    problem = "stands twice for one system. Delete a row, or give the dates on which each was installed and removed."
    table.refuse(roles.component[0], order[is_again & (since[order] < np.roll(until[order], 1))], problem)
    if np.isfinite(until).any() and not is_again.any():
        places = seats(owners, np.maximum(since, -1e15), until, int(np.bincount(owners).max()))
        order = np.lexsort((since, places, owners))
    codes = group(roles.component, loosely=True)[0]
    names = spellings(roles.component, codes)[codes]
    return places, Parts(owners[order], places[order], names[order], installed[order], until[order]), order


def sizes_of(assets: Assets, options: Options) -> Ints:
    table = assets.log.table
    n_named = np.zeros(len(assets.names), np.int64)
    np.maximum.at(n_named, assets.parts.system, assets.parts.position + 1)
    stated = _whole_numbers(assets, "size", "how many parts the system has", options)
    is_listed = assets.listed is not None
    if stated is None and options.size is None:
        if options.n_components == NAMED and not len(assets.parts.system):
            table.stop(f"no column names the parts, so give their number: {spell('n_components', 'J')}.")
        return np.maximum(n_named, 1)
    sizes = np.full(len(n_named), options.size) if stated is None else stated
    said = spell("n_components", options.size) if stated is None else "the number given for it"
    for system in np.flatnonzero((n_named > sizes) | (is_listed & (n_named < sizes)))[:1]:
        own = assets.parts.name[assets.parts.system == system]
        where = assets.sheets[-1 if is_listed else 0].table
        columns = assets.sheets[-1 if is_listed else 0].roles.component
        remedy = "Correct that number, or spell each part one way. Name a replacement by its position."
        if is_listed:
            remedy = "List every part, or leave that number out."
        elif stated is None:
            remedy += " If the systems differ in size, list them in a register."
        where.stop(
            f"system {shorten(assets.names[system])} has {counted(len(own), 'different part')} in {listing(columns)} "
            f"({listing(list(map(shorten, own)), 6)}), {'more' if len(own) > sizes[system] else 'fewer'} than {said}. "
            + remedy
            + "".join(f" {alike} differ only by case, spaces or punctuation." for alike in look_alikes(own))
        )
    return sizes


def required_of(assets: Assets, sizes: Ints, options: Options) -> Ints:
    stated = _whole_numbers(assets, "required", "how many parts the system needs", options)
    required = np.full(len(sizes), options.required or 1) if stated is None else stated
    if len(short := np.flatnonzero(required > sizes)):
        assets.log.table.stop(
            f"more parts are required than there are in {some_names(assets.names, short)}. Correct that, or give "
            "each system's own number in a column of the register."
        )
    return required


def _whole_numbers(assets: Assets, role: str, what: str, options: Options) -> Any:
    """For each system, from the column that has this role, if one does."""
    for table, roles, systems in reversed(assets.sheets):
        for column in getattr(roles, role):
            values = read_numbers(table, [column], options.decimal, {column: what})[0].values
            wrong = (values < 1) | (values % 1 > 0) | (values > MAX_COMPONENTS)
            table.refuse(column, wrong, f"is not a number of parts. Write {what}.")
            found = one_each(table, column, values, systems, len(assets.names), f"give {spell('ignore', column.name)}")
            if len(missing := np.flatnonzero(pd.isna(found))):
                table.stop(f"{column} is empty for {some_names(assets.names, missing)}. Write {what}.")
            return found.astype(np.int64)
    return None
